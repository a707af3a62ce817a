"""Turning graph nodes into Python functions."""

import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from stoichweb.core.expressions.graph import Function, Node, in_order, variable
from stoichweb.core.expressions.levels import STEPS, LevelSchedule, levels_of

Compiled = Callable[..., list[Any]]

_ON_ARRAYS = {
    "neg": "-{}",
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "abs": "abs({})",
    "<": "{} < {}",
    "<=": "{} <= {}",
    "==": "{} == {}",
    "where": "where({}, {}, {})",
    "min": "minimum({}, {})",
}
_ON_FLOATS = {
    **_ON_ARRAYS,
    "where": "{1} if {0} else {2}",
    "min": "{0} if {0} <= {1} or {0} != {0} else {1}",
}
_IN_PLACE = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}
# In characters. It keeps the nesting far below what Python's parser allows.
_LONGEST_INLINE = 150


def compile_nodes(
    arguments: Sequence[Node | Sequence[Node]],
    outputs: Sequence[Node],
    *,
    floats: bool = False,
    rows: Collection[Node] = (),
) -> Compiled:
    """Return a function from the arguments' values to a list of the outputs' values.

    Each argument is an input, or a sequence of inputs that is passed as one. By default values
    are NumPy arrays or NumPy scalars that broadcast together, and an output that depends on no
    array is a scalar. With ``floats`` they are Python floats, which is several times faster for
    one point, but raises ArithmeticError or ValueError where NumPy would give inf or NaN.

    ``rows`` are nodes known to be float arrays of the full shape. What is computed from them can
    be overwritten in place.
    """
    given = [node for each in arguments for node in ([each] if isinstance(each, Node) else each)]
    steps = in_order(outputs, set(given))
    for node in steps:
        if node.op == "input":
            raise LookupError(f"{node.value} is needed, but is not an argument")
    source = functools.cache(lambda: _from_source(arguments, outputs, steps, floats, rows))
    if levels := levels_of(steps):
        return LevelSchedule(arguments, outputs, levels, floats, source)
    return source()


def _from_source(
    arguments: Sequence[Node | Sequence[Node]],
    outputs: Sequence[Node],
    steps: list[Node],
    floats: bool,
    rows: Collection[Node],
) -> Compiled:
    names: dict[Node, str] = {}
    lines = []
    for i, argument in enumerate(arguments):
        if isinstance(argument, Node):
            names[argument] = f"a{i}"
        elif argument:
            names.update({node: f"a{i}_{j}" for j, node in enumerate(argument)})
            lines.append(f"{', '.join(names[node] for node in argument)}, = a{i}")

    scope: dict[str, Any] = {"where": STEPS["where"], "minimum": np.minimum, **_IN_PLACE}
    for i, node in enumerate(steps):
        if node.op == "call":
            scope[f"f{node.serial}"] = (floats and node.value.on_floats) or node.value.on_arrays
        elif floats and node.op == "constant":
            names[node] = f"({float(node.value)!r})"
        elif not node.args:
            names[node] = f"c{i}"
            scope[f"c{i}"] = float(node.value) if floats else np.float64(node.value)
    steps = [node for node in steps if node.args]
    lines += (
        _on_floats(steps, outputs, names) if floats else _on_arrays(steps, outputs, names, rows)
    )
    lines.append(f"return [{', '.join(names[node] for node in outputs)}]")

    signature = ", ".join(f"a{i}" for i in range(len(arguments)))
    exec("\n    ".join([f"def compiled({signature}):", *lines]), scope)
    compiled: Compiled = scope["compiled"]
    return compiled


def _on_floats(steps: list[Node], outputs: Sequence[Node], names: dict[Node, str]) -> Iterator[str]:
    """Write the lines, with a step that is used once inside the formula that uses it."""
    uses = Counter(outputs)
    for node in steps:
        uses.update(node.args * (2 if node.op == "min" else 1))
    for i, node in enumerate(steps):
        formula = _formula(node, names, _ON_FLOATS)
        if uses[node] == 1 and len(formula) < _LONGEST_INLINE:
            names[node] = f"({formula})"
        else:
            names[node] = f"s{i}"
            yield f"s{i} = {formula}"


def _on_arrays(
    steps: list[Node], outputs: Sequence[Node], names: dict[Node, str], rows: Collection[Node]
) -> Iterator[str]:
    """Write the lines. Reusing names and arrays early keeps the work in the cache."""
    last_use: dict[Node, Node | None] = {arg: node for node in steps for arg in node.args}
    last_use.update(dict.fromkeys([*outputs, *names]))
    spare: list[str] = []
    own: set[Node] = set()  # full rows that no other name refers to
    shared = {arg for node in steps if node.op in ("call", "where") for arg in node.args}
    for i, node in enumerate(steps):
        formula = _formula(node, names, _ON_ARRAYS)
        done = [arg for arg in dict.fromkeys(node.args) if last_use[arg] is node]
        if node.op in _IN_PLACE and any(arg in rows or arg in own for arg in node.args):
            own.add(node)
            for target in [arg for arg in done if arg in own and arg not in shared][:1]:
                formula = f"{node.op}({', '.join(names[arg] for arg in (*node.args, target))})"
        spare += [names[arg] for arg in done]
        names[node] = spare.pop() if spare else f"s{i}"
        yield f"{names[node]} = {formula}"


def _formula(node: Node, names: dict[Node, str], templates: dict[str, str]) -> str:
    operands = [names[arg] for arg in node.args]
    if node.op == "call":
        return f"f{node.serial}({', '.join(operands)})"
    return templates[node.op].format(*operands)


def composite(formula: Callable[[Node, Node], Node], **fields: Any) -> Function:
    """Make a function from a formula in two nodes, whose steps the rest of the graph won't see."""
    pair = variable("first argument"), variable("second argument")
    on_arrays, on_floats = (
        compile_nodes(pair, [formula(*pair)], floats=floats) for floats in (False, True)
    )
    return Function(
        lambda a, b: on_arrays(a, b)[0],
        lambda a, b: on_floats(a, b)[0],
        body=lambda args: formula(*args),
        **fields,
    )


def evaluate(output: Node, values: dict[Node, Any]) -> Any:
    """Compute one node without compiling. ``values`` holds the inputs, and keeps every step."""
    for node in in_order([output], values):
        if not node.args:
            values[node] = np.float64(node.value)
        else:
            step = node.value.on_arrays if node.op == "call" else STEPS[node.op]
            values[node] = step(*(values[arg] for arg in node.args))
    return values[output]
