"""Candidate equilibria, many at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.core.expressions.kinks import OPTION, TIED
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.algebra.pieces import Piece


@dataclass(frozen=True)
class Problems(Records):
    """Smooth systems of equations to solve, each one piece of one member of a batch."""

    member: Ints
    absent: Bools
    choices: Ints

    @classmethod
    def of(cls, pieces: Sequence[Piece], system: System, size: int) -> Problems:
        """Return each piece of each of ``size`` members."""
        absent, choices = piece_tables(pieces, system)
        member = np.arange(size).repeat(len(pieces))
        return cls(member, np.tile(absent, size), np.tile(choices, size))

    def pieces(self) -> Iterator[tuple[int, Piece]]:
        """Yield the member and the piece of each problem."""
        columns = (self.member.tolist(), self.absent.T.tolist(), self.choices.T.tolist())
        for member, absent, choices in zip(*columns, strict=True):
            yield member, Piece(tuple(absent), tuple(choices))

    def numbered(self) -> tuple[Problems, Ints]:
        """Return each problem once, and where among those each of these is."""
        table = np.vstack([self.member, self.absent, self.choices])
        _, first, number = np.unique(table, axis=1, return_index=True, return_inverse=True)
        return self.take(first), number.ravel()

    def at(self, states: Floats) -> Points:
        """Return a candidate for each problem."""
        return Points(self.member, states, np.abs(states), self.absent, self.choices)


@dataclass(frozen=True)
class Points(Records):
    """States that may be equilibria, each on one piece of one member of a batch."""

    member: Ints
    states: Floats
    # How large the terms were from which each state came, which tells a true zero from noise.
    sizes: Floats
    absent: Bools
    choices: Ints

    @property
    def problems(self) -> Problems:
        return Problems(self.member, self.absent, self.choices)


@dataclass(frozen=True)
class Roots(Records):
    """Equilibria that have been checked against the equations."""

    member: Ints
    states: Floats
    choices: Ints
    # For each minimum: the index of its least option, or TIED.
    limiting: Ints
    verdict: Ints
    # False for a point that stands for a whole line or surface of equilibria.
    isolated: Bools

    @classmethod
    def none(cls, system: System) -> Roots:
        kinks, empty = np.zeros((len(system.kinks), 0), dtype=OPTION), np.zeros(0, dtype=np.int8)
        return cls(empty, np.zeros((len(system.states), 0)), kinks, kinks, empty, empty == 0)

    def renumbered(self, members: Ints) -> Roots:
        """Return the roots of a part of a batch, given where its members are in the whole."""
        return replace(self, member=members[self.member])

    @property
    def on_kink(self) -> Bools:
        """Which roots have a tie in a minimum that matters there."""
        return np.asarray(((self.limiting == TIED) & (self.choices >= 0)).any(axis=0))


def piece_tables(pieces: Sequence[Piece], system: System) -> tuple[Bools, Ints]:
    """Return the absent species and the choices, with a column for each piece."""
    absent = np.array([piece.absent for piece in pieces], bool).reshape(-1, len(system.states))
    choices = np.array([piece.choices for piece in pieces], dtype=OPTION)
    return absent.T.copy(), choices.reshape(len(pieces), len(system.kinks)).T.copy()
