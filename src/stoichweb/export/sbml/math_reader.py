"""Turning libSBML's math trees into SymPy expressions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy
from sympy.logic.boolalg import Boolean

from stoichweb.core.errors import ModelError
from stoichweb.core.extras import require
from stoichweb.core.structure import TIME
from stoichweb.export.sbml.formulas import BoundedBuilder, symbol_of

if TYPE_CHECKING:
    import libsbml

_Function = Callable[..., sympy.Expr]


def _quotient(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """SBML's whole division rounds towards zero."""
    return sympy.Piecewise((sympy.floor(a / b), a / b >= 0), (sympy.ceiling(a / b), True))


def _chained(relation: _Function) -> _Function:
    return lambda *parts: sympy.And(*(relation(a, b) for a, b in itertools.pairwise(parts)))


_CIRCULAR = [name + h for name in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")]
# What each of libSBML's AST_ types does to numbers.
_OF_NUMBERS: dict[str, _Function] = {
    "PLUS": sympy.Add,
    "TIMES": sympy.Mul,
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": lambda a, b: a / b,
    "POWER": sympy.Pow,
    "FUNCTION_POWER": sympy.Pow,
    "FUNCTION_LN": sympy.log,
    "FUNCTION_LOG": lambda base, x: sympy.log(x) / sympy.log(base),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_FACTORIAL": lambda x: sympy.gamma(x + 1.0),
    "CONSTANT_PI": lambda: sympy.pi,
    "CONSTANT_E": lambda: sympy.E,
    "CONSTANT_TRUE": lambda: sympy.true,
    "CONSTANT_FALSE": lambda: sympy.false,
    "NAME_TIME": lambda: symbol_of(TIME),
    "NAME_AVOGADRO": lambda: sympy.Float(6.02214179e23),  # SBML fixes this value
    **{f"FUNCTION_{n.upper()}": getattr(sympy, n) for n in ("exp", "floor", "ceiling", "Abs")},
    **{f"FUNCTION_{n.upper()}": getattr(sympy, n) for n in ("Min", "Max", *_CIRCULAR)},
    **{f"FUNCTION_ARC{n.upper()}": getattr(sympy, f"a{n}") for n in _CIRCULAR},
    **{f"RELATIONAL_{n}": _chained(getattr(sympy, n.title())) for n in ("EQ", "LT", "GT")},
    "RELATIONAL_NEQ": _chained(sympy.Ne),
    "RELATIONAL_LEQ": _chained(sympy.Le),
    "RELATIONAL_GEQ": _chained(sympy.Ge),
}
_OF_CONDITIONS: dict[str, _Function] = {
    "LOGICAL_AND": sympy.And,
    "LOGICAL_OR": sympy.Or,
    "LOGICAL_NOT": lambda a: sympy.to_nnf(~a, simplify=False),
    "LOGICAL_XOR": lambda a, b: sympy.to_nnf(a ^ b, simplify=False),
    "LOGICAL_IMPLIES": lambda a, b: sympy.to_nnf(~a | b, simplify=False),
}
_REFUSED = {"FUNCTION_DELAY": "a delay", "FUNCTION_RATE_OF": "rateOf"}


class MathReader:
    """Reads the formulas of one model, with its function definitions spelled out."""

    def __init__(self, model: libsbml.Model, look_up: Callable[[str], sympy.Expr]) -> None:
        self.builder = BoundedBuilder()
        self._model, self._look_up = model, look_up
        self._calling: list[str] = []
        kinds = (*_OF_NUMBERS, *_OF_CONDITIONS, *_REFUSED)
        kinds += ("NAME", "FUNCTION", "FUNCTION_PIECEWISE", "FUNCTION_ROOT")
        self._kinds = {getattr(require("libsbml"), f"AST_{kind}"): kind for kind in kinds}

    def number(self, node: libsbml.ASTNode, local: Mapping[str, sympy.Expr]) -> sympy.Expr:
        """Read a formula, in which some ids have a local meaning."""
        return _as_number(self._read(node, local))

    def _read(self, node: libsbml.ASTNode, local: Mapping[str, sympy.Expr]) -> sympy.Expr:
        kind, apply = self._kinds.get(node.getType()), self.builder.apply
        if node.isNumber():
            return exact(node.getValue())
        if kind == "NAME":
            name = node.getName()
            return local[name] if name in local else self._look_up(name)
        if kind is None or kind in _REFUSED:
            what = _REFUSED.get(kind or "", node.getName())
            raise ModelError(f"it has {what}, which stoichweb can't honour")
        parts = [self._read(child, local) for child in _operands(node, kind)]
        if kind == "FUNCTION":
            return self._call(node.getName(), parts)
        if kind == "FUNCTION_PIECEWISE":
            return apply(_piecewise, *parts)
        if kind in _OF_CONDITIONS:
            return apply(_OF_CONDITIONS[kind], *map(_as_condition, parts))
        numbers = [_as_number(part) for part in parts]
        if kind == "FUNCTION_ROOT":
            return apply(sympy.Pow, numbers[1], 1 / numbers[0])
        return apply(_OF_NUMBERS[kind], *numbers)

    def _call(self, name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
        definition = self._model.getFunctionDefinition(name)
        if definition is None or definition.getBody() is None or name in self._calling:
            raise ModelError(f"it calls {name}, which has no definition, or calls itself")
        if "distribution" in definition.getAnnotationString():  # its body is only a stand-in
            raise ModelError(f"it has the random draw {name}, which stoichweb can't honour")
        names = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        self._calling.append(name)
        value = self._read(definition.getBody(), dict(zip(names, arguments, strict=True)))
        self._calling.pop()
        return value


def exact(value: float) -> sympy.Expr:
    """Return a whole number as one, so that x^2.0 is a polynomial."""
    is_whole = math.isfinite(value) and abs(value) < 2**53 and value == int(value)
    return sympy.Integer(int(value)) if is_whole else sympy.Float(value)


def _operands(node: libsbml.ASTNode, kind: str) -> list[libsbml.ASTNode]:
    """libSBML reads a long sum or product as a chain of pairs, too deep to recurse through."""
    found, pending = [], [node]
    while pending:
        each = pending.pop()
        if each is node or (kind in ("PLUS", "TIMES") and each.getType() == node.getType()):
            pending += [each.getChild(i) for i in reversed(range(each.getNumChildren()))]
        else:
            found.append(each)
    return found


def _piecewise(*parts: sympy.Expr) -> sympy.Expr:
    conditions = [*map(_as_condition, parts[1::2]), sympy.true]
    cases = [case for case in zip(parts[::2], conditions, strict=False) if case[0] is not sympy.nan]
    return sympy.Piecewise(*((_as_number(value), condition) for value, condition in cases))


def _is_condition(part: sympy.Expr) -> bool:
    return isinstance(part, Boolean) and not part.is_Symbol


def _as_number(part: sympy.Expr) -> sympy.Expr:
    return sympy.Piecewise((1, part), (0, True)) if _is_condition(part) else part


def _as_condition(part: sympy.Expr) -> sympy.Expr:
    return part if _is_condition(part) else sympy.Ne(part, 0)
