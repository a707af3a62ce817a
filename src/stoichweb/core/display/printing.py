"""Printing an equation as a paper would: gains before losses, and constants before states."""

import re

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from stoichweb.core.guilds import MAX_SHOWN
from stoichweb.core.system import System

# Stands for the middle of a long sum, when a printer is brief.
_ELLIPSIS = sympy.Symbol("...")


class _InReadingOrder:
    """Orders sums and products by the model's declarations, where SymPy would use the alphabet."""

    def __init__(self, system: System, brief: bool, **settings: object) -> None:
        super().__init__({"order": "none", **settings})  # type: ignore[call-arg]
        self._brief = brief
        pools = [name for name in system.states if name not in system.species]
        names = (*system.parameters, *system.derived, *pools, *system.species)
        self._rank = {name: i for i, name in enumerate(names)}

    def _ranks(self, part: sympy.Expr) -> list[int]:
        ranks = (self._rank.get(symbol.name, len(self._rank)) for symbol in part.free_symbols)
        return sorted(ranks, reverse=True)

    def _print_Add(self, expr: sympy.Expr, order: object = None) -> str:
        terms = sorted(expr.args, key=lambda term: (_is_negative(term), self._ranks(term)))
        if len(terms) > MAX_SHOWN and self._brief:
            terms = [*terms[:3], -_ELLIPSIS if _is_negative(terms[3]) else _ELLIPSIS, terms[-1]]
        return str(super()._print_Add(sympy.Add(*terms, evaluate=False)))  # type: ignore[misc]

    def _print_Mul(self, expr: sympy.Expr) -> str:
        def place(factor: sympy.Expr) -> tuple[bool, bool, list[int]]:
            base = factor.base if factor.is_Pow else factor
            return not factor.is_Number, not base.is_Atom, self._ranks(factor)

        product = sympy.Mul(*sorted(expr.args, key=place), evaluate=False)
        return str(super()._print_Mul(product))  # type: ignore[misc]


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


class TextPrinter(_InReadingOrder, StrPrinter):  # type: ignore[misc]
    """Prints for a terminal, with the names that the model's code uses."""

    def __init__(self, system: System, *, brief: bool = False) -> None:
        super().__init__(system, brief, full_prec=False)

    def _print_Piecewise(self, expr: sympy.Expr) -> str:
        cases = [
            self.parenthesize(value, PRECEDENCE["Or"])
            + ("" if condition == sympy.true else f" if {self._print(condition)}")
            for value, condition in expr.args
        ]
        return f"({' else '.join(cases)})"


class MathPrinter(_InReadingOrder, LatexPrinter):  # type: ignore[misc]
    """Prints LaTeX, with words upright, so that "growth" isn't a product of six letters."""

    def __init__(self, system: System, *, brief: bool = False) -> None:
        super().__init__(system, brief, mul_symbol=r"\,", ln_notation=True)

    def _print_Symbol(self, expr: sympy.Expr, style: str = "plain") -> str:
        if expr == _ELLIPSIS:
            return r"\cdots"
        name = expr.name.rstrip("0123456789")
        stem, *words = name.split("_")
        if len(words) == 1 and not words[0] and stem[-1:].isdigit():  # an entry of a matrix
            stem, words = stem.rstrip("0123456789"), [stem[len(stem.rstrip("0123456789")) :]]
        below = [_upright(word) for word in words if word and word != "star"]
        below += filter(None, [expr.name[len(name) :]])
        star = "^{*}" if "star" in words else ""
        symbol = _upright(stem) + (f"_{{{','.join(below)}}}" if below else "")
        return f"{{{symbol}{star}}}" if star else symbol

    def _print_log1p(self, expr: sympy.Expr, exp: str | None = None) -> str:
        return _raised(rf"\ln\left({self._print(1 + expr.args[0])}\right)", exp)

    def _print_expm1(self, expr: sympy.Expr, exp: str | None = None) -> str:
        return _raised(rf"\left(e^{{{self._print(expr.args[0])}}} - 1\right)", exp)


def _raised(base: str, exponent: str | None) -> str:
    return base if exponent is None else f"{{{base}}}^{{{exponent}}}"


def _upright(word: str) -> str:
    """Leave a letter in italics, and turn the name of a Greek letter into that letter."""
    word = re.sub(r"\W", "", word)  # a class made by type() can have any text as a name
    if len(word) <= 1 or word.isdigit():
        return word
    greek = re.fullmatch(r"\\[A-Za-z]+", sympy.latex(sympy.Symbol(word)))
    return greek[0] if greek else rf"\mathrm{{{word}}}"
