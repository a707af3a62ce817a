"""Taking one member along one flow with SciPy's integrators."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.lsoda import REPELLENT, Integration, Trouble, lsoda
from stoichweb.solvers.simulation.paths import Path

# Enough steps to follow a decline to the smallest float, and this many for each step so far.
_REFINED_STEPS, _REFINED_PER_STEP = 50_000, 20
# The steps of the methods but LSODA are too long to interpolate, so these points are kept of each.
_QUARTERS = np.array([0.25, 0.5, 0.75, 1.0])
# Radau and BDF take one rtol for all coordinates, which would loosen that of a large logarithm.
# So they integrate its change, and start afresh when that passes this.
_MOST_DRIFT = 3.0


def advance(flow: Flow, z: Floats, wanted: Floats, method: str, most_steps: int) -> Path:
    """Integrate from ``z`` to the last of some elapsed times, which may start with zero."""
    if wanted[-1] == 0:
        return Path(np.repeat(z[:, None], len(wanted), axis=1), np.zeros(1), z[:, None])
    settings = flow.problem.settings
    path = _integrate(flow, z, wanted, method, most_steps)
    if not flow.refinable.any():
        return path

    # A population that was within its absolute tolerance would come back at the wrong time.
    below = path.z[:, 1:] * settings.rtol <= flow.atol
    unresolved = flow.refinable & below.any(axis=1) & path.z.any(axis=1)
    allowed = min(_REFINED_STEPS + _REFINED_PER_STEP * len(path.elapsed), settings.max_steps)
    paused, count = path.trouble is Trouble.OUT_OF_STEPS, path.outputs.shape[1]
    if paused:
        wanted = np.append(wanted[:count], path.elapsed[-1])
    while unresolved.any():
        refined = _integrate(flow.refined(unresolved, z), z, wanted, method, allowed)
        if paused and not refined.trouble:
            return replace(refined, outputs=refined.outputs[:, :count], trouble=path.trouble)
        spent = refined.trouble is Trouble.OUT_OF_STEPS and allowed == settings.max_steps
        if spent or not refined.trouble:
            return refined
        # No relative accuracy can be had where a state reaches zero, as under -sqrt(x).
        last = refined.z[:, -1:]
        speed = np.abs(flow.rates(refined.elapsed[-1], last) / last)[:, 0]
        unresolved[np.where(unresolved, np.nan_to_num(speed, nan=np.inf), -1).argmax()] = False
    return path


def _integrate(flow: Flow, z: Floats, wanted: Floats, method: str, most_steps: int) -> Path:
    if method == "LSODA":
        rates, values = flow.on_floats()
        tolerances = flow.rtol[:, 0], flow.atol[:, 0], flow.problem.settings.max_step, most_steps
        outputs, elapsed, steps, trouble = lsoda(
            rates, flow.jacobian, z, wanted, *tolerances, values=values, fallback=flow.on_scalars
        )
        taken = len(elapsed)
    else:
        outputs, elapsed, steps, trouble = _step_by_step(flow, z, wanted, method, most_steps)
        taken = len(elapsed) // len(_QUARTERS)
    elapsed = np.concatenate([[0.0], wanted[: outputs.shape[1]], elapsed])
    order = elapsed.argsort(kind="stable")
    points = np.concatenate([z[:, None], outputs, steps], axis=1)
    return Path(outputs, elapsed[order], points.take(order, axis=1), trouble, taken)


def _step_by_step(
    flow: Flow, z: Floats, wanted: Floats, method: str, most_steps: int
) -> Integration:
    import scipy.integrate

    settings, rates = flow.problem.settings, _rates_or_nan(flow)
    implicit = method in ("Radau", "BDF")
    shifted = np.array(flow.equations.logged) & implicit

    def start(t: float, z: Floats) -> tuple[scipy.integrate.OdeSolver, Floats]:
        origin = np.where(shifted, z, 0.0)
        options: dict[str, object] = {"rtol": flow.rtol[:, 0]}
        if implicit:
            options = {"rtol": settings.rtol, "jac": lambda t, y: flow.jacobian(t, origin + y)}
        return getattr(scipy.integrate, method)(
            lambda t, y: rates(t, origin + y),
            t,
            z - origin,
            wanted[-1],
            atol=flow.atol[:, 0],
            max_step=settings.max_step,
            **options,
        ), origin

    solver, origin = start(0.0, z)
    done = int(np.searchsorted(wanted, 0.0, side="right"))
    outputs = [np.repeat(z[:, None], done, axis=1)]
    elapsed, steps = [np.empty(0)], [np.empty((len(z), 0))]
    trouble = None
    while solver.status == "running":
        if len(steps) > most_steps:
            trouble = Trouble.OUT_OF_STEPS
            break
        if np.abs(solver.y[shifted]).max(initial=0.0) > _MOST_DRIFT:
            solver, origin = start(solver.t, origin + solver.y)
        try:
            solver.step()
        except ValueError:  # the linear algebra of an implicit method met an overflow
            trouble = Trouble.STUCK
        if trouble or solver.status == "failed":
            trouble = Trouble.STUCK
            break
        reached = int(np.searchsorted(wanted, solver.t, side="right"))
        elapsed.append(solver.t_old + _QUARTERS * (solver.t - solver.t_old))
        dense = solver.dense_output()(np.append(elapsed[-1], wanted[done:reached]))
        steps.append(origin[:, None] + dense[:, : len(_QUARTERS)])
        outputs.append(origin[:, None] + dense[:, len(_QUARTERS) :])
        done = reached
    return Integration(np.hstack(outputs), np.concatenate(elapsed), np.hstack(steps), trouble)


def _rates_or_nan(flow: Flow) -> Callable[[float, Floats], list[float]]:
    rates, values = flow.on_floats()

    def rates_or_nan(t: float, y: Floats) -> list[float]:
        try:
            result = rates(float(t), y.tolist(), values)
        except (ArithmeticError, ValueError):
            result = flow.on_scalars(t, y)
        return [math.nan] * len(y) if result[0] == REPELLENT else result

    return rates_or_nan
