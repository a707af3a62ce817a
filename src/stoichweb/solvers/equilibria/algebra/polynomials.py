"""Polynomials in the states, whose coefficients are functions of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from stoichweb.core.expressions.graph import ZERO, Node
from stoichweb.solvers.equilibria.algebra.coefficients import Coefficients

# A monomial is an int with this many bits for each variable's exponent. Adding two of them
# multiplies the monomials, and comparing them is the lexicographic order.
_BITS = 24
_MASK = (1 << _BITS) - 1


def monomial(variable: int, power: int = 1) -> int:
    """Return a power of one variable."""
    return power << (_BITS * variable)


def exponent(term: int, variable: int) -> int:
    """Return the power of a variable in a monomial."""
    return (term >> (_BITS * variable)) & _MASK


def variables_of(term: int) -> list[int]:
    """Return the variables in a monomial."""
    return [v for v in range(term.bit_length() // _BITS + 1) if exponent(term, v)]


class Polynomial:
    """A map from monomials to nonzero coefficients. It is never changed once made."""

    def __init__(self, field: Coefficients, terms: dict[int, int]) -> None:
        self.field = field
        self.terms = terms

    @classmethod
    def constant(cls, field: Coefficients, coefficient: int) -> Polynomial:
        return cls(field, {0: coefficient} if coefficient else {})

    @classmethod
    def variable(cls, field: Coefficients, variable: int) -> Polynomial:
        return cls(field, {monomial(variable): 1})

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __neg__(self) -> Polynomial:
        return self._map(self.field.negate)

    def __add__(self, other: Polynomial) -> Polynomial:
        return self._plus(other.terms.items())

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        multiply = self.field.multiply
        return Polynomial(self.field, {})._plus(
            (m + n, multiply(a, b)) for m, a in self.terms.items() for n, b in other.terms.items()
        )

    @cached_property
    def variables(self) -> frozenset[int]:
        union = 0
        for term in self.terms:
            union |= term
        return frozenset(variables_of(union))

    @property
    def leading(self) -> tuple[int, int]:
        """The highest monomial, and its coefficient."""
        term = max(self.terms)
        return term, self.terms[term]

    def degree(self, variable: int) -> int:
        return max(exponent(t, variable) for t in self.terms) if variable in self.variables else 0

    def in_powers_of(self, variable: int) -> list[Polynomial]:
        """Return the coefficients of 1, x, x², ..., as polynomials in the other variables."""
        parts: list[dict[int, int]] = [{} for _ in range(self.degree(variable) + 1)]
        for term, coefficient in self.terms.items():
            power = exponent(term, variable)
            parts[power][term - monomial(variable, power)] = coefficient
        return [Polynomial(self.field, part) for part in parts]

    def lowest_power(self, variable: int) -> int:
        """Return how many times a variable divides the polynomial."""
        return min((exponent(term, variable) for term in self.terms), default=0)

    def shifted(self, variable: int, power: int) -> Polynomial:
        """Multiply by a power of a variable; a negative one must divide every term."""
        shift = monomial(variable, power)
        return Polynomial(self.field, {term + shift: c for term, c in self.terms.items()})

    def divided_by(self, coefficient: int) -> Polynomial:
        """Divide by a coefficient, which the decomposition then assumes is not zero."""
        self.field.assume_nonzero(coefficient)
        return self._map(lambda each: self.field.divide(each, coefficient))

    def quotient(self, divisor: Polynomial) -> Polynomial | None:
        """Divide exactly, or return None if there is a remainder."""
        if not divisor.variables <= self.variables:
            return None
        top, lead = divisor.leading
        needed = [(v, exponent(top, v)) for v in variables_of(top)]
        rest, terms = self, {}
        while rest:
            term, coefficient = rest.leading
            if any(exponent(term, v) < power for v, power in needed):
                return None
            terms[term - top] = self.field.divide(coefficient, lead)
            rest = rest.minus_multiple(divisor, terms[term - top], term - top)
        self.field.assume_nonzero(lead)
        return Polynomial(self.field, terms)

    def minus_multiple(self, other: Polynomial, coefficient: int, shift: int = 0) -> Polynomial:
        """Subtract another polynomial times a coefficient and a monomial."""
        factor, multiply = self.field.negate(coefficient), self.field.multiply
        return self._plus((term + shift, multiply(factor, c)) for term, c in other.terms.items())

    def remainder(self, divisor: Polynomial, variable: int) -> Polynomial:
        """Lower the degree in one variable below the divisor's (a pseudo-remainder).

        Where the divisor is zero and its highest coefficient is not, the result has the same
        zeros as this polynomial.
        """
        lead, degree = divisor.in_powers_of(variable)[-1], divisor.degree(variable)
        rest = self
        while rest and (excess := rest.degree(variable) - degree) >= 0:
            top = rest.in_powers_of(variable)[-1]
            if lead.variables:
                rest = rest * lead
            else:
                top = top.divided_by(lead.terms[0])
            rest = rest - (top * divisor).shifted(variable, excess)
        return rest

    def as_node(self, values: Mapping[int, Node]) -> Node:
        """Return the node of the polynomial's value, given the node of each variable."""
        total = ZERO
        for term, coefficient in sorted(self.terms.items()):
            product = self.field.node(coefficient)
            for variable in variables_of(term):
                product = product * values[variable] ** exponent(term, variable)
            total = total + product
        return total

    def _map(self, change: Callable[[int], int]) -> Polynomial:
        return Polynomial(self.field, {term: change(c) for term, c in self.terms.items()})

    def _plus(self, additions: Iterable[tuple[int, int]]) -> Polynomial:
        terms = dict(self.terms)
        for term, coefficient in additions:
            total = self.field.add(terms.pop(term), coefficient) if term in terms else coefficient
            if total:
                terms[term] = total
        return Polynomial(self.field, terms)
