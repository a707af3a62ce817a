"""Reading a model from SBML."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import numpy as np
import sympy

from stoichweb.core.branches import per_capita
from stoichweb.core.declarations import Declaration, Derived, Parameter, Pool, Species
from stoichweb.core.errors import BadValueError, ModelError, StoichwebError, StoichwebWarning
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.rebuilding import Variant, model_class
from stoichweb.core.system import columns_of, system_of
from stoichweb.export.sbml.annotation import Stored, declarations_in, restored, stored_in
from stoichweb.export.sbml.document import digest, local_name, parsed, text_of
from stoichweb.export.sbml.labels import Labels, declared_labels, labels_in_notes
from stoichweb.export.sbml.network import Network

if TYPE_CHECKING:
    import libsbml

_SIGNED = (None, None)
# Whether a state can turn negative, or come back from zero, is tried at so many points.
_TRIALS = 32


def from_sbml(source: str | bytes | os.PathLike[str]) -> Model:
    """Read a model of ordinary differential equations from SBML.

    A file from `to_sbml` comes back whole. In any other, each reaction's rate and assignment
    rule becomes a derived quantity, and a state that stays at zero once there becomes a
    `Species`. Nothing in the file is run or fetched.

    Parameters
    ----------
    source : str, bytes or path
        The document or its path, of at most 100 MB.

    Returns
    -------
    Model
        With the file's values, in its own units.

    Raises
    ------
    ModelError
        If it has events, delays, algebraic rules or anything else that can't be honoured.

    Examples
    --------
    >>> chain = sw.from_sbml(sw.to_sbml(sw.models.HallStaticChain()))
    >>> sw.trophic_indices(chain).case
    'NL3/CL2'
    """
    text = text_of(source)
    root = parsed(text)
    try:
        stored = stored_in(root)
        if stored and stored["digest"] == digest(root):
            return restored(stored, root)
        earlier = _by_id(stored) if stored else {}
    except StoichwebError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise BadValueError(
            f"The file's stoichweb annotation is damaged ({error!r:.100}). To read the equations "
            "alone, delete the <stoichweb> element."
        ) from error
    document = _checked_document(text, root)
    labels = labels_in_notes(root) or declared_labels(document.getModel())
    if stored:
        warnings.warn(
            "The equations were edited after stoichweb wrote this file. They are read as they now "
            "stand, but without their guilds, options and the names in their minima.",
            StoichwebWarning,
            stacklevel=2,
        )
        if labels.citation and not labels.citation.startswith("Modified from"):
            labels = labels._replace(citation=f"Modified from {labels.citation}")
    return _model_of(document.getModel(), labels, earlier)


def _by_id(stored: Stored) -> dict[str, Declaration]:
    declared, found = declarations_in(stored), {}
    for name in (*stored["equations"], *declared):
        each = declared.get(name) or declared[name.rstrip("0123456789")]
        found[stored["ids"].get(name, name)] = each
    return found


def _checked_document(text: str, root: Element) -> libsbml.SBMLDocument:
    namespaces = {key[1:].partition("}")[0] for key, each in root.items() if each == "true"}
    for element in root.iter():
        if (namespace := element.tag[1:].partition("}")[0]) in namespaces:
            package = namespace.split("/")[-2] if "/" in namespace else namespace
            raise ModelError(
                f"The model uses SBML's package {package!r} ({local_name(element.tag)}), which "
                "stoichweb can't honour. Export it as one flat model, with no packages."
            )
    document = require("libsbml").readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            cause = " ".join(error.getMessage().split())
            raise BadValueError(f"The file is not valid SBML, at line {error.getLine()}: {cause}")
    return document


def _model_of(sbml: libsbml.Model, labels: Labels, earlier: Mapping[str, Declaration]) -> Model:
    network = Network(sbml, labels.names)
    declarations: dict[str, Declaration] = {}
    undecided = []
    for id in (*network.states, *network.parameters, *network.derived):
        name, old = network.names[id], earlier.get(id)
        description = labels.descriptions.get(id) or network.elements[id].getName() or id
        unit = labels.units.get(id, "")
        if id in network.derived:
            new: Declaration = old if isinstance(old, Derived) else Derived(description, unit)
        elif id in network.parameters:
            value = network.parameters[id]
            new = Parameter(value, description, unit=unit, bounds=(0 if value > 0 else None, None))
            if isinstance(old, Parameter):
                source = old.source if old.default == value else ""
                new = replace(new, bounds=old.bounds, role=old.role, source=source)
        elif isinstance(old, Species | Pool):
            new = replace(old, initial=network.initial[id], indexed=False)
        else:
            new = Pool(description, unit=unit, initial=network.initial[id], bounds=_SIGNED)
            undecided += [name] if sbml.getSpecies(id) else []
        declarations[name] = new
    written = {network.names[id]: each for id, each in {**network.rates, **network.derived}.items()}
    name = sbml.getName() if sbml.getName().isidentifier() else sbml.getId() or "Imported"
    attributes = {"citation": labels.citation, "time_unit": labels.time_unit}

    def build() -> Model:
        return model_class(name, declarations, [Variant({}, {}, written)], attributes)()

    declarations |= _states_by_behaviour(build(), undecided)
    return build()


def _states_by_behaviour(model: Model, names: list[str]) -> dict[str, Species | Pool]:
    """Tell populations from pools, and find the states that aren't kept from turning negative."""
    system, random = system_of(model), np.random.default_rng(0)
    start = np.array(list(model.initial.values()))[:, None]
    times = np.geomspace(1e-2, 1e4, _TRIALS)
    signed = {name for name in system.states if name not in names or model.initial[name] < 0}

    def rate_at_zero(name: str) -> float:
        states = start * random.uniform(0, 1, (len(start), _TRIALS))
        for i, other in enumerate(system.states):
            if other in signed:
                states[i] = (start[i] or 1) * random.uniform(-1, 1, _TRIALS)
        i = system.quantity_index(name)
        states[i] = 0
        return float(np.fmin.reduce(system.evaluate("rates", times, states, columns_of(model))[i]))

    while falling := [name for name in names if name not in signed and rate_at_zero(name) < 0]:
        signed.update(falling)
    found: dict[str, Species | Pool] = {}
    for name in (name for name in names if name not in signed):
        old, initial = system.states[name], model.initial[name]
        at_zero = system.expanded[name].xreplace({sympy.Symbol(name): sympy.S.Zero})
        is_population = per_capita(system.expanded[name], sympy.Symbol(name)) is not None
        at_zero = at_zero.replace(
            lambda part: part.is_Pow and part.base == 0, lambda _: sympy.S.Zero
        )
        kind = Species if is_population or at_zero == 0 else Pool
        found[name] = kind(old.description, unit=old.unit, initial=initial)
    return found
