"""Finding where one member's path can no longer be used, and why."""

import contextlib

import numpy as np

from stoichweb.core.numerics.arrays import Floats, stack
from stoichweb.solvers.simulation.coordinates import FLOOR, decode, within_bounds
from stoichweb.solvers.simulation.failures import Cause, Failure
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.lsoda import REPELLENT
from stoichweb.solvers.simulation.paths import Path, crossing_times

# A state this large, or this many times any at the start, is growing without bound.
_HUGE, _HUGE_GROWTH = 1e100, 1e40
# So is one that has grown this many times, and whose growth rate times the time is this large.
_EXPLOSIVE_GROWTH, _EXPLOSIVE_RATE = 1e4, 1e6
# Each check of rare species takes a Jacobian, so a path gets only this many.
_RARITY_CHECKS = 200
# A path that chatters across a jump stays within this many tolerances of it.
_NEAR_A_JUMP = 1000
# The rates are probed this share of a state's size from a jump, and ten times as far.
_PROBE = 1e-11


def failure_at_start(flow: Flow, z: Floats) -> Failure | None:
    """Check the limits and the rates at the first point, which is a column."""
    system = flow.problem.system
    margins = flow.margins(0.0, z)
    for i in np.flatnonzero(margins < 0):
        return _past_limit(flow, int(i), 0.0, z[:, 0])
    rates, parameters = flow.on_floats()
    with contextlib.suppress(ArithmeticError, ValueError):
        if rates(0.0, z[:, 0].tolist(), parameters)[0] != REPELLENT:
            return None
    for i in np.flatnonzero(~np.isfinite(flow.rates(0.0, z))):
        t, values = flow.inputs(0.0)
        seen = decode(system, z, floored=True)
        for j in np.flatnonzero(np.isnan(system.evaluate("derived", t, seen, values))):
            return Failure(flow.start, list(system.derived)[j], Cause.UNDEFINED, z[:, 0])
        return Failure(flow.start, system.quantities[i], Cause.NO_RATE, z[:, 0])
    return None


def failure_on(flow: Flow, path: Path) -> Failure | None:
    """Find the first point at which a path passes a limit, or is too rare for the equations."""
    found = [each for each in (_breach(flow, path), _too_rare(flow, path)) if each]
    return min(found, key=lambda failure: failure.time, default=None)


def _too_rare(flow: Flow, path: Path) -> Failure | None:
    if path.z.min() >= FLOOR:
        return None
    points = np.unique(np.linspace(0, len(path.elapsed) - 1, _RARITY_CHECKS).astype(int))
    rare = flow.too_rare(path.elapsed[points], path.z[:, points])
    if not rare.any():
        return None
    n, i = np.argwhere(rare.T)[0]
    point = points[n]
    time = flow.start + float(path.elapsed[point])
    return Failure(time, flow.problem.system.quantities[i], Cause.TOO_RARE, path.z[:, point])


def _breach(flow: Flow, path: Path) -> Failure | None:
    past = flow.margins(path.elapsed, path.z) < 0
    if not past.any():
        return None
    after = np.flatnonzero(past.any(axis=0))[:1]
    broken = np.flatnonzero(past[:, after[0]])

    def margin(elapsed: Floats, z: Floats) -> Floats:
        least: Floats = flow.margins(elapsed, z)[broken].min(axis=0)
        return least

    elapsed = float(crossing_times(flow, path, after, margin)[0])
    return _past_limit(flow, int(broken[0]), elapsed, path.z[:, max(after[0] - 1, 0)])


def _past_limit(flow: Flow, limit: int, elapsed: float, z: Floats) -> Failure:
    system = flow.problem.system
    quantity, cause, _ = flow.equations.limits[limit]
    detail = ""
    if cause in (Cause.BELOW, Cause.ABOVE):
        low, high = system.state_bounds[system.quantity_index(quantity)]
        detail = f" of {low if cause is Cause.BELOW else high:g}"
    return Failure(flow.start + elapsed, quantity, cause, z, detail)


def failure_to_go_on(flow: Flow, path: Path, start: Floats, *, out_of_steps: bool) -> Failure:
    """Blame an integrator's early stop on the state that was changing fastest.

    ``start`` is the vector of coordinates at which the run began.
    """
    system, settings = flow.problem.system, flow.problem.settings
    elapsed, z = float(path.elapsed[-1]), path.z[:, -1:]
    speed = np.abs(flow.rates(elapsed, z)) / (flow.atol + flow.rtol * np.abs(z))
    i = int(np.where(np.isnan(speed), np.inf, speed).argmax())
    size, first = np.abs(decode(system, np.column_stack([z, start]))).T
    huge = size.max() > min(_HUGE, _HUGE_GROWTH * max(first.max(), 1))
    if huge:  # it has swamped the others, whichever of them is the fastest
        i = int(size.argmax())
    exploding = (
        size[i] > _EXPLOSIVE_GROWTH * first[i]
        and speed[i, 0] * settings.rtol * (flow.start + elapsed - flow.problem.times[0])
        > _EXPLOSIVE_RATE
    )
    cause, detail = Cause.UNBOUNDED if exploding or huge else Cause.TOO_FAST, ""
    if out_of_steps and not huge:
        cause, detail = Cause.OUT_OF_STEPS, f"={settings.max_steps:,}"
    return Failure(flow.start + elapsed, system.quantities[i], cause, z[:, 0], detail)


def sliding(flow: Flow, path: Path) -> Failure | None:
    """Tell whether a path ends on a jump in the rates that attracts from both sides.

    That is a sliding mode (Filippov 1988, Differential Equations with Discontinuous Righthand
    Sides, section 4), across which an integrator would step to and fro for ever.
    """
    elapsed, z = float(path.elapsed[-1]), within_bounds(flow.problem.system, path.z[:, -1:])
    t, values = flow.inputs(elapsed)
    tolerance = (flow.atol + flow.rtol * np.abs(z))[:, 0]
    size = tolerance / flow.problem.settings.rtol
    rows = stack(flow.equations.jump_surfaces(t, z, values), 1).reshape(-1, len(z) + 2)
    for gap, drift, *slopes in rows:
        gradient = np.array(slopes)
        if not abs(gap) < _NEAR_A_JUMP * np.abs(gradient) @ tolerance:
            continue
        normal = np.sign(gradient) * size
        normal /= gradient @ normal
        distance = _PROBE * np.abs(gradient) @ size * np.array([1, -1, 10, -10])
        rates = flow.rates(elapsed, z + normal[:, None] * (distance - gap))
        above, below, far_above, far_below = gradient @ rates + drift
        # At a stable equilibrium that merely lies on the surface, these grow with the distance.
        if above < 0 < below and above < far_above / 2 and below > far_below / 2:
            name = flow.problem.system.quantities[np.abs(gradient * size).argmax()]
            return Failure(flow.start + elapsed, name, Cause.SLIDING, z[:, 0])
    return None
