"""An equilibrium on a jump or a corner of the rates, seen from the sides that it can reach.

The formula that holds at the point itself says nothing: a fixed catch is zero at N = 0, yet drives
any small N there. A state that jumps push back from every side returns in finite time (Filippov
1988), and is left out of the Jacobian as an absent species is.
"""

from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.kinks import Surface, switching_surfaces
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.roots.limits import NEAR
from stoichweb.solvers.equilibria.roots.residuals import Residuals, on_branches, share

# A root is on a surface if the gap has cancelled to the first share. The sides are probed at the
# other two shares of a state: a rate that hardly shrinks between them has jumped.
_ON_SURFACE, _FAR, _CLOSE = 1e-11, 1e-7, 1e-9


class Sides(NamedTuple):
    """What lies around one equilibrium."""

    # A column of states for each smooth side that can be reached.
    states: Floats
    # For each state, the slope of its own rate where that jumps: -inf, inf, or else 0.
    slopes: Floats
    # Whether jumps drive each other, as in a relay, so that no Jacobian decides.
    coupled: bool


@per_system
def surfaces_of(system: System) -> list[Surface]:
    """Return the jumps and corners of the rates, other than those of minima."""
    return switching_surfaces(on_branches(system, system.equations.on_branch.balances))


def on_surfaces(system: System, states: Floats, columns: Columns, choices: Ints) -> Bools:
    """Say, with a row for each of `surfaces_of`, which points lie on it."""
    gaps, sizes = np.split(stack(_gaps(system)(states, columns, choices), states.shape[1]), 2)
    return np.asarray(abs(gaps) <= _ON_SURFACE * abs(sizes))


def sides_of(residuals: Residuals, state: Floats, values: Columns, choices: Ints) -> Sides:
    """Probe one equilibrium, in each state that moves it off a surface."""
    system, n = residuals.system, len(state)
    on = on_surfaces(system, state[:, None], values, choices[:, None])[:, 0]
    names = {name for s in np.flatnonzero(on) for name in surfaces_of(system)[s].gap.inputs}
    crosses = np.array([name in names for name in system.states])
    size = np.where(state == 0, NEAR / _FAR, abs(state))
    moves = np.hstack([np.diag(size), -np.diag(size)])
    inside = residuals.in_bounds(state[:, None] + _FAR * moves, 0 * moves).all(axis=0)
    moves = moves[:, inside & np.tile(crosses, 2)]
    moved = moves != 0

    def probe(distance: float) -> tuple[Floats, ...]:
        tiled = choices[:, None].repeat(moves.shape[1], axis=1)
        return residuals.linearize(state[:, None] + distance * moves, values, tiled)

    (far, sizes, slopes), close = probe(_FAR), probe(_CLOSE)[0]
    absent = residuals.divided & (state == 0)[:, None]
    jumps = (abs(close) > abs(far) / 2) & (abs(share(far, sizes)) > _ON_SURFACE) & ~absent
    back, away = (jumps & (sign * far * np.sign(moves) > 0) for sign in (-1, 1))
    held = moved.any(axis=1) & (back == moved).all(axis=1)
    others = jumps & ~moved
    fed = others.any(axis=1) | ((slopes != 0) & ~np.eye(n, dtype=bool)[..., None]).any(axis=(1, 2))
    coupled = others[:, moved[~held | fed].any(axis=0)].any()

    # A state at its bound can only be inside it. One in the interior can be on either side.
    smooth = moves[:, ~back.any(axis=0)]
    one_sided = smooth[moved.sum(axis=1) == 1].any(axis=0)
    base = state + _FAR * smooth[:, one_sided].sum(axis=1)
    sides = base[:, None] + (np.zeros((n, 1)) if one_sided.all() else _FAR * smooth[:, ~one_sided])
    return Sides(sides, np.select([away.any(axis=1), held], [np.inf, -np.inf], 0), bool(coupled))


@per_system
def _gaps(system: System) -> Compiled:
    gaps = [each.gap for each in surfaces_of(system)]
    return system.equations.compile_on_branch([*gaps, *map(magnitude, gaps)])
