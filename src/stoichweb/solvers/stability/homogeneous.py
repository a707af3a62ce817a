"""Growth from zero where it depends on the direction, as with two sexes or ratio dependence.

The rare states then have no Jacobian, but their rates are homogeneous of degree one. Their mixture
settles on a ray, along which all grow at one rate: a nonlinear eigenvalue (Hadeler, Waldstätter &
Wörz-Busekros 1988). It is found by inverse iteration, from several mixtures.
"""

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, take
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.roots.limits import NEAR, directions
from stoichweb.solvers.equilibria.roots.newton import solve_each

_MIXTURES, _ITERATIONS = 6, 300
# Growth has settled, and is zero, to within this share of the rates that make it up.
_SETTLED = 1e-11
# The shift stays above the leading eigenvalue by this share, so that no step is singular.
_MARGIN = 1e-3


def growth_when_rare(
    system: System, states: Floats, columns: Columns, rare: Bools
) -> tuple[Floats, Floats]:
    """Return the growth of each rare state invading alone, and the fastest of any mixture.

    A state that is not divided out can be fed, so it comes along with every invader. ``columns``
    has an entry for each point. A rate is NaN if the mixture doesn't settle.
    """
    n, count = states.shape
    alone = np.eye(n) + ~np.array(system.equations.divided)[:, None]
    starts = np.hstack([alone, directions(n, _MIXTURES)])
    point = np.arange(count).repeat(starts.shape[1])
    mixtures = np.tile(starts, count) * rare[:, point]
    growth = _eigenvalues(system, states[:, point], take(columns, point), mixtures)
    growth = growth.reshape(count, -1).T
    each = np.where(rare, growth[:n], -np.inf)
    tried = np.vstack([each, growth[n:]])
    return each, np.where((tried > 0).any(axis=0), np.fmax.reduce(tried), tried.max(axis=0))


def _eigenvalues(system: System, states: Floats, columns: Columns, mixtures: Floats) -> Floats:
    n, found = len(states), np.full(states.shape[1], np.nan)
    active = np.flatnonzero(mixtures.any(axis=0))
    for _ in range(_ITERATIONS):
        u, own = mixtures[:, active] / mixtures[:, active].sum(axis=0), take(columns, active)
        x, moving = states[:, active] + NEAR * u, u > 0
        rates = np.where(moving, system.evaluate("rates", 0, x, own), 0) / NEAR
        slopes = system.evaluate("jacobian", 0, x, own).reshape(n, n, -1)
        slopes = np.where(moving & moving[:, None], slopes, 0)
        growth, terms = rates.sum(axis=0), (abs(slopes) * u).sum(axis=(0, 1))
        settled = abs(rates - growth * u).sum(axis=0) <= _SETTLED * terms
        found[active[settled]] = np.where(abs(growth) <= _SETTLED * terms, 0, growth)[settled]
        going = ~settled & np.isfinite(terms + growth)
        if not going.any():
            break
        active, u, rates, growth = active[going], u[:, going], rates[:, going], growth[going]
        # The states that stay put decay at once, so that theirs is not the leading eigenvalue.
        still = np.eye(n) * (terms[going] * (u == 0)).T[:, None]
        matrices = np.moveaxis(slopes[..., going], -1, 0) - still
        drift = rates - growth * u
        leading = np.maximum(np.linalg.eigvals(matrices).real.max(axis=-1), growth)
        shift = leading + abs(drift).sum(axis=0) + _MARGIN * terms[going]
        step = solve_each(shift[:, None, None] * np.eye(n) - matrices, drift)
        mixtures[:, active] = np.clip(u + step, u / 10, 10 * u)
    return found
