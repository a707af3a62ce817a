"""Showing a model: its equations, states and parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy

from stoichweb.core.display.printing import MathPrinter, TextPrinter
from stoichweb.core.display.tables import Table
from stoichweb.core.settings import declarations_of, settings_of
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    from stoichweb.core.model import Model


def as_call(model: Model) -> str:
    """Return the shortest code that makes the model."""
    values = {**model.parameters, **model.options}
    changed = [
        f"{name}={values[name]!r}"
        for name, default in model._defaults().items()
        if values[name] != default and not _shares(values[name], default)
    ]
    removed = (
        f".without({', '.join(map(repr, sorted(system_of(model).removed)))})"
        if system_of(model).removed
        else ""
    )
    return f"{type(model).__name__}({', '.join(changed)}){removed}"


def citation_of(model: Model) -> str:
    """Return the source of a model's equations."""
    return model.citation


def _shares(value: Any, default: Any) -> bool:
    return isinstance(value, tuple) and set(value) == {default}


def as_text(model: Model) -> str:
    """Describe a model for a terminal."""
    heading = "\n".join(filter(None, [as_call(model), model.citation]))
    equations = "\n".join(f"  {line}" for line in equation_lines(model))
    return "\n\n".join([heading, equations, *(table.as_text() for table in _tables(model))])


def as_markdown(model: Model) -> str:
    """Describe a model for Jupyter."""
    system = system_of(model)
    printer = MathPrinter(system)
    lines = []
    for name, expression in system.written.items():
        symbol = printer.doprint(sympy.Symbol(name))
        left = rf"\frac{{d{symbol}}}{{dt}}" if name in system.states else symbol
        constraint = r" \ge 0" if _is_constraint(model, name) else ""
        lines.append(f"{left} &= {printer.doprint(expression)}{constraint}")
    equations = "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"
    tables = [table.as_markdown() for table in _tables(model)]
    return "\n\n".join(filter(None, [f"`{as_call(model)}`", model.citation, equations, *tables]))


def equation_lines(model: Model) -> list[str]:
    """Return each rate, and then each derived quantity, as a line of text."""
    system = system_of(model)
    printer = TextPrinter(system)
    return [
        (
            (f"d{name}/dt" if len(name.partition("_")[0]) < 3 else f"d({name})/dt")
            if name in system.states
            else name
        )
        + f" = {printer.doprint(expression)}"
        + (" >= 0" if _is_constraint(model, name) else "")
        for name, expression in system.written.items()
    ]


def quantity_table(model: Model) -> Table:
    """List the states and the derived quantities."""
    system = system_of(model)
    rows = [
        [name, model.initial.get(name), declared.unit or None, declared.description]
        for name in system.quantities
        for declared in [system.declaration(name)]
    ]
    return Table("", ["quantity", "initial", "unit", "meaning"], rows)


def parameter_table(model: Model) -> Table:
    """List the parameters and options, with where each value comes from."""
    rows = [
        [name, value, getattr(declared, "unit", "") or None, declared.description, source or None]
        for name, value in {**model.parameters, **model.options}.items()
        for declared in [declarations_of(type(model))[name]]
        for source in [source_of(model, name)]
    ]
    return Table("", ["parameter", "value", "unit", "meaning", "source"], rows)


def _tables(model: Model) -> list[Table]:
    return [table for table in (quantity_table(model), parameter_table(model)) if table.rows]


def _is_constraint(model: Model, name: str) -> bool:
    return name in system_of(model).derived and system_of(model).derived[name].nonnegative


def source_of(model: Model, name: str) -> str:
    """Say where a parameter's value comes from. A declared source vouches for the default alone."""
    elements, sources = system_of(model).elements.get(name, (name,)), settings_of(model).sources
    marked = [each for each in elements if each in sources]
    if marked:
        which = "" if len(marked) == len(elements) else f"{', '.join(marked)}: "
        return which + "; ".join(dict.fromkeys(sources[each] for each in marked))
    declared: Any = declarations_of(type(model))[name]
    value = {**model.parameters, **model.options}[name]
    if value == declared.default or _shares(value, declared.default):
        return str(getattr(declared, "source", ""))
    return "set here"
