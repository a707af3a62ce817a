"""Newton's method on one smooth branch, for many points at once."""

from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.roots.points import Points
from stoichweb.solvers.equilibria.roots.residuals import Residuals, share

# A few rounding errors, as a share of a state or of a balance's terms.
_CONVERGED = 1e-15
# Keeps the step finite on a line of equilibria, where the Jacobian is singular.
_RIDGE = 1e-14
# A singular value, without units, of about the square root of rounding.
_SINGULAR = 1e-7


def newton(
    residuals: Residuals, points: Points, columns: Columns, iterations: int, damped: bool
) -> Floats:
    """Return the states after Newton's method. Whether they are roots is for `verify` to say.

    From a distant start, ``damped`` keeps each state within its bounds and limits each step.
    """
    states = points.states.copy()
    active = np.arange(len(points))
    for _ in range(iterations):
        x, absent, sizes = states[:, active], points.absent[:, active], points.sizes[:, active]
        parameters = take(columns, points.member[active])
        balances, magnitudes, slopes = residuals.linearize(x, parameters, points.choices[:, active])
        balances[absent] = 0
        scale = np.where(x == 0, np.where(sizes > 0, sizes, 1), np.abs(x))
        matrices, rows = _scaled(slopes, scale, absent)
        going = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(balances).all(axis=0)
        going &= ~(np.abs(np.where(absent, 0, share(balances, magnitudes))) <= _CONVERGED).all(0)
        step = np.zeros_like(x)
        step[:, going] = -solve_each(matrices[going], (balances / rows)[:, going]) * scale[:, going]
        states[:, active] = _limited(residuals, x, step, sizes) if damped else x + step
        active = active[(np.abs(states[:, active] - x) > _CONVERGED * np.abs(x)).any(axis=0)]
        if not active.size:
            break
    return states


def with_scales(residuals: Residuals, points: Points, columns: Columns) -> Points:
    """Size each state by how much of it would change an equation, since far less is no root."""
    parameters = take(columns, points.member)
    _, magnitudes, slopes = residuals.linearize(points.states, parameters, points.choices)
    scales = scales_of(np.where(points.absent, np.nan, magnitudes), slopes)
    return replace(points, sizes=np.fmax(points.sizes, scales))


def scales_of(magnitudes: Floats, slopes: Floats) -> Floats:
    """Return the least change in each state that would be as large as the terms of a balance."""
    return np.asarray(np.nan_to_num(np.fmin.reduce(np.abs(magnitudes[:, None] / slopes))))


def is_singular(residuals: Residuals, points: Points, columns: Columns) -> Bools:
    """Say where the equations don't pin the state down to first order."""
    parameters = take(columns, points.member)
    slopes = residuals.linearize(points.states, parameters, points.choices)[2]
    scale = np.where(points.states == 0, 1, np.abs(points.states))
    matrices = np.nan_to_num(_scaled(slopes, scale, points.absent)[0], posinf=0, neginf=0)
    singular: Bools = np.linalg.svd(matrices, compute_uv=False)[:, -1] < _SINGULAR
    return singular


def is_degenerate(residuals: Residuals, points: Points, columns: Columns) -> Bools:
    """Say where rounding could move a root enough to change its Jacobian: a fold or a corner."""
    x, absent, parameters = points.states, points.absent, take(columns, points.member)
    _, magnitudes, slopes = residuals.linearize(x, parameters, points.choices)
    scale = np.where(x == 0, 1, np.abs(x))
    matrices, rows = _scaled(np.nan_to_num(slopes, posinf=0, neginf=0), scale, absent)
    errors = NEGLIGIBLE * np.nan_to_num(magnitudes) * np.sqrt(np.arange(2, len(x) + 2))[:, None]
    step = solve_each(matrices, np.where(absent, 0, errors) / rows) * np.abs(x)
    degenerate = np.zeros(len(points), dtype=bool)
    for moved in (x - step, x + step):
        slopes = residuals.linearize(moved, parameters, points.choices)[2]
        nearby, own_rows = _scaled(slopes, scale, absent)
        ratio = np.linalg.det(nearby) / np.linalg.det(matrices) * (own_rows / rows).prod(axis=0)
        degenerate |= np.abs(ratio - 1) > 0.5
    return degenerate


def _scaled(slopes: Floats, scale: Floats, absent: Bools) -> tuple[Floats, Floats]:
    """Take the units out of Jacobians, and stack them. Also return each row's divisor."""
    scaled = np.where(absent[:, None] | absent[None], 0, slopes * scale[None])
    rows = np.abs(scaled).max(axis=1)
    rows[rows == 0] = 1
    scaled /= rows[:, None]
    diagonal = np.arange(len(scale))
    scaled[diagonal, diagonal] += absent + _RIDGE
    return np.moveaxis(scaled, -1, 0), rows


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """Solve with matrices (count, n, n), even singular ones, for right-hand sides (n, count)."""
    try:
        solution = np.linalg.solve(matrices, right.T[..., None])
    except np.linalg.LinAlgError:
        solution = np.linalg.pinv(matrices) @ right.T[..., None]
    return np.asarray(solution[..., 0].T, dtype=float)


def _limited(residuals: Residuals, x: Floats, step: Floats, sizes: Floats) -> Floats:
    reach = 10 * np.abs(x) + np.where((residuals.low < 0) | (x == 0), sizes, 0)
    moved = x + np.clip(step, -reach, reach)
    moved = np.fmax(moved, residuals.low + 0.1 * (x - residuals.low))  # NaN with no bound
    moved = np.fmin(moved, residuals.high - 0.1 * (residuals.high - x))
    # A pool can rest at zero, which a relative residual recognises only when it is exact.
    return np.where(~residuals.divided & (np.abs(moved) < _CONVERGED * sizes), 0, moved)
