"""The equations on one stretch of a run, with their parameter values and tolerances."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, stack, take
from stoichweb.solvers.simulation.coordinates import (
    REPELLENT,
    ROOT,
    finite_or_zero,
    is_absent,
    plain_populations,
    transformed_equations,
)
from stoichweb.solvers.simulation.curves import resolution
from stoichweb.solvers.simulation.problem import Problem

# A state that is not in logarithms keeps its relative accuracy down to this share of its size,
# unless it `deepens`.
_DEPTH_OF_SPECIES, _DEPTH_OF_POOL, _DEPTH_OF_SIGNED = 1e-12, 1e-6, 1e-3
# From zero, the choice of a first step squares the reciprocal of the tolerance.
LEAST_ATOL, _LEAST_ATOL_FROM_ZERO = 1e-280, 1e-100
# A logarithm's size depends on units, so it gets only the relative tolerance that rounding needs.
_ROUNDING = 3e-14
# Roots are quicker, but logarithms follow a long exponential decline with no error at all.
_FINEST_IN_ROOTS = 1e-7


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
            system, bool(problem.log_thresholds or is_absent(z).any())
        )
        self.timed = bool(problem.forcing) or system.depends_on_time
        # Time is held just inside the stretch, so that a jump at either end has no effect.
        inset = min(4 * resolution(problem.times), self.span / 2)
        self.window = start + inset, end - inset

        logged = np.array(self.equations.logged)[:, None]
        self.rtol = np.where(logged, _ROUNDING, problem.rtol)
        self.atol = np.full(z.shape, problem.rtol)
        self.allowances = np.zeros(z.shape)
        # The states that are not in logarithms, and whose ``atol`` gives way if they get rare.
        self.deepens = plain_populations(system) & [i not in problem.atol for i in range(len(z))]
        if not logged.all():
            self._scale_tolerances(z)

    def inputs(self, elapsed: Any) -> tuple[Any, Columns]:
        """Return the time and the parameters."""
        if not self.timed:
            return self.start, self.values
        t = np.clip(self.start + elapsed, *self.window)
        return t, self.problem.forced(self.values, t)

    def rate_rows(self, elapsed: Any, z: Floats) -> list[Any]:
        t, values = self.inputs(elapsed)
        return self.equations.rates(t, z, values)

    def diagnostics(self, elapsed: Any, z: Floats) -> Diagnostics:
        t, values = self.inputs(elapsed)
        rows = self.equations.diagnostics(t, z, values, self.problem.slack, self.allowances)
        found = stack(rows, z.shape[1:])
        n, limits = len(z), len(self.equations.limits)
        return Diagnostics(found[:n], found[n : n + limits], found[n + limits :])

    survey = diagnostics  # until its callers have moved

    def too_rare(self, elapsed: Floats, z: Floats) -> Bools:
        """Tell which species the equations get wrong at some points."""
        equations = transformed_equations(self.problem.system, self.equations.absences)
        t, values = self.inputs(elapsed)
        if self.equations.roots:
            self.to_logs(z := z.copy())
        return equations.too_rare(
            t, z, values, self.problem.rtol / self.span if self.span else math.inf
        )

    def deepened(self, states: Bools, z: Floats, max_steps: int) -> "Flow":
        """Return one member's flow, with next to no absolute tolerance for some states."""
        flow = copy.copy(self)
        flow.problem = replace(self.problem, max_steps=min(max_steps, self.problem.max_steps))
        least = np.where(z == 0, _LEAST_ATOL_FROM_ZERO, LEAST_ATOL)
        flow.atol = np.where(states, least, self.atol[:, 0])[:, None]
        return flow

    def jacobian(self, elapsed: float, z: Floats) -> Floats:
        """Return one member's Jacobian. It only guides iterations, so a 0 × inf in it can be 0."""
        t, values = self.inputs(elapsed)
        matrix: Floats = finite_or_zero(np.array(self.equations.jacobian(t, z, values)))
        return matrix.reshape(len(z), len(z))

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

    def where_floats_fail(self, elapsed: float, z: Floats) -> list[float]:
        """Stand in for `on_floats` where it raises. An infinite quota is fine inside a minimum."""
        rates = self.rate_rows(elapsed, z)
        return rates if math.isfinite(sum(rates)) else [REPELLENT] * len(z)

    def in_roots(self) -> "Flow":
        """Return the flow with roots in place of logarithms, where they serve as well."""
        if self.equations.absences or self.problem.rtol < _FINEST_IN_ROOTS:
            return self
        flow = copy.copy(self)
        flow.equations = transformed_equations(self.problem.system, False, True)
        flow.values = [np.asarray(value) for value in self.values]  # quicker than NumPy scalars
        logged = np.array(self.equations.logged)[:, None]
        flow.rtol = np.where(logged, self.problem.rtol / ROOT, self.rtol)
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

    def of_members(self, members: Any) -> "Flow":
        """Return the flow of some of the members."""
        flow = copy.copy(self)
        flow.values = take(self.values, members)
        flow.atol = self.atol.take(members, axis=1)
        flow.allowances = self.allowances.take(members, axis=1)
        return flow

    def _scale_tolerances(self, z: Floats) -> None:
        problem, system = self.problem, self.problem.system
        sizes = self._sizes(z)
        for i, name in enumerate(system.states):
            if self.equations.logged[i]:
                continue
            depth = _DEPTH_OF_SPECIES if name in system.species else _DEPTH_OF_POOL
            if system.state_bounds[i][0] < 0:
                depth = _DEPTH_OF_SIGNED
            self.atol[i] = problem.atol.get(
                i, np.maximum(problem.rtol * depth * sizes[i], LEAST_ATOL)
            )
            self.allowances[i] = 10 * (problem.rtol * sizes[i] + self.atol[i])

    def _sizes(self, z: Floats) -> Floats:
        """Find a size for each state in its own unit: its value, or else what flows into it."""
        logged = np.array(self.equations.logged)[:, None]
        sizes: Floats = np.where(logged, np.exp(z), np.abs(z))
        probe = z
        for _ in range(len(z) if self.span else 0):  # each round gets one pool further down a chain
            reach = np.zeros(z.shape)
            for elapsed in (0.0, 0.382 * self.span, self.span):
                t, values = self.inputs(elapsed)
                both = np.abs(
                    stack(self.equations.rates_and_damping(t, probe, values), z.shape[1:])
                )
                rate, damping = both[: len(z)], finite_or_zero(both[len(z) :])
                reach = np.maximum(reach, finite_or_zero(rate / (damping + 1 / self.span)))
            fresh = ~logged & ((probe is z) | (sizes == 0))
            sizes = np.where(fresh, np.maximum(sizes, 1e-3 * reach), sizes)
            if (logged | (sizes > 0)).all() or not reach[fresh].any():
                break
            probe = np.where(logged | (z != 0), z, sizes)
        # An empty pool that nothing feeds yet can only borrow a size.
        borrowed = np.where(sizes > 0, sizes, math.inf).min(axis=0)
        return np.where(sizes > 0, sizes, np.where(np.isfinite(borrowed), borrowed, 1.0))
