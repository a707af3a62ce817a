"""Handing members to an integrator. This is the one place where the compiled one stands in.

The quick integrators do only what is easy. Each returns the members that it could not finish,
and `single` runs those again from the start, to solve them or to explain why they fail.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stoichweb.core.numerics.arrays import Columns, Floats, Ints, stack, take
from stoichweb.solvers.simulation import compiled
from stoichweb.solvers.simulation.batched import run_together
from stoichweb.solvers.simulation.problem import Problem, timing_parameters
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.single import run_alone
from stoichweb.solvers.simulation.switches import Switch, SwitchLog

# For the choice of whether to compile: this many steps of LSODA cost as much as a member of an
# ensemble, and more than the second number repay anything.
_STEPS_OF_A_MEMBER, _MOST_STEPS = 30, 1e9


class _WorthCompiling(Exception):
    """Leaves a run that has proved long."""


def with_path_chosen(problem: Problem, members: int) -> Problem:
    """Decide whether to compile before the work is shared, so that every worker agrees."""
    if problem.settings.compiled is None and compiled.repays(problem, members):
        return _compiling(problem)
    return problem


def _compiling(problem: Problem) -> Problem:
    return replace(problem, settings=problem.settings._replace(compiled=True))


def run_one(
    problem: Problem, values: Sequence[float], z: Floats
) -> tuple[Record, Callable[[], Sequence[Switch]]]:
    """Return the record of one run from the vector ``z``, and a way to find its switches."""
    if problem.settings.compiled:
        record, stops = Record(problem, 1), problem.stops(values)
        if not len(compiled.integrate(problem, np.array([values]), z[None], stops, record)):
            return record, functools.partial(_compiled_switches, problem, values, z, stops)

    def reconsider(steps_to_go: float) -> None:
        if compiled.repays(problem, int(min(steps_to_go, _MOST_STEPS) / _STEPS_OF_A_MEMBER)):
            raise _WorthCompiling

    log, undecided = SwitchLog(problem), problem.settings.compiled is None
    try:
        return run_alone(problem, values, z, log, reconsider if undecided else None), log.switches
    except _WorthCompiling:
        return run_one(_compiling(problem), values, z)


def _compiled_switches(
    problem: Problem, values: Sequence[float], z: Floats, stops: Floats
) -> Sequence[Switch]:
    """Take the same steps again, and this time look at them."""
    log = SwitchLog(problem)
    if problem.system.kinks:
        on_steps = functools.partial(log.follow_steps, values)
        compiled.integrate(
            problem, np.array([values]), z[None], stops, Record(problem, 1), on_steps
        )
    return log.switches()


def run_chunk(problem: Problem, values: Columns, z: Floats) -> Record:
    """Return the record of the members that start at the columns of ``z``."""
    size = z.shape[1]
    integrate = _run_compiled if problem.settings.compiled else run_together
    record, groups = Record(problem, size), _sharing_stops(problem, values, size)
    alone: list[int] = []
    for group in groups:
        if len(groups) == 1:
            alone += integrate(problem, values, z, record)
        else:
            part = Record(problem, len(group))
            left = integrate(problem, take(values, group), z[:, group], part)
            alone += group[list(left)].tolist()
            record.z[:, group], record.extinctions[:, group] = part.z, part.extinctions
            record.methods[group] = part.methods
    for member in alone:
        record.insert(member, run_alone(problem, take(values, member), z[:, member]))
    return record


def _run_compiled(problem: Problem, values: Columns, z: Floats, record: Record) -> list[int]:
    rows = np.ascontiguousarray(stack(values, z.shape[1]).T)
    left = compiled.integrate(
        problem, rows, np.ascontiguousarray(z.T), problem.stops(rows[0]), record
    )
    if len(left) == len(rows):  # the kernels may have no means for these equations
        return run_together(problem, values, z, record)
    return [int(member) for member in left]


def _sharing_stops(problem: Problem, values: Columns, size: int) -> list[Ints]:
    """Group the members by the parameters that time the model's own pulses and seasons."""
    varied = [values[i] for i in timing_parameters(problem.system) if values[i].ndim]
    if not varied:
        return [np.arange(size)]
    _, group, counts = np.unique(varied, axis=1, return_inverse=True, return_counts=True)
    return list(np.split(np.argsort(group.ravel(), kind="stable"), counts.cumsum()[:-1]))
