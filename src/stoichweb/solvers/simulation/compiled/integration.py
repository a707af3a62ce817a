"""Driving the kernel from Python: which method to run next, and for how long."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.solvers.simulation.compiled import kernel
from stoichweb.solvers.simulation.compiled.dynamics import Dynamics
from stoichweb.solvers.simulation.compiled.layout import CURVE, MEMBER, Status, UnsupportedError
from stoichweb.solvers.simulation.compiled.program import lanes_in_register
from stoichweb.solvers.simulation.compiled.stepper import Stepper, build
from stoichweb.solvers.simulation.curves import PiecewisePolynomial

# The kernel returns after about this many operations on a vector, or some tens of milliseconds,
# since only Python can heed Ctrl-C.
_WORK_PER_CALL = 3_000_000
# Fewer members than this are quicker one after another.
_FEWEST_SIDE_BY_SIDE = 3
_CACHE_LINE = 64  # bytes
# Equations this small get two registers of lanes, so that one works while the other waits.
_FEW_NODES = 200
# If the stiff method is too large to compile, a member goes on without it, twice as long after each
# refusal: for about 10,000 steps in all.
_MOST_REFUSALS = 9
_LOG_NUMBERS = 100_000
_RUNNING = int(Status.RUNNING)
_NO_LOG = np.empty((0, 0))
_NO_CURVES = np.empty(0, CURVE), np.empty(0), np.empty((0, 0))

# Threads wait for one of them to compile. So does a fork, or its child would inherit held locks.
_compiling = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


class Budget(NamedTuple):
    """Limits on steps. ``max_steps`` is renewed if they covered ``least_progress`` of a stretch."""

    max_step: float
    max_steps: float
    least_progress: float = math.inf


def stepper_for(dynamics: Dynamics, stiff: bool, members: int) -> Stepper | None:
    """Return a compiled method, or None if it can't be had for these equations."""
    width = lanes_in_register() * (2 if dynamics.size < _FEW_NODES else 1)
    key = stiff, width if members >= _FEWEST_SIDE_BY_SIDE else 1
    if key not in dynamics.cache:
        with _compiling:
            if key not in dynamics.cache:
                try:
                    dynamics.cache[key] = build(dynamics, *key)
                except UnsupportedError:
                    dynamics.cache[key] = None
    return cast(Stepper | None, dynamics.cache[key])


class KernelRun:
    """Members on their way through ``times``, which has a row for each or one for all.

    ``table`` has a row for each member, with its coordinates and then its parameters. It is kept
    up to date, and may be changed between runs. ``outputs`` is filled by coordinate, member and
    time. ``on_log`` is handed rows of the member, the time, whether a stretch starts there, and
    the coordinates. All arrays are C-contiguous.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        table: Floats,
        times: Floats,
        outputs: Floats,
        stops: Floats,
        curves: Sequence[PiecewisePolynomial],
        budget: Budget,
        on_log: Callable[[Floats], None] | None = None,
    ) -> None:
        self.members = np.zeros(len(table), MEMBER)
        self.status = self.members["status"]
        self.status[:] = _RUNNING
        self.members["time"] = times[:, 0]
        self._dynamics, self._times, self._on_log = dynamics, times, on_log
        self._arrays = (table, times, outputs, stops, _joined(curves))
        self._options = tuple(map(float, budget))

    def run(self, until: float = math.inf) -> None:
        """Advance the running members, each with the method that it wants."""
        members, wants_stiff = self.members, self.members["stiff"]
        while waiting := set(wants_stiff[self.status == _RUNNING].tolist()):
            for stiff in waiting:
                if stepper := stepper_for(self._dynamics, stiff, len(members)):
                    self._advance(stepper, stiff, float(until))
                elif stiff:
                    members["disappointments"] += wants_stiff
                    wants_stiff[:] = members["was_stiff"] = False
                    self.status[members["disappointments"] > _MOST_REFUSALS] = Status.UNSUPPORTED
                else:
                    self.status[:] = Status.UNSUPPORTED

    def resume(self, chosen: Bools) -> None:
        """Let some members start a new stretch where they are, and write any output there anew."""
        members, times = self.members, self._times
        members["status"][chosen], members["in_stretch"][chosen] = _RUNNING, False
        members["output"][chosen] = times[0].searchsorted(members["time"][chosen])

    def _advance(self, stepper: Stepper, stiff: bool, until: float) -> None:
        width, n = stepper.width, len(self._dynamics.coordinates)
        work = _aligned_zeros(stepper.code.rows, width)
        occupants, counters = np.array([-1] * width), np.zeros(2, dtype=int)
        log = np.empty((_LOG_NUMBERS // (3 + n) + width, 3 + n)) if self._on_log else _NO_LOG
        arguments = (stepper.routines, stepper.abscissae, stiff, work, occupants, self.members)
        options, attempts = (until, *self._options), _WORK_PER_CALL // stepper.cost + 1
        finished = False
        while not finished:
            finished = kernel.advance(*arguments, *self._arrays, options, log, counters, attempts)
            if self._on_log and counters[1]:
                self._on_log(log[: counters[1]].copy())
                counters[1] = 0


def _aligned_zeros(rows: int, width: int) -> Floats:
    """A vector that straddles two lines of the cache is slow to load."""
    storage = np.zeros(rows * width + _CACHE_LINE)
    skip = -storage.ctypes.data % _CACHE_LINE // storage.itemsize
    return storage[skip : skip + rows * width].reshape(rows, width)


def _joined(curves: Sequence[PiecewisePolynomial]) -> kernel.Curves:
    if not curves:
        return _NO_CURVES
    ends = np.cumsum([len(curve.starts) for curve in curves])
    headers = [
        (end - len(curve.starts), end, curve.low, curve.high, curve.period or 0)
        for curve, end in zip(curves, ends, strict=True)
    ]
    cells = np.concatenate([curve.starts for curve in curves], dtype=float)
    polynomials = np.concatenate([curve.coefficients for curve in curves], dtype=float)
    return np.array(headers, CURVE), cells, np.ascontiguousarray(polynomials)
