"""The differential equations that SBML's reactions, rules and compartments stand for.

It follows sections 4.5 to 4.11 of the specification of SBML Level 3 (Hucka et al. 2019,
J. Integr. Bioinform. 16: 20190021).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy

from stoichweb.core.errors import ModelError, TooLargeError
from stoichweb.core.inheritance import RESERVED
from stoichweb.core.names import free_name
from stoichweb.core.structure import TIME
from stoichweb.export.sbml.formulas import symbol_of
from stoichweb.export.sbml.math_reader import MathReader, exact

if TYPE_CHECKING:
    import libsbml


class _FormulaError(Exception):
    """Carries a message out, past the formulas that were waiting for the one at fault."""


class Network:
    """A model's states with their ``rates``, its ``derived`` quantities and its ``parameters``.

    All are keyed by id. ``names`` has the name of each in our equations, and ``elements`` what
    declared it. A species is a concentration unless it has only substance units.
    """

    def __init__(self, model: libsbml.Model, preferred: Mapping[str, str]) -> None:
        _refuse_what_is_not_an_ode(model)
        self._model, self._reader = model, MathReader(model, self._look_up)
        self._reactions = {each.getId(): each for each in model.getListOfReactions()}
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self._starts = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        declared = (model.getListOfSpecies(), model.getListOfParameters())
        lists = (*declared, model.getListOfCompartments(), model.getListOfReactions())
        self.elements = {each.getId(): each for members in lists for each in members}
        self._flows: defaultdict[str, list[tuple[int, libsbml.SpeciesReference, str]]]
        self._flows, self._local = defaultdict(list), defaultdict[str, dict[str, str]](dict)
        for id, reaction in self._reactions.items():
            self._note_reaction(id, reaction)
        self.names = _names(list(self.elements), preferred)
        self._id_of = {name: id for id, name in self.names.items()}
        self.derived: dict[str, sympy.Expr] = {}
        self._initial: dict[str, sympy.Expr] = {}
        self._under_way: list[tuple[str, str]] = []
        self.states = [id for id in self.elements if self._is_state(id)]
        try:
            self._read()
        except _FormulaError as error:
            raise ModelError(str(error)) from None
        except RecursionError:
            raise TooLargeError("The model's definitions are nested too deeply to read.") from None

    def _read(self) -> None:
        for id in self.elements:
            self._look_up(id)
        self.rates = {id: self._guarded("rate", id, self._rate) for id in self.states}
        used = _names_in([*self.rates.values(), *self.derived.values()])
        # What only sets a start, or a volume that nothing needs, could be changed to no effect.
        idle = _names_in([self._start_formula(id) for id in self._starts if id in self.states])
        idle |= {self.names[each.getId()] for each in self._model.getListOfCompartments()}
        constants = [id for id in self.elements if id not in self.rates and id not in self.derived]
        self.parameters = {
            id: self._value(id)
            for id in constants
            if self.names[id] in used or (self.names[id] not in idle and self._has_value(id))
        }
        self.initial = {id: self._value(id) for id in self.states}

    def _note_reaction(self, id: str, reaction: libsbml.Reaction) -> None:
        for sign, ends in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for end in ends:
                species = self._model.getSpecies(end.getSpecies())
                if species is None:
                    raise ModelError(f"{id} uses the species {end.getSpecies()}, which is missing.")
                if end.isSetId():
                    self.elements[end.getId()] = end
                if not species.getBoundaryCondition():
                    self._flows[end.getSpecies()].append((sign, end, id))
        for parameter in reaction.getKineticLaw().getListOfParameters():
            own = free_name(f"{id}_{parameter.getId()}", self.elements)
            self._local[id][parameter.getId()], self.elements[own] = own, parameter

    def _is_state(self, id: str) -> bool:
        if id in self._rules:
            return bool(self._rules[id].isRate())
        species = self._model.getSpecies(id)
        is_diluted = self._is_concentration(id) and self._is_state(species.getCompartment())
        return id in self._flows or is_diluted

    def _is_concentration(self, id: str) -> bool:
        species = self._model.getSpecies(id)
        if species is None or species.getHasOnlySubstanceUnits():
            return False
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"The compartment of {id} is missing.")
        return bool(compartment.getSpatialDimensionsAsDouble() != 0)

    def _look_up(self, id: str) -> sympy.Expr:
        """Return an id's symbol, after reading its definition if it has one."""
        if id not in self.elements:
            raise ModelError(f"it uses {id}, which is not declared")
        symbol = symbol_of(self.names[id])
        if id not in self.derived and id not in self.states:
            definition = self._guarded("value", id, self._definition)
            if definition is not None:
                self.derived[id] = definition
                self._reader.builder.define(symbol, definition)
        return symbol

    def _definition(self, id: str) -> sympy.Expr | None:
        if id in self._reactions:
            local = {name: self._look_up(own) for name, own in self._local[id].items()}
            return self._reader.number(self._reactions[id].getKineticLaw().getMath(), local)
        if id in self._rules:
            return self._reader.number(self._rules[id].getMath(), {})
        if self._is_concentration(id):
            self._volume(id)
        if id not in self._starts:
            return None
        try:  # a constant that is set from other constants goes on following them
            formula = self._start_formula(id)
        except _FormulaError:
            return None
        return formula if formula.free_symbols and self._is_constant(formula) else None

    def _is_constant(self, formula: sympy.Expr) -> bool:
        ids = [self._id_of.get(symbol.name) for symbol in formula.free_symbols]
        return all(
            id is not None
            and id not in self.states
            and (id not in self.derived or self._is_constant(self.derived[id]))
            for id in ids
        )

    def _volume(self, id: str) -> sympy.Expr:
        compartment = self.elements[id].getCompartment()
        volume = self._look_up(compartment)
        if compartment not in self.states and not self._is_constant(volume):
            raise ModelError(
                f"its compartment {compartment} changes by an assignment rule, which stoichweb "
                "can't honour. Give the compartment a rate rule"
            )
        return volume

    def _rate(self, id: str) -> sympy.Expr:
        if id in self._rules:
            return self._reader.number(self._rules[id].getMath(), {})
        species = self.elements[id]
        flows = [
            sign * self._stoichiometry(end) * self._look_up(r) for sign, end, r in self._flows[id]
        ]
        rate = self._reader.builder.apply(sympy.Add, *flows)
        if factor := species.getConversionFactor() or self._model.getConversionFactor():
            rate *= self._look_up(factor)
        if not self._is_concentration(id):
            return rate
        if species.getCompartment() in self.states:
            rate -= self._look_up(id) * self._rate(species.getCompartment())
        return rate / self._volume(id)

    def _stoichiometry(self, end: libsbml.SpeciesReference) -> sympy.Expr:
        if end.isSetStoichiometryMath():
            return self._reader.number(end.getStoichiometryMath().getMath(), {})
        if end.isSetId():
            return self._look_up(end.getId())
        if math.isnan(end.getStoichiometry()):
            raise ModelError("a reaction gives it no stoichiometry")
        return exact(end.getStoichiometry()) / end.getDenominator()

    def _has_value(self, id: str) -> bool:
        return id in self._starts or math.isfinite(_declared_value(self.elements[id]))

    def _value(self, id: str) -> float:
        if id not in self._initial:
            self._initial[id] = self._guarded("initial value", id, self._at_start)
        return float(self._initial[id])

    def _start_formula(self, id: str) -> sympy.Expr:
        if id in self._starts:
            return self._reader.number(self._starts[id].getMath(), {})
        if id in self.derived:
            return self.derived[id]
        element = self.elements[id]
        value = exact(_declared_value(element))
        is_species = self._model.getSpecies(id) is not None
        if is_species and element.isSetInitialAmount() == self._is_concentration(id):
            volume = self._look_up(element.getCompartment())
            return value / volume if element.isSetInitialAmount() else value * volume
        return value

    def _at_start(self, id: str) -> sympy.Expr:
        formula = self._start_formula(id)
        values = {
            symbol: sympy.Float(0 if symbol.name == TIME else self._value(self._id_of[symbol.name]))
            for symbol in formula.free_symbols
        }
        value = formula.xreplace(values).evalf()
        if not (value.is_real and math.isfinite(value)):
            raise ModelError("it is missing, or not a finite number. Give it one")
        return value

    def _guarded(self, part: str, id: str, read: Callable[[str], sympy.Expr]) -> sympy.Expr:
        """Read a part of the model, and say which part it was if that fails."""
        if (part, id) in self._under_way:
            raise _FormulaError(f"The {part} of {id} is defined by itself.")
        self._under_way.append((part, id))
        try:
            return read(id)
        except TooLargeError:
            raise
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            raise _FormulaError(f"The {part} of {id} can't be read: {error}.") from error
        finally:
            self._under_way.pop()


def _refuse_what_is_not_an_ode(model: libsbml.Model) -> None:
    reactions, rules = list(model.getListOfReactions()), list(model.getListOfRules())
    assignments = [*rules, *model.getListOfInitialAssignments()]
    laws = [(each, each.getKineticLaw()) for each in reactions]
    refused = {
        "events": list(model.getListOfEvents()),
        "algebraic rules": [each for each in rules if each.isAlgebraic()],
        "constraints": list(model.getListOfConstraints()),
        "fast reactions": [each for each in reactions if each.isSetFast() and each.getFast()],
        "reactions with no kinetic law": [r for r, law in laws if not (law and law.isSetMath())],
        "rules with no formula": [each for each in assignments if not each.isSetMath()],
    }
    listings = [
        f"{kind} ({', '.join(each.getId() or f'line {each.getLine()}' for each in found[:5])})"
        for kind, found in refused.items()
        if found
    ]
    if listings:
        remedy = " Give the events to sw.simulate instead." if refused["events"] else ""
        raise ModelError(
            f"The model has {' and '.join(listings)}, which stoichweb can't honour. It reads "
            f"ordinary differential equations: take the rest out of the file.{remedy}"
        )


def _declared_value(element: libsbml.SBase) -> float:
    for part in ("InitialAmount", "InitialConcentration", "Value", "Size"):
        if getattr(element, f"isSet{part}", bool)():
            return float(getattr(element, f"get{part}")())
    return float(element.getStoichiometry()) if hasattr(element, "getStoichiometry") else math.nan


def _names(ids: list[str], preferred: Mapping[str, str]) -> dict[str, str]:
    """An id is its own name, unless a model can't declare it."""
    reserved = set(RESERVED)
    wanted = {id: preferred.get(id, id) for id in ids}
    taken, names = reserved | set(wanted.values()), {}
    for id, name in wanted.items():
        if name in reserved or name.startswith("_"):
            stem = name.lstrip("_")
            name = free_name(stem if stem.isidentifier() else f"x{name}", taken)
            taken.add(name)
        names[id] = name
    return names


def _names_in(formulas: list[sympy.Expr]) -> set[str]:
    return {symbol.name for formula in formulas for symbol in formula.free_symbols}
