"""Picking each member's one stable equilibrium, or the reason why there is none."""

from dataclasses import dataclass

import numpy as np

from stoichweb.core.expressions.kinks import OPTION
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, take
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.assembly import MAX_STATES, uninvadable_states
from stoichweb.solvers.equilibria.roots.find import RootSet, find_roots, once_each
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.stability.verdicts import STABLE, UNSTABLE

OK, SEVERAL, NONE_STABLE, NOT_ISOLATED, TOO_LARGE = range(5)
STATUSES = np.array(
    ["ok", "several stable states", "none stable", "not isolated", "too large"], dtype=object
)
# With this many states, Newton's method from scattered starts often misses the stable state.
_SEARCH_IS_THIN = range(8, MAX_STATES + 1)


@dataclass(frozen=True)
class Steady(Records):
    """One record for each member. Where the status is not OK, the states are NaN."""

    status: Ints
    states: Floats
    choices: Ints
    limiting: Ints
    complete: Bools


def count_per_member(found: RootSet, which: Bools | slice = slice(None)) -> Ints:
    """Count the roots of each member, or those that a mask selects."""
    return np.bincount(found.roots.member[which], minlength=len(found.complete))


def pick_steady(found: RootSet) -> Steady:
    """Keep the stable root of each member that has just one."""
    roots = found.roots
    stable = roots.verdict == STABLE
    count = count_per_member(found, stable)
    status = np.select([count == 0, count > 1], [NONE_STABLE, SEVERAL], OK).astype(np.int8)
    # A line of equilibria that can't be invaded or escaped may attract as well.
    status[roots.member[~roots.isolated & (roots.verdict != UNSTABLE)]] = NOT_ISOLATED
    status[found.refused] = TOO_LARGE

    chosen = roots.take(stable & (status[roots.member] == OK))
    states = np.full((len(roots.states), len(status)), np.nan)
    choices, limiting = np.zeros((2, len(roots.choices), len(status)), dtype=OPTION)
    at = np.s_[:, chosen.member]
    states[at], choices[at], limiting[at] = chosen.states, chosen.choices, chosen.limiting
    return Steady(status, states, choices, limiting, found.complete)


def find_stable(system: System, columns: Columns, size: int) -> RootSet:
    """Return the equilibria, with those that assembly finds where a large web's aren't listed."""
    found = find_roots(system, columns, size)
    wanted = ~found.complete if len(system.states) in _SEARCH_IS_THIN else found.refused
    if not wanted.any():
        return found
    members = np.flatnonzero(wanted)
    more = uninvadable_states(system, take(columns, members), len(members)).renumbered(members)
    with np.errstate(all="ignore"):
        roots = once_each(Roots.join([found.roots, more]), wanted)
    return RootSet(roots, found.complete, np.zeros(size, dtype=bool))


def find_steady(system: System, columns: Columns, size: int) -> Steady:
    """Find the steady state of ``size`` members."""
    return pick_steady(find_stable(system, columns, size))
