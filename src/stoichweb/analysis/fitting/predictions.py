"""What a model predicts at a design's points, with derivatives by the free values."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.fitting.design import Design
from stoichweb.analysis.fitting.hybrid import HybridRun, ShootingGrid
from stoichweb.analysis.fitting.unknowns import Unknowns
from stoichweb.analysis.fitting.variational import observer, variational
from stoichweb.analysis.sensitivities.implicit import respond
from stoichweb.core.errors import BadValueError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.steady import OK, STATUSES, find_steady
from stoichweb.solvers.simulation.compiled.costs import numba_imports
from stoichweb.solvers.simulation.coordinates import encode, is_absent, logged_states
from stoichweb.solvers.simulation.events import Events
from stoichweb.solvers.simulation.forcing import Forcing
from stoichweb.solvers.simulation.problem import Problem, parse_problem, timing_parameters

# Derivatives only steer the search and give standard errors, so they can be less accurate.
_LOOSER = 100
# A plain state keeps its relative accuracy down to this share of its usual size.
_DEPLETED = 1e-3
# It has left its bounds when it is past them by this many tolerances of its usual size.
_OVERSHOOT = 100


class Accuracy(NamedTuple):
    """The relative error allowed in a step, and the steps allowed, plus some for each output."""

    rtol: float
    max_steps: int


class Prediction(NamedTuple):
    """Values by quantity and point, NaN where the model fails; slopes by free name and those."""

    values: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Predictor:
    """What time series and steady states have in common."""

    system: System
    design: Design
    unknowns: Unknowns
    quantities: tuple[str, ...]

    def __call__(self, theta: Floats, accuracy: Accuracy) -> Prediction:
        raise NotImplementedError

    def failure(self, theta: Floats, point: int) -> str:
        """Say why a point has no prediction."""
        raise NotImplementedError

    @functools.cached_property
    def axes(self) -> Ints:
        """The axis of each free name in each run."""
        return self.unknowns.axis[:, self.design.group]

    def settings(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each run's parameters and initial values, and its free values' slopes."""
        unknowns, k = self.unknowns, len(self.unknowns.parameters)
        values = unknowns.values(theta)
        parameters, initial = self.design.parameters.copy(), self.design.initial.copy()
        parameters[list(unknowns.parameters)] = values[self.axes[:k]]
        initial[list(unknowns.states)] = values[self.axes[k:]]
        return parameters, initial, unknowns.slopes(values)[self.axes]


class SteadyStates(Predictor):
    """Each run's one stable equilibrium, differentiated implicitly."""

    def __call__(self, theta: Floats, accuracy: Accuracy) -> Prediction:
        system, (parameters, _, seeds) = self.system, self.settings(theta)
        columns = self._columns(parameters)
        steady = find_steady(system, columns, parameters.shape[1])
        derived = tuple(name for name in self.quantities if name in system.derived)
        point = steady.states, columns, steady.choices
        with np.errstate(all="ignore"):
            response = respond(system, derived, self.unknowns.names, point, steady.limiting)
        every = np.vstack([steady.states, system.evaluate("derived", 0, steady.states, columns)])
        values = every[list(map(system.quantity_index, self.quantities))]
        rows = [[*system.states, *derived].index(name) for name in self.quantities]
        slopes = response.slopes.values[:, rows].T * seeds[:, None]
        # Exactly on a threshold there is no derivative, and the other rows must steer.
        slopes = np.where(response.singular | np.isnan(slopes), 0.0, slopes)
        return Prediction(np.where(steady.status == OK, values, np.nan), slopes)

    def failure(self, theta: Floats, point: int) -> str:
        parameters = self.settings(theta)[0][:, [point]]
        status = find_steady(self.system, self._columns(parameters), 1).status[0]
        if status == OK:
            return "an observed quantity is undefined at the steady state"
        return f"it has no single stable steady state ({STATUSES[status]})"

    @staticmethod
    def _columns(parameters: Floats) -> list[Floats]:
        varies = np.ptp(parameters, axis=1) > 0
        return [row if each else row[0] for row, each in zip(parameters, varies, strict=True)]


@dataclass(frozen=True, eq=False)
class TimeSeries(Predictor):
    """Each run from its initial values, with forward sensitivities."""

    problem: Problem
    # The usual size of each state, in its own unit.
    sizes: Floats
    # Whether so many trials are ahead that compiling is sure to pay.
    busy: bool

    def __call__(self, theta: Floats, accuracy: Accuracy) -> Prediction:
        parameters, initial, seeds = self.settings(theta)
        z, columns = self.start(initial, seeds)
        k = len(self.unknowns.parameters)
        w, found, margins = self.integrate(self.legs, z, columns, parameters, seeds[:k], accuracy)
        low, high = self._limits
        allowance = _OVERSHOOT * accuracy.rtol * np.where(self.logged, 1, self.sizes)[:, None]
        outside = (w[: len(z)] < low - allowance) | (w[: len(z)] > high + allowance)
        found.values[:, outside.any(axis=0) | (margins < 0).any(axis=0)] = np.nan
        return found

    def failure(self, theta: Floats, point: int) -> str:
        return (
            "it leaves its bounds or its nutrient budget, becomes undefined or needs too many "
            f"steps by t={self.design.time[point]:g}"
        )

    def start(self, initial: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """Return the coordinates of initial values, and their derivative by each free one."""
        z, states = encode(self.system, initial), self.unknowns.states
        columns = np.zeros((len(states), *z.shape))
        for j, (i, seed) in enumerate(zip(states, seeds[len(seeds) - len(states) :], strict=True)):
            per = np.where(is_absent(z[i]), np.inf, initial[i]) if self.logged[i] else 1.0
            columns[j, i] = seed / per
        return z, columns

    def integrate(
        self,
        legs: ShootingGrid,
        z: Floats,
        columns: Floats,
        parameters: Floats,
        seeds: Floats,
        accuracy: Accuracy,
    ) -> tuple[Floats, Prediction, Floats]:
        """Return, at each output, the coordinates, the prediction and the budgets' margins."""
        free, (n, m) = self.unknowns.parameters, z.shape
        absences = bool(self.problem.changes or self._thresholds or is_absent(z).any())
        equations = variational(self.system, free, len(columns), absences, self._thresholds)
        width = len(free) + len(columns)
        w = np.concatenate([z, np.zeros((len(free) * n, m)), columns.reshape(-1, m)])
        inputs = np.concatenate([parameters, seeds, np.zeros((len(equations.modes), m))])
        rtol, atol = accuracy.rtol * _tolerances(self, width)
        max_steps = accuracy.max_steps + len(legs.grid)
        atols = np.broadcast_to(atol[:, None], w.shape)
        compiled = (self.busy and equations.compiles_quickly and numba_imports()) or None
        trial = HybridRun(
            self.problem, equations, free, w, inputs, rtol, atols, self._stops, max_steps, compiled
        )
        positions = tuple(map(self.system.quantity_index, self.quantities))
        observe, count = observer(self.system, equations, positions), len(positions)
        with np.errstate(all="ignore"):
            w, inputs = trial.run(legs)
            found = trial.evaluate(observe, legs.grid[legs.slot, legs.leg], w, inputs)
        found[:, np.isnan(w[0])] = np.nan
        slopes = found[count : count * (width + 1)].reshape(width, count, -1)
        return w, Prediction(found[:count], slopes), found[count * (width + 1) :]

    @functools.cached_property
    def logged(self) -> Bools:
        return np.array(logged_states(self.system))

    @functools.cached_property
    def legs(self) -> ShootingGrid:
        design, runs = self.design, np.arange(len(self.design.start))
        return ShootingGrid.of(runs, runs >= 0, design.start, design.run, design.time)

    @functools.cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        low, high = np.hsplit(encode(self.system, np.array(self.system.state_bounds)), 2)
        return low, high

    @functools.cached_property
    def _thresholds(self) -> tuple[tuple[int, float, bool], ...]:
        return tuple((each.quantity, each.level, each.rising) for each in self.problem.triggers)

    @functools.cached_property
    def _stops(self) -> Floats:
        """The jumps and turning points in time, but for those that free values move."""
        parameters, timing = self.design.parameters.copy(), sorted(timing_parameters(self.system))
        runs = np.unique(parameters[timing], axis=1, return_index=True)[1] if timing else [0]
        parameters[list(self.unknowns.parameters)] = np.nan
        return np.unique(np.concatenate([self.problem.stops(list(parameters[:, i])) for i in runs]))


def problem_for(
    model: Model, design: Design, forcing: Forcing | None, events: Events | None
) -> Problem:
    """Read the forcing and the events over the time that a design spans."""
    times = np.union1d(design.start, design.time)
    times = times if len(times) > 1 else times[0] + np.arange(2)
    problem = parse_problem(model, times, forcing=forcing, events=events)
    if np.isfinite(problem.stop_time) or any(each.stop for each in problem.triggers):
        raise BadValueError(
            "A fit needs every run to reach its data, so no event can have stop=True."
        )
    return problem


def _tolerances(series: TimeSeries, width: int) -> Floats:
    """Return rtol and atol for ``z`` and each column, as multiples of the accuracy."""
    logged, sizes = series.logged, series.sizes
    of_states = [np.where(logged, 0.0, 1.0), np.where(logged, 1.0, _DEPLETED * sizes)]
    of_column = [np.full(len(sizes), _LOOSER), _LOOSER * of_states[1]]
    return np.hstack([of_states, *[of_column] * width])
