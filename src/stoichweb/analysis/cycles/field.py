"""A model's vector field, in the coordinates ``z`` of a simulation, for many members at once.

Members lie along the last axis, here and in all of this package, but for stacks of matrices,
which have them first. Call everything with NumPy's warnings off: trial steps can overflow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stoichweb.analysis.cycles.paths import Paths
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation import coordinates
from stoichweb.solvers.simulation.coordinates import ABSENT, finite_or_zero, is_absent
from stoichweb.solvers.simulation.curves import PiecewisePolynomial
from stoichweb.solvers.simulation.ode import ODE, Solution, Status

# The most steps in one integration, and so in one period.
MAX_STEPS = 100_000
# The most points that are held at once, over all members.
MAX_POINTS = 2_000_000
# A state that is not in logarithms counts as at least this share of its size.
_LEAST_SIZE = 1e-4
# A logarithm's size depends on units, so it gets only the relative tolerance that rounding needs.
_ROUNDING = 1e-14
# The absolute tolerance of a population that is not in logarithms, and must come back from any
# trough at the right time; and the same as a share of its size, while it is exactly zero.
_DEEP_ATOL, _DEPTH_FROM_ZERO = 1e-280, 1e-30
# No step is longer than this share of the forcing's period.
_LONGEST_STEP = 1 / 8
# A species whose effect on every rate, over the time scale, is below this no longer matters.
_NO_INFLUENCE = 1e-9
# Nor does one that has fallen by this much in its logarithm: it is close to underflow.
_LOST_DEPTH = 500
# An amount that is not in logarithms may be on its way out once it is below this share of its size.
_TRACE = 1e-8


@dataclass(frozen=True)
class PeriodicForcing:
    """What repeats: curves in place of some parameters, and the ``stops`` of one period."""

    period: float
    curves: Mapping[int, PiecewisePolynomial]
    stops: Floats


def equations_in_z(system: System) -> coordinates.TransformedEquations:
    """Return the one form of the equations that serves members with and without absences."""
    return coordinates.transformed_equations(system, True)


def compile_in_z(
    system: System, outputs: Sequence[Node], *extra: Node | Sequence[Node]
) -> Compiled:
    """Compile nodes of `equations_in_z` for `VectorField.evaluate`."""
    time, parameters = system.equations.time, system.equations.parameters
    return compile_nodes([time, equations_in_z(system).coordinates, parameters, *extra], outputs)


@per_system
def _ode(system: System) -> ODE:
    equations, time = equations_in_z(system), system.equations.time
    return ODE(time, equations.coordinates, system.equations.parameters, equations.rate_nodes)


@dataclass(frozen=True)
class VectorField:
    """The rates of some members. ``sizes`` is how large each state has been, in its own unit."""

    system: System
    values: Columns
    sizes: Floats
    forcing: PeriodicForcing | None = None

    @property
    def logged(self) -> Bools:
        return np.array(coordinates.logged_states(self.system))

    @property
    def amounts(self) -> Bools:
        """The states that can be empty but are not in logarithms: pools and life stages."""
        return ~self.logged & [low == 0 for low, _ in self.system.state_bounds]

    @property
    def populations(self) -> Bools:
        """The `amounts` that can grow back from any rarity."""
        return np.asarray(coordinates.plain_populations(self.system))

    @cached_property
    def scale(self) -> Floats:
        """The sizes, with one borrowed for each state that has always been zero."""
        least = np.where(self.sizes > 0, self.sizes, np.inf).min(axis=0)
        return np.where(self.sizes > 0, self.sizes, np.where(least < np.inf, least, 1.0))

    def take(self, members: Ints | Bools) -> VectorField:
        sizes = self.sizes[:, members] if self.sizes.shape[1] > 1 else self.sizes
        return replace(self, values=take(self.values, members), sizes=sizes)

    def values_at(self, t: Floats | float, members: Ints | None = None) -> Columns:
        """Return the parameters at some times, each of which may name its member."""
        values = list(self.values) if members is None else take(self.values, members)
        for i, curve in self.forcing.curves.items() if self.forcing else ():
            values[i] = curve(t)
        return values

    def evaluate(
        self, function: Compiled, t: Floats | float, z: Floats, members: Ints | None = None
    ) -> Floats:
        return stack(function(np.asarray(t, float), z, self.values_at(t, members)), z.shape[1:])

    def rates(self, t: Floats | float, z: Floats, members: Ints | None = None) -> Floats:
        return self.evaluate(equations_in_z(self.system).rates, t, z, members)

    def jacobians(self, t: Floats | float, z: Floats, weights: Floats | None = None) -> Floats:
        """Return a stack of matrices; in weighted coordinates, zero where a weight is."""
        flat = self.evaluate(equations_in_z(self.system).jacobian, t, z)
        matrices = np.moveaxis(flat, 0, -1).reshape(*z.shape[1:], len(z), len(z))
        if weights is not None:
            matrices = matrices * weights.T[:, :, None] / weights.T[:, None, :]
        return np.asarray(finite_or_zero(matrices))

    def states(self, z: Floats) -> Floats:
        return coordinates.decode(self.system, z)

    def weights(self, paths: Paths) -> Floats:
        """Return the factors that make changes along paths relative. Absent species get 0."""
        sizes = np.maximum(np.maximum(paths.highest, -paths.lowest), _LEAST_SIZE * self.scale)
        return np.where(self.logged[:, None], ~is_absent(paths.lowest), 1 / sizes)

    def clipped(self, z: Floats) -> Floats:
        """Return the nearest points within the states' bounds."""
        low, high = np.array(self.system.state_bounds).T[:, :, None]
        return np.where(self.logged[:, None], z, np.clip(z, low, high))

    def without(self, z: Floats, gone: Bools) -> Floats:
        """Return points at which some states are zero."""
        zeros = np.where(self.logged, ABSENT, 0.0).reshape(-1, *[1] * (z.ndim - 1))
        return np.where(gone, zeros, z)

    def influence(self, paths: Paths, weights: Floats) -> Floats:
        """Return how strongly each coordinate acts on any rate along paths, per unit of time."""
        points = paths.sketch
        slopes = np.abs(self.jacobians(paths.t[points], paths.z[:, points], weights))
        influence: Floats = slopes.max(axis=0).max(axis=1).T
        return influence

    def fading(self, paths: Paths, influence: Floats, time_scale: Floats) -> Bools:
        """Tell which states fall along paths, or are zero, and are too rare to matter there."""
        start, end = paths.z[:, paths.first], paths.end
        # A violent start can make the time scale far shorter than that of the later path.
        time = np.clip(1 / influence.max(axis=0), time_scale, 1e12 * time_scale)
        idle = (influence * time < _NO_INFLUENCE) | self.lost(paths.highest)
        species = self.logged[:, None] & (end < start) & idle
        amounts = self.amounts[:, None] & (paths.highest <= _TRACE * self.sizes)
        amounts &= (end < start) | (end <= 0) | ~self.populations[:, None]
        while amounts.any():  # but not those that the remaining states feed
            points = paths.sketch
            z = self.without(paths.z[:, points], (species | amounts)[:, None])
            fed = amounts & (self.rates(paths.t[points], z) > 0).any(axis=1)
            if not fed.any():
                break
            amounts &= ~fed
        return np.asarray(species | amounts)

    def lost(self, z: Floats) -> Bools:
        """Tell which species have fallen so far that they are close to underflow."""
        return np.asarray(self.logged[:, None] & (np.log(self.scale) - z > _LOST_DEPTH))

    def run(
        self,
        start: Floats | float,
        z: Floats,
        durations: Floats,
        rtol: Floats | float,
        max_steps: int = MAX_STEPS,
    ) -> Paths:
        """Integrate each member from a time ``start`` for its own duration, and keep the steps."""
        times = np.array([start + 0 * durations, start + durations])
        found = self.solve(_ode(self.system), z, times, rtol, max_steps=max_steps, steps=True)
        counts = np.array([len(each.t) for each in found.steps])
        t, points = (np.concatenate(part, axis=-1) for part in zip(*found.steps, strict=True))
        return Paths(t, points, counts, found.status)

    def at(
        self, z: Floats, times: Floats, rtol: Floats | float, max_steps: int = MAX_STEPS
    ) -> Floats:
        """Return the points at rows of times, of which the first is the start. NaN is failure."""
        return self.solve(_ode(self.system), z, times, rtol, max_steps=max_steps).z

    def solve(
        self,
        ode: ODE,
        start: Floats,
        times: Floats,
        rtol: Floats | float,
        *,
        extra_values: Sequence[Floats] = (),
        max_steps: int = MAX_STEPS,
        steps: bool = False,
    ) -> Solution:
        """Solve the model's equations, or some that add coordinates of order one after them."""
        n, logged = len(self.sizes), self.logged[:, None]
        rtols, atols = np.full(start.shape, _ROUNDING), np.full(start.shape, rtol)
        rtols[:n] = np.where(logged, _ROUNDING, rtol)
        depth = np.where(self.amounts, _LEAST_SIZE**2, _LEAST_SIZE)[:, None]
        atols[:n] = np.where(logged, rtol, rtol * depth * self.scale)
        curves, stops, longest = None, np.empty(0), math.inf
        if forcing := self.forcing:
            curves, longest = forcing.curves, _LONGEST_STEP * forcing.period
            laps = np.arange(times.min() // forcing.period, times.max() // forcing.period + 1)
            stops = np.add.outer(laps * forcing.period, forcing.stops).ravel()

        def attempt(atol: Floats) -> Solution:
            values = [*self.values, *extra_values]
            return ode.solve(
                start,
                times,
                values,
                rtol=rtols,
                atol=atol,
                max_steps=max_steps,
                max_step=longest,
                forcing=curves,
                stops=stops,
                steps=steps,
            )

        if not self.populations.any():
            return attempt(atols)
        deep = np.where(start[:n] == 0, _DEPTH_FROM_ZERO * self.scale, _DEEP_ATOL)
        deep = np.vstack([np.where(self.populations[:, None], deep, atols[:n]), atols[n:]])
        found = attempt(deep)
        # No relative accuracy can be had where a state reaches zero, as under a fixed catch.
        stuck = found.status == Status.STUCK
        return attempt(np.where(stuck, atols, deep)) if stuck.any() else found


def inverse(weights: Floats) -> Floats:
    """Return the factors that undo some weights, with 0 for 0."""
    return 1 / np.where(weights > 0, weights, np.inf)


def times_vectors(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply a stack of matrices by the columns of an array."""
    product: Floats = (matrices @ vectors.T[:, :, None])[:, :, 0].T
    return product
