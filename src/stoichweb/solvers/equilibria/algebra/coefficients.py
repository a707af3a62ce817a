"""Arithmetic on functions of the parameters, without ever expanding them.

Elimination has to know whether a coefficient is zero, and expanding it to find out is what makes
computer algebra slow. Here a coefficient is its *fingerprint*: its value at one random point,
modulo a large prime. Equal functions have equal fingerprints, and unequal ones almost surely
don't (Schwartz 1980). Beside each fingerprint is the recipe that first produced it, from which
a graph node is built when one is needed.
"""

import operator
import random
from collections.abc import Callable
from typing import Any

from stoichweb.core.expressions.graph import ONE, ZERO, Node

_PRIME = 2**61 - 1
MINUS_ONE = _PRIME - 1

Operation = Callable[[Any, Any], Any]


class IntractableError(Exception):
    """Elimination has run past its bounds, so this piece must be searched instead."""


class Coefficients:
    """The coefficients of a generic decomposition: only what is zero for all values is zero.

    It holds where the nodes in ``nonzero`` are not zero, and those in ``vanishing`` are.
    """

    def __init__(self) -> None:
        self.nonzero: dict[Node, None] = {}
        self.vanishing: dict[Node, None] = {}
        # False once the decomposition has taken in numbers that are right for one member alone.
        self.reusable = True
        # How many more operations are allowed.
        self.budget = 0
        self._random = random.Random(0)
        self._nodes = {0: ZERO, 1: ONE, MINUS_ONE: -ONE}
        self._recipes: dict[int, tuple[Operation, int, int]] = {}
        self._leaves: dict[Node, int] = {}

    def leaf(self, node: Node) -> int:
        """Return the coefficient for a number, a parameter, or a function such as exp(-k)."""
        if node not in self._leaves:
            if node.op == "constant":
                value = node.value.numerator * pow(node.value.denominator, -1, _PRIME) % _PRIME
            else:
                value = self._random.randrange(2, MINUS_ONE)
            self._leaves[node] = value
            self._nodes.setdefault(value, node)
        return self._leaves[node]

    def add(self, a: int, b: int) -> int:
        return self._record((a + b) % _PRIME, operator.add, a, b)

    def multiply(self, a: int, b: int) -> int:
        return self._record(a * b % _PRIME, operator.mul, a, b)

    def divide(self, a: int, b: int) -> int:
        return self._record(a * pow(b, -1, _PRIME) % _PRIME, operator.truediv, a, b)

    def negate(self, a: int) -> int:
        return self.multiply(MINUS_ONE, a)

    def spend(self, operations: int) -> None:
        """Count some work against the budget."""
        self.budget -= operations
        if self.budget < 0:
            raise IntractableError

    def assume_nonzero(self, a: int) -> None:
        """Note that the decomposition holds only where a coefficient is not zero."""
        self.assume_node_nonzero(self.node(a))

    def assume_node_nonzero(self, node: Node) -> None:
        pending = [node]
        while pending:
            node = pending.pop()
            if node.op in ("mul", "div", "neg"):
                pending += node.args
            elif node.op != "constant":
                self.nonzero[node] = None

    def node(self, a: int) -> Node:
        """Return the graph node that computes a coefficient."""
        pending = [a]
        while pending:
            if pending[-1] in self._nodes:
                pending.pop()
                continue
            operation, *operands = self._recipes[pending[-1]]
            missing = [each for each in operands if each not in self._nodes]
            if not missing:
                built = pending.pop()
                node = operation(*(self._nodes[each] for each in operands))
                self._nodes[built] = self._checked(built, node)
            pending += missing
        return self._nodes[a]

    def _checked(self, a: int, node: Node) -> Node:
        return node

    def _record(self, result: int, operation: Operation, a: int, b: int) -> int:
        self.spend(1)
        if result not in self._nodes:
            self._recipes.setdefault(result, (operation, a, b))
        return result
