"""From one piece's equations to graph nodes that compute its equilibria."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from stoichweb.core.expressions.graph import ZERO, Node, in_order, substitute, variable
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.elimination import Chain, PolynomialSystem, triangulate
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial
from stoichweb.solvers.equilibria.algebra.rational import (
    ARITHMETIC,
    Fraction,
    Rationalizer,
    UndefinedError,
)
from stoichweb.solvers.equilibria.algebra.real_roots import root_nodes

# A chain with more roots than this is too ill-conditioned to trust.
_MAX_ROOTS = 40

# The one quantity through which a piece's transcendental terms depend on the states.
ARGUMENT = variable("transcendental argument")


@dataclass(frozen=True)
class RootFormula:
    """Candidate equilibria of a piece, in terms of the parameters, `ARGUMENT` and free states."""

    piece: Piece
    chain: Chain
    # The node of each variable that the chain doesn't solve for.
    given: Mapping[int, Node]
    argument_is_signed: bool

    @cached_property
    def roots(self) -> list[tuple[Node, ...]]:
        """For each root, a node for each state. A root that is not real evaluates to NaN."""
        partial = [self.given]
        for unknown, polynomial in self.chain.steps:
            parts = polynomial.in_powers_of(unknown)
            partial = [
                {**values, unknown: root}
                for values in partial
                for root in root_nodes([part.as_node(values) for part in parts])
            ]
        return [tuple(values[i] for i in range(len(self.piece.absent))) for values in partial]

    @cached_property
    def conditions(self) -> list[Node]:
        """In a transcendental piece, what is zero at the right ARGUMENT, the simplest first."""
        ordered = sorted(self.chain.leftover, key=lambda each: max(each.variables))
        return [each.as_node(self.given) for each in ordered]

    @cached_property
    def coefficients(self) -> list[Node]:
        """The functions of the parameters that the formula uses."""
        polynomials = [*(each for _, each in self.chain.steps), *self.chain.leftover]
        return [each.field.node(c) for each in polynomials for c in each.terms.values()]

    @cached_property
    def arithmetic(self) -> list[Node]:
        """The steps from the parameters to the `coefficients`, in order."""
        return in_order(self.coefficients)


def formulas_for(
    piece: Piece, balances: Sequence[Node], rationalizer: Rationalizer
) -> list[RootFormula]:
    """Return formulas that between them give every equilibrium of a piece.

    A denominator such as J + A is zero only with all of its states, and the rates may have a limit
    there. So each such set of states is a case of its own.
    """
    absent = frozenset(i for i, gone in enumerate(piece.absent) if gone)
    cases, formulas = [absent], []
    for zero in cases:
        try:
            fractions = rationalizer.fractions_at(balances, zero)
        except UndefinedError:
            continue
        formulas += _solutions(piece, fractions, zero - absent, rationalizer)
        for factor in dict.fromkeys(f for fraction in fractions for f in fraction.denominators):
            more = zero | factor.variables
            if rationalizer.vanishes_with_pools(factor) and more not in cases:
                cases.append(more)
    return formulas


def _solutions(
    piece: Piece, fractions: Sequence[Fraction], zero: frozenset[int], rationalizer: Rationalizer
) -> list[RootFormula]:
    states = rationalizer.states
    equations = [fraction.numerator for fraction in fractions]
    equations += [Polynomial.variable(rationalizer.field, i) for i in sorted(zero)]
    denominators = [factor for fraction in fractions for factor in fraction.denominators]
    used = {v for each in (*equations, *denominators) for v in each.variables}
    atoms = {v: atom for v, atom in rationalizer.atoms.items() if v in used}

    values = dict(enumerate(states))
    signed = False
    if atoms:
        # With the argument given, the atoms are numbers, and there is one equation to spare.
        argument = _common_argument(list(atoms.values()), rationalizer)
        signed = argument.sign <= 0
        values[len(states)] = ARGUMENT
        values |= zip(atoms, substitute(list(atoms.values()), {argument: ARGUMENT}), strict=True)
        fraction = rationalizer.fraction(argument)
        given = Polynomial.variable(rationalizer.field, len(states))
        for factor in fraction.denominators.elements():
            given = given * factor
        equations.append(fraction.numerator - given)
        denominators += fraction.denominators

    unknowns = frozenset(i for i, absent in enumerate(piece.absent) if not absent)
    polynomial_system = PolynomialSystem(
        tuple(equations),
        unknowns,
        nonnegative={v for v, node in values.items() if node.sign > 0},
        nonzero_variables=unknowns & rationalizer.species,
    ).given_nonzero(denominators)

    values |= {i: ZERO for i, absent in enumerate(piece.absent) if absent}
    chains = list(triangulate(polynomial_system))
    for chain in chains:
        if chain.root_count > _MAX_ROOTS or (atoms and not chain.leftover):
            raise IntractableError
    return [RootFormula(piece, chain, values, signed) for chain in chains]


def _common_argument(atoms: Sequence[Node], rationalizer: Rationalizer) -> Node:
    """Find a rational quantity that carries all of the atoms' dependence on the states."""
    rational: set[Node] = set()
    for node in in_order(atoms):
        if not rationalizer.depends_on_states(node):
            rational.add(node)
        elif (node.op == "input" or node.op in ARITHMETIC) and rational.issuperset(node.args):
            rational.add(node)
            if not any(map(rationalizer.depends_on_states, substitute(atoms, {node: ARGUMENT}))):
                return node
    raise IntractableError
