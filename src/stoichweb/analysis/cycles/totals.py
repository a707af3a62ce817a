"""Conserved totals, such as the nutrient in a closed system.

Each gives a cycle for every value of the total. Shooting must keep to the one it started with.
"""

import numpy as np

from stoichweb.analysis.cycles.field import Field
from stoichweb.core.numerics.arrays import Bools, Floats


class Totals:
    """The sums that the rates leave unchanged, with their levels at a reference state.

    A term is a multiple of a state, or of a species times a pool, as biomass times its quota.
    The sums are found from the rates at random states in which only ``moving`` ones are not zero.
    """

    def __init__(self, field: Field, moving: Bools, reference: Floats) -> None:
        self._field = field
        n = len(moving)
        is_species = np.isin(list(field.system.states), field.system.species)
        species, pools = np.flatnonzero(moving & is_species), np.flatnonzero(moving & ~is_species)
        # Each term is a product of two entries of the state, to which a 1 is appended.
        pairs = [(i, n) for i in np.flatnonzero(moving)] + [(i, j) for i in species for j in pools]
        self._left, self._right = np.array(pairs).T
        self._sums = self._conserved(moving)
        self._levels = self._sums @ self._terms(reference)

    def gradients(self, z: Floats, weights: Floats) -> Floats:
        """Return a row for each total: its slopes in weighted coordinates."""
        states = self._field.states(z)
        per_step = np.where(self._field.logged, states, 1) / np.where(weights > 0, weights, np.inf)
        gradients: Floats = self._sums @ self._changes(states[:, None], np.diag(per_step))
        return gradients

    def restored(self, z: Floats, weights: Floats) -> Floats:
        """Return the nearest point at which the totals have their levels."""
        for _ in range(4 if len(self._sums) else 0):
            errors = self._levels - self._sums @ self._terms(self._field.states(z))
            step = np.linalg.lstsq(self.gradients(z, weights), errors, rcond=None)[0]
            z = z + step / np.where(weights > 0, weights, np.inf)
        return z

    def _terms(self, state: Floats) -> Floats:
        padded = np.append(state, 1.0)
        terms: Floats = padded[self._left] * padded[self._right]
        return terms

    def _changes(self, states: Floats, changes: Floats) -> Floats:
        """How each term changes with the states, by the product rule."""
        x = np.vstack([states, np.ones(states.shape[1])])
        dx = np.vstack([changes, np.zeros(changes.shape[1])])
        total: Floats = x[self._left] * dx[self._right] + dx[self._left] * x[self._right]
        return total

    def _conserved(self, moving: Bools) -> Floats:
        field, count = self._field, len(self._left)
        shares = np.random.default_rng(0).uniform(0.02, 1, (len(moving), 4 * count + 60))
        signs = np.where(field.low[:, None] < 0, 2 * shares - 1, shares)
        states = (signs.T * field.largest).clip(field.low, field.high).T * moving[:, None]
        rates = field.system.evaluate("rates", 0.0, states, field.values)
        changes = self._changes(states, rates)
        changes = changes[:, np.isfinite(changes).all(axis=0)]
        if changes.shape[1] < 2 * count:
            return np.empty((0, count))
        sizes = np.linalg.norm(changes, axis=1)
        sizes[sizes == 0] = 1
        _, strengths, sums = np.linalg.svd(changes.T / sizes, full_matrices=False)
        conserved: Floats = sums[strengths < 1e-12] / sizes
        magnitudes = np.abs(conserved) @ self._terms(field.largest)
        scaled: Floats = conserved / magnitudes[:, None]
        return scaled
