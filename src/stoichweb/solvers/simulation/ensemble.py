"""Running one chunk of an ensemble: together where that is easy, and the rest one by one."""

import numpy as np

from stoichweb.core.numerics.arrays import Columns, Floats, Ints, take
from stoichweb.solvers.simulation.coordinates import encode
from stoichweb.solvers.simulation.dormand_prince import DormandPrince
from stoichweb.solvers.simulation.events import apply
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.problem import Problem, signals
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.single import SingleRun

# Members that need stops of their own are only worth running together from this number up.
_SMALLEST_GROUP = 16
# Derived quantities are worked out for about this many points at a time, which fit in the cache.
_POINTS_PER_BLOCK = 30_000


def run_chunk(problem: Problem, values: Columns, initial: Floats) -> Record:
    """Return the record of the members that start at the columns of ``initial``."""
    record = Record(problem, initial.shape[1])
    alone = np.ones(initial.shape[1], dtype=bool)
    if problem.method is None:
        groups = _sharing_stops(problem, values, initial.shape[1])
        for group in groups:
            if len(groups) == 1 or len(group) >= _SMALLEST_GROUP:
                with np.errstate(all="ignore"):
                    alone[_run_together(problem, values, initial, group, record)] = False
    for member in np.flatnonzero(alone).tolist():
        run = SingleRun(problem, take(values, member), initial[:, member], switches=False)
        record.insert(member, run.record)
    return record


def _sharing_stops(problem: Problem, values: Columns, size: int) -> list[Ints]:
    """Group the members by the parameters that time the model's own pulses and seasons."""
    timing = {name for node in signals(problem.system) for name in node.inputs}
    columns = zip(problem.system.parameters, values, strict=True)
    varied = [column for name, column in columns if name in timing and column.ndim]
    if not varied:
        return [np.arange(size)]
    _, group, counts = np.unique(varied, axis=1, return_inverse=True, return_counts=True)
    return list(np.split(np.argsort(group.ravel(), kind="stable"), counts.cumsum()[:-1]))


def _run_together(
    problem: Problem, values: Columns, initial: Floats, members: Ints, record: Record
) -> Ints:
    """Fill in the record for some members, and return those that got to the end."""
    z = encode(problem.system, initial.take(members, axis=1))
    stretches = problem.stretches(take(values, members[0]))
    current = take(values, members)
    for start, end in stretches:
        apply(problem.changes.get(start, ()), problem.system, z, current)
        record.remove_rare(problem, members, start, z)
        outputs = problem.outputs_in(start, end)
        flow = Flow(problem, current, z, start, end)
        solver = DormandPrince(flow, z, problem.times[outputs] - start, record, members)
        well = ~solver.given_up & ~np.isnan(z).any(axis=0)
        count = outputs.stop - outputs.start
        if count:
            width = _POINTS_PER_BLOCK // count + 1
            for block in (slice(i, i + width) for i in range(0, len(members), width)):
                points, settings = solver.outputs[..., block], take(current, block)
                undefined = record.observe(problem, members[block], outputs, points, settings)
                well[block] &= ~undefined.any(axis=(0, 1))
        members, z, current = (
            members[well],
            solver.final.compress(well, axis=1),
            take(current, well),
        )
        if not members.size:
            break
    return members
