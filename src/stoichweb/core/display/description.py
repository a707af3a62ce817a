"""Showing a model: its equations, states and parameters. A large guild is shown by its ends."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy

from stoichweb.core.declarations import Option, Parameter
from stoichweb.core.display.escaping import markdown_text
from stoichweb.core.display.printing import MathPrinter, TextPrinter
from stoichweb.core.display.tables import Table
from stoichweb.core.guilds import MAX_SHOWN, Matrix, elements_of
from stoichweb.core.lineage import citation_of
from stoichweb.core.settings import declarations_of, settings_of
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    from collections.abc import Sequence

    from stoichweb.core.model import Model

# So many changed elements of a long value are named one by one.
_MAX_CHANGES = 4


def as_call(model: Model) -> str:
    """Return the shortest code that makes the model, with long values cut short."""
    keywords = []
    for name, value in {**model.parameters, **model.options}.items():
        default = _declared(model, name).default
        if _is_default(value, default):
            continue
        changes = _changed_elements(model, name) if _is_long(value) else []
        keywords += changes or [f"{name}={_abridged(value)!r}".replace("'...'", "...")]
    removed = ", ".join(map(repr, _by_ends(sorted(system_of(model).removed)))).replace(
        "'...'", "..."
    )
    call = f"{type(model).__name__}({', '.join(keywords)})"
    return f"{call}.without({removed})" if removed else call


def as_text(model: Model) -> str:
    """Describe a model for a terminal."""
    heading = "\n".join(filter(None, [as_call(model), citation_of(model)]))
    equations = "\n".join(f"  {line}" for line in equation_lines(model, brief=True))
    return "\n\n".join([heading, equations, *(table.as_text() for table in _tables(model))])


def as_markdown(model: Model) -> str:
    """Describe a model for Jupyter."""
    lines = latex_lines(model)
    equations = "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"
    call, citation = as_call(model), markdown_text(citation_of(model))
    call = markdown_text(call) if {"`", "\n"} & set(call) else f"`{call}`"
    tables = [table.as_markdown() for table in _tables(model)]
    return "\n\n".join(filter(None, [call, citation, equations, *tables]))


def latex_lines(model: Model) -> list[str]:
    """Return each rate, and then each derived quantity, as a row for LaTeX to align."""
    system = system_of(model)
    printer = MathPrinter(system, brief=_is_large(model))
    lines = []
    for name in _shown(model, list(system.written)):
        if name not in system.written:
            lines.append(r"&\vdots")
            continue
        symbol = printer.doprint(sympy.Symbol(name))
        left = rf"\frac{{d{symbol}}}{{dt}}" if name in system.states else symbol
        constraint = r" \ge 0" if _is_constraint(model, name) else ""
        lines.append(f"{left} &= {printer.doprint(system.written[name])}{constraint}")
    return lines


def equation_lines(model: Model, *, brief: bool = False) -> list[str]:
    """Return each rate, and then each derived quantity, as a line of text."""
    system = system_of(model)
    printer = TextPrinter(system, brief=brief and _is_large(model))

    def line(name: str) -> str:
        rate = (
            f"d{name}/dt"
            if len(name.partition("_")[0].rstrip("0123456789")) < 3
            else f"d({name})/dt"
        )
        constraint = " >= 0" if _is_constraint(model, name) else ""
        left = rate if name in system.states else name
        return f"{left} = {printer.doprint(system.written[name])}{constraint}"

    names = _shown(model, list(system.written)) if brief else list(system.written)
    return [line(name) if name in system.written else name for name in names]


def quantity_table(model: Model) -> Table:
    """List the states and the derived quantities."""
    system, initial = system_of(model), model.initial
    rows: list[list[object]] = []
    for name in _shown(model, system.quantities):
        if name in system.quantities:
            declared = system.declaration(name)
            rows.append([name, initial.get(name), declared.unit or None, declared.description])
        else:
            rows.append([name, "", "", ""])
    return Table("", ["quantity", "initial", "unit", "meaning"], rows)


def parameter_table(model: Model) -> Table:
    """List the parameters and options, with where each value comes from."""
    rows = []
    for name, value in {**model.parameters, **model.options}.items():
        declared = _declared(model, name)
        unit, source = getattr(declared, "unit", "") or None, source_of(model, name) or None
        rows.append([name, _abridged(value), unit, declared.description, source])
    return Table("", ["parameter", "value", "unit", "meaning", "source"], rows)


def source_of(model: Model, name: str) -> str:
    """Say where a parameter's value comes from. A declared source vouches for the default alone."""
    elements, sources = system_of(model).elements.get(name, (name,)), settings_of(model).sources
    marked = [each for each in elements if each in sources]
    if marked:
        which = "" if len(marked) == len(elements) else f"{', '.join(_by_ends(marked))}: "
        return which + "; ".join(dict.fromkeys(sources[each] for each in marked))
    declared, value = _declared(model, name), {**model.parameters, **model.options}[name]
    return getattr(declared, "source", "") if _is_default(value, declared.default) else "set here"


def _declared(model: Model, name: str) -> Parameter | Option:
    declared = declarations_of(type(model))[name]
    assert isinstance(declared, Parameter | Option)
    return declared


def _tables(model: Model) -> list[Table]:
    return [table for table in (quantity_table(model), parameter_table(model)) if table.rows]


def _is_constraint(model: Model, name: str) -> bool:
    return name in system_of(model).derived and system_of(model).derived[name].nonnegative


def _is_default(value: object, default: object) -> bool:
    return value == default or (
        not isinstance(default, tuple) and {*elements_of(value)} == {default}
    )


def _is_large(model: Model) -> bool:
    return settings_of(model).guild_size > MAX_SHOWN


def _is_long(value: object) -> bool:
    return not value.is_small if isinstance(value, Matrix) else len(elements_of(value)) > MAX_SHOWN


def _changed_elements(model: Model, name: str) -> list[str]:
    """The keywords that set a long value element by element, if only a few are needed."""
    values, defaults = (
        elements_of(model.parameters[name]),
        elements_of(_declared(model, name).default),
    )
    if len(values) != len(defaults):
        return []
    each = zip(system_of(model).elements[name], values, defaults, strict=True)
    changes = [f"{element}={value!r}" for element, value, default in each if value != default]
    return changes if len(changes) <= _MAX_CHANGES else []


def _abridged(value: object) -> object:
    is_trait = isinstance(value, tuple) and not isinstance(value, Matrix)
    return tuple(_by_ends(elements_of(value))) if is_trait else value


def _by_ends(items: list[str]) -> list[str]:
    return items if len(items) <= MAX_SHOWN else [*items[:2], "...", items[-1]]


def _shown(model: Model, names: Sequence[str]) -> list[str]:
    """Put "..." for the middle members of each large guild."""
    system, shown = system_of(model), dict(zip(names, names, strict=True))
    for elements in system.elements.values() if _is_large(model) else ():
        for i, name in enumerate([each for each in elements if each in shown][2:-1]):
            shown[name] = "" if i else "..."
    return [name for name in shown.values() if name]
