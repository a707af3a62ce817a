"""One member of an `ODE`, integrated with LSODA where the kernels are not used."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.numerics.arrays import Columns, Floats, stack
from stoichweb.solvers.simulation.compiled.layout import Status
from stoichweb.solvers.simulation.coordinates import LEAST_ATOL_FROM_ZERO, finite_or_zero
from stoichweb.solvers.simulation.curves import PiecewisePolynomial, resolution
from stoichweb.solvers.simulation.lsoda import REPELLENT, Integration, Trouble, lsoda

# What LSODA does past a guard is wasted, so with guards it starts with this few steps at a time.
_FIRST_SEGMENT = 200
# Where a step is sampled to find a guard. A chord will do if it is this short a share of the time.
_SHARES, _SHORTEST_TO_INTEGRATE = np.linspace(0, 1, 201), 1e-10
# On a slow manifold, LSODA may find no first step, or never see that the equations are stiff.
# It is then started again with these first steps, in the shortest time scale.
_OTHER_FIRST_STEPS = (0.1, 1.0, 1000.0)
# It crawls if it got less than this share of the way, in steps of about that time scale.
_CRAWL, _LIMIT_OF_STABILITY = 0.01, (0.3, 3.0)


class Steps(NamedTuple):
    """Every point that one member passed, from its start, with a column of ``z`` for each."""

    t: Floats
    z: Floats


class Task(NamedTuple):
    """What all members of a call share. ``times`` has a row for each, or one for all."""

    times: Floats
    forcing: Mapping[int, PiecewisePolynomial]
    stops: Floats
    max_step: float
    max_steps: int
    steps: bool


class Functions(NamedTuple):
    """The compiled equations, of ``size`` coordinates."""

    size: int
    depend_on_time: bool
    has_guards: bool
    on_floats: Compiled
    on_arrays: Compiled
    # It is built only if the equations turn out to be stiff.
    jacobian: Callable[[], Compiled]
    guards: Compiled


class Member:
    """Integrates one member with LSODA, from stop to stop, and keeps its ``path``."""

    def __init__(self, functions: Functions, task: Task, row: Floats, times: Floats) -> None:
        n = functions.size
        self._functions, self._task, self._times = functions, task, times
        self._values, self._rtol, self._atol = row[n : -2 * n], row[-2 * n : -n], row[-n:]
        self._is_timed = bool(task.forcing) or functions.depend_on_time
        self._window = (-math.inf, math.inf)
        self._parts, self.guard = [Steps(times[:1], row[:n, None])], -1

    @property
    def path(self) -> Steps:
        return Steps(*map(np.hstack, zip(*self._parts, strict=True)))

    def run(self, outputs: Floats) -> Status:
        """Fill in the outputs, which go by coordinate and time."""
        task, times = self._task, self._times
        outputs[:] = np.where(times == times[0], self._parts[0].z, np.nan)
        inner = task.stops[(times[0] < task.stops) & (task.stops < times[-1])]
        for start, end in itertools.pairwise([times[0], *inner.tolist(), times[-1]]):
            inset = min(4 * resolution(times), (end - start) / 2)
            self._window, left = (start + inset, end - inset), task.max_steps
            most = _FIRST_SEGMENT if self._functions.has_guards else left
            while start < end:
                status = self._segment(start, end, min(most, left), outputs)
                start, left, most = self._parts[-1].t[-1], left - most, 2 * most
                if status and (status is not Status.OUT_OF_STEPS or left <= 0):
                    return status
        return Status.OK

    def _segment(self, start: float, end: float, most: int, outputs: Floats) -> Status:
        z, (first, last) = self._parts[-1].z[:, -1], self._times.searchsorted([start, end], "right")
        found = self._lsoda(start, z, np.append(self._times[first:last], end) - start, most)
        reached = found.outputs[:, : last - first]
        outputs[:, first : first + reached.shape[1]] = reached
        t, points = start + found.elapsed, found.steps
        status = Status.OUT_OF_STEPS if found.trouble is Trouble.OUT_OF_STEPS else Status.STUCK
        if not found.trouble:
            t, points = (
                np.append(t[t < end], end),
                np.hstack([points[:, t < end], found.outputs[:, -1:]]),
            )
            status = Status.OK
        if self._functions.has_guards and len(t):
            whole = Steps(np.append(start, t), np.column_stack([z, points]))
            if after := self._first_fall(whole):
                time, point = self._located(whole, after)
                t, points = (
                    np.append(t[: after - 1], time),
                    np.column_stack([points[:, : after - 1], point]),
                )
                outputs[:, self._times > time], status = np.nan, Status.HALTED
        if len(t):
            self._parts.append(Steps(t, points))
        return status

    def _inputs(self, t: float | Floats) -> tuple[Floats, Columns]:
        held, values = np.clip(t, *self._window), list(self._values)
        for i, curve in self._task.forcing.items():
            values[i] = curve(held)
        return held, values

    def _lsoda(self, start: float, z: Floats, wanted: Floats, most: int) -> Integration:
        functions, (earliest, latest) = self._functions, self._window
        start, earliest, latest = float(start), float(earliest), float(latest)
        curves = [(i, curve.at_float) for i, curve in self._task.forcing.items()]

        def timed_rates(elapsed: float, y: list[float], values: list[float]) -> list[float]:
            t = min(max(start + elapsed, earliest), latest)
            for i, curve in curves:
                values[i] = curve(t)
            return functions.on_floats(t, y, values)

        def on_arrays(function: Compiled, elapsed: float, y: Floats) -> list[float]:
            t, values = self._inputs(start + elapsed)
            return function(t, y, values)

        def matrix(elapsed: float, y: Floats) -> Floats:
            entries = np.array(on_arrays(functions.jacobian(), elapsed, y))
            return finite_or_zero(entries).reshape(len(y), -1)

        rates = functools.partial(on_arrays, functions.on_arrays)
        if not np.isfinite(z).all() or rates(0.0, z)[0] == REPELLENT:
            return Integration(z[:, None][:, :0], wanted[:0], z[:, None][:, :0], Trouble.STUCK)
        integrate = functools.partial(
            lsoda,
            timed_rates if self._is_timed else functions.on_floats,
            matrix,
            z,
            wanted,
            self._rtol,
            np.clip(self._atol, LEAST_ATOL_FROM_ZERO, REPELLENT),
            self._task.max_step,
            most,
            values=self._values.tolist(),
            fallback=rates,
        )
        found = integrate()
        if found.trouble and (pace := _missed_stiffness(found, wanted[-1], lambda: matrix(0.0, z))):
            for share in _OTHER_FIRST_STEPS:
                again = integrate(first_step=min(share / pace, wanted[wanted > 0][0]))
                if not again.trouble or _reach(again) > 2 * _reach(found):
                    return again
        return found

    def _first_fall(self, points: Steps) -> int:
        """Return the first point at which a guard has turned negative, or 0, and note the guard."""
        t, values = self._inputs(points.t)
        guards = stack(self._functions.guards(t, points.z, values), len(t))
        for before, guard in np.argwhere(((guards[:, :-1] >= 0) & (guards[:, 1:] < 0)).T)[:1]:
            self.guard = guard
            return int(before) + 1
        return 0

    def _located(self, points: Steps, after: int) -> tuple[float, Floats]:
        """Narrow down the step before a point: on the solution, and at last on its chord."""
        for integrates in (True, True, False, False, False):
            (start, end), z = points.t[after - 1 : after + 1], points.z[:, after - 1 : after + 1]
            points = Steps(start + _SHARES * (end - start), z[:, :1] + _SHARES * np.diff(z))
            if integrates and end - start > _SHORTEST_TO_INTEGRATE * abs(end):
                found = self._lsoda(start, z[:, 0], points.t[1:] - start, self._task.max_steps)
                points.z[:, 1 : 1 + found.outputs.shape[1]] = found.outputs
            points.z[:, -1] = z[:, 1]
            after = self._first_fall(points) or len(_SHARES) - 1
        return points.t[after], points.z[:, after]


def _reach(found: Integration) -> float:
    return float(found.elapsed.max(initial=0.0))


def _missed_stiffness(found: Integration, span: float, jacobian: Callable[[], Floats]) -> float:
    """Return the fastest rate at the start if that is what held LSODA back, or else zero."""
    if _reach(found) >= _CRAWL * span:
        return 0.0
    pace = float(np.abs(np.linalg.eigvals(jacobian())).max())
    low, high = _LIMIT_OF_STABILITY
    steps = len(found.elapsed)
    return pace if not steps or low < pace * _reach(found) / steps < high else 0.0
