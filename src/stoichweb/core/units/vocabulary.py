"""What the words in a unit mean. Pint knows the physical ones, and is handed one word at a time."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from stoichweb.core.extras import require

if TYPE_CHECKING:
    import pint

# IUPAC's abridged standard atomic weights, in g/mol.
MOLAR_MASSES = {
    "H": 1.008, "B": 10.81, "C": 12.011, "N": 14.007, "O": 15.999, "Na": 22.990, "Mg": 24.305,
    "Si": 28.085, "P": 30.974, "S": 32.06, "Cl": 35.45, "K": 39.098, "Ca": 40.078, "Mn": 54.938,
    "Fe": 55.845, "Co": 58.933, "Ni": 58.693, "Cu": 63.546, "Zn": 65.38, "Se": 78.971,
    "Mo": 95.95, "Cd": 112.41, "Hg": 200.59, "Pb": 207.2,
    # A compound is its own dimension, since mg NO3 for mg N is one of the slips to catch.
    "O2": 31.998, "N2": 28.014, "CO2": 44.009, "CH4": 16.043, "NO3": 62.004, "NO2": 46.005,
    "NH4": 18.039, "PO4": 94.970, "SO4": 96.056, "SiO2": 60.083,
}  # fmt: skip
# What a mass or a number of moles can be of. The rest have no molar mass.
SUBSTANCES = {*MOLAR_MASSES, "DW", "AFDW", "WW", "Chl", "photons"}

_SYNONYMS = {
    "carbon": "C", "nitrogen": "N", "phosphorus": "P", "silicon": "Si", "iron": "Fe",
    "dw": "DW", "DM": "DW", "chl": "Chl", "Chla": "Chl", "chla": "Chl",
    "photon": "photons", "quanta": "photons", "ind": "individual", "indiv": "individual",
    "%": "percent", "°C": "degC", "°F": "degF",
}  # fmt: skip
_MASS, _MOLES = "[mass]", "[substance]"
TEMPERATURE = "[temperature]"


class Word(NamedTuple):
    """One factor of a unit as it was written, such as "day", or "mg" of the substance "C"."""

    name: str
    substance: str = ""

    def __str__(self) -> str:
        return f"{self.name} {self.substance}".rstrip()


class Meaning(NamedTuple):
    """A word's size in base units, and its exponent in each dimension."""

    size: float
    dimensions: Mapping[str, Fraction]


@functools.cache
def registry() -> pint.UnitRegistry[float]:
    """Return our own registry, so that a user's definitions and ours never meet."""
    made: pint.UnitRegistry[float] = require("pint").UnitRegistry()
    return made


def standard(name: str) -> str:
    """Return the one spelling of a word that has several."""
    return _SYNONYMS.get(name, name)


@functools.lru_cache(maxsize=4096)
def meaning(word: Word) -> Meaning:
    """Look a word up. One that Pint doesn't know is its own dimension, singular or plural."""
    known = pint_name(word.name)
    if known is None:
        return Meaning(1.0, {word.name.removesuffix("s") or word.name: Fraction(1)})
    size = float(registry().get_root_units(known, check_nonmult=False)[0].real)
    dimensions = {
        name: Fraction(str(power)) for name, power in registry().get_dimensionality(known).items()
    }
    if word.substance in MOLAR_MASSES and _MASS in dimensions:  # Pint's root of mass is the gram
        size /= MOLAR_MASSES[word.substance]
        dimensions[_MOLES] = dimensions.pop(_MASS)
    if word.substance:
        kind = _MOLES if _MOLES in dimensions else _MASS
        dimensions[f"{kind} of {word.substance}"] = dimensions.pop(kind)
    return Meaning(size, dimensions)


@functools.lru_cache(maxsize=4096)
def pint_name(name: str) -> str | None:
    """Return Pint's name for a word. An element's symbol is never a coulomb, newton or poise."""
    if name in SUBSTANCES and name != "K":
        return None
    found = registry().parse_unit_name(standard(name))
    return registry().get_name(found[0][0] + found[0][1]) if found else None


def is_amount(name: str) -> bool:
    """Tell whether a word is a mass, a number of moles or a molarity."""
    dimensions = meaning(Word(name)).dimensions
    return dimensions in ({_MASS: 1}, {_MOLES: 1}, {_MOLES: 1, "[length]": -3})
