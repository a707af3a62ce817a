"""What one instance of a model holds, apart from its class."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from stoichweb.core.declarations import Declaration
from stoichweb.core.values import ParameterValues, resolve

if TYPE_CHECKING:
    from stoichweb.core.model import Model


@dataclass(frozen=True)
class Settings:
    """A class and these make a model."""

    parameters: ParameterValues
    options: Mapping[str, str]
    guild_size: int
    removed: frozenset[str] = frozenset()
    # Initial values that replace the declared ones.
    initial: Mapping[str, float] = field(default_factory=dict)
    # Where some values came from, such as a fit. An element of a trait has its own entry.
    sources: Mapping[str, str] = field(default_factory=dict)
    # The user's code and constants when the equations were recorded: see `surroundings`.
    surroundings: tuple[Hashable, ...] = ()

    def changed(self, cls: type[Model], values: Mapping[str, object]) -> Settings:
        """Apply keywords. A value that changes loses its source."""
        if not values:
            return self
        base = {**self.parameters, **self.options}
        parameters, options, size = resolve(cls.__name__, declarations_of(cls), base, values)
        kept = {n: s for n, s in self.sources.items() if parameters.get(n) == self.parameters[n]}
        return replace(self, parameters=parameters, options=options, guild_size=size, sources=kept)


def settings_of(model: Model) -> Settings:
    """Return what a model holds."""
    return model._settings


def declarations_of(cls: type[Model]) -> Mapping[str, Declaration]:
    """Return what a class and its bases declare, in order, with guilds not spelled out."""
    return cls._declarations


def model_with(cls: type[Model], settings: Settings) -> Model:
    """Return the instance of a class that holds these settings."""
    model = object.__new__(cls)
    model._set_up(settings)
    return model


def whole_web(model: Model) -> Model:
    """Return a model with the species that `Model.without` removed put back."""
    return model_with(type(model), replace(settings_of(model), removed=frozenset()))
