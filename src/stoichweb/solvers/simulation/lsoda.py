"""LSODA, through SciPy's `odeint`, with every step kept and no warning ever issued.

It changes by itself between Adams and BDF methods (Petzold 1983, SIAM J. Sci. Stat. Comput. 4:
136-148). `odeint` runs the whole loop in compiled code, so the steps are learned from its calls.
"""

import contextlib
import enum
import functools
import os
import struct
import threading
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.core.numerics.arrays import Floats

# LSODA accepts a step whose error is NaN. Given this rate in place of NaN, it tries a shorter one.
REPELLENT = 1e100
# A logarithm's rate above this is wild: it may overflow in the estimate of the error.
LARGEST_RATE = 1e250
# The share of the tolerance that LSODA may use. On a cycle, errors of phase add up to
# thousands of times the error of one step, and at LSODA's high orders accuracy is cheap.
_TOLERANCE_SHARE = 0.01
# It refuses a tolerance below a hundred rounding errors.
_LEAST_RTOL = 3e-14
# At the tenth failed try of a step `odeint` warns, and no thread-safe way can silence a warning.
_MOST_TRIES = 9
# It is stuck if this many calls advance time by less than this share of the time so far.
_CALLS_PER_INSPECTION, _LEAST_ADVANCE = 2000, 1e-12
# It has arrived if it got within this share of the end.
_SHORTFALL = 1e-9
_NO_LIMIT = 2**31 - 1

# Before SciPy 1.17, LSODA keeps its state in global variables.
_lock = threading.Lock()


def _release_in_child() -> None:
    """A fork copies a held lock, but not the thread that would release it."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)


class Trouble(enum.Enum):
    """Why an integrator stopped early."""

    OUT_OF_STEPS = enum.auto()
    # Its steps no longer advance time.
    STUCK = enum.auto()
    # It found no step that it could accept.
    GAVE_UP = enum.auto()


class Integration(NamedTuple):
    """A column for each wanted time that was reached; and the steps, without the start."""

    outputs: Floats
    elapsed: Floats
    steps: Floats
    trouble: Trouble | None


class _Abandoned(Exception):
    """Leaves `odeint`, with the `Trouble`."""


def lsoda(
    rates: Callable[[float, list[float], list[float]], Sequence[float]],
    jacobian: Callable[[float, Floats], Floats],
    z: Floats,
    wanted: Floats,
    rtol: Floats,
    atol: Floats,
    max_step: float,
    max_steps: int,
    *,
    values: list[float],
    fallback: Callable[[float, Floats], Sequence[float]],
    first_step: float = 0.0,
) -> Integration:
    """Integrate from ``z`` at time zero to the last of the ``wanted`` times, which is positive.

    ``rates(t, list, values)`` must give `REPELLENT` in place of NaN or a wild rate.
    Where it raises ArithmeticError or ValueError, ``fallback(t, array)`` stands in for it.
    A ``first_step`` of zero leaves the choice to LSODA.
    """
    from scipy.integrate import odeint

    n = len(z)
    accepted = array("d")  # each step's coordinates, then its time
    keep = accepted.fromlist
    # Filling one array is quicker than having odeint make a new one of each list.
    storage = bytearray(8 * n)
    returned = np.frombuffer(storage)
    fill = functools.partial(struct.Struct(f"{n}d").pack_into, storage, 0)
    point: list[float] = []
    # The times of the latest call, of the last accepted step, and of that at the last inspection.
    latest = reached = inspected = 0.0
    tries, steps_left, countdown = 0, max_steps, _CALLS_PER_INSPECTION

    def watched_rates(y: Floats, t: float) -> Floats:
        nonlocal point, latest, reached, inspected, tries, steps_left, countdown
        if t > latest:
            if latest > reached:  # it goes on from the time that it tried, so that step is accepted
                reached, tries = latest, 0
                point.append(latest)
                keep(point)
                steps_left -= 1
                if steps_left <= 0:
                    raise _Abandoned(Trouble.OUT_OF_STEPS)
        elif t != latest:
            tries += 1
            if tries >= _MOST_TRIES or t != t:
                raise _Abandoned(Trouble.GAVE_UP)
        latest = t
        countdown -= 1
        if countdown < 0:
            if reached - inspected <= _LEAST_ADVANCE * reached:
                raise _Abandoned(Trouble.STUCK)
            inspected, countdown = reached, _CALLS_PER_INSPECTION
        point = y.tolist()
        try:
            fill(*rates(t, point, values))
        except (ArithmeticError, ValueError):
            fill(*fallback(t, y))
        return returned

    def matching_jacobian(y: Floats, t: float) -> Floats:
        """Where the rates were replaced, their true slopes would cancel the repulsion."""
        return np.zeros((n, n)) if returned[0] == REPELLENT else jacobian(t, y)

    def solve(times: Floats) -> Floats:
        with _lock:
            solution: Floats = odeint(
                watched_rates,
                z,
                np.concatenate([[0.0], times]),
                Dfun=matching_jacobian,
                rtol=np.maximum(_TOLERANCE_SHARE * rtol, _LEAST_RTOL),
                atol=_TOLERANCE_SHARE * atol,
                tcrit=wanted[-1:],
                h0=first_step,
                hmax=max_step,
                mxstep=_NO_LIMIT,
            )
        return solution[1:].T

    try:
        outputs = solve(wanted)
        trouble = None if latest >= (1 - _SHORTFALL) * wanted[-1] else Trouble.GAVE_UP
    except _Abandoned as abandoned:
        (trouble,) = abandoned.args
    table = np.array(accepted).reshape(-1, n + 1).T
    elapsed, steps = table[n], table[:n]
    if trouble:
        # The outputs are lost. The same steps again give those that are clear of the trouble.
        passed, clear = wanted[wanted <= reached], wanted[wanted < (1 - _SHORTFALL) * reached]
        lines = np.column_stack([z, steps])
        outputs = np.array([np.interp(passed, np.append(0, elapsed), line) for line in lines])
        if clear.any():
            latest = reached = inspected = 0.0
            tries, steps_left, countdown = 0, _NO_LIMIT, _CALLS_PER_INSPECTION
            with contextlib.suppress(_Abandoned):
                outputs[:, : len(clear)] = solve(clear)
    return Integration(outputs, elapsed, steps, trouble)
