"""Where equations stop being smooth, and how the limiting option of a minimum is recorded.

Everywhere in the package, what limits is one integer for each minimum: the index of an option,
`IDLE` or `TIED`. An array of them has a row for each of the system's kinks.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.graph import ZERO, Node, compare, in_order
from stoichweb.core.numerics.arrays import Bools, Ints, Strings
from stoichweb.core.terms import COLIMITED

# No option is singled out, since the minimum shapes no rate. Given as a choice to the equations
# on a branch, it leaves the minimum to take whichever option is the least.
IDLE = -1
# Several options are the least. This is only ever a finding, never a choice.
TIED = -2
OPTION = np.int16


class Surface(NamedTuple):
    """A switching surface: the formula in force changes where ``gap`` changes sign."""

    gap: Node
    # The comparison that the equations make: true on the side where the gap is negative.
    side: Node
    # Whether values can jump there (a Piecewise), and not only their slopes (a minimum).
    jumps: bool


def switching_surfaces(outputs: Iterable[Node]) -> list[Surface]:
    """Return every surface on which some nodes have a kink or a jump, innermost first."""
    found: dict[Node, Surface] = {}
    for node in in_order(outputs):
        if node.op in ("<", "<="):
            found[node] = Surface(node.args[0] - node.args[1], node, jumps=True)
        elif node.op in ("min", "abs"):
            a, b = node.args if node.op == "min" else (node.args[0], ZERO)
            side = compare("<=", a, b)
            found.setdefault(side, Surface(a - b, side, jumps=False))
    return list(found.values())


def limiting_option(could_be_least: Bools) -> Ints:
    """Return the index of the one row that is true in each column: else `TIED`, or `IDLE`."""
    count = np.zeros(could_be_least.shape[1:], dtype=OPTION)
    option = np.full(count.shape, IDLE, dtype=OPTION)
    for i, row in enumerate(could_be_least):
        count += row
        option += row * OPTION(i - IDLE)
    option[count > 1] = TIED
    return option


def option_names(names: Sequence[str], options: Ints | int) -> Strings:
    """Return the name of each option: "colimited" for `TIED`, and "" for `IDLE`."""
    found: Strings = np.array([*names, COLIMITED, ""])[options]
    return found
