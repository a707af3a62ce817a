"""Solving for a special point: the equilibrium's equations, and one more that says what it is.

This is Newton's method on a minimally augmented system (Kuznetsov, Elements of Applied Bifurcation
Theory, chapter 10).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis, columns_at
from stoichweb.analysis.bifurcations.faces import Face
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

# Beside a face's indicators, the equation can set a real part or the determinant to zero.
EIGENVALUE, DETERMINANT = -1, -2

_ROUNDING = 2 * np.finfo(float).eps
# In a balanced matrix: singular values that count as zero, and a determinant that rules those out.
_RANK, _REGULAR = 1e-11, 1e-6
# What is this small beside its neighbours, or its own start, is the rounding of an exact zero.
_ZERO = 1e-14
_UNDERFLOW = 1e-290
# Up to this size, each cofactor is a determinant of its own, which keeps exact zeros.
_SMALL = 12


@dataclass(frozen=True)
class Root:
    """A root of the augmented system, or an estimate of one: a state, and a value for each axis."""

    face: Face
    choices: Ints
    # The index of one of the face's indicators, or EIGENVALUE or DETERMINANT.
    condition: int
    state: Floats
    values: Floats
    # The eigenvalue whose real part is to be zero.
    eigenvalue: complex = 0j
    # A bound on the error of each value, once solved.
    errors: Floats | None = None

    def at(self, unknowns: Floats) -> "Root":
        """Return the estimate with other values of the residents, and then of the axes."""
        state, n = self.state.copy(), self.face.size
        state[self.face.residents] = unknowns[:n]
        return Root(self.face, self.choices, self.condition, state, unknowns[n:], self.eigenvalue)

    @property
    def unknowns(self) -> Floats:
        return np.concatenate([self.state[self.face.residents], self.values])


class Locator:
    """Newton's method for the special points of one model, on one or two axes."""

    def __init__(self, model: Model, axes: Sequence[Axis]) -> None:
        self._model, self._axes = model, axes

    def arguments(self, root: Root) -> tuple[Floats, list[Any], Ints]:
        """Return what a face's methods take."""
        return root.state, columns_at(self._model, self._axes, root.values), root.choices

    def solve(self, root: Root, normal: Floats | None = None, iterations: int = 60) -> Root | None:
        """Return the point near a start, or None.

        With two axes, the values move only at right angles to ``normal``.
        """
        n, start = root.face.size, root.unknowns
        unknowns = start
        was_close = False
        for iteration in range(iterations):
            residuals, sizes, slopes, eigenvalue = self.equations(root)
            if not np.isfinite(residuals.sum() + sizes.sum() + slopes.sum()):
                return None
            misses = np.abs(residuals)
            rounding = misses <= _ROUNDING * sizes
            is_close = bool((misses <= NEGLIGIBLE * sizes).all())
            is_done = is_close and (was_close or not misses.any() or (iteration and rounding.all()))
            if not (is_done and iteration):
                if normal is not None:
                    slopes = np.vstack([slopes, np.concatenate([np.zeros(n), normal])])
                held = _held_at_zero(unknowns[:n], residuals, slopes)
                slopes[held] = np.eye(len(slopes))[held]
                inverse = balanced_inverse(slopes, unknowns)[:, : n + 1]
                inverse[held] = 0
            if is_done:
                errors = 4 * np.abs(inverse[n:]) @ (misses + _ROUNDING * sizes)
                return replace(root, eigenvalue=eigenvalue, errors=errors)
            was_close = is_close
            # Near a crossing, a balance's rounding would throw the state off its branch.
            residuals[:n][rounding[:n]] = 0
            unknowns = unknowns - inverse @ residuals
            # A relative residual recognises a zero only when it is exact.
            unknowns[np.abs(unknowns) <= _ZERO * np.abs(start)] = 0
            root = replace(root, eigenvalue=eigenvalue).at(unknowns)
        return None

    def turns_back(self, root: Root) -> bool:
        """Say whether a branch turns back at a kink: the determinant changes its sign there."""
        (state, columns, choices), n = self.arguments(root), root.face.size
        sides = [root.face.linearize(state, columns, c)[2] for c in (choices, other_side(root))]
        return bool(np.linalg.slogdet(np.array(sides)[:, :n, :n])[0].prod() < 0)

    def equations(self, root: Root) -> tuple[Floats, Floats, Floats, complex]:
        """Return the residuals, their magnitudes, their slopes, and the eigenvalue followed."""
        face, n, arguments = root.face, root.face.size, self.arguments(root)
        rows = [*range(n), n + max(root.condition, 0)]
        found, sizes, slopes = face.linearize(*arguments)
        if root.condition >= 0:
            return found[rows], sizes[rows], slopes[rows], 0j

        # Both other conditions are weighted sums of the Jacobian's entries, to first order.
        source = face.jacobian if root.condition == EIGENVALUE else face.per_capita
        matrix, magnitudes = source.at(*arguments)
        if not np.isfinite(matrix).all():
            return np.full(n + 1, np.nan), sizes[:n], slopes[:n], 0j
        if root.condition == EIGENVALUE:
            eigenvalue, left, right = eigenvectors(matrix, root.eigenvalue)
            weights = np.outer(left, right).ravel()
            residual = (weights @ matrix.ravel()).real
        else:
            eigenvalue, weights = 0j, cofactors(matrix)
            residual = weights @ matrix.ravel() / n
        return (
            np.append(found[:n], residual),
            np.append(sizes[:n], np.abs(weights) @ magnitudes.ravel()),
            np.vstack([slopes[:n], weights.real @ source.slopes(*arguments)]),
            eigenvalue,
        )


def other_side(root: Root) -> Ints:
    """Return the choices across the kink on which a point lies, if it is a switch."""
    choices = root.choices.copy()
    if root.condition >= 0 and (tie := root.face.indicators[root.condition].tie):
        k, a, b = tie
        choices[k] = a + b - choices[k]
    return choices


def eigenvectors(matrix: Floats, near: complex) -> tuple[complex, Any, Any]:
    """Return the nearest eigenvalue, and its left and right vectors with ``left @ right == 1``."""
    (values, transposed), (rights, lefts) = np.linalg.eig(np.stack([matrix, matrix.T]))
    i = np.abs(values - near).argmin()
    left, right = lefts[:, np.abs(transposed - values[i]).argmin()], rights[:, i]
    return complex(values[i]), left / (left @ right), right


def cofactors(matrix: Floats) -> Floats:
    """The determinant's derivative by each entry, which holds for a singular matrix too.

    That of a large matrix is found only up to a positive factor, from its singular values.
    """
    n = len(matrix)
    if n > _SMALL:
        left, values, right = np.linalg.svd(matrix)
        shares = np.append(values[-1] / _or_one(values[:-1]), 1)
        return np.asarray(np.linalg.det(left @ right) * ((left * shares) @ right).ravel())
    copies = np.tile(matrix, (n, n, 1, 1))
    copies[np.arange(n), :, np.arange(n)] = np.eye(n)
    return np.asarray(np.linalg.det(copies).ravel())


def _held_at_zero(states: Floats, residuals: Floats, slopes: Floats) -> Ints:
    """Return the states at zero that nothing but each other can move, as on a trivial branch."""
    held = np.flatnonzero((states == 0) & (residuals[:-1] == 0))
    while held.size:
        moved = np.delete(slopes[held], held, axis=1).any(axis=1)
        if not moved.any():
            break
        held = held[~moved]
    return held


def balanced_inverse(matrix: Floats, unknowns: Floats) -> Floats:
    """Invert in no particular units. Where branches cross, this leaves out the lost direction."""
    sizes, columns = np.abs(matrix), np.abs(unknowns)
    for _ in range(2):
        rows = 1 / _or_one(sizes @ columns)
        columns = 1 / _or_one(rows @ sizes)
    balanced = rows[:, None] * matrix * columns
    if abs(np.linalg.det(balanced)) > _REGULAR:
        inverse = np.linalg.inv(balanced)
    else:
        inverse = np.linalg.pinv(balanced, _RANK)
    inverse[np.abs(inverse) < _ZERO * np.abs(inverse).max()] = 0  # keeps a zero state exactly so
    return np.asarray(columns[:, None] * inverse * rows)


def _or_one(sums: Floats) -> Floats:
    return np.where(sums > _UNDERFLOW, sums, 1)
