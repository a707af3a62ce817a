"""The one object between a model and its solvers.

A solver is handed a `System` and the columns of parameter values, and never looks inside a model.
Models that differ only in their values share one system, and so share all symbolic work.
"""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.equations import Equations
from stoichweb.core.expressions.graph import ZERO, substitute
from stoichweb.core.numerics.arrays import Columns, Floats, stack
from stoichweb.core.structure import Structure

if TYPE_CHECKING:
    from stoichweb.core.model import Model

_Work = TypeVar("_Work")

# What a system can evaluate: the flat Jacobian, or a field of `Form`.
Part = Literal["rates", "balances", "derived", "least", "jacobian"]


def per_system(build: Callable[..., _Work]) -> Callable[..., _Work]:
    """Remember the result of ``build(system, *hashable)`` for as long as the system lives."""

    @functools.wraps(build)
    def cached(system: System, *arguments: Hashable) -> _Work:
        key = (build, *arguments)
        if key not in system.cache:
            system.cache.setdefault(key, build(system, *arguments))  # threads agree on the first
        work: _Work = system.cache[key]
        return work

    return cached


@dataclass(frozen=True, eq=False)
class System(Structure):
    """A model's structure, its graph (`equations`), and every function compiled from them."""

    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        return _receive, (parts,)

    @functools.cached_property
    def equations(self) -> Equations:
        return Equations(self)

    def evaluate(self, part: Part, t: float | Floats, states: Floats, columns: Columns) -> Floats:
        """Evaluate a part of the equations, on states that have a row for each name."""
        with np.errstate(all="ignore"):
            rows = self._compiled(part, False)(np.asarray(t, dtype=float), states, columns)
        return stack(rows, states.shape[1:])

    def evaluate_at_point(
        self, part: Part, t: float, state: Floats, values: Sequence[float]
    ) -> Floats:
        """As `evaluate`, for one state and faster."""
        try:
            return np.array(self._compiled(part, True)(float(t), state.tolist(), values))
        except (ArithmeticError, ValueError):  # an infinite quota is fine inside a minimum
            return self.evaluate(part, t, state, list(np.array(values)))

    @per_system
    def acting_kinks(self, absent: tuple[str, ...]) -> tuple[int, ...]:
        """Return the kinks that shape the rates while some species are absent."""
        if not self.kinks:
            return ()
        equations = self.equations
        zeros = {node: ZERO for node in equations.states if node.value in absent}
        rates = zip(self.states, equations.on_branch.rates, equations.divided, strict=True)
        remaining = [rate for name, rate, divided in rates if not (divided and name in absent)]
        inputs = {name for rate in substitute(remaining, zeros) for name in rate.inputs}
        return tuple(
            k
            for k, kink in enumerate(self.kinks)
            if kink.label not in absent and equations.choices[k].value in inputs
        )

    @per_system
    def _compiled(self, part: Part, floats: bool) -> Compiled:
        equations, form = self.equations, self.equations.with_minima
        nodes = jacobian(form.rates, equations.states) if part == "jacobian" else vars(form)[part]
        return equations.compile(nodes, floats=floats)


# A model has no public attribute for these, since each would take a name from its author.


def system_of(model: Model) -> System:
    """Return a model's system."""
    return model._system


def values_of(model: Model) -> tuple[float, ...]:
    """Return the value of each of the system's parameters."""
    return model._values


def columns_of(model: Model, varied: Mapping[str, Floats] | None = None) -> list[Any]:
    """Return the values as `Columns`, with arrays in place of some parameters or whole traits."""
    columns = list(np.array(values_of(model)))
    for name, values in (varied or {}).items():
        for i in system_of(model).parameter_indices(name):
            columns[i] = values
    return columns


@functools.lru_cache(maxsize=64)
def _slot(token: str) -> list[System]:
    return []


def _receive(parts: dict[str, Any]) -> System:
    """Unpickle a system only once, so that a worker keeps its compiled code between chunks."""
    slot = _slot(parts["token"])
    if not slot:
        slot.append(System(**parts))
    return slot[0]
