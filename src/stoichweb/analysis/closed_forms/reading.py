"""Reading graph nodes and SymPy expressions as factored formulas."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from stoichweb.analysis.closed_forms.algebra import Algebra, Factored
from stoichweb.core.expressions.graph import (
    INFINITY,
    ZERO,
    Node,
    in_order,
    minimum,
    substitute,
)
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError

_ARITHMETIC: dict[str, Callable[..., Factored]] = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
}
_SPELLED_OUT = {"expm1": lambda x: sympy.exp(x) - 1, "log1p": lambda x: sympy.log(1 + x)}
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, "==": sympy.Eq}


def on_branch(system: System, nodes: Sequence[Node], choices: Sequence[int]) -> list[Node]:
    """In nodes with minima, put the chosen option in place of each minimum that has one."""
    found = list(nodes)
    kinks = zip(system.equations.with_minima.options, choices, strict=True)
    for options, choice in reversed(list(kinks)):  # an option may hold earlier minima
        if choice != IDLE:
            found = substitute(found, {functools.reduce(minimum, options): options[choice]})
    return found


def on_face(system: System, nodes: Sequence[Node], absent: Sequence[bool]) -> list[Node]:
    """Set the absent species to zero."""
    states = zip(system.equations.states, absent, strict=True)
    return substitute(nodes, {state: ZERO for state, gone in states if gone})


class NodeReader:
    """Evaluates nodes exactly, at given states. What is undefined raises ZeroDivisionError."""

    def __init__(self, algebra: Algebra, states: Mapping[str, Factored] = {}) -> None:
        self.algebra = algebra
        self._states = states
        self._known: dict[Node, Any] = {}

    def __call__(self, output: Node) -> Factored:
        for node in in_order([output], self._known):
            if node is not INFINITY:
                self._known[node] = self._step(node)
        return self._value(output)

    def _value(self, node: Node) -> Factored:
        if node is INFINITY:
            raise ZeroDivisionError
        value: Factored = self._known[node]
        return value

    def _step(self, node: Node) -> Factored | sympy.Basic:
        algebra = self.algebra
        algebra.integers.spend(10)
        if node.op == "constant":
            return algebra.number(node.value)
        if node.op == "input" and node.value in self._states:
            return self._states[node.value]
        if node.op == "input":
            return algebra.opaque(sympy.Symbol(node.value))
        if node.op == "min" and INFINITY in node.args:
            return self._value(node.args[node.args[0] is INFINITY])
        if node.op == "call" and node.value.on_paper:
            return self(node.value.on_paper(node.args))
        args = [self._value(arg) for arg in node.args]
        if node.op in _ARITHMETIC:
            return _ARITHMETIC[node.op](*args)
        if node.op in _RELATIONS:
            return _RELATIONS[node.op](*(each.expression for each in args), evaluate=False)
        if node.op == "where":
            cases = (args[1].expression, args[0]), (args[2].expression, True)
            return algebra.opaque(sympy.Piecewise(*cases, evaluate=False), *args[1:])
        written = [each.expression for each in args]
        if node.op == "min":
            return algebra.opaque(sympy.Min(*written, evaluate=False), *args)
        name = "Abs" if node.op == "abs" else node.value.name if node.op == "call" else ""
        function = _SPELLED_OUT.get(name) or getattr(sympy, name, None)
        if function is None:
            raise IntractableError
        return algebra.opaque(function(*written), *args)


def read(algebra: Algebra, expression: sympy.Expr, given: Mapping[Any, Factored] = {}) -> Factored:
    """Return a SymPy expression as a formula, with some of its symbols given."""

    @functools.cache
    def formula(part: sympy.Expr) -> Factored:
        if part in given:
            return given[part]
        if part.is_Add:
            return sum(map(formula, part.args), algebra.number(0))
        if part.is_Mul:
            return math.prod(map(formula, part.args), start=algebra.number(1))
        if part.is_Pow and part.exp.is_Integer:
            return formula(part.base) ** int(part.exp)
        if part.is_Pow and part.exp.is_Rational and part.exp.q == 2:
            outside, root = algebra.square_root(formula(part.base))
            if not outside.powers:  # else its sign would be lost
                return (outside * root) ** int(part.exp.p)
        return algebra.opaque(part, *(formula(a) for a in part.args if isinstance(a, sympy.Expr)))

    return formula(expression)
