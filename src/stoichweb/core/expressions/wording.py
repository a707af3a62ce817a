"""Writing a node out as a formula, for messages."""

from stoichweb.core.expressions.graph import Node

_SIGNS = {
    "add": " + ",
    "sub": " - ",
    "mul": "*",
    "div": "/",
    "<": " < ",
    "<=": " <= ",
    "==": " == ",
}
_NAMES = {"where": "Piecewise", "min": "Min", "abs": "Abs"}


def as_text(node: Node, depth: int = 7) -> str:
    """Return a node's formula, with "..." for what lies deeper than ``depth``."""
    if node.op == "input":
        return str(node.value)
    if not node.args:
        return f"{float(node.value):g}"
    if not depth:
        return "..."
    if node.op == "call" and node.value.on_paper:
        return as_text(node.value.on_paper(node.args), depth)
    parts = [as_text(arg, depth - 1) for arg in node.args]
    if node.op == "call" or node.op in _NAMES:
        return f"{_NAMES.get(node.op) or node.value.name}({', '.join(parts)})"
    for i, arg in enumerate(node.args):
        is_sum, is_divisor = arg.op in ("add", "sub"), node.op == "div" and i == 1
        if (is_sum and node.op != "add" and (node.op, i) != ("sub", 0)) or (
            is_divisor and arg.op in _SIGNS
        ):
            parts[i] = f"({parts[i]})"
    return "-" + parts[0] if node.op == "neg" else _SIGNS[node.op].join(parts)
