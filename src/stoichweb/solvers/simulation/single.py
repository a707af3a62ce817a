"""Running one member from start to end, and saying why if that can't be done."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.core.numerics.arrays import Floats, stack
from stoichweb.solvers.simulation.coordinates import (
    NEGATIVE,
    TOO_RARE,
    UNBOUNDED,
    decode,
    encode,
    is_absent,
)
from stoichweb.solvers.simulation.events import apply
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.integrators import GAVE_UP, OUT_OF_STEPS, advance
from stoichweb.solvers.simulation.paths import Path, crossing_times, with_troughs
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.switches import IDLE, SwitchLog

_ONLY = slice(0, 1)
_UNDEFINED = "is undefined"
_NO_RATE = "has no finite rate"
_TOO_FAST = "changes too fast to follow"
_OVERDRAWN = "is pushed out of its bounds by an event"
_CHECK_DIVISIONS = "Look for 0/0, a division by zero, or a root or logarithm of a negative number."
_REMEDIES = {
    NEGATIVE: "It is declared non-negative, as a nutrient budget is. Check that the initial "
    "values, and any forcing or event, stay within what the model allows.",
    UNBOUNDED: "Nothing in the model holds it back at these values. Check them, or end earlier.",
    TOO_RARE: "A ratio of such densities can't be computed. End earlier, or let rare species "
    "die out, as with extinction=1e-30.",
    _UNDEFINED: _CHECK_DIVISIONS,
    _NO_RATE: _CHECK_DIVISIONS,
    _TOO_FAST: "Its rate may become infinite or undefined there, or flip between two values.",
    _OVERDRAWN: "To take a share of what there is, use scale.",
}


class Failure(NamedTuple):
    """When a run ended early, which quantity was the cause, and what it did."""

    time: float
    quantity: str
    cause: str
    state: Floats

    @property
    def reason(self) -> str:
        return f"{self.quantity} {self.cause} at t={self.time:.6g}"

    @property
    def remedy(self) -> str:
        if "max_steps" in self.cause:
            return "For a long run, raise max_steps; otherwise look for a rate that flips sign."
        return _REMEDIES.get(self.cause, "The equations lead out of the declared range.")


class _Ended(Exception):
    """Carries a `Failure` out of the run."""


class SingleRun:
    """Runs one member. ``record``, ``log`` and ``failure`` then hold what happened."""

    def __init__(
        self, problem: Problem, values: Sequence[float], initial: Floats, *, switches: bool = True
    ) -> None:
        self.problem = problem
        self.record = Record(problem, 1)
        self.log = SwitchLog()
        self.failure: Failure | None = None
        self._wants_switches = switches
        self._values = list(np.array(values, dtype=float))
        self._z = encode(problem.system, initial[:, None])
        try:
            with np.errstate(all="ignore"):
                for start, end in problem.stretches(self._values):
                    self._apply_events(start)
                    while (resumed := self._cross(start, end)) is not None:
                        start = resumed
        except _Ended as ended:
            self.failure = failure = ended.args[0]
            self.record.reasons[0] = failure.reason
            self.record.quantities[..., problem.times >= failure.time] = np.nan
            self.record.limiting[..., problem.times >= failure.time] = IDLE

    def _end(self, time: float, quantity: str, cause: str, z: Floats) -> _Ended:
        state = decode(self.problem.system, z).ravel()
        return _Ended(Failure(float(time), quantity, cause, state))

    def _apply_events(self, time: float) -> None:
        before = self._z.copy()
        system = self.problem.system
        apply(self.problem.changes.get(time, ()), system, self._z, self._values)
        for i in np.flatnonzero(np.isnan(self._z)):
            raise self._end(time, system.quantities[i], _OVERDRAWN, before)

    def _cross(self, start: float, end: float) -> float | None:
        """Go to the end of a stretch; or only to an extinction, and return its time."""
        problem = self.problem
        self.record.remove_rare(problem, _ONLY, start, self._z)
        flow = Flow(problem, self._values, self._z, start, end)
        z = self._z[:, 0]
        outputs = problem.outputs_in(start, end)
        wanted = np.append(problem.times[outputs] - start, flow.span)
        self._check_start(flow)

        method = problem.method or "LSODA"
        path = advance(flow, z, wanted, method)
        ending = self._ending(flow, path)
        unexplained = ending is not None and ending[1].args[0].cause == _TOO_FAST
        if unexplained and path.trouble == GAVE_UP and problem.method is None:
            method = "Radau"
            path = advance(flow, z, wanted, method)
            ending = self._ending(flow, path)
        until = ending[0] if ending else flow.span
        loss = self._first_extinction(flow, path, method, until)
        if loss:
            ending, until = None, loss[0]

        if self._wants_switches:
            self.log.follow(flow, path, until)
        reached = path.outputs[:, : len(wanted) - 1, None]
        if ending or loss:
            reached = reached[:, : np.searchsorted(problem.times[outputs], start + until)]
        self._observe(slice(outputs.start, outputs.start + reached.shape[1]), reached)
        if ending:
            raise ending[1]
        if loss:
            _, species, self._z = loss
            time = min(start + until, end)
            self._z[species] = problem.log_thresholds[species] - 1  # so it is removed on resuming
            if time < end:
                return time
            self.record.remove_rare(problem, _ONLY, end, self._z)
        else:
            self._z = path.outputs[:, -1:].copy()
        return None

    def _observe(self, outputs: slice, z: Floats) -> None:
        if not z.size:
            return
        undefined = self.record.observe(self.problem, _ONLY, outputs, z, self._values)[..., 0]
        for n, i in np.argwhere(undefined.T)[:1]:
            name = self.problem.system.quantities[i]
            raise self._end(self.problem.times[outputs][n], name, _UNDEFINED, z[:, n])

    def _check_start(self, flow: Flow) -> None:
        system, z = self.problem.system, self._z
        rates, margins, _ = flow.diagnostics(0.0, z)
        for i in np.flatnonzero(margins < 0):
            raise self._end(flow.start, *flow.equations.limits[i][:2], z)
        for i in np.flatnonzero(~np.isfinite(rates)):
            t, values = flow.inputs(0.0)
            seen = decode(system, z, floored=True)
            for j in np.flatnonzero(np.isnan(system.evaluate("derived", t, seen, values))):
                raise self._end(flow.start, list(system.derived)[j], _UNDEFINED, z)
            raise self._end(flow.start, system.quantities[i], _NO_RATE, z)

    def _ending(self, flow: Flow, path: Path) -> tuple[float, _Ended] | None:
        """Return the elapsed time past which a path can't be used, and why, if there is one."""
        found = [each for each in (self._breach(flow, path), self._too_rare(flow, path)) if each]
        return min(found, key=lambda each: each[0]) if found else self._trouble(flow, path)

    def _too_rare(self, flow: Flow, path: Path) -> tuple[float, _Ended] | None:
        for point, i in np.argwhere(flow.too_rare(path.elapsed, path.z).T)[:1]:
            elapsed, name = float(path.elapsed[point]), flow.problem.system.quantities[i]
            return elapsed, self._end(flow.start + elapsed, name, TOO_RARE, path.z[:, point])
        return None

    def _breach(self, flow: Flow, path: Path) -> tuple[float, _Ended] | None:
        """Find the first elapsed time at which a path passes one of the equations's limits."""
        past = flow.diagnostics(path.elapsed, path.z).margins < 0
        if not past.any():
            return None
        after = np.flatnonzero(past.any(axis=0))[:1]
        broken = np.flatnonzero(past[:, after[0]])

        def margin(elapsed: Floats, z: Floats) -> Floats:
            least: Floats = flow.diagnostics(elapsed, z).margins[broken].min(axis=0)
            return least

        elapsed = float(crossing_times(flow, path, after, margin)[0])
        quantity, cause, _ = flow.equations.limits[broken[0]]
        last_good = path.z[:, max(after[0] - 1, 0)]
        return elapsed, self._end(flow.start + elapsed, quantity, cause, last_good)

    def _trouble(self, flow: Flow, path: Path) -> tuple[float, _Ended] | None:
        """Blame an integrator's early stop on the state that was changing fastest."""
        if not path.trouble:
            return None
        elapsed, z = float(path.elapsed[-1]), path.z[:, -1:]
        rates = stack(flow.rate_rows(elapsed, z), 1)
        speed = np.abs(rates) / (flow.atol + flow.rtol * np.abs(z))
        i = int(np.where(np.isnan(speed), np.inf, speed).argmax())
        size, first = np.abs(decode(flow.problem.system, path.z[:, [-1, 0]])).T
        huge = size.max() > 1e100
        if huge:  # it has swamped the others, whichever of them is the fastest
            i = int(size.argmax())
        exploding = size[i] > 1e4 * first[i] and speed[i, 0] * flow.problem.rtol * elapsed > 1e6
        if path.trouble == OUT_OF_STEPS:
            cause = f"has used up max_steps={flow.problem.max_steps:,}"
        elif exploding or huge:
            cause = UNBOUNDED
        else:
            cause = _TOO_FAST
        name = flow.problem.system.quantities[i]
        return elapsed, self._end(flow.start + elapsed, name, cause, z)

    def _first_extinction(
        self, flow: Flow, path: Path, method: str, until: float
    ) -> tuple[float, int, Floats] | None:
        """Return the elapsed time, the species and the coordinates of the first one, if any."""
        falls = {i: _fall_time(flow, path, i) for i in self.problem.log_thresholds}
        crossings = [(elapsed, i) for i, elapsed in falls.items() if elapsed <= until]
        if not crossings:
            return None
        elapsed, i = min(crossings)
        z = advance(flow, path.z[:, 0], np.array([elapsed]), method).z[:, -1:]
        # One step of Newton's method removes the error of the interpolation.
        rates = stack(flow.rate_rows(elapsed, z), 1)
        shift = float((self.problem.log_thresholds[i] - z[i, 0]) / rates[i, 0])
        if abs(shift) < 1e-4 * elapsed and elapsed + shift <= until:
            return elapsed + shift, i, z + shift * rates
        return elapsed, i, z.copy()


def _fall_time(flow: Flow, path: Path, i: int) -> float:
    """Return the elapsed time at which a species falls below its threshold, or infinity."""
    threshold = flow.problem.log_thresholds[i]
    path = with_troughs(flow, path, i)
    below = path.z[i] < threshold
    if is_absent(path.z[i, 0]) or not below.any():
        return np.inf
    after = np.flatnonzero(below)[:1]
    return float(crossing_times(flow, path, after, lambda _, z: z[i] - threshold)[0])
