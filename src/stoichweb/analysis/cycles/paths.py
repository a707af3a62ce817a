"""The steps that an integrator took for many members, laid end to end."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stoichweb.core.numerics.arrays import Floats, Ints

# How many points stand for a trajectory where its shape is wanted only roughly.
_SKETCH = 32


@dataclass(frozen=True)
class Paths:
    """Each member's points in order of time: ``counts`` of them, and at least one."""

    t: Floats
    z: Floats
    counts: Ints
    # The integrator's `Status` for each member.
    status: Ints

    @classmethod
    def of_points(cls, z: Floats) -> Paths:
        """Return trajectories that have only their starts."""
        m = z.shape[1]
        return cls(np.zeros(m), z, np.ones(m, dtype=int), np.zeros(m, dtype=int))

    @cached_property
    def member(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def last(self) -> Ints:
        return np.cumsum(self.counts) - 1

    @cached_property
    def first(self) -> Ints:
        first: Ints = self.last - self.counts + 1
        return first

    @property
    def end(self) -> Floats:
        return self.z[:, self.last]

    @property
    def duration(self) -> Floats:
        return self.t[self.last] - self.t[self.first]

    @cached_property
    def lowest(self) -> Floats:
        return np.minimum.reduceat(self.z, self.first, axis=1)

    @cached_property
    def highest(self) -> Floats:
        return np.maximum.reduceat(self.z, self.first, axis=1)

    @property
    def sketch(self) -> Ints:
        """A few points of each member, as rows: evenly spaced in steps, and not in time."""
        return self.first + np.arange(_SKETCH)[:, None] * (self.counts - 1) // (_SKETCH - 1)

    def spread(self, by_member: Floats) -> Floats:
        """Repeat each member's value for each of its points."""
        return np.repeat(by_member, self.counts, axis=-1)

    def extent(self, weights: Floats) -> Floats:
        """Return each member's widest weighted range."""
        extent: Floats = ((self.highest - self.lowest) * weights).max(axis=0)
        return extent

    def index_at(self, shares: Floats | float) -> Ints:
        """Return the last point before some shares of each member's duration have passed."""
        times = self.t[self.first] + shares * self.duration
        low, high = self.first + np.zeros(times.shape, dtype=int), self.last
        for _ in range(int(self.counts.max(initial=1)).bit_length()):  # all bisections at once
            middle = (low + high + 1) // 2
            passed = self.t[middle] <= times
            low, high = np.where(passed, middle, low), np.where(passed, high, middle - 1)
        return low

    def between(self, first: Ints, last: Ints, members: Ints | slice = slice(None)) -> Paths:
        """Return some members, each from one of its points to another."""
        counts = last - first + 1
        points = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return Paths(self.t[points], self.z.take(points, 1), counts, self.status[members])

    def updated(self, members: Ints, new: Paths) -> Paths:
        """Return a copy in which some members' points are replaced."""
        both = Paths(
            np.append(self.t, new.t),
            np.hstack([self.z, new.z]),
            np.append(self.counts, new.counts),
            np.append(self.status, new.status),
        )
        chosen = np.arange(len(self.counts))
        chosen[members] = len(chosen) + np.arange(len(members))
        return both.between(both.first[chosen], both.last[chosen], chosen)

    def take(self, members: Ints) -> Paths:
        """Return some members, given in rising order."""
        if len(members) == len(self.counts):
            return self
        return self.between(self.first[members], self.last[members], members)


def first_of_each(member: Ints, keys: Floats | Ints, most: int = 1) -> Ints:
    """Return the entries that have each member's lowest keys."""
    order = np.lexsort((keys, member))
    ranks = np.arange(len(order)) - np.searchsorted(member[order], member[order])
    return order[ranks < most]
