"""The public `simulate`, and the splitting of an ensemble into chunks."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch, check_size
from stoichweb.core.errors import BadValueError, TooLargeError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap, read_only, stack
from stoichweb.core.numerics.chunks import run_chunks
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.simulation.ensemble import run_chunk
from stoichweb.solvers.simulation.events import Event
from stoichweb.solvers.simulation.forcing import increasing_times
from stoichweb.solvers.simulation.initial import initial_values
from stoichweb.solvers.simulation.problem import MAX_STEPS, Problem
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.results import (
    BatchSimulation,
    simulate_one,
    varied_parameters,
)

MAX_OUTPUT = 500_000_000
# The output times that stand for one end time.
_TIMES_OF_ONE, _TIMES_OF_MANY = 1001, 101
# A chunk has at most this many members and points, and fewer members if each runs by itself.
_CHUNK_MEMBERS, _CHUNK_POINTS, _CHUNK_ALONE = 10_000, 4_000_000, 50


def simulate(
    model: Model | Batch,
    times: ArrayLike,
    initial: Any = None,
    *,
    forcing: Mapping[str, Any] | None = None,
    events: Event | Sequence[Event | Mapping[str, Any]] | None = None,
    extinction: float | Mapping[str, float] | None = None,
    method: str | None = None,
    rtol: float = 1e-8,
    atol: float | Mapping[str, float] | None = None,
    max_step: float = math.inf,
    max_steps: int = MAX_STEPS,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Any:
    """Follow a model, or an ensemble, through time.

    Species keep their relative accuracy at any density, never go negative, and stay exactly
    absent when absent. Stiff models need no option.

    Parameters
    ----------
    model : Model or Batch
        What to run.
    times : float or array_like
        Increasing output times, in the model's unit of time; the run starts at the first. One
        number is an end time, and gives 1,001 even times from 0 (101 for an ensemble).
    initial : mapping, pandas row, Equilibrium or sequence, optional
        Starting values by name, in their declared units, or all of them in the order of
        ``model.state_names``. Omitted ones take the model's defaults. Arrays make an ensemble,
        and broadcast with each other and with a batch's shape.
    forcing : mapping, optional
        For each parameter that changes with time: a function of time, a `Schedule`, or a table
        of steps as ``(times, values)``, ``{time: value}`` or a pandas Series. A function is
        sampled to find its pulses, and one shorter than 1/25,000 of the run can be missed
        unless it holds an output time or lasts for `max_step`.
    events : Event or sequence of Event, optional
        Sudden changes. Those after the last output time have no effect.
    extinction : float or mapping, optional
        The density below which a species is removed, in its unit: one for all, or by name.
    method : {"LSODA", "RK45", "RK23", "DOP853", "Radau", "BDF"}, optional
        One of SciPy's integrators. By default one model uses LSODA, and an ensemble a batched
        RK45 that hands stiff members to LSODA. Naming one runs members one by one, far slower.
    rtol : float, default 1e-8
        The relative error allowed in one step, from 1e-13 to 0.01. Errors add up over a run.
    atol : float or mapping, optional
        The absolute error allowed in states that are not integrated in logarithms, in their
        units. By default it follows each state's own size, so that units don't matter.
    max_step : float, optional
        The longest step, in the model's unit of time.
    max_steps : int, default 200,000
        The budget of steps, counted afresh after each event and each jump or turn of a forcing.
    executor : concurrent.futures.Executor, optional
        Runs an ensemble's chunks, with the same results.
    progress : bool, optional
        Whether an ensemble shows a progress bar. By default a long one does, if tqdm is there.

    Returns
    -------
    Simulation or BatchSimulation
        The second for an ensemble, which may hold up to 500,000,000 numbers.

    Raises
    ------
    SimulationError
        If one model leaves its bounds or its nutrient budget, becomes undefined, grows without
        bound or runs out of steps. An ensemble marks such a member in ``status`` instead.

    Examples
    --------
    >>> model = sw.models.AndersenHerbivore(N_T=50)
    >>> run = sw.simulate(model, 1000, initial={"x": 0.5, "y": 0.1})
    >>> round(run.final["x"], 3), f"{run['x'].min():.0e}"
    (10.456, '6e-08')
    >>> sw.simulate(model.grid(N_T=[10, 20, 50], D=[0.01, 0.02]), [0, 50, 100])["y"].shape
    (3, 2, 3)
    """
    batch = model if isinstance(model, Batch) else None
    model = model_of(model, "simulate")
    starts = initial_values(model, initial)
    shape = _ensemble_shape(batch, starts)
    outputs = _output_times(times, _TIMES_OF_MANY if shape else _TIMES_OF_ONE)
    _check_output_size(model, math.prod(shape), len(outputs))
    problem = Problem.of(
        model,
        outputs,
        forcing=forcing,
        events=events,
        extinction=extinction,
        method=method,
        rtol=rtol,
        atol=atol,
        max_step=max_step,
        max_steps=max_steps,
    )
    if not shape:
        return simulate_one(model, problem, np.array(list(starts.values())))
    return _simulate_many(model, batch, problem, starts, shape, executor, progress)


def _simulate_many(
    model: Model,
    batch: Batch | None,
    problem: Problem,
    starts: Mapping[str, Floats],
    shape: tuple[int, ...],
    executor: Executor | None,
    progress: bool | None,
) -> BatchSimulation:
    system, size = problem.system, math.prod(shape)
    varied = varied_parameters(batch)
    for name in varied:
        if not problem.forcing.keys().isdisjoint(system.parameter_indices(name)):
            raise BadValueError(f"{name} varies in the batch, so it can't also be forced.")
    columns = columns_of(model, varied)

    def arguments(start: int, stop: int) -> tuple[Any, ...]:
        def part(values: Any) -> Any:
            return np.broadcast_to(values, shape).flat[start:stop] if values.ndim else values

        initial = stack([part(values) for values in starts.values()], stop - start)
        return problem, [part(values) for values in columns], initial

    chunk = _CHUNK_ALONE if problem.method else _CHUNK_MEMBERS
    chunk = min(chunk, _CHUNK_POINTS // len(problem.times) + 1)
    record = Record(problem, size)
    for start, _, done in run_chunks(run_chunk, arguments, size, chunk, executor, progress):
        record.insert(start, done)

    status = np.full(size, "ok", dtype=object)
    status[list(record.reasons)] = list(record.reasons.values())
    extinctions = {
        system.quantities[i]: read_only(record.extinctions[i].reshape(shape))
        for i in problem.log_thresholds
    }
    return BatchSimulation(
        model,
        read_only(problem.times),
        record.quantities.reshape(len(system.quantities), *shape, len(problem.times)),
        record.limiting.reshape(len(system.kinks), *shape, len(problem.times)),
        batch,
        read_only(status.reshape(shape)),
        FrozenMap(extinctions),
        problem,
        FrozenMap(starts),
    )


def _output_times(times: Any, count: int) -> Floats:
    outputs = increasing_times(times, "times")
    if len(outputs) > 1:
        return outputs
    if np.ndim(times) or outputs[0] <= 0:
        raise BadValueError(
            f"times={times!r} leaves nothing to run. Give a positive end time, or at least two "
            "output times: the run starts at the first."
        )
    return np.linspace(0, outputs[0], count)


def _ensemble_shape(batch: Batch | None, starts: Mapping[str, Floats]) -> tuple[int, ...]:
    shapes = {f"initial {name}": values.shape for name, values in starts.items() if values.ndim}
    if batch is not None:
        shapes["the batch"] = batch.shape
    listing = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise BadValueError(
            f"The shapes of an ensemble must broadcast together, but {listing}. "
            "For all combinations, give an array its own axis, as in values[:, None]."
        ) from None
    if 0 in shape:
        raise BadValueError(f"An ensemble needs at least one member, but {listing}.")
    check_size(math.prod(shape))
    return shape


def _check_output_size(model: Model, members: int, times: int) -> None:
    quantities = len(system_of(model).quantities)
    if members * times * quantities > MAX_OUTPUT:
        raise TooLargeError(
            f"{members:,} members at {times:,} times, with {quantities} quantities each, is past "
            f"the limit of {MAX_OUTPUT:,} numbers. Ask for fewer output times, such as "
            "[0, end], or split the work into several calls."
        )
