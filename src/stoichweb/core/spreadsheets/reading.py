"""The public `read_table`, and finding a table's header."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.extras import require
from stoichweb.core.spreadsheets.columns import convert, decimal_marks, is_value
from stoichweb.core.spreadsheets.files import Cell, Rows, read_rows

if TYPE_CHECKING:
    import pandas as pd

# Not "None" or "Na", which may be a treatment or sodium, nor "-", which may mean zero.
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    skip: Collection[int] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    missing: str | Collection[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file as people save it.

    It finds the encoding, the separator, the decimal mark, the header under a title, and dates.
    Empty rows are left out. Where a file could be read in two ways, as with ``1,250`` or
    ``03/04/2024``, it stops and names the argument that settles it. It needs the extra
    ``stoichweb[tables]``.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 50 MB and 10,000,000 cells.
    sheet : str, optional
        The name of a workbook's sheet, if several hold data.
    header : int, optional
        The line that names the columns, counted from 1 as a spreadsheet does.
    skip : collection of int, optional
        Lines to leave out, such as a row of units or of totals.
    encoding : str, optional
        That of a text file, such as ``"cp1252"``.
    separator : str, optional
        The character between the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other is then taken to group thousands.
    dayfirst : bool, optional
        Whether ``03/04/2024`` is in April.
    missing : str or collection of str, optional
        What marks a missing value, besides an empty cell, ``NA``, ``N/A``, ``NaN`` and ``NULL``.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers, dates or text. No unit is converted. Text in a column of numbers,
        such as ``<0.1``, stays text.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.csv")
    ...     _ = path.write_text("Flask 3\\n\\nday;algae\\n0;1,5\\n2;NA\\n")
    ...     sw.read_table(path)
       day  algae
    0    0    1.5
    1    2    NaN
    """
    table = read_by_line(path, sheet, header, skip, encoding, separator, decimal, dayfirst, missing)
    return table.reset_index(drop=True)


def read_by_line(
    path: str | os.PathLike[str],
    sheet: str | None = None,
    header: int | None = None,
    skip: Collection[int] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    missing: str | Collection[str] = (),
) -> pd.DataFrame:
    """As `read_table`, with the file's line numbers as the index, for messages to point to."""
    pandas = require("pandas")
    _check_arguments(path, skip, separator, decimal, dayfirst)
    blanks = MISSING | ({missing} if isinstance(missing, str) else {*missing, *map(str, missing)})
    try:
        rows, separator = read_rows(Path(path).expanduser(), encoding, separator, sheet)
        rows = {line: cells for line, cells in rows.items() if line not in skip}
        lines, columns = _columns(rows, _find_header(rows) if header is None else header, blanks)
        _refuse_units_and_totals(lines, columns)
        marks = _likely_marks(columns, separator)
        table = {
            name: convert(name, cells, lines, marks, decimal, dayfirst)
            for name, cells in columns.items()
        }
    except BadValueError as error:
        raise type(error)(f"sw.read_table can't read {Path(path).name}. {error}") from None
    return pandas.DataFrame(table).set_axis(pandas.Index(lines, name="line"))


def _check_arguments(
    path: object, skip: object, separator: object, decimal: object, dayfirst: object
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise BadTypeError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    if isinstance(skip, str) or not isinstance(skip, Collection):
        raise BadTypeError(f"skip takes line numbers, as in skip=[2], not {skip!r}.")
    if separator is not None and not (isinstance(separator, str) and len(separator) == 1):
        raise BadValueError(f"separator={separator!r} must be one character, such as ';'.")
    if decimal not in (None, ".", ","):
        raise BadValueError(f"decimal={decimal!r} must be '.' or ','.")
    if dayfirst not in (None, True, False):
        raise BadTypeError(f"dayfirst={dayfirst!r} must be True or False.")


def _find_header(rows: Rows) -> int:
    """Return the first line that is about as full as those below it, as no title is."""
    if not rows:
        raise BadValueError("It is empty.")
    counts = {line: sum(cell != "" for cell in cells) for line, cells in rows.items()}
    usual = sorted(counts.values())[len(counts) // 2]
    # The first column may go unnamed, as row names do.
    full = [
        line
        for line, cells in rows.items()
        if counts[line] + (cells[0] == "" and counts[line] > 1) >= usual
        and not (str(cells[0]).startswith("# ") and counts[line] < max(counts.values()))
    ]
    words = []
    for line in full:
        if any(is_value(cell) or cell in MISSING - {""} for cell in rows[line]):
            break
        words.append(line)
    if len(words) == len(full):  # a table of text
        return full[0]
    # A title is set off by an empty line, or is shorter than the header.
    while len(words) > 1 and (words[0] + 1 not in rows or counts[words[0]] < counts[words[1]]):
        del words[0]
    if len(words) > 1 and counts[words[0]] == counts[words[1]]:
        raise BadValueError(
            f"Both line {words[0]} and line {words[1]} could name the columns. Pass "
            f"header={words[1]} if the first is a title, or skip=[{words[1]}] if the second "
            "holds units."
        )
    if words:
        return words[0]
    return _header_with_values(rows, full)


def _header_with_values(rows: Rows, full: list[int]) -> int:
    """A header may hold numbers, such as years, but a first row that looks like data is none."""
    first = full[0]
    below = [line for line in full[1:] if not any(map(is_value, rows[line]))]
    above = [line for line in rows if line < first and len(rows[line]) > 1]
    if below and below[0] - 1 not in rows:  # a block of notes, and then the table
        return below[0]
    if not (below or above or all(is_value(cell) for cell in rows[first] if cell != "")):
        return first
    raise BadValueError(
        f"No line clearly names every column, and line {first} holds values. Name each column, "
        "or pass header= with the number of the line that does."
    )


def _columns(
    rows: Rows, header: int, blanks: Collection[object]
) -> tuple[list[int], dict[str, dict[int, Cell]]]:
    """Return the lines under the header, and each column's filled cells by line."""
    if header not in rows:
        raise BadValueError(f"header={header!r} is not a line with text. Lines count from 1.")
    names = [" ".join(str(cell).split()) for cell in rows[header]]
    for name, count in Counter(names).items():
        if name and count > 1:
            raise BadValueError(f"Line {header} names {count} columns {name!r}. Rename them.")
    body = {line: cells for line, cells in rows.items() if line > header and cells != rows[header]}
    for line, cells in body.items():
        if len(cells) > len(names):
            raise BadValueError(
                f"Line {line} has {len(cells)} cells, but the header on line {header} names "
                f"{len(names)} columns. Name each column, and quote any cell that holds the "
                "separator; or set header= or separator=."
            )
    columns = {}
    for i, name in enumerate(names):
        filled = {n: row[i] for n, row in body.items() if i < len(row) and row[i] not in blanks}
        if name or filled:
            columns[name or f"Unnamed: {i}"] = filled
    return list(body), columns


def _refuse_units_and_totals(lines: list[int], columns: dict[str, dict[int, Cell]]) -> None:
    """Such a row at the top or foot would pass for a measurement, or turn numbers into text."""
    for line in lines[:1] + lines[-1:]:
        filled = [cells for cells in columns.values() if line in cells]
        row = [cells[line] for cells in filled]
        others = (next((c for n, c in cells.items() if n != line), "") for cells in filled)
        is_remark = not any(map(is_value, row)) and any(map(is_value, others))
        is_total = line == lines[-1] and row and _TOTAL.fullmatch(str(row[0]))
        if is_remark or (is_total and list(filled[0].values()).count(row[0]) == 1):
            raise BadValueError(
                f"Line {line}, which begins with {row[0]!r}, looks like units, a note or totals. "
                f"Pass skip=[{line}] to leave it out, or reword it if it is data."
            )


def _likely_marks(columns: dict[str, dict[int, Cell]], separator: str | None) -> set[str]:
    """Return the decimal marks to assume for a column whose own numbers don't tell."""
    cells = {cell for column in columns.values() for cell in column.values() if is_value(cell)}
    texts = [cell for cell in cells if isinstance(cell, str)]
    marks = decimal_marks(texts)
    # Dots group thousands only where commas are decimal marks, and semicolons hint at that.
    if separator != ";" and not any("," in text for text in texts):
        marks.add(".")
    return marks
