"""What is to be integrated, as graph nodes, and the variables that a step works on."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from stoichweb.core.expressions.graph import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    compare,
    constant,
    in_order,
    minimum,
    variable,
    where,
)
from stoichweb.solvers.simulation.compiled.layout import Row

# Two routines that read `Variables.point`: the rates there; and the rates with all else.
RATES, SURVEY = "rates", "survey"


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Differential equations, with the tolerances and the conditions of their integration."""

    time: Node
    coordinates: Sequence[Node]
    # Every other input, those of the tolerances and conditions included.
    parameters: Sequence[Node]
    rates: Sequence[Node]
    rtol: Sequence[Node]
    atol: Sequence[Node]
    # The positions of the parameters that follow curves.
    forced: tuple[int, ...] = ()
    # Comparisons in the rates whose outcome never changes within a stretch.
    settled: Collection[Node] = ()
    # A member halts just past the point at which one of these turns negative.
    guards: Sequence[Node] = ()
    # A member is given up at the first point at which one of these conditions holds.
    breaches: Sequence[Node] = ()
    # A cheap condition, and a costly breach that need only be looked at where that holds.
    rare_breach: tuple[Node, Node] | None = None
    # The relative accuracy at kinks of the coordinates whose ``atol`` is infinite, if any may be.
    accuracy: Node | None = None
    # The parameters that are worked out anew for each stretch, and the assignments that do so.
    # While these are made, the step is the whole stretch.
    adjusted: Sequence[Node] = ()
    adjust: Callable[["Variables"], list[Mapping[Node, Node]]] | None = None
    # The machine code, by method and number of lanes.
    cache: dict[tuple[bool, int], object] = field(default_factory=dict, repr=False)

    @functools.cached_property
    def timed(self) -> bool:
        """Whether anything depends on time."""
        nodes = (*self.rates, *self.guards, *self.breaches)
        return bool(self.forced) or any(self.time.value in node.inputs for node in nodes)

    @functools.cached_property
    def size(self) -> int:
        """The number of steps in the graph of the rates."""
        return len(in_order(self.rates))


class Variables:
    """The rows of the work array, as nodes. ``shared`` lists those that the kernel knows."""

    def __init__(self, dynamics: Dynamics, stages: int) -> None:
        n, curves = len(dynamics.coordinates), len(dynamics.forced)
        self.dynamics = dynamics
        self.row = dict(zip(Row, rows("control", len(Row)), strict=True))
        self.step = self.row[Row.STEP]
        # The last accepted point and its rates; the point that is being tried and its rates.
        self.z, self.slope = rows("z", n), rows("slope", n)
        self.point, self.rates = dynamics.coordinates, rows("rate", n)
        self.forced = [dynamics.parameters[i] for i in dynamics.forced]
        self.forcing_slopes = rows("forcing slope", curves)
        self._inputs = [rows(f"inputs {stage}", 1 + curves) for stage in range(stages)]
        self.shared = [*self.row.values(), *self.z, *dynamics.parameters, *self.forcing_slopes]
        self.shared += [node for stage in self._inputs for node in stage]

    def move_to(self, point: Sequence[Node], stage: int) -> dict[Node, Node]:
        """Return the assignments that make a point, at the time of a stage, the one to try."""
        moves = assign(self.point, point)
        if self.dynamics.timed:
            moves |= assign([self.dynamics.time, *self.forced], self._inputs[stage])
        return moves


def rows(name: str, count: int) -> list[Node]:
    """Return new variables. No name in a model has a colon."""
    return [variable(f"{name}: {i}") for i in range(count)]


def assign(targets: Sequence[Node], values: Sequence[Node]) -> dict[Node, Node]:
    return dict(zip(targets, values, strict=True))


@functools.lru_cache(maxsize=256)
def number(value: float) -> Node:
    return constant(Fraction(value))


def only(condition: Node, assignments: Mapping[Node, Node]) -> dict[Node, Node]:
    """Return assignments that leave alone the lanes in which a condition is false."""
    return {target: where(condition, value, target) for target, value in assignments.items()}


def maximum(a: Node, b: Node) -> Node:
    return -minimum(-a, -b)


def finite(node: Node) -> Node:
    """Take as zero what is not finite, such as the slope of sqrt(x) where x stays zero."""
    return where(compare("<", abs(node), INFINITY), node, ZERO)


def squares(terms: Iterable[Node]) -> Node:
    return sum((term * term for term in terms), ZERO)


def any_of(conditions: Iterable[Node]) -> Node:
    return functools.reduce(lambda found, each: where(each, ONE, found), conditions, ZERO)
