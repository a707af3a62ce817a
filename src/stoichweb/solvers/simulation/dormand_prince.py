"""Many members across one stretch at once, each with its own step size.

The method is the explicit 5(4) pair of Dormand & Prince (1980), with the interpolant of
Shampine (1986). It only does what is easy: a member that is stiff, stuck or past a limit is given
up, for `rosenbrock` or `single` to solve or to explain.
"""

from typing import Any, NamedTuple

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.solvers.simulation.coordinates import ABSENT, LEAST_ATOL, is_absent, logged_states
from stoichweb.solvers.simulation.flow import Diagnostics, Flow
from stoichweb.solvers.simulation.handover import quicker_alone
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.tableaux import DP_A, DP_ERROR, DP_QUARTIC, DP_TIMES

# Each row of weights starts with a 1 for z.
_WEIGHTS = [np.array([1, *row]) for row in DP_A]
_ERROR = np.array(DP_ERROR)
# By stage and power of the share of a step, from 1 to 4: Hermite's cubic, and then the rest.
_INTERPOLANT = (
    np.outer(np.eye(7)[0], [1, -2, 1, 0])
    + np.outer(np.append(_WEIGHTS[-1][1:], 0), [0, 3, -2, 0])
    + np.outer(np.eye(7)[6], [0, -1, 1, 0])
    + np.outer(DP_QUARTIC, [0, 1, -2, 1])
)

_STEPS_PER_INSPECTION = 20
# A member is given up once that has seemed best at this many inspections more than not.
_INSPECTIONS = 3
# It is stuck if steps like its latest would take this many to finish.
_STUCK = 1e6
# The method is stable while the step times the fastest decay rate is below about 3.3.
_NEAR_STABILITY_LIMIT = 2.0
# The error estimate assumes smooth rates, and is far too small for a step across a kink.
_ERROR_FACTOR_AT_KINKS = 30
# Step control, on the logarithm of the squared error.
_SAFETY, _GAIN, _TREND = 0.95, 0.1, 0.04
_LEAST_FACTOR, _MOST_FACTOR, _LEAST_ERROR = 0.2, 5, 1e-12
# The first step changes the state by this share, and is at most this share of the stretch; it is
# at least the second share, or the third from zero, where there is no relative tolerance.
_FIRST_STEP, _LEAST_FIRST_STEP, _FIRST_STEP_FROM_ZERO = 0.01, 1e-9, 1e-5
# Finished members are dropped from the arrays once fewer than this share are running.
_RUNNING_SHARE = 0.95


class Step(NamedTuple):
    """Where a step ends, what is there, and its estimated error."""

    z: Floats
    diagnostics: Diagnostics
    errors: Floats
    last_stage: Floats
    # The step's length times the rates, at each of the seven stages.
    rises: Floats


def _combine(weights: Floats, terms: Floats) -> Floats:
    # Unlike a matrix product, einsum rounds each member alike wherever it stands in the batch.
    total: Floats = np.einsum("s,sij->ij", weights, terms[: len(weights)])
    return total


def take_step(flow: Flow, t: Floats, z: Floats, rates: Floats, h: Floats) -> Step:
    """Try one step of length ``h`` from the elapsed time ``t``, where the rates are known."""
    terms = np.empty((8, *z.shape))  # z, then h times the rates at each stage
    terms[0] = z
    np.multiply(rates, h, out=terms[1])
    for s in range(1, 6):
        stage = _combine(_WEIGHTS[s - 1], terms)
        for i, row in enumerate(flow.rate_rows(t + DP_TIMES[s] * h if flow.timed else t, stage)):
            np.multiply(row, h, out=terms[s + 1, i])
    new = _combine(_WEIGHTS[5], terms)
    diagnostics = flow.diagnostics(t + h, new)
    np.multiply(diagnostics.rates, h, out=terms[7])
    return Step(new, diagnostics, _combine(_ERROR, terms[1:]), stage, terms[1:])


class DormandPrince:
    """Integrates on creation, filling in ``outputs``, ``final``, ``given_up`` and ``stiff``.

    ``outputs`` goes by coordinate, elapsed time in ``wanted``, and member. Extinctions go into
    the record, at the positions ``members``.
    """

    def __init__(
        self, flow: Flow, z: Floats, wanted: Floats, record: Record, members: Ints
    ) -> None:
        m = z.shape[1]
        flow = flow.in_roots()
        z = flow.from_logs(z)
        self.outputs = np.repeat(z[:, None], len(wanted), axis=1)
        self.final, self.stiff = z.copy(), np.zeros(m, dtype=bool)
        self._wanted = np.append(wanted, np.inf)
        self._record, self._members = record, members

        # These have a column for each member that is still in the arrays.
        self._flow = flow
        self._index = np.arange(m)
        self._t = np.zeros(m)
        self._z = z
        self._rates, margins, self._sides = flow.diagnostics(self._t, z)
        self._next_output = np.full(m, np.searchsorted(wanted, 0.0, side="right"))
        self._evidence = np.zeros(m, dtype=int)
        self._level = np.zeros(m, dtype=np.float32)
        speed = (np.abs(self._rates) / self._tolerance(z, z)).max(
            axis=0
        ) * flow.problem.settings.rtol
        self._h = np.clip(
            _FIRST_STEP / speed, _LEAST_FIRST_STEP * flow.span, _FIRST_STEP * flow.span
        )
        self._h[(z[flow.refinable] == 0).any(axis=0)] = _FIRST_STEP_FROM_ZERO * flow.span

        self.given_up: Bools = (margins < 0).any(axis=0) | ~np.isfinite(speed)
        self._t[self.given_up] = flow.span
        steps = 0
        while self._compact():
            steps += 1
            self._step(steps)
        flow.to_logs(self.outputs)
        flow.to_logs(self.final)

    def _tolerance(self, z: Floats, new: Floats) -> Floats:
        flow = self._flow
        if all(flow.equations.logged) and flow.equations.roots:
            return flow.rtol * z
        atol = flow.atol
        if flow.refinable.any():
            atol = np.where(flow.refinable[:, None] & (z > 0), LEAST_ATOL, atol)
        tolerance: Floats = atol + flow.rtol * np.maximum(np.abs(z), np.abs(new))
        return tolerance

    def _compact(self) -> bool:
        """Drop finished members once that pays; until then their steps have no length."""
        running = self._t < self._flow.span
        count = np.count_nonzero(running)
        if count < _RUNNING_SHARE * len(running):
            self.final[:, self._index[~running]] = self._z[:, ~running]
            keep = np.flatnonzero(running)
            self._flow = self._flow.of_members(keep)
            self._index, self._t, self._h = self._index[keep], self._t[keep], self._h[keep]
            self._next_output, self._evidence = self._next_output[keep], self._evidence[keep]
            self._z, self._sides = self._z.take(keep, axis=1), self._sides.take(keep, axis=1)
            self._level, self._rates = self._level[keep], self._rates.take(keep, axis=1)
        return bool(count)

    def _step(self, steps: int) -> None:
        flow, t, z = self._flow, self._t, self._z
        left = flow.span - t
        h = np.minimum(np.minimum(self._h, flow.problem.settings.max_step), left)
        new, (rates, margins, sides), errors, stage, rises = take_step(flow, t, z, self._rates, h)
        tolerance = self._tolerance(z, new)
        errors /= tolerance
        # The mean square, as in SciPy. Single precision is ample for a step size, and quicker.
        error = np.einsum("ij,ij->j", errors, errors).astype(np.float32) / len(z)
        error[(sides != self._sides).any(axis=0)] *= _ERROR_FACTOR_AT_KINKS**2
        accepted = error <= 1
        # Heeding the trend of the error saves rejected steps (Gustafsson 1991).
        level = np.log(error + _LEAST_ERROR)
        growth = _SAFETY * np.exp(_TREND * self._level - _GAIN * level)
        self._level = np.fmin(level, 0)
        # fmax shortens a step that gave NaN.
        self._h = h * np.minimum(np.fmax(growth, _LEAST_FACTOR), _MOST_FACTOR)
        if flow.problem.thresholds:
            self._aim_at_thresholds(h, new, rises, accepted)

        failed = accepted & (margins < 0).any(axis=0)
        if flow.problem.thresholds:
            failed |= accepted & self._near_plain_thresholds(new, rises)
        if steps % _STEPS_PER_INSPECTION == 0 or steps >= flow.problem.settings.max_steps:
            failed |= self._better_alone(
                steps, h, left, (new - stage) / tolerance, rises / tolerance
            )
            failed |= flow.too_rare(t, z).any(axis=0)
            if flow.equations.roots:
                failed |= (z[list(flow.equations.logged)] < LEAST_ATOL).any(axis=0)  # underflow

        arrival = t + h
        arrival[h == left] = flow.span
        rejected = np.flatnonzero(~accepted)
        arrival[rejected] = t[rejected]
        self._interpolate(h, arrival, rises)
        for now, before in ((new, z), (rates, self._rates), (sides, self._sides)):
            for row, old in zip(now, before, strict=True):  # far quicker than by two indices
                row[rejected] = old[rejected]
        self._t, self._z, self._rates, self._sides = arrival, new, rates, sides
        if flow.problem.thresholds:
            self._remove_rare()
        if failed.any():
            self.given_up[self._index[failed]] = True
            arrival[failed] = flow.span
            self._next_output[failed] = len(self._wanted) - 1

    def _better_alone(
        self, steps: int, h: Floats, left: Floats, gap: Floats, rises: Floats
    ) -> Bools:
        """Tell which members are stiff, stuck or far behind, or have run out of steps."""
        budget = self._flow.problem.settings.max_steps
        # The last two stages are at the same time, so they measure the fastest rate (Hairer &
        # Wanner 1996, section IV.2).
        change = np.abs(rises[6] - rises[5]).max(axis=0)
        stiff = change > _NEAR_STABILITY_LIMIT * np.abs(gap).max(axis=0)
        # On a cycle the latest step says little, so a member that isn't stiff has its mean pace.
        pace = np.where(stiff, h, np.maximum(h, self._t / steps))
        to_go = np.where(left > 0, np.fmin(left / pace, _STUCK), 0)
        leaving = quicker_alone(steps, to_go, stiff) | (left > _STUCK * h)
        self._evidence = np.where(leaving, self._evidence + 1, np.maximum(self._evidence - 1, 0))
        alone: Bools = (left > 0) & ((self._evidence >= _INSPECTIONS) | (steps >= budget))
        self.stiff[self._index[alone]] = stiff[alone]
        return alone

    def _interpolate(self, h: Floats, arrival: Floats, rises: Floats) -> None:
        """Fill in every output that the members' steps have passed."""
        if len(self._wanted) == 1 or self._wanted[-2] == 0:
            return
        due = np.flatnonzero(self._wanted.take(self._next_output) <= arrival)
        if not due.size:
            return
        first, stop = self._next_output[due], np.searchsorted(self._wanted, arrival[due], "right")
        self._next_output[due] = stop
        powers = np.einsum("sp,sij->pij", _INTERPOLANT, rises.take(due, axis=2))
        counts = stop - first
        owner = np.repeat(np.arange(len(due)), counts)  # one entry for each output
        output = np.arange(len(owner)) + (stop - counts.cumsum())[owner]
        column = due[owner]
        u = (self._wanted[output] - self._t[column]) / h[column]
        mean_rise: Any = 0.0
        for power in powers[::-1]:
            mean_rise = mean_rise * u + power.take(owner, axis=1)
        values = self._z.take(column, axis=1) + u * mean_rise
        self.outputs[:, output, self._index[column]] = values

    def _aim_at_thresholds(self, h: Floats, new: Floats, rises: Floats, accepted: Bools) -> None:
        """Reject steps that go below an extinction threshold, and shorten them to end on it."""
        problem = self._flow.problem
        for i, threshold in _logged_thresholds(problem):
            past = accepted & (new[i] < threshold - problem.settings.rtol) & ~is_absent(new[i])
            old = self._z[i, past]
            self._h[past] = h[past] * (old - threshold) / (old - new[i, past])
            accepted &= ~past
            lowest = self._trough(i, new, rises)
            dipping = accepted & (lowest < threshold - problem.settings.rtol)
            self._h[dipping] = h[dipping] / 2
            accepted &= ~dipping

    def _near_plain_thresholds(self, new: Floats, rises: Floats) -> Bools:
        """Tell which members may take a state that is not in logarithms through its threshold."""
        near = np.zeros(new.shape[1], dtype=bool)
        for i, threshold in self._flow.problem.thresholds.items():
            if not self._flow.equations.logged[i]:
                lowest = np.minimum(new[i], self._trough(i, new, rises))
                near |= (lowest < threshold) & ((self._z[i] >= threshold) | (rises[6, i] < 0))
        return near

    def _trough(self, i: int, new: Floats, rises: Floats) -> Floats:
        """A trough within a step is no deeper than where the tangents at its ends meet."""
        down, up = rises[0, i], rises[6, i]
        meeting = self._z[i] + down * (new[i] - self._z[i] - up) / (down - up)
        return np.where((down < 0) & (up > 0), meeting, np.inf)

    def _remove_rare(self) -> None:
        flow = self._flow
        members, t = self._members[self._index], flow.start + self._t
        # Only a species on its way down is caught within the tolerance of its threshold.
        margin = np.where(self._rates < 0, flow.problem.settings.rtol, 0.0)
        changed = np.flatnonzero(
            remove_rare(flow.problem, self._record, members, t, self._z, margin)
        )
        if changed.size:
            after = flow.of_members(changed)
            rates = after.rates(self._t[changed], self._z[:, changed])
            self._rates[:, changed] = rates


def remove_rare(
    problem: Problem,
    record: Record,
    members: Ints,
    t: float | Floats,
    z: Floats,
    margins: Floats | None = None,
) -> Bools:
    """Make absent, in place, each logarithm below its threshold. Return whose ``z`` changed."""
    changed = np.zeros(z.shape[1], dtype=bool)
    for i, threshold in _logged_thresholds(problem):
        rare = (z[i] < threshold + (0 if margins is None else margins[i])) & ~is_absent(z[i])
        if rare.any():
            z[i, rare] = ABSENT
            earlier = record.extinctions[i, members]
            record.extinctions[i, members] = np.fmin(earlier, np.where(rare, t, np.nan))
            changed |= rare
    return changed


def _logged_thresholds(problem: Problem) -> list[tuple[int, float]]:
    logged = logged_states(problem.system)
    return [(i, threshold) for i, threshold in problem.thresholds.items() if logged[i]]
