"""The points that one member's integrator passed, and what happened between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.lsoda import Trouble

# A step is cut into this many parts, and then one of those again, to bracket a crossing.
_PARTS = 32


@dataclass(frozen=True)
class Path:
    """Coordinates at the times asked for, as far as they were reached, and at every step."""

    outputs: Floats
    # These two hold the outputs as well.
    elapsed: Floats
    z: Floats
    trouble: Trouble | None = None
    steps: int = 0


def _within(flow: Flow, path: Path, after: Ints) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Return Hermite's cubics in the steps that end at the points ``after``.

    They take shares of the way, with a column for each step, and give elapsed times and ``z``.
    """
    ends = np.array([np.maximum(after - 1, 0), after])
    (t0, t1), z = path.elapsed[ends], path.z[:, ends]
    z0, rise = z[:, :1], z[:, 1:] - z[:, :1]
    bends = finite_or_zero(flow.rates(path.elapsed[ends], z) * (t1 - t0) - rise)

    def at(u: Floats) -> tuple[Floats, Floats]:
        bend = (1 - u) * bends[:, :1] - u * bends[:, 1:]
        return t0 + u * (t1 - t0), z0 + u * (rise + (1 - u) * bend)

    return at


def crossing_times(
    flow: Flow, path: Path, after: Ints, gap: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Find where ``gap(elapsed, z)`` turns negative, in the steps that end at points ``after``.

    ``gap`` is given a column for each step.
    """
    at = _within(flow, path, after)
    grid, steps = np.linspace(0, 1, _PARTS + 1)[:, None], np.arange(len(after))
    low, width = np.zeros(len(after)), 1.0
    for _ in range(2):
        u = low + width * grid
        gaps = gap(*at(u))
        past = gaps[1:] < 0
        past[-1] = True
        last = past.argmax(axis=0)
        low, width = u[last, steps], width / _PARTS
    above, below = gaps[last, steps], gaps[last + 1, steps]
    return at(low + width * np.fmax(np.fmin(above / (above - below), 1), 0))[0]


def with_extrema(flow: Flow, path: Path, slopes: Floats) -> Path:
    """Add the points within steps at which some rows of slopes change sign."""
    rows, before = np.nonzero(slopes[:, :-1] * slopes[:, 1:] < 0)
    if not rows.size:
        return path
    first, second = slopes[rows, before], slopes[rows, before + 1]
    elapsed, z = _within(flow, path, before + 1)(finite_or_zero(first / (first - second)))
    elapsed, z = np.append(path.elapsed, elapsed), np.hstack([path.z, z[:, 0]])
    order = elapsed.argsort(kind="stable")
    return replace(path, elapsed=elapsed[order], z=z[:, order])
