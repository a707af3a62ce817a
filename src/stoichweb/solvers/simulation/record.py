"""The arrays that a run fills in, for one member or for many."""

from typing import Any

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats
from stoichweb.solvers.simulation.coordinates import ABSENT, decode, is_absent
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.switches import IDLE, limiting_options

# Options closer than this share of their terms are reported as colimiting.
_TIE = 1e-12


class Record:
    """Output by name, then member, then time. What was not reached is NaN or `IDLE`."""

    def __init__(self, problem: Problem, members: int) -> None:
        system, times = problem.system, len(problem.times)
        self.quantities = np.full((len(system.quantities), members, times), np.nan)
        self.limiting = np.full((len(system.kinks), members, times), IDLE, dtype=np.int16)
        # When each state first fell below its extinction threshold.
        self.extinctions = np.full((len(system.states), members), np.nan)
        # Why each member that failed did so.
        self.reasons: dict[int, str] = {}

    def observe(
        self, problem: Problem, members: Any, outputs: slice, z: Floats, values: Columns
    ) -> Bools:
        """Store coordinates that go by name, time and member. Return which quantities are NaN."""
        system = problem.system
        t = problem.times[outputs, None]
        values = problem.forced(values, t)
        seen = decode(system, z, floored=True)
        derived = system.evaluate("derived", t, seen, values)
        for row, term in zip(derived, system.derived.values(), strict=True):
            if term.nonnegative:  # more than integration error would have ended the run
                np.maximum(row, 0.0, out=row)
        quantities = np.concatenate([decode(system, z), derived])
        self.quantities[:, members, outputs] = quantities.swapaxes(1, 2)
        least = limiting_options(system, t, seen, values, _TIE)
        self.limiting[:, members, outputs] = least.swapaxes(1, 2)
        undefined: Bools = np.isnan(quantities)
        return undefined

    def remove_rare(
        self, problem: Problem, members: Any, t: Any, z: Floats, margins: Any = None
    ) -> Bools:
        """Make absent, in place, each species below its threshold. Return whose ``z`` changed."""
        changed = np.zeros(z.shape[1], dtype=bool)
        for i, threshold in problem.log_thresholds.items():
            rare = (z[i] < threshold + (0 if margins is None else margins[i])) & ~is_absent(z[i])
            if rare.any():
                z[i, rare] = ABSENT
                earlier = self.extinctions[i, members]
                self.extinctions[i, members] = np.fmin(earlier, np.where(rare, t, np.nan))
                changed |= rare
        return changed

    def insert(self, start: int, other: "Record") -> None:
        """Copy in another record, whose first member has the position ``start`` here."""
        members = slice(start, start + other.extinctions.shape[1])
        self.quantities[:, members] = other.quantities
        self.limiting[:, members] = other.limiting
        self.extinctions[:, members] = other.extinctions
        self.reasons.update({start + member: why for member, why in other.reasons.items()})
