"""How observations scatter about predictions: residuals, weights and the likelihood.

Every likelihood here becomes a sum of squares. Poisson counts have deviance residuals (McCullagh
& Nelder 1989, Generalized Linear Models, 2nd ed., section 2.4). Unknown sigmas are concentrated
out, which leaves the geometric mean of the variances to be minimised.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from stoichweb.analysis.fitting.columns import Data
from stoichweb.analysis.fitting.design import Study
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.names import canonical_keys
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

KINDS = ("normal", "lognormal", "poisson")
# Stands for a prediction of zero under a logarithm, so that a search can get away from it.
_TINY = 1e-250
# No sigma is estimated below this share of its data's size, where integration error would set it.
_LEAST_SIGMA = 1e-7
# Closer than this to a count, a deviance residual cancels, and its series is used.
_NEAR_COUNT = 1e-4


@dataclass(frozen=True, eq=False)
class Noise:
    """The error model of some observations."""

    kind: str
    observed: Floats
    # By observation: the known sigma, or else the data's own spread, which puts quantities with
    # different units on one footing.
    spread: Floats
    # By observation, the number of its sigma; and by sigma, the least variance. These are empty
    # when none is estimated.
    pool: Ints
    floor: Floats

    def residuals(self, predicted: Floats) -> tuple[Floats, Floats]:
        """Return prediction less observation on the noise's own scale, and its derivative."""
        y = self.observed
        if self.kind == "normal":
            return predicted - y, np.ones(len(y))
        mean, possible = np.maximum(predicted, _TINY), predicted > _TINY
        if self.kind == "lognormal":
            return np.log(mean) - np.log(y), np.where(possible, 1 / mean, 0.0)
        from scipy.special import kl_div

        excess = mean / np.maximum(y, 1) - (y > 0)
        near = (y > 0) & (np.abs(excess) < _NEAR_COUNT)
        far = np.sign(excess) * np.sqrt(2 * np.abs(kl_div(y, mean)))
        residuals = np.where(near, np.sqrt(y) * excess * (1 - excess / 3), far)
        slopes = np.where(near, mean**-0.5, (1 - y / mean) / np.where(near, 1, far))
        return residuals, np.where(possible, slopes, 0.0)

    def impossible(self, predicted: Floats) -> Bools:
        """Tell which observations could not have been made."""
        return (self.kind != "normal") & (predicted <= _TINY) & (self.observed > 0)

    def variances(self, residuals: Floats) -> Floats:
        """Return the maximum-likelihood estimate of each unknown sigma, squared."""
        return np.bincount(self.pool, residuals**2) / np.bincount(self.pool) + self.floor

    def sigmas(self, residuals: Floats) -> Floats:
        """Return each observation's sigma, known or estimated."""
        return np.sqrt(self.variances(residuals))[self.pool] if self.floor.size else self.spread

    def weights(self, residuals: Floats) -> Floats:
        """Return weights whose sum of squares has the likelihood's own optimum and gradient."""
        if self.floor.size < 2:
            return 1 / self.spread
        sigmas = self.sigmas(residuals)
        weights: Floats = np.exp(np.mean(np.log(sigmas / self.spread))) / sigmas
        return weights

    def deviance(self, residuals: Floats) -> float:
        """Return -2 times the log-likelihood of the data as they were given."""
        y = self.observed
        if self.kind == "poisson":
            from scipy.special import gammaln, xlogy

            return float(np.sum(residuals**2 + 2 * (y - xlogy(y, y) + gammaln(y + 1))))
        sigmas = self.sigmas(residuals)
        squares = len(y) if self.floor.size else np.sum((residuals / sigmas) ** 2)
        change_of_scale = 2 * np.log(y).sum() if self.kind == "lognormal" else 0
        return float(squares + np.log(2 * math.pi * sigmas**2).sum() + change_of_scale)


def read_noise(data: Data, study: Study, kind: object, sigma: object) -> Noise:
    """Check ``noise=`` and ``sigma=`` against the data."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise BadValueError(f"noise={kind!r} is not known. {suggest(kind, KINDS)}")
    _check_support(data, study, kind)
    y, quantity = study.observations.value, study.observations.quantity
    none = np.zeros(0, dtype=int)
    if kind == "poisson":
        if sigma is not None:
            raise BadValueError(
                "Poisson noise has no sigma: its variance is its mean. Omit sigma=."
            )
        return Noise(kind, y, np.ones(len(y)), none, np.zeros(0))
    shared = isinstance(sigma, str) and sigma == "shared"
    if sigma is not None and not shared:
        return Noise(kind, y, _known_sigmas(data, study, sigma), none, np.zeros(0))
    pool = quantity * (not shared)
    scaled = np.log(y) if kind == "lognormal" else y
    parts = [scaled[pool == i] for i in range(pool.max() + 1)]
    sizes = np.array([1.0 if kind == "lognormal" else np.abs(p).max() or 1.0 for p in parts])
    deviations = np.array([part.std() for part in parts])
    spread = np.where(deviations > _LEAST_SIGMA * sizes, deviations, sizes)
    return Noise(kind, y, spread[pool], pool, (_LEAST_SIGMA * sizes) ** 2)


def _check_support(data: Data, study: Study, kind: str) -> None:
    for column in (each for columns in study.observe.values() for each in columns):
        values = data.numbers(column)
        if kind == "lognormal":
            data.refuse(
                column,
                values <= 0,
                "Lognormal noise needs positive values. Use noise='poisson' for counts or "
                "noise='normal', or leave the cell blank if nothing could be measured.",
            )
        elif kind == "poisson":
            data.refuse(
                column,
                (values < 0) | (values % 1 > 0),
                "Poisson noise needs whole counts. Observe the count itself, as a derived "
                "quantity, or use noise='lognormal'.",
            )


def _known_sigmas(data: Data, study: Study, sigma: object) -> Floats:
    observations, names = study.observations, study.observations.quantities
    by_name = canonical_keys(sigma) if isinstance(sigma, Mapping) else dict.fromkeys(names, sigma)
    if by_name.keys() != set(names):
        raise BadValueError(
            f"sigma needs a value for each observed quantity ({', '.join(names)}), but it has "
            f"{', '.join(map(str, by_name)) or 'none'}."
        )
    sigmas = np.empty(len(observations.value))
    for i, name in enumerate(names):
        given, own = by_name[name], observations.quantity == i
        if isinstance(given, str):
            values, rows = data.numbers(given), observations.row[own]
            wrong = ~(values > 0) & np.isin(np.arange(len(data)), rows)
            data.refuse(given, wrong, f"Each observation of {name} needs a positive sigma.")
            sigmas[own] = values[rows]
        elif isinstance(given, Real) and 0 < float(given) < math.inf:
            sigmas[own] = given
        else:
            raise BadValueError(
                f"sigma={given!r} must be None, 'shared', a positive number or a column, or a "
                "mapping from quantities to numbers or columns."
            )
    return sigmas
