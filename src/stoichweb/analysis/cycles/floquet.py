"""How small disturbances fare in one turn round a loop: the variational equations.

They are linear, so all the integrator's steps are solved at once, by Radau IIA collocation
(three stages, order 5, fit for stiff equations). The same nodes give averages over the loop.
"""

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.field import Field
from stoichweb.analysis.cycles.sections import Loop
from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import Node, in_order
from stoichweb.core.numerics.arrays import Bools, Floats, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import decode
from stoichweb.solvers.simulation.paths import Path, crossing_times

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_POWERS = np.vander(_NODES, increasing=True)
# Row i integrates, from 0 to node i, the parabola through values at the three nodes.
_RADAU = (_POWERS * _NODES[:, None] / [1, 2, 3]) @ np.linalg.inv(_POWERS)
# The most numbers in one stack of collocation matrices.
_CHUNK = 2_000_000


@dataclass(frozen=True)
class Samples:
    """A loop at three nodes in each of its steps, none of which straddles a kink."""

    start: Floats
    widths: Floats
    t: Floats
    z: Floats

    @property
    def durations(self) -> Floats:
        """The time that each node stands for."""
        return np.outer(self.widths, _RADAU[-1]).ravel()

    @property
    def step_ends(self) -> Floats:
        return np.column_stack([self.start, self.z[:, 2::3]])


def sample(field: Field, loop: Loop, rtol: float) -> Samples | None:
    """Integrate round a loop again, to read it at the nodes."""
    mesh = np.unique(np.append(loop.t, _beside_kinks(field, loop, rtol)).clip(0, loop.period))
    widths = np.diff(mesh)
    t = np.maximum.accumulate((mesh[:-1, None] + np.outer(widths, _NODES)).ravel())
    path = field.run(loop.section.point, t, rtol)
    return None if path.trouble else Samples(loop.section.point, widths, t, path.outputs)


def carry_across(field: Field, samples: Samples, weights: Floats, moving: Bools) -> Floats:
    """Return the matrix that takes a disturbance round the loop, less its part along the loop.

    That part is only a shift in time. Dropping it at every step keeps its rounding errors from
    swamping the rest where the speed varies widely.
    """
    steps = _step_matrices(field, samples, weights, moving)
    for k, jump in _jumps(field, samples, weights, moving):
        steps[k] = jump @ steps[k]
    along = (field.rates(samples.z[:, 2::3]) * weights[:, None])[moving].T
    along = np.nan_to_num(along / np.linalg.norm(along, axis=1, keepdims=True))
    return _product(steps - along[:, :, None] * (along[:, None, :] @ steps))


def carry(field: Field, samples: Samples, weights: Floats, among: Bools) -> Floats:
    """Return the matrix that takes a disturbance of some empty states round the loop."""
    return _product(_step_matrices(field, samples, weights, among))


def volume_factor(field: Field, samples: Samples, weights: Floats, moving: Bools) -> float:
    """Return the product of all the multipliers, by Liouville's formula."""
    traces = field.jacobians(samples.z, weights).diagonal(axis1=1, axis2=2)[:, moving].sum(axis=1)
    jumps = [np.linalg.det(jump) for _, jump in _jumps(field, samples, weights, moving)]
    return float(np.exp(samples.durations @ traces) * np.prod(jumps))


def _step_matrices(field: Field, samples: Samples, weights: Floats, among: Bools) -> Floats:
    n = int(among.sum())
    count = max(1, _CHUNK // (3 * len(among)) ** 2)
    parts = []
    for first in range(0, len(samples.widths), count):
        widths = samples.widths[first : first + count]
        jacobians = field.jacobians(samples.z[:, 3 * first : 3 * (first + count)], weights)
        scaled = jacobians[:, among][:, :, among].reshape(-1, 3, n, n) * widths[:, None, None, None]
        blocks = _RADAU[:, None, :, None] * scaled.transpose(0, 2, 1, 3)[:, None]
        system = np.eye(3 * n) - blocks.reshape(-1, 3 * n, 3 * n)
        parts.append(np.linalg.solve(system, np.tile(np.eye(n), (len(widths), 3, 1)))[:, -n:])
    return np.concatenate(parts)


def _product(matrices: Floats) -> Floats:
    """Multiply a stack of matrices, with the first on the right."""
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
    product: Floats = matrices[0]
    return product


@per_system
def _thresholds(system: System) -> tuple[list[Node], list[Node]]:
    """Return what changes sign at each kink of the rates, and at each possible jump in them."""
    nodes = in_order(system.equations.free.rates)
    kinks = [node.args[0] - node.args[1] for node in nodes if node.op == "min"]
    return kinks, [node.args[0] - node.args[1] for node in nodes if node.op in ("<", "<=")]


@per_system
def _compiled_gaps(system: System) -> Compiled:
    kinks, jumps = _thresholds(system)
    return system.equations.compile([*kinks, *jumps])


@per_system
def _compiled_jump(system: System, j: int) -> Compiled:
    equations, gap = system.equations, _thresholds(system)[1][j]
    return equations.compile([gap, *jacobian([gap], equations.states)])


def _evaluate(field: Field, compiled: Compiled, z: Floats) -> Floats:
    states = decode(field.system, z, floored=True)
    return stack(compiled(np.float64(0), states, field.values), z.shape[1:])


def _beside_kinks(field: Field, loop: Loop, rtol: float) -> Floats:
    """Return a time just before and just after each kink on a loop."""
    compiled = _compiled_gaps(field.system)
    negative = _evaluate(field, compiled, loop.z) < 0
    which, steps = np.nonzero(negative[:, 1:] != negative[:, :-1])
    if not steps.size:
        return np.empty(0)
    signs = np.where(negative[which, steps], -1, 1)

    def gap(_: Floats, z: Floats) -> Floats:
        gaps: Floats = _evaluate(field, compiled, z)[which, :, np.arange(len(which))].T * signs
        return gaps

    flow = field.flow(loop.section.point, loop.period, rtol)
    times = crossing_times(flow, Path(loop.z, loop.t, loop.z), steps + 1, gap)
    margin = 1e-6 * np.diff(loop.t)[steps]
    return np.append(times - margin, times + margin)


def _jumps(
    field: Field, samples: Samples, weights: Floats, moving: Bools
) -> list[tuple[int, Floats]]:
    """Return each step in which the rates jump, with its saltation matrix.

    A disturbed path meets the jump a little earlier or later, which the Jacobian doesn't show.
    """
    found = {}
    for j in range(len(_thresholds(field.system)[1])):
        z = samples.step_ends
        values = _evaluate(field, _compiled_jump(field.system, j), z)
        for k in np.flatnonzero(np.diff(values[0] < 0)).tolist():
            slopes = values[1:, k] * np.where(field.logged, field.states(z[:, k]), 1)
            normal = (slopes / weights)[moving]
            before, after = (field.rates(z[:, k : k + 2]) * weights[:, None])[moving].T
            found[k] = np.eye(len(normal)) + np.outer(after - before, normal) / (normal @ before)
    return list(found.items())
