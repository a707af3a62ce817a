"""Every feasible root of rational equations, by interval branch and prune (Neumaier 1990).

Elimination's cost and rounding errors grow with the number of complex roots, most of which mean
nothing. Subdivision looks only where the states can be. Each box is narrowed by `intervals`, and
by Krawczyk's (1969) interval Newton step. It is then dropped if it is empty, kept if it can hold
only one root, or else cut in two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import (
    Node,
    compare,
    constant,
    in_order,
    where,
)
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.core.numerics.records import Records
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.equilibria.roots.intervals import OPERATIONS, Interval, enclose, narrow
from stoichweb.solvers.equilibria.roots.newton import newton, with_scales
from stoichweb.solvers.equilibria.roots.points import Points, Problems
from stoichweb.solvers.equilibria.roots.residuals import on_branches, residuals_of
from stoichweb.solvers.equilibria.roots.verify import polish
from stoichweb.solvers.stability.jacobian import balance_slopes

# Past this many states, the Newton step for each box costs too much.
_MAX_STATES = 50
# A state that is not divided out keeps its roots at zero, which multiply with each such state.
_MAX_UNDIVIDED = 10
# Past this many steps in the equations, each box costs too much.
_MAX_STEPS = 1000
# A problem is given up past this many boxes or cuts, as it must be at a continuum or double root.
# With more than ten states, fewer boxes are allowed in proportion.
_MAX_BOXES, _MAX_DEPTH = 6000, 120
# Boxes are handled so many at a time that their slopes are this many numbers, to stay in the cache.
_BLOCK_NUMBERS = 100_000
# If the Newton step shrinks a box to the first share, it is finished: plain Newton's method will
# find its root. At the second, the box is worth another step before it is cut.
_FINISHED, _SHRINKING = 0.05, 0.5
# Where the equations put no bound on a state, this is it. No amount is so large in any unit.
_LARGEST = 1e30
# A side is wide if its ends differ by the first factor. It is cut first if they do by the second.
_WIDE, _VAST = 8, 1e6
# Cuts miss the middle, where roots with round values lie.
_CUT = 0.4937
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class _Boxes(Records):
    problem: Ints
    depth: Ints
    low: Floats
    high: Floats


class Subdivision:
    """One system's equations, inequalities and slopes, as steps of interval arithmetic."""

    def __init__(self, system: System) -> None:
        self._residuals = residuals_of(system)
        equations = self._equations = system.equations
        names = frozenset(system.states)
        self._balances = on_branches(system, equations.on_branch.balances)
        # What must not be negative, each with the minima that must act for it to count.
        nonnegative = list(self._residuals.constraints)
        for choice, options in zip(equations.choices, equations.on_branch.options, strict=True):
            chosen = options[-1]
            for i, option in enumerate(options[:-1]):
                chosen = where(compare("==", choice, constant(i)), option, chosen)
            nonnegative += [option - chosen for option in options]
        self._inequalities = [
            (node, [k for k, choice in enumerate(equations.choices) if choice.value in node.inputs])
            for node in on_branches(system, nonnegative)
            if _is_rational(system, [node])
        ]
        self._slopes = on_branches(system, balance_slopes(system))
        conditions = [*self._balances, *(node for node, _ in self._inequalities)]
        self._steps, self._slope_steps = (
            _varying(system, conditions),
            _varying(system, self._slopes),
        )
        used = [*conditions, *self._slopes]
        used += [arg for node in (*self._steps, *self._slope_steps) for arg in node.args]
        self._fixed = [node for node in dict.fromkeys(used) if names.isdisjoint(node.inputs)]
        self._fixed_values = compile_nodes([equations.parameters, equations.choices], self._fixed)

    def run(self, problems: Problems, columns: Columns) -> tuple[Points, Bools]:
        """Return every feasible root, among others, and say which problems were solved."""
        residuals, count = self._residuals, len(problems)
        solved, spent = np.ones(count, dtype=bool), np.zeros(count, dtype=int)
        bounds = (np.where(problems.absent, 0, each) for each in (residuals.low, residuals.high))
        pending = _Boxes(np.arange(count), spent.copy(), *bounds)
        finished = [pending.take(~solved)]
        block = _BLOCK_NUMBERS // max(residuals.size, 5) ** 2
        most = _MAX_BOXES * min(10 / residuals.size, 1)
        while len(pending):  # the newest go first, so that few are ever waiting
            now = np.arange(len(pending)) >= len(pending) - block
            done, smaller = self._step(pending.take(now), problems, columns)
            finished.append(done)
            spent += np.bincount(smaller.problem, minlength=count)
            solved &= spent <= most
            solved[smaller.problem[smaller.depth > _MAX_DEPTH]] = False
            pending = _Boxes.join([pending.take(~now), smaller])
            pending = pending.take(solved[pending.problem])

        boxes = _Boxes.join(finished)
        points = problems.take(boxes.problem).at((boxes.low + boxes.high) / 2)
        points = replace(points, states=newton(residuals, points, columns, _NEWTON_STEPS, False))
        points, measures, _, _ = polish(residuals, with_scales(residuals, points, columns), columns)
        solved[boxes.problem[~(measures.residual <= NEGLIGIBLE)]] = False
        return points.take(solved[boxes.problem]), solved

    def _step(self, boxes: _Boxes, problems: Problems, columns: Columns) -> tuple[_Boxes, _Boxes]:
        """Return the boxes that are finished, and those that replace the rest."""
        for _ in range(2):
            boxes = self._narrowed(boxes, problems.take(boxes.problem), columns)
        ends = (
            np.nan_to_num(x, posinf=_LARGEST, neginf=-_LARGEST) for x in (boxes.low, boxes.high)
        )
        boxes, own = _Boxes(boxes.problem, boxes.depth + 1, *ends), problems.take(boxes.problem)
        known = self._inputs(boxes, own, columns)
        enclose(self._slope_steps, known)
        n, count = boxes.low.shape
        present = ~own.absent[:, None] & ~own.absent
        low, high = (
            np.where(
                present, stack([known[s][i] for s in self._slopes], count).reshape(n, n, count), 0
            )
            for i in (0, 1)
        )
        smaller, contraction = self._newton(boxes, Interval(low, high), own, columns)
        alive = (smaller.low <= smaller.high).all(axis=0)
        done, shrinking = alive & (contraction <= _FINISHED), contraction < _SHRINKING
        cut = alive & ~shrinking
        halves = _bisected(smaller.take(cut), np.maximum(-low, high)[..., cut])
        return smaller.take(done), _Boxes.join([smaller.take(alive & shrinking & ~done), *halves])

    def _narrowed(self, boxes: _Boxes, problems: Problems, columns: Columns) -> _Boxes:
        known = self._inputs(boxes, problems, columns)
        enclose(self._steps, known)
        zero, above = Interval(*np.zeros((2, len(boxes)))), Interval(*np.array([[0], [np.inf]]))
        required = [
            (b, zero.only(~gone)) for b, gone in zip(self._balances, problems.absent, strict=True)
        ]
        for node, kinks in self._inequalities:
            chosen = np.asarray((problems.choices[kinks] >= 0).all(axis=0))
            required.append((node, above.only(chosen)))
        alive = narrow(self._steps, known, required)
        low, high = (
            stack([known[x][i] for x in self._equations.states], len(boxes)) for i in (0, 1)
        )
        alive &= ((high > 0) | problems.absent | ~self._residuals.divided).all(axis=0)
        return replace(boxes, low=low, high=high).take(alive)

    def _newton(
        self, boxes: _Boxes, slopes: Interval, problems: Problems, columns: Columns
    ) -> tuple[_Boxes, Floats]:
        """Take Krawczyk's step. Also return its factor, below 1 if there is at most one root."""
        middle, radius = (boxes.low + boxes.high) / 2, (boxes.high - boxes.low) / 2
        contraction = np.full(len(boxes), np.inf)
        finite = np.isfinite(slopes.high - slopes.low).all(axis=(0, 1))
        at = np.flatnonzero(finite & np.isfinite(radius).all(axis=0))
        own, n = problems.take(at).at(middle[:, at]), len(middle)
        values, sizes = (
            np.where(own.absent, 0, a).T for a in self._residuals.balances(own, columns)
        )
        low, high = (np.moveaxis(each[..., at], -1, 0) for each in slopes)
        centre = (low + high) / 2 + own.absent.T[:, None] * np.eye(n)
        inverse = _inverses(centre)
        # The inverse need not be accurate, since its error is counted.
        spread = abs(inverse) @ ((high - low) / 2 + NEGLIGIBLE * abs(centre))
        spread += abs(np.eye(n) - inverse @ centre)
        root = own.states - _times(inverse, values)
        error = NEGLIGIBLE * _times(abs(inverse), abs(sizes))
        radius = np.maximum(radius[:, at], error)
        reach = _times(spread, radius.T)
        contraction[at] = np.where(radius == 0, 0, reach / radius).max(axis=0)
        low, high = boxes.low.copy(), boxes.high.copy()
        low[:, at] = np.fmax(low[:, at], root - reach - error)
        high[:, at] = np.fmin(high[:, at], root + reach + error)
        low[problems.absent] = high[problems.absent] = 0
        return replace(boxes, low=low, high=high), contraction

    def _inputs(self, boxes: _Boxes, problems: Problems, columns: Columns) -> dict[Node, Interval]:
        values = self._fixed_values(take(columns, problems.member), problems.choices)
        known = {
            node: Interval(value, value) for node, value in zip(self._fixed, values, strict=True)
        }
        return known | dict(
            zip(self._equations.states, map(Interval, boxes.low, boxes.high), strict=True)
        )


@per_system
def can_subdivide(system: System) -> bool:
    """Say whether a system is small, and rational on each branch."""
    balances = system.equations.on_branch.balances
    if len(balances) > _MAX_STATES or system.equations.divided.count(False) > _MAX_UNDIVIDED:
        return False
    smooth = on_branches(system, balances)
    return len(_varying(system, smooth)) <= _MAX_STEPS and _is_rational(system, smooth)


def _varying(system: System, outputs: Sequence[Node]) -> list[Node]:
    names = frozenset(system.states)
    return [node for node in in_order(outputs) if node.args and not names.isdisjoint(node.inputs)]


def _is_rational(system: System, outputs: Sequence[Node]) -> bool:
    return all(node.op in OPERATIONS for node in _varying(system, outputs))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply matrices (boxes, n, n) by vectors (boxes, n), to give (n, boxes)."""
    return np.asarray(np.einsum("bij,bj->ib", matrices, vectors))


def _inverses(matrices: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrices), dtype=float)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices)[0] == 0
        regular = np.where(singular[:, None, None], np.eye(len(matrices[0])), matrices)
        return np.asarray(np.linalg.inv(regular), dtype=float)


def _bisected(boxes: _Boxes, slopes: Floats) -> tuple[_Boxes, _Boxes]:
    """Cut each box across the state that does most to widen the balances (its smear)."""
    width = boxes.high - boxes.low
    smear = slopes * width
    smear = np.nansum(smear / smear.sum(axis=1, keepdims=True), axis=0)
    relative = np.nan_to_num(width / np.maximum(-boxes.low, boxes.high))
    score = np.where(np.isfinite(slopes).all(axis=(0, 1)), smear, relative)
    score = np.where((width > _VAST * (1 + abs(boxes.low))).any(axis=0), width * relative, score)
    at = score.argmax(axis=0), np.arange(len(boxes))
    low, high = boxes.low[at], boxes.high[at]
    # A range of many orders of magnitude is cut in its logarithm.
    near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    geometric = np.where(near > 0, np.sqrt(near * far), np.fmin(far / _WIDE, np.sqrt(far)))
    wide = (far > _WIDE * near) & (low * high >= 0)
    cut = np.where(wide, np.copysign(geometric, low + high), low + _CUT * (high - low))
    cut[low * high < 0] = 0
    lower, upper = replace(boxes, high=boxes.high.copy()), replace(boxes, low=boxes.low.copy())
    lower.high[at] = upper.low[at] = cut
    return lower, upper


@per_system
def subdivision_of(system: System) -> Subdivision:
    """Return a system's subdivision solver."""
    return Subdivision(system)
