"""The basins of attraction of a model with two states, on a grid that is refined at their edges."""

from dataclasses import replace

import numpy as np

from stoichweb.analysis.cycles.search import LEG_RTOL, Fate, Outcomes
from stoichweb.analysis.long_run.capture import search_all
from stoichweb.analysis.long_run.grouping import same_end
from stoichweb.analysis.long_run.multistart import Alternatives, is_feasible
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.coordinates import encode

# The cells on a side of the first grid of basins, and its marks for starts that reach no attractor.
_COARSE, INFEASIBLE, _UNKNOWN = 8, -2, -3
# How many points of each attractor show where its basin must be.
_MARKS = 200


def basin_grid(found: Alternatives, halvings: int) -> tuple[Floats, Floats, Ints]:
    """Return a grid of starts of two states, and the attractor of each, or -1, or `INFEASIBLE`.

    A coarse grid is halved again and again, and only starts between unlike ones are followed,
    and those beside an attractor that their neighbours don't reach.
    """
    known, field, effort = found.attractors, found.field, found.effort
    ends = Outcomes.at(known.z, known.sizes, Fate.UNDECIDED)
    ends.lowest[:], ends.highest[:] = (
        encode(field.system, each[:2]) for each in (known.minimum, known.maximum)
    )
    stride = 2**halvings
    shares = (np.arange(_COARSE * stride + 1) + 0.5) / (_COARSE * stride + 1)
    x, y = (low + shares * (high - low) for low, high in found.box[:, :, 0].T)
    which = np.full((len(x), len(y)), _UNKNOWN)
    times = np.linspace(0, np.where(known.fate == Fate.EQUILIBRIUM, 0, known.typical_time), _MARKS)
    marks = (
        field.states(field.take(found.member).at(known.z, times, LEG_RTOL)) if len(known) else times
    )
    while stride:
        grid = which[::stride, ::stride]
        i, j = np.nonzero(grid == _UNKNOWN)
        left, right, below, above = i - i % 2, i + i % 2, j - j % 2, j + j % 2
        corners = grid[[left, left, right, right], [below, above, below, above]]
        grid[i, j] = np.where((corners == corners[0]).all(axis=0), corners[0], _UNKNOWN)
        for k in range(len(known)):
            near = [
                np.abs(axis[index * stride, None] - marks[row, :, k]) < stride * (axis[1] - axis[0])
                for row, (axis, index) in enumerate([(x, i), (y, j)])
            ]
            doubtful = (near[0] & near[1]).any(axis=1) & (grid[i, j] != k)
            grid[i[doubtful], j[doubtful]] = _UNKNOWN
        i, j = np.nonzero(grid == _UNKNOWN)
        z = encode(field.system, np.array([x[i * stride], y[j * stride]]))
        own = field.take(np.zeros(len(i), dtype=int))
        feasible = is_feasible(own, z)
        grid[i, j] = np.where(feasible, -1, INFEASIBLE)
        i, j, outcomes = i[feasible], j[feasible], search_all(own, z[:, feasible], effort)
        followed = np.isin(outcomes.found, (Fate.EQUILIBRIUM, Fate.CYCLE, Fate.UNDECIDED))
        for k in range(len(known)):
            end = replace(ends.take(np.full(len(i), k)), found=outcomes.found)
            same = followed & same_end(field, outcomes, end)
            grid[i[same], j[same]] = k
        stride //= 2
    return x, y, which
