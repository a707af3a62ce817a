"""Taking starts to their attractors, and measuring those."""

from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.analysis.cycles.paths import Paths
from stoichweb.analysis.cycles.rest import invasion_rates_at, nodes_at, rest_near, zeros_at
from stoichweb.analysis.cycles.search import Fate, Outcomes, search
from stoichweb.analysis.long_run import aperiodic
from stoichweb.analysis.long_run.periodic import feels_time, frozen
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System

MAX_STEPS = 200_000
_LEAST_STEPS, _MOST_STEPS = 10_000, 10**9
RTOL = 1e-9
# The shares of the budget for searching and then for averaging: at first, and for what is left.
_FIRST_SEARCH, _ATTEMPTS = 0.1, ((0.0, 1.0), (1.0, 3.0))
# The share for checking that what seemed aperiodic has not settled at the very end.
_LAST_LOOK = 0.03
# A forced orbit whose weighted extent is below this is an equilibrium.
_NO_EXTENT = 1e-8
# How many numbers a chunk's Jacobians may hold, for each point at which they are wanted.
_ENTRIES = 2**14


@dataclass(frozen=True)
class Effort:
    """A budget of steps, and whether ranges and exponents are wanted besides the means."""

    steps: int = MAX_STEPS
    in_full: bool = True

    @classmethod
    def of(cls, max_steps: object) -> "Effort":
        if isinstance(max_steps, bool) or not isinstance(max_steps, int | float | np.number):
            raise BadTypeError(f"max_steps={max_steps!r} is not a number.")
        if not _LEAST_STEPS <= max_steps <= _MOST_STEPS:
            raise BadValueError(
                f"max_steps={max_steps!r} is outside its allowed range, "
                f"{_LEAST_STEPS:,} to {_MOST_STEPS:,}."
            )
        return cls(int(max_steps))


def members_at_once(system: System) -> int:
    """Return how many starts to search from together, which memory limits."""
    return max(1, _ENTRIES // max(len(system.states), 4) ** 2)


def first_search(field: VectorField, starts: Floats, effort: Effort) -> Outcomes:
    """Search for as long as most equilibria and cycles need."""
    return search(field, starts, rtol=RTOL, budget=int(_FIRST_SEARCH * effort.steps))


def measure(field: VectorField, outcomes: Outcomes, members: Bools, effort: Effort) -> Statistics:
    """Measure the attractors that a first search found, and go on where it found none.

    ``members`` tells which states count as members of the web: those that were not zero at first.
    """
    field = replace(field, sizes=outcomes.sizes)
    found = _measure_regular(field, outcomes, members, effort)
    left = np.flatnonzero((outcomes.found == Fate.UNDECIDED) & (outcomes.span > 0))
    for group in np.array_split(left, 1 + len(left) // aperiodic.MOST_MEMBERS) if left.size else ():
        rest = _go_on(field.take(group), outcomes.take(group), members[:, group], effort)
        found = found.updated(group, rest)
    return found


def _go_on(field: VectorField, outcomes: Outcomes, members: Bools, effort: Effort) -> Statistics:
    """Take turns at searching and at averaging, each time for longer."""
    found, left = Statistics.unmeasured(field.system, outcomes), np.arange(len(outcomes))

    def search_from(which: Ints, share: float) -> tuple[Outcomes, Bools]:
        """Search on from where some members are, and keep whatever that decides."""
        nonlocal found
        own = replace(field.take(which), sizes=found.sizes[:, which])
        later = search(own, found.z[:, which], rtol=RTOL, budget=int(share * effort.steps))
        decided = (later.found != Fate.UNDECIDED) | (later.span == 0)
        own = replace(own, sizes=later.sizes).take(decided)
        measured = _measure_regular(own, later.take(decided), members[:, which[decided]], effort)
        found = found.updated(which[decided], measured)
        return later, decided

    for searching, averaging in _ATTEMPTS:
        if searching and left.size:
            outcomes, decided = search_from(left, searching)
            left, outcomes = left[~decided], outcomes.take(~decided)
        if not left.size:
            break
        measured, closed = aperiodic.measure(
            field.take(left), outcomes, int(averaging * effort.steps)
        )
        _name_closed_curves(field.take(left), measured, np.flatnonzero(closed), effort)
        found = found.updated(left, measured)
        aperiodic_kinds = (Fate.QUASIPERIODIC, Fate.CHAOS, Fate.NEUTRAL)
        if (named := left[np.isin(measured.fate, aperiodic_kinds)]).size:
            search_from(named, _LAST_LOOK)
        left = left[measured.fate == Fate.UNDECIDED]
    return found


def _name_closed_curves(field: VectorField, found: Statistics, which: Ints, effort: Effort) -> None:
    """Deal with what passed for a torus, but has only one direction of motion.

    It is a web's own cycle if the forcing acts only on absent species. Otherwise it is a cycle that
    shooting has failed to close.
    """
    if field.forcing and which.size:
        which = which[~feels_time(field.take(which), found.moving[:, which])]
    found.fate[which] = Fate.UNDECIDED
    if field.forcing and which.size:
        own = first_search(frozen(field.take(which)), found.z[:, which], effort)
        cycles = own.found == Fate.CYCLE
        period = own.period[cycles]
        found.put(which[cycles], fate=Fate.CYCLE, period=period, typical_time=3 * period)


def _measure_regular(
    field: VectorField, outcomes: Outcomes, members: Bools, effort: Effort
) -> Statistics:
    found = Statistics.unmeasured(field.system, outcomes)
    for fate, fill_in in ((Fate.EQUILIBRIUM, _measure_equilibria), (Fate.CYCLE, _measure_cycles)):
        which = np.flatnonzero(outcomes.found == fate)
        if which.size:
            fill_in(field.take(which), found, which, effort)
            found.put(which, error=0.0, lyapunov_error=0.0)
    # The species that were lost on the way are part of the web, and fade at their own rates.
    lost = np.where(members & ~found.moving, found.invasion_rates, np.nan)
    slowest = np.fmax.reduce([*lost, np.where(outcomes.growth == 0, 0, -np.inf)])
    # If one of them could grow alone, the web has collapsed to a 0/0, which has no exponent.
    found.lyapunov[:] = np.where(slowest > 0, np.nan, np.maximum(found.lyapunov, slowest))
    return found


def _measure_equilibria(field: VectorField, found: Statistics, which: Ints, effort: Effort) -> None:
    z = found.z[:, which]
    nodes, moving = nodes_at(field, z), ~zeros_at(field, z)
    values, limitation = nodes.quantities, nodes.limitation()
    found.put(which, mean=values, minimum=values, maximum=values, period=np.nan, moving=moving)
    found.put(which, invasion_rates=invasion_rates_at(field, z), limitation=limitation)
    if effort.in_full:
        rest = rest_near(field, z, field.weights(Paths.of_points(z)) * moving, 0.0)
        found.put(which, lyapunov=rest.growth, typical_time=1.0)


def _measure_cycles(field: VectorField, found: Statistics, which: Ints, effort: Effort) -> None:
    orbits = Orbits(field, found.z[:, None, which], found.period[None, which], RTOL)
    found.put(which, mean=orbits.means, limitation=orbits.limitation, moving=orbits.moving)
    found.put(which, invasion_rates=orbits.invasion_rates, typical_time=3 * orbits.period)
    if effort.in_full:
        lowest, highest, _ = orbits.extremes(rounds=2)
        exponent = orbits.exponent if field.forcing else 0.0
        found.put(which, minimum=lowest, maximum=highest, lyapunov=exponent)
    if field.forcing:
        still = orbits.steps.extent(field.weights(orbits.steps)) < _NO_EXTENT
        found.put(which[still], fate=Fate.EQUILIBRIUM, period=np.nan)
