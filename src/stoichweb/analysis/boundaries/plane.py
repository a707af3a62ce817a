"""Two parameters' ranges, as a unit square."""

from collections.abc import Sequence

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis
from stoichweb.core.numerics.arrays import Floats

# A positive range whose ends differ by more than this factor is measured in logarithms.
_DECADES = 1e3


class Plane:
    """Converts between the parameters' values and places in the square."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.low, self.high = np.array([[axis.low, axis.high] for axis in axes]).T
        self._logs = (self.low > 0) & (self.high > _DECADES * self.low)
        self._start = self._warp(self.low)
        self._span = self._warp(self.high) - self._start

    def place(self, values: Floats) -> Floats:
        """Return where a pair of values lies."""
        return (self._warp(values) - self._start) / self._span

    def values(self, place: Floats) -> Floats:
        """Return the pair at a place. On an edge, that is exactly the end of the range."""
        warped = self._start + place * self._span
        values = np.where(self._logs, np.exp(warped), warped)
        return np.where(place == 0, self.low, np.where(place == 1, self.high, values))

    def normal(self, direction: Floats, values: Floats) -> Floats:
        """Return how far a small change in each value moves a place along a direction."""
        return np.asarray(direction / self._span / np.where(self._logs, values, 1))

    def _warp(self, values: Floats) -> Floats:
        return np.where(self._logs, np.log(values), values)
