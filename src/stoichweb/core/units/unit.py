"""A unit as a product of the words that its author wrote, so that messages can use them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

from stoichweb.core.units.vocabulary import Word, meaning

_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Unit:
    """Words with their exponents, and a plain factor such as the million in "10^6 cells"."""

    powers: Mapping[Word, Fraction] = field(default_factory=dict)
    factor: float = 1.0

    def __mul__(self, other: Unit) -> Unit:
        powers = _summed([*self.powers.items(), *other.powers.items()])
        return Unit(powers, self.factor * other.factor)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: Fraction | int) -> Unit:
        powers = _summed((word, power * exponent) for word, power in self.powers.items())
        return Unit(powers, _power(self.factor, exponent))

    @property
    def dimensions(self) -> dict[str, Fraction]:
        return _summed(
            (dimension, power * each)
            for word, power in self.powers.items()
            for dimension, each in meaning(word).dimensions.items()
        )

    @property
    def size(self) -> float:
        """How many base units it is."""
        size = self.factor
        for word, power in self.powers.items():
            size *= _power(meaning(word).size, power)
        return size

    def __str__(self) -> str:
        above = [_raised(word, power) for word, power in self.powers.items() if power > 0]
        below = [_raised(word, -power) for word, power in self.powers.items() if power < 0]
        above = above if math.isclose(self.factor, 1) else [f"{self.factor:g}", *above]
        divisor = f"({' '.join(below)})" if below[1:] else "".join(below)
        return (" ".join(above) or "1") + (f"/{divisor}" if below else "")


def unit_of(word: Word) -> Unit:
    """Return the unit that is one word."""
    return Unit({word: Fraction(1)})


def _summed(pairs: Iterable[tuple[_Key, Fraction]]) -> dict[_Key, Fraction]:
    totals: dict[_Key, Fraction] = {}
    for key, power in pairs:
        totals[key] = totals.get(key, Fraction(0)) + power
    return {key: power for key, power in totals.items() if power}


def _power(base: float, exponent: Fraction | int) -> float:
    """Raise a size to a power. One past the range of a float matches no real unit, as it should."""
    try:
        return min(max(math.pow(base, exponent), 1e-300), 1e300)
    except OverflowError:
        return 1e300


def _raised(word: Word, power: Fraction) -> str:
    if power == 1:
        return str(word)
    return f"({word})^{float(power):g}" if word.substance else f"{word}^{float(power):g}"
