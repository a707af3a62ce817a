"""The annotation that lets a model come back whole from SBML: format 2.

It is JSON, with the declarations, the exact values, and the equations as trees. These keep what
MathML loses: the names in minima, all 17 digits, and the forms that other options and removed
species give. Stored files hold it, so a change to it needs a new `VERSION` and a reader for each.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

import numpy as np
import sympy
from sympy.codegen import cfunctions

from stoichweb.core.declarations import (
    Declaration,
    Derived,
    Option,
    Parameter,
    Pool,
    Species,
)
from stoichweb.core.errors import BadValueError
from stoichweb.core.lineage import citation_of
from stoichweb.core.model import Model
from stoichweb.core.rebuilding import Variant, instance_of, model_class
from stoichweb.core.settings import declarations_of, model_with, settings_of
from stoichweb.core.system import System, system_of
from stoichweb.core.terms import Limiting
from stoichweb.export.sbml.document import digest
from stoichweb.export.sbml.formulas import BoundedBuilder
from stoichweb.export.sbml.math_writer import FUNCTIONS

VERSION = 2
NAMESPACE = "urn:stoichweb:sbml"
# So many combinations of options and removed species are stored, the simplest first.
MAX_VARIANTS = 64

# A name, a number, or a list of a function's name and its arguments.
Tree: TypeAlias = "str | int | float | list[Tree]"
Stored: TypeAlias = dict[str, Any]

_KINDS = {kind.__name__: kind for kind in (Species, Pool, Parameter, Option, Derived)}
_BUILD = {
    **{name: getattr(sympy, name, None) or getattr(cfunctions, name, None) for name in FUNCTIONS},
    "Mul": sympy.Mul,
    "Piecewise": sympy.Piecewise,
    "ExprCondPair": sympy.Tuple,
    "Rational": lambda above, below: above / below,
}
_CONSTANTS = {
    type(each).__name__: each
    for each in (sympy.pi, sympy.E, sympy.oo, -sympy.oo, sympy.true, sympy.false)
}


def annotation_of(model: Model, ids: Mapping[str, str], document: Element) -> str:
    """Return the annotation for a model that has been written as this document."""
    cls, settings, system = type(model), settings_of(model), system_of(model)
    equations = _trees(system)
    stored = {
        "name": system.name,
        "citation": citation_of(model),
        "time_unit": model.time_unit,
        "presets": cls.presets,
        "declarations": {n: _fields(each) for n, each in declarations_of(cls).items()},
        "ids": {name: id for name, id in ids.items() if id != name},
        "values": {**model.parameters, **model.options},
        "initial": model.initial,
        "sources": settings.sources,
        "removed": sorted(settings.removed),
        "consulted": sorted(system.consulted),
        "equations": equations,
        "variants": [
            {
                "options": other.options,
                "removed": sorted(system_of(other).removed),
                "consulted": sorted(system_of(other).consulted),
                "changes": {
                    n: trees.get(n)
                    for n in {**equations, **trees}
                    if trees.get(n) != equations.get(n)
                },
            }
            for other in itertools.islice(_variants(model), MAX_VARIANTS)
            for trees in [_trees(system_of(other))]
        ],
        "digest": digest(document),
    }
    text = json.dumps(stored, default=_plain, separators=(",", ":"), allow_nan=False)
    text = text.translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "<>&"})
    return f'<stoichweb xmlns="{NAMESPACE}" version="{VERSION}">{text}</stoichweb>'


def _plain(value: object) -> object:
    return dict(value) if isinstance(value, Mapping) else np.asarray(value, dtype=float).tolist()


def _fields(declared: Declaration) -> Stored:
    fields = {"kind": type(declared).__name__, **vars(declared)}
    if isinstance(declared, Pool | Parameter):
        fields["bounds"] = [b if b is None or math.isfinite(b) else str(b) for b in declared.bounds]
    return fields


def _variants(model: Model) -> Iterator[Model]:
    """Yield the model without the species that it asks about, and under its other options."""
    cls, settings, consulted = type(model), settings_of(model), system_of(model).consulted
    choices = [
        [c, *(each for each in getattr(cls, n).choices if each != c)]
        for n, c in model.options.items()
    ]
    for chosen in itertools.islice(itertools.product(*choices), MAX_VARIANTS):
        options = dict(zip(model.options, chosen, strict=True))
        pending = list(dict.fromkeys([settings.removed, settings.removed - consulted]))
        for removed in pending:
            try:
                other = model_with(cls, replace(settings, options=options, removed=removed))
                _trees(system_of(other))
            except Exception:  # the user never asked for this form, so its errors are not theirs
                continue
            if other != model:
                yield other
            system = system_of(other)
            groups = [{*system.with_role("predator")}, *({n} for n in sorted(system.consulted))]
            for fewer in (removed | (group & system.consulted) for group in groups):
                if fewer not in pending:
                    pending.append(fewer)


def _trees(system: System) -> dict[str, Tree]:
    return {name: _tree(each) for name, each in system.written.items()}


def _tree(part: sympy.Basic) -> Tree:
    if part.is_Symbol:
        return str(part.name)
    if type(part).__name__ in _CONSTANTS:
        return [type(part).__name__]
    if part.is_Rational:
        return int(part) if part.is_Integer else ["Rational", int(part.p), int(part.q)]
    if part.is_Float or part.is_NumberSymbol:
        return float(part)
    if isinstance(part, Limiting):
        return ["Limiting", part.label, [*part.names], *map(_tree, part.options)]
    if type(part).__name__ not in _BUILD:
        raise BadValueError(f"{part} can't be stored.")
    return [type(part).__name__, *map(_tree, part.args)]


def stored_in(document: Element) -> Stored | None:
    """Return what our annotation holds, if a document has one."""
    found = document.find(f"{{*}}model/{{*}}annotation/{{{NAMESPACE}}}stoichweb")
    if found is not None and found.get("version") != str(VERSION):
        raise BadValueError(
            f"The file has version {found.get('version')} of stoichweb's annotation, and this "
            f"release reads up to version {VERSION}. Upgrade stoichweb."
        )
    return None if found is None else dict(json.loads(found.text or ""))


def declarations_in(stored: Stored) -> dict[str, Declaration]:
    """Return the declarations of a stored model."""
    declarations = {}
    for name, fields in stored["declarations"].items():
        given = {key: _frozen(each) for key, each in fields.items()}
        if "bounds" in given:
            given["bounds"] = tuple(None if b is None else float(b) for b in given["bounds"])
        declarations[name] = _KINDS[given.pop("kind")](**given)
    return declarations


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(each) for key, each in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def restored(stored: Stored, document: Element) -> Model:
    """Return the stored model, with any values that were edited in the document since."""
    declarations, values = declarations_in(stored), stored["values"]
    options = {
        name: values[name] for name, each in declarations.items() if isinstance(each, Option)
    }
    variants = [
        Variant(
            each["options"],
            {name: name not in each["removed"] for name in each["consulted"]},
            _expressions({**stored["equations"], **each["changes"]}, stored["initial"]),
        )
        for each in [{**stored, "options": options, "changes": {}}, *stored["variants"]]
    ]
    size = max((len(each) for each in values.values() if isinstance(each, list)), default=1)
    attributes = {name: _frozen(stored[name]) for name in ("citation", "time_unit", "presets")}
    cls = model_class(stored["name"], declarations, variants, attributes, guild_size=size)
    model = instance_of(cls, values, frozenset(stored["removed"]))
    initial, sources = dict(stored["initial"]), dict(stored["sources"])
    name_of = {id: name for name, id in stored["ids"].items()}
    edited: dict[str, float] = {}
    for element in document.iterfind("{*}model/*/*[@id]"):
        name = name_of.get(element.attrib["id"], element.attrib["id"])
        text = element.get("value") or element.get("initialConcentration")
        if text and name not in system_of(model).derived:
            known = initial[name] if name in initial else model.parameters[name]
            if not math.isclose(float(text), known, rel_tol=1e-14):  # SBML has 15 digits
                (initial if name in initial else edited)[name] = float(text)
    settings = replace(settings_of(model), initial=initial, sources=sources)
    return model_with(cls, settings.changed(cls, edited))


def _expressions(trees: Mapping[str, Tree | None], states: Container[str]) -> dict[str, sympy.Expr]:
    builder, found = BoundedBuilder(), {}

    def build(tree: Tree) -> sympy.Expr:
        if isinstance(tree, str):
            return sympy.Symbol(tree)
        if not isinstance(tree, list):
            return sympy.Integer(tree) if isinstance(tree, int) else sympy.Float(float(tree))
        kind, *parts = tree
        if kind == "Limiting" and isinstance(parts[1], list):
            named = dict(zip(map(str, parts[1]), map(build, parts[2:]), strict=True))
            return builder.apply(lambda: Limiting.of(str(parts[0]), named))
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        return builder.apply(_BUILD[str(kind)], *map(build, parts))

    for name in sorted(trees, key=lambda name: name in states):
        if (tree := trees[name]) is not None:
            found[name] = build(tree)
            if name not in states:
                builder.define(sympy.Symbol(name), found[name])
    return found
