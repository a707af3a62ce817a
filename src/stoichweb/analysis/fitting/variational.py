"""Forward sensitivity equations as graph nodes, in the coordinates ``z`` of simulation.

A column S = dz/dθ follows S' = (∂f/∂z) S + (∂f/∂p) dp/dθ. That holds across a kink, where f is
continuous. Where f jumps, S jumps too, so the run halts there: each condition is frozen in a
*mode*, and a guard turns negative when the mode no longer holds.

References
----------
Galán, Feehery & Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction

import sympy

from stoichweb.core.expressions.calculus import derivatives, magnitude
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Node,
    compare,
    constant,
    in_order,
    substitute,
    variable,
    where,
)
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.expressions.lowering import lower
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import transformed_equations
from stoichweb.solvers.simulation.ode import ODE

# A quantity's position, a level, and whether an event acts as it rises past that level.
Threshold = tuple[int, float, bool]

# These compile in about a second. For more, the integrator decides by the work done so far.
_FEW_NODES = 3_000
_A, _B = sympy.symbols("a b")
# The share of its terms by which a trial's integration error may make a budget negative.
_SLACK = constant(Fraction(1, 10_000))


class Variational:
    """A model's equations, with a column for each free parameter and some for initial values.

    The coordinates ``w`` are ``z``, then each column. The inputs are the model's parameters, then
    dp/dθ for each free one, then the modes. Compiled functions take ``(t, w, inputs)``.
    """

    def __init__(
        self,
        system: System,
        parameters: tuple[int, ...],
        starts: int,
        absences: bool,
        thresholds: tuple[Threshold, ...],
    ) -> None:
        self.system, equations = system, system.equations
        transformed = transformed_equations(system, absences)
        self._z, self._states = transformed.coordinates, transformed.state_nodes
        self._free = [equations.parameters[i] for i in parameters]
        self._seeds = [variable(f"seed {j}") for j in range(len(parameters))]
        self._columns = [
            [variable(f"sensitivity {i} {j}") for i in range(len(self._z))]
            for j in range(len(parameters) + starts)
        ]
        self._quantities = substitute(
            [*equations.states, *equations.with_minima.derived], self._states
        )
        self.modes: list[Node] = []
        self._guards: list[Node] = []
        self._rates = self._freeze(transformed.rate_nodes)
        # The guards of events come last.
        self.first_event = len(self._guards)
        for i, level, above in thresholds:
            gap = constant(Fraction(level)) - self._unclipped(self._quantities[i])
            self._guards.append(gap if above else -gap)
        modes = [variable(f"mode {k}") for k in range(len(self.modes))]
        self._arguments = (
            equations.time,
            [*self._z, *(each for column in self._columns for each in column)],
            [*equations.parameters, *self._seeds, *modes],
        )
        rates = [*self._rates, *self._tangents(self._rates)]
        self.ode = ODE(*self._arguments, rates, guards=self._guards)
        self.compiles_quickly = len(in_order(rates)) <= _FEW_NODES

    @functools.cached_property
    def current_modes(self) -> Compiled:
        return compile_nodes(self._arguments, self.modes)

    @functools.cached_property
    def rates(self) -> Compiled:
        """The rates of ``z`` alone."""
        return compile_nodes(self._arguments, self._rates)

    @functools.cached_property
    def guards(self) -> Compiled:
        """The guards, their rates of change, and their derivatives by each column."""
        drift = derivatives(self._guards, self._arguments[0])
        for z, rate in zip(self._z, self._rates, strict=True):
            slopes = derivatives(self._guards, z)
            drift = [each + slope * rate for each, slope in zip(drift, slopes, strict=True)]
        outputs = [*self._guards, *drift, *self._tangents(self._guards)]
        return compile_nodes(self._arguments, outputs)

    def observer(self, quantities: tuple[int, ...]) -> Compiled:
        """Compile some quantities, their derivatives by each column, and each budget's margin."""
        nodes = [self._quantities[i] for i in quantities]
        terms = zip(
            self.system.derived.values(), self.system.equations.with_minima.derived, strict=True
        )
        margins = [node + _SLACK * magnitude(node) for term, node in terms if term.nonnegative]
        outputs = [*nodes, *self._tangents(nodes), *substitute(margins, self._states)]
        return compile_nodes(self._arguments, outputs)

    def _tangents(self, nodes: Sequence[Node]) -> list[Node]:
        """Return the total derivative of each node, column by column."""
        by_state = [derivatives(nodes, z) for z in self._z]
        tangents = []
        for j, column in enumerate(self._columns):
            terms = list(zip(by_state, column, strict=True))
            if j < len(self._free):
                terms.append((derivatives(nodes, self._free[j]), self._seeds[j]))
            tangents += [
                sum((_times(slopes[i], change) for slopes, change in terms), ZERO)
                for i in range(len(nodes))
            ]
        return tangents

    def _freeze(self, rates: Sequence[Node]) -> list[Node]:
        """Put a mode in place of each condition, floor, ceiling and remainder that θ can move."""
        moving = {each.value for each in (*self._z, *self._free)}
        surfaces = switching_surfaces(self.system.equations.with_minima.rates)
        conditions = set(substitute([each.side for each in surfaces if each.jumps], self._states))
        floor, ceiling, remainder = (
            lower(each, {_A: self._z[0], _B: self._z[0]}).value
            for each in (sympy.floor(_A), sympy.ceiling(_A), sympy.Mod(_A, _B))
        )
        frozen: dict[Node, Node] = {}
        for node in in_order(rates):
            is_step = node.op == "call" and node.value in (floor, ceiling, remainder)
            if moving.isdisjoint(node.inputs) or not (is_step or node in conditions):
                continue
            mode = variable(f"mode {len(self.modes)}")
            a, b = (*substitute(node.args, frozen), ONE)[:2]
            if is_step:
                whole = lower(sympy.floor(_A), {_A: node.args[0] / (*node.args, ONE)[1]})
                self.modes.append(whole)
                self._guards += [a / b - mode, mode + ONE - a / b]
                frozen[node] = {floor: mode, ceiling: mode + ONE}.get(node.value, a - b * mode)
            else:
                gap = self._unclipped(b) - self._unclipped(a)
                frozen[node] = compare("<", ZERO, mode)
                self.modes.append(node)
                self._guards.append(where(frozen[node], gap, -gap))
        return substitute(rates, frozen)

    def _unclipped(self, node: Node) -> Node:
        """A state that is held at its bound must still be seen to cross it, as in N > 0."""
        logged = transformed_equations(self.system, False).logged
        states = zip(self._states.values(), self._z, logged, strict=True)
        return next((z for state, z, is_log in states if state is node and not is_log), node)


def _times(slope: Node, change: Node) -> Node:
    """What does not move has no effect, even through an infinite slope such as that of sqrt(0)."""
    if any(step.op == "call" and step.value.steep for step in in_order([slope])):
        return where(compare("==", change, ZERO), ZERO, slope * change)
    return slope * change


@per_system
def variational(
    system: System,
    parameters: tuple[int, ...],
    starts: int,
    absences: bool,
    thresholds: tuple[Threshold, ...],
) -> Variational:
    """Return a system's sensitivity equations."""
    return Variational(system, parameters, starts, absences, thresholds)


@per_system
def observer(_: System, equations: Variational, quantities: tuple[int, ...]) -> Compiled:
    """Return `Variational.observer`, compiled only once."""
    return equations.observer(quantities)
