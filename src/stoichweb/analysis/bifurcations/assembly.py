"""Turning tracks and events into the branches and points that a user sees."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stoichweb.analysis.bifurcations import events as kinds
from stoichweb.analysis.bifurcations.axis import columns_at
from stoichweb.analysis.bifurcations.events import End, Event
from stoichweb.analysis.bifurcations.faces import SWITCH
from stoichweb.analysis.bifurcations.lyapunov import first_lyapunov
from stoichweb.analysis.bifurcations.results import BifurcationPoint, Branch
from stoichweb.analysis.bifurcations.survey import Survey
from stoichweb.analysis.bifurcations.tracks import LEFT, RIGHT, Tracks
from stoichweb.core.numerics.arrays import FrozenMap, Ints, read_only
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.equilibrium import Equilibrium
from stoichweb.solvers.equilibria.roots.judge import judge
from stoichweb.solvers.equilibria.roots.points import Points
from stoichweb.solvers.equilibria.roots.residuals import residuals_of
from stoichweb.solvers.stability.verdicts import NEUTRAL, VERDICTS

# A neutral or colimited stretch shorter than this share of the range is put down to rounding.
_BRIEF = 1e-4


def assemble(
    survey: Survey, events: list[Event]
) -> tuple[tuple[Branch, ...], tuple[BifurcationPoint, ...]]:
    """Return the branches and the points inside the range, each in order of value."""
    event_at = {end: event for event in events for end in event.ends}
    branches, branch_at = [], {}
    for tracks in survey.tracks:
        cuts = [end.sample for end in event_at if end.tracks is tracks and end.side == LEFT]
        for chain in tracks.chains:
            for run, typical in _runs(survey, tracks, chain, cuts):
                ends = End(tracks, int(run[0]), LEFT), End(tracks, int(run[-1]), RIGHT)
                branch = _branch(survey, tracks, run, typical, [event_at.get(end) for end in ends])
                branch_at.update(dict.fromkeys(ends, branch))
                if len(branch.values) > 1:
                    branches.append(branch)
    branches.sort(key=lambda each: (each.values[0], each.values[-1], *each._states[:, 1]))

    inside = [each for each in events if survey.axis.is_inside(each.value, each.precision)]
    points = [
        _point(survey, event, equilibrium, branch_at)
        for event, equilibrium in zip(inside, _equilibria(survey, inside), strict=True)
    ]
    return tuple(branches), tuple(points)


def _runs(
    survey: Survey, tracks: Tracks, chain: Ints, cuts: list[int]
) -> Iterator[tuple[Ints, int]]:
    """Cut a track at its points and where its character changes. Add a typical sample of each."""
    samples = tracks.samples
    shortest = _BRIEF * (survey.axis.high - survey.axis.low)
    is_cut = np.zeros(len(samples), dtype=bool)
    is_cut[cuts] = True
    for piece in np.split(chain, np.flatnonzero(is_cut[chain[1:]]) + 1):
        least = samples.least[tracks.face.kinks][:, piece]
        marks = np.vstack([least, samples.verdict[piece]])
        if (marks == marks[:, :1]).all():
            yield piece, int(piece[len(piece) // 2])
            continue
        starts = [0, *(np.flatnonzero(np.diff(marks).any(axis=0)) + 1)]
        stops = [*starts[1:], len(piece)]
        # Very near a point, or a limit such as zero, rounding leaves a tie or no verdict.
        undecided = (marks[-1] == NEUTRAL) | (least & (least - 1)).any(axis=0)
        lengths = [np.ptp(samples.value[piece[a:b]]) for a, b in zip(starts, stops, strict=True)]
        real = [i for i, a in enumerate(starts) if not undecided[a] or lengths[i] > shortest]
        real = real or [int(np.argmax(lengths))]
        real = [
            i
            for j, i in enumerate(real)
            if j == 0 or (marks[:, starts[i]] != marks[:, starts[real[j - 1]]]).any()
        ]
        edges = [0, *(starts[i] for i in real[1:]), len(piece)]
        for i, a, b in zip(real, edges, edges[1:], strict=False):
            yield piece[a:b], int(piece[(starts[i] + stops[i]) // 2])


def _branch(
    survey: Survey, tracks: Tracks, run: Ints, typical: int, events: list[Event | None]
) -> Branch:
    samples, axis, system = tracks.samples, survey.axis, system_of(survey.model)
    values, states = samples.value[run], samples.states[:, run]
    first, last = (
        each if each and each.is_solved and axis.is_inside(each.value, -each.precision) else None
        for each in events
    )
    if first and first.value < values[0]:
        values = np.append(max(first.value, axis.low), values)
        states = np.column_stack([first.spot.state, states])
    if last and last.value > values[-1]:
        values = np.append(values, min(last.value, axis.high))
        states = np.column_stack([states, last.spot.state])
    residuals = residuals_of(system)
    present = readings.present_species(system, samples.states[:, typical].tolist())
    return Branch(
        survey.model,
        axis.name,
        read_only(values),
        VERDICTS[samples.verdict[typical]],
        present,
        FrozenMap(readings.limitation(system, present, samples.least[:, typical].tolist())),
        np.clip(states, residuals.low, residuals.high),
    )


def _equilibria(survey: Survey, events: list[Event]) -> list[Equilibrium]:
    if not events:
        return []
    model, residuals = survey.model, residuals_of(system_of(survey.model))
    values = np.array([each.value if each.is_solved else each.spot.values[0] for each in events])
    states = np.clip(
        np.array([each.spot.state for each in events]).T, residuals.low, residuals.high
    )
    choices = np.array([each.spot.choices for each in events]).T
    points = Points(
        np.arange(len(events)), states, np.abs(states), (states == 0) & residuals.divided, choices
    )
    columns = columns_at(model, [survey.axis], [values])
    roots = judge(residuals, points, residuals.measure(points, columns), columns)
    roots = replace(roots, isolated=np.array([each.kind != kinds.CONTINUUM for each in events]))
    return [
        Equilibrium._of(model.replace(**{survey.axis.name: value}), roots, i, survey.complete)
        for i, value in enumerate(values)
    ]


def _point(
    survey: Survey, event: Event, equilibrium: Equilibrium, branch_at: Mapping[End, Branch]
) -> BifurcationPoint:
    ends = sorted(event.ends, key=lambda end: (-end.side, branch_at[end].verdict))
    branches = tuple(branch_at[end] for end in ends)
    details: dict[str, Any] = {}
    name = event.name
    if event.kind in (SWITCH, kinds.SWITCH_FOLD):
        before, after = branches[0].limitation, branches[-1].limitation
        details = {"limitation_before": before, "limitation_after": after}
        name = next((label for label in before if before[label] != after.get(label)), None)
    elif event.kind == kinds.HOPF:
        spot = event.spot
        frequency = abs(spot.eigenvalue.imag)
        columns = columns_at(survey.model, [survey.axis], spot.values)
        lyapunov = first_lyapunov(spot.face, spot.state, columns, spot.choices, frequency)
        details = {"frequency": frequency, "lyapunov": lyapunov if math.isfinite(lyapunov) else 0.0}
    return BifurcationPoint(
        survey.model,
        survey.axis.name,
        event.kind,
        float(event.value),
        float(event.precision),
        equilibrium,
        branches,
        name,
        **details,
    )
