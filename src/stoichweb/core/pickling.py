"""Pickling a model whose class the receiving process may not have.

Pickle stores a class by name, which fails for one from a notebook cell or a function, and
gives other equations once the cell is run again. Such a model travels with its equations.
"""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from stoichweb.core.declarations import Declaration, Derived, Option, derived
from stoichweb.core.errors import ModelError, StoichwebError
from stoichweb.core.lineage import citation_of
from stoichweb.core.settings import Settings, declarations_of, model_with, settings_of, whole_web
from stoichweb.core.surroundings import surroundings
from stoichweb.core.system import System, system_of
from stoichweb.core.values import resolve

if TYPE_CHECKING:
    from stoichweb.core.model import Model

_tokens: WeakKeyDictionary[type, str] = WeakKeyDictionary()
_classes: WeakValueDictionary[str, type[Model]] = WeakValueDictionary()


@dataclass(frozen=True)
class _Blueprint:
    """Enough to find a class again, or to stand in for it."""

    token: str
    qualified_name: str
    attributes: Mapping[str, Any]
    declarations: Mapping[str, Declaration]
    system: System
    removed: frozenset[str]


def reduce(model: Model, base: type[Model]) -> tuple[Any, ...]:
    """Return a model's ``__reduce__`` value."""
    cls = type(model)
    settings, values = settings_of(model), {**model.parameters, **model.options}
    rest = settings.removed, settings.initial, settings.sources
    importable = cls.__module__ != "__main__" and _find(cls.__module__, cls.__qualname__) is cls
    if importable and settings.surroundings == surroundings(cls):
        return _rebuild, (cls, values, *rest)
    token = _tokens.setdefault(cls, uuid.uuid4().hex)
    _classes.setdefault(token, cls)
    attributes = {name: getattr(cls, name) for name in ("__module__", "__doc__", "time_unit")}
    attributes["citation"] = citation_of(model)
    try:  # the whole web, so that a stand-in can serve with and without the removed species
        whole = whole_web(model)
        source = model if system_of(whole).consulted & system_of(model).removed else whole
    except ModelError:
        source = model
    blueprint = _Blueprint(
        token,
        cls.__qualname__,
        attributes,
        declarations_of(cls),
        system_of(source),
        system_of(source).removed,
    )
    return _restore, (base, blueprint, values, *rest)


def _rebuild(cls: type[Model], values: Mapping[str, Any], *rest: Any) -> Model:
    chosen = resolve(cls.__name__, declarations_of(cls), values, {})
    return model_with(cls, replace(Settings(*chosen, *rest), surroundings=surroundings(cls)))


def _restore(
    base: type[Model], blueprint: _Blueprint, values: Mapping[str, Any], *rest: Any
) -> Model:
    namesake = _find(blueprint.attributes["__module__"], blueprint.qualified_name)
    for cls in (_classes.get(blueprint.token), namesake):
        if isinstance(cls, type) and issubclass(cls, base):
            try:
                twin = system_of(_rebuild(cls, values, blueprint.removed))
                if _content(twin) == _content(blueprint.system):
                    return _rebuild(cls, values, *rest)
            except (StoichwebError, KeyError):
                continue  # a different class that has taken the name
    stand_in = _stand_in(base, blueprint, values)
    _tokens[stand_in] = blueprint.token
    _classes.setdefault(blueprint.token, stand_in)
    return _rebuild(stand_in, values, *rest)


def _find(module: str, qualified_name: str) -> Any:
    found: Any = sys.modules.get(module)
    for part in qualified_name.split("."):
        found = getattr(found, part, None)
    return found


def _content(system: System) -> tuple[Any, ...]:
    return system.written, list(system.states.items()), system.derived, system.elements


def _stand_in(base: type[Model], blueprint: _Blueprint, values: Mapping[str, Any]) -> type[Model]:
    """Make a class whose methods replay the recorded equations."""
    system = blueprint.system

    def replay(name: str, v: Any) -> Any:
        expression = system.written.get(name)
        if expression is None:  # a removed species
            return 0
        return expression.xreplace({s: getattr(v, s.name) for s in expression.free_symbols})

    def term(name: str) -> Callable[[Model, Any], Any]:
        if name in system.elements:
            return lambda self, v: [replay(each, v) for each in system.elements[name]]
        return lambda self, v: replay(name, v) if name in system.written else NotImplemented

    def rates(self: Model, v: Any) -> dict[str, Any]:
        resized = any(np.size(v[n]) != len(each) for n, each in system.elements.items())
        if resized or any(v.has(n) == (n in blueprint.removed) for n in system.consulted):
            raise ModelError(
                f"This {system.name} was unpickled without its class, which that change "
                "needs. Define the class in a module that can be imported."
            )
        return {name: replay(name, v) for name in (*system.states, *blueprint.removed)}

    body = {**blueprint.attributes, "rates": rates}
    for name, each in blueprint.declarations.items():
        if isinstance(each, Derived):
            mark = derived(**vars(each))
            body[name] = mark(term(name))
        elif isinstance(each, Option):
            body[name] = replace(each, default=values[name], choices=(values[name],))
        else:
            body[name] = each
    return type(system.name, (base,), body)
