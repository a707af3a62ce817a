"""Running the members of an ensemble side by side with NumPy, from one stop to the next."""

import math

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, take
from stoichweb.solvers.simulation import rosenbrock
from stoichweb.solvers.simulation.coordinates import logged_states
from stoichweb.solvers.simulation.dormand_prince import DormandPrince, remove_rare
from stoichweb.solvers.simulation.events import apply
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.handover import stiff_steps, worth_batching
from stoichweb.solvers.simulation.outputs import Outputs
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import BATCHED, BATCHED_STIFF, Record


def run_together(problem: Problem, values: Columns, z: Floats, record: Record) -> list[int]:
    """Fill in the record of members that share their stops. Return those left unfinished."""
    everyone = members = np.arange(z.shape[1])
    needs_care = problem.settings.method or problem.triggers or math.isfinite(problem.stop_time)
    if needs_care or not worth_batching(len(members)):
        return list(range(len(members)))
    stops = problem.stops(take(values, 0)).tolist()
    z, current = z.copy(), list(values)
    record.methods[:] = BATCHED
    record.z[:] = record.extinctions[:] = np.nan
    with np.errstate(all="ignore"):
        # The last stretch has no length: it stands for the last time, which may have an event.
        for start, end in zip(stops, [*stops[1:], stops[-1]], strict=True):
            apply(problem.changes.get(start, ()), problem.system, z, current)
            well = _is_routine(problem, z, current)
            remove_rare(problem, record, members, start, z)
            outputs = problem.outputs_in(start, end)
            flow = Flow(problem, current, z, start, end)
            wanted = problem.times[outputs] - start
            reached, z, finished = _across(flow, z, wanted, record, members)
            record.z[:, members, outputs] = reached.swapaxes(1, 2)
            well &= finished
            members, z, current = members[well], z[:, well], take(current, well)
            if not members.size:
                break
        members = members[~Outputs(problem, record, values).undefined()[members]]
    left: list[int] = np.setdiff1d(everyone, members).tolist()
    return left


def _across(
    flow: Flow, z: Floats, wanted: Floats, record: Record, members: Ints
) -> tuple[Floats, Floats, Bools]:
    """Return the coordinates at some elapsed times and at the end, and who got there."""
    explicit = DormandPrince(flow, z, wanted, record, members)
    outputs, final, finished = explicit.outputs, explicit.final, ~explicit.given_up
    stiff = np.flatnonzero(explicit.stiff)
    steps = min(stiff_steps(len(stiff), len(z), len(wanted)), flow.problem.settings.max_steps)
    if steps and rosenbrock.can_run(flow):
        times = np.append(wanted, flow.span)
        reached, finished[stiff] = rosenbrock.rosenbrock(
            flow.of_members(stiff), z[:, stiff], times, steps
        )
        outputs[..., stiff], final[:, stiff] = reached[:, :-1], reached[:, -1]
        record.methods[members[stiff]] = BATCHED_STIFF
    return outputs, final, finished


def _is_routine(problem: Problem, z: Floats, values: Columns) -> Bools:
    """Tell which members have survived the events, and have no fed state under its threshold."""
    well: Bools = ~np.isnan(z).any(axis=0) & ~np.isnan(sum(values))
    for i, threshold in problem.thresholds.items():
        if not logged_states(problem.system)[i]:
            well &= (z[i] == 0) | (z[i] >= threshold)
    return well
