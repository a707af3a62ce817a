"""The equations of one community, with the quantities that are zero at its special points."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stoichweb.core.expressions.calculus import jacobian, magnitude
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import ZERO, Node, compare, constant, substitute, where
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.numerics.arrays import Columns, Floats, Ints, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.stability.jacobian import balance_slopes, jacobian_nodes

INVASION, LOSS, EXIT, SWITCH = "invasion", "loss", "exit", "switch"
# Where a Piecewise changes its formula.
THRESHOLD = "threshold"
# A threshold is solved for this far to each side of it, relatively, so that one formula holds.
_HAIR = Fraction(1, 10**14)


@dataclass(frozen=True)
class Indicator:
    """A quantity whose zero marks a point, and the species, state or minimum that it is about."""

    kind: str
    name: str
    node: Node
    # For a switch: the minimum's index, and the two options that tie.
    tie: tuple[int, int, int] | None = None


class Face:
    """One set of absent species, in a model of which some groups of parameters vary.

    The unknowns are the other states (the residents), then one value for each group. Every
    method takes one point, or arrays with a last axis of points.
    """

    def __init__(
        self, system: System, absent: tuple[bool, ...], varied: tuple[tuple[int, ...], ...]
    ) -> None:
        self.system = system
        self.absent = absent
        self.residents = np.flatnonzero(~np.array(absent))
        self.size = len(self.residents)
        self._equations = equations = system.equations
        gone = tuple(itertools.compress(system.states, absent))
        self.kinks = list(system.acting_kinks(gone))
        self.indicators = tuple(self._indicators())
        self._states = [equations.states[i] for i in self.residents]
        self._groups = [[state] for state in self._states]
        self._groups += [[equations.parameters[i] for i in group] for group in varied]
        self._balances = [equations.on_branch.balances[i] for i in self.residents]

    def linearize(self, states: Floats, columns: Columns, choices: Ints) -> tuple[Floats, ...]:
        """Return the balances then the indicators, their magnitudes, and their slopes."""
        rows = self.size + len(self.indicators)
        found = self._linearize(states, columns, choices)
        slopes = found[2 * rows :].reshape(rows, len(self._groups), *states.shape[1:])
        return found[:rows], np.abs(found[rows : 2 * rows]), slopes

    def _indicators(self) -> Iterator[Indicator]:
        system, equations = self.system, self._equations
        form = equations.on_branch
        for i, name in enumerate(system.states):
            if self.absent[i]:
                yield Indicator(INVASION, name, form.balances[i])
                continue
            for sign, bound in zip((1, -1), system.state_bounds[i], strict=True):
                if math.isfinite(bound):
                    room = constant(sign) * (equations.states[i] - constant(Fraction(bound)))
                    yield Indicator(LOSS if equations.divided[i] else EXIT, name, room)
        for node, (name, declared) in zip(form.derived, system.derived.items(), strict=True):
            if declared.nonnegative:
                yield Indicator(EXIT, name, node)
        for k in self.kinks:
            for a, b in itertools.combinations(range(len(form.options[k])), 2):
                is_a, is_b = (compare("==", equations.choices[k], constant(i)) for i in (a, b))
                gap = where(is_a + is_b, form.options[k][b] - form.options[k][a], ZERO)
                yield Indicator(SWITCH, system.kinks[k].label, gap, (k, a, b))
        # With each minimum held at each of its options, the surfaces left are the author's own.
        zeros = dict.fromkeys(itertools.compress(equations.states, self.absent), ZERO)
        held = [
            {**zeros, **dict.fromkeys(equations.choices, constant(option))}
            for option in range(max((len(each) for each in form.options), default=1))
        ]
        smooth = [node for each in held for node in substitute(form.balances, each)]
        for surface in switching_surfaces(smooth):
            for side in (_HAIR, -_HAIR):
                yield Indicator(
                    THRESHOLD, "", surface.gap + constant(side) * magnitude(surface.gap)
                )

    def differentiate(self, nodes: Sequence[Node]) -> list[Node]:
        """Return each node's derivative by each unknown, row by row."""
        slopes = iter(jacobian(nodes, [*itertools.chain.from_iterable(self._groups)]))
        return [sum(itertools.islice(slopes, len(g)), ZERO) for _ in nodes for g in self._groups]

    @functools.cached_property
    def jacobian(self) -> "FaceMatrix":
        """The residents' Jacobian at an equilibrium."""
        return FaceMatrix(self, jacobian_nodes(self.system))

    @functools.cached_property
    def per_capita(self) -> "FaceMatrix":
        """That of the balances, which is singular at a fold but not where a species is lost."""
        return FaceMatrix(self, balance_slopes(self.system))

    @functools.cached_property
    def _linearize(self) -> "_LazyFunction":
        nodes = [*self._balances, *(each.node for each in self.indicators)]
        outputs = [*nodes, *map(magnitude, nodes), *self.differentiate(nodes)]
        return _LazyFunction(self.system, outputs)


class FaceMatrix:
    """The residents' block of a matrix, compiled when it is first needed."""

    def __init__(self, face: Face, whole: list[Node]) -> None:
        self._face, n = face, len(face.absent)
        self.entries = [whole[i * n + j] for i in face.residents for j in face.residents]

    def at(self, states: Floats, columns: Columns, choices: Ints) -> tuple[Floats, Floats]:
        """Return the matrix and its magnitudes."""
        n = self._face.size
        found = self._values(states, columns, choices).reshape(2, n, n, *states.shape[1:])
        return found[0], np.abs(found[1])

    def slopes(self, state: Floats, columns: Columns, choices: Ints) -> Floats:
        """Return the derivative of each entry, row by row, by each unknown."""
        return self._slopes(state, columns, choices).reshape(len(self.entries), -1)

    @functools.cached_property
    def _values(self) -> "_LazyFunction":
        return _LazyFunction(self._face.system, [*self.entries, *map(magnitude, self.entries)])

    @functools.cached_property
    def _slopes(self) -> "_LazyFunction":
        return _LazyFunction(self._face.system, self._face.differentiate(self.entries))


class _LazyFunction:
    """Some nodes, compiled for arrays or for one point when that is first asked for."""

    def __init__(self, system: System, outputs: list[Node]) -> None:
        equations = system.equations
        arguments = [equations.states, equations.parameters, equations.choices]
        self._compiled = functools.cache(
            lambda floats: compile_nodes(arguments, outputs, floats=floats)
        )

    def __call__(self, states: Floats, columns: Columns, choices: Ints) -> Floats:
        if states.ndim == 1:
            with contextlib.suppress(ArithmeticError, ValueError):  # NumPy gives inf or NaN
                point = states.tolist(), list(map(float, columns)), choices.tolist()
                return np.array(self._compiled(True)(*point), dtype=float)
        return stack(self._compiled(False)(states, columns, choices), states.shape[1:])


@per_system
def face_of(system: System, absent: tuple[bool, ...], varied: tuple[tuple[int, ...], ...]) -> Face:
    """Return a face, compiled once."""
    return Face(system, absent, varied)
