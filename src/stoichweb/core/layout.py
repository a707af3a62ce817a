"""Where each member of a batch lies: in its arrays, in its columns and in its tables."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.display.tables import MAX_ROWS, Table
from stoichweb.core.errors import BadIndexError
from stoichweb.core.extras import require
from stoichweb.core.numerics.arrays import Floats, read_only
from stoichweb.core.system import columns_of, system_of

if TYPE_CHECKING:
    from stoichweb.core.batch import Batch
    from stoichweb.core.model import Model


@dataclass(frozen=True, eq=False)
class Layout:
    """A batch as solvers and results see it."""

    model: Model
    varied: Mapping[str, Floats]
    shape: tuple[int, ...]
    # Whether the i-th member takes the i-th of each parameter's values, as it does in samples.
    paired: bool = False
    # The index of the pandas columns that samples came from, if they did.
    row_labels: Any = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return ("sample",) if self.paired else tuple(self.varied)

    def flat_index(self, index: tuple[Any, ...]) -> int:
        try:
            positions = [
                range(n)[operator.index(i)] for i, n in zip(index, self.shape, strict=True)
            ]
        except (IndexError, TypeError, ValueError):
            raise BadIndexError(
                f"{index} is not a position in a batch of shape {self.shape}. "
                "Give one whole number for each axis."
            ) from None
        return int(np.ravel_multi_index(positions, self.shape))

    def varied_in(self, start: int, stop: int) -> dict[str, Floats]:
        """The values that vary, for a range of members in C order."""
        if self.paired or len(self.shape) == 1:
            return {name: values[start:stop] for name, values in self.varied.items()}
        positions = np.unravel_index(np.arange(start, stop), self.shape)
        return {n: values[i] for (n, values), i in zip(self.varied.items(), positions, strict=True)}

    def columns(self, start: int, stop: int) -> list[Any]:
        """Every scalar parameter's `Columns` entry, for a range of members in C order."""
        return columns_of(self.model, self.varied_in(start, stop))

    def shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A result with one value for each member, in the batch's shape and read-only."""
        return read_only(flat.reshape(self.shape))

    def summary(self, title: str, arrays: Mapping[str, Any]) -> Table:
        """A table of the first members, beside results that have the batch's shape."""
        shown = min(self.size, MAX_ROWS)
        columns = {**self.varied_in(0, shown), **{n: a.flat[:shown] for n, a in arrays.items()}}
        if self.row_labels is not None:
            columns = {str(self.row_labels.name or ""): self.row_labels[:shown], **columns}
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        notes = [f"... and {self.size - shown:,} more members"] if shown < self.size else []
        if notes and "regime" in arrays:
            counts = Counter(arrays["regime"].flat).most_common(MAX_ROWS)
            notes += [f"{count:>10,}  {regime}" for regime, count in counts]
        return Table(f"{title} {self.model!r}, shape {self.shape}", list(columns), rows, notes)

    def frame(self, arrays: Mapping[str, Any]) -> Any:
        """A DataFrame with a row for each member, from results that have the batch's shape."""
        results = {name: np.ravel(array) for name, array in arrays.items()}
        return require("pandas").DataFrame(
            {**self.varied_in(0, self.size), **results}, index=self.row_labels
        )

    def dataset(self, arrays: Mapping[str, Any], units: Mapping[str, str] | None = None) -> Any:
        """A Dataset with coordinates and units, from results that have the batch's shape."""
        xarray = require("xarray")
        coordinates = {
            name: ("sample" if self.paired else name, values, self.attributes(name))
            for name, values in self.varied.items()
        }
        if self.row_labels is not None:
            coordinates["sample"] = ("sample", self.row_labels.to_numpy(), {})
        variables = {
            name: (self.dimensions, array, self.attributes(name, (units or {}).get(name)))
            for name, array in arrays.items()
        }
        return xarray.Dataset(variables, coordinates, {"model": repr(self.model)})

    def attributes(self, name: str, unit: str | None = None) -> dict[str, str]:
        system = system_of(self.model)
        if name in system.quantities or name in self.varied:
            declared = system.declaration(name)
            return {"long_name": declared.description, "units": declared.unit}
        return {} if unit is None else {"units": unit}


def layout_of(batch: Batch) -> Layout:
    """Return a batch's layout."""
    return Layout(batch.model, batch.varied, batch.shape, batch._paired, batch._row_labels)
