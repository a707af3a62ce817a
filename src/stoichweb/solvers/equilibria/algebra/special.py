"""Coefficients for a member at which the generic decomposition fails, as with equal traits."""

import operator
from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import evaluate
from stoichweb.core.expressions.graph import Node, constant
from stoichweb.solvers.equilibria.algebra.coefficients import (
    MINUS_ONE,
    Coefficients,
    IntractableError,
    Operation,
)
from stoichweb.solvers.equilibria.algebra.precise import COPIES, rounded_copies

_PRECISE = Context(prec=80)
_PRECISELY: dict[Operation, Operation] = {
    operator.add: _PRECISE.add,
    operator.mul: _PRECISE.multiply,
    operator.truediv: _PRECISE.divide,
}
# A sum with less than this share of its magnitude left is too inexact to compute in floats.
_RELIABLE = 1e-10


class SpecialCoefficients(Coefficients):
    """Coefficients of which those that vanish at one member's values count as zero too.

    Each is followed to 80 digits, at those values and at copies that differ from them by about
    a rounding error. It vanishes if it is smaller than the difference that this makes.
    """

    def __init__(self, values: Mapping[Node, float]) -> None:
        super().__init__()
        self._floats = dict(zip(values, rounded_copies(list(values.values())), strict=True))
        self._precise = {a: [Decimal(n)] * COPIES for a, n in {0: 0, 1: 1, MINUS_ONE: -1}.items()}
        self._zeros: set[int] = set()

    def leaf(self, node: Node) -> int:
        a = super().leaf(node)
        if a not in self._precise:
            if node.op == "constant":
                precise = [_PRECISE.divide(node.value.numerator, node.value.denominator)] * COPIES
            else:
                copies = np.broadcast_to(evaluate(node, self._floats), COPIES)
                if not np.isfinite(copies).all():
                    raise IntractableError
                precise = [Decimal(repr(value)) for value in copies.tolist()]
            self._note(a, precise, node)
        return 0 if a in self._zeros else a

    def _record(self, result: int, operation: Operation, a: int, b: int) -> int:
        super()._record(result, operation, a, b)
        if result not in self._precise:
            self.budget -= COPIES
            precise = list(map(_PRECISELY[operation], self._precise[a], self._precise[b]))
            if operation is operator.add and self._is_zero(precise, self._precise[a][0]):
                self._note(result, [Decimal(0)], self.node(a) + self.node(b))
            else:
                self._precise[result] = precise
        return 0 if result in self._zeros else result

    def _note(self, a: int, precise: list[Decimal], node: Node) -> None:
        self._precise[a] = precise
        if self._is_zero(precise, Decimal(0)):
            self._zeros.add(a)
            self.vanishing[node] = None

    @staticmethod
    def _is_zero(precise: list[Decimal], term: Decimal) -> bool:
        spread = max(abs(each - precise[0]) for each in precise)
        return abs(precise[0]) <= spread + abs(term).scaleb(-50)

    def _checked(self, a: int, node: Node) -> Node:
        if node.op in ("add", "sub"):
            value, size = (np.ravel(evaluate(n, self._floats))[0] for n in (node, magnitude(node)))
            if not abs(value) > _RELIABLE * size:
                self.reusable = False
                return constant(Fraction(self._precise[a][0]))
        return node
