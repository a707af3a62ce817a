"""Listing the faces and branches that can hold an equilibrium.

Species are added one at a time, each on each of its branches. A consumer goes with its `food`.
And as soon as the equations so far contradict each other, every larger community that includes
them is ruled out. That test treats each product of states as an unknown of its own, so two grazers
that would hold one quantity (A, or Q A) at different levels are seen to conflict.

To refuse at once, the size of this tree is first estimated by stratified sampling (Chen 1992).
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from stoichweb.core.errors import TooLargeError
from stoichweb.core.expressions.equations import Equations
from stoichweb.core.expressions.graph import ZERO, Node, constant, in_order, substitute
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.food import food_of
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial
from stoichweb.solvers.equilibria.algebra.rational import Rationalizer, UndefinedError

MAX_PIECES = 2_000
# Bounds on the tree: its forks, and the factor by which an estimate of its width may be too high.
_MAX_VISITS, _OVERESTIMATE = 20 * MAX_PIECES, 2
# Operations on coefficients, for adding one equation.
_STEP_BUDGET = 20_000
# The work of choosing among the minima of one equation grows as the cube of their number.
_MAX_KINKS = 50

_Choices = tuple[int, ...]


@dataclass(frozen=True)
class Piece:
    """One smooth problem: which species are absent, and which option each minimum takes."""

    absent: tuple[bool, ...]
    # IDLE for a minimum that has no effect here.
    choices: _Choices


class _Partial(NamedTuple):
    """A piece in the making."""

    absent: frozenset[int]
    choices: _Choices
    # The equations of the states that are present so far, in echelon form.
    basis: Sequence[Polynomial]


class Pieces:
    """The pieces of one model, optionally with the signs (-1, 0 or 1) of its parameters given."""

    def __init__(
        self, equations: Equations, rationalizer: Rationalizer, signs: Mapping[Node, int]
    ) -> None:
        self._equations = equations
        self._rationalizer = rationalizer
        zeros = {node: ZERO for node, sign in signs.items() if not sign}
        balances = equations.on_branch.balances
        self._balances = substitute(balances, zeros) if zeros else balances
        self._kink_named = {choice.value: k for k, choice in enumerate(equations.choices)}
        self._branch = functools.cache(self._substituted)
        self._gates = functools.cache(self._gates_of)
        self._on_face = functools.cache(self._without)
        # Equations with few minima go first, since they prune without multiplying.
        self._order = sorted(
            range(len(equations.states)),
            key=lambda i: (not equations.divided[i], len(self._kinks_in([self._balances[i]]))),
        )
        self._signs = signs
        self._food: dict[int, frozenset[int]] = {}

    def find(self) -> list[Piece]:
        """Return every piece that is not ruled out."""
        if any(len(self._kinks_in([balance])) > _MAX_KINKS for balance in self._balances):
            raise self._too_large(f"minima in one equation than the limit of {_MAX_KINKS}")
        self._find_food()
        unchosen = (IDLE,) * len(self._equations.choices)
        level = [_Partial(self._starved(frozenset()), unchosen, ())]
        self._refuse_if_vast(level[0])
        visits = 0
        for position in range(len(self._order)):
            children = [child for each in level for child in self._children(position, each)]
            parents, level = len(level), [child for child in children if child]
            visits += len(children) - parents
            if visits > _MAX_VISITS:
                raise self._too_large()
        if len(level) > MAX_PIECES:
            raise self._too_large()
        return list(dict.fromkeys(self._tidy(each.absent, each.choices) for each in level))

    def balances(self, piece: Piece) -> list[Node]:
        """Return the balances of the states that are present, on the piece's branch."""
        present = [
            node for node, gone in zip(self._balances, piece.absent, strict=True) if not gone
        ]
        choices = zip(self._equations.choices, piece.choices, strict=True)
        return substitute(present, {node: constant(choice) for node, choice in choices})

    def _find_food(self) -> None:
        """Note what each species needs. Stop as soon as too many need nothing and can coexist."""
        states = self._equations.states
        species = {states[i]: i for i in sorted(self._rationalizer.species)}
        signs = {**self._signs, **{state: 0 for state in states if state not in species}}
        producers: Sequence[Polynomial] = ()
        for state, i in species.items():
            if need := food_of(self._balances[i], state, species, signs):
                self._food[i] = frozenset(j for j in species.values() if need.species >> j & 1)
                for node in sorted(need.strict_if or (), key=lambda each: each.value):
                    self._rationalizer.field.assume_node_nonzero(node)
            elif 2 ** len(species) > MAX_PIECES and not self._kinks_in([self._balances[i]]):
                producers = self._include(self._balances[i], producers) or producers
                if 2 ** len(producers) > MAX_PIECES:
                    raise self._too_large()

    def _refuse_if_vast(self, start: _Partial) -> None:
        """Follow one partial piece of each size, weighted by how many it stands for."""
        random, sample, visits = Random(0), [(start, 1)], 0
        for position in range(len(self._order)):
            strata: dict[tuple[int, int], tuple[_Partial, int]] = {}
            for each, weight in sample:
                children = list(self._children(position, each))
                visits += weight * max(len(children) - 1, 0)
                for child in filter(None, children):
                    stratum = len(child.absent), len(child.basis)
                    kept, total = strata.get(stratum, (child, 0))
                    total += weight
                    strata[stratum] = child if random.random() * total < weight else kept, total
            sample = list(strata.values())
            if visits > _MAX_VISITS or sum(n for _, n in sample) > _OVERESTIMATE * MAX_PIECES:
                raise self._too_large()

    def _children(self, position: int, partial: _Partial) -> Iterator[_Partial | None]:
        """Decide one more state. Yield None for each choice that contradicts the equations."""
        i, (absent, choices, basis) = self._order[position], partial
        if i in absent:
            yield partial
            return
        if self._equations.divided[i]:
            gone = self._starved(absent | {i})
            if (gone - absent).isdisjoint(self._order[:position]):
                yield _Partial(gone, choices, basis)
        for chosen, balance in self._choose(i, absent, choices):
            larger = self._include(balance, basis)
            yield None if larger is None else _Partial(absent, chosen, larger)

    def _starved(self, absent: frozenset[int]) -> frozenset[int]:
        """Add the species that are left with no food, and those that lived on them."""
        while more := [i for i, food in self._food.items() if i not in absent and food <= absent]:
            absent = absent.union(more)
        return absent

    def _choose(
        self, i: int, absent: frozenset[int], choices: _Choices
    ) -> Iterator[tuple[_Choices, Node]]:
        """Yield each way to settle one equation's minima, outermost first, with the equation."""
        balance = self._on_branch(i, choices)
        if self._kinks_in([balance]):  # some may act only together with an absent species
            balance = self._on_face(balance, absent & self._gates(balance))
        kinks = self._kinks_in([balance])
        if not kinks:
            yield choices, balance
            return
        k = kinks[-1]
        for option in range(len(self._equations.on_branch.options[k])):
            yield from self._choose(i, absent, (*choices[:k], option, *choices[k + 1 :]))

    def _gates_of(self, balance: Node) -> frozenset[int]:
        """Return the states in the factors that multiply a minimum."""
        products = (node.args for node in in_order([balance]) if node.op in ("mul", "div"))
        pairs = (pair for args in products for pair in (args, args[::-1]))
        names = {name for a, b in pairs if self._kinks_in([a]) for name in b.inputs}
        return frozenset(i for i, x in enumerate(self._equations.states) if x.value in names)

    def _without(self, balance: Node, absent: frozenset[int]) -> Node:
        return substitute([balance], self._replacements(absent, ()))[0]

    def _include(self, balance: Node, basis: Sequence[Polynomial]) -> Sequence[Polynomial] | None:
        """Add an equation by Gaussian elimination. Return None if that gives 0 = constant."""
        field = self._rationalizer.field
        field.budget = _STEP_BUDGET
        try:
            row = self._rationalizer.fraction(balance).numerator
            for earlier in basis:
                term, lead = earlier.leading
                if term in row.terms:
                    row = row.minus_multiple(earlier, field.divide(row.terms[term], lead))
        except (IntractableError, UndefinedError):
            return basis
        if row and not row.variables:
            for each in (*basis, row):
                field.assume_nonzero(each.leading[1])
            return None
        return (*basis, row) if row else basis

    def _tidy(self, absent: frozenset[int], choices: _Choices) -> Piece:
        """Forget the choices that turned out to matter only to absent species."""
        present = [node for i, node in enumerate(self._balances) if i not in absent]
        on_face = substitute(present, self._replacements(absent, ()))
        acting = self._kinks_in(on_face)
        return Piece(
            tuple(i in absent for i in range(len(self._balances))),
            tuple(choice if k in acting else IDLE for k, choice in enumerate(choices)),
        )

    def _on_branch(self, i: int, choices: _Choices) -> Node:
        inputs = self._balances[i].inputs
        nodes = self._equations.choices
        own = (c if node.value in inputs else IDLE for node, c in zip(nodes, choices, strict=True))
        return self._branch(i, tuple(own))

    def _substituted(self, i: int, choices: _Choices) -> Node:
        return substitute([self._balances[i]], self._replacements(frozenset(), choices))[0]

    def _replacements(self, absent: frozenset[int], choices: _Choices) -> dict[Node, Node]:
        chosen = zip(self._equations.choices, choices, strict=False)
        return {
            **{self._equations.states[i]: ZERO for i in absent},
            **{node: constant(choice) for node, choice in chosen if choice != IDLE},
        }

    def _kinks_in(self, nodes: Sequence[Node]) -> list[int]:
        names = {name for node in nodes for name in node.inputs & self._kink_named.keys()}
        return sorted(self._kink_named[name] for name in names)

    def _too_large(self, excess: str = "") -> TooLargeError:
        excess = excess or (
            "combinations of present species and limiting factors (faces and branches) than the "
            f"limit of {MAX_PIECES:,}"
        )
        return TooLargeError(
            f"{self._equations.structure.name} has more {excess}, so its equilibria can't be "
            "listed. sw.steady_state still finds the stable ones, and so "
            "sw.trophic_indices, sw.sensitivities and sw.bifurcations work. Or study fewer species "
            "at a time with model.without(...), or follow the whole web with sw.simulate."
        )
