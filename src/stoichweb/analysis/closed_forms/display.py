"""Showing formulas as text in a terminal, and as mathematics in Jupyter."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from stoichweb.core.display.printing import MathPrinter, TextPrinter
from stoichweb.core.display.tables import MAX_ROWS
from stoichweb.core.model import Model
from stoichweb.core.system import system_of


@dataclass(frozen=True)
class Block:
    """A heading, some named formulas, and the conditions under which they hold."""

    heading: str
    formulas: Mapping[str, Any]
    conditions: Sequence[Any]

    def with_named_roots(self) -> "Block":
        """Write each square root that is used several times only once, under a name."""
        parts = [*self.formulas.values(), *self.conditions]
        uses = Counter(root for part in parts for root in sorted(_roots(part), key=str))
        taken = {symbol.name for part in parts for symbol in part.free_symbols} | {*self.formulas}
        free = (name for name in (f"w{i}" for i in itertools.count(1)) if name not in taken)
        names = {root: sympy.Symbol(next(free)) for root, count in uses.items() if count > 1}
        formulas = {name: each.xreplace(names) for name, each in self.formulas.items()}
        conditions = [
            each.func(each.lhs.xreplace(names), each.rhs.xreplace(names), evaluate=False)
            for each in self.conditions
        ]
        return Block(self.heading, formulas | {w.name: r for r, w in names.items()}, conditions)


def _roots(expression: sympy.Expr) -> list[Any]:
    powers = expression.atoms(sympy.Pow)
    return [each for each in powers if each.exp == sympy.S.Half and not each.base.is_Atom]


class Displayed:
    """A result that shows as a title, blocks of formulas, and notes."""

    model: Model

    def _parts(self) -> tuple[str, Sequence[Block], Sequence[str]]:
        raise NotImplementedError

    def _shown(self) -> tuple[str, Sequence[Block], list[str]]:
        title, blocks, notes = self._parts()

        def more(items: Sequence[object]) -> list[str]:
            return [f"... and {len(items) - MAX_ROWS:,} more"] * (len(items) > MAX_ROWS)

        shown = [block.with_named_roots() for block in blocks[:MAX_ROWS]]
        return title, shown, [*more(blocks), *notes[:MAX_ROWS], *more(notes)]

    def __repr__(self) -> str:
        show = TextPrinter(system_of(self.model)).doprint
        title, blocks, notes = self._shown()
        lines = [title] if title else []
        for block in blocks:
            lines.append(block.heading)
            lines += [f"  {name} = {show(each)}" for name, each in block.formulas.items()]
            lines += [f"  if {show(each)}" for each in block.conditions]
        return "\n".join(lines + notes)

    def _repr_markdown_(self) -> str:
        show = MathPrinter(system_of(self.model)).doprint
        title, blocks, notes = self._shown()
        paragraphs = [f"**{title}**"] if title else []
        for block in blocks:
            lines = [f"{show(sympy.Symbol(n))} &= {show(e)}" for n, e in block.formulas.items()]
            lines += [rf"&\text{{if }} {show(each)}" for each in block.conditions]
            aligned = "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"
            paragraphs += [f"`{block.heading}`", aligned]
        return "\n\n".join(paragraphs + notes)
