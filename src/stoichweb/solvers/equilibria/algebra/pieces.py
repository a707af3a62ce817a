"""Listing the faces and branches that can hold an equilibrium.

Species are added one at a time, each on each of its branches. As soon as the equations so far
contradict each other, every larger community that includes them is ruled out. The test treats
each product of states as an unknown of its own, so two grazers that would hold one quantity
(A, or Q A) at different levels are seen to conflict.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from stoichweb.core.errors import TooLargeError
from stoichweb.core.expressions.equations import Equations
from stoichweb.core.expressions.graph import ZERO, Node, constant, substitute
from stoichweb.core.expressions.kinks import IDLE
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial
from stoichweb.solvers.equilibria.algebra.rational import Rationalizer, UndefinedError

MAX_PIECES = 2_000
_MAX_VISITS = 20 * MAX_PIECES
_STEP_BUDGET = 20_000

_Choices = tuple[int, ...]


@dataclass(frozen=True)
class Piece:
    """One smooth problem: which species are absent, and which option each minimum takes."""

    absent: tuple[bool, ...]
    # IDLE for a minimum that has no effect here.
    choices: _Choices


class Pieces:
    """The pieces of one model, optionally with some parameters fixed at zero."""

    def __init__(
        self, equations: Equations, rationalizer: Rationalizer, zeros: Mapping[Node, Node]
    ) -> None:
        self._equations = equations
        self._rationalizer = rationalizer
        self._balances = substitute(equations.forced.balances, zeros)
        self._visits = 0
        self._branch = functools.cache(self._substituted)
        # Equations with few minima go first, since they prune without multiplying.
        self._order = sorted(
            range(len(equations.states)),
            key=lambda i: (not equations.divided[i], len(self._kinks_in([self._balances[i]]))),
        )

    def find(self) -> list[Piece]:
        """Return every piece that is not ruled out."""
        unchosen = (IDLE,) * len(self._equations.choices)
        found = []
        for each in self._extend(0, frozenset(), unchosen, ()):
            found.append(each)
            if len(found) > MAX_PIECES:
                raise self._too_large()
        return list(dict.fromkeys(self._tidy(*each) for each in found))

    def balances(self, piece: Piece) -> list[Node]:
        """Return the expressions that are zero at the piece's equilibria."""
        absent = frozenset(i for i, gone in enumerate(piece.absent) if gone)
        present = [node for i, node in enumerate(self._balances) if i not in absent]
        least = dict.fromkeys(self._equations.choices, constant(IDLE))
        return substitute(present, least | self._replacements(absent, piece.choices))

    def _extend(
        self, position: int, absent: frozenset[int], choices: _Choices, basis: Sequence[Polynomial]
    ) -> Iterator[tuple[frozenset[int], _Choices]]:
        if position == len(self._order):
            yield absent, choices
            return
        i = self._order[position]
        if self._equations.divided[i]:
            yield from self._extend(position + 1, absent | {i}, choices, basis)
        for chosen, balance in self._choose(i, absent, choices):
            self._visits += 1
            if self._visits > _MAX_VISITS:
                raise self._too_large()
            larger = self._include(balance, basis)
            if larger is not None:
                yield from self._extend(position + 1, absent, chosen, larger)

    def _choose(
        self, i: int, absent: frozenset[int], choices: _Choices
    ) -> Iterator[tuple[_Choices, Node]]:
        """Yield each way to settle one equation's minima, outermost first, with the equation."""
        balance = self._on_branch(i, choices)
        if self._kinks_in([balance]):  # some may act only together with an absent species
            (balance,) = substitute([balance], self._replacements(absent, ()))
        kinks = self._kinks_in([balance])
        if not kinks:
            yield choices, balance
            return
        k = kinks[-1]
        for option in range(len(self._equations.forced.options[k])):
            yield from self._choose(i, absent, (*choices[:k], option, *choices[k + 1 :]))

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
        choices = enumerate(self._equations.choices)
        return [k for k, choice in choices if any(choice.value in node.inputs for node in nodes)]

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"{self._equations.structure.name} has more combinations of present species and "
            f"limiting factors (faces and branches) than the limit of {MAX_PIECES:,}. Study fewer "
            "species at a time with model.without(...), merge any that are identical, or follow "
            "the whole web with sw.simulate."
        )
