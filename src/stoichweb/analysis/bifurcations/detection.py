"""Explaining every change that a scan shows by a special point, or admitting that none does.

Points are detected by sign changes of test functions, as in Kuznetsov, Elements of Applied
Bifurcation Theory, chapter 10, and by the ends of branches.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.faces import EXIT, INVASION, LOSS, SWITCH, THRESHOLD, Face
from stoichweb.analysis.bifurcations.linking import LEFT, NONE, RIGHT, Links
from stoichweb.analysis.bifurcations.locate import DETERMINANT, EIGENVALUE, Locator, Root
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.stability.verdicts import NEUTRAL

TRANSCRITICAL, FOLD, HOPF, SWITCH_FOLD = "transcritical", "fold", "hopf", "switch-fold"
PITCHFORK, CONTINUUM, INFINITY, UNEXPLAINED = "pitchfork", "continuum", "infinity", "unexplained"
# A real eigenvalue passes through zero on a branch. The branches that meet there say what it is.
CROSSING = "crossing"

_KINDS = {INVASION: TRANSCRITICAL, LOSS: TRANSCRITICAL}
_EPSILON = float(np.finfo(float).eps)
# Equilibria that agree to this relative difference may have been listed as one.
_MERGED = 1e-5
# Two solutions for one point agree this well, relatively: in state or frequency, and in value.
_SAME_STATE, _SAME_VALUE = 1e-6, 1e-11
# A solved point may lie outside its interval by this share of it, since the ends are rounded.
_OVERSHOOT = 1e-3
# An extrapolated value is no better than these shares of its interval and of itself.
_OF_INTERVAL, _OF_VALUE = 1e-6, 1e3 * _EPSILON


class End(NamedTuple):
    """The last sample of a branch, and the side of it on which a point lies."""

    links: Links
    sample: int
    side: int

    @property
    def value(self) -> float:
        return float(self.links.samples.value[self.sample])

    @property
    def state(self) -> Floats:
        return self.links.samples.states[:, self.sample]

    @property
    def tangent(self) -> Floats:
        return self.links.samples.tangent[:, self.sample]

    @property
    def leading(self) -> complex:
        """The residents' eigenvalue with the highest real part."""
        return complex(self.links.samples.eigenvalues[-1, self.sample])

    @property
    def is_linked(self) -> bool:
        """Whether the branch goes on through the point."""
        neighbour = self.links.next if self.side == RIGHT else self.links.previous
        return bool(neighbour[self.sample] != NONE)

    @property
    def interval(self) -> int:
        """The interval of the grid that lies beyond it."""
        return int(self.links.position[self.sample]) - (self.side == LEFT)

    def root(self, condition: int, eigenvalue: complex = 0j) -> Root:
        face, choices = self.links.face, self.links.samples.choices[:, self.sample]
        return Root(face, choices, condition, self.state, np.array([self.value]), eigenvalue)


@dataclass
class SpecialPoint:
    """A point, and the ends of the branches that meet at it."""

    kind: str
    name: str | None
    value: float
    precision: float
    # Unless the point was solved for, this is the nearest equilibrium that is known.
    root: Root
    ends: list[End]

    @property
    def is_solved(self) -> bool:
        return self.root.errors is not None


def find_points(scan: ParameterScan) -> list[SpecialPoint]:
    """Return a point for each sign change and each loose end, in order of value."""
    detector = _Detector(scan)
    ends = []
    for links in scan.links:
        for chain in links.chains:
            detector.follow(links, chain)
        for side in (LEFT, RIGHT):
            ends += [End(links, int(i), side) for i in links.loose_ends(side)]
    crossings = [point for point in detector.points if point.kind == CROSSING]
    ends = [end for end in ends if not (detector.attach(end, crossings) or detector.solve_end(end))]
    for end in ends:
        if not detector.attach(end, [point for point in detector.points if point.is_solved]):
            detector.add(
                detector.extrapolated(end)
                or detector.exit_at_pole(end)
                or detector.unexplained([end])
            )
    for point in detector.points:
        if point.kind == FOLD and _is_crossing(point, stable_only=scan.stable_only):
            point.kind = CROSSING  # the determinant is zero here too, but the branches go on
        if point.kind == CROSSING and point.is_solved:
            detector.cut_others(point, scan.links)
    return sorted(detector.points, key=lambda point: point.value)


def _is_crossing(point: SpecialPoint, *, stable_only: bool) -> bool:
    """Say whether branches go on through a singular point, or would if unstable ones were known."""
    if not stable_only:
        return len(point.ends) > 2 and len({end.side for end in point.ends}) > 1
    # Toward a fold, a branch moves twice as far as its tangent predicts.
    return any(
        np.linalg.norm(point.root.state - end.state)
        <= 1.5 * np.linalg.norm(end.tangent) * abs(point.value - end.value)
        for end in point.ends
    )


class _Detector:
    def __init__(self, scan: ParameterScan) -> None:
        self.points: list[SpecialPoint] = []
        self._grid, self._stable_only = scan.grid, scan.stable_only
        self._locator = Locator(scan.model, [scan.axis])

    def add(self, point: SpecialPoint) -> None:
        """Keep a point once, though it is found from each of its branches."""
        same = next((known for known in self.points if _is_same(known, point)), None)
        if same is None:
            self.points.append(point)
            return
        same.ends += [end for end in point.ends if end not in same.ends]
        # Where a trivial branch is crossed, its own equations give the point best.
        zeros = [np.sum(end.state == 0) for end in (same.ends[0], point.ends[0])]
        if same.kind == CROSSING and point.is_solved and zeros[1] > zeros[0]:
            same.value, same.precision, same.root = point.value, point.precision, point.root

    def follow(self, links: Links, chain: Ints) -> None:
        """Add the points that one branch passes through."""
        signs = np.sign(links.samples.tests[:, chain])
        crossed = np.zeros(len(chain), dtype=bool)
        for row in np.flatnonzero((signs > 0).any(axis=1) & (signs < 0).any(axis=1)):
            for a, b in sign_changes(signs[row]):
                crossed[a:b] = True
                self._cross(links, chain[a : b + 1], int(row))
        for a, b in sign_changes(links.samples.verdict[chain] - NEUTRAL):
            if not crossed[a:b].any():
                ends = [End(links, chain[b - 1], RIGHT), End(links, chain[b], LEFT)]
                self.add(self.unexplained(ends))

    def _cross(self, links: Links, run: Ints, row: int) -> None:
        """Solve for the zero of one test function, between the first and last of some samples."""
        samples, indicators, ends = links.samples, links.face.indicators, run[[0, -1]]
        name, eigenvalue = None, 0j
        if row < len(indicators):
            (kind, name), condition = _label(links.face, row), row
        else:
            eigenvalue = min(samples.eigenvalues[row - len(indicators), ends], key=_off_axis)
            if eigenvalue.imag < 0:
                return  # its conjugate stands for both
            kind, condition = HOPF if eigenvalue.imag else CROSSING, EIGENVALUE

        (low, high), (f0, f1) = samples.value[ends], samples.tests[row, ends]
        share = f0 / (f0 - f1) if np.isfinite(f0 - f1) else 0.5
        weights = np.array([1 - share, share])
        start = replace(
            End(links, run[0], RIGHT).root(condition, eigenvalue),
            state=samples.states[:, ends] @ weights,
            values=np.array([low + share * (high - low)]),
        )
        root = self._locator.solve(start)
        solved = root is not None and low <= root.values[0] <= high
        value = (root if root and solved else start).values[0]
        i = min(max(int(np.searchsorted(samples.value[run], value)), 1), len(run) - 1)
        sides = [End(links, int(run[i - 1]), RIGHT), End(links, int(run[i]), LEFT)]
        if root and solved:
            self.add(_solved(kind, name, root, sides))
        elif _is_jump(links, ends, row):
            self.add(self.unexplained(sides))
        else:
            self.add(
                SpecialPoint(
                    kind, name, value, high - low, sides[0].root(condition, eigenvalue), sides
                )
            )

    def solve_end(self, end: End) -> bool:
        """Add the first point that a branch runs into, if Newton's method finds one."""
        face = end.links.face
        candidates = self._candidates(end)
        if len(candidates) == 1:  # the point may be known from another of its branches
            label = _label(face, candidates[0])
            known = [each for each in self.points if (each.kind, each.name) == label]
            if self.attach(end, [each for each in known if each.is_solved]):
                return True
        found = self._solved_from(end, candidates)
        if self._stable_only and face.size and not found:  # the residents lose their stability
            found = self._solved_from(end, [EIGENVALUE if end.leading.imag else DETERMINANT])
        if not found:
            return False
        # Of several at one place, a lost species says the most, and it comes first in the list.
        distances = [_distance(end, each) for each in found]
        root = found[np.argmax(distances <= np.min(distances) * (1 + _SAME_STATE))]
        self.add(_solved(*_label(face, root.condition), root, [end]))
        return True

    def _solved_from(self, end: End, conditions: list[int]) -> list[Root]:
        starts = (end.root(each, end.leading if each == EIGENVALUE else 0j) for each in conditions)
        return [
            root for root in map(self._locator.solve, starts) if root and self._reaches(end, root)
        ]

    def _candidates(self, end: End) -> list[int]:
        """Return the conditions that are heading for zero just beyond the end of a branch."""
        face, root = end.links.face, end.root(DETERMINANT)
        heading = end.side * np.append(end.tangent[face.residents], 1)
        moving = (end.tangent != 0) & (end.state != 0)
        resolution = np.abs(_MERGED * end.state / end.tangent)[moving]
        reach = 6 * max(self._width(end), resolution.min() if resolution.size else 0)
        found, _, slopes = face.linearize(*self._locator.arguments(root))
        distances = (-found / (slopes @ heading))[face.size :]
        tests = end.links.samples.tests[:, end.sample]
        candidates = [
            row
            for kind in (LOSS, SWITCH, EXIT, THRESHOLD, *[INVASION] * self._stable_only)
            for row, indicator in enumerate(face.indicators)
            if indicator.kind == kind and tests[row] and abs(distances[row]) <= reach
        ]
        if face.size and not self._stable_only:
            residuals, _, slopes, _ = self._locator.equations(root)
            if not abs(residuals[-1] / (slopes[-1] @ heading)) > reach:
                candidates.append(DETERMINANT)
        return candidates

    def attach(self, end: End, points: list[SpecialPoint]) -> bool:
        """Join a branch to a known point that it is heading for."""
        for point in points:
            if self._reaches(end, point.root):
                point.ends.append(end)
                return True
        return False

    def cut_others(self, point: SpecialPoint, faces: list[Links]) -> None:
        """Add the branches that were linked straight through a crossing, with no sign changed."""
        for links in (each for each in faces if each.face is point.root.face):
            values = links.samples.value
            passing = (
                (links.next != NONE) & (values <= point.value) & (values[links.next] > point.value)
            )
            for i in np.flatnonzero(passing):
                ends = [End(links, int(i), RIGHT), End(links, int(links.next[i]), LEFT)]
                if all(end not in point.ends and self._reaches(end, point.root) for end in ends):
                    point.ends += ends

    def _reaches(self, end: End, root: Root) -> bool:
        ahead = (root.values[0] - end.value) * end.side
        gap = np.abs(root.state - end.state)
        if not (gap <= 4 * np.abs(end.tangent * ahead) + _MERGED * np.abs(end.state)).all():
            return False
        merged = gap.any() and (gap <= _MERGED * np.abs(end.state)).all()
        return bool(merged or -_OVERSHOOT <= ahead / self._width(end) <= 1 + _OVERSHOOT)

    def extrapolated(self, end: End) -> SpecialPoint | None:
        """Find where a state grows without bound, or vanishes where the equations are singular.

        If it goes as any power of the distance to the point, x / x' is linear in that distance.
        """
        links = end.links
        inward = links.previous if end.side == RIGHT else links.next
        trio = [end.sample, inward[end.sample], inward[inward[end.sample]]]
        if NONE in trio:
            return None
        p = links.samples.value[trio]
        ratios = links.samples.states[:, trio] / links.samples.tangent[:, trio]
        near, far = (p[:2] - ratios[:, :2] * np.diff(p) / np.diff(ratios)).T
        width = self._width(end)
        ahead, errors = (near - end.value) * end.side / width, 2 * np.abs(near - far)
        singular = (ahead > 0) & (ahead <= 2) & (errors <= 4 * width)
        singular &= np.abs(ratios[:, 0]) <= 100 * width
        growing = singular & (ratios[:, 0] * end.side > 0)
        if not singular.any():
            return None
        i = np.flatnonzero(growing if growing.any() else singular)[0]
        system = links.face.system
        name = list(system.states)[i]
        kind = INFINITY if growing[i] else TRANSCRITICAL if name in system.species else EXIT
        precision = float(errors[i] + _OF_INTERVAL * width + _OF_VALUE * abs(near[i]))
        value = float(near[i]) if abs(near[i]) > precision else 0.0
        return SpecialPoint(kind, name, value, precision, end.root(DETERMINANT), [end])

    def exit_at_pole(self, end: End) -> SpecialPoint | None:
        """Find where an infinite quantity, such as an absent producer's quota, turns negative."""
        face, beyond = end.links.face, end.value + end.side * self._width(end)
        root = replace(end.root(DETERMINANT), values=np.array([beyond]))
        found = face.linearize(*self._locator.arguments(root))[0][face.size :]
        for indicator, value in zip(face.indicators, found, strict=True):
            if indicator.kind == EXIT and value == -np.inf:
                return replace(self.unexplained([end]), kind=EXIT, name=indicator.name)
        return None

    def unexplained(self, ends: list[End]) -> SpecialPoint:
        low, high = self._grid[ends[0].interval :][:2].tolist()
        root = ends[0].root(DETERMINANT)
        return SpecialPoint(UNEXPLAINED, None, (low + high) / 2, (high - low) / 2, root, ends)

    def _width(self, end: End) -> float:
        return float(self._grid[end.interval + 1] - self._grid[end.interval])


def _label(face: Face, condition: int) -> tuple[str, str | None]:
    """Return the kind and name of a point. Minima that switch together make one point."""
    if condition == DETERMINANT:
        return FOLD, None
    if condition == EIGENVALUE:
        return HOPF, None
    indicator = face.indicators[condition]
    name = None if indicator.kind in (SWITCH, THRESHOLD) else indicator.name
    return _KINDS.get(indicator.kind, indicator.kind), name


def _solved(kind: str, name: str | None, root: Root, ends: list[End]) -> SpecialPoint:
    assert root.errors is not None
    value, error = float(root.values[0]), float(root.errors[0])
    value = value if abs(value) > error else 0.0
    return SpecialPoint(kind, name, value, error + 2 * _EPSILON * abs(value), root, ends)


def _is_same(a: SpecialPoint, b: SpecialPoint) -> bool:
    if (a.kind, a.name) != (b.kind, b.name) or not coincide(a, b):
        return False
    if a.kind == HOPF and abs(a.root.eigenvalue / b.root.eigenvalue - 1) > _SAME_STATE:
        return False
    if not (a.is_solved and b.is_solved):
        return a.kind in (UNEXPLAINED, INFINITY) or bool(set(a.ends) & set(b.ends))
    size = np.abs([end.state for end in a.ends + b.ends]).max(axis=0)
    return bool((np.abs(a.root.state - b.root.state) <= _SAME_STATE * size).all())


def coincide(a: SpecialPoint, b: SpecialPoint) -> bool:
    """Say whether two points are at one value, as far as can be told."""
    return abs(a.value - b.value) <= 2 * (a.precision + b.precision) + _SAME_VALUE * abs(a.value)


def sign_changes(signs: Floats | Ints) -> Iterator[tuple[int, int]]:
    """Yield the positions of opposite signs that have only zeros between them."""
    decided = np.flatnonzero(signs)
    for i in np.flatnonzero(np.diff(signs[decided])):
        yield int(decided[i]), int(decided[i + 1])


def _off_axis(eigenvalue: complex) -> float:
    return abs(eigenvalue.real)


def _is_jump(links: Links, ends: Ints, row: int) -> bool:
    """Say whether a test function leaps over zero, rather than heading for it from both sides."""
    outer = np.array([links.previous[ends[0]], links.next[ends[1]]])
    value, test = links.samples.value, links.samples.tests[row]
    distances = -test[ends] * (value[outer] - value[ends]) / (test[outer] - test[ends])
    ahead = distances * [1, -1] / np.diff(value[ends])
    return not ((ahead > 0) & (ahead < 10) | (outer == NONE)).all()


def _distance(end: End, root: Root) -> float:
    """How far along a branch a point lies. At a fold the parameter turns, but no state does."""
    size = np.abs(end.state) + np.abs(root.state)
    return float(np.nansum(np.abs(root.state - end.state) / size)) or abs(
        root.values[0] - end.value
    )
