"""Array types, and the few conversions that every solver needs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.names import canonical

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Strings: TypeAlias = NDArray[Any]

# One entry per scalar parameter: a np.float64 that all members share, or an array with one
# value for each. Shared values stay scalar, so that work on them is done only once.
Columns: TypeAlias = Sequence[Any]

_Array = TypeVar("_Array", bound=NDArray[Any])
_Value = TypeVar("_Value")


def take(columns: Columns, members: Ints | Bools | slice | int) -> list[Any]:
    """Return the columns of some members."""
    return [column[members] if column.ndim else column for column in columns]


def stack(rows: Sequence[Any], shape: int | tuple[int, ...]) -> Floats:
    """Gather a mix of scalars and arrays in one array, with a row of ``shape`` for each."""
    stacked = np.empty((len(rows), shape) if isinstance(shape, int) else (len(rows), *shape))
    for i, row in enumerate(rows):
        stacked[i] = row
    return stacked


def read_only(array: _Array) -> _Array:
    """Protect an array that is shared."""
    array.flags.writeable = False
    return array


def own_copy(value: _Value) -> _Value:
    """Copy an array, so that whoever gets it may write to it. Anything else passes through."""
    return cast(_Value, value.copy()) if isinstance(value, np.ndarray) else value


class FrozenMap(Mapping[str, _Value]):
    """A read-only dict that can be pickled. It hands out copies of arrays."""

    def __init__(self, items: Mapping[str, _Value] | Iterable[tuple[str, _Value]] = ()) -> None:
        self._items: dict[str, _Value] = dict(items)

    def __getitem__(self, name: str) -> _Value:
        return own_copy(self._items[name if name in self._items else canonical(name)])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
