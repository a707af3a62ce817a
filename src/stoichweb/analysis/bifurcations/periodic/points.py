"""The points at which a cycle changes its character: zeros of test functions of its multipliers.

References
----------
Kuznetsov, Y. A. (2004). Elements of Applied Bifurcation Theory, 3rd ed., section 10.3. Springer.
"""

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.bifurcations.periodic.shooting import RTOL, SHARP, Cycle
from stoichweb.core.numerics.arrays import Floats

CYCLE_FOLD, PERIOD_DOUBLING, TORUS = "cycle-fold", "period-doubling", "torus"
CYCLE_TRANSCRITICAL, CYCLE_PITCHFORK = "cycle-transcritical", "cycle-pitchfork"
INFINITE_PERIOD = "infinite-period"

# The rows of `tests_of`. After them comes one for the invasion of each state.
_AT_ONE, _AT_MINUS_ONE, _ON_CIRCLE, INVASIONS = range(4)
# A test function has no sign below this. On a small cycle, integration error adds to it.
_NOISE = 100 * RTOL
# Beside a multiplier this large, rounding hides those near the unit circle.
_SWAMPING = 1e10
# The parameter's share of the tangent has no sign below this.
_STILL = 1e-7
# A test function may be wrong by this many times the last correction of its cycle.
_SAFETY = 300
_ON_UNIT_CIRCLE = 1e-4
_LOCATED, _ITERATIONS = 1e-8, 30


@dataclass(eq=False)
class CycleSpecialPoint:
    """A point on a branch of cycles, and the cycle there, or the nearest one that was solved."""

    kind: str
    value: float
    precision: float
    cycle: Cycle
    # The states that invade or are lost.
    invaders: tuple[int, ...] = ()


def tests_of(cycle: Cycle) -> Floats:
    """Return the test functions, each within ±1. One that can't be told is NaN."""
    multipliers = cycle.multipliers
    pairs = np.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]
    tests = [_nearest(multipliers - 1), _nearest(multipliers + 1), _nearest(pairs - 1)]
    if len(multipliers) == 1:  # in a plane it is positive, however small
        tests[_AT_MINUS_ONE] = 1
    elif np.abs(multipliers).max() > _SWAMPING:
        tests = [np.nan] * 3
    return np.append(tests, np.tanh(growth_of_absent(cycle)))


def _nearest(factors: Floats) -> float:
    """Return the least factor's size with the sign of their product, which can't underflow."""
    sign = np.sign(factors.real).prod()  # conjugates come in pairs
    return float(sign * np.tanh(np.abs(factors).min(initial=np.inf)))


def growth_of_absent(cycle: Cycle) -> Floats:
    """Return the logarithm of the factor by which each absent state grows in a period, or NaN."""
    if cycle.segments.moving.all():
        return np.full(len(cycle.segments.moving), np.nan)
    return np.where(cycle.segments.moving, np.nan, cycle.orbit.invasion_rates[:, 0] * cycle.period)


def decided(cycle: Cycle) -> Cycle:
    """Return a cycle that is solved well enough for the signs of its test functions."""
    return (
        cycle.sharpened() if (np.abs(tests_of(cycle)) < _SAFETY * cycle.correction).any() else cycle
    )


def noise_of(cycle: Cycle) -> float:
    return _NOISE * (1 + 0.1 / cycle.amplitude)


def signs_of(cycle: Cycle) -> Floats:
    """Return the sign of each test function, or 0."""
    tests = tests_of(cycle)
    return np.where(np.abs(tests) > noise_of(cycle), np.sign(tests), 0)


def stability_of(cycle: Cycle) -> int:
    """Return 1 if a cycle attracts and can't be invaded, -1 if it doesn't, and 0 if in doubt."""
    growth = max(
        np.abs(cycle.multipliers).max() - 1, *np.nan_to_num(growth_of_absent(cycle), nan=-1)
    )
    return 0 if abs(growth) <= noise_of(cycle) else -int(np.sign(growth))


def course_of(cycle: Cycle) -> int:
    """Return whether the parameter rises (1) or falls (-1) along the branch, or 0."""
    share = cycle.direction[-1] * cycle.weights[-1]
    return int(np.sign(share)) if abs(share) > _STILL + noise_of(cycle) else 0


def points_between(a: Cycle, b: Cycle, signs: Floats) -> list[CycleSpecialPoint]:
    """Return the points in one step, in order. ``signs`` are the last that were not zero."""
    found: list[CycleSpecialPoint] = []
    turns = course_of(a) * course_of(b)
    for row in np.flatnonzero(signs * signs_of(b) < 0).tolist():
        if row - INVASIONS in (i for point in found for i in point.invaders):
            continue
        cycle, precision = _locate(a, b, row)
        invaders: tuple[int, ...] = ()
        if row >= INVASIONS:  # life stages share one rate, and invade together
            growth = growth_of_absent(cycle)
            invaders = tuple(np.flatnonzero(growth == growth[row - INVASIONS]).tolist())
            kind = CYCLE_TRANSCRITICAL
        elif row == _AT_ONE:
            kind = CYCLE_TRANSCRITICAL if turns > 0 else CYCLE_FOLD
        elif row == _AT_MINUS_ONE:
            kind = PERIOD_DOUBLING
        elif _is_on_circle(cycle):
            kind = TORUS
        else:  # two real multipliers whose product is 1, which changes nothing
            continue
        found.append(CycleSpecialPoint(kind, cycle.value, precision, cycle, invaders))
    if turns < 0 and np.isnan([tests_of(each)[_AT_ONE] for each in (a, b)]).any():
        cycle, precision = _locate(a, b, None)
        found.append(CycleSpecialPoint(CYCLE_FOLD, cycle.value, precision, cycle))
    heading = a.direction * a.weights**2
    return sorted(found, key=lambda point: heading @ point.cycle.segments.unknowns)


def _is_on_circle(cycle: Cycle) -> bool:
    complex_ones = cycle.multipliers[cycle.multipliers.imag != 0]
    return bool((np.abs(np.abs(complex_ones) - 1) < _ON_UNIT_CIRCLE).any())


def _locate(a: Cycle, b: Cycle, row: int | None) -> tuple[Cycle, float]:
    """Return the cycle at a zero of one test, or where the value turns, and that value's error.

    This is the Illinois form of regula falsi, along the chord between the two.
    """

    def test(cycle: Cycle) -> float:
        return float(cycle.direction[-1] * a.weights[-1] if row is None else tests_of(cycle)[row])

    ends, tests = [a, b], [test(a), test(b)]
    heading = b.segments.unknowns - a.segments.unknowns
    slope = abs((b.value - a.value) / np.diff(tests)[0])
    kept = None
    for _ in range(_ITERATIONS if tests[0] * tests[1] < 0 else 0):
        share = tests[0] / (tests[0] - tests[1])
        unknowns = (1 - share) * ends[0].segments.unknowns + share * ends[1].segments.unknowns
        cycle = a.shooting.solve(a.segments.at(unknowns), heading, a.weights, tolerance=SHARP)
        if cycle is None or np.isnan(found := test(cycle)):
            break
        side = int(found * tests[0] < 0)
        ends[side], tests[side] = cycle, found
        tests[1 - side] /= 2 if kept == 1 - side else 1
        kept = 1 - side
        apart = (ends[1].segments.unknowns - ends[0].segments.unknowns) * a.weights
        if abs(found) < _LOCATED or np.linalg.norm(apart) < _LOCATED:
            break
    best = min(ends, key=lambda cycle: abs(test(cycle)))
    error = min(2 * slope * abs(test(best)), abs(ends[1].value - ends[0].value))
    return best, float(
        error + _NOISE * (np.nan_to_num(min(slope, 1 / a.weights[-1])) + abs(best.value))
    )
