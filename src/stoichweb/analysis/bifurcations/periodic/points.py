"""The points at which a cycle changes its character: where a multiplier has modulus 1.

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

# A test function has no sign below this, plus this many times the errors of its cycle.
_NOISE, _SAFETY = 20 * RTOL, 30
# At a located point, the critical multiplier is this close to the unit circle.
_CRITICAL = 1e-4
# A point is located once its test function, or its bracket, is below this.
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


def decided(cycle: Cycle) -> Cycle:
    """Return a cycle that is solved well enough for the signs of its test functions."""
    error = _SAFETY * (cycle.correction + cycle.skew)
    in_doubt = np.nanmin(np.abs(cycle.tests), initial=1) < 3 * error
    return cycle.sharpened() if in_doubt else cycle


def signs_of(cycle: Cycle) -> Floats:
    """Return the sign of each test function, or 0."""
    noise = _NOISE * (1 + 0.1 / cycle.amplitude) + _SAFETY * min(cycle.skew, 1)
    return np.where(np.abs(cycle.tests) > noise, np.sign(cycle.tests), 0)


def stability_of(cycle: Cycle) -> int:
    """Return 1 if a cycle attracts and can't be invaded, -1 if it doesn't, and 0 if in doubt."""
    return -int(signs_of(cycle)[~np.isnan(cycle.tests)].max())


def course_of(cycle: Cycle) -> int:
    """Return whether the parameter rises (1) or falls (-1) along the branch, or 0."""
    share = cycle.direction[-1] * cycle.weights[-1]
    return int(np.sign(share)) if abs(share) > _NOISE * (1 + 0.1 / cycle.amplitude) else 0


def points_between(a: Cycle, b: Cycle, signs: Floats) -> list[CycleSpecialPoint]:
    """Return the points in one step, in order. ``signs`` are the last that were not zero."""
    found: list[CycleSpecialPoint] = []
    turns, count = course_of(a) * course_of(b), len(a.multipliers)
    crossed = signs * signs_of(b) < 0
    while crossed.any():
        row = int(crossed.argmax())
        cycle, precision = _locate(a, b, row)
        # Conjugates cross together, and so do the life stages of one invader.
        together = np.abs(cycle.tests - cycle.tests[row]) < _LOCATED
        crossed &= ~together & (np.arange(len(crossed)) != row)
        invaders = tuple(np.flatnonzero(together[count:]).tolist()) if row >= count else ()
        if kind := CYCLE_TRANSCRITICAL if invaders else _kind(cycle, turns):
            found.append(CycleSpecialPoint(kind, cycle.value, precision, cycle, invaders))
    if turns < 0 and not found and np.isnan([a.tests[0], b.tests[0]]).any():
        cycle, precision = _locate(a, b, None)
        found.append(CycleSpecialPoint(CYCLE_FOLD, cycle.value, precision, cycle))
    heading = a.direction * a.weights**2
    return sorted(found, key=lambda point: heading @ point.cycle.segments.unknowns)


def _kind(cycle: Cycle, turns: int) -> str | None:
    """Name a point by where the multiplier crosses the unit circle. One that jumps has no name."""
    critical = cycle.multipliers[np.abs(np.abs(cycle.multipliers) - 1).argmin()]
    if abs(abs(critical) - 1) > _CRITICAL:
        return CYCLE_FOLD if turns < 0 else None
    if abs(critical.imag) > _CRITICAL:
        return TORUS
    if critical.real < 0:
        return PERIOD_DOUBLING
    return CYCLE_TRANSCRITICAL if turns > 0 else CYCLE_FOLD


def _locate(a: Cycle, b: Cycle, row: int | None) -> tuple[Cycle, float]:
    """Return the cycle at a zero of one test, or where the value turns, and that value's error.

    This is the Illinois form of regula falsi, along the chord between the two.
    """

    def test(cycle: Cycle) -> float:
        return float(cycle.direction[-1] * a.weights[-1] if row is None else cycle.tests[row])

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
        error + RTOL * (np.nan_to_num(min(slope, 1 / a.weights[-1])) + abs(best.value))
    )
