"""Running formulas, to get the candidates that are worth checking."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.solvers.equilibria.algebra.formulas import RootFormula
from stoichweb.solvers.equilibria.algebra.precise import precise_roots
from stoichweb.solvers.equilibria.algebra.real_roots import ILL_CONDITIONED
from stoichweb.solvers.equilibria.roots.newton import with_scales
from stoichweb.solvers.equilibria.roots.points import Points, piece_tables
from stoichweb.solvers.equilibria.roots.residuals import Residuals
from stoichweb.solvers.equilibria.roots.verify import NEAR_ZERO

# No state is further from the truth than this share of its size.
_LARGEST_ERROR = 1e-11


class Candidates:
    """Some formulas, compiled together. ``given`` are the inputs they need beside parameters."""

    def __init__(
        self, residuals: Residuals, formulas: Sequence[RootFormula], given: Sequence[Node]
    ) -> None:
        self._residuals = residuals
        pieces = [formula.piece for formula in formulas for _ in formula.roots]
        self._absent, self._choices = piece_tables(pieces, residuals.system)
        roots = [root for formula in formulas for root in formula.roots]
        states = [root[i] for i in range(residuals.size) for root in roots]
        outputs = [*states, *(abs(magnitude(state)) for state in states)]
        self._compute = compile_nodes([residuals.equations.parameters, given], outputs)
        self.count = len(pieces)
        # At which step each state of each root is found.
        self._steps = np.zeros((residuals.size, self.count))
        for column, chain in enumerate(each.chain for each in formulas for _ in each.roots):
            self._steps[[unknown for unknown, _ in chain.steps], column] = range(len(chain.steps))

    def run(
        self, columns: Columns, members: Ints, given: Sequence[Any] = (), *, anywhere: bool = False
    ) -> tuple[Points, Ints]:
        """Return the roots that may be real and within bounds, or all real ones if ``anywhere``.

        ``columns`` has one entry for each of ``members``. Also return each root's entry.
        """
        residuals, n = self._residuals, len(members)
        found = stack(self._compute(columns, given), n).reshape(2, residuals.size, self.count * n)
        states, sizes = found
        keep = np.isfinite(states).all(axis=0) if anywhere else self._possible(states, sizes)
        kept = np.flatnonzero(keep)
        root, entry = np.divmod(kept, n)
        states, sizes = found.take(kept, axis=-1)
        sizes = np.maximum(sizes, np.abs(states))
        absent, choices = self._absent.take(root, axis=1), self._choices.take(root, axis=1)
        return Points(members[entry], states, sizes, absent, choices), entry

    def _possible(self, states: Floats, sizes: Floats) -> Bools:
        """Rule out by a state that is not real or in bounds, unless it follows an inexact one."""
        inside = self._residuals.in_bounds(states, _LARGEST_ERROR * sizes) | ~np.isfinite(sizes)
        possible = np.asarray(inside.all(axis=0))
        inexact = inside & _ill_conditioned(states, sizes)
        unsure = np.flatnonzero(~possible & (inexact & ~np.isnan(states)).any(axis=0))
        if unsure.size:
            step = self._steps[:, unsure // (len(possible) // self.count)]
            first_inexact = np.where(inexact[:, unsure], step, np.inf).min(axis=0)
            possible[unsure] = (inside[:, unsure] | (step > first_inexact)).all(axis=0)
        return possible


def is_ill_conditioned(points: Points) -> Bools:
    """Say which candidates may have lost too many digits to be trusted."""
    return np.asarray(_ill_conditioned(points.states, points.sizes).any(axis=0))


def _ill_conditioned(states: Floats, sizes: Floats) -> Bools:
    return ~(sizes <= ILL_CONDITIONED * np.abs(states)) | np.isinf(states)


def precise_candidates(
    residuals: Residuals, problems: Iterable[tuple[int, RootFormula]], columns: Columns
) -> Points:
    """Solve some formulas, each for one member, with many digits."""
    positive = residuals.equations.divided
    members, pieces, roots = [], [], []
    for member, formula in problems:
        parameters = dict(zip(residuals.equations.parameters, take(columns, member), strict=True))
        for root in precise_roots(formula, parameters, positive):
            members.append(member)
            pieces.append(formula.piece)
            roots.append(root)
    states = np.reshape(roots, (len(roots), residuals.size)).T.copy()
    tables = piece_tables(pieces, residuals.system)
    points = Points(np.array(members, dtype=int), states, np.abs(states), *tables)
    points = with_scales(residuals, points, columns)
    return points.take(
        (residuals.in_bounds(states, NEAR_ZERO * points.sizes) | np.isnan(states)).all(0)
    )
