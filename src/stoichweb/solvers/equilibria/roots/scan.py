"""The roots of functions of one variable, over thirty orders of magnitude.

When a piece's transcendental terms all depend on one quantity, such as an optical depth,
elimination leaves one equation in that quantity. Scanning it is far surer than Newton's method
in all the states. Brackets are closed by the Illinois method (Dowell & Jarratt 1971).
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import Node
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.algebra.formulas import ARGUMENT, RootFormula
from stoichweb.solvers.equilibria.roots.residuals import share

_POSITIVE = np.logspace(-15, 15, 301) * 1.0123  # off the round numbers
# Each zoom narrows a dip eightfold, so ten place a double root to about 1e-11.
_ZOOMS, _ZOOM = 10, np.linspace(0, 1, 17)
# The parts of one step, and one more on each side so that a dip at its end shows.
_FINE = np.arange(-1, 34) / 32
_BLOCK = 32
# While one end of a bracket is this many times further from zero, secants stall, so it is halved.
_LOPSIDED = 1e6
# A spare condition holds if it cancels this far, and a bracket is closed at a few rounding errors.
_MET, _CLOSED = 1e-9, 1e-15


class Scan:
    """The conditions of some formulas, compiled together since they share their costly terms."""

    def __init__(self, parameters: Sequence[Node], formulas: Sequence[RootFormula]) -> None:
        scanned = list(dict.fromkeys(node for formula in formulas for node in formula.conditions))
        self._compute = compile_nodes([parameters, ARGUMENT], scanned)
        self._measure = compile_nodes([parameters, ARGUMENT], [*scanned, *map(magnitude, scanned)])
        self._one = functools.cache(lambda i: compile_nodes([parameters, ARGUMENT], [scanned[i]]))
        self._rows = [[scanned.index(node) for node in each.conditions] for each in formulas]
        signed = any(formula.argument_is_signed for formula in formulas)
        self._grid = np.concatenate([-_POSITIVE[::-1] if signed else [], [0], _POSITIVE])

    def run(self, columns: Columns, size: int) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield each formula that has roots, with each root's member and argument."""
        condition, member, z = self._roots(columns, size)
        values, sizes = np.split(stack(self._measure(take(columns, member), z), len(z)), 2)
        met = np.abs(values) <= _MET * sizes
        met[condition, np.arange(len(z))] = True
        for i, rows in enumerate(self._rows):
            own = np.isin(condition, rows) & met[rows].all(axis=0)
            if own.any():
                yield i, member[own], z[own]

    def _sample(self, columns: Columns, members: Ints) -> tuple[Floats, Floats]:
        """Return the brackets and the dips of some members, as `_brackets_and_dips` does."""
        z = self._grid[:, None]
        both = stack(self._measure(take(columns, members), z), (len(z), len(members)))
        values, sizes = np.split(both, 2)
        condition, entry = np.nonzero(self._worth_scanning(values[:, ::10], sizes[:, ::10]))
        labels = np.stack([condition, members[entry]])
        values, sizes = (each[condition, :, entry].T.copy() for each in (values, sizes))
        coarse, coarse_dips = _brackets_and_dips(labels, np.broadcast_to(z, values.shape), values)
        hits = coarse[:, coarse[2] == coarse[3]]

        # A steep switch or a jump can put several roots into one step.
        at, column = _places(_near_zero(share(values, sizes)))
        labels, z = labels[:, column], z[at, 0] + _FINE[:, None] * np.diff(self._grid)[at]
        fine, fine_dips = _brackets_and_dips(labels, z, self._each_alone(columns, labels, z))
        return np.hstack([hits, fine]), np.hstack([coarse_dips, fine_dips])

    def _worth_scanning(self, values: Floats, sizes: Floats) -> Bools:
        """Pick for each formula and member the first condition that doesn't hold everywhere."""
        varies = np.asarray((np.abs(values) > NEGLIGIBLE * sizes).any(axis=1))
        picked = np.zeros(varies.shape, dtype=bool)
        for rows in self._rows:
            picked[np.array(rows)[varies[rows].argmax(axis=0)], np.arange(varies.shape[1])] = True
        return picked

    def _each_alone(self, columns: Columns, labels: Ints, z: Floats) -> Floats:
        """Evaluate just one condition in each column, which pays when there are many points."""
        values = np.empty(z.shape)
        for condition in np.unique(labels[0]).tolist():
            own = np.flatnonzero(labels[0] == condition)
            values[:, own] = self._one(condition)(take(columns, labels[1, own]), z[:, own])[0]
        return values

    def _roots(self, columns: Columns, size: int) -> tuple[Ints, Ints, Floats]:
        """Return the condition, the member and the argument of each root."""

        def evaluate(condition: Ints, member: Ints, z: Floats) -> Floats:
            values = stack(self._compute(take(columns, member), z), z.shape)
            return values[condition, ..., np.arange(len(condition))].T

        blocks = np.split(np.arange(size), range(_BLOCK, size, _BLOCK))
        brackets, dips = map(list, zip(*(self._sample(columns, b) for b in blocks), strict=True))

        # Two close roots can hide between samples, where they show as a dip toward zero.
        dip = np.concatenate(dips, axis=1)
        for _ in range(_ZOOMS):
            if dip.size:
                labels = dip[:2].astype(int)
                z = dip[2] + _ZOOM[:, None] * (dip[3] - dip[2])
                more, dip = _brackets_and_dips(labels, z, evaluate(labels[0], labels[1], z))
                brackets.append(more)

        found_all = np.concatenate(brackets, axis=1)
        condition, member = found_all[:2].astype(int)
        roots = refine_brackets(lambda i, z: evaluate(condition[i], member[i], z), *found_all[2:])
        # A dip that never ends touches zero: a double root.
        condition, member = np.concatenate([[condition, member], dip[:2].astype(int)], axis=1)
        return condition, member, np.concatenate([roots, dip[2:].mean(axis=0)])


def _places(mask: Bools) -> tuple[Ints, Ints]:
    """As np.nonzero, and many times quicker."""
    return np.divmod(np.flatnonzero(mask), max(mask.shape[1], 1))


def _near_zero(shares: Floats) -> Bools:
    """Say in which steps a function could reach zero at the pace that it has nearby, or ends."""
    change = np.pad(np.nan_to_num(np.abs(np.diff(shares, axis=0))), ((1, 1), (0, 0)))
    pace = np.maximum(np.maximum(change[:-2], change[2:]), change[1:-1])
    a, b = np.abs(shares[:-1]), np.abs(shares[1:])
    near = (np.minimum(a, b) <= 2 * pace) & (np.maximum(a, b) > NEGLIGIBLE)
    return np.asarray(near | (shares[:-1] * shares[1:] < 0) | (np.isnan(a) != np.isnan(b)))


def _brackets_and_dips(labels: Ints, z: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the brackets and the dips in each column, as rows of labels, low and high."""
    sign, size = np.sign(values), np.abs(values)
    at, column = _places(sign[:-1] * sign[1:] < 0)
    crossings = np.vstack([labels[:, column], z[at, column], z[at + 1, column]])

    # A run of zeros is an underflow, unless it is the whole range or lies around zero itself.
    zero = np.pad(sign == 0, ((1, 1), (0, 0)))
    counts = ~(zero[:-2] | zero[2:]) | zero[1:-1].all(axis=0) | (z == 0)
    at, column = _places(zero[1:-1] & counts)
    hits = np.vstack([labels[:, column], z[at, column], z[at, column]])

    lowest = (size[1:-1] <= size[:-2]) & (size[1:-1] < size[2:])
    at, column = _places(lowest & (sign[:-2] == sign[1:-1]) & (sign[2:] == sign[1:-1]))
    deep = size[at + 1, column] < 0.6 * np.maximum(size[at, column], size[at + 2, column])
    at, column = at[deep], column[deep]
    dips = np.vstack([labels[:, column], z[at, column], z[at + 2, column]])
    return np.hstack([crossings, hits]), dips


def refine_brackets(function: Callable[[Ints, Floats], Floats], a: Floats, b: Floats) -> Floats:
    """Find a root of each of many functions between a and b, by the Illinois method.

    ``function(which, z)`` evaluates the functions with the indices ``which``, each at its z.
    """
    roots = b.copy()
    which: Ints = np.flatnonzero(a != b)
    a, b = a[which], b[which]
    fa, fb = function(which, a), function(which, b)
    scale = np.minimum(abs(fa), abs(fb))
    for _ in range(100):
        if not which.size:
            break
        z = b - fb * (b - a) / (fb - fa)
        lopsided = abs(fa) + abs(fb) > _LOPSIDED * scale
        z = np.where(((z - a) * (z - b) <= 0) & ~lopsided, z, 0.5 * (a + b))
        fz = function(which, z)
        roots[which] = z
        going = (np.abs(z - b) > _CLOSED * np.abs(z)) & (np.abs(fz) > 0)
        crossed = np.sign(fz) != np.sign(fb)
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, 0.5 * fa)
        which = which[going]
        a, fa, b, fb, scale = (each[going] for each in (a, fa, z, fz, scale))
    return roots
