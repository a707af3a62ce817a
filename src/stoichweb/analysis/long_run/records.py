"""What is known of the long run of some members, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.averages import limitation_rows
from stoichweb.analysis.cycles.search import Fate, Outcomes
from stoichweb.core.numerics.arrays import Bools, Floats, Ints, Strings
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System

FATE_NAMES = np.array([fate.name.lower() for fate in Fate], dtype=object)


@dataclass(frozen=True)
class Statistics(Records):
    """Each member's `Fate`, and the measures of its attractor, which are NaN if it has none."""

    fate: Ints
    detail: Strings
    # A point on the attractor, or where the search ended; and how large each state has been.
    z: Floats
    sizes: Floats
    # These four have a row for each state and derived quantity.
    mean: Floats
    error: Floats
    minimum: Floats
    maximum: Floats
    period: Floats
    lyapunov: Floats
    lyapunov_error: Floats
    # A time that shows what the motion is like.
    typical_time: Floats
    moving: Bools
    invasion_rates: Floats
    limitation: Floats

    @classmethod
    def unmeasured(cls, system: System, outcomes: Outcomes) -> Statistics:
        def unknown(*rows: int) -> Floats:
            return np.full((*rows, len(outcomes)), np.nan)

        count = len(system.quantities)
        return cls(
            fate=outcomes.found.copy(),
            detail=outcomes.detail.copy(),
            z=outcomes.z.copy(),
            sizes=outcomes.sizes.copy(),
            mean=unknown(count),
            error=unknown(count),
            minimum=unknown(count),
            maximum=unknown(count),
            period=outcomes.period.copy(),
            lyapunov=unknown(),
            lyapunov_error=unknown(),
            typical_time=unknown(),
            moving=np.zeros(outcomes.z.shape, dtype=bool),
            invasion_rates=unknown(len(system.states)),
            limitation=unknown(len(limitation_rows(system))),
        )

    @property
    def answered(self) -> Bools:
        """Which members have reached an attractor."""
        return np.asarray(self.fate <= Fate.CHAOS)

    def put(self, members: Ints, **values: Floats | Ints | Bools | float) -> None:
        """Fill in some fields of some members."""
        for name, value in values.items():
            getattr(self, name)[..., members] = value
