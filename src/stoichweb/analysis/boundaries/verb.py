"""Finding where the curves cross some lines through the plane, and tracing each from there."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stoichweb.analysis.bifurcations.axis import OFFSET, Axis, check_count, columns_at
from stoichweb.analysis.bifurcations.detection import (
    CONTINUUM,
    HOPF,
    SWITCH_FOLD,
    TRANSCRITICAL,
    UNEXPLAINED,
)
from stoichweb.analysis.bifurcations.diagram import doubts_about
from stoichweb.analysis.bifurcations.faces import INVASION, LOSS, SWITCH, face_of
from stoichweb.analysis.bifurcations.locate import Root, other_side
from stoichweb.analysis.bifurcations.naming import settled_points
from stoichweb.analysis.bifurcations.samples import spectrum
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.analysis.boundaries.codimension_two import codimension_two
from stoichweb.analysis.boundaries.plane import Plane
from stoichweb.analysis.boundaries.results import Boundaries, BoundaryPoint, Curve
from stoichweb.analysis.boundaries.tracing import CurveContinuation, Vertex
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadTypeError, BadValueError, StoichwebWarning
from stoichweb.core.expressions.kinks import TIED
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, FrozenMap
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria import readings

MAX_LINES = 1_000
_SAMPLES = 100
# One more line runs this close to each edge, to catch every curve that leaves the square.
_INSET = 1.0123e-3


class _Seed(NamedTuple):
    root: Root
    kind: str
    name: str | None
    # The axis that was fixed when it was found.
    across: int

    @property
    def family(self) -> tuple[Any, ...]:
        """What all the points of one curve share."""
        kind = {SWITCH_FOLD: SWITCH, CONTINUUM: TRANSCRITICAL}.get(self.kind, self.kind)
        return kind, self.name, self.root.face


def boundaries(model: Model, /, *, lines: int = 10, **ranges: tuple[float, float]) -> Boundaries:
    """Find the curves of bifurcation points in the plane of two parameters.

    The points of `bifurcations` are found along some lines in each direction, and each is then
    followed for as long as it is feasible. Every vertex is solved for, not read off a grid, and
    so are the cusps, Bogdanov-Takens points and Bautin points on the curves.

    Parameters
    ----------
    model : Model
        Gives the values of the other parameters.
    lines : int
        The number of lines in each direction, from 1 to 1,000, beside one along each edge. A
        curve that crosses none of them is missed.
    **ranges : tuple of float
        Two parameters, each with its lowest and highest value in its declared unit.

    Returns
    -------
    Boundaries

    Raises
    ------
    NotIsolatedError
        If the equilibria form a continuum over a whole region.

    Examples
    --------
    >>> found = sw.boundaries(sw.models.AndersenHerbivore(), N_T=(1, 60), D=(0, 0.06), lines=3)
    >>> persistence = found.curves[-1]
    >>> persistence.kind, persistence.species, float(persistence["D"][-1].round(5))
    ('transcritical', 'y', 0.0364)
    """
    model = model_of(model, "boundaries", batches=False)
    axes = _axes(model, ranges)
    count = check_count("lines", lines, 1, MAX_LINES)
    curves: list[Curve] = []
    paths = []
    with np.errstate(all="ignore"):
        plane = Plane(axes)
        seeds, enumerated, doubts = _seeds(model, plane, count)
        continuation = CurveContinuation(model, plane)
        while seeds:
            seed = seeds.pop(0)
            path = continuation.trace(seed.root, seed.kind, seed.across)
            paths.append(path)
            curves += _curves(model, plane, path, seed.name)
            seeds = [
                each
                for each in seeds
                if each.family != seed.family
                or not continuation.passes_through(path, each.root, each.across)
            ]
        points = tuple(_point(model, plane, each) for each in codimension_two(continuation, paths))
    if not continuation.finished:
        doubts.append(
            "A curve winds too much, or is too singular, to be followed to its end. Take shorter "
            "ranges, or look along one parameter with sw.bifurcations."
        )
    for doubt in doubts:
        warnings.warn(doubt, StoichwebWarning, stacklevel=2)
    curves.sort(
        key=lambda curve: (curve.kind, curve.species or "", *(curve[a.name][0] for a in axes))
    )
    limits = FrozenMap[tuple[float, float]]({axis.name: (axis.low, axis.high) for axis in axes})
    complete = enumerated and not doubts
    return Boundaries(model, limits, tuple(curves), complete, tuple(doubts), points)


def _axes(model: Model, ranges: Mapping[str, Any]) -> list[Axis]:
    if len(ranges) != 2:
        raise BadTypeError(
            "boundaries needs ranges for exactly two parameters, as in S=(0, 50), e=(0.4, 0.8), "
            f"but was given {', '.join(ranges) or 'none'}. For one, use sw.bifurcations."
        )
    axes = []
    for name, pair in ranges.items():
        if np.ndim(np.asarray(pair, dtype=object)) != 1 or len(pair) != 2:
            raise BadTypeError(f"{name}={pair!r} is not a range. Write {name}=(low, high).")
        axes.append(Axis.of(model, name, *pair))
    if set(axes[0].indices) & set(axes[1].indices):
        raise BadValueError(f"{' and '.join(ranges)} set the same value. Name each element once.")
    return axes


def _seeds(model: Model, plane: Plane, count: int) -> tuple[list[_Seed], bool, list[str]]:
    """Return the points on every line, whether all were enumerated, and the first doubts."""
    seeds, enumerated, doubts, untraced = [], True, {}, {}
    varied = tuple(axis.indices for axis in plane.axes)
    places = [*(np.arange(count) + 0.5 + OFFSET) / count, _INSET, 1 - _INSET]
    for place, across in itertools.product(places, (1, 0)):
        fixed, along = plane.axes[across], plane.axes[1 - across]
        value = plane.values(np.full(2, place))[across]
        scan = ParameterScan(model.replace(**{fixed.name: value}), along, _SAMPLES)
        points = settled_points(scan)
        enumerated &= scan.complete
        doubts.update(dict.fromkeys(doubts_about(scan, points)))
        for point in points:
            if point.kind == UNEXPLAINED or not along.is_inside(point.value, point.precision):
                continue
            if not point.is_solved:
                untraced[point.kind] = f"{fixed.name}={value:.6g}, {along.name}={point.value:.6g}"
                continue
            face = face_of(system_of(model), point.root.face.absent, varied)
            root = replace(point.root, face=face, values=np.insert([point.value], across, value))
            seeds.append(_Seed(root, point.kind, point.name, across))
    notes = [
        f"Points of the kind {kind!r}, as at {where}, lie where the equations are singular, so "
        "their curve is left out. sw.bifurcations finds them one at a time."
        for kind, where in untraced.items()
    ]
    return seeds, enumerated, [*list(doubts)[:1], *notes]


def _curves(model: Model, plane: Plane, path: list[Vertex], name: str | None) -> Iterator[Curve]:
    """Cut a path where its kind changes."""
    system = system_of(model)
    for kind, part in itertools.groupby(path, key=lambda vertex: vertex.kind):
        roots = [vertex.root for vertex in part]
        if len(roots) < 2:  # a special case, at an end
            continue
        if tuple((plane.place(roots[-1].values) - plane.place(roots[0].values)).round(9)) < (0, 0):
            roots.reverse()
        values = np.array([root.values for root in roots]).T
        states = np.array([root.state for root in roots]).T
        states = np.clip(states, *np.array(system.state_bounds).T[..., None])
        middle = roots[len(roots) // 2]
        limiting = np.where(middle.choices == other_side(middle), middle.choices, TIED)
        present = readings.present_species(system, states[:, len(roots) // 2].tolist())
        is_switch = kind in (SWITCH, SWITCH_FOLD)
        yield Curve(
            model,
            (plane.axes[0].name, plane.axes[1].name),
            kind,
            middle.face.indicators[middle.condition].name if is_switch else name,
            present,
            FrozenMap(readings.limitation_at(system, present, limiting)),
            _has_stable_side(middle, kind, states, columns_at(model, plane.axes, values)),
            values,
            states,
        )


def _point(model: Model, plane: Plane, vertex: Vertex) -> BoundaryPoint:
    system, root = system_of(model), vertex.root
    state = np.clip(root.state, *np.array(system.state_bounds).T)
    values = {
        axis.name: value for axis, value in zip(plane.axes, root.values.tolist(), strict=True)
    }
    present = readings.present_species(system, state.tolist())
    return BoundaryPoint(model, vertex.kind, FrozenMap(values), present, state)


def _has_stable_side(root: Root, kind: str, states: Floats, columns: list[Any]) -> Bools:
    """Say at each vertex whether everything decays but for what the point itself makes neutral."""
    face, n = root.face, root.face.size
    is_loss = root.condition >= 0 and face.indicators[root.condition].kind == LOSS
    critical = 2 if kind == HOPF else int(root.condition < 0 or is_loss)
    invaders = [
        n + row
        for row, indicator in enumerate(face.indicators)
        if indicator.kind == INVASION and row != root.condition
    ]
    found, sizes, _ = face.linearize(states, columns, root.choices)
    safe: Any = ~(found[invaders] >= -NEGLIGIBLE * sizes[invaders]).any(axis=0)
    settles = np.zeros(states.shape[1], dtype=np.bool_)
    for choices in (root.choices, other_side(root)):
        growth = spectrum(*face.jacobian.at(states, columns, choices))[1]
        others = np.take_along_axis(growth, np.argsort(np.abs(growth), axis=0)[critical:], axis=0)
        settles |= (others < 0).all(axis=0)
    return np.asarray(safe & settles)
