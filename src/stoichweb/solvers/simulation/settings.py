"""How a run is integrated: its method, tolerances and budget of steps."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.extras import require
from stoichweb.core.names import canonical
from stoichweb.core.system import System

SCIPY_METHODS = ("LSODA", "RK45", "RK23", "DOP853", "Radau", "BDF")
MAX_STEPS = 200_000
# Below the first, rounding swamps the error estimates. Above the second, they mean nothing.
_LEAST_RTOL, _MOST_RTOL = 1e-13, 1e-2
# Exponential growth is a straight line in logarithms, on which steps would grow without limit.
_FEWEST_STEPS = 100
# A run has stalled if its budget of steps covers less than this share of the way.
LEAST_PROGRESS = 1e-3
# The error of a run is taken to be this many times that of a step, within these limits.
_ERROR_GROWTH, _LEAST_SLACK, _MOST_SLACK = 100, 1e-9, 0.03


class SolverSettings(NamedTuple):
    """The numerical options of `simulate`, checked."""

    rtol: float
    # By the position of a state.
    atol: Mapping[int, float]
    max_step: float
    max_steps: int
    method: str | None = None
    # None while compiling has not seemed worth its time.
    compiled: bool | None = None

    @property
    def slack(self) -> float:
        """The share of its terms by which integration error may make a budget negative."""
        return min(max(_ERROR_GROWTH * self.rtol, _LEAST_SLACK), _MOST_SLACK)

    @property
    def hard_budget(self) -> bool:
        """Whether the user has cut ``max_steps``, so that it ends a run however far that got."""
        return self.max_steps < MAX_STEPS

    def stalled(self, covered: float, span: float) -> bool:
        """Tell whether a run ends, when ``max_steps`` steps have covered a part of a stretch."""
        return self.hard_budget or covered < LEAST_PROGRESS * span


def parse_settings(
    system: System,
    duration: float,
    method: str | None = None,
    rtol: float = 1e-8,
    atol: float | Mapping[str, float] | None = None,
    max_step: float = math.inf,
    max_steps: int = MAX_STEPS,
    compiled: bool | None = None,
) -> SolverSettings:
    """Check the numerical options for a run of some duration."""
    if method is not None and method not in SCIPY_METHODS:
        raise BadValueError(f"method={method!r} is not known. {suggest(method, SCIPY_METHODS)}")
    if not _LEAST_RTOL <= _positive("rtol", rtol) <= _MOST_RTOL:
        raise BadValueError(f"rtol={rtol!r} is outside its allowed range, 1e-13 to 0.01.")
    if _positive("max_steps", max_steps) % 1:
        raise BadValueError(f"max_steps={max_steps!r} must be a whole number.")
    if compiled not in (None, True, False):
        raise BadTypeError(f"compiled must be True, False or None, not {compiled!r}.")
    if compiled and method:
        raise BadValueError(f"method={method!r} is SciPy's, so it can't be compiled. Drop one.")
    if compiled:
        require("numba")
    return SolverSettings(
        float(rtol),
        {} if atol is None else by_state("atol", atol, system, tuple(system.states)),
        min(_positive("max_step", max_step, finite=False), duration / _FEWEST_STEPS),
        int(max_steps),
        method,
        False if method else compiled,
    )


def by_state(
    option: str, given: float | Mapping[str, float], system: System, allowed: Sequence[str]
) -> dict[int, float]:
    """Spell out an option that is one number for all, or a mapping from names to numbers."""
    by_name = given.items() if hasattr(given, "items") else [(name, given) for name in allowed]
    numbers = {}
    for name, value in by_name:
        name = canonical(name)
        members = [each for each in system.elements.get(name, (name,)) if each in allowed]
        if not members:
            raise UnknownNameError(f"{option} can't be set for {name!r}. {suggest(name, allowed)}")
        numbers.update({system.quantity_index(m): _positive(option, value) for m in members})
    return numbers


def _positive(name: str, value: object, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise BadTypeError(f"{name}={value!r} is not a number.")
    number = float(value)
    if not number > 0 or (finite and math.isinf(number)):
        raise BadValueError(f"{name}={value!r} must be a positive number.")
    return number
