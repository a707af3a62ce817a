"""A model's equations as plain symbolic data, with no parameter values."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from stoichweb.core.declarations import Derived, Parameter, Pool, Species, range_of
from stoichweb.core.errors import UnknownNameError, suggest
from stoichweb.core.names import canonical

TIME = "t"


@dataclass(frozen=True)
class Kink:
    """One minimum in the equations. Its options may hold the symbols of earlier kinks."""

    label: str
    names: tuple[str, ...]
    options: tuple[sympy.Expr, ...]
    symbol: sympy.Symbol


@dataclass(frozen=True, eq=False)
class Structure:
    """Everything about a model but its parameter values.

    Guilds are spelled out, so every name here is a scalar, and its symbol is
    ``sympy.Symbol(name)``.
    """

    name: str
    states: Mapping[str, Species | Pool]
    parameters: Mapping[str, Parameter]
    derived: Mapping[str, Derived]
    # The elements of each indexed name: "q" -> ("q1", "q2"). A matrix's go row by row.
    elements: Mapping[str, tuple[str, ...]]
    # Each state's rate and each derived quantity as its author wrote it, with named terms and
    # `Limiting` objects. A derived quantity comes after those that it uses.
    written: Mapping[str, sympy.Expr]
    # The same in states, parameters, time and the symbols of the kinks alone.
    expanded: Mapping[str, sympy.Expr]
    # The per-capita growth of each species whose rate has the species as a factor.
    growth: Mapping[str, sympy.Expr]
    kinks: tuple[Kink, ...]
    # The species that the equations ask about through `v.has`.
    consulted: frozenset[str]
    # The species that `Model.without` has taken out.
    removed: frozenset[str]

    @functools.cached_property
    def species(self) -> tuple[str, ...]:
        return tuple(name for name, state in self.states.items() if isinstance(state, Species))

    @functools.cached_property
    def quantities(self) -> tuple[str, ...]:
        """The names that results can be indexed by: states, then derived quantities."""
        return (*self.states, *self.derived)

    @functools.cached_property
    def state_bounds(self) -> tuple[tuple[float, float], ...]:
        return tuple(range_of(state) for state in self.states.values())

    @functools.cached_property
    def depends_on_time(self) -> bool:
        parts = [*self.expanded.values(), *(o for kink in self.kinks for o in kink.options)]
        return any(symbol.name == TIME for part in parts for symbol in part.free_symbols)

    def with_role(self, role: str) -> tuple[str, ...]:
        """Return the species and parameters that have a role."""
        return tuple(n for n, each in self._declared.items() if getattr(each, "role", "") == role)

    def declaration(self, name: str) -> Species | Pool | Parameter | Derived:
        """Return what was declared for a state, parameter, derived quantity or guild."""
        name, declared = canonical(name), self._declared
        return declared[next(each for each in self.elements.get(name, (name,)) if each in declared)]

    def quantity_index(self, name: str) -> int:
        """Return the position of a state or derived quantity in `quantities`."""
        name = canonical(name)
        if name not in self.quantities:
            raise UnknownNameError(
                f"{self.name} has no state or derived quantity {name!r}. "
                + suggest(name, self.quantities)
            )
        return self.quantities.index(name)

    def parameter_indices(self, name: str) -> tuple[int, ...]:
        """Return the position of a parameter, or those of all the elements of a trait."""
        name, names = canonical(name), self._parameter_positions
        elements = self.elements.get(name, (name,))
        if elements[0] not in names:
            traits = [trait for trait, each in self.elements.items() if each[0] in names]
            hint = " It is a state or a derived quantity." if name in self.quantities else ""
            raise UnknownNameError(
                f"{self.name} has no parameter {name!r}.{hint} {suggest(name, [*traits, *names])}"
            )
        return tuple(names[each] for each in elements)

    @functools.cached_property
    def _declared(self) -> dict[str, Species | Pool | Parameter | Derived]:
        return {**self.states, **self.parameters, **self.derived}

    @functools.cached_property
    def _parameter_positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.parameters)}
