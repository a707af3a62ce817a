"""Expressions as a graph of arithmetic steps, in which equal steps are the same node.

SymPy holds a model's equations, but differentiating, eliminating and printing them with SymPy
takes seconds, because its expressions are trees that it keeps simplifying. A graph shares each
repeated step and simplifies almost nothing, so the same work takes milliseconds.
"""

from __future__ import annotations

import functools
import math
import operator
import os
import threading
import weakref
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any


@dataclass(frozen=True, eq=False)
class Function:
    """A step other than arithmetic: how to compute it, and its partial derivatives."""

    on_arrays: Callable[..., Any]
    on_floats: Callable[..., Any] | None = None
    partials: Callable[[Node], Sequence[Node]] | None = None
    sign: int = 0
    # Whether its slope can be infinite where its value is not, as that of sqrt(x) is at zero.
    steep: bool = False
    # For a function that is itself a graph: from its arguments to its value in ordinary steps.
    body: Callable[[Sequence[Node]], Node] | None = None
    # For one that guards against rounding: the same in exact arithmetic, and as a product.
    on_paper: Callable[[Sequence[Node]], Node] | None = None
    factored: Callable[[Sequence[Node]], Node] | None = None
    # How many divided differences deep it is.
    nesting: int = 0
    # SymPy's name for it.
    name: str = ""


class Node:
    """One step. Build nodes with arithmetic operators and the functions of this module.

    ``value`` is a constant's number, an input's name or a call's `Function`. ``sign`` is 1 or
    -1 if the node is known never to be negative or positive, and otherwise 0.
    """

    __slots__ = ("__weakref__", "_inputs", "args", "magnitude", "op", "serial", "sign", "value")

    op: str
    args: tuple[Node, ...]
    value: Any
    sign: int
    serial: int
    magnitude: Node | None

    def __init__(self, op: str, args: tuple[Node, ...], value: object, sign: int) -> None:
        self.op, self.args, self.value, self.sign = op, args, value, sign
        self.serial = next(_serials)
        self.magnitude = None
        self._inputs = frozenset([self.value]) if op == "input" else None

    @property
    def inputs(self) -> frozenset[str]:
        """The names of the inputs that it depends on. Kept for every node, they'd fill memory."""
        if self._inputs is None:
            found: set[str] = set()
            seen, pending = set(self.args), list(self.args)
            while pending:
                node = pending.pop()
                if (known := node._inputs) is None:
                    pending += set(node.args) - seen
                    seen.update(node.args)
                else:
                    found |= known
            self._inputs = frozenset(found)
        return self._inputs

    def __neg__(self) -> Node:
        if self.op == "constant":
            return constant(-self.value)
        return self.args[0] if self.op == "neg" else _node("neg", (self,), sign=-self.sign)

    def __add__(self, other: Node) -> Node:
        if self is ZERO or other is ZERO:
            return self if other is ZERO else other
        if self.op == other.op == "constant":
            return constant(self.value + other.value)
        if self is INFINITY or other is INFINITY:
            return INFINITY
        sign = self.sign if self.sign == other.sign else 0
        if other.op == "neg":
            if self.op == "neg":
                return -(self.args[0] + other.args[0])
            return _node("sub", (self, other.args[0]), sign=sign)
        if self.op == "neg":
            return other + self
        return _node("add", _ordered(self, other), sign=sign)

    def __sub__(self, other: Node) -> Node:
        if self.op == "neg" or other.op in ("neg", "constant") or not (self.args and other.args):
            return self + -other
        return _node("sub", (self, other), sign=self.sign if self.sign == -other.sign else 0)

    def __mul__(self, other: Node) -> Node:
        if self is INFINITY or other is INFINITY:
            return INFINITY
        if self.op == other.op == "constant":
            return constant(self.value * other.value)
        for a, b in ((self, other), (other, self)):
            if a is ZERO or b is ONE:
                return a
            if _is_negated(a):
                return -(-a * b)
        sign = 1 if self is other else self.sign * other.sign
        return _node("mul", _ordered(self, other), sign=sign)

    def __truediv__(self, other: Node) -> Node:
        if other is ZERO or self is INFINITY:
            return INFINITY
        if self is ZERO or other is INFINITY:
            return ZERO
        if other is ONE:
            return self
        if self.op == other.op == "constant":
            return constant(self.value / other.value)
        if _is_negated(self):
            return -(-self / other)
        if _is_negated(other):
            return -(self / -other)
        return _node("div", (self, other), sign=self.sign * other.sign)

    def __pow__(self, exponent: int) -> Node:
        if exponent < 0:
            return ONE / self**-exponent
        if exponent < 2:
            return self if exponent else ONE
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __abs__(self) -> Node:
        if self.sign:
            return self if self.sign > 0 else -self
        return abs(self.args[0]) if self.op == "neg" else _node("abs", (self,), sign=1)


# Each step is one object, found by its makings. An entry outlives its node until the next purge.
_nodes: dict[tuple[object, ...], weakref.ref[Node]] = {}
_LONGEST_CHAIN = 16
_PURGE_INTERVAL = 200_000
_serials = count()
# Two threads may ask for the same step at once. A fork waits, so that its child finds it free.
_creating = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_creating.acquire,
        after_in_parent=_creating.release,
        after_in_child=_creating.release,
    )


def _node(op: str, args: tuple[Node, ...], value: object = None, sign: int = 0) -> Node:
    key = (op, value, sign, *[arg.serial for arg in args])
    with _creating:
        entry = _nodes.get(key)
        node = entry() if entry else None
        if node is None:
            node = Node(op, args, value, sign)
            _nodes[key] = weakref.ref(node)
            if not node.serial % _PURGE_INTERVAL:
                for dead in [each for each, entry in _nodes.items() if entry() is None]:
                    del _nodes[dead]
    return node


def _ordered(a: Node, b: Node) -> tuple[Node, Node]:
    return (a, b) if a.serial <= b.serial else (b, a)


def _is_negated(node: Node) -> bool:
    return node.op == "neg" or (node.op == "constant" and node.value < 0)


def constant(value: int | Fraction) -> Node:
    """Return the node of an exact number."""
    return _node("constant", (), Fraction(value), sign=1 if value >= 0 else -1)


def variable(name: str, sign: int = 0) -> Node:
    """Return the node of an input."""
    return _node("input", (), name, sign)


def call(function: Function, *args: Node) -> Node:
    """Return the node of a function's result."""
    return _node("call", args, function, function.sign)


def total(terms: Sequence[Node]) -> Node:
    """Return the node of a sum. A long one is added in pairs, which keeps the graph shallow."""
    while len(terms) > _LONGEST_CHAIN:
        terms = [sum(terms[i : i + 2], ZERO) for i in range(0, len(terms), 2)]
    return sum(terms, ZERO)


def item(node: Node, index: int) -> Node:
    """Return the node of one row of a value that has several."""
    return call(_getter(index), node)


@functools.cache
def _getter(index: int) -> Function:
    return Function(operator.itemgetter(index))


def compare(relation: str, a: Node, b: Node) -> Node:
    """Return the node of a condition. The relation is "<", "<=" or "=="."""
    if a.op == b.op == "constant":
        holds = {"<": a.value < b.value, "<=": a.value <= b.value, "==": a is b}[relation]
        return ONE if holds else ZERO
    return _node(relation, (a, b), sign=1)


def where(condition: Node, then: Node, otherwise: Node) -> Node:
    """Return the node that chooses between two others."""
    if condition is ONE or then is otherwise:
        return then
    if condition is ZERO:
        return otherwise
    sign = then.sign if then.sign == otherwise.sign else 0
    return _node("where", (condition, then, otherwise), sign=sign)


def minimum(a: Node, b: Node) -> Node:
    """Return the node of the lesser of two others, which is NaN if either is."""
    return _node("min", (a, b), sign=a.sign if a.sign == b.sign else 0)


ZERO = constant(0)
ONE = constant(1)
# Zero as the limit of negative numbers, so that dividing by it gives minus infinity.
ZERO_FROM_BELOW = _node("neg", (ZERO,), sign=-1)
# What a division by exactly zero leaves, such as a quota where its producer is absent.
INFINITY = _node("infinity", (), math.inf, sign=1)
UNDEFINED = _node("undefined", (), math.nan)


def in_order(outputs: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Return the steps that lead from the known nodes to the outputs, each after its arguments."""
    ordered: dict[Node, None] = {}
    opened: set[Node] = set()
    pending = list(outputs)[::-1]
    while pending:
        node = pending.pop()
        if node in opened:
            ordered[node] = None
        elif node not in known:
            opened.add(node)
            pending.append(node)
            pending += node.args
    return list(ordered)


_BUILD: dict[str, Callable[..., Node]] = {
    "neg": Node.__neg__,
    "add": Node.__add__,
    "sub": Node.__sub__,
    "mul": Node.__mul__,
    "div": Node.__truediv__,
    "abs": Node.__abs__,
    "where": where,
    "min": minimum,
}


def rebuilt(node: Node, args: Sequence[Node]) -> Node:
    """Return the same step, taken on other arguments."""
    if node.op == "call":
        return call(node.value, *args)
    return _BUILD[node.op](*args) if node.op in _BUILD else compare(node.op, *args)


def substitute(outputs: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Return the outputs with some nodes replaced by others."""
    new = dict(replacements)
    for node in in_order(outputs, replacements):
        args = tuple(new[arg] for arg in node.args)
        new[node] = node if args == node.args else rebuilt(node, args)
    return [new[node] for node in outputs]


def inlined(outputs: Sequence[Node]) -> list[Node]:
    """Return the outputs with each function that has a ``body`` written out, for a compiler."""
    while bodies := {
        node: node.value.body(node.args)
        for node in in_order(outputs)
        if node.op == "call" and node.value.body
    }:
        outputs = substitute(outputs, bodies)
    return list(outputs)
