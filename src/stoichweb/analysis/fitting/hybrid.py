"""Integrating sensitivity equations through events and jumps.

When a run halts at a time τ that moves with θ, each column S gains f τ' before the change and
loses f τ' after it, where τ' = dτ/dθ follows from the guard. See `variational` for the reference.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.fitting.variational import Variational
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.numerics.arrays import Bools, Floats, Ints, stack
from stoichweb.solvers.simulation.coordinates import is_absent, logged_states
from stoichweb.solvers.simulation.curves import resolution
from stoichweb.solvers.simulation.events import Change, apply
from stoichweb.solvers.simulation.ode import Solution, Status
from stoichweb.solvers.simulation.problem import Problem

# A run that halts more often than this is given up.
MAX_HALTS = 1_000
_MOST_CHAINED = 100
# As a share of the whole run: a guard that needs longer to get back to zero jumped across it.
_INSTANT = 1e-7
# "Just after" a time, in units of the resolution to which jumps are located.
_NUDGE = 8


@dataclass(frozen=True, eq=False)
class ShootingGrid:
    """Stretches of time that are integrated side by side, and the outputs wanted from them."""

    # By leg: its run, and whether it is that run's first.
    run: Ints
    first: Bools
    # A column of times for each leg, from its start to its end.
    grid: Floats
    # By output: its row and column in the grid.
    slot: Ints
    leg: Ints

    @classmethod
    def of(cls, run: Ints, first: Bools, start: Floats, leg: Ints, time: Floats) -> "ShootingGrid":
        """Lay out outputs that are sorted by leg, and then by time."""
        slot = 1 + np.arange(len(leg)) - np.searchsorted(leg, leg)
        grid = np.full((slot.max() + 1, len(run)), -np.inf)
        grid[0], grid[slot, leg] = start, time
        return cls(run, first, np.maximum.accumulate(grid), slot, leg)


@dataclass(frozen=True, eq=False)
class HybridRun:
    """One trial: ``w`` and ``inputs`` have a column for each leg, and change as it goes."""

    problem: Problem
    equations: Variational
    free: Sequence[int]
    w: Floats
    inputs: Floats
    # The arguments of `ODE.solve`. Those of the tolerance ``atol`` go by leg.
    rtol: Floats
    atol: Floats
    stops: Floats
    max_steps: int
    compiled: bool | None

    def run(self, legs: ShootingGrid) -> tuple[Floats, Floats]:
        """Return ``w`` and the inputs at each output, with NaN where it was not reached."""
        if not (self.problem.changes or self.equations.ode.guards):
            found = self._solve(slice(None), legs.grid)
            return found.z[:, legs.slot, legs.leg], self.inputs[:, legs.leg]
        time, (now, end) = legs.grid[legs.slot, legs.leg], legs.grid[[0, -1]]
        w, inputs = np.full((len(self.w), len(time)), np.nan), self.inputs[:, legs.leg]
        # A guard can also change sign where a term in time jumps.
        stops = self.stops if self.equations.ode.guards else self.stops[:0]
        timed = np.union1d([*self.problem.changes, np.inf], stops)
        upcoming = self._catch_up(legs, timed)
        active, halts = np.arange(len(now)), 0
        self._set_modes(active, now + self._nudge)
        while active.size and halts <= MAX_HALTS:
            until = np.minimum(timed[upcoming], end)
            due = np.isin(legs.leg, active) & (now[legs.leg] <= time) & (time <= until[legs.leg])
            slots = np.unique(legs.slot[due])
            grid = np.vstack([now, np.clip(legs.grid[slots], now, until), until])[:, active]
            found = self._solve(active, grid)
            column = np.searchsorted(active, legs.leg[due])
            w[:, due] = found.z[:, 1 + np.searchsorted(slots, legs.slot[due]), column]
            inputs[:, due] = self.inputs[:, legs.leg[due]]
            self.w[:, active], now[active] = found.end, found.end_time

            halted = found.status == Status.HALTED
            if halted.any():
                halts += 1
                self._cross(active[halted], now[active[halted]], found.guard[halted])
            arrived = (found.status == Status.OK) & (now == timed[upcoming])[active]
            for k in np.unique(upcoming[active[arrived]]):
                self._arrive(active[arrived & (upcoming[active] == k)], float(timed[k]))
            upcoming[active[arrived]] += 1
            active = active[halted | arrived]
        return w, inputs

    def evaluate(self, function: Compiled, t: Floats, w: Floats, inputs: Floats) -> Floats:
        """Call one of the equations' functions, with forced parameters at their values."""
        return stack(function(t, w, self.problem.forced(list(inputs), t)), len(t))

    @property
    def _nudge(self) -> float:
        return _NUDGE * resolution(self.problem.times)

    def _solve(self, members: Ints | slice, grid: Floats) -> Solution:
        problem = self.problem
        return self.equations.ode.solve(
            self.w[:, members],
            grid,
            self.inputs[:, members],
            rtol=self.rtol,
            atol=self.atol[:, members],
            max_steps=self.max_steps,
            max_step=problem.settings.max_step if problem.system.depends_on_time else np.inf,
            forcing=problem.forcing,
            stops=self.stops,
            compiled=self.compiled,
        )

    def _catch_up(self, legs: ShootingGrid, timed: Floats) -> Ints:
        """Let earlier events change parameters, and return the number of each leg's next event."""
        start = legs.grid[0]
        # An event at the seam of two legs belongs to the earlier.
        before, up_to = np.searchsorted(timed, start), np.searchsorted(timed, start, "right")
        upcoming: Ints = np.where(legs.first, before, up_to)
        for time, changes in self.problem.changes.items():
            lasting = [each for each in changes if each.of_parameter]
            if lasting:
                self._change(np.flatnonzero(timed[upcoming] > time), lasting)
        return upcoming

    def _at(self, function: Compiled, members: Ints, t: Floats) -> Floats:
        return self.evaluate(function, t, self.w[:, members], self.inputs[:, members])

    def _set_modes(self, members: Ints, t: Floats) -> None:
        if count := len(self.equations.modes):
            self.inputs[-count:, members] = self._at(self.equations.current_modes, members, t)

    def _guards(self, members: Ints, t: Floats) -> Floats:
        """Return the gap, its rate of change and its derivative by each column, for each guard."""
        every = self._at(self.equations.guards, members, t)
        return every.reshape(-1, len(self.equations.ode.guards), len(members))

    def _arrive(self, members: Ints, time: float) -> None:
        """Pass a time at which an event is due, or a term in time may jump."""
        before = np.full(len(members), max(time - self._nudge, self.problem.times[0]))
        after, watched = np.full(len(members), time + self._nudge), bool(self.problem.triggers)
        armed = self._guards(members, before)[0] >= 0 if watched else None
        self._change(members, self.problem.changes.get(time, ()))
        if armed is not None:
            self._trigger(members, after, armed & (self._guards(members, after)[0] < 0))
        self._set_modes(members, after)

    def _trigger(self, members: Ints, t: Floats, due: Bools) -> None:
        """Apply the events whose guards are due, and any whose levels those push a state past."""
        first = self.equations.first_event
        for _ in range(_MOST_CHAINED):
            if not due[first:].any():
                return
            armed = ~due & (self._guards(members, t)[0] >= 0)
            for trigger, own in zip(self.problem.triggers, due[first:], strict=True):
                self._change(members[own], trigger.changes)
            due = armed & (self._guards(members, t)[0] < 0)
        self.w[:, members] = np.nan

    def _cross(self, members: Ints, t: Floats, guard: Ints) -> None:
        """Carry some legs across the guards at which they halted."""
        equations, n = self.equations, len(self.problem.system.states)
        own, instant = (guard, np.arange(len(members))), _INSTANT * np.ptp(self.problem.times)

        def shift(delay: Floats) -> None:
            moved = delay[:, None] * self._at(equations.rates, members, t)
            self.w[n:, members] += moved.reshape(-1, len(members))

        found = self._guards(members, t)
        gap, drift = found[:2]
        if self.problem.forcing:  # a forced parameter moves the guard too
            later = self.problem.forced(list(self.inputs[:, members]), t + instant)
            moved = stack(equations.guards(t, self.w[:, members], later), len(t))[: len(gap)]
            drift = drift + (moved - gap) / instant
        crossing = np.abs(gap) < -instant * drift
        delay = np.where(crossing[own], -found[2:, *own] / drift[own], 0.0)
        shift(delay)
        crossing[own] = True
        self._trigger(members, t, crossing)
        self._set_modes(members, t)
        shift(-delay)
        # Where both sides push towards a jump, the run slides along it, and can't be followed.
        gap, drift = self._guards(members, t)[:2, *own]
        slides = (guard < equations.first_event) & (np.abs(gap) < -instant * drift)
        self.w[:, members[slides]] = np.nan

    def _change(self, members: Ints, changes: Sequence[Change]) -> None:
        """Apply an event, and its derivative."""
        system = self.problem.system
        n, count = len(system.states), len(system.parameters)
        w, inputs = self.w[:, members], self.inputs[:, members]
        for change in changes:
            i, before, values = change.position, w[:n].copy(), list(inputs[:count])
            apply([change], system, w[:n], values)
            factor = {"set": 0.0, "scale": change.amount, "add": 1.0}[change.action]
            if change.of_parameter:
                inputs[i] = values[i]
                inputs[[count + j for j, free in enumerate(self.free) if free == i]] *= factor
            elif logged_states(system)[i]:
                kept = np.exp(before[i] - w[i]) if change.action == "add" else float(factor > 0)
                w[n + i :: n] *= np.where(is_absent(w[i]), 0.0, kept)
            else:
                w[n + i :: n] *= factor
        self.w[:, members], self.inputs[:, members] = w, inputs
