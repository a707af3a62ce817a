"""Finding the alternative outcomes of many members, each from many starts.

Some starts are aimed: the default one, and those beside each unstable equilibrium. The others are
spread over the feasible region in Latin hypercubes, and give each attractor its share, which is
its basin stability.

References
----------
Menck, P. J., Heitzig, J., Marwan, N. & Kurths, J. (2013). How basin stability complements the
linear-stability paradigm. Nature Physics 9: 89-92.
"""

from collections.abc import Mapping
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
from stoichweb.analysis.long_run.capture import follow, search_all
from stoichweb.analysis.long_run.grouping import distinct
from stoichweb.analysis.long_run.outcome import Effort
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.core.errors import TooLargeError
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.solvers.equilibria.steady import find_stable
from stoichweb.solvers.simulation.coordinates import encode
from stoichweb.solvers.stability.verdicts import STABLE, UNSTABLE

# Starts are spread up to this many times the most that a state has at an equilibrium or attractor.
_HEADROOM = 2
# An infeasible start is drawn again so many times, and after that with ever fewer of each species.
_DRAWS, _SHRINKING_DRAWS, _SHRINK = 12, 60, 0.7
# A start has a member's conserved totals if they are within this share of their sizes.
_TOTALS_KEPT = 1e-11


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
    field: VectorField
    effort: Effort


class _KnownRoots(NamedTuple):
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
    at_rest, owners = encode(field.system, known.states[:, stable]), [known.member[stable]]
    parts = [Outcomes.at(at_rest, field.sizes[:, owners[0]], Fate.EQUILIBRIUM)]
    owners.append(np.flatnonzero(is_feasible(field, first)))
    parts.append(search_all(field.take(owners[1]), first[:, owners[1]], effort))

    reached = np.abs(field.states(np.stack([parts[1].lowest, parts[1].highest], 1))).max(axis=1)
    settled = ~np.isin(parts[1].found, (Fate.UNBOUNDED, Fate.INFEASIBLE))
    np.maximum.at(usual, owners[1][settled], np.where(parts[1].fading, 0, reached).T[settled])
    box = _box(field, usual.T, default, spread)
    starts = _spread(totals, box, spread)
    own, aimed = beside_each(field.take(known.member[unstable]), known.states[:, unstable])
    own = known.member[unstable][own]
    feasible = is_feasible(field.take(own), aimed)
    others = np.append(own[feasible], np.tile(np.arange(m), spread.count))
    z = np.hstack([aimed[:, feasible], starts.reshape(n, -1)])
    parts.append(follow(field, others, z, Outcomes.join(parts), np.concatenate(owners), effort))
    owners.append(others)

    owner, outcomes = np.concatenate(owners), Outcomes.join(parts)
    attractors, member, fates, which = distinct(field, owner, outcomes, effort)
    met = np.zeros((len(Fate), m), dtype=bool)
    met[fates[fates >= 0], owner[fates >= 0]] = True
    fates, which = (a[len(a) - spread.count * m :].reshape(-1, m) for a in (fates, which))
    fates = np.where(fates < 0, Fate.UNDECIDED, fates)
    return Alternatives(
        attractors, member, starts, fates, which, met, known.complete, box, field, effort
    )


def _equilibria(field: VectorField, m: int) -> _KnownRoots:
    """Return the isolated equilibria. Under forcing they only show the states' sizes."""
    system = field.system
    none = _KnownRoots(np.zeros(0, int), field.sizes[:, :0], np.zeros(0, int), np.ones(m, bool))
    if system.depends_on_time:
        return none._replace(complete=np.full(m, field.forcing is not None))
    try:
        found = find_stable(system, field.values, m)
    except TooLargeError:
        return none._replace(complete=np.full(m, field.forcing is not None))
    roots = found.roots.take(found.roots.isolated)
    if field.forcing:
        return _KnownRoots(roots.member, roots.states, np.full(len(roots), UNSTABLE), none.complete)
    return _KnownRoots(roots.member, roots.states, roots.verdict, found.complete & ~found.refused)


def _richness(known: _KnownRoots, which: Ints) -> Ints:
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
        kept = (np.abs(own.errors(z[:, left])) < _TOTALS_KEPT).all(axis=0)
        left = left[~(kept & is_feasible(own.field, z[:, left]))]
        if not left.size:
            break
    return z.reshape(n, spread.count, m)
