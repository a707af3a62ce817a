"""Explaining every change that a survey shows by a point, or admitting that none does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.faces import EXIT, INVASION, LOSS, SWITCH, Face
from stoichweb.analysis.bifurcations.locate import DETERMINANT, EIGENVALUE, Locator, Spot
from stoichweb.analysis.bifurcations.survey import Survey
from stoichweb.analysis.bifurcations.tracks import LEFT, NONE, RIGHT, Tracks
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.stability.verdicts import NEUTRAL

TRANSCRITICAL, FOLD, HOPF, SWITCH_FOLD = "transcritical", "fold", "hopf", "switch-fold"
PITCHFORK, CONTINUUM, INFINITY, UNEXPLAINED = "pitchfork", "continuum", "infinity", "unexplained"
# A real eigenvalue passes through zero on a track. The branches that meet there say what it is.
CROSSING = "crossing"

_KINDS = {INVASION: TRANSCRITICAL, LOSS: TRANSCRITICAL, EXIT: EXIT, SWITCH: SWITCH}
_EPSILON = float(np.finfo(float).eps)
# Equilibria that agree to this relative difference may have been listed as one.
_BLURRED = 1e-5


class End(NamedTuple):
    """The last sample of a branch, and the side of it on which a point lies."""

    tracks: Tracks
    sample: int
    side: int

    @property
    def value(self) -> float:
        return float(self.tracks.samples.value[self.sample])

    @property
    def state(self) -> Floats:
        return self.tracks.samples.states[:, self.sample]

    @property
    def tangent(self) -> Floats:
        return self.tracks.samples.tangent[:, self.sample]

    @property
    def interval(self) -> int:
        """The interval of the grid that lies beyond it."""
        return int(self.tracks.position[self.sample]) - (self.side == LEFT)

    def spot(self, condition: int, eigenvalue: complex = 0j) -> Spot:
        face = self.tracks.face
        choices = face.choices(self.tracks.samples.least[:, self.sample])
        return Spot(face, choices, condition, self.state, np.array([self.value]), eigenvalue)


@dataclass
class Event:
    """A point, and the ends of the branches that meet at it."""

    kind: str
    name: str | None
    value: float
    precision: float
    # Unless the point was solved for, this is the nearest equilibrium that is known.
    spot: Spot
    ends: list[End]

    @property
    def is_solved(self) -> bool:
        return self.spot.errors is not None


def find_events(survey: Survey) -> list[Event]:
    """Return a point for each sign change and each loose end, in order of value."""
    finder = _Finder(survey)
    ends = []
    for tracks in survey.tracks:
        for chain in tracks.chains:
            finder.follow(tracks, chain)
        for side in (LEFT, RIGHT):
            ends += [End(tracks, int(i), side) for i in tracks.loose_ends(side)]
    crossings = [event for event in finder.events if event.kind == CROSSING]
    ends = [end for end in ends if not (finder.attach(end, crossings) or finder.solve_end(end))]
    for end in ends:
        if not finder.attach(end, [event for event in finder.events if event.is_solved]):
            finder.add(finder.extrapolated(end) or finder.leap(end) or finder.unexplained([end]))
    return sorted(finder.events, key=lambda event: event.value)


class _Finder:
    def __init__(self, survey: Survey) -> None:
        self.events: list[Event] = []
        self._grid = survey.grid
        self._locator = Locator(survey.model, [survey.axis])

    def add(self, event: Event) -> None:
        """Keep a point once, though it is found from each of its branches."""
        same = next((known for known in self.events if _is_same(known, event)), None)
        if same is None:
            self.events.append(event)
            return
        same.ends += [end for end in event.ends if end not in same.ends]
        # Where a trivial branch is crossed, its own equations give the point best.
        zeros = [np.sum(end.state == 0) for end in (same.ends[0], event.ends[0])]
        if same.kind == CROSSING and event.is_solved and zeros[1] > zeros[0]:
            same.value, same.precision, same.spot = event.value, event.precision, event.spot

    def follow(self, tracks: Tracks, chain: Ints) -> None:
        """Add the points that one track passes through."""
        signs = np.sign(tracks.samples.signals[:, chain])
        crossed = np.zeros(len(chain), dtype=bool)
        for row in np.flatnonzero((signs > 0).any(axis=1) & (signs < 0).any(axis=1)):
            for a, b in _sign_changes(signs[row]):
                crossed[a:b] = True
                self._cross(tracks, chain[a : b + 1], int(row))
        for a, b in _sign_changes(tracks.samples.verdict[chain] - NEUTRAL):
            if not crossed[a:b].any():
                ends = [End(tracks, chain[b - 1], RIGHT), End(tracks, chain[b], LEFT)]
                self.add(self.unexplained(ends))

    def _cross(self, tracks: Tracks, run: Ints, row: int) -> None:
        """Solve for the zero of one signal, between the first and last of some samples."""
        samples, indicators, ends = tracks.samples, tracks.face.indicators, run[[0, -1]]
        name, eigenvalue = None, 0j
        if row < len(indicators):
            (kind, name), condition = _label(tracks.face, row), row
        else:
            eigenvalue = min(samples.eigenvalues[row - len(indicators), ends], key=_off_axis)
            if eigenvalue.imag < 0:
                return  # its conjugate stands for both
            kind, condition = HOPF if eigenvalue.imag else CROSSING, EIGENVALUE

        (low, high), (f0, f1) = samples.value[ends], samples.signals[row, ends]
        share = f0 / (f0 - f1) if np.isfinite(f0 - f1) else 0.5
        weights = np.array([1 - share, share])
        start = replace(
            End(tracks, run[0], RIGHT).spot(condition, eigenvalue),
            state=samples.states[:, ends] @ weights,
            values=np.array([low + share * (high - low)]),
        )
        spot = self._locator.solve(start)
        solved = spot is not None and low <= spot.values[0] <= high
        value = (spot if spot and solved else start).values[0]
        i = min(max(int(np.searchsorted(samples.value[run], value)), 1), len(run) - 1)
        sides = [End(tracks, int(run[i - 1]), RIGHT), End(tracks, int(run[i]), LEFT)]
        if spot and solved:
            self.add(_solved(kind, name, spot, sides))
        elif _is_jump(tracks, ends, row):
            self.add(self.unexplained(sides))
        else:
            self.add(
                Event(kind, name, value, high - low, sides[0].spot(condition, eigenvalue), sides)
            )

    def solve_end(self, end: End) -> bool:
        """Add the first point that a track runs into, if Newton's method finds one."""
        face = end.tracks.face
        suspects = self._suspects(end)
        if len(suspects) == 1:  # the point may be known from another of its branches
            label = _label(face, suspects[0])
            known = [each for each in self.events if (each.kind, each.name) == label]
            if self.attach(end, [each for each in known if each.is_solved]):
                return True
        found = [
            spot
            for condition in suspects
            if (spot := self._locator.solve(end.spot(condition))) and self._reaches(end, spot)
        ]
        if not found:
            return False
        # Of several at one place, a lost species says the most, and it comes first in the list.
        distances = [_distance(end, each) for each in found]
        spot = found[np.argmax(distances <= np.min(distances) * (1 + 1e-6))]
        self.add(_solved(*_label(face, spot.condition), spot, [end]))
        return True

    def _suspects(self, end: End) -> list[int]:
        """Return the conditions that are heading for zero just beyond the end of a track."""
        face, spot = end.tracks.face, end.spot(DETERMINANT)
        heading = end.side * np.append(end.tangent[face.residents], 1)
        moving = (end.tangent != 0) & (end.state != 0)
        blur = np.abs(_BLURRED * end.state / end.tangent)[moving]
        reach = 6 * max(self._width(end), blur.min() if blur.size else 0)
        found, _, slopes = face.linearize(*self._locator.arguments(spot))
        distances = (-found / (slopes @ heading))[face.size :]
        signals = end.tracks.samples.signals[:, end.sample]
        suspects = [
            row
            for kind in (LOSS, SWITCH, EXIT)
            for row, indicator in enumerate(face.indicators)
            if indicator.kind == kind and signals[row] and abs(distances[row]) <= reach
        ]
        if face.size:
            residuals, _, slopes, _ = self._locator.equations(spot)
            if not abs(residuals[-1] / (slopes[-1] @ heading)) > reach:
                suspects.append(DETERMINANT)
        return suspects

    def attach(self, end: End, events: list[Event]) -> bool:
        """Join a track to a known point that it is heading for."""
        for event in events:
            if self._reaches(end, event.spot):
                event.ends.append(end)
                return True
        return False

    def _reaches(self, end: End, spot: Spot) -> bool:
        ahead = (spot.values[0] - end.value) * end.side
        gap = np.abs(spot.state - end.state)
        if not (gap <= 4 * np.abs(end.tangent * ahead) + _BLURRED * np.abs(end.state)).all():
            return False
        blurred = gap.any() and (gap <= _BLURRED * np.abs(end.state)).all()
        return bool(blurred or -1e-3 <= ahead / self._width(end) <= 1.001)

    def extrapolated(self, end: End) -> Event | None:
        """Find where a state grows without bound, or vanishes where the equations are singular.

        If it goes as any power of the distance to the point, x / x' is linear in that distance.
        """
        tracks = end.tracks
        inward = tracks.previous if end.side == RIGHT else tracks.next
        trio = [end.sample, inward[end.sample], inward[inward[end.sample]]]
        if NONE in trio:
            return None
        p = tracks.samples.value[trio]
        ratios = tracks.samples.states[:, trio] / tracks.samples.tangent[:, trio]
        near, far = (p[:2] - ratios[:, :2] * np.diff(p) / np.diff(ratios)).T
        width = self._width(end)
        ahead, errors = (near - end.value) * end.side / width, 2 * np.abs(near - far)
        singular = (ahead > 0) & (ahead <= 2) & (errors <= 4 * width)
        singular &= np.abs(ratios[:, 0]) <= 100 * width
        growing = singular & (ratios[:, 0] * end.side > 0)
        if not singular.any():
            return None
        i = np.flatnonzero(growing if growing.any() else singular)[0]
        system = tracks.face.system
        name = list(system.states)[i]
        kind = INFINITY if growing[i] else TRANSCRITICAL if name in system.species else EXIT
        precision = float(errors[i] + 1e-6 * width + 1e3 * _EPSILON * abs(near[i]))
        value = float(near[i]) if abs(near[i]) > precision else 0.0
        return Event(kind, name, value, precision, end.spot(DETERMINANT), [end])

    def leap(self, end: End) -> Event | None:
        """Find where an infinite quantity, such as an absent producer's quota, turns negative."""
        face, beyond = end.tracks.face, end.value + end.side * self._width(end)
        spot = replace(end.spot(DETERMINANT), values=np.array([beyond]))
        found = face.linearize(*self._locator.arguments(spot))[0][face.size :]
        for indicator, value in zip(face.indicators, found, strict=True):
            if indicator.kind == EXIT and value == -np.inf:
                return replace(self.unexplained([end]), kind=EXIT, name=indicator.name)
        return None

    def unexplained(self, ends: list[End]) -> Event:
        low, high = self._grid[ends[0].interval :][:2].tolist()
        spot = ends[0].spot(DETERMINANT)
        return Event(UNEXPLAINED, None, (low + high) / 2, (high - low) / 2, spot, ends)

    def _width(self, end: End) -> float:
        return float(self._grid[end.interval + 1] - self._grid[end.interval])


def _label(face: Face, condition: int) -> tuple[str, str | None]:
    """Return the kind and name of a point. Minima that switch together make one point."""
    if condition == DETERMINANT:
        return FOLD, None
    indicator = face.indicators[condition]
    return _KINDS[indicator.kind], None if indicator.kind == SWITCH else indicator.name


def _solved(kind: str, name: str | None, spot: Spot, ends: list[End]) -> Event:
    assert spot.errors is not None
    value, error = float(spot.values[0]), float(spot.errors[0])
    value = value if abs(value) > error else 0.0
    return Event(kind, name, value, error + 2 * _EPSILON * abs(value), spot, ends)


def _is_same(a: Event, b: Event) -> bool:
    if (a.kind, a.name) != (b.kind, b.name) or not coincide(a, b):
        return False
    if a.kind == HOPF and abs(a.spot.eigenvalue / b.spot.eigenvalue - 1) > 1e-6:
        return False
    if not (a.is_solved and b.is_solved):
        return a.kind in (UNEXPLAINED, INFINITY) or bool(set(a.ends) & set(b.ends))
    size = np.abs([end.state for end in a.ends + b.ends]).max(axis=0)
    return bool((np.abs(a.spot.state - b.spot.state) <= 1e-6 * size).all())


def coincide(a: Event, b: Event) -> bool:
    """Say whether two points are at one value, as far as can be told."""
    return abs(a.value - b.value) <= 2 * (a.precision + b.precision) + 1e-11 * abs(a.value)


def _sign_changes(signs: Floats | Ints) -> Iterator[tuple[int, int]]:
    """Yield the positions of opposite signs that have only zeros between them."""
    decided = np.flatnonzero(signs)
    for i in np.flatnonzero(np.diff(signs[decided])):
        yield int(decided[i]), int(decided[i + 1])


def _off_axis(eigenvalue: complex) -> float:
    return abs(eigenvalue.real)


def _is_jump(tracks: Tracks, ends: Ints, row: int) -> bool:
    """Say whether a signal leaps over zero, rather than heading for it from both sides."""
    outer = np.array([tracks.previous[ends[0]], tracks.next[ends[1]]])
    value, signal = tracks.samples.value, tracks.samples.signals[row]
    distances = -signal[ends] * (value[outer] - value[ends]) / (signal[outer] - signal[ends])
    ahead = distances * [1, -1] / np.diff(value[ends])
    return not ((ahead > 0) & (ahead < 10) | (outer == NONE)).all()


def _distance(end: End, spot: Spot) -> float:
    """How far a point lies along a track. At a fold the parameter turns back, but no state does."""
    size = np.abs(end.state) + np.abs(spot.state)
    return float(np.nansum(np.abs(spot.state - end.state) / size)) or abs(
        spot.values[0] - end.value
    )
