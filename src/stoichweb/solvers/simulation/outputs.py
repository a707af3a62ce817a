"""The states, derived quantities, parameters and limitation at a run's output times.

An integrator records only coordinates. The rest is computed from them when it is asked for, in
blocks that fit in the cache.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from stoichweb.core.errors import UnknownNameError, suggest
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.graph import in_order
from stoichweb.core.expressions.kinks import IDLE, OPTION
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import decode, decode_row
from stoichweb.solvers.simulation.failures import Cause, Failure
from stoichweb.solvers.simulation.problem import Problem
from stoichweb.solvers.simulation.record import Record
from stoichweb.solvers.simulation.switches import limiting_options

_POINTS_PER_BLOCK = 30_000
# Options closer than this share of their terms are reported as colimiting.
_TIE = 1e-12


class Outputs:
    """A record, read with its members' parameter values. Arrays go by member and then time."""

    def __init__(self, problem: Problem, record: Record, values: Columns) -> None:
        self.problem, self.record, self._values = problem, record, values
        self.times, self.z, self._parameters = problem.times, record.z, record.parameters

    def at(self, positions: slice | Ints) -> "Outputs":
        """Return the outputs at some of the times."""
        part = Outputs(self.problem, self.record, self._values)
        part.times, part.z = self.times[positions], self.z[..., positions]
        part._parameters = {i: each[:, positions] for i, each in self._parameters.items()}
        return part

    def up_to_the_end(self) -> "Outputs":
        """Return one member's outputs before it failed; or until it was stopped, and then there."""
        record = self.record
        if not (record.failures or record.ended_by_event):
            return self
        count = int(self.times.searchsorted(record.end_of(0)))
        part = self.at(slice(count + len(record.ended_by_event)))
        for time, z in record.ended_by_event.values():
            part.times, part.z = np.append(self.times[:count], time), part.z.copy()
            part.z[:, 0, -1] = z
        return part

    def named(self, name: str) -> Floats:
        """Return a state, a derived quantity or a parameter."""
        system = self.problem.system
        if name in system.states:
            i = system.quantity_index(name)
            return decode_row(system, i, self.z[i])
        if name in system.parameters:
            (position,) = system.parameter_indices(name)
            return np.asarray(self._gathered(lambda t, z, values: values[position], 1, np.nan)[0])
        if name not in system.derived:
            members = system.elements.get(name, ())
            hint = suggest(name, members or [*system.quantities, *system.parameters])
            raise UnknownNameError(
                f"A run of {system.name} has no single quantity {name!r}. {hint}"
            )
        function = _derived(system, (system.quantity_index(name) - len(system.states),))
        found: Floats = self._gathered(
            lambda t, z, values: function(t, decode(system, z, floored=True), values)[0], 1, np.nan
        )[0]
        if system.derived[name].nonnegative:  # more than integration error would have ended the run
            np.maximum(found, 0.0, out=found)
        return found

    def limiting(self) -> Ints:
        """Return the limiting option of each kink."""
        system = self.problem.system

        def least(t: Floats, z: Floats, values: Columns) -> Ints:
            return limiting_options(system, t, decode(system, z, floored=True), values, _TIE)

        return self._gathered(least, len(system.kinks), IDLE, OPTION)

    def undefined(self) -> Bools:
        """Tell which members have a derived quantity that is NaN at an output time."""
        found = np.zeros(self.z.shape[1], dtype=bool)
        for members, _, undefined in self._undefined_by_block():
            found[members] |= undefined.any(axis=(0, 2))
        return found

    def first_undefined(self) -> Failure | None:
        """Return the failure of one member that has such a quantity."""
        system = self.problem.system
        for _, times, undefined in self._undefined_by_block():
            if undefined.any():
                n, j = np.argwhere(undefined[:, 0].T)[0] + (times.start, 0)
                name = list(system.derived)[_fallible(system)[j]]
                return Failure(float(self.times[n]), name, Cause.UNDEFINED, self.z[:, 0, n].copy())
        return None

    def _undefined_by_block(self) -> Iterator[tuple[slice, slice, Bools]]:
        system = self.problem.system
        for members, times, z, values in self._blocks() if _fallible(system) else ():
            seen = decode(system, z, floored=True)
            rows = _derived(system, _fallible(system))(self.times[times], seen, values)
            yield members, times, np.isnan(stack(rows, z.shape[1:])) & ~np.isnan(z[0])

    def _gathered(
        self,
        function: Callable[[Floats, Floats, Columns], NDArray[Any]],
        rows: int,
        blank: float,
        dtype: DTypeLike = float,
    ) -> NDArray[Any]:
        """Evaluate ``function(t, z, parameters)`` everywhere, with a blank where a run is over."""
        found = np.empty((rows, *self.z.shape[1:]), dtype=dtype)
        with np.errstate(all="ignore"):
            for members, times, z, values in self._blocks():
                block = found[:, members, times]
                block[:] = function(self.times[times], z, values)
                block[:, np.isnan(z[0])] = blank
        return found

    def _blocks(self) -> Iterator[tuple[slice, slice, Floats, Columns]]:
        _, size, length = self.z.shape
        height = _POINTS_PER_BLOCK // max(length, 1) + 1
        for members in (slice(i, i + height) for i in range(0, size, height)):
            own = [each[members, None] if each.ndim else each for each in self._columns]
            for first in range(0, length, _POINTS_PER_BLOCK):
                times = slice(first, first + _POINTS_PER_BLOCK)
                values = list(self.problem.parameters_at(own, self.times[times]))
                for i, recorded in self._parameters.items():
                    values[i] = recorded[members, times]
                yield members, times, self.z[:, members, times], values

    @functools.cached_property
    def _columns(self) -> Columns:
        return [np.float64(each) if isinstance(each, float) else each for each in self._values]


@per_system
def _derived(system: System, positions: tuple[int, ...]) -> Compiled:
    return system.equations.compile([system.equations.with_minima.derived[j] for j in positions])


@per_system
def _fallible(system: System) -> tuple[int, ...]:
    """The positions of the derived quantities that could be NaN."""
    return tuple(
        j
        for j, node in enumerate(system.equations.with_minima.derived)
        if any(step.op in ("div", "call", "infinity") for step in in_order([node]))
    )
