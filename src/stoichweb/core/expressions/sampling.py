"""Telling whether a node is zero for all values of its inputs, by trying random ones.

Zero means within the graph's own rounding bound. So this sees any identity, such as
sqrt(K**2) = K, and is not misled by constants that were rounded when SymPy combined them.
"""

import functools
import hashlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.graph import UNDEFINED, ZERO, Node, in_order
from stoichweb.core.expressions.levels import STEPS
from stoichweb.core.expressions.lowering import EXP
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

Bounds = Mapping[Node, tuple[float, float]]

# The first samples are of order one. The others have either sign where that is allowed, and
# span up to this many powers of ten each way, to cross thresholds in any units.
MODERATE, _WIDE, _DECADES = 6, 42, 20
_SPREAD = np.concatenate([np.full(MODERATE, 0.5), np.geomspace(0.5, _DECADES, _WIDE)])
# Arguments past these are drawn in, so that a pulse or a switch can't pass for a constant.
_REACH_OF_EXP, _REACH_OF_OTHERS = 20.0, 3.5
# Far more than rounding, and far less than any mistake.
_AGREEMENT = 1e-8


class Samples:
    """The values of nodes at fixed random points. Call it with NumPy's warnings off.

    With ``cases``, each node has a row for each case, in which that case's nodes are multiplied
    by ``scale``. Only the moderate samples are then taken.
    """

    def __init__(
        self, bounds: Bounds, cases: Sequence[Sequence[Node]] = (), scale: float = 0.0
    ) -> None:
        self._bounds = bounds
        self._count = MODERATE if cases else MODERATE + _WIDE
        self._values: dict[Node, Floats] = {}
        self._scales: dict[Node, Floats] = {}
        for i, case in enumerate(cases):
            for node in case:
                self._scales.setdefault(node, np.ones((len(cases), 1)))[i] = scale

    def __call__(self, output: Node) -> Floats:
        values = self._values
        for node in in_order([output], values):
            value = self._step(node, [values[arg] for arg in node.args])
            values[node] = value * self._scales[node] if node in self._scales else value
        return values[output]

    def zero_at(self, node: Node) -> tuple[Bools, Bools]:
        """Return the samples at which a node has cancelled, and those at which it has not."""
        value, size = np.abs(self(node)), np.abs(self(magnitude(node)))
        small = (value <= NEGLIGIBLE * size) & np.isfinite(size) & (size > 0)
        return small, (value > NEGLIGIBLE * size) | (np.isinf(value) & (self._moderate))

    def vanishes(self, node: Node) -> bool:
        """Tell whether a node is zero wherever it is defined."""
        if node is ZERO:
            return True
        cancelled, left = self.zero_at(node)
        return bool((cancelled | (self(node) == 0))[: 2 * MODERATE].any() and not left.any())

    def agree(self, old: Node, new: Node) -> bool:
        """Tell whether a new form of a node has its value, wherever the old one is accurate."""
        plain = slice(MODERATE, 3 * MODERATE)
        a, b, size = (self(node)[plain] for node in (old, new, magnitude(old)))
        return bool((np.abs(a - b) <= _AGREEMENT * size)[np.isfinite(a + size)].all())

    @property
    def _moderate(self) -> Bools:
        return np.arange(self._count) < MODERATE

    def _step(self, node: Node, args: list[Floats]) -> Floats:
        if node.op == "input":
            low, high = self._bounds.get(node, (0 if node.sign > 0 else -math.inf, math.inf))
            return _draw(node.value, low, high)[: self._count]
        if not args:
            return np.full(self._count, float(node.value))
        if node.op == "where":
            return self._mixed(node, *args)
        if node.op != "call":
            return np.asarray(STEPS[node.op](*args))
        function = node.value
        if function.partials and not (function.steep or function.body or "log" in function.name):
            reach = _REACH_OF_EXP if function is EXP else _REACH_OF_OTHERS
            args = [self._drawn_in(x, reach) for x in args]
        return np.asarray(function.on_arrays(*args))

    def _mixed(self, node: Node, condition: Floats, then: Floats, otherwise: Floats) -> Floats:
        """Let both branches show in a few samples, unless a case itself switches them."""
        mix = then if node.args[2] is UNDEFINED else (2 * then + otherwise) / 3
        steady = condition == np.atleast_2d(condition)[0]
        chosen = np.where(condition, then, otherwise)
        return np.where(steady & (np.arange(self._count) < MODERATE // 2), mix, chosen)

    def _drawn_in(self, x: Floats, reach: float) -> Floats:
        far = (np.abs(x) > reach) & np.isfinite(x) & self._moderate
        return np.where(far, np.sign(x) * (reach + np.sin(np.abs(x)) ** 2), x)


@functools.lru_cache(maxsize=1024)
def _draw(name: str, low: float, high: float) -> Floats:
    """Return an input's samples. They depend on its name, and so not on what else was asked."""
    bits = np.frombuffer(hashlib.shake_128(name.encode()).digest(8 * len(_SPREAD)), "<u4")
    exponents, signs = (bits / 2**31 - 1).reshape(2, -1)
    x: Floats = 10 ** (exponents * _SPREAD)
    if math.isfinite(low):
        return low + x / (1 + x / (high - low))
    signs[:MODERATE] = 1
    return high - x if math.isfinite(high) else np.copysign(x, signs)
