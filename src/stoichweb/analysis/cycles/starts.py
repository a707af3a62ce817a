"""Starting points beside equilibria, from which a path can leave them."""

import numpy as np

from stoichweb.analysis.cycles.field import VectorField
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.coordinates import encode

# The relative step away from the equilibrium, and an absent species' share of its usual size.
_NUDGE, _SEED = 1e-2, 1e-6


def default_start(model: Model) -> Floats:
    """Return the model's own initial state as a vector."""
    return np.array(list(model.initial.values()))


def seeded(field: VectorField, states: Floats) -> Floats:
    """Return the coordinates of some states, with a few of every absent species."""
    absent = np.isin(list(field.system.states), field.system.species)[:, None] & (states == 0)
    return encode(field.system, np.where(absent, _SEED * field.scale, states))


def beside_each(field: VectorField, states: Floats) -> tuple[Ints, Floats]:
    """Return `seeded` starts along each state's least stable direction, and whose each is."""
    logged, z = field.logged[:, None], seeded(field, states)
    is_species = np.isin(list(field.system.states), field.system.species)[:, None]
    sizes = np.where(logged, 1.0, np.where(states == 0, field.scale, np.abs(states)))
    present = ~(is_species | logged) | (states > 0)
    values, vectors = np.linalg.eig(field.jacobians(0.0, z, present / sizes))
    members, leading = np.arange(len(values)), values.real.argmax(axis=1)
    value, direction = values[members, leading], vectors[members, :, leading].real.T * present
    # Unless only invasion unsettles it, step aside: both ways, if the path won't spiral.
    aside = direction.any(axis=0) & ((value.real > 0) | present.all(axis=0))
    step = np.where(aside, _NUDGE * sizes * direction / np.abs(direction).max(axis=0), 0)
    both = np.flatnonzero(aside & (value.imag == 0))
    return np.append(members, both), field.clipped(np.hstack([z + step, (z - step)[:, both]]))
