"""From a column of cells to numbers, dates or text. What could be read two ways is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from stoichweb.core.errors import BadValueError
from stoichweb.core.extras import require
from stoichweb.core.spreadsheets.files import Cell

if TYPE_CHECKING:
    import pandas as pd

_GROUPING = " \xa0\u202f\u2009'’"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TIME = (
    r"(?P<time>[T, ]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?(?P<zone>Z|[-+][\d:]+)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)" + _TIME)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTH_NAMED = re.compile(
    rf"(\d\d?\.?[- ]?{_MONTH}|{_MONTH} \d\d?),?[- ]?(\d{{4}}|(?<=-)\d\d){_TIME}", re.IGNORECASE
)
# The minus sign, and the full-width forms that East Asian keyboards type.
_TO_ASCII = {0x2212: ord("-")} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TRUTH = {"true": True, "false": False}


def number(cell: Cell, decimal: str) -> float | None:
    """Return the number in a cell, if it has one when read with this decimal mark."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_TO_ASCII)
    if not _NUMBER[decimal].fullmatch(text):
        return float(text) if text.lower() in ("inf", "-inf") else None
    plain = re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", ".")
    return int(plain) if len(plain) < 19 and plain.lstrip("+-").isdigit() else float(plain)


def is_value(cell: Cell) -> bool:
    """Tell whether a cell holds a number or a date, and so is unlikely to be a column's name."""
    return any(number(cell, mark) is not None for mark in ".,") or is_date(cell)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks of those cells that are numbers with only one of the two."""
    marks: set[str] = set()
    for cell in set(cells):
        fitting = [mark for mark in ".," if number(cell, mark) is not None]
        marks.update(fitting if len(fitting) == 1 else ())
    return marks


def convert(
    name: str,
    cells: Mapping[int, Cell],
    lines: list[int],
    marks: set[str],
    decimal: str | None,
    dayfirst: bool | None,
) -> pd.Series:
    """Make a column from its filled cells. ``marks`` are the file's likely decimal marks."""
    pandas = require("pandas")
    distinct = {cell: line for line, cell in reversed(list(cells.items()))}
    values: Mapping[Cell, object] = {cell: cell for cell in distinct}
    if distinct and all(map(is_date, distinct)):
        values = read_dates(name, distinct, dayfirst)
    elif all(str(cell).lower() in _TRUTH for cell in distinct):
        values = {cell: _TRUTH[str(cell).lower()] for cell in distinct}
    elif 2 * sum(map(is_value, distinct)) >= len(distinct):
        # Text among numbers is kept as it is, so that whoever needs numbers can point to it.
        decimal = decimal or _decimal_mark(name, distinct, marks)
        values = {c: c if (n := number(c, decimal)) is None else n for c in distinct}
    return pandas.Series([values[cells[line]] if line in cells else math.nan for line in lines])


def _decimal_mark(name: str, lines: Mapping[Cell, int], of_file: set[str]) -> str:
    own = decimal_marks(lines)
    if len(own) > 1:
        dot, comma = (next(c for c in lines if decimal_marks([c]) == {mark}) for mark in ".,")
        raise BadValueError(
            f"Column {name!r} has {dot!r} on line {lines[dot]}, but {comma!r} on line "
            f"{lines[comma]}. Use one decimal mark, or say which is right with decimal=."
        )
    if own:
        return own.pop()
    unclear = [cell for cell in lines if number(cell, ".") != number(cell, ",")]
    if len(of_file) == 1:
        return next(iter(of_file))
    if not unclear:
        return "."
    cell = min(unclear, key=lines.__getitem__)
    raise BadValueError(
        f"{cell!r} in column {name!r}, line {lines[cell]}, is ambiguous. Pass decimal='.' if it "
        f"means {number(cell, '.'):g}, or decimal=',' if it means {number(cell, ','):g}."
    )


def is_date(cell: object) -> bool:
    """Tell whether a cell is text with the form of a date."""
    forms = (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED)
    return isinstance(cell, str) and any(form.fullmatch(cell) for form in forms)


def read_dates(name: str, lines: Mapping[Cell, int], dayfirst: bool | None) -> dict[Cell, object]:
    pandas = require("pandas")
    year_last = {cell: match for cell in lines if (match := _YEAR_LAST.fullmatch(str(cell)))}
    if dayfirst is None:
        dayfirst = _is_day_first(name, year_last, lines)
    dates: dict[Cell, object] = {}
    for cell, line in lines.items():
        text = str(cell)
        if match := year_last.get(cell):
            day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
            century = "" if len(match[4]) == 4 else "19" if match[4] >= "69" else "20"  # as POSIX
            text = f"{century}{match[4]}-{month}-{day}{match['time'] or ''}"
        try:
            if (match := _YEAR_FIRST.fullmatch(text)) and int(match[2]) > 12:
                raise ValueError  # pandas would swap the month and the day
            date = pandas.Timestamp(text)
        except ValueError:
            raise BadValueError(
                f"{cell!r} in column {name!r}, line {line}, is no date. Correct it, or set "
                "dayfirst= if day and month are the other way round."
            ) from None
        dates[cell] = (date.tz_convert("UTC") if date.tzinfo else date).as_unit("us")
    return dates


def _is_day_first(
    name: str, dates: Mapping[Cell, re.Match[str]], lines: Mapping[Cell, int]
) -> bool:
    # Nobody writes the month first with dots.
    if any(int(match[1]) > 12 or match[2] == "." for match in dates.values()):
        return True
    unclear = [cell for cell, match in dates.items() if int(match[1]) != int(match[3])]
    if unclear and all(int(match[3]) <= 12 for match in dates.values()):
        cell = min(unclear, key=lines.__getitem__)
        raise BadValueError(
            f"The date {cell!r} in column {name!r}, line {lines[cell]}, is ambiguous. Pass "
            "dayfirst=True if the day comes first, or dayfirst=False if the month does."
        )
    return False
