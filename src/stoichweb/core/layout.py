"""Where each member of a batch or ensemble lies: in its arrays, its columns and its tables.

Solvers never see a member with a blank value. They work on the others, numbered from 0 to `size`
in C order, and `shaped` puts their results back among the blanks.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.display import frames
from stoichweb.core.display.frames import Named, side_by_side
from stoichweb.core.display.tables import MAX_ROWS, Table
from stoichweb.core.errors import BadIndexError, BadValueError
from stoichweb.core.extras import require
from stoichweb.core.names import free_name
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Ints, Strings, stack
from stoichweb.core.settings import model_with, settings_of
from stoichweb.core.system import columns_of, system_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from stoichweb.core.batch import Batch
    from stoichweb.core.model import Model

_NONE: Named = FrozenMap()
# What a blank member holds, by the kind of array.
_FILLS = {"f": np.nan, "c": np.nan, "i": -1, "u": 0, "b": False, "U": "", "O": None}


@dataclass(frozen=True, eq=False)
class Layout:
    """A batch as solvers and results see it. Arrays of starts may add axes before its own."""

    model: Model
    # A flat sequence for each parameter that varies. NaN is a blank.
    varied: Mapping[str, Floats]
    shape: tuple[int, ...]
    # Whether the i-th member takes the i-th of each parameter's values, as it does in samples.
    paired: bool = False
    # The pandas index of the last axis, if it came from a table.
    row_labels: pd.Index | None = None
    # Initial values in place of the model's, as arrays that broadcast to the shape.
    starts: Mapping[str, Floats] = field(default_factory=dict)
    # A table's columns of text, which are carried to the results.
    remarks: Mapping[str, Strings] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of members that have all their values."""
        return math.prod(self.shape) - len(self.blanks)

    @cached_property
    def blanks(self) -> dict[int, str]:
        """The status of each member that lacks a value, by its position in the flat shape."""
        missing: dict[int, list[str]] = {}
        starts = {f"initial {name}": values for name, values in self.starts.items()}
        for name, values in {**self._spread, **starts}.items():
            if np.isnan(values).any():
                for i in np.flatnonzero(np.broadcast_to(np.isnan(values), self.shape)).tolist():
                    missing.setdefault(i, []).append(name)
        return {i: f"no value for {', '.join(names)}" for i, names in missing.items()}

    @cached_property
    def positions(self) -> Ints:
        """The position in the flat shape of each member that has all its values."""
        return np.delete(np.arange(math.prod(self.shape)), list(self.blanks))

    def flat_index(self, index: tuple[Any, ...]) -> int:
        """Return a member's number from its position on each axis."""
        position = self._position(index)
        return int(np.searchsorted(self.positions, position)) if self.blanks else position

    def member(self, index: tuple[Any, ...]) -> Model:
        """Return the model at a position on each axis, with its own start as its default."""
        position = self._position(index)
        values, starts = (
            {name: float(np.broadcast_to(a, self.shape).flat[position]) for name, a in of.items()}
            for of in (self._spread, self.starts)
        )
        cls = type(self.model)
        settings = settings_of(self.model).changed(cls, values)
        return model_with(cls, replace(settings, initial={**settings.initial, **starts}))

    def varied_in(self, start: int, stop: int) -> dict[str, Floats]:
        """The values that vary, for a range of members."""
        return {name: self._part(values, start, stop) for name, values in self._spread.items()}

    def columns(self, start: int, stop: int) -> list[Any]:
        """Every scalar parameter's `Columns` entry, for a range of members."""
        return columns_of(self.model, self.varied_in(start, stop))

    def initial(self, start: int, stop: int) -> Floats:
        """The initial values of a range of members, with a row for each state."""
        rows = [
            self._part(self.starts[name], start, stop) if name in self.starts else default
            for name, default in self.model.initial.items()
        ]
        return stack(rows, stop - start)

    def shaped(self, flat: NDArray[Any], axis: int = 0, fill: object = None) -> NDArray[Any]:
        """Turn a result's axis of members into the shape. Blanks get NaN, -1, False or ""."""
        before, after = flat.shape[:axis], flat.shape[axis + 1 :]
        if self.blanks:
            if fill is None:
                fill = (
                    "" if flat.size and isinstance(flat.flat[0], str) else _FILLS[flat.dtype.kind]
                )
            whole = np.full((*before, math.prod(self.shape), *after), fill, dtype=flat.dtype)
            np.moveaxis(whole, axis, 0)[self.positions] = np.moveaxis(flat, axis, 0)
            flat = whole
        return flat.reshape((*before, *self.shape, *after))

    def statuses(self, flat: Strings) -> Strings:
        """As `shaped`, for a status or regime: a blank member's names the value that it lacks."""
        shaped = self.shaped(flat.astype(object) if self.blanks else flat)
        for position, status in self.blanks.items():
            shaped.flat[position] = status
        return shaped

    def summary(self, title: str, own: Named, named: Named = _NONE) -> Table:
        """A table of the first members, beside results that have the shape."""
        total = math.prod(self.shape)
        shown = np.arange(min(total, MAX_ROWS))
        columns = self._at(shown, self._beside_labels(named, own))
        if self.row_labels is not None:
            title_of_index = ", ".join(str(n) for n in self.row_labels.names if n is not None)
            columns = side_by_side({title_of_index: self._index_at(shown)}, columns, {})
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        notes = [f"... and {total - len(shown):,} more members"] if len(shown) < total else []
        if notes and "regime" in own:
            counts = Counter(own["regime"].flat).most_common(MAX_ROWS)
            notes += [f"{count:>10,}  {regime}" for regime, count in counts]
        return Table(f"{title} {self.model!r}, shape {self.shape}", list(columns), rows, notes)

    def frame(self, own: Named, named: Named = _NONE, times: Floats | None = None) -> pd.DataFrame:
        """A DataFrame with a row for each member, or for each member and time.

        ``named`` holds states and derived quantities, and ``own`` the result's other arrays. Each
        has the shape, and may then have an axis for time.
        """
        count = 1 if times is None else len(times)
        whole = (*self.shape, count)

        def flattened(array: NDArray[Any]) -> NDArray[Any]:
            timed = times is not None and array.ndim == len(whole)
            return np.broadcast_to(array if timed else array[..., None], whole).ravel()

        if times is not None:
            named = {"t": np.broadcast_to(times, whole), **named}
        columns = {name: flattened(a) for name, a in self._beside_labels(named, own).items()}
        return self._frame(columns, np.arange(math.prod(whole)) // max(count, 1))

    def frame_of_records(
        self, members: Ints, named: Named, own: Named, by_member: Named
    ) -> pd.DataFrame:
        """A DataFrame with any number of rows for each member, and one of NaN if it has none.

        ``named`` and ``own`` have a value for each record, and ``members`` says whose it is.
        The arrays in ``by_member`` have the shape.
        """
        pandas = require("pandas")
        records = pandas.DataFrame(dict(enumerate([*named.values(), *own.values()])))
        records = records.set_axis(self.positions[members])
        joined = pandas.DataFrame(index=range(math.prod(self.shape))).join(records)
        joined = joined.sort_index(kind="stable")
        rows, arrays = joined.index.to_numpy(), (joined[each].to_numpy() for each in joined)
        named, own = ({name: next(arrays) for name in group} for group in (named, own))
        labels = self._at(rows, self._beside_labels({}, {}))
        own = {**own, **self._at(rows, by_member)}
        return self._frame(side_by_side({}, {**labels, **named}, own, self._index_names), rows)

    def dataset(
        self,
        own: Named,
        units: Mapping[str, str] = _NONE,
        named: Named = _NONE,
        times: Floats | None = None,
    ) -> xr.Dataset:
        """A Dataset with coordinates and units, from arrays as for `frame`."""
        labels = self._beside_labels({}, {}, taken=named)
        axes = self._axes({*labels, *named})
        coordinates: dict[str, Any] = {}
        if times is not None:
            coordinates["t"] = ("t", np.array(times), {"units": self.model.time_unit})
        for name, values in labels.items():
            lengths = zip(axes[len(axes) - values.ndim :], values.shape, strict=True)
            only = axes[-1] if self.paired and self.shape[-1] == 1 else name
            spanned = {axis: length for axis, length in lengths if length > 1 or axis == only}
            values = np.array(values).reshape(tuple(spanned.values()))
            coordinates[name] = (tuple(spanned), values, self.attributes(name))
        index: Mapping[str, object] = {}
        if self.row_labels is not None:
            rows = self._index_at(np.arange(self.shape[-1]))
            index = frames.index_coordinates(rows, axes[-1], {*coordinates, *named, *axes})

        def variable(array: NDArray[Any], attributes: Mapping[str, str]) -> tuple[object, ...]:
            return (*axes, "t")[: array.ndim], np.array(array), attributes

        variables = side_by_side(
            {},
            {name: variable(a, self.attributes(name)) for name, a in named.items()},
            {n: variable(a, {"units": units[n]} if n in units else {}) for n, a in own.items()},
            {*coordinates, *index, *axes},
        )
        attributes = frames.provenance(self.model, self.varied)
        dataset: xr.Dataset = require("xarray").Dataset(variables, coordinates, attributes)
        return dataset.assign_coords(index)

    def attributes(self, name: str) -> dict[str, str]:
        """The description and unit of a quantity or of a parameter that varies."""
        system = system_of(self.model)
        if name in system.quantities or name in self.varied:
            declared = system.declaration(name)
            return {"long_name": declared.description, "units": declared.unit}
        return {}

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The names of the batch's own axes."""
        return ("sample",) if self.paired else tuple(self.varied)

    @cached_property
    def _spread(self) -> dict[str, Floats]:
        """The values that vary, as arrays that broadcast to the shape."""
        if self.paired:
            return dict(self.varied)
        return dict(zip(self.varied, np.ix_(*self.varied.values()), strict=True))

    @property
    def _index_names(self) -> list[object]:
        return [] if self.row_labels is None else list(self.row_labels.names)

    def _axes(self, taken: set[str]) -> list[str]:
        """Name each axis as the batch does, unless the starts have added or stretched it."""
        count = len(self.shape)
        axes = [free_name(f"member_{i}" if count > 1 else "member", taken) for i in range(count)]
        if self.paired and all(len(each) == self.shape[-1] for each in self.varied.values()):
            axes[-1] = free_name("sample", taken)
        elif not self.paired:
            for i, (name, values) in enumerate(self.varied.items(), -len(self.varied)):
                axes[i] = name if len(values) == self.shape[i] else axes[i]
        return axes

    def _position(self, index: tuple[Any, ...]) -> int:
        try:
            on_axes = [range(n)[operator.index(i)] for i, n in zip(index, self.shape, strict=True)]
        except (IndexError, TypeError, ValueError):
            raise BadIndexError(
                f"{index} is not a position in a batch of shape {self.shape}. "
                "Give one whole number for each axis."
            ) from None
        position = int(np.ravel_multi_index(on_axes, self.shape))
        if position in self.blanks:
            raise BadValueError(f"The member at {index} has {self.blanks[position]}. Fill it in.")
        return position

    def _part(self, values: Floats, start: int, stop: int) -> Floats:
        which = self.positions[start:stop] if self.blanks else slice(start, stop)
        if values.shape == self.shape:
            return values.reshape(-1)[which]
        return np.broadcast_to(values, self.shape).flat[which]

    def _beside_labels(self, named: Named, own: Named, taken: Named = _NONE) -> dict[str, Any]:
        """What tells the members apart, and then their results."""
        starts = {f"initial_{name}": values for name, values in self.starts.items() if values.ndim}
        labels = side_by_side(self.remarks, self._spread, starts, {*named, *taken})
        return side_by_side({}, {**labels, **named}, own, self._index_names)

    def _at(self, rows: Ints, arrays: Named) -> dict[str, Any]:
        return {name: np.broadcast_to(a, self.shape).flat[rows] for name, a in arrays.items()}

    def _index_at(self, rows: Ints) -> pd.Index:
        labels: pd.Index = self.row_labels
        return labels.take(rows % len(labels))

    def _frame(self, columns: Named, rows: Ints) -> pd.DataFrame:
        index = self.row_labels
        if index is not None and len(rows) != len(index):
            index = self._index_at(rows)
        return frames.data_frame(self.model, columns, index=index, varied=self.varied)


def layout_of(batch: Batch) -> Layout:
    """Return a batch's layout."""
    return batch._layout
