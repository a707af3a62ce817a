"""Writing a model as SBML, for COPASI, Tellurium and their kin."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from stoichweb.core.arguments import model_of
from stoichweb.core.errors import ModelError
from stoichweb.core.extras import require
from stoichweb.core.lineage import citation_of
from stoichweb.core.model import Model
from stoichweb.core.names import free_name
from stoichweb.core.system import system_of, values_of
from stoichweb.export.names import ascii_names, in_ascii
from stoichweb.export.sbml.annotation import annotation_of
from stoichweb.export.sbml.document import XHTML, parsed
from stoichweb.export.sbml.labels import TIME_UNIT, UNIT
from stoichweb.export.sbml.math_writer import MathWriter

if TYPE_CHECKING:
    import libsbml as sbml_types

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_sbml(model: Model) -> str:
    """Write a model, with its values and default initial state, as SBML Level 3 Version 2.

    Each state is a species with a rate rule, in one compartment of size 1, and each derived
    quantity is a parameter with an assignment rule. The ids are the model's own names, with
    guilds spelled out (``G1``, ``q1``). Ids must be ASCII, so ``θ`` gets the id ``theta``, and
    keeps ``θ`` as its SBML name. Descriptions, units and the citation are text in the notes.
    An annotation holds all that SBML has no place for, so that `from_sbml` gives the model back.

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
    ids = ascii_names([*system.quantities, *system.parameters])
    document = libsbml.SBMLDocument(3, 2)
    sbml = document.createModel()

    def label(element: sbml_types.SBase, name: str, notes: Iterable[str]) -> None:
        element.setName(_as_text(name))
        element.setNotes(_paragraphs(notes))

    def declare(element: sbml_types.SBase, name: str, *, constant: bool) -> sbml_types.SBase:
        declared = system.declaration(name)
        element.setId(ids[name])
        element.setConstant(constant)
        label(element, name, [declared.description, declared.unit and UNIT + declared.unit])
        return element

    sbml.setId(free_name(in_ascii(system.name), ids.values()))
    time_unit = model.time_unit and TIME_UNIT + model.time_unit
    label(sbml, system.name, [repr(model), citation_of(model), time_unit])

    compartment = sbml.createCompartment()
    compartment.setId(free_name("ecosystem", [*ids.values(), sbml.getId()]))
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

    writer = MathWriter(ids)
    for name in (*system.derived, *system.states):
        rule = sbml.createRateRule() if name in system.states else sbml.createAssignmentRule()
        rule.setVariable(ids[name])
        try:
            rule.setMath(writer.tree(system.written[name]))
        except ModelError as error:
            raise ModelError(f"In {system.name}, {name} can't be exported. {error}") from None
    sbml.setAnnotation(annotation_of(model, ids, parsed(libsbml.writeSBMLToString(document))))
    return str(libsbml.writeSBMLToString(document))


def _as_text(text: str) -> str:
    """Make text survive libsbml, which escapes an ampersand unless it seems to be escaped."""
    legal = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    return legal.replace("&", "&amp;")


def _paragraphs(texts: Iterable[str]) -> sbml_types.XMLNode:
    """Build notes as a tree, so that no text is ever parsed as markup."""
    libsbml = require("libsbml")
    namespaces = libsbml.XMLNamespaces()
    namespaces.add(XHTML)

    def element(tag: str, *declarations: sbml_types.XMLNamespaces) -> sbml_types.XMLNode:
        triple = libsbml.XMLTriple(tag, XHTML, "")
        return libsbml.XMLNode(libsbml.XMLToken(triple, libsbml.XMLAttributes(), *declarations))

    body = element("body", namespaces)
    for text in filter(None, texts):
        paragraph = element("p")
        paragraph.addChild(libsbml.XMLNode(libsbml.XMLToken(_as_text(text))))
        body.addChild(paragraph)
    return body
