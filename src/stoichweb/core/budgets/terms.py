"""A model's rates as sums of exact terms, in which what cancels can be seen."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import sympy

from stoichweb.core.declarations import range_of
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, per_system
from stoichweb.core.terms import Limiting

# A product of sums is left whole if it would have more terms than this.
_MOST_TERMS = 2_000
# A float this close to a simple fraction is that fraction: Python has rounded 1 - 0.7 or 1/3.
_ROUNDING = 1e-14


@per_system
def spelled_out(system: System) -> dict[str, sympy.Expr]:
    """Return each rate and derived quantity in states and parameters, with exact numbers."""
    meaning: dict[sympy.Expr, sympy.Expr] = {}
    found = {}
    for name in (*system.derived, *system.states):
        written = system.written[name]
        meaning |= {number: _exact(float(number)) for number in written.atoms(sympy.Float)}
        found[name] = written.xreplace(meaning)
        if name in system.derived:
            meaning[sympy.Symbol(name)] = found[name]
    return found


def _exact(number: float) -> sympy.Expr:
    simple = Fraction(number).limit_denominator(10**6)
    is_simple = math.isclose(simple, number, rel_tol=_ROUNDING)
    return sympy.Rational(simple if is_simple else Fraction(repr(number)))


def slopes(system: System, total: sympy.Expr) -> dict[str, sympy.Expr]:
    """Return a total's derivative by time and by each state that it holds."""
    total = total.replace(Limiting, lambda *parts: _as_piecewise(Limiting(*parts)))
    used = {symbol.name for symbol in total.free_symbols}
    return {name: total.diff(sympy.Symbol(name)) for name in (TIME, *system.states) if name in used}


def _as_piecewise(minimum: Limiting) -> sympy.Expr:
    least, *others = minimum.options
    for option in others:
        least = sympy.Piecewise((least, least <= option), (option, True))
    return least


def rate_of_total(system: System, total: sympy.Expr) -> sympy.Expr:
    """Return a total's rate of change, without the terms that cancel in pairs."""
    rates = {**spelled_out(system), TIME: sympy.S.One}
    products = (slope * rates[name] for name, slope in slopes(system, total).items())
    return sympy.Add(*(term for product in products for term in terms_of(product)))


def terms_of(expression: sympy.Expr) -> Iterator[sympy.Expr]:
    """Multiply sums out, but leave divisors, minima and functions as they were written."""
    if expression.is_Add:
        for part in expression.args:
            yield from terms_of(part)
        return
    factors = [list(terms_of(factor)) for factor in expression.args] if expression.is_Mul else []
    if factors and math.prod(map(len, factors)) <= _MOST_TERMS:
        yield from (sympy.Mul(*chosen) for chosen in itertools.product(*factors))
    else:
        yield expression


def random_values(
    system: System, names: list[str], count: int, decades: float, random: np.random.Generator
) -> Floats:
    """Draw values of states or parameters within their bounds, up to some decades from 1."""
    values = 10 ** (random.uniform(-1, 1, (len(names), count)) * random.uniform(0, decades, count))
    for row, name in zip(values, names, strict=True):
        low, high = range_of(system.states.get(name) or system.parameters[name])
        if math.isfinite(high - low):
            row[:] = low + (high - low) * row / (1 + row)
        elif math.isfinite(low) or math.isfinite(high):
            row[:] = low + row if math.isfinite(low) else high - row
        else:
            row *= random.choice([-1, 1], count)
    return values
