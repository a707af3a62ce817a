"""Making a model from recorded equations, such as those of a pickle or a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from stoichweb.core.declarations import Declaration, Derived, Pool, Species, axes_of, derived
from stoichweb.core.errors import ModelError
from stoichweb.core.guilds import element_names
from stoichweb.core.settings import Settings, declarations_of, model_with
from stoichweb.core.surroundings import surroundings
from stoichweb.core.tracing import Symbols
from stoichweb.core.values import resolve

if TYPE_CHECKING:
    from stoichweb.core.model import Model


class Variant(NamedTuple):
    """The equations under some options, and for some answers of ``v.has``."""

    options: Mapping[str, str]
    present: Mapping[str, bool]
    # Each rate and derived quantity, with guilds spelled out. A state it lacks has the rate 0.
    written: Mapping[str, sympy.Expr]


def model_class(
    name: str,
    declarations: Mapping[str, Declaration],
    variants: Sequence[Variant],
    attributes: Mapping[str, object],
    *,
    guild_size: int = 1,
) -> type[Model]:
    """Make a class whose methods replay some equations, which hold for one size of guild."""
    from stoichweb.core.model import Model  # which needs this module for pickling

    traits = [each for each, declared in declarations.items() if axes_of(declared)]

    def recorded(v: Symbols) -> Mapping[str, sympy.Expr]:
        for options, present, written in variants:
            if (
                all(len(v[each]) == guild_size for each in traits)
                and all(v[each] == choice for each, choice in options.items())
                and all(v.has(each) == answer for each, answer in present.items())
            ):
                return written
        raise ModelError(
            f"This {name} was read from a file or unpickled without its class, which that change "
            "needs. Define the class in a module that can be imported."
        )

    def replay(name: str, v: Symbols, indexed: bool) -> object:
        written = recorded(v)
        names = element_names(name, guild_size, 1) if indexed else [name]
        found = [written.get(each, sympy.S.Zero) for each in names]
        found = [each.xreplace({s: v[s.name] for s in each.free_symbols}) for each in found]
        return found if indexed else found[0]

    def term(name: str) -> Callable[[Model, Symbols], object]:
        def method(self: Model, v: Symbols) -> object:
            written = recorded(v)
            if name in written or (f"{name}1" in written and f"{name}1" not in declarations):
                return replay(name, v, name not in written)
            return NotImplemented

        return method

    def rates(self: Model, v: Symbols) -> dict[str, object]:
        states = {n: each for n, each in declarations.items() if isinstance(each, Species | Pool)}
        return {name: replay(name, v, state.indexed) for name, state in states.items()}

    members = {
        name: derived(**vars(each))(term(name)) if isinstance(each, Derived) else each
        for name, each in declarations.items()
    }
    return type(name, (Model,), {"__module__": __name__, **attributes, **members, "rates": rates})


def instance_of(cls: type[Model], values: Mapping[str, object], *rest: Any) -> Model:
    """Return the instance with all these values, and with the further fields of `Settings`."""
    chosen = resolve(cls.__name__, declarations_of(cls), values, values)
    return model_with(cls, replace(Settings(*chosen, *rest), surroundings=surroundings(cls)))
