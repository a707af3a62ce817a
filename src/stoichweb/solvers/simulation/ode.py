"""Integrating any system of ordinary differential equations that is given as graph nodes.

This is the entry for analyses that add equations of their own to a model's: variational
equations, sensitivities and quadratures. It knows nothing of species, bounds or events.
"""

import enum
import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Columns, Floats, Ints, stack
from stoichweb.solvers.simulation.curves import Curve, resolution

# LSODA takes this rate in place of NaN as a reason to try a shorter step.
_REPELLENT = 1e100
_CAUTION, _LEAST_RTOL = 0.01, 3e-14


class Status(enum.IntEnum):
    """How one member's integration ended."""

    OK = 0
    OUT_OF_STEPS = 1
    # The step size vanished: a rate is not finite, explodes, or flips sign across a line.
    STUCK = 2


class Steps(NamedTuple):
    """Every point that one member passed, from its start, with a column of ``z`` for each."""

    t: Floats
    z: Floats


class Solution(NamedTuple):
    """What `ODE.solve` found. For one member, ``z`` and ``status`` have no axis of members."""

    # By coordinate, time and member. What was not reached is NaN.
    z: Floats
    status: Ints
    # One for each member, if they were asked for.
    steps: list[Steps]


class ODE:
    """The equations d ``coordinates`` / d ``time`` = ``rates``.

    It keeps what it compiles, so build it once, as under `per_system`. Threads can share it.
    """

    def __init__(
        self,
        time: Node,
        coordinates: Sequence[Node],
        parameters: Sequence[Node],
        rates: Sequence[Node],
    ) -> None:
        self.time, self.coordinates = time, tuple(coordinates)
        self.parameters, self.rates = tuple(parameters), tuple(rates)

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
        forcing: Mapping[int, Curve] | None = None,
        stops: ArrayLike = (),
        steps: bool = False,
        compiled: bool | None = None,
    ) -> Solution:
        """Integrate one member, or many. A member that fails is marked, and nothing is raised.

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
        start, grid = np.asarray(z0, dtype=float), np.asarray(times, dtype=float)
        n = len(start)
        members = np.broadcast_shapes(start.shape[1:], grid.shape[1:], *map(np.shape, values))
        m = math.prod(members)
        forcing = forcing or {}
        stops = np.unique(np.concatenate([stops, *(curve.stops for curve in forcing.values())]))
        columns = [
            np.broadcast_to(np.reshape(each, (len(each), -1)), (len(each), m))
            for each in (start, grid)
        ]
        columns.append(stack(values, m))
        for tolerance in (rtol, atol):
            tolerance = np.atleast_1d(tolerance)
            columns.append(np.broadcast_to(tolerance.reshape(len(tolerance), -1), (n, m)))
        z, status, paths = np.full((n, len(grid), m), np.nan), np.zeros(m, dtype=int), []
        with np.errstate(all="ignore"):
            for j in range(m):
                own = [each[:, j] for each in columns]
                status[j], path = self._one(z[..., j], *own, max_steps, max_step, forcing, stops)
                paths += [path] * steps
        return Solution(z.reshape(n, len(grid), *members), status.reshape(members), paths)

    @functools.cached_property
    def _functions(self) -> tuple[Compiled, Compiled, Compiled]:
        arguments = [self.time, self.coordinates, self.parameters]
        return (
            compile_nodes(arguments, self.rates, floats=True),
            compile_nodes(arguments, self.rates),
            compile_nodes(arguments, jacobian(self.rates, self.coordinates)),
        )

    def _one(self, out, z, times, values, rtol, atol, max_steps, max_step, forcing, stops):
        from scipy.integrate import LSODA

        on_floats, on_arrays, slopes = self._functions
        values = values.tolist()
        edges = [times[0], *stops[(times[0] < stops) & (stops < times[-1])], times[-1]]
        done = np.searchsorted(times, times[0], "right")
        out[:, :done] = z[:, None]
        ts, zs, status = [times[0]], [z], Status.OK

        def inputs(elapsed):
            t = float(min(max(start + elapsed, start + inset), end - inset))
            for i, curve in forcing.items():
                values[i] = float(curve(t))
            return t

        def rates(elapsed, y):
            t = inputs(elapsed)
            try:
                found = on_floats(t, y.tolist(), values)
            except (ArithmeticError, ValueError):
                found = on_arrays(np.float64(t), y, np.array(values))
            return found if math.isfinite(sum(found)) else [_REPELLENT] * len(y)

        def matrix(elapsed, y):
            found = np.array(slopes(np.float64(inputs(elapsed)), y, np.array(values)), dtype=float)
            return np.where(np.isfinite(found), found, 0).reshape(len(y), -1)

        for start, end in zip(edges, edges[1:], strict=False):
            if end == start or status:
                break
            inset = min(4 * resolution(times), (end - start) / 2)
            if not np.isfinite(z).all() or rates(0.0, z)[0] == _REPELLENT:
                status = Status.STUCK
                break
            solver = LSODA(
                rates,
                0.0,
                z,
                end - start,
                rtol=np.maximum(_CAUTION * rtol, _LEAST_RTOL),
                atol=np.minimum(_CAUTION * atol, 1e100),
                max_step=max_step,
                jac=matrix,
            )
            for _ in range(max_steps):
                solver.step()
                if solver.status == "failed" or not solver.t > solver.t_old:
                    status = Status.STUCK
                    break
                z = solver.y
                ts.append(end if solver.status == "finished" else start + solver.t)
                zs.append(z)
                if times[done] <= ts[-1]:
                    reached = np.searchsorted(times, ts[-1], "right")
                    out[:, done:reached] = solver.dense_output()(times[done:reached] - start)
                    done = reached
                if solver.status == "finished":
                    break
            else:
                status = Status.OUT_OF_STEPS
        return status, Steps(np.array(ts), np.array(zs).T)
