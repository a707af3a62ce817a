"""Exact derivatives of graph nodes, and the size of their rounding errors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from stoichweb.core.expressions.codegen import composite
from stoichweb.core.expressions.graph import (
    ONE,
    UNDEFINED,
    ZERO,
    Node,
    call,
    compare,
    constant,
    in_order,
    where,
)
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.numerics.tolerances import NEGLIGIBLE


def derivatives(outputs: Sequence[Node], variable: Node) -> list[Node]:
    """Differentiate each output by one input. On a kink, this is the first option's slope."""
    return jacobian(outputs, [variable])


def jacobian(outputs: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """Return the derivative of each output by each variable, row by row.

    This is one forward pass, in which each node holds only the slopes that are not zero.
    """
    slopes: dict[Node, dict[Node, Node]] = {x: {x: ONE} for x in variables}
    steep: dict[Node, set[Node]] = {x: set() for x in variables}  # slopes that can be infinite
    steps, none = in_order(outputs, slopes), dict[Node, Node]()
    uses = Counter(chain(outputs, variables, *(node.args for node in steps)))
    any_steep = False
    for node in steps:
        parts = [slopes.get(arg, none) for arg in node.args]
        if not any(parts):
            continue
        if node.op in ("add", "sub") and not any_steep:  # a long sum hands its slopes along
            i = int(node.op == "add" and len(parts[1]) > len(parts[0]))
            own = parts[i] if parts[i] and uses[node.args[i]] == 1 else dict(parts[i])
            for x, slope in parts[1 - i].items():
                own[x] = own.get(x, ZERO) + (slope if node.op == "add" else -slope)
        else:
            is_steep = node.op == "call" and node.value.steep
            any_steep |= is_steep
            own = {}
            for x in dict.fromkeys(chain(*parts)):
                own[x] = _chain_rule(node, [part.get(x, ZERO) for part in parts], steep[x])
                if is_steep or not steep[x].isdisjoint(node.args):
                    steep[x].add(node)
        slopes[node] = own
    return [slopes.get(node, none).get(x, ZERO) for node in outputs for x in variables]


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
    if slope.args and any(step.op == "where" for step in in_order([slope])):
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

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and node.magnitude is not None


def _magnitude(node: Node) -> Node:
    a = node.args
    m = [arg.magnitude or magnitude(arg) for arg in a]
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


def _error_growth(divisor: Floats, size: Floats) -> Floats:
    """The factor by which cancellation has inflated a divisor's error; NaN at a pole."""
    growth = np.fmax(size / np.abs(divisor), 1.0)
    return np.where(growth < 1 / NEGLIGIBLE, growth, np.nan)[()]


def _error_growth_in_steps(divisor: Node, size: Node) -> Node:
    growth = where(compare("<", abs(divisor), size), size / abs(divisor), ONE)
    return where(compare("<", growth, constant(round(1 / NEGLIGIBLE))), growth, UNDEFINED)


def _carried(slope: Floats, size: Floats) -> Floats:
    """The error that a function's argument passes on, ignoring 0 × inf as in sqrt(0)."""
    return np.fmax(np.abs(slope) * size, 0.0)


def _carried_in_steps(slope: Node, size: Node) -> Node:
    return where(compare("<", ZERO, abs(slope) * size), abs(slope) * size, ZERO)


_ERROR_GROWTH = replace(composite(_error_growth_in_steps, sign=1), on_arrays=_error_growth)
_CARRIED = replace(composite(_carried_in_steps, sign=1), on_arrays=_carried)
