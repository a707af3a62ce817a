"""A recipe for all of a model's equilibria, as functions of its parameters."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.core.errors import TooLargeError
from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import in_order
from stoichweb.core.numerics.arrays import Bools, Columns, Ints, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.algebra.coefficients import Coefficients, IntractableError
from stoichweb.solvers.equilibria.algebra.formulas import RootFormula, formulas_for
from stoichweb.solvers.equilibria.algebra.pieces import Piece, Pieces
from stoichweb.solvers.equilibria.algebra.precise import are_nonzero
from stoichweb.solvers.equilibria.algebra.rational import Rationalizer
from stoichweb.solvers.equilibria.algebra.special import SpecialCoefficients
from stoichweb.solvers.equilibria.roots.subdivision import can_subdivide

# Bounds on the symbolic work, in operations on coefficients, which take a few microseconds each.
_PIECE_BUDGET, _TOTAL_BUDGET = 200_000, 3_000_000
# Once a piece must be scanned or searched the list can't be complete, so the rest share this.
_INCOMPLETE_BUDGET = 50_000
# Every piece gets this much, and no more if subdivision can solve it instead.
_LEAST_BUDGET = 3_000
# With more roots than this in several unknowns, floats seldom keep enough digits.
_FEW_ROOTS = 6
_MAX_SPECIAL_CASES = 32

_eliminating = threading.Lock()


@dataclass(frozen=True, eq=False)
class Decomposition:
    """How to solve each piece, for the parameter values at which the decomposition `holds`."""

    system: System
    formulas: tuple[RootFormula, ...]
    # The pieces for which elimination gave no formula.
    unsolved: tuple[Piece, ...]
    # The arithmetic of the polynomials' coefficients, with what it has assumed about them.
    field: Coefficients
    # For a special case: the sign of each parameter.
    signs: tuple[int, ...] = ()
    # Set if there are too many pieces to list. There are then no formulas.
    refusal: TooLargeError | None = None

    def holds(self, columns: Columns, members: int) -> Bools:
        """Say for each member whether all that the elimination assumed is true."""
        signs = zip(columns, self.signs, strict=False)
        results = [*self._test(columns), *(np.sign(column) == sign for column, sign in signs)]
        shared = all(result for result in results if not result.ndim)
        varying = [result for result in results if result.ndim]
        return functools.reduce(np.logical_and, varying, np.full(members, shared))

    @functools.cached_property
    def _test(self) -> Callable[[Columns], list[Bools]]:
        nodes = [*self.field.nonzero, *self.field.vanishing]
        values = compile_nodes([self.system.equations.parameters], [*nodes, *map(magnitude, nodes)])
        n, nonzero = len(nodes), len(self.field.nonzero)

        def test(columns: Columns) -> list[Bools]:
            found = values(columns)
            return [
                abs(found[i]) > NEGLIGIBLE * found[n + i]
                if i < nonzero
                else abs(found[i]) <= NEGLIGIBLE * found[n + i]
                for i in range(n)
            ]

        return test


def make_decomposition(
    system: System,
    values: Sequence[float] | None = None,
    *,
    subdivide: bool = False,
    only: Piece | None = None,
) -> Decomposition:
    """Eliminate on every piece, for generic parameters or for the special case of some values.

    With ``subdivide``, pieces that are costly or have many roots are left unsolved.
    """
    equations = system.equations
    given = {} if values is None else dict(zip(equations.parameters, values, strict=True))
    field = Coefficients() if values is None else SpecialCoefficients(given)
    signs = {node: int(np.sign(value)) for node, value in given.items()}
    rationalizer = Rationalizer(field, equations)
    pieces = Pieces(equations, rationalizer, signs)
    try:
        listed = [only] if only else pieces.find()
    except TooLargeError as error:
        field.nonzero, field.reusable = {}, True  # fewer contradictions would leave no fewer pieces
        return Decomposition(system, (), (), field, tuple(signs.values()), error)

    formulas: dict[Piece, list[RootFormula]] = {}
    unsolved: list[Piece] = []
    remaining = 0 if subdivide else _TOTAL_BUDGET
    # The fullest go first, since they are the first to show that the work is in vain.
    for piece in sorted(listed, key=lambda each: sum(each.absent)):
        field.budget = allowed = max(min(remaining, _PIECE_BUDGET), _LEAST_BUDGET)
        assumed = dict(field.nonzero)
        try:
            found = formulas_for(piece, pieces.balances(piece), rationalizer)
            if subdivide and _has_many_roots(found):
                raise IntractableError
            formulas[piece] = found
        except IntractableError:
            unsolved.append(piece)
            field.nonzero = assumed  # numeric methods assume nothing
        remaining -= allowed - field.budget
        if field.budget < 0 or any(each.chain.leftover for each in formulas.get(piece, ())):
            remaining = min(remaining, _INCOMPLETE_BUDGET)

    kept = tuple(formula for piece in listed for formula in formulas.get(piece, ()))
    used = [*field.nonzero, *(node for formula in kept for node in formula.coefficients)]
    for node in in_order(used):
        if node.op == "div":
            field.assume_node_nonzero(node.args[1])
    return Decomposition(system, kept, tuple(unsolved), field, tuple(signs.values()))


def _has_many_roots(formulas: Sequence[RootFormula]) -> bool:
    chains = [formula.chain for formula in formulas]
    many = any(len(chain.steps) > 1 and chain.root_count > _FEW_ROOTS for chain in chains)
    return many and not any(chain.free for chain in chains)


@per_system
def generic_decomposition(system: System) -> Decomposition:
    """Return every formula that elimination can find, for almost all parameter values."""
    decomposition = make_decomposition(system)
    if decomposition.refusal:
        raise decomposition.refusal
    return decomposition


@per_system
def piece_decomposition(system: System, piece: Piece) -> Decomposition:
    """Return the same for one piece, on which subdivision has failed."""
    return make_decomposition(system, only=piece)


@per_system
def working_decomposition(system: System) -> Decomposition:
    """Return the formulas that are worth evaluating, for almost all parameter values."""
    return make_decomposition(system, subdivide=can_subdivide(system))


@per_system
def _special_decompositions(system: System) -> list[Decomposition]:
    return []


def decompositions_for(
    system: System, columns: Columns, size: int
) -> Iterator[tuple[Decomposition, Ints]]:
    """Share out the members among decompositions, with a new one for each kind of special case."""
    left: Ints = np.arange(size)
    with _eliminating:
        generic, *known = working_decomposition(system), *_special_decompositions(system)
    parameters, ordinary = system.equations.parameters, []
    if generic.refusal:  # zeros, or the signs of parameters, may still make the web sparse
        positive = all(node.sign for node in parameters) and all(map(np.all, columns))
        known = [generic] if positive else known
    else:
        known.insert(0, generic)
    while left.size:
        is_new = not known
        if is_new and not generic.refusal:  # floats can't tell a zero from a long sum that cancels
            values = dict(zip(parameters, take(columns, left[0]), strict=True))
            if are_nonzero(generic.field.nonzero, values):
                ordinary.append(left[0])
                left = left[1:]
                continue
        decomposition = (
            _special_decomposition(system, take(columns, left[0])) if is_new else known.pop(0)
        )
        own = columns if left.size == size else take(columns, left)
        holds = (
            decomposition.holds(own, left.size)
            if decomposition.field.reusable
            else _same_as_first(own, left.size)
        )
        holds[0] |= is_new
        if holds.any():
            yield decomposition, left[holds]
        left = left[~holds]
    if ordinary:
        yield generic, np.array(ordinary)


def _same_as_first(columns: Columns, size: int) -> Bools:
    same = [column == column[0] for column in columns if column.ndim]
    return functools.reduce(np.logical_and, same, np.ones(size, dtype=bool))


def _special_decomposition(system: System, values: Sequence[float]) -> Decomposition:
    with _eliminating:
        decomposition = make_decomposition(system, values, subdivide=can_subdivide(system))
        if decomposition.field.reusable:
            decompositions = _special_decompositions(system)
            decompositions.insert(0, decomposition)
            del decompositions[_MAX_SPECIAL_CASES:]
    return decomposition
