"""The first cycle of a branch: at a Hopf point, off another branch, or where a simulation ends."""

import math
from dataclasses import replace

import numpy as np

from stoichweb.analysis.bifurcations.periodic.continuation import FIRST_STEP, is_near_one
from stoichweb.analysis.bifurcations.periodic.points import PERIOD_DOUBLING, CycleSpecialPoint
from stoichweb.analysis.bifurcations.periodic.shooting import (
    FIRST_SEGMENTS,
    SHARP,
    Cycle,
    MultipleShooting,
    Segments,
)
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.solvers.simulation.coordinates import encode, is_absent

# A first step is tried at these shares of its usual length, until the value moves but little.
_SHARES, _LITTLE = (1, 0.1, 0.01, 0.001), 1e-3
# Periods that differ by less than this share belong to one branch.
_ALIKE = 0.05
# In logarithms below its typical size: where an invader affects nothing, and where it starts.
_UNFELT, _RARE = 40, 9
# The periods in which invading life stages reach their stable proportions, nearly enough.
_LAPS = 4


def at_hopf(
    shooting: MultipleShooting, state: Floats, value: float, frequency: float
) -> Cycle | None:
    """Return a small cycle round an equilibrium, in the plane of its critical eigenvector."""
    z = encode(shooting.system, state[:, None])
    moving = (state != 0) | ~shooting.logged
    stretch = np.where(shooting.field(value).amounts[:, None], z, 1)
    jacobian = shooting.field(value).jacobians(0.0, z, 1 / stretch)[0][np.ix_(moving, moving)]
    eigenvalues, vectors = np.linalg.eig(jacobian)
    vector = vectors[:, np.abs(eigenvalues - 1j * frequency).argmin()]
    circle = np.zeros((len(z), FIRST_SEGMENTS))
    circle[moving] = np.outer(
        vector, np.exp(2j * np.pi * np.arange(FIRST_SEGMENTS) / FIRST_SEGMENTS)
    ).real
    durations = np.full(FIRST_SEGMENTS, 2 * np.pi / frequency / FIRST_SEGMENTS)
    rest = Segments(np.tile(shooting.from_field(z), FIRST_SEGMENTS), durations, value, moving)
    return _step_off(shooting, rest, rest.vector(circle))


def off_branch(point: CycleSpecialPoint) -> list[Cycle | None]:
    """Return the first cycle of each branch that leaves a doubling, a crossing or an invasion."""
    cycle, shooting, segments = point.cycle, point.cycle.shooting, point.cycle.segments
    if point.invaders:
        return [_invaded(cycle, list(point.invaders))]
    laps = 2 if point.kind == PERIOD_DOUBLING else 1
    by_z, by_duration = (np.tile(part, laps) for part in segments.parts(cycle.direction))
    z, durations = np.tile(segments.z, laps), np.tile(segments.durations, laps)
    segments = replace(segments, z=z, durations=durations)
    weights = shooting.weights(segments)
    found = shooting.linearize(segments, weights)
    if found is None:
        return [None]
    # The new branch leaves along the second direction in which the equations are flat.
    along = segments.vector(by_z, by_duration, cycle.direction[-1]) * weights
    heading = np.linalg.svd(np.vstack([found[1], along]))[2][-1] / weights
    return [
        _step_off(shooting, segments, side * heading) for side in ([1] if laps == 2 else [1, -1])
    ]


def through(shooting: MultipleShooting, z: Floats, period: float, value: float) -> Cycle | None:
    """Return the cycle that passes close to a point of the field, heading for higher values."""
    guess = shooting.cut(z, period, value)
    return shooting.solve(
        guess, guess.vector(value=1.0), shooting.weights(guess), fixed=True, tolerance=SHARP
    )


def beyond(last: Cycle, lost: Bools) -> Cycle | None:
    """Return a cycle of the branch on which another ends, from just past that end.

    It lacks the ``lost`` states, or has half the period, or is the symmetric one of three.
    """
    shooting = last.shooting
    value = last.value + _LITTLE * np.sign(last.tangent[-1]) / last.weights[-1]
    z = shooting.field(value).without(shooting.to_field(last.segments.z)[:, 0], lost)
    for period in [last.period] if lost.any() else [last.period / 2, last.period]:
        found = through(shooting, z, period, value)
        if found and abs(found.period / period - 1) < _ALIKE:
            return found
    return None


def _step_off(shooting: MultipleShooting, origin: Segments, heading: Floats) -> Cycle | None:
    weights = shooting.weights(origin)
    heading = heading / np.linalg.norm(heading * weights)
    for share in _SHARES:
        cycle = shooting.solve(
            origin.at(origin.unknowns + share * FIRST_STEP * heading), heading, weights
        )
        if cycle and _is_near(cycle, origin) and is_near_one(cycle):
            return cycle.sharpened()
    return None


def _invaded(cycle: Cycle, invaders: list[int]) -> Cycle | None:
    """Follow invaders so rare that they affect nothing, and then raise them."""
    shooting, origin = cycle.shooting, cycle.segments
    z, count, sizes = origin.z.copy(), len(origin.durations), np.log(shooting.sizes)[:, None]
    z[invaders] = sizes[invaders] - _UNFELT
    for k in np.arange(_LAPS * count) % count:
        end = shooting.advanced(z[:, [k]], origin.durations[[k]], cycle.value)[:, 0]
        z[~origin.moving, (k + 1) % count] = end[~origin.moving]
    new = (~origin.moving & ~is_absent(z).all(axis=1))[:, None]  # with any pools that they feed
    for share in _SHARES:
        raised = z + new * (3 * math.log(share) - _RARE - (z - sizes)[invaders].max())
        guess = replace(origin, z=raised, moving=origin.moving | new[:, 0])
        found = shooting.solve(guess, guess.vector(new.astype(float)), shooting.weights(guess))
        if found and _is_near(found, origin):
            return found.sharpened()
    return None


def _is_near(cycle: Cycle, origin: Segments) -> bool:
    return abs(cycle.value - origin.value) < _LITTLE * cycle.shooting.axis.unit_at(origin.value)
