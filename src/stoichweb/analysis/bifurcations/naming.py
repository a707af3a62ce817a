"""Settling the list of points, and naming each by the branches that meet there."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from stoichweb.analysis.bifurcations import detection as kinds
from stoichweb.analysis.bifurcations.axis import Axis, columns_at
from stoichweb.analysis.bifurcations.detection import End, SpecialPoint, coincide, find_points
from stoichweb.analysis.bifurcations.faces import SWITCH, THRESHOLD
from stoichweb.analysis.bifurcations.locate import Locator, Root, eigenvectors
from stoichweb.analysis.bifurcations.samples import evaluate_tests
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.analysis.bifurcations.thresholds import name_thresholds
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.roots.find import find_roots

# Relative distances: the precision sought, and the nearest that a sample comes to a point.
_GOAL, _CLOSEST = 1e-9, 1e-11
# A test function has changed its sign if it passes zero by this share of its former value.
_PAST_ZERO = 1e-6
_ROUNDS = 6
_PARTS = 16


def settled_points(scan: ParameterScan) -> list[SpecialPoint]:
    """Find the points, sampling further while any is vague, crowded, or short of a branch."""
    for rounds_left in range(_ROUNDS, -1, -1):
        points = [each for each in find_points(scan) if not _crosses_outside(scan, each)]
        for point in _lacking(scan, points):
            if has_line(scan.model, [scan.axis], point.root, point.name):
                point.kind = kinds.CONTINUUM
        values = _further_values(scan, points)
        if not (values.size and scan.settled and rounds_left):
            break
        scan.refine(values)
    last = len(scan.grid) - 2
    # At an end of the range the equations may be singular, and nothing beyond it is asked for.
    points = [each for each in points if each.is_solved or 0 < each.ends[0].interval < last]
    for point in points:
        if not scan.stable_only:
            _rename(point, points)
        elif point.kind == kinds.CROSSING:  # two branches that cross exchange their stability
            point.kind = kinds.TRANSCRITICAL if len(point.ends) == 2 else kinds.PITCHFORK
        elif point.kind == SWITCH and Locator(scan.model, [scan.axis]).turns_back(point.root):
            point.kind = kinds.SWITCH_FOLD
    return name_thresholds(scan, points)


def has_line(model: Model, axes: Sequence[Axis], root: Root, invader: str | None) -> bool:
    """Say whether a point's community, with its invader, has a continuum of equilibria there."""
    values = np.where(np.abs(root.values) > np.asarray(root.errors), root.values, 0)
    roots = find_roots(system_of(model), columns_at(model, axes, values), 1).roots
    absent = zip(model.state_names, root.face.absent, strict=True)
    others = [gone and name != invader for name, gone in absent]
    return bool((roots.states[others][:, ~roots.isolated] == 0).all(axis=0).any())


def _crosses_outside(scan: ParameterScan, point: SpecialPoint) -> bool:
    """Say whether the branch that crosses at a point is infeasible on both sides of it.

    So it is when a predator that is absent from two patches would be negative in one of them.
    """
    if not (point.kind == kinds.CROSSING and point.is_solved and len(point.ends) == 2):
        return False
    root = point.root
    columns = columns_at(scan.model, [scan.axis], root.values)
    direction = eigenvectors(root.face.jacobian.at(root.state, columns, root.choices)[0], 0j)[2]
    lowest = np.array(system_of(scan.model).state_bounds)[:, 0]
    on_bound = direction.real[(root.state == lowest)[root.face.residents]]
    verdicts = {end.links.samples.verdict[end.sample] for end in point.ends}
    return len(verdicts) == 1 and {-1, 1} <= set(np.sign(on_bound.round(12)))


def _lacking(scan: ParameterScan, points: list[SpecialPoint]) -> list[SpecialPoint]:
    """Return the points that lack a branch, which may be vertical or too short to have shown."""
    expected = {kinds.TRANSCRITICAL: 3, kinds.CROSSING: 3, SWITCH: 2, kinds.FOLD: 2}
    return [
        point
        for point in points
        if point.is_solved
        and not scan.stable_only
        and len(point.ends) < expected.get(point.kind, 0)
        and scan.axis.is_inside(point.value, point.precision)
    ]


def _further_values(scan: ParameterScan, points: list[SpecialPoint]) -> Floats:
    axis, grid = scan.axis, scan.grid
    vague = {
        end.interval
        for point in points
        if not point.is_solved and point.precision > _GOAL * (abs(point.value) or axis.floor)
        for end in point.ends
        if 0 not in grid[end.interval : end.interval + 2] and axis.is_inside(end.value, 0)
    }
    between = [
        (a.value + b.value) / 2
        for a, b in itertools.pairwise(each for each in points if each.is_solved)
        if not coincide(a, b) and np.ptp(np.searchsorted(grid, [a.value, b.value])) == 0
    ]
    values = scan.divide(np.array(sorted(vague), dtype=int), np.full(len(vague), _PARTS))
    beside = [
        point.value + (neighbour - point.value) / _PARTS
        for point in _lacking(scan, points)
        for neighbour in grid[np.searchsorted(grid, point.value) - 1 :][:2]
        if abs(neighbour - point.value) > _PARTS * _GOAL * (abs(point.value) or axis.floor)
    ]
    closer = [
        point.value + (end.value - point.value) / parts
        for point, end in _changing_on_the_way(scan, points)
        for parts in (_PARTS, _PARTS**2)
        if abs(end.value - point.value) > parts * _CLOSEST * (abs(point.value) or axis.floor)
    ]
    values = np.concatenate([values, between, beside, closer])
    return values[axis.is_inside(values, 0)]


def _changing_on_the_way(
    scan: ParameterScan, points: list[SpecialPoint]
) -> Iterator[tuple[SpecialPoint, End]]:
    """Yield the ends that have another point before their own, as a Hopf point beside a fold."""
    points = [e for e in points if e.is_solved and scan.axis.is_inside(e.value, e.precision)]
    for links in scan.links:
        pairs = [
            (point, end)
            for point in points
            for end in point.ends
            if end.links is links and not end.is_linked and point.kind != THRESHOLD
        ]
        if not pairs:
            continue
        last = links.samples.take(np.array([end.sample for _, end in pairs]))
        states = np.column_stack([point.root.state for point, _ in pairs])
        values = np.array([point.value for point, _ in pairs])
        columns = columns_at(scan.model, [scan.axis], [values])
        tests = evaluate_tests(links.face, states, columns, last.choices)[0]
        # The test function that marks the point itself is zero there, give or take its error.
        flipped = (tests * last.tests < -_PAST_ZERO * last.tests**2).any(axis=0)
        yield from itertools.compress(pairs, np.ravel(flipped))


def _rename(point: SpecialPoint, points: list[SpecialPoint]) -> None:
    sides = [end.side for end in point.ends]
    if point.kind == kinds.CROSSING and len(sides) > 2:
        forks = abs(sum(sides)) >= 2
        point.kind = kinds.PITCHFORK if forks else kinds.TRANSCRITICAL
        point.name = None if forks else _leaving_zero(point)
    elif point.kind == SWITCH and len(sides) > 1 and len(set(sides)) == 1:
        point.kind = kinds.SWITCH_FOLD
    elif point.kind == kinds.CROSSING:
        point.kind = kinds.UNEXPLAINED
    elif point.kind in (SWITCH, kinds.FOLD) and len(sides) < 2:
        # A branch is missing, unless another point at the same value took it.
        is_alone = sum(coincide(point, each) for each in points) == 1
        point.kind = kinds.UNEXPLAINED if is_alone else point.kind


def _leaving_zero(point: SpecialPoint) -> str | None:
    """Return the first state that is zero on one of the branches, and not on another."""
    zero = np.array([end.state == 0 for end in point.ends])
    names = point.root.face.system.states
    return next((name for name, each in zip(names, zero.T, strict=True) if len({*each}) > 1), None)
