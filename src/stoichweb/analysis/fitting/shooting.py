"""Multiple shooting, which brings a search near the optimum of an oscillating series.

With the wrong period, a whole run is out of step with the data, and the best that it can do nearby
is to lie flat. So each series is cut into legs, shorter than a cycle, that start from unknown
states of their own, the *nodes*. A penalty on the gaps between legs then rises until they close.

References
----------
Bock (1981), Numerical treatment of inverse problems in chemical reaction kinetics, in Modelling of
Chemical Reaction Systems, Springer, 102-125.
Peifer & Timmer (2007), Parameter estimation in ordinary differential equations for biochemical
processes using the method of multiple shooting, IET Systems Biology 1, 78-88.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.fitting.hybrid import ShootingGrid
from stoichweb.analysis.fitting.objective import ROUGH, Objective, Rows, least_squares
from stoichweb.analysis.fitting.predictions import Prediction, TimeSeries
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.coordinates import encode, is_absent

# The weight of a gap, against that of a residual of the same size, at each stage.
_PENALTIES = (1.0, 5.0, 25.0)
_STOPPING_RULE = ROUGH._replace(ftol=1e-3, evaluations=40)
# A turn counts once a series has come back by this share of its range.
_SWING = 0.35
_ONE_CYCLE, _FEW_RUNS = 2, 0.2
_LEGS_PER_TURN, _MOST_LEGS = 1.5, 200
# A node's axis spans this many usual sizes, or logarithms, much as a free value's does.
_NODE_WIDTH = 10.0


def count_turns(series: Floats) -> int:
    """Count the peaks and troughs that stand out from a series' range."""
    swing, turns = _SWING * np.ptp(series), -1
    low = high = series[0]
    rising = None
    for value in series.tolist():
        low, high = min(low, value), max(high, value)
        if (rising is not True and value - low > swing) or (
            rising is not False and high - value > swing
        ):
            rising = value - low > swing if rising is None else not rising
            turns, low, high = turns + 1, value, value
    return max(turns, 0)


def _seams(means: Floats, edges: Ints) -> Ints:
    """Return the points at which to cut the runs, which lie between some edges."""
    turns = np.array(
        [
            max(count_turns(row[~np.isnan(row)]) for row in part if not np.isnan(row).all())
            for part in np.hsplit(means, edges[1:-1])
        ]
    )
    seams: list[float] = []
    # Among many flasks, noise alone will give a few of them one rise and fall.
    if turns.max() >= 2 * _ONE_CYCLE or np.mean(turns >= _ONE_CYCLE) >= _FEW_RUNS:
        for run in np.flatnonzero(turns >= _ONE_CYCLE):
            first, stop = edges[run : run + 2]
            count = min(round(_LEGS_PER_TURN * (turns[run] + 1)), (stop - first) // 2, _MOST_LEGS)
            seams += np.linspace(first, stop - 1, count + 1).round().tolist()[1:-1]
    return np.array(seams, dtype=int)


@dataclass(frozen=True, eq=False)
class ShootingObjective:
    """A fit cut into legs. Each but a run's first starts at the last point of the one before."""

    objective: Objective
    series: TimeSeries
    legs: ShootingGrid
    # By node: the leg that starts there, and the point at which the one before it ends.
    later: Ints
    seam: Ints

    @classmethod
    def of(cls, objective: Objective) -> ShootingObjective | None:
        """Cut the series that oscillate, if any does."""
        series = objective.predictor
        if not isinstance(series, TimeSeries):
            return None
        # A leg can't know what an event at a density has done to the parameters before it.
        if any(each.of_parameter for event in series.problem.triggers for each in event.changes):
            return None
        design, means = series.design, _means(objective)
        edges = np.searchsorted(design.run, np.arange(len(design.start) + 1))
        seam = _seams(np.log(means) if objective.noise.kind == "lognormal" else means, edges)
        if not seam.size:
            return None
        opens = np.union1d(edges[:-1], seam + 1)
        is_first = np.isin(opens, edges)
        run = design.run[opens]
        start = np.where(is_first, design.start[run], design.time[opens - 1])
        leg = np.searchsorted(opens, np.arange(len(design.run)), "right") - 1
        legs = ShootingGrid.of(run, is_first, start, leg, design.time)
        return cls(objective, series, legs, np.flatnonzero(~is_first), seam)

    def approach(self, theta: Floats) -> Floats:
        """Return a point from which whole runs are in step with the data."""
        nodes = self.first_nodes(theta)
        size, fixed = len(theta), is_absent(nodes)
        x = np.concatenate([theta, np.where(fixed, 0, nodes / self.widths).ravel()])
        bounds = encode(self.series.system, np.array(self.series.system.state_bounds))
        bounds[self.series.logged] = -np.inf, np.inf
        low, high = (
            np.concatenate([np.full(size, edge), np.repeat(each, len(self.seam))])
            for edge, each in zip((0, 1), (bounds / self.widths).T, strict=True)
        )

        def rows(penalty: float, x: Floats) -> Rows:
            moved = x[size:].reshape(nodes.shape) * self.widths
            return self.rows(x[:size], np.where(fixed, nodes, moved), penalty)

        for penalty in _PENALTIES:
            stage = functools.partial(rows, penalty)
            x, _ = least_squares(stage, np.clip(x, low, high), low, high, _STOPPING_RULE)
        return x[:size]

    def cost(self, theta: Floats) -> float:
        """Return the sum of squares with which a search from a point would begin."""
        rows = self.rows(theta, self.first_nodes(theta), _PENALTIES[0])
        return np.inf if rows.failed else float(rows.residuals @ rows.residuals)

    def first_nodes(self, theta: Floats) -> Floats:
        """Start observed states at the data, and the others where a few sweeps leave them."""
        initial = self.series.settings(theta)[1]
        nodes = encode(self.series.system, initial)[:, self.legs.run[self.later]]
        unseen = np.isnan(self._observed_nodes)
        nodes = np.where(unseen, nodes, self._observed_nodes)
        for _ in range(3 if unseen.any() else 0):
            ends = self._integrate(theta, nodes)[0][: len(nodes), self.seam]
            nodes = np.where(unseen & np.isfinite(ends), ends, nodes)
        return nodes

    def rows(self, theta: Floats, nodes: Floats, penalty: float) -> Rows:
        """Return the weighted residuals of the data, and then those of the gaps."""
        objective, n, k = self.objective, len(nodes), len(self.series.unknowns.parameters)
        w, prediction = self._integrate(theta, nodes)
        axes = self._axes[:, self.legs.leg]
        data = objective.compare(prediction, axes[:, objective.observations.point])
        data = data.times(1 / objective.noise.spread)

        ends = w[:, self.seam].reshape(1 + k + n, n, -1)
        counted = ~(is_absent(nodes) | is_absent(ends[0]))
        own = np.broadcast_to(-self.widths, nodes.shape)
        gaps = Rows(
            (ends[0] - nodes).ravel(),
            np.vstack([ends[1:], own[None]]).reshape(k + n + 1, -1),
            np.vstack([np.tile(axes[:, self.seam], n), self._axes[k:, self.later].ravel()]),
        ).times((penalty * counted * _NODE_WIDTH / self.widths * self._gap_weight).ravel())
        spare = np.zeros((1, len(data.residuals)), dtype=int)
        return Rows(
            np.concatenate([data.residuals, gaps.residuals]),
            np.hstack([np.vstack([data.slopes, spare]), gaps.slopes]),
            np.hstack([np.vstack([data.axes, spare]), gaps.axes]),
        )

    def _integrate(self, theta: Floats, nodes: Floats) -> tuple[Floats, Prediction]:
        series, run, k = self.series, self.legs.run, len(self.series.unknowns.parameters)
        parameters, initial, seeds = series.settings(theta)
        z, free = series.start(initial, seeds)
        z, columns = z[:, run], np.zeros((len(z), len(z), len(run)))
        columns[list(series.unknowns.states)] = free[..., run]
        z[:, self.later] = nodes
        columns[..., self.later] = np.eye(len(z))[..., None] * self.widths * ~is_absent(nodes)
        found = series.integrate(
            self.legs, z, columns, parameters[:, run], seeds[:k, run], ROUGH.accuracy
        )
        return found[:2]

    @functools.cached_property
    def widths(self) -> Floats:
        return _NODE_WIDTH * np.where(self.series.logged, 1.0, self.series.sizes)[:, None]

    @functools.cached_property
    def _gap_weight(self) -> float:
        """A gap of one usual size weighs like as large an error in each observation of a leg."""
        objective, y = self.objective, self.objective.observations.value
        slopes = objective.noise.residuals(y)[1] * y / objective.noise.spread
        return float(np.sqrt(np.sum(slopes**2) / len(self.legs.run) / len(self.series.sizes)))

    @functools.cached_property
    def _axes(self) -> Ints:
        """By column and leg, the unknown. A fixed initial value has no slope, so any will do."""
        series, unknowns = self.series, self.series.unknowns
        k, n, of_legs = len(unknowns.parameters), len(series.sizes), series.axes[:, self.legs.run]
        axes = np.zeros((k + n, len(self.legs.run)), dtype=int)
        axes[[*range(k), *(k + i for i in unknowns.states)]] = of_legs
        axes[k:, self.later] = len(unknowns.labels) + np.arange(n * len(self.seam)).reshape(n, -1)
        return axes

    @functools.cached_property
    def _observed_nodes(self) -> Floats:
        """Each state's coordinate at each node, by interpolation in the data, or else NaN."""
        system, design = self.series.system, self.series.design
        states = np.full((len(system.states), len(self.seam)), np.nan)
        for name, means in zip(self.series.quantities, _means(self.objective), strict=True):
            if name not in system.states:
                continue
            for run in np.unique(design.run[self.seam]):
                seen, own = (design.run == run) & (means > 0), design.run[self.seam] == run
                if seen.any():
                    at = np.interp(design.time[self.seam[own]], design.time[seen], means[seen])
                    states[system.quantity_index(name), own] = at
        return encode(system, states)


def _means(objective: Objective) -> Floats:
    """Return the mean observation by quantity and point, or NaN where there is none."""
    observations = objective.observations
    shape = len(observations.quantities), len(objective.predictor.design.run)
    place = np.ravel_multi_index((observations.quantity, observations.point), shape)
    count = np.bincount(place, minlength=shape[0] * shape[1])
    total = np.bincount(place, observations.value, len(count))
    return (total / np.where(count, count, np.nan)).reshape(shape)
