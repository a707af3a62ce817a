"""Long-run means in the place of a steady state, for whatever compares webs."""

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.field import PeriodicForcing
from stoichweb.analysis.cycles.search import Fate
from stoichweb.analysis.long_run.multistart import Spread, alternatives
from stoichweb.analysis.long_run.outcome import Effort
from stoichweb.analysis.long_run.periodic import at_start, fields_of
from stoichweb.analysis.long_run.records import FATE_NAMES
from stoichweb.core.expressions.kinks import IDLE, OPTION, TIED
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System
from stoichweb.solvers.simulation.coordinates import encode
from stoichweb.solvers.simulation.feasibility import made_feasible

SEVERAL = "several attractors"
# A member's status is 0 if it has one attractor, and otherwise the position of its reason.
STATUSES = np.array(["ok", SEVERAL, "", "", *FATE_NAMES[Fate.NEUTRAL :]], dtype=object)


@dataclass(frozen=True)
class Averaging:
    """Under which forcing means are taken, from how many spread starts, in how many steps."""

    forcing: PeriodicForcing | None
    starts: int
    steps: int


@dataclass(frozen=True)
class Means(Records):
    """Each member's one attractor, or NaN, with the members of a `Steady` that comparisons use."""

    status: Ints
    states: Floats
    errors: Floats
    # For each minimum, the option that is the least for the longest.
    limiting: Ints
    fate: Ints
    complete: Bools

    @classmethod
    def unknown(cls, system: System, size: int) -> "Means":
        states = np.full((len(system.states), size), np.nan)
        limiting = np.full((len(system.kinks), size), IDLE, dtype=OPTION)
        status, fate = np.full((2, size), Fate.UNDECIDED)
        return cls(status, states, states.copy(), limiting, fate, np.ones(size, dtype=bool))


def find_means(system: System, columns: Columns, initial: Floats, averaging: Averaging) -> Means:
    """Average over the attractor of each member that has just one, as far as some starts show."""
    forcing, effort = averaging.forcing, Effort(averaging.steps, in_full=False)
    means, n = Means.unknown(system, initial.shape[1]), len(initial)
    z = encode(system, made_feasible(system, 0.0, initial, at_start(columns, forcing)))
    with np.errstate(all="ignore"):
        for own, field in fields_of(system, columns, z, forcing):
            found = alternatives(field, z[:, own], Spread(averaging.starts), effort)
            count = np.bincount(found.member, minlength=len(own))
            # Starts that reach no attractor, but are known to go on for ever, are other outcomes.
            lasting = found.met[[Fate.NEUTRAL, Fate.HETEROCLINIC]].any(axis=0)
            reason = Fate.NEUTRAL + np.vstack([found.met[Fate.NEUTRAL : -1], count >= 0]).argmax(0)
            reason[~lasting & found.met[Fate.UNDECIDED]] = Fate.UNDECIDED
            status = np.select([count > 1, (count == 0) | lasting], [1, reason], 0)
            means.status[own] = status
            means.complete[own] = found.enumerated & ~found.met[Fate.UNDECIDED]
            single = status[found.member] == 0
            only, members = found.attractors.take(single), own[found.member[single]]
            means.states[:, members], means.errors[:, members] = only.mean[:n], only.error[:n]
            means.limiting[:, members] = _longest(system, only.limitation)
            means.fate[members] = only.fate
    return means


def _longest(system: System, limitation: Floats) -> Ints:
    options = np.full((len(system.kinks), limitation.shape[1]), IDLE, dtype=OPTION)
    ends = np.cumsum([len(kink.names) + 1 for kink in system.kinks], dtype=int)
    for row, shares in zip(options, np.split(limitation, ends)[:-1], strict=True):
        longest = shares.argmax(axis=0)
        row[:] = np.select([np.isnan(shares[0]), longest == len(shares) - 1], [IDLE, TIED], longest)
    return options
