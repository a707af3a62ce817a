"""Moving a default start into the model's budgets, such as that of free nutrient."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Columns, Floats, stack, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import finite_or_zero

# A default may be off by a factor of 2 to this power, as in units 1e18 times as large.
_MOST_HALVINGS = 60


def is_feasible(system: System, t: float, state: Sequence[float], values: Sequence[float]) -> bool:
    """Tell quickly whether one start is sure to need no change."""
    try:
        return all(budget >= 0 for budget in _on_floats(system)(t, state, values))
    except (ArithmeticError, ValueError):
        return False


def made_feasible(
    system: System, t: float, states: Floats, values: Columns, fixed: Collection[str] = ()
) -> Floats:
    """Return starts, a column for each member, in which no budget is overdrawn.

    A budget is a derived quantity that is declared non-negative. The states that draw on one
    are halved until some of each is left, except those that are ``fixed``. A start that is
    feasible, or that can't be made so, comes back as it is.
    """
    if not _budgets(system):
        return states
    with np.errstate(all="ignore"):
        budgets, sizes = _evaluate(system, t, states, values)
        overdrawn = budgets < -NEGLIGIBLE * sizes
        pending = np.flatnonzero(overdrawn.any(axis=0))
        if not pending.size:
            return states
        states = states.copy()
        low, high = np.array(system.state_bounds).T[:, :, None]
        origin = np.clip(0.0, low, high)
        for factors in _factors(system, fixed):
            scaled = np.clip(origin + factors * (states[:, pending] - origin), low, high)
            tried = np.where(factors == 1, states[:, pending], scaled)
            budgets, sizes = _evaluate(system, t, tried, take(values, pending))
            least = np.where(overdrawn[:, pending], NEGLIGIBLE, -NEGLIGIBLE) * sizes
            mended = np.where(overdrawn[:, pending], budgets > least, budgets >= least).all(axis=0)
            states[:, pending[mended]] = tried[:, mended]
            pending = pending[~mended]
            if not pending.size:
                break
    return states


def _factors(system: System, fixed: Collection[str]) -> Iterator[Floats]:
    """Yield a column of factors for each try: the species, all states, and then each alone."""
    drawing = {name for node in _budgets(system) for name in node.inputs}
    free = [name for name in system.states if name in drawing and name not in fixed]
    species = [name for name in free if name in system.species]
    tries = [(tuple(group), 0.5) for group in (species, free) if group]
    tries += [((name,), factor) for factor in (0.5, 2.0) for name in free]
    for group, factor in dict.fromkeys(tries):
        chosen = np.isin(list(system.states), group)[:, None]
        for power in range(1, _MOST_HALVINGS + 1):
            yield np.where(chosen, factor**power, 1.0)


def _evaluate(system: System, t: float, states: Floats, values: Columns) -> tuple[Floats, Floats]:
    both = stack(_on_arrays(system)(np.float64(t), states, values), states.shape[1])
    return both[: len(both) // 2], finite_or_zero(both[len(both) // 2 :])


@per_system
def _budgets(system: System) -> list[Node]:
    pairs = zip(system.derived.values(), system.equations.with_minima.derived, strict=True)
    return [node for declared, node in pairs if declared.nonnegative]


@per_system
def _on_floats(system: System) -> Compiled:
    return system.equations.compile(_budgets(system), floats=True)


@per_system
def _on_arrays(system: System) -> Compiled:
    return system.equations.compile([*_budgets(system), *map(magnitude, _budgets(system))])
