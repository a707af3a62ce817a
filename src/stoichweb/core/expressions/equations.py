"""A model's equations as graph nodes."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stoichweb.core.declarations import Parameter, Pool, Species, range_of
from stoichweb.core.expressions.cancellation import LossyTerm, Rewriter
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.collector import collector_paused
from stoichweb.core.expressions.expansion import factors_of
from stoichweb.core.expressions.graph import (
    ZERO,
    ZERO_FROM_BELOW,
    Node,
    compare,
    constant,
    in_order,
    minimum,
    substitute,
    variable,
    where,
)
from stoichweb.core.expressions.lowering import Known, lower
from stoichweb.core.structure import TIME, Structure


@dataclass(frozen=True)
class Form:
    """The equations as nodes, in the order of the structure's states, terms and kinks."""

    rates: tuple[Node, ...]
    # Per-capita growth for each species that can be divided out, and the rate for other states.
    # These are zero at an equilibrium, except for absent species.
    balances: tuple[Node, ...]
    derived: tuple[Node, ...]
    options: tuple[tuple[Node, ...], ...]
    # For each kink, the index of its least option.
    least: tuple[Node, ...]
    # rate / state for each state, pools too, whose rate vanishes smoothly with it.
    per_capita: tuple[Node | None, ...]


class _Smooth(NamedTuple):
    """The equations with an input in place of each minimum, from which both forms are made."""

    minima: list[Node]
    options: list[list[Node]]
    rates: list[Node]
    per_capita: list[Node | None]
    derived: list[Node]


class Equations:
    """The inputs and the two forms of one structure's equations.

    In ``with_minima`` each minimum takes its least option: these are the model's own equations. In
    ``on_branch`` it takes the option given by its input in ``choices``: one smooth branch, which
    goes on past the kink. Both are written so as to keep their digits when a species is rare.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.time = variable(TIME)
        self.states = tuple(_input(*item) for item in structure.states.items())
        self.parameters = tuple(_input(*item) for item in structure.parameters.items())
        self.choices = tuple(variable(f"choice {k}") for k in range(len(structure.kinks)))

    @functools.cached_property
    def divided(self) -> tuple[bool, ...]:
        """For each state, whether it is a species and a factor of its own rate."""
        species = set(self.structure.species)
        shares = zip(self.structure.states, self._smooth.per_capita, strict=True)
        return tuple(name in species and share is not None for name, share in shares)

    @property
    def per_capita(self) -> tuple[Node | None, ...]:
        """With minima, rate / state for each state that is a factor of its own rate."""
        return self.with_minima.per_capita

    @functools.cached_property
    def with_minima(self) -> Form:
        return self._form(lambda k, options, least: functools.reduce(minimum, options))

    @functools.cached_property
    def on_branch(self) -> Form:
        def chosen(k: int, options: Sequence[Node], least: Node) -> Node:
            choice = where(compare("<", self.choices[k], ZERO), least, self.choices[k])
            value = options[-1]
            for i, option in enumerate(options[:-1]):
                value = where(compare("==", choice, constant(i)), option, value)
            return value

        return self._form(chosen) if self.choices else self.with_minima

    @functools.cached_property
    def doubtful(self) -> tuple[LossyTerm, ...]:
        """The terms of the form with minima that still lose their digits. Most models have none."""
        with np.errstate(all="ignore"):
            return tuple(Rewriter(self.states, self._bounds).lossy_terms(self.with_minima.rates))

    @functools.cached_property
    def _bounds(self) -> dict[Node, tuple[float, float]]:
        declared = (*self.structure.states.values(), *self.structure.parameters.values())
        return dict(zip((*self.states, *self.parameters), map(range_of, declared), strict=True))

    @functools.cached_property
    def _smooth(self) -> _Smooth:
        structure, n = self.structure, len(self.states)
        inputs = (*self.states, *self.parameters)
        known: Known = {node.value: node for node in (self.time, *inputs)}
        minima, options = [], []
        for k, kink in enumerate(structure.kinks):
            options.append([lower(option, known) for option in kink.options])
            minima.append(variable(f"minimum {k}", functools.reduce(minimum, options[k]).sign))
            known[kink.symbol] = minima[k]
        names = (*structure.states, *structure.derived)
        main = [lower(structure.growth.get(x, structure.expanded[x]), known) for x in names]

        rewriter = Rewriter([*self.states, *minima], self._bounds)
        main, *options = _in_groups(rewriter.accurate, [main, *options])
        species = [x for x in self.states if x.value in structure.species]
        for k, x in itertools.product(range(len(minima)), species):
            # `split_kinks` has done this where the species is a factor as written.
            if _holds_call(options[k]) and (shares := rewriter.divided(options[k], x)):
                options[k] = shares
                main, *options = _in_groups(
                    lambda nodes: rewriter.accurate(substitute(nodes, {minima[k]: x * minima[k]})),  # noqa: B023
                    [main, *options],
                )
        for node, own in zip(minima, options, strict=True):
            if ZERO in own and _is_divisor(node, in_order(itertools.chain(main, *options))):
                own[own.index(ZERO)] = ZERO_FROM_BELOW  # mu / Max(n, 0) is then +inf, its limit

        rates, per_capita = [], list[Node | None]()
        for x, node in zip(self.states, main, strict=False):
            is_growth = x.value in structure.growth
            shares = [node] if is_growth else rewriter.divided([node], x)
            rates.append(x * node if is_growth else node)
            per_capita.append(shares[0] if shares else None)
        return _Smooth(minima, options, rates, per_capita, main[n:])

    @collector_paused()
    def _form(self, resolve: Callable[[int, Sequence[Node], Node], Node]) -> Form:
        smooth, values = self._smooth, dict[Node, Node]()

        def resolved(nodes: Sequence[Node]) -> tuple[Node, ...]:
            return tuple(substitute(nodes, values) if values else nodes)

        options, least = [], []
        for k, node in enumerate(smooth.minima):
            options.append(resolved(smooth.options[k]))
            least.append(_index_of_least(options[k]))
            values[node] = resolve(k, options[k], least[k])
        rates = resolved(smooth.rates)
        shares = iter(resolved([node for node in smooth.per_capita if node]))
        per_capita = tuple(node and next(shares) for node in smooth.per_capita)
        balances = tuple(
            share if share and divided else rate
            for rate, share, divided in zip(rates, per_capita, self.divided, strict=True)
        )
        return Form(
            rates, balances, resolved(smooth.derived), tuple(options), tuple(least), per_capita
        )

    def compile(self, outputs: Sequence[Node], *, floats: bool = False) -> Compiled:
        """Compile nodes of the form with minima, to be called as ``f(t, states, parameters)``."""
        return compile_nodes([self.time, self.states, self.parameters], outputs, floats=floats)

    def compile_on_branch(self, outputs: Sequence[Node]) -> Compiled:
        """Compile nodes on a branch, to be called as ``f(states, parameters, choices)``."""
        return compile_nodes([self.states, self.parameters, self.choices], outputs)


def _input(name: str, declaration: Species | Pool | Parameter) -> Node:
    return variable(name, sign=1 if range_of(declaration)[0] >= 0 else 0)


def _in_groups(
    rewrite: Callable[[list[Node]], list[Node]], groups: list[list[Node]]
) -> list[list[Node]]:
    """Rewrite all the nodes of some lists in one go."""
    found = iter(rewrite([node for group in groups for node in group]))
    return [[next(found) for _ in group] for group in groups]


def _is_divisor(node: Node, steps: Sequence[Node]) -> bool:
    return any(step.op == "div" and node in factors_of(step.args[1]) for step in steps)


def _holds_call(nodes: Sequence[Node]) -> bool:
    return any(step.op == "call" for step in in_order(nodes))


def _index_of_least(options: Sequence[Node]) -> Node:
    index, lowest = ZERO, options[0]
    for i, option in enumerate(options[1:], start=1):
        index = where(compare("<", option, lowest), constant(i), index)
        lowest = minimum(lowest, option)
    return index
