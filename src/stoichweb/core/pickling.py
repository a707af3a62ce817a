"""Pickling a model whose class the receiving process may not have.

Pickle stores a class by name, which fails for one from a notebook cell or a function, and
gives other equations once the cell is run again. Such a model travels with its equations.
"""

from __future__ import annotations

import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from stoichweb.core.declarations import Declaration, Option
from stoichweb.core.errors import ModelError, StoichwebError
from stoichweb.core.lineage import citation_of
from stoichweb.core.rebuilding import Variant, instance_of, model_class
from stoichweb.core.settings import declarations_of, settings_of, whole_web
from stoichweb.core.surroundings import surroundings
from stoichweb.core.system import System, system_of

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
    guild_size: int


def reduce(model: Model, base: type[Model]) -> tuple[Any, ...]:
    """Return a model's ``__reduce__`` value."""
    cls = type(model)
    settings, values = settings_of(model), {**model.parameters, **model.options}
    rest = settings.removed, settings.initial, settings.sources
    importable = cls.__module__ != "__main__" and _find(cls.__module__, cls.__qualname__) is cls
    if importable and settings.surroundings == surroundings(cls):
        return instance_of, (cls, values, *rest)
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
        settings.guild_size,
    )
    return _restore, (base, blueprint, values, *rest)


def _restore(
    base: type[Model], blueprint: _Blueprint, values: Mapping[str, Any], *rest: Any
) -> Model:
    namesake = _find(blueprint.attributes["__module__"], blueprint.qualified_name)
    for cls in (_classes.get(blueprint.token), namesake):
        if isinstance(cls, type) and issubclass(cls, base):
            try:
                twin = system_of(instance_of(cls, values, blueprint.system.removed))
                if _content(twin) == _content(blueprint.system):
                    return instance_of(cls, values, *rest)
            except (StoichwebError, KeyError):
                continue  # a different class that has taken the name
    stand_in = _stand_in(blueprint, values)
    _tokens[stand_in] = blueprint.token
    _classes.setdefault(blueprint.token, stand_in)
    return instance_of(stand_in, values, *rest)


def _find(module: str, qualified_name: str) -> object:
    found: object = sys.modules.get(module)
    for part in qualified_name.split("."):
        found = getattr(found, part, None)
    return found


def _content(system: System) -> tuple[Any, ...]:
    return system.written, list(system.states.items()), system.derived, system.elements


def _stand_in(blueprint: _Blueprint, values: Mapping[str, object]) -> type[Model]:
    system = blueprint.system
    declarations = {
        name: replace(each, default=(only := str(values[name])), choices=(only,))
        if isinstance(each, Option)
        else each
        for name, each in blueprint.declarations.items()
    }
    return model_class(
        system.name,
        declarations,
        [Variant({}, {n: n not in system.removed for n in system.consulted}, system.written)],
        blueprint.attributes,
        guild_size=blueprint.guild_size,
    )
