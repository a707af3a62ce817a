"""Checking the values that a model or batch is given."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from stoichweb.core.declarations import (
    Declaration,
    Option,
    Parameter,
    Pool,
    Species,
    axes_of,
    plain,
    range_of,
)
from stoichweb.core.errors import BadKeywordError, BadValueError, suggest
from stoichweb.core.guilds import (
    MAX_SHOWN,
    Matrix,
    as_square,
    check_guild_size,
    element_names,
    element_position,
    elements_of,
    is_sequence,
)
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Floats, FrozenMap

Value: TypeAlias = float | tuple[float, ...] | Matrix


class ParameterValues(FrozenMap[Any]):
    """Values by name. A trait or matrix is listed once, and its elements can be looked up."""

    def __getitem__(self, name: str) -> Any:
        name = canonical(name)
        if name in self._items:
            return self._items[name]
        for trait, value in self._items.items():
            axes = 2 if isinstance(value, Matrix) else 1
            if isinstance(value, tuple) and (at := element_position(name, trait, len(value), axes)):
                return value[at[0]][at[1]] if axes == 2 else value[at[0]]
        raise KeyError(name)


def check_number(name: str, value: object, declaration: Species | Pool | Parameter) -> float:
    """Return a value as a float, if it is a number in its declared range."""
    value = plain(name, value, declaration.unit)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    low, high = range_of(declaration)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        remedy = ""
        if isinstance(declaration, Parameter) and is_sequence(value):
            remedy = f" For many values, use model.grid({name}=...) or model.samples({name}=...)."
        raise BadKeywordError(
            f"{name}={reprlib.repr(value)} is not a number. "
            f"Its allowed range is {_describe(declaration)}.{remedy}"
        )
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high):
        raise BadValueError(
            f"{name}={number!r} is outside its allowed range, {_describe(declaration)}."
        )
    return number + 0.0  # no negative zero


def check_numbers(
    name: str, values: Any, declaration: Species | Pool | Parameter, *, blanks: bool = False
) -> Floats:
    """Return a float copy of an array, if each value would pass `check_number` or may be blank."""
    values = plain(name, values, declaration.unit)
    array = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values
    try:
        array = np.asarray(array)
    except ValueError:
        array = np.asarray(array, dtype=object)
    low, high = range_of(declaration)
    if array.dtype.kind in "iuf":
        numbers: Floats = np.asarray(array.astype(float) + 0.0)
        fine = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
        doubtful = np.flatnonzero(~(fine | (blanks & np.isnan(numbers))))
    else:
        array = np.asarray(values, dtype=object)
        numbers, doubtful = np.full(array.shape, np.nan), np.arange(array.size)
    for i in doubtful:
        try:
            if not (blanks and is_blank(array.flat[i])):
                numbers.flat[i] = check_number(name, array.flat[i], declaration)
        except BadValueError as error:
            where = f" It is value {i + 1} of {array.size}" if array.ndim == 1 else ""
            where += f", in the row {values.index[i]}" if where and hasattr(values, "iloc") else ""
            raise type(error)(f"{error}{where}{'.' if where else ''}") from None
    return numbers


def is_blank(cell: object) -> bool:
    """Tell whether a cell of a table is empty, in any of the ways that pandas and files say so."""
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or type(cell).__name__ == "NAType"
        or (isinstance(cell, Real) and math.isnan(cell))
    )


def resolve(
    model: str,
    declarations: Mapping[str, Declaration],
    base: Mapping[str, Any],
    given: Mapping[str, Any],
) -> tuple[ParameterValues, FrozenMap[str], int]:
    """Apply keywords to base values. Return the parameters, the options and the guild's size."""
    given = canonical_keys(given)
    traits = {name: axes for name in base if (axes := axes_of(declarations[name]))}
    size = _guild_size(traits, base, {name: given[name] for name in traits if name in given})
    elements: dict[str, dict[tuple[int, ...], object]] = {name: {} for name in traits}
    for name in (name for name in given if name not in base):
        for trait, axes in traits.items():
            if position := element_position(name, trait, size, axes):
                elements[trait][position] = given[name]
                break
        else:
            shown = (
                element_names(trait, min(size, MAX_SHOWN), axes) for trait, axes in traits.items()
            )
            raise _unknown_keyword(model, name, given[name], declarations, chain(base, *shown))
    parameters: dict[str, Value] = {}
    options: dict[str, str] = {}
    for name, default in base.items():
        declaration = declarations[name]
        value: Any = plain(name, given.get(name, default), getattr(declaration, "unit", ""))
        if isinstance(declaration, Option):
            options[name] = _check_choice(name, value, declaration)
        elif isinstance(declaration, Parameter):
            if is_sequence(value) and name in traits and len(value) != size:
                value = elements_of(value)[0]  # all are equal, or it would have set the size
            if traits.get(name) == 2:
                parameters[name] = _check_matrix(name, value, declaration, size, elements[name])
            elif name in traits:
                each = enumerate(value if is_sequence(value) else [value] * size)
                parameters[name] = tuple(
                    check_number(f"{name}{j + 1}", elements[name].get((j,), element), declaration)
                    for j, element in each
                )
            else:
                parameters[name] = check_number(name, value, declaration)
    return ParameterValues(parameters), FrozenMap(options), size


def _check_matrix(
    name: str,
    value: object,
    declaration: Parameter,
    size: int,
    entries: Mapping[tuple[int, ...], object],
) -> Matrix:
    if is_sequence(value):
        array = as_square(name, value)
    else:
        array = np.full((size, size), check_number(name, value, declaration))
    try:
        numbers = check_numbers(name, array, declaration)
    except BadValueError:  # again, to name the entry
        for element, entry in zip(element_names(name, size, 2), array.flat, strict=True):
            check_number(element, entry, declaration)
        raise
    for (i, j), entry in entries.items():
        numbers[i, j] = check_number(f"{name}{i + 1}_{j + 1}", entry, declaration)
    return Matrix(map(tuple, numbers.tolist()))


def _guild_size(traits: Iterable[str], base: Mapping[str, Any], given: Mapping[str, Any]) -> int:
    """Given tuples set the size. Another trait follows them only if its elements are all equal."""
    tuples = {name: value for name, value in given.items() if is_sequence(value)}
    inherited = {name: base[name] for name in traits if is_sequence(base[name])}
    tuples |= {
        name: value
        for name, value in inherited.items()
        if name not in given and len({*elements_of(value)}) > 1
    }
    sizes = {len(value) for value in (tuples or inherited).values()} or {1}
    size = max(sizes)
    check_guild_size(size)
    if len(sizes) > 1 or size == 0:
        listing = ", ".join(
            f"{name}={reprlib.repr(value)} has length {len(value)}"
            for name, value in (tuples or inherited).items()
        )
        raise BadValueError(
            f"Traits need one value for each member of the guild, but {listing}. "
            "Give each of them the same length (1 or more), or a single number to share."
        )
    return size


def _check_choice(name: str, value: object, option: Option) -> str:
    if not isinstance(value, str) or value not in option.choices:
        raise BadValueError(f"{name}={value!r} is not a choice. {suggest(value, option.choices)}")
    return str(value)


def _unknown_keyword(
    model: str,
    name: str,
    value: object,
    declarations: Mapping[str, Declaration],
    known: Iterable[str],
) -> BadKeywordError:
    problem = f"{model} has no parameter {name!r} (given {name}={reprlib.repr(value)})."
    if isinstance(declarations.get(name), Species | Pool):
        problem += f" {name} is a state: start it with sw.simulate(..., initial={{{name!r}: ...}})."
    elif axes_of(declarations.get(stem := name.rstrip("0123456789_"))) == 2:
        problem += f" Name an entry by its row and column, counting from 1, as in {stem}1_2."
    elif axes_of(declarations.get(stem)):
        problem += " To add a member to the guild, give its traits as longer tuples."
    return BadKeywordError(f"{problem} {suggest(name, known)}")


def _describe(declaration: Species | Pool | Parameter) -> str:
    low, high = range_of(declaration)
    return f"{low:g} to {high:g} ({declaration.description})"
