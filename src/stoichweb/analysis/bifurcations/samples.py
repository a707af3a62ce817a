"""The equilibria of one face at many values, with all that shows a change between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.bifurcations.faces import Face
from stoichweb.core.expressions.kinks import IDLE, TIED
from stoichweb.core.numerics.arrays import Columns, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.stability.verdicts import with_noise

Complexes = NDArray[np.complex128]

# A real part this small beside the Jacobian's rates may be rounding, and is looked into.
_DOUBTFUL = 1e-7
# LAPACK's own error, as a share of the largest eigenvalue.
_BACKWARD_ERROR = 4e-15


@dataclass(frozen=True)
class FaceSamples(Records):
    """Equilibria on one face."""

    value: Floats
    states: Floats
    limiting: Ints
    # The option that each minimum is held at: the limiting one, or one of those that tie.
    choices: Ints
    verdict: Ints
    # The slope of each state along the branch, by the parameter.
    tangent: Floats
    # The face's indicators, then the real parts of the eigenvalues. Rounding is set to zero.
    tests: Floats
    # Those of the residents, from the lowest real part up, so that each row is continuous.
    eigenvalues: Complexes

    @classmethod
    def of(cls, face: Face, roots: Roots, value: Floats, columns: Columns) -> "FaceSamples":
        """Measure some roots. ``value`` and ``columns`` have an entry for each."""
        n, choices = face.size, np.full_like(roots.limiting, IDLE)
        choices[face.kinks] = np.where(roots.limiting == TIED, roots.choices, roots.limiting)[
            face.kinks
        ]
        tests, eigenvalues, slopes = evaluate_tests(face, roots.states, columns, choices)
        tangent = np.zeros_like(roots.states)
        tangent[face.residents] = -_solve(slopes[:n, :n], slopes[:n, n])
        return cls(
            value, roots.states, roots.limiting, choices, roots.verdict, tangent, tests, eigenvalues
        )


def evaluate_tests(
    face: Face, states: Floats, columns: Columns, choices: Ints
) -> tuple[Floats, Complexes, Floats]:
    """Return the tests and eigenvalues of `FaceSamples`, and the slopes of `Face.linearize`."""
    found, sizes, slopes = face.linearize(states, columns, choices)
    found, sizes = found[face.size :], sizes[face.size :]
    indicators = np.where((np.abs(found) <= NEGLIGIBLE * sizes) & ~np.isinf(found), 0, found)
    eigenvalues, growth = spectrum(*face.jacobian.at(states, columns, choices))
    tests = np.concatenate([indicators, growth])
    tests[np.isnan(tests)] = 0
    return tests, eigenvalues, slopes


def _solve(matrices: Floats, right: Floats) -> Floats:
    """Solve (n, n, count) systems. One that has no solution gives zeros."""
    if len(right) < 2:
        solved = right / matrices[:, :1].reshape(right.shape)
    else:
        matrices = np.moveaxis(matrices, -1, 0)
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        solved = np.zeros_like(right)
        solved.T[regular] = np.linalg.solve(matrices[regular], right.T[regular, :, None])[..., 0]
    return np.where(np.isfinite(solved), solved, 0)


def spectrum(matrices: Floats, magnitudes: Floats) -> tuple[Complexes, Floats]:
    """Return the sorted eigenvalues of (n, n, count), and their real parts without rounding."""
    matrices, magnitudes = np.moveaxis(matrices, -1, 0), np.moveaxis(magnitudes, -1, 0)
    eigenvalues = _eigenvalues(matrices)
    growth = eigenvalues.real.copy()
    fastest = np.abs(eigenvalues).max(axis=1, initial=0)[:, None]
    rates = fastest + np.trace(magnitudes, axis1=1, axis2=2)[:, None]
    doubtful = (np.abs(growth) <= _DOUBTFUL * rates).any(axis=1)
    if doubtful.any():
        copies = _eigenvalues(with_noise(matrices[doubtful], magnitudes[doubtful])).real
        error = 4 * np.abs(copies - copies[0]).max(axis=0)
        if matrices.shape[-1] > 2:
            error += _BACKWARD_ERROR * fastest[doubtful]
        growth[doubtful] *= np.abs(growth[doubtful]) > error
    return eigenvalues.T, growth.T


def _eigenvalues(matrices: Floats) -> Complexes:
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    matrices = np.where(finite, matrices, 0)
    found: Any
    if matrices.shape[-1] < 2:
        found = matrices.diagonal(axis1=-2, axis2=-1)
    elif matrices.shape[-1] == 2:  # several times quicker than LAPACK
        a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
        root = np.sqrt(0.25 * (a - d) ** 2 + b * c + 0j)
        large = 0.5 * (a + d) + np.where(a + d < 0, -root, root)
        small = np.where((root.imag != 0) | (large == 0), large.conj(), (a * d - b * c) / large)
        found = np.stack([large, small], axis=-1)
    else:
        found = np.linalg.eigvals(matrices)
    return np.sort(found.astype(complex), axis=-1)
