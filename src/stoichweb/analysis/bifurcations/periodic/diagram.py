"""The cycles of a diagram: where to look for them, and how their paths become results."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis
from stoichweb.analysis.bifurcations.periodic import starts
from stoichweb.analysis.bifurcations.periodic.continuation import BUDGET, LOST, STALLED, TURNED
from stoichweb.analysis.bifurcations.periodic.driver import (
    MOST_DOUBLINGS,
    SAME_PERIOD,
    CycleSearch,
    Station,
)
from stoichweb.analysis.bifurcations.periodic.points import (
    INFINITE_PERIOD,
    PERIOD_DOUBLING,
    CycleSpecialPoint,
    stability_of,
)
from stoichweb.analysis.bifurcations.periodic.results import CycleBranch, CyclePoint
from stoichweb.analysis.bifurcations.periodic.shooting import Cycle, MultipleShooting
from stoichweb.analysis.bifurcations.results import BifurcationPoint, Branch, states_of
from stoichweb.analysis.cycles.results import ByQuantity
from stoichweb.analysis.cycles.search import Fate, search
from stoichweb.analysis.cycles.starts import beside_each, default_start
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.coordinates import encode

# Every branch has a cycle at each of this many even steps across the range.
_STEPS = 40
# Where an attractor is known, others are looked for at one of those values in this many.
_STRIDE = 6
# The steps and the tolerance of each simulation that looks for a cycle.
_SEARCH_BUDGET, _SEARCH_RTOL = 20_000, 1e-7
# Zero is often singular, so a range that ends there is followed only to this share of its width.
_SHORT_OF_ZERO = 1e-4
_UNEXPLAINED = "unexplained"


class DiagramCycles(NamedTuple):
    """What `cycles=True` adds. ``faults`` call for a warning, and ``limits`` only for a note."""

    branches: tuple[CycleBranch, ...] = ()
    points: tuple[CyclePoint, ...] = ()
    faults: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()


def cycles_along(
    model: Model, axis: Axis, branches: Sequence[Branch], points: Sequence[BifurcationPoint]
) -> DiagramCycles:
    """Follow the cycles from each Hopf point, and those that simulations settle on."""
    if len(model.state_names) < 2:
        return DiagramCycles()
    targets, thorough = _values(axis, points)
    found = CycleSearch(MultipleShooting(model, axis, _sizes(model, branches)), targets, points)
    found.follow_hopf_points()
    found.follow_offshoots(all_of_them=False)
    for z, period, value in _simulated(found, targets, thorough, branches):
        alike = found.attracting(value, found.shooting.field(value).states(z[:, None])[:, 0])
        if any(abs(each.period / period - 1) < SAME_PERIOD for each in alike):
            continue
        if cycle := starts.through(found.shooting, z, period, value):
            found.follow_through(cycle)
            found.follow_offshoots(all_of_them=False)
        else:
            found.omitted.append((value, STALLED))
    found.follow_offshoots(all_of_them=True)
    return _results(found)


def _values(axis: Axis, points: Sequence[BifurcationPoint]) -> tuple[Floats, Floats]:
    """Return the values at which to solve for cycles, and those at which always to search."""
    even = np.linspace(axis.low, axis.high, _STEPS + 1)
    edges = np.unique([axis.low, axis.high, *(point.value for point in points)])
    for end, inner in [(0, 1), (-1, -2)]:
        if even[end] == 0:
            distance = min(_SHORT_OF_ZERO * np.ptp(even), abs(edges[inner]) / 2)
            even[end] = np.copysign(distance, even[inner])
    middles = (edges[:-1] + edges[1:]) / 2
    thorough = np.concatenate([even[_STRIDE // 2 :: _STRIDE], even[[0, -1]][edges[[0, -1]] != 0]])
    is_short = np.diff(edges) < _STRIDE * np.ptp(even) / _STEPS
    thorough = np.append(thorough, middles[is_short & (even[0] < middles) & (middles < even[-1])])
    return np.union1d(even[even != 0], thorough), thorough


def _sizes(model: Model, branches: Sequence[Branch]) -> Floats:
    """Return a typical size for each state: at the equilibria if it is ever there, or at first."""
    sizes = np.abs(default_start(model))
    typical = [np.median(np.abs(states_of(each)), axis=1) for each in branches]
    at_rest = np.max([np.zeros(len(sizes)), *typical], axis=0)
    return np.where(at_rest > 0, at_rest, np.where(sizes > 0, sizes, sizes.max() or 1.0))


def _simulated(
    found: CycleSearch, targets: Floats, thorough: Floats, branches: Sequence[Branch]
) -> Iterator[tuple[Floats, float, float]]:
    """Yield a point, the period and the value of each cycle on which a simulation settles.

    The runs start from the model's own initial state, and beside those of its unstable equilibria
    that no known attracting cycle surrounds.
    """
    shooting, values, states = found.shooting, [], []
    along = [(each.verdict, each.values, states_of(each)) for each in branches]
    for value in targets[targets != 0].tolist():
        here = [each for each in along if each[1][0] <= value <= each[1][-1]]
        is_settled = any(verdict == "stable" for verdict, _, _ in here) or found.attracting(value)
        if value in thorough or not (is_settled or value == targets[0]):
            unstable = [
                np.array([np.interp(value, at, row) for row in rows])
                for verdict, at, rows in here
                if verdict == "unstable"
            ]
            unstable = [each for each in unstable if not found.attracting(value, each)]
            states += unstable
            values += [value] * len(unstable)
    at = thorough[thorough != 0]
    z = encode(shooting.system, np.tile(default_start(shooting.model)[:, None], len(at)))
    if values:
        owners, beside = beside_each(shooting.field(np.array(values)), np.array(states).T)
        z, at = np.hstack([z, beside]), np.append(at, np.array(values)[owners])
    outcomes = search(shooting.field(at), z, rtol=_SEARCH_RTOL, budget=_SEARCH_BUDGET)
    for i in np.flatnonzero(outcomes.found == Fate.CYCLE):
        yield outcomes.z[:, i], float(outcomes.period[i]), float(at[i])


class _Stretch(NamedTuple):
    """Cycles of one verdict, in order of value, and what lies beyond each end."""

    cycles: list[Cycle]
    ends: tuple[Station, Station]


def _stretches(path: list[Station]) -> Iterator[_Stretch]:
    """Cut a path at its points, and wherever its stability changes without one."""
    marks = [i for i, station in enumerate(path) if not isinstance(station, Cycle)]
    for a, b in itertools.pairwise(marks):
        cycles = [each for each in path[a:b] if isinstance(each, Cycle) and stability_of(each)]
        runs = [list(run) for _, run in itertools.groupby(cycles, key=stability_of)]
        ends = [path[a], *[_UNEXPLAINED] * (len(runs) - 1), path[b]]
        for run, (first, last) in zip(runs, itertools.pairwise(ends), strict=False):
            if (run[-1].value - run[0].value or run[0].tangent[-1]) < 0:
                run, first, last = run[::-1], last, first  # noqa: PLW2901
            # Where the period explodes, the value can change by less than its error.
            highest = np.maximum.accumulate([each.value for each in run])
            yield _Stretch(
                [*itertools.compress(run, np.diff(highest, prepend=-np.inf))], (first, last)
            )


def _results(found: CycleSearch) -> DiagramCycles:
    shooting, axis = found.shooting, found.shooting.axis
    stretches = [stretch for path in found.paths for stretch in _stretches(path)]
    stretches.sort(key=lambda stretch: (stretch.cycles[0].value, stretch.cycles[0].period))
    special = sorted(found.points, key=lambda point: point.value)
    special = [each for each in special if axis.is_inside(each.value, each.precision)]
    readings = _read(
        shooting, [*(c for p in stretches for c in p.cycles), *(p.cycle for p in found.points)]
    )
    branches = [_branch(shooting, stretch, readings) for stretch in stretches]
    points = [
        _point(
            shooting,
            point,
            readings,
            [b for b, p in zip(branches, stretches, strict=True) if point in p.ends],
        )
        for point in special
    ]
    gaps = list(found.omitted)
    for path in found.paths:
        values = [each.value for each in path if isinstance(each, Cycle)]
        gaps += [(values[i], end) for i in (0, -1) if isinstance(end := path[i], str)]
    gaps += [
        (each.cycles[0].value, _UNEXPLAINED) for each in stretches if each.ends[0] == _UNEXPLAINED
    ]
    return DiagramCycles(tuple(branches), tuple(points), *_doubts(shooting, gaps))


def _doubts(
    shooting: MultipleShooting, gaps: list[tuple[float, str]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    def sentence(reasons: tuple[str, ...], text: str) -> list[str]:
        values = list(
            dict.fromkeys(f"{value:.7g}" for value, why in sorted(gaps) if why in reasons)
        )
        listing = ", ".join(values[:5]) + (", ..." if len(values) > 5 else "")
        where = f"{shooting.axis.name}={listing}"
        return [text.format(model=shooting.model, where=where)] if values else []

    faults = sentence(
        (STALLED, LOST, TURNED, _UNEXPLAINED),
        "The cycles of {model!r} could not be followed through {where}, so cycles and their points "
        "may be missing. The rates may jump or be singular there. Look with sw.limit_cycle.",
    ) + sentence(
        (BUDGET,),
        "The cycles of {model!r} wind too much along the range for all to be followed, and were "
        "left at {where}. Take a shorter range.",
    )
    limits = sentence(
        (PERIOD_DOUBLING,),
        f"Cycles are followed through {MOST_DOUBLINGS} doublings, so not beyond the one at "
        "{where}. Chaos may follow: look with sw.long_run.",
    )
    return tuple(faults), tuple(limits)


class _Reading(NamedTuple):
    lowest: Floats
    highest: Floats
    mean: Floats


def _read(shooting: MultipleShooting, cycles: list[Cycle]) -> dict[Cycle, _Reading]:
    """Measure all the cycles that have equally many segments at once."""
    groups: dict[int, list[Cycle]] = {}
    for cycle in cycles:
        groups.setdefault(len(cycle.segments.durations), []).append(cycle)
    readings = {}
    for group in groups.values():
        orbits = shooting.orbits([each.segments for each in group])
        parts = (each.T for each in (*orbits.extremes(rounds=1)[:2], orbits.means))
        readings.update({cycle: _Reading(*own) for cycle, *own in zip(group, *parts, strict=True)})
    return readings


def _present(shooting: MultipleShooting, cycle: Cycle) -> tuple[str, ...]:
    moving = itertools.compress(shooting.system.states, cycle.segments.moving)
    return tuple(name for name in moving if name in shooting.system.species)


def _branch(
    shooting: MultipleShooting, stretch: _Stretch, readings: dict[Cycle, _Reading]
) -> CycleBranch:
    names, cycles = shooting.system.quantities, stretch.cycles
    by_name = map(np.array, zip(*(readings[each] for each in cycles), strict=True))
    lowest, highest, mean = (ByQuantity(zip(names, each.T, strict=True)) for each in by_name)
    outline = [(each.value, *readings[each][:2]) for each in cycles]
    for place, end in zip((0, len(cycles) + 1), stretch.ends, strict=True):
        if isinstance(end, CycleSpecialPoint):
            outline.insert(place, (end.value, *readings[end.cycle][:2]))
        elif isinstance(end, BifurcationPoint):
            at_rest = np.array([end.equilibrium[name] for name in names])
            outline.insert(place, (end.value, at_rest, at_rest))
    first, last = (_reason(end) for end in stretch.ends)
    return CycleBranch(
        shooting.model,
        shooting.axis.name,
        np.array([each.value for each in cycles]),
        np.array([each.period for each in cycles]),
        lowest,
        highest,
        mean,
        "stable" if stability_of(cycles[0]) > 0 else "unstable",
        _present(shooting, cycles[0]),
        (first, last),
        tuple(map(np.array, zip(*outline, strict=True))),
        shooting,
        tuple(each.segments for each in cycles),
    )


def _reason(end: Station) -> str:
    assert not isinstance(end, Cycle)
    return (STALLED if end in (LOST, TURNED) else end) if isinstance(end, str) else end.kind


def _point(
    shooting: MultipleShooting,
    point: CycleSpecialPoint,
    readings: dict[Cycle, _Reading],
    branches: list[CycleBranch],
) -> CyclePoint:
    system, reading = shooting.system, readings[point.cycle]
    lowest, highest = (
        ByQuantity(zip(system.quantities, each.tolist(), strict=True)) for each in reading[:2]
    )
    return CyclePoint(
        shooting.model,
        shooting.axis.name,
        point.kind,
        point.value,
        point.precision,
        np.inf if point.kind == INFINITE_PERIOD else point.cycle.period,
        lowest,
        highest,
        _present(shooting, point.cycle),
        next((list(system.states)[i] for i in point.invaders), None),
        tuple(branches),
    )
