"""What `simulate` returns for an ensemble."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.batch import Batch
from stoichweb.core.display.tables import Table
from stoichweb.core.layout import Layout
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Strings
from stoichweb.core.system import system_of
from stoichweb.solvers.simulation.initial import Starts, state_at
from stoichweb.solvers.simulation.record import METHODS
from stoichweb.solvers.simulation.results import Simulation, Trajectories, simulate_one

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class BatchSimulation(Trajectories):
    """An ensemble's courses through time, from `simulate`.

    ``runs["P"]`` is a state, derived quantity or parameter in its declared unit, with the
    ensemble's shape and then time. A member that failed, or that an event stopped, is NaN after.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    t : numpy.ndarray
        The output times, in the model's unit of time.
    batch : Batch or None
        The parameter values, unless only the initial state varies.

    Examples
    --------
    >>> runs = sw.simulate(sw.models.HallStaticChain().grid(S=[1, 20]), [0, 5, 10], {"P": 100})
    >>> runs["P"].shape, runs.status.tolist()
    ((2, 3), ['R is negative at t=0', 'ok'])
    """

    batch: Batch | None
    _layout: Layout
    _starts: Starts

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the ensemble, without time."""
        return self._layout.shape

    @property
    def status(self) -> Strings:
        """For each member, "ok" or the reason why it failed."""
        status = np.empty(self._layout.size, dtype=object)
        status[:] = "ok"
        for member, failure in self._outputs.record.failures.items():
            status[member] = failure.reason
        return self._layout.statuses(status)

    @property
    def method(self) -> Strings:
        """For each member, the name of the integrator that ran it."""
        return self._shaped(np.array(METHODS, dtype=object)[self._outputs.record.methods])

    @property
    def final(self) -> Mapping[str, Floats]:
        """Each state at the last time, or where an event stopped a member, for ``initial=``."""
        z = self._outputs.z[..., -1].copy()
        for member, (_, stopped_at) in self._outputs.record.ended_by_event.items():
            z[:, member] = stopped_at
        return state_at(system_of(self.model), self._layout.shaped(z, axis=1))

    @property
    def extinctions(self) -> Mapping[str, Floats]:
        """For each species with a threshold, the time when each member first lost it, or NaN."""
        names, times = self.model.state_names, self._outputs.record.extinctions
        return FrozenMap(
            {names[i]: self._shaped(times[i]) for i in self._outputs.problem.thresholds}
        )

    @property
    def events(self) -> tuple[Floats, ...]:
        """For each event, in the order given, the times at which it acted.

        Each array has the ensemble's shape and then the occasions, with NaN after a member's last.
        """
        record, size, found = self._outputs.record, self._layout.size, []
        for event, given in enumerate(self._outputs.problem.event_times):
            special = {*record.crossings, *record.ended_by_event, *record.failures}
            own = {member: self._times_of(event, member) for member in special}
            times = np.full((size, max(map(len, [given, *own.values()]))), np.nan)
            times[:, : len(given)] = given
            for member, acted in own.items():
                times[member] = np.pad(
                    acted, (0, times.shape[1] - len(acted)), constant_values=np.nan
                )
            found.append(self._shaped(times))
        return tuple(found)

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
        layout, problem = self._layout, replace(self._outputs.problem, is_ensemble=False)
        member = layout.flat_index(index)
        values = problem.parameters_at_start(layout.columns(member, member + 1))
        z = self._starts.of_members(member, member + 1, values, problem.times[0])
        model = layout.member(index) if layout.varied else self.model
        return simulate_one(model, problem, z[:, 0].copy())

    def to_pandas(self) -> pd.DataFrame:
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
        own = {**self._limitations(), "status": self.status}
        return self._layout.frame(own, self._quantities(), times=self.t)

    def to_xarray(self) -> xr.Dataset:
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
        own = {**self._limitations(), "status": self.status}
        return self._layout.dataset(own, named=self._quantities(), times=self.t)

    def _shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        return self._layout.shaped(flat)

    def _table(self) -> Table:
        table = self._layout.summary("Simulations of", {"status": self.status}, self.final)
        record = self._outputs.record
        counts = {"failed": len(record.failures), "an event stopped": len(record.ended_by_event)}
        notes = [f"Members that {what}: {count:,}" for what, count in counts.items() if count]
        title = f"{table.title}, at t={self._outputs.times[-1]:g}"
        return replace(table, title=title, notes=[*table.notes, *notes])
