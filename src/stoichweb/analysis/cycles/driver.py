"""The verb `limit_cycle`."""

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.analysis.cycles.results import LimitCycle, limit_cycle_of, no_cycle
from stoichweb.analysis.cycles.search import Fate, Outcomes, search
from stoichweb.analysis.cycles.starts import beside_each, default_start
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadValueError, StoichwebError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import columns_of, system_of, values_of
from stoichweb.solvers.equilibria.driver import solve_one
from stoichweb.solvers.simulation.initial import parse_starts
from stoichweb.solvers.stability.verdicts import UNSTABLE

_RTOL = 1e-11
# Integrator steps for the first start, and for each start beside an equilibrium.
_BUDGET, _FURTHER_BUDGET = 150_000, 25_000
_MOST_FURTHER_STARTS = 8


def limit_cycle(model: Model, initial: object = None) -> LimitCycle:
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
            "cycles that a model makes by itself. Follow a forced model with sw.long_run."
        )
    starts = parse_starts(model, initial)
    if starts.layout is not None:
        raise BadValueError(
            "limit_cycle takes one start, but initial= has several. For many, use sw.long_run."
        )

    outcome = _search(model, starts.of_one(values_of(model)), _BUDGET)
    further = _further_starts(model) if initial is None and outcome.found != Fate.CYCLE else []
    origin = "its default start" if initial is None else "the given start"
    for start in further:
        other = _search(model, start, _FURTHER_BUDGET)
        if other.found == Fate.CYCLE or outcome.found == Fate.INFEASIBLE != other.found:
            outcome = other
            origin = "beside an unstable equilibrium (its default start is infeasible)"
        if outcome.found == Fate.CYCLE:
            break
    if outcome.found != Fate.CYCLE:
        raise no_cycle(model, outcome, origin, looked_further=bool(further))
    field = VectorField(system_of(model), columns_of(model), outcome.sizes)
    return limit_cycle_of(model, Orbits(field, outcome.z[:, None], outcome.period[None], _RTOL))


def _search(model: Model, z: Floats, budget: int) -> Outcomes:
    field = VectorField(system_of(model), columns_of(model), np.zeros((len(z), 1)))
    return search(field, z[:, None], rtol=_RTOL, budget=budget)


def _further_starts(model: Model) -> list[Floats]:
    try:
        roots = solve_one(model)[0].roots
    except StoichwebError:  # too many to list
        return []
    # One of a continuum may have other conserved totals than the model starts with.
    unstable = roots.states[:, (roots.verdict == UNSTABLE) & roots.isolated]
    field = VectorField(system_of(model), columns_of(model), np.abs(default_start(model))[:, None])
    with np.errstate(all="ignore"):
        own, starts = beside_each(field, unstable)
    return list(starts.T[np.argsort(own, kind="stable")][:_MOST_FURTHER_STARTS])
