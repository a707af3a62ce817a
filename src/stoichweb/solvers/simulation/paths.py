"""The points that one member's integrator passed, and what happened between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.flow import Flow

_PARTS = 32


@dataclass(frozen=True)
class Path:
    """Coordinates at the times asked for, as far as they were reached, and at every step."""

    outputs: Floats
    # These two hold the outputs as well.
    elapsed: Floats
    z: Floats
    trouble: str = ""


def _within(flow: Flow, path: Path, after: Ints) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Return Hermite's cubics in the steps that end at the points ``after``.

    They take shares of the way, with a column for each step, and give elapsed times and ``z``.
    """
    ends = np.array([np.maximum(after - 1, 0), after])
    (t0, t1), z = path.elapsed[ends], path.z[:, ends]
    z0, rise = z[:, :1], z[:, 1:] - z[:, :1]
    bends = finite_or_zero(flow.diagnostics(path.elapsed[ends], z).rates * (t1 - t0) - rise)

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


def with_troughs(flow: Flow, path: Path, i: int) -> Path:
    """Add the points at which one coordinate turns upward in the middle of a step."""
    slope = flow.diagnostics(path.elapsed, path.z).rates[i]
    after = np.flatnonzero((slope[:-1] < 0) & (slope[1:] > 0)) + 1
    elapsed, z = _within(flow, path, after)(slope[after - 1] / (slope[after - 1] - slope[after]))
    return replace(
        path,
        elapsed=np.insert(path.elapsed, after, elapsed),
        z=np.insert(path.z, after, z[:, 0], axis=1),
    )
