"""What `simulate` returns for one model, or raises."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import StoichwebError
from stoichweb.core.expressions.kinks import option_names
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Strings
from stoichweb.core.system import system_of, values_of
from stoichweb.solvers.equilibria.readings import limitation_column
from stoichweb.solvers.simulation.dispatch import run_one
from stoichweb.solvers.simulation.initial import state_at
from stoichweb.solvers.simulation.outputs import Outputs
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import METHODS
from stoichweb.solvers.simulation.switches import Switch

if TYPE_CHECKING:
    import pandas as pd

_ROWS_OF_A_RUN = 11


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(Tabular, Plottable):
    """What one run and an ensemble share. Time is the last axis."""

    model: Model
    t: Floats
    _outputs: Outputs

    def __getitem__(self, name: str) -> Floats:
        return self._shaped(self._outputs.named(name))

    @functools.cached_property
    def limitation(self) -> Mapping[str, Strings]:
        """For each minimum's label, the name of the least option at each output time.

        It is "colimited" at a tie, and "" where the minimum plays no part, as when its species
        is absent.
        """
        return FrozenMap(self._limitation_in(self._outputs))

    def _shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        """Turn the first axis, which goes by member, into the result's own shape."""
        raise NotImplementedError

    def _limitation_in(self, outputs: Outputs) -> dict[str, Strings]:
        system, options = system_of(self.model), outputs.limiting()
        kinks = {k: system.kinks[k] for k in system.acting_kinks(())}
        return {
            kink.label: option_names(kink.names, self._shaped(options[k]))
            for k, kink in kinks.items()
        }

    def _quantities(self) -> dict[str, Floats]:
        names = system_of(self.model).quantities
        return {name: self._shaped(self._outputs.named(name)) for name in names}

    def _limitations(self) -> dict[str, Strings]:
        return {limitation_column(label): each for label, each in self.limitation.items()}

    def _times_of(self, event: int, member: int) -> Floats:
        record, given = self._outputs.record, self._outputs.problem.event_times[event]
        times = [time for time in given if time <= record.end_of(member)]
        return np.array(times or [t for t, n in record.crossings.get(member, []) if n == event])


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Trajectories):
    """One model's course through time, from `simulate`.

    ``run["P"]`` is a state, derived quantity or parameter at each time, in its declared unit.

    Attributes
    ----------
    model : Model
        The model, with its values from before any forcing or event.
    t : numpy.ndarray
        The output times, in the model's unit of time. If an event stopped the run, the last
        is the time at which it did.

    Examples
    --------
    >>> run = sw.simulate(sw.models.AndersenHerbivore(N_T=50), [0, 1000])
    >>> run["x"].round(3), run.limitation["y"].tolist()
    (array([ 0.5  , 10.456]), ['carbon', 'nutrient'])
    """

    _find_switches: Callable[[], Sequence[Switch]]

    @functools.cached_property
    def switches(self) -> tuple[Switch, ...]:
        """Each change of limiting factor, in order of time, also between output times."""
        end = self._outputs.record.end_of(0)
        return tuple(switch for switch in self._find_switches() if switch.time <= end)

    @property
    def final(self) -> Mapping[str, float]:
        """Each state at the last time. As ``initial=``, it carries the run on."""
        z = self._outputs.z
        return state_at(system_of(self.model), z[:, 0, -1]) if z.size else FrozenMap()

    @property
    def extinctions(self) -> Mapping[str, float]:
        """The time at which each species that fell below its threshold first did so."""
        times = self._outputs.record.extinctions[:, 0].tolist()
        losses = [
            each for each in zip(times, self.model.state_names, strict=False) if each[0] == each[0]
        ]
        return FrozenMap({name: time for time, name in sorted(losses)})

    @property
    def events(self) -> tuple[Floats, ...]:
        """For each event, in the order given, the times at which it acted."""
        return tuple(self._times_of(n, 0) for n in range(len(self._outputs.problem.event_times)))

    @property
    def method(self) -> str:
        """The name of the integrator that ran, such as "LSODA" or "compiled Runge-Kutta"."""
        return METHODS[int(self._outputs.record.methods[0])]

    def to_pandas(self) -> pd.DataFrame:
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
        columns = side_by_side({"t": self.t}, self._quantities(), self._limitations())
        return data_frame(self.model, columns)

    def __getstate__(self) -> dict[str, object]:
        """Keep the switches themselves, and not the compiled code that would find them."""
        return {**vars(self), "_find_switches": functools.partial(tuple, self.switches)}

    def _shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape(flat.shape[1:])

    def _table(self) -> Table:
        count = len(self._outputs.times)
        shown = np.linspace(0, count - 1, min(count, _ROWS_OF_A_RUN)).round().astype(int)
        outputs = self._outputs.at(shown)
        states = {name: outputs.named(name)[0] for name in self.model.state_names}
        limits = {f"{label} limited by": v for label, v in self._limitation_in(outputs).items()}
        columns = side_by_side({"t": outputs.times}, states, limits)
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        notes = [f"{len(shown)} of {count:,} output times"] if len(shown) < count else []
        if acted := sum(map(len, self.events)):
            notes.append(f"Events: {acted:,}")
        notes += [
            f"Stopped by an event at t={t:.6g}" for t, _ in outputs.record.ended_by_event.values()
        ]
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
        The state, derived quantity, parameter or term that was the cause.
    trajectory : Simulation
        The run at the output times before that.

    Examples
    --------
    >>> try:
    ...     sw.simulate(sw.models.HallStaticChain(S=1), 10, initial={"P": 100})
    ... except sw.SimulationError as error:
    ...     print(error.quantity, error.time)
    R 0.0
    """

    def __init__(self, message: str, time: float, quantity: str, trajectory: Simulation) -> None:
        super().__init__(message)
        self.time, self.quantity, self.trajectory = time, quantity, trajectory

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.time, self.quantity, self.trajectory)


def simulate_one(model: Model, problem: Problem, z: Floats) -> Simulation:
    """Run a problem for one model, from a vector of coordinates."""
    values = values_of(model)
    record, find_switches = run_one(problem, values, z)
    outputs = Outputs(problem, record, values).up_to_the_end()
    result = Simulation(model, outputs.times, outputs, find_switches)
    for failure in record.failures.values():
        state = format_cell(state_at(problem.system, failure.z))
        message = f"In {model!r}, {failure.reason} (last state {state}). {failure.remedy}"
        raise SimulationError(message, failure.time, failure.quantity, result)
    return result
