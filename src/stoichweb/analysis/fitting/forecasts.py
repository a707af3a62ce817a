"""Putting an estimate to use: the fitted models, and their predictions under other conditions."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.analysis.fitting.columns import Data
from stoichweb.analysis.fitting.design import Study, as_list, steady_design
from stoichweb.analysis.fitting.estimate import Estimate
from stoichweb.analysis.fitting.objective import EXACT
from stoichweb.analysis.fitting.predictions import Predictor, TimeSeries, problem_for
from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.errors import BadTypeError, StoichwebWarning, suggest
from stoichweb.core.estimates import with_estimates
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_CURVE_POINTS = 400


def fitted_model(model: Model, estimate: Estimate, group: int) -> Model:
    """Return a model with a group's fitted values, and what is given for the whole group."""
    study, unknowns, system = estimate.study, estimate.unknowns, estimate.objective.predictor.system
    runs, k = np.flatnonzero(study.design.group == group), len(unknowns.parameters)
    given = {n: study.design.parameters[system.parameter_indices(n)[0], runs] for n in study.given}
    model = model.replace(**{n: float(each[0]) for n, each in given.items() if not np.ptp(each)})
    free = list(zip(unknowns.names, estimate.values[unknowns.axis[:, group]].tolist(), strict=True))
    initial = {n: study.design.initial[system.quantity_index(n), runs[0]] for n in study.started}
    source = f"fitted to {len(study.observations.value)} observations"
    return with_estimates(model, dict(free[:k]), initial | dict(free[k:]), source)


def label_columns(study: Study, data: Data) -> pd.DataFrame:
    """Return the columns of a table that say under which conditions each row was taken."""
    names = [*study.by, *(study.given.values() if study.time is None else [study.time])]
    columns = {name: data.column(name).array for name in names}
    return require("pandas").DataFrame(columns, index=data.frame.index)


def forecast(
    estimate: Estimate, model: Model, at: object, names: Sequence[str], width: float | None
) -> pd.DataFrame:
    """Predict at the rows of a table, with a band of some standard errors if asked."""
    study = estimate.study
    data = estimate.data if at is None else _table(study, at)
    quantities = tuple(map(canonical, names)) or study.observations.quantities
    predictor, point, known = _predictor(estimate, model, data, quantities)
    curves = _curves(estimate, predictor, width or 0.0)
    for failed in np.flatnonzero(np.isnan(curves[0]).any(axis=0))[:1]:
        reason = predictor.failure(estimate.theta, int(failed))
        warnings.warn(f"Some predictions are NaN, since {reason}.", StoichwebWarning, stacklevel=3)
    rows = np.full((*curves.shape[:2], len(data)), np.nan)
    rows[..., known] = curves[..., point]
    bands: dict[str, Floats] = {}
    for name, low, high in zip(quantities, *rows[1:], strict=True) if width else ():
        bands |= {f"{name}_low": low, f"{name}_high": high}
    conditions = {name: column.array for name, column in label_columns(study, data).items()}
    columns = side_by_side(conditions, dict(zip(quantities, rows[0], strict=True)), bands)
    return data_frame(model, columns, index=data.frame.index)


def along_conditions(
    estimate: Estimate, model: Model, width: float
) -> list[tuple[Floats, Floats]] | None:
    """Return each group's curves over its times or the one given parameter, if there is one."""
    study, design, fitted = estimate.study, estimate.study.design, estimate.objective.predictor
    count, shares = len(study.labels), np.linspace(0, 1, _CURVE_POINTS)
    group = np.repeat(np.arange(count), _CURVE_POINTS)
    if isinstance(fitted, TimeSeries):
        first, last = design.start[:, None], np.full((count, 1), -np.inf)
        np.maximum.at(last[:, 0], design.run, design.time)
        x = np.minimum(first + shares * (last - first), last).ravel()
        design, point = design.at_points(group, x)
    elif len(study.given) == 1:
        (name,) = study.given
        given = design.parameters[fitted.system.parameter_indices(name)[0]]
        x = np.tile(np.linspace(given.min(), given.max(), _CURVE_POINTS), count)
        design, point = steady_design(model, Data({name: x}), {name: name}, group, group >= 0)
    else:
        return None
    curves = _curves(estimate, replace(fitted, design=design), width)[..., point]
    return list(zip(np.split(x, count), np.split(curves, count, axis=-1), strict=True))


def _curves(estimate: Estimate, predictor: Predictor, width: float) -> Floats:
    """Return the prediction and the two edges of its band, each by quantity and point."""
    prediction = predictor(estimate.theta, EXACT.accuracy)
    axes, curves = predictor.axes[:, predictor.design.run], []
    for q, (name, values) in enumerate(zip(predictor.quantities, prediction.values, strict=True)):
        reach = width * estimate.curvature.spread_of(prediction.slopes[:, q], axes)
        curves.append([values, *_band(estimate, name, values, reach)])
    return np.swapaxes(curves, 0, 1)


def _band(estimate: Estimate, name: str, values: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """The band is even in logarithms where the noise is, and else keeps to a state's bounds."""
    system = estimate.objective.predictor.system
    low, high = dict(zip(system.states, system.state_bounds, strict=True)).get(name, (None, None))
    if estimate.objective.noise.kind == "normal" or np.any(values < 0):
        ends = values - reach, values + reach
    else:
        with np.errstate(over="ignore"):
            factor = np.exp(reach / np.where(values > 0, values, np.inf))
        ends = values / factor, values * factor
    return ends if low is None else (np.clip(ends[0], low, high), np.clip(ends[1], low, high))


def _table(study: Study, at: object) -> Data:
    """Return a table as it is, and times as a table with a row for each in each group."""
    pandas = require("pandas")
    if isinstance(at, pandas.DataFrame | Mapping):
        return Data(at)
    if study.time is None:
        raise BadTypeError(
            "These are steady states, so predict takes a table with the columns "
            f"{', '.join(map(str, study.given.values()))}."
        )
    times = as_list(at)
    labels = [[each] if len(study.by) == 1 else as_list(each) for each in study.labels]
    parts = [
        pandas.DataFrame({**dict(zip(study.by, label, strict=True)), study.time: times})
        for label in labels
    ]
    return Data(pandas.concat(parts, ignore_index=True))


def _predictor(
    estimate: Estimate, model: Model, data: Data, quantities: tuple[str, ...]
) -> tuple[Predictor, Ints, Bools]:
    """Return a predictor for a table, the point of each row that has one, and which rows do."""
    study, fitted = estimate.study, estimate.objective.predictor
    for name in quantities:
        fitted.system.quantity_index(name)
    rows, labels = data.groups(study.by)
    for i, label in enumerate(labels):
        if label not in study.labels:
            remedy = suggest(label, map(str, study.labels))
            data.refuse(study.by[0], rows == i, f"The fit has no such group. {remedy}")
    numbers = {label: i for i, label in enumerate(study.labels)}
    group = np.array([numbers[label] for label in labels])[rows]
    if not isinstance(fitted, TimeSeries):
        blanks = [np.isnan(data.numbers(column)) for column in study.given.values()]
        known = ~np.any([np.zeros(len(data), dtype=bool), *blanks], axis=0)
        design, point = steady_design(model, data, study.given, group, known)
        return replace(fitted, design=design, quantities=quantities), point, known
    times = study.clock.read(data.times(study.time))
    early, known = times < study.design.start[group], ~np.isnan(times)
    data.refuse(study.time, early, "That is before its series starts. Ask for later times.")
    design, point = study.design.at_points(group[known], times[known])
    problem = problem_for(model, design, estimate.forcing, estimate.events)
    return replace(fitted, design=design, quantities=quantities, problem=problem), point, known
