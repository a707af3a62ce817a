"""Quantities that have one formula for each case, such as thresholds and indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import sympy

from stoichweb.analysis.closed_forms.display import Block, Displayed
from stoichweb.analysis.closed_forms.forms import unsolved_notes
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Displayed):
    """An index or an invasion threshold, in one case.

    Attributes
    ----------
    model : Model
        The model that it belongs to. Its values play no part.
    name : str
        The index, or the parameter whose threshold this is.
    case : str
        The communities that an index compares, or the invader and what limits it.
    expression : sympy.Expr
        The formula. An index has no unit, and a threshold has that of its parameter.
    conditions : tuple
        The inequalities that all hold where the formula applies.

    Examples
    --------
    >>> formula = sw.symbolic.trophic_indices(sw.models.HallStaticChain())[0]
    >>> formula.name, formula.case
    ('pti', 'CL3/CL2')
    """

    model: Model
    name: str
    case: str
    expression: sympy.Expr
    conditions: tuple[Any, ...]

    def _parts(self) -> tuple[str, Sequence[Block], Sequence[str]]:
        return "", [_block(self)], []


@dataclass(frozen=True, eq=False, repr=False)
class Formulas(Displayed, Sequence[Formula]):
    """A sequence of `Formula`. ``formulas["pti", "NL3/CL2"]`` is one case's expression.

    Attributes
    ----------
    model : Model
        The model that they belong to. Its values play no part.
    unsolved : mapping
        Each case that has no usable closed form, with the reason.

    Examples
    --------
    >>> indices = sw.symbolic.trophic_indices(sw.models.HallStaticChain())
    >>> indices["pti", "NL3/NL2"].diff("q_P")
    0
    """

    model: Model
    unsolved: Mapping[str, str]
    _title: str
    _items: tuple[Formula, ...]

    @overload
    def __getitem__(self, key: int) -> Formula: ...
    @overload
    def __getitem__(self, key: slice) -> Sequence[Formula]: ...
    @overload
    def __getitem__(self, key: tuple[str, str]) -> sympy.Expr: ...
    def __getitem__(self, key: int | slice | tuple[str, str]) -> sympy.Expr:
        if not isinstance(key, str | tuple):
            return self._items[key]
        if isinstance(key, str) or len(key) != 2:
            raise BadTypeError(f'Give a name and a case, as in ["pti", "NL3/CL2"], not {key!r}.')
        name, case = key
        found = [each for each in self._items if (each.name, each.case) == key]
        if len(found) > 1:
            raise BadValueError(
                f"{name} has {len(found)} formulas in case {case!r}, each with its own conditions. "
                f"Pick one by its position: {[self._items.index(each) for each in found]}."
            )
        if not found:
            cases = dict.fromkeys(each.case for each in self._items if each.name == name)
            names = dict.fromkeys(each.name for each in self._items)
            hint = suggest(case, cases) if cases else suggest(name, names)
            raise UnknownNameError(f"There is no formula for {name!r} in case {case!r}. {hint}")
        return found[0].expression

    def __len__(self) -> int:
        return len(self._items)

    def _parts(self) -> tuple[str, Sequence[Block], Sequence[str]]:
        blocks = [_block(each) for each in self._items]
        return f"{self._title}: {len(self)}", blocks, unsolved_notes(self.unsolved)


def _block(formula: Formula) -> Block:
    return Block(formula.case, {formula.name: formula.expression}, formula.conditions)
