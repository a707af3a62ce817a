"""Running one member from start to end with SciPy, and saying why if that can't be done.

A stretch goes from one stop to the next. It is integrated in segments, so that memory doesn't
grow with the steps, and a segment ends early where a level is crossed.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.solvers.simulation import diagnosis
from stoichweb.solvers.simulation.coordinates import within_bounds, zero_coordinates
from stoichweb.solvers.simulation.crossings import Crossing, Levels
from stoichweb.solvers.simulation.curves import resolution
from stoichweb.solvers.simulation.events import Change, apply
from stoichweb.solvers.simulation.failures import Cause, Failure
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.integrators import advance
from stoichweb.solvers.simulation.lsoda import Trouble
from stoichweb.solvers.simulation.outputs import Outputs
from stoichweb.solvers.simulation.paths import Path
from stoichweb.solvers.simulation.problem import Problem, timing_parameters
from stoichweb.solvers.simulation.record import METHODS, Record
from stoichweb.solvers.simulation.settings import LEAST_PROGRESS, MAX_STEPS
from stoichweb.solvers.simulation.switches import SwitchLog

# The most output times in a segment, and the most steps: a fraction of a second of each method.
_SEGMENT_OUTPUTS, _SEGMENT_STEPS, _SEGMENT_STEPS_ONE_BY_ONE = 100_000, 50_000, 2_000
# What lies past a crossing is wasted. So while levels are watched, the first segment is this share
# of the run, and one after a crossing this many times as long as it took to get there.
_FIRST_REACH, _REACH_AFTER_CROSSING = 1 / 16, 1.5
# One that takes this share of the steps allowed may be crawling along a jump.
_BUSY = 0.1
# A segment is at most this many times as long as the last.
_MOST_GROWTH = 4
# After this many steps, the pace of a run can be told.
_LONG = 20_000
# Events chatter if this many in a row take less than this share of the run.
_CHATTER_EVENTS, _CHATTER_SHARE = 100, 1e-4


class _Ended(Exception):
    """Leaves a run that has failed or was stopped."""


def run_alone(
    problem: Problem,
    values: Sequence[float],
    z: Floats,
    log: SwitchLog | None = None,
    on_long: Callable[[float], None] | None = None,
) -> Record:
    """Return the record of one member, which starts at the vector ``z``.

    If the run proves long, ``on_long`` is told once about how many steps it has to go.
    """
    run = _SingleRun(problem, values, z, log, on_long)
    with np.errstate(all="ignore"):
        try:
            run.integrate()
        except _Ended:
            run.blank_the_rest()
        if undefined := Outputs(problem, run.record, values).first_undefined():
            run.record.failures[0] = undefined
            run.record.ended_by_event.clear()
            run.blank_the_rest()
    return run.record


def _most_steps(method: str) -> int:
    return _SEGMENT_STEPS if method == "LSODA" else _SEGMENT_STEPS_ONE_BY_ONE


class _SingleRun:
    """One member as it stands at the time ``_t``, and its record so far."""

    def __init__(
        self,
        problem: Problem,
        values: Sequence[float],
        z: Floats,
        log: SwitchLog | None,
        on_long: Callable[[float], None] | None,
    ) -> None:
        self.problem, self.record, self._log = problem, Record(problem, 1), log
        self._t, self._last = float(problem.times[0]), float(problem.times[-1])
        self._z, self._values = z.reshape(-1, 1).copy(), list(np.array(values, dtype=float))
        self._stops = problem.stops(self._values)
        self._method = problem.settings.method or "LSODA"
        self.record.methods[0] = METHODS.index(self._method)
        self._start, self._on_long, self._steps = z, on_long, 0
        # The longest that the next segment may be, and when a level was last crossed.
        self._levels, self._reach, self._crossed_at = None, math.inf, self._t
        if problem.triggers or problem.thresholds:
            self._levels = Levels(problem, self._flow(self._t), self._z)
            self._reach = _FIRST_REACH * (self._last - self._t)
        self._recent_events: deque[float] = deque(maxlen=_CHATTER_EVENTS)
        # The steps spent of the budget, and since when.
        self._spent, self._since = 0, self._t

    def integrate(self) -> None:
        problem = self.problem
        self._arrive_at_stop()
        while self._t < self._last:
            start, end = self._t, self._next_stop()
            self._spent, self._since = 0, start
            while self._t < end:
                self._segment(end, end - start)
                end = min(end, self._next_stop()) if self._t < end else end
            self._arrive_at_stop()
        # What happens at the last time can still set off an event or break a limit.
        if problem.changes or problem.forcing or problem.triggers or problem.system.depends_on_time:
            while not self._begin(self._last):
                pass
        self._store(slice(-1, None), self._z)

    def blank_the_rest(self) -> None:
        """Forget what lies beyond the end of a run that ended early."""
        record, end = self.record, self.record.end_of(0)
        first = self.problem.times.searchsorted(
            end, side="right" if record.ended_by_event else "left"
        )
        record.z[..., first:] = np.nan
        record.extinctions[record.extinctions > end] = np.nan
        record.crossings = {0: [each for each in record.crossings.get(0, []) if each[0] <= end]}

    def _next_stop(self) -> float:
        return float(self._stops[self._stops.searchsorted(self._t, side="right")])

    def _flow(self, end: float) -> Flow:
        return Flow(self.problem, list(self._values), self._z, self._t, end)

    def _fail(self, failure: Failure) -> _Ended:
        self.record.failures[0] = failure
        return _Ended()

    def _store(self, outputs: slice, z: Floats) -> None:
        self.record.z[:, 0, outputs] = z
        for i, values in self.record.parameters.items():
            values[0, outputs] = self._values[i]

    def _arrive_at_stop(self) -> None:
        problem = self.problem
        self._apply(problem.changes.get(self._t, ()))
        if problem.thresholds and (
            self._t == problem.times[0] or self._t in problem.changes or self._dwindling()
        ):
            self._remove_rare()
        if self._t == problem.stop_time:
            raise self._stop()

    def _stop(self) -> _Ended:
        if failure := diagnosis.failure_at_start(self._flow(self._t), self._z):
            return self._fail(failure)
        following = int(self.problem.times.searchsorted(self._t))
        self._store(slice(following, following + 1), self._z)
        self.record.ended_by_event[0] = self._t, self._z[:, 0]
        return _Ended()

    def _apply(self, changes: Sequence[Change]) -> None:
        system, before = self.problem.system, self._z[:, 0].copy()
        for change in changes:
            apply([change], system, self._z, self._values)
            values = self._values if change.of_parameter else self._z[:, 0]
            if math.isnan(values[change.position]):
                names = system.parameters if change.of_parameter else system.states
                name = list(names)[change.position]
                raise self._fail(Failure(self._t, name, Cause.OVERDRAWN, before))

    def _rare(self) -> list[int]:
        """The states that are under their thresholds, but not zero."""
        zeros, z = zero_coordinates(self.problem.system), self._z[:, 0]
        return [i for i, level in self.problem.thresholds.items() if zeros[i] < z[i] < level]

    def _dwindling(self) -> bool:
        """Tell whether a state that was fed, but not up to its threshold, is falling again."""
        rare = self._rare()
        return bool(rare) and bool((self._flow(self._t).rates(0.0, self._z)[rare] < 0).any())

    def _remove_rare(self, *crossed: int) -> None:
        """All go at once, or the stages of one population would keep each other alive."""
        for i in (*crossed, *self._rare()):
            self._z[i] = zero_coordinates(self.problem.system)[i]
            self.record.extinctions[i] = np.fmin(self.record.extinctions[i], self._t)

    def _begin(self, end: float) -> Flow | None:
        """Return the flow from here; or None, having acted on levels that a jump has crossed."""
        flow = self._flow(end)
        if self._levels and (beyond := self._levels.arm(flow, 0.0, self._z)[0]).any():
            self._trigger(self._levels, beyond, flow, 0.0)
            return None
        if failure := diagnosis.failure_at_start(flow, self._z):
            raise self._fail(failure)
        return flow

    def _segment(self, end: float, stretch: float) -> None:
        """Go towards the end of a stretch, which has some length."""
        times, start, levels = self.problem.times, self._t, self._levels
        end = min(end, start + max(self._reach, resolution(times)))
        outputs = self.problem.outputs_in(start, end)
        if outputs.stop - outputs.start > _SEGMENT_OUTPUTS:
            outputs = slice(outputs.start, outputs.start + _SEGMENT_OUTPUTS)
            end = float(times[outputs.stop])
        if not (flow := self._begin(end)):
            return
        wanted = np.concatenate([times[outputs] - start, [flow.span]])
        path, method, failure = self._advance(flow, wanted, stretch)
        until = failure.time - start if failure else float(path.elapsed[-1])
        if not failure:
            self._note_pace(path.steps, start + until)
        crossing = levels.first_crossing(flow, path, until, method) if levels else None
        if self._log:
            self._log.follow(flow, path, crossing.elapsed if crossing else until)
        count = min(path.outputs.shape[1], len(wanted) - 1)
        self._store(slice(outputs.start, outputs.start + count), path.outputs[:, :count])

        if levels and crossing:
            self._cross(levels, crossing, flow, end)
        elif failure:
            raise self._fail(failure)
        else:
            self._t = min(start + until, end) if path.trouble else end
            self._z = (path.z if path.trouble else path.outputs)[:, -1:].copy()
            # LSODA can't pause without losing its outputs, so aim at half the steps allowed.
            fitting = until * _most_steps(method) / 2 / max(path.steps, 1)
            busy = path.steps > _most_steps(method) * _BUSY
            self._reach = min(fitting if busy else math.inf, _MOST_GROWTH * self._reach)

    def _cross(self, levels: Levels, crossing: Crossing, flow: Flow, end: float) -> None:
        row, elapsed, self._z = crossing
        self._t = min(flow.start + elapsed, end)
        shortest = self._reach / _MOST_GROWTH
        self._reach = max(_REACH_AFTER_CROSSING * (self._t - self._crossed_at), shortest)
        self._spent, self._since, self._crossed_at = 0, self._t, self._t
        if row < len(self.problem.triggers):
            due = np.logical_or(*levels.arm(flow, elapsed, self._z))
            due[row] = True
            self._trigger(levels, due, flow, elapsed)
        else:
            self._remove_rare(levels.quantities[row])

    def _note_pace(self, steps: int, reached: float) -> None:
        self._steps += steps
        if self._on_long and self._steps >= _LONG:
            self._on_long(self._steps * (self._last - reached) / (reached - self.problem.times[0]))
            self._on_long = None

    def _advance(
        self, flow: Flow, wanted: Floats, stretch: float
    ) -> tuple[Path, str, Failure | None]:
        """Return a segment's path, the method that found it, and why the run ends, if it does."""
        settings, method = self.problem.settings, self._method
        path, failure = self._attempt(flow, wanted, method)
        # LSODA starts as a non-stiff method, and in a very stiff state it may never change.
        if not (failure or settings.method) and self._crawls(path, stretch):
            blame = diagnosis.failure_to_go_on(flow, path, self._start, out_of_steps=False)
            if blame.cause is Cause.UNBOUNDED:
                return path, method, blame
            second, its_failure = self._attempt(flow, wanted, "Radau")
            if its_failure or not second.trouble or second.elapsed[-1] > path.elapsed[-1]:
                self._spent += path.steps
                path, failure, method = second, its_failure, "Radau"
                self.record.methods[0] = METHODS.index(method)
        return path, method, failure or self._stalled(flow, path, stretch)

    def _attempt(self, flow: Flow, wanted: Floats, method: str) -> tuple[Path, Failure | None]:
        settings, most = self.problem.settings, _most_steps(method)
        if settings.hard_budget:
            most = min(most, max(settings.max_steps - self._spent, 1))
        path = advance(flow, self._z[:, 0], wanted, method, most)
        failure = diagnosis.failure_on(flow, path)
        if not failure and (path.trouble or path.steps > _most_steps(method) * _BUSY):
            failure = diagnosis.sliding(flow, path)
        return path, failure

    def _crawls(self, path: Path, stretch: float) -> bool:
        """Tell whether a path broke off, or has a pace at which the run would stall."""
        if path.trouble is not Trouble.OUT_OF_STEPS:
            return path.trouble is Trouble.GAVE_UP
        return bool(path.elapsed[-1] / path.steps * MAX_STEPS < LEAST_PROGRESS * stretch)

    def _stalled(self, flow: Flow, path: Path, stretch: float) -> Failure | None:
        """Count the steps of a path. Return a failure unless the run may go on."""
        reached, settings = flow.start + path.elapsed[-1], self.problem.settings
        if path.trouble in (Trouble.STUCK, Trouble.GAVE_UP):
            return diagnosis.failure_to_go_on(flow, path, self._start, out_of_steps=False)
        self._spent += path.steps
        if self._spent >= settings.max_steps and reached < self._last:
            if settings.stalled(reached - self._since, stretch):
                return diagnosis.failure_to_go_on(flow, path, self._start, out_of_steps=True)
            self._spent, self._since = 0, reached
        return None

    def _trigger(self, levels: Levels, due: Bools, flow: Flow, elapsed: float) -> None:
        """Let some events at a density act, here and now."""
        problem = self.problem
        triggers = [problem.triggers[row] for row in np.flatnonzero(due)]
        self._recent_events.append(self._t)
        took = (self._t - self._recent_events[0]) / (self._last - problem.times[0])
        if len(self._recent_events) == _CHATTER_EVENTS and took < _CHATTER_SHARE:
            name = problem.system.quantities[triggers[0].quantity]
            raise self._fail(Failure(self._t, name, Cause.CHATTER, self._z[:, 0]))

        self._z = within_bounds(problem.system, self._z)  # or a level on a bound would break it
        before = levels.gaps(flow, elapsed, self._z)[:, 0]
        changes = [change for trigger in triggers for change in trigger.changes]
        self.record.crossings.setdefault(0, []).extend((self._t, each.event) for each in triggers)
        self._apply(changes)
        self._remove_rare()
        after = levels.gaps(flow.with_values(self._values), elapsed, self._z)[:, 0]
        levels.acted(due, self._t, before, after)
        if any(trigger.stop for trigger in triggers):
            raise self._stop()
        if timing_parameters(problem.system) & {c.position for c in changes if c.of_parameter}:
            self._stops = problem.stops(self._values, after=self._t)
