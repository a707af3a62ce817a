"""Following one special point as two parameters change, solving for it at every step.

This is predictor-corrector continuation with a secant predictor (Allgower & Georg, Numerical
Continuation Methods, 1990).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.detection import (
    CONTINUUM,
    HOPF,
    PITCHFORK,
    SWITCH_FOLD,
    TRANSCRITICAL,
)
from stoichweb.analysis.bifurcations.faces import INVASION, SWITCH, THRESHOLD, face_of
from stoichweb.analysis.bifurcations.locate import EIGENVALUE, Locator, Root, cofactors
from stoichweb.analysis.bifurcations.naming import has_line
from stoichweb.analysis.boundaries.plane import Plane
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of

# Lengths in the unit square: the steps, and how far a vertex may lie from its prediction.
_LONGEST, _FIRST, _SHORTEST = 0.01, 1e-5, 1e-10
_STRAY = 1e-4
# Steps shorter than this only home in on something, and just the last of them is kept.
_HOMING = 1e-6
# A curve that gets no further than this from its seed was not followed.
_STALLED = 3e-4
_MAX_STEPS = 5_000
# A bound may be passed by this share of its terms, which is rounding.
_FEASIBLE = 1e-11
# Two solutions for one point agree this well in the square, and relatively in their states.
_SAME_PLACE, _SAME_STATE = 1e-7, 1e-4
# A state may miss its prediction by this share of its size, however short the step.
_STATE_SLACK = 1e-3
_PLACE_ROUNDING = 1e-12


class Vertex(NamedTuple):
    root: Root
    place: Floats
    kind: str


class CurveContinuation:
    """Traces the curves of one model in one plane."""

    def __init__(self, model: Model, plane: Plane) -> None:
        self._model, self.plane = model, plane
        self.locator = Locator(model, plane.axes)
        # False once a curve has stalled at its start, or met the limit on steps.
        self.finished = True

    def trace(self, root: Root, kind: str, across: int) -> list[Vertex]:
        """Return the curve through a point that was found with one axis, ``across``, fixed."""
        seed = Vertex(root, self.plane.place(root.values), self._kind(root, kind) or kind)
        direction = np.eye(2)[across]
        forward = self._march(seed, direction)
        if len(forward) > 1 and forward[-1] is seed:
            return forward
        path = self._march(seed, -direction)[:0:-1] + forward
        self.finished &= max(_distance(seed, vertex) for vertex in path) > _STALLED
        return path

    def passes_through(self, path: list[Vertex], root: Root, across: int) -> bool:
        """Say whether a curve holds a point that was found with one axis fixed."""
        offsets = np.array([vertex.place for vertex in path]) - self.plane.place(root.values)
        for i in np.flatnonzero(offsets[:-1, across] * offsets[1:, across] <= 0):
            if np.abs(offsets[i]).max() > 2 * _LONGEST:
                continue
            share = np.nan_to_num(offsets[i, across] / (offsets[i] - offsets[i + 1])[across])
            start = _along(path[i].root, path[i + 1].root, share)
            start.values[across] = root.values[across]
            found = self.locator.solve(start, np.eye(2)[across]) or start
            apart = self.plane.place(found.values) - self.plane.place(root.values)
            size = np.abs([path[i].root.state, path[i + 1].root.state]).max(axis=0)
            if (
                np.abs(apart).max() < _SAME_PLACE
                and (abs(found.state - root.state) <= _SAME_STATE * size).all()
            ):
                return True
        return False

    def is_feasible(self, root: Root) -> bool:
        """Say whether a solved point is within every bound, and on its own side of every kink."""
        found, sizes, _ = root.face.linearize(*self.locator.arguments(root))
        for row, indicator in enumerate(root.face.indicators):
            tie, i = indicator.tie, root.face.size + row
            sign = -1 if tie and root.choices[tie[0]] == tie[2] else 1
            matters = indicator.kind not in (INVASION, THRESHOLD) and row != root.condition
            if matters and sign * found[i] < -_FEASIBLE * sizes[i]:
                return False
        return True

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
        start = replace(seed.root, values=self.plane.values(seed.place + move))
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
        start = _along(before.root, last.root, 1 + step / length)
        start = replace(start, values=self.plane.values(place))
        vertex = self._correct(start, normal, last.kind)
        if vertex is None or np.hypot(*(vertex.place - place)) > min(
            _STRAY, 0.3 * step + _PLACE_ROUNDING
        ):
            return None
        # The state must follow too, or this is another curve that passes close by in the plane.
        size = np.abs([path[0].root.state, last.root.state, vertex.root.state]).max(axis=0)
        allowed = 0.5 * np.abs(start.state - last.root.state) + _STATE_SLACK * size
        return vertex if (np.abs(vertex.root.state - start.state) <= allowed).all() else None

    def _correct(self, start: Root, direction: Floats, kind: str) -> Vertex | None:
        # Where two branches cross, the equations have a double root and Newton's method is slow.
        is_slow = kind == PITCHFORK or (start.condition == EIGENVALUE and kind != HOPF)
        normal = self.plane.normal(direction, start.values)
        root = self.locator.solve(start, normal, iterations=60 if is_slow else 10)
        if root is None:
            return None
        if np.count_nonzero(direction) == 1:
            root = replace(root, values=np.where(direction, start.values, root.values))
        place = self.plane.place(root.values)
        found = self._kind(root, kind) if ((place >= 0) & (place <= 1)).all() else None
        return Vertex(root, place, found) if found else None

    def _kind(self, root: Root, kind: str) -> str | None:
        """Return what a solved point is, or None if it is not feasible or not on its branch."""
        if not self.is_feasible(root):
            return None
        face = root.face
        if kind in (SWITCH, SWITCH_FOLD):
            return SWITCH_FOLD if self.locator.turns_back(root) else SWITCH
        if root.condition >= 0 and face.indicators[root.condition].kind == INVASION:
            return CONTINUUM if self._starts_line(root, kind) else TRANSCRITICAL
        if root.condition == EIGENVALUE and (kind == HOPF) != (root.eigenvalue.imag != 0):
            return None
        return kind

    def _starts_line(self, root: Root, kind_before: str) -> bool:
        """Say whether an invader joins a line of equilibria, which needs singular equations."""
        system, axes = system_of(self._model), self.plane.axes
        invader = root.face.indicators[root.condition].name
        absent = zip(system.states, root.face.absent, strict=True)
        others = tuple(gone and name != invader for name, gone in absent)
        fuller = face_of(system, others, tuple(axis.indices for axis in axes))
        matrix, magnitudes = fuller.per_capita.at(*self.locator.arguments(root))
        weights = cofactors(matrix)
        if not abs(weights @ matrix.ravel()) <= _FEASIBLE * np.abs(weights) @ magnitudes.ravel():
            return False
        return kind_before == CONTINUUM or has_line(self._model, axes, root, invader)


def _along(a: Root, b: Root, share: float) -> Root:
    state, values = a.state + share * (b.state - a.state), a.values + share * (b.values - a.values)
    return replace(b, state=state, values=values)


def _distance(a: Vertex, b: Vertex) -> float:
    return float(np.hypot(*(a.place - b.place)))


def _closes(seed: Vertex, a: Vertex, b: Vertex) -> bool:
    """Say whether a step passes the start again, in the plane and in its states."""
    if _distance(a, seed) + _distance(seed, b) > 1.02 * _distance(a, b):
        return False
    x, xa, xb = seed.root.state, a.root.state, b.root.state
    return bool((np.abs(x - xa) <= 2 * np.abs(xb - xa) + _STATE_SLACK * np.abs(x)).all())
