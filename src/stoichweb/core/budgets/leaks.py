"""Proving that a total is conserved on every branch, or finding what leaks.

A formula is shown to be identically zero by evaluating it with many digits at random points
(Schwartz 1980, J. ACM 27: 701-717). Minima are first treated as unknowns, which settles all
branches at once, and are only split into their options where that isn't enough.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy

from stoichweb.core.budgets.terms import random_values, rate_of_total, slopes
from stoichweb.core.declarations import range_of
from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.graph import ONE, ZERO
from stoichweb.core.expressions.lowering import lower
from stoichweb.core.numerics.arrays import stack
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.structure import TIME
from stoichweb.core.system import System
from stoichweb.core.terms import Limiting

MAX_BRANCHES = 300

_SWITCHES = (Limiting, sympy.Piecewise)
_STEPS = (sympy.Heaviside, sympy.sign, sympy.floor, sympy.ceiling, sympy.Mod)
# With 60 digits, a sum that is not identically zero won't cancel to 40 of them by chance.
_DIGITS, _CANCELLED = 60, 1e-40
# A leak on one branch is looked for at this many points, whose values span this many decades.
_POINTS, _DECADES = 20_000, 12
# Terms this small have begun to underflow, and no longer cancel.
_UNDERFLOW = 1e-250
# Factoring a larger formula takes long, and doesn't make it readable.
_MOST_FACTORED = 80


class LeakTest(NamedTuple):
    """The terms of a total's rate that don't cancel, and whether that finding is certain.

    If it isn't, no state was found at which they leak, but a branch could not be ruled out.
    """

    leak: sympy.Expr
    is_certain: bool = True


def budget_of(system: System, total: sympy.Expr) -> LeakTest:
    """Balance a total, which is in states and parameters, for all values of both."""
    rate = rate_of_total(system, total)
    if _vanishes(rate):
        return LeakTest(sympy.S.Zero)
    if not rate.has(*_SWITCHES, *_STEPS) or _leaks_somewhere(system, total):
        return LeakTest(_shortest(rate))
    verdicts = list(itertools.islice(_branches_vanish(system, rate, []), MAX_BRANCHES + 1))
    if all(verdicts) and len(verdicts) <= MAX_BRANCHES:
        return LeakTest(sympy.S.Zero)
    return LeakTest(_shortest(rate), is_certain=False)


def opaque(expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Return a new symbol for each part of a formula that isn't smooth."""
    return {part: sympy.Dummy() for part in expression.atoms(*_SWITCHES, *_STEPS)}


def _vanishes(expression: sympy.Expr) -> bool:
    expression = expression.xreplace(opaque(expression))
    symbols = sorted(expression.free_symbols, key=sympy.default_sort_key)
    for point in np.random.default_rng(0).uniform(0.2, 0.9, (2, len(symbols))):
        values = {s: sympy.Float(x, _DIGITS) for s, x in zip(symbols, point, strict=True)}
        terms = [term.xreplace(values).evalf(_DIGITS) for term in sympy.Add.make_args(expression)]
        left, size = abs(sympy.Add(*terms)), sympy.Add(*map(abs, terms))
        if not (size.is_finite and left <= _CANCELLED * size):
            return False
    return True


def _leaks_somewhere(system: System, total: sympy.Expr) -> bool:
    equations, random = system.equations, np.random.default_rng(0)
    inputs = (equations.time, *equations.states, *equations.parameters)
    known = {sympy.Symbol(node.value): node for node in inputs}
    rates = {**dict(zip(system.states, equations.with_minima.rates, strict=True)), TIME: ONE}
    rate = sum((lower(each, known) * rates[n] for n, each in slopes(system, total).items()), ZERO)
    budgets = zip(equations.with_minima.derived, system.derived.values(), strict=True)
    compiled = equations.compile([rate, magnitude(rate), *(n for n, d in budgets if d.nonnegative)])
    count = min(_POINTS, 100 * _POINTS // len(inputs))
    point = [
        random_values(system, list(names), count, _DECADES, random)
        for names in (system.states, system.parameters)
    ]
    with np.errstate(all="ignore"):
        found = stack(compiled(10 ** random.uniform(-2, 4, count), *point), count)
        leaks = np.abs(found[0]) > 100 * NEGLIGIBLE * np.abs(found[1]) + _UNDERFLOW
    return bool((leaks & (found[2:] >= 0).all(axis=0)).any())


def _branches_vanish(system: System, rate: sympy.Expr, gaps: list[sympy.Expr]) -> Iterator[bool]:
    """Yield for each branch, on which no gap is negative, whether the rate is zero on it."""
    switches = (part for part in sympy.preorder_traversal(rate) if isinstance(part, _SWITCHES))
    switch = next(switches, None)
    if (is_zero := _vanishes(rate)) or switch is None:
        yield is_zero
        return
    for value, own in cases_of(switch):
        earlier = [gap.xreplace({switch: value}) for gap in gaps]
        if any(_are_opposed(system, a, b) for a in own for b in earlier):
            yield True
        else:
            yield from _branches_vanish(system, rate.xreplace({switch: value}), earlier + own)


def cases_of(switch: sympy.Expr) -> Iterator[tuple[sympy.Expr, list[sympy.Expr]]]:
    """Yield each value of a minimum or Piecewise, and gaps that aren't negative where it holds."""
    if isinstance(switch, Limiting):
        for option in switch.options:
            yield option, [other - option for other in switch.options if other != option]
        return
    failed: list[sympy.Expr] = []
    for value, condition in switch.args:
        parts = sympy.And.make_args(condition)
        gaps = [part.gts - part.lts for part in parts if hasattr(part, "gts")]
        yield value, failed + gaps
        failed = failed + [-gap for gap in gaps if len(parts) == 1]


def _are_opposed(system: System, a: sympy.Expr, b: sympy.Expr) -> bool:
    """Tell whether two gaps always differ in sign, as those of min(1, Q/q) and max(Q - q, 0) do."""
    if a.free_symbols != b.free_symbols or b == 0:
        return False
    declared = {**system.states, **system.parameters}
    positive = {
        symbol: sympy.Dummy(positive=True)
        for symbol in a.free_symbols
        if symbol.name in declared and range_of(declared[symbol.name])[0] >= 0
    }
    return bool(sympy.factor((a / b).xreplace(opaque(a / b) | positive)).is_negative)


def _shortest(rate: sympy.Expr) -> sympy.Expr:
    names = opaque(rate)
    smooth = rate.xreplace(names)
    if sympy.count_ops(smooth) <= _MOST_FACTORED:
        smooth = min(smooth, sympy.factor(smooth), key=sympy.count_ops)
    return smooth.xreplace({symbol: part for part, symbol in names.items()})
