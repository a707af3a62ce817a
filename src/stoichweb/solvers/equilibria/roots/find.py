"""Every equilibrium of every member of a chunk."""

import functools
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from stoichweb.core.errors import BadValueError, TooLargeError
from stoichweb.core.expressions.kinks import OPTION
from stoichweb.core.numerics.arrays import Bools, Columns, Ints, take
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.algebra.decomposition import (
    Decomposition,
    decompositions_for,
    generic_decomposition,
)
from stoichweb.solvers.equilibria.algebra.formulas import ARGUMENT, RootFormula
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.roots.candidates import (
    Candidates,
    is_ill_conditioned,
    precise_candidates,
)
from stoichweb.solvers.equilibria.roots.continua import Continuum, representatives
from stoichweb.solvers.equilibria.roots.newton import is_degenerate, is_singular
from stoichweb.solvers.equilibria.roots.points import Points, Roots, piece_tables
from stoichweb.solvers.equilibria.roots.residuals import Measures, Residuals, residuals_of
from stoichweb.solvers.equilibria.roots.scan import Scan
from stoichweb.solvers.equilibria.roots.search import search, with_scales
from stoichweb.solvers.equilibria.roots.verify import accepted, distinct, polish
from stoichweb.solvers.stability.classification import classify
from stoichweb.solvers.stability.verdicts import NEUTRAL, STABLE

# Chunks hold about this many numbers for their candidates, which keeps them in the cache.
_CHUNK_NUMBERS = 50_000
# A few singular roots on a face could be separate double roots. More, 1% apart, are a continuum.
_FEW_SINGULAR, _APART = 4, 1e-2


@dataclass(frozen=True)
class RootSet:
    """The roots of some members, and for each member how far the list can be trusted."""

    roots: Roots
    complete: Bools
    # Members whose special values leave more pieces than the limit, and the error that says so.
    refused: Bools
    refusal: TooLargeError | None = None


def check_autonomous(system: System) -> None:
    """Refuse a model that has no equilibria to speak of."""
    if system.depends_on_time:
        raise BadValueError(
            f"{system.name} depends on time (v.t), so its rates never settle at zero and it "
            "has no equilibria. Make the changing term a parameter, or use sw.simulate."
        )


def chunk_size(system: System) -> int:
    """Return how many members to solve at once."""
    check_autonomous(system)
    decomposition = generic_decomposition(system)
    if decomposition.unsolved:
        return 64
    numbers = len(system.states) * len(decomposition.formulas)
    return max(_CHUNK_NUMBERS // max(numbers, 1), 512)


def find_roots(system: System, columns: Columns, size: int) -> RootSet:
    """Find the equilibria of ``size`` members. The roots come in no particular order."""
    check_autonomous(system)
    complete, refused = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
    refusal = None
    parts = []
    with np.errstate(all="ignore"):
        for decomposition, members in decompositions_for(system, columns, size):
            if isinstance(decomposition, TooLargeError):
                complete[members], refused[members], refusal = False, True, decomposition
                continue
            own = columns if len(members) == size else take(columns, members)
            roots, complete[members] = _solver(decomposition).solve(own, len(members))
            parts.append(roots if len(members) == size else _renumbered(roots, members))
    return RootSet(Roots.join(parts or [_no_roots(system)]), complete, refused, refusal)


class _Solver:
    """One decomposition's formulas, sorted by what each needs, and compiled."""

    def __init__(self, decomposition: Decomposition) -> None:
        self.residuals = residuals = residuals_of(decomposition.system)
        algebraic = [formula for formula in decomposition.formulas if not formula.chain.leftover]
        scanned = [formula for formula in decomposition.formulas if formula.chain.leftover]
        direct = [each for each in algebraic if not each.chain.free]
        self.direct = Candidates(residuals, direct, [])
        self.on_piece: dict[Piece, list[RootFormula]] = {}
        for formula in direct:
            self.on_piece.setdefault(formula.piece, []).append(formula)
        self.continua = [Continuum(residuals, each) for each in algebraic if each.chain.free]
        self.scan = Scan(residuals.equations.parameters, scanned) if scanned else None
        self.after_scan = functools.cache(lambda i: _after_scan(residuals, scanned[i]))
        self.unsolved = piece_tables(decomposition.unsolved, decomposition.system)
        self.enumerates = not (scanned or decomposition.unsolved) and all(
            continuum.is_exhaustive for continuum in self.continua
        )

    def solve(self, columns: Columns, size: int) -> tuple[Roots, Bools]:
        """Return the roots, and for each member whether they were all enumerated."""
        residuals, members = self.residuals, np.arange(size)
        points, measures, moved, lost = self._isolated(columns, members)
        good = accepted(residuals, points, measures)
        parts = [classify(residuals, points.take(good), measures.take(good), columns)]
        complete = np.full(size, self.enumerates)

        for continuum in self.continua:
            parts += continuum.run(columns, members, np.zeros(size))
        searched = []
        for i, member, argument in self.scan.run(columns, size) if self.scan else ():
            step = self.after_scan(i)
            if isinstance(step, Continuum):
                parts += step.run(columns, member, argument)
            else:
                searched.append(step.run(take(columns, member), member, [argument])[0])
        if pieces := self.unsolved[0].shape[1]:
            absent, choices = np.tile(self.unsolved[0], size), np.tile(self.unsolved[1], size)
            searched.append(search(residuals, columns, members.repeat(pieces), absent, choices))
        if lost.any():
            again = points.take(lost)
            complete[again.member] = False
            searched.append(search(residuals, columns, again.member, again.absent, again.choices))
        if searched:
            parts += _check_searched(residuals, Points.join(searched), columns)

        # Formulas give each root once, unless it lies where two pieces meet or has moved.
        may_repeat = np.zeros(size, dtype=bool)
        may_repeat[points.member[moved & good]] = True
        may_repeat[parts[0].member[parts[0].on_kink]] = True
        for part in parts[1:]:
            may_repeat[part.member] = True
        return _once_each(Roots.join(parts), may_repeat), complete

    def _isolated(self, columns: Columns, members: Ints) -> tuple[Points, Measures, Bools, Bools]:
        """Run the formulas in floats, and again with many digits on each piece where they fail."""
        residuals = self.residuals
        raw = self.direct.run(columns, members)[0]
        points, measures, moved, lost = polish(residuals, raw, columns)
        doubtful = lost | is_ill_conditioned(raw)
        if not doubtful.any():
            return points, measures, moved, lost

        again = dict.fromkeys(raw.take(doubtful).problems())
        kept = ~np.isin(raw.member, raw.member[doubtful])
        kept[~kept] = [each not in again for each in raw.take(~kept).problems()]
        problems = [(member, each) for member, piece in again for each in self.on_piece[piece]]
        precise = precise_candidates(residuals, problems, columns)
        precise, remeasured, _, still_lost = polish(residuals, precise, columns)
        return (
            Points.join([points.take(kept), precise]),
            Measures.join([measures.take(kept), remeasured]),
            np.append(moved[kept], np.ones(len(precise), dtype=bool)),
            np.append(lost[kept], still_lost | np.isnan(precise.states).any(axis=0)),
        )


def _after_scan(residuals: Residuals, formula: RootFormula) -> Continuum | Candidates:
    if formula.chain.free:
        return Continuum(residuals, formula)
    return Candidates(residuals, [formula], [ARGUMENT])


def _check_searched(residuals: Residuals, points: Points, columns: Columns) -> list[Roots]:
    """Verify what a search found. Singular roots that lie apart on one face form a continuum."""
    points, measures, _, _ = polish(residuals, with_scales(residuals, points, columns), columns)
    good = np.flatnonzero(accepted(residuals, points, measures))
    good = good[distinct(points.member[good], points.states[:, good], measures.residual[good])]
    points = points.take(good)
    roots = classify(residuals, points, measures.take(good), columns)
    stable = np.flatnonzero(roots.verdict == STABLE)
    roots.verdict[stable[is_degenerate(residuals, points.take(stable), columns)]] = NEUTRAL
    singular = is_singular(residuals, points, columns)
    if not singular.any():
        return [roots]
    faces = np.vstack([points.member, points.absent])[:, singular]
    _, face, counts = np.unique(faces, axis=1, return_inverse=True, return_counts=True)
    face = face.ravel()
    crowded = counts[face] > _FEW_SINGULAR
    in_continuum = np.zeros(len(roots), dtype=bool)
    in_continuum[singular] = crowded
    owner = np.zeros(len(counts), dtype=int)
    owner[face] = faces[0]
    by_face = representatives(replace(roots.take(in_continuum), member=face[crowded]), apart=_APART)
    return [roots.take(~in_continuum), _renumbered(by_face, owner)]


def _once_each(roots: Roots, may_repeat: Bools) -> Roots:
    if not may_repeat.any():
        return roots
    keep = ~may_repeat[roots.member]
    doubtful = np.flatnonzero(~keep)
    # Keep the copy that says the most.
    rank = (4.0 * roots.isolated + 2.0 * ~roots.on_kink + (roots.verdict != NEUTRAL))[doubtful]
    keep[doubtful[distinct(roots.member[doubtful], roots.states[:, doubtful], rank)]] = True
    return roots.take(keep)


def _renumbered(roots: Roots, members: Ints) -> Roots:
    return replace(roots, member=members[roots.member])


def _no_roots(system: System) -> Roots:
    kinks = np.zeros((len(system.kinks), 0), dtype=OPTION)
    none = np.zeros(0, dtype=np.int8)
    return Roots(none, np.zeros((len(system.states), 0)), kinks, kinks, none, none.astype(bool))


@per_system
def _solvers(system: System) -> WeakKeyDictionary[Decomposition, _Solver]:
    return WeakKeyDictionary()


def _solver(decomposition: Decomposition) -> _Solver:
    solvers = _solvers(decomposition.system)
    if decomposition not in solvers:
        solvers[decomposition] = _Solver(decomposition)
    return solvers[decomposition]
