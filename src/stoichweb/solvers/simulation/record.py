"""What an integrator fills in, for one member or for many."""

import numpy as np

from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.failures import Failure
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.settings import SCIPY_METHODS

METHODS = (
    *SCIPY_METHODS,
    "batched Runge-Kutta",
    "batched Rosenbrock",
    "compiled Runge-Kutta",
    "compiled Rosenbrock",
)
BATCHED, BATCHED_STIFF, COMPILED_EXPLICIT, COMPILED_STIFF = range(len(SCIPY_METHODS), len(METHODS))


class Record:
    """The coordinates at the output times, and what happened between them."""

    def __init__(self, problem: Problem, members: int) -> None:
        states, times = len(problem.system.states), len(problem.times)
        # By state, member and time. It is NaN from where a member's run ended.
        self.z = np.empty((states, members, times))
        # Each member's position in `METHODS`.
        self.methods = np.zeros(members, dtype=np.int8)
        # When each state of each member was first set to zero, if there are thresholds.
        self.extinctions = np.full((states if problem.thresholds else 0, members), np.nan)
        # By member and time, for each parameter that an event at a density changes.
        self.parameters = {
            change.position: np.full((members, times), np.nan)
            for trigger in problem.triggers
            for change in trigger.changes
            if change.of_parameter
        }
        # These go by member: the time and position of each event at a density that acted; the
        # time and coordinates at which an event ended the run; and why it failed.
        self.crossings: dict[int, list[tuple[float, int]]] = {}
        self.ended_by_event: dict[int, tuple[float, Floats]] = {}
        self.failures: dict[int, Failure] = {}

    def end_of(self, member: int) -> float:
        """Return when a member failed or was stopped, or else infinity."""
        if member in self.failures:
            return self.failures[member].time
        return self.ended_by_event[member][0] if member in self.ended_by_event else np.inf

    def insert(self, start: int, other: "Record") -> None:
        """Copy in another record, whose first member has the position ``start`` here."""
        members = slice(start, start + len(other.methods))
        self.z[:, members] = other.z
        self.methods[members] = other.methods
        self.extinctions[:, members] = other.extinctions
        for position, values in other.parameters.items():
            self.parameters[position][members] = values
        self.crossings |= {start + member: each for member, each in other.crossings.items()}
        self.ended_by_event |= {
            start + member: each for member, each in other.ended_by_event.items()
        }
        self.failures |= {start + member: each for member, each in other.failures.items()}
