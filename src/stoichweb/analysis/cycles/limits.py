"""Where trajectories leave what a model allows: its bounds, its budgets, or the range of floats."""

from collections.abc import Iterator

import numpy as np

from stoichweb.analysis.cycles.field import VectorField, equations_in_z
from stoichweb.analysis.cycles.paths import Paths, first_of_each
from stoichweb.core.numerics.arrays import Floats, Ints, stack
from stoichweb.solvers.simulation.coordinates import FLOOR, is_absent
from stoichweb.solvers.simulation.failures import Cause

# A limit is broken if it is passed by more than this many tolerances.
_SLACK = 100


def margins(field: VectorField, t: Floats, z: Floats, member: Ints, rtol: float) -> Floats:
    """Return a row for each limit, which is negative at the points that break it."""
    allowances = [
        0.0 if logged else _SLACK * rtol * (size[member] if len(size) > 1 else size)
        for logged, size in zip(field.logged, field.scale, strict=True)
    ]
    rows = equations_in_z(field.system).margins(
        t, z, field.values_at(t, member), _SLACK * rtol, allowances
    )
    return stack(rows, z.shape[1:])


def broken_limits(
    field: VectorField, paths: Paths, rtol: float
) -> Iterator[tuple[int, Floats, str, Cause]]:
    """Yield each member that breaks a limit, its last point before that, what does, and how."""
    names, start = list(field.system.states), paths.z[:, paths.first]
    undefined = ~np.isfinite(field.rates(paths.t[paths.first], start))
    for j in np.flatnonzero(undefined.any(axis=0)).tolist():
        yield j, start[:, j], names[undefined[:, j].argmax()], Cause.NO_RATE
    broken = margins(field, paths.t, paths.z, paths.member, rtol) < 0
    points = np.flatnonzero(broken.any(axis=0))
    for point in points[first_of_each(paths.member[points], points)].tolist():
        j = int(paths.member[point])
        name, cause, _ = equations_in_z(field.system).limits[broken[:, point].argmax()]
        yield j, paths.z[:, max(point - 1, paths.first[j])], name, cause


def too_rare(field: VectorField, paths: Paths, rtol: float) -> tuple[Ints, Floats]:
    """Return the members that collapse to a ratio of two vanishing species, and where they end."""
    deep = (field.logged[:, None] & (paths.lowest < FLOOR) & ~is_absent(paths.lowest)).any(axis=0)
    points = paths.sketch[:, deep].ravel()
    if points.size:
        t, member = paths.t[points], paths.member[points]
        values, slowest = field.values_at(t, member), rtol / paths.duration[member]
        wrong = equations_in_z(field.system).too_rare(t, paths.z[:, points], values, slowest)  # type: ignore[arg-type]
        points = points[wrong.any(axis=0)]
        points = points[first_of_each(paths.member[points], points)]
    members, z = paths.member[points], paths.z[:, points]
    return members, field.without(z, field.take(members).lost(z))
