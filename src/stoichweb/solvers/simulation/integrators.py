"""Taking one member across one stretch with SciPy's integrators."""

import functools
import math
import struct
import threading
import warnings
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from stoichweb.core.numerics.arrays import Floats, stack
from stoichweb.solvers.simulation.coordinates import REPELLENT
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.paths import Path

# Why an integrator stopped early.
OUT_OF_STEPS, STUCK, GAVE_UP = "out of steps", "stuck", "gave up"

# A step takes about two calls. Many more than that, and the budget is surely spent.
_CALLS_PER_STEP = 5
_CALLS_PER_INSPECTION = 2000
# The share of the tolerance that LSODA may use. On a cycle, errors of phase add up to
# thousands of times the error of one step, and at LSODA's high orders accuracy is cheap.
_TOLERANCE_SHARE = 0.01
_LEAST_RTOL = 3e-14
# Enough steps to follow a decline to the smallest float, with some to spare.
_DEEP_STEPS = 50_000
# Before SciPy 1.17, LSODA keeps its state in global variables.
_LSODA_LOCK = threading.Lock()


def advance(flow: Flow, z: Floats, wanted: Floats, method: str) -> Path:
    """Integrate from ``z`` to the last of some elapsed times, which may start with zero."""
    if wanted[-1] == 0:
        return Path(np.repeat(z[:, None], len(wanted), axis=1), np.zeros(1), z[:, None])
    path = _integrate(flow, z, wanted, method)
    if not flow.deepens.any():
        return path

    # A population that was within its absolute tolerance would come back at the wrong time.
    below = path.z[:, 1:] * flow.problem.rtol <= flow.atol
    unresolved = flow.deepens & below.any(axis=1) & path.z.any(axis=1)
    allowed = _DEEP_STEPS + 20 * len(path.elapsed)
    while unresolved.any():
        deep = _integrate(flow.deepened(unresolved, z, allowed), z, wanted, method)
        if not deep.trouble or (deep.trouble == OUT_OF_STEPS and allowed >= flow.problem.max_steps):
            return deep
        # No relative accuracy can be had where a state reaches zero, as under -sqrt(x).
        last = deep.z[:, -1:]
        speed = np.abs(stack(flow.rate_rows(deep.elapsed[-1], last), 1) / last)[:, 0]
        unresolved[np.where(unresolved, np.nan_to_num(speed, nan=np.inf), -1).argmax()] = False
    return path


def _integrate(flow: Flow, z: Floats, wanted: Floats, method: str) -> Path:
    if method == "LSODA":
        outputs, elapsed, steps, trouble = _with_lsoda(flow, z, wanted)
    else:
        outputs, elapsed, steps, trouble = _step_by_step(flow, z, wanted, method)
    elapsed = np.concatenate([[0.0], wanted[: outputs.shape[1]], elapsed])
    order = np.argsort(elapsed, kind="stable")
    points = np.concatenate([z[:, None], outputs, steps], axis=1)
    return Path(outputs, elapsed[order], points.take(order, axis=1), trouble)


def _with_lsoda(flow: Flow, z: Floats, wanted: Floats) -> tuple[Floats, Floats, Floats, str]:
    """Let `odeint` run the whole loop in compiled code, and learn its steps from its calls."""
    from scipy.integrate import odeint

    rates, values = flow.on_floats()
    problem, n = flow.problem, len(z)
    calls = array("d")  # each call's coordinates, then its time
    note = calls.fromlist
    # Filling one array is quicker than having odeint make a new one of each list.
    storage = bytearray(8 * n)
    returned = np.frombuffer(storage)
    fill = functools.partial(struct.Struct(f"{n}d").pack_into, storage, 0)
    trouble, countdown = "", _CALLS_PER_INSPECTION
    most_calls = _CALLS_PER_STEP * problem.max_steps

    def recorded_rates(y: Floats, t: float) -> Any:
        nonlocal countdown
        countdown -= 1
        if countdown < 0 and should_stop():
            return [0.0] * n  # lets odeint finish at once; an exception would lose its output
        point = y.tolist()
        try:
            result = rates(t, point, values)
        except (ArithmeticError, ValueError):
            result = flow.where_floats_fail(t, y)
        point.append(t)
        note(point)
        fill(*result)
        return returned

    def should_stop() -> bool:
        nonlocal trouble, countdown
        latest, earlier = calls[-1], calls[n - (n + 1) * _CALLS_PER_INSPECTION]
        if abs(latest - earlier) <= 1e-12 * latest:
            trouble = STUCK
        elif len(calls) > (n + 1) * most_calls:
            trouble = OUT_OF_STEPS
        else:
            countdown = _CALLS_PER_INSPECTION
        return bool(trouble)

    with _LSODA_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outputs, report = odeint(
            recorded_rates,
            z,
            np.append(0.0, wanted),
            Dfun=lambda y, t: np.zeros((n, n)) if trouble else flow.jacobian(t, y),
            rtol=np.maximum(_TOLERANCE_SHARE * flow.rtol[:, 0], _LEAST_RTOL),
            atol=_TOLERANCE_SHARE * flow.atol[:, 0],
            tcrit=wanted[-1:],
            hmax=problem.max_step,
            mxstep=min(most_calls + _CALLS_PER_INSPECTION, 2**31 - 1),
            full_output=True,
        )
    if not trouble and "successful" not in report["message"]:
        trouble = GAVE_UP

    # A call belongs to an accepted step if every later call is at a later time. The last call is
    # left out: it is either at the last output or was never accepted.
    table = np.frombuffer(calls).reshape(-1, n + 1)
    called = table[:, n]
    lost = np.flatnonzero(~np.isfinite(called))
    if lost.size:  # LSODA doesn't notice if its own time overflows
        called, trouble = called[: lost[0]], STUCK
    elif not trouble and called.max(initial=0.0) < (1 - 1e-9) * wanted[-1]:
        trouble = GAVE_UP
    earliest_later = np.minimum.accumulate(called[::-1])[::-1][1:]
    accepted = np.flatnonzero((called[:-1] < earliest_later) & (called[:-1] > 0))
    if len(accepted) > problem.max_steps:
        accepted, trouble = accepted[: problem.max_steps], OUT_OF_STEPS
    elapsed, steps = called[accepted], table.take(accepted, axis=0).T[:n]
    outputs = outputs[1:].T
    if trouble:
        outputs = outputs[:, wanted <= elapsed.max(initial=0.0)]
    return outputs, elapsed, steps, trouble


def _step_by_step(
    flow: Flow, z: Floats, wanted: Floats, method: str
) -> tuple[Floats, Floats, Floats, str]:
    import scipy.integrate

    problem = flow.problem
    solver = getattr(scipy.integrate, method)(
        _rates_or_nan(flow),
        0.0,
        z,
        wanted[-1],
        rtol=problem.rtol,
        atol=flow.atol[:, 0],
        max_step=problem.max_step,
        **({"jac": flow.jacobian} if method in ("Radau", "BDF") else {}),
    )
    solver.rtol = flow.rtol[:, 0]  # Radau and BDF can't be built with one for each state
    done = int(np.searchsorted(wanted, 0.0, side="right"))
    outputs = [np.repeat(z[:, None], done, axis=1)]
    elapsed, steps = [np.empty(0)], [np.empty((len(z), 0))]
    quarters = np.array([0.25, 0.5, 0.75, 1.0])  # these methods' steps are too long to interpolate
    trouble = ""
    while solver.status == "running":
        if len(steps) > problem.max_steps:
            trouble = OUT_OF_STEPS
            break
        try:
            solver.step()
        except ValueError:  # the linear algebra of an implicit method met an overflow
            solver.status = "failed"
        if solver.status == "failed":
            trouble = STUCK
            break
        reached = int(np.searchsorted(wanted, solver.t, side="right"))
        elapsed.append(solver.t_old + quarters * (solver.t - solver.t_old))
        dense = solver.dense_output()(np.append(elapsed[-1], wanted[done:reached]))
        steps.append(dense[:, :4])
        outputs.append(dense[:, 4:])
        done = reached
    return np.hstack(outputs), np.concatenate(elapsed), np.hstack(steps), trouble


def _rates_or_nan(flow: Flow) -> Callable[[float, Floats], list[float]]:
    rates, values = flow.on_floats()

    def rates_or_nan(t: float, y: Floats) -> list[float]:
        try:
            result = rates(float(t), y.tolist(), values)
        except (ArithmeticError, ValueError):
            result = flow.where_floats_fail(t, y)
        return [math.nan] * len(y) if result[0] == REPELLENT else result

    return rates_or_nan
