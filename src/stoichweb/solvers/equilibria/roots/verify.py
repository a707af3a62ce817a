"""Holding candidates against the model's own equations, and keeping each true root once."""

from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.roots.newton import newton
from stoichweb.solvers.equilibria.roots.points import Points
from stoichweb.solvers.equilibria.roots.residuals import Measures, Residuals

# Past this residual, Newton's method can still gain digits.
_POLISH = 1e-14
# A state this small beside the terms it came from may be a zero with a rounding error.
NEAR_ZERO = 1e-9
# Two roots that agree to this relative difference in every state are one.
SAME = 1e-6
# A candidate with a small residual, and infeasible by a large share, is not worth polishing.
_ACCURATE, _CLEARLY = 1e-8, 1e-3


def polish(
    residuals: Residuals, points: Points, columns: Columns
) -> tuple[Points, Measures, Bools, Bools]:
    """Polish candidates. Also say which have moved, and which should be roots but are not."""
    measures = residuals.measure(points, columns)
    rough = (measures.residual > _POLISH) | _near_zero(points).any(axis=0)
    lost = np.zeros(len(points), dtype=bool)
    if rough.any():
        before, measured = points.take(rough), measures.take(rough)
        lost[rough] = plausible = residuals.conditions(before, measured, _CLEARLY).all(axis=0)
        rough[rough] = plausible | (measured.residual > _ACCURATE) | _near_zero(before).any(axis=0)
    if rough.any():
        before, measured = points.take(rough), measures.take(rough)
        after, remeasured = _refine(residuals, before, measured, columns)
        # Had the formula's root been right, Newton's method would have stayed close to it.
        near = np.abs(after.states - before.states) <= _CLEARLY * before.sizes
        lost[rough] &= ~((remeasured.residual <= NEGLIGIBLE) & near.all(axis=0))
        points, measures = points.updated(rough, after), measures.updated(rough, remeasured)
    return points, measures, rough, lost


def accepted(residuals: Residuals, points: Points, measures: Measures) -> Bools:
    """Say which candidates are feasible roots, on the branch that really is the active one."""
    feasible = residuals.conditions(points, measures, NEGLIGIBLE).all(axis=0)
    good: Bools = feasible & (measures.residual <= NEGLIGIBLE)
    return good


def _near_zero(points: Points) -> Bools:
    tiny: Bools = (np.abs(points.states) <= NEAR_ZERO * points.sizes) & (points.states != 0)
    return tiny


def _refine(
    residuals: Residuals, points: Points, measures: Measures, columns: Columns
) -> tuple[Points, Measures]:
    points, measures = _snap(residuals, points, measures, columns)
    rough = measures.residual > _POLISH
    if rough.any():
        start = points.take(rough)
        moved = replace(start, states=newton(residuals, start, columns, iterations=8, damped=False))
        moved, measured = _snap(residuals, moved, residuals.measure(moved, columns), columns)
        better = measured.residual < measures.residual[rough]
        chosen = np.flatnonzero(rough)[better]
        points = points.updated(chosen, moved.take(better))
        measures = measures.updated(chosen, measured.take(better))
    return points, measures


def _snap(
    residuals: Residuals, points: Points, measures: Measures, columns: Columns
) -> tuple[Points, Measures]:
    """Set tiny states to zero where the equations still hold: all at once, then one by one."""
    for rows in [np.ones(residuals.size, dtype=bool), *np.eye(residuals.size, dtype=bool)]:
        tiny = _near_zero(points) & rows[:, None]
        which = np.flatnonzero(tiny.any(axis=0))
        if which.size:
            trial = replace(points, states=np.where(tiny, 0, points.states)).take(which)
            measured = residuals.measure(trial, columns)
            # If the equations fail half way, a tiny root and zero are two roots.
            half_way = replace(trial, states=0.5 * (trial.states + points.states[:, which]))
            apart = residuals.measure(half_way, columns).residual > NEGLIGIBLE
            apart &= measures.residual[which] <= NEGLIGIBLE
            holds = (measured.residual <= NEGLIGIBLE) & ~apart
            points = points.updated(which[holds], trial.take(holds))
            measures = measures.updated(which[holds], measured.take(holds))
    return points, measures


def distinct(member: Ints, states: Floats, rank: Floats) -> Ints:
    """Return the index of the best-ranked (lowest) copy of each root of each member."""
    weights = np.sqrt(np.arange(2, len(states) + 2) + np.pi)  # unrelated, so that keys differ
    logs = np.where(states == 0, -1e3, np.log(np.abs(states)) + 1e4 * (states < 0))
    order = np.lexsort((weights @ logs, member))
    x = states[:, order]
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (np.abs(np.diff(x)) > SAME * np.abs(x[:, 1:])).any(axis=0)
    is_new[1:] |= np.diff(member[order]) != 0
    best_first = np.lexsort((rank[order], np.cumsum(is_new)))
    return order[best_first][is_new]
