"""How small disturbances fare along a trajectory: the variational equations.

They are integrated beside the model's own, and scaled to unit size as they go, so that growth or
decay of any strength keeps its digits. A jump in the rates gets its saltation matrix. Round a
closed orbit they give the monodromy matrix, whose eigenvalues are the Floquet multipliers.

References
----------
Kuznetsov, Y. A. (2004). Elements of Applied Bifurcation Theory, 3rd ed., section 1.5. Springer.
di Bernardo, M., Budd, C. J., Champneys, A. R. & Kowalczyk, P. (2008). Piecewise-smooth Dynamical
Systems, section 2.5. Springer.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.cycles.field import (
    MAX_STEPS,
    VectorField,
    compile_in_z,
    equations_in_z,
    inverse,
)
from stoichweb.core.expressions.calculus import derivatives, jacobian
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import ZERO, Node, constant, substitute, variable
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.numerics.arrays import Bools, Floats, Ints, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import finite_or_zero, is_absent
from stoichweb.solvers.simulation.ode import ODE, Status

# With more entries than this, each disturbance is integrated apart, to keep the system small.
_MOST_ENTRIES = 30
# More jumps than this in one call is chattering.
_MOST_JUMPS = 2000
# The rates before a jump are read this far from it, in weighted coordinates.
_BESIDE_JUMP = 1e-10
# The step of the difference that tells how a forcing moves a jump, as a share of its period.
_INSTANT = 1e-7
# Added to a sum of squares, so that a disturbance of zero can be scaled.
_TINY = constant(Fraction(1e-300))


class Tangents(NamedTuple):
    """Disturbances at the ``end`` of a trajectory: a stack of ``vectors`` × exp(``log_size``)."""

    end: Floats
    vectors: Floats
    log_size: Floats
    # The determinant of all the saltation matrices on the way.
    jump_factor: Floats
    ok: Bools


class FlowMap(NamedTuple):
    """Where segments end, and stacks of the derivatives by their starts and by parameters."""

    end: Floats
    matrix: Floats
    by_parameter: Floats
    ok: Bools


def flow_map(
    field: VectorField,
    z: Floats,
    durations: Floats,
    rtol: float,
    by: tuple[int, ...] = (),
    start: Floats | float = 0.0,
) -> FlowMap:
    """Follow segments, and differentiate their ends. Absent species get zeros."""
    n, m = z.shape
    typical = np.abs(stack([field.values[i] for i in by], m))
    weights = np.vstack(
        [
            np.where(field.logged[:, None], ~is_absent(z), 1 / field.scale),
            1 / np.where(typical > 0, typical, 1),
        ]
    )
    found = transport(field, start, z, durations, weights, rtol, by=by)
    matrix = found.vectors * np.exp(found.log_size)[:, None, None]
    matrix *= inverse(weights).T[:, :, None] * weights.T[:, None, :]
    return FlowMap(found.end, matrix[:, :n, :n], matrix[:, :n, n:], found.ok)


def transport(
    field: VectorField,
    start: Floats | float,
    z: Floats,
    durations: Floats,
    weights: Floats,
    rtol: Floats | float,
    *,
    vectors: Floats | None = None,
    by: tuple[int, ...] = (),
    max_steps: int = MAX_STEPS,
) -> Tangents:
    """Take the columns of a stack of weighted disturbances along trajectories.

    They have a row for each coordinate, and then for each parameter in ``by``. A row whose weight
    is zero is held at zero. By default they start as the identity, and end as the derivative.
    """
    if vectors is None:
        vectors = np.eye(len(weights)) * (weights.T > 0)[:, None]
    m, rows, width = vectors.shape
    rtols = np.broadcast_to(rtol, m)
    times = np.array([start + 0 * durations, start + durations])
    if width == 1 or rows * width <= _MOST_ENTRIES:
        return _integrate(field, times, z, weights, vectors, rtols, by, max_steps)
    own = np.repeat(np.arange(m), width)
    columns = vectors.transpose(0, 2, 1).reshape(-1, rows, 1)
    apart = _integrate(
        field.take(own),
        times[:, own],
        z[:, own],
        weights[:, own],
        columns,
        rtols[own],
        by,
        max_steps,
    )
    sizes = np.where(columns.any(axis=(1, 2)), apart.log_size, -np.inf).reshape(m, width)
    largest = finite_or_zero(sizes.max(axis=1))
    vectors = apart.vectors.reshape(m, width, rows) * np.exp(sizes - largest[:, None])[:, :, None]
    ok = np.asarray(apart.ok.reshape(m, width).all(axis=1))
    end, jump_factor = apart.end[:, ::width], apart.jump_factor[::width]
    return Tangents(end, vectors.transpose(0, 2, 1), largest, jump_factor, ok)


def _integrate(
    field: VectorField,
    times: Floats,
    z: Floats,
    weights: Floats,
    vectors: Floats,
    rtol: Floats,
    by: tuple[int, ...],
    max_steps: int,
) -> Tangents:
    """Integrate from jump to jump."""
    (n, m), (_, rows, width) = z.shape, vectors.shape
    ode = _variational_equations(field.system, width, by)
    whole = np.vstack([z, vectors.reshape(m, -1).T, np.zeros(m)])
    jump_factor, ok, going = np.ones(m), np.zeros(m, dtype=bool), np.arange(m)
    for _ in range(_MOST_JUMPS):
        own = weights[:, going]
        extra = [*own[:n], *inverse(own)]
        found = field.take(going).solve(
            ode,
            whole[:, going],
            times[:, going],
            rtol[going],
            extra_values=extra,
            max_steps=max_steps,
        )
        whole[:, going], ok[going] = found.z[:, -1], found.status == Status.OK
        halted = found.status == Status.HALTED
        if not halted.any():
            break
        going, surface = going[halted], found.guard[halted] // 2
        times[0, going], whole[:, going] = found.end_time[halted], found.end[:, halted]
        matrices = _saltation(
            field.take(going), times[0, going], whole[:n, going], own[:, halted], surface, by
        )
        before = whole[n:-1, going].T.reshape(-1, rows, width)
        whole[n:-1, going] = (matrices @ before).reshape(len(going), -1).T
        jump_factor[going] *= np.linalg.det(matrices)
    ok &= np.isfinite(whole).all(axis=0)
    whole[n:, ~ok] = 0
    return Tangents(whole[:n], whole[n:-1].T.reshape(m, rows, width), whole[-1], jump_factor, ok)


@per_system
def _variational_equations(system: System, width: int, by: tuple[int, ...]) -> ODE:
    """V' = JV - growth V and log_size' = growth, where growth keeps the norm of V constant."""
    equations, parameters = equations_in_z(system), system.equations.parameters
    inputs = [*equations.coordinates, *(parameters[i] for i in by)]
    weights = [variable(f"weight {i}") for i in range(len(equations.coordinates))]
    sizes = [variable(f"size {i}") for i in range(len(inputs))]
    vectors = [[variable(f"disturbance {i} {k}") for k in range(width)] for i in range(len(inputs))]
    changes = [[ZERO] * width for _ in inputs]
    step = variable("length of the disturbance")
    for k in range(width):  # a derivative along each column, which needs no Jacobian
        moved = {x: x + step * (sizes[i] * vectors[i][k]) for i, x in enumerate(inputs)}
        slopes = derivatives(substitute(equations.rate_nodes, moved), step)
        for i, slope in enumerate(substitute(slopes, {step: ZERO})):
            changes[i][k] = weights[i] * slope
    entries = [entry for row in vectors for entry in row]
    pairs = list(zip(entries, (change for row in changes for change in row), strict=True))
    growth = sum((v * change for v, change in pairs), ZERO) / sum((v * v for v in entries), _TINY)
    guards = [signed for gap in _jump_gaps(system) for signed in (gap, -gap)]
    return ODE(
        system.equations.time,
        [*equations.coordinates, *entries, variable("logarithm of the size")],
        [*parameters, *weights, *sizes],
        [*equations.rate_nodes, *(change - growth * v for v, change in pairs), growth],
        guards,
    )


@per_system
def _jump_gaps(system: System) -> list[Node]:
    """Return what changes sign where the rates may jump, if the states have a say in when."""
    surfaces = switching_surfaces(system.equations.with_minima.rates)
    gaps = [s.gap for s in surfaces if s.jumps and not s.gap.inputs.isdisjoint(system.states)]
    return substitute(gaps, equations_in_z(system).state_nodes)


@per_system
def _gaps_and_slopes(system: System, by: tuple[int, ...]) -> Compiled:
    inputs = [*equations_in_z(system).coordinates, *(system.equations.parameters[i] for i in by)]
    rows = ([gap, *jacobian([gap], inputs)] for gap in _jump_gaps(system))
    return compile_in_z(system, [node for row in rows for node in row])


def _saltation(
    field: VectorField, t: Floats, z: Floats, weights: Floats, surface: Ints, by: tuple[int, ...]
) -> Floats:
    """Return the matrices for points just past a jump.

    A disturbed path meets the jump a little earlier or later, which the Jacobian doesn't show.
    """
    n, m = z.shape

    def gap_and_slopes(when: Floats) -> Floats:
        found = field.evaluate(_gaps_and_slopes(field.system, by), when, z)
        return found.reshape(-1, 1 + len(weights), m)[surface, :, np.arange(m)].T

    found = finite_or_zero(gap_and_slopes(t))
    gap, slopes, drift = found[0], found[1:], 0.0
    if field.forcing:
        instant = _INSTANT * field.forcing.period
        drift = (gap_and_slopes(t + instant)[0] - gap_and_slopes(t - instant)[0]) / (2 * instant)
    after = field.rates(t, z)
    sizes = np.where(field.logged[:, None], 1.0, field.scale)
    length = np.linalg.norm(slopes[:n] * sizes, axis=0)
    side = np.sign(np.where(gap != 0, gap, (slopes[:n] * after).sum(axis=0) + drift))
    back = (2 * gap / length + side * _BESIDE_JUMP) * slopes[:n] * sizes**2 / length
    before = field.rates(t, z - back)
    change = np.zeros(weights.shape)
    change[:n] = (after - before) * weights[:n] / ((slopes[:n] * before).sum(axis=0) + drift)
    normal = slopes * inverse(weights)
    return np.asarray(
        np.eye(len(weights)) + finite_or_zero(change.T[:, :, None] * normal.T[:, None])
    )
