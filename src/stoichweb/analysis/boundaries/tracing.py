"""Following one special point as two parameters change, solving for it at every step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.events import (
    CONTINUUM,
    HOPF,
    PITCHFORK,
    SWITCH_FOLD,
    TRANSCRITICAL,
)
from stoichweb.analysis.bifurcations.faces import INVASION, SWITCH, face_of
from stoichweb.analysis.bifurcations.locate import EIGENVALUE, Locator, Spot, cofactors
from stoichweb.analysis.bifurcations.naming import has_line
from stoichweb.analysis.boundaries.plane import Plane
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.core.system import system_of

# Lengths in the unit square: the steps, and how far a vertex may lie from its prediction.
_LONGEST, _FIRST, _SHORTEST = 0.01, 1e-5, 1e-10
_STRAY = 1e-4
# Steps shorter than this only home in on something, and just the last of them is kept.
_HOMING = 1e-6
_STALLED = 3e-4
_MAX_STEPS = 5_000
_FEASIBLE = 1e-11


class Vertex(NamedTuple):
    spot: Spot
    place: Floats
    kind: str


class Tracer:
    """Traces the curves of one model in one plane."""

    def __init__(self, model: Model, plane: Plane) -> None:
        self._model, self._plane = model, plane
        self._locator = Locator(model, plane.axes)
        # False once a curve has stalled at its start, or met the limit on steps.
        self.finished = True

    def trace(self, spot: Spot, kind: str, across: int) -> list[Vertex]:
        """Return the curve through a point that was found with one axis, ``across``, fixed."""
        seed = Vertex(spot, self._plane.place(spot.values), self._kind(spot, kind) or kind)
        direction = np.eye(2)[across]
        forward = self._march(seed, direction)
        if len(forward) > 1 and forward[-1] is seed:
            return forward
        path = self._march(seed, -direction)[:0:-1] + forward
        self.finished &= max(_distance(seed, vertex) for vertex in path) > _STALLED
        return path

    def passes_through(self, path: list[Vertex], spot: Spot, across: int) -> bool:
        """Say whether a curve holds a point that was found with one axis fixed."""
        offsets = np.array([vertex.place for vertex in path]) - self._plane.place(spot.values)
        for i in np.flatnonzero(offsets[:-1, across] * offsets[1:, across] <= 0):
            if np.abs(offsets[i]).max() > 2 * _LONGEST:
                continue
            share = np.nan_to_num(offsets[i, across] / (offsets[i] - offsets[i + 1])[across])
            start = _along(path[i].spot, path[i + 1].spot, share)
            start.values[across] = spot.values[across]
            found = self._locator.solve(start, np.eye(2)[across]) or start
            apart = self._plane.place(found.values) - self._plane.place(spot.values)
            size = np.abs([path[i].spot.state, path[i + 1].spot.state]).max(axis=0)
            if np.abs(apart).max() < 1e-7 and (abs(found.state - spot.state) <= 1e-4 * size).all():
                return True
        return False

    def _march(self, seed: Vertex, direction: Floats) -> list[Vertex]:
        path, step, run = [seed], _FIRST, 0
        for _ in range(_MAX_STEPS):
            last = path[-1]
            vertex = (
                self._first(seed, direction * step) if len(path) == 1 else self._next(path, step)
            )
            changes = vertex is not None and vertex.kind != last.kind
            if vertex is None or (changes and step > 2 * _SHORTEST):
                step, run = step / 2, 0
                if step < _SHORTEST:
                    return path
                continue
            if _closes(seed, last, vertex) and len(path) > 8:
                return [*path, seed]
            is_homing = len(path) > 2 and _distance(path[-2], last) < _HOMING
            if is_homing and path[-2].kind == last.kind == vertex.kind:
                path.pop()
            path.append(vertex)
            if ((vertex.place == 0) | (vertex.place == 1)).any():
                return path
            run += 1
            step = min(step * (1.5 if run > 2 else 1), _LONGEST)
        self.finished = False
        return path

    def _first(self, seed: Vertex, move: Floats) -> Vertex | None:
        start = replace(seed.spot, values=self._plane.values(seed.place + move))
        vertex = self._correct(start, move, seed.kind)
        return vertex if vertex and _distance(seed, vertex) <= 10 * _FIRST else None

    def _next(self, path: list[Vertex], step: float) -> Vertex | None:
        """Go on in the direction of the last step, and come back to the curve at right angles."""
        last = path[-1]
        before = next((each for each in path[-2::-1] if _distance(each, last) > _HOMING), path[0])
        length = _distance(before, last)
        normal = direction = (last.place - before.place) / length
        room = np.where(direction == 0, np.inf, ((direction > 0) - last.place) / direction)
        place = last.place + min(step, room.min()) * direction
        if room.min() <= step:
            edge = room.argmin()
            normal, step, place[edge] = np.eye(2)[edge], room[edge], direction[edge] > 0
        start = _along(before.spot, last.spot, 1 + step / length)
        start = replace(start, values=self._plane.values(place))
        vertex = self._correct(start, normal, last.kind)
        if vertex is None or np.hypot(*(vertex.place - place)) > min(_STRAY, 0.3 * step + 1e-12):
            return None
        # The state must follow too, or this is another curve that passes close by in the plane.
        size = np.abs([path[0].spot.state, last.spot.state, vertex.spot.state]).max(axis=0)
        allowed = 0.5 * np.abs(start.state - last.spot.state) + 1e-3 * size
        return vertex if (np.abs(vertex.spot.state - start.state) <= allowed).all() else None

    def _correct(self, start: Spot, direction: Floats, kind: str) -> Vertex | None:
        # Where two branches cross, the equations have a double root and Newton's method is slow.
        is_slow = kind == PITCHFORK or (start.condition == EIGENVALUE and kind != HOPF)
        normal = self._plane.normal(direction, start.values)
        spot = self._locator.solve(start, normal, iterations=60 if is_slow else 10)
        if spot is None:
            return None
        if np.count_nonzero(direction) == 1:
            spot = replace(spot, values=np.where(direction, start.values, spot.values))
        place = self._plane.place(spot.values)
        found = self._kind(spot, kind) if ((place >= 0) & (place <= 1)).all() else None
        return Vertex(spot, place, found) if found else None

    def _kind(self, spot: Spot, kind: str) -> str | None:
        """Return what a solved point is, or None if it is not feasible or not on its branch."""
        face, n = spot.face, spot.face.size
        state, columns, choices = self._locator.arguments(spot)
        found, sizes, slopes = face.linearize(state, columns, choices)
        for row, indicator in enumerate(face.indicators):
            sign = -1 if indicator.tie and choices[indicator.tie[0]] == indicator.tie[2] else 1
            matters = indicator.kind != INVASION and row != spot.condition
            if matters and sign * found[n + row] < -_FEASIBLE * sizes[n + row]:
                return None
        if kind in (SWITCH, SWITCH_FOLD):
            # The branch turns back at a kink if the determinant changes its sign there.
            beyond = face.linearize(state, columns, other_side(spot))[2]
            signs = np.linalg.slogdet(np.array([slopes[:n, :n], beyond[:n, :n]]))[0]
            return SWITCH_FOLD if signs.prod() < 0 else SWITCH
        if spot.condition >= 0 and face.indicators[spot.condition].kind == INVASION:
            return CONTINUUM if self._starts_line(spot, kind) else TRANSCRITICAL
        if spot.condition == EIGENVALUE and (kind == HOPF) != (spot.eigenvalue.imag != 0):
            return None
        return kind

    def _starts_line(self, spot: Spot, kind_before: str) -> bool:
        """Say whether an invader joins a line of equilibria, which needs singular equations."""
        system, axes = system_of(self._model), self._plane.axes
        invader = spot.face.indicators[spot.condition].name
        absent = zip(system.states, spot.face.absent, strict=True)
        others = tuple(gone and name != invader for name, gone in absent)
        fuller = face_of(system, others, tuple(axis.indices for axis in axes))
        matrix, magnitudes = fuller.per_capita.at(*self._locator.arguments(spot))
        weights = cofactors(matrix)
        if not abs(weights @ matrix.ravel()) <= _FEASIBLE * np.abs(weights) @ magnitudes.ravel():
            return False
        return kind_before == CONTINUUM or has_line(self._model, axes, spot, invader)


def other_side(spot: Spot) -> Ints:
    """Return the choices across the kink on which a point lies, if it is a switch."""
    choices = spot.choices.copy()
    if spot.condition >= 0 and (tie := spot.face.indicators[spot.condition].tie):
        k, a, b = tie
        choices[k] = a + b - choices[k]
    return choices


def _along(a: Spot, b: Spot, share: float) -> Spot:
    state, values = a.state + share * (b.state - a.state), a.values + share * (b.values - a.values)
    return replace(b, state=state, values=values)


def _distance(a: Vertex, b: Vertex) -> float:
    return float(np.hypot(*(a.place - b.place)))


def _closes(seed: Vertex, a: Vertex, b: Vertex) -> bool:
    """Say whether a step passes the start again, in the plane and in its states."""
    if _distance(a, seed) + _distance(seed, b) > 1.02 * _distance(a, b):
        return False
    x, xa, xb = seed.spot.state, a.spot.state, b.spot.state
    return bool((np.abs(x - xa) <= 2 * np.abs(xb - xa) + 1e-3 * np.abs(x)).all())
