"""Tables of numbers held as one array for each field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Ints


class Records:
    """A dataclass of arrays that all have one entry for each record on their last axis."""

    def __len__(self) -> int:
        return int(next(iter(vars(self).values())).shape[-1])

    def take(self, which: Ints | Bools) -> Self:
        """Return the records that a mask or an array of indices selects."""
        if which.dtype == bool:
            if which.all():
                return self
            which = np.flatnonzero(which)
        return type(self)(**{name: a.take(which, axis=-1) for name, a in vars(self).items()})

    def updated(self, which: Ints | Bools, new: Self) -> Self:
        """Return a copy in which the selected records are replaced."""
        arrays = {name: array.copy() for name, array in vars(self).items()}
        for name, array in arrays.items():
            array[..., which] = vars(new)[name]
        return type(self)(**arrays)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the records of one or more parts."""
        if len(parts) == 1:
            return parts[0]
        arrays = {name: [vars(part)[name] for part in parts] for name in vars(parts[0])}
        return cls(**{name: np.concatenate(each, axis=-1) for name, each in arrays.items()})
