"""Making a model's class from recorded equations, such as those of a pickle or a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy

from stoichweb.core.declarations import Declaration, Derived, Pool, Species, axes_of, derived
from stoichweb.core.errors import ModelError
from stoichweb.core.guilds import element_names
from stoichweb.core.tracing import Symbols

if TYPE_CHECKING:
    from stoichweb.core.model import Model


def model_class(
    name: str,
    declarations: Mapping[str, Declaration],
    written: Mapping[str, sympy.Expr],
    attributes: Mapping[str, object],
    *,
    guild_size: int = 1,
    present: Mapping[str, bool] | None = None,
) -> type[Model]:
    """Make a class whose methods replay some equations.

    ``written`` has the rate of each state and the value of each derived quantity, in plain
    symbols and with guilds spelled out. A state that it lacks has the rate 0. The equations hold
    only for this size of guild, and for the answers of ``v.has`` that are in ``present``.
    """
    from stoichweb.core.model import Model  # which needs this module for pickling

    def replay(name: str, v: Symbols) -> sympy.Expr:
        expression = written.get(name, sympy.S.Zero)
        return expression.xreplace({s: v[s.name] for s in expression.free_symbols})

    def whole(name: str, v: Symbols, indexed: bool) -> object:
        guilds = (each for each, declared in declarations.items() if axes_of(declared))
        if any(len(v[each]) != guild_size for each in guilds) or any(
            v.has(each) != answer for each, answer in (present or {}).items()
        ):
            raise ModelError(
                f"This {cls.__name__} was read from a file or unpickled without its class, which that change "
                "needs. Define the class in a module that can be imported."
            )
        return (
            [replay(n, v) for n in element_names(name, guild_size, 1)]
            if indexed
            else replay(name, v)
        )

    def term(name: str) -> Callable[[Model, Symbols], object]:
        if name in written or (f"{name}1" in written and f"{name}1" not in declarations):
            return lambda self, v: whole(name, v, name not in written)
        return lambda self, v: NotImplemented

    def rates(self: Model, v: Symbols) -> dict[str, object]:
        states = {n: each for n, each in declarations.items() if isinstance(each, Species | Pool)}
        return {name: whole(name, v, state.indexed) for name, state in states.items()}

    members = {
        name: derived(**vars(each))(term(name)) if isinstance(each, Derived) else each
        for name, each in declarations.items()
    }
    cls = type(name, (Model,), {"__module__": __name__, **attributes, **members, "rates": rates})
    return cls
