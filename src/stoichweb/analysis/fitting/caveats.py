"""Reasons to doubt a fit, as sentences."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from stoichweb.analysis.fitting.estimate import Estimate
from stoichweb.analysis.fitting.objective import CLOSE
from stoichweb.analysis.fitting.profiles import normal_quantile
from stoichweb.core.numerics.arrays import Bools, Floats, Ints

LEVEL = 0.95
# In the unit cube: how near a bound counts as on it, and how far apart two optima are distinct.
_AT_BOUND, _APART = 1e-4, 1e-2
# An unknown is profiled if this many standard errors reach a bound, or if one is this large in
# logarithms. The rest are well inside the range where the Gauss-Newton picture holds.
_REACH, _VAGUE = 3.0, 0.3
_MOST_PROFILED, _MOST_NAMED = 12, 8
# Beyond this correlation, two estimates trade off against each other.
_TRADE_OFF = 0.98
# Neighbouring residuals are plainly correlated past this value, and this many standard errors.
_CORRELATED, _SIGNIFICANT = 0.3, 2.6
# Scatter is plainly greater than was assumed past this ratio of variances, and this p-value.
_OVERDISPERSED, _UNLIKELY = 1.5, 1e-3


def doubts_about_values(estimate: Estimate) -> list[str]:
    """Return the reasons why the likelihood is not one round hill inside the bounds."""
    return [
        *_at_bounds(estimate),
        *_at_failure(estimate),
        *_unidentified(estimate),
        *_rivals(estimate),
    ]


def other_doubts(estimate: Estimate) -> list[str]:
    """Return what is amiss with the search, the residuals and the data."""
    return [*_search(estimate), *_correlated(estimate), *_scatter(estimate)]


def _listed(names: Iterable[str]) -> str:
    *most, last = names
    if len(most) >= _MOST_NAMED:
        most, last = most[: _MOST_NAMED - 1], f"{len(most) - _MOST_NAMED + 2} others"
    return f"{', '.join(most)} and {last}" if most else last


def _named(estimate: Estimate, axes: Ints) -> str:
    return _listed(estimate.unknowns.labels[i] for i in axes)


def _is_at_bound(estimate: Estimate) -> Bools:
    return np.minimum(estimate.theta, 1 - estimate.theta) < _AT_BOUND


def _at_bounds(estimate: Estimate) -> Iterator[str]:
    unknowns = estimate.unknowns
    for i in np.flatnonzero(_is_at_bound(estimate) & ~estimate.curvature.inert):
        side, bound = (
            ("upper", unknowns.high) if estimate.theta[i] > 0.5 else ("lower", unknowns.low)
        )
        yield (
            f"{unknowns.labels[i]} is at its {side} bound, {bound[i]:g}, so the best value may lie "
            "beyond, and its standard error means little. Widen the bounds if that is possible."
        )


def _at_failure(estimate: Estimate) -> Iterator[str]:
    """Look a little way uphill, where a search that was stopped by a failure would have gone."""
    objective, theta = estimate.objective, estimate.theta
    rows = objective.rows(theta, CLOSE.accuracy)
    rows = rows.times(objective.noise.weights(rows.residuals))
    uphill = -np.bincount(rows.axes.ravel(), (rows.slopes * rows.residuals).ravel(), len(theta))
    beyond = np.clip(theta + _AT_BOUND * uphill / (np.abs(uphill).max() or 1), 0, 1)
    if math.isinf(objective.deviance(beyond, CLOSE.accuracy)):
        name = estimate.unknowns.labels[np.abs(uphill).argmax()]
        yield (
            f"The model fails just beyond the fitted {name}, "
            "as when a budget runs out or a steady state is lost. That holds the fit back, so its "
            "standard errors mean little. Check the values that are not free."
        )


def _unidentified(estimate: Estimate) -> Iterator[str]:
    curvature, theta = estimate.curvature, estimate.theta
    if curvature.inert.any():
        yield (
            f"The data can't identify {_named(estimate, np.flatnonzero(curvature.inert))}: near "
            "the fitted value, there is no effect on what was observed."
        )
    for axes in curvature.combinations:
        yield (
            f"The data can't identify {_named(estimate, axes)} apart, but only in combination: a "
            "change in one is made up by the rest. Fix one of them, or observe another quantity."
        )
    errors, unknowns = curvature.errors, estimate.unknowns
    room = np.minimum(theta, 1 - theta)
    vague = (_REACH * errors > room) | (unknowns.logged & (errors * unknowns.width > _VAGUE))
    suspects = np.flatnonzero(np.isfinite(errors) & (vague | _differs_in_rivals(estimate)))
    shared_first = suspects[
        np.argsort(["[" in unknowns.labels[i] for i in suspects], kind="stable")
    ]
    for i in shared_first[:_MOST_PROFILED]:
        yield from _open_interval(estimate, int(i))
    if (rest := shared_first[_MOST_PROFILED:]).size:
        yield f"The data may not identify {_named(estimate, rest)}. Look at their intervals."


def _open_interval(estimate: Estimate, axis: int) -> Iterator[str]:
    low, high = estimate.profile(axis, quick=True).interval(LEVEL)
    reached = [side for side, hit in (("lower", low == 0), ("upper", high == 1)) if hit]
    covariance = estimate.curvature.covariance
    tied = covariance[axis] ** 2 > _TRADE_OFF**2 * covariance[axis, axis] * covariance.diagonal()
    tied[axis] = False
    if len(reached) > int(_is_at_bound(estimate)[axis]):
        partners = _named(estimate, np.flatnonzero(tied)) if tied.any() else ""
        yield (
            f"The data can't identify {estimate.unknowns.labels[axis]} within its bounds: its 95% "
            f"interval reaches the {' and the '.join(reached)} "
            f"bound.{f' It trades off against {partners}.' if partners else ''}"
        )


def _rival_optima(estimate: Estimate) -> list[tuple[Floats, float, Bools]]:
    """Return each optimum that the data can't reject, its deficit, and the axes that differ."""
    best, *others = estimate.search.optima
    curvature, rivals = estimate.curvature, []
    for other in others:
        rise = other.deviance - best.deviance
        # Two ends on one flat valley are no rivals: the valley has its own caveat.
        apart = np.abs(other.theta - best.theta) > np.maximum(_APART, curvature.errors / 10)
        if rise < normal_quantile(LEVEL) ** 2 and apart.any():
            rivals.append((other.theta, max(rise, 0) / 2, apart))
    return rivals


def _differs_in_rivals(estimate: Estimate) -> Bools:
    differs = np.zeros(len(estimate.theta), dtype=bool)
    for _, _, apart in _rival_optima(estimate):
        differs |= apart
    return differs


def _rivals(estimate: Estimate) -> Iterator[str]:
    unknowns = estimate.unknowns
    for theta, deficit, apart in _rival_optima(estimate)[:1]:
        values = unknowns.values(theta)
        listing = _listed(f"{unknowns.labels[i]} = {values[i]:.4g}" for i in np.flatnonzero(apart))
        yield (
            f"A rival optimum, with {listing}, fits about as well: its log-likelihood is only "
            f"{deficit:.2f} lower. Standard errors don't allow for it, and intervals do."
        )


def _search(estimate: Estimate) -> Iterator[str]:
    search = estimate.search
    if search.agreed < 2:
        yield (
            f"Only 1 of {search.starts} starts reached this optimum, so there may be a better "
            "one. Narrow the bounds, or raise starts=."
        )
    if not search.optima[0].converged:
        yield "The optimiser ran out of steps, so the values may be a little off the optimum."


def _correlated(estimate: Estimate) -> Iterator[str]:
    """Replicates are averaged first, and pairs of neighbours never span two groups."""
    study, design = estimate.study, estimate.study.design
    observations, system = study.observations, estimate.objective.predictor.system
    orders = {"time": design.time} if study.time is not None else {}
    if study.time is None:
        orders = {n: design.parameters[system.parameter_indices(n)[0]] for n in study.given}
    for q, name in enumerate(observations.quantities):
        own = observations.quantity == q
        residuals, point = estimate.standardised[own], observations.point[own]
        # Residuals far below their sigma are only the error of integration.
        for along, position in orders.items() if np.mean(residuals**2) > 0.01 else ():
            keys = np.stack([design.group[design.run[point]], position[point]])
            (group, _), place = np.unique(keys, axis=1, return_inverse=True)
            means = np.bincount(place.ravel(), residuals) / np.sqrt(np.bincount(place.ravel()))
            pairs = group[1:] == group[:-1]
            correlation = np.sum((means[1:] * means[:-1])[pairs]) / (np.sum(means**2) or 1)
            if correlation > max(_CORRELATED, _SIGNIFICANT / math.sqrt(max(pairs.sum(), 1))):
                yield (
                    f"The residuals of {name} are correlated along {along} ({correlation:.2f} "
                    "between neighbours), so the model misses a pattern in the data, and errors "
                    "and intervals are too narrow."
                )
                break


def _scatter(estimate: Estimate) -> Iterator[str]:
    from scipy.special import chdtrc

    noise, names = estimate.objective.noise, estimate.study.observations.quantities
    if noise.floor.size:
        exact = noise.variances(estimate.residuals) < 2 * noise.floor
        if exact.any() and not exact.all():
            yield (
                f"The fit of {_listed(names[i] for i in np.flatnonzero(exact))} is exact, so its "
                "sigma is zero and the likelihood and AIC mean nothing. Give sigma=."
            )
        return
    squares = estimate.standardised**2
    if noise.kind == "poisson":  # Pearson's statistic, which holds for small counts too
        mean = estimate.predicted
        squares = (noise.observed - mean) ** 2 / np.where(mean > 0, mean, np.inf)
    freedom = len(squares) - len(estimate.theta)
    ratio = squares.sum() / freedom
    if ratio > _OVERDISPERSED and chdtrc(freedom, squares.sum()) < _UNLIKELY:
        assumed = "Poisson noise" if noise.kind == "poisson" else "sigma="
        yield (
            f"The variance of {_listed(names)} about the fit is {ratio:.3g} times what {assumed} "
            "allows, so errors and intervals are too narrow."
        )
