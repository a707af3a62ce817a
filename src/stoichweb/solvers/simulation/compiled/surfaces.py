"""Telling from the two ends of a step where it crosses a kink, a jump or a guard."""

from collections.abc import Sequence

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.graph import INFINITY, ONE, ZERO, Node, compare, where
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.solvers.simulation.compiled.dynamics import Dynamics, any_of, assign, number, rows

# Where a step is taken to cross, if only a stage of it did; and if nothing tells where.
_NEAR_THE_END, _MIDDLE = number(0.95), number(0.5)


class _Watched:
    """Nodes whose values are kept for both ends of a step."""

    def __init__(self, name: str, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self.old, self.new = rows(f"old {name}", len(nodes)), rows(f"new {name}", len(nodes))


class CrossingTests:
    """What to assign ``before_step``, ``at_stage``, ``at_end`` and when the step is ``kept``."""

    def __init__(self, dynamics: Dynamics) -> None:
        forced = [dynamics.parameters[i] for i in dynamics.forced]
        varying = {node.value for node in (dynamics.time, *dynamics.coordinates, *forced)}
        surfaces = [
            each
            for each in switching_surfaces(dynamics.rates)
            if each.gap.inputs & varying and each.side not in dynamics.settled
        ]
        self._gaps = _Watched("gap", [each.gap for each in surfaces])
        self._guards = _Watched("guard", dynamics.guards)
        self._trends = _Watched("trend", [_trend(guard, dynamics) for guard in dynamics.guards])
        sides = _Watched("side", [each.side for each in surfaces if each.jumps])
        self.at_end: dict[Node, Node] = {}
        self.kept: dict[Node, Node] = {}
        for each in (self._gaps, self._guards, self._trends, sides):
            self.at_end |= assign(each.new, each.nodes)
            self.kept |= assign(each.old, each.new)
        # A stage beyond a jump spoils a step, and can even throw its end back.
        (self._strayed,) = rows("strayed", 1)
        flips = (side - old for side, old in zip(sides.nodes, sides.old, strict=True))
        self.before_step = {self._strayed: ZERO}
        self.at_stage = {self._strayed: any_of([self._strayed, *flips])} if sides.nodes else {}

    def first_kink(self) -> Node:
        """Estimate by the secant the share of the step at which a gap first changes sign."""
        first = INFINITY
        for old, new in zip(self._gaps.old, self._gaps.new, strict=True):
            share = old / (old - new)
            share = where(compare("<=", ZERO, share), share, INFINITY)
            first = where(compare("<", share, first), share, first)
        return where(where(self._strayed, compare("<", ONE, first), ZERO), _NEAR_THE_END, first)

    def first_guard(self, step: Node) -> tuple[Node, Node]:
        """Return the share of the step at which a guard may turn negative, and one that has."""
        first, culprit = INFINITY, -ONE
        for i in reversed(range(len(self._guards.nodes))):
            old, new = self._guards.old[i], self._guards.new[i]
            # A trough within the step is no deeper than where the tangents at its ends meet.
            down, up = step * self._trends.old[i], step * self._trends.new[i]
            meeting = (new - old - up) / (down - up)
            trough = where(compare("<", down, ZERO), compare("<", ZERO, up), ZERO)
            dips = where(trough, compare("<", old + down * meeting, ZERO), ZERO)
            armed, fallen = compare("<=", ZERO, old), compare("<", new, ZERO)
            secant = old / (old - new)
            passed = where(compare("<=", secant, ONE), secant, _MIDDLE)
            ahead = where(dips, _MIDDLE, where(compare("<", ONE, secant), secant, INFINITY))
            share = where(armed, where(fallen, passed, ahead), INFINITY)
            first = where(compare("<", share, first), share, first)
            culprit = where(where(armed, fallen, ZERO), number(i), culprit)
        return first, culprit


def _trend(node: Node, dynamics: Dynamics) -> Node:
    """Return the rate of change of a node along the solution."""
    motions = zip((dynamics.time, *dynamics.coordinates), (ONE, *dynamics.rates), strict=True)
    terms = (derivatives([node], x)[0] * rate for x, rate in motions if x.value in node.inputs)
    return sum(terms, ZERO)
