"""What a simulation is asked to do, checked, and in a form that any worker can take."""

import contextlib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stoichweb.core.errors import BadValueError
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import Node, in_order
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns, Floats
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, per_system, system_of
from stoichweb.solvers.simulation.coordinates import finite_or_zero, logged_states
from stoichweb.solvers.simulation.curves import PiecewisePolynomial, TooRoughError, tabulate
from stoichweb.solvers.simulation.events import Change, Events, Trigger, changed, parse_events
from stoichweb.solvers.simulation.forcing import Forcing, curves_of
from stoichweb.solvers.simulation.settings import SolverSettings, by_state, parse_settings

# A term written with time is tabulated only to find its jumps and turns, so roughly will do.
_SIGNAL_TOLERANCE = 1e-6
# It is cut off here, so that fitting polynomials to it can't overflow.
_LARGEST_SIGNAL = 1e150


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about a run but the parameter values and the initial state."""

    system: System
    times: Floats
    settings: SolverSettings
    # By the position of a parameter.
    forcing: Mapping[int, PiecewisePolynomial] = field(default_factory=dict)
    # The events at given times, in order of time, and those at a density.
    changes: Mapping[float, list[Change]] = field(default_factory=dict)
    triggers: tuple[Trigger, ...] = ()
    # The times within the run of each event as it was given; none for one at a density.
    event_times: tuple[tuple[float, ...], ...] = ()
    # When an event at a given time ends the run.
    stop_time: float = math.inf
    # Extinction thresholds, by the position of a state and in its coordinate.
    thresholds: Mapping[int, float] = field(default_factory=dict)
    is_ensemble: bool = False

    def forced(self, values: Columns, t: float | Floats) -> Columns:
        """Return the parameters with the forced ones at their values for some times."""
        if not self.forcing:
            return values
        return [self.forcing[i](t) if i in self.forcing else v for i, v in enumerate(values)]

    def parameters_at_start(self, values: Columns) -> Columns:
        """Return the parameters once the forcing and the events at the first time have acted."""
        if not (self.forcing or self.changes):
            return values
        current, first = list(self.forced(values, self.times[0])), float(self.times[0])
        for action, i, amount, of_parameter in self.changes.get(first, ()):
            if of_parameter:
                current[i] = np.float64(0) + changed(action, current[i], amount)
        return current

    def parameters_at(self, values: Columns, t: Floats, after: float = -math.inf) -> Columns:
        """As `forced`, and with the changes that timed events make ``after`` some time."""
        histories: dict[int, list[tuple[float, Any]]] = {}
        for time, parts in self.changes.items():
            for action, i, amount, of_parameter in parts:
                if of_parameter and time > after:
                    history = histories.setdefault(i, [(-math.inf, values[i])])
                    history.append((time, changed(action, history[-1][1], amount)))
        current = list(values)
        for i, history in histories.items():
            starts, levels = zip(*history, strict=True)
            table = np.array(np.broadcast_arrays(*levels))
            era = np.searchsorted(starts, t, side="right") - 1
            current[i] = table[era] if table.ndim == 1 else table[era, :, 0].T
        return self.forced(current, t)

    def stops(self, values: Columns, after: float = -math.inf) -> Floats:
        """Return the times at which the integrator starts afresh, from the first to the last.

        ``values`` are one member's, as they stand ``after`` some time.
        """
        first, last = self.times[0], self.times[-1]
        if not (self.forcing or self.changes or self.system.depends_on_time):
            return np.array([first, last])
        found = [curve.stops_between(first, last) for curve in self.forcing.values()]
        found += self.written_stops(values, after)
        stops: Floats = np.unique(np.concatenate([[first, last], list(self.changes), *found]))
        return stops

    def outputs_in(self, start: float, end: float) -> slice:
        """Return the output times from ``start`` up to, but not at, ``end``; or the last one."""
        low, high = self.times.searchsorted((start, end)).tolist()
        return slice(low, high + 1 if start == self.times[-1] else high)

    def written_stops(self, values: Columns, after: float = -math.inf) -> list[Floats]:
        """The jumps and turning points of the terms that the model itself writes with ``v.t``."""
        columns = list(np.array(values, dtype=float))

        def sample(signal: Compiled, t: Floats) -> Floats:
            states = [None] * len(self.system.states)
            with np.errstate(all="ignore"):
                (value,) = signal(t, states, self.parameters_at(columns, t, after))
            return finite_or_zero(value).clip(-_LARGEST_SIGNAL, _LARGEST_SIGNAL)

        stops = []
        for signal in _compiled_signals(self.system):
            # What is too rough to tabulate keeps the integrator's steps short by itself.
            with contextlib.suppress(TooRoughError):
                function = functools.partial(sample, signal)
                table = tabulate(function, self.times, self.settings.max_step, _SIGNAL_TOLERANCE)
                stops.append(table.stops)
        return stops


def parse_problem(
    model: Model,
    times: Floats,
    settings: SolverSettings | None = None,
    *,
    forcing: Forcing | None = None,
    events: Events | None = None,
    extinction: float | Mapping[str, float] | None = None,
    is_ensemble: bool = False,
) -> Problem:
    """Check what is done to a model in a run over some output times."""
    system = system_of(model)
    settings = settings or parse_settings(system, times[-1] - times[0])
    curves = curves_of(forcing, model, times, settings.max_step)
    changes, triggers, event_times, stop_time = parse_events(events, system, times)
    for parts in (*changes.values(), *(trigger.changes for trigger in triggers)):
        for change in parts:
            if change.of_parameter and change.position in curves:
                raise BadValueError(
                    f"{list(system.parameters)[change.position]} is forced, and an event also "
                    "changes it. Put the change in its forcing."
                )
    thresholds = {} if extinction is None else _thresholds(extinction, system)
    return Problem(
        system,
        times,
        settings,
        curves,
        changes,
        triggers,
        event_times,
        stop_time,
        thresholds,
        is_ensemble,
    )


def _thresholds(extinction: float | Mapping[str, float], system: System) -> dict[int, float]:
    """One number is for all species. By name, a pool that can be empty may have one too."""
    bounds = zip(system.states, system.state_bounds, strict=True)
    named = [name for name, (low, _) in bounds if low == 0]
    allowed = named if hasattr(extinction, "keys") else system.species
    densities, logged = by_state("extinction", extinction, system, allowed), logged_states(system)
    return {i: math.log(each) if logged[i] else each for i, each in densities.items()}


@per_system
def timing_parameters(system: System) -> frozenset[int]:
    """Return the positions of the parameters on which `Problem.written_stops` depends."""
    names = {name for node in _signals(system) for name in node.inputs}
    return frozenset(i for i, name in enumerate(system.parameters) if name in names)


def _signals(system: System) -> list[Node]:
    """Return the steps in the rates that depend on time but on no state, and could be sudden."""
    return [
        node
        for node in in_order(system.equations.with_minima.rates)
        if TIME in node.inputs
        and node.inputs.isdisjoint(system.states)
        and (
            node.op in ("call", "<", "<=", "min", "abs")
            or (node.op == "div" and TIME in node.args[1].inputs)
        )
    ]


@per_system
def _compiled_signals(system: System) -> list[Compiled]:
    return [system.equations.compile([node]) for node in _signals(system)]
