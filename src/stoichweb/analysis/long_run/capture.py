"""Following many starts of each member, most of which lead to an attractor that is known already.

Such a start needs no search of its own. It is simulated roughly, and is captured once it runs
through the same ranges as the attractor does.
"""

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.paths import Paths
from stoichweb.analysis.cycles.rest import invasion_rates_at, rest_near, zeros_at
from stoichweb.analysis.cycles.search import Fate, Outcomes
from stoichweb.analysis.long_run.outcome import Effort, first_search, members_at_once
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

_RTOL = 5e-5
# How many of an attractor's periods, or return times, are run before each look.
_ROUNDS = (10, 20, 50, 150, 400)
# The most steps for one of those. A start that needs more is left to the search.
_STEPS_A_TURN = 1000
# Ranges are the same to the first share of their width, plus the second in weighted coordinates.
_SAME_RANGE, _SAME_POINT = 0.01, 1e-3
# A species that an attractor lacks must be falling, and below this share of its size.
_TRACE = 1e-4


def follow(
    field: VectorField, owner: Ints, starts: Floats, known: Outcomes, whose: Ints, effort: Effort
) -> Outcomes:
    """Return the outcomes of some starts, given those that are ``known``, and whose each is."""
    found = Outcomes.at(starts, field.take(owner).sizes + 0 * starts, Fate.UNDECIDED)
    targets, whose, turn = _targets(field, known, whose)
    longest = np.zeros(field.sizes.shape[1])
    np.maximum.at(longest, whose, turn)
    free, going = np.ones(len(owner), dtype=bool), np.flatnonzero(longest[owner] > 0)
    z, last = starts[:, going], np.full((2, len(starts), len(going)), np.nan)
    for turns in _ROUNDS:
        if not going.size:
            break
        own, span = field.take(owner[going]), longest[owner[going]]
        end = own.at(z, np.array([0 * span, turns * span]), _RTOL, turns * _STEPS_A_TURN)[:, 1]
        ok = np.asarray(np.isfinite(end).all(axis=0))
        z = np.where(ok, own.clipped(end), z)
        paths = own.run(0.0, z, span * ok, _RTOL, _STEPS_A_TURN)
        i, k = _pairs(owner[going], whose)
        caught = ok[i] & _runs_through(own, paths, i, targets.take(k))
        found = found.updated(going[i[caught]], targets.take(k[caught]))
        free[going[i[caught]]] = False
        # A start whose ranges have stopped changing has settled somewhere else.
        ranges = np.array([paths.lowest, paths.highest])
        width = _SAME_RANGE * (ranges[1] - ranges[0]) + _SAME_POINT / own.weights(paths)
        settled = ((np.abs(ranges - last) <= width / 10) | _is_fading(own, paths)).all(axis=(0, 1))
        on = free[going] & ok & ~settled
        going, z, last = going[on], z[:, on], ranges[:, :, on]
    return found.updated(free, search_all(field.take(owner[free]), starts[:, free], effort))


def search_all(field: VectorField, starts: Floats, effort: Effort) -> Outcomes:
    """Search from any number of starts, a chunk at a time."""
    count, size = starts.shape[1], members_at_once(field.system)
    if not count:
        return Outcomes.at(starts, starts, Fate.UNDECIDED)
    chunks = np.array_split(np.arange(count), -(-count // size))
    return Outcomes.join(
        [first_search(field.take(each), starts[:, each], effort) for each in chunks]
    )


def _targets(field: VectorField, known: Outcomes, whose: Ints) -> tuple[Outcomes, Ints, Floats]:
    """Return the cycles and stable equilibria among some outcomes, their owners and their times."""
    turn = np.where(known.found == Fate.CYCLE, known.period, np.nan)
    rests = np.flatnonzero((known.found == Fate.EQUILIBRIUM) & ~(known.growth >= 0))
    if rests.size:
        own, z = field.take(whose[rests]), known.z[:, rests]
        weights = own.weights(Paths.of_points(z)) * ~zeros_at(own, z)
        invasion = np.fmax.reduce(invasion_rates_at(own, z), axis=0)
        turn[rests] = -1 / np.fmax(rest_near(own, z, weights, 0.0).growth, invasion)
    usable = (turn > 0) & np.isfinite(turn)
    return known.take(usable), whose[usable], turn[usable]


def _pairs(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Return the positions of every two entries that are equal."""
    order = np.argsort(other, kind="stable")
    first, stop = (np.searchsorted(other[order], one, side) for side in ("left", "right"))
    counts = stop - first
    i = np.repeat(np.arange(len(one)), counts)
    return i, order[np.arange(len(i)) + np.repeat(stop - np.cumsum(counts), counts)]


def _is_fading(field: VectorField, paths: Paths) -> Bools:
    rare = field.states(paths.highest) <= _TRACE * field.scale
    return np.asarray(rare & (paths.end <= paths.z[:, paths.first]))


def _runs_through(field: VectorField, paths: Paths, members: Ints, target: Outcomes) -> Bools:
    """Tell which of some members' paths have the ranges of their targets."""
    gaps = np.maximum(
        np.abs(paths.lowest[:, members] - target.lowest),
        np.abs(paths.highest[:, members] - target.highest),
    )
    allowed = _SAME_RANGE * (target.highest - target.lowest)
    alike = gaps <= allowed + _SAME_POINT / field.weights(paths)[:, members]
    lacking = zeros_at(field, target.highest)
    return np.asarray(np.where(lacking, _is_fading(field, paths)[:, members], alike).all(axis=0))
