"""Stable states of a web that is too large to enumerate, by letting it assemble.

From each of several starts the web is followed with implicit steps that lengthen until they are
Newton's method (pseudo-transient continuation; Kelley & Keyes 1998). A species that declines is
held just too rare to matter, from where it invades again as soon as it can. So a run ends only at
an equilibrium that no species can invade, which is then polished and classified like any other.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from stoichweb.core.errors import TooLargeError
from stoichweb.core.expressions.kinks import IDLE, OPTION
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, take
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.roots.find import check_autonomous, checked_roots
from stoichweb.solvers.equilibria.roots.newton import scales_of, solve_each
from stoichweb.solvers.equilibria.roots.points import Points, Problems, Roots
from stoichweb.solvers.equilibria.roots.residuals import Residuals, residuals_of, share
from stoichweb.solvers.equilibria.roots.search import typical_states, within_bounds
from stoichweb.solvers.stability.verdicts import STABLE

# The work of a step grows as the cube of the number of states, and its memory as the square.
MAX_STATES = 400
# A member with no stable state after one round of starts gets another.
STARTS, _ROUNDS, _MAX_STEPS = 8, 3, 400
# A state is too rare to matter at this share of the least amount that would change any balance.
_RARE = 1e-14
# A life stage this far below its initial value is kept only by immigration.
_TRACE = 1e-10
# A run has settled when each balance has cancelled to this share of its terms.
_SETTLED = 1e-11
# In one step, a population changes by no more than these factors.
_FALL, _RISE = 0.01, 10
# The time step doubles while the linearization predicts the balances to within the first share of
# their terms. Past the second, the step is taken back.
_ACCURATE, _INACCURATE = 0.1, 0.5
# The first and the longest time step, in units of the fastest time scale at the start.
_FIRST_STEP, _LONGEST_STEP = 0.3, 1e14


def assemble(
    system: System, columns: Columns, size: int, starts: tuple[Ints, Floats] | None = None
) -> Roots:
    """Return the stable states that are found for ``size`` members.

    ``starts`` are tried beside the seeded ones: the member of each, and a column of states.
    """
    roots = uninvadable_states(system, columns, size, starts)
    return roots.take(roots.verdict == STABLE)


def uninvadable_states(
    system: System, columns: Columns, size: int, starts: tuple[Ints, Floats] | None = None
) -> Roots:
    """As `assemble`, with the equilibria on the way that are not stable for other reasons."""
    check_autonomous(system)
    if len(system.states) > MAX_STATES:
        raise TooLargeError(
            f"{system.name} has {len(system.states):,} states, and the limit for finding stable "
            f"states is {MAX_STATES}. Leave some out with model.without(...), or use sw.simulate."
        )
    residuals, random = residuals_of(system), np.random.default_rng(0)
    member, states = starts or (np.zeros(0, dtype=int), np.zeros((len(system.states), 0)))
    wanting, ends = np.arange(size), []
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            member = np.append(member, wanting.repeat(STARTS))
            states = np.hstack([states, np.tile(_seeded_starts(residuals, random), len(wanting))])
            ends.append(_settle(residuals, member, states, columns))
            roots = Roots.join(checked_roots(residuals, Points.join(ends), columns))
            answered = roots.member[(roots.verdict == STABLE) | ~roots.isolated]
            wanting = np.setdiff1d(wanting, answered)
            if not wanting.size:
                break
            # A run can end at a saddle, from beside which it goes on.
            saddles = roots.take(np.isin(roots.member, wanting))
            member = saddles.member
            states = saddles.states * random.uniform(0.5, 1, (residuals.size, 1))
    return roots


def _seeded_starts(residuals: Residuals, random: np.random.Generator) -> Floats:
    """Scatter starts about the initial values. In most, a few species have a head start."""
    shape = residuals.size, STARTS
    late = _species(residuals) & (random.random(shape) < np.linspace(0, 1, STARTS) ** 0.5 * 0.95)
    factors = 10 ** (random.uniform(-1, 1, shape) - 4 * late)
    return within_bounds(residuals, typical_states(residuals) * factors, random)


@dataclass(frozen=True)
class _Runs(Records):
    """Where some runs are, and the linearization there."""

    member: Ints
    states: Floats
    balances: Floats
    magnitudes: Floats
    slopes: Floats
    feasible: Bools

    @classmethod
    def at(cls, residuals: Residuals, member: Ints, states: Floats, columns: Columns) -> "_Runs":
        points = _anywhere(residuals, member, states)
        balances, sizes, slopes = residuals.linearize(states, take(columns, member), points.choices)
        # A species that others feed, such as a life stage, is followed per capita as well. A floor
        # would upset the proportions of the stages, so a trickle of immigrants keeps it rare.
        fed = np.flatnonzero(_species(residuals) & ~residuals.divided)
        balances[fed] += _RARE * typical_states(residuals)[fed] * abs(slopes[fed, fed])
        balances[fed], sizes[fed] = balances[fed] / states[fed], sizes[fed] / states[fed]
        slopes[fed, fed] -= balances[fed]
        slopes[fed] /= states[fed, None]
        feasible = np.isfinite(balances).all(axis=0) & np.isfinite(slopes).all(axis=(0, 1))
        if residuals.constraints:
            feasible &= (residuals.measure(points, columns).constraints >= -_SETTLED).all(axis=0)
        return cls(member, states, balances, np.abs(sizes), slopes, np.asarray(feasible))


def _species(residuals: Residuals) -> Bools:
    """Say, as a column, which states are species."""
    return np.isin(list(residuals.system.states), residuals.system.species)[:, None]


def _settle(residuals: Residuals, member: Ints, states: Floats, columns: Columns) -> Points:
    """Return the ends of those runs that come to rest."""
    runs, species = _feasible_starts(residuals, member, states, columns), _species(residuals)
    typical, fed = typical_states(residuals), species & ~residuals.divided
    peak = np.where(runs.states == 0, typical, np.abs(runs.states))
    rates = np.where(species, runs.magnitudes, abs(runs.slopes.diagonal().T))
    unit = 1 / np.where(rates.any(axis=0), rates.max(axis=0), 1)
    dt, last, ends = _FIRST_STEP * unit, np.zeros_like(peak), []
    for _ in range(_MAX_STEPS):
        x, scales = runs.states, scales_of(runs.magnitudes, runs.slopes)
        peak = np.maximum(peak, abs(x))
        rare = _RARE * np.where(
            residuals.divided & (scales > 0) & (scales < peak / _RARE**2), scales, peak
        )
        rare *= ~fed
        gone = (abs(x) <= 2 * rare) & ((runs.balances < 0) | ~species)
        balanced = abs(share(runs.balances, runs.magnitudes)) <= _SETTLED
        settled = np.asarray((gone | balanced).all(axis=0))
        gone |= fed & (x <= _TRACE * typical)
        ends.append(_anywhere(residuals, runs.member, np.where(gone, 0, x)).take(settled))
        going = ~settled & (dt > _SETTLED * unit)
        if not going.any():
            break
        runs = runs.take(going)
        x, peak, rare, last, dt, unit = (a[..., going] for a in (x, peak, rare, last, dt, unit))

        scale = np.where(species, x, peak)
        step, too_long = _implicit_step(species, runs, scale, dt)
        moved = _limited(residuals, x, x + step * scale, rare)
        trial = _Runs.at(residuals, runs.member, moved, columns)
        predicted = runs.balances + np.einsum("ijr,jr->ir", runs.slopes, moved - x)
        error = abs(share(trial.balances - predicted, runs.magnitudes + abs(predicted))).max(axis=0)
        taken = trial.feasible & ~too_long & (error <= _INACCURATE)
        # Steps that only go to and fro, as across a kink, are too long as well.
        change = (moved - x) / np.maximum(scale, scales[:, going])
        reverses = (change * last).sum(axis=0) < -0.5 * (last * last).sum(axis=0)
        factor = np.select([~taken, reverses, error <= _ACCURATE], [0.25, 0.5, 2], 1)
        dt = np.minimum(dt * factor, _LONGEST_STEP * unit)
        runs, last = trial.updated(~taken, runs.take(~taken)), np.where(taken, change, last)
    return _on_own_pieces(residuals, Points.join(ends), columns)


def _feasible_starts(residuals: Residuals, member: Ints, x: Floats, columns: Columns) -> _Runs:
    """Let absent species in, and thin the species until they hold no more than there is."""
    species = _species(residuals)
    x = np.where(species & (x <= 0), _RARE**0.5 * typical_states(residuals), x)
    runs = _Runs.at(residuals, member, x, columns)
    for _ in range(20):
        if runs.feasible.all():
            break
        x = np.where(species & ~runs.feasible, 0.2 * runs.states, runs.states)
        runs = _Runs.at(residuals, member, x, columns)
    return runs.take(runs.feasible)


def _implicit_step(species: Bools, runs: _Runs, scale: Floats, dt: Floats) -> tuple[Floats, Bools]:
    """Return a linearly implicit Euler step in units of ``scale``, and whether it is too long.

    A species' own growth is added to its diagonal, so that it neither falls below zero nor rises
    without bound (affine scaling; Coleman & Li 1996). That term vanishes at an equilibrium.
    """
    growth, diagonal = runs.balances, np.arange(len(species))
    rows = np.where(species, 1, scale)
    matrices = np.moveaxis(-runs.slopes * scale / rows[:, None], -1, 0)
    damping = np.where(species, np.maximum(-growth, growth / (_RISE - 1)), 0)
    matrices[:, diagonal, diagonal] += (1 / dt + damping).T
    # A step longer than the time scale of a growing disturbance would lead to the saddle.
    return solve_each(matrices, growth / rows), np.linalg.slogdet(matrices)[0] <= 0


def _limited(residuals: Residuals, x: Floats, moved: Floats, rare: Floats) -> Floats:
    """Stop short of the bounds, and keep each species common enough to invade again."""
    low, high = residuals.low, residuals.high
    moved = np.fmin(np.fmax(moved, low + _FALL * (x - low)), high - _FALL * (high - x))
    return np.where(_species(residuals), np.minimum(np.maximum(moved, rare), _RISE * x), moved)


def _anywhere(residuals: Residuals, member: Ints, states: Floats) -> Points:
    """Return points at which each minimum takes its least option."""
    choices = np.full((len(residuals.option_rows), len(member)), IDLE, dtype=OPTION)
    return Problems(member, residuals.divided & (states == 0), choices).at(states)


def _on_own_pieces(residuals: Residuals, points: Points, columns: Columns) -> Points:
    """Fix the option of each minimum that acts."""
    system, choices = residuals.system, points.choices.copy()
    if system.kinks:
        gaps = np.nan_to_num(residuals.measure(points, columns).gaps, nan=1)
        least = np.array([gaps[rows].argmin(axis=0) for rows in residuals.option_rows])
        for j, absent in enumerate(points.absent.T):
            acting = list(system.acting_kinks(tuple(compress(system.states, absent))))
            choices[acting, j] = least[acting, j]
    return replace(points, choices=choices)
