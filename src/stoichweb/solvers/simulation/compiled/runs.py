"""Whole runs of `simulate` in the kernel, with Python stepping in for events and extinctions."""

from collections.abc import Callable, Sequence

import numpy as np

from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.compiled.integration import Budget, KernelRun
from stoichweb.solvers.simulation.compiled.layout import Status
from stoichweb.solvers.simulation.compiled.models import dynamics_of, options_of
from stoichweb.solvers.simulation.coordinates import ABSENT, is_absent
from stoichweb.solvers.simulation.events import Change, apply
from stoichweb.solvers.simulation.outputs import Outputs
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import COMPILED_EXPLICIT, COMPILED_STIFF, Record
from stoichweb.solvers.simulation.settings import LEAST_PROGRESS

_METHODS = np.array([COMPILED_EXPLICIT, COMPILED_STIFF])


def run_members(
    problem: Problem,
    values: Floats,
    z: Floats,
    stops: Floats,
    record: Record,
    on_steps: Callable[[Floats, Floats], None] | None,
) -> Sequence[int]:
    """Fill in the record, and return the members that did not get to the end."""
    settings, times, (n, p) = problem.settings, problem.times, (z.shape[1], values.shape[1])
    dynamics = dynamics_of(problem.system, tuple(problem.forcing), tuple(problem.thresholds))
    table = np.empty((len(z), n + len(dynamics.parameters)))
    table[:, :n], table[:, n : n + p], table[:, n + p :] = z, values, options_of(problem)
    budget = Budget(settings.max_step, settings.max_steps)
    run = KernelRun(
        dynamics,
        table,
        np.array(times, ndmin=2),
        record.z,
        stops,
        list(problem.forcing.values()),
        budget if settings.hard_budget else budget._replace(least_progress=LEAST_PROGRESS),
        _Blocks(on_steps).add if on_steps else None,
    )
    if problem.changes or problem.thresholds or dynamics.timed:
        # What happens at the last time can still break a limit.
        for time in sorted({float(times[0]), *problem.changes, float(times[-1])}):
            while time > times[0]:
                run.run(time)
                if not (halted := run.status == Status.HALTED).any():
                    break
                _remove_rare(problem, run, table, record)
                run.resume(halted)
            _apply(problem, problem.changes.get(time, ()), run, table)
            _remove_rare(problem, run, table, record)
            run.resume(run.status == Status.OK)
    run.run()
    if dynamics.timed:  # the kernel looks just beside each stop, and not at it
        outputs = Outputs(problem, record, list(values.T)).at(np.isin(times, stops).nonzero()[0])
        with np.errstate(all="ignore"):
            run.status[outputs.undefined()] = Status.PAST_LIMIT
    record.methods[:] = _METHODS.take(run.members["was_stiff"])
    unfinished: list[int] = run.status.nonzero()[0].tolist()
    return unfinished


def _apply(problem: Problem, changes: Sequence[Change], run: KernelRun, table: Floats) -> None:
    if not changes:
        return
    n = len(problem.system.states)
    values = list(table.T[n:])
    with np.errstate(all="ignore"):
        apply(changes, problem.system, table.T[:n], values)
    for change in changes:
        column = change.position + n * change.of_parameter
        if change.of_parameter:
            table[:, column] = values[change.position]
        run.status[np.isnan(table[:, column])] = Status.PAST_LIMIT


def _remove_rare(problem: Problem, run: KernelRun, table: Floats, record: Record) -> None:
    for i, threshold in problem.thresholds.items():
        rare = (table[:, i] < threshold) & ~is_absent(table[:, i])
        table[rare, i] = ABSENT
        record.extinctions[i, rare] = np.fmin(record.extinctions[i], run.members["time"])[rare]


class _Blocks:
    """Cuts one member's log at each fresh start, and joins what the kernel's pauses have cut."""

    def __init__(self, on_steps: Callable[[Floats, Floats], None]) -> None:
        self._on_steps = on_steps
        self._last: Floats | None = None

    def add(self, log: Floats) -> None:
        if self._last is not None:
            log = np.vstack([self._last, log])
        self._last = log[-1]
        for block in np.split(log, np.flatnonzero(log[1:, 2]) + 1):
            if len(block) > 1:
                self._on_steps(block[:, 1], block[:, 3:].T)
