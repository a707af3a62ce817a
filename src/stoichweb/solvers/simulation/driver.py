"""The public `simulate`: parse the arguments, integrate, and build the result."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, TooLargeError
from stoichweb.core.layout import Layout
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.numerics.chunks import run_chunks
from stoichweb.core.system import System, system_of, values_of
from stoichweb.solvers.simulation.batch_results import BatchSimulation
from stoichweb.solvers.simulation.dispatch import run_chunk, with_path_chosen
from stoichweb.solvers.simulation.events import Events
from stoichweb.solvers.simulation.forcing import Forcing, increasing_times
from stoichweb.solvers.simulation.initial import Starts, parse_starts
from stoichweb.solvers.simulation.outputs import Outputs
from stoichweb.solvers.simulation.problem import Problem, parse_problem
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.results import Simulation, simulate_one
from stoichweb.solvers.simulation.settings import MAX_STEPS, parse_settings

MAX_OUTPUT = 500_000_000
# The output times that stand for one end time.
_TIMES_OF_ONE, _TIMES_OF_MANY = 1001, 101
# A chunk has at most this many members and numbers, and fewer members if each runs by itself.
_CHUNK_MEMBERS, _CHUNK_NUMBERS, _CHUNK_ALONE = 10_000, 8_000_000, 50
# Compiled work is cut into this many chunks, for threads to share, if each is then this large.
_COMPILED_CHUNKS, _LEAST_COMPILED_CHUNK = 16, 256


class _Keywords(TypedDict, total=False):
    forcing: Forcing | None
    events: Events | None
    extinction: float | Mapping[str, float] | None
    method: str | None
    rtol: float
    atol: float | Mapping[str, float] | None
    max_step: float
    max_steps: int
    compiled: bool | None
    executor: Executor | None
    progress: bool | None


@overload
def simulate(
    model: Batch, times: ArrayLike, initial: object = None, **options: Unpack[_Keywords]
) -> BatchSimulation: ...
@overload
def simulate(
    model: Model,
    times: ArrayLike,
    initial: Mapping[str, float] | None = None,
    **options: Unpack[_Keywords],
) -> Simulation: ...
@overload
def simulate(
    model: Model, times: ArrayLike, initial: object, **options: Unpack[_Keywords]
) -> Simulation | BatchSimulation: ...
def simulate(
    model: Model | Batch,
    times: ArrayLike,
    initial: object = None,
    *,
    forcing: Forcing | None = None,
    events: Events | None = None,
    extinction: float | Mapping[str, float] | None = None,
    method: str | None = None,
    rtol: float = 1e-8,
    atol: float | Mapping[str, float] | None = None,
    max_step: float = math.inf,
    max_steps: int = MAX_STEPS,
    compiled: bool | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Simulation | BatchSimulation:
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
        ``model.state_names``. Omitted ones take the model's defaults, which are lowered if they
        would overdraw a nutrient budget. Arrays make an ensemble, and broadcast with each other
        and with a batch's shape. A pandas column is matched to a batch's rows by label.
    forcing : mapping, optional
        For each parameter that changes with time: a function of time, a `Schedule`, or a table
        of steps as ``(times, values)``, ``{time: value}`` or a pandas Series. A function is
        sampled to find its pulses, and one shorter than 1/25,000 of the run can be missed
        unless it holds an output time or lasts for `max_step`.
    events : Event or sequence of Event, optional
        Sudden changes, at given times or densities. Those after the last time have no effect.
    extinction : float or mapping, optional
        The density below which a species is set to zero, in its unit: one for all, or by name.
    method : {"LSODA", "RK45", "RK23", "DOP853", "Radau", "BDF"}, optional
        One of SciPy's integrators, in place of the automatic choice. An ensemble's members then
        run one by one.
    rtol : float, default 1e-8
        The relative error allowed in one step, from 1e-13 to 0.01. Errors add up over a run.
    atol : float or mapping, optional
        The absolute error allowed in states that are not integrated in logarithms, in their
        units. By default it follows each state's own size, so that units don't matter.
    max_step : float, optional
        The longest step, in the model's unit of time.
    max_steps : int, default 200,000
        A run has stalled, and ends, if this many steps cover less than 1/1,000 of the way to
        the next event, or jump or turn of a forcing, or the end. A smaller number than the default
        ends it however far it got.
    compiled : bool, optional
        Whether to compile the equations, which needs the ``fast`` extra. By default they are
        compiled when the work repays it. The result's ``method`` says what ran.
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
    one = model_of(model, "simulate")
    system, starts = system_of(one), parse_starts(model, initial)
    layout = starts.layout
    t = _output_times(times, _TIMES_OF_MANY if layout else _TIMES_OF_ONE)
    members = math.prod(layout.shape) if layout else 1
    _check_output_size(system, members, len(t))
    duration = float(t[-1] - t[0])
    settings = parse_settings(system, duration, method, rtol, atol, max_step, max_steps, compiled)
    problem = parse_problem(
        one,
        t,
        settings,
        forcing=forcing,
        events=events,
        extinction=extinction,
        is_ensemble=layout is not None,
    )
    problem = with_path_chosen(problem, members)
    if layout is None:
        z = starts.of_one(problem.parameters_at_start(values_of(one)), float(t[0]))
        return simulate_one(one, problem, z)
    record = _integrate_ensemble(problem, starts, layout, executor, progress)
    outputs = Outputs(problem, record, layout.columns(0, layout.size))
    batch = model if isinstance(model, Batch) else None
    return BatchSimulation(layout.model, t, outputs, batch, layout, starts)


def _integrate_ensemble(
    problem: Problem,
    starts: Starts,
    layout: Layout,
    executor: Executor | None,
    progress: bool | None,
) -> Record:
    for name in layout.varied:
        if not problem.forcing.keys().isdisjoint(problem.system.parameter_indices(name)):
            raise BadValueError(f"{name} varies in the batch, so it can't also be forced.")

    def arguments(start: int, stop: int) -> tuple[Any, ...]:
        values = layout.columns(start, stop)
        at_start = problem.parameters_at_start(values)
        return problem, values, starts.of_members(start, stop, at_start, problem.times[0])

    size, chunk = layout.size, _chunk_size(problem, layout.size, shared=executor is not None)
    chunks = run_chunks(run_chunk, arguments, size, chunk, executor, progress)
    if size <= chunk:
        ((_, _, record),) = chunks
        return record
    record = Record(problem, size)
    for start, _, done in chunks:
        record.insert(start, done)
    return record


def _chunk_size(problem: Problem, members: int, *, shared: bool) -> int:
    chunk = _CHUNK_MEMBERS
    if problem.settings.method or problem.triggers:
        chunk = _CHUNK_ALONE
    elif problem.settings.compiled and shared:  # its results don't depend on the chunks
        chunk = min(chunk, max(-(-members // _COMPILED_CHUNKS), _LEAST_COMPILED_CHUNK))
    if problem.settings.compiled:  # it spells out every parameter for each member
        chunk = min(chunk, _CHUNK_NUMBERS // (len(problem.system.parameters) + 1) + 1)
    return min(chunk, _CHUNK_NUMBERS // (len(problem.times) * len(problem.system.states)) + 1)


def _output_times(times: ArrayLike, count: int) -> Floats:
    outputs = increasing_times(times, "times")
    if len(outputs) > 1:
        return outputs
    if np.ndim(times) or outputs[0] <= 0:
        raise BadValueError(
            f"times={times!r} leaves nothing to run. Give a positive end time, or at least two "
            "output times: the run starts at the first."
        )
    return np.linspace(0, outputs[0], count)


def _check_output_size(system: System, members: int, times: int) -> None:
    quantities = len(system.quantities)
    if members * times * quantities > MAX_OUTPUT:
        raise TooLargeError(
            f"{members:,} members at {times:,} times, with {quantities} quantities each, is past "
            f"the limit of {MAX_OUTPUT:,} numbers. Ask for fewer output times, such as "
            "[0, end], or split the work into several calls."
        )
