"""Where a path comes back through a plane that lies across it (a Poincaré section)."""

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.field import Field, extent
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.solvers.simulation.paths import Path

# A return is close if it misses by less than this share of the path's extent.
_CLOSE = 0.1
_MOST_GUESSES = 4


@dataclass(frozen=True)
class Section:
    """The plane through ``point`` whose unit ``normal`` is given in weighted coordinates."""

    point: Floats
    normal: Floats
    weights: Floats

    @classmethod
    def across(cls, point: Floats, rates: Floats, weights: Floats) -> "Section":
        direction = rates * weights
        return cls(point, direction / np.linalg.norm(direction), weights)

    def offsets(self, z: Floats) -> Floats:
        offsets: Floats = (z - self.point[:, None]) * self.weights[:, None]
        return offsets

    def crossings(self, field: Field, t: Floats, z: Floats) -> tuple[Ints, Floats, Floats]:
        """Return the step, the rough time and the miss of each forward crossing by a path."""
        offsets = self.offsets(z)
        heights = self.normal @ offsets
        k = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
        span, rise = t[k + 1] - t[k], offsets[:, k + 1] - offsets[:, k]
        # Hermite's cubic within the step. A stiff model's rates are noisy, hence the limit.
        limit = np.abs(rise).max(axis=0)
        bend0, bend1 = (
            np.clip(field.rates(z[:, i]) * self.weights[:, None] * span - rise, -limit, limit)
            for i in (k, k + 1)
        )
        u, height = np.zeros(len(k)), heights[k]
        for _ in range(4):
            u = np.clip(u - height / (self.normal @ rise), 0, 1)
            at = offsets[:, k] + u * (rise + (1 - u) * ((1 - u) * bend0 - u * bend1))
            height = self.normal @ at
        return k, t[k] + u * span, np.abs(at - self.normal[:, None] * height).max(axis=0)


@dataclass(frozen=True)
class Loop:
    """A path from a section's point until it comes back to the section, at ``end``."""

    section: Section
    t: Floats
    z: Floats
    # The times and misses of the crossings on the way.
    earlier: tuple[Floats, Floats]

    @property
    def period(self) -> float:
        return float(self.t[-1])

    @property
    def end(self) -> Floats:
        return self.z[:, -1]

    @property
    def miss(self) -> Floats:
        return self.section.offsets(self.z[:, -1:])[:, 0]

    @property
    def extent(self) -> float:
        return extent(self.z, self.section.weights)

    def section_at(self, point: Floats, rates: Floats) -> Section:
        """Return a plane that would cut the loop at right angles if the loop were made round.

        It points at the middle of even a long, thin loop, so it still fits as that shrinks.
        """
        weights = self.section.weights
        shape = np.cov(self.section.offsets(self.z))
        shape += 1e-3 * np.trace(shape) * np.eye(len(shape))
        normal = np.linalg.solve(shape, rates * weights)
        return Section(point, normal / np.linalg.norm(normal), weights)


def guess_loops(field: Field, path: Path, weights: Floats) -> tuple[Floats, list[float]]:
    """Return a point late on a path, and the times in which the path nearly came back to it."""
    late = int(np.searchsorted(path.elapsed, path.elapsed[-1] * 2 / 3))
    rates = field.rates(path.z[:, late:])
    # A brisk point, but not the fastest: in a sudden jump, the time of a crossing is ill-defined.
    order = np.argsort(np.abs(rates * weights[:, None]).max(axis=0))
    order = order[_out_of_troughs(field, path.z[:, late:], weights)[order]]
    time_spent = np.cumsum(np.diff(path.elapsed[late - 1 :])[order])
    chosen = order[np.searchsorted(time_spent, 0.9 * time_spent[-1])]
    section = Section.across(path.z[:, late + chosen], rates[:, chosen], weights)

    steps, times, misses = section.crossings(field, path.elapsed, path.z)
    own = int(np.searchsorted(steps, late + chosen - 1))
    if own == len(steps):
        return section.point, []
    if misses[-1] < _CLOSE * extent(path.z[:, late:], weights):  # the last pass is more settled
        own = len(steps) - 1
        index = steps[own] + 1
        section = Section.across(path.z[:, index], field.rates(path.z[:, [index]])[:, 0], weights)
        steps, times, misses = section.crossings(field, path.elapsed, path.z)
        own = int(np.searchsorted(steps, index - 1))
        if own == len(steps):
            return section.point, []

    periods: list[float] = []
    best = np.inf
    for i in range(own - 1, max(own - 200, -1), -1):
        # Two turns are always worth a try: just past a period doubling, one turn nearly closes.
        promising = len(periods) < 2 or misses[i] < best / 4
        if promising and misses[i] < _CLOSE * extent(path.z[:, steps[i] : steps[own]], weights):
            periods.append(float(times[own] - times[i]))
            best = min(best, misses[i])
    return section.point, periods[:_MOST_GUESSES]


def _out_of_troughs(field: Field, z: Floats, weights: Floats) -> Bools:
    """Tell at which points the species not in logarithms are common enough to be measured."""
    shares = (z * weights[:, None])[field.plain]
    rarest = shares[shares.max(axis=1, initial=0) > 1e-3].min(axis=0, initial=1)
    return np.asarray(rarest >= min(0.03, 0.3 * rarest.max(), rarest.max()))


def go_round(field: Field, section: Section, period: float, rtol: float) -> Loop | None:
    """Integrate from a section's point to its return that is nearest to an expected period."""
    for reach in (1.05, 1.5, 4):
        path = field.run(section.point, np.array([reach * period]), rtol)
        if path.trouble or not np.isfinite(path.z).all():
            return None
        steps, times, misses = section.crossings(field, path.elapsed, path.z)
        close = (misses < 2 * _CLOSE * extent(path.z, section.weights)) & (times > 0.6 * period)
        if close.any():
            break
    else:
        return None
    i = int(np.where(close, np.abs(times - period), np.inf).argmin())
    k = steps[i]
    elapsed = times[i] - path.elapsed[k]
    for _ in range(5):  # Newton's method on the time of the crossing
        end = field.run(path.z[:, k], np.array([max(elapsed, 0.0)]), rtol).z[:, -1:]
        rates = field.rates(end)[:, 0]
        height = section.normal @ section.offsets(end)[:, 0]
        shift = -height / (section.normal @ (rates * section.weights))
        elapsed = max(elapsed, 0.0) + shift
        if not abs(shift) < period:
            return None
        if abs(height) < 1e-8:
            break
    t = np.append(path.elapsed[: k + 1], path.elapsed[k] + max(elapsed, 0.0))
    z = np.column_stack([path.z[:, : k + 1], end[:, 0] + shift * rates])
    return Loop(section, t, z, (times[:i], misses[:i]))
