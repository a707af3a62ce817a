"""Tables for a terminal, for Jupyter and for Markdown."""

import functools
import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stoichweb.core.display.escaping import markdown_text
from stoichweb.core.guilds import Matrix
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import own_copy

# A table shows this many rows of a long result.
MAX_ROWS = 40


def format_cell(value: object) -> str:
    """Show a number to six digits, a mapping as "key: value", and a sequence joined."""
    if value is None:
        return "-"
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if hasattr(value, "items"):
        return ", ".join(f"{key}: {format_cell(each)}" for key, each in value.items()) or "-"
    if isinstance(value, Matrix):
        return "; ".join(map(format_cell, value)) if value.is_small else repr(value)[1:-1]
    if isinstance(value, tuple | list):
        return ", ".join(map(format_cell, value)) or "-"
    return str(value)


@dataclass(frozen=True)
class Table:
    """A title, a header, rows and closing notes."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def _cells(self) -> list[list[str]]:
        return [list(self.header), *([format_cell(cell) for cell in row] for row in self.rows)]

    def as_text(self) -> str:
        cells = self._cells() if self.rows else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join(line for line in [self.title, *lines, *self.notes] if line)

    def as_html(self) -> str:
        header, *rows = [[html.escape(cell) for cell in row] for row in self._cells()]
        head = "".join(f"<th>{cell}</th>" for cell in header)
        body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'  # so that $ is only a dollar sign
            f"<p><strong>{html.escape(self.title)}</strong></p>"
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
        )

    def as_markdown(self) -> str:
        header, *rows = [[markdown_text(cell) for cell in row] for row in self._cells()]
        return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


class Tabular:
    """A result that shows as a table, in a terminal and in Jupyter, and can't be harmed.

    Each array that it hands out, as a public attribute or by ``result[name]``, is a copy that
    may be written to. So take an attribute out of a loop, and keep working arrays private.
    """

    def __init_subclass__(cls) -> None:
        if look_up := vars(cls).get("__getitem__"):

            @functools.wraps(look_up)
            def __getitem__(self: Tabular, key: object) -> object:
                name = tuple(map(canonical, key)) if isinstance(key, tuple) else canonical(key)
                return own_copy(look_up(self, name))

            setattr(cls, "__getitem__", __getitem__)  # noqa: B010

    if not TYPE_CHECKING:  # or type checkers would let any attribute pass

        def __getattribute__(self, name):
            value = object.__getattribute__(self, name)
            return value if name[0] == "_" else own_copy(value)

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().as_text()

    def _repr_html_(self) -> str:
        return self._table().as_html()
