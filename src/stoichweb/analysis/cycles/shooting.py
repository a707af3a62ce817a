"""Closing a loop that nearly repeats itself.

The linearised return map predicts where many more turns would lead. Each leap takes as many
turns as that prediction can be trusted for. Far from a cycle this follows the slow drift of the
true path, so it ends on the cycle that the path would reach. Near one it is Newton's method.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stoichweb.analysis.cycles.field import Field
from stoichweb.analysis.cycles.floquet import Samples, carry_across, sample
from stoichweb.analysis.cycles.sections import Loop, Section, go_round
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.solvers.simulation.coordinates import ABSENT

CLOSED, NEUTRAL, COLLAPSED, OPEN = "closed", "neutral", "collapsed", "open"

_MOST_LEAPS = 80
# The longest leap, as a share of the loop's extent, and in doublings of the number of turns.
_REACH, _MOST_DOUBLINGS = 0.15, 32
# A multiplier this close to the unit circle can't be told from neutral.
_NEUTRAL_WITHIN = 5e-7
# A loop this small that shrinks round a stable equilibrium ends on it.
_SMALL = 1e-3
# How far from a loop its neighbours are looked at, as a share of its extent.
_ASIDE = 1e-3


@dataclass(frozen=True)
class Turn:
    """A loop with its linearised return map, in a ``basis`` of the disturbances that matter."""

    loop: Loop
    samples: Samples
    moving: Bools
    totals: Totals
    basis: Floats
    # Takes a weighted disturbance along the flow to the section, and into the basis.
    projection: Floats
    slope: Floats

    @property
    def miss(self) -> Floats:
        miss: Floats = self.basis.T @ self.loop.miss
        return miss

    @property
    def multipliers(self) -> Any:
        return np.linalg.eigvals(self.slope)


@dataclass(frozen=True)
class Shot:
    """How shooting ended, at which point, and after leaping over how many turns."""

    verdict: str
    z: Floats
    turns: float = 0
    turn: Turn | None = None


class Shooter:
    """Closes loops of one field. Conserved totals keep the levels they have in ``start``."""

    def __init__(self, field: Field, start: Floats, rtol: float) -> None:
        self.field, self.rtol, self._start = field, rtol, start

    def close(self, z: Floats, period: float, weights: Floats) -> Shot:
        """Follow the loop from ``z`` to its end, and return a closed one at its least period."""
        shot = self._follow(z, period, weights)
        if shot.verdict == CLOSED and shot.turn:
            loop = shot.turn.loop
            for time, miss in zip(*loop.earlier, strict=True):
                if miss < 1e-3 * loop.extent and time < 0.51 * loop.period:
                    shorter = self._follow(shot.z, time, loop.section.weights)
                    if shorter.verdict == CLOSED:
                        return shorter
        return shot

    def _follow(self, z: Floats, period: float, weights: Floats) -> Shot:
        field = self.field
        turn = self._begin(z, period, weights)
        if turn is None:
            return Shot(OPEN, z)
        first_extent, reach, turns, last_step = turn.loop.extent, _REACH, 0.0, np.inf
        for _ in range(_MOST_LEAPS):
            loop, multipliers = turn.loop, turn.multipliers
            z, weights = loop.section.point, loop.section.weights
            radius = np.abs(multipliers).max(initial=0)
            # Below this, the miss may be no more than the error of integration.
            closed = np.abs(turn.miss).max(initial=0) < 100 * self.rtol * max(loop.extent, 0.01)
            neutral = closed and abs(radius - 1) < _NEUTRAL_WITHIN
            shrunk = loop.extent < first_extent / 2
            if neutral and not shrunk:
                return Shot(NEUTRAL, z, turns, turn)
            if neutral or loop.extent < _SMALL:
                rest = field.rest_near(z, weights, 2 * loop.extent)
                if rest and not rest[1]:
                    return Shot(COLLAPSED, rest[0])
            # A slow drift away can be followed, but not a quick or an oscillating one.
            outside = multipliers[np.abs(multipliers) > 1 + _NEUTRAL_WITHIN]
            if neutral or (np.abs(outside - 1) > 0.5).any() or outside.imag.any():
                break

            gain, count = _leap(turn, reach * self._room(turn))
            step = np.abs(gain @ turn.miss).max(initial=0)
            settled = step < 10 * self.rtol * loop.extent or (closed and step > last_step / 2)
            if radius < 1 - _NEUTRAL_WITHIN and settled and step < 1e-3 * loop.extent:
                if self._misses_in_a_trough(turn):
                    break
                if radius > 0.99 and self._borders_neutral_orbits(turn):
                    return Shot(NEUTRAL, z, turns, turn)
                if self._emptied(turn).any():
                    turn = self._leap_to(turn, 0 * turn.miss) or turn
                return Shot(CLOSED, turn.loop.section.point, turns, turn)
            last_step = step

            trial = self._leap_to(turn, gain @ turn.miss)
            if trial and (count == 1 or closed or _as_predicted(turn, trial, gain)):
                turn, turns, reach = trial, turns + count, min(2 * reach, _REACH)
            elif count == 1:
                break
            else:
                reach = min(reach, step / loop.extent) / 4
        return Shot(OPEN, turn.loop.section.point, turns)

    def _begin(self, z: Floats, period: float, weights: Floats) -> Turn | None:
        """Go round once, and find the totals of the states that take part."""
        field = self.field
        section = Section.across(z, field.rates(z[:, None])[:, 0], weights)
        loop = go_round(field, section, period, self.rtol)
        if loop is None:
            return None
        moving = (weights > 0) & (field.logged | loop.z.any(axis=1))
        # The start holds the totals free of integration error, unless a species has been lost.
        reference = field.states(z) if self._start[~moving].any() else self._start
        totals = Totals(field, moving, reference)
        restored = totals.restored(z, weights)
        if (restored != z).any():
            loop = go_round(field, replace(section, point=restored), loop.period, self.rtol)
        return self._linearize(loop, moving, totals) if loop else None

    def _leap_to(self, turn: Turn, step: Floats) -> Turn | None:
        """Move the loop's start by a step in the basis, and leave out what has died away."""
        field, loop = self.field, turn.loop
        weights = loop.section.weights
        z = loop.section.point + turn.basis @ step / np.where(weights > 0, weights, np.inf)
        z = field.clipped(turn.totals.restored(z, weights))
        faded = field.fading(loop.z, weights, loop.period) & (loop.miss < -100 * self.rtol)
        emptied = self._emptied(turn)
        if faded.any() or emptied.any():
            z = np.where(faded, ABSENT, np.where(emptied, 0.0, z))
            return self._begin(z, loop.period, weights * ~faded)
        section = loop.section_at(z, field.rates(loop.end[:, None])[:, 0])
        trial = go_round(field, section, loop.period, self.rtol)
        return self._linearize(trial, turn.moving, turn.totals) if trial else None

    def _borders_neutral_orbits(self, turn: Turn) -> bool:
        """Tell whether a weakly attracting loop is only the edge of a neutral family.

        That happens where a minimum cuts off the outer orbits of a centre.
        """
        values, vectors = np.linalg.eig(turn.slope)
        step = _ASIDE * turn.loop.extent * vectors[:, np.abs(values).argmax()].real
        beside = (self._leap_to(turn, side * step) for side in (1, -1))
        # The first turn only settles onto the surface that holds the family.
        neighbours = (self._leap_to(each, each.miss) for each in beside if each)
        return any(
            abs(np.abs(each.multipliers).max(initial=0) - 1) < _NEUTRAL_WITHIN
            for each in neighbours
            if each
        )

    def _misses_in_a_trough(self, turn: Turn) -> bool:
        """Tell whether a loop only seems closed, because a species is very rare at its start."""
        start, end = turn.loop.section.point, turn.loop.end
        apart = np.abs(end - start) > 1e4 * self.rtol * start
        return bool((apart & self.field.plain & turn.moving & ~self._emptied(turn)).any())

    def _emptied(self, turn: Turn) -> Bools:
        """Tell which amounts that aren't in logarithms have fallen to within error of zero."""
        sizes = np.abs(turn.loop.z).max(axis=1) * turn.loop.section.weights
        amounts = turn.moving & ~self.field.logged & (self.field.low == 0)
        emptied: Bools = amounts & (sizes < 1000 * self.rtol)
        return emptied

    def _linearize(self, loop: Loop, moving: Bools, totals: Totals) -> Turn | None:
        field, section = self.field, loop.section
        samples = sample(field, loop, self.rtol)
        if samples is None:
            return None
        fixed = np.vstack([section.normal, totals.gradients(section.point, section.weights)])
        lengths = np.linalg.norm(fixed, axis=1, keepdims=True)
        free = np.linalg.svd(np.nan_to_num(fixed / lengths)[:, moving])[2][len(fixed) :].T
        along, normal = (field.rates(loop.end[:, None])[:, 0] * section.weights), section.normal
        onto_section = np.eye(len(along)) - np.outer(along, normal) / (normal @ along)
        carried = carry_across(field, samples, section.weights, moving)
        basis = np.zeros((len(moving), free.shape[1]))
        basis[moving] = free
        projection = basis.T @ onto_section
        slope = projection[:, moving] @ carried @ free
        turn = Turn(loop, samples, moving, totals, basis, projection, slope)
        return turn if np.isfinite(slope).all() else None

    def _room(self, turn: Turn) -> Floats:
        """How far each coordinate can move before the loop is a different one."""
        loop = turn.loop
        sparse = loop.z[:, :: max(1, len(loop.t) // 100)]
        influence = np.abs(self.field.jacobians(sparse, loop.section.weights)).max(axis=(0, 1))
        # A rare species can change many times over, and nothing else notice.
        rare = np.clip(loop.extent / (influence * loop.period), 0, 15) * self.field.logged
        room: Floats = np.maximum(loop.extent, rare)
        return room


def _leap(turn: Turn, limits: Floats) -> tuple[Floats, float]:
    """Return 1 + A + A² + ... for the return map's slope A, over the most turns within limits."""
    gain, power, count = np.eye(len(turn.slope)), turn.slope, 1.0
    for _ in range(_MOST_DOUBLINGS):
        longer = gain + power @ gain
        if not (np.abs(turn.basis @ longer @ turn.miss) <= limits).all():
            break
        gain, power, count = longer, power @ power, 2 * count
        if np.abs(power).max(initial=0) < 1e-12:
            break
    return gain, count


def _as_predicted(turn: Turn, trial: Turn, gain: Floats) -> bool:
    """Tell whether the error of a leap's prediction would have changed the leap but little."""
    step = gain @ turn.miss
    predicted = turn.miss + turn.slope @ step - step
    error = gain @ (turn.projection @ trial.loop.miss - predicted)
    dropped = (turn.moving != trial.moving).any()
    return bool(dropped or np.linalg.norm(error) <= 0.5 * np.linalg.norm(step))
