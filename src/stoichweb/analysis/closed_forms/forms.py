"""Closed-form equilibria, as a user meets them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import sympy

from stoichweb.analysis.closed_forms.algebra import Algebra
from stoichweb.analysis.closed_forms.conditions import Signs
from stoichweb.analysis.closed_forms.display import Block, Displayed
from stoichweb.analysis.closed_forms.pieces import TOO_LONG, ExactRoot, on_piece, solve_pieces
from stoichweb.analysis.closed_forms.reading import NodeReader, read
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadTypeError, BadValueError, TooLargeError, suggest
from stoichweb.core.expressions.graph import Node
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import FrozenMap
from stoichweb.core.system import System, system_of
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.decomposition import generic_decomposition
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.readings import community_label


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForm(Displayed):
    """One equilibrium in terms of the parameters. ``form["R"]`` gives any quantity by name.

    Every symbol is ``sympy.Symbol(name)``, and each formula has its quantity's declared unit.

    Attributes
    ----------
    model : Model
        The model that it belongs to. Its values play no part.

    Examples
    --------
    >>> sw.symbolic.equilibria(sw.models.HallStaticChain()).select("P")[0]
    P
      P = S/q_P
    """

    model: Model
    _solution: ExactRoot

    def __getitem__(self, name: str) -> sympy.Expr:
        """Return a state or a derived quantity. One that is undefined here is ``sympy.nan``."""
        system = system_of(self.model)
        index = system.quantity_index(name) - len(system.states)
        if index < 0:
            return self.state[name]
        with within_limits(name):
            return self._formulas([system.equations.with_minima.derived[index]])[0]

    @property
    def state(self) -> Mapping[str, Any]:
        """Each state's formula, in the order of ``state_names``."""
        return FrozenMap(zip(self.model.state_names, self._solution.states, strict=True))

    @property
    def present(self) -> tuple[str, ...]:
        """The species that are above zero."""
        return tuple(name for name in system_of(self.model).species if self.state[name] != 0)

    @property
    def limitation(self) -> Mapping[str, str]:
        """The least option of each minimum that acts here."""
        return FrozenMap(limitation_on(system_of(self.model), self._solution.piece.choices))

    @property
    def conditions(self) -> tuple[Any, ...]:
        """The inequalities that all hold just where this is a feasible equilibrium.

        Those that make a square root real come before any that use it.
        """
        return self._solution.conditions

    @cached_property
    def invasion_rates(self) -> Mapping[str, Any]:
        """The per-capita growth of each absent species that has one, per unit of time."""
        system = system_of(self.model)
        balances = zip(system.states, system.equations.with_minima.balances, strict=True)
        growth = dict(
            each for each, gone in zip(balances, self._solution.piece.absent, strict=True) if gone
        )
        with within_limits("The invasion rates"):
            return FrozenMap(zip(growth, self._formulas(list(growth.values())), strict=True))

    def _formulas(self, nodes: Sequence[Node]) -> list[Any]:
        nodes = on_piece(system_of(self.model), nodes, self._solution.piece)
        return written(reader_at(Algebra(system_of(self.model)), self.state), nodes)

    def _parts(self) -> tuple[str, Sequence[Block], Sequence[str]]:
        return "", [_block(self)], []


@dataclass(frozen=True, eq=False, repr=False)
class ClosedForms(Displayed, Sequence[ClosedForm]):
    """A sequence of a model's equilibria in closed form, the fullest communities first.

    Attributes
    ----------
    model : Model
        The model that they belong to. Its values play no part.

    Examples
    --------
    >>> forms = sw.symbolic.equilibria(sw.models.HallStaticChain())
    >>> len(forms), forms.complete
    (6, True)
    """

    model: Model
    _items: tuple[ClosedForm, ...]
    _unsolved: tuple[tuple[Piece, str], ...]

    @overload
    def __getitem__(self, index: int) -> ClosedForm: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[ClosedForm]: ...
    def __getitem__(self, index: int | slice) -> ClosedForm | Sequence[ClosedForm]:
        if isinstance(index, str):
            raise BadTypeError(f"Pick one equilibrium first, as in forms[0][{index!r}].")
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    @property
    def unsolved(self) -> Mapping[str, str]:
        """Each face and branch that has no usable closed form, with the reason."""
        system = system_of(self.model)
        return FrozenMap({label_of(system, piece): why for piece, why in self._unsolved})

    @property
    def complete(self) -> bool:
        """True if nothing is `unsolved`, so that there are no other equilibria."""
        return not self._unsolved

    @cached_property
    def assumptions(self) -> tuple[Any, ...]:
        """What the derivation took to be nonzero. Where one fails, the list may be wrong."""
        system = system_of(self.model)
        algebra = Algebra(system)
        at, signs = NodeReader(algebra), Signs(algebra)
        with within_limits("The assumptions"):
            values = (
                signs.stand_in(at(node)) for node in generic_decomposition(system).field.nonzero
            )
            factors = dict.fromkeys(factor for value in values for factor in value.powers)
            return tuple(sympy.Ne(algebra.written(each), 0, evaluate=False) for each in factors)

    def select(self, /, *present: str, **limitation: str) -> "ClosedForms":
        """Return the closed forms of one community.

        Parameters
        ----------
        *present : str
            All the species that are present.
        **limitation : str
            The least option of some minima, by label.

        Returns
        -------
        ClosedForms
            There may be several, such as the two roots of a quadratic, or none.

        Examples
        --------
        >>> forms = sw.symbolic.equilibria(sw.models.HallStaticChain())
        >>> forms.select("P", "H", H="carbon")[0]["P"]
        (m + sigma)/(a*e)
        """
        system = system_of(self.model)
        for name in present:
            if name not in system.species:
                raise BadValueError(
                    f"{system.name} has no species {name!r}. {suggest(name, system.species)}"
                )
        choices_for(system, limitation)

        def matches(species: Sequence[str], piece: Piece) -> bool:
            limits = limitation_on(system, piece.choices)
            return set(species) == set(present) and limitation.items() <= limits.items()

        return replace(
            self,
            _items=tuple(each for each in self if matches(each.present, piece_of(each))),
            _unsolved=tuple(u for u in self._unsolved if matches(species_on(system, u[0]), u[0])),
        )

    def _parts(self) -> tuple[str, Sequence[Block], Sequence[str]]:
        title = f"Equilibria of {system_of(self.model).name} in closed form: {len(self)}"
        return title, [_block(each) for each in self], unsolved_notes(self.unsolved)


def equilibria(model: Model) -> ClosedForms:
    """Solve for the equilibria on every face and branch, in terms of the parameters.

    The model's values play no part. Each parameter is taken to lie strictly inside its range,
    to meet the result's ``assumptions``, and to make no denominator zero. A piece whose equations
    are transcendental, cubic or higher, or too long is listed in ``unsolved``, and
    `stoichweb.equilibria` still solves it.

    Parameters
    ----------
    model : Model
        Any model that doesn't depend on time.

    Returns
    -------
    ClosedForms
        With states in their declared units.

    Examples
    --------
    >>> sw.symbolic.equilibria(sw.models.HallStaticChain()).select("P", "H", H="carbon")[0]
    P+H (H: carbon)
      P = (sigma + m)/(a*e)
      ...
    """
    model = model_of(model, "symbolic.equilibria", batches=False)
    solutions, unsolved = solve_pieces(system_of(model))
    return ClosedForms(model, tuple(ClosedForm(model, each) for each in solutions), tuple(unsolved))


def form_of(subject: object, verb: str) -> ClosedForm:
    """Return the closed form that a function was given."""
    if not isinstance(subject, ClosedForm):
        raise BadTypeError(
            f"{verb} needs one closed form, such as sw.symbolic.equilibria(model)[0], "
            f"not a {type(subject).__name__}."
        )
    return subject


def piece_of(form: ClosedForm) -> Piece:
    """Return the face and branch that a closed form lies on."""
    return form._solution.piece


def title_of(form: ClosedForm) -> str:
    """Return a label such as "P+H (H: carbon)"."""
    return community_label(form.present, dict(form.limitation))


def _block(form: ClosedForm) -> Block:
    absent = set(system_of(form.model).species) - set(form.present)
    shown = {name: each for name, each in form.state.items() if name not in absent}
    return Block(title_of(form), shown or form.state, form.conditions)


def reader_at(algebra: Algebra, state: Mapping[str, Any]) -> NodeReader:
    """Return what evaluates nodes at an equilibrium."""
    return NodeReader(algebra, {name: read(algebra, each) for name, each in state.items()})


def written(at: NodeReader, nodes: Sequence[Node]) -> list[Any]:
    """Return each node as a SymPy expression, or NaN if it divides by zero."""
    found = []
    for node in nodes:
        try:
            found.append(at(node).expression)
        except ZeroDivisionError:
            found.append(sympy.nan)
    return found


@contextmanager
def within_limits(what: str, remedy: str = "") -> Iterator[None]:
    """Turn the end of the budget into an error for the user."""
    try:
        yield
    except IntractableError:
        raise TooLargeError(
            f"{what} can't be given in closed form: {TOO_LONG}. {remedy}"
            "Use model.without(...) for fewer species, or sw.equilibria for numbers."
        ) from None


def limitation_on(system: System, choices: Sequence[int]) -> dict[str, str]:
    """Name the chosen option of each minimum that has one."""
    kinks = zip(system.kinks, choices, strict=True)
    return {kink.label: kink.names[choice] for kink, choice in kinks if choice != IDLE}


def choices_for(system: System, limitation: Mapping[str, str]) -> tuple[int, ...]:
    """Return the choices that a user's limitation names."""
    options = {kink.label: kink.names for kink in system.kinks}
    for label, name in limitation.items():
        if label not in options:
            raise BadValueError(f"No minimum has the label {label!r}. {suggest(label, options)}")
        if name not in options[label]:
            raise BadValueError(f"{label} has no option {name!r}. {suggest(name, options[label])}")
    return tuple(
        names.index(limitation[label]) if label in limitation else IDLE
        for label, names in options.items()
    )


def species_on(system: System, piece: Piece) -> tuple[str, ...]:
    """Return the species that a piece doesn't hold at zero."""
    absent = dict(zip(system.states, piece.absent, strict=True))
    return tuple(name for name in system.species if not absent[name])


def label_of(system: System, piece: Piece) -> str:
    """Return a label such as "P+H (H: carbon)"."""
    return community_label(species_on(system, piece), limitation_on(system, piece.choices))


def unsolved_notes(unsolved: Mapping[str, str]) -> list[str]:
    """Say what has no closed form, and why."""
    return [f"No closed form for {label}: {reason}." for label, reason in unsolved.items()]
