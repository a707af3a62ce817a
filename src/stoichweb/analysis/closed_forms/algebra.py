"""Exact arithmetic on formulas that are always kept as products of factors.

Products and quotients then cancel for free, and only a sum has to expand anything. What is not
a polynomial in the parameters (a square root, an exponential, a sum too long to expand) becomes
a further variable, which stands for a SymPy expression.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy

from stoichweb.analysis.closed_forms.factoring import Integers
from stoichweb.core.declarations import range_of
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial, monomial, variables_of

# A formula with more symbols than this is of no use to a reader.
MAX_SYMBOLS = 2_000
# Steps of arithmetic for one question, at about a microsecond each.
_BUDGET = 10_000_000
_STEPS_PER_OPERATION = 30
# A sum is left as it stands if it has more brackets to multiply out than this, or if one of
# them takes more products.
_MAX_SUMS = 30
_MAX_PRODUCTS = 10_000


@dataclass(frozen=True)
class Variable:
    """A symbol, or an expression that is treated as one. It lies strictly inside its range."""

    expression: sympy.Expr
    symbols: int = 1
    range: tuple[float, float] = (-math.inf, math.inf)
    # For a square root, what is under it.
    square: Polynomial | None = None
    # For any other expression, the square roots inside it.
    square_roots: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Factored:
    """A number times powers of polynomials."""

    algebra: Algebra
    number: Fraction
    powers: Mapping[Polynomial, int]

    def __bool__(self) -> bool:
        return bool(self.number)

    def __neg__(self) -> Factored:
        return Factored(self.algebra, -self.number, self.powers)

    def __mul__(self, other: Factored) -> Factored:
        powers = Counter(self.powers)
        powers.update(other.powers)
        number = self.number * other.number
        return Factored(self.algebra, number, {f: k for f, k in powers.items() if k and number})

    def __pow__(self, exponent: int) -> Factored:
        powers = {factor: k * exponent for factor, k in self.powers.items() if exponent}
        return Factored(self.algebra, self.number**exponent, powers)

    def __truediv__(self, other: Factored) -> Factored:
        return self * other**-1

    def __add__(self, other: Factored) -> Factored:
        if not (self and other):
            return self or other
        shared = {
            factor: k
            for factor in {**self.powers, **other.powers}
            if (k := min(self.powers.get(factor, 0), other.powers.get(factor, 0)))
        }
        denominator = self.number.denominator * other.number.denominator
        common = Factored(self.algebra, Fraction(1, denominator), shared)
        total = self.algebra.expanded_sum(self / common, other / common)
        return self.algebra.cancelled(common * total)

    def __sub__(self, other: Factored) -> Factored:
        return self + -other

    @property
    def variables(self) -> set[int]:
        return {variable for factor in self.powers for variable in factor.variables}

    @property
    def square_roots(self) -> set[int]:
        """The variables that are square roots, with those inside other variables."""
        known = self.algebra.variables
        return {i for v in self.variables for i in (v, *known[v].square_roots) if known[i].square}

    @property
    def symbols(self) -> int:
        """How many symbols it would take to write, with each factor multiplied out."""
        known = self.algebra.variables
        total = 0
        for factor in self.powers:
            uses = Counter(variable for term in factor.terms for variable in variables_of(term))
            # A square root is gathered, and so written once.
            total += sum(known[v].symbols * (1 if known[v].square else n) for v, n in uses.items())
        return total

    @property
    def expression(self) -> sympy.Expr:
        """The formula for SymPy. Raises `IntractableError` if it is too long to use."""
        if self.symbols > MAX_SYMBOLS:
            raise IntractableError
        number, parts = self.number, []
        for factor, k in sorted(self.powers.items(), key=lambda item: item[1] < 0):
            if number < 0 and k % 2 and min(factor.terms.values()) < 0:
                number, factor = -number, -factor  # b - a, and not -(a - b)
            parts.append(self.algebra.written(factor) ** k)
        return sympy.Mul(sympy.Rational(number.numerator, number.denominator), *parts)


class Algebra:
    """The variables of one question about a model, and the budget for answering it."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.integers = Integers(_BUDGET)
        self.variables: list[Variable] = []
        self._indices: dict[Any, int] = {}
        self._written: dict[Polynomial, Any] = {}
        for name, declared in {**system.parameters, **system.states}.items():
            self.variable(Variable(sympy.Symbol(name), range=range_of(declared)))
            default = getattr(declared, "default", None)
            inside = isinstance(default, int | float) and default not in range_of(declared)
            self.integers.typical[self.index(name)] = float(default or 0) if inside else 0.5
        # The bits of a monomial that belong to variables between 0 and 1.
        bounded = (i for i, each in enumerate(self.variables) if each.range == (0, 1))
        self.fractions = sum(monomial(i + 1) - monomial(i) for i in bounded)

    def number(self, value: int | Fraction) -> Factored:
        return Factored(self, Fraction(value), {})

    def index(self, name: str) -> int:
        """Return the variable that is a parameter or a state."""
        return self._indices[sympy.Symbol(name)]

    def variable(self, variable: Variable) -> Factored:
        """Return a variable as a formula, adding it if it is new."""
        index = self._indices.setdefault(variable.expression, len(self.variables))
        if index == len(self.variables):
            self.variables.append(variable)
        return Factored(self, Fraction(1), {Polynomial.variable(self.integers, index): 1})

    def opaque(self, expression: sympy.Expr, *parts: Factored) -> Factored:
        """Treat an expression, made of some formulas, as a variable."""
        if expression.is_Rational:
            return self.number(Fraction(int(expression.p), int(expression.q)))
        symbols = max(sum(part.symbols for part in parts), 1)
        self.integers.spend(_STEPS_PER_OPERATION * symbols)
        positive = expression.func is sympy.exp or (expression.is_number and expression.is_positive)
        low = 0 if positive else -math.inf
        roots = frozenset(index for part in parts for index in part.square_roots)
        return self.variable(Variable(expression, symbols, (low, math.inf), square_roots=roots))

    def factored(self, polynomial: Polynomial) -> Factored:
        """Factor a polynomial, after putting in the square of each square root."""
        self.integers.spend(_STEPS_PER_OPERATION + len(self.variables))
        for index in reversed(range(max(polynomial.variables, default=-1) + 1)):
            if square := self.variables[index].square:
                relation = Polynomial.variable(self.integers, index).shifted(index, 1) - square
                polynomial = polynomial.remainder(relation, index)
        if not polynomial:
            return self.number(0)
        number, factors = self.integers.factor(polynomial)
        return Factored(self, Fraction(number), factors)

    def expanded(self, value: Factored) -> Polynomial:
        """Multiply out a formula that has no denominator."""
        if sum(k for factor, k in value.powers.items() if len(factor.terms) > 1) > _MAX_SUMS:
            raise IntractableError
        product = Polynomial.constant(self.integers, int(value.number))
        for factor in Counter(value.powers).elements():
            if len(product.terms) * len(factor.terms) > _MAX_PRODUCTS:
                raise IntractableError
            product = product * factor
        return product

    def expanded_sum(self, a: Factored, b: Factored) -> Factored:
        """Add two formulas that have no denominator."""
        try:
            total = self.expanded(a) + self.expanded(b)
        except IntractableError:
            return self.opaque(a.expression + b.expression, a, b)
        return self.factored(total)

    def square_root(self, value: Factored) -> tuple[Factored, Factored]:
        """Return what comes out of the root, with either sign, and the root of what is left."""
        whole = value.number.numerator * value.number.denominator
        out = int(sympy.sqrt(abs(whole)).as_coeff_Mul()[0]) or 1
        halves = {factor: k // 2 for factor, k in value.powers.items() if k // 2}
        outside = Factored(self, Fraction(out, value.number.denominator), halves)
        inside = value / outside**2
        if not inside.powers and inside.number in (0, 1):
            return outside, inside
        root = sympy.sqrt(inside.expression)
        square = self.expanded(inside)
        return outside, self.variable(Variable(root, inside.symbols or 1, (0, math.inf), square))

    def roots(self, coefficients: list[Factored]) -> list[Factored]:
        """Solve c0 + c1 x = 0 or c0 + c1 x + c2 x² = 0. Whether a root is real is left open."""
        if len(coefficients) == 2:
            return [self._rationalized(-coefficients[0] / coefficients[1])]
        c, b, a = coefficients
        outside, root = self.square_root(b * b - self.number(4) * a * c)
        spreads = [outside * root, -outside * root] if root else [root]
        return [(spread - b) / (self.number(2) * a) for spread in spreads]

    def _rationalized(self, value: Factored) -> Factored:
        """Clear a square root from the denominator, if that makes the formula shorter."""
        rooted = {f: k for f, k in value.powers.items() if self.variables[max(f.variables)].square}
        below = [factor for factor, k in rooted.items() if k < 0]
        if len(below) != 1 or len(rooted) == 1 or rooted[below[0]] != -1:
            return value
        rational = below[0].in_powers_of(max(below[0].variables))[0]
        conjugate = self.factored(rational + rational - below[0])
        top = Factored(self, Fraction(1), {f: k for f, k in rooted.items() if k > 0})
        bottom = self.factored(below[0])
        try:
            above, under = (self.factored(self.expanded(x * conjugate)) for x in (top, bottom))
        except IntractableError:
            return value
        cleared = self.cancelled(value * bottom / top * above / under)
        return min(value, cleared, key=lambda each: each.symbols)

    def cancelled(self, value: Factored) -> Factored:
        """Cancel what factoring missed, by trying each factor below on each one above."""
        sums = {factor: k for factor, k in value.powers.items() if len(factor.terms) > 1}
        for long, short in itertools.product(sums, repeat=2):
            may_cancel = sums[long] * sums[short] < 0 and len(long.terms) > len(short.terms)
            if may_cancel and (rest := self.integers.quotient(long, short)):
                whole = Factored(self, Fraction(1), {long: 1})
                split = self.factored(short) * self.factored(rest)
                return self.cancelled(value * (split / whole) ** sums[long])
        return value

    def replaced(self, value: Factored, new: Mapping[int, Factored]) -> Factored:
        """Put formulas in place of some variables."""

        def put_in(polynomial: Polynomial) -> Factored:
            index = min(polynomial.variables & new.keys(), default=None)
            if index is None:
                return self.factored(polynomial)
            total = self.number(0)
            for part in reversed(polynomial.in_powers_of(index)):
                total = total * new[index] + put_in(part)
            return total

        factors = (put_in(factor) ** k for factor, k in value.powers.items())
        return math.prod(factors, start=self.number(value.number))

    def written(self, polynomial: Polynomial) -> sympy.Expr:
        """Write a factor briefly, by gathering the terms that share its commonest variable."""
        if polynomial not in self._written:
            self.integers.spend(10 * _STEPS_PER_OPERATION)
            counts = Counter(v for term in polynomial.terms for v in variables_of(term))
            index = max(counts, key=lambda v: (self.variables[v].square is not None, counts[v], -v))
            if len(polynomial.terms) == 1:
                written = polynomial.leading[1] * self.variables[index].expression
            else:
                without = polynomial.in_powers_of(index)[0]
                parts = (polynomial - without, without)
                written = sympy.Add(*(self.factored(part).expression for part in parts))
            self._written[polynomial] = written
        return self._written[polynomial]
