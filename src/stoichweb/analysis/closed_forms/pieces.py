"""From the solver's triangular equations for one face and branch, to its closed forms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from stoichweb.analysis.closed_forms.algebra import MAX_SYMBOLS, Algebra, Factored
from stoichweb.analysis.closed_forms.conditions import (
    Condition,
    ImpossibleError,
    in_range,
    simplified,
)
from stoichweb.analysis.closed_forms.reading import NodeReader, on_branch, on_face
from stoichweb.core.expressions.graph import INFINITY, Node, in_order
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.decomposition import generic_decomposition
from stoichweb.solvers.equilibria.algebra.formulas import RootFormula
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial, exponent, variables_of
from stoichweb.solvers.equilibria.roots.find import check_autonomous

TOO_LONG = f"it is past the limit on symbolic work, or on length ({MAX_SYMBOLS:,} symbols)"


class NoClosedFormError(Exception):
    """Says why an equation has no usable solution."""


@dataclass(frozen=True)
class ExactRoot:
    """One root on one piece, as SymPy expressions."""

    piece: Piece
    states: tuple[Any, ...]
    conditions: tuple[Any, ...]


@per_system
def solve_pieces(system: System) -> tuple[list[ExactRoot], list[tuple[Piece, str]]]:
    """Return the closed forms, the fullest first, and the pieces that have none, with reasons."""
    check_autonomous(system)
    decomposition = generic_decomposition(system)
    algebra = Algebra(system)
    coefficient = NodeReader(algebra)
    solutions: list[ExactRoot] = []
    unsolved = [
        (piece, "its equations can't be reduced to one unknown") for piece in decomposition.unsolved
    ]
    # The simplest go first, so that they are not the ones lost if the budget runs out.
    for formula in sorted(decomposition.formulas, key=lambda each: -sum(each.piece.absent)):
        try:
            solutions += list(_solutions(formula, coefficient))
        except NoClosedFormError as error:
            unsolved.append((formula.piece, str(error)))
        except IntractableError:
            unsolved.append((formula.piece, TOO_LONG))
    solutions.sort(key=lambda each: (sum(each.piece.absent), each.piece.absent, each.piece.choices))
    return solutions, list(dict.fromkeys(unsolved))


def branch_conditions(at: NodeReader, piece: Piece) -> list[Condition]:
    """Return the conditions under which each chosen option is the least."""
    system = at.algebra.system
    conditions = []
    for options, choice in zip(system.equations.with_minima.options, piece.choices, strict=True):
        if choice != IDLE:
            nodes = on_piece(system, options, piece)
            chosen = at(nodes[choice])
            conditions += [Condition(at(each) - chosen) for each in nodes if each is not INFINITY]
    return conditions


def on_piece(system: System, nodes: Sequence[Node], piece: Piece) -> list[Node]:
    """Restrict nodes of the form with minima to one face and branch."""
    return on_face(system, on_branch(system, nodes, piece.choices), piece.absent)


def zeros_of(value: Factored, unknown: int) -> list[Factored]:
    """Return the values of one variable at which a formula is zero."""
    algebra = value.algebra
    found = []
    for factor, k in value.powers.items():
        if k > 0 and unknown in factor.variables:
            if (degree := factor.degree(unknown)) > 2:
                name = algebra.variables[unknown].expression
                raise NoClosedFormError(f"{name} is a root of a polynomial of degree {degree}")
            found += algebra.roots([algebra.factored(p) for p in factor.in_powers_of(unknown)])
    return found


def _solutions(formula: RootFormula, coefficient: NodeReader) -> Iterator[ExactRoot]:
    algebra, piece = coefficient.algebra, formula.piece
    if formula.chain.leftover:
        raise NoClosedFormError("its equations are transcendental")
    if formula.chain.free:
        raise NoClosedFormError("any equilibria there are not isolated")
    partial = [{i: algebra.number(0) for i, absent in enumerate(piece.absent) if absent}]
    for unknown, polynomial in formula.chain.steps:
        partial = [
            {**known, unknown: root}
            for known in partial
            for root in _next_state(polynomial, unknown, known, coefficient)
        ]
    for known in partial:
        states = [known[i] for i in range(len(piece.absent))]
        try:
            conditions = simplified(algebra, _feasibility(algebra, piece, states), states)
        except (ImpossibleError, ZeroDivisionError):
            continue
        written = tuple(each.expression for each in states)
        yield ExactRoot(piece, written, tuple(each.relation for each in conditions))


def _next_state(
    polynomial: Polynomial, unknown: int, known: dict[int, Factored], coefficient: NodeReader
) -> list[Factored]:
    """Solve one step of a chain, given the states before it."""
    algebra = coefficient.algebra

    def value(part: Polynomial) -> Factored:
        total = algebra.number(0)
        for term, c in part.terms.items():
            product = coefficient(part.field.node(c))
            for state in variables_of(term):
                product = product * known[state] ** exponent(term, state)
            total = total + product
        return total

    parts = [value(part) for part in polynomial.in_powers_of(unknown)]
    if not parts[-1]:  # another chain has the case in which this is zero
        return []
    if len(parts) <= 3:
        return algebra.roots(parts)
    index = algebra.index(list(algebra.system.states)[unknown])
    x = algebra.variable(algebra.variables[index])
    whole = sum((part * x**k for k, part in enumerate(parts)), algebra.number(0))
    if sum(k * factor.degree(index) for factor, k in whole.powers.items()) != len(parts) - 1:
        raise IntractableError  # too long to expand, so the unknown is out of sight
    return zeros_of(whole, index)


def _is_infinite(output: Node) -> bool:
    infinite = {INFINITY}
    for node in in_order([output]):
        if node.op in ("neg", "add", "sub", "mul") and not infinite.isdisjoint(node.args):
            infinite.add(node)
    return output in infinite


def _feasibility(algebra: Algebra, piece: Piece, states: Sequence[Factored]) -> list[Condition]:
    system = algebra.system
    equations = system.equations
    if any(map(_is_infinite, on_piece(system, equations.with_minima.balances, piece))):
        raise ImpossibleError  # as where a ratio of two absent species is 0/0
    at = NodeReader(algebra, dict(zip(system.states, states, strict=True)))
    conditions = branch_conditions(at, piece)
    for i, state in enumerate(states):
        if not piece.absent[i]:
            conditions += in_range(state, system.state_bounds[i], strict=equations.divided[i])
    derived = zip(equations.with_minima.derived, system.derived.values(), strict=True)
    constraints = on_piece(system, [node for node, each in derived if each.nonnegative], piece)
    return conditions + [Condition(at(node)) for node in constraints if node is not INFINITY]
