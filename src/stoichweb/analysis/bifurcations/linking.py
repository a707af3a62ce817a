"""Linking one face's equilibria from each value to the next, and seeing where to look closer."""

import functools

import numpy as np

from stoichweb.analysis.bifurcations.faces import Face
from stoichweb.analysis.bifurcations.samples import FaceSamples
from stoichweb.core.expressions.kinks import TIED
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

NONE = -1
LEFT, RIGHT = -1, 1

# A step fits if both tangents predict it to this share of itself, plus this share of the state.
_BEND, _SLACK = 0.4, 1e-3
# A test function dips if it falls below this share of its neighbours.
_DIP = 0.8
# States this close, relatively, are continuous whatever their slopes.
_UNMOVED = 1e-9
# Equilibria this close, relatively, are not followed nearer for the sake of a dip.
_CROWDED = 3e-4
_TINY = np.finfo(float).tiny


class Links:
    """Chains of samples that lie on one smooth branch.

    ``samples`` are in order of value, ``position`` is each one's index in the grid of values,
    and ``next`` and ``previous`` are its neighbours on its branch, or NONE.
    """

    def __init__(self, face: Face, samples: FaceSamples, grid: Floats, narrow: Bools) -> None:
        self.face, self.samples = face, samples
        self.position = np.searchsorted(grid, samples.value)
        self._last = len(grid) - 1
        a, b = self._neighbours()
        misfit = _misfit(samples, a, b)
        self.next, self.previous = np.full((2, len(samples)), NONE)
        self._link(a, b, misfit, misfit <= 1)
        left = (self.next[a] == NONE) & (self.previous[b] == NONE) & narrow[self.position[a]]
        if left.any():
            left[left] = _bridges(samples, a[left], b[left])
        self._bridged = self._link(a, b, misfit, left)

    def _link(self, a: Ints, b: Ints, misfit: Floats, eligible: Bools) -> Ints:
        """Join the pairs in which each fits the other best, and return the first of each."""
        a, b, misfit = a[eligible], b[eligible], misfit[eligible]
        mutual = _is_best(a, misfit) & _is_best(b, misfit)
        a, b = a[mutual], b[mutual]
        self.next[a], self.previous[b] = b, a
        return a

    def loose_ends(self, side: int) -> Ints:
        """Return the samples at which a branch stops, on one side, short of the range's end."""
        neighbour, edge = (self.next, self._last) if side == RIGHT else (self.previous, 0)
        return np.flatnonzero((neighbour == NONE) & (self.position != edge))

    def changes(self) -> Ints:
        """Return the intervals of the grid in which a branch ends or changes its character."""
        samples, a = self.samples, np.flatnonzero(self.next != NONE)
        b = self.next[a]
        marks = np.vstack(
            [np.sign(samples.tests), samples.limiting[self.face.kinks], samples.verdict]
        )
        changed = a[(marks.take(a, axis=1) != marks.take(b, axis=1)).any(axis=0)]
        before = self.position[np.concatenate([changed, self.loose_ends(RIGHT)])]
        return np.concatenate([before, self.position[self.loose_ends(LEFT)] - 1])

    def dips(self) -> Ints:
        """Return the intervals in which a test function or a branch might turn back unseen."""
        middle = np.flatnonzero((self.next != NONE) & (self.previous != NONE))
        trio = (self.previous[middle], middle, self.next[middle])
        p0, p1, p2 = (self.samples.value[i] for i in trio)
        f0, f1, f2 = (self.samples.tests.take(i, axis=1) for i in trio)
        sign = np.sign(f1)
        f0, f1, f2 = f0 * sign, f1 * sign, f2 * sign
        least = np.minimum(np.minimum(f0, f1), f2)
        sunken = (f1 == least) & (f1 < _DIP * np.maximum(f0, f2))

        # The lowest point of the parabola through the three.
        slope = (f1 - f0) / (p1 - p0)
        bend = ((f2 - f1) / (p2 - p1) - slope) / (p2 - p0)
        shift = -0.5 * ((p1 - p0) + slope / bend)
        hidden = (bend > 0) & (shift > p0 - p1) & (shift < p2 - p1)
        hidden &= f1 - bend * shift**2 < _DIP * least
        dipping = middle[((sunken | hidden) & (least > 0)).any(axis=0)]
        at, bridged = (
            self.position[[i for i in each if not self._is_crowded(i)]]
            for each in (dipping, self._bridged)
        )
        return np.concatenate([at - 1, at, bridged])

    def _is_crowded(self, i: int) -> bool:
        """Say whether a sample all but coincides with another, so that their meeting is its dip."""
        states = self.samples.states
        gaps = np.abs(states[:, self.position == self.position[i]] - states[:, [i]])
        return bool((gaps <= _CROWDED * np.abs(states[:, [i]])).all(axis=0).sum() > 1)

    @functools.cached_property
    def chains(self) -> list[Ints]:
        """Each branch's samples, in order."""
        first = np.where(self.previous == NONE, np.arange(len(self.samples)), self.previous)
        for _ in range(len(first).bit_length()):
            first = first[first]
        return [np.flatnonzero(first == start) for start in np.flatnonzero(self.previous == NONE)]

    def _neighbours(self) -> tuple[Ints, Ints]:
        """Return every pair of samples at adjacent values that share their limitation."""
        start = np.searchsorted(self.position, self.position + 1)
        count = np.searchsorted(self.position, self.position + 2) - start
        a = np.repeat(np.arange(len(start)), count)
        b = np.arange(len(a)) + (start - np.cumsum(count) + count)[a]
        first, second = (self.samples.limiting[self.face.kinks].take(i, axis=1) for i in (a, b))
        alike = ((first == second) | (first == TIED) | (second == TIED)).all(axis=0)
        return a[alike], b[alike]


def _misfit(samples: FaceSamples, a: Ints, b: Ints) -> Floats:
    """How badly the tangents predict each step, on a plain or a log scale. Up to 1 is a fit."""
    (p0, x0, t0), (p1, x1, t1) = (
        [each.take(i, axis=-1) for each in (samples.value, samples.states, samples.tangent)]
        for i in (a, b)
    )

    def misfit(step: Floats, first: Floats, second: Floats, size: Floats | float) -> Floats:
        error = np.maximum(np.abs(step - first), np.abs(step - second))
        return np.asarray(error / (_BEND * np.abs(step) + _SLACK * size + _TINY))

    size = np.maximum(np.abs(x0), np.abs(x1))
    plain = misfit(x1 - x0, (p1 - p0) * t0, (p1 - p0) * t1, size)
    plain[size == 0] = 0
    if (plain > 1).any():
        span = np.log(p1 / p0)
        logs = misfit(np.log(x1 / x0), span * p0 * t0 / x0, span * p1 * t1 / x1, 1.0)
        plain = np.fmin(plain, logs)
    return np.asarray(plain.max(axis=0))


def _bridges(samples: FaceSamples, a: Ints, b: Ints) -> Bools:
    """Say which narrow steps are continuous though they never look straight, as in x = p²."""
    width = samples.value[b] - samples.value[a]
    x0, x1 = samples.states[:, a], samples.states[:, b]
    d0, d1 = 6 * width * samples.tangent[:, a], 6 * width * samples.tangent[:, b]
    within_reach = np.abs(x1 - x0) <= np.maximum(np.abs(d0), np.abs(d1)) + _UNMOVED * np.abs(x0)
    pole = (x0 * d0 > x0**2) & (-x1 * d1 > x1**2)
    return np.asarray((within_reach & ~pole).all(axis=0))


def _is_best(owner: Ints, misfit: Floats) -> Bools:
    best = np.ones(len(owner), dtype=bool)
    if np.bincount(owner).max(initial=0) < 2:
        return best
    order = np.lexsort((misfit, owner))
    best[order[1:]] = owner[order[1:]] != owner[order[:-1]]
    return best
