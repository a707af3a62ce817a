"""Trading one state of a closed model for the total that it belongs to."""

from __future__ import annotations

import keyword
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy

from stoichweb.core.budgets.leaks import budget_of
from stoichweb.core.budgets.terms import spelled_out
from stoichweb.core.budgets.totals import exact_total, states_in_totals, totals_with
from stoichweb.core.declarations import Option, Parameter, derived, range_of
from stoichweb.core.display.printing import TextPrinter
from stoichweb.core.errors import BadValueError, ModelError, UnknownNameError, suggest
from stoichweb.core.settings import declarations_of, model_with, settings_of
from stoichweb.core.surroundings import surroundings
from stoichweb.core.system import System, per_system, system_of, values_of
from stoichweb.core.terms import Expression, Limiting
from stoichweb.core.tracing import Symbols

if TYPE_CHECKING:
    from stoichweb.core.model import Model

_DECLARE = 'declare it with @sw.derived("...", conserved=True), and give its name as total='


def eliminate(model: Model, state: str, total: str) -> Model:
    """Return the model in which a state is what its conserved total leaves over."""
    system, settings = system_of(model), settings_of(model)
    _check_names(model, state, total)
    formula = _conserved_total(system, state, total)
    point = {**dict(zip(system.parameters, values_of(model), strict=True)), **model.initial, "t": 0}
    level = formula.xreplace({s: sympy.Float(point[s.name]) for s in formula.free_symbols})
    level = float(level.replace(Limiting, lambda label, names, options: sympy.Min(*options)))
    options = tuple(model.options.items())
    cls = _reduced_class(system, type(model), options, state, total, formula, level)
    reduced = settings_of(cls(**model.parameters))
    initial = {name: value for name, value in settings.initial.items() if name != state}
    kept = replace(reduced, removed=settings.removed, initial=initial, sources=settings.sources)
    return model_with(cls, replace(kept, surroundings=surroundings(cls)))


def _check_names(model: Model, state: str, total: str) -> None:
    system = system_of(model)
    if state in system.elements or any(state in each for each in system.elements.values()):
        raise BadValueError(
            f"{state} is part of a guild. Eliminate a state that is declared alone."
        )
    if state not in system.states:
        raise UnknownNameError(
            f"{system.name} has no state {state!r}. {suggest(state, system.states)}"
        )
    if not (isinstance(total, str) and total.isidentifier()) or keyword.iskeyword(total):
        raise BadValueError(f"total={total!r} must be a name for the new parameter, such as 'T'.")
    is_element = any(total in each for each in system.elements.values())
    if is_element or (hasattr(type(model), total) and total not in system.derived):
        raise BadValueError(
            f"{system.name} already has {total!r}. Give the total another name, with total=."
        )


@per_system
def _conserved_total(system: System, state: str, total: str) -> sympy.Expr:
    """Return the total that was named, else the one declared, else the one that can be found."""
    formulas, symbol = spelled_out(system), sympy.Symbol(state)
    declared = [n for n, each in system.derived.items() if each.conserved]
    declared = (
        [total] if total in system.derived else [n for n in declared if formulas[n].has(symbol)]
    )
    if declared[1:]:
        raise BadValueError(
            f"The total is ambiguous: {state} is part of {' and '.join(declared)}. "
            f"Choose one, as in eliminate({state!r}, total={declared[0]!r})."
        )
    formula = formulas[declared[0]] if declared else _found_total(system, state)
    show = TextPrinter(system).doprint
    slope = formula.diff(symbol)
    if slope == 0 or slope.has(symbol):
        raise BadValueError(
            f"{show(formula)} can't be solved for {state}. The total must hold it, linearly. "
            "If that is not the total that you meant, choose another name with total=."
        )
    leak, is_certain = budget_of(system, formula)
    if leak != 0:
        raise BadValueError(
            f"{state} can't be eliminated, since {show(formula)} "
            f"{'is not' if is_certain else 'could not be shown to be'} conserved. "
            f"These terms of its rate don't cancel: {show(leak)}. Return them to a pool."
        )
    return formula


def _found_total(system: System, state: str) -> sympy.Expr:
    found = totals_with(system, state)
    if not found:
        others = states_in_totals(system)
        raise BadValueError(
            f"{system.name} has no total with {state} that is conserved for all values of its "
            "parameters. "
            + (f"These states can be eliminated: {', '.join(others)}. " if others else "")
            + 'To see what leaks, declare the total with @sw.derived("...", conserved=True), '
            "and run sw.check."
        )
    listings = [", ".join("*".join(term) for term in terms) for terms in found]
    if found[1:]:
        raise BadValueError(
            f"The total is ambiguous: {state} is part of one with {listings[0]}, and of one with "
            f"{listings[1]}. Eliminate a state that is in only one of them, or choose one: "
            f"{_DECLARE}."
        )
    # The total is in the unit of a free pool, if it has one: N + q*A, and not N/q + A.
    terms = sorted(found[0], key=lambda t: (len(t), t[0] in system.species, t != (state,)))
    formula = exact_total(system, terms)
    if formula is None:
        raise BadValueError(
            f"A total with {listings[0]} seems to be conserved, but its coefficients could not "
            f"be found. Write it out: {_DECLARE}."
        )
    return formula


@per_system
def _reduced_class(
    system: System,
    base: type[Model],
    options: tuple[tuple[str, str], ...],
    state: str,
    total: str,
    formula: sympy.Expr,
    level: float,
) -> type[Model]:
    """Subclass the model. Its total was proved for these options and this guild alone."""
    symbol, declared = sympy.Symbol(state), system.states[state]
    rest = (sympy.Symbol(total) - formula.xreplace({symbol: 0})) / formula.diff(symbol)
    guilds = {n: len(each) for n, each in system.elements.items() if each[0] in system.parameters}
    low, high = range_of(declared)

    def budget(self: Model, v: Symbols) -> Expression:
        if any(len(v[name]) != size for name, size in guilds.items() if size <= len(system.states)):
            raise ModelError(f"Set the size of the guild first, and then eliminate {state}.")
        return rest.xreplace({each: v[each.name] for each in rest.free_symbols})

    def rates(self: Model, v: Symbols) -> dict[str, object]:
        return {name: rate for name, rate in base.rates(self, v).items() if name != state}

    def margin(bound: float, sign: int) -> Callable[[Model, Symbols], Expression]:
        mark = derived(f"room within a bound of {state}", unit=declared.unit, nonnegative=True)
        return mark(lambda self, v: sign * (v[state] - bound))

    lone = [name for name in system.states if formula.diff(sympy.Symbol(name)) == 1]
    named = system.derived.get(total) or (system.states[lone[0]] if lone else None)
    is_signed = level < 0 or any(each.could_extract_minus_sign() for each in formula.args)
    is_signed |= any(lowest < 0 for lowest, _ in system.state_bounds)
    body: dict[str, object] = {
        "__module__": base.__module__,
        "__doc__": f"{base.__name__}, in which {state} is what the total {total} leaves over.",
        "rates": rates,
        state: derived(declared.description, unit=declared.unit, nonnegative=low == 0)(budget),
        total: Parameter(
            level,
            f"conserved total, {TextPrinter(system).doprint(formula)}",
            unit=named.unit if named else "",
            bounds=(None if is_signed else 0, None),
            source="the total of the initial values",
        ),
    }
    if math.isfinite(low) and low:
        body[f"{state}_above_bound"] = margin(low, 1)
    if math.isfinite(high):
        body[f"{state}_below_bound"] = margin(high, -1)
    for name, choice in options:
        option = declarations_of(base)[name]
        assert isinstance(option, Option)
        body[name] = replace(option, default=choice, choices=(choice,))
    return type(f"{base.__name__}Budget", (base,), body)
