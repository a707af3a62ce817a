"""A bifurcation diagram, as a user meets it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.analysis.bifurcations.periodic.results import (
    CYCLE_POINT_FIELDS,
    POINT_COLUMNS,
    CycleBranch,
    CyclePoint,
    cycle_row,
    outline_of,
    some_rows,
)
from stoichweb.core.display.frames import data_frame, series, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.names import free_name
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.equilibrium import Equilibrium

if TYPE_CHECKING:
    import pandas as pd

    from stoichweb.analysis.boundaries import Curve


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Tabular):
    """A smooth run of equilibria between two points, with one verdict and one limitation.

    ``branch["P"]`` gives a state or derived quantity at each of `values`.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    parameter : str
        The name of the one that does.
    values : numpy.ndarray
        Its values, in its declared unit. They rise, more finely near points, and the first and
        last are those of the points or the ends of the range.
    verdict : str
        "stable", "unstable" or "neutral", between the ends.
    present : tuple of str
        The species that are above zero, between the ends.
    limitation : mapping
        The least option of each minimum that acts on them.

    Examples
    --------
    >>> diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 0, 50)
    >>> branch = [each for each in diagram.branches if each.verdict == "stable"][-1]
    >>> branch.present, branch.limitation, branch["H"][[0, -1]].round(9).tolist()
    (('P', 'H', 'C'), {'H': 'nutrient'}, [60.0, 60.0])
    """

    model: Model
    parameter: str
    values: Floats
    verdict: str
    present: tuple[str, ...]
    limitation: Mapping[str, str]
    _states: Floats

    def __getitem__(self, name: str) -> Floats:
        """Return a state, a derived quantity or the parameter, in its declared unit."""
        return read_along(self.model, {self.parameter: self.values}, self._states, name)

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each value, with the quantities, limitation and verdict.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 10, 50)
        >>> list(diagram.branches[0].to_pandas())[:4]
        ['S', 'P', 'H', 'C']
        """
        system = system_of(self.model)
        named = {name: self[name] for name in (self.parameter, *system.quantities)}
        own = {
            readings.limitation_column(label): self.limitation.get(label, "")
            for label in readings.labels(system)
        }
        own.update(present="+".join(self.present), verdict=self.verdict)
        return data_frame(self.model, side_by_side({}, named, own), varied=[self.parameter])

    def _table(self) -> Table:
        names = [self.parameter, *self.model.state_names]
        title = f"{self.verdict.capitalize()} branch of {self.model!r}: {community(self)}"
        return Table(title.removesuffix(": -"), names, some_rows([self[name] for name in names]))


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationPoint(Tabular):
    """A value of a parameter at which equilibria meet, end, or change their character.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    parameter : str
        The name of the one that does.
    kind : str
        "transcritical", "fold", "hopf", "switch" or "switch-fold". More rarely "pitchfork",
        "continuum" (an end of a line of equilibria at one value), "exit" (from the feasible
        region), "infinity" (a state grows without bound), "corner" and "jump" (where a Piecewise
        changes the slopes of the rates, or the rates themselves), or "unexplained".
    value : float
        Where it is, in the parameter's declared unit.
    precision : float
        An estimated bound on the error of `value`, in the same unit.
    equilibrium : Equilibrium
        The state there. Where the equations are singular, it is the nearest one found, and its
        own model says at which value.
    branches : tuple of Branch
        Those that meet there, beginning with those at lower values.
    species : str or None
        The species that invades or is lost, the label of the minimum that switches, or the
        quantity that reaches its bound or grows without one.
    frequency : float or None
        At a Hopf point, the imaginary part of the eigenvalue, in radians per unit of time.
    lyapunov : float or None
        At a Hopf point, the first Lyapunov coefficient, for an eigenvector of length 1. Its
        size depends on the states' units, and its sign doesn't.
    limitation_before, limitation_after : mapping or None
        At a switch, the limitation below and above it. At a switch-fold both branches lie on
        one side, and the stable one, if there is one, counts as before.

    Examples
    --------
    >>> diagram = sw.bifurcations(sw.models.AndersenHerbivore(), "N_T", 1, 60)
    >>> _, hopf, switch = diagram.points
    >>> hopf.kind, round(hopf.value, 7), hopf.criticality
    ('hopf', 14.1816726, 'supercritical')
    >>> switch.limitation_before, switch.limitation_after, switch.changes_stability
    ({'y': 'nutrient'}, {'y': 'carbon'}, False)
    """

    model: Model
    parameter: str
    kind: str
    value: float
    precision: float
    equilibrium: Equilibrium
    branches: tuple[Branch, ...]
    species: str | None
    frequency: float | None = None
    lyapunov: float | None = None
    limitation_before: Mapping[str, str] | None = None
    limitation_after: Mapping[str, str] | None = None

    @property
    def criticality(self) -> str | None:
        """At a Hopf point: "supercritical", "subcritical", or "degenerate" if `lyapunov` is 0."""
        if self.lyapunov is None:
            return None
        if self.lyapunov == 0:
            return "degenerate"
        return "supercritical" if self.lyapunov < 0 else "subcritical"

    @property
    def changes_stability(self) -> bool:
        """Whether the branches that meet here differ in their verdicts."""
        return len({branch.verdict for branch in self.branches}) > 1

    @property
    def involves_stable(self) -> bool:
        """Whether a stable branch starts or ends here, so that a settled web would show it."""
        return any(branch.verdict == "stable" for branch in self.branches)

    def to_pandas(self) -> pd.Series:
        """Return the point's attributes and the states there.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 0, 1)
        >>> diagram.points[0].to_pandas()["species"]
        'H'
        """
        return series(self.model, _record(self))

    def _table(self) -> Table:
        notes = [f"Precision: {self.precision:.1g}"]
        header = [self.parameter, *POINT_COLUMNS]
        return Table(f"Bifurcation point of {self.model!r}", header, [_row(self)], notes)


def _record(point: BifurcationPoint) -> dict[str, Any]:
    own = {name: getattr(point, name) for name in _RECORDED}
    own["present"] = "+".join(point.equilibrium.present)
    return side_by_side({}, point.equilibrium.state, own)


def _row(point: BifurcationPoint) -> list[Any]:
    details = None
    if point.frequency is not None:
        details = f"{point.criticality}, frequency {point.frequency:.6g}"
    elif point.limitation_before and point.limitation_after and point.species:
        sides = (point.limitation_before, point.limitation_after)
        word = " to " if point.kind == "switch" else " meets "
        details = word.join(side.get(point.species, "-") for side in sides)
    elif point.kind == "continuum":
        details = "end of a line of equilibria"
    verdicts = "/".join(dict.fromkeys(branch.verdict for branch in point.branches))
    present = "+".join(point.equilibrium.present) or None
    return [f"{point.value:.9g}", point.kind, point.species, present, verdicts, details]


_RECORDED = (
    *("kind", "value", "precision", "species", "involves_stable", "changes_stability"),
    *("frequency", "lyapunov", "criticality", "limitation_before", "limitation_after"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Tabular, Plottable):
    """Every branch of equilibria along one parameter, and the points that divide them.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    parameter : str
        The name of the one that does.
    range : tuple of float
        Its lowest and highest values, in its declared unit.
    branches : tuple of Branch
        In order of the values at which they start.
    points : tuple of BifurcationPoint
        Those inside the range, on stable and unstable branches alike, in order of value.
    complete : bool
        True if the equilibria were enumerated at every sample and every change is explained.
        False if they were searched for, as in transcendental equations, or if a branch of cycles
        was not followed to its end.
    cycles, unstable_cycles : tuple of CycleBranch
        If cycles were asked for: those that attract and can't be invaded, and the others.
    cycle_points : tuple of CyclePoint
        The points at which those meet, end or change their stability, in order of value.

    Examples
    --------
    >>> sw.bifurcations(sw.models.AndersenHerbivore(D=0.1), "N_T", 1, 60).points[0].kind
    'switch-fold'
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[BifurcationPoint, ...]
    complete: bool
    _notes: tuple[str, ...]
    # Values this close to zero are as close as the samples come.
    _floor: float
    _sought_cycles: bool
    cycles: tuple[CycleBranch, ...] = ()
    unstable_cycles: tuple[CycleBranch, ...] = ()
    cycle_points: tuple[CyclePoint, ...] = ()

    @property
    def stable_points(self) -> tuple[BifurcationPoint, ...]:
        """The points at which a stable branch starts or ends."""
        return tuple(point for point in self.points if point.involves_stable)

    def to_pandas(self, what: str = "points") -> pd.DataFrame:
        """Return the points or the branches as one table.

        Parameters
        ----------
        what : str
            "points" gives a row for each point. "branches" gives a row for each value of each
            branch, with the branch's index in the column "branch". "cycle_points" and "cycles" do
            the same for the cycles, with the unstable ones last.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.AndersenHerbivore(), "N_T", 1, 60)
        >>> diagram.to_pandas()["kind"].tolist()
        ['transcritical', 'hopf', 'switch']
        """
        check_table(what, ("points", "branches", "cycle_points", "cycles"))
        if what == "cycles":
            return stacked([*self.cycles, *self.unstable_cycles], "branch")
        if what == "cycle_points":
            records = [point.to_pandas().to_dict() for point in self.cycle_points]
            fields = [*CYCLE_POINT_FIELDS, "present"]
            return data_frame(self.model, records, columns=fields, varied=[self.parameter])
        if what == "points":
            own, states = map(dict.fromkeys, ([*_RECORDED, "present"], self.model.state_names))
            rows, columns = [*map(_record, self.points)], [*side_by_side(own, states, {})]
            return data_frame(self.model, rows, columns=columns, varied=[self.parameter])
        return stacked(self.branches, "branch")

    def _table(self) -> Table:
        low, high = self.range
        title = f"Bifurcations of {self.model!r} along {self.parameter} from {low:g} to {high:g}"
        stable = [
            f"Stable {self._extent(each.values)}: {community(each)}".removesuffix(": -")
            for each in self.branches
            if each.verdict == "stable"
        ]
        notes = [
            *([] if self.points or self.cycle_points else ["There are no points."]),
            *(stable or ["No branch is stable."]),
            *map(self._about_cycles, self.cycles + self.unstable_cycles),
            *(
                ["No attracting cycle was found."]
                if self._sought_cycles and not self.cycles
                else []
            ),
            *self._notes,
        ]
        listed = [(point.value, _row(point)) for point in self.points]
        listed += [(point.value, cycle_row(point)) for point in self.cycle_points]
        rows = [row for _, row in sorted(listed, key=lambda each: each[0])]
        return Table(title, [self.parameter, *POINT_COLUMNS], rows, notes)

    def _about_cycles(self, branch: CycleBranch) -> str:
        extent = self._extent(outline_of(branch, self.model.state_names[0])[0])
        periods = "{:.4g} to {:.4g}".format(*branch.period[[0, -1]])
        parts = ["+".join(branch.present), f"period {periods}", f"ends: {', '.join(branch.ends)}"]
        return f"{branch.verdict.capitalize()} cycles {extent}: {'; '.join(filter(None, parts))}"

    def _extent(self, values: Floats) -> str:
        first, last = (value if abs(value) > self._floor else 0 for value in values[[0, -1]])
        return f"from {first:.6g} to {last:.6g}"


def check_table(what: str, tables: tuple[str, ...]) -> str:
    """Return the name of one of a result's tables."""
    if what not in tables:
        raise BadValueError(f"what={what!r} is not a table. {suggest(what, tables)}")
    return what


def stacked(
    parts: Sequence[Branch | Curve | CycleBranch], column: str, empty: Sequence[str] = ()
) -> pd.DataFrame:
    """Return the tables of some parts as one, with each part's index in a new column."""
    frames = [each.to_pandas() for each in parts]
    frames = [each.assign(**{free_name(column, each.columns): i}) for i, each in enumerate(frames)]
    pandas = require("pandas")
    return pandas.concat(frames, ignore_index=True) if frames else pandas.DataFrame(columns=empty)


def community(part: Branch | Curve) -> str:
    """Return a label for some equilibria, which speaks of species only if the model has any."""
    if system_of(part.model).species:
        return readings.community_label(part.present, dict(part.limitation))
    return format_cell(part.limitation)


def states_of(branch: Branch) -> Floats:
    """Return a branch's states, with a row for each."""
    return np.array([branch[name] for name in branch.model.state_names])


def read_along(model: Model, varied: Mapping[str, Floats], states: Floats, name: str) -> Floats:
    """Return a varied parameter, or a quantity at each of its values."""
    if name in varied:
        return varied[name]
    return readings.quantity(system_of(model), name, states, columns_of(model, varied))
