"""Closing loops that nearly repeat themselves: Newton's method on the Poincaré map.

The linearised map predicts where many more turns would lead. Each leap takes as many turns as that
prediction can be trusted for. Far from a cycle this follows the slow drift of the true path, so it
ends on the cycle that the path would reach. Near one it is Newton's method.

References
----------
Parker, T. S. & Chua, L. O. (1989). Practical Numerical Algorithms for Chaotic Systems, chapter 5.
Springer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.cycles.field import VectorField, inverse, times_vectors
from stoichweb.analysis.cycles.floquet import transport
from stoichweb.analysis.cycles.paths import Paths
from stoichweb.analysis.cycles.rest import rest_near
from stoichweb.analysis.cycles.sections import Section, go_round, scale_of, unit
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.solvers.simulation.coordinates import finite_or_zero

# How shooting ends. A loop is `_THINNED` when a state has died away, and is then tried without it.
OPEN, CLOSED, NEUTRAL, COLLAPSED, _THINNED = range(5)

_MOST_LEAPS = 80
# A leap over fewer turns than the first saves nothing. After so many, simulation takes over again.
_WORTHWHILE, _MOST_IN_VAIN = 16, 6
# The longest leap, as a share of the loop's extent, and in doublings of the number of turns.
_REACH, _MOST_DOUBLINGS = 0.15, 32
# A leap stands if it errs by less than the first share, and may be twice as long after the second.
_TOLERABLE, _EXACT = 0.5, 0.1
# The most by which a rare species' logarithm is taken to be free to change.
_MOST_ROOM = 30
# A multiplier this close to the unit circle can't be told from neutral.
_NEUTRAL_WITHIN = 5e-7
# The tolerance of a map's slope, and of a loop that is still far from closed.
_ROUGH_RTOL = 1e-6
# A multiplier within the first of the unit circle magnifies errors, so both get the second.
_WEAK, _FINE_RTOL = 0.01, 1e-11
# So does a return time that changes this many times more than the start does.
_SENSITIVE = 10
# A loop with a multiplier this near the unit circle may be the edge of a neutral family: the
# approach to that edge stalls once its visits to a kink are briefer than a step.
_BORDERING = 0.1
# A miss within this many tolerances may be no more than the error of integration.
_NOISE = 100
# Newton's method stops at a step that changes the point and the period by so many tolerances.
_SETTLED = 10
# A loop that shrinks round a stable equilibrium ends on it if it is `_TINY`, or if it is `_SMALL`
# and shrinks at the equilibrium's own rate, to within a share `_LINEAR`.
_TINY, _SMALL, _LINEAR = 1e-3, 0.1, 0.1
# How far from a loop its neighbours are looked at, as a share of its extent.
_ASIDE = 1e-3
# A species that changes no coordinate by this much in a turn may drift, so no section leans on it.
_INFLUENTIAL = 0.05
# A flat loop is given this much thickness, as a share of its variance, before it is made round.
_THICKNESS = 1e-3


@dataclass(frozen=True)
class Shots(Records):
    """How and where shooting ended, after leaping over how many turns, in how many steps."""

    verdict: Ints
    z: Floats
    moving: Bools
    period: Floats
    turns: Floats
    steps: Ints
    # The time of an earlier pass that was very close to the start, or NaN.
    sooner: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class _ReturnMap(Records):
    """Loops from ``point`` to ``end``, with the map linearised in weighted coordinates."""

    ok: Bools
    point: Floats
    end: Floats
    weights: Floats
    period: Floats
    rtol: Floats
    steps: Ints
    crossings: Ints
    sooner: Floats
    lowest: Floats
    highest: Floats
    extent: Floats
    # How far each coordinate can move before the loop is a different one.
    room: Floats
    vanishing: Bools
    next_normal: Floats
    # Takes a disturbance along the flow to the section, and drops what would change a total.
    projection: Floats
    slope: Floats
    miss: Floats
    # The gradient of the logarithm of the return time, which is steep if the loop passes a saddle.
    delay: Floats
    multipliers: NDArray[np.complex128]


def close(totals: Totals, z: Floats, period: Floats, weights: Floats, rtol: float) -> Shots:
    """Follow loops from ``z`` to their ends, and return the closed ones at their least periods."""
    shots = _Leaps(totals, z, period, weights, rtol).run()
    thinned = np.flatnonzero(shots.verdict == _THINNED)
    if thinned.size:
        z = shots.z[:, thinned]
        left = weights[:, thinned] * shots.moving[:, thinned]
        again = close(totals.take(thinned), z, shots.period[thinned], left, rtol)
        return shots.updated(thinned, replace(again, steps=again.steps + shots.steps[thinned]))
    return shots


def shortened(totals: Totals, shots: Shots, weights: Floats, rtol: float) -> Shots:
    """Replace each closed loop by a shorter one that it goes round several times."""
    tried = np.flatnonzero(np.isin(shots.verdict, (CLOSED, NEUTRAL)) & (shots.sooner > 0))
    if not tried.size:
        return shots
    totals, weights = totals.take(tried), (weights * shots.moving)[:, tried]
    shorter = close(totals, shots.z[:, tried], shots.sooner[tried], weights, rtol)
    shorter = shortened(totals, shorter, weights, rtol)
    better = shorter.verdict == shots.verdict[tried]
    return shots.updated(tried[better], shorter.take(better))


class _Leaps:
    """Shooting for all members at once. ``members`` are those still going, with their ``maps``."""

    def __init__(
        self, totals: Totals, z: Floats, period: Floats, weights: Floats, rtol: float
    ) -> None:
        field, z, m = totals.field, totals.restored(z, weights), len(period)
        # With fewer species, more may be conserved.
        self.totals = Totals.of(field, weights > 0, field.states(z))
        self.rtol, self.members = rtol, np.arange(m)
        section = Section.across(field, z, weights)
        self.maps = _return_map(self.totals, section, period, np.full(m, _ROUGH_RTOL))
        # Each member's last map, and how it ended.
        self.last, self.verdict = self.maps, np.full(m, OPEN)
        self.turns, self.steps = np.zeros(m), self.maps.steps.copy()
        self.first_extent, self.in_vain = self.maps.extent, np.zeros(m, dtype=int)
        self.reach, self.last_step = np.full(m, _REACH), np.full(m, np.inf)

    def run(self) -> Shots:
        self._end(~self.maps.ok, OPEN)
        for _ in range(_MOST_LEAPS):
            self._end(np.asarray(self.maps.vanishing.any(axis=0)), _THINNED)
            for stage in (self._stop_unless_attracted, self._leap):
                if self.members.size:
                    stage()
            if not self.members.size:
                break
        self._end(np.ones(len(self.members), dtype=bool), OPEN)
        last, verdict = self.last, self.verdict
        weak = np.flatnonzero((verdict == CLOSED) & _is_weak(last.multipliers, _BORDERING))
        if weak.size:
            bordering = _borders_neutral_orbits(self.totals.take(weak), last.take(weak))
            verdict[weak[bordering]] = NEUTRAL
        gone = last.vanishing & (verdict == _THINNED)
        z, moving = self.totals.field.without(last.point, gone), (last.weights > 0) & ~gone
        return Shots(
            verdict,
            z,
            moving,
            last.period,
            self.turns,
            self.steps,
            last.sooner,
            last.lowest,
            last.highest,
        )

    @property
    def _closed(self) -> Bools:
        scale = np.maximum(scale_of(self.totals.field, self.maps.extent), _WEAK)
        within_noise = np.abs(self.maps.miss).max(axis=0) < _NOISE * self.maps.rtol * scale
        return np.asarray(within_noise & (self.maps.rtol <= self._final_rtol))

    @property
    def _final_rtol(self) -> Floats:
        fine = min(self.rtol, _FINE_RTOL)
        rtol = np.where(_is_weak(self.maps.multipliers), fine, self.rtol)
        return np.where(np.abs(self.maps.delay).max(axis=0) > _SENSITIVE, fine, rtol)

    def _end(self, which: Bools, verdict: int | Ints) -> None:
        """Record the verdicts of some members, and go on with the others."""
        if which.any():
            self.verdict[self.members[which]] = np.broadcast_to(verdict, which.shape)[which]
            self.last = self.last.updated(self.members[which], self.maps.take(which))
            self.members, self.maps = self.members[~which], self.maps.take(~which)

    def _stop_unless_attracted(self) -> None:
        """End the loops that are neutral, that repel, or that shrink to a point."""
        maps, field = self.maps, self.totals.field.take(self.members)
        radius = np.abs(maps.multipliers).max(axis=0)
        neutral = self._closed & (np.abs(radius - 1) < _NEUTRAL_WITHIN)
        shrunk = maps.extent < self.first_extent[self.members] / 2
        verdict, z = np.where(neutral & ~shrunk, NEUTRAL, OPEN), maps.point.copy()
        small = np.flatnonzero((verdict == OPEN) & (neutral | (maps.extent < _SMALL)))
        if small.size and not field.forcing:
            own = maps.take(small)
            rest = rest_near(field.take(small), own.point, own.weights, 2 * own.extent)
            linear = np.abs(np.log(radius[small]) / (rest.growth * own.period) - 1) < _LINEAR
            ends = (
                rest.found & (rest.growth <= 0) & (linear | neutral[small] | (own.extent < _TINY))
            )
            verdict[small[ends]], z[:, small[ends]] = COLLAPSED, rest.z[:, ends]
        # A slow drift away can be followed, but not a quick or an oscillating one.
        outside = np.abs(maps.multipliers) > 1 + _NEUTRAL_WITHIN + _NOISE * maps.rtol
        sudden = (np.abs(maps.multipliers - 1) > 1 / 2) | (maps.multipliers.imag != 0)
        self.maps = replace(maps, point=z)
        self._end((verdict != OPEN) | neutral | (outside & sudden).any(axis=0), verdict)

    def _leap(self) -> None:
        maps, members, closed = self.maps, self.members, self._closed
        scale = scale_of(self.totals.field, maps.extent)
        gain, count, newton = _gain(maps, self.reach[members] * maps.room)
        step = times_vectors(gain, maps.miss)
        length = np.abs(step).max(axis=0) / scale
        stalled = (length > self.last_step[members] / 2) & (length < _TINY)
        change = np.maximum(length, np.abs((maps.delay * step).sum(axis=0)))
        settled = closed & newton & ((change < _SETTLED * self.rtol) | stalled)
        settled &= np.abs(maps.multipliers).max(axis=0) < 1 - _NEUTRAL_WITHIN
        self.last_step[members] = np.where(newton & closed, length, np.inf)
        # A loop may only seem closed, because a population is very rare at its start.
        apart = np.abs(maps.end - maps.point) > _NOISE**2 * self.rtol * maps.point
        self._end(settled, np.where(apart[self.totals.field.populations].any(axis=0), OPEN, CLOSED))
        if self.members.size:
            left = ~settled
            self._try(step[:, left], gain[left], count[left], length[left])

    def _try(self, step: Floats, gain: Floats, count: Floats, length: Floats) -> None:
        """Take the leaps that turn out as predicted, and shorten the others."""
        maps, members = self.maps, self.members
        miss = np.abs(maps.miss).max(axis=0)
        # Newton's method would leave about the square of the miss, so no more digits are needed.
        rtol = np.clip(miss**2 / _NOISE, self._final_rtol, maps.rtol)
        trial = _moved(self.totals.take(members), maps, step, rtol)
        predicted = maps.miss + times_vectors(_stacked(maps.slope), step) - step
        missed = times_vectors(_stacked(maps.projection), (trial.end - trial.point) * maps.weights)
        # By what share the error of the prediction would have changed the leap.
        error = np.linalg.norm(times_vectors(gain, missed - predicted), axis=0)
        error /= np.linalg.norm(step, axis=0)
        noisy = self._closed | (miss < _NOISE * maps.rtol * np.minimum(maps.extent, 1))
        taken = trial.ok & ((count == 1) | noisy | (error <= _TOLERABLE))
        longest, reach = np.where(error < _EXACT, 2 * _REACH, _REACH), self.reach[members]
        self.reach[members] = np.where(
            taken, np.fmin(2 * reach, longest), np.fmin(reach, length) / 4
        )
        self.turns[members] += count * taken
        self.steps[members] += trial.steps
        # On a torus, leaps would take a loop of several turns round it for ever.
        idle = (count < _WORTHWHILE) | (maps.crossings > 2)
        self.in_vain[members] += idle & ~noisy & ~(np.abs(trial.miss).max(axis=0) < miss / 2)
        self.maps = maps.updated(taken, trial.take(taken))
        self._end((~taken & (count == 1)) | (self.in_vain[members] > _MOST_IN_VAIN), OPEN)


def _borders_neutral_orbits(totals: Totals, maps: _ReturnMap) -> Bools:
    """Tell which weakly attracting loops are only the edge of a neutral family.

    That happens where a minimum cuts off the outer orbits of a centre.
    """
    both = np.repeat(np.arange(len(maps)), 2)
    maps, totals = maps.take(both), totals.take(both)
    values, vectors = np.linalg.eig(_stacked(maps.slope))
    weakest = vectors[np.arange(len(both)), :, np.abs(values).argmax(axis=1)].real.T
    step = _ASIDE * maps.extent * weakest * np.resize([1, -1], len(both))
    beside = _moved(totals, maps, step, maps.rtol)
    # The first turn only settles on to the surface that holds the family.
    settled = _moved(totals, beside, beside.miss, maps.rtol)
    neutral = np.abs(np.abs(settled.multipliers).max(axis=0) - 1) < _NEUTRAL_WITHIN
    return np.asarray((beside.ok & settled.ok & neutral).reshape(-1, 2).any(axis=1))


def _is_weak(multipliers: NDArray[np.complex128], within: float = _WEAK) -> Bools:
    return np.asarray((np.abs(np.abs(multipliers) - 1) < within).any(axis=0))


def _stacked(matrices: Floats) -> Floats:
    return np.moveaxis(matrices, -1, 0)


def _gain(maps: _ReturnMap, limits: Floats) -> tuple[Floats, Floats, Bools]:
    """Return 1 + A + A² + ... for the slope A, over the most turns whose leap is within limits.

    Also give their number, and tell where the series has converged: that leap is Newton's step.
    """
    power, count = _stacked(maps.slope), np.ones(len(maps))
    gain, going = np.eye(len(limits)) + 0 * power, np.ones(len(maps), dtype=bool)
    newton = ~going
    for _ in range(_MOST_DOUBLINGS):
        longer = gain + power @ gain
        going &= (np.abs(times_vectors(longer, maps.miss)) <= limits).all(axis=0)
        gain[going], count[going] = longer[going], 2 * count[going]
        power = power @ power
        newton |= going & (np.abs(power).max(axis=(1, 2)) < _NEUTRAL_WITHIN)
        going &= ~newton
        if not going.any():
            break
    return gain, count, newton


def _moved(totals: Totals, maps: _ReturnMap, step: Floats, rtol: Floats) -> _ReturnMap:
    """Go round again from starts that are a weighted step away."""
    z = totals.field.clipped(maps.point + step * inverse(maps.weights))
    section = Section(totals.restored(z, maps.weights), maps.next_normal, maps.weights)
    return _return_map(totals, section, maps.period, rtol)


def _return_map(totals: Totals, section: Section, period: Floats, rtol: Floats) -> _ReturnMap:
    field, weights = totals.field, section.weights
    loops, ok, crossings, sooner = go_round(field, section, period, rtol)
    period, end = np.where(ok, loops.duration, period), np.where(ok, loops.end, section.point)
    extent, shift = loops.extent(weights), (end - section.point) * weights
    projector = totals.projector(section.point, weights, section.normal)

    slope, multipliers = np.zeros(projector.shape), np.zeros(weights.shape, dtype=complex)
    members, delay = np.flatnonzero(ok), np.zeros(weights.shape)
    for tolerance in (np.full(len(ok), _ROUGH_RTOL), rtol):
        if not members.size:
            break
        own, kept = section.take(members), projector[members]
        part = field.take(members)
        found = transport(part, 0.0, own.point, period[members], own.weights, tolerance[members])
        moved = found.vectors @ kept * np.exp(found.log_size)[:, None, None]
        matrices = kept @ _onto_section(part, own, found.end) @ moved
        speed = (part.rates(0.0, found.end) * own.weights * own.normal).sum(axis=0)
        ahead = times_vectors(moved.transpose(0, 2, 1), own.normal)
        delay[:, members] = finite_or_zero(-ahead / (speed * period[members]))
        ok[members] = found.ok & np.isfinite(matrices).all(axis=(1, 2))
        slope[members] = finite_or_zero(matrices)
        multipliers[:, members] = np.linalg.eigvals(slope[members]).T
        members = np.flatnonzero(ok & _is_weak(multipliers) & (rtol < _ROUGH_RTOL))

    influence, scale = field.influence(loops, weights), scale_of(field, extent)
    logged = field.logged[:, None]
    # A rare species can change many times over, and nothing else notice.
    room = np.fmax(scale, np.fmin(scale / (influence * period), _MOST_ROOM) * logged)
    faded = field.fading(loops, influence, period) & (~logged | (shift < -_NOISE * rtol))
    return _ReturnMap(
        ok=ok,
        point=section.point,
        end=end,
        weights=weights,
        period=period,
        rtol=rtol,
        steps=loops.counts,
        crossings=crossings,
        sooner=sooner,
        lowest=loops.lowest,
        highest=loops.highest,
        extent=extent,
        room=room,
        vanishing=faded & (weights > 0),
        next_normal=_next_normal(
            field, loops, weights * (~logged | (influence * period > _INFLUENTIAL))
        ),
        projection=np.moveaxis(projector @ _onto_section(field, section, end), 0, -1),
        slope=np.moveaxis(slope, 0, -1),
        miss=times_vectors(projector, shift),
        delay=delay,
        multipliers=multipliers,
    )


def _onto_section(field: VectorField, section: Section, z: Floats) -> Floats:
    """Return a stack of the projections along the flow at ``z`` on to the sections."""
    along = field.rates(0.0, z) * section.weights
    along = finite_or_zero(along / (along * section.normal).sum(axis=0))
    return np.asarray(np.eye(len(z)) - along.T[:, :, None] * section.normal.T[:, None])


def _next_normal(field: VectorField, loops: Paths, weights: Floats) -> Floats:
    """Return planes that would cut the loops at right angles if the loops were made round.

    Each points at the middle of even a long, thin loop, so it still fits as that shrinks.
    """
    if field.forcing:
        return np.zeros(weights.shape)
    offsets = finite_or_zero((loops.z[:, loops.sketch] - loops.end[:, None]) * weights[:, None]).T
    offsets = offsets - offsets.mean(axis=1, keepdims=True)
    shape = offsets.transpose(0, 2, 1) @ offsets
    variance = np.trace(shape, axis1=1, axis2=2)[:, None, None]
    shape = finite_or_zero(shape / variance) + _THICKNESS * np.eye(len(weights))
    along = finite_or_zero(field.rates(0.0, loops.end) * weights)
    return unit(times_vectors(np.asarray(np.linalg.inv(shape), dtype=float), along))
