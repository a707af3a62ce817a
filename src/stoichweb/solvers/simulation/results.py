"""What `simulate` returns, or raises."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stoichweb.core.batch import Batch
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import MAX_ROWS, Table, Tabular, format_cell
from stoichweb.core.errors import StoichwebError
from stoichweb.core.expressions.kinks import option_names
from stoichweb.core.extras import require
from stoichweb.core.layout import Layout, layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Ints, Strings, read_only
from stoichweb.core.system import system_of, values_of
from stoichweb.solvers.equilibria.readings import limitation_column
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.single import SingleRun
from stoichweb.solvers.simulation.switches import Switch

_ROWS_OF_A_RUN = 11


@dataclass(frozen=True, eq=False, repr=False)
class _Trajectories(Tabular, Plottable):
    """What one run and an ensemble share. Time is the last axis."""

    model: Model
    t: Floats
    _quantities: Floats
    _limiting: Ints

    def __getitem__(self, name: str) -> Floats:
        values: Floats = self._quantities[system_of(self.model).quantity_index(name)]
        return read_only(values)

    @functools.cached_property
    def limitation(self) -> Mapping[str, Strings]:
        """For each minimum's label, the name of the least option at each output time.

        It is "colimited" at a tie, and "" where the minimum plays no part, as when its species
        is absent.
        """
        kinks = system_of(self.model).kinks
        return FrozenMap(
            {
                kinks[k].label: read_only(option_names(kinks[k].names, self._limiting[k]))
                for k in system_of(self.model).acting_kinks(())
            }
        )

    @property
    def final(self) -> Mapping[str, Any]:
        """Each state at the last output time. As ``initial=``, it carries the run on."""
        last = {name: self[name][..., -1] for name in self.model.state_names if self.t.size}
        return FrozenMap({name: each if each.ndim else float(each) for name, each in last.items()})

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {name: self[name] for name in system_of(self.model).quantities}
        return columns | {limitation_column(label): each for label, each in self.limitation.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(_Trajectories):
    """One model's course through time, from `simulate`.

    ``run["P"]`` is a state or derived quantity at each output time, in its declared unit.

    Attributes
    ----------
    model : Model
        The model, with its values from before any forcing or event.
    t : numpy.ndarray
        The output times, in the model's unit of time.
    switches : tuple of Switch
        Each change of limiting factor, in order of time, also between output times.
    extinctions : mapping
        When each species that fell below its ``extinction`` threshold first did so.

    Examples
    --------
    >>> run = sw.simulate(sw.models.AndersenHerbivore(N_T=50), [0, 1000])
    >>> run["x"].round(3), run.limitation["y"].tolist()
    (array([ 0.5  , 10.456]), ['carbon', 'nutrient'])
    """

    switches: tuple[Switch, ...]
    extinctions: Mapping[str, float]

    def to_pandas(self) -> Any:
        """Return a table with a row for each output time.

        Returns
        -------
        pandas.DataFrame
            Its columns are ``t``, the states, the derived quantities and each limitation.

        Examples
        --------
        >>> list(sw.simulate(sw.models.AndersenHerbivore(), 10).to_pandas())
        ['t', 'x', 'y', 'N_x', 'k', 'I', 'quality', 'g', 'y_limitation']
        """
        return require("pandas").DataFrame({"t": self.t, **self._columns()})

    def _table(self) -> Table:
        count = len(self.t)
        shown = np.linspace(0, count - 1, min(count, _ROWS_OF_A_RUN)).round().astype(int)
        columns = {"t": self.t, **{name: self[name] for name in self.model.state_names}}
        columns |= {f"{label} limited by": each for label, each in self.limitation.items()}
        rows = list(zip(*(column[shown].tolist() for column in columns.values()), strict=True))
        notes = [f"{len(shown)} of {count:,} output times"] if len(shown) < count else []
        if self.switches:
            notes.append(f"Switches of limitation: {len(self.switches):,}")
        notes += [f"{name} went extinct at t={t:.6g}" for name, t in self.extinctions.items()]
        return Table(f"Simulation of {self.model!r}", list(columns), rows, notes)


class SimulationError(StoichwebError):
    """A simulation can't go on. The message gives the time, the quantity and the remedy.

    Attributes
    ----------
    time : float
        When it ended, in the model's unit of time.
    quantity : str
        The state or derived quantity that was the cause.
    trajectory : Simulation
        The run at the output times before that.

    Examples
    --------
    >>> try:
    ...     sw.simulate(sw.models.HallStaticChain(S=1), 10)
    ... except sw.SimulationError as error:
    ...     print(error.quantity, error.time)
    R 0.0
    """

    def __init__(self, message: str, time: float, quantity: str, trajectory: Simulation) -> None:
        super().__init__(message)
        self.time, self.quantity, self.trajectory = time, quantity, trajectory

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.time, self.quantity, self.trajectory)


def simulate_one(model: Model, problem: Problem, initial: Floats) -> Simulation:
    """Run a problem for one model, from a vector of states."""
    run = SingleRun(problem, values_of(model), initial)
    record, failure = run.record, run.failure
    end = failure.time if failure else math.inf
    reached = slice(int(np.searchsorted(problem.times, end)))
    losses = zip(record.extinctions[:, 0].tolist(), model.state_names, strict=True)
    result = Simulation(
        model,
        read_only(problem.times[reached]),
        record.quantities[:, 0, reached],
        record.limiting[:, 0, reached],
        tuple(switch for switch in run.log.switches if switch.time <= end),
        FrozenMap({name: t for t, name in sorted(loss for loss in losses if loss[0] <= end)}),
    )
    if failure:
        state = format_cell(dict(zip(model.state_names, failure.state.tolist(), strict=True)))
        message = f"In {model!r}, {failure.reason} (last state {state}). {failure.remedy}"
        raise SimulationError(message, failure.time, failure.quantity, result)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class BatchSimulation(_Trajectories):
    """An ensemble's courses through time, from `simulate`.

    ``runs["P"]`` is a state or derived quantity in its declared unit, with the ensemble's shape
    and then time. A member that failed is NaN from then on.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    t : numpy.ndarray
        The output times, in the model's unit of time.
    batch : Batch or None
        The parameter values, unless only the initial state varies.
    status : numpy.ndarray of str
        For each member, "ok" or the reason why it failed.
    extinctions : mapping
        For each species with an ``extinction`` threshold, when each member first lost it, or NaN.

    Examples
    --------
    >>> runs = sw.simulate(sw.models.HallStaticChain().grid(S=[1, 20]), [0, 5, 10])
    >>> runs["P"].shape, runs.status.tolist()
    ((2, 3), ['R is negative at t=0', 'ok'])
    """

    batch: Batch | None
    status: Strings
    extinctions: Mapping[str, Floats]
    _problem: Problem
    _initial: Mapping[str, Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the ensemble, without time."""
        return tuple(self.status.shape)

    def at(self, *index: int) -> Simulation:
        """Run one member again by itself, which also finds its switches.

        Its values agree with the ensemble's to within the integration error. A member that
        failed raises its `SimulationError`.

        Parameters
        ----------
        *index : int
            Its position on each axis.

        Returns
        -------
        Simulation

        Examples
        --------
        >>> runs = sw.simulate(sw.models.AndersenHerbivore().grid(N_T=[10, 50]), 10)
        >>> runs.at(1).switches[0].after
        'nutrient'
        """
        member = Layout(self.model, {}, self.shape).flat_index(index)
        values = {name: self._spread(each).flat[member] for name, each in self._varied().items()}
        initial = [self._spread(each).flat[member] for each in self._initial.values()]
        return simulate_one(self.model.replace(**values), self._problem, np.array(initial))

    def to_pandas(self) -> Any:
        """Return a table with a row for each member and output time.

        Returns
        -------
        pandas.DataFrame
            Its columns are what varies, ``t``, each quantity and limitation, and ``status``.

        Examples
        --------
        >>> runs = sw.simulate(sw.models.HallStaticChain().grid(S=[10, 20]), [0, 5, 10])
        >>> runs.to_pandas()["S"].tolist()
        [10.0, 10.0, 10.0, 20.0, 20.0, 20.0]
        """
        columns = {name: each[..., None] for name, each in self._labels().items()}
        columns |= {"t": self.t, **self._columns()}
        columns[self._status_name] = self.status[..., None]
        shape = (*self.shape, len(self.t))
        flat = {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
        return require("pandas").DataFrame(flat)

    def to_xarray(self) -> Any:
        """Return the results with named axes, coordinates and units.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> runs = sw.simulate(sw.models.HallStaticChain().grid(S=[10, 20]), 10)
        >>> runs.to_xarray()["P"].dims
        ('S', 't')
        """
        batch = layout_of(self.batch) if self.batch else Layout(self.model, {}, ())
        axes = [f"member_{i}" for i in range(len(self.shape))] if self.shape[1:] else ["member"]
        for i, (name, length) in enumerate(zip(batch.dimensions, batch.shape, strict=True)):
            if self.shape[i - len(batch.shape)] == length:
                axes[i - len(batch.shape)] = name
        coordinates: dict[str, Any] = {"t": ("t", self.t, {"units": self.model.time_unit})}
        for name, values in self._labels().items():
            own = zip(axes[-values.ndim :], values.shape, strict=True)
            spanned = {axis: length for axis, length in own if length > 1 or axis == name}
            values = values.reshape(tuple(spanned.values()))
            coordinates[name] = (tuple(spanned), values, batch.attributes(name))
        variables: dict[str, Any] = {
            name: ((*axes, "t"), values, batch.attributes(name))
            for name, values in self._columns().items()
        }
        variables[self._status_name] = (axes, self.status)
        return require("xarray").Dataset(variables, coordinates, {"model": repr(self.model)})

    @property
    def _status_name(self) -> str:
        return "status_" if "status" in system_of(self.model).quantities else "status"

    def _spread(self, values: Floats) -> Floats:
        return np.broadcast_to(values, self.shape)

    def _varied(self) -> dict[str, Floats]:
        return varied_parameters(self.batch)

    def _labels(self) -> dict[str, Floats]:
        """What tells the members apart, as arrays that broadcast to the ensemble's shape."""
        starts = {f"initial_{name}": each for name, each in self._initial.items() if each.ndim}
        return self._varied() | starts

    def _table(self) -> Table:
        columns = {name: self._spread(each) for name, each in self._labels().items()}
        columns |= {**self.final, self._status_name: self.status}
        rows = list(zip(*(c.flat[:MAX_ROWS].tolist() for c in columns.values()), strict=True))
        hidden, failed = self.status.size - len(rows), np.count_nonzero(self.status != "ok")
        notes = [f"... and {hidden:,} more members"] if hidden else []
        notes += [f"Members that failed: {failed:,}"] if failed else []
        title = f"Simulations of {self.model!r}, shape {self.shape}, at t={self.t[-1]:g}"
        return Table(title, list(columns), rows, notes)


def varied_parameters(batch: Batch | None) -> dict[str, Floats]:
    """Return the values that vary in a batch, as arrays that broadcast to its shape."""
    if batch is None:
        return {}
    if len(batch.shape) == 1:
        return dict(batch.varied)
    return dict(zip(batch.varied, np.ix_(*batch.varied.values()), strict=True))
