"""Lines and surfaces of solutions: do they pass through the feasible region?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stoichweb.core.numerics.arrays import Columns, Floats, Ints, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.algebra.formulas import ARGUMENT, RootFormula
from stoichweb.solvers.equilibria.roots.candidates import Candidates
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.equilibria.roots.residuals import Residuals
from stoichweb.solvers.equilibria.roots.verify import SAME, accepted
from stoichweb.solvers.stability.classification import classify
from stoichweb.solvers.stability.verdicts import NEUTRAL

# Each zoom narrows a step eightfold, so seven find a stretch of a millionth of its position.
_POSITIVE = np.logspace(-15, 15, 61) * 1.0123  # off the round numbers
_ZOOMS, _ZOOM = 7, np.linspace(0, 1, 9)[:, None]
_RAYS, _BLOCK = 8, 256


class Continuum:
    """A formula with free states, sampled along rays through them.

    The feasible stretch can be short, so sampling zooms in wherever neighbouring samples break
    different inequalities.
    """

    def __init__(self, residuals: Residuals, formula: RootFormula) -> None:
        self._residuals = residuals
        free = list(formula.chain.free)
        given = [*(residuals.equations.states[i] for i in free), ARGUMENT]
        self._candidates = Candidates(residuals, [formula], given)
        signed = (residuals.low[free] < 0).any()
        self._grid = np.concatenate([-_POSITIVE[::-1] if signed else [], [0], _POSITIVE])
        self._rays = 10 ** np.random.default_rng(0).uniform(-3, 3, (_RAYS, len(free)))
        self._rays[0] = 1
        self._rays = self._rays[: 1 if len(free) == 1 else _RAYS]
        # One ray covers a line. On a surface, finding nothing proves nothing.
        self.is_exhaustive = len(free) == 1

    def run(self, columns: Columns, members: Ints, arguments: Floats) -> list[Roots]:
        """Return the most stable point found on the continuum, for each member that has any."""
        found = []
        for start in range(0, len(members), _BLOCK):
            block = slice(start, start + _BLOCK)
            samples = [
                roots
                for ray in self._rays
                for roots in self._follow(ray, columns, members[block], arguments[block])
            ]
            found.append(representatives(Roots.join(samples)))
        return found

    def _follow(
        self, ray: Floats, columns: Columns, members: Ints, arguments: Floats
    ) -> list[Roots]:
        found = []
        t: Floats = np.tile(self._grid[:, None], len(members))
        for _ in range(_ZOOMS + 1):
            given = [*(ray[:, None] * t.ravel()), np.tile(arguments, len(t))]
            roots, signature = self._sample(columns, np.tile(members, len(t)), given)
            found.append(roots)
            at, column = np.nonzero(np.diff(signature.reshape(t.shape), axis=0))
            t = t[at, column] + _ZOOM * (t[at + 1, column] - t[at, column])
            members, arguments = members[column], arguments[column]
            if not t.size:
                break
        return found

    def _sample(self, columns: Columns, members: Ints, given: Sequence[Any]) -> tuple[Roots, Any]:
        """Return the feasible roots, and a number that tells which inequalities each sample met."""
        residuals = self._residuals
        points, entry = self._candidates.run(take(columns, members), members, given, anywhere=True)
        measures = residuals.measure(points, columns)
        conditions = residuals.conditions(points, measures, NEGLIGIBLE)
        weights = np.random.default_rng(0).integers(1, 2**40, len(conditions))
        signature = np.bincount(entry, 1 + weights @ conditions, minlength=len(members))
        good = accepted(residuals, points, measures)
        return classify(residuals, points.take(good), measures.take(good), columns), signature


def representatives(roots: Roots, apart: float = SAME) -> Roots:
    """Keep one of each member's points on a continuum, marked if the member has others apart."""
    if not len(roots):
        return roots
    roots = roots.take(np.lexsort((*roots.states, roots.on_kink, roots.verdict, roots.member)))
    first = np.flatnonzero(np.diff(roots.member, prepend=-1))
    highest = np.maximum.reduceat(roots.states, first, axis=1)
    lowest = np.minimum.reduceat(roots.states, first, axis=1)
    spread = (highest - lowest > apart * np.maximum(abs(highest), abs(lowest))).any(axis=0)

    # Among the best points, take one from the middle, away from the continuum's ends.
    best = np.repeat(first, np.diff(first, append=len(roots)))
    alike = (roots.verdict == roots.verdict[best]) & (roots.on_kink == roots.on_kink[best])
    chosen = roots.take(first + np.add.reduceat(alike.astype(int), first) // 2)
    verdict = np.where(spread, np.maximum(chosen.verdict, NEUTRAL), chosen.verdict)
    return replace(chosen, verdict=verdict, isolated=~spread)
