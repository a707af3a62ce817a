"""Every equilibrium of every member of a chunk."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from stoichweb.core.errors import BadValueError, TooLargeError
from stoichweb.core.numerics.arrays import Bools, Columns, Ints, take
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.algebra.decomposition import (
    Decomposition,
    decompositions_for,
    piece_decomposition,
    working_decomposition,
)
from stoichweb.solvers.equilibria.algebra.formulas import ARGUMENT, RootFormula
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.algebra.precise import are_nonzero
from stoichweb.solvers.equilibria.roots.candidates import (
    Candidates,
    is_ill_conditioned,
    precise_candidates,
)
from stoichweb.solvers.equilibria.roots.continua import Continuum, representatives
from stoichweb.solvers.equilibria.roots.newton import is_degenerate, is_singular, with_scales
from stoichweb.solvers.equilibria.roots.points import Points, Problems, Roots
from stoichweb.solvers.equilibria.roots.residuals import Measures, Residuals, residuals_of
from stoichweb.solvers.equilibria.roots.scan import Scan
from stoichweb.solvers.equilibria.roots.search import search
from stoichweb.solvers.equilibria.roots.subdivision import can_subdivide, subdivision_of
from stoichweb.solvers.equilibria.roots.verify import accepted, distinct, polish
from stoichweb.solvers.stability.classification import classify
from stoichweb.solvers.stability.verdicts import NEUTRAL, STABLE

# Chunks hold about this many numbers for their candidates, which keeps them in the cache.
_CHUNK_NUMBERS = 50_000
# A few singular roots on a face could be separate double roots. More, 1% apart, are a continuum.
_FEW_SINGULAR, _APART = 4, 1e-2
# Subdivision works on arrays, so from this many problems on it is quicker than many digits.
_MANY_DOUBTFUL = 16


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
    decomposition = working_decomposition(system)
    if decomposition.refusal:
        return max(_CHUNK_NUMBERS // len(system.states) ** 2, 1)
    if decomposition.unsolved and not can_subdivide(system):
        return 64
    numbers = len(system.states) * len(decomposition.formulas)
    return max(_CHUNK_NUMBERS // max(numbers, 1), 512) if not decomposition.unsolved else 1024


def find_roots(system: System, columns: Columns, size: int) -> RootSet:
    """Find the equilibria of ``size`` members. The roots come in no particular order."""
    check_autonomous(system)
    complete, refused = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
    refusal = None
    parts = []
    with np.errstate(all="ignore"):
        for decomposition, members in decompositions_for(system, columns, size):
            if decomposition.refusal:
                refusal = TooLargeError(*decomposition.refusal.args)  # with no old traceback
                complete[members], refused[members] = False, True
                continue
            own = columns if len(members) == size else take(columns, members)
            roots, complete[members] = _solver(decomposition).solve(own, len(members))
            parts.append(roots if len(members) == size else roots.renumbered(members))
    return RootSet(Roots.join(parts or [Roots.none(system)]), complete, refused, refusal)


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
        self.unsolved, self.subdivides = decomposition.unsolved, can_subdivide(residuals.system)
        self.enumerates = not scanned and all(each.is_exhaustive for each in self.continua)

    def solve(self, columns: Columns, size: int) -> tuple[Roots, Bools]:
        """Return the roots, and for each member whether they were all enumerated."""
        residuals, members = self.residuals, np.arange(size)
        points, measures, moved, doubtful = self._in_floats(columns, members)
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
        if doubtful or self.unsolved:
            enumerated, left = self._enumerate(doubtful, columns, size)
            parts += enumerated
            if len(left):
                complete[left.member] = False
                searched.append(search(residuals, left, columns))
        if searched:
            parts += checked_roots(residuals, Points.join(searched), columns)

        # Formulas give each root once, unless it lies where two pieces meet or has moved.
        may_repeat = np.zeros(size, dtype=bool)
        may_repeat[points.member[moved & good]] = True
        may_repeat[parts[0].member[parts[0].on_kink]] = True
        for part in parts[1:]:
            may_repeat[part.member] = True
        return once_each(Roots.join(parts), may_repeat), complete

    def _in_floats(
        self, columns: Columns, members: Ints
    ) -> tuple[Points, Measures, Bools, list[Problems]]:
        """Run the formulas. Return the candidates, which moved, and which lost their digits."""
        raw = self.direct.run(columns, members)[0]
        points, measures, moved, lost = polish(self.residuals, raw, columns)
        doubtful = lost | is_ill_conditioned(raw)
        if not doubtful.any():
            return points, measures, moved, []
        suspect = np.isin(raw.member, raw.member[doubtful])
        problems, number = raw.problems.take(suspect).numbered()
        again, kept = np.unique(number[doubtful[suspect]]), ~suspect
        kept[suspect] = ~np.isin(number, again)
        return points.take(kept), measures.take(kept), moved[kept], [problems.take(again)]

    def _enumerate(
        self, doubtful: list[Problems], columns: Columns, size: int
    ) -> tuple[list[Roots], Problems]:
        """Solve what floats have not: by subdivision, or with many digits. Return what is left."""
        residuals, system = self.residuals, self.residuals.system
        left, found = Problems.join([*doubtful, Problems.of(self.unsolved, system, size)]), []
        if self.subdivides and (self.unsolved or len(left) >= _MANY_DOUBTFUL):
            points, solved = subdivision_of(system).run(left, columns)
            left, found = left.take(~solved), [points]
        known, unknown, searched = [], np.zeros(len(left), dtype=bool), set[int]()
        for i, (member, piece) in enumerate(left.pieces()):
            formulas: Sequence[RootFormula] | None = self.on_piece.get(piece)
            if formulas is None and self.subdivides and member not in searched:
                formulas = _costly_formulas(system, piece, take(columns, member))
            if formulas is None:
                unknown[i] = True
                searched.add(member)  # so its list can't be complete, whatever more is spent
            known += [(member, each) for each in formulas or ()]
        left = left.take(unknown)
        if known:
            points = precise_candidates(residuals, known, columns)
            points, _, _, lost = polish(residuals, points, columns)
            lost |= np.isnan(points.states).any(axis=0)
            left = Problems.join([left, points.problems.take(lost).numbered()[0]])
            found.append(points)
        roots = []
        for points in found:
            measures = residuals.measure(points, columns)
            good = accepted(residuals, points, measures)
            roots.append(classify(residuals, points.take(good), measures.take(good), columns))
        return roots, left


def _costly_formulas(system: System, piece: Piece, values: Columns) -> Sequence[RootFormula] | None:
    """Return formulas for all of one member's roots on a piece, if elimination can find any."""
    found = piece_decomposition(system, piece)
    if found.unsolved or any(formula.chain.free for formula in found.formulas):
        return None
    parameters = dict(zip(system.equations.parameters, values, strict=True))
    return found.formulas if are_nonzero(found.field.nonzero, parameters) else None


def _after_scan(residuals: Residuals, formula: RootFormula) -> Continuum | Candidates:
    if formula.chain.free:
        return Continuum(residuals, formula)
    return Candidates(residuals, [formula], [ARGUMENT])


def checked_roots(residuals: Residuals, points: Points, columns: Columns) -> list[Roots]:
    """Verify what a search found. Singular roots that lie apart on one face form a continuum."""
    points, measures, _, _ = polish(residuals, with_scales(residuals, points, columns), columns)
    real = accepted(residuals, points, measures) & residuals.keep_digits(points, columns)
    good = np.flatnonzero(real)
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
    return [roots.take(~in_continuum), by_face.renumbered(owner)]


def once_each(roots: Roots, may_repeat: Bools) -> Roots:
    """Drop the second copies of roots, in the members that may have any."""
    if not may_repeat.any():
        return roots
    keep = ~may_repeat[roots.member]
    doubtful = np.flatnonzero(~keep)
    # Keep the copy that says the most.
    rank = (4.0 * roots.isolated + 2.0 * ~roots.on_kink + (roots.verdict != NEUTRAL))[doubtful]
    keep[doubtful[distinct(roots.member[doubtful], roots.states[:, doubtful], rank)]] = True
    return roots.take(keep)


@per_system
def _solvers(system: System) -> WeakKeyDictionary[Decomposition, _Solver]:
    return WeakKeyDictionary()


def _solver(decomposition: Decomposition) -> _Solver:
    solvers = _solvers(decomposition.system)
    if decomposition not in solvers:
        solvers[decomposition] = _Solver(decomposition)
    return solvers[decomposition]
