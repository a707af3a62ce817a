"""Making polynomial equations triangular, so that they can be solved one unknown at a time.

This is triangular decomposition (Wang 2001, Elimination Methods).
Each step takes one equation as the definition of one unknown, and removes that unknown from
the others by pseudo-division. That is valid where the equation's highest coefficient is not
zero. If that coefficient holds other unknowns, the case in which it is zero is followed too, so
no solution is lost. If it holds only parameters, the decomposition records the assumption.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial, monomial, variables_of

_MAX_DEPTH = 150
# Weighing up one pivot takes about as long as this many operations on coefficients.
_PIVOT_COST = 4


@dataclass(frozen=True)
class Chain:
    """One set of solutions: each step's polynomial gives its unknown from those before it."""

    steps: tuple[tuple[int, Polynomial], ...]
    # Unknowns that no equation fixes, so that the solutions are not isolated.
    free: tuple[int, ...]
    # Equations left in variables that were not to be eliminated.
    leftover: tuple[Polynomial, ...]

    @property
    def root_count(self) -> int:
        """The number of complex solutions, at most."""
        return math.prod(each.degree(unknown) for unknown, each in self.steps)


@dataclass(frozen=True)
class PolynomialSystem:
    """Equations, and what is known about their solutions."""

    equations: tuple[Polynomial, ...]
    unknowns: frozenset[int]
    nonnegative: Collection[int]
    nonzero_variables: frozenset[int]
    nonzero: tuple[Polynomial, ...] = ()
    steps: tuple[tuple[int, Polynomial], ...] = ()
    depth: int = 0

    def given_nonzero(self, factors: Sequence[Polynomial]) -> "PolynomialSystem":
        """Add factors that are not zero, each broken up as far as the known ones allow."""
        system = self
        for factor in sorted(factors, key=lambda each: len(each.terms)):
            variables = {v for v in factor.variables if factor.lowest_power(v)}
            system = replace(system, nonzero_variables=system.nonzero_variables | variables)
            rest = system.strip(factor)
            if rest.variables:
                system = replace(system, nonzero=(*system.nonzero, rest))
        return system

    def strip(self, polynomial: Polynomial) -> Polynomial:
        """Divide out the factors that are known not to be zero."""
        for variable in polynomial.variables & self.nonzero_variables:
            polynomial = polynomial.shifted(variable, -polynomial.lowest_power(variable))
        for factor in self.nonzero:
            while (quotient := polynomial.quotient(factor)) is not None:
                polynomial = quotient
        return polynomial


def triangulate(system: PolynomialSystem, variable: int | None = None) -> Iterator[Chain]:
    """Yield chains that hold every solution. ``variable`` is one that is partly eliminated."""
    if system.depth > _MAX_DEPTH:
        raise IntractableError
    equations = [_without_common_roots(system.strip(e), system) for e in system.equations if e]
    if any(_has_no_root(equation, system) for equation in equations):
        return
    system = replace(system, equations=tuple(equations), depth=system.depth + 1)

    for equation in equations:
        for factor in equation.variables & system.unknowns:
            if equation.lowest_power(factor) and list(equation.terms) != [monomial(factor)]:
                yield from _split_product(system, equation, factor)
                return

    pivots = [(e, v) for e in equations for v in sorted(e.variables & system.unknowns)]
    pivots = [(e, v) for e, v in pivots if v == variable] or pivots
    if not pivots:
        yield Chain(system.steps[::-1], tuple(sorted(system.unknowns)), system.equations)
        return
    equations[0].field.spend(_PIVOT_COST * len(pivots))
    pivot, variable = min(pivots, key=lambda each: _cost(system, *each))
    yield from _eliminate(system, pivot, variable)


def _split_product(
    system: PolynomialSystem, equation: Polynomial, variable: int
) -> Iterator[Chain]:
    """x f = 0 holds where x is zero, or else where f is."""
    x = Polynomial.variable(equation.field, variable)
    others = [each for each in system.equations if each is not equation]
    yield from triangulate(replace(system, equations=(x, *others)))
    yield from triangulate(system.given_nonzero([x]))


def _eliminate(system: PolynomialSystem, pivot: Polynomial, variable: int) -> Iterator[Chain]:
    others = [each for each in system.equations if each is not pivot]
    *lower, lead = pivot.in_powers_of(variable)
    doubtful = system.strip(lead)
    if doubtful.variables:
        tail = pivot - lead.shifted(variable, len(lower))
        yield from triangulate(replace(system, equations=(doubtful, tail, *others)))
        system = system.given_nonzero([doubtful])
    else:
        pivot.field.assume_nonzero(doubtful.terms[0])

    reduced = tuple(each.remainder(pivot, variable) for each in others)
    if any(variable in each.variables for each in reduced):
        yield from triangulate(replace(system, equations=(pivot, *reduced)), variable)
        return

    # What was not zero stays so once the variable is substituted, which reveals more factors.
    changed = [each for each in system.nonzero if variable in each.variables]
    if variable in system.nonzero_variables:
        changed.append(Polynomial.variable(pivot.field, variable))
    substituted = [each.remainder(pivot, variable) for each in changed]
    if all(substituted):
        system = replace(
            system,
            equations=reduced,
            unknowns=system.unknowns - {variable},
            nonzero=tuple(each for each in system.nonzero if variable not in each.variables),
            steps=(*system.steps, (variable, pivot)),
        )
        known = [each for each in substituted if variable not in each.variables]
        yield from triangulate(system.given_nonzero(known))


def _cost(system: PolynomialSystem, equation: Polynomial, variable: int) -> tuple[int, ...]:
    """Prefer the steps that keep the equations small, and open no second case."""
    *lower, lead = equation.in_powers_of(variable)
    degree = len(lower)
    elsewhere = max(
        (each.degree(variable) for each in system.equations if each is not equation), default=0
    )
    opens_case = bool(lead.variables) and (
        len(lead.terms) > 1 or not lead.variables <= system.nonzero_variables
    )
    is_substitution = degree == 1 and not lead.variables
    return (
        not is_substitution,
        degree if elsewhere else 1,
        opens_case,
        len(equation.variables),
        elsewhere,
        degree,
        len(equation.terms),
    )


def _has_no_root(equation: Polynomial, system: PolynomialSystem) -> bool:
    """Recognise a nonzero constant, or a sum whose terms all have one sign."""
    field = equation.field
    strict = [t for t in equation.terms if system.nonzero_variables.issuperset(variables_of(t))]
    if not strict or not all(variable in system.nonnegative for variable in equation.variables):
        return False
    if len(equation.terms) > 1:
        sign = field.node(equation.terms[strict[0]]).sign
        if not sign or any(field.node(c).sign != sign for c in equation.terms.values()):
            return False
    field.assume_nonzero(equation.terms[min(strict)])
    return True


def _without_common_roots(equation: Polynomial, system: PolynomialSystem) -> Polynomial:
    """In one variable, Euclid's algorithm finds the part of a nonzero factor that divides."""
    if len(equation.variables) != 1:
        return equation
    (variable,) = equation.variables
    for factor in system.nonzero:
        while factor.variables == equation.variables and factor.degree(variable) > 1:
            assumed = dict(equation.field.nonzero)
            common, rest = equation, factor
            while rest:
                common, rest = rest, common.remainder(rest, variable)
            quotient = equation.quotient(common) if common.variables else None
            if quotient is None:
                equation.field.nonzero = assumed  # nothing was concluded, so nothing is assumed
                break
            equation = quotient
    return equation
