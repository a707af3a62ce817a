"""Candidate equilibria, many at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.core.expressions.kinks import OPTION, TIED
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.algebra.pieces import Piece


@dataclass(frozen=True)
class Points(Records):
    """States that may be equilibria, each on one piece of one member of a batch."""

    member: Ints
    states: Floats
    # How large the terms were from which each state came, which tells a true zero from noise.
    sizes: Floats
    absent: Bools
    choices: Ints

    def problems(self) -> Iterator[tuple[int, Piece]]:
        """Yield the member and the piece of each point."""
        columns = (self.member.tolist(), self.absent.T.tolist(), self.choices.T.tolist())
        for member, absent, choices in zip(*columns, strict=True):
            yield member, Piece(tuple(absent), tuple(choices))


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

    @property
    def on_kink(self) -> Bools:
        """Which roots have a tie in a minimum that matters there."""
        return np.asarray(((self.limiting == TIED) & (self.choices >= 0)).any(axis=0))

    @property
    def least(self) -> Ints:  # SHIM
        bits = 1 << np.maximum(self.limiting, 0).astype(np.int64)
        return np.select(
            [self.limiting == TIED, self.limiting < 0],
            [3 | 1 << np.maximum(self.choices, 0).astype(np.int64), 0],
            bits,
        )


def piece_tables(pieces: Sequence[Piece], system: System) -> tuple[Bools, Ints]:
    """Return the absent species and the choices, with a column for each piece."""
    absent = np.array([piece.absent for piece in pieces], bool).reshape(-1, len(system.states))
    choices = np.array([piece.choices for piece in pieces], dtype=OPTION)
    return absent.T.copy(), choices.reshape(len(pieces), len(system.kinks)).T.copy()
