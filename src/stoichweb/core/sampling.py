"""Laying out the values that users give for a grid, a table of samples or an ensemble."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.core.errors import (
    BadKeywordError,
    BadTypeError,
    BadValueError,
    TooLargeError,
    suggest,
)
from stoichweb.core.guilds import Matrix, is_nested, is_sequence
from stoichweb.core.layout import Layout
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Floats, Strings, read_only
from stoichweb.core.system import system_of
from stoichweb.core.values import check_numbers, is_blank

if TYPE_CHECKING:
    import pandas as pd

    from stoichweb.core.model import Model

MAX_MEMBERS = 10_000_000


def lay_out(model: Model, values: Mapping[str, Any], *, paired: bool) -> Layout:
    """Check the keywords of `Model.grid` or `Model.samples`. Only samples may have blanks."""
    values = canonical_keys(values)
    matrices = {name for name, value in model.parameters.items() if isinstance(value, Matrix)}
    sequences = {
        name: value
        for name, value in values.items()
        if is_sequence(value) and not (name in matrices and is_nested(value))
    }
    model = model.replace(**{n: value for n, value in values.items() if n not in sequences})
    shape = _shape({name: len(value) for name, value in sequences.items()}, paired)
    system = system_of(model)
    set_by: dict[int, str] = {}
    for name in values:
        if name in model.options and name in sequences:
            raise BadValueError(
                f"{name} is an option, which changes the equations. "
                f"Make one batch for each choice, with model.replace({name}=...)."
            )
        is_base = name in model.options or (name in matrices and name not in sequences)
        for i in () if is_base else system.parameter_indices(name):
            other = set_by.setdefault(i, name)
            if other != name and (name in sequences or other in sequences):
                raise BadValueError(
                    f"{other} and {name} set the same value. Name each element once."
                )
    varied: dict[str, Floats] = {}
    for name, value in sequences.items():
        declared: Any = system.declaration(name)
        varied[name] = read_only(check_numbers(name, value, declared, blanks=paired))
        if varied[name].ndim != 1:
            elements = ", ".join(system.elements.get(name, ())[:4])
            raise BadValueError(
                f"{name} needs a flat sequence of numbers, not shape {varied[name].shape}."
                + (f" To vary its elements apart, name them: {elements}." if elements else "")
            )
    return _not_all_blank(
        Layout(model, varied, shape, paired, _index_of(sequences) if paired else None)
    )


def lay_out_table(model: Model, table: object, values: Mapping[str, Any]) -> Layout:
    """Check a table whose columns are parameters, and keywords that add to it."""
    if isinstance(table, str | os.PathLike):
        from stoichweb.core.spreadsheets import read_table

        table = read_table(table)
    if not (isinstance(table, Mapping) or hasattr(table, "columns") and hasattr(table, "iloc")):
        raise BadTypeError(
            f"samples takes a pandas DataFrame, a path or keywords, not a {type(table).__name__}. "
            "Write model.samples(table) or model.samples(S=[1, 2])."
        )
    system, columns, remarks = system_of(model), canonical_keys(values), dict[str, Strings]()
    for title, column in table.items():  # type: ignore[attr-defined]
        name = canonical(str(title).strip())
        if name in columns or name in remarks:
            raise BadKeywordError(f"{name} is given twice. Give it in one column or one keyword.")
        if name in model.options and is_sequence(column) and len(set(column)) == 1:
            columns[name] = next(iter(column))
        elif name in model.options or name in model.parameters:
            columns[name] = column
        elif name in system.quantities or not _is_text(column):
            raise _not_a_parameter(model, name)
        else:
            remarks[name] = np.array(column)
    for level in getattr(getattr(table, "index", None), "names", ()):
        if level in model.parameters and canonical(level) not in columns:
            raise BadValueError(
                f"The table's index is named {level}, as a parameter is, but only columns set "
                "values. To vary it, use table.reset_index(); if it is a label, rename it."
            )
    layout = lay_out(model, columns, paired=True)
    _shape({name: len(each) for name, each in {**layout.varied, **remarks}.items()}, paired=True)
    return replace(layout, remarks=remarks)


def with_starts(subject: Model | Layout, given: Mapping[str, Any]) -> Layout:
    """Lay out an ensemble: a model or a batch's layout, with initial values for some states.

    Arrays broadcast against the batch, and pandas columns are matched to its rows by label.
    The shape is () if nothing varies.
    """
    layout = subject if isinstance(subject, Layout) else Layout(subject, {}, ())
    states = system_of(layout.model).states
    labels, starts = layout.row_labels, dict(layout.starts)
    for name, value in given.items():
        is_column = hasattr(value, "iloc") and value.ndim == 1
        if is_column and labels is not None:
            value = _in_order_of(labels, value, f"initial {name}")
        elif is_column:
            labels = value.index
        blanks = is_sequence(value) and (is_column or bool(layout.blanks))
        starts[name] = check_numbers(f"initial {name}", value, states[name], blanks=blanks)
    starts = {name: starts[name] for name in states if name in starts}
    shapes = {f"initial {name}": values.shape for name, values in starts.items() if values.ndim}
    shape = _broadcast({**shapes, **({"the batch": layout.shape} if layout.shape else {})})
    labels = layout.row_labels if layout.shape else labels
    return _not_all_blank(replace(layout, shape=shape, starts=starts, row_labels=labels))


def check_size(members: int) -> None:
    """Refuse a batch that is past the limit."""
    if members > MAX_MEMBERS:
        raise TooLargeError(
            f"This batch has {members:,} members, and the limit is {MAX_MEMBERS:,}. "
            "Use fewer values, draw them with model.samples, or split the work into several calls."
        )


def _is_text(column: object) -> bool:
    """Tell names, dates and flags from numbers, which may be a parameter under a wrong name."""
    kind = getattr(getattr(column, "dtype", None), "name", "")
    if kind.startswith(("category", "bool", "date")):
        return True
    cells = [cell for cell in np.ravel(np.asarray(column, dtype=object)) if not is_blank(cell)]
    numbers = 0
    for cell in cells:
        with contextlib.suppress(TypeError, ValueError):
            numbers += math.isfinite(float(cell))
    return is_sequence(column) and (not numbers or 2 * numbers < len(cells))


def _not_a_parameter(model: Model, name: str) -> BadKeywordError:
    system = system_of(model)
    advice = (
        f"To start from it, pass initial={{{name!r}: table[{name!r}]}} to sw.simulate."
        if name in system.states
        else suggest(name, [*model.parameters, *model.options])
    )
    return BadKeywordError(
        f"The column {name!r} is not a parameter of {system.name}. {advice} Leave it out with "
        f"table.drop(columns={name!r}), or keep it as a label with table.set_index({name!r})."
    )


def _not_all_blank(layout: Layout) -> Layout:
    if not layout.size:
        raise BadValueError(
            f"Every row has a blank: the first has {layout.blanks[0]}. "
            "Fill them in, or leave the column out."
        )
    return layout


def _index_of(sequences: Mapping[str, Any]) -> pd.Index | None:
    """Return the index that pandas columns share, so that results can be joined back to them."""
    indices = {name: each.index for name, each in sequences.items() if hasattr(each, "iloc")}
    first = next(iter(indices.values()), None)
    if not all(index.equals(first) for index in indices.values()):
        raise BadValueError(
            f"{' and '.join(indices)} have different indices, so their rows may not belong "
            "together. Take them from one DataFrame, or pair them by position with .to_numpy()."
        )
    return first if first is None else first.copy()


def _in_order_of(labels: pd.Index, column: pd.Series, name: str) -> pd.Series:
    index = column.index
    if index.nlevels > 1 and index.names != labels.names and {*index.names} == {*labels.names}:
        column = column.reorder_levels(labels.names)
    if column.index.equals(labels):
        return column
    if index.is_unique and index.nlevels == labels.nlevels and labels.isin(column.index).all():
        return column.reindex(labels)
    raise BadValueError(
        f"The index of {name} doesn't have each label of the other columns just once, so their "
        "rows can't be matched. Give it the same labels, or pair by position with .to_numpy()."
    )


def _shape(lengths: Mapping[str, int], paired: bool) -> tuple[int, ...]:
    if not lengths:
        raise BadTypeError("A batch needs a sequence for at least one parameter, as in S=[1, 2].")
    listing = ", ".join(f"{name} has {length}" for name, length in lengths.items())
    if 0 in lengths.values():
        raise BadValueError(f"Each parameter needs at least one value, but {listing}.")
    if paired and len(set(lengths.values())) > 1:
        raise BadValueError(
            f"samples pairs values, so they need one length, but {listing}. "
            "For all combinations, use grid."
        )
    shape = tuple(lengths.values())[:1] if paired else tuple(lengths.values())
    check_size(math.prod(shape))
    return shape


def _broadcast(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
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
