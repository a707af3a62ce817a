"""Reading the columns of a user's table, with errors that name the column and the row."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.extras import require
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.spreadsheets.columns import is_date, read_dates
from stoichweb.core.spreadsheets.reading import MISSING, read_by_line

if TYPE_CHECKING:
    import pandas as pd

_DAY = 86_400.0
_SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "second"], 1.0),
    **dict.fromkeys(["min", "minute"], 60.0),
    **dict.fromkeys(["h", "hr", "hour"], 3_600.0),
    **dict.fromkeys(["", "d", "day"], _DAY),
    **dict.fromkeys(["wk", "week"], 7 * _DAY),
    "month": 365.25 / 12 * _DAY,
    **dict.fromkeys(["a", "y", "yr", "year"], 365.25 * _DAY),
}


class Data:
    """A table, from a DataFrame, a mapping of columns or a path."""

    def __init__(self, source: object) -> None:
        pandas = require("pandas")
        self._row_word = "row"
        if isinstance(source, str | os.PathLike):
            source, self._row_word = read_by_line(source), "line"
        if not isinstance(source, pandas.DataFrame | Mapping):
            raise BadTypeError(
                f"The data must be a DataFrame or a file's path, not a {type(source).__name__}."
            )
        try:
            self.frame: pd.DataFrame = pandas.DataFrame(source, copy=True)
        except ValueError as error:
            raise BadValueError(f"The data must be columns of one length: {error}.") from None
        if self.frame.empty:
            raise BadValueError("The data have no rows.")

    def __len__(self) -> int:
        return len(self.frame)

    def row(self, position: int) -> str:
        """Name a row as its user would look for it."""
        label = self.frame.index[position : position + 1].tolist()[0]
        return f"{self._row_word} {label!r}"

    def column(self, name: Hashable) -> pd.Series:
        """Return a column, or a level of the index."""
        frame = self.frame
        found = [i for i, each in enumerate(frame.columns) if canonical(each) == canonical(name)]
        if len(found) > 1:
            raise BadValueError(f"The data have {len(found)} columns {name!r}. Rename them.")
        if found:
            return frame.iloc[:, found[0]]
        if name is not None and name in frame.index.names and self._row_word == "row":
            return frame.index.get_level_values(name).to_series()
        raise UnknownNameError(
            f"The data have no column {name!r}. {suggest(name, map(str, frame.columns))}"
        )

    def refuse(self, name: Hashable, wrong: Bools, problem: str) -> None:
        """Raise an error about the first of some cells, if there are any."""
        if wrong.any():
            self._refuse(name, int(wrong.argmax()), problem, int(wrong.sum()) - 1)

    def _refuse(self, name: Hashable, position: int, problem: str, others: int = 0) -> NoReturn:
        cell = self.column(name).iloc[position : position + 1]
        holds = "is blank" if cell.isna().all() else f"has {cell.tolist()[0]!r}"
        more = f" (and {others} more like it)" if others else ""
        raise BadValueError(f"Column {name!r} {holds} in {self.row(position)}{more}. {problem}")

    def numbers(self, name: Hashable) -> Floats:
        """Return a column as floats, with NaN where it is blank."""
        column = self.column(name)
        if column.dtype.kind in "biuf":
            numbers: Floats = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = zip(column.tolist(), column.isna().tolist(), strict=True)
            numbers = np.array([math.nan if blank else _number(cell) for cell, blank in cells])
        self.refuse(
            name,
            np.isinf(numbers),
            "That is not a finite number. Correct it, or leave the cell blank. For a file, "
            "sw.read_table(path, missing=..., decimal=...) says how to read such cells.",
        )
        return numbers

    def groups(self, names: Sequence[Hashable]) -> tuple[Ints, list[Hashable]]:
        """Return each row's group, and the groups' labels in the order of their first rows."""
        columns = [self.column(name) for name in names]
        for name, column in zip(names, columns, strict=True):
            self.refuse(name, column.isna().to_numpy(), "Every row needs its group. Fill it in.")
        cells = [column.tolist() for column in columns] or [[None] * len(self)]
        labels = cells[0] if len(cells) == 1 else list(zip(*cells, strict=True))
        numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
        return np.array([numbers[label] for label in labels]), list(numbers)

    def times(self, name: Hashable) -> pd.Series:
        """Return a column as numbers, dates or durations."""
        pandas, column = require("pandas"), self.column(name)
        filled = column.dropna().tolist() if column.dtype.kind not in "iufmM" else []
        dated = [isinstance(cell, datetime.date) or is_date(cell) for cell in filled]
        if column.dtype.kind == "M" or any(dated):
            texts = {cell: i for i, cell in enumerate(column) if isinstance(cell, str)}
            for text in (each for each in texts if not is_date(each)):
                self._refuse(name, texts[text], "That is not a date. Write it as 2024-03-25.")
            try:
                dates = read_dates(str(name), {text: i + 2 for text, i in texts.items()}, None)
            except BadValueError as error:
                raise BadValueError(f"{error} (That is an argument of pd.to_datetime.)") from None
            column = column.map(lambda cell: dates.get(cell, cell)) if texts else column
            return pandas.to_datetime(column, utc=True).dt.tz_localize(None)
        if column.dtype.kind == "m":
            return column
        if any(isinstance(cell, str) and math.isinf(_number(cell)) for cell in filled):
            self.refuse(
                name,
                np.array([isinstance(cell, str) and math.isinf(_number(cell)) for cell in column]),
                "A time is a number, or a date with its year, such as 2024-03-25.",
            )
        return pandas.Series(self.numbers(name))


def _number(cell: object) -> float:
    """Return a cell's number; NaN if it marks a blank, and infinity if it is anything else."""
    if isinstance(cell, str) and cell.strip() in MISSING:
        return math.nan
    try:
        return float(cell) if isinstance(cell, str | Real | Decimal) else math.inf
    except ValueError:
        return math.inf


@dataclass(frozen=True)
class Clock:
    """Turns dates and durations into the model's time. ``origin`` is the date at time 0."""

    unit: str
    origin: pd.Timestamp | None

    @classmethod
    def of(cls, times: pd.Series, start: object, unit: str) -> Clock:
        if times.dtype.kind != "M":
            return cls(unit, None)
        if isinstance(start, datetime.date | np.datetime64 | str):
            return cls(unit, Data({"start": [start]}).times("start").iloc[0])
        return cls(unit, times.min())

    def read(self, times: pd.Series) -> Floats:
        if times.dtype.kind == "M":
            if self.origin is None:
                raise BadTypeError("The data's times are numbers, so other times can't be dates.")
            times = times - self.origin
        if times.dtype.kind == "m":
            times = times.dt.total_seconds() / self._seconds()
        numbers: Floats = times.to_numpy(dtype=float)
        return numbers

    def _seconds(self) -> float:
        unit = self.unit.strip().lower()
        for spelling in (unit, unit.removesuffix("s")):
            if spelling in _SECONDS_IN:
                return _SECONDS_IN[spelling]
        raise BadValueError(
            f"Dates can't be counted in the model's time_unit, {self.unit!r}. Give the times as "
            "numbers in that unit."
        )
