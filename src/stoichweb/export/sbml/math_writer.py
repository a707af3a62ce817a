"""Turning SymPy expressions into libsbml's math trees.

No formula passes through a string, where a parser would read ``pi`` or ``time`` as its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy

from stoichweb.core.errors import ModelError
from stoichweb.core.extras import require
from stoichweb.core.structure import TIME
from stoichweb.core.terms import Limiting

if TYPE_CHECKING:
    from libsbml import ASTNode

_RECIPROCAL = {"sin": "csc", "cos": "sec", "tan": "cot"}
_RECIPROCAL |= {f"{name}h": f"{other}h" for name, other in _RECIPROCAL.items()}
# Simulators disagree on asec and its kin at negative values, so asec(x) is written acos(1/x).
_OF_RECIPROCAL = {f"a{other}": f"FUNCTION_ARC{name.upper()}" for name, other in _RECIPROCAL.items()}

# libsbml's AST_ type for each SymPy class that takes the same arguments.
_OPERATORS = {
    "Add": "PLUS",
    "Pow": "FUNCTION_POWER",
    "exp": "FUNCTION_EXP",
    "log": "FUNCTION_LN",
    "floor": "FUNCTION_FLOOR",
    "ceiling": "FUNCTION_CEILING",
    **{name: f"FUNCTION_{name.upper()}" for name in (*_RECIPROCAL, *_RECIPROCAL.values())},
    **{f"a{name}": f"FUNCTION_ARC{name.upper()}" for name in _RECIPROCAL},
    "And": "LOGICAL_AND",
    "Or": "LOGICAL_OR",
    "Not": "LOGICAL_NOT",
    "Equality": "RELATIONAL_EQ",
    "Unequality": "RELATIONAL_NEQ",
    "StrictLessThan": "RELATIONAL_LT",
    "LessThan": "RELATIONAL_LEQ",
    "StrictGreaterThan": "RELATIONAL_GT",
    "GreaterThan": "RELATIONAL_GEQ",
    "Pi": "CONSTANT_PI",
    "Exp1": "CONSTANT_E",
}


class MathWriter:
    """Builds the tree of an expression, given the SBML id of each of its symbols."""

    def __init__(self, ids: Mapping[str, str]) -> None:
        self.libsbml = require("libsbml")
        self.ids = ids

    def tree(self, expression: sympy.Expr) -> ASTNode:
        kind = type(expression).__name__
        if isinstance(expression, sympy.Symbol):
            return self.name(expression.name)
        if isinstance(expression, Limiting):
            return self.node("FUNCTION_MIN", *map(self.tree, expression.options))
        if isinstance(expression, sympy.Piecewise):
            return self.piecewise(expression)
        if isinstance(expression, sympy.Mul) or _is_divisor(expression):
            return self.product(expression)
        if kind in _OPERATORS:
            return self.node(_OPERATORS[kind], *map(self.tree, expression.args))
        if kind in _OF_RECIPROCAL:
            return self.node(_OF_RECIPROCAL[kind], self.tree(1 / expression.args[0]))
        if isinstance(expression, sympy.Number | sympy.NumberSymbol):
            return self.number(float(expression))
        if kind in _REWRITES:
            return _REWRITES[kind](self, *expression.args)
        raise ModelError(
            f"SBML has no form for {expression}. Write it with arithmetic, sw.limiting, "
            "sympy.Piecewise, and exponential, logarithmic or trigonometric functions."
        )

    def node(self, kind: str, *children: ASTNode) -> ASTNode:
        node = self.libsbml.ASTNode(getattr(self.libsbml, f"AST_{kind}"))
        for child in children:
            node.addChild(child)
        return node

    def name(self, name: str) -> ASTNode:
        node = self.node("NAME_TIME" if name == TIME else "NAME")
        node.setName(TIME if name == TIME else self.ids[name])
        return node

    def number(self, value: float) -> ASTNode:
        node = self.node("REAL")
        node.setValue(value)
        return node

    def product(self, expression: sympy.Expr) -> ASTNode:
        factors = sympy.Mul.make_args(expression)
        above = [self.tree(each) for each in factors if each != -1 and not _is_divisor(each)]
        below = [self.tree(each.base**-each.exp) for each in factors if _is_divisor(each)]
        tree = self.times(above)
        if below:
            tree = self.node("DIVIDE", tree, self.times(below))
        return self.node("MINUS", tree) if factors.count(-1) % 2 else tree

    def times(self, trees: list[ASTNode]) -> ASTNode:
        if len(trees) > 1:
            return self.node("TIMES", *trees)
        return trees[0] if trees else self.number(1.0)

    def piecewise(self, expression: sympy.Expr) -> ASTNode:
        parts: list[ASTNode] = []
        for value, condition in expression.args:
            if condition == sympy.true:
                return self.node("FUNCTION_PIECEWISE", *parts, self.tree(value))
            parts += [self.tree(value), self.tree(condition)]
        return self.node("FUNCTION_PIECEWISE", *parts, self.number(math.nan))

    def step(self, x: sympy.Expr, below: sympy.Expr, at_zero: sympy.Expr) -> ASTNode:
        """A function that is `below` for negative x, `at_zero` at zero, and 1 above."""
        negative = self.node("RELATIONAL_LT", self.tree(x), self.number(0.0))
        positive = self.node("RELATIONAL_GT", self.tree(x), self.number(0.0))
        parts = (self.tree(below), negative, self.number(1.0), positive, self.tree(at_zero))
        return self.node("FUNCTION_PIECEWISE", *parts)

    def sign(self, x: sympy.Expr) -> ASTNode:
        return self.step(x, -sympy.S.One, sympy.S.Zero)

    def heaviside(self, x: sympy.Expr, at_zero: sympy.Expr = sympy.S.Half) -> ASTNode:
        return self.step(x, sympy.S.Zero, at_zero)

    def modulo(self, a: sympy.Expr, b: sympy.Expr) -> ASTNode:
        """SBML's own remainder takes the sign of a, and SymPy's that of b."""
        return self.tree(a - b * sympy.floor(a / b))

    def expm1(self, x: sympy.Expr) -> ASTNode:
        """As tanh(x/2) (exp(x) + 1), which keeps its digits near zero, unlike exp(x) - 1."""
        tanh = self.node("FUNCTION_TANH", self.tree(x / 2))
        return self.node("TIMES", tanh, self.tree(sympy.exp(x) + 1))

    def log1p(self, x: sympy.Expr) -> ASTNode:
        """As a Padé approximant near zero, where ln(1 + x) loses its digits."""
        size = self.node("FUNCTION_ABS", self.tree(x))
        small = self.node("RELATIONAL_LT", size, self.number(1e-4))
        near, far = self.tree(x * (6 + x) / (6 + 4 * x)), self.node("FUNCTION_LN", self.tree(1 + x))
        return self.node("FUNCTION_PIECEWISE", near, small, far)


# The functions that SBML lacks but can say in other words.
_REWRITES: dict[str, Callable[..., ASTNode]] = {
    "sign": MathWriter.sign,
    "Heaviside": MathWriter.heaviside,
    "Mod": MathWriter.modulo,
    "expm1": MathWriter.expm1,
    "log1p": MathWriter.log1p,
    "log2": lambda writer, x: writer.tree(sympy.log(x, 2)),
    "log10": lambda writer, x: writer.tree(sympy.log(x, 10)),
    "exp2": lambda writer, x: writer.tree(2**x),
}
# The name of every function that can be written.
FUNCTIONS = (*_OPERATORS, *_OF_RECIPROCAL, *_REWRITES)


def _is_divisor(factor: sympy.Expr) -> bool:
    return isinstance(factor, sympy.Pow) and factor.exp.is_Integer and bool(factor.exp < 0)
