"""How well a state satisfies a branch's equations and inequalities, in no particular units."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import ZERO, Node, compare, minimum, substitute
from stoichweb.core.expressions.kinks import OPTION, limiting_option
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.core.numerics.records import Records
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.roots.limits import NEARER, limits
from stoichweb.solvers.equilibria.roots.points import Points
from stoichweb.solvers.stability.jacobian import balance_slopes

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Measures(Records):
    """Quantities as shares of their own magnitudes, so between -1 and 1; NaN if undefined."""

    # Per-capita growth, or the rate of a state that is not divided out. An absent species has NaN
    # if its growth depends on the direction from which it comes.
    balances: Floats
    # The largest of the balances that should be zero; NaN if any rate is undefined.
    residual: Floats
    # The derived quantities that must not be negative.
    constraints: Floats
    # How far each option of each minimum lies above the least.
    gaps: Floats


class Residuals:
    """The compiled functions that measure one system's states."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.equations = system.equations
        self.size = len(system.states)
        bounds = np.array(system.state_bounds)
        self.low: Floats = bounds[:, :1]
        self.high: Floats = bounds[:, 1:]
        self._has_ceiling = np.isfinite(self.high).any()
        self.divided = np.array(self.equations.divided)[:, None]
        form = self.equations.on_branch
        declared = zip(form.derived, system.derived.values(), strict=True)
        self.constraints = constraints = [node for node, each in declared if each.nonnegative]
        gaps = [o - functools.reduce(minimum, options) for options in form.options for o in options]
        self._nodes = [*form.balances, *constraints, *gaps]
        self._first_gap = self.size + len(constraints)
        ends = np.cumsum([0, *map(len, form.options)])
        self.option_rows = [range(a, b) for a, b in zip(ends, ends[1:], strict=False)]

    def measure(self, points: Points, columns: Columns) -> Measures:
        found = self._values(points, columns)
        shares = share(*found)
        balances = shares[: self.size]
        residual = np.abs(balances).max(axis=0, where=~points.absent, initial=0)
        undefined = np.asarray(~np.isfinite(found[0, : self.size] + balances).all(axis=0))
        if undefined.any():
            residual[undefined] = np.nan
            undefined &= self.at_zero(points.states).any(axis=0)
        if undefined.any():
            own = points.take(undefined)
            shares[:, undefined], residual[undefined] = self._in_the_limit(own, columns)
        constraints, gaps = shares[self.size : self._first_gap], shares[self._first_gap :]
        return Measures(balances, residual, constraints, gaps)

    def keep_digits(self, points: Points, columns: Columns) -> Bools:
        """Say where no term has lost all its digits, which would make anything look like a root."""
        margins = self._margins(np.float64(0), points.states, take(columns, points.member))
        return np.asarray(~(stack(margins, len(points)) < 0).any(axis=0))

    def at_zero(self, states: Floats) -> Bools:
        """Say which states are zero, and can't be less."""
        return np.asarray((states == 0) & (self.low == 0))

    def limiting(self, measures: Measures) -> Ints:
        """Return the least option of each minimum, or TIED."""
        found = [limiting_option(measures.gaps[rows] <= NEGLIGIBLE) for rows in self.option_rows]
        return np.array(found, dtype=OPTION).reshape(len(found), len(measures))

    def in_bounds(self, states: Floats, slack: Floats) -> Bools:
        """Say which states are within their bounds, give or take some slack."""
        inside: Bools = states + slack >= self.low
        return inside & (states - slack <= self.high) if self._has_ceiling else inside

    def conditions(self, points: Points, measures: Measures, tolerance: float) -> Bools:
        """Return a row for each inequality that a feasible equilibrium on its branch meets."""
        states = points.states
        in_bounds = self.in_bounds(states, tolerance * np.abs(states))
        in_bounds &= (states > 0) | points.absent | ~self.divided
        tied = measures.gaps <= tolerance
        on_branch = points.choices < 0
        for k, rows in enumerate(self.option_rows):
            for option, row in enumerate(rows):
                on_branch[k] |= tied[row] & (points.choices[k] == option)
        return np.concatenate([in_bounds, measures.constraints >= -tolerance, on_branch])

    def balances(self, points: Points, columns: Columns) -> tuple[Floats, Floats]:
        """Return the balances and their magnitudes."""
        values, magnitudes = self._values(points, columns)
        return values[: self.size], magnitudes[: self.size]

    def linearize(self, states: Floats, columns: Columns, choices: Ints) -> tuple[Floats, ...]:
        """Return the balances, their magnitudes, and their derivatives (n, n, points)."""
        n = self.size
        found = stack(self._linearize(states, columns, choices), states.shape[1])
        if np.isnan(found[:n]).any():  # for Newton's method, a 0/0 is as good from close by
            nearby = np.where(self.at_zero(states), NEARER, states)
            beside = stack(self._linearize(nearby, columns, choices), states.shape[1])
            found = np.where(np.isnan(found), beside, found)
        return found[:n], found[n : 2 * n], found[2 * n :].reshape(n, n, states.shape[1])

    def _in_the_limit(self, points: Points, columns: Columns) -> tuple[Floats, Floats]:
        """Return the shares and the residual, with limits in place of 0/0."""
        found, n = self._values(points, columns), self.size
        limit, vanishes = limits(
            lambda states: self._values(replace(points, states=states), columns),
            points.states,
            self.at_zero(points.states),
        )
        known = ~np.isnan(share(*found))
        known[:n] &= np.isfinite(found[0, :n])
        shares = share(*np.where(known, found, limit))
        # An absent species' rate is zero if its per-capita growth is not too large.
        of_absent = np.where(known[:n] | vanishes[:n], 0, np.nan)
        return shares, np.where(points.absent, of_absent, np.abs(shares[:n])).max(axis=0)

    def _values(self, points: Points, columns: Columns) -> Floats:
        found = self._measure(points.states, take(columns, points.member), points.choices)
        return stack(found, len(points)).reshape(2, len(self._nodes), len(points))

    @functools.cached_property
    def _margins(self) -> Compiled:
        margins = [term.margin for term in self.equations.doubtful]
        return self.equations.compile(margins) if margins else lambda *_: []

    @functools.cached_property
    def _measure(self) -> Compiled:
        return self.equations.compile_on_branch([*self._nodes, *map(magnitude, self._nodes)])

    @functools.cached_property
    def _linearize(self) -> Compiled:
        balances, slopes = self.equations.on_branch.balances, balance_slopes(self.system)
        return self.equations.compile_on_branch([*balances, *map(magnitude, balances), *slopes])


def share(values: Floats, magnitudes: Floats) -> Floats:
    """Divide values by their magnitudes, taking 0/0 as 0 and an infinite value as its sign."""
    shares = np.abs(magnitudes)
    shares += _TINY
    np.divide(values, shares, out=shares)
    infinite = np.isinf(values)
    if infinite.any():
        shares[infinite] = np.sign(values[infinite])
    return shares


def on_branches(system: System, nodes: Sequence[Node]) -> Sequence[Node]:
    """Let each minimum take the option chosen, with no comparison. One that is idle takes any."""
    chosen = {compare("<", choice, ZERO): ZERO for choice in system.equations.choices}
    return substitute(nodes, chosen) if chosen else nodes


@per_system
def residuals_of(system: System) -> Residuals:
    """Return the residuals of a system."""
    return Residuals(system)
