"""Settling the list of points, and naming each by the branches that meet there."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from stoichweb.analysis.bifurcations import events as kinds
from stoichweb.analysis.bifurcations.axis import Axis, columns_at
from stoichweb.analysis.bifurcations.events import End, Event, coincide, find_events
from stoichweb.analysis.bifurcations.faces import SWITCH
from stoichweb.analysis.bifurcations.locate import Spot, eigenvectors
from stoichweb.analysis.bifurcations.samples import signals_at
from stoichweb.analysis.bifurcations.survey import Survey
from stoichweb.analysis.bifurcations.tracks import LEFT, NONE, RIGHT
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.roots.find import find_roots

_GOAL = 1e-9
_CLOSEST = 1e-11
_ROUNDS = 6
_PARTS = 16


def settled_events(survey: Survey) -> list[Event]:
    """Find the points, sampling further while any is vague, crowded, or short of a branch."""
    for rounds_left in range(_ROUNDS, -1, -1):
        events = [each for each in find_events(survey) if not _crosses_outside(survey, each)]
        for event in _lacking(survey, events):
            if has_line(survey.model, [survey.axis], event.spot, event.name):
                event.kind = kinds.CONTINUUM
        values = _further_values(survey, events)
        if not (values.size and survey.settled and rounds_left):
            break
        survey.refine(values)
    last = len(survey.grid) - 2
    # At an end of the range the equations may be singular, and nothing beyond it is asked for.
    events = [each for each in events if each.is_solved or 0 < each.ends[0].interval < last]
    for event in events:
        _rename(event, events)
    return events


def has_line(model: Model, axes: Sequence[Axis], spot: Spot, invader: str | None) -> bool:
    """Say whether a point's community, with its invader, has a continuum of equilibria there."""
    values = np.where(np.abs(spot.values) > np.asarray(spot.errors), spot.values, 0)
    roots = find_roots(system_of(model), columns_at(model, axes, values), 1).roots
    absent = zip(model.state_names, spot.face.absent, strict=True)
    others = [gone and name != invader for name, gone in absent]
    return bool((roots.states[others][:, ~roots.isolated] == 0).all(axis=0).any())


def _crosses_outside(survey: Survey, event: Event) -> bool:
    """Say whether the branch that crosses at a point is infeasible on both sides of it.

    So it is when a predator that is absent from two patches would be negative in one of them.
    """
    if not (event.kind == kinds.CROSSING and event.is_solved and len(event.ends) == 2):
        return False
    spot = event.spot
    columns = columns_at(survey.model, [survey.axis], spot.values)
    direction = eigenvectors(spot.face.jacobian.at(spot.state, columns, spot.choices)[0], 0j)[2]
    lowest = np.array(system_of(survey.model).state_bounds)[:, 0]
    on_bound = direction.real[(spot.state == lowest)[spot.face.residents]]
    verdicts = {end.tracks.samples.verdict[end.sample] for end in event.ends}
    return len(verdicts) == 1 and {-1, 1} <= set(np.sign(on_bound.round(12)))


def _lacking(survey: Survey, events: list[Event]) -> list[Event]:
    """Return the points that lack a branch, which may be vertical or too short to have shown."""
    expected = {kinds.TRANSCRITICAL: 3, kinds.CROSSING: 3, SWITCH: 2, kinds.FOLD: 2}
    return [
        event
        for event in events
        if event.is_solved
        and len(event.ends) < expected.get(event.kind, 0)
        and survey.axis.is_inside(event.value, event.precision)
    ]


def _further_values(survey: Survey, events: list[Event]) -> Floats:
    axis, grid = survey.axis, survey.grid
    vague = {
        end.interval
        for event in events
        if not event.is_solved and event.precision > _GOAL * (abs(event.value) or axis.floor)
        for end in event.ends
        if 0 not in grid[end.interval : end.interval + 2] and axis.is_inside(end.value, 0)
    }
    between = [
        (a.value + b.value) / 2
        for a, b in itertools.pairwise(each for each in events if each.is_solved)
        if not coincide(a, b) and np.ptp(np.searchsorted(grid, [a.value, b.value])) == 0
    ]
    values = survey.divide(np.array(sorted(vague), dtype=int), np.full(len(vague), _PARTS))
    beside = [
        event.value + (neighbour - event.value) / _PARTS
        for event in _lacking(survey, events)
        for neighbour in grid[np.searchsorted(grid, event.value) - 1 :][:2]
        if abs(neighbour - event.value) > _PARTS * _GOAL * (abs(event.value) or axis.floor)
    ]
    closer = [
        event.value + (end.value - event.value) / parts
        for event, end in _changing_on_the_way(survey, events)
        for parts in (_PARTS, _PARTS**2)
        if abs(end.value - event.value) > parts * _CLOSEST * (abs(event.value) or axis.floor)
    ]
    values = np.concatenate([values, between, beside, closer])
    return values[axis.is_inside(values, 0)]


def _changing_on_the_way(survey: Survey, events: list[Event]) -> Iterator[tuple[Event, End]]:
    """Yield the ends that have another point before their own, as a Hopf point beside a fold."""
    events = [e for e in events if e.is_solved and survey.axis.is_inside(e.value, e.precision)]
    for tracks in survey.tracks:
        loose = {LEFT: tracks.previous == NONE, RIGHT: tracks.next == NONE}
        pairs = [
            (event, end)
            for event in events
            for end in event.ends
            if end.tracks is tracks and loose[end.side][end.sample]
        ]
        if not pairs:
            continue
        last = tracks.samples.take(np.array([end.sample for _, end in pairs]))
        states = np.column_stack([event.spot.state for event, _ in pairs])
        values = np.array([event.value for event, _ in pairs])
        columns = columns_at(survey.model, [survey.axis], [values])
        signals = signals_at(tracks.face, states, columns, tracks.face.choices(last.least))[0]
        # The signal that marks the point itself is zero there, give or take its error.
        flipped = (signals * last.signals < -1e-6 * last.signals**2).any(axis=0)
        yield from itertools.compress(pairs, np.ravel(flipped))


def _rename(event: Event, events: list[Event]) -> None:
    sides = [end.side for end in event.ends]
    if event.kind == kinds.CROSSING and len(sides) > 2:
        forks = abs(sum(sides)) >= 2
        event.kind = kinds.PITCHFORK if forks else kinds.TRANSCRITICAL
        event.name = None if forks else _leaving_zero(event)
    elif event.kind == SWITCH and len(sides) > 1 and len(set(sides)) == 1:
        event.kind = kinds.SWITCH_FOLD
    elif event.kind == kinds.CROSSING:
        event.kind = kinds.UNEXPLAINED
    elif event.kind in (SWITCH, kinds.FOLD) and len(sides) < 2:
        # A branch is missing, unless another point at the same value took it.
        is_alone = sum(coincide(event, each) for each in events) == 1
        event.kind = kinds.UNEXPLAINED if is_alone else event.kind


def _leaving_zero(event: Event) -> str | None:
    """Return the first state that is zero on one of the branches, and not on another."""
    zero = np.array([end.state == 0 for end in event.ends])
    names = event.spot.face.system.states
    return next((name for name, each in zip(names, zero.T, strict=True) if len({*each}) > 1), None)
