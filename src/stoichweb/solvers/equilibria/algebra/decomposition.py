"""A recipe for all of a model's equilibria, as functions of its parameters."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stoichweb.core.errors import TooLargeError
from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import ZERO, in_order
from stoichweb.core.numerics.arrays import Bools, Columns, Ints, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.algebra.coefficients import Coefficients, IntractableError
from stoichweb.solvers.equilibria.algebra.formulas import RootFormula, formulas_for
from stoichweb.solvers.equilibria.algebra.pieces import Piece, Pieces
from stoichweb.solvers.equilibria.algebra.precise import are_nonzero
from stoichweb.solvers.equilibria.algebra.rational import Rationalizer, UndefinedError
from stoichweb.solvers.equilibria.algebra.special import SpecialCoefficients

# Bounds on the symbolic work, in operations on coefficients: about a second for each million.
_PIECE_BUDGET = 200_000
_TOTAL_BUDGET = 3_000_000
_LEAST_BUDGET = 2_000
_MAX_SPECIAL_CASES = 32

_eliminating = threading.Lock()


@dataclass(frozen=True, eq=False)
class Decomposition:
    """How to solve each piece, for the parameter values at which the decomposition `holds`."""

    system: System
    formulas: tuple[RootFormula, ...]
    # The pieces for which elimination gave no formula.
    unsolved: tuple[Piece, ...]
    field: Coefficients

    def holds(self, columns: Columns, members: int) -> Bools:
        """Say for each member whether all that the elimination assumed is true."""
        results = self._test(columns)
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


def make_decomposition(system: System, values: Sequence[Any] | None = None) -> Decomposition:
    """Eliminate on every piece, for generic parameters or for the special case of some values."""
    equations = system.equations
    given = {} if values is None else dict(zip(equations.parameters, values, strict=True))
    field = Coefficients() if values is None else SpecialCoefficients(given)
    zeros = {node: ZERO for node, value in given.items() if value == 0}
    field.vanishing.update(dict.fromkeys(zeros))
    field.nonzero.update(dict.fromkeys(node for node in given if node not in zeros))
    rationalizer = Rationalizer(field, equations)
    pieces = Pieces(equations, rationalizer, zeros)

    formulas: list[RootFormula] = []
    unsolved = []
    remaining = _TOTAL_BUDGET
    for piece in pieces.find():
        field.budget = allowed = max(min(remaining, _PIECE_BUDGET), _LEAST_BUDGET)
        assumed = dict(field.nonzero)
        try:
            formulas += formulas_for(piece, pieces.balances(piece), rationalizer)
        except UndefinedError:
            pass
        except IntractableError:
            unsolved.append(piece)
            field.nonzero = assumed  # a search assumes nothing
        remaining -= allowed - field.budget

    used = [*field.nonzero, *(node for formula in formulas for node in formula.coefficients)]
    for node in in_order(used):
        if node.op == "div":
            field.assume_node_nonzero(node.args[1])
    return Decomposition(system, tuple(formulas), tuple(unsolved), field)


@per_system
def generic_decomposition(system: System) -> Decomposition:
    """Return the decomposition that holds for almost all parameter values."""
    return make_decomposition(system)


@per_system
def _special_decompositions(system: System) -> list[Decomposition]:
    return []


def decompositions_for(
    system: System, columns: Columns, size: int
) -> Iterator[tuple[Decomposition | TooLargeError, Ints]]:
    """Share out the members among decompositions, with a new one for each kind of special case."""
    left: Ints = np.arange(size)
    with _eliminating:
        known = [generic_decomposition(system), *_special_decompositions(system)]
    generic, ordinary = known[0], []
    parameters = system.equations.parameters
    while left.size:
        is_new = not known
        if is_new:  # floats can't tell a zero from a long calculation that cancels
            values = dict(zip(parameters, take(columns, left[0]), strict=True))
            if are_nonzero(generic.field.nonzero, values):
                ordinary.append(left[0])
                left = left[1:]
                continue
        try:
            decomposition = (
                _special_decomposition(system, take(columns, left[0])) if is_new else known.pop(0)
            )
        except TooLargeError as error:
            yield error, left[:1]
            left = left[1:]
            continue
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


def _special_decomposition(system: System, values: Sequence[Any]) -> Decomposition:
    with _eliminating:
        decomposition = make_decomposition(system, values)
        if decomposition.field.reusable:
            decompositions = _special_decompositions(system)
            decompositions.insert(0, decomposition)
            del decompositions[_MAX_SPECIAL_CASES:]
    return decomposition
