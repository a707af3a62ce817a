"""The equilibrium that a trajectory is close to, by the Gauss-Newton method."""

from typing import NamedTuple

import numpy as np

from stoichweb.analysis.cycles.averages import Quadrature
from stoichweb.analysis.cycles.field import VectorField, inverse, times_vectors
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.solvers.simulation.coordinates import finite_or_zero, is_absent

_MOST_STEPS = 20
# The weighted step at which the method has converged.
_CONVERGED = 1e-11
# A rate that remains above this share of its slopes is a drift that nothing checks.
_DRIFT = 1e-12
# Singular values below this share of the largest are zero: the equilibria form a continuum.
_RANK = 1e-13
# A growth rate within this share of the largest slope is only rounding.
_NO_GROWTH = 1e-13


class RestPoints(NamedTuple):
    """Equilibria, where ``found``, and the eigenvalue of each that has the largest real part."""

    found: Bools
    z: Floats
    # Zero if rounding could explain its real part, and -inf if no state can move.
    growth: Floats
    frequency: Floats
    # Its eigenvector, in weighted coordinates.
    direction: Floats


def rest_near(field: VectorField, z: Floats, weights: Floats, within: Floats | float) -> RestPoints:
    """Find equilibria of the coordinates that have weight, with the totals of the points ``z``."""
    totals = Totals.of(field, weights > 0, field.states(z))
    rest, found = z, np.ones(z.shape[1], dtype=bool)
    for _ in range(_MOST_STEPS):
        jacobians = field.jacobians(0.0, rest, weights)
        rates = np.where(weights > 0, field.rates(0.0, rest) * weights, 0)
        matrices = np.concatenate([jacobians, totals.gradients(rest, weights)], axis=1)
        wanted = np.vstack([-rates, totals.errors(rest)])
        found &= np.isfinite(wanted).all(axis=0)
        # Rows of one size keep slow processes from being lost beside fast ones.
        sizes = np.abs(matrices).max(axis=2)
        sizes[sizes == 0] = np.finfo(float).tiny
        matrices, wanted = matrices / sizes[:, :, None], finite_or_zero(wanted / sizes.T)
        step = times_vectors(np.linalg.pinv(matrices, _RANK), wanted) * found
        rest = field.clipped(rest + step * inverse(weights))
        found &= np.abs((rest - z) * weights).max(axis=0) <= within
        moved = np.abs(step).max(axis=0)
        if not (found & (moved > _CONVERGED)).any():
            break
    found &= np.abs(wanted - times_vectors(matrices, step)).max(axis=0) <= _DRIFT
    found &= moved <= np.sqrt(_CONVERGED)  # all that can be had where the root is a double one

    projector = totals.projector(rest, weights)
    size = np.abs(jacobians).max(axis=(1, 2))
    # The directions that don't count are given an eigenvalue to the left of all the others.
    shift = (2 * len(z) * size)[:, None, None] * (np.eye(len(z)) - projector)
    values, vectors = np.linalg.eig(projector @ jacobians @ projector - shift)
    members, leading = np.arange(len(size)), values.real.argmax(axis=1)
    value = values[members, leading]
    growth = np.where(np.abs(value.real) > _NO_GROWTH * size, value.real, 0)
    growth[np.trace(projector, axis1=1, axis2=2) < 0.5] = -np.inf
    return RestPoints(found, rest, growth, np.abs(value.imag), vectors[members, :, leading].real.T)


def nodes_at(field: VectorField, z: Floats) -> Quadrature:
    """Return equilibria as averages over a single point each."""
    m = z.shape[1]
    return Quadrature(field, np.zeros(m), z, np.arange(m), np.ones(m))


def zeros_at(field: VectorField, z: Floats) -> Bools:
    """Tell which species are absent at some points, and which amounts are empty."""
    return np.where(field.logged[:, None], is_absent(z), field.amounts[:, None] & (z == 0))


def invasion_rates_at(field: VectorField, z: Floats) -> Floats:
    """Return the growth rate of each state that is zero at equilibria, and NaN for the others."""

    def joint_growth(members: Ints, stages: Bools) -> Floats:
        jacobians = field.take(members).jacobians(0.0, z[:, members], stages.astype(float))
        return np.array(
            [
                np.linalg.eigvals(matrix[np.ix_(own, own)]).real.max()
                for matrix, own in zip(jacobians, stages.T, strict=True)
            ]
        )

    return nodes_at(field, z).invasion_rates(zeros_at(field, z), joint_growth)
