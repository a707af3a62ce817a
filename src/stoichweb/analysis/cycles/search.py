"""Following starts until it is clear where each ends up.

All are simulated in ever longer legs. After each leg, one that is still is refined as an
equilibrium, and one that has nearly repeated itself is handed to shooting.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.cycles import shooting
from stoichweb.analysis.cycles.field import MAX_POINTS, MAX_STEPS, VectorField, inverse
from stoichweb.analysis.cycles.limits import broken_limits, too_rare
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.analysis.cycles.paths import Paths
from stoichweb.analysis.cycles.rest import invasion_rates_at, rest_near, zeros_at
from stoichweb.analysis.cycles.sections import recurrences
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.core.numerics.arrays import Bools, Floats, Ints, Strings
from stoichweb.core.numerics.records import Records
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.failures import Cause
from stoichweb.solvers.simulation.ode import Status

LEG_RTOL = 1e-7
_MOST_LEGS, _FIRST_LEG_STEPS = 80, 3000
# The first leg, in the start's shortest time scales, or in periods if one is known.
_FIRST_SPAN, _FIRST_PERIODS = 30, 4
# A leg of fewer steps than this is followed by one four times as long, and others by twice.
_SHORT_LEG = 500
# A path that moves less than this, relatively, may have come to rest.
_STILL = 1e-6
# At an equilibrium that repels, a path gets this many legs, each of so many e-foldings, to leave.
_PATIENCE, _E_FOLDINGS = 8, 10
# One that spirals away would take too long, and is moved out this far.
_NUDGE = 1e-4
# A state is unbounded if its peaks rise this much in each of the last legs, and so much in all.
_STEADY_RISE, _WHOLE_RISE = 1.3, 20
# An integrator that gets stuck after a rise of this much has met an explosion.
_EXPLOSION = 1e6
# After this many of the start's time scales, time has too few digits left for a sudden change.
_AGES = 1e10
# In logarithms below its peak: where a species is common, in a trough, and too deep to follow.
_COMMON, _DEEP, _BOTTOMLESS = 10, 100, 1e9
# Coming back this often, each time from twice the depth, marks a heteroclinic cycle.
_COMEBACKS = 4


class Fate(enum.IntEnum):
    """What a start leads to. The search gives all but the two that need long averages."""

    EQUILIBRIUM = 0
    CYCLE = 1
    QUASIPERIODIC = 2
    CHAOS = 3
    NEUTRAL = 4
    HETEROCLINIC = 5
    UNBOUNDED = 6
    INFEASIBLE = 7
    UNDECIDED = 8


@dataclass(frozen=True)
class Outcomes(Records):
    """The `Fate` of each start, and the point ``z`` at which the search ended."""

    found: Ints
    z: Floats
    # How large each state has been.
    sizes: Floats
    period: Floats
    # The coordinates' ranges at the end, and which were by then too rare to matter.
    lowest: Floats
    highest: Floats
    fading: Bools
    # At an equilibrium, the largest real part of an eigenvalue of the states that are not zero.
    # Zero for any outcome that is one of a continuum.
    growth: Floats
    # The duration and the steps of the last leg.
    span: Floats
    span_steps: Ints
    # What broke which limit, or grew without bound.
    detail: Strings

    @classmethod
    def at(cls, z: Floats, sizes: Floats, fate: Fate) -> Outcomes:
        """Return the outcomes of members that are at some points, and have gone no further."""
        m = z.shape[1]
        return cls(
            found=np.full(m, fate),
            z=z.copy(),
            sizes=sizes.copy(),
            period=np.full(m, np.nan),
            lowest=z.copy(),
            highest=z.copy(),
            fading=np.zeros(z.shape, dtype=bool),
            growth=np.full(m, np.nan),
            span=np.zeros(m),
            span_steps=np.zeros(m, dtype=int),
            detail=np.full(m, "", dtype=object),
        )


def search(
    field: VectorField, starts: Floats, *, rtol: float, budget: int, period: Floats | None = None
) -> Outcomes:
    """Find the fates of starts, in about ``budget`` steps each. ``period`` is a hint."""
    with np.errstate(all="ignore"):
        return _Legs(field, starts, rtol, budget, period).run()


class _Legs:
    """The state of a search. Its methods take the ``members`` to work on, in rising order."""

    def __init__(
        self, field: VectorField, starts: Floats, rtol: float, budget: int, period: Floats | None
    ) -> None:
        n, m = starts.shape
        self.starts, self.rtol, self.budget = starts, rtol, budget
        sizes = np.fmax(field.sizes, np.abs(field.states(starts)))
        self.field = field = replace(field, sizes=sizes)
        weights = field.weights(Paths.of_points(starts))
        self.totals = Totals.of(field, weights > 0, field.states(starts))
        # About the shortest time in which anything happens at the start.
        pace = np.abs(np.linalg.eigvals(field.jacobians(0.0, starts, weights))).max(axis=1)
        growth = np.abs(finite_or_zero(field.rates(0.0, starts)[field.logged]))
        pace = np.maximum(pace, growth.max(axis=0, initial=0))
        self.time_scale = 1 / np.where(pace > 0, pace, 1.0)
        if field.forcing:
            period = np.full(m, field.forcing.period)
        self.span = _FIRST_SPAN * self.time_scale if period is None else _FIRST_PERIODS * period
        self.found = Outcomes.at(starts, sizes, Fate.UNDECIDED)
        self.going = np.ones(m, dtype=bool)
        self.steps, self.waited, self.comebacks = np.zeros((3, m), dtype=int)
        self.elapsed, self.deepest_comeback = np.zeros(m), np.full(m, _DEEP / 2)
        self.troughs, self.peaks = starts.copy(), np.full((4, n, m), np.nan)

    def run(self) -> Outcomes:
        self._stop_at_limits(np.flatnonzero(self.going), Paths.of_points(self.starts))
        for _ in range(_MOST_LEGS):
            members = np.flatnonzero(self.going & (self.steps <= self.budget))
            if not members.size:
                break
            allowed = min(self.budget // 3, _FIRST_LEG_STEPS + 2 * self.steps[members].max()) + 1
            held = min(allowed, _SHORT_LEG + 4 * self.found.span_steps[members].max())
            for group in np.array_split(
                members, min(len(members), 1 + len(members) * held // MAX_POINTS)
            ):
                self._leg(group, int(allowed))
        rising = (self.peaks[1:] > _STEADY_RISE * self.peaks[:-1]).all(axis=0)
        rising &= self.going & (self.peaks[-1] > _WHOLE_RISE * self.peaks[0])
        unbounded = np.flatnonzero(rising.any(axis=0))
        self._end(unbounded, Fate.UNBOUNDED, self._names(rising[:, unbounded]))
        self._mark_families()
        return self.found

    def _mark_families(self) -> None:
        """Once a species is lost, more may be conserved, and the outcome is one of a continuum."""
        found = self.found
        zeros = zeros_at(self.field, found.lowest) & zeros_at(self.field, found.highest)
        members = np.flatnonzero((found.found <= Fate.CYCLE) & zeros.any(axis=0))
        if members.size:
            totals = Totals.of(self._field(members), ~zeros[:, members], found.sizes[:, members])
            more = members[totals.count > self.totals.count[members]]
            found.growth[more] = np.fmax(found.growth[more], 0)

    def _field(self, members: Ints) -> VectorField:
        return replace(self.field.take(members), sizes=self.found.sizes[:, members])

    def _names(self, marked: Floats | Bools) -> Strings:
        names = np.array(list(self.field.system.states), dtype=object)
        return np.asarray(names[marked.argmax(axis=0)])

    def _end(self, members: Ints, fate: int | Ints, detail: str | Strings = "") -> None:
        self.going[members] = False
        self.found.found[members], self.found.detail[members] = fate, detail

    def _leg(self, members: Ints, allowed: int) -> None:
        found, span, forcing = self.found, self.span[members], self.field.forcing
        field = self._field(members)
        paths = field.run(
            0.0, found.z[:, members], span, LEG_RTOL, MAX_STEPS if forcing else allowed
        )
        self.steps[members] += paths.counts
        self.elapsed[members] += paths.duration
        found.z[:, members] = field.clipped(paths.end)
        found.span[members], found.span_steps[members] = paths.duration, paths.counts
        self._stop_at_limits(members, paths)
        self._stop_if_stuck(members, paths)
        reached = np.abs(field.states(np.stack([paths.lowest, paths.highest], axis=1))).max(axis=1)
        found.sizes[:, members] = np.fmax(field.sizes, reached)
        self.peaks[:, :, members] = [*self.peaks[1:, :, members], found.sizes[:, members]]
        self._count_comebacks(members, paths)

        # Judge the pace by the later steps, since a long lull may have come before them.
        recent = paths.t[paths.last] - paths.t[paths.first + paths.counts // 2]
        longer = np.where(paths.counts < _SHORT_LEG, 4, 2) * span
        if forcing:
            self.span[members] = np.where(paths.counts < self.budget // 6, longer, span)
        else:
            self.span[members] = np.where(paths.status == Status.OK, longer, 4 * recent)
        going = np.flatnonzero(self.going[members])
        if going.size:
            self._examine(members[going], paths.take(going))

    def _examine(self, members: Ints, paths: Paths) -> None:
        field = self._field(members)
        late = paths.between(paths.index_at(0.5), paths.last)
        weights = field.weights(late)
        fading = field.fading(late, field.influence(late, weights), self.time_scale[members])
        weights, found = weights * ~fading, self.found
        found.lowest[:, members], found.highest[:, members] = late.lowest, late.highest
        found.fading[:, members] = fading
        extent = late.extent(weights)
        still = (extent < _STILL) & (field.forcing is None)
        self.waited[members[~still]] = 0
        if still.any():
            self._try_rest(members[still], weights[:, still])
        moving = np.flatnonzero(~still)
        if moving.size:
            field, weights = field.take(moving), weights[:, moving]
            z, period = recurrences(field, paths.take(moving), weights, extent[moving])
            z, near = field.clipped(field.without(z, fading[:, moving])), period > 0
            if near.any():
                self._try_loops(members[moving[near]], z[:, near], period[near], weights[:, near])

    def _try_rest(self, members: Ints, weights: Floats) -> None:
        """Accept equilibria of the states that have weight, if the others can't come back."""
        field, found, fading = self._field(members), self.found, weights == 0
        z = self.totals.take(members).restored(field.without(found.z[:, members], fading), weights)
        rest = rest_near(field, z, weights, 10 * _STILL)
        at_rest = rest.found & ~self._could_return(members, invasion_rates_at(field, rest.z))
        repels = at_rest & (rest.growth > 0)
        self.waited[members] += repels
        # A rare population that is not in logarithms can grow for long before it is seen to.
        hidden = (field.populations[:, None] & (rest.z < found.z[:, members] / 2) & ~fading).any(0)
        arrived = np.abs((rest.z - self.starts[:, members]) * weights).max(axis=0) > _STILL
        spirals = repels & (rest.frequency > 0) & arrived
        found.z[:, members] += spirals * _NUDGE * rest.direction * inverse(weights)
        waits = repels & (spirals | hidden | (self.waited[members] < _PATIENCE))
        # In one long step, an implicit method would damp what ought to grow.
        self.span[members[waits]] = _E_FOLDINGS / rest.growth[waits]
        done = at_rest & ~waits
        self._end_at_rest(members[done], rest.z[:, done], rest.growth[done])

    def _end_at_rest(self, members: Ints, z: Floats, growth: Floats | float) -> None:
        found = self.found
        found.z[:, members] = found.lowest[:, members] = found.highest[:, members] = z
        found.growth[members] = growth
        self._end(members, Fate.EQUILIBRIUM)

    def _try_loops(self, members: Ints, z: Floats, period: Floats, weights: Floats) -> None:
        field, found = self._field(members), self.found
        totals = replace(self.totals.take(members), field=field)
        if field.forcing:  # its section may lie in a population's trough
            weights = np.where(field.populations[:, None] & (weights > 0), inverse(z), weights)
        shots = shooting.close(totals, z, period, weights, self.rtol)
        shots = shooting.shortened(totals, shots, weights, self.rtol)
        self.steps[members] += shots.steps
        dropped = ~shots.moving & ~zeros_at(field, found.z[:, members])

        # Keep the ground that shooting has gained on a slow drift.
        gained = (shots.turns * period > 4 * found.span[members]) & ~dropped.any(axis=0)
        collapsed = shots.verdict == shooting.COLLAPSED
        kept = np.where(dropped, found.z[:, members], shots.z)
        found.z[:, members] = np.where(gained | collapsed, kept, found.z[:, members])
        if collapsed.any():
            self._try_rest(members[collapsed], (weights * shots.moving)[:, collapsed])

        closed = np.isin(shots.verdict, (shooting.CLOSED, shooting.NEUTRAL))
        doubtful = np.flatnonzero(closed & dropped.any(axis=0))
        if doubtful.size:
            own = shots.take(doubtful)
            orbits = Orbits(field.take(doubtful), own.z[:, None], own.period[None], self.rtol)
            closed[doubtful] = ~self._could_return(members[doubtful], orbits.invasion_rates)
        members, shots = members[closed], shots.take(closed)
        for name in ("z", "period", "lowest", "highest"):
            getattr(found, name)[..., members] = getattr(shots, name)
        self._end(members, np.where(shots.verdict == shooting.CLOSED, Fate.CYCLE, Fate.NEUTRAL))
        if members.size:
            loops = field.take(closed).run(0.0, shots.z, shots.period, LEG_RTOL)
            self._stop_at_limits(members, loops)

    def _could_return(self, members: Ints, invasion_rates: Floats) -> Bools:
        """Tell where a state that was left out, but is not yet zero, would grow."""
        remains = ~zeros_at(self.field, self.found.z[:, members])
        return np.asarray((remains & (invasion_rates > 0)).any(axis=0))

    def _stop_at_limits(self, members: Ints, paths: Paths) -> None:
        """End the trajectories that leave what the model allows."""
        field = self._field(members)
        vanished, z = too_rare(field, paths, LEG_RTOL)
        self._end_at_rest(members[vanished], z, np.nan)
        for j, z, name, cause in broken_limits(field, paths, LEG_RTOL):
            self.found.z[:, members[j]] = z
            if cause == Cause.UNBOUNDED:
                self._end(members[[j]], Fate.UNBOUNDED, name)
            else:
                self._end(members[[j]], Fate.INFEASIBLE, f"{name} {cause}")

    def _stop_if_stuck(self, members: Ints, paths: Paths) -> None:
        """Explain the integrations that could not go on."""
        spent = (paths.status == Status.OUT_OF_STEPS) & (paths.duration > 0)
        failed = (paths.status != Status.OK) & (~spent | bool(self.field.forcing))
        stuck = members[failed & self.going[members]]
        if not stuck.size:
            return
        field = self._field(stuck)
        rise = finite_or_zero(np.abs(field.states(self.found.z[:, stuck])) / field.sizes)
        self._end(stuck, Fate.INFEASIBLE, "the rates change too abruptly to follow")
        aged = stuck[self.elapsed[stuck] > _AGES * self.time_scale[stuck]]
        self._end(
            aged, np.where(self.comebacks[aged] < _COMEBACKS, Fate.UNDECIDED, Fate.HETEROCLINIC)
        )
        exploded = rise.max(axis=0) > _EXPLOSION
        self._end(stuck[exploded], Fate.UNBOUNDED, self._names(rise[:, exploded]))

    def _count_comebacks(self, members: Ints, paths: Paths) -> None:
        """Note species that are common again after a trough much deeper than any before."""
        top = np.log(self._field(members).scale)
        back = self.field.logged[:, None] & (paths.highest > top - _COMMON)
        depth = np.where(back, top - self.troughs[:, members], 0).max(axis=0)
        deeper = depth > 2 * self.deepest_comeback[members]
        self.comebacks[members] += deeper
        self.deepest_comeback[members[deeper]] = depth[deeper]
        self.troughs[:, members] = np.minimum(self.troughs[:, members], paths.lowest)
        last = (depth > _BOTTOMLESS) | (deeper & (self.steps[members] > self.budget))
        endless = last & (self.comebacks[members] >= _COMEBACKS) & self.going[members]
        self._end(members[endless], Fate.HETEROCLINIC)
