"""Stable, neutral or unstable: the verdict on many matrices at once.

A matrix is neutral if changes as small as its rounding errors could tip it either way. Each
entry's error is a share of that entry's own magnitude, so no verdict depends on units.
"""

import functools
import itertools
import operator

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import ZERO, Node, variable
from stoichweb.core.numerics.arrays import Floats, Ints, stack
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

STABLE, NEUTRAL, UNSTABLE = 0, 1, 2
VERDICTS = ("stable", "neutral", "unstable")
# The error of the QR algorithm, as a share of the largest eigenvalue.
_SOLVER_ERROR = 4e-15


def verdicts(matrices: Floats, magnitudes: Floats) -> Ints:
    """Classify matrices of shape (n, n, count). One that is not finite is neutral: undecided."""
    n = len(matrices)
    if n > 3:
        return _by_eigenvalues(np.moveaxis(matrices, -1, 0), np.moveaxis(magnitudes, -1, 0))
    # Up to size 3, the Routh-Hurwitz conditions also tell neutral from unstable.
    found = _conditions(n)(matrices.reshape(n * n, -1), magnitudes.reshape(n * n, -1))
    values, sizes = stack(found, matrices.shape[-1]).reshape(2, len(found) // 2, -1)
    errors = NEGLIGIBLE * sizes
    return np.asarray(~(values > errors).all(axis=0), np.int8) + (values < -errors).any(axis=0)


def with_noise(matrices: Floats, magnitudes: Floats) -> Floats:
    """Return stacked matrices (count, n, n), then three copies with errors like rounding's."""
    n = matrices.shape[-1]
    noise = np.random.default_rng(n).uniform(-1, 1, (4, 1, n, n))
    noise[0] = 0
    return matrices + NEGLIGIBLE * magnitudes * noise


def _by_eigenvalues(matrices: Floats, magnitudes: Floats) -> Ints:
    copies = with_noise(matrices, magnitudes)
    copies[:, ~np.isfinite(copies).all(axis=(0, 2, 3))] = 0
    eigenvalues = np.linalg.eigvals(copies)
    growth = eigenvalues.real.max(axis=-1)
    error = np.abs(growth - growth[0]).max(axis=0) + _SOLVER_ERROR * np.abs(eigenvalues[0]).max(
        axis=-1
    )
    # Rounding has already split a k-fold eigenvalue, to the right among other ways, and the
    # copies move it further by only a few k-ths of that.
    unstable = growth[0] > matrices.shape[-1] / 2 * error
    found: Ints = (growth[0] >= -error).astype(np.int8) + unstable
    return found


@functools.cache
def _conditions(n: int) -> Compiled:
    """Compile the quantities that are all positive for a stable matrix, and their magnitudes."""
    entries = [variable(f"entry {k}") for k in range(n * n)]
    sizes = [variable(f"magnitude of entry {k}", sign=1) for k in range(n * n)]
    for entry, size in zip(entries, sizes, strict=True):
        entry.magnitude = size

    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Node:
        if len(rows) == 1:
            return -entries[n * rows[0] + columns[0]]
        terms = (
            minor(rows[:1], (j,)) * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return functools.reduce(operator.add, (-t if k % 2 else t for k, t in enumerate(terms)))

    # The characteristic polynomial's k-th coefficient sums the principal minors of -A.
    a = [
        sum((minor(rows, rows) for rows in itertools.combinations(range(n), k)), ZERO)
        for k in range(1, n + 1)
    ]
    conditions = [*a, a[0] * a[1] - a[2]] if n == 3 else a
    return compile_nodes([entries, sizes], [*conditions, *map(magnitude, conditions)])
