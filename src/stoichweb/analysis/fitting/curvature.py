"""The Gauss-Newton approximation at an optimum: standard errors, flat directions and draws."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.fitting.objective import EXACT, Objective
from stoichweb.analysis.fitting.unknowns import Unknowns
from stoichweb.core.errors import BadValueError
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

# Derivatives are good to about 1e-8, so below these a column is zero, or columns are dependent.
_NO_EFFECT, _DEPENDENT = 1e-10, 1e-6
# An unknown with a greater share than this in a flat direction is part of it.
_INVOLVED = 1e-3
_MOST_DRAWN = 50_000_000


def _triangle(matrix: Floats) -> Floats:
    """Return the square R for which R.T @ R is ``matrix.T @ matrix``."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


@dataclass(frozen=True, eq=False)
class Curvature:
    """``root.T @ root`` is the Fisher information in the unit cube, with s² = RSS/(n - p)."""

    unknowns: Unknowns
    theta: Floats
    root: Floats

    @classmethod
    def at(cls, objective: Objective, theta: Floats) -> Curvature:
        noise, observations = objective.noise, objective.observations
        prediction = objective.predictor(theta, EXACT.accuracy)
        rows = objective.compare(prediction, objective.axes)
        n, p = len(rows.residuals), len(theta)
        if noise.kind == "poisson":
            mean = prediction.values[observations.quantity, observations.point]
            slopes = prediction.slopes[:, observations.quantity, observations.point]
            rows = rows._replace(slopes=slopes / np.sqrt(np.where(mean > 0, mean, np.inf)))
        else:
            unbiased = np.sqrt(n / (n - p)) if noise.floor.size else 1.0
            rows = rows.times(1 / (unbiased * noise.sigmas(rows.residuals)))
        return cls(objective.predictor.unknowns, theta, _triangle(rows.dense(p)))

    @functools.cached_property
    def inert(self) -> Bools:
        """Tell which unknowns have no effect on any prediction."""
        norms = np.linalg.norm(self.root, axis=0)
        inert: Bools = norms <= _NO_EFFECT * norms.max()
        return inert

    @functools.cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats]:
        """Columns are scaled alike first, so that neither units nor bounds decide the rank."""
        norms = np.where(self.inert, np.inf, np.linalg.norm(self.root, axis=0))
        _, strengths, directions = np.linalg.svd(self.root / norms)
        return norms, strengths, directions

    @functools.cached_property
    def combinations(self) -> list[Ints]:
        """The sets of unknowns that can make up for each other exactly."""
        from scipy.sparse.csgraph import connected_components

        _, strengths, directions = self._decomposition
        flat = directions[strengths < _DEPENDENT] * ~self.inert
        linked = np.abs(flat.T @ flat) > _INVOLVED**2
        count, labels = connected_components(linked, directed=False)
        sets = [np.flatnonzero((labels == k) & linked.diagonal()) for k in range(count)]
        return [each for each in sets if each.size]

    @functools.cached_property
    def confounded(self) -> Bools:
        """Tell which unknowns are in one of the `combinations`."""
        return np.isin(np.arange(len(self.theta)), np.concatenate([[], *self.combinations]))

    @functools.cached_property
    def covariance(self) -> Floats:
        """In the unit cube. It leaves out the flat directions."""
        norms, strengths, directions = self._decomposition
        kept = strengths >= _DEPENDENT
        factor = directions[kept] / strengths[kept, None] / norms
        covariance: Floats = factor.T @ factor
        return covariance

    @functools.cached_property
    def errors(self) -> Floats:
        """In the unit cube, and infinite along flat directions."""
        return np.where(self.inert | self.confounded, np.inf, np.sqrt(self.covariance.diagonal()))

    def spread_of(self, slopes: Floats, axes: Ints) -> Floats:
        """Return the standard errors of predictions, from their slopes along some axes."""
        factor, stretch, _ = self._normal
        spread = np.zeros(slopes.shape[1])
        distinct, which = np.unique(axes, axis=1, return_inverse=True)
        for i, own in enumerate(distinct.T):
            points = which.ravel() == i
            moves = (slopes[:, points].T / stretch[own]) @ _triangle(factor[own].T).T
            spread[points] = np.linalg.norm(moves, axis=1)
        return spread

    def draw(self, count: int, axes: Ints, random: np.random.Generator) -> Floats:
        """Return natural values of some unknowns from the normal, cut off at their bounds."""
        unknowns, (factor, _, linear) = self.unknowns, self._normal
        low, span = unknowns.low, unknowns.high - unknowns.low
        centre = np.where(linear, (unknowns.values(self.theta) - low) / span, self.theta)[axes]
        factor = _triangle(factor[axes].T)
        kept, size = np.zeros((0, len(axes))), max(2 * count, 10_000)
        for _ in range(max(_MOST_DRAWN // size, 20)):
            points = centre + random.standard_normal((size, len(axes))) @ factor
            kept = np.vstack([kept, points[((points >= 0) & (points <= 1)).all(axis=1)]])
            if len(kept) >= count:
                own = unknowns.along(axes)
                natural = np.minimum(low[axes] + kept[:count] * span[axes], own.high)
                return np.where(linear[axes], natural, own.values(kept[:count]))
        raise BadValueError(
            "Almost no draw falls within the bounds, since too many values are at a bound or "
            "unidentified. Fix those that the fit's caveats name, and fit again."
        )

    @functools.cached_property
    def _normal(self) -> tuple[Floats, Floats, Bools]:
        """A factor of the covariance to draw from; each axis' stretch; and which are linear.

        A value that could well be zero is far from normal in logarithms, so its axis is made
        linear. No direction gets a greater variance than 1, which covers the cube about evenly.
        """
        unknowns = self.unknowns
        linear = ~self.confounded & (self.errors * unknowns.width > 1)
        slopes = unknowns.slopes(unknowns.values(self.theta))
        stretch = np.where(linear, slopes / (unknowns.high - unknowns.low), 1.0)
        _, strengths, directions = np.linalg.svd(self.root / stretch)
        return directions.T / np.maximum(strengths, 1), stretch, linear
