"""A parameter's range, and where to sample it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.model import Model
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.system import columns_of, system_of, values_of
from stoichweb.core.values import check_number

# Samples keep off round numbers, which is where a model's special cases lie.
OFFSET = 0.0618033988749895
# How near to zero the samples come, as a share of the parameter's size. Where zero is inside the
# range it is often a point itself, around which close equilibria can't be told apart.
_NEAR_END, _NEAR_MIDDLE = 1e-9, 1e-6
_PER_DECADE = 8
# Relative widths: a few hundred roundings, and the least range that leaves room to subdivide.
_FINEST, _SHORTEST_RANGE = 1e-13, 1e-9
# Even ratios start at least this far below the end of a range that holds zero.
_THREE_DECADES = 1e-3


@dataclass(frozen=True)
class Axis:
    """A parameter, or all the elements of a trait, and the range that it covers."""

    name: str
    indices: tuple[int, ...]
    low: float
    high: float
    # If the range holds zero, a distance from it within which there is one sample on each side.
    floor: float

    @classmethod
    def of(cls, model: Model, name: str, low: float, high: float) -> "Axis":
        """Check what a user gave."""
        if not isinstance(name, str):
            raise BadTypeError(f'Give the parameter by its name, such as "S", not {name!r}.')
        name = canonical(name)
        if name in model.options:
            raise BadValueError(
                f"{name} is an option, which can't vary smoothly. Choose a parameter, and "
                f"repeat the call with model.replace({name}=...) for each choice."
            )
        indices = system_of(model).parameter_indices(name)
        declared: Any = system_of(model).declaration(name)
        low, high = check_number(name, low, declared), check_number(name, high, declared)
        size = max(abs(low), abs(high))
        if not _SHORTEST_RANGE * size < high - low < math.inf:
            raise BadValueError(
                f"{name} must run from a lower value to a higher one, more than 1e-9 of its "
                f"size apart, not from {low!r} to {high!r}."
            )
        size = min(size, abs(values_of(model)[indices[0]]) or size)
        nearness = _NEAR_MIDDLE if low < 0 < high else _NEAR_END if 0 in (low, high) else 0
        return cls(name, indices, low, high, size * nearness)

    def samples(self, count: int) -> Floats:
        """Return even steps, which give way to even ratios where those are finer."""
        step = (self.high - self.low) / count
        even = self.low + step * (np.arange(count) + 0.5 + OFFSET)
        parts = [np.array([self.low, self.high])]
        for sign, near, far in [(1, self.low, self.high), (-1, -self.high, -self.low)]:
            if far <= max(near, 0):
                continue
            start = near if near > 0 else min(self.floor, _THREE_DECADES * far) / 1.25
            span = math.log(far) - math.log(start)
            ratio = min(span / count, 0.25) if near > 0 else math.log(10) / _PER_DECADE
            sizes = np.exp(math.log(start) + np.arange(0.5 + OFFSET, span / ratio) * ratio)
            finer = sizes[sizes * ratio < 0.9 * step]
            if finer.size:
                even = even[(sign * even < 0) | (sign * even > finer[-1] * (1 + ratio / 3))]
                parts.append(sign * finer)
        return np.unique(np.concatenate([even, *parts]))

    def shares(self, values: Floats, *, past_floor: bool = False) -> Floats:
        """Return the width of each interval, as a share of the parameter's size or its range."""
        floor = self.floor * (_FINEST if past_floor and self.low < 0 < self.high else 1)
        size = np.maximum(np.abs(values[:-1]), np.abs(values[1:]))
        width = np.diff(values)
        found: Floats = width / np.minimum(size, self.high - self.low)
        found[(size <= floor) | (width <= _FINEST * size)] = 0
        return found

    def size_at(self, value: float) -> float:
        """Return what an error at a value is measured against."""
        width = self.high - self.low
        return max(min(abs(value), width), _THREE_DECADES * min(width, self.floor / _NEAR_END))

    def unit_at(self, value: float) -> float:
        """Return a large change near a value: the range, or less if that spans decades."""
        width = self.high - self.low
        return width if self.low < 0 < self.high else min(width, 2 * self.size_at(value))

    def is_inside(self, values: Floats | float, margin: float) -> Bools:
        """Say which values lie in the range by more than a margin."""
        return np.asarray((self.low + margin < values) & (values < self.high - margin))


def columns_at(model: Model, axes: Sequence[Axis], values: Iterable[Floats | float]) -> list[Any]:
    """Return a model's `Columns`, with each axis at its entry in ``values``."""
    columns = columns_of(model)
    for axis, value in zip(axes, values, strict=True):
        for i in axis.indices:
            columns[i] = value
    return columns


def check_count(name: str, count: object, least: int, most: int) -> int:
    """Return an argument that must be a whole number within limits."""
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise BadTypeError(f"{name}={count!r} is not a whole number.")
    if not least <= int(count) <= most:
        raise BadValueError(f"{name}={count} is outside its allowed range, {least} to {most:,}.")
    return int(count)
