"""Branches of cycles and their points, as a user meets them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.analysis.bifurcations.periodic.shooting import MultipleShooting, Segments
from stoichweb.analysis.bifurcations.samples import Complexes
from stoichweb.core.display.frames import data_frame, series, side_by_side
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    import pandas as pd

POINT_COLUMNS = ["kind", "species", "community", "stability", "details"]
CYCLE_POINT_FIELDS = ("kind", "value", "precision", "period", "species", "involves_stable")


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(Tabular):
    """A cycle, followed along a parameter from one point to the next.

    Attributes
    ----------
    model : Model
        The model, with the parameter at its own value.
    parameter : str
        The name of the parameter that varies.
    values : numpy.ndarray
        Its values, rising, in its declared unit. They lie strictly between the points.
    period : numpy.ndarray
        The period at each value, in the model's unit of time.
    minimum, maximum, mean : mapping
        For each state and derived quantity, its extremes and its time average at each value, in
        its declared unit.
    verdict : str
        "stable" if the cycle attracts and no absent species can invade it, or else "unstable".
    present : tuple of str
        The species that take part.
    ends : tuple of str
        Why it ends at its lowest value, and at its highest: the kind of the point there, or
        "range", "infeasible" (it reaches a bound), "equilibrium" (it shrinks to one) or "joined"
        (another branch goes on). If it could not be followed: "stalled", "budget" or "unexplained".

    Examples
    --------
    >>> diagram = sw.bifurcations(sw.models.AndersenHerbivore(), "N_T", 15, 20, cycles=True)
    >>> diagram.cycles[0].period[[0, -1]].round(3).tolist()
    [20.75, 52.035]
    """

    model: Model
    parameter: str
    values: Floats
    period: Floats
    minimum: Mapping[str, Floats]
    maximum: Mapping[str, Floats]
    mean: Mapping[str, Floats]
    verdict: str
    present: tuple[str, ...]
    ends: tuple[str, str]
    # The values, and rows of minima and of maxima, with the points at the ends included.
    _outline: tuple[Floats, ...]
    _shooting: MultipleShooting
    _orbits: tuple[Segments, ...]

    @property
    def multipliers(self) -> Complexes:
        """A row for each value, with the Floquet multipliers as in `LimitCycle`."""
        return self._multipliers.copy()

    @cached_property
    def _multipliers(self) -> Complexes:
        with np.errstate(all="ignore"):
            return np.vstack([self._shooting.orbits([each]).multipliers for each in self._orbits])

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each value, with the period, each quantity's extremes, and its mean.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.LoladzeGrazer(), "K", 0.6, 0.65, cycles=True)
        >>> list(diagram.cycles[0].to_pandas())[:4]
        ['K', 'period', 'x_minimum', 'x_maximum']
        """
        names = system_of(self.model).quantities
        own = {f"{name}_mean": self.mean[name] for name in names}
        labels = {"present": "+".join(self.present), "verdict": self.verdict}
        columns = side_by_side({}, self._columns(names), {**own, **labels})
        return data_frame(self.model, columns, varied=[self.parameter])

    def _columns(self, names: Sequence[str]) -> dict[str, Floats]:
        own = {"period": self.period}
        for name in names:
            own[f"{name}_minimum"] = self.minimum[name]
            own[f"{name}_maximum"] = self.maximum[name]
        return side_by_side({}, {self.parameter: self.values}, own)

    def _table(self) -> Table:
        columns = self._columns(self.model.state_names)
        title = f"{self.verdict.capitalize()} cycles of {self.model!r} along {self.parameter}"
        return Table(
            title, [*columns], some_rows([*columns.values()]), [f"Ends: {', '.join(self.ends)}"]
        )


@dataclass(frozen=True, eq=False, repr=False)
class CyclePoint(Tabular):
    """A value of a parameter at which cycles meet, end, or change their stability.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    parameter : str
        The name of the one that does.
    kind : str
        "cycle-fold", "period-doubling", "torus", "infinite-period" or "cycle-transcritical" (a
        species invades or is lost, or two branches cross). In a symmetric web, "cycle-pitchfork".
    value : float
        Where it is, in the parameter's declared unit.
    precision : float
        An estimate of the error of `value`, in the same unit.
    period : float
        That of the cycle there, in the model's unit of time: at a doubling, the shorter one.
    minimum, maximum : mapping
        The extremes of each state and derived quantity on that cycle, in its declared unit.
    present : tuple of str
        The species that take part in it.
    species : str or None
        The one that invades or is lost.
    branches : tuple of CycleBranch
        Those that meet there.

    Examples
    --------
    >>> diagram = sw.bifurcations(sw.models.LoladzeGrazer(), "K", 0.95, 1, cycles=True)
    >>> [(point.kind, round(point.value, 4)) for point in diagram.cycle_points]
    [('infinite-period', 0.9794)]
    """

    model: Model
    parameter: str
    kind: str
    value: float
    precision: float
    period: float
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    present: tuple[str, ...]
    species: str | None
    branches: tuple[CycleBranch, ...]

    @property
    def involves_stable(self) -> bool:
        """Whether an attracting cycle starts or ends here, so that a settled web would show it."""
        return any(branch.verdict == "stable" for branch in self.branches)

    def to_pandas(self) -> pd.Series:
        """Return the point's attributes.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.LoladzeGrazer(), "K", 0.95, 1, cycles=True)
        >>> diagram.cycle_points[0].to_pandas()["period"]
        inf
        """
        record = {name: getattr(self, name) for name in CYCLE_POINT_FIELDS}
        return series(self.model, {**record, "present": "+".join(self.present)})

    def _table(self) -> Table:
        header, notes = [self.parameter, *POINT_COLUMNS], [f"Precision: {self.precision:.1g}"]
        return Table(f"Point on the cycles of {self.model!r}", header, [cycle_row(self)], notes)


def cycle_row(point: CyclePoint) -> list[str | None]:
    """Return a point's value and its `POINT_COLUMNS`."""
    verdicts = "/".join(dict.fromkeys(branch.verdict for branch in point.branches))
    is_finite = np.isfinite(point.period)
    value, details = f"{point.value:.{8 if is_finite else 6}g}", f"period {point.period:.6g}"
    present = "+".join(point.present) or None
    return [value, point.kind, point.species, present, verdicts, details if is_finite else None]


def outline_of(branch: CycleBranch, name: str) -> tuple[Floats, Floats, Floats]:
    """Return a branch's values, and a quantity's extremes, right up to the points at its ends."""
    values, lowest, highest = branch._outline
    i = system_of(branch.model).quantity_index(name)
    return values, lowest[:, i], highest[:, i]


def some_rows(columns: list[Floats]) -> list[list[float]]:
    """Return a few rows of a long table, from its first to its last."""
    shown = np.unique(np.linspace(0, len(columns[0]) - 1, 7).round().astype(int))
    rows: list[list[float]] = np.array(columns).T[shown].tolist()
    return rows
