"""Shortening a list of inequalities, and noticing when they can't all hold.

Each parameter is taken to lie strictly inside its range. Only signs that are evident are used,
so a list that is returned may still have no solution.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy

from stoichweb.analysis.closed_forms.algebra import Algebra, Factored
from stoichweb.analysis.closed_forms.reading import read
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial

# An inequality is combined with this many of the shortest others, and only with those for which
# it takes no more than this many products.
_MAX_PARTNERS = 6
_MAX_PRODUCTS = 200


class ImpossibleError(Exception):
    """Some conditions contradict each other."""


@dataclass(frozen=True)
class Condition:
    """value > 0, or if not strict, value >= 0."""

    value: Factored
    strict: bool = False

    @classmethod
    def of(cls, algebra: Algebra, relation: sympy.Rel) -> "Condition":
        excess = read(algebra, relation.gts) - read(algebra, relation.lts)
        return cls(excess, strict="=" not in relation.rel_op)

    @property
    def relation(self) -> sympy.Rel:
        """The inequality for SymPy, with gains on the left and losses on the right."""
        left, right = self.value.expression, sympy.S.Zero
        if polynomial := self.polynomial:
            algebra = self.value.algebra
            gains = Polynomial(
                polynomial.field, {t: c for t, c in polynomial.terms.items() if c > 0}
            )
            left, right = (
                algebra.factored(side).expression for side in (gains, gains - polynomial)
            )
        return (sympy.Gt if self.strict else sympy.Ge)(left, right, evaluate=False)

    @property
    def has_root(self) -> bool:
        return bool(self.value.square_roots)

    @property
    def polynomial(self) -> Polynomial | None:
        """What is positive, if that is a single factor."""
        if list(self.value.powers.values()) != [1]:
            return None
        (factor,) = self.value.powers
        return factor if self.value.number > 0 else -factor


def in_range(value: Factored, bounds: tuple[float, float], strict: bool) -> list[Condition]:
    """Return the conditions that keep a value within bounds. ``strict`` excludes the lower."""
    low, high = (
        read(value.algebra, sympy.Rational(repr(float(each)))) if abs(each) < sympy.oo else None
        for each in bounds
    )
    lower = [] if low is None else [Condition(value - low, strict)]
    return lower + ([] if high is None else [Condition(high - value)])


class Signs:
    """Decides the signs of formulas, given some conditions."""

    def __init__(self, algebra: Algebra, given: Iterable[Condition] = ()) -> None:
        self.algebra = algebra
        self._positive = sorted(filter(None, (each.polynomial for each in given)), key=_length)
        # The square roots that have been found to be real for all values.
        self.real: set[int] = set()

    def of(self, value: Factored) -> int:
        """Return 1 or -1 if the value always has that sign, and otherwise 0."""
        rest = self.stand_in(value)
        return 0 if rest.powers else int(rest.number)

    def stand_in(self, value: Factored) -> Factored:
        """Return a simpler formula with the same sign."""
        found = self.algebra.number((value.number > 0) - (value.number < 0))
        for factor, k in value.powers.items():
            found = found * self._stand_in(factor) ** (2 - k % 2)
        return found

    def _stand_in(self, factor: Polynomial) -> Factored:
        algebra = self.algebra
        if sign := self._evident(factor) or self._implied(factor):
            return algebra.number(sign)
        root = max(factor.variables)
        square = algebra.variables[root].square
        if square and factor.degree(root) == 1:
            # u + v √w has the sign of its larger term, and u² - v² w says which that is.
            u, v = map(algebra.factored, factor.in_powers_of(root))
            norm = u * u - v * v * algebra.factored(square)
            plain = Signs(algebra)
            if plain.of(norm) < 0:
                self.real.add(root)
            if larger := self.of(norm):
                return self.stand_in(u if larger > 0 else v)
            if signs := self.of(u) * self.of(v):
                return self.stand_in(u if signs > 0 else u * norm)
        return algebra.factored(factor)

    def _evident(self, polynomial: Polynomial) -> int:
        """The sign that all terms share, or that both ends of a variable's range do."""
        self.algebra.integers.spend(5 + len(polynomial.terms))
        # Terms can outweigh each other only if they differ in nothing but their fractions.
        alike: dict[int, set[bool]] = {}
        for term, coefficient in polynomial.terms.items():
            alike.setdefault(term & ~self.algebra.fractions, set()).add(coefficient > 0)
        if {True} in alike.values() and {False} in alike.values():
            return 0
        self.algebra.integers.spend(len(self.algebra.variables))
        ranges = {v: self.algebra.variables[v].range for v in sorted(polynomial.variables)}
        signs = {1 if c > 0 else -1 for c in polynomial.terms.values()}
        if len(signs) == 1 and all(low >= 0 for low, _ in ranges.values()):
            return signs.pop()
        for variable, bounds in ranges.items():
            if bounds == (0, 1) and polynomial.degree(variable) == 1:
                at_zero, slope = polynomial.in_powers_of(variable)
                first, *others = filter(None, (at_zero, at_zero + slope))
                sign = self._evident(first)
                return sign if sign and all(self._evident(each) == sign for each in others) else 0
        return 0

    def _implied(self, polynomial: Polynomial) -> int:
        """The sign that follows from one given inequality, on eliminating one variable."""
        if polynomial in self._positive or -polynomial in self._positive:
            return 1 if polynomial in self._positive else -1
        for known in self._positive[:_MAX_PARTNERS]:
            if len(known.terms) * len(polynomial.terms) > _MAX_PRODUCTS:
                continue
            for variable in sorted(known.variables & polynomial.variables):
                self.algebra.integers.spend(len(known.terms) + len(polynomial.terms))
                if known.degree(variable) == polynomial.degree(variable) == 1:
                    # c (a + b x) = b (d + c x) + (a c - b d), where d + c x is known.
                    (a, b), (d, c) = polynomial.in_powers_of(variable), known.in_powers_of(variable)
                    sign = self._evident(b)
                    if (
                        sign
                        and (below := self._evident(c))
                        and self._evident(a * c - b * d) == sign
                    ):
                        return sign * below
        return 0


def _length(polynomial: Polynomial) -> int:
    return len(polynomial.terms)


def simplified(
    algebra: Algebra, conditions: Sequence[Condition], values: Sequence[Factored] = ()
) -> list[Condition]:
    """Return the conditions that are needed, with those that make some values' roots real."""
    plain = Signs(algebra)
    kept = [replace(each, value=plain.stand_in(each.value)) for each in conditions]
    for index in sorted({v for value in values for v in value.square_roots} - plain.real):
        if square := algebra.variables[index].square:
            kept.append(Condition(plain.stand_in(algebra.factored(square))))
    kept = _pruned(kept)

    # A factor that several products share may turn out to have only one possible sign.
    shared = Counter(f for each in kept if len(each.value.powers) > 1 for f in each.value.powers)
    for factor, count in shared.most_common(1):
        value = algebra.factored(factor)
        for side in (value, -value) if count > 1 else ():
            try:
                _pruned([Condition(side, strict=True), *kept])
            except ImpossibleError:
                kept = _pruned([Condition(-side, strict=True), *kept])
                break
    return sorted(kept, key=lambda each: (each.has_root, not each.strict, each.value.symbols))


def _pruned(conditions: Sequence[Condition]) -> list[Condition]:
    """Shorten each condition in the light of the others."""
    # The weakest and longest go first, so that those are the ones dropped as repeats.
    kept = sorted(conditions, key=lambda each: (each.strict, -each.value.symbols))
    for _ in range(2):
        waiting, kept = kept, []
        while waiting:
            condition = waiting.pop(0)
            value = condition.value
            if any(value.powers and each.value == value for each in waiting):
                continue
            # One that holds a root can't vouch for the condition that makes the root real.
            others = [each for each in kept + waiting if condition.has_root or not each.has_root]
            value = Signs(value.algebra, others).stand_in(value)
            if value.powers:
                kept.append(replace(condition, value=value))
            elif value.number < 0 or (condition.strict and not value):
                raise ImpossibleError
    return kept
