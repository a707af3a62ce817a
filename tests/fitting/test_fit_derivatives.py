"""Across kinks, jumps and events, fits match `simulate`, and derivatives its differences."""

import numpy as np
import pytest
import sympy

import stoichweb as sw
from stoichweb.analysis.fitting.columns import Data
from stoichweb.analysis.fitting.design import read_study
from stoichweb.analysis.fitting.driver import predictor_for
from stoichweb.analysis.fitting.noise import read_noise
from stoichweb.analysis.fitting.objective import CLOSE, Objective
from stoichweb.analysis.fitting.shooting import ShootingObjective
from stoichweb.analysis.fitting.unknowns import read_unknowns
from stoichweb.core.system import system_of

LOSSES = {
    "smooth": lambda v: v.m,
    "kink": lambda v: v.m * sympy.Min(v.x, v.c),
    "jump at a density": lambda v: sympy.Piecewise((v.m, v.x > v.c), (0, True)),
    "jump at a fitted time": lambda v: sympy.Piecewise((v.m, v.t > v.c), (0, True)),
    "jump at a forced level": lambda v: sympy.Piecewise((v.m, v.x > v.c * v.S / 9), (0, True)),
    "fitted period": lambda v: sympy.Piecewise((v.m, sympy.Mod(v.t, v.c) < 1), (0, True)),
    "steps": lambda v: v.m / sympy.ceiling(v.x / v.c / 2),
}


class Culture(sw.Model):
    x = sw.Species("algae")
    N = sw.Pool("nutrient", initial=8)
    r = sw.Parameter(1, "growth rate")
    m = sw.Parameter(0.2, "loss rate")
    c = sw.Parameter(2.7, "where the loss changes")
    S = sw.Parameter(9, "supply")
    loss = sw.Option("smooth", "form of the loss", choices=tuple(LOSSES))

    @sw.derived("uptake")
    def uptake(self, v):
        return v.r * v.N / (2 + v.N) * v.x

    def rates(self, v):
        return {"x": v.uptake - LOSSES[v.loss](v) * v.x, "N": (v.S - v.N) / 2 - v.uptake / 4}


TIMED = [
    sw.Event(0, scale={"x": 0.9}),
    sw.Event([2, 5.5], scale={"x": 0.5, "N": 0.5}, add={"x": 0.2, "N": 1}),
    sw.Event(4, set={"N": 3, "m": 0.1}),
    sw.Event(6, scale={"r": 0.8}),
    sw.Event(8, add={"r": 0.1}),
]
CASES = {
    **{loss: (loss, {}) for loss in LOSSES},
    "jump at a forced level": ("jump at a forced level", {"forcing": {"S": lambda t: 9 + t}}),
    "a table": ("kink", {"forcing": {"S": {0: 9, 3.3: 1}}}),
    "a level that jumps": ("jump at a forced level", {"forcing": {"S": {0: 50, 2.5: 5}}}),
    "pushed past a level": (
        "smooth",
        {"events": [sw.Event(1.5, add={"x": 3}), sw.Event(above={"x": 4}, scale={"x": 0.3})]},
    ),
    "timed events": ("smooth", {"events": TIMED}),
    "stocking": ("smooth", {"events": [sw.Event(1, remove="x"), sw.Event(3, add={"x": 1})]}),
    "harvests": ("smooth", {"events": sw.Event(above={"x": 3}, scale={"x": 0.5}, add={"N": 1})}),
    "feeding": ("kink", {"events": sw.Event(above={"uptake": 1.5}, scale={"r": 0.7})}),
}
TIMES = np.arange(9.0)
TRUTH = {"r": 1, "m": 0.2, "c": 2.7, "x": 1, "N": 8}


def objective_of(model, data, free, forcing=None, events=None):
    table = Data(data)
    study = read_study(model, table, list(data)[1:], "t", None, None, (), None)
    unknowns = read_unknowns(system_of(model), study, free, ())
    predictor = predictor_for(model, study, unknowns, forcing, events, 1)
    return Objective(predictor, study.observations, read_noise(table, study, "normal", 1))


def simulated(model, values, options):
    r, m, c, x, N = values
    run = sw.simulate(model.replace(r=r, m=m, c=c), TIMES, [x, N], rtol=1e-11, **options)
    return np.array([run["x"], run["uptake"]])


@pytest.mark.parametrize("case", CASES)
def test_predictions_and_their_derivatives(case):
    loss, options = CASES[case]
    model, truth = Culture(loss=loss), np.array(list(TRUTH.values()))
    x, uptake = simulated(model, truth, options)
    data = {"t": TIMES, "x": x, "uptake": uptake}
    free = {name: (value / np.e**0.5, value * np.e**0.5) for name, value in TRUTH.items()}
    predictor = objective_of(model, data, free, **options).predictor
    values, slopes = predictor(np.full(5, 0.5), CLOSE.accuracy)
    np.testing.assert_allclose(values, [x, uptake], rtol=1e-7)
    for found, step in zip(slopes, 1e-5 * np.diag(truth), strict=True):
        change = simulated(model, truth + step, options) - simulated(model, truth - step, options)
        np.testing.assert_allclose(found, change / 2e-5, rtol=1e-4, atol=1e-4)


def test_a_fit_finds_a_lag_and_a_forecast_keeps_the_forcing_and_events():
    options = {"forcing": {"S": lambda t: 9 + t}, "events": sw.Event([3, 12], scale={"x": 0.5})}
    model, t = Culture(loss="jump at a fitted time"), np.arange(15.0)
    x = sw.simulate(model.replace(c=4.4), t, **options)["x"]
    data = {"t": t[:9], "x": x[:9]}
    fit = sw.fit(model, data, free={"c": (1, 7)}, observe=["x"], time="t", starts=1, **options)
    assert fit.values["c"] == pytest.approx(4.4)
    np.testing.assert_allclose(fit.predict(t).x, x, rtol=1e-6)


def test_a_fixed_catch_that_ends_at_zero():
    class Fishery(sw.Model):
        N = sw.Pool("stock", initial=10)
        catch = sw.Parameter(1, "catch")

        def rates(self, v):
            return {"N": -sympy.Piecewise((v.catch, v.N > 0), (0, True))}

    data = {"t": [0, 1, 2, 5, 6], "N": [10, 7, 4, 0, 0]}
    free = {"catch": (0.1, 9)}
    fit = sw.fit(Fishery(), data, free=free, observe=["N"], time="t", sigma=1, starts=2)
    assert (fit.values["catch"], fit.errors["catch"]) == pytest.approx((3, 5**-0.5))


def test_the_legs_of_multiple_shooting_join_up_and_have_the_right_derivatives():
    t, events = np.arange(21.0), [sw.Event([4, 8, 12, 16], scale={"x": 0.1}), TIMED[3]]
    run = sw.simulate(Culture(), t, events=events, rtol=1e-10)
    free = {"r": (0.5, 2), "N": (4, 16)}
    shooting = ShootingObjective.of(
        objective_of(Culture(), {"t": t, "x": run["x"]}, free, events=events)
    )
    nodes = np.array([np.log(run["x"]), run["N"]])[:, shooting.seam]
    assert {4, 6, 8, 12, 16} & set(shooting.seam)
    rows = shooting.rows(np.full(2, 0.5), nodes, 2)
    np.testing.assert_allclose(rows.residuals, 0, atol=1e-3)

    move = 1e-4 * np.random.default_rng(0).normal(size=2 + nodes.size)
    shift = move[2:].reshape(nodes.shape) * shooting.widths
    up, down = (shooting.rows(0.5 + s * move[:2], nodes + s * shift, 2) for s in (1, -1))
    change = (up.residuals - down.residuals) / 2
    np.testing.assert_allclose(rows.dense(len(move)) @ move, change, rtol=0.01, atol=1e-5)
