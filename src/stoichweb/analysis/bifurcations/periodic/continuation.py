"""Following a branch of cycles in one direction, to its end, by pseudo-arclength continuation.

References
----------
Keller, H. B. (1977). Numerical solution of bifurcation and nonlinear eigenvalue problems. In
Applications of Bifurcation Theory (ed. P. H. Rabinowitz), pp. 359-384. Academic Press.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stoichweb.analysis.bifurcations.periodic.points import (
    INFINITE_PERIOD,
    CycleSpecialPoint,
    course_of,
    decided,
    points_between,
    signs_of,
)
from stoichweb.analysis.bifurcations.periodic.shooting import RTOL, Cycle
from stoichweb.analysis.cycles.limits import margins
from stoichweb.core.numerics.arrays import Bools, Floats

# Why a branch ends, besides at a point of its own.
RANGE, INFEASIBLE, NEUTRAL, STALLED, BUDGET = "range", "infeasible", "neutral", "stalled", "budget"
# It shrinks to an equilibrium, loses a species, turns back on another branch, or meets a known one.
SHRUNK, LOST, TURNED, JOINED = "equilibrium", "lost", "turned", "joined"

# Arclengths: the first, longest and shortest steps, and one so short that it may turn a corner.
FIRST_STEP, _LONGEST, _SHORTEST, _CORNER = 5e-3, 0.25, 1e-7, 1e-4
# A step is too long if the tangent turns by more than this, in radians.
_TURN = 0.35
_OVERSHOOT = 1.5
# An integration that fails, as by sliding along a jump, is slow to do so.
_MOST_STEPS, _MOST_FAILURES = 500, 5
# A cycle has all but vanished at this amplitude, if it was once many times larger.
_TINY, _SHRINKAGE = 4e-3, 10
# A species is lost once it has fallen to this share of its peak, and the value has all but stopped.
_TRACE = 1e-4
# Where a branch ends on another, a multiplier is at least this close to 1.
_NEAR_ONE = 0.1
# An orbit that comes back to within this share of its amplitude at half time is a shorter one.
_TWICE = 1e-6
# The period is infinite if it grows by this factor while the value and the orbit's extremes change
# by less than these shares. For any law period ~ distance^-a with a <= 1, the value then has at
# most `_REMAINDER` times as far again to go.
_GROWTH, _SETTLED_VALUE, _SETTLED_SHAPE, _REMAINDER = 1.3, 1e-6, 3e-3, 4
# A family is neutral if the value and the multiplier are still for this many steps.
_NEUTRAL_STEPS = 9


class Continuation:
    """One run along a branch. It leaves the ``path`` of cycles and points, and why it ``ended``.

    It lands on each of the ``targets`` that it passes, of which the first and last are the range.
    """

    def __init__(self, first: Cycle, targets: Floats, is_known: Callable[[Cycle], bool]) -> None:
        self.shooting, self._targets, self._is_known = first.shooting, targets, is_known
        self.path: list[Cycle | CycleSpecialPoint] = [first]
        self.cycles = [first]
        self._obstacle = STALLED
        # Half the second derivative of the branch, by arclength.
        self._bend: Floats | float = 0.0

    def run(self, step: float, budget: int) -> str:
        """Follow the branch until it ends, or the shooting's work reaches a budget."""
        last = decided(self.shooting.adapted(self.cycles[0]))
        signs, course = signs_of(last), course_of(last)
        failures = self.shooting.failures
        for _ in range(_MOST_STEPS):
            if self._is_leaving(last):
                return RANGE
            if self.shooting.work > budget:
                break
            step = min(step, _room_to_shrink(last))
            cycle = self._step(last, step)
            # A turn is approached closely. It is a fold if a multiplier passes 1, and otherwise
            # the point at which this branch was born from another.
            turns = cycle is not None and course * course_of(cycle) < 0
            if cycle and turns and step <= FIRST_STEP and is_near_one(last) and is_near_one(cycle):
                turns = False
                if (signs * signs_of(cycle) >= 0).all():
                    return TURNED
            if cycle is None or (turns and step > _CORNER / 10 and not np.isnan(cycle.tests[0])):
                step, self._bend = step / 3, 0.0
                if step < _SHORTEST or self.shooting.failures > failures + _MOST_FAILURES:
                    return self._obstacle
                continue
            self.path += [*points_between(last, cycle, signs), cycle]
            self.cycles.append(cycle)
            signs = np.where(now := signs_of(cycle), now, signs)
            course = course_of(cycle) or course
            if ending := self._ending(
                cycle, has_left_neutral=bool(signs[: len(cycle.multipliers)].all())
            ):
                return ending
            step = _next_step(last, cycle, step)
            adapted = self.shooting.adapted(cycle)
            self._bend = _bend(last, cycle) if adapted is cycle else 0.0
            last = decided(adapted)
        return BUDGET

    def _is_leaving(self, cycle: Cycle) -> bool:
        end = self._targets[-1 if cycle.tangent[-1] > 0 else 0]
        return bool(
            (end - cycle.value) * np.sign(cycle.tangent[-1]) * cycle.weights[-1] < _SHORTEST
        )

    def _step(self, last: Cycle, step: float) -> Cycle | None:
        """Return the next cycle, or None if the step was too long."""
        self._obstacle = STALLED
        move = step * (last.direction + step * self._bend)
        cycle = self._land(last, move, step**2 * self._bend)
        if cycle is None and self._targets[0] <= last.value + move[-1] <= self._targets[-1]:
            cycle = self._correct(last, move)
            if cycle:
                chord = cycle.segments.unknowns - last.segments.unknowns
                cycle = self._land(last, chord, 0.0) or cycle
        if cycle is None or not self._targets[0] <= cycle.value <= self._targets[-1]:
            return None
        if len(cycle.multipliers) > 1 and _goes_round_twice(cycle):
            return None  # it has slipped onto the branch that it doubled
        steps = cycle.orbit.steps
        if (margins(cycle.orbit.field, steps.t, steps.z, steps.member, RTOL) < 0).any():
            self._obstacle = INFEASIBLE
            return None
        return cycle

    def _land(self, last: Cycle, move: Floats, curved: Floats | float) -> Cycle | None:
        """Go only as far as the first target that a move passes. Part of it is ``curved``."""
        shares = (self._targets - last.value) / move[-1]
        is_apart = np.abs(self._targets - last.value) * last.weights[-1] > _SHORTEST / 2
        passed = np.flatnonzero((shares > 0) & (shares <= 1) & is_apart)
        if not passed.size:
            return None
        first = passed[shares[passed].argmin()]
        target, straight = float(self._targets[first]), move - curved
        a, b, c = (move - straight)[-1], straight[-1], target - last.value
        share = 2 * c / (b + math.copysign(math.sqrt(max(b * b + 4 * a * c, 0)), c))
        return self._correct(last, share * (straight + share * curved), target)

    def _correct(self, last: Cycle, move: Floats, target: float | None = None) -> Cycle | None:
        guess = last.segments.at(last.segments.unknowns + move)
        guess = guess if target is None else replace(guess, value=target)
        cycle = self.shooting.solve(guess, last.direction, last.weights, fixed=target is not None)
        if cycle is None:
            return None
        length = np.linalg.norm(move * last.weights)
        miss = np.linalg.norm((cycle.segments.unknowns - guess.unknowns) * last.weights)
        is_smooth = _turn(last, cycle) < _TURN and miss < _TURN * length
        return decided(cycle) if is_smooth or max(length, miss / 10) < _CORNER else None

    def _ending(self, cycle: Cycle, *, has_left_neutral: bool) -> str | None:
        if self._is_known(cycle):
            return JOINED
        largest = max(each.amplitude for each in self.cycles)
        if cycle.amplitude < min(_TINY, largest / _SHRINKAGE):
            return SHRUNK
        if not has_left_neutral and len(self.cycles) > _NEUTRAL_STEPS:
            has_grown = cycle.amplitude > _SHRINKAGE * self.cycles[0].amplitude
            if has_grown and not any(map(course_of, self.cycles)):
                return NEUTRAL
        change = abs(cycle.value - self.cycles[-2].value) * cycle.weights[-1]
        if change < _TRACE and self.lost().any():
            return LOST
        return self._infinite_period(cycle)

    def lost(self) -> Bools:
        """Tell which states have been falling toward zero, and have become a trace."""
        peaks = np.array([each.bounds[1] for each in self.cycles])
        is_at_one = is_near_one(self.cycles[-1])
        return np.asarray(
            (peaks[-1] < _TRACE * peaks.max(axis=0)) & self.shooting.logged & is_at_one
        )

    def _infinite_period(self, cycle: Cycle) -> str | None:
        """End where only the period still changes. In a canard explosion the shape does too."""
        shorter = [i for i, each in enumerate(self.cycles) if each.period * _GROWTH < cycle.period]
        if not shorter:
            return None
        window = self.cycles[shorter[-1] :]
        change = float(np.ptp([each.value for each in window]))
        settled = _SETTLED_VALUE * self.shooting.axis.size_at(cycle.value)
        if change > settled:
            return None
        if (np.abs(cycle.bounds - window[0].bounds) > _SETTLED_SHAPE * cycle.sizes).any():
            return None
        precision = _REMAINDER * change + 10 * RTOL * abs(cycle.value)
        # The multipliers lose their digits on the way, so points that are this close don't count.
        for i, each in enumerate(self.path):
            if isinstance(each, CycleSpecialPoint) and abs(each.value - cycle.value) < settled:
                del self.path[i:]
                break
        self.path.append(CycleSpecialPoint(INFINITE_PERIOD, cycle.value, precision, cycle))
        return INFINITE_PERIOD


def _length(a: Cycle, b: Cycle) -> float:
    return float(np.linalg.norm((b.segments.unknowns - a.segments.unknowns) * a.weights))


def _next_step(last: Cycle, cycle: Cycle, step: float) -> float:
    """Lengthen an easy step, but not far past a test's predicted zero, lest it cross twice."""
    is_easy = cycle.iterations <= 2 and _turn(last, cycle) < _TURN / 2
    step *= 2 if is_easy else 1.2 if cycle.iterations <= 3 else 0.7
    before, now = last.tests, cycle.tests
    ahead = _length(last, cycle) * now / (before - now)
    room = _OVERSHOOT * ahead[ahead > 0].min(initial=np.inf)
    return min(step, _LONGEST, max(room, FIRST_STEP))


def _bend(a: Cycle, b: Cycle) -> Floats | float:
    """Return half the change in direction by arclength, or nothing after a corner."""
    if not 0 < _turn(a, b) < _TURN:
        return 0.0
    scale = np.linalg.norm(a.direction * b.weights)
    return np.asarray((b.direction - a.direction / scale) / (2 * scale * _length(a, b)))


def _goes_round_twice(cycle: Cycle) -> bool:
    z = cycle.orbit.points_at(np.zeros(2, dtype=int), np.array([0, cycle.period / 2]))
    gaps = (
        np.diff(cycle.shooting.from_field(z), axis=1)
        * cycle.segments.parts(cycle.weights)[0][:, :1]
    )
    return bool(np.abs(gaps).max() < _TWICE * cycle.amplitude)


def is_near_one(cycle: Cycle) -> bool:
    """Say whether a cycle has a multiplier near 1, as it does beside the point of its birth."""
    return bool(np.abs(cycle.multipliers - 1).min() < _NEAR_ONE)


def _turn(a: Cycle, b: Cycle) -> float:
    """Return the angle between two cycles' tangents."""
    first, second = a.tangent * a.weights, b.tangent * a.weights
    return math.acos(min(first @ second / np.linalg.norm(first) / np.linalg.norm(second), 1))


def _room_to_shrink(cycle: Cycle) -> float:
    """Return the step over which a cycle would lose half its size: it mustn't pass through zero."""
    z = cycle.segments.z
    radius = cycle.segments.vector(z - z.mean(axis=1, keepdims=True)) * cycle.weights
    shrinkage = -radius @ (cycle.direction * cycle.weights)
    # The cuts may all be in one slow place.
    size = max(float(radius @ radius), (cycle.amplitude / 4) ** 2)
    return float(0.5 * size / shrinkage) if shrinkage > 0 else math.inf
