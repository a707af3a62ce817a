"""The global search: local searches from quasi-random starts, until enough of them agree."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.fitting.objective import CLOSE, EXACT, ROUGH, Objective, Optimum
from stoichweb.analysis.fitting.shooting import ShootingObjective
from stoichweb.core.errors import StoichwebError
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.numerics.chunks import run_chunks

FEWEST_STARTS, MOST_STARTS = 16, 96
_AGREEING = 5
# Each start is the best of a few Sobol points, and looks at more if the model fails at those.
_CANDIDATES, _SPARE_CANDIDATES = 4, 32
# Two searches agree if their deviances are this close, which no test could tell apart, or if
# their ends are this close in the unit cube.
_SAME_DEVIANCE, _SAME_PLACE = 0.05, 1e-3
# Up to this many optima, with a deviance this near the best, are refined.
_MOST_REFINED, _CONTENDING = 4, 6.0


class FitError(StoichwebError, RuntimeError):
    """No values within the bounds give the data a likelihood.

    Examples
    --------
    >>> class Growth(sw.Model):
    ...     x = sw.Species("algae")
    ...     r = sw.Parameter(1, "growth rate")
    ...     def rates(self, v):
    ...         return {"x": v.r * v.x}
    >>> data = {"day": [0, 1], "x": [1, 2]}
    >>> try:
    ...     sw.fit(Growth(), data, free={"r": (0.1, 9)}, observe=["x"], time="day",
    ...            initial={"x": 0}, noise="lognormal")
    ... except sw.FitError as error:
    ...     print(error)
    The best fit predicts no x in row 0, where 1 was observed...
    """


@dataclass(frozen=True, eq=False)
class Multistart:
    """The distinct optima, best first; the starts made, and those that reached the best."""

    optima: list[Optimum]
    starts: int
    agreed: int


def search(
    objective: Objective,
    default: Floats,
    starts: int | None,
    seed: int,
    executor: Executor | None,
    progress: bool | None,
) -> Multistart:
    """Find the global optimum. The result does not depend on the executor."""
    from scipy.stats import qmc

    most, unknowns = starts or MOST_STARTS, objective.predictor.unknowns
    sobol = qmc.Sobol(len(unknowns.names), seed=np.random.default_rng(seed))
    points = sobol.random_base2(math.ceil(math.log2(most * _SPARE_CANDIDATES)))
    name_of_axis = np.zeros(len(default), dtype=int)
    name_of_axis[unknowns.axis] = np.arange(len(unknowns.names))[:, None]
    # Rough integration can't tell two nearly exact fits apart, so it gets a higher least sigma.
    floor = objective.noise.floor * (ROUGH.accuracy.rtol / CLOSE.accuracy.rtol) ** 2
    coarse = replace(objective, noise=replace(objective.noise, floor=floor))
    shooting, measured = ShootingObjective.of(coarse), _measured_starts(objective)

    def arguments(i: int, _: int) -> tuple[Objective, ShootingObjective | None, Floats, bool]:
        # Groups start alike, or the chance that all start well would vanish.
        candidates = points[i * _SPARE_CANDIDATES : (i + 1) * _SPARE_CANDIDATES, name_of_axis]
        # One start in four takes no hint from the data, and every other one is cut into legs.
        guided = i % 4 != 2
        if guided:
            candidates = np.where(np.isnan(measured), candidates, measured)
        if i == 0:
            candidates[:_CANDIDATES] = default
        return coarse, shooting if i % 2 else None, candidates, guided

    found: list[Optimum] = []
    for _, _, optimum in run_chunks(_descend, arguments, most, 1, executor, progress, "start"):
        found.append(optimum)
        best = min(found, key=_deviance)
        agreed = sum(_agree(best, each) for each in found)
        if not starts and len(found) >= FEWEST_STARTS and agreed >= _AGREEING:
            break
    return _refine(objective, sorted(found, key=_deviance))


def _deviance(optimum: Optimum) -> float:
    return optimum.deviance


def _agree(a: Optimum, b: Optimum) -> bool:
    close = abs(a.deviance - b.deviance) < _SAME_DEVIANCE or _distance(a, b) < _SAME_PLACE
    return close and math.isfinite(a.deviance + b.deviance)


def _distance(a: Optimum, b: Optimum) -> float:
    return float(np.abs(a.theta - b.theta).max())


def _measured_starts(objective: Objective) -> Floats:
    """Return each free initial value's first observation as a point, with NaN on other axes."""
    predictor, observations = objective.predictor, objective.observations
    unknowns = predictor.unknowns
    values = np.full(len(unknowns.labels), np.nan)
    latest_first = np.argsort(-predictor.design.time[observations.point], kind="stable")
    for j, name in enumerate(unknowns.names):
        if name in observations.quantities:
            own = observations.quantity[latest_first] == observations.quantities.index(name)
            values[objective.axes[j, latest_first[own]]] = observations.value[latest_first[own]]
    return unknowns.theta(values)


def _descend(
    objective: Objective, shooting: ShootingObjective | None, candidates: Floats, balanced: bool
) -> Optimum:
    """Make one local search, from the best of some candidates."""
    costs: list[float] = []
    for theta in candidates:
        costs.append(
            shooting.cost(theta) if shooting else objective.deviance(theta, ROUGH.accuracy)
        )
        if len(costs) >= _CANDIDATES and math.isfinite(min(costs)):
            break
    else:
        return Optimum(candidates[0], math.inf)
    theta = candidates[np.argmin(costs)]
    if shooting:
        theta = shooting.approach(theta)
    elif balanced and len(objective.noise.floor) > 1:
        theta = objective.minimise(theta, ROUGH._replace(ftol=1e-3), balanced=True).theta
    return objective.minimise(theta, ROUGH)


def _refine(objective: Objective, found: list[Optimum]) -> Multistart:
    """Take the best optimum, and the contenders that lie farthest apart, to full accuracy."""
    contenders = [each for each in found if each.deviance <= found[0].deviance + _CONTENDING]
    distinct = found[:1]
    while len(distinct) < _MOST_REFINED and math.isfinite(found[0].deviance):
        gaps = [min(_distance(each, other) for other in distinct) for each in contenders]
        if max(gaps) < _SAME_PLACE:
            break
        distinct.append(contenders[np.argmax(gaps)])
    refined = [objective.minimise(each.theta, CLOSE) for each in distinct]
    k = int(np.argmin([each.deviance for each in refined]))
    best = objective.minimise(refined[k].theta, EXACT)
    refined[k] = best = best._replace(converged=best.converged or refined[k].converged)
    reached = [best, *(a for a, b in zip(distinct, refined, strict=True) if _agree(b, best))]
    agreed = sum(any(_agree(each, other) for other in reached) for each in found)
    return Multistart([refined.pop(k), *sorted(refined, key=_deviance)], len(found), agreed)
