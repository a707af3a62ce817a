"""Factoring polynomials with whole coefficients, in a bounded number of steps.

SymPy's general algorithm can take hours on the dozens of parameters of a food web. But these
polynomials are nearly always linear in some variable, a x + b, and then all that can be split
off is what a and b share. A factor that is missed makes a formula longer, and never wrong.
"""

import math
from collections import Counter

import sympy

from stoichweb.solvers.equilibria.algebra.coefficients import Coefficients, IntractableError
from stoichweb.solvers.equilibria.algebra.polynomials import (
    Polynomial,
    exponent,
    monomial,
    variables_of,
)

# SymPy is asked only about polynomials with at most this many terms, variables and degree.
_TINY = 10, 6, 4

Factors = tuple[int, Counter[Polynomial]]


class _RemainderError(Exception):
    """One whole number doesn't divide another."""


class Integers(Coefficients):
    """Exact coefficients, with a budget of steps that all work on them draws from."""

    def __init__(self, budget: int) -> None:
        super().__init__()
        self.budget = budget
        # A typical value of each variable, which decides only the way that factors are written.
        self.typical: dict[int, float] = {}
        self._factored: dict[Polynomial, Factors] = {}

    def spend(self, steps: int) -> None:
        self.budget -= steps
        if self.budget < 0:
            raise IntractableError

    def add(self, a: int, b: int) -> int:
        return a + b

    def multiply(self, a: int, b: int) -> int:
        self.spend(1)
        return a * b

    def negate(self, a: int) -> int:
        return -a

    def divide(self, a: int, b: int) -> int:
        if a % b:
            raise _RemainderError
        return a // b

    def assume_nonzero(self, a: int) -> None:
        """A number needs no assumption."""

    def quotient(self, polynomial: Polynomial, divisor: Polynomial) -> Polynomial | None:
        """Divide exactly, or return None if there is a remainder."""
        try:
            return polynomial.quotient(divisor)
        except _RemainderError:
            return None

    def factor(self, polynomial: Polynomial) -> Factors:
        """Split a nonzero polynomial into a number, and factors that are each `_upright`."""
        if polynomial not in self._factored:
            self.spend(len(polynomial.terms) * len(polynomial.variables))
            rest = polynomial.divided_by(math.gcd(*polynomial.terms.values()))
            factors: Counter[Polynomial] = Counter()
            for variable in sorted(polynomial.variables):
                if power := rest.lowest_power(variable):
                    factors[Polynomial.variable(self, variable)] = power
                    rest = rest.shifted(variable, -power)
            parts = self._split(rest)
            for part in parts:
                factors += self.factor(part)[1]
            if rest.variables and not parts:
                factors[self._upright(rest)] += 1
            leading = math.prod(each.leading[1] ** k for each, k in factors.items())
            self._factored[polynomial] = polynomial.leading[1] // leading, factors
        return self._factored[polynomial]

    def _upright(self, factor: Polynomial) -> Polynomial:
        """Choose the sign that is typically positive: 1 - e, and not e - 1."""
        try:
            value = math.fsum(
                c * math.prod(self.typical.get(v, 1.0) ** exponent(t, v) for v in variables_of(t))
                for t, c in factor.terms.items()
            )
        except (OverflowError, ValueError):
            value = 0
        return factor if (value or factor.leading[1]) > 0 else -factor

    def _split(self, polynomial: Polynomial) -> list[Polynomial]:
        """Return two or more polynomials with this product, or none if none are found."""
        for variable in sorted(polynomial.variables, key=lambda v: (polynomial.degree(v), v)):
            parts = polynomial.in_powers_of(variable)
            shortest = min(filter(None, parts), key=lambda part: len(part.terms))
            for candidate in self.factor(shortest)[1]:
                if len(candidate.terms) > 1 and (rest := self.quotient(polynomial, candidate)):
                    return [candidate, rest]
            if len(parts) == 2:
                return []
        return self._split_by_sympy(polynomial)

    def _split_by_sympy(self, polynomial: Polynomial) -> list[Polynomial]:
        variables = sorted(polynomial.variables)
        degree = max(map(polynomial.degree, variables), default=0)
        size = len(polynomial.terms), len(variables), degree
        if not variables or any(each > limit for each, limit in zip(size, _TINY, strict=True)):
            return []
        self.spend(10_000)
        terms = {tuple(exponent(t, v) for v in variables): c for t, c in polynomial.terms.items()}
        found = sympy.Poly.from_dict(terms, sympy.symbols(f"x:{len(variables)}")).factor_list()[1]
        parts = [
            Polynomial(self, {sum(map(monomial, variables, t)): int(c) for t, c in part.terms()})
            for part, power in found
            for _ in range(power)
        ]
        return parts if len(parts) > 1 else []
