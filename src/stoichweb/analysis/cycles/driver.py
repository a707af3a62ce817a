"""The verb `limit_cycle`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stoichweb.analysis.cycles.orbit import Orbit
from stoichweb.analysis.cycles.results import LimitCycle, NoCycleError
from stoichweb.analysis.cycles.search import search
from stoichweb.analysis.cycles.starts import beside
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadValueError, StoichwebError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.driver import solve_one
from stoichweb.solvers.simulation.initial import initial_values
from stoichweb.solvers.stability.verdicts import UNSTABLE

_RTOL = 1e-11
# Integrator steps for the first start, and for each start beside an equilibrium.
_BUDGET, _FURTHER_BUDGET = 150_000, 25_000
_MOST_FURTHER_STARTS = 8


def limit_cycle(model: Model, initial: Any = None) -> LimitCycle:
    """Find the attracting cycle that a model settles on, as a periodic orbit.

    Parameters
    ----------
    model : Model
        One model, whose equations don't depend on time.
    initial : mapping, sequence or Equilibrium, optional
        Where to start, in the states' declared units, as for `simulate`. A species that starts
        at zero stays absent. By default the model's own initial state is tried, and then states
        beside its unstable equilibria.

    Returns
    -------
    LimitCycle
        With its period, ranges, averages, Floquet multipliers and shares of limitation.

    Raises
    ------
    NoCycleError
        If the model does something else. Its ``found`` says what.

    Examples
    --------
    >>> cycle = sw.limit_cycle(sw.models.AndersenHerbivore(N_T=50))
    >>> round(cycle.period, 6), f"{cycle.minimum['x']:.5e}"
    (195.600998, '6.28590e-08')
    """
    model = model_of(model, "limit_cycle", batches=False)
    if system_of(model).depends_on_time:
        raise BadValueError(
            f"The equations of {system_of(model).name} depend on time, and limit_cycle is for "
            "cycles that a model makes by itself. Follow a forced model with sw.simulate."
        )
    values = initial_values(model, initial)
    for name in (name for name, value in values.items() if value.ndim):
        raise BadValueError(f"limit_cycle takes one start, but initial {name} has several values.")

    fate = search(model, np.array(list(values.values())), rtol=_RTOL, budget=_BUDGET)
    if isinstance(fate, Orbit):
        return LimitCycle._of(model, fate)
    others = list(_further_starts(model))[:_MOST_FURTHER_STARTS] if initial is None else []
    origin = "its default start" if initial is None else "the given start"
    for start in others:
        other = search(model, start, rtol=_RTOL, budget=_FURTHER_BUDGET)
        if isinstance(other, Orbit):
            return LimitCycle._of(model, other)
        if fate.found == "infeasible" and other.found != "infeasible":
            fate, origin = other, "beside an unstable equilibrium (its default start is infeasible)"
    raise NoCycleError._about(model, fate, origin, looked_further=bool(others))


def _further_starts(model: Model) -> Iterator[Floats]:
    try:
        _, equilibria = solve_one(model)
    except StoichwebError:  # too many to list
        return
    for equilibrium in equilibria:
        # One of a continuum may have other conserved totals than the model starts with.
        if equilibrium._verdict == UNSTABLE and equilibrium.isolated:
            yield from beside(model, equilibrium._state)
