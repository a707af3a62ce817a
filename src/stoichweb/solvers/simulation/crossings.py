"""Finding where one member's path crosses an extinction threshold or the level of an event.

The crossing is bracketed on the steps, found on their interpolant, and then polished (Shampine &
Thompson 2000, Event location for ordinary differential equations, Comput. Math. Appl. 39: 43-54).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.solvers.simulation.coordinates import ABSENT, decode, logged_states
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.integrators import advance
from stoichweb.solvers.simulation.paths import Path, crossing_times, with_extrema
from stoichweb.solvers.simulation.problem import Problem

# A level counts as crossed once it is passed by this many tolerances, and at most by this share
# of itself. Less is integration error, as where a run settles on the level.
_BAND, _WIDEST_BAND = 10, 1e-5
# An event acts this share of its level past it, so that a run continued from there has crossed.
_OVERSHOOT = 1e-13
# An event that acts twice within this share of the run has not left its level.
_MOMENT = 1e-9
# The step of the difference that gives a derived quantity's slope, as a share of a typical step.
_DIFFERENCE = 1e-6
# The step in which a level was crossed is taken again, in at most this many.
_LAST_STEPS = 10_000
# Newton's method may move a crossing by this share of the time that it took to get there.
_MOST_CORRECTION = 1e-4


class Crossing(NamedTuple):
    """Which row of `Levels` was crossed, at what elapsed time, and at what column of ``z``."""

    row: int
    elapsed: float
    z: Floats


class Levels:
    """The levels that a run watches: a row for each trigger, and then for each threshold.

    A row's gap is positive before its level and negative beyond it. Only a row that is armed can
    be crossed, and it is armed by being before its level.
    """

    def __init__(self, problem: Problem, flow: Flow, z: Floats) -> None:
        self._system = system = problem.system
        logged = [*logged_states(system), *[False] * len(system.derived)]
        rows = [
            (i, _logarithm(level) if logged[i] else level, -1.0 if rising else 1.0)
            for i, level, rising, *_ in problem.triggers
        ]
        rows += [(i, level, 1.0) for i, level in problem.thresholds.items()]
        self.quantities = [i for i, _, _ in rows]
        self._levels, self._signs = np.array([row[1:] for row in rows]).T
        self._has_derived = max(self.quantities) >= len(system.states)
        self._is_trigger = np.arange(len(rows)) < len(problem.triggers)
        # A level of zero has no size, so it takes that of the widest gap so far.
        self._sizes = np.where([logged[i] for i in self.quantities], 1.0, np.abs(self._levels))
        self._sizeless = self._sizes == 0
        self._band = min(_BAND * problem.settings.rtol, _WIDEST_BAND) * self._is_trigger
        self._acted_at = np.full(len(rows), np.nan)
        self._moment = _MOMENT * (problem.times[-1] - problem.times[0])
        self.armed: Bools = self.gaps(flow, 0.0, z)[:, 0] >= 0

    def gaps(self, flow: Flow, elapsed: float | Floats, z: Floats) -> Floats:
        """Return each row's gap at some points."""
        if self._has_derived:
            t, values = flow.inputs(elapsed)
            seen = decode(self._system, z, floored=True)
            z = np.concatenate([z, self._system.evaluate("derived", t, seen, values)])
        gaps: Floats = (self._signs * (z[self.quantities].T - self._levels)).T
        return gaps

    def arm(self, flow: Flow, elapsed: float, z: Floats) -> tuple[Bools, Bools]:
        """Arm the rows that a point is before, or at and moving back from.

        Return the armed triggers that it is beyond, and those that it is at and moving through.
        """
        gaps, bands = self.gaps(flow, elapsed, z)[:, 0], self._band * self._sizes
        at_level = np.abs(gaps) <= bands
        slopes = self._slopes(flow, elapsed, z)[:, 0] if at_level.any() else 0.0
        self.armed |= (gaps > bands) | (at_level & (slopes > 0))
        self.armed = np.where(self._is_trigger, self.armed, gaps >= 0)
        live = self.armed & self._is_trigger
        return live & (gaps < -bands), live & at_level & (slopes < 0)

    def acted(self, rows: Bools, t: float, before: Floats, after: Floats) -> None:
        """Disarm rows whose events have acted, unless these put them back at their levels.

        Such an event acts again at once, and goes on until that is seen to be chatter.
        """
        put_back = (after > before) | (t - self._acted_at <= self._moment)
        self.armed[rows] = (put_back & (after >= -self._band * self._sizes))[rows]
        self._acted_at[rows] = t

    def first_crossing(self, flow: Flow, path: Path, until: float, method: str) -> Crossing | None:
        """Follow a path up to an elapsed time, or to its first crossing before that."""
        path = with_extrema(flow, path, self._slopes(flow, path.elapsed, path.z))
        gaps = self.gaps(flow, path.elapsed, path.z)
        widest = np.fmax.reduce(np.abs(gaps[:, path.elapsed <= until]), axis=1, initial=0.0)
        self._sizes = np.where(self._sizeless, np.fmax(self._sizes, widest), self._sizes)
        bands = (self._band * self._sizes)[:, None]
        armed = np.logical_or.accumulate(gaps > bands, axis=1) | self.armed[:, None]
        crossed = armed & (gaps < -bands)
        found = []
        for row in np.flatnonzero(crossed.any(axis=1)).tolist():
            before = np.flatnonzero(gaps[row, : crossed[row].argmax()] >= 0)
            after = before[-1:] + 1 if before.size else np.zeros(1, dtype=int)
            elapsed = crossing_times(flow, path, after, self._gap_of(row, flow))[0]
            found.append((float(elapsed), row, max(int(after[0]) - 1, 0)))
        elapsed, row, previous = min(found, default=(math.inf, 0, 0))
        self.armed = armed[:, path.elapsed.searchsorted(min(elapsed, until), side="right") - 1]
        if elapsed > until:
            return None
        since = float(path.elapsed[previous])
        last_step = advance(
            flow.later(since), path.z[:, previous], np.array([elapsed - since]), method, _LAST_STEPS
        )
        return self._polished(flow, Crossing(row, elapsed, last_step.z[:, -1:].copy()), until)

    def _polished(self, flow: Flow, crossing: Crossing, until: float) -> Crossing:
        """One step of Newton's method removes the error of the interpolation."""
        row, elapsed, z = crossing
        miss = self.gaps(flow, elapsed, z)[row, 0] + _OVERSHOOT * self._sizes[row]
        shift = float(-miss / self._slopes(flow, elapsed, z)[row, 0])
        if abs(shift) < _MOST_CORRECTION * elapsed and elapsed + shift <= until:
            return Crossing(row, elapsed + shift, z + shift * flow.rates(elapsed, z))
        return crossing

    def _gap_of(self, row: int, flow: Flow) -> Callable[[Floats, Floats], Floats]:
        return lambda elapsed, z: self.gaps(flow, elapsed, z)[row]

    def _slopes(self, flow: Flow, elapsed: float | Floats, z: Floats) -> Floats:
        """Return how fast each gap changes along the flow."""
        rates = flow.rates(elapsed, z)
        if not self._has_derived:
            return np.asarray(self._signs[:, None] * rates[self.quantities])
        settings = flow.problem.settings
        speed = settings.rtol * np.abs(rates) / (flow.atol + flow.rtol * np.abs(z))
        h = _DIFFERENCE / np.fmax(speed.max(axis=0), 1 / settings.max_step)
        ahead, behind = (self.gaps(flow, elapsed + d, z + d * rates) for d in (h, -h))
        slopes: Floats = (ahead - behind) / (2 * h)
        return slopes


def _logarithm(level: float) -> float:
    """Zero lies between an absent species and any other, and no species gets below it."""
    return math.log(level) if level > 0 else ABSENT / 2 if level == 0 else 2 * ABSENT
