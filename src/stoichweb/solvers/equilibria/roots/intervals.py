"""Interval arithmetic on the graph, for many boxes at once.

`enclose` bounds each node over a box, and `narrow` works back from what the outputs must be to
what the states can be. Together they are the HC4 contractor (Benhamou, Goualard, Granvilliers &
Puget 1999). NumPy can't round outward, so each sum, where digits can cancel, is widened instead.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

OPERATIONS = ("neg", "add", "sub", "mul", "div", "where")
# An end that overflows inward is held here, so that no sum is inf - inf.
_HUGE = 1e300


class Interval(NamedTuple):
    """The least and the greatest value, in each box. Either may be infinite."""

    low: Floats
    high: Floats

    def negated(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def holds_zero(self) -> Bools:
        return (self.low <= 0) & (self.high >= 0)

    def only(self, where: Bools) -> "Interval":
        """Say nothing about the other boxes."""
        return Interval(np.where(where, self.low, -np.inf), np.where(where, self.high, np.inf))


def enclose(steps: Sequence[Node], known: dict[Node, Interval]) -> None:
    """Add the range of each step to those that are known. Conditions must be known exactly."""
    for node in steps:
        a, b = known[node.args[0]], known[node.args[-1]]
        match node.op:
            case "neg":
                known[node] = a.negated()
            case "add" | "sub" if node.sign:  # nothing cancels
                b = b if node.op == "add" else b.negated()
                known[node] = Interval(a.low + b.low, a.high + b.high)
            case "add" | "sub":
                known[node] = _sum(a, b if node.op == "add" else b.negated())
            case "mul" if _is_positive(node):  # 0 × inf is 0
                known[node] = Interval(np.fmin(a.low * b.low, _HUGE), np.fmax(a.high * b.high, 0))
            case "div" if _is_positive(node):  # 0/0 is anything
                low, high = a.low / b.high, np.fmin(a.high / abs(b.low), np.inf)
                known[node] = Interval(np.where(low < np.inf, low, 0), high)
            case "mul" | "div":
                low, high = _product(a, b if node.op == "mul" else _reciprocal(b))
                known[node] = Interval(np.fmax(low, 0) if node.sign > 0 else low, high)
            case _:
                then = known[node.args[1]]
                known[node] = Interval(*(np.where(a.low, then[i], b[i]) for i in (0, 1)))


def narrow(
    steps: Sequence[Node], known: dict[Node, Interval], required: Sequence[tuple[Node, Interval]]
) -> Bools:
    """Shrink the ranges from `enclose` to what some requirements allow. Say which are not empty.

    Only arguments whose two ends are different arrays are narrowed: the rest are parameters.
    """
    empty: Bools = np.zeros((), dtype=bool)

    def restrict(node: Node, to: Interval) -> None:
        nonlocal empty
        low, high = np.fmax(known[node].low, to.low), np.fmin(known[node].high, to.high)
        known[node], empty = Interval(low, high), empty | (low > high)

    for node, interval in required:
        restrict(node, interval)
    for node in reversed(steps):
        for i, argument in enumerate(node.args):
            if known[argument].low is not known[argument].high:
                restrict(argument, _argument(node, i, known))
    return ~empty


def _argument(node: Node, i: int, known: Mapping[Node, Interval]) -> Interval:
    """Return the range of one argument that agrees with those of the result and the other."""
    result, other = known[node], known[node.args[0 if i else -1]]
    if node.op == "neg":
        return result.negated()
    if node.op == "add":
        return _sum(result, other.negated())
    if node.op == "sub":
        return _sum(other, result.negated()) if i else _sum(result, other)
    if node.op == "where":
        return result.only((other.low != 0) == (i == 1))
    if node.op == "div" and i == 0:
        return _widened(_product(result, other)).only(other.low != 0)
    above, below = (result, other) if node.op == "mul" else (other, result)
    if _is_positive(node):  # a NaN from 0/0 restricts nothing
        low, high = above.low / below.high, above.high / abs(below.low)
        return Interval(low * (1 - NEGLIGIBLE), high * (1 + NEGLIGIBLE))
    determined = ~(above.holds_zero() & below.holds_zero())
    return _widened(_product(above, _reciprocal(below))).only(determined)


def _is_positive(node: Node) -> bool:
    return node.args[0].sign > 0 and node.args[1].sign > 0


def _sum(a: Interval, b: Interval) -> Interval:
    low = a.low + b.low - NEGLIGIBLE * (abs(a.low) + abs(b.low))
    return Interval(low, a.high + b.high + NEGLIGIBLE * (abs(a.high) + abs(b.high)))


def _widened(a: Interval) -> Interval:
    return Interval(a.low - NEGLIGIBLE * abs(a.low), a.high + NEGLIGIBLE * abs(a.high))


def _product(a: Interval, b: Interval) -> Interval:
    """Multiply. Where 0 × inf gives NaN, another corner has the bound, unless a factor is zero."""
    a, b = (b, a) if a.low is a.high else (a, b)
    low = np.fmin(p := a.low * b.low, q := a.high * b.low)
    high = np.fmax(p, q)
    if b.low is not b.high:
        low = np.fmin(low, np.fmin(p := a.low * b.high, q := a.high * b.high))
        high = np.fmax(high, np.fmax(p, q))
    if (undefined := np.isnan(low)).any():
        low, high = np.where(undefined, 0, low), np.where(undefined, 0, high)
    return Interval(np.fmin(low, _HUGE), np.fmax(high, -_HUGE))


def _reciprocal(a: Interval) -> Interval:
    above, below = (a.low >= 0) & (a.high > 0), (a.high <= 0) & (a.low < 0)
    low = np.where(above | (below & (a.high < 0)), 1 / a.high, -np.inf)
    return Interval(low, np.where(below | (above & (a.low > 0)), 1 / a.low, np.inf))
