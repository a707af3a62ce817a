"""Refresh the generated parts of the manual: python docs/generate.py

A page asks for a part with a pair of comments, and this script fills the space between them:

    <!-- generated: model HallStaticChain -->
    <!-- end generated -->

The first word names a function in PARTS, and any others are its arguments. To add a kind of
part, write a function that returns Markdown, and list it there.
"""

import re
import runpy
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import sympy

import stoichweb as sw
from stoichweb.core.display.description import latex_lines, parameter_table, quantity_table
from stoichweb.core.display.tables import Table
from stoichweb.core.system import system_of
from stoichweb.core.terms import Limiting

DOCS = Path(__file__).parent
BLOCK = re.compile(r"^(<!-- generated: ([^\n]+?) -->\n).*?^(<!-- end generated -->)", re.S | re.M)


def citation(name: str) -> str:
    """The paper that a model comes from."""
    return f"> {sw.models.catalogue()[name].citation}"


def model(name: str, base: str | None = None) -> str:
    """A model's equations and tables: all of them, or those that differ from another model's."""
    shown = sw.models.catalogue()[name]()
    known = sw.models.catalogue()[base]() if base else None
    parts = [_equations(shown, known)]
    if known:
        dropped = [f"`{each}`" for each in _names(known) if each not in _names(shown)]
        without = f", without {' and '.join(dropped)}" if dropped else ""
        parts.insert(0, f"As `{base}`{without}, but for:")
    for table_of in (quantity_table, parameter_table):
        table, old = table_of(shown), table_of(known).rows if known else []
        if rows := [row for row in table.rows if row not in old]:
            parts.append(replace(table, rows=[[f"`{r[0]}`", *r[1:]] for r in rows]).as_markdown())
    return "\n\n".join(parts)


def options(name: str) -> str:
    """The equations that each choice of each option changes."""
    cls = sw.models.catalogue()[name]
    return "\n\n".join(
        f'With `{option}="{choice}"`:\n\n{_equations(cls(**{option: choice}), cls())}'
        for option, default in cls().options.items()
        for choice in getattr(cls, option).choices
        if choice != default
    )


def presets(*names: str) -> str:
    """What each preset of some models sets."""
    rows = [
        [f"`{preset}`", f"`{cls.preset(preset)!r}`"]
        for cls in (sw.models.catalogue()[name] for name in names)
        for preset in cls.presets
    ]
    return Table("", ["preset", "the same as"], rows).as_markdown()


PARTS: dict[str, Callable[..., str]] = {
    "citation": citation,
    "model": model,
    "options": options,
    "presets": presets,
    "reference": runpy.run_path(str(DOCS / "api_reference.py"))["reference"],
}


def _names(subject: sw.Model) -> list[str]:
    return [*system_of(subject).quantities, *subject.parameters]


def _equations(shown: sw.Model, known: sw.Model | None) -> str:
    old = latex_lines(known) if known else []
    lines = " \\\\\n".join(line for line in latex_lines(shown) if line not in old)
    stamp = f"<!-- checksum {_checksum(shown)}, printed by SymPy {sympy.__version__} -->"
    return f"{stamp}\n```math\n\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n```"


def _checksum(subject: sw.Model) -> str:
    """Sum up what the equations mean, however they print, by their values at one point."""

    def blend(label: object, names: object, choices: tuple) -> sympy.Expr:
        return sum(weight * choice for weight, choice in enumerate(choices, start=2))

    values = []
    for name, written in system_of(subject).written.items():
        expression = written.replace(Limiting, blend)
        point = {s: 0.1 + zlib.crc32(s.name.encode()) / 2**33 for s in expression.free_symbols}
        values.append(f"{name}={float(expression.subs(point)):.8g}")
    return f"{zlib.crc32(' '.join(values).encode()):08x}"


def refreshed(page: str) -> str:
    """Return a page's text with every generated part written anew."""

    def fill(block: re.Match[str]) -> str:
        kind, *arguments = block[2].split()
        return f"{block[1]}{PARTS[kind](*arguments)}\n{block[3]}"

    return BLOCK.sub(fill, page)


def pages() -> list[Path]:
    """Return the pages that have a generated part."""
    return [p for p in sorted(DOCS.rglob("*.md")) if BLOCK.search(p.read_text(encoding="utf-8"))]


if __name__ == "__main__":
    for path in pages():
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
