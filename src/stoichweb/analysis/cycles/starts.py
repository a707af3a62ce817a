"""Starting points beside an equilibrium, from which a path can leave it."""

import numpy as np

from stoichweb.analysis.cycles.field import Field
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.simulation.coordinates import encode

# The relative step away from the equilibrium, and an absent species' share of its default.
_NUDGE, _SEED = 1e-2, 1e-6


def default_start(model: Model) -> Floats:
    """Return the model's own initial state as a vector."""
    return np.array(list(model.initial.values()))


def beside(model: Model, state: Floats) -> list[Floats]:
    """Return starts along the least stable direction, with a few of every absent species."""
    usual = np.abs(default_start(model))
    is_species = np.isin(model.state_names, system_of(model).species)
    seeded = np.where(is_species & (state == 0), _SEED * np.where(usual > 0, usual, 1), state)
    field = Field(model, np.where(state == 0, usual, state))
    with np.errstate(all="ignore"):
        z = encode(system_of(model), seeded[:, None])
        sizes = np.where(field.logged | (field.largest == 0), 1.0, field.largest)
        present = np.where(is_species | field.logged, state > 0, True)
        if not present.any():
            return [seeded]
        jacobian = field.jacobians(z, 1 / sizes)[0][np.ix_(present, present)]
        values, vectors = np.linalg.eig(jacobian)
        leading = values.real.argmax()
        if values[leading].real <= 0 and (seeded != state).any():  # only invasion unsettles it
            return [seeded]
        direction = np.zeros(len(state))
        direction[present] = vectors[:, leading].real
        step = _NUDGE * sizes * direction / np.abs(direction).max()
        sides = (1,) if values[leading].imag else (1, -1)
        return [field.states(z[:, 0] + side * step) for side in sides]
