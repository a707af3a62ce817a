"""One model's equations in the coordinates ``z`` of a simulation, with unit-free distances.

Points are columns. Call everything here with NumPy's warnings off: trial steps can overflow.
"""

from dataclasses import replace

import numpy as np

from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, stack
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.simulation.coordinates import (
    decode,
    finite_or_zero,
    is_absent,
    logged_states,
    plain_populations,
    transformed_equations,
)
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.integrators import advance
from stoichweb.solvers.simulation.paths import Path
from stoichweb.solvers.simulation.problem import Problem

# The most steps in one integration, and so in one period.
MAX_STEPS = 100_000
# A state that is not in logarithms counts as at least this share of the largest it has been.
_LEAST_SIZE = 1e-4
# A species that has fallen by this much in its logarithm is close to underflow.
_LOST_DEPTH = 500


class Field:
    """A model's rates and paths. It notes the steps spent and how large each state has been."""

    def __init__(self, model: Model, start: Floats) -> None:
        self.model, self.system, self.values = model, system_of(model), columns_of(model)
        self.logged = np.array(logged_states(self.system))
        self.plain = plain_populations(self.system)
        self.low, self.high = np.array(self.system.state_bounds).T
        self.largest = np.abs(start)
        self.steps = 0
        self._problem = Problem.of(model, np.array([0.0, 1.0]), max_steps=MAX_STEPS)

    def states(self, z: Floats) -> Floats:
        return decode(self.system, z)

    def rates(self, z: Floats) -> Floats:
        equations = transformed_equations(self.system, bool(is_absent(z).any()))
        return stack(equations.rates(np.float64(0), z, self.values), z.shape[1:])

    def jacobians(self, z: Floats, weights: Floats) -> Floats:
        """Return a matrix for each point, in weighted coordinates; zero where a weight is."""
        equations = transformed_equations(self.system, bool(is_absent(z).any()))
        flat = stack(equations.jacobian(np.float64(0), z, self.values), z.shape[1:])
        matrices = flat.T.reshape(-1, len(z), len(z))
        weighted: Floats = finite_or_zero(matrices * weights[:, None] / weights)
        return weighted

    def flow(self, z: Floats, span: float, rtol: float, max_steps: int = MAX_STEPS) -> Flow:
        depth = np.where(self.low < 0, _LEAST_SIZE, _LEAST_SIZE**2)
        atol = {i: each for i, each in enumerate(rtol * depth * self.largest) if each > 0}
        problem = replace(self._problem, rtol=rtol, atol=atol, max_step=span, max_steps=max_steps)
        flow = Flow(problem, self.values, z[:, None], 0.0, span)
        flow.deepens = self.plain
        return flow

    def run(self, z: Floats, times: Floats, rtol: float, max_steps: int = MAX_STEPS) -> Path:
        """Integrate from one point to the last of some times."""
        path = advance(self.flow(z, times[-1], rtol, max_steps), z, times, "LSODA")
        self.steps += len(path.elapsed) - path.outputs.shape[1]
        return path

    def remember(self, z: Floats) -> None:
        """Note the sizes of the states on a path."""
        self.largest = np.fmax(self.largest, np.abs(self.states(z)).max(axis=1))

    def weights(self, z: Floats) -> Floats:
        """Return the factors that make changes along a path relative. Absent species get 0."""
        sizes = np.maximum(np.abs(z).max(axis=1), _LEAST_SIZE * self.largest)
        sizes = np.where(self.logged | (sizes == 0), 1.0, sizes)
        return np.where(self.logged & is_absent(z[:, 0]), 0.0, 1 / sizes)

    def clipped(self, z: Floats) -> Floats:
        """Return the nearest point within the states' bounds."""
        return np.where(self.logged, z, np.clip(z, self.low, self.high))

    def fading(self, z: Floats, weights: Floats, time_scale: float) -> Bools:
        """Tell which species fall along a path, and are too rare to affect any rate on it."""
        falling = self.logged & (z[:, -1] < z[:, 0])
        if not falling.any():
            return np.zeros(len(z), dtype=bool)
        sparse = z[:, :: max(1, z.shape[1] // 500)]
        influence = np.abs(self.jacobians(sparse, weights)).max(axis=(0, 1))
        # A violent start can make the time scale far shorter than that of the later path.
        influence *= np.clip(1 / influence.max(), time_scale, 1e12 * time_scale)
        faded: Bools = falling & ((influence < 1e-9) | self.lost(z.max(axis=1)))
        return faded

    def lost(self, z: Floats) -> Bools:
        """Tell which species have fallen so far that they are close to underflow."""
        return np.asarray(self.logged & (np.log(self.largest) - z > _LOST_DEPTH))

    def rest_near(self, z: Floats, weights: Floats, within: float) -> tuple[Floats, bool] | None:
        """Find an equilibrium of the weighted coordinates close by, and whether it repels."""
        rest, moving = z.copy(), weights > 0
        if not moving.any():
            return rest, False
        for _ in range(20):
            jacobian = self.jacobians(rest[:, None], weights)[0][np.ix_(moving, moving)]
            rates = (self.rates(rest[:, None])[:, 0] * weights)[moving]
            if not np.isfinite(rates).all():
                return None
            step = np.linalg.lstsq(jacobian, -rates, rcond=1e-14)[0]
            rest[moving] += step / weights[moving]
            if np.abs((rest - z) * weights).max() > within:
                return None
            if np.abs(step).max() < 1e-11:
                break
        size = np.abs(jacobian).max()
        if np.abs(rates + jacobian @ step).max() > 1e-13 * size:  # a drift that nothing checks
            return None
        return rest, bool(np.linalg.eigvals(jacobian).real.max() > 1e-11 * size)


def extent(z: Floats, weights: Floats) -> float:
    """Return the widest weighted range of a path."""
    return float((np.ptp(z, axis=1) * weights).max())
