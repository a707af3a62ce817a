"""Writing a model as SBML, for COPASI, Tellurium and their kin."""

import re
import unicodedata
from collections.abc import Container, Iterable
from typing import Any

from stoichweb.core.arguments import model_of
from stoichweb.core.errors import ModelError
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.system import system_of, values_of
from stoichweb.export.mathml import MathWriter

_XHTML = "http://www.w3.org/1999/xhtml"
_ID = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_sbml(model: Model) -> str:
    """Write a model, with its values and default initial state, as SBML Level 3 Version 2.

    Each state is a species with a rate rule, in one compartment of size 1, and each derived
    quantity is a parameter with an assignment rule. The ids are the model's own names, with
    guilds spelled out (``G1``, ``q1``). Ids must be ASCII, so ``θ`` gets the id ``theta``, and
    keeps ``θ`` as its SBML name. Descriptions, units and the citation are text in the notes:
    no unit is converted, and no bound is enforced. Numbers keep 15 digits.

    Parameters
    ----------
    model : Model
        The model, with the options and the species that it has now.

    Returns
    -------
    str
        The document. Save it as UTF-8.

    Raises
    ------
    ModelError
        If the equations hold a function that SBML lacks, such as ``erf``.
    ImportError
        If python-libsbml, the extra ``stoichweb[sbml]``, is not installed.

    Examples
    --------
    >>> document = sw.to_sbml(sw.models.HallStaticChain(S=5))
    >>> '<rateRule variable="H">' in document
    True
    """
    model = model_of(model, "to_sbml", batches=False)
    libsbml = require("libsbml")
    system = system_of(model)
    ids = _ids_of([*system.quantities, *system.parameters])
    document = libsbml.SBMLDocument(3, 2)
    sbml = document.createModel()

    def label(element: Any, name: str, notes: Iterable[str]) -> None:
        element.setName(_as_text(name))
        element.setNotes(_paragraphs(libsbml, notes))

    def declare(element: Any, name: str, *, constant: bool) -> Any:
        declared = system.declaration(name)
        element.setId(ids[name])
        element.setConstant(constant)
        label(element, name, [declared.description, declared.unit and f"Unit: {declared.unit}"])
        return element

    sbml.setId(_unused(_spell(system.name), ids.values()))
    time_unit = model.time_unit and f"Unit of time: {model.time_unit}"
    label(sbml, system.name, [repr(model), model.citation, time_unit])

    compartment = sbml.createCompartment()
    compartment.setId(_unused("ecosystem", [*ids.values(), sbml.getId()]))
    compartment.setSpatialDimensions(3)
    compartment.setSize(1)
    compartment.setConstant(True)

    for name, initial in model.initial.items():
        species = declare(sbml.createSpecies(), name, constant=False)
        species.setCompartment(compartment.getId())
        species.setInitialConcentration(initial)
        species.setHasOnlySubstanceUnits(False)
        species.setBoundaryCondition(False)
    for name, value in zip(system.parameters, values_of(model), strict=True):
        declare(sbml.createParameter(), name, constant=True).setValue(value)
    for name in system.derived:
        declare(sbml.createParameter(), name, constant=False)

    writer = MathWriter(libsbml, ids)
    for name in (*system.derived, *system.states):
        rule = sbml.createRateRule() if name in system.states else sbml.createAssignmentRule()
        rule.setVariable(ids[name])
        try:
            rule.setMath(writer.tree(system.written[name]))
        except ModelError as error:
            raise ModelError(f"In {system.name}, {name} can't be exported. {error}") from None
    return str(libsbml.writeSBMLToString(document))


def _ids_of(names: list[str]) -> dict[str, str]:
    """Let each name that is a valid id keep it, and then find free ids for the others."""
    ids = {name: name for name in names if _ID.fullmatch(name)}
    for name in names:
        if name not in ids:
            ids[name] = _unused(_spell(name), ids.values())
    return ids


def _unused(wanted: str, taken: Container[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def _spell(name: str) -> str:
    """Spell a name in ASCII: Greek letters by name, no accents, anything else by code point."""
    letters = [c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)]
    spelled = "".join(map(_spell_letter, letters))
    return spelled if _ID.fullmatch(spelled) else f"_{spelled}"


def _spell_letter(letter: str) -> str:
    if _ID.fullmatch(f"_{letter}"):
        return letter
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        return f"u{ord(letter):04x}"
    word = greek[1].lower().replace("lamda", "lambda")
    return word.capitalize() if letter.isupper() else word


def _as_text(text: str) -> str:
    """Make text survive libsbml, which escapes an ampersand unless it seems to be escaped."""
    legal = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    return legal.replace("&", "&amp;")


def _paragraphs(libsbml: Any, texts: Iterable[str]) -> Any:
    """Build notes as a tree, so that no text is ever parsed as markup."""
    namespaces = libsbml.XMLNamespaces()
    namespaces.add(_XHTML)

    def element(tag: str, *declarations: Any) -> Any:
        triple = libsbml.XMLTriple(tag, _XHTML, "")
        return libsbml.XMLNode(libsbml.XMLToken(triple, libsbml.XMLAttributes(), *declarations))

    body = element("body", namespaces)
    for text in filter(None, texts):
        paragraph = element("p")
        paragraph.addChild(libsbml.XMLNode(libsbml.XMLToken(_as_text(text))))
        body.addChild(paragraph)
    return body
