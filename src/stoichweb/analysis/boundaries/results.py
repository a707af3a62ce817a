"""Curves of bifurcation points, as a user meets them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.analysis.bifurcations.periodic.results import some_rows
from stoichweb.analysis.bifurcations.results import (
    check_table,
    community,
    read_along,
    stacked,
)
from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.equilibrium import SEARCHED

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Tabular):
    """Bifurcation points of one kind, in order along their curve. Each vertex is solved for.

    ``curve["N_T"]`` gives either parameter, a state or a derived quantity at every vertex.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    parameters : tuple of str
        The names of the two that do.
    kind : str
        As for a `BifurcationPoint`.
    species : str or None
        The species that invades or is lost, the label of the minimum that switches, or the
        quantity that reaches its bound.
    present : tuple of str
        The species that are above zero on the curve.
    limitation : mapping
        The least option of each minimum that acts on them.
    involves_stable : numpy.ndarray
        For each vertex, whether the equilibrium is stable on one side of the curve.

    Examples
    --------
    >>> found = sw.boundaries(sw.models.HallStaticChain(), S=(0, 2), e=(0.4, 0.8), lines=2)
    >>> curve = found.curves[0]
    >>> curve.kind, curve.species, curve["S"][[0, -1]].round(6).tolist()
    ('transcritical', 'H', [0.703125, 1.40625])
    """

    model: Model
    parameters: tuple[str, str]
    kind: str
    species: str | None
    present: tuple[str, ...]
    limitation: Mapping[str, str]
    involves_stable: Bools
    _values: Floats
    _states: Floats

    def __getitem__(self, name: str) -> Floats:
        """Return a parameter, a state or a derived quantity, in its declared unit."""
        varied = dict(zip(self.parameters, self._values, strict=True))
        return read_along(self.model, varied, self._states, name)

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each vertex, with the parameters, the quantities and the labels.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> found = sw.boundaries(sw.models.HallStaticChain(), S=(0, 2), e=(0.4, 0.8), lines=2)
        >>> list(found.curves[0].to_pandas())[:3]
        ['S', 'e', 'P']
        """
        names = (*self.parameters, *system_of(self.model).quantities)
        own = {"kind": self.kind, "species": self.species, "present": "+".join(self.present)}
        columns = side_by_side(
            {},
            {name: self[name] for name in names},
            {**own, "involves_stable": self.involves_stable},
        )
        return data_frame(self.model, columns, varied=self.parameters)

    def _table(self) -> Table:
        names = [*self.parameters, *self.model.state_names]
        about = f" for {self.species}" if self.species else ""
        title = f"{self.kind.capitalize()} curve{about} of {self.model!r}: {community(self)}"
        return Table(title, names, some_rows([self[name] for name in names]))


@dataclass(frozen=True, eq=False, repr=False)
class BoundaryPoint(Tabular):
    """A point in the plane at which a curve of folds or of Hopf points changes its character.

    ``point["a"]`` gives either parameter, a state or a derived quantity, in its declared unit.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    kind : str
        "cusp" (two folds meet, and alternative states begin), "bogdanov-takens" (a curve of Hopf
        points ends on one of folds) or "bautin" (a Hopf point turns subcritical).
    values : mapping
        The two parameters there, in their declared units.
    present : tuple of str
        The species that are above zero there.

    Examples
    --------
    >>> class Lake(sw.Model):
    ...     P = sw.Pool("phosphorus")
    ...     load, loss = sw.Parameter(0.1, "loading"), sw.Parameter(0.5, "flushing")
    ...
    ...     def rates(self, v):
    ...         return {"P": v.load - v.loss * v.P + v.P**2 / (1 + v.P**2)}
    >>> (point,) = sw.boundaries(Lake(), load=(0.05, 0.2), loss=(0.5, 0.7), lines=2).points
    >>> point.kind, round(point["load"], 6), round(point["loss"], 6)
    ('cusp', 0.125, 0.649519)
    """

    model: Model
    kind: str
    values: Mapping[str, float]
    present: tuple[str, ...]
    _state: Floats

    def __getitem__(self, name: str) -> float:
        """Return a parameter, a state or a derived quantity, in its declared unit."""
        varied = {each: np.array([value]) for each, value in self.values.items()}
        return float(read_along(self.model, varied, self._state[:, None], name)[0])

    def _table(self) -> Table:
        names = [*self.values, *self.model.state_names]
        row = [self.kind, *(f"{self[name]:.9g}" for name in names)]
        return Table(f"Point on the boundaries of {self.model!r}", ["kind", *names], [row])


@dataclass(frozen=True, eq=False, repr=False)
class Boundaries(Tabular, Plottable):
    """The curves that divide the plane of two parameters into regions of like behaviour.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    ranges : mapping
        The lowest and highest values of the two that do, in their declared units.
    curves : tuple of Curve
        On stable and unstable equilibria alike, in order of kind and species.
    complete : bool
        True if the equilibria were enumerated on every line, and each point there was traced.
    points : tuple of BoundaryPoint
        The cusps, Bogdanov-Takens points and Bautin points on the curves, in order of kind.

    Examples
    --------
    >>> found = sw.boundaries(sw.models.HallStaticChain(), S=(0, 10), e=(0.4, 0.8), lines=2)
    >>> [(curve.kind, curve.species) for curve in found.curves]
    [('switch', 'H'), ('transcritical', 'C'), ('transcritical', 'H')]
    """

    model: Model
    ranges: Mapping[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    complete: bool
    _doubts: tuple[str, ...]
    points: tuple[BoundaryPoint, ...] = ()

    def to_pandas(self, what: str = "curves") -> pd.DataFrame:
        """Return the curves or the points as one table.

        Parameters
        ----------
        what : str
            "curves" gives a row for each vertex of each curve, with the curve's index in the
            column "curve". "points" gives a row for each point.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> found = sw.boundaries(sw.models.HallStaticChain(), S=(0, 2), e=(0.4, 0.8), lines=2)
        >>> set(found.to_pandas()["species"])
        {'H'}
        """
        if check_table(what, ("curves", "points")) == "points":
            names = [*self.ranges, *system_of(self.model).quantities]
            named = {name: [point[name] for point in self.points] for name in names}
            columns = side_by_side({}, named, {"kind": [point.kind for point in self.points]})
            return data_frame(self.model, columns, varied=self.ranges)
        return stacked(self.curves, "curve", [*self.ranges, "kind", "species", "curve"])

    def _table(self) -> Table:
        rows = [
            [
                *(curve.kind, curve.species, community(curve)),
                "yes" if stable.all() else "in part" if stable.any() else "no",
                *(f"{curve[name][0]:.6g} to {curve[name][-1]:.6g}" for name in self.ranges),
            ]
            for curve in self.curves
            for stable in [_between_ends(curve.involves_stable)]
        ]
        extent = " and ".join(f"{n} from {a:g} to {b:g}" for n, (a, b) in self.ranges.items())
        notes = [
            *([] if rows else ["There are no curves."]),
            *(f"{each.kind.title()} point at {format_cell(each.values)}" for each in self.points),
            *(self._doubts or ([] if self.complete else [SEARCHED])),
        ]
        header = ["kind", "species", "community", "stable side", *self.ranges]
        return Table(f"Boundaries of {self.model!r} in {extent}", header, rows, notes)


def _between_ends(flags: Bools) -> Bools:
    return flags[1:-1] if len(flags) > 2 else flags
