"""The verdict on each root, from its invasion rates and the Jacobian of its residents."""

import itertools
from collections.abc import Iterator

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.roots.points import Points, Roots
from stoichweb.solvers.equilibria.roots.residuals import Measures, Residuals
from stoichweb.solvers.stability.jacobian import jacobians
from stoichweb.solvers.stability.verdicts import NEUTRAL, STABLE, UNSTABLE, verdicts

# With more sides than this meeting at one equilibrium, it is not called stable.
_MAX_SIDES = 256
# An eigenvalue above this share of the largest is positive beyond rounding.
_GROWING = 1e-9


def classify(residuals: Residuals, points: Points, measures: Measures, columns: Columns) -> Roots:
    """Turn accepted candidates into roots with verdicts."""
    invasion = np.where(points.absent, measures.balances, -1).max(axis=0)
    verdict = (invasion >= -NEGLIGIBLE).astype(np.int8) + (invasion > NEGLIGIBLE)
    states = np.clip(points.states, residuals.low, residuals.high) + 0.0
    isolated = np.ones(len(points), dtype=bool)
    roots = Roots(
        points.member, states, points.choices, residuals.limiting(measures), verdict, isolated
    )

    undecided = verdict != UNSTABLE
    kinked = roots.on_kink
    smooth = np.flatnonzero(undecided & ~kinked)
    if smooth.size:
        residents = _resident_verdicts(residuals, points.take(smooth), columns)
        verdict[smooth] = np.maximum(verdict[smooth], residents)
    for i in np.flatnonzero(undecided & kinked):
        on_kink, roots.choices[:, i] = _kink_verdict(
            residuals, points.take(np.array([i])), measures.gaps[:, i], columns
        )
        verdict[i] = max(verdict[i], on_kink)
    return roots


def _resident_verdicts(residuals: Residuals, points: Points, columns: Columns) -> Ints:
    found = np.full(len(points), STABLE, dtype=np.int8)
    for which, matrices, magnitudes in _resident_blocks(residuals, points, columns):
        found[which] = verdicts(matrices, magnitudes)
        found[which[(matrices.diagonal() == np.inf).any(axis=1)]] = UNSTABLE  # as x' = sqrt(x) is
    return found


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
    found = _resident_verdicts(residuals, copies, columns)
    worst = sides[:, found.argmax()]
    if found.min() == found.max() and len(found) <= _MAX_SIDES:
        return int(found[0]), worst
    # Across one kink, a real eigenvector or its opposite lies on its own side, and escapes there.
    # Spirals cross from side to side, and then no one Jacobian decides.
    if sides.shape[1] == 2 and found.max() == UNSTABLE:
        ((_, matrices, _),) = _resident_blocks(residuals, copies, columns)
        if _has_real_growth(matrices[..., found.argmax()]):
            return UNSTABLE, worst
    return NEUTRAL, worst


def _has_real_growth(matrix: Floats) -> bool:
    eigenvalues = np.linalg.eigvals(matrix)
    growing: Bools = (eigenvalues.imag == 0) & (
        eigenvalues.real > _GROWING * abs(eigenvalues).max()
    )
    return bool(growing.any())
