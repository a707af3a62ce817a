"""Checking the values that a model or batch is given."""

import math
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from stoichweb.core.declarations import Declaration, Option, Parameter, Pool, Species, range_of
from stoichweb.core.errors import BadKeywordError, BadValueError, TooLargeError, suggest
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Floats, FrozenMap

Value: TypeAlias = float | tuple[float, ...]

MAX_GUILD = 100


class ParameterValues(FrozenMap[Any]):
    """Values by name. A trait is listed once, as a tuple, and its elements can be looked up."""

    def __missing__(self, name: str) -> float:
        for trait, value in self._items.items():
            index = _element_index(name, trait)
            if isinstance(value, tuple) and 0 <= index < len(value):
                return float(value[index])
        raise KeyError(name)

    def __getitem__(self, name: str) -> Any:
        name = canonical(name)
        return self._items[name] if name in self._items else self.__missing__(name)


def check_number(name: str, value: Any, declaration: Species | Pool | Parameter) -> float:
    """Return a value as a float, if it is a number in its declared range."""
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
    traits = [name for name in base if getattr(declarations[name], "indexed", False)]
    given = canonical_keys(given)
    chosen = {name: given.get(name, value) for name, value in base.items()}
    size = _guild_size(traits, base, {name: given[name] for name in traits if name in given})
    parameters: dict[str, Value] = {}
    options: dict[str, str] = {}
    elements = {f"{trait}{j + 1}": trait for trait in traits for j in range(size)}
    for name, value in given.items():
        if name not in base and name not in elements:
            raise _unknown_keyword(model, name, value, declarations, [*base, *elements])
    for name, value in chosen.items():
        declaration = declarations[name]
        if isinstance(declaration, Option):
            options[name] = _check_choice(name, value, declaration)
        elif isinstance(declaration, Parameter) and name in traits:
            each = list(value) if is_sequence(value) else [value]
            each = each if len(each) == size else each[:1] * size
            parameters[name] = tuple(
                check_number(f"{name}{j}", given.get(f"{name}{j}", element), declaration)
                for j, element in enumerate(each, start=1)
            )
        elif isinstance(declaration, Parameter):
            parameters[name] = check_number(name, value, declaration)
    return ParameterValues(parameters), FrozenMap(options), size


def _guild_size(traits: list[str], base: Mapping[str, Any], given: Mapping[str, Any]) -> int:
    """Given tuples set the size. Another trait follows them only if its elements are all equal."""
    tuples = {name: list(value) for name, value in given.items() if is_sequence(value)}
    inherited = {name: base[name] for name in traits if is_sequence(base[name])}
    tuples |= {
        name: value for name, value in inherited.items() if name not in given and len({*value}) > 1
    }
    sizes = {len(value) for value in (tuples or inherited).values()} or {1}
    size = max(sizes)
    if size > MAX_GUILD:
        raise TooLargeError(
            f"A trait has {size:,} elements, and the limit for a guild is {MAX_GUILD}. "
            "To vary a trait, use model.grid or model.samples."
        )
    if len(sizes) > 1 or size == 0:
        listing = ", ".join(
            f"{name}={tuple(value)} has length {len(value)}"
            for name, value in (tuples or inherited).items()
        )
        raise BadValueError(
            f"Traits need one value for each member of the guild, but {listing}. "
            "Give each of them the same length (1 or more), or a single number to share."
        )
    return size


def _check_choice(name: str, value: Any, option: Option) -> str:
    if not isinstance(value, str) or value not in option.choices:
        raise BadValueError(f"{name}={value!r} is not a choice. {suggest(value, option.choices)}")
    return str(value)


def _unknown_keyword(
    model: str, name: str, value: Any, declarations: Mapping[str, Declaration], known: list[str]
) -> BadKeywordError:
    problem = f"{model} has no parameter {name!r} (given {name}={value!r})."
    if isinstance(declarations.get(name), Species | Pool):
        problem += f" {name} is a state: start it with sw.simulate(..., initial={{{name!r}: ...}})."
    elif getattr(declarations.get(name.rstrip("0123456789")), "indexed", False):
        problem += " To add a member to the guild, give its traits as longer tuples."
    return BadKeywordError(f"{problem} {suggest(name, known)}")


def _describe(declaration: Species | Pool | Parameter) -> str:
    low, high = range_of(declaration)
    return f"{low:g} to {high:g} ({declaration.description})"


def is_sequence(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _element_index(name: str, trait: str) -> int:
    number = name[len(trait) :] if isinstance(name, str) and name.startswith(trait) else ""
    return int(number) - 1 if number.isdecimal() else -1
