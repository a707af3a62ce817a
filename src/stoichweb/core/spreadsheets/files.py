"""From a file's bytes to rows of cells."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from stoichweb.core.errors import BadValueError, TooLargeError, suggest
from stoichweb.core.extras import require

# A workbook's numbers are known to be numbers. All else is text, and "" is an empty cell.
Cell: TypeAlias = str | float
# The rows that hold anything, by line number, without the empty cells at their ends.
Rows: TypeAlias = dict[int, list[Cell]]

MAX_BYTES = 50_000_000
# A workbook is compressed, and can place a cell far from all others.
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 10_000_000

# In order of preference: a comma may be a decimal mark, and the others can't.
_SEPARATORS = "\t;|,"
_SAMPLED_LINES = 200
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# These mean the same in the Latin code pages of Windows. A run of them is another alphabet.
_SHARED = "\xa0µ°±²·§©®×€–—‘’“”‰…ÄÖÜßäöüÁÉÍÓÚáéíóúâîôëÇç".encode("cp1252")
_NEEDS_CODE_PAGE = re.compile(b"[^\x00-\x7f" + _SHARED + b"]|[\xc0-\xff]{3}")
_UTF8_LETTER = re.compile(b"[\xc2\xc3][\x80-\xbf]")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_rows(
    path: Path, encoding: str | None, separator: str | None, sheet: str | None
) -> tuple[Rows, str | None]:
    """Return a file's rows, and what separates their cells if it is a text file."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    _check_size(len(content), MAX_BYTES, "bytes")
    if content.startswith(_OLD_EXCEL):
        raise BadValueError("It is an old .xls workbook, or has a password. Save it as .xlsx.")
    if content.startswith(_ZIP):
        return _workbook_rows(content, sheet), None
    text = _decode(content, encoding).replace("\ufeff", "").rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _find_separator(text)
    return _filled(_split(text, separator, strict=True)), separator


def _check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"It is past the limit of {limit:,} {unit}. Read it with pandas, and pass the "
            "DataFrame."
        )


def _decode(content: bytes, encoding: str | None) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = encoding or next(marked, None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise BadValueError(f"encoding={encoding!r} is not known. Try 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding or _UTF8_LETTER.search(content):
            line = len(content[: error.start + 1].splitlines())
            raise BadValueError(
                f"Line {line} is not valid {encoding or 'UTF-8'}. Mend it, or set encoding=."
            ) from None
        text = _decode_code_page(content)
    if "\0" in text:
        raise BadValueError("It is not a text file. Save it as CSV or .xlsx, or set encoding=.")
    return text


def _decode_code_page(content: bytes) -> str:
    unclear = _NEEDS_CODE_PAGE.search(content)
    if unclear and b"\0" not in content:
        number = len(content[: unclear.end()].splitlines())
        line = content.splitlines()[number - 1].decode("cp1252", errors="replace")
        raise BadValueError(
            f"It is not UTF-8, and line {number} depends on the code page. If that line reads "
            f"{line[:80]!r}, pass encoding='cp1252'. Others are 'cp1250' (Central European), "
            "'cp1251' (Cyrillic) and 'mac_roman'."
        )
    return content.decode("cp1252", errors="replace")


def _split(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows below it.
            if strict and reader.line_num > start and _swallows_rows(cells, separator, text):
                raise csv.Error("a quote is not closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise BadValueError(f"Line {start} can't be read: {error}. Mend its quotes.") from None


def _swallows_rows(cells: list[str], separator: str, text: str) -> bool:
    return any("\n" in cell and separator in cell for cell in cells) and text.count('"') % 2 == 1


def _find_separator(text: str) -> str:
    """Choose the one that cuts most lines, among them one with words, as a header has."""

    def lines_cut(separator: str) -> int:
        lines = islice(_split(text, separator, strict=False), _SAMPLED_LINES)
        rows = ["".join(cells) for _, cells in lines if len(cells) > 1]
        return len(rows) if any(map(str.isalpha, "".join(rows))) else 0

    counts = {separator: lines_cut(separator) for separator in _SEPARATORS}
    # A title may add a line or two to the count of commas.
    for separator, count in counts.items():
        if count > 1 and 2 * count > max(counts.values()):
            return separator
    if not any(counts.values()) and lines_cut(" ") > 1 and re.search(r"\d +[-.\d]+\s", text):
        return " "
    return max(counts, key=counts.__getitem__)


def _filled(lines: Iterable[tuple[int, Iterable[object]]]) -> Rows:
    rows: Rows = {}
    size = 0
    for number, values in lines:
        cells = list(map(_cell, values))
        size += len(cells) + 1
        _check_size(size, MAX_CELLS, "cells")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[number] = cells
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).replace("\u200b", "").strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def _workbook_rows(content: bytes, sheet: str | None) -> Rows:
    sheets = _sheets(content, sheet, formulas=False)
    with_numbers = [name for name, rows in sheets.items() if _holds_numbers(rows)]
    names = with_numbers or [name for name, rows in sheets.items() if rows] or list(sheets)[:1]
    if len(names) > 1:
        raise BadValueError(
            f"It has several sheets with data: {', '.join(names)}. Pass sheet={names[0]!r} or "
            "another."
        )
    rows = sheets[names[0]]
    # A program that writes formulas leaves them without results, which would read as blanks.
    formulas = [
        (number, rows.get(number, [])[i : i + 1] not in ([], [""]))
        for number, cells in _sheets(content, names[0], formulas=True)[names[0]].items()
        for i, cell in enumerate(cells)
        if str(cell).startswith("=")
    ]
    if formulas and not any(computed for _, computed in formulas):
        raise BadValueError(
            f"Line {formulas[0][0]} has a formula with no saved result. Open the workbook in a "
            "spreadsheet program, and save it again."
        )
    return rows


def _holds_numbers(rows: Rows) -> bool:
    return sum(any(not isinstance(cell, str) for cell in cells) for cells in rows.values()) > 1


def _sheets(content: bytes, wanted: str | None, *, formulas: bool) -> dict[str, Rows]:
    """Read one sheet of a workbook, or all that are not hidden."""
    openpyxl = require("openpyxl")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        _check_size(unpacked, MAX_UNPACKED_BYTES, "bytes, once unpacked")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
        if wanted is not None and wanted not in book.sheetnames:
            raise BadValueError(f"It has no sheet {wanted!r}. {suggest(wanted, book.sheetnames)}")
        sheets = {}
        for page in book.worksheets:
            if page.title == wanted or (wanted is None and page.sheet_state == "visible"):
                page.reset_dimensions()  # some programs record them wrongly
                sheets[page.title] = _filled(enumerate(page.iter_rows(values_only=True), start=1))
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise BadValueError(
            f"It is not an .xlsx workbook that can be read ({error}). Save it as CSV or .xlsx."
        ) from None
    return sheets
