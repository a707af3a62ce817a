"""Exact derivatives of graph nodes, and the size of their rounding errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    in_order,
    where,
)
from stoichweb.core.numerics.tolerances import NEGLIGIBLE


def derivatives(outputs: Sequence[Node], variable: Node) -> list[Node]:
    """Differentiate each output by one input. On a kink, this is the first option's slope."""
    slope: dict[Node, Node] = {}
    steep: set[Node] = set()  # the nodes whose slope can be infinite
    for node in in_order(outputs):
        if node is variable:
            slope[node] = ONE
        elif variable.value in node.inputs:
            slope[node] = _chain_rule(node, [slope[arg] for arg in node.args], steep)
            if not steep.isdisjoint(node.args) or (node.op == "call" and node.value.steep):
                steep.add(node)
        else:
            slope[node] = ZERO
    return [slope[node] for node in outputs]


def jacobian(outputs: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """Return the derivative of each output by each variable, row by row."""
    columns = [derivatives(outputs, variable) for variable in variables]
    return [column[i] for i in range(len(outputs)) for column in columns]


def _chain_rule(node: Node, d: list[Node], steep: set[Node]) -> Node:
    a = node.args
    match node.op:
        case "neg":
            return -d[0]
        case "add":
            return d[0] + d[1]
        case "sub":
            return d[0] - d[1]
        case "mul" if (a[0] in steep) != (a[1] in steep):
            i = int(a[1] in steep)
            return _unless_zero(a[1 - i], d[i]) + a[i] * d[1 - i]
        case "mul":
            return d[0] * a[1] + a[0] * d[1]
        case "div" if a[1] in steep:
            return (d[0] - _unless_zero(node, d[1])) / a[1]
        case "div":
            return (d[0] - node * d[1]) / a[1]
        case "abs":
            return where(compare("<", a[0], ZERO), -d[0], d[0])
        case "where":
            return where(a[0], d[1], d[2])
        case "min":
            return where(compare("<=", a[0], a[1]), d[0], d[1])
        case "call" if node.value.partials:
            terms = zip(node.value.partials(node), d, strict=True)
            return sum((_times_slope(partial, slope) for partial, slope in terms), ZERO)
    return ZERO


def _times_slope(partial: Node, slope: Node) -> Node:
    """Where a minimum holds an argument still, as in sqrt(max(x, 0)), no infinite slope counts."""
    if any(step.op == "where" for step in in_order([slope])):
        return _unless_zero(slope, partial)
    return partial * slope


def _unless_zero(factor: Node, slope: Node) -> Node:
    """Multiply, with 0 × inf as 0: y sqrt(x) has no slope in x where y is zero."""
    return where(compare("==", factor, ZERO), ZERO, factor * slope)


def magnitude(output: Node) -> Node:
    """Return how large a node would be if nothing in it cancelled.

    Its rounding error is a small multiple of machine precision times this. It has the node's
    own unit, so ``abs(node) <= NEGLIGIBLE * magnitude(node)`` tests for zero in any units.
    """
    if output.magnitude is None:
        for node in in_order([output], _Measured()):
            node.magnitude = _magnitude(node)
    assert output.magnitude is not None
    return output.magnitude


class _Measured:
    """The nodes whose magnitude is known."""

    def __contains__(self, node: Any) -> bool:
        return node.magnitude is not None


def _magnitude(node: Node) -> Node:
    a = node.args
    m = [magnitude(arg) for arg in a]
    clean = [size is abs(arg) for arg, size in zip(a, m, strict=True)]
    match node.op:
        case "neg" | "abs":
            return m[0]
        case "add" | "sub":
            return abs(node) if node.sign and all(clean) else m[0] + m[1]
        case "mul" if not all(clean):
            return _product_magnitude(a, m, clean)
        case "div" if not clean[1]:
            return (m[0] + abs(a[0]) * call(_ERROR_GROWTH, a[1], m[1])) / abs(a[1])
        case "div" if not clean[0]:
            return m[0] / abs(a[1])
        case "where" if not (clean[1] and clean[2]):
            return where(a[0], m[1], m[2])
        case "min" if not all(clean):
            return where(compare("<=", a[0], a[1]), m[0], m[1])
        case "call" if node.value.partials:
            terms = zip(node.value.partials(node), m, strict=True)
            return sum((call(_CARRIED, partial, size) for partial, size in terms), abs(node))
    return abs(node)


def _product_magnitude(a: Sequence[Node], m: list[Node], clean: list[bool]) -> Node:
    if any(clean):
        return m[0] * m[1]
    return m[0] * abs(a[1]) + abs(a[0]) * m[1]


def _error_growth(divisor: Any, size: Any) -> Any:
    """The factor by which cancellation has inflated a divisor's error; NaN at a pole."""
    growth = np.fmax(size / np.abs(divisor), 1.0)
    return np.where(growth < 1 / NEGLIGIBLE, growth, np.nan)[()]


def _carried(slope: Any, size: Any) -> Any:
    """The error that a function's argument passes on, ignoring 0 × inf as in sqrt(0)."""
    return np.fmax(np.abs(slope) * size, 0.0)


_ERROR_GROWTH = Function(_error_growth, sign=1)
_CARRIED = Function(_carried, sign=1)
