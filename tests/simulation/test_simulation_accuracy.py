"""Exact solutions, conservation laws, other solvers and the figures of the published models."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from simulation.small_models import BOTH_WAYS, METHODS, ClosedLoop, one_state, python_only, signed

import stoichweb as sw
from stoichweb import models
from stoichweb.solvers.simulation import rosenbrock
from stoichweb.solvers.simulation.dormand_prince import take_step
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.problem import parse_problem

both_ways = pytest.mark.parametrize("run", BOTH_WAYS)
LOGISTIC = one_state(lambda v: v.x * (1 - v.x), initial=0.1)


def logistic(t):
    return 1 / (1 + 9 * np.exp(-np.asarray(t)))


@pytest.mark.parametrize(
    ("model", "start", "exact"),
    [
        (LOGISTIC, np.log(0.1), np.log(logistic(4))),
        (one_state(lambda v: sympy.cos(v.t) - v.x, signed), 0.5, (np.sin(4) + np.cos(4)) / 2),
    ],
)
@python_only
def test_the_batched_method_has_order_five(model, start, exact):
    def error(steps):
        z, h = np.full((1, 1), start), np.array([4 / steps])
        flow = Flow(parse_problem(model, np.array([0.0, 4.0])), [np.float64(1)], z, 0.0, 4.0)
        for n in range(steps):
            z = take_step(flow, n * h, z, flow.diagnostics(n * h, z).rates, h).z
        return abs(z.item() - exact)

    assert np.log2(error(64) / error(128)) == pytest.approx(5, abs=0.3)


@python_only
def test_the_batched_stiff_method_has_order_five():
    def error(steps):
        z, h = np.full((1, 1), np.log(0.1)), np.array([4 / steps])
        flow = Flow(parse_problem(LOGISTIC, np.array([0.0, 4.0])), [np.float64(1)], z, 0.0, 4.0)
        for _ in range(steps):
            z, _ = rosenbrock.take_step(flow, z, flow.rates(0.0, z), h)
        return abs(z.item() - np.log(logistic(4)))

    assert np.log2(error(32) / error(64)) == pytest.approx(5, abs=0.3)


@both_ways
@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10, 1e-13])
def test_the_error_follows_the_tolerance(run, rtol):
    t = np.linspace(0, 10, 101)
    assert run(LOGISTIC, t, rtol=rtol)["x"] == pytest.approx(logistic(t), rel=30 * rtol, abs=0)


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_every_method_solves_the_logistic(method):
    run = sw.simulate(LOGISTIC, 10, method=method, max_step=1)
    assert run["x"] == pytest.approx(logistic(run.t), rel=1e-6)


@both_ways
def test_a_closed_system_keeps_its_nutrient(run):
    found = run(ClosedLoop(), np.linspace(0, 200, 201))
    assert sum(found.values()) == pytest.approx(3, rel=1e-6)
    assert min(values.min() for values in found.values()) >= 0


@both_ways
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(run, unit):
    t = np.linspace(0, 30, 16)
    plain = run(ClosedLoop(), t)
    scaled = run(ClosedLoop(unit=unit), t, {"P": 2 * unit, "H": unit})
    for name, values in plain.items():
        assert scaled[name] / unit == pytest.approx(values, rel=1e-6, abs=0)


@both_ways
@pytest.mark.parametrize("supply", [1e-15, 1, 1e15])
def test_a_chain_of_empty_pools_is_accurate_in_any_unit(run, supply):
    class Chain(sw.Model):
        x = sw.Pool("first", initial=0)
        y = sw.Pool("second", initial=0)
        z = sw.Species("third, under donor control", initial=0)

        def rates(self, v):
            return {"x": supply - v.x, "y": v.x - v.y, "z": v.y - v.z}

    t = np.linspace(0, 10, 11)
    exact = 1 - np.exp(-t) * (1 + t + t**2 / 2)
    assert run(Chain(), t)["z"] / supply == pytest.approx(exact, rel=1e-6, abs=0)


PUBLISHED = [getattr(models, name)() for name in models.__all__ if name[0].isupper()]
PUBLISHED.append(models.LerouxLoreau(feeding="donor"))


@both_ways
@pytest.mark.parametrize("model", PUBLISHED, ids=repr)
def test_published_models_agree_with_plain_scipy(run, model):
    t, start = np.linspace(0, 10, 6), list(model.initial.values())
    peer = solve_ivp(model, (0, 10), start, "LSODA", t, rtol=1e-11, atol=1e-20)
    found = run(model, t)
    for name, values in zip(model.state_names, peer.y, strict=True):
        assert found[name] == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(("total", "period"), [(20, 52.034739), (50, 195.600998)])
def test_andersen_cycles_switch_once_each_way_in_a_period(total, period):
    switches = sw.simulate(models.AndersenHerbivore(N_T=total), [0, 2000]).switches
    assert {switch.after for switch in switches[-2:]} == {"carbon", "nutrient"}
    assert switches[-1].time - switches[-3].time == pytest.approx(period, abs=1e-4)


def test_andersen_cycle_without_switches():
    run = sw.simulate(models.AndersenHerbivore(N_T=15), np.append(0, np.arange(2900, 3000, 0.01)))
    t, x = run.t[1:], run["x"][1:] - run["x"][1:].mean()
    i = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = t[i] - x[i] * 0.01 / (x[i + 1] - x[i])
    assert np.diff(crossings)[-1] == pytest.approx(20.749952, abs=1e-4)


def test_andersen_trough_and_peak():
    times = np.append(0, np.arange(800, 1000, 0.005))
    x = sw.simulate(models.AndersenHerbivore(N_T=50), times)["x"][1:]
    assert [x.min(), x.max()] == pytest.approx([6.28590e-8, 12.84999], rel=1e-5, abs=0)


def three_limits():
    """x rises as t, and is limited by 'early' until 1, 'level' until 3, and then 'late'."""

    class ThreeLimits(sw.Model):
        x = sw.Pool("clock", initial=0)
        y = sw.Species("consumer")

        def rates(self, v):
            growth = sw.limiting("y", early=v.x**2, level=1, late=sympy.exp(3 - v.x))
            return {"x": 1, "y": v.y * growth}

    return ThreeLimits()


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_switches_are_found_between_output_times(method):
    run = sw.simulate(three_limits(), [0, 5], method=method)
    assert [(s.label, s.before, s.after) for s in run.switches] == [
        ("y", "early", "level"),
        ("y", "level", "late"),
    ]
    assert [s.time for s in run.switches] == pytest.approx([1, 3], abs=1e-7)


def test_limitation_at_each_output_time():
    expected = ["early", "colimited", "level", "late"]
    assert sw.simulate(three_limits(), [0, 1, 2, 4]).limitation["y"].tolist() == expected
    runs = sw.simulate(three_limits(), [0, 1, 2, 4], {"y": [1, 0]})
    assert runs.limitation["y"].tolist() == [expected, [""] * 4]
    assert sw.simulate(three_limits(), 5, {"y": 0}).switches == ()


def test_settling_on_a_kink_is_not_a_stream_of_switches():
    model = one_state(lambda v: v.x * (sw.limiting("x", low=v.x, high=1) - v.x**2), initial=0.5)
    for method in ("LSODA", "RK45"):
        assert sw.simulate(model, 500, method=method).switches == ()
