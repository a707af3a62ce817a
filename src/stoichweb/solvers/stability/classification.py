"""The verdict on each root, from its invasion rates and the Jacobian of its residents."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.roots.limits import NEARER
from stoichweb.solvers.equilibria.roots.points import Points, Roots
from stoichweb.solvers.equilibria.roots.residuals import Measures, Residuals
from stoichweb.solvers.stability.homogeneous import growth_when_rare
from stoichweb.solvers.stability.jacobian import jacobians
from stoichweb.solvers.stability.jumps import on_surfaces, sides_of, surfaces_of
from stoichweb.solvers.stability.verdicts import NEUTRAL, STABLE, UNSTABLE, verdicts

# With more sides than this meeting at one equilibrium, it is not called stable.
_MAX_SIDES = 256
# An eigenvalue above this share of the largest is positive beyond rounding.
_GROWING = 1e-9


def classify(residuals: Residuals, points: Points, measures: Measures, columns: Columns) -> Roots:
    """Turn accepted candidates into roots with verdicts."""
    verdict = _invasion_verdicts(measures.balances, points.absent)
    states = np.clip(points.states, residuals.low, residuals.high) + 0.0
    isolated = np.ones(len(points), dtype=bool)
    roots = Roots(
        points.member, states, points.choices, residuals.limiting(measures), verdict, isolated
    )

    undecided, system = verdict != UNSTABLE, residuals.system
    if surfaces_of(system):
        on = on_surfaces(system, states, take(columns, points.member), points.choices).any(axis=0)
        undecided &= ~on
        for i in np.flatnonzero(on):
            verdict[i] = worst_side(residuals, points.take(np.array([i])), columns)[0]
    kinked = roots.on_kink
    smooth = np.flatnonzero(undecided & ~kinked)
    if smooth.size:
        residents, undefined = _resident_verdicts(residuals, points.take(smooth), columns)
        verdict[smooth] = np.maximum(verdict[smooth], residents)
        undefined |= np.isnan(measures.balances[:, smooth]).any(axis=0)
        if undefined.any():
            at = smooth[undefined & residuals.at_zero(states[:, smooth]).any(axis=0)]
            verdict[at] = _homogeneous_verdicts(residuals, points.take(at), columns)
    for i in np.flatnonzero(undecided & kinked):
        on_kink, roots.choices[:, i] = _kink_verdict(
            residuals, points.take(np.array([i])), measures.gaps[:, i], columns
        )
        verdict[i] = max(verdict[i], on_kink)
    return roots


def worst_side(residuals: Residuals, point: Points, columns: Columns) -> tuple[int, Floats, Floats]:
    """Classify a root on a jump or corner. Also return its worst side, and `Sides.slopes`."""
    values = take(columns, point.member[0])
    sides = sides_of(residuals, point.states[:, 0], values, point.choices[:, 0])
    copies = replace(point.take(np.zeros(sides.states.shape[1], dtype=int)), states=sides.states)
    invasion = _invasion_verdicts(residuals.measure(copies, columns).balances, copies.absent)
    copies = replace(copies, absent=copies.absent | np.isinf(sides.slopes)[:, None])
    verdict, worst = _across_sides(residuals, copies, columns)
    if (sides.slopes > 0).any() or invasion.max() == UNSTABLE:
        return UNSTABLE, sides.states[:, invasion.argmax()], sides.slopes
    verdict = NEUTRAL if sides.coupled else max(verdict, invasion.max())
    return verdict, sides.states[:, worst], sides.slopes


def _invasion_verdicts(growth: Floats, absent: Bools) -> Ints:
    """Classify by the fastest invader. One whose growth is NaN leaves the verdict open."""
    growth = np.where(absent, growth, -1)
    doubtful, growing = ~(growth.max(axis=0) < -NEGLIGIBLE), (growth > NEGLIGIBLE).any(axis=0)
    return np.asarray(doubtful.astype(np.int8) + growing)


def _homogeneous_verdicts(residuals: Residuals, points: Points, columns: Columns) -> Ints:
    """Classify roots at which the states that are zero have no Jacobian."""
    rare = residuals.at_zero(points.states)
    growth = growth_when_rare(residuals.system, points.states, take(columns, points.member), rare)[
        1
    ]
    beside = replace(points, states=points.states + NEARER * rare, absent=rare)
    residents = _resident_verdicts(residuals, beside, columns)[0]
    invaders = np.select([growth < 0, growth > 0], [STABLE, UNSTABLE], NEUTRAL)
    return np.asarray(np.maximum(residents, invaders))


def _resident_verdicts(
    residuals: Residuals, points: Points, columns: Columns
) -> tuple[Ints, Bools]:
    """Return the verdicts without the absent species, and which Jacobians are undefined."""
    found, undefined = np.full(len(points), STABLE, dtype=np.int8), np.zeros(len(points), bool)
    for which, matrices, magnitudes in _resident_blocks(residuals, points, columns):
        found[which] = verdicts(matrices, magnitudes)
        if not np.isfinite(matrices).all():
            steep = (matrices.diagonal() == np.inf).any(axis=1)  # as x' = sqrt(x) is
            found[which[steep]] = UNSTABLE
            undefined[which] = np.isnan(matrices).any(axis=(0, 1)) & ~steep
    return found, undefined


def _resident_blocks(
    residuals: Residuals, points: Points, columns: Columns
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield the Jacobians without the absent species, grouped by their size."""
    parameters = take(columns, points.member)
    matrices, magnitudes = jacobians(residuals.system, points.states, parameters, points.choices)
    sizes = residuals.size - points.absent.sum(axis=0)
    for size in np.flatnonzero(np.bincount(sizes)[1:]) + 1:
        which = np.flatnonzero(sizes == size)
        if size == residuals.size:
            yield which, matrices.take(which, axis=-1), magnitudes.take(which, axis=-1)
        else:
            residents = np.nonzero(~points.absent[:, which].T)[1].reshape(-1, size).T
            block = (residents[:, None], residents[None], which)
            yield which, matrices[block], magnitudes[block]


def _kink_verdict(
    residuals: Residuals, point: Points, gaps: Floats, columns: Columns
) -> tuple[int, Ints]:
    """Test every side of a kink. Return the verdict and the choices of the least stable side."""
    options = [
        np.flatnonzero(gaps[rows] <= NEGLIGIBLE).tolist() if choice >= 0 else [choice]
        for rows, choice in zip(residuals.option_rows, point.choices[:, 0], strict=True)
    ]
    sides = np.array(list(itertools.islice(itertools.product(*options), _MAX_SIDES + 1))).T
    copies = point.take(np.zeros(sides.shape[1], dtype=int))
    copies.choices[:] = sides
    verdict, worst = _across_sides(residuals, copies, columns)
    return verdict if len(copies) <= _MAX_SIDES else NEUTRAL, sides[:, worst]


def _across_sides(residuals: Residuals, sides: Points, columns: Columns) -> tuple[int, int]:
    """Return the verdict where some smooth sides meet, and which is the least stable."""
    found = _resident_verdicts(residuals, sides, columns)[0]
    worst = int(found.argmax())
    if found.min() == found.max():
        return int(found[0]), worst
    # Across one kink, a real eigenvector or its opposite lies on its own side, and escapes there.
    # Spirals cross from side to side, and then no one Jacobian decides.
    if len(sides) == 2 and found.max() == UNSTABLE:
        ((_, matrices, _),) = _resident_blocks(residuals, sides, columns)
        if _has_real_growth(matrices[..., worst]):
            return UNSTABLE, worst
    return NEUTRAL, worst


def _has_real_growth(matrix: Floats) -> bool:
    if not np.isfinite(matrix).all():
        return bool((matrix.diagonal() == np.inf).any())
    eigenvalues = np.linalg.eigvals(matrix)
    growing: Bools = (eigenvalues.imag == 0) & (
        eigenvalues.real > _GROWING * abs(eigenvalues).max()
    )
    return bool(growing.any())
