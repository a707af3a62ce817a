"""Names: one spelling for each, and a free one for a result's own columns."""

import unicodedata
from collections.abc import Container, Mapping
from typing import TypeVar, cast

from stoichweb.core.errors import BadKeywordError

_Name = TypeVar("_Name")
_Value = TypeVar("_Value")


def canonical(name: _Name) -> _Name:
    """Spell a name as Python spells an identifier (NFKC), so that the micro sign is Greek mu."""
    return cast(_Name, unicodedata.normalize("NFKC", name)) if isinstance(name, str) else name


def canonical_keys(given: Mapping[_Name, _Value]) -> dict[_Name, _Value]:
    """Respell the keys of a user's mapping."""
    respelled = {}
    for name, value in given.items():
        if canonical(name) in respelled:
            raise BadKeywordError(f"{name} is given twice. Give it once.")
        respelled[canonical(name)] = value
    return respelled


def free_name(name: str, taken: Container[object]) -> str:
    """Add underscores to a name until it is not taken."""
    while name in taken:
        name += "_"
    return name
