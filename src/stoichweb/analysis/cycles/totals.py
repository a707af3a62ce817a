"""Conserved totals, such as the nutrient in a closed system.

Each gives a cycle for every value of the total. A search must keep to the one it started with.
They are found as the null space of the rates at random states, by singular value decomposition.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.field import VectorField, inverse, times_vectors
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import finite_or_zero

# A sum whose rate is below this share of its terms' rates is conserved: that is only rounding.
_CONSERVED = 1e-12
# Newton's method restores the totals. It has converged at this step, and takes none longer than 1.
_RESTORED, _MOST_STEPS = 1e-13, 40


@per_system
def _factors(system: System) -> Ints:
    """Return the two entries of the state whose product is each term. The last entry is a 1."""
    n = len(system.states)
    is_species = np.isin(list(system.states), system.species)
    products = [(i, j) for i in np.flatnonzero(is_species) for j in np.flatnonzero(~is_species)]
    return np.array([(i, n) for i in range(n)] + products).T


def _terms(system: System, states: Floats) -> Floats:
    padded = np.concatenate([states, np.ones_like(states[:1])])
    terms: Floats = padded[_factors(system)].prod(axis=0)
    return terms


def _changes(system: System, states: Floats, changes: Floats) -> Floats:
    """Return how each term changes with the states, by the product rule."""
    left, right = _factors(system)
    x = np.concatenate([states, np.ones_like(states[:1])])
    dx = np.concatenate([changes, np.zeros_like(changes[:1])])
    total: Floats = x[left] * dx[right] + dx[left] * x[right]
    return total


@dataclass(frozen=True)
class Totals:
    """The sums that the rates leave unchanged, and their ``levels``.

    A term is a multiple of a state, or of a species times a pool, as biomass times its quota.
    ``sums`` is a stack of their coefficients, with rows of zeros for a member that has fewer.
    """

    field: VectorField
    sums: Floats
    levels: Floats

    @classmethod
    def of(cls, field: VectorField, moving: Bools, reference: Floats) -> Totals:
        """Find the totals where only the ``moving`` states are not zero, at reference states."""
        system, (n, m) = field.system, moving.shape
        count = _factors(system).shape[1]
        random = np.random.default_rng(0)
        shares = random.uniform(0.02, 1, (n, 3 * count + 30, 1))
        low, high = np.array(system.state_bounds).T[:, :, None, None]
        states = np.where(low < 0, 2 * shares - 1, shares) * field.scale[:, None]
        states = states.clip(low, high) * moving[:, None]
        t = random.uniform(0, field.forcing.period if field.forcing else 0, shares.shape[1:])
        changes = _changes(system, states, system.evaluate("rates", t, states, field.values_at(t)))
        usable = np.isfinite(changes).all(axis=0)
        changes = np.where(usable, changes, 0)
        sizes = np.linalg.norm(changes, axis=1)
        sizes[sizes == 0] = 1
        # A row for each term that is zero keeps it out of the null space.
        missing = np.eye(count) * (_terms(system, moving.astype(float)) == 0).T[:, None]
        matrices = np.concatenate([(changes / sizes[:, None]).T, missing], axis=1)
        ranks = (np.linalg.svd(matrices, compute_uv=False) > _CONSERVED).sum(axis=1)
        found = (count - ranks) * (usable.sum(axis=0) >= 2 * count)
        sums = np.zeros((m, found.max(initial=0), count))
        if sums.size:
            weakest = np.linalg.svd(matrices, full_matrices=False)[2][:, ::-1][:, : sums.shape[1]]
            sums = weakest / sizes.T[:, None]
            sums /= times_vectors(np.abs(sums), _terms(system, field.scale * moving)).T[:, :, None]
            sums[np.arange(sums.shape[1]) >= found[:, None]] = 0
        return cls(field, sums, times_vectors(sums, _terms(system, reference)))

    @property
    def count(self) -> Ints:
        count: Ints = self.sums.any(axis=2).sum(axis=1)
        return count

    def take(self, members: Ints | Bools) -> Totals:
        return Totals(self.field.take(members), self.sums[members], self.levels[:, members])

    def errors(self, z: Floats) -> Floats:
        """Return by how much each total falls short of its level."""
        terms = _terms(self.field.system, self.field.states(z))
        return self.levels - times_vectors(self.sums, terms)

    def gradients(self, z: Floats, weights: Floats) -> Floats:
        """Return a stack with a row for each total: its slopes in weighted coordinates."""
        if not self.sums.size:
            return np.zeros((z.shape[1], 0, len(z)))
        states = self.field.states(z)
        per_step = np.where(self.field.logged[:, None], states, 1) * inverse(weights)
        steps = np.eye(len(z))[:, :, None] * per_step
        changes = _changes(self.field.system, states[:, None], steps)
        return np.asarray(finite_or_zero(self.sums @ np.moveaxis(changes, -1, 0)))

    def restored(self, z: Floats, weights: Floats) -> Floats:
        """Return points close by at which the totals have their levels."""
        for _ in range(_MOST_STEPS if self.sums.size else 0):
            inverses = np.asarray(np.linalg.pinv(self.gradients(z, weights)), dtype=float)
            step = times_vectors(inverses, self.errors(z))
            length = np.abs(step).max(axis=0)
            z = self.field.clipped(z + step / np.maximum(length, 1) * inverse(weights))
            if not (length > _RESTORED).any():
                break
        return z

    def projector(self, z: Floats, weights: Floats, normal: Floats | None = None) -> Floats:
        """Return a stack of projections on the disturbances that keep the totals, and a plane."""
        fixed = self.gradients(z, weights)
        if normal is not None:
            fixed = np.concatenate([fixed, normal.T[:, None]], axis=1)
        fixed = finite_or_zero(fixed / np.linalg.norm(fixed, axis=2, keepdims=True))
        left = np.linalg.pinv(fixed) if fixed.shape[1] > 1 else fixed.transpose(0, 2, 1)
        return np.asarray(np.eye(len(z)) * (weights.T > 0)[:, None] - left @ fixed)
