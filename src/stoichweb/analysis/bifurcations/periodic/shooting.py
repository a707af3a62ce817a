"""One periodic orbit, with a parameter free, by multiple shooting.

An orbit is cut into segments, so that no error can grow much along any one. Newton's method joins
their ends. It moves each cut at right angles to the direction in which the cut could slide without
changing the orbit, so a growing period goes to the slow segments. Keep NumPy's warnings off.

References
----------
Guckenheimer, J. & Meloon, B. (2000). Computing periodic orbits and their bifurcations with
automatic differentiation. SIAM Journal on Scientific Computing 22: 951-985.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis, columns_at
from stoichweb.analysis.bifurcations.samples import Complexes
from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.floquet import FlowMap, flow_map
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.simulation.coordinates import ABSENT, is_absent

RTOL = 1e-8
FIRST_SEGMENTS, _MOST_SEGMENTS = 8, 160
# Newton's method has converged once its next correction, in weighted coordinates, is below the
# first of these, since its square is then negligible. Only the second gives sharp multipliers.
_CONVERGED, SHARP = 1e-4, 1e-7
_ITERATIONS = 7
# With less than this share of the tangent, the value is a poor thing to hold fixed.
_STEEP = 0.05
# A segment is split if it amplifies errors by more than this, or takes more than this share of the
# period. Two are merged if together they stay well within both.
_AMPLIFICATION, _SHARE = 30.0, 0.35
# A contraction beyond this is lost in a segment's integration error.
_LOST = 1e-6
# Rounding hides a multiplier that is this many times smaller than another.
_SWAMPING = 1e10
# A pool or a life stage is integrated as it is, so its logarithm may change only this much in one.
_DEPTH = 8.0
# The changes that count as one unit of arclength: in a logarithm near its peak, as a multiple of a
# signed state's size, and in the logarithm of a duration.
_UNIT_OF_LOG, _UNIT_OF_SIZE, _UNIT_OF_DURATION = 2.0, 2.0, 1.5


@dataclass(frozen=True)
class Segments:
    """The start ``z`` (a column) and the duration of each segment, and the parameter's value.

    Every state that can't be negative has its logarithm as coordinate.
    """

    z: Floats
    durations: Floats
    value: float
    # The states that take part. The others are zero all the way round.
    moving: Bools

    @cached_property
    def period(self) -> float:
        return float(self.durations.sum())

    @cached_property
    def unknowns(self) -> Floats:
        """The moving coordinates of each start in turn, the log durations, and the value."""
        return np.concatenate([self.z[self.moving].T.ravel(), np.log(self.durations), [self.value]])

    def at(self, unknowns: Floats) -> Segments:
        z, durations = self.parts(unknowns)
        z = np.where(self.moving[:, None], z, self.z)
        return Segments(z, np.exp(durations), float(unknowns[-1]), self.moving)

    def parts(self, vector: Floats) -> tuple[Floats, Floats]:
        """Undo `vector`: return the change in the coordinates, and in the log durations."""
        count, z = len(self.durations), np.zeros(self.z.shape)
        z[self.moving] = vector[: -count - 1].reshape(count, -1).T
        return z, vector[-count - 1 : -1]

    def vector(
        self, z: Floats | float = 0, durations: Floats | float = 0, value: float = 0
    ) -> Floats:
        """Lay out a change in the coordinates, the log durations and the value as `unknowns`."""
        starts = (z + np.zeros(self.z.shape))[self.moving].T.ravel()
        return np.concatenate([starts, durations + np.zeros(len(self.durations)), [value]])


@dataclass(frozen=True, eq=False)
class Cycle:
    """Segments that close, and the direction in which their branch goes on."""

    shooting: MultipleShooting
    segments: Segments
    tangent: Floats
    # Each segment's derivative by its start, and the flow at that start and at its end.
    matrices: Floats
    flow: Floats
    flow_at_end: Floats
    # How many corrections it took, and the size of the last, which the matrices don't include.
    iterations: int
    correction: float

    @property
    def value(self) -> float:
        return self.segments.value

    @cached_property
    def period(self) -> float:
        return self.segments.period

    def sharpened(self) -> Cycle:
        """Return the cycle with multipliers as good as itself, at the same value if possible."""
        if self.correction < SHARP:
            return self
        arguments = self.segments, self.direction, self.weights
        fixed = abs(self.direction[-1] * self.weights[-1]) > _STEEP
        found = self.shooting.solve(*arguments, fixed=fixed, tolerance=SHARP)
        return replace(found, iterations=self.iterations) if found else self

    def reversed(self) -> Cycle:
        return replace(self, tangent=-self.tangent)

    @cached_property
    def orbit(self) -> Orbits:
        return self.shooting.orbits([self.segments])

    @cached_property
    def bounds(self) -> Floats:
        """Each state's lowest and highest value at the integrator's steps, as two rows."""
        steps = self.orbit.steps
        return self.orbit.field.states(np.hstack([steps.lowest, steps.highest])).T

    @cached_property
    def sizes(self) -> Floats:
        """What a change in each state is measured against."""
        return self.shooting.sizes_at(np.abs(self.bounds).max(axis=0))

    @cached_property
    def weights(self) -> Floats:
        return self.shooting.weights(self.segments)

    @cached_property
    def amplitude(self) -> float:
        """The widest range of a state, in units of arclength."""
        return float((np.ptp(self.bounds, axis=0) / self.sizes).max() / _UNIT_OF_SIZE)

    @cached_property
    def growth_of_absent(self) -> Floats:
        """The logarithm of the factor by which each absent state grows in a period, or NaN."""
        moving = self.segments.moving
        rates = np.nan if moving.all() else self.orbit.invasion_rates[:, 0]
        return np.where(moving, np.nan, rates * self.period)

    @cached_property
    def direction(self) -> Floats:
        """The tangent, with a weighted length of 1."""
        return np.asarray(self.tangent / np.linalg.norm(self.tangent * self.weights))

    @cached_property
    def weighted_matrices(self) -> Floats:
        weights = self.weights[: self.flow.size].reshape(self.flow.shape)
        return np.asarray(self.matrices * np.roll(weights, -1, 0)[:, :, None] / weights[:, None])

    @cached_property
    def transverse(self) -> Floats:
        """The segments' matrices between the planes that lie across the flow."""
        along = self.flow * self.weights[: self.flow.size].reshape(self.flow.shape)
        planes = np.linalg.qr(along[:, :, None], mode="complete")[0][:, :, 1:]
        onto = np.roll(planes, -1, axis=0).transpose(0, 2, 1)
        return np.asarray(onto @ self.weighted_matrices @ planes)

    @cached_property
    def skew(self) -> float:
        """The largest relative mismatch of the flow across a cut.

        The multipliers are no better than this. It is large on a tiny cycle, or near a saddle.
        """
        weights = self.weights[: self.flow.size].reshape(self.flow.shape)
        mismatch = (np.roll(self.flow_at_end, 1, axis=0) - self.flow) * weights
        return float((np.abs(mismatch).max(axis=1) / np.abs(self.flow * weights).max(axis=1)).max())

    @cached_property
    def tests(self) -> Floats:
        """The logarithm of each multiplier's modulus, from the least up, then `growth_of_absent`.

        Each is continuous along a branch, and zero at a special point. What can't be told is NaN.
        """
        moduli = np.sort(np.abs(self.multipliers))
        hidden = (moduli < moduli[-1] / _SWAMPING) & (moduli[-1] > _SWAMPING)
        logs = np.where(hidden, np.nan, np.log(moduli + np.finfo(float).tiny))
        return np.append(logs, self.growth_of_absent)

    @cached_property
    def multipliers(self) -> Complexes:
        """Those of the moving states, without the 1 that belongs to a shift in time."""
        product, log_size = np.eye(self.transverse.shape[1]), 0.0
        for matrix in self.transverse:
            product = matrix @ product
            size = np.abs(product).max() + np.finfo(float).tiny
            product, log_size = product / size, log_size + math.log(size)
        return np.asarray(np.linalg.eigvals(product) * math.exp(min(log_size, 300)), dtype=complex)


class MultipleShooting:
    """Solves for the periodic orbits of one model. ``sizes`` are typical of its states."""

    def __init__(self, model: Model, axis: Axis, sizes: Floats) -> None:
        self.model, self.axis, self.sizes = model, axis, sizes
        self.system = system_of(model)
        # The states that are in logarithms only here, and all that are.
        self._amounts = self.field(axis.low).amounts
        self.logged = self._amounts | self.field(axis.low).logged
        # The segments integrated so far, and how often that has failed.
        self.work = self.failures = 0

    def field(self, values: Floats | float) -> VectorField:
        columns = columns_at(self.model, [self.axis], [np.asarray(values)])
        return VectorField(self.system, columns, self.sizes[:, None])

    def to_field(self, z: Floats) -> Floats:
        """Return some columns in the coordinates of the vector field."""
        return np.where(self._amounts[:, None], np.exp(z), z)

    def from_field(self, z: Floats) -> Floats:
        return np.where(self._amounts[:, None], np.fmax(np.log(z), ABSENT), z)

    def orbits(self, group: list[Segments]) -> Orbits:
        """Return orbits that have equally many segments, for reading."""
        starts = np.stack([self.to_field(each.z) for each in group], axis=-1)
        field = self.field(np.array([each.value for each in group]))
        return Orbits(field, starts, np.stack([each.durations for each in group], axis=-1), RTOL)

    def sizes_at(self, peaks: Floats) -> Floats:
        """A signed state may be near zero by chance, so it can't be far below its usual size."""
        return np.where(self.logged & (peaks > 0), peaks, np.maximum(peaks, self.sizes / 4))

    def weights(self, segments: Segments) -> Floats:
        """Return the factor for each unknown that makes a change in it an arclength.

        Deep in a trough a logarithm matters to nothing else, and can change in proportion.
        """
        z, root = segments.z, math.sqrt(len(segments.durations))
        depths = _UNIT_OF_LOG + (z.max(axis=1, keepdims=True) - z) / 2
        sizes = _UNIT_OF_SIZE * self.sizes_at(np.abs(z).max(axis=1))
        units = root * np.where(self.logged[:, None], depths, sizes[:, None])
        by_value = 1 / self.axis.unit_at(segments.value)
        return segments.vector(1 / units, 1 / (root * _UNIT_OF_DURATION), by_value)

    def solve(
        self,
        guess: Segments,
        heading: Floats,
        weights: Floats,
        *,
        fixed: bool = False,
        tolerance: float = _CONVERGED,
    ) -> Cycle | None:
        """Correct a guess at right angles to a heading, or else at its ``fixed`` value."""
        segments, last = guess, np.inf
        for iteration in range(1, _ITERATIONS + 1):
            found = self.linearize(segments, weights)
            if found is None:
                return None
            gaps, slopes, *parts = found
            border = guess.vector(value=1.0) if fixed else heading * weights
            right = np.zeros((len(weights), 2))
            right[: len(gaps), 0], right[-1, 1] = -gaps, 1
            try:
                step, tangent = np.linalg.solve(np.vstack([slopes, border]), right).T
            except np.linalg.LinAlgError:
                return None
            step[-1] *= not fixed
            size = np.linalg.norm(step)
            if not size < min(2 * last, 1):
                return None
            segments = segments.at(segments.unknowns + step / weights)
            # Near a branch point the equations are singular, and integration error sets the limit.
            if size < tolerance or (size > last / 2 and np.abs(gaps).max() < RTOL):
                tangent = tangent / weights * (1 if tangent @ (heading * weights) >= 0 else -1)
                return Cycle(
                    self, segments, tangent, parts[0], parts[1], parts[2], iteration, float(size)
                )
            last = float(size)
        return None

    def linearize(self, segments: Segments, weights: Floats) -> tuple[Floats, ...] | None:
        """Return the weighted gaps between segments, their slopes, and the parts of a `Cycle`.

        Below the slopes of the gaps is a row for each cut: the direction in which it can slide.
        """
        z, durations, moving = segments.z, segments.durations, segments.moving
        count, k = len(durations), int(moving.sum())
        found, rates = self._flow(segments)
        if not found.ok.all():
            self.failures += 1
            return None
        rates, matrices = rates[moving].T, found.matrix[:, moving][:, :, moving]
        each = np.arange(count)
        after, rows = np.roll(each, -1), np.arange(count * k).reshape(count, k)
        times, cuts = count * k + each, count * k + each
        slopes = np.zeros((len(weights) - 1, len(weights)))
        slopes[rows[:, :, None], rows[:, None]] = matrices
        slopes[rows, rows[after]] = -1
        slopes[rows, times[:, None]] = rates[count:] * durations[:, None]
        slopes[rows, -1] = found.by_parameter[:, moving].sum(axis=2)
        slopes[: count * k] *= weights[: count * k, None] / weights
        slopes[cuts[:, None], rows] = rates[:count]
        slopes[cuts, times], slopes[cuts[after], times] = -1 / durations, 1 / durations
        slopes[cuts] *= weights
        slopes[cuts] /= np.linalg.norm(slopes[cuts], axis=1, keepdims=True)
        gaps = (found.end - z[:, after])[moving].T.ravel() * weights[: count * k]
        return (gaps, slopes, matrices, *np.split(rates, 2)) if np.isfinite(slopes).all() else None

    def _flow(self, segments: Segments) -> tuple[FlowMap, Floats]:
        """Return where the segments end, and the rates at their starts and then at their ends."""
        count, z = len(segments.durations), self.to_field(segments.z)
        self.work += count
        logs = (self._amounts & segments.moving)[:, None]
        field = replace(self.field(segments.value), sizes=np.where(logs, z, self.sizes[:, None]))
        end, matrix, by_value, ok = flow_map(field, z, segments.durations, RTOL, self.axis.indices)
        both = np.hstack([z, end])
        stretch = np.where(logs, both, 1)  # the field's coordinates, by ours
        before, after = stretch.T[:count, None], stretch.T[count:, :, None]
        found = FlowMap(self.from_field(end), matrix * before / after, by_value / after, ok)
        return found, field.rates(0.0, both) / stretch

    def advanced(self, z: Floats, durations: Floats, value: float) -> Floats:
        """Return where some columns are after some time."""
        times = np.array([0 * durations, durations])
        return self.from_field(self.field(value).at(self.to_field(z), times, RTOL)[:, -1])

    def cut(self, z: Floats, period: float, value: float) -> Segments:
        """Return the path from a point of the field, as segments that are equally hard."""
        path = self.field(value).run(0.0, z[:, None], np.array([period]), RTOL)
        cuts = np.unique(np.linspace(0, len(path.t) - 1, 2 * FIRST_SEGMENTS + 1).astype(int))
        starts = self.from_field(path.z[:, cuts[:-1]])
        return Segments(
            starts, np.diff(path.t[cuts]), value, np.asarray(~is_absent(starts).all(axis=1))
        )

    def adapted(self, cycle: Cycle) -> Cycle:
        """Return a cycle with its difficult segments split in two, and its easy ones merged."""
        segments, matrices = cycle.segments, cycle.weighted_matrices
        count, shares = len(matrices), segments.durations / segments.period
        split = (_norms(matrices) > _AMPLIFICATION) | (shares > _SHARE)
        drops = np.abs(np.roll(segments.z, -1, axis=1) - segments.z)[self._amounts].max(
            0, initial=0
        )
        split |= drops > _DEPTH
        # Where growth elsewhere could make up for it, a strong contraction must keep its digits.
        across = np.log(_norms(cycle.transverse) + np.finfo(float).tiny)
        in_doubt = across.sum() > math.log(_LOST) / 2 - across.clip(0).sum()
        split |= (across < math.log(_LOST)) & in_doubt
        split &= count + np.cumsum(split) <= _MOST_SEGMENTS
        merge = np.zeros(count, dtype=bool)  # with the segment before
        merge[1:] = (_norms(matrices[1:] @ matrices[:-1]) < math.sqrt(_AMPLIFICATION)) & ~split[1:]
        merge[1:] &= (shares[1:] + shares[:-1] < _SHARE / 2) & ~split[:-1]
        merge[1:] &= drops[1:] + drops[:-1] < _DEPTH / 2
        merge[1:] &= (across[1:] + across[:-1] > math.log(_LOST) / 2) | ~in_doubt
        for i in np.flatnonzero(merge):
            merge[i] &= not merge[i - 1]
        if not split.any() and merge.sum() <= count // 8:
            return cycle

        origin = np.repeat(np.arange(count), 1 + split)
        z, durations = segments.z[:, origin], (segments.durations / (1 + split))[origin]
        is_new = np.diff(origin, prepend=-1) == 0
        if is_new.any():
            z[:, is_new] = self.advanced(z[:, is_new], durations[is_new], cycle.value)
        kept = np.flatnonzero(~merge[origin])
        new = replace(segments, z=z[:, kept], durations=np.add.reduceat(durations, kept))
        by_z, by_duration = (part[..., origin[kept]] for part in segments.parts(cycle.tangent))
        heading = new.vector(by_z * ~is_new[kept], by_duration, cycle.tangent[-1])
        return self.solve(new, heading, self.weights(new)) or cycle


def _norms(matrices: Floats) -> Floats:
    return np.asarray(np.abs(matrices).sum(axis=2).max(axis=1))
