"""Guilds: the names of their elements, their matrices and their size."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from stoichweb.core.errors import BadValueError, TooLargeError

# Each entry of a matrix is a symbol in the equations, so time and memory grow as its square.
MAX_GUILD = 300
# A larger guild is shown by its ends.
MAX_SHOWN = 10


class Matrix(tuple[tuple[float, ...], ...]):
    """The value of a matrix parameter: a tuple of rows that also takes ``[i, j]``."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    @property
    def is_small(self) -> bool:
        """Whether it is short enough to be shown on one line."""
        return len(self) <= 4

    def __getitem__(self, index: Any) -> Any:
        return np.array(self)[index] if isinstance(index, tuple) else super().__getitem__(index)

    def __repr__(self) -> str:
        return super().__repr__() if self.is_small else f"<{len(self)} x {len(self)} matrix>"


def element_names(name: str, size: int, axes: int) -> tuple[str, ...]:
    """Count from 1: q1, q2 for a trait, and A1_1, A1_2, A2_1, A2_2 for a matrix, row by row."""
    numbers = range(1, size + 1)
    if axes == 1:
        return tuple(f"{name}{i}" for i in numbers)
    return tuple(f"{name}{i}_{j}" for i in numbers for j in numbers)


def element_position(element: object, name: str, size: int, axes: int) -> tuple[int, ...] | None:
    """Return an element's position, from 0, if it is one of ``name``."""
    if not (isinstance(element, str) and element.startswith(name)):
        return None
    numbers = element[len(name) :].split("_")
    if len(numbers) == axes and all(n.isdecimal() and n[0] != "0" for n in numbers):
        position = tuple(int(n) - 1 for n in numbers)
        return position if max(position) < size else None
    return None


def elements_of(value: object) -> list[Any]:
    """Flatten a parameter's value, in the order of `element_names`."""
    if isinstance(value, Matrix):
        return [entry for row in value for entry in row]
    return list(value) if isinstance(value, tuple) else [value]


def is_sequence(value: object) -> bool:
    """Tell a list, array or column from a single value."""
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    return isinstance(value, Sized) and getattr(value, "ndim", 1) > 0


def is_nested(value: object) -> bool:
    """Tell whether a value has rows."""
    if hasattr(value, "ndim"):
        return bool(value.ndim > 1)
    return is_sequence(value) and isinstance(value, Iterable) and any(map(is_sequence, value))


def as_square(name: str, value: Any) -> np.ndarray[Any, Any]:
    """Return a matrix as an array, if it is square and of an allowed size."""
    check_guild_size(len(value))
    if hasattr(value, "columns") and value.index.is_unique and {*value.index} == {*value.columns}:
        value = value[value.index]  # so that the diagonal is each member with itself
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.empty(0)
    if array.shape != (len(value), len(value)) or not array.size:
        found = f"has shape {array.shape}" if array.size else "has rows of other lengths"
        raise BadValueError(
            f"{name} must be a square matrix, with a row and a column for each member of the "
            f"guild, but it {found}."
        )
    return array


def check_guild_size(size: int) -> None:
    """Refuse a guild that is past the limit."""
    if size > MAX_GUILD:
        raise TooLargeError(
            f"A trait has {size:,} elements, and the limit for a guild is {MAX_GUILD}. "
            "To vary a trait, use model.grid or model.samples."
        )
