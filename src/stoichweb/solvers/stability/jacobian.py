"""The Jacobian at an equilibrium (the community matrix; May 1973), built here and nowhere else."""

import numpy as np

from stoichweb.core.expressions.calculus import jacobian, magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.collector import collector_paused
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Columns, Floats, Ints, stack
from stoichweb.core.system import System, per_system


@per_system
def balance_slopes(system: System) -> list[Node]:
    """Return the derivative of each balance of the form on a branch by each state, row by row."""
    return jacobian(system.equations.on_branch.balances, system.equations.states)


def jacobian_nodes(system: System) -> list[Node]:
    """Return the Jacobian, row by row. An absent species' row is zero, without its invasion rate.

    d(x g)/dx = g + x dg/dx, and leaving out g, which is zero, leaves out its rounding error.
    """
    states, divided = system.equations.states, system.equations.divided
    rows = ((k // len(states), slope) for k, slope in enumerate(balance_slopes(system)))
    return [states[i] * slope if divided[i] else slope for i, slope in rows]


def jacobians(system: System, x: Floats, columns: Columns, choices: Ints) -> tuple[Floats, Floats]:
    """Evaluate `jacobian_nodes` and their magnitudes at some equilibria, as (n, n, equilibria)."""
    found = stack(_compiled(system)(x, columns, choices), x.shape[1]).reshape(2, len(x), *x.shape)
    return found[0], np.abs(found[1])


@per_system
@collector_paused()
def _compiled(system: System) -> Compiled:
    entries = jacobian_nodes(system)
    return system.equations.compile_on_branch([*entries, *map(magnitude, entries)])
