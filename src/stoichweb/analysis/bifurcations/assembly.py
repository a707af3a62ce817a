"""Turning linked samples and special points into the branches and points that a user sees."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stoichweb.analysis.bifurcations import detection as kinds
from stoichweb.analysis.bifurcations.axis import columns_at
from stoichweb.analysis.bifurcations.detection import End, SpecialPoint
from stoichweb.analysis.bifurcations.faces import SWITCH
from stoichweb.analysis.bifurcations.linking import LEFT, RIGHT, Links
from stoichweb.analysis.bifurcations.lyapunov import first_lyapunov
from stoichweb.analysis.bifurcations.results import BifurcationPoint, Branch, states_of
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.core.expressions.kinks import TIED
from stoichweb.core.numerics.arrays import FrozenMap, Ints
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.equilibrium import Equilibrium, equilibrium_of
from stoichweb.solvers.equilibria.roots.points import Points
from stoichweb.solvers.equilibria.roots.residuals import residuals_of
from stoichweb.solvers.stability.classification import classify
from stoichweb.solvers.stability.verdicts import NEUTRAL, VERDICTS

# A neutral or colimited stretch shorter than this share of the range is put down to rounding.
_BRIEF = 1e-4


def assemble(
    scan: ParameterScan, points: list[SpecialPoint]
) -> tuple[tuple[Branch, ...], tuple[BifurcationPoint, ...]]:
    """Return the branches and the points inside the range, each in order of value."""
    point_at = {end: point for point in points for end in point.ends}
    branches, branch_at = [], {}
    for links in scan.links:
        cuts = [end.sample for end in point_at if end.links is links and end.side == LEFT]
        for chain in links.chains:
            for run, typical in _runs(scan, links, chain, cuts):
                ends = End(links, int(run[0]), LEFT), End(links, int(run[-1]), RIGHT)
                branch = _branch(scan, links, run, typical, [point_at.get(end) for end in ends])
                branch_at.update(dict.fromkeys(ends, branch))
                if len(branch.values) > 1:
                    branches.append(branch)
    branches.sort(key=lambda each: (each.values[0], each.values[-1], *states_of(each)[:, 1]))

    inside = [each for each in points if scan.axis.is_inside(each.value, each.precision)]
    listed = [
        _point(scan, point, equilibrium, branch_at)
        for point, equilibrium in zip(inside, _equilibria(scan, inside), strict=True)
    ]
    return tuple(branches), tuple(listed)


def _runs(
    scan: ParameterScan, links: Links, chain: Ints, cuts: list[int]
) -> Iterator[tuple[Ints, int]]:
    """Cut a branch at its points and where its character changes. Add a typical sample of each."""
    samples = links.samples
    shortest = _BRIEF * (scan.axis.high - scan.axis.low)
    is_cut = np.zeros(len(samples), dtype=bool)
    is_cut[cuts] = True
    for piece in np.split(chain, np.flatnonzero(is_cut[chain[1:]]) + 1):
        limiting = samples.limiting[links.face.kinks][:, piece]
        marks = np.vstack([limiting, samples.verdict[piece]])
        if (marks == marks[:, :1]).all():
            yield piece, int(piece[len(piece) // 2])
            continue
        starts = [0, *(np.flatnonzero(np.diff(marks).any(axis=0)) + 1)]
        stops = [*starts[1:], len(piece)]
        # Very near a point, or a limit such as zero, rounding leaves a tie or no verdict.
        undecided = (marks[-1] == NEUTRAL) | (limiting == TIED).any(axis=0)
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
    scan: ParameterScan, links: Links, run: Ints, typical: int, points: list[SpecialPoint | None]
) -> Branch:
    samples, axis, system = links.samples, scan.axis, system_of(scan.model)
    values, states = samples.value[run], samples.states[:, run]
    first, last = (
        each if each and each.is_solved and axis.is_inside(each.value, -each.precision) else None
        for each in points
    )
    if first and first.value < values[0]:
        values = np.append(max(first.value, axis.low), values)
        states = np.column_stack([first.root.state, states])
    if last and last.value > values[-1]:
        values = np.append(values, min(last.value, axis.high))
        states = np.column_stack([states, last.root.state])
    residuals = residuals_of(system)
    present = readings.present_species(system, samples.states[:, typical].tolist())
    return Branch(
        scan.model,
        axis.name,
        values,
        VERDICTS[samples.verdict[typical]],
        present,
        FrozenMap(readings.limitation_at(system, present, samples.limiting[:, typical])),
        np.clip(states, residuals.low, residuals.high),
    )


def _equilibria(scan: ParameterScan, points: list[SpecialPoint]) -> list[Equilibrium]:
    if not points:
        return []
    model, residuals = scan.model, residuals_of(system_of(scan.model))
    values = np.array([each.value if each.is_solved else each.root.values[0] for each in points])
    states = np.clip(
        np.array([each.root.state for each in points]).T, residuals.low, residuals.high
    )
    choices = np.array([each.root.choices for each in points]).T
    candidates = Points(
        np.arange(len(points)), states, np.abs(states), (states == 0) & residuals.divided, choices
    )
    columns = columns_at(model, [scan.axis], [values])
    roots = classify(residuals, candidates, residuals.measure(candidates, columns), columns)
    roots = replace(roots, isolated=np.array([each.kind != kinds.CONTINUUM for each in points]))
    return [
        equilibrium_of(model.replace(**{scan.axis.name: value}), roots, i, scan.complete)
        for i, value in enumerate(values)
    ]


def _point(
    scan: ParameterScan,
    point: SpecialPoint,
    equilibrium: Equilibrium,
    branch_at: Mapping[End, Branch],
) -> BifurcationPoint:
    ends = sorted(point.ends, key=lambda end: (-end.side, branch_at[end].verdict))
    branches = tuple(branch_at[end] for end in ends)
    details: dict[str, Any] = {}
    name = point.name
    if point.kind in (SWITCH, kinds.SWITCH_FOLD):
        before, after = branches[0].limitation, branches[-1].limitation
        details = {"limitation_before": before, "limitation_after": after}
        name = next((label for label in before if before[label] != after.get(label)), None)
    elif point.kind == kinds.HOPF:
        root = point.root
        frequency = abs(root.eigenvalue.imag)
        columns = columns_at(scan.model, [scan.axis], root.values)
        lyapunov = first_lyapunov(root.face, root.state, columns, root.choices, frequency)
        details = {"frequency": frequency, "lyapunov": lyapunov if math.isfinite(lyapunov) else 0.0}
    return BifurcationPoint(
        scan.model,
        scan.axis.name,
        point.kind,
        float(point.value),
        float(point.precision),
        equilibrium,
        branches,
        name,
        **details,
    )
