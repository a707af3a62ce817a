"""A model's equations as graph nodes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from stoichweb.core.branches import per_capita
from stoichweb.core.declarations import range_of
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import (
    ZERO,
    Node,
    compare,
    constant,
    minimum,
    variable,
    where,
)
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.core.expressions.lowering import lower
from stoichweb.core.structure import TIME, Structure

LEAST = IDLE  # the old name, until its last users have moved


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


class Equations:
    """The inputs and the two forms of one structure's equations.

    In ``free`` each minimum takes its least option: these are the model's own equations. In
    ``forced`` it takes the option given by its input in ``choices``: one smooth branch, which
    goes on past the kink.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.time = variable(TIME)
        self.states = tuple(_input(*item) for item in structure.states.items())
        self.parameters = tuple(_input(*item) for item in structure.parameters.items())
        self.choices = tuple(variable(f"choice {k}") for k in range(len(structure.kinks)))
        self.divided = tuple(name in structure.growth for name in structure.states)

    @functools.cached_property
    def free(self) -> Form:
        return self._form(lambda k, options, least: functools.reduce(minimum, options))

    @functools.cached_property
    def forced(self) -> Form:
        def chosen(k: int, options: Sequence[Node], least: Node) -> Node:
            choice = where(compare("<", self.choices[k], ZERO), least, self.choices[k])
            value = options[-1]
            for i, option in enumerate(options[:-1]):
                value = where(compare("==", choice, constant(i)), option, value)
            return value

        return self._form(chosen) if self.choices else self.free

    @functools.cached_property
    def per_capita(self) -> tuple[Node | None, ...]:
        """In the free form, rate / state for each state that is a factor of its own rate."""
        form = self.free
        return tuple(
            balance
            if divided
            else None
            if per_capita(rate, sympy.Symbol(x.value)) is None
            else balance / x
            for x, balance, divided, rate in zip(
                self.states,
                form.balances,
                self.divided,
                map(self.structure.expanded.get, self.structure.states),
                strict=True,
            )
        )

    def _form(self, resolve: Callable[[int, Sequence[Node], Node], Node]) -> Form:
        structure = self.structure
        inputs = (self.time, *self.states, *self.parameters)
        known = {sympy.Symbol(node.value): node for node in inputs}
        options, least = [], []
        for k, kink in enumerate(structure.kinks):
            options.append(tuple(lower(option, known) for option in kink.options))
            least.append(_index_of_least(options[k]))
            known[kink.symbol] = resolve(k, options[k], least[k])
        balances = tuple(
            lower(structure.growth.get(name, structure.expanded[name]), known)
            for name in structure.states
        )
        rates = tuple(
            state * balance if divided else balance
            for state, balance, divided in zip(self.states, balances, self.divided, strict=True)
        )
        derived = tuple(lower(structure.expanded[name], known) for name in structure.derived)
        return Form(rates, balances, derived, tuple(options), tuple(least))

    def compile(self, outputs: Sequence[Node], *, floats: bool = False) -> Compiled:
        """Compile nodes of the free form, to be called as ``f(t, states, parameters)``."""
        return compile_nodes([self.time, self.states, self.parameters], outputs, floats=floats)

    def compile_forced(self, outputs: Sequence[Node]) -> Compiled:
        """Compile nodes of the forced form, to be called as ``f(states, parameters, choices)``."""
        return compile_nodes([self.states, self.parameters, self.choices], outputs)


def _input(name: str, declaration: Any) -> Node:
    return variable(name, sign=1 if range_of(declaration)[0] >= 0 else 0)


def _index_of_least(options: Sequence[Node]) -> Node:
    index, lowest = ZERO, options[0]
    for i, option in enumerate(options[1:], start=1):
        index = where(compare("<", option, lowest), constant(i), index)
        lowest = minimum(lowest, option)
    return index
