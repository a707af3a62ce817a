"""The equations on one stretch of a run, with their parameter values and tolerances."""

import copy
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.solvers.simulation.coordinates import (
    DEPTH_OF_POOL,
    DEPTH_OF_SIGNED,
    DEPTH_OF_SPECIES,
    LEAST_ATOL,
    LEAST_ATOL_FROM_ZERO,
    OVERSHOOT,
    ROOT,
    SHARE_OF_INFLOW,
    finite_or_zero,
    is_absent,
    plain_populations,
    transformed_equations,
)
from stoichweb.solvers.simulation.curves import resolution
from stoichweb.solvers.simulation.lsoda import LARGEST_RATE, REPELLENT
from stoichweb.solvers.simulation.problem import Problem

# A logarithm's size depends on units, so it gets only the relative tolerance that rounding needs.
_ROUNDING = 3e-14
# Roots are quicker, but logarithms follow a long exponential decline with no error at all.
_FINEST_IN_ROOTS = 1e-7
# Inflows are sampled at these shares of a stretch: the golden section is in step with no season.
_SAMPLED_AT = (0.0, 0.382, 1.0)


class Diagnostics(NamedTuple):
    """What `TransformedEquations.diagnostics` finds at some points, each part with its own rows."""

    rates: Floats
    margins: Floats
    sides: Floats


class Flow:
    """The equations from ``start`` to ``end``, for members that start at the columns of ``z``.

    Its methods take the time elapsed since ``start``, in which the first steps can be as short
    as they need. ``atol`` and ``rtol`` have a row for each coordinate. Call the methods with
    NumPy's warnings off: trial steps can overflow.
    """

    def __init__(
        self, problem: Problem, values: Columns, z: Floats, start: float, end: float
    ) -> None:
        system = problem.system
        self.problem, self.values, self.start, self.span = problem, values, start, end - start
        self.equations = transformed_equations(
            system, bool(problem.thresholds or is_absent(z).any())
        )
        self.timed = bool(problem.forcing) or system.depends_on_time
        # Time is held just inside the stretch, so that a jump at either end has no effect.
        inset = min(4 * resolution(problem.times), self.span / 2)
        self.window = start + inset, end - inset

        logged = np.array(self.equations.logged)[:, None]
        self.rtol = np.where(logged, _ROUNDING, problem.settings.rtol)
        self.atol = np.full(z.shape, problem.settings.rtol)
        self.allowances = np.zeros(z.shape)
        # The states that are not in logarithms, and whose ``atol`` gives way if they get rare.
        self.refinable = plain_populations(system) & [
            i not in problem.settings.atol for i in range(len(z))
        ]
        if not all(self.equations.logged):
            self._scale_tolerances(z)

    def inputs(self, elapsed: float | Floats) -> tuple[float | Floats, Columns]:
        """Return the time and the parameters."""
        if not self.timed:
            return self.start, self.values
        t = np.clip(self.start + elapsed, *self.window)
        return t, self.problem.forced(self.values, t)

    def rate_rows(self, elapsed: float | Floats, z: Floats) -> list[Any]:
        t, values = self.inputs(elapsed)
        return self.equations.rates(t, z, values)

    def rates(self, elapsed: float | Floats, z: Floats) -> Floats:
        return self._evaluate(self.equations.rates, elapsed, z)

    def margins(self, elapsed: float | Floats, z: Floats) -> Floats:
        slack = self.problem.settings.slack
        return self._evaluate(self.equations.margins, elapsed, z, slack, self.allowances)

    def diagnostics(self, elapsed: float | Floats, z: Floats) -> Diagnostics:
        slack = self.problem.settings.slack
        found = self._evaluate(self.equations.diagnostics, elapsed, z, slack, self.allowances)
        n, limits = len(z), len(self.equations.limits)
        return Diagnostics(found[:n], found[n : n + limits], found[n + limits :])

    def too_rare(self, elapsed: Floats, z: Floats) -> Bools:
        """Tell which species the equations get wrong at some points."""
        equations = transformed_equations(self.problem.system, self.equations.absences)
        t, values = self.inputs(elapsed)
        if self.equations.roots:
            self.to_logs(z := z.copy())
        return equations.too_rare(
            t, z, values, self.problem.settings.rtol / self.span if self.span else math.inf
        )

    def later(self, elapsed: float) -> "Flow":
        """Return the rest of the flow, from an elapsed time."""
        flow = copy.copy(self)
        flow.start, flow.span = self.start + elapsed, self.span - elapsed
        return flow

    def with_values(self, values: Columns) -> "Flow":
        """Return the flow with other parameter values, and the same tolerances."""
        flow = copy.copy(self)
        flow.values = values
        return flow

    def refined(self, states: Bools, z: Floats) -> "Flow":
        """Return one member's flow, with next to no absolute tolerance for some states."""
        flow = copy.copy(self)
        least = np.where(z == 0, LEAST_ATOL_FROM_ZERO, LEAST_ATOL)
        flow.atol = np.where(states, least, self.atol[:, 0])[:, None]
        return flow

    def jacobian(self, elapsed: float, z: Floats) -> Floats:
        """Return one member's Jacobian. It only guides iterations, so a 0 × inf in it can be 0."""
        t, values = self.inputs(elapsed)
        matrix = np.array(self.equations.jacobian(t, z, values)).reshape(len(z), len(z))
        if not z.all():  # or rounding in the linear algebra could seed a state that is zero
            matrix[(z == 0) & ~np.eye(len(z), dtype=bool)] = 0
        return finite_or_zero(matrix)

    def on_floats(self) -> tuple[Callable[..., list[float]], list[float]]:
        """Return one member's rates as a quick ``f(elapsed, list, values)``, and its values.

        It may raise ArithmeticError or ValueError, as at a division by zero.
        """
        rates, values = self.equations.rates_of_floats, [float(value) for value in self.values]
        if not self.timed:
            return rates, values
        start, (earliest, latest) = self.start, self.window
        curves = [(i, curve.at_float) for i, curve in self.problem.forcing.items()]

        def timed_rates(elapsed: float, z: list[float], values: list[float]) -> list[float]:
            t = min(max(start + elapsed, earliest), latest)
            for i, curve in curves:
                values[i] = curve(t)
            return rates(t, z, values)

        return timed_rates, values

    def on_scalars(self, elapsed: float, z: Floats) -> list[float]:
        """Stand in for `on_floats` where it raises. An infinite quota is fine inside a minimum."""
        rates = self.rate_rows(elapsed, z)
        of_logarithms = sum(itertools.compress(rates, self.equations.logged))
        usable = math.isfinite(sum(rates)) and abs(of_logarithms) < LARGEST_RATE
        return rates if usable else [REPELLENT] * len(z)

    def in_roots(self) -> "Flow":
        """Return the flow with roots in place of logarithms, where they serve as well."""
        if self.equations.absences or self.problem.settings.rtol < _FINEST_IN_ROOTS:
            return self
        flow = copy.copy(self)
        flow.equations = transformed_equations(self.problem.system, False, True)
        flow.values = [np.asarray(value) for value in self.values]  # quicker than NumPy scalars
        logged = np.array(self.equations.logged)[:, None]
        flow.rtol = np.where(logged, self.problem.settings.rtol / ROOT, self.rtol)
        flow.atol = np.where(logged, 0.0, self.atol)
        return flow

    def from_logs(self, z: Floats) -> Floats:
        """Return a copy of the usual coordinates in those of this flow."""
        z, rows = z.copy(), list(self.equations.logged)
        if self.equations.roots:
            z[rows] = np.exp(z[rows] / ROOT)
        return z

    def to_logs(self, z: Floats) -> None:
        """Turn this flow's coordinates into the usual ones, in place."""
        for row, logged in zip(z, self.equations.logged, strict=True):
            if logged and self.equations.roots:
                np.log(row, out=row)
                row *= ROOT

    def of_members(self, members: Ints) -> "Flow":
        """Return the flow of some of the members."""
        flow = copy.copy(self)
        flow.values = take(self.values, members)
        flow.atol = self.atol.take(members, axis=1)
        flow.allowances = self.allowances.take(members, axis=1)
        return flow

    def _evaluate(
        self, function: Compiled, elapsed: float | Floats, z: Floats, *extra: float | Floats
    ) -> Floats:
        t, values = self.inputs(elapsed)
        is_point = z.shape[1:] == (1,) and not self.equations.roots  # scalars are far quicker
        return stack(function(t, z[:, 0] if is_point else z, values, *extra), z.shape[1:])

    def _scale_tolerances(self, z: Floats) -> None:
        problem, system = self.problem, self.problem.system
        sizes = self._sizes(z)
        for i, name in enumerate(system.states):
            if self.equations.logged[i]:
                continue
            depth = DEPTH_OF_SPECIES if name in system.species else DEPTH_OF_POOL
            if system.state_bounds[i][0] < 0:
                depth = DEPTH_OF_SIGNED
            scale = depth * sizes[i]
            if i in problem.thresholds:  # it matters down to there, and no further
                scale = np.minimum(scale, problem.thresholds[i])
                self.refinable[i] &= (z[i] < problem.thresholds[i]).any()
            rtol = problem.settings.rtol
            self.atol[i] = problem.settings.atol.get(i, np.maximum(rtol * scale, LEAST_ATOL))
            self.allowances[i] = OVERSHOOT * (rtol * sizes[i] + self.atol[i])

    def _sizes(self, z: Floats) -> Floats:
        """Find a size for each state in its own unit: its value, or else what flows into it."""
        logged = np.array(self.equations.logged)[:, None]
        sizes: Floats = np.where(logged, np.exp(z), np.abs(z))
        probe = z
        for _ in range(len(z) if self.span else 0):  # each round gets one pool further down a chain
            reach = np.zeros(z.shape)
            for share in _SAMPLED_AT if self.timed else _SAMPLED_AT[:1]:
                function = self.equations.rates_and_damping
                both = np.abs(self._evaluate(function, share * self.span, probe))
                rate, damping = both[: len(z)], finite_or_zero(both[len(z) :])
                reach = np.maximum(reach, finite_or_zero(rate / (damping + 1 / self.span)))
            fresh = ~logged & ((probe is z) | (sizes == 0))
            sizes = np.where(fresh, np.maximum(sizes, SHARE_OF_INFLOW * reach), sizes)
            if (logged | (sizes > 0)).all() or not reach[fresh].any():
                break
            probe = np.where(logged | (z != 0), z, sizes)
        # An empty pool that nothing feeds yet can only borrow a size.
        borrowed = np.where(sizes > 0, sizes, math.inf).min(axis=0)
        return np.where(sizes > 0, sizes, np.where(np.isfinite(borrowed), borrowed, 1.0))
