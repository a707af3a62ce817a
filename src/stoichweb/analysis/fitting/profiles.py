"""Profile likelihood: the best deviance with one unknown held, and the interval that it gives.

References
----------
Venzon & Moolgavkar (1988), A method for computing profile-likelihood-based confidence intervals,
Applied Statistics 37, 87-94.
Raue et al. (2009), Structural and practical identifiability analysis of partially observed
dynamical models by exploiting the profile likelihood, Bioinformatics 25, 1923-1929.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from stoichweb.analysis.fitting.curvature import Curvature
from stoichweb.analysis.fitting.objective import CLOSE, Objective, Optimum
from stoichweb.core.errors import BadValueError
from stoichweb.core.numerics.arrays import Floats

# In the unit cube. A longer step could leave the valley that is being followed.
_LONGEST_STEP = 0.15
# Enough to tell whether the profile is above the cut-off.
_QUICK = CLOSE._replace(ftol=1e-5, evaluations=30)
# The first step is this share of the Gauss-Newton half-width, and each next one is longer.
_FIRST_STEP, _GROWTH = 0.6, 2.0
# An end is located to this share of the last step.
_PRECISION = 1e-5
# Stands for the root of the rise in deviance where the model fails.
_BEYOND = 1e3


def normal_quantile(level: float) -> float:
    """Return the half-width of a standard normal's interval: the root of the chi-square cut-off."""
    if not (isinstance(level, float) and 0 < level < 1):
        raise BadValueError(f"level={level!r} must be between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf((1 + level) / 2)


class Profile:
    """The profile along one axis, followed outwards from each optimum.

    A ``quick`` one only tells whether an interval reaches a bound, and not just where it ends.
    """

    def __init__(
        self,
        objective: Objective,
        optima: Sequence[Optimum],
        curvature: Curvature,
        axis: int,
        quick: bool,
    ) -> None:
        self.objective, self.optima, self.curvature, self.axis = objective, optima, curvature, axis
        self.least = self.lowest_found = optima[0].deviance
        self.quick = quick

    def interval(self, level: float) -> tuple[float, float]:
        """Return the outermost places on the axis at which the profile is within the cut-off."""
        height = normal_quantile(level)
        if self.curvature.confounded[self.axis]:  # any limit would come from others' bounds
            return 0.0, 1.0
        inside = [each for each in self.optima if self._rise(each) < height]
        ends = [self.optima[0].theta[self.axis]] * 2
        for optimum in inside:
            place = optimum.theta[self.axis]
            if place <= ends[0]:
                ends[0] = self._end(optimum, 0.0, height)
            if place >= ends[1]:
                ends[1] = self._end(optimum, 1.0, height)
        return ends[0], ends[1]

    def along(self, places: Floats) -> Floats:
        """Return the rise in deviance at some places, in increasing order."""
        rises = np.full(len(places), np.inf)
        for optimum in self.optima:
            split = int(np.searchsorted(places, optimum.theta[self.axis]))
            for outwards in (range(split, len(places)), range(split - 1, -1, -1)):
                last = optimum
                for i in outwards:
                    found = self._held_at(places[i], last)
                    last = found if math.isfinite(found.deviance) else last
                    rises[i] = min(rises[i], found.deviance - self.least)
        return rises

    def _rise(self, optimum: Optimum) -> float:
        """The root of the rise in deviance, which is nearly straight along the axis."""
        return min(math.sqrt(max(optimum.deviance - self.least, 0)), _BEYOND)

    def _end(self, inner: Optimum, bound: float, height: float) -> float:
        step = min(_FIRST_STEP * height * self.curvature.errors[self.axis], _LONGEST_STEP)
        before = None
        while (here := inner.theta[self.axis]) != bound:
            place = min(here + step, 1.0) if bound else max(here - step, 0.0)
            outer = self._held_at(place, inner, before)
            if self._rise(outer) >= height:
                if self.quick:
                    return float(here)
                end, nearest = self._crossing(inner, outer, height)
                # A search from afar can fail where one from nearby does not. Then go on.
                outer = self._held_at(place, nearest)
                if self._rise(outer) >= height:
                    return end
            before, inner, step = inner, outer, min(_GROWTH * step, _LONGEST_STEP)
        return bound

    def _crossing(self, inner: Optimum, outer: Optimum, height: float) -> tuple[float, Optimum]:
        """Return where the profile reaches a height, and the nearest point found below it."""
        from scipy.optimize import brentq

        known = {float(each.theta[self.axis]): each for each in (inner, outer)}
        below = [inner]

        def excess(place: float) -> float:
            found = known.get(place) or self._held_at(place, below[-1])
            if self._rise(found) < height:
                below.append(found)
            return self._rise(found) - height

        a, b = known
        return brentq(excess, a, b, xtol=_PRECISION * abs(b - a)), below[-1]

    def _held_at(self, place: float, near: Optimum, before: Optimum | None = None) -> Optimum:
        """Minimise over the other axes, from a point nearby or from along the valley."""
        axis, move = self.axis, place - near.theta[self.axis]
        slope = self.curvature.covariance[axis] if before is None else near.theta - before.theta
        guesses = [near.theta.copy(), np.clip(near.theta + move * slope / (slope[axis] or 1), 0, 1)]
        for guess in guesses:
            guess[axis] = place
        start = min(guesses, key=lambda guess: self.objective.deviance(guess, CLOSE.accuracy))
        found = self.objective.minimise(start, _QUICK if self.quick else CLOSE, held=axis)
        self.lowest_found = min(self.lowest_found, found.deviance)
        return found
