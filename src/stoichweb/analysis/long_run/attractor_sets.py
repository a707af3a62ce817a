"""The verb `attractors`, and what it returns."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, overload

import numpy as np

from stoichweb.analysis.cycles.search import Fate
from stoichweb.analysis.long_run.basins import basin_grid
from stoichweb.analysis.long_run.multistart import Alternatives, Spread, alternatives
from stoichweb.analysis.long_run.outcome import MAX_STEPS, Effort
from stoichweb.analysis.long_run.periodic import at_start, fields_of, periodic_forcing
from stoichweb.analysis.long_run.records import FATE_NAMES
from stoichweb.analysis.long_run.results import LongRun, long_run_of
from stoichweb.core.arguments import model_of
from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import BadIndexError, BadTypeError, BadValueError, suggest
from stoichweb.core.model import Model
from stoichweb.core.names import canonical_keys
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Ints
from stoichweb.core.system import System, columns_of, system_of
from stoichweb.core.values import check_numbers
from stoichweb.solvers.simulation.forcing import Forcing
from stoichweb.solvers.simulation.initial import parse_starts

if TYPE_CHECKING:
    import pandas as pd

STARTS, _MOST_STARTS = 32, 100_000
# The fates that leave open what a start's outcome is.
OPEN_FATES = [Fate.NEUTRAL, Fate.HETEROCLINIC, Fate.UNDECIDED]


@dataclass(frozen=True, eq=False, repr=False)
class Attractors(Tabular, Plottable, Sequence[LongRun]):
    """A model's alternative outcomes: a sequence of `LongRun`, by falling ``share``.

    Attributes
    ----------
    model : Model
        The model that they belong to.
    complete : bool
        True if the equilibria were all enumerated, and every start reached an attractor or left
        the feasible region. A cycle with a small basin can be missed even so.
    unsettled : mapping
        The share of the spread starts that reached no attractor, by the reasons of
        `NoLongRunError`.

    Examples
    --------
    >>> found = sw.attractors(sw.models.HallGrazers.preset("priority_effect"), starts=8)
    >>> sorted(each.present for each in found), found.complete
    ([('A', 'G1'), ('A', 'G2')], True)
    """

    model: Model
    complete: bool
    unsettled: Mapping[str, float]
    _listed: tuple[LongRun, ...]
    _found: Alternatives

    def __len__(self) -> int:
        return len(self._listed)

    def __iter__(self) -> Iterator[LongRun]:
        return iter(self._listed)

    @overload
    def __getitem__(self, index: int) -> LongRun: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[LongRun]: ...
    def __getitem__(self, index: int | slice) -> LongRun | Sequence[LongRun]:
        """Return an attractor by its position."""
        try:
            return self._listed[index]
        except (IndexError, TypeError):
            raise BadIndexError(
                f"{index!r} is not a position among the {len(self)} attractors found.\n{self!r}"
            ) from None

    @property
    def starts(self) -> Mapping[str, Floats]:
        """Each state's value at each spread start, in its declared unit. It suits ``initial=``."""
        states = self._found.field.states(self._found.starts[:, :, 0])
        return FrozenMap(zip(self.model.state_names, states, strict=True))

    @property
    def reached(self) -> Ints:
        """For each of the ``starts``, the position of the attractor that it reached, or -1."""
        return self._found.reached[:, 0]

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each attractor, with the mean of each quantity.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> sw.attractors(sw.models.HallStaticChain(), starts=4).to_pandas()["share"].tolist()
        [1.0]
        """
        return data_frame(self.model, self._columns(system_of(self.model).quantities))

    def _columns(self, names: Sequence[str]) -> dict[str, list[object]]:
        before = {
            "kind": [each.kind for each in self],
            "present": ["+".join(each.present) for each in self],
            "share": [each.share for each in self],
        }
        after = {name: [getattr(each, name) for each in self] for name in ("period", "lyapunov")}
        return side_by_side(before, {name: [each[name] for each in self] for name in names}, after)

    def _table(self) -> Table:
        columns = self._columns(self.model.state_names)
        notes = [f"Means, and shares of {len(self.reached)} starts." if self else "None was found."]
        if self.unsettled:
            notes.append(f"Shares that reached no attractor: {format_cell(self.unsettled)}.")
        if not self.complete:
            notes.append("The search is not complete, so there may be others.")
        rows = list(zip(*columns.values(), strict=True))
        return Table(f"Attractors of {self.model!r}", list(columns), rows, notes)


def attractors(
    model: Model,
    *,
    forcing: Forcing | None = None,
    period: float | None = None,
    starts: int = STARTS,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
) -> Attractors:
    """Find the alternative outcomes of a model: its stable equilibria, cycles and the rest.

    It takes every stable equilibrium, looks beside the unstable ones, and follows starts that are
    spread evenly over the feasible region. Conserved totals keep the levels of the default start.

    Parameters
    ----------
    model : Model
        One model.
    forcing : mapping, optional
        Parameters that change with time, as for `long_run`. Every start is at time 0.
    period : float, optional
        The time after which the forcing repeats, as for `long_run`.
    starts : int, default 32
        How many starts to spread. More find smaller basins, and give sharper shares.
    ranges : mapping, optional
        The lowest and the highest start of some states, in their declared units. By default, up
        to twice the most that the state has at an equilibrium, or in the long run of a start
        beside one.
    seed : int, default 0
        Which starts are drawn.
    max_steps : int, default 200,000
        The budget of steps, as for `long_run`.

    Returns
    -------
    Attractors
        None of them can be invaded. One that no spread start reached has the share 0.

    Examples
    --------
    >>> found = sw.attractors(sw.models.AndersenHerbivore(D=0.036, N_T=17), starts=8)
    >>> sorted((each.kind, each.present) for each in found)
    [('cycle', ('x', 'y')), ('equilibrium', ('x',))]
    """
    model = model_of(model, "attractors", batches=False)
    system, columns, effort = system_of(model), columns_of(model), Effort.of(max_steps)
    periodic = periodic_forcing(model, forcing, period)
    count = count_of_starts(starts)
    spread = Spread(count, _whole("seed", seed, 0, math.inf), _ranges(system, ranges))
    z = parse_starts(model, None).of_one([float(v) for v in at_start(columns, periodic)])[:, None]
    with np.errstate(all="ignore"):
        ((_, field),) = fields_of(system, columns, z, periodic)
        found = alternatives(field, z, spread, effort)

    tally = np.bincount(found.reached[:, 0] + 1, minlength=len(found.member) + 1)[1:]
    order = np.argsort(-tally, kind="stable")
    reached = np.append(np.argsort(order), -1)[found.reached]
    found = found._replace(attractors=found.attractors.take(order), reached=reached)
    listed = tuple(
        long_run_of(model, found.attractors.take(np.array([i])), field.forcing, share)
        for i, share in enumerate((tally[order] / count).tolist())
    )
    others = Counter(FATE_NAMES[found.fates[reached < 0]].tolist())
    complete = bool(found.enumerated[0] and not found.met[OPEN_FATES].any())
    unsettled: FrozenMap[float] = FrozenMap({name: k / count for name, k in others.items()})
    return Attractors(model, complete, unsettled, listed, found)


def basins_of(found: Attractors, halvings: int) -> tuple[Floats, Floats, Ints]:
    """Return the axes of a grid of starts of a two-state model, and the attractor of each."""
    with np.errstate(all="ignore"):
        return basin_grid(found._found, halvings)


def count_of_starts(starts: object) -> int:
    """Check ``starts=``."""
    return _whole("starts", starts, 1, _MOST_STARTS)


def _whole(name: str, value: object, least: int, most: float) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise BadTypeError(f"{name}={value!r} is not a whole number.")
    if not least <= int(value) <= most:
        raise BadValueError(f"{name}={value!r} is outside its allowed range, {least} to {most:,}.")
    return int(value)


def _ranges(system: System, ranges: object) -> dict[int, tuple[float, float]]:
    if ranges is None:
        return {}
    if not isinstance(ranges, Mapping):
        raise BadTypeError(f'ranges must name states, as in {{"P": (0, 100)}}, not {ranges!r}.')
    found: dict[int, tuple[float, float]] = {}
    for name, given in canonical_keys(ranges).items():
        members = [each for each in system.elements.get(name, (name,)) if each in system.states]
        if not members:
            raise BadValueError(f"ranges names no state {name!r}. {suggest(name, system.states)}")
        limits = check_numbers(f"the range of {name}", given, system.states[members[0]])
        if limits.shape != (2,) or not limits[0] < limits[1]:
            raise BadValueError(f"The range of {name} must be (lowest, highest), not {given!r}.")
        found |= {system.quantity_index(each): (limits[0], limits[1]) for each in members}
    return found
