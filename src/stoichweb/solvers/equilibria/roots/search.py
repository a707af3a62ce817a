"""The last resort: Newton's method from many starts, on one piece at a time."""

from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Columns, Floats, Ints
from stoichweb.solvers.equilibria.roots.newton import is_singular, newton
from stoichweb.solvers.equilibria.roots.points import Points, Problems
from stoichweb.solvers.equilibria.roots.residuals import Residuals
from stoichweb.solvers.equilibria.roots.verify import distinct
from stoichweb.solvers.stability.jumps import surfaces_of

_STARTS, _ITERATIONS, _BLOCK = 256, 80, 32
_ROUNDS_BETWEEN, _MOST_PAIRED = 2, 30
# What is this close to a root goes on to be polished and checked.
_PROMISING = 1e-8
# A singular root this many times its initial values away is put down to rounding.
_FARTHEST = 1e7


def search(residuals: Residuals, problems: Problems, columns: Columns) -> Points:
    """Return candidates for the roots of some problems."""

    def converge(each: Ints, states: Floats) -> tuple[Ints, Points]:
        """Return the problems and the roots that some starts lead to."""
        points = problems.take(each).at(states)
        points = replace(
            points, sizes=np.where(states == 0, typical_states(residuals), abs(states))
        )
        points = replace(
            points, states=newton(residuals, points, columns, _ITERATIONS, damped=True)
        )
        residual = residuals.measure(points, columns).residual
        near = np.flatnonzero(residual <= _PROMISING)
        near = near[np.argsort(residual[near], kind="stable")]
        return _each_once(each[near], points.take(near))

    starts = _starts(residuals)
    found = []
    for first in range(0, len(problems), _BLOCK):
        block = np.arange(first, min(first + _BLOCK, len(problems)))
        each: Ints = np.repeat(block, _STARTS)
        states = np.where(problems.absent[:, each], 0, np.tile(starts, len(block)))
        each, roots = converge(each, states)
        for _ in range(_ROUNDS_BETWEEN):  # a saddle has a narrow basin, but lies between others
            a, b = _pairs(each)
            if a.size:
                more, new = converge(each[a], (roots.states[:, a] + roots.states[:, b]) / 2)
                each, roots = _each_once(np.append(each, more), Points.join([roots, new]))
        found.append(roots)
    points = Points.join(found)

    # Far enough out, a constant term is lost in rounding, and anything passes for a root.
    far = (np.abs(points.states) > _FARTHEST * typical_states(residuals)).any(axis=0)
    return points.take(~(far & is_singular(residuals, points, columns)))


def _each_once(problem: Ints, points: Points) -> tuple[Ints, Points]:
    """Keep the first copy of each root, in order of problem."""
    kept = distinct(problem, points.states, np.arange(len(points), dtype=float))
    return problem[kept], points.take(kept)


def _pairs(problem: Ints) -> tuple[Ints, Ints]:
    """Pair up each problem's roots, unless there are so many that they form a continuum."""
    few = np.flatnonzero(np.bincount(problem)[problem] <= _MOST_PAIRED)
    a, b = np.nonzero(np.triu(problem[few, None] == problem[few], 1))
    return few[a], few[b]


def typical_states(residuals: Residuals) -> Floats:
    """Return the size of each declared initial value, as a column."""
    return np.array([[abs(state.initial or 1.0)] for state in residuals.system.states.values()])


def _starts(residuals: Residuals) -> Floats:
    """Spread starts around the initial values, and half of them over other choices of unit."""
    random = np.random.default_rng(0)
    shape = (residuals.size, _STARTS)
    unit = random.uniform(-9, 9, _STARTS) * (np.arange(_STARTS) % 2)
    spread = random.uniform(-1, 1, shape) * random.uniform(0.5, 4, _STARTS)
    starts = within_bounds(residuals, typical_states(residuals) * 10 ** (unit + spread), random)
    if surfaces_of(residuals.system):  # no slope leads to a root on a jump, as at N = 0
        may_rest = ~residuals.divided & (residuals.low <= 0) & (residuals.high >= 0)
        starts[may_rest & (random.random(shape) < np.linspace(-1, 1, _STARTS))] = 0
    return starts


def within_bounds(residuals: Residuals, sizes: Floats, random: np.random.Generator) -> Floats:
    """Turn positive numbers into states, of either sign where that is allowed."""
    shape = sizes.shape
    starts = sizes * np.where(residuals.low < 0, random.choice([-1, 1], shape), 1)
    with_room = np.where(starts < residuals.low, residuals.low + np.abs(starts), starts)
    with_room = np.where(with_room > residuals.high, residuals.high - np.abs(starts), with_room)
    between = residuals.low + (residuals.high - residuals.low) * random.uniform(0, 1, shape)
    outside = (with_room < residuals.low) | (with_room > residuals.high)
    return np.asarray(np.where(outside, between, with_room))
