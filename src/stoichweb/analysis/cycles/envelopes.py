"""The attracting cycles along one parameter, for bifurcation diagrams."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.analysis.cycles.results import ByQuantity
from stoichweb.analysis.cycles.search import Fate, search
from stoichweb.analysis.cycles.starts import beside, default_start
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, read_only
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.simulation.coordinates import encode

_RTOL, _BUDGET = 1e-9, 20_000
# Where a cycle is already known, others are looked for at one value in this many.
_STRIDE = 6
# Cycles that differ by less than this, relatively, are the same one.
_SAME = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch(Tabular):
    """An attracting cycle, followed along a parameter.

    Attributes
    ----------
    model : Model
        The model, with the parameter at its own value.
    parameter : str
        The name of the parameter that varies.
    values : numpy.ndarray
        Its values, rising, in its declared unit.
    period : numpy.ndarray
        The period at each value, in the model's unit of time.
    minimum, maximum : mapping
        For each state and derived quantity, its extreme at each value, in its declared unit.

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

    def to_pandas(self) -> Any:
        """Return a row for each value, with the period and each quantity's extremes.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> diagram = sw.bifurcations(sw.models.LoladzeGrazer(), "K", 0.6, 0.65, cycles=True)
        >>> list(diagram.cycles[0].to_pandas())[:4]
        ['K', 'period', 'x_minimum', 'x_maximum']
        """
        return require("pandas").DataFrame(self._columns(system_of(self.model).quantities))

    def _columns(self, names: Sequence[str]) -> dict[str, Floats]:
        columns = {self.parameter: self.values, "period": self.period}
        for name in names:
            columns[f"{name}_minimum"] = self.minimum[name]
            columns[f"{name}_maximum"] = self.maximum[name]
        return columns

    def _table(self) -> Table:
        columns = self._columns(self.model.state_names)
        rows = np.column_stack(list(columns.values())).tolist()
        return Table(f"Cycles of {self.model!r} along {self.parameter}", list(columns), rows)


@dataclass(frozen=True, eq=False)
class _Cycle:
    """What a branch keeps of an orbit. ``points`` has a few of its states as rows."""

    period: float
    lowest: Floats
    highest: Floats
    points: Floats

    def distance(self, other: "_Cycle") -> float:
        """Return the largest relative difference in the period or in a state's extremes."""
        n = self.points.shape[1]
        ranges = np.maximum(self.highest - self.lowest, other.highest - other.lowest)[:n]
        shifts = np.abs([self.lowest - other.lowest, self.highest - other.highest])[:, :n]
        sizes = ranges + 1e-3 * np.abs(self.highest[:n])
        relative = shifts[:, sizes > 0] / sizes[sizes > 0]
        return float(max(relative.max(), abs(np.log(self.period / other.period))))


def cycle_envelopes(
    model: Model, name: str, values: Any, starts: Sequence[Sequence[Floats]]
) -> list[CycleBranch]:
    """Follow the cycles that attract and can't be invaded, along sorted values of a parameter.

    ``starts`` has, for each value, state vectors beside which to look, such as the unstable
    equilibria. A cycle found at one value is followed both ways for as long as it lasts.
    """
    values = np.array(values, dtype=float)
    tracker = _Tracker([model.replace(**{name: value}) for value in values.tolist()])
    counts = [len(each) for each in starts]
    for i, (member, states) in enumerate(zip(tracker.models, starts, strict=True)):
        # A change in the number of starts marks a bifurcation, where a cycle may be born.
        thorough = i % _STRIDE == 0 or i == len(values) - 1 or len({*counts[i - 1 : i + 2]}) > 1
        if thorough or not tracker.at(i):
            for start in _starts(member, states, with_default=thorough):
                tracker.explore(i, start)
    return [_branch(model, name, values, cycles) for cycles in sorted(tracker.branches, key=min)]


def _starts(model: Model, states: Sequence[Floats], *, with_default: bool) -> Iterator[Floats]:
    for state in states:
        yield from beside(model, np.array(state, dtype=float))
    if with_default:
        yield default_start(model)


class _Tracker:
    """Grows branches, each a mapping from a value's position to its cycle."""

    def __init__(self, models: list[Model]) -> None:
        self.models = models
        self.branches: list[dict[int, _Cycle]] = []

    def at(self, i: int) -> list[_Cycle]:
        return [branch[i] for branch in self.branches if i in branch]

    def explore(self, i: int, start: Floats) -> None:
        """Follow the cycle that a start leads to, if it is new, and any to which that jumps."""
        pending = [(i, self._settle(i, [start], None))]
        while pending:
            i, cycle = pending.pop()
            if cycle and self._is_new(i, cycle):
                branch = {i: cycle}
                self.branches.append(branch)
                pending += [self._extend(branch, i, direction) for direction in (1, -1)]

    def _extend(
        self, branch: dict[int, _Cycle], i: int, direction: int
    ) -> tuple[int, _Cycle | None]:
        """Lengthen a branch to its end, and return the other cycle that lies beyond, if any."""
        usual = 0.0
        while 0 <= i + direction < len(self.models):
            last, i = branch[i], i + direction
            cycle = self._settle(i, last.points, last.period)
            if cycle is None or not self._is_new(i, cycle):
                break
            change = cycle.distance(last)
            if change > 1.5 * usual:  # a sudden change is on one branch if it can be undone
                back = self._settle(i - direction, cycle.points, cycle.period)
                if back and back.distance(last) > _SAME:
                    return i, cycle
            branch[i], usual = cycle, change
        return i, None

    def _is_new(self, i: int, cycle: _Cycle) -> bool:
        return all(cycle.distance(known) > _SAME for known in self.at(i))

    def _settle(self, i: int, starts: Any, period: float | None) -> _Cycle | None:
        """Return the cycle reached from the first of some starts that is feasible."""
        model, hint = self.models[i], None if period is None else np.array([period])
        for start in starts:
            field = VectorField(system_of(model), columns_of(model), np.abs(start[:, None]))
            z = encode(field.system, start[:, None])
            fate = search(field, z, rtol=_RTOL, budget=_BUDGET, period=hint)
            if fate.found == Fate.CYCLE:
                field = replace(field, sizes=fate.sizes)
                return _kept(Orbits(field, fate.z[:, None], fate.period[None], _RTOL))
            if fate.found != Fate.INFEASIBLE:
                break
        return None


def _kept(orbit: Orbits) -> _Cycle | None:
    with np.errstate(all="ignore"):
        if (orbit.invasion_rates > 0).any():
            return None
        lowest, highest, _ = orbit.extremes(rounds=1)
    points = orbit.field.states(orbit.steps.z[:, orbit.steps.sketch[::4, 0]]).T
    return _Cycle(float(orbit.period[0]), lowest[:, 0], highest[:, 0], points)


def _branch(model: Model, name: str, values: Floats, cycles: dict[int, _Cycle]) -> CycleBranch:
    positions = sorted(cycles)

    def gathered(part: str) -> Floats:
        return read_only(np.array([getattr(cycles[i], part) for i in positions]).T)

    lowest, highest = (
        ByQuantity(zip(system_of(model).quantities, gathered(part), strict=True))
        for part in ("lowest", "highest")
    )
    period = gathered("period")
    return CycleBranch(model, name, read_only(values[positions]), period, lowest, highest)
