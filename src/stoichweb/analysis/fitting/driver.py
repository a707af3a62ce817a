"""The public `fit`."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from numbers import Integral
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.analysis.fitting.columns import Data
from stoichweb.analysis.fitting.design import Study, read_study
from stoichweb.analysis.fitting.estimate import Estimate
from stoichweb.analysis.fitting.noise import read_noise
from stoichweb.analysis.fitting.objective import Objective
from stoichweb.analysis.fitting.predictions import Predictor, SteadyStates, TimeSeries, problem_for
from stoichweb.analysis.fitting.results import Fit, summarise
from stoichweb.analysis.fitting.search import FEWEST_STARTS, FitError, search
from stoichweb.analysis.fitting.unknowns import Unknowns, read_unknowns
from stoichweb.core.arguments import model_of
from stoichweb.core.errors import BadValueError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.simulation.events import Events
from stoichweb.solvers.simulation.forcing import Forcing

if TYPE_CHECKING:
    import datetime

    import pandas as pd

MAX_STARTS = 10_000


def fit(
    model: Model,
    data: pd.DataFrame | Mapping[str, ArrayLike] | str | os.PathLike[str],
    *,
    free: Mapping[str, tuple[float, float]],
    observe: Mapping[str, str | Sequence[str]] | Sequence[str],
    time: Hashable | None = None,
    start: float | datetime.date | str | None = None,
    initial: Mapping[str, float | str] | None = None,
    given: Sequence[str] | Mapping[str, str] = (),
    by: str | Sequence[str] | None = None,
    separate: Sequence[str] = (),
    noise: Literal["normal", "lognormal", "poisson"] = "normal",
    sigma: float | str | Mapping[str, float | str] | None = None,
    forcing: Forcing | None = None,
    events: Events | None = None,
    starts: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to time series or steady states by maximum likelihood, from bounds alone.

    It searches from many quasi-random starts, with multiple shooting where a series oscillates.
    Blank cells are skipped, and rows may be repeated and in any order. It needs pandas.

    Parameters
    ----------
    model : Model
        Holds every value that is not free or given.
    data : DataFrame, mapping of columns, or path
        A path is read by `read_table`. Numbers are in the model's units.
    free : mapping
        Finite bounds ``(low, high)`` for each value to fit, in its declared unit. A state's name
        means its initial value, and a trait's or guild's name frees each element. There may be
        100 names, and 2,000 values counting those of each group.
    observe : mapping or sequence of str
        The column, or columns of replicates, for each observed state or derived quantity; or
        names that are both.
    time : str, optional
        The column of times: numbers, dates or durations. Dates are counted in the model's
        ``time_unit``, or else in days, from the earliest or from a date given as `start`.
        Without it, each row is a stable steady state.
    start : float or date, optional
        When the initial values hold. By default, at each group's first time.
    initial : mapping, optional
        For states that are not free: a number, or a column whose earliest value in each group is
        taken. Other states start at the model's defaults.
    given : sequence of str or mapping, optional
        Columns that set the parameters of the same name, for each group or steady state; or the
        column for each parameter.
    by : str or sequence of str, optional
        The columns that tell flasks or treatments apart. Each group is a run of its own.
    separate : sequence of str, optional
        The free values that each group has for itself. The rest are shared.
    noise : {"normal", "lognormal", "poisson"}, default "normal"
        How observations scatter. Under lognormal noise the model gives their median.
    sigma : "shared", float, str or mapping, optional
        By default one standard deviation is estimated for each quantity, and with "shared" one
        for all. Known ones are a number or a column, for all quantities or by quantity, in
        their units or, for lognormal noise, in natural logarithms.
    forcing : mapping, optional
        As in `simulate`, for every group.
    events : Event or sequence of Event, optional
        As in `simulate`, for every group. None may stop the run.
    starts : int, optional
        The number of local searches. By default there are 16 to 96, until 5 agree on the best.
    seed : int, default 0
        Chooses the starts. The same seed gives the same fit.
    executor : concurrent.futures.Executor, optional
        Runs the local searches, with the same result.
    progress : bool, optional
        Whether to show a progress bar. By default a long fit does, if tqdm is installed.

    Returns
    -------
    Fit

    Raises
    ------
    FitError
        If the model fails, or rules out an observation, everywhere that was tried.

    Examples
    --------
    >>> class Decay(sw.Model):
    ...     litter = sw.Pool("leaf litter", unit="g")
    ...     k = sw.Parameter(1, "rate of decay", unit="1/day")
    ...     def rates(self, v):
    ...         return {"litter": -v.k * v.litter}
    >>> bags = {"day": [0, 30, 60, 90], "mass": [10.2, 7.3, 5.6, 4.0]}
    >>> fit = sw.fit(Decay(), bags, free={"k": (1e-4, 1), "litter": (1, 100)},
    ...              observe={"litter": "mass"}, time="day", noise="lognormal")
    >>> round(fit.values["k"], 5), round(fit.errors["k"], 5)
    (0.01024, 0.00033)
    """
    model = model_of(model, "fit", batches=False)
    if starts is not None and not (isinstance(starts, Integral) and 1 <= starts <= MAX_STARTS):
        raise BadValueError(f"starts={starts!r} must be a whole number from 1 to {MAX_STARTS:,}.")
    table, events = Data(data), list(events) if isinstance(events, Iterator) else events
    study = read_study(model, table, observe, time, start, initial, given, by)
    scatter = read_noise(table, study, noise, sigma)
    unknowns = read_unknowns(system_of(model), study, free, separate)
    predictor = predictor_for(model, study, unknowns, forcing, events, starts)
    objective = Objective(predictor, study.observations, scatter)
    found = search(objective, _default(study, unknowns), starts, seed, executor, progress)
    estimate = Estimate(table, study, objective, found, forcing, events)
    _check_likelihood(estimate)
    return summarise(model, estimate)


def predictor_for(
    model: Model,
    study: Study,
    unknowns: Unknowns,
    forcing: Forcing | None,
    events: Events | None,
    starts: int | None,
) -> Predictor:
    """Return what predicts a study's observations."""
    shared = system_of(model), study.design, unknowns, study.observations.quantities
    if study.time is None:
        if forcing is not None or events is not None or system_of(model).depends_on_time:
            raise BadValueError(
                "Forcing, events and equations with v.t leave no steady state. Name the column of "
                "times with time=."
            )
        return SteadyStates(*shared)
    problem = problem_for(model, study.design, forcing, events)
    busy = starts is None or starts >= FEWEST_STARTS
    series = TimeSeries(*shared, problem, _usual_sizes(model, study, unknowns), busy)
    set_elsewhere = {*unknowns.parameters}.union(*map(series.system.parameter_indices, study.given))
    for i in set_elsewhere & series.problem.forcing.keys():
        raise BadValueError(
            f"{list(series.system.parameters)[i]} is forced, so it can't also be free or given. "
            "To fit the size of a forcing, multiply it by a parameter of its own."
        )
    return series


def _usual_sizes(model: Model, study: Study, unknowns: Unknowns) -> Floats:
    """Return the size of each state in the data, or else at the start, to scale errors by."""
    observations, sizes = study.observations, np.abs(study.design.initial).max(axis=1)
    middle = np.abs(unknowns.values(np.full(len(unknowns.labels), 0.5)))
    sizes[list(unknowns.states)] = middle[unknowns.axis[len(unknowns.parameters) :, 0]]
    for q, name in enumerate(observations.quantities):
        seen = np.abs(observations.value[observations.quantity == q])
        if name in model.state_names and seen.any():
            sizes[model.state_names.index(name)] = np.median(seen[seen > 0])
    least = np.abs([*sizes[sizes > 0], *observations.value[observations.value != 0]])
    return np.where(sizes > 0, sizes, least.min() if least.size else 1.0)


def _default(study: Study, unknowns: Unknowns) -> Floats:
    """Return the point of the model's own values, or the nearest within the bounds."""
    design, values = study.design, np.zeros(len(unknowns.labels))
    own = [
        *design.parameters[list(unknowns.parameters), 0],
        *design.initial[list(unknowns.states), 0],
    ]
    values[unknowns.axis] = np.array(own)[:, None]
    return unknowns.theta(values)


def _check_likelihood(estimate: Estimate) -> None:
    observations, data = estimate.study.observations, estimate.data
    if np.isinf(estimate.search.optima[0].deviance):
        first = np.isfinite(estimate.predicted).argmin()
        reason = estimate.objective.predictor.failure(estimate.theta, observations.point[first])
        raise FitError(
            f"The model fails at every start. At the values nearest its own, {reason}, for "
            f"{data.row(observations.row[first])}. Check the bounds and the other values."
        )
    for i in np.flatnonzero(estimate.objective.noise.impossible(estimate.predicted))[:1]:
        raise FitError(
            f"The best fit predicts no {observations.quantities[observations.quantity[i]]} in "
            f"{data.row(observations.row[i])}, where {observations.value[i]:g} was observed, which "
            f"{estimate.objective.noise.kind} noise rules out. Check the initial values and the "
            "bounds, or use noise='normal'."
        )
