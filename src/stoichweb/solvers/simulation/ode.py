"""Integrating any system of ordinary differential equations that is given as graph nodes.

This is the entry for analyses that add equations of their own to a model's: variational
equations, sensitivities and quadratures. It knows nothing of species, bounds or events.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import Node, minimum
from stoichweb.core.extras import require
from stoichweb.core.numerics.arrays import Columns, Floats, Ints
from stoichweb.solvers.simulation.compiled import costs
from stoichweb.solvers.simulation.compiled.dynamics import Dynamics, number, rows
from stoichweb.solvers.simulation.compiled.layout import Status as Status
from stoichweb.solvers.simulation.coordinates import for_lsoda
from stoichweb.solvers.simulation.curves import PiecewisePolynomial
from stoichweb.solvers.simulation.ode_member import Functions, Member, Steps, Task

# The share of the tolerance that the kernels use, which makes them as accurate as LSODA is here,
# and the relative error below which rounding takes over.
_KERNELS_CAUTION, _ROUNDING = 0.05, 2e-15
_NO_STOPS = np.empty(0)


class Solution(NamedTuple):
    """What `ODE.solve` found. For one member, ``z`` and ``status`` have no axis of members."""

    # By coordinate, time and member. What was not reached is NaN.
    z: Floats
    status: Ints
    # One for each member, if they were asked for.
    steps: list[Steps]
    # The last point that each member reached, and the guard that halted it there, or -1.
    end_time: Floats
    end: Floats
    guard: Ints


class ODE:
    """The equations d ``coordinates`` / d ``time`` = ``rates``.

    A member halts just past the first point at which one of the ``guards`` turns negative. One
    that is negative at the start, or that jumps there at a stop, must first come back.

    It keeps what it compiles, so build it once, as under `per_system`. Threads can share it.
    """

    def __init__(
        self,
        time: Node,
        coordinates: Sequence[Node],
        parameters: Sequence[Node],
        rates: Sequence[Node],
        guards: Sequence[Node] = (),
    ) -> None:
        self.time, self.coordinates = time, tuple(coordinates)
        self.parameters, self.rates = tuple(parameters), tuple(rates)
        self.guards = tuple(guards)
        self._by_forcing: dict[tuple[int, ...], Dynamics] = {}
        # An estimate of the seconds that LSODA has taken so far.
        self._spent = 0.0

    def solve(
        self,
        z0: ArrayLike,
        times: ArrayLike,
        values: Columns | Floats,
        *,
        rtol: ArrayLike = 1e-8,
        atol: ArrayLike = 1e-8,
        max_steps: int = 200_000,
        max_step: float = math.inf,
        forcing: Mapping[int, PiecewisePolynomial] | None = None,
        stops: ArrayLike = (),
        steps: bool = False,
        compiled: bool | None = None,
    ) -> Solution:
        """Integrate one member, or many. A member that fails is marked, and raises nothing.

        Parameters
        ----------
        z0 : array_like
            The start, by coordinate and, for many, by member.
        times : array_like
            Output times that never decrease, of which the first is the start. With a second
            axis, each member has its own.
        values : sequence
            For each parameter, a number or one for each member.
        rtol, atol : array_like
            A step's error is held to ``atol + rtol * abs(z)``. Each is a number, or goes by
            coordinate, or by coordinate and member. An infinite ``atol`` leaves a coordinate
            out of error control.
        max_steps : int
            The budget of steps from one stop to the next.
        max_step : float
            The longest step.
        forcing : mapping, optional
            Curves that replace parameters, by position.
        stops : array_like
            Times at which the rates may jump, besides the curves' own stops.
        steps : bool
            Whether to keep every step.
        compiled : bool, optional
            Whether to use the compiled kernels. By default they are used once that pays.
        """
        if compiled:
            require("numba")
        start, grid = np.asarray(z0, dtype=float), np.asarray(times, dtype=float)
        # The kernel checks nothing, and would read past the ends of its arrays.
        if (len(start), len(values)) != (len(self.coordinates), len(self.parameters)):
            raise ValueError("z0 and values need a row for each coordinate and each parameter")
        if not (grid[1:] >= grid[:-1]).all():
            raise ValueError("times must not decrease, or be NaN")
        table, shape = _table(start, grid, values, rtol, atol)
        grid = np.ascontiguousarray(grid.reshape(len(grid), -1).T)
        forcing = forcing or {}
        task = Task(grid, forcing, _stops(stops, forcing, grid), max_step, max_steps, steps)
        found = None
        if not (compiled and costs.numba_imports()):
            found = self._in_python(table, task, range(len(table)), yields=compiled is None)
        z, status, paths, end_time, end, guard = found or self._in_kernels(table, task)
        if shape:
            return Solution(z.transpose(0, 2, 1), status, paths, end_time, end.T, guard)
        return Solution(z[:, 0], status[0], paths, end_time[0], end[0], guard[0])

    def _dynamics(self, forced: tuple[int, ...]) -> Dynamics:
        if forced not in self._by_forcing:
            n = len(self.coordinates)
            rtol, atol, caution = rows("rtol", n), rows("atol", n), number(_KERNELS_CAUTION)
            relative = [caution * each + number(_ROUNDING) for each in rtol]
            absolute = [caution * each for each in atol]
            dynamics = Dynamics(
                self.time,
                self.coordinates,
                [*self.parameters, *rtol, *atol],
                self.rates,
                relative,
                absolute,
                forced,
                guards=self.guards,
                accuracy=functools.reduce(minimum, map(Node.__add__, relative, absolute)),
            )
            self._by_forcing.setdefault(forced, dynamics)
        return self._by_forcing[forced]

    def _in_kernels(self, table: Floats, task: Task) -> Solution:
        """Integrate all members. Here and below, the results go by member before time."""
        from stoichweb.solvers.simulation.compiled import integration

        n, state, logs = len(self.coordinates), table.copy(), [np.empty((0, 3 + len(self.rates)))]
        z = np.full((n, len(table), task.times.shape[1]), np.nan)
        run = integration.KernelRun(
            self._dynamics(tuple(task.forcing)),
            state,
            task.times,
            z,
            task.stops,
            list(task.forcing.values()),
            integration.Budget(task.max_step, task.max_steps),
            logs.append if task.steps else None,
        )
        run.run()
        status, members = run.status, run.members
        guard = np.where(status == int(Status.HALTED), members["guard"], -1)
        paths = _paths(np.concatenate(logs), len(table)) if task.steps else []
        found = Solution(z, status, paths, members["time"], state[:, :n], guard)
        if left := (status == int(Status.UNSUPPORTED)).nonzero()[0].tolist():
            self._in_python(table, task, left, into=found)
        return found

    def _in_python(
        self,
        table: Floats,
        task: Task,
        members: Iterable[int],
        *,
        yields: bool = False,
        into: Solution | None = None,
    ) -> Solution | None:
        """Integrate some members with LSODA. If it ``yields``, give up once compiling pays."""
        (m, _), n = table.shape, len(self.coordinates)
        dynamics = self._dynamics(tuple(task.forcing))
        if yields and costs.integration_repays(dynamics, self._spent):
            return None
        found = into or Solution(
            np.empty((n, m, task.times.shape[1])),
            np.zeros(m, dtype=int),
            [Steps(_NO_STOPS, _NO_STOPS)] * (m * task.steps),
            np.empty(m),
            np.empty((m, n)),
            np.empty(m, dtype=int),
        )
        for j in members:
            member = Member(self._functions, task, table[j], task.times[j % len(task.times)])
            with np.errstate(all="ignore"):
                found.status[j] = member.run(found.z[:, j])
            path, found.guard[j] = member.path, member.guard
            found.end_time[j], found.end[j] = path.t[-1], path.z[:, -1]
            if task.steps:
                found.steps[j] = path
            cost = costs.in_python(dynamics, len(path.t))
            self._spent += cost
            if (
                yields
                and j < m - 1
                and costs.integration_repays(dynamics, self._spent + cost * (m - 1 - j))
            ):
                self._spent = math.inf
                return None
        return found

    @functools.cached_property
    def _functions(self) -> Functions:
        arguments: list[Node | Sequence[Node]] = [self.time, self.coordinates, self.parameters]
        rates = for_lsoda(self.rates, [True] * len(self.rates))
        return Functions(
            len(self.coordinates),
            any(self.time.value in rate.inputs for rate in self.rates),
            bool(self.guards),
            compile_nodes(arguments, rates, floats=True),
            compile_nodes(arguments, rates),
            functools.cache(
                lambda: compile_nodes(arguments, jacobian(self.rates, self.coordinates))
            ),
            compile_nodes(arguments, self.guards),
        )


def _table(
    start: Floats, times: Floats, values: Columns | Floats, rtol: ArrayLike, atol: ArrayLike
) -> tuple[Floats, tuple[int, ...]]:
    """Return a row of coordinates, parameters and tolerances for each member, and their shape."""
    n, p = len(start), len(values)
    shapes = {start.shape[1:], times.shape[1:]}
    if isinstance(values, np.ndarray):
        shapes.add(values.shape[1:])
    else:
        shapes.update([getattr(value, "shape", ()) for value in values])
    shape = max(shapes)
    table = np.empty((math.prod(shape), 3 * n + p))
    table[:, :n] = start.T
    if isinstance(values, np.ndarray):
        table[:, n : n + p] = values.T
    else:
        for i, value in enumerate(values, start=n):
            table[:, i] = value
    table[:, n + p : 2 * n + p], table[:, 2 * n + p :] = np.asarray(rtol).T, np.asarray(atol).T
    if times.shape[1:] not in ((), (1,), shape):
        raise ValueError(f"times of shape {times.shape} don't fit {len(table)} members")
    return table, shape


def _stops(given: ArrayLike, forcing: Mapping[int, PiecewisePolynomial], times: Floats) -> Floats:
    """Return the given stops and those of the curves, in order."""
    parts = [np.asarray(given, dtype=float)]
    parts += [curve.stops_between(times.min(), times.max()) for curve in forcing.values()]
    return np.unique(np.concatenate(parts)) if forcing or parts[0].size else _NO_STOPS


def _paths(log: Floats, members: int) -> list[Steps]:
    """Sort the kernel's log by member, without the second copy of the point at each stop."""
    owners = log[:, 0].astype(np.min_scalar_type(members))  # short integers sort in linear time
    order = np.argsort(owners, kind="stable")
    if len(starts := np.flatnonzero(log[:, 2])) > members:
        kept = log[:, 2] == 0
        kept[starts[np.unique(owners[starts], return_index=True)[1]]] = True
        order = order[kept[order]]
    log = log.take(order, axis=0)
    edges = np.searchsorted(owners[order], np.arange(members + 1)).tolist()
    return [Steps(log[a:b, 1], log[a:b, 3:].T) for a, b in zip(edges, edges[1:], strict=False)]
