"""Following units through a model's equations.

A name with no unit is an unknown, and each sum, minimum or function is a linear equation in the
exponents. These are solved as they are met, by unification (Kennedy 1994, Dimension types,
Proc. ESOP '94: 348-362). An equation that has no solution is a mismatch.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy

from stoichweb.analysis.checks.mismatches import UNKNOWN, Mismatch
from stoichweb.core.structure import TIME
from stoichweb.core.system import System
from stoichweb.core.terms import Limiting
from stoichweb.core.units.unit import Unit, unit_of
from stoichweb.core.units.vocabulary import TEMPERATURE, Word

# Scales this close agree, as a year of 365 days and one of 365.25 do, or 12 and 12.011 g/mol.
_SAME_SCALE = 2e-3
# Functions whose result is a pure number, whatever the unit of their argument.
_OF_SIGN = (sympy.sign, sympy.Heaviside)


class TermWithUnit(NamedTuple):
    """A term, its unit, and the plain number in front of it, which may be converting that unit."""

    term: sympy.Expr
    unit: Unit
    number: float = 1.0


def name_declared(system: System) -> dict[str, str]:
    """Return the declared name of each element of a guild, since they share one unit."""
    return {each: name for name, elements in system.elements.items() for each in elements}


class Inference:
    """One pass over the equations. ``units`` has those that are declared, with time's under "t"."""

    def __init__(
        self, system: System, values: Mapping[str, float], units: Mapping[str, Unit]
    ) -> None:
        self.mismatches: list[Mismatch] = []
        # Those that a number explains, which stands where a parameter with a unit would.
        self.bare_numbers: list[Mismatch] = []
        self._system, self._values, self._units = system, values, units
        self._declared_as = name_declared(system)
        self._solved: dict[Word, Unit] = {}
        self._measured: dict[sympy.Expr, TermWithUnit] = {}
        for name in (*system.derived, *system.states):
            self._equation = name
            expected, role = self.unit(name), f"{name} is declared in"
            if name in system.states:
                expected, role = expected / self.unit(TIME), "the rate must be in"
            for term in sympy.Add.make_args(system.written[name]):
                self._expect(self._measure(term), expected, role)

    def unit(self, name: str) -> Unit:
        """Return a name's unit, as far as it is known."""
        name = self._declared_as.get(name, name)
        return self._resolved(self._units.get(name) or unit_of(Word(UNKNOWN + name)))

    def known_unit(self, name: str) -> Unit | None:
        """Return a name's unit, if the declared ones fix it."""
        unit = self.unit(name)
        return None if _unknowns(unit) else unit

    def _resolved(self, unit: Unit) -> Unit:
        while word := next((each for each in unit.powers if each in self._solved), None):
            unit *= (self._solved[word] / unit_of(word)) ** unit.powers[word]
        return unit

    def _measure(self, term: sympy.Expr) -> TermWithUnit:
        if term not in self._measured:
            self._measured[term] = TermWithUnit(term, *self._unit_and_number(term))
        return self._measured[term]

    def _unit_and_number(self, term: sympy.Expr) -> tuple[Unit, float]:
        if not term.free_symbols and not term.has(Limiting):
            return Unit(), abs(complex(term))
        if term.is_Symbol:
            return self.unit(term.name), 1.0
        if term.is_Mul:
            factors = [self._measure(factor) for factor in term.args]
            unit = math.prod((each.unit for each in factors), start=Unit())
            return unit, math.prod(each.number for each in factors)
        if term.is_Pow:
            return self._power(*term.args)
        if isinstance(term, sympy.Piecewise):
            for relation in term.atoms(sympy.core.relational.Relational):
                self._alike(relation.args, "is compared with")
            return self._alike([value for value, _ in term.args], "is an alternative to")
        if isinstance(term, Limiting):
            return self._alike(term.options, "is in a minimum or maximum with")
        if isinstance(term, sympy.Add | sympy.Mod):
            return self._alike(term.args, "is in a sum with" if term.is_Add else "is wrapped by")
        for argument in term.args:
            if isinstance(term, _OF_SIGN):
                self._measure(argument)
            else:
                self._expect_pure(argument, f"what is inside {term.func.__name__}")
        return Unit(), 1.0

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> tuple[Unit, float]:
        """An exponent made of parameters, as in a Hill function, takes their present values."""
        self._expect_pure(exponent, "an exponent")
        known = {s: self._values[s.name] for s in exponent.free_symbols if s.name in self._values}
        value = sympy.sympify(exponent.xreplace(known))
        if not (value.is_number and value.is_real):
            self._expect_pure(base, "the base of a varying power")
            return Unit(), 1.0
        _, unit, number = self._measure(base)
        power = Fraction(float(value)).limit_denominator(10**6)
        return unit**power, (Unit({}, number or 1) ** power).factor

    def _alike(self, terms: Sequence[sympy.Expr], relation: str) -> tuple[Unit, float]:
        """Hold terms against the one most likely to be right, and return its unit."""
        parts = [self._measure(term) for term in terms]
        units = [str(self._resolved(each.unit)) for each in parts]
        votes = Counter(units)

        def weight(i: int) -> tuple[int, ...]:
            term, _, number = parts[i]
            is_firm = 0 < number < math.inf, number == 1 or self._has_parameter(term), number == 1
            return *is_firm, votes[units[i]], bool(term.free_symbols)

        chosen = parts[max(range(len(parts)), key=weight)]
        before = len(self.mismatches)
        for each in parts:
            if each is not chosen:
                self._expect(each, chosen.unit, relation, beside=chosen)
        if self.mismatches[before:]:  # the whole has no unit now, and shouldn't be blamed again
            return unit_of(Word(f"{UNKNOWN}{before}")), 1.0
        return chosen.unit, chosen.number

    def _expect_pure(self, argument: sympy.Expr, what: str) -> None:
        for term in sympy.Add.make_args(argument):
            self._expect(self._measure(term), Unit(), f"{what} must be a pure number, in")

    def _expect(
        self, found: TermWithUnit, expected: Unit, role: str, beside: TermWithUnit | None = None
    ) -> None:
        if not 0 < found.number < math.inf:  # zero and infinity suit every unit
            return
        ratio = self._resolved(found.unit / expected)
        if unknowns := _unknowns(ratio):
            if not self._is_bare(found, ratio):
                word = unknowns[0]
                self._solved[word] = unit_of(word) / ratio ** (1 / ratio.powers[word])
            return
        conversions = (1, found.number, found.number / beside.number if beside else 1)
        is_scaled = any(math.isclose(ratio.size, c, rel_tol=_SAME_SCALE) for c in conversions)
        if is_scaled and not ratio.dimensions:
            return
        units = self._resolved(found.unit), self._resolved(expected)
        mismatch = Mismatch(self._equation, found.term, *units, role, beside and beside.term)
        is_bare = ratio.dimensions and self._is_bare(found, ratio)
        (self.bare_numbers if is_bare else self.mismatches).append(mismatch)

    def _is_bare(self, found: TermWithUnit, ratio: Unit) -> bool:
        """Tell whether a term's number may have a unit: as in 0.1*x, or the 10 degrees of a Q10."""
        if found.number == 1:
            return False
        return not self._has_parameter(found.term) or set(ratio.dimensions) == {TEMPERATURE}

    def _has_parameter(self, term: sympy.Expr) -> bool:
        return any(symbol.name in self._system.parameters for symbol in term.free_symbols)


def _unknowns(unit: Unit) -> list[Word]:
    return [word for word in unit.powers if word.name.startswith(UNKNOWN)]
