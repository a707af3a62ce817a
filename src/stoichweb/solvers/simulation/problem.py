"""What a simulation is asked to do, checked, and in a form that any worker can take."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import Node, in_order
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns, Floats
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, per_system, system_of
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.curves import PiecewisePolynomial, TooRoughError, tabulate
from stoichweb.solvers.simulation.events import Change, changes_of
from stoichweb.solvers.simulation.forcing import curves_of

METHODS = ("LSODA", "RK45", "RK23", "DOP853", "Radau", "BDF")
MAX_STEPS = 200_000
# Exponential growth is a straight line in logarithms, on which steps would grow without limit.
_FEWEST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about a run but the parameter values and the initial state."""

    system: System
    times: Floats
    # These three are keyed by the position of a parameter, by time, and by that of a state.
    forcing: Mapping[int, PiecewisePolynomial]
    changes: Mapping[float, list[Change]]
    log_thresholds: Mapping[int, float]
    method: str | None
    rtol: float
    atol: Mapping[int, float]
    max_step: float
    max_steps: int

    @classmethod
    def of(
        cls,
        model: Model,
        times: Floats,
        *,
        forcing: Any = None,
        events: Any = None,
        extinction: Any = None,
        method: Any = None,
        rtol: Any = 1e-8,
        atol: Any = None,
        max_step: Any = math.inf,
        max_steps: Any = MAX_STEPS,
    ) -> "Problem":
        """Check the options of `simulate`."""
        system = system_of(model)
        if method is not None and method not in METHODS:
            raise BadValueError(f"method={method!r} is not known. {suggest(method, METHODS)}")
        if not 1e-13 <= _positive("rtol", rtol) <= 1e-2:
            raise BadValueError(f"rtol={rtol!r} is outside its allowed range, 1e-13 to 0.01.")
        max_step = _positive("max_step", max_step, finite=False)
        if not isinstance(max_steps, Integral) and _positive("max_steps", max_steps) % 1:
            raise BadValueError(f"max_steps={max_steps!r} must be a whole number.")
        curves = curves_of(forcing, model, times, max_step)
        changes = changes_of(events, system, times)
        for action, i, _ in (part for parts in changes.values() for part in parts):
            if action == "parameter" and i in curves:
                raise BadValueError(
                    f"{list(system.parameters)[i]} is forced, and an event also sets it. "
                    "Put the change in its forcing."
                )
        return cls(
            system=system,
            times=times,
            forcing=curves,
            changes=changes,
            log_thresholds=_log_thresholds(extinction, system),
            method=method,
            rtol=float(rtol),
            atol=_by_state("atol", atol, system, tuple(system.states)),
            max_step=min(max_step, (times[-1] - times[0]) / _FEWEST_STEPS),
            max_steps=int(_positive("max_steps", max_steps)),
        )

    @property
    def slack(self) -> float:
        """The share of its terms by which integration error may make a budget negative."""
        return min(max(100 * self.rtol, 1e-9), 0.03)

    def forced(self, values: Columns, t: Any) -> Columns:
        """Return the parameters with the forced ones at their values for some times."""
        if not self.forcing:
            return values
        return [self.forcing[i](t) if i in self.forcing else v for i, v in enumerate(values)]

    def stretches(self, values: Columns) -> Iterator[tuple[float, float]]:
        """Yield the start and end of each part of the run in which nothing sudden happens.

        The last has no length: it stands for the last output time, which may have an event.
        """
        first, last = self.times[0], self.times[-1]
        found = [curve.stops for curve in self.forcing.values()] + self._written_stops(values)
        stops = np.unique(np.concatenate([[first, last], list(self.changes), *found]))
        starts = stops[(first <= stops) & (stops <= last)].tolist()
        return zip(starts, [*starts[1:], starts[-1]], strict=True)

    def outputs_in(self, start: float, end: float) -> slice:
        """Return the output times from the start of a stretch up to, but not at, its end."""
        low, high = np.searchsorted(self.times, [start, end]).tolist()
        return slice(low, high + 1 if start == self.times[-1] else high)

    def _written_stops(self, values: Columns) -> list[Floats]:
        """The jumps and turning points of the terms that the model itself writes with ``v.t``."""

        def sample(signal: Compiled, t: Floats) -> Floats:
            current = list(values)
            for time, parts in self.changes.items():
                for action, i, amount in parts:
                    if action == "parameter":
                        current[i] = np.where(t >= time, amount, current[i])
            with np.errstate(all="ignore"):
                (value,) = signal(t, [None] * len(self.system.states), self.forced(current, t))
            sampled: Floats = finite_or_zero(value).clip(-1e150, 1e150)
            return sampled

        stops = []
        for signal in _compiled_signals(self.system):
            # What is too rough to tabulate keeps the integrator's steps short by itself.
            with contextlib.suppress(TooRoughError):
                function = functools.partial(sample, signal)
                stops.append(tabulate(function, self.times, self.max_step, 1e-6).stops)
        return stops


@per_system
def signals(system: System) -> list[Node]:
    """Return the steps in the rates that depend on time but on no state, and could be sudden."""
    return [
        node
        for node in in_order(system.equations.free.rates)
        if TIME in node.inputs
        and node.inputs.isdisjoint(system.states)
        and (
            node.op in ("call", "<", "<=", "min", "abs")
            or (node.op == "div" and TIME in node.args[1].inputs)
        )
    ]


@per_system
def _compiled_signals(system: System) -> list[Compiled]:
    return [system.equations.compile([node]) for node in signals(system)]


def _positive(name: str, value: Any, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BadTypeError(f"{name}={value!r} is not a number.")
    number = float(value)
    if not number > 0 or (finite and math.isinf(number)):
        raise BadValueError(f"{name}={value!r} must be a positive number.")
    return number


def _by_state(
    option: str, given: Any, system: System, allowed: tuple[str, ...]
) -> dict[int, float]:
    """Spell out an option that is one number for all, or a mapping from names to numbers."""
    if given is None:
        return {}
    by_name = given if hasattr(given, "keys") else dict.fromkeys(allowed, given)
    numbers = {}
    for name, value in by_name.items():
        members = [each for each in system.elements.get(name, (name,)) if each in allowed]
        if not members:
            raise UnknownNameError(f"{option} can't be set for {name!r}. {suggest(name, allowed)}")
        numbers.update({system.quantity_index(m): _positive(option, value) for m in members})
    return numbers


def _log_thresholds(extinction: Any, system: System) -> dict[int, float]:
    thresholds = _by_state("extinction", extinction, system, system.species)
    for name in (system.quantities[i] for i in thresholds):
        if name not in system.growth:
            raise BadValueError(
                f"{name} can't have a threshold, since it is not a factor of its own rate, and "
                "so might grow back from zero. Name the species that can have one, as in "
                "extinction={name: 1e-6}."
            )
    return {i: math.log(threshold) for i, threshold in thresholds.items()}
