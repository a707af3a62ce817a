"""The free values, and the unit cube in which the optimiser sees them.

Each axis runs from a lower bound to an upper one, in logarithms unless the value can be negative.
A point in the cube is called ``theta``.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.fitting.design import Study, as_list
from stoichweb.core.declarations import range_of
from stoichweb.core.errors import (
    BadTypeError,
    BadValueError,
    TooLargeError,
    UnknownNameError,
    suggest,
)
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System

# Each free name adds a copy of the equations, and the covariance is a dense matrix.
MAX_NAMES, MAX_UNKNOWNS = 100, 2_000
# With a lower bound of 0, the axis is linear below this share of the upper bound.
_LINEAR_BELOW = 1e-4


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The free parameters, then the free initial values. A separate one has an axis by group."""

    names: tuple[str, ...]
    # The positions in the system of those that are parameters, and of those that are states.
    parameters: tuple[int, ...]
    states: tuple[int, ...]
    # The axis of each name in each group.
    axis: Ints
    # By axis.
    labels: tuple[str, ...]
    low: Floats
    high: Floats

    @functools.cached_property
    def logged(self) -> Bools:
        return self.low >= 0

    @functools.cached_property
    def width(self) -> Floats:
        """The length of each axis, in logarithms or in the value's own unit."""
        span = self.high - self.low
        return np.where(self.logged, np.log1p(span / self._base), span)

    @functools.cached_property
    def _base(self) -> Floats:
        return np.where(self.low > 0, self.low, _LINEAR_BELOW * (self.high - self.low))

    def values(self, theta: Floats) -> Floats:
        """Return the natural values at a point, or at a point in each row."""
        step = theta * self.width
        values = self.low + np.where(self.logged, self._base * np.expm1(step * self.logged), step)
        return np.where(theta >= 1, self.high, values)

    def slopes(self, values: Floats) -> Floats:
        """Return the derivative of each value along its axis."""
        return np.where(self.logged, values - self.low + self._base, 1.0) * self.width

    def theta(self, values: Floats) -> Floats:
        """Return the point of some values, or the nearest within the bounds."""
        step = np.clip(values, self.low, self.high) - self.low
        return np.clip(np.where(self.logged, np.log1p(step / self._base), step) / self.width, 0, 1)

    def along(self, axes: Ints) -> Unknowns:
        """Return the scales of some axes alone."""
        return replace(self, low=self.low[axes], high=self.high[axes])

    def axis_of(self, label: str) -> int:
        """Return the axis with a label such as "mu" or "x[A]"."""
        labels = [canonical(each) for each in self.labels]
        if canonical(label) not in labels:
            raise UnknownNameError(f"{label!r} was not fitted. {suggest(label, self.labels)}")
        return labels.index(canonical(label))


def read_unknowns(system: System, study: Study, free: object, separate: object) -> Unknowns:
    """Check ``free=`` and ``separate=``."""
    if not isinstance(free, Mapping) or not free:
        raise BadTypeError(f'free takes names and bounds, as in {{"mu": (0.1, 10)}}, not {free!r}.')
    bounds: dict[str, tuple[float, float]] = {}
    for name, given in canonical_keys(free).items():
        for member in _members(system, name):
            if member in bounds:
                raise BadValueError(f"free names {member} twice. Name each element once.")
            _check_not_set(system, study, member)
            bounds[member] = _checked_bounds(system, member, given)
    apart = [each for name in as_list(separate) for each in _members(system, canonical(str(name)))]
    for name in apart:
        if name not in bounds:
            raise BadValueError(f"{name} is separate, but not free. Give it bounds in free=.")
        if not study.by:
            raise BadValueError("separate= needs groups. Name their column with by=.")

    names = sorted(bounds, key=lambda name: name in system.states)
    tags = [", ".join(map(str, each)) if isinstance(each, tuple) else each for each in study.labels]
    labels: list[str] = []
    limits: list[tuple[float, float]] = []
    axis = np.zeros((len(names), len(tags)), dtype=int)
    for name in bounds:
        own = [f"{name}[{tag}]" for tag in tags] if name in apart else [name]
        axis[names.index(name)] = len(labels) + np.arange(len(own))
        labels += own
        limits += [bounds[name]] * len(own)
    _check_count(len(names), len(labels), len(study.observations.value))
    return Unknowns(
        tuple(names),
        tuple(system.parameter_indices(n)[0] for n in names if n not in system.states),
        tuple(system.quantity_index(n) for n in names if n in system.states),
        axis,
        tuple(labels),
        *np.array(limits).T,
    )


def _members(system: System, name: str) -> list[str]:
    known = [*system.parameters, *system.states]
    members = [each for each in system.elements.get(name, (name,)) if each in known]
    if not members:
        hint = " It is derived from them." if name in system.derived else ""
        raise UnknownNameError(
            f"{system.name} has no parameter or state {name!r} to fit.{hint} {suggest(name, known)}"
        )
    return members


def _check_not_set(system: System, study: Study, name: str) -> None:
    if any(name in system.elements.get(each, (each,)) for each in study.given):
        raise BadValueError(f"{name} is both free and given. Take it out of one of them.")
    if name in study.started:
        raise BadValueError(f"{name} is both in free= and in initial=. Take it out of one of them.")
    if name in system.states and study.time is None:
        raise BadValueError(
            f"A free {name} means its initial value, and steady states have none. Take it out of "
            "free=, or name the column of times with time=."
        )


def _checked_bounds(system: System, name: str, given: object) -> tuple[float, float]:
    try:
        low, high = np.asarray(given, dtype=float).tolist()
        finite = math.isfinite(low) and math.isfinite(high)
    except (TypeError, ValueError):
        finite = False
    if not (finite and low < high):
        raise BadValueError(
            f"The bounds of {name} must be two finite numbers, the lower first, not {given!r}. "
            "They may be wide, as in (1e-3, 1e3)."
        )
    least, most = range_of({**system.states, **system.parameters}[name])
    if low < least or high > most:
        raise BadValueError(
            f"The bounds of {name}, {given!r}, pass its allowed range of {least:g} to {most:g}. "
            "Narrow them."
        )
    return low, high


def _check_count(names: int, unknowns: int, observations: int) -> None:
    if unknowns >= observations:
        raise BadValueError(
            f"There are {unknowns} unknowns and only {observations} observations, and a fit needs "
            "more observations than unknowns. Free fewer values, or add data."
        )
    if names > MAX_NAMES or unknowns > MAX_UNKNOWNS:
        raise TooLargeError(
            f"{names} free names make {unknowns:,} unknowns, and the limits are {MAX_NAMES} and "
            f"{MAX_UNKNOWNS:,}. Free fewer values, or make fewer of them separate."
        )
