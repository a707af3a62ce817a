"""The Jacobian and the Routh-Hurwitz conditions, in symbols."""

from collections.abc import Mapping

import sympy

from stoichweb.analysis.closed_forms.algebra import Algebra
from stoichweb.analysis.closed_forms.conditions import Condition, Signs
from stoichweb.analysis.closed_forms.forms import (
    ClosedForm,
    choices_for,
    form_of,
    piece_of,
    reader_at,
    title_of,
    within_limits,
    written,
)
from stoichweb.analysis.closed_forms.reading import NodeReader, on_branch, on_face, read
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadTypeError, BadValueError, TooLargeError
from stoichweb.core.expressions import calculus
from stoichweb.core.expressions.graph import ZERO, Node
from stoichweb.core.model import Model
from stoichweb.core.system import system_of
from stoichweb.solvers.stability import hurwitz

_MAX_STATES = 30
_MAX_RESIDENTS = 5
_SHORTER = "It is shorter without explicit=True. "


def jacobian(
    subject: Model | ClosedForm,
    limitation: Mapping[str, str] | None = None,
    *,
    explicit: bool = False,
) -> sympy.Matrix:
    """Return a model's Jacobian, at any state or at one of its closed-form equilibria.

    Parameters
    ----------
    subject : Model or ClosedForm
        At a closed form, the absent species are zero and the residents' per-capita growth is
        left out, being zero too, as papers write it. At most 30 states.
    limitation : mapping, optional
        For a model, the least option of some minima. Any other gives a `sympy.Piecewise`.
    explicit : bool, default False
        For a closed form, put in the states' formulas, so that only parameters are left.

    Returns
    -------
    sympy.ImmutableMatrix
        Entry (i, j) is the derivative of rate i by state j, in the order of ``state_names``.

    Examples
    --------
    >>> chain = sw.models.HallStaticChain()
    >>> sw.symbolic.jacobian(chain, {"H": "carbon"})[1, 0]
    H*a*e
    >>> sw.symbolic.jacobian(sw.symbolic.equilibria(chain)[0])[0, :]
    Matrix([[-P*q_P*r, -P*(a + q_H*r), -P*q_C*r]])
    """
    owner = subject.model if isinstance(subject, ClosedForm) else subject
    model = model_of(owner, "symbolic.jacobian", batches=False)
    system, n = system_of(model), len(model.state_names)
    if n > _MAX_STATES:
        raise TooLargeError(
            f"{system.name} has {n} states, and the limit for a symbolic Jacobian is "
            f"{_MAX_STATES}. Use model.without(...), or model.jacobian(t, y) for numbers."
        )
    if limitation is not None and (owner is not subject or not isinstance(limitation, Mapping)):
        raise BadTypeError(
            'limitation= is a dict such as {"H": "carbon"}, and only for a model: '
            "a closed form has its own."
        )
    with within_limits("The Jacobian", _SHORTER * explicit):
        if isinstance(subject, ClosedForm):
            entries = written(_reader(subject, explicit), _entries(subject))
        elif explicit:
            raise BadValueError("explicit=True needs a closed form, from sw.symbolic.equilibria.")
        else:
            equations = system.equations
            choices = choices_for(system, limitation or {})
            rates = on_branch(system, equations.with_minima.rates, choices)
            nodes = calculus.jacobian(rates, equations.states)
            entries = written(NodeReader(Algebra(system)), nodes)
    return sympy.ImmutableMatrix(n, n, entries)


def routh_hurwitz(form: ClosedForm, *, explicit: bool = False) -> hurwitz.RouthHurwitz:
    """Return the conditions under which the residents of a closed-form equilibrium are stable.

    They are stable where all coefficients and determinants are positive. For the whole web to
    be stable, each of ``form.invasion_rates`` must be negative too.

    Parameters
    ----------
    form : ClosedForm
        With at most 5 states, not counting the absent species.
    explicit : bool, default False
        Put in the states' formulas, so that only parameters are left.

    Returns
    -------
    RouthHurwitz
        Its verdict is None unless the signs are evident wherever the form's conditions hold.

    Examples
    --------
    >>> forms = sw.symbolic.equilibria(sw.models.HallStaticChain())
    >>> criterion = sw.symbolic.routh_hurwitz(forms.select("P", "H", H="carbon")[0])
    >>> criterion.verdict, criterion.coefficients
    ('stable', (1, P*q_P*r, H*P*a*e*(a + q_H*r)))
    """
    absent = piece_of(form_of(form, "symbolic.routh_hurwitz")).absent
    residents = [i for i, gone in enumerate(absent) if not gone]
    n = len(residents)
    if not n:
        raise BadValueError("Nothing is present here, so form.invasion_rates alone decide.")
    if n > _MAX_RESIDENTS:
        raise TooLargeError(
            f"This equilibrium has {n} resident states, and the limit for symbolic conditions is "
            f"{_MAX_RESIDENTS}. For numbers, see the stability of each of sw.equilibria(model)."
        )
    with within_limits("The Routh-Hurwitz conditions", _SHORTER * explicit):
        at, nodes = _reader(form, explicit), _entries(form)
        algebra = at.algebra
        try:
            block = [at(nodes[i * len(absent) + j]) for i in residents for j in residents]
        except ZeroDivisionError:
            raise BadValueError(f"The Jacobian is undefined at {title_of(form)}.") from None
        # The criterion is worked out on placeholders, so that SymPy never meets the entries.
        entries = {sympy.Dummy(): entry for entry in block}
        matrix = sympy.Matrix(n, n, [dummy if entry else 0 for dummy, entry in entries.items()])
        general = hurwitz.routh_hurwitz(matrix)
        both = (*general.coefficients, *general.determinants)
        values = [read(algebra, sympy.sympify(each), entries) for each in both]
        signs = Signs(algebra, (Condition.of(algebra, each) for each in form.conditions))
        known = dict(zip(hurwitz.condition_names(n), map(signs.of, values[1:]), strict=True))
        formulas = tuple(each.expression for each in values)
    failed = next((f"{name} > 0" for name, sign in known.items() if sign < 0), None)
    verdict = "unstable" if failed else "stable" if all(known.values()) else None
    return hurwitz.RouthHurwitz(verdict, formulas[: n + 1], formulas[n + 1 :], failed)


def _reader(form: ClosedForm, explicit: bool) -> NodeReader:
    # A state that is zero without being absent must not be taken for a positive symbol.
    given = {name: each for name, each in form.state.items() if explicit or each == 0}
    return reader_at(Algebra(system_of(form.model)), given)


def _entries(form: ClosedForm) -> list[Node]:
    """The Jacobian at an equilibrium, row by row: d(x g)/dx = g + x dg/dx, and x or g is zero."""
    system, piece = system_of(form.model), piece_of(form)
    equations, n = system.equations, len(piece.absent)
    balances = on_branch(system, equations.with_minima.balances, piece.choices)
    entries = []
    for i, state in enumerate(equations.states):
        if piece.absent[i]:
            entries += [balances[i] if j == i else ZERO for j in range(n)]
        else:
            slopes = calculus.jacobian([balances[i]], equations.states)
            entries += [state * slope if equations.divided[i] else slope for slope in slopes]
    return on_face(system, entries, piece.absent)
