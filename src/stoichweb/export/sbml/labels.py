"""The names, descriptions and units in an SBML file that has no annotation of ours."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from stoichweb.core.extras import require

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    import libsbml

UNIT, TIME_UNIT = "Unit: ", "Unit of time: "


class Labels(NamedTuple):
    """What a file says in words. The mappings are keyed by id."""

    citation: str
    time_unit: str
    names: dict[str, str]
    descriptions: dict[str, str]
    units: dict[str, str]


def labels_in_notes(root: Element) -> Labels | None:
    """Read the notes that `to_sbml` writes, if it wrote this file. Format 1 has nothing else."""
    (model,) = root.findall("{*}model")[:1]
    call, *rest = _paragraphs(model) or [""]
    if not call.startswith(f"{model.get('name')}("):
        return None
    citation, time_unit = _split(rest, TIME_UNIT)
    labels = Labels(citation, time_unit, {}, {}, {})
    for element in (*model.iterfind("*/{*}species"), *model.iterfind("*/{*}parameter")):
        id, name = element.get("id", ""), element.get("name", "")
        if not name.isascii() and name.isidentifier() and name not in labels.names.values():
            labels.names[id] = name
        labels.descriptions[id], labels.units[id] = _split(_paragraphs(element), UNIT)
    return labels


def _paragraphs(element: Element) -> list[str]:
    return [each.text or "" for each in element.iterfind("{*}notes/{*}body/{*}p")]


def _split(paragraphs: list[str], prefix: str) -> tuple[str, str]:
    has_unit = bool(paragraphs) and paragraphs[-1].startswith(prefix)
    unit = paragraphs[-1].removeprefix(prefix) if has_unit else ""
    return " ".join(paragraphs[:-1] if has_unit else paragraphs), unit


def declared_labels(model: libsbml.Model) -> Labels:
    """Read SBML's own names and units. A unit that is only partly declared is left out."""
    units = {}
    for each in (*model.getListOfCompartments(), *model.getListOfParameters()):
        units[each.getId()] = _unit(model, each.getUnits())
    for each in model.getListOfSpecies():
        amount = _unit(model, each.getSubstanceUnits() or model.getSubstanceUnits())
        volume = units.get(each.getCompartment()) or _unit(model, model.getVolumeUnits())
        concentration = amount and volume and f"{amount}/({volume})"
        units[each.getId()] = amount if each.getHasOnlySubstanceUnits() else concentration
    return Labels("", _unit(model, model.getTimeUnits()), {}, {}, units)


def _unit(model: libsbml.Model, id: str) -> str:
    definition = model.getUnitDefinition(id)
    if definition is None:
        return id
    factors = []
    for each in definition.getListOfUnits():
        factor, power = (
            each.getMultiplier() * 10.0 ** min(each.getScale(), 300),
            each.getExponentAsDouble(),
        )
        word = require("libsbml").UnitKind_toString(each.getKind())
        word = word if factor == 1 else _WORDS.get((factor, word), f"({factor:g} {word})")
        factors.append(word if power == 1 else f"{word}^{power:g}")
    return " ".join(factors)


_WORDS = {(60, "second"): "minute", (3600, "second"): "hour", (86400, "second"): "day"}
