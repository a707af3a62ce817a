"""Reading the ecology off closed orbits: ranges, averages, multipliers and limitation.

Averages are taken by Gauss quadrature on the integrator's own steps, split at every kink.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.cycles.averages import Quadrature, quantities_at
from stoichweb.analysis.cycles.field import MAX_POINTS, VectorField, compile_in_z, equations_in_z
from stoichweb.analysis.cycles.floquet import transport
from stoichweb.analysis.cycles.paths import Paths, first_of_each
from stoichweb.analysis.cycles.sections import within_steps
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import substitute
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import finite_or_zero, is_absent

# Gauss's rule of order 6. No node is near an end, where it could fall on the wrong side of a kink.
_NODES, _WEIGHTS = 0.5 + 0.15**0.5 * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# Extremes do lie on kinks, so they are looked for there, and just short of a jump.
_PROBES = np.array([1 / 3, 2 / 3, 1 - 1e-10])
# The steps that make the mesh are taken at this many times the tolerance.
_MESH_RTOL = 30
# A step is split, in at most so many parts, until no weighted coordinate changes more in one.
_LARGEST_CHANGE, _MOST_PARTS = 0.2, 16
# A kink is located by this many bisections, and then cut out with twice that margin.
_BISECTIONS = 22
# How many of a quantity's highest peaks are looked at closely, and at how many times a round.
_PEAKS, _ZOOM = 4, 33
# Rounding in the monodromy matrix hides a multiplier smaller than this.
_FAINT = 1e-5
# The segments in which a forced orbit is taken where a conserved total would hide its exponent.
_SEGMENTS = 32


class Orbits:
    """Periodic orbits, each given as segments: ``starts`` by coordinate, segment and orbit.

    Time runs from the start of the first segment. Use it with NumPy's warnings off.
    """

    def __init__(self, field: VectorField, starts: Floats, durations: Floats, rtol: float) -> None:
        self.field, self.rtol, self.start = field, rtol, starts[:, 0]
        self.period: Floats = durations.sum(axis=0)
        self._count = len(durations)
        # From here on, the segments of all orbits lie along one axis.
        self._orbit = np.repeat(np.arange(len(self.period)), self._count)
        self._starts = starts.transpose(0, 2, 1).reshape(len(starts), -1)
        self._durations = durations.T.ravel()
        self._begins = (np.cumsum(durations, axis=0) - durations).T.ravel()

    @cached_property
    def steps(self) -> Paths:
        """The integrator's steps round each orbit."""
        parts = self._segments
        counts, status = (a.reshape(-1, self._count) for a in (parts.counts, parts.status))
        return Paths(parts.t, parts.z, counts.sum(axis=1), status.max(axis=1))

    @cached_property
    def moving(self) -> Bools:
        """Which states take part: the others are zero all the way round."""
        nonzero = (self.steps.lowest != 0) | (self.steps.highest != 0)
        return np.where(self.field.logged[:, None], ~is_absent(self.start), nonzero)

    @cached_property
    def nodes(self) -> Quadrature:
        return self._on_mesh(_NODES)

    @cached_property
    def _mesh(self) -> tuple[Floats, Floats, Ints]:
        """The start, the width and the segment of each interval in which the orbits are smooth."""
        paths = self._segments
        step = np.delete(np.arange(len(paths.t)), paths.last)
        changes = np.abs(np.diff(paths.z) * self.steps.spread(self._weights)[:, 1:])
        changes = finite_or_zero(changes.max(axis=0)[step])
        parts = np.clip(np.ceil(changes / _LARGEST_CHANGE), 1, _MOST_PARTS).astype(int)
        rank = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        # A place on the mesh is the index of a step plus the share of the way through it.
        even = np.repeat(step, parts) + rank / np.repeat(parts, parts)
        mesh = np.unique(np.concatenate([even, paths.last, self._beside_kinks(step)], dtype=float))
        times, segment = (
            np.interp(mesh, np.arange(len(paths.t)), paths.t),
            paths.member[mesh.astype(int)],
        )
        inside = np.flatnonzero(segment[1:] == segment[:-1])
        return times[inside], times[inside + 1] - times[inside], segment[inside]

    def _on_mesh(self, places: Floats) -> Quadrature:
        starts, widths, segment = self._mesh
        t = (starts[:, None] + widths[:, None] * places).ravel()
        segment = np.repeat(segment, len(places))
        orbit = self._orbit[segment]
        shares = np.outer(widths, _WEIGHTS).ravel() / self.period[orbit]
        return Quadrature(self.field, t, self._in_segments(segment, t), orbit, shares)

    @property
    def means(self) -> Floats:
        """The mean of each state, and then of each derived quantity."""
        return self.nodes.mean(self.nodes.quantities)

    @property
    def limitation(self) -> Floats:
        return self.nodes.limitation()

    def points_at(self, orbit: Ints, times: Floats) -> Floats:
        """Return the coordinates at times within one period, each of which names its orbit."""
        begins = self._begins.reshape(-1, self._count)[orbit]
        segment = orbit * self._count + (begins[:, 1:] <= times[:, None]).sum(axis=1)
        order = np.lexsort((times, segment))
        z = np.empty((len(self.start), len(times)))
        z[:, order] = self._in_segments(segment[order], times[order])
        return z

    def extremes(self, rounds: int) -> tuple[Floats, Floats, Floats]:
        """Return each quantity's minimum, its maximum, and the time of that maximum.

        Each round looks at the highest peaks 16 times more closely.
        """
        nodes, count = self._on_mesh(_PROBES), len(self.field.system.quantities)
        heights, last = (
            np.vstack([-nodes.quantities, nodes.quantities]),
            np.roll(nodes.first, -1) - 1,
        )
        before, after = np.arange(len(nodes.t)) - 1, np.arange(len(nodes.t)) + 1
        before[nodes.first], after[last] = last, nodes.first
        tops = np.maximum.reduceat(heights, nodes.first, axis=1)
        row, node = np.nonzero((heights > heights[:, before]) & (heights >= heights[:, after]))
        which = row * len(self.period) + nodes.member[node]
        best = first_of_each(which, -heights[row, node], _PEAKS)
        row, node, which = row[best], node[best], which[best]
        orbit, when, found = nodes.member[node], nodes.t[node], heights[row, node]
        period, peaks = self.period[orbit], np.arange(len(node))
        radius = np.maximum(when - nodes.t[before[node]], 0)
        radius = np.maximum(radius, (nodes.t[after[node]] - when) % period)
        radius[node == nodes.first[orbit]] *= 2
        for _ in range(rounds if len(node) else 0):
            times = np.linspace(when - radius, when + radius, _ZOOM) % period
            own, t = np.tile(orbit, _ZOOM), times.ravel()
            values = quantities_at(self.field, t, self.points_at(own, t), own)
            values = values.reshape(count, _ZOOM, -1)[row % count, :, peaks].T
            values = np.where(row < count, -values, values)
            when, found = times[values.argmax(axis=0), peaks], values.max(axis=0)
            radius = radius * 2 / (_ZOOM - 1)
        best, times = first_of_each(which, -found), np.zeros(tops.shape)
        tops.flat[which[best]] = np.fmax(tops.flat[which[best]], found[best])
        times.flat[which[best]] = when[best]
        return -tops[:count], tops[count:], times[count:]

    @cached_property
    def invasion_rates(self) -> Floats:
        """The growth rate of each absent state when rare, and NaN for the others."""

        def joint_growth(orbits: Ints, stages: Bools) -> Floats:
            matrices, log_size, _ = self._monodromy(orbits, stages / self._scale[:, orbits])
            return log_radius(matrices, log_size) / self.period[orbits]

        return self.nodes.invasion_rates(~self.moving, joint_growth)

    @property
    def exponent(self) -> Floats:
        """The largest Floquet exponent of the states that take part, at constant totals."""
        if self._count == 1 and self._totals.count.any():
            orbit = np.tile(np.arange(len(self.period)), _SEGMENTS)
            durations = np.tile(self.period / _SEGMENTS, (_SEGMENTS, 1))
            starts = self.points_at(orbit, (np.cumsum(durations, axis=0) - durations).ravel())
            starts = starts.reshape(-1, *durations.shape)
            return Orbits(self.field, starts, durations, self.rtol).exponent
        return log_radius(*self._transverse[:2]) / self.period

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """A row for each orbit, with a multiplier for each state, by falling modulus."""
        matrices, log_size, jump_factor = self._transverse
        nodes, every = self.nodes, np.arange(len(self.period))
        transverse = np.linalg.eigvals(matrices) * np.exp(log_size)[:, None]
        slopes = self.field.take(nodes.member).jacobians(nodes.t, nodes.z)
        divergence = (nodes.mean(slopes.diagonal(axis1=1, axis2=2).T) * self.moving).sum(axis=0)
        volume = np.exp(divergence * self.period) * jump_factor  # by Liouville's formula
        logged = self.field.logged[:, None]
        empty, invading = ~self.moving & ~logged, np.zeros(transverse.shape)
        if empty.any():
            matrices, log_size, _ = self._monodromy(every, empty / self._scale)
            invading = np.linalg.eigvals(matrices) * np.exp(log_size)[:, None]
        absent = np.exp(self.invasion_rates * self.period)
        # A shift in time has the multiplier 1, and so has each conserved total.
        ones = self._totals.count + (self.field.forcing is None)
        rows = []
        for j in every:
            own = _largest(transverse[j], self.moving[:, j].sum() - ones[j])
            if (np.abs(own) < _FAINT).sum() == 1:  # the product of them all gives it sharply
                own[-1] = volume[j] / own[:-1].prod().real
            stages, species = _largest(invading[j], empty[:, j].sum()), absent[:, j]
            parts = [np.ones(ones[j]), own, species[~self.moving[:, j] & logged[:, 0]], stages]
            rows.append(_largest(np.concatenate(parts), len(empty)))
        return np.array(rows)

    @cached_property
    def _segments(self) -> Paths:
        field = self.field.take(self._orbit)
        return field.run(self._begins, self._starts, self._durations, _MESH_RTOL * self.rtol)

    @cached_property
    def _weights(self) -> Floats:
        return self.field.weights(self.steps) * self.moving

    @property
    def _scale(self) -> Floats:
        return np.broadcast_to(self.field.scale, self.start.shape)

    @cached_property
    def _totals(self) -> Totals:
        return Totals.of(self.field, self.moving, self.field.states(self.start))

    @cached_property
    def _transverse(self) -> tuple[Floats, Floats, Floats]:
        """The monodromy matrices, less the shifts in time and in the totals."""
        weights = self._weights[:, self._orbit]
        along = None
        if not self.field.forcing:
            along = finite_or_zero(self.field.rates(0.0, self._starts, self._orbit) * weights)
        projectors = self._totals.take(self._orbit).projector(self._starts, weights, along)
        return self._monodromy(np.arange(len(self.period)), self._weights, projectors)

    def _monodromy(
        self, orbits: Ints, weights: Floats, projectors: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return scaled monodromy matrices, the logarithms of the scales, and `jump_factor`."""
        own, shape = np.flatnonzero(np.isin(self._orbit, orbits)), (len(orbits), self._count)
        found = transport(
            self.field.take(self._orbit[own]),
            self._begins[own],
            self._starts[:, own],
            self._durations[own],
            np.repeat(weights, self._count, axis=1),
            self.rtol,
        )
        factors = found.vectors if projectors is None else found.vectors @ projectors
        product, log_size = np.eye(len(weights)), found.log_size.reshape(shape).sum(axis=1)
        for k in range(self._count):
            product = factors[k :: self._count] @ product
            size = np.abs(product).max(axis=(1, 2)) + np.finfo(float).tiny
            product, log_size = product / size[:, None, None], log_size + np.log(size)
        if projectors is not None:
            product = projectors[:: self._count] @ product
        log_size[~found.ok.reshape(shape).all(axis=1)] = np.nan
        return product, log_size, found.jump_factor.reshape(shape).prod(axis=1)

    def _beside_kinks(self, step: Ints) -> Floats:
        """Return a place on the mesh just before and just after each kink."""
        paths, field, gaps = self._segments, self.field.take(self._orbit), _gaps(self.field.system)
        negative = field.evaluate(gaps, paths.t, paths.z, paths.member) < 0
        which, crossed = np.nonzero(negative[:, step] != negative[:, step + 1])
        if not crossed.size:
            return np.empty(0)
        step, each = step[crossed], np.arange(len(crossed))
        cubic, own = within_steps(field, paths, step), field.take(paths.member[step])
        u, margin = np.full(len(step), 0.5), 0.25
        for _ in range(_BISECTIONS):
            t = paths.t[step] + u * (paths.t[step + 1] - paths.t[step])
            short = (own.evaluate(gaps, t, cubic(u))[which, each] < 0) == negative[which, step]
            u, margin = u + np.where(short, margin, -margin), margin / 2
        places = step + u + 4 * margin * np.array([[-1], [1]])
        member = paths.member[step]
        return np.ravel(np.clip(places, paths.first[member], paths.last[member]))

    def _in_segments(self, segment: Ints, times: Floats) -> Floats:
        """Return the coordinates at times that are in order of segment, and then rise."""
        counts = np.bincount(segment, minlength=len(self._orbit))
        rank = 1 + np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts)
        z, order = np.empty((len(self.start), len(times))), np.argsort(-counts)
        order = order[counts[order] > 0]
        while order.size:  # those of about one length together, to keep the padding small
            longest = counts[order[0]]
            size = min((2 * counts[order] >= longest).sum(), 1 + MAX_POINTS // longest)
            group, order = order[:size], order[size:]
            column = np.full(len(counts), -1)
            column[group] = np.arange(size)
            own = np.flatnonzero(column[segment] >= 0)
            rows, columns = rank[own], column[segment[own]]
            padded = np.tile(self._begins[group], (longest + 1, 1))
            padded[rows, columns] = times[own]
            field, padded = self.field.take(self._orbit[group]), np.maximum.accumulate(padded)
            z[:, own] = field.at(self._starts[:, group], padded, self.rtol, MAX_POINTS)[
                :, rows, columns
            ]
        return z


@per_system
def _gaps(system: System) -> Compiled:
    form = system.equations.with_minima
    gaps = [each.gap for each in switching_surfaces([*form.rates, *form.derived])]
    return compile_in_z(system, substitute(gaps, equations_in_z(system).state_nodes))


def log_radius(matrices: Floats, log_size: Floats) -> Floats:
    """Return the logarithm of the spectral radius of each of some scaled matrices."""
    return np.asarray(np.log(np.abs(np.linalg.eigvals(matrices)).max(axis=1)) + log_size)


def _largest(values: NDArray[np.inexact], count: int) -> NDArray[np.complex128]:
    return values[np.argsort(-np.abs(values), kind="stable")][:count].astype(complex)
