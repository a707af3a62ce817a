"""Everything that a finished search knows, for the result and its caveats to draw on."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from stoichweb.analysis.fitting.columns import Data
from stoichweb.analysis.fitting.curvature import Curvature
from stoichweb.analysis.fitting.design import Study
from stoichweb.analysis.fitting.objective import EXACT, Objective
from stoichweb.analysis.fitting.profiles import Profile
from stoichweb.analysis.fitting.search import Multistart
from stoichweb.analysis.fitting.unknowns import Unknowns
from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.events import Events
from stoichweb.solvers.simulation.forcing import Forcing


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best optimum of an objective, with what follows from it."""

    data: Data
    study: Study
    objective: Objective
    search: Multistart
    # As they were given, since a forecast needs them for longer than the data did.
    forcing: Forcing | None
    events: Events | None
    _intervals: dict[tuple[int, float], tuple[float, float, float]] = field(default_factory=dict)

    @property
    def unknowns(self) -> Unknowns:
        return self.objective.predictor.unknowns

    @property
    def theta(self) -> Floats:
        return self.search.optima[0].theta

    @functools.cached_property
    def values(self) -> Floats:
        return self.unknowns.values(self.theta)

    @functools.cached_property
    def predicted(self) -> Floats:
        """The prediction of each observation."""
        observations = self.study.observations
        values = self.objective.predictor(self.theta, EXACT.accuracy).values
        return np.asarray(values[observations.quantity, observations.point])

    @functools.cached_property
    def residuals(self) -> Floats:
        """Observation less prediction, on the noise's own scale."""
        return -self.objective.noise.residuals(self.predicted)[0]

    @functools.cached_property
    def standardised(self) -> Floats:
        """The residuals over their sigmas."""
        return self.residuals / self.objective.noise.sigmas(self.residuals)

    @functools.cached_property
    def curvature(self) -> Curvature:
        return Curvature.at(self.objective, self.theta)

    def profile(self, axis: int, *, quick: bool = False) -> Profile:
        return Profile(self.objective, self.search.optima, self.curvature, axis, quick)

    def interval(self, axis: int, level: float) -> tuple[float, float, float]:
        """Return an interval's ends on an axis, and how far the profile fell below the optimum."""
        if (axis, level) not in self._intervals:
            profile = self.profile(axis)
            ends = profile.interval(level)
            self._intervals[axis, level] = *ends, profile.least - profile.lowest_found
        return self._intervals[axis, level]

    def natural(self, axis: int, places: Floats) -> Floats:
        """Return the values at some places on an axis."""
        return self.unknowns.along(np.array([axis])).values(places)
