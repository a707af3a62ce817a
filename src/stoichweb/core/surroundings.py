"""Noticing when the code around a model's class has changed.

Equations are recorded once for each class. In a notebook they may use a constant or a helper
function from another cell, and running that cell again must not leave the old record in use.
"""

import contextlib
import dis
import functools
from collections.abc import Hashable, Iterable, Iterator
from numbers import Number
from types import CodeType, FunctionType

import numpy as np
import sympy

_LIBRARIES = ("stoichweb", "sympy", "numpy", "scipy", "builtins")


def surroundings(cls: type) -> tuple[Hashable, ...]:
    """Return a snapshot of the user's code in a class, and of the plain values that it reads."""
    own = (base for base in cls.__mro__ if not is_library(base))
    members = [value for base in own for name, value in vars(base).items() if name[:2] != "__"]
    return tuple(_snapshot(members, set()))


def _snapshot(value: object, seen: set[int]) -> Iterator[Hashable]:
    value = value.__func__ if isinstance(value, staticmethod) else value
    if isinstance(value, Number | str | sympy.Expr):
        yield repr(value) if isinstance(value, Number) else value  # NaN is not equal to itself
    elif isinstance(value, np.ndarray):
        yield hash(value.tobytes())
    elif isinstance(value, list | tuple | dict | FunctionType) and id(value) not in seen:
        seen.add(id(value))
        for part in _parts(value):
            yield from _snapshot(part, seen)
    elif isinstance(value, CodeType):
        yield value


def _parts(value: Iterable[object] | FunctionType) -> Iterator[object]:
    if not isinstance(value, FunctionType):
        yield from value.values() if isinstance(value, dict) else value
    elif not is_library(value):
        yield from (value.__code__, value.__defaults__)
        yield from (value.__globals__.get(name) for name in _global_names(value.__code__))
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                yield cell.cell_contents


@functools.lru_cache(maxsize=256)
def _global_names(code: CodeType) -> tuple[str, ...]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return (*names, *(name for each in inner for name in _global_names(each)))


def is_library(thing: object) -> bool:
    """Tell a class or function of ours, or of a package that we use, from a user's."""
    return str(thing.__module__).partition(".")[0] in _LIBRARIES
