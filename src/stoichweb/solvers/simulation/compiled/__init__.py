"""The compiled path, which needs Numba. Importing this package does not import that.

`dynamics` says what to integrate; `models` does so for `simulate`. A `stepper` writes one of the
`methods` out for those equations, with the tests for their `surfaces`, as a `program` that LLVM
compiles for several `lanes`. The `kernel` calls it and controls the steps, and `integration` calls
the kernel. `runs` adds events and extinctions, and `costs` tells when all this pays.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from stoichweb.solvers.simulation.compiled import costs
from stoichweb.solvers.simulation.coordinates import logged_states

if TYPE_CHECKING:
    from stoichweb.core.numerics.arrays import Floats
    from stoichweb.solvers.simulation.problem import Problem
    from stoichweb.solvers.simulation.record import Record


def repays(problem: Problem, members: int) -> bool:
    """Count a call of `simulate`, and tell whether it and those before it repay compiling."""
    return _can_run(problem) and costs.simulation_repays(problem.system, members)


def integrate(
    problem: Problem,
    values: Floats,
    z: Floats,
    stops: Floats,
    record: Record,
    on_steps: Callable[[Floats, Floats], None] | None = None,
) -> Sequence[int]:
    """Run the members in the rows of ``values`` and ``z``. Return those that are left to Python.

    For one member, ``on_steps`` is given times and coordinates, in blocks that span no stop.
    """
    if not (_can_run(problem) and costs.numba_imports()):
        return range(len(z))
    from stoichweb.solvers.simulation.compiled.runs import run_members

    return run_members(problem, values, z, stops, record, on_steps)


def _can_run(problem: Problem) -> bool:
    if problem.triggers or problem.stop_time < math.inf:
        return False
    logged = logged_states(problem.system)
    return all(logged[i] for i in problem.thresholds) and costs.is_small_enough(problem.system)
