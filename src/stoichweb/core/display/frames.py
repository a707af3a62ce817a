"""Building the pandas and xarray objects that results hand out."""

from __future__ import annotations

import json
import sys
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stoichweb.core.extras import require
from stoichweb.core.lineage import citation_of
from stoichweb.core.names import free_name
from stoichweb.core.numerics.arrays import own_copy
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    import pandas as pd

    from stoichweb.core.model import Model

Named: TypeAlias = Mapping[str, Any]


def side_by_side(
    before: Named, named: Named, after: Named, taken: Collection[object] = ()
) -> dict[str, Any]:
    """Put a result's own columns around those that the model's author named, and lose none.

    An own column whose name is in use, such as ``status``, becomes ``status_``.
    """
    used = {*named, *taken}
    own: list[dict[str, Any]] = [{}, {}]
    for columns, renamed in zip((before, after), own, strict=True):
        for name, column in columns.items():
            renamed[free_name(name, used)] = column
            used |= renamed.keys()
    return {**own[0], **named, **own[1]}


def provenance(model: Model, varied: Collection[str] = ()) -> dict[str, str]:
    """Return the ``attrs`` of a table. All are text, since netCDF can't hold a nested value."""
    system = system_of(model)
    overridden = {each for name in varied for each in system.elements.get(name, (name,))}
    values: dict[str, object] = {}
    for name, value in model.parameters.items():
        elements = system.elements.get(name, (name,))
        if overridden.isdisjoint(elements):
            values[name] = value
        else:
            values |= {each: model.parameters[each] for each in elements if each not in overridden}
    return {
        "model": repr(model),
        "parameters": json.dumps({**values, **model.options}, ensure_ascii=False),
        **({"citation": citation_of(model)} if model.citation else {}),
        "stoichweb_version": sys.modules["stoichweb"].__version__,
    }


def data_frame(
    model: Model,
    data: object,
    *,
    columns: Collection[str] | None = None,
    index: object = None,
    varied: Collection[str] = (),
) -> pd.DataFrame:
    """Return a DataFrame that owns its data, and says which model and values it came from."""
    if isinstance(data, Mapping):  # pandas would share an array of text, even with copy=True
        data = {name: own_copy(column) for name, column in data.items()}
    frame = require("pandas").DataFrame(own_copy(data), columns=columns, index=index)
    frame.index = frame.index.copy()  # or renaming it would rename that of the batch
    frame.attrs = provenance(model, varied)
    return frame


def series(model: Model, record: Named) -> pd.Series:
    """Return a Series that says which model and values it came from."""
    found = require("pandas").Series(record)
    found.attrs = provenance(model)
    return found


def index_coordinates(
    index: pd.Index, dimension: str, taken: Collection[str]
) -> Mapping[str, object]:
    """Turn a table's index into xarray coordinates, each level under its own name."""
    names = [
        free_name(f"level_{i}" if name is None else str(name), {*taken, dimension})
        for i, name in enumerate(index.names)
    ]
    if index.nlevels > 1:
        coordinates: Mapping[str, object] = require("xarray").Coordinates.from_pandas_multiindex(
            index.set_names(names), dimension
        )
        return coordinates
    labels = (dimension, np.array(index))
    is_named = index.name not in (None, dimension)
    return {dimension: labels, **({names[0]: labels} if is_named else {})}
