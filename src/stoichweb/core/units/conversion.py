"""Changing values from one unit to another."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeGuard, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.units.parsing import parse_unit
from stoichweb.core.units.unit import Unit, unit_of
from stoichweb.core.units.vocabulary import TEMPERATURE, Word, is_amount, pint_name, registry

if TYPE_CHECKING:
    import pint

# How Pint reads the elements in a unit such as "mg C/L".
_MISREAD = {"coulomb": "C", "newton": "N", "poise": "P"}


@overload
def convert(value: float, old: str, new: str) -> float: ...
@overload
def convert(value: ArrayLike, old: str, new: str) -> Floats: ...
def convert(value: ArrayLike, old: str, new: str) -> float | Floats:
    """Convert between units: mass and moles of an element, or a ratio and its inverse.

    It needs the extra ``units``.

    Parameters
    ----------
    value : float or array_like
        In the unit `old`. A pandas or xarray object keeps its labels.
    old, new : str
        Units as papers print them, such as ``"µg P/L"`` or ``"mmol N m-3"``.

    Returns
    -------
    float or array
        In the unit `new`.

    Examples
    --------
    >>> round(sw.convert(250, "mol C/mol P", "mg P/mg C"), 6)
    0.010315
    >>> sw.convert([1, 2], "µM P", "µg P/L").round(3).tolist()
    [30.974, 61.948]
    """
    if not (isinstance(old, str) and isinstance(new, str)) or is_quantity(value):
        raise BadTypeError(
            'convert takes plain numbers and two units in quotes, as in convert(2, "h-1", "d-1").'
        )
    source, target = parse_unit(old), parse_unit(new)
    exponents = source.dimensions.values()
    is_ratio = min(exponents, default=0) < 0 < max(exponents, default=0)
    try:
        numbers = np.multiply(value, 1.0)
    except (TypeError, ValueError):
        raise BadTypeError(f"convert needs numbers, not {value!r:.80}.") from None
    if is_ratio and not (source * target).dimensions:
        with np.errstate(divide="ignore"):
            converted = 1 / (numbers * (source * target).size)
    elif source.dimensions == target.dimensions:
        converted = _rescaled(numbers, source, target)
    else:
        raise BadValueError(
            f"{old!r} can't be converted to {new!r}: they measure different things. Name the "
            "element on both sides, as in 'µmol P/L' and 'µg P/L'. To go from one element to "
            "another, multiply by their ratio."
        )
    return float(converted) if np.ndim(converted) == 0 else converted


def _rescaled(numbers: Floats, source: Unit, target: Unit) -> Floats:
    words = [*source.powers, *target.powers]
    if len(words) == 2 and source.dimensions == {TEMPERATURE: 1}:  # scales with different zeros
        old, new = (pint_name(word.name) or word.name for word in words)
        numbers = numbers * (source / target).size
        return numbers + float(registry().convert(0.0, old, new))
    return numbers * (source / target).size


def is_quantity(value: object) -> TypeGuard[pint.Quantity[Any]]:
    """Tell a Pint quantity, of any registry, without importing Pint."""
    return hasattr(type(value), "magnitude") and hasattr(type(value), "to_tuple")


def in_declared_unit(name: str, quantity: pint.Quantity[Any], declared: str) -> float | Floats:
    """Return a Pint quantity's numbers in the unit that was declared for a parameter or state.

    Pint has no elements, so each mass or number of moles is taken to be of the element that the
    declared unit has on the same side of its slash.
    """
    numbers, factors = cast(tuple[ArrayLike, list[tuple[str, float]]], quantity.to_tuple())
    if not declared and factors:
        raise BadValueError(
            f"{name} is given in {quantity.units}, but declares no unit to convert to. "
            "Declare one with unit=, or give a plain number."
        )
    target = parse_unit(declared)
    source = Unit()
    for word, power in factors:
        same_side = [w for w, own in target.powers.items() if w.substance and own * power > 0]
        substance = same_side[0].substance if len(same_side) == 1 else ""
        if word not in _MISREAD or _MISREAD[word] != substance:
            source *= unit_of(Word(word, substance if is_amount(word) else "")) ** Fraction(power)
    if source.dimensions != target.dimensions:
        raise BadValueError(
            f"{name} is given in {quantity.units}, which can't be converted to its unit, "
            f"{declared!r}. Pint knows no elements, and cancels mg over mg: for a ratio, give a "
            f"plain number from sw.convert(value, 'its unit', {declared!r})."
        )
    converted = _rescaled(np.asarray(numbers, dtype=float), source, target)
    return float(converted) if np.ndim(converted) == 0 else converted
