"""Finding the alternative outcomes of many members, each from many starts.

Some starts are aimed: the default one, and those beside each unstable equilibrium. The others are
spread over the feasible region in Latin hypercubes, and give each attractor its share, which is
its basin stability.

References
----------
Menck, P. J., Heitzig, J., Marwan, N. & Kurths, J. (2013). How basin stability complements the
linear-stability paradigm. Nature Physics 9: 89-92.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.limits import margins
from stoichweb.analysis.cycles.paths import Paths, first_of_each
from stoichweb.analysis.cycles.rest import zeros_at
from stoichweb.analysis.cycles.search import Fate, Outcomes
from stoichweb.analysis.cycles.starts import beside_each, seeded
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.analysis.long_run.outcome import Effort, first_search, measure, members_at_once
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.core.errors import TooLargeError
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.solvers.equilibria.roots.find import find_roots
from stoichweb.solvers.simulation.coordinates import encode
from stoichweb.solvers.stability.verdicts import STABLE, UNSTABLE

# Starts are spread up to this many times the most that a state has at an equilibrium or attractor.
_HEADROOM = 2
# An infeasible start is drawn again so many times, and after that with ever fewer of each species.
_DRAWS, _SHRINKING_DRAWS, _SHRINK = 12, 60, 0.7
# Two starts have the same end if their ranges agree to the first share of a range, or for
# aperiodic motion the second, plus the third share of the values. Periods must agree to that too.
_SAME_CYCLE, _SAME_CLOUD, _SAME_VALUE = 0.02, 0.25, 1e-4
# In aperiodic motion, a state below this share of its size tells nothing.
_TRACE = 1e-6
# The most kinds of aperiodic motion that are measured for one member, since each takes long.
_MOST_CLOUDS = 4
# Means that differ by less than this many standard errors belong to one attractor.
_SAME_MEAN = 5
# The cells on a side of the first grid of basins, and its marks for starts that reach no attractor.
_COARSE, INFEASIBLE, _UNKNOWN = 8, -2, -3


@dataclass(frozen=True)
class Spread:
    """How many starts are spread, from which seed, over which ranges of some states' positions."""

    count: int
    seed: int = 0
    ranges: Mapping[int, tuple[float, float]] | None = None


class Alternatives(NamedTuple):
    """The attractors of some members, and what became of the starts that were spread."""

    attractors: Statistics
    # Whose each attractor is, in rising order.
    member: Ints
    # By start and member: the start (by coordinate first), its `Fate`, and its attractor or -1.
    starts: Floats
    fates: Ints
    reached: Ints
    # By `Fate` and member: whether any start, aimed or spread, met it.
    met: Bools
    # Whether the equilibria were all enumerated; and each state's lowest and highest start.
    enumerated: Bools
    box: Floats


class _Equilibria(NamedTuple):
    member: Ints
    states: Floats
    verdict: Ints
    complete: Bools


def alternatives(field: VectorField, z: Floats, spread: Spread, effort: Effort) -> Alternatives:
    """Find the attractors of each member. ``z`` has their default starts."""
    (n, m), default = z.shape, field.states(z)
    known = _equilibria(field, m)
    usual = np.zeros((m, n))
    np.maximum.at(usual, known.member, np.abs(known.states.T))
    field = replace(field, sizes=np.where(usual.T > 0, usual.T, np.abs(default)))
    first = seeded(field, default)
    totals = Totals.of(field, ~zeros_at(field, first) | ~field.logged[:, None], default)

    stable, unstable = (np.flatnonzero(known.verdict == each) for each in (STABLE, UNSTABLE))
    unstable = unstable[
        first_of_each(known.member[unstable], -_richness(known, unstable), spread.count)
    ]
    own, aimed = beside_each(field.take(known.member[unstable]), known.states[:, unstable])
    owners = np.append(np.arange(m), known.member[unstable][own])
    aimed = np.hstack([first, aimed])
    feasible = is_feasible(field.take(owners), aimed)
    owners = [known.member[stable], owners[feasible]]
    at_rest = encode(field.system, known.states[:, stable])
    parts = [Outcomes.at(at_rest, field.sizes[:, owners[0]], Fate.EQUILIBRIUM)]
    parts.append(search_all(field.take(owners[1]), aimed[:, feasible], effort))

    reached = np.abs(field.states(np.stack([parts[1].lowest, parts[1].highest], 1))).max(axis=1)
    settled = ~np.isin(parts[1].found, (Fate.UNBOUNDED, Fate.INFEASIBLE))
    np.maximum.at(usual, owners[1][settled], np.where(parts[1].fading, 0, reached).T[settled])
    box = _box(field, usual.T, default, spread)
    starts = _spread(totals, box, spread)
    owners.append(np.tile(np.arange(m), spread.count))
    parts.append(search_all(field.take(owners[2]), starts.reshape(n, -1), effort))

    owner, outcomes = np.concatenate(owners), Outcomes.join(parts)
    attractors, member, fates, which = distinct(field, owner, outcomes, effort)
    met = np.zeros((len(Fate), m), dtype=bool)
    met[fates[fates >= 0], owner[fates >= 0]] = True
    fates, which = (a[len(a) - spread.count * m :].reshape(-1, m) for a in (fates, which))
    fates = np.where(fates < 0, Fate.UNDECIDED, fates)
    return Alternatives(attractors, member, starts, fates, which, met, known.complete, box)


def search_all(field: VectorField, starts: Floats, effort: Effort) -> Outcomes:
    """Search from any number of starts, a chunk at a time."""
    count, size = starts.shape[1], members_at_once(field.system)
    if not count:
        return Outcomes.at(starts, starts, Fate.UNDECIDED)
    chunks = np.array_split(np.arange(count), -(-count // size))
    return Outcomes.join(
        [first_search(field.take(each), starts[:, each], effort) for each in chunks]
    )


def distinct(
    field: VectorField, owner: Ints, outcomes: Outcomes, effort: Effort
) -> tuple[Statistics, Ints, Ints, Ints]:
    """Return the attractors among some outcomes and their owners; and each outcome's fate and one.

    An outcome that a disturbance or an invader would end has the fate -1, and no attractor.
    """
    leader = _leaders(owner, lambda a, b: _same_end(field, outcomes.take(a), outcomes.take(b)))
    leaders, group = np.unique(leader, return_inverse=True)
    chosen, whose = outcomes.take(leaders), owner[leaders]
    clouds = np.flatnonzero(chosen.found == Fate.UNDECIDED)
    span = chosen.span.copy()
    span[np.setdiff1d(clouds, clouds[first_of_each(whose[clouds], clouds, _MOST_CLOUDS)])] = 0
    everyone = np.ones(chosen.z.shape, dtype=bool)
    found = measure(field.take(whose), replace(chosen, span=span), everyone, effort)

    fate = found.fate.copy()
    fate[(fate == Fate.EQUILIBRIUM) & (chosen.growth == 0)] = Fate.NEUTRAL
    repels = (chosen.growth > 0) | (found.invasion_rates > 0).any(axis=0)
    fate[repels & found.answered & (chosen.span > 0)] = -1
    kept = np.flatnonzero((fate >= 0) & (fate <= Fate.CHAOS))
    found, whose = found.take(kept), whose[kept]
    same = _leaders(whose, lambda a, b: _same_attractor(found.take(a), found.take(b)))
    firsts = np.unique(same)
    firsts = firsts[np.argsort(whose[firsts], kind="stable")]
    number, which = np.full(len(kept), -1), np.full(len(leaders), -1)
    number[firsts] = np.arange(len(firsts))
    which[kept] = number[same]
    return found.take(firsts), whose[firsts], fate[group], which[group]


def basin_grid(
    field: VectorField, found: Alternatives, halvings: int, effort: Effort
) -> tuple[Floats, Floats, Ints]:
    """Return a grid of starts of two states, and the attractor of each, or -1, or `INFEASIBLE`.

    A coarse grid is halved again and again, and only starts between unlike ones are followed.
    """
    known = found.attractors
    field = replace(field, sizes=found.box[1])
    ends = Outcomes.at(known.z, known.sizes, Fate.UNDECIDED)
    ends.lowest[:], ends.highest[:] = (
        encode(field.system, each[:2]) for each in (known.minimum, known.maximum)
    )
    stride = 2**halvings
    shares = (np.arange(_COARSE * stride + 1) + 0.5) / (_COARSE * stride + 1)
    x, y = (low + shares * (high - low) for low, high in found.box[:, :, 0].T)
    which = np.full((len(x), len(y)), _UNKNOWN)
    while stride:
        grid = which[::stride, ::stride]
        i, j = np.nonzero(grid == _UNKNOWN)
        left, right, below, above = i - i % 2, i + i % 2, j - j % 2, j + j % 2
        corners = grid[[left, left, right, right], [below, above, below, above]]
        grid[i, j] = np.where((corners == corners[0]).all(axis=0), corners[0], _UNKNOWN)
        i, j = np.nonzero(grid == _UNKNOWN)
        z = encode(field.system, np.array([x[i * stride], y[j * stride]]))
        own = field.take(np.zeros(len(i), dtype=int))
        feasible = is_feasible(own, z)
        grid[i, j] = np.where(feasible, -1, INFEASIBLE)
        i, j, outcomes = i[feasible], j[feasible], search_all(own, z[:, feasible], effort)
        followed = np.isin(outcomes.found, (Fate.EQUILIBRIUM, Fate.CYCLE, Fate.UNDECIDED))
        for k in range(len(known)):
            end = replace(ends.take(np.full(len(i), k)), found=outcomes.found)
            same = followed & _same_end(field, outcomes, end)
            grid[i[same], j[same]] = k
        stride //= 2
    return x, y, which


def _leaders(owner: Ints, same: Callable[[Ints, Ints], Bools]) -> Ints:
    """Group each owner's records, and return for each record the first of its group."""
    leader, left = np.arange(len(owner)), np.arange(len(owner))
    while left.size:
        _, first, back = np.unique(owner[left], return_index=True, return_inverse=True)
        candidate = left[first][back]
        joins = same(left, candidate) | (left == candidate)
        leader[left[joins]], left = candidate[joins], left[~joins]
    return leader


def _same_end(field: VectorField, one: Outcomes, other: Outcomes) -> Bools:
    ends = field.states(np.stack([one.lowest, one.highest, other.lowest, other.highest], axis=1))
    cloud = one.found == Fate.UNDECIDED
    allowed = np.where(cloud, _SAME_CLOUD, _SAME_CYCLE) * (ends[:, 3] - ends[:, 2])
    allowed += _SAME_VALUE * np.abs(ends).max(axis=1)
    unsigned = (field.logged | field.amounts)[:, None]
    allowed += np.where(cloud | ~unsigned, _TRACE * other.sizes, 0)
    alike = (np.abs(ends[:, :2] - ends[:, 2:]).max(axis=1) <= allowed).all(axis=0)
    alike &= ~(np.abs(one.period / other.period - 1) > _SAME_VALUE)
    return np.asarray((one.found == other.found) & (alike | (one.found > Fate.CHAOS) & ~cloud))


def _same_attractor(one: Statistics, other: Statistics) -> Bools:
    n = len(one.z)
    allowed = _SAME_MEAN * np.hypot(one.error, other.error) + _SAME_VALUE * np.abs(other.mean)
    alike = np.abs(one.mean - other.mean)[:n] <= allowed[:n] + _TRACE**2 * other.sizes
    alike = (alike & (one.moving == other.moving)).all(axis=0) & (one.fate == other.fate)
    # Two cycles can have the same means, as rings round one centre do.
    ranges = [np.array([each.minimum[:n], each.maximum[:n]]) for each in (one, other)]
    allowed = np.where(one.fate == Fate.CYCLE, _SAME_CYCLE, _SAME_CLOUD) * np.ptp(ranges[1], axis=0)
    apart = np.abs(ranges[0] - ranges[1]) > allowed + _SAME_VALUE * np.abs(ranges[1])
    alike &= ~apart.any(axis=(0, 1))
    return np.asarray(alike & ~(np.abs(one.period / other.period - 1) > _SAME_VALUE))


def _equilibria(field: VectorField, m: int) -> _Equilibria:
    """Return the isolated equilibria. Under forcing they only show the states' sizes."""
    system = field.system
    none = _Equilibria(np.zeros(0, int), field.sizes[:, :0], np.zeros(0, int), np.ones(m, bool))
    if system.depends_on_time:
        return none._replace(complete=np.full(m, field.forcing is not None))
    try:
        found = find_roots(system, field.values, m)
    except TooLargeError:
        return none._replace(complete=np.full(m, field.forcing is not None))
    roots = found.roots.take(found.roots.isolated)
    if field.forcing:
        return _Equilibria(roots.member, roots.states, np.full(len(roots), UNSTABLE), none.complete)
    return _Equilibria(roots.member, roots.states, roots.verdict, found.complete & ~found.refused)


def _richness(known: _Equilibria, which: Ints) -> Ints:
    count: Ints = (known.states[:, which] != 0).sum(axis=0)
    return count


def _box(field: VectorField, usual: Floats, default: Floats, spread: Spread) -> Floats:
    """Return the lowest and the highest start of each state of each member."""
    low, high = np.array(field.system.state_bounds).T[:, :, None]
    usual = np.where(low < 0, np.maximum(usual, np.abs(default)), usual)
    top = _HEADROOM * np.where(usual > 0, usual, field.scale)
    box = np.clip([-top, top], low, high)
    for i, limits in (spread.ranges or {}).items():
        box[:, i] = np.array(limits)[:, None]
    return np.asarray(box)


def is_feasible(field: VectorField, z: Floats) -> Bools:
    """Tell which members' points are within all limits, and have finite rates."""
    t, member = np.zeros(z.shape[1]), np.arange(z.shape[1])
    within = (margins(field, t, z, member, 0.0) >= 0).all(axis=0)
    return np.asarray(within & np.isfinite(field.rates(t, z)).all(axis=0))


def _spread(totals: Totals, box: Floats, spread: Spread) -> Floats:
    """Return feasible starts with the members' own totals, by coordinate, start and member."""
    (_, n, m), random = box.shape, np.random.default_rng(spread.seed)
    owner, rank = np.tile(np.arange(m), spread.count), np.repeat(np.arange(spread.count), m)
    is_species = np.isin(list(totals.field.system.states), totals.field.system.species)[:, None]
    z, left = np.empty((n, len(owner))), np.arange(len(owner))
    for draw in range(_DRAWS + _SHRINKING_DRAWS):
        strata = random.permuted(np.tile(np.arange(spread.count), (n, 1)), axis=1)
        shares = ((strata + random.uniform(size=strata.shape)) / spread.count)[:, rank[left]]
        shares *= np.where(is_species, _SHRINK ** max(draw - _DRAWS, 0), 1)
        (low, high), own = box[:, :, owner[left]], totals.take(owner[left])
        points = encode(own.field.system, low + shares * (high - low))
        z[:, left] = own.restored(points, own.field.weights(Paths.of_points(points)))
        kept = (np.abs(own.errors(z[:, left])) < _TRACE**2).all(axis=0)
        left = left[~(kept & is_feasible(own.field, z[:, left]))]
        if not left.size:
            break
    return z.reshape(n, spread.count, m)
