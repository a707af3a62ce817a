"""Where a model of two states is feasible, and where each state stands still."""

from __future__ import annotations

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import Part, columns_of, system_of


class PlaneRates:
    """A model's equations over the plane of its two states, in the order of the plot's axes."""

    def __init__(self, model: Model, names: tuple[str, str]) -> None:
        self._model = model
        self._order = [model.state_names.index(name) for name in names]

    def _evaluate(self, part: Part, x: ArrayLike, y: ArrayLike) -> Floats:
        states = np.array([x, y])[self._order]
        return system_of(self._model).evaluate(part, 0, states, columns_of(self._model))

    def margin(self, x: Floats, y: Floats) -> Floats:
        """Return the least of what must not be negative: budgets, and the room within bounds."""
        system = system_of(self._model)
        budgets = [each.nonnegative for each in system.derived.values()]
        margins = [*self._evaluate("derived", x, y)[budgets]] if any(budgets) else []
        for values, i in zip((x, y), self._order, strict=True):
            low, high = system.state_bounds[i]
            margins += [values - low, high - values]
        return np.asarray(np.nan_to_num(margins, nan=1, posinf=1, neginf=-1).min(axis=0))

    def nullcline(self, axis: int, xs: Floats, ys: Floats) -> Floats:
        """Return x and y along the feasible zeros of one state's growth, with NaN between pieces.

        A species also stands still where it is absent, which is left out.
        """

        def growth(x: ArrayLike, y: ArrayLike) -> Floats:
            return np.asarray(self._evaluate("balances", x, y)[self._order[axis]])

        mesh = np.meshgrid(xs, ys)
        values = np.ma.masked_invalid(np.where(self.margin(*mesh) < 0, np.nan, growth(*mesh)))
        pieces = _zero_contours(xs, ys, values)
        gap = np.full((1, 2), np.nan)
        x, y = np.concatenate([gap, *(np.vstack([each, gap]) for each in pieces)]).T

        # Growth also changes sign at a pole, but it shrinks away from one, and grows from a zero.
        dx, dy = (3 * np.interp(at, grid, np.gradient(grid)) for at, grid in [(x, xs), (y, ys)])
        across = np.fmin(np.abs(growth(x - dx, y)), np.abs(growth(x + dx, y)))
        upward = np.fmin(np.abs(growth(x, y - dy)), np.abs(growth(x, y + dy)))
        return np.where(np.fmax(across, upward) > np.abs(growth(x, y)), [x, y], np.nan)


def _zero_contours(xs: Floats, ys: Floats, values: Floats) -> list[Floats]:
    """Contours as vertices, from the library that Matplotlib brings and itself uses."""
    require("matplotlib")
    return list(import_module("contourpy").contour_generator(xs, ys, values).lines(0))
