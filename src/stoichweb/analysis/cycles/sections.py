"""Where trajectories come back through a plane that lies across them: Poincaré sections.

Under periodic forcing the section is the start of each period, and so has no normal.

References
----------
Parker, T. S. & Chua, L. O. (1989). Practical Numerical Algorithms for Chaotic Systems, chapter 2.
Springer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.paths import Paths, first_of_each
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.ode import Status

# A return is close if it misses by less than this share of the trajectory's extent.
_CLOSE = 0.1
# Of several returns, the soonest is taken that misses by no more than this times the least miss,
# or by no more than the second share of the extent, which interpolation can't resolve.
_AS_GOOD, _UNRESOLVED = 4, 1e-5
# The most crossings in a loop.
_LONGEST_LOOP = 200
# A loop that passes this close to its start, as a share of its extent, may have closed already,
# if that is no later than halfway round.
_SOONER, _HALFWAY = 1e-3, 0.51
# How far past the expected period a return is looked for, in turn, and how much earlier it may be.
_REACHES, _EARLIEST = (1.05, 1.5, 4), 0.6
# A point this close to the section, as a share of the extent times the root of the tolerance, is
# moved on to it in a straight line. One that stays further than the second has not reached it.
_ON_SECTION, _OFF_SECTION = 0.03, 1e-4
# Where an anchor is looked for: shares of a trajectory's last third that no period can hide from.
_PROBES = 2 / 3 + np.sort(np.arange(32) * 0.618034 % 1)[:, None] / 3
# A population that is not in logarithms is in a trough below this share of its peak.
_TROUGH = 0.03


@dataclass(frozen=True)
class Section(Records):
    """The planes through ``point`` whose unit ``normal`` is given in weighted coordinates."""

    point: Floats
    normal: Floats
    weights: Floats

    @classmethod
    def across(cls, field: VectorField, point: Floats, weights: Floats) -> Section:
        """Return the planes at right angles to the flow."""
        if field.forcing:
            return cls(point, np.zeros(point.shape), weights)
        return cls(point, unit(finite_or_zero(field.rates(0.0, point) * weights)), weights)


@dataclass(frozen=True)
class Crossings(Records):
    """Forward crossings of a section, in order, each in the step after the point ``step``."""

    member: Ints
    step: Ints
    time: Floats
    # From the section's point, in weighted coordinates.
    offset: Floats

    @property
    def miss(self) -> Floats:
        miss: Floats = np.abs(self.offset).max(axis=0)
        return miss


def unit(vectors: Floats) -> Floats:
    """Scale columns to length 1, or leave them at zero."""
    return np.asarray(finite_or_zero(vectors / np.linalg.norm(vectors, axis=0)))


def within_steps(field: VectorField, paths: Paths, step: Ints) -> Callable[[Floats], Floats]:
    """Return Hermite's cubics after some points, as a function of the share of the way."""
    start, span = paths.z[:, step], paths.t[step + 1] - paths.t[step]
    rise = paths.z[:, step + 1] - start
    # A stiff model's rates are noisy, so no bend may exceed what the neighbouring steps show.
    before, after = np.maximum(step - 1, 0), np.minimum(step + 2, len(paths.t) - 1)
    limit = 2 * (np.abs(rise) + np.abs(paths.z[:, after] - paths.z[:, before]))
    bend0, bend1 = (
        finite_or_zero(field.rates(paths.t[i], paths.z[:, i], paths.member[i]) * span - rise).clip(
            -limit, limit
        )
        for i in (step, step + 1)
    )
    return lambda u: start + u * (rise + (1 - u) * ((1 - u) * bend0 - u * bend1))


def crossings(field: VectorField, paths: Paths, section: Section) -> Crossings:
    """Find where trajectories cross their sections in the direction of the normal."""
    if field.forcing:  # a step ends at the start of each period
        laps = np.floor(paths.t / field.forcing.period * (1 + 1e-12))
        crosses = laps[1:] > laps[:-1]
    else:
        slopes = section.normal * section.weights
        heights = ((paths.z - paths.spread(section.point)) * paths.spread(slopes)).sum(axis=0)
        crosses = (heights[:-1] < 0) & (heights[1:] >= 0)
    crosses[paths.last[:-1]] = False
    step = np.flatnonzero(crosses)
    member = paths.member[step]
    own, u, z = section.take(member), np.ones(len(step)), paths.z[:, step + 1]
    if not field.forcing:
        cubic, height = within_steps(field, paths, step), heights[step + 1]
        for _ in range(4):  # the chord method
            u = np.clip(u - height / (heights[step + 1] - heights[step]), 0, 1)
            z = cubic(u)
            height = (own.normal * own.weights * (z - own.point)).sum(axis=0)
        z = z - height * own.normal / np.where(own.weights > 0, own.weights, np.inf)
    time = paths.t[step] + u * (paths.t[step + 1] - paths.t[step])
    return Crossings(member, step, time, (z - own.point) * own.weights)


def scale_of(field: VectorField, extent: Floats) -> Floats:
    """Return the distance that a miss is compared with. A forced cycle may have no extent."""
    return np.ones(len(extent)) if field.forcing else extent


def recurrences(
    field: VectorField, paths: Paths, weights: Floats, extent: Floats
) -> tuple[Floats, Floats]:
    """Return a point late on each trajectory, and the time in which it nearly came back, or NaN."""
    anchor = paths.last if field.forcing else _brisk_points(field, paths, weights)
    found = crossings(field, paths, Section.across(field, paths.z[:, anchor], weights))
    close = _CLOSE * scale_of(field, extent)
    # The last pass beside the anchor is the most settled.
    passes = np.flatnonzero(found.miss < close[found.member])
    passes = passes[first_of_each(found.member[passes], -passes)]
    latest = np.full(len(extent), -1)
    latest[found.member[passes]] = passes
    anchor = anchor.copy()
    anchor[found.member[passes]] = found.step[passes] + 1

    own = latest[found.member]
    lag = own - np.arange(len(found))
    misses = np.abs(found.offset - found.offset[:, own]).max(axis=0)
    # A loop is tried only if there was time to go round it twice, unless it is the shortest.
    seen = np.bincount(found.member, minlength=len(extent))[found.member]
    fits = (
        (lag > 0) & (lag <= np.clip(seen // 2, 1, _LONGEST_LOOP)) & (misses < close[found.member])
    )
    times = found.time[own] - found.time
    return paths.z[:, anchor], _soonest(
        found.member[fits], times[fits], misses[fits], close / _CLOSE
    )


def _soonest(member: Ints, times: Floats, misses: Floats, scale: Floats) -> Floats:
    """Return each member's shortest time among those whose miss is about the least, or NaN."""
    least, soonest = np.full((2, len(scale)), np.nan)
    np.fmin.at(least, member, misses)
    good = misses <= np.maximum(_AS_GOOD * least, _UNRESOLVED * scale)[member]
    np.fmin.at(soonest, member[good], times[good])
    return np.asarray(soonest)


def _brisk_points(field: VectorField, paths: Paths, weights: Floats) -> Ints:
    """Pick fast points, but not the fastest: in a sudden jump, a crossing's time is ill-defined."""
    points = np.minimum(paths.index_at(_PROBES) + 1, paths.last)
    z = paths.z[:, points]
    speeds = finite_or_zero(np.abs(field.rates(0.0, z) * weights[:, None]).max(axis=0))
    # Populations that are not in logarithms can't be measured in their troughs.
    shares = (z * weights[:, None])[field.populations]
    rarest = np.where(shares.max(axis=1, keepdims=True) > _SOONER, shares, 1).min(axis=0, initial=1)
    usable = rarest >= np.minimum(_TROUGH, 0.3 * rarest.max(axis=0))
    order = np.argsort(np.where(usable, -speeds, np.inf), axis=0)
    members = np.arange(len(paths.counts))
    return np.asarray(points[order[usable.sum(axis=0) // 10, members], members])


class Loops(NamedTuple):
    """Paths from the points of sections until they return, where that is ``ok``."""

    paths: Paths
    ok: Bools
    crossings: Ints
    # The time of an earlier pass that was very close to the start, or NaN.
    sooner: Floats


def go_round(
    field: VectorField, section: Section, period: Floats, rtol: Floats, attempt: int = 0
) -> Loops:
    """Integrate from each section's point to the return that is nearest to an expected period."""
    paths = field.run(
        0.0, section.point, period * (1 if field.forcing else _REACHES[attempt]), rtol
    )
    found, scale = crossings(field, paths, section), scale_of(field, paths.extent(section.weights))
    fits = found.time > _EARLIEST * period[found.member]
    if not field.forcing:
        fits &= found.miss < 2 * _CLOSE * scale[found.member]
    returns = found.take(fits)
    returns = returns.take(
        first_of_each(returns.member, abs(returns.time - period[returns.member]))
    )
    ok = np.isin(np.arange(len(period)), returns.member)
    again = np.flatnonzero(~ok & (paths.status == Status.OK))

    last = paths.last.copy()
    last[returns.member] = returns.step + 1
    loops = paths.between(paths.first, last)
    if not field.forcing and ok.any():
        own, before = returns.member, paths.t[returns.step]
        elapsed, loops.z[:, loops.last[own]], ok[own] = _landed(
            field.take(own),
            section.take(own),
            paths.z[:, returns.step],
            returns.time - before,
            rtol[own],
            _ON_SECTION * np.sqrt(rtol[own]) * np.minimum(scale[own], 1),
        )
        loops.t[loops.last[own]] = before + np.maximum(elapsed, 0)
    ok &= np.isfinite(loops.end).all(axis=0) & (paths.status == Status.OK)
    count = np.bincount(found.member[found.step < last[found.member]], minlength=len(ok))
    early = found.time < _HALFWAY * loops.duration[found.member]
    passes = found.take(early & (found.miss < _SOONER * scale[found.member]))
    sooner = _soonest(passes.member, passes.time, passes.miss, scale)
    if again.size and attempt + 1 < len(_REACHES):
        later = go_round(
            field.take(again), section.take(again), period[again], rtol[again], attempt + 1
        )
        loops = loops.updated(again, later.paths)
        ok[again], count[again], sooner[again] = later[1:]
    return Loops(loops, ok, count, sooner)


def _landed(
    field: VectorField, section: Section, z: Floats, elapsed: Floats, rtol: Floats, near: Floats
) -> tuple[Floats, Floats, Bools]:
    """Find when and where points just before their sections reach them, by Newton's method."""
    slopes = section.normal * section.weights
    for _ in range(5):
        elapsed = np.maximum(finite_or_zero(elapsed), 0)
        end = field.at(z, np.array([0 * elapsed, elapsed]), rtol)[:, 1]
        rates, height = field.rates(0.0, end), (slopes * (end - section.point)).sum(axis=0)
        shift = -height / (slopes * rates).sum(axis=0)
        elapsed = elapsed + shift
        if not (np.abs(height) > near).any():
            break
    return elapsed, end + shift * rates, np.abs(height) < _OFF_SECTION
