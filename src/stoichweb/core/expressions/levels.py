"""Evaluating a wide graph level by level.

In a large web the same step is taken for every pair of species. Steps that are alike, and
equally far from the inputs, are taken in one NumPy call on the rows of a table. Sparse solvers
call this level scheduling.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, stack

# With fewer steps in all, or in the average call, generated source is as quick.
_LEAST_STEPS, _LEAST_WIDTH = 4000, 16
# The most numbers in the table. More points than fit are taken in turns.
_MOST_CELLS = 4_000_000
# From this many points on, one NumPy call for each step is worth the time to generate source.
_MANY_POINTS = 2000


def _where(condition: Bools, then: Floats, otherwise: Floats) -> Floats:
    if isinstance(condition, np.ndarray):
        return np.where(condition, then, otherwise)
    return then if condition else otherwise


# How to take each step other than a call, on arrays or on NumPy's scalars.
STEPS: dict[str, Callable[..., Any]] = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "abs": abs,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "where": _where,
    "min": np.minimum,
}


def levels_of(steps: Sequence[Node]) -> list[list[Node]] | None:
    """Group steps: the constants, then those that can share a call. None if that won't pay."""
    if len(steps) < _LEAST_STEPS:
        return None
    depths: dict[Node, int] = {}
    groups: dict[tuple[int, object], list[Node]] = defaultdict(list, {(0, None): []})
    for node in steps:
        if node.op == "call" and isinstance(node.value.on_arrays, operator.itemgetter):
            return None  # its argument has several rows
        depth = depths[node] = max([depths.get(arg, 0) + 1 for arg in node.args], default=0)
        groups[depth, (node.value or node.op) if depth else None].append(node)
    if len(steps) < _LEAST_WIDTH * len(groups):
        return None
    return [groups[key] for key in sorted(groups, key=operator.itemgetter(0))]


class LevelSchedule:
    """Called as the result of `compile_nodes` is. Every output has the full shape."""

    def __init__(
        self,
        arguments: Sequence[Node | Sequence[Node]],
        outputs: Sequence[Node],
        levels: list[list[Node]],
        floats: bool,
        from_source: Callable[[], Callable[..., list[Any]]],
    ) -> None:
        self._floats, self._from_source = floats, from_source
        self._single = [isinstance(each, Node) for each in arguments]
        given = [n for each in arguments for n in ([each] if isinstance(each, Node) else each)]
        nodes = [*given, *(node for level in levels for node in level)]
        row = {node: i for i, node in enumerate(nodes)}
        self._height = len(nodes)
        self._constants = np.array([float(node.value) for node in levels[0]])
        self._outputs = np.array([row[node] for node in outputs])
        self._calls = [
            (
                level[0].value.on_arrays if level[0].op == "call" else STEPS[level[0].op],
                list(np.array([[row[arg] for arg in node.args] for node in level]).T.copy()),
                slice(row[level[0]], row[level[-1]] + 1),
            )
            for level in levels[1:]
        ]

    def __call__(self, *arguments: Floats | Columns) -> list[Any]:
        pairs = zip(arguments, self._single, strict=True)
        blocks = [*(_block([a] if single else a) for a, single in pairs), self._constants]
        shape = np.broadcast_shapes(*(block.shape[1:] for block in blocks))
        points = int(np.prod(shape))
        if points >= _MANY_POINTS:
            return self._from_source()(*arguments)
        if not shape:
            found = self._run(blocks, ())
            return found.tolist() if self._floats else list(found)
        # With the rows last, each block broadcasts against the shape of the points.
        spread = [np.broadcast_to(np.moveaxis(b, 0, -1), (*shape, len(b))) for b in blocks]
        blocks = [each.reshape(points, each.shape[-1]).T for each in spread]
        count = max(1, _MOST_CELLS // self._height)
        turns = [
            self._run([block[:, i : i + count] for block in blocks], (min(count, points - i),))
            for i in range(0, max(points, 1), count)
        ]
        return list(np.concatenate(turns, axis=1).reshape(len(self._outputs), *shape))

    def _run(self, blocks: list[Floats], shape: tuple[int, ...]) -> Floats:
        table = np.empty((self._height, *shape), dtype=np.result_type(float, *blocks))
        np.concatenate(blocks, out=table[: sum(map(len, blocks))])
        with np.errstate(all="ignore"):
            for operation, sources, target in self._calls:
                table[target] = operation(*[table.take(rows, axis=0) for rows in sources])
        return table.take(self._outputs, axis=0)


def _block(values: Floats | Columns) -> Floats:
    try:
        return np.asarray(values)
    except ValueError:  # some are arrays, and some are shared
        return stack(list(values), np.broadcast_shapes(*set(map(np.shape, values))))
