"""What was done and what was measured, read from a table into arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.fitting.columns import Clock, Data
from stoichweb.core.declarations import Parameter, Pool, Species, range_of
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.model import Model
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System, system_of, values_of
from stoichweb.core.values import check_number


@dataclass(frozen=True, eq=False)
class Design:
    """The runs of the model that predict some data, and the points at which they are sampled.

    A time series has a run for each group. Steady states have a run, with one point, for each
    distinct set of conditions in a group.
    """

    # By run, which is the last axis. Free values take the place of theirs.
    parameters: Floats
    initial: Floats
    start: Floats
    group: Ints
    # By point, sorted by run and then by time.
    run: Ints
    time: Floats

    def at_points(self, run: Ints, time: Floats) -> tuple[Design, Ints]:
        """Return the same runs sampled elsewhere, and the point of each pair that was given."""
        pairs, point = np.unique(np.stack([run, time]), axis=1, return_inverse=True)
        return replace(self, run=pairs[0].astype(int), time=pairs[1]), point.ravel()


@dataclass(frozen=True, eq=False)
class Observations:
    """Every filled cell of the observed columns."""

    quantities: tuple[str, ...]
    # By observation. ``quantity`` indexes `quantities`, and ``row`` the table.
    value: Floats
    quantity: Ints
    point: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Study:
    """A table as `fit` understood it."""

    design: Design
    observations: Observations
    # The columns of each quantity, of each given parameter, of time and of the groups.
    observe: Mapping[str, list[Hashable]]
    given: Mapping[str, Hashable]
    time: Hashable | None
    by: list[Hashable]
    labels: list[Hashable]
    clock: Clock
    # The states that ``initial=`` sets, and sentences on rows that were not used as they stand.
    started: tuple[str, ...]
    remarks: tuple[str, ...]


def as_list(names: object) -> list[Hashable]:
    """Read an argument that takes one name or several."""
    if isinstance(names, Iterable) and not isinstance(names, str):
        return list(names)
    return [] if names is None else [names]


def _as_mapping(names: object) -> dict[str, object]:
    if isinstance(names, Mapping):
        return canonical_keys(names)
    return {canonical(str(name)): name for name in as_list(names)}


def read_study(
    model: Model,
    data: Data,
    observe: object,
    time: Hashable | None,
    start: object,
    initial: object,
    given: object,
    by: object,
) -> Study:
    """Check the arguments of `fit` that describe the table, and read it."""
    system = system_of(model)
    observed = {name: as_list(columns) for name, columns in _as_mapping(observe).items()}
    measured = _measurements(system, data, observed)
    used = np.any([~np.isnan(values) for _, values in measured], axis=0)
    remarks = []
    if not used.all():
        remarks.append(
            f"Rows with no observation play no part in the likelihood: {np.sum(~used)} of "
            f"{len(data)}, from {data.row(int(used.argmin()))}."
        )
    group, labels = data.groups(as_list(by))
    conditions = {name: as_list(column)[0] for name, column in _as_mapping(given).items()}
    for i in sorted({*range(len(labels))} - {*group[used].tolist()})[:1]:
        raise BadValueError(
            f"Group {labels[i]!r}, from {data.row(int(np.argmax(group == i)))}, has no "
            "observation. Take its rows out of the data."
        )
    if time is None:
        if start is not None or initial is not None:
            raise BadValueError(
                "start= and initial= are for time series. Name the column of times with time=."
            )
        clock, started = Clock(model.time_unit, None), {}
        design, point = steady_design(model, data, conditions, group, used)
    else:
        column = data.times(time)
        clock = Clock.of(column, start, model.time_unit)
        times = clock.read(column)
        data.refuse(time, np.isnan(times) & used, "Every observation needs its time. Fill it in.")
        starts = _starts(data, time, times, group, start, clock)
        parameters = _parameters_by_group(model, data, conditions, group)
        started = _initial_values(system, data, initial, times, group, remarks)
        states = [np.full(len(labels), started.get(n, each)) for n, each in model.initial.items()]
        runs = Design(parameters, np.array(states), starts, np.arange(len(labels)), group, times)
        design, point = runs.at_points(group[used], times[used])
    point_of_row = np.zeros(len(data), dtype=int)
    point_of_row[used] = point
    rows = [np.flatnonzero(~np.isnan(values)) for _, values in measured]
    observations = Observations(
        tuple(observed),
        np.concatenate([values[kept] for (_, values), kept in zip(measured, rows, strict=True)]),
        np.repeat([quantity for quantity, _ in measured], list(map(len, rows))),
        point_of_row[np.concatenate(rows)],
        np.concatenate(rows),
    )
    return Study(
        design,
        observations,
        observed,
        conditions,
        time,
        as_list(by),
        labels,
        clock,
        tuple(started),
        tuple(remarks),
    )


def _measurements(
    system: System, data: Data, observed: Mapping[str, list[Hashable]]
) -> list[tuple[int, Floats]]:
    """Return each observed column, with the number of its quantity."""
    if not observed or not all(observed.values()):
        raise BadValueError('observe must pair quantities with columns, as in {"x": "algae"}.')
    measured = []
    for quantity, (name, columns) in enumerate(observed.items()):
        system.quantity_index(name)
        for column in columns:
            measured.append((quantity, data.numbers(column)))
            if np.isnan(measured[-1][1]).all():
                raise BadValueError(f"Column {column!r} is blank. Take it out of observe=.")
    return measured


def steady_design(
    model: Model, data: Data, given: Mapping[str, Hashable], group: Ints, used: Bools
) -> tuple[Design, Ints]:
    """Return a run for each distinct set of conditions, and that of each row that is used."""
    system, rows = system_of(model), [group.astype(float)]
    for name, column in given.items():
        system.parameter_indices(name)
        rows.append(_settings(data, column, name, system.declaration(name)))
        data.refuse(column, np.isnan(rows[-1]) & used, f"Each steady state needs its {name}.")
    distinct, run = np.unique(np.array(rows)[:, used], axis=1, return_inverse=True)
    runs = distinct.shape[1]
    parameters = np.repeat(np.array(values_of(model))[:, None], runs, axis=1)
    for name, values in zip(given, distinct[1:], strict=True):
        parameters[list(system.parameter_indices(name))] = values
    initial, zeros = np.zeros((len(system.states), runs)), np.zeros(runs)
    design = Design(parameters, initial, zeros, distinct[0].astype(int), np.arange(runs), zeros)
    return design, run.ravel()


def _settings(data: Data, column: Hashable, name: str, declared: object) -> Floats:
    """Read a column that sets a parameter or a state."""
    assert isinstance(declared, Parameter | Species | Pool)
    values, (low, high) = data.numbers(column), range_of(declared)
    outside = (values < low) | (values > high)
    data.refuse(column, outside, f"{name} must be from {low:g} to {high:g}. Correct it.")
    return values


def _first_rows(data: Data, column: Hashable, values: Floats, group: Ints, order: Ints) -> Ints:
    """Return the first row of each group, in some order, at which a column is filled."""
    order = order[~np.isnan(values[order])]
    data.refuse(
        column,
        ~np.isin(group, group[order]),
        "No other row of its group has a value either. Fill one in: 0 for what is absent.",
    )
    return order[np.unique(group[order], return_index=True)[1]]


def _parameters_by_group(
    model: Model, data: Data, given: Mapping[str, Hashable], group: Ints
) -> Floats:
    system = system_of(model)
    parameters = np.repeat(np.array(values_of(model))[:, None], group.max() + 1, axis=1)
    for name, column in given.items():
        positions = list(system.parameter_indices(name))
        values = _settings(data, column, name, system.declaration(name))
        first = values[_first_rows(data, column, values, group, np.arange(len(data)))]
        data.refuse(
            column,
            ~np.isnan(values) & (values != first[group]),
            f"{name} has another value earlier in the same series. Tell the series apart with "
            f"by=, or let {name} change through time with forcing=.",
        )
        parameters[positions] = first
    return parameters


def _starts(
    data: Data, column: Hashable, times: Floats, group: Ints, start: object, clock: Clock
) -> Floats:
    starts = np.full(group.max() + 1, np.inf)
    if start is None:
        np.fmin.at(starts, group, times)
        return starts
    starts[:] = clock.read(Data({"start": [start]}).times("start"))[0]
    if np.isnan(starts[0]):
        raise BadValueError(f"start={start!r} is not a time.")
    early = times < starts[0]
    data.refuse(column, early, f"That is before start={start!r}. Start earlier, or drop the row.")
    return starts


def _initial_values(
    system: System, data: Data, initial: object, times: Floats, group: Ints, remarks: list[str]
) -> dict[str, float | Floats]:
    if not isinstance(initial, Mapping | None):
        raise BadTypeError('initial takes numbers or columns by state, as in {"N": "nitrate"}.')
    found: dict[str, float | Floats] = {}
    order = np.argsort(times, kind="stable")
    earliest = times[order[np.unique(group[order], return_index=True)[1]]]
    for name, source in canonical_keys(initial or {}).items():
        states = [each for each in system.elements.get(name, (name,)) if each in system.states]
        if not states:
            raise UnknownNameError(
                f"{system.name} has no state {name!r} to start. {suggest(name, system.states)}"
            )
        each = as_list(source) if np.ndim(source) else [source] * len(states)
        if len(each) != len(states):
            raise BadValueError(f"initial {name} needs one value, or one for each of {states}.")
        for state, value in zip(states, each, strict=True):
            if not isinstance(value, str):
                found[state] = check_number(f"initial {state}", value, system.states[state])
                continue
            values = _settings(data, value, state, system.states[state])
            rows = _first_rows(data, value, values, group, order)
            found[state] = values[rows]
            for row in rows[times[rows] > earliest][:1]:
                remarks.append(
                    f"The initial {state} comes from {data.row(row)}, which is later than the "
                    f"start of its series, since column {value!r} is blank until then."
                )
    return found
