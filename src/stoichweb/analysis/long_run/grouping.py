"""Telling which starts have reached the same attractor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.paths import first_of_each
from stoichweb.analysis.cycles.search import Fate, Outcomes
from stoichweb.analysis.long_run.outcome import Effort, measure
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.core.numerics.arrays import Bools, Ints

# Two starts have the same end if their ranges agree to the first share of a range, or for
# aperiodic motion the second, plus the third share of the values. Periods must agree to that too.
_SAME_CYCLE, _SAME_CLOUD, _SAME_VALUE = 0.02, 0.25, 1e-4
# In aperiodic motion, a state below this share of its size tells nothing.
_TRACE = 1e-6
# The most kinds of aperiodic motion that are measured for one member, since each takes long.
_MOST_CLOUDS = 4
# Means that differ by less than this many standard errors belong to one attractor.
_SAME_MEAN = 5


def distinct(
    field: VectorField, owner: Ints, outcomes: Outcomes, effort: Effort
) -> tuple[Statistics, Ints, Ints, Ints]:
    """Return the attractors among some outcomes and their owners; and each outcome's fate and one.

    An equilibrium that repels has the fate -1, and no attractor.
    """
    leader = _leaders(owner, lambda a, b: same_end(field, outcomes.take(a), outcomes.take(b)))
    leaders, group = np.unique(leader, return_inverse=True)
    chosen, whose = outcomes.take(leaders), owner[leaders]
    clouds = np.flatnonzero(chosen.found == Fate.UNDECIDED)
    span = chosen.span.copy()
    span[np.setdiff1d(clouds, clouds[first_of_each(whose[clouds], clouds, _MOST_CLOUDS)])] = 0
    everyone = np.ones(chosen.z.shape, dtype=bool)
    found = measure(field.take(whose), replace(chosen, span=span), everyone, effort)

    fate = found.fate.copy()
    fate[chosen.growth == 0] = Fate.NEUTRAL
    fate[chosen.growth > 0] = -1
    kept = np.flatnonzero((fate >= 0) & (fate <= Fate.CHAOS))
    found, whose = found.take(kept), whose[kept]
    same = _leaders(whose, lambda a, b: _same_attractor(found.take(a), found.take(b)))
    firsts = np.unique(same)
    firsts = firsts[np.argsort(whose[firsts], kind="stable")]
    number, which = np.full(len(kept), -1), np.full(len(leaders), -1)
    number[firsts] = np.arange(len(firsts))
    which[kept] = number[same]
    return found.take(firsts), whose[firsts], fate[group], which[group]


def _leaders(owner: Ints, same: Callable[[Ints, Ints], Bools]) -> Ints:
    """Group each owner's records, and return for each record the first of its group."""
    leader, left = np.arange(len(owner)), np.arange(len(owner))
    while left.size:
        _, first, back = np.unique(owner[left], return_index=True, return_inverse=True)
        candidate = left[first][back]
        joins = same(left, candidate) | (left == candidate)
        leader[left[joins]], left = candidate[joins], left[~joins]
    return leader


def same_end(field: VectorField, one: Outcomes, other: Outcomes) -> Bools:
    """Tell which pairs of searches have ended alike."""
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
    # Cycles that are this alike are one, also if one of them goes round twice.
    laps = np.maximum(one.period / other.period, other.period / one.period)
    return np.asarray(alike & ~(np.abs(laps - laps.round()) > _SAME_VALUE))
