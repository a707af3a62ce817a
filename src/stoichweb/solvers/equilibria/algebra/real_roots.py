"""The real roots of many polynomials at once, each with the size of its rounding error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.graph import Function, Node, call, item
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

# Roots are one multiple root if the polynomial is within this share of zero between them.
_ROUNDING = 4 * np.finfo(float).eps
# Rounding can't split a double root by more than 1e-4, or a root of any order by more than 1e-3.
_DOUBLE, _CLUSTER = 1e-8, 1e-3
# A value whose magnitude is this many times itself can't be trusted, even to be polished.
ILL_CONDITIONED = 1e9


def root_nodes(coefficients: Sequence[Node]) -> list[Node]:
    """Return a node for each root of c0 + c1 x + ..., with its `magnitude` set."""
    degree = len(coefficients) - 1
    if degree == 1:
        return [-coefficients[0] / coefficients[1]]
    found = call(_ROOTS, *coefficients, *map(magnitude, coefficients))
    roots = [item(found, i) for i in range(degree)]
    for i, root in enumerate(roots):
        root.magnitude = item(found, degree + i)
    return roots


def real_roots(*coefficients_then_magnitudes: Floats) -> Sequence[Any]:
    """Return each root, then each root's magnitude, from coefficients (lowest first) and theirs.

    A root that is surely not real, or that repeats another, is NaN with a magnitude of zero.
    One that rounding may have mixed up with another is `ILL_CONDITIONED`: its real part is given.
    """
    terms = len(coefficients_then_magnitudes) // 2
    c, m = list(coefficients_then_magnitudes[:terms]), coefficients_then_magnitudes[terms:]
    c[0] = c[0] * ~(abs(c[0]) <= NEGLIGIBLE * m[0])  # so that a root at zero is exactly zero
    if terms == 3:
        return _quadratic(c, m)
    both = np.array(np.broadcast_arrays(*c, *m))
    flat = both.reshape(2 * terms, -1)
    return list(_by_eigenvalues(flat[:terms], flat[terms:]).reshape(2 * terms - 2, *both.shape[1:]))


def _quadratic(c: Sequence[Any], m: Sequence[Any]) -> Sequence[Any]:
    discriminant = c[1] * c[1] - 4 * c[2] * c[0]
    size = abs(c[1]) * m[1] + 2 * (m[2] * abs(c[0]) + abs(c[2]) * m[0])
    not_real = discriminant < -NEGLIGIBLE * size
    double = abs(discriminant) <= np.fmin(_ROUNDING * size, _DOUBLE * c[1] * c[1])
    slope = np.sqrt(abs(discriminant))
    half_sum = -0.5 * (c[1] + np.copysign(slope * ((discriminant > 0) & ~double), c[1]))
    least = 2 * ILL_CONDITIONED * (discriminant <= NEGLIGIBLE * size)
    roots, magnitudes = [], []
    for x, void in [(half_sum / c[2], not_real), (c[0] / half_sum, not_real | double)]:
        roots.append(np.where(void, np.nan, x)[()])
        x = abs(x)
        own = np.maximum((m[0] + x * (m[1] + x * m[2])) / slope, least * x)
        magnitudes.append(np.where(void, 0, own)[()])
    return [*roots, *magnitudes]


def _by_eigenvalues(c: Floats, m: Floats) -> Floats:
    degree, count = len(c) - 1, c.shape[1]
    companion = np.zeros((count, degree, degree))
    companion[:, 1:, :-1] = np.eye(degree - 1)
    companion[:, 0] = (-c[-2::-1] / c[-1]).T
    defined = np.isfinite(companion[:, 0]).all(axis=1)
    companion[~defined] = 0
    roots = np.sort(np.linalg.eigvals(companion).astype(complex), axis=1).T
    magnitudes = np.where(defined, _magnitudes(roots, c, m), np.nan)

    # Rounding splits a multiple root into a cluster, perhaps complex, whose mean is accurate.
    middle = 0.5 * (roots[1:] + roots[:-1]).real
    value, size = polyval(middle, c, tensor=False), polyval(abs(middle), m, tensor=False)
    joined = (abs(roots[1:] - roots[:-1]) <= _CLUSTER * abs(middle)) & (
        abs(value) <= _ROUNDING * size
    )
    total, members = roots.real.copy(), np.ones(roots.shape)
    for i in range(degree - 1):
        total[i + 1] += joined[i] * total[i]
        members[i + 1] += joined[i] * members[i]
    void = (abs(roots.imag) > NEGLIGIBLE * magnitudes) & (members == 1)
    void[:-1] |= joined
    values = np.where(void | ~defined, np.nan, total / members)
    return np.concatenate([values, np.where(void, 0, magnitudes)])


def _magnitudes(roots: NDArray[np.complex128], c: Floats, m: Floats) -> Floats:
    """Bound each root's error by its distances from the others (Smith 1970).

    The polynomial's value there is counted too, since eigenvalues of very different sizes are
    less accurate than the coefficients allow.
    """
    slope, nearest = abs(c[-1]) * np.ones(roots.shape), np.full(roots.shape, np.inf)
    for shift in range(1, len(roots)):
        distance = abs(roots - np.roll(roots, shift, axis=0))
        slope, nearest = slope * distance, np.minimum(nearest, distance)
    slope[np.isinf(slope)] = np.nan
    residual = abs(polyval(roots, c, tensor=False)) / _ROUNDING
    sizes = (polyval(abs(roots), m, tensor=False) + residual) / slope
    least = 2 * ILL_CONDITIONED * (nearest <= 2 * NEGLIGIBLE * sizes)
    return np.asarray(np.maximum(sizes, least * abs(roots)))


_ROOTS = Function(real_roots)
