"""Comparing a model with the classes that it inherits from: what it changed, and failed to."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from types import CodeType, FunctionType
from typing import TYPE_CHECKING

from stoichweb.core.declarations import Derived, Option
from stoichweb.core.errors import MISSPELT, nearest
from stoichweb.core.settings import Settings, declarations_of, settings_of
from stoichweb.core.surroundings import is_library
from stoichweb.core.system import System, per_system, system_of
from stoichweb.core.tracing import trace

if TYPE_CHECKING:
    from stoichweb.core.model import Model

# So many combinations of options are tried before a name is called unused.
_MAX_COMBINATIONS = 64


def citation_of(model: Model) -> str:
    """Return a model's citation, after "Modified from" if a subclass has changed its equations."""
    cited = next(c for c in type(model).__mro__ if "citation" in vars(c) or is_library(c))
    if cited is type(model) or not model.citation or cited not in _models_in(type(model)):
        return model.citation
    key, cache = ("is modified from", cited.__qualname__), system_of(model).cache
    if key not in cache:
        cache[key] = _is_modified(model, cited)
    return f"Modified from {model.citation}" if cache[key] else model.citation


def unused_parameters(model: Model) -> list[str]:
    """Return the parameters that no rate or derived quantity uses, whatever the options."""
    names = [name for name in model.parameters if name not in _used(system_of(model))]
    for system in _variants(type(model), settings_of(model), {}) if names else ():
        names = [name for name in names if name not in _used(system)]
    return names


def slips(model: Model) -> str:
    """Describe what a user's class adds to no effect, or return "" if there is nothing.

    A parameter or helper of a base class is left alone if it served there, since a subclass that
    replaces a term may well have no more use for it.
    """
    cache = system_of(model).cache
    if slips not in cache:
        cache[slips] = "" if is_library(type(model)) else _slips(model)
    return str(cache[slips])


def _slips(model: Model) -> str:
    cls, settings = type(model), settings_of(model)
    declared = declarations_of(cls)
    published = {n for base in _models_in(cls) if is_library(base) for n in declarations_of(base)}
    accounted = published | _used(system_of(model))
    unused = [name for name in model.parameters if name not in accounted]
    mentioned = {n for c in settings.surroundings if isinstance(c, CodeType) for n in c.co_names}
    members = {
        name: member
        for base in reversed(cls.__mro__)
        if not is_library(base)
        for name, member in vars(base).items()
        if name[0] != "_" and name not in {*declared, *mentioned, "rates"}
    }
    idle = {name: member for name, member in members.items() if _takes_v(member)}
    called: set[str] = set()
    watched = {name: _noting(called, name, method) for name, method in idle.items()}
    systems = (each for base in _models_in(cls) for each in _variants(base, settings, watched))
    for system in systems if unused or idle else ():
        unused = [name for name in unused if name not in _used(system)]
        if not unused and called >= idle.keys():
            break
    terms = [name for name, each in declared.items() if isinstance(each, Derived)]
    found = [f"nothing uses the parameter {name}" for name in unused]
    found += [
        f"the method {n} overrides nothing and is never called" for n in idle if n not in called
    ]
    found += [
        f"{name} = {member!r} changes no default (did you mean {meant}?)"
        for name, member in members.items()
        if isinstance(member, Real) and (meant := nearest(name, model.parameters, MISSPELT))
    ]
    found += _misnamed_terms(model, terms)
    if not found:
        return ""
    inherited = [n for n in terms if any(n in declarations_of(b) for b in _models_in(cls)[1:])]
    remedy = "Use it in the equations, or remove it."
    if inherited:
        remedy = f"The terms that can be overridden are {', '.join(inherited)} and rates."
    return f"In {cls.__name__}, {', and '.join(found)}. {remedy}"


def _misnamed_terms(model: Model, terms: list[str]) -> Iterator[str]:
    """Find new terms that no equation uses, and that are spelt nearly as an inherited one is."""
    own = vars(type(model))
    old = [name for name in terms if name not in own]
    for name in (name for name in terms if name in own and name not in _used(system_of(model))):
        is_new = not any(hasattr(base, name) for base in type(model).__bases__)
        meant = nearest(name, old, MISSPELT)
        if is_new and meant and not (meant in name or name in meant or len(name) < 4):
            yield f"the term {name} overrides nothing (did you mean {meant}?)"


def _is_modified(model: Model, cited: type[Model]) -> bool:
    ours, original = system_of(model), _recorded(cited, settings_of(model), {})
    if original is None:  # a base with no equations of its own lends its citation as it is
        return cited.rates is not _models_in(cited)[-1].rates
    changed = any(ours.written.get(name) != each for name, each in original.written.items())
    return changed or ours.states.keys() != original.states.keys()


@per_system
def _used(system: System) -> set[str]:
    """The names in the equations. A trait is used if any of its elements is."""
    names = {s.name for each in system.written.values() for s in each.free_symbols}
    return names | {name for name, each in system.elements.items() if not names.isdisjoint(each)}


def _models_in(cls: type[Model]) -> list[type[Model]]:
    """The class and its bases, ending with `Model`."""
    return [base for base in cls.__mro__ if "_declarations" in vars(base)]


def _variants(
    cls: type[Model], settings: Settings, watched: Mapping[str, Callable[..., object]]
) -> Iterator[System]:
    """Record a class under each choice of options, and without the species that it asks about."""
    choices = {
        n: each.choices for n, each in declarations_of(cls).items() if isinstance(each, Option)
    }
    singly = ({name: choice} for name, each in choices.items() for choice in each)
    jointly = (dict(zip(choices, c, strict=True)) for c in itertools.product(*choices.values()))
    for options in itertools.chain(singly, itertools.islice(jointly, _MAX_COMBINATIONS)):
        whole = replace(settings, options={**settings.options, **options}, removed=frozenset())
        if system := _recorded(cls, whole, watched):
            yield system
            others = [replace(whole, removed=frozenset([name])) for name in system.consulted]
            if system.elements and whole.guild_size == 1:  # which has no competitors
                others.append(replace(whole, guild_size=2))
            yield from filter(None, (_recorded(cls, each, watched) for each in others))


def _recorded(
    cls: type[Model], settings: Settings, watched: Mapping[str, Callable[..., object]]
) -> System | None:
    """Record a class's equations under the settings of a subclass, if they can be."""
    declared, blank = declarations_of(cls), object.__new__(cls)
    options = {
        name: settings.options.get(name, each.default)
        for name, each in declared.items()
        if isinstance(each, Option)
    }
    vars(blank).update({name: functools.partial(each, blank) for name, each in watched.items()})
    vars(blank)["_settings"] = replace(settings, options=options)
    try:
        return trace(blank, declared, options, settings.guild_size, settings.removed)
    except Exception:  # the user never asked for this combination, so its errors are not theirs
        return None


def _takes_v(member: object) -> bool:
    return isinstance(member, FunctionType) and member.__code__.co_varnames[
        1 : member.__code__.co_argcount
    ] == ("v",)


def _noting(called: set[str], name: str, method: Callable[..., object]) -> Callable[..., object]:
    def noted(*arguments: object, **keywords: object) -> object:
        called.add(name)
        return method(*arguments, **keywords)

    return noted
