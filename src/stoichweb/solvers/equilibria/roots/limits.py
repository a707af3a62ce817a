"""Values that are 0/0 where some states are zero, as F M / (F + M) is with neither sex."""

from collections.abc import Callable

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats

# Zero is approached to these two distances. Both are far below any scale of a model, and their
# cubes are still floats.
NEAR, NEARER = 1e-40, 1e-80
_RAYS = 4
# A value that falls by the first factor between them tends to zero. Values that agree to the
# second share of their terms are one limit.
_VANISHING, _AGREEING = 1e-3, 1e-9


def directions(size: int, count: int) -> Floats:
    """Return columns of positive numbers: equal ones, then ones that are up to 100 times apart."""
    found = 10 ** np.random.default_rng(0).uniform(-1, 1, (size, count))
    found[:, 0] = 1
    return np.asarray(found)


def limits(
    evaluate: Callable[[Floats], Floats], states: Floats, zero: Bools
) -> tuple[Floats, Bools]:
    """Take limits along several rays to the ``zero`` states. They are NaN if the rays disagree.

    ``evaluate`` and the result hold values, then their magnitudes, with a column for each point.
    Also say which values vanish when multiplied by the distance, as a per-capita rate must.
    """
    rays = directions(len(states), _RAYS).T[..., None]
    near, nearer = (
        np.stack([evaluate(np.where(zero, distance * ray, states)) for ray in rays], axis=1)
        for distance in (NEAR, NEARER)
    )
    values, sizes = np.concatenate([near, nearer], axis=1)
    vanishes = (abs(nearer[0]) <= _VANISHING * abs(near[0])).all(axis=0)
    agrees = np.ptp(values, axis=0) <= _AGREEING * abs(sizes).min(axis=0)
    found = np.where(vanishes, 0, np.where(agrees, nearer[:, 0], np.nan))
    return found, (NEARER * abs(nearer[0]) <= _VANISHING * NEAR * abs(near[0])).all(axis=0)
