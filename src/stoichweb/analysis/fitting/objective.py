"""A fit as a bounded least-squares problem, and its local solution by SciPy."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stoichweb.analysis.fitting.design import Observations
from stoichweb.analysis.fitting.noise import Noise
from stoichweb.analysis.fitting.predictions import Accuracy, Prediction, Predictor
from stoichweb.core.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# Stands for the residuals of a trial at which the model fails: the optimiser then backs off.
_FAILED = 1e60
# With more unknowns than this, of which each row has few, a dense SVD costs more than LSMR.
_MOST_DENSE = 80
# Each coordinate is passed to SciPy as starting from this, which its first step is then about.
_FIRST_STEP = 0.03


class StoppingRule(NamedTuple):
    """How well a local search integrates, the gain at which it stops, and its budget."""

    accuracy: Accuracy
    ftol: float
    evaluations: int


# Trials that need very many steps oscillate far faster than any data could show.
ROUGH = StoppingRule(Accuracy(1e-6, 5_000), 1e-5, 80)
CLOSE = StoppingRule(Accuracy(1e-9, 100_000), 1e-8, 100)
EXACT = StoppingRule(Accuracy(1e-10, 200_000), 1e-13, 60)


class Rows(NamedTuple):
    """Residuals, each with its few derivatives and the unknowns that those are by."""

    residuals: Floats
    slopes: Floats
    axes: Ints

    def times(self, weights: Floats | float) -> Rows:
        return Rows(self.residuals * weights, self.slopes * weights, self.axes)

    def dense(self, unknowns: int) -> Floats:
        """Return the Jacobian."""
        count = len(self.residuals)
        places = (self.axes + unknowns * np.arange(count)).ravel()
        flat = np.bincount(places, self.slopes.ravel(), count * unknowns)
        return np.asarray(flat, dtype=float).reshape(count, unknowns)

    def sparse(self, unknowns: int) -> csr_matrix:
        from scipy.sparse import csr_matrix

        count = len(self.residuals)
        places = np.tile(np.arange(count), len(self.axes)), self.axes.ravel()
        return csr_matrix((self.slopes.ravel(), places), shape=(count, unknowns))

    @property
    def failed(self) -> bool:
        largest = np.maximum(np.abs(self.residuals).max(), np.abs(self.slopes).max(initial=0))
        return not largest < _FAILED


class Optimum(NamedTuple):
    """Where a local search ended, and -2 log-likelihood there: infinite if the model fails."""

    theta: Floats
    deviance: float
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Objective:
    """The data, the model that predicts them, and the noise between the two."""

    predictor: Predictor
    observations: Observations
    noise: Noise

    @functools.cached_property
    def axes(self) -> Ints:
        """The axis of each free name for each observation."""
        return self.predictor.axes[:, self.predictor.design.run[self.observations.point]]

    def compare(self, prediction: Prediction, axes: Ints) -> Rows:
        """Return the unweighted residuals of a prediction."""
        quantity, point = self.observations.quantity, self.observations.point
        with np.errstate(all="ignore"):
            residuals, slopes = self.noise.residuals(prediction.values[quantity, point])
            return Rows(residuals, slopes * prediction.slopes[:, quantity, point], axes)

    def rows(self, theta: Floats, accuracy: Accuracy) -> Rows:
        return self.compare(self.predictor(theta, accuracy), self.axes)

    def deviance(self, theta: Floats, accuracy: Accuracy) -> float:
        rows = self.rows(theta, accuracy)
        return math.inf if rows.failed else self.noise.deviance(rows.residuals)

    def minimise(
        self, theta: Floats, rule: StoppingRule, *, held: int | None = None, balanced: bool = False
    ) -> Optimum:
        """Search from a point, perhaps with one axis held.

        If ``balanced``, quantities are weighted by their spread, and none can be given up on.
        """
        moving = np.flatnonzero(np.arange(len(theta)) != held)

        def whole(x: Floats) -> Floats:
            point = theta.copy()
            point[moving] = x
            return point

        def weighted(x: Floats) -> Rows:
            rows = self.rows(whole(x), rule.accuracy)
            if held is not None:
                kept = rows.axes != held
                rows = Rows(rows.residuals, rows.slopes * kept, rows.axes - (rows.axes >= held))
                rows.axes[~kept] = 0
            if rows.failed:
                return rows
            noise = self.noise
            return rows.times(1 / noise.spread if balanced else noise.weights(rows.residuals))

        x, converged = theta[moving], True
        if moving.size:
            x, converged = least_squares(weighted, x, np.zeros(len(x)), np.ones(len(x)), rule)
        return Optimum(whole(x), self.deviance(whole(x), rule.accuracy), converged)


def least_squares(
    function: Callable[[Floats], Rows], start: Floats, low: Floats, high: Floats, rule: StoppingRule
) -> tuple[Floats, bool]:
    """Run SciPy's trust-region reflective method. Return where it ended, and if it converged."""
    from scipy import optimize

    offset, size = start - _FIRST_STEP, len(start)

    @functools.lru_cache(maxsize=1)
    def evaluate(point: bytes) -> Rows:
        rows = function(np.clip(np.frombuffer(point) + offset, low, high))
        if rows.failed:
            return Rows(np.full_like(rows.residuals, _FAILED), np.zeros(rows.axes.shape), rows.axes)
        return rows

    def jacobian(x: Floats) -> Floats | csr_matrix:
        rows = evaluate(x.tobytes())
        return (
            rows.sparse(size) if size > max(_MOST_DENSE, 4 * len(rows.axes)) else rows.dense(size)
        )

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda x: evaluate(x.tobytes()).residuals,
            np.clip(start - offset, low - offset, high - offset),
            jacobian,
            bounds=(low - offset, high - offset),
            ftol=rule.ftol,
            xtol=rule.accuracy.rtol,
            gtol=1e-15,
            max_nfev=rule.evaluations,
        )
    return np.clip(found.x + offset, low, high), found.status > 0
