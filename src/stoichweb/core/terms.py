"""The two ways in which resources combine: Liebig's minimum and the synthesizing unit."""

import reprlib
from collections.abc import Sequence
from typing import NoReturn, TypeAlias

import sympy
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

from stoichweb.core.errors import ModelError
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Floats

COLIMITED = "colimited"

# What a model's methods compute with: a SymPy expression in the symbols of ``v``, or a number.
Expression: TypeAlias = sympy.Expr | float
# What a method of a model returns: a guild has one expression for each member.
Term: TypeAlias = Expression | Sequence[Expression]


class Limiting(sympy.Expr):  # type: ignore[misc]
    """The least of several named options: ``Limiting(label, names, options)``."""

    is_commutative = True

    @classmethod
    def of(cls, label: str, options: dict[str, sympy.Expr]) -> "Limiting":
        names = sympy.Tuple(*map(Str, options))
        return cls(Str(label), names, sympy.Tuple(*options.values()))

    @property
    def label(self) -> str:
        return str(self.args[0].name)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name.name for name in self.args[1])

    @property
    def options(self) -> tuple[sympy.Expr, ...]:
        return tuple(self.args[2])

    def _sympystr(self, printer: Printer) -> str:
        parts = [
            f"{name}={printer.doprint(option)}" if _is_word(name, option) else str(option)
            for name, option in zip(self.names, self.options, strict=True)
        ]
        return f"min({', '.join(parts)})"

    def _latex(self, printer: Printer) -> str:
        shown = map(printer._print, self.options)  # SymPy's documented way to print a part
        parts = [
            rf"\underbrace{{{tex}}}_{{\text{{{name.replace('_', ' ')}}}}}"
            if _is_word(name, option)
            else tex
            for name, option, tex in zip(self.names, self.options, shown, strict=True)
        ]
        return r"\min\left(" + r",\ ".join(parts) + r"\right)"


def _is_word(name: str, option: sympy.Expr) -> bool:
    """Tell a name that the author chose from one that only repeats the expression."""
    return name.isidentifier() and all(name != str(a) for a in (option, -option) if a.is_Atom)


def limiting(label: str, /, *positional: NoReturn, **options: Expression) -> sympy.Expr:
    """Liebig's minimum: the least of several named options.

    Results report which option is the least, under the label.

    Parameters
    ----------
    label : str
        What is limited: a species' name, or any other word, such as ``"uptake"``.
    **options : expression
        Two or more alternatives, all in the same unit.

    Returns
    -------
    sympy.Expr
        The minimum, for use in a model's equations.

    Examples
    --------
    >>> import sympy
    >>> Q, theta = sympy.symbols("Q theta")
    >>> sw.limiting("y", carbon=1, nutrient=Q / theta)
    min(carbon=1, nutrient=Q/theta)
    """
    if positional or not isinstance(label, str) or not label or len(options) < 2:
        raise ModelError(
            "limiting takes a label in quotes and two or more named options, "
            'as in sw.limiting("y", carbon=1, nutrient=v.Q / v.theta).'
        )
    if COLIMITED in options:
        raise ModelError(f"Results use {COLIMITED!r} for a tie. Give that option another name.")
    named = {
        canonical(name): as_expression(value, f"Option {name}") for name, value in options.items()
    }
    return Limiting.of(canonical(label), named)


def synthesizing_unit(a: Expression | Floats, b: Expression | Floats) -> Expression | Floats:
    """The smooth alternative to ``min(a, b)``: 1/(1/a + 1/b - 1/(a + b)).

    It approaches the smaller supply when the two are far apart, and is 2/3 of either when
    they are equal (Kooijman 2000, as discussed by Andersen, Elser & Hessen 2004).

    Parameters
    ----------
    a, b : expression, float or array
        Two positive supplies, in the same unit.

    Returns
    -------
    expression, float or array
        The rate of synthesis, in that unit.

    Examples
    --------
    >>> round(sw.synthesizing_unit(3, 3), 12)
    2.0
    """
    if any(isinstance(supply, int | float) and supply == 0 for supply in (a, b)):
        return 0 * a * b
    return 1 / (1 / a + 1 / b - 1 / (a + b))


def as_expression(value: object, what: str) -> sympy.Expr:
    """Convert a number or expression for SymPy, and refuse anything else."""
    try:
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr):
        raise ModelError(
            f"{what} must be a number or an expression in v, not {reprlib.repr(value)}."
        )
    return expression
