"""The value of a parameter at which an absent species can just invade."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from stoichweb.analysis.closed_forms.algebra import Algebra, Factored
from stoichweb.analysis.closed_forms.conditions import (
    Condition,
    ImpossibleError,
    in_range,
    simplified,
)
from stoichweb.analysis.closed_forms.forms import (
    ClosedForm,
    form_of,
    limitation_on,
    piece_of,
    reader_at,
    title_of,
    within_limits,
)
from stoichweb.analysis.closed_forms.formulas import Formula, Formulas
from stoichweb.analysis.closed_forms.pieces import (
    TOO_LONG,
    NoClosedFormError,
    branch_conditions,
    on_piece,
    zeros_of,
)
from stoichweb.analysis.closed_forms.reading import NodeReader, on_face, read
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.core.numerics.arrays import FrozenMap
from stoichweb.core.system import System, system_of
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.readings import community_label


def invasion_thresholds(form: ClosedForm, parameter: str) -> Formulas:
    """Solve for the value of a parameter at which each absent species' invasion rate is zero.

    Parameters
    ----------
    form : ClosedForm
        The resident equilibrium.
    parameter : str
        The parameter to solve for. For a trait, name one element.

    Returns
    -------
    Formulas
        In the parameter's unit. Each case is an invader and what limits it, such as "C" or
        "H (H: carbon)". Its conditions say that the residents are feasible at the threshold,
        and that the invader is so limited. An invader with no threshold has no formula.

    Examples
    --------
    >>> plants = sw.symbolic.equilibria(sw.models.HallStaticChain()).select("P")[0]
    >>> sw.symbolic.invasion_thresholds(plants, "S")["S", "H (H: carbon)"]
    q_P*(m + sigma)/(a*e)
    """
    system = system_of(form_of(form, "invasion_thresholds").model)
    if not isinstance(parameter, str) or parameter not in system.parameters:
        raise BadValueError(
            f"{parameter!r} is not one scalar parameter of {system.name}. "
            + suggest(parameter, system.parameters)
        )
    found: list[Formula] = []
    unsolved = {}
    with within_limits("The thresholds"):
        at = reader_at(Algebra(system_of(form.model)), form.state)
        residents = [Condition.of(at.algebra, each) for each in form.conditions]
        for case, invader, piece in _invasions(system, piece_of(form)):
            at.algebra.integers.spend(1_000)
            try:
                for value, conditions in _thresholds(at, invader, piece, parameter, residents):
                    relations = tuple(each.relation for each in conditions)
                    found.append(Formula(form.model, parameter, case, value.expression, relations))
            except NoClosedFormError as error:
                unsolved[case] = str(error)
            except IntractableError:
                unsolved[case] = TOO_LONG
    title = f"Thresholds in {parameter} for invading {title_of(form)}"
    return Formulas(form.model, FrozenMap(unsolved), title, tuple(found))


def _invasions(system: System, piece: Piece) -> Iterator[tuple[str, int, Piece]]:
    """Yield each absent species on each branch of its own minima, with a label."""
    equations = system.equations
    growths = on_face(system, equations.on_branch.balances, piece.absent)
    for i, name in enumerate(system.states):
        if not piece.absent[i]:
            continue
        acts = [node.value in growths[i].inputs for node in equations.choices]
        open_options = [
            range(len(kink.names)) if acts[k] and piece.choices[k] == IDLE else [IDLE]
            for k, kink in enumerate(system.kinks)
        ]
        for own in itertools.product(*open_options):
            choices = tuple(map(max, own, piece.choices))
            label = community_label([name], limitation_on(system, own))
            yield label, i, replace(piece, choices=choices)


def _thresholds(
    at: NodeReader, invader: int, piece: Piece, parameter: str, residents: list[Condition]
) -> Iterator[tuple[Factored, list[Condition]]]:
    algebra, system = at.algebra, at.algebra.system
    unknown = algebra.index(parameter)
    try:
        growth = at(on_piece(system, [system.equations.with_minima.balances[invader]], piece)[0])
        conditions = residents + branch_conditions(at, piece)
    except ZeroDivisionError:  # an infinite option is never the least
        return
    for known in _zeros(growth, unknown):
        value = known[unknown]
        try:
            needed = [replace(each, value=_at(each.value, known, unknown)) for each in conditions]
            needed += [Condition(each) for index, each in known.items() if index != unknown]
            needed += in_range(value, algebra.variables[unknown].range, strict=True)
            _at(growth, known, unknown)  # a pole is no threshold
            yield value, simplified(algebra, needed, [value])
        except (ImpossibleError, ZeroDivisionError):
            continue


def _zeros(growth: Factored, unknown: int) -> Iterator[dict[int, Factored]]:
    """Yield each value of the parameter, with that of the square root that held it, if any."""
    algebra = growth.algebra
    for factor in (factor for factor, k in growth.powers.items() if k > 0):
        hiding = _hiding(algebra, factor.variables, unknown)
        if not hiding:
            yield from ({unknown: each} for each in zeros_of(algebra.factored(factor), unknown))
            continue
        square = algebra.variables[hiding[0]].square
        if square and len(hiding) == 1:
            # u + v √w = 0 where u² = v² w, if the root, -u/v, is not negative there.
            u, v = map(algebra.factored, factor.in_powers_of(hiding[0]))
            norm = u * u - v * v * algebra.factored(square)
            if not _hiding(algebra, norm.variables, unknown):
                for value in zeros_of(norm, unknown):
                    if algebra.replaced(v, {unknown: value}):
                        yield {
                            unknown: value,
                            hiding[0]: algebra.replaced(-u / v, {unknown: value}),
                        }
                continue
        name = algebra.variables[unknown].expression
        raise NoClosedFormError(f"the invasion rate can't be solved for {name}")


def _hiding(algebra: Algebra, variables: set[int] | frozenset[int], unknown: int) -> list[int]:
    """Return the variables that stand for expressions with the parameter in them."""
    symbol = algebra.variables[unknown].expression
    return [v for v in sorted(variables - {unknown}) if algebra.variables[v].expression.has(symbol)]


def _at(value: Factored, known: dict[int, Factored], unknown: int) -> Factored:
    """Evaluate a formula at a threshold."""
    algebra = value.algebra
    change = {algebra.variables[unknown].expression: known[unknown].expression}
    others = {
        v: read(algebra, algebra.variables[v].expression.xreplace(change))
        for v in _hiding(algebra, value.variables - known.keys(), unknown)
    }
    return algebra.replaced(value, known | others)
