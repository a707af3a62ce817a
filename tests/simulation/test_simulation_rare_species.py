"""Deep troughs in species that are no factor of their own rates, against SciPy in logarithms."""

import functools

import numpy as np
import pytest
import sympy
from cycles.oscillators import MayLeonard
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from simulation.small_models import BOTH_WAYS, python_only
from sketches import sketch

import stoichweb as sw


def ivlev(v):
    intake = 1 - sympy.exp(-v.x)
    return {"x": v.x * (1 - v.x / 15) - intake * v.y, "y": v.y * (0.6 * intake - 0.2)}


def hill(v):
    intake = 2 * v.x**v.n / (0.56**v.n + v.x**v.n)
    return {"x": 2 * v.x * (1 - v.x / 30) - intake * v.y, "y": v.y * (1.1 * intake - 0.35)}


def patches(v):
    eaten = [1.1 * prey / (1 + prey) for prey in (v.x, v.u)]
    return {
        "x": v.x * (1 - v.x / 12) - eaten[0] * v.y + 0.12 * (v.u - v.x),
        "y": v.y * (1.2 * eaten[0] - 0.17) + 0.22 * (v.w - v.y),
        "u": v.u * (1 - v.u / 8.4) - eaten[1] * v.w + 0.12 * (v.x - v.u),
        "w": v.w * (1.2 * eaten[1] - 0.17) + 0.22 * (v.y - v.w),
    }


def ratio_dependent(v):
    eaten = 1.4 * v.x * v.y / (v.y + 1.5 * v.x)
    return {"x": 1.2 * v.x * (1 - v.x / 6.2) - eaten, "y": 0.88 * eaten - 0.15 * v.y}


MODELS = {
    "Ivlev": sketch(ivlev, "x y"),
    "Hill": sketch(hill, "x y", n=1.1),
    "patches": sketch(patches, "x y u w"),
    "patches as pools": sketch(patches, pools="x y u w"),
}


def in_logarithms(model, end, **options):
    def growth(t, z):
        return model(t, np.exp(z)) / np.exp(z)

    start = np.zeros(len(model.state_names))
    tight = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-12}
    return solve_ivp(
        growth, (0, end), start, events=lambda t, z: growth(t, z)[0], **tight, **options
    )


@functools.cache
def through_a_trough(name):
    times = np.linspace(0, 300, 61)
    return times, np.exp(in_logarithms(MODELS[name], 300, t_eval=times).y[0])


@pytest.mark.parametrize("run", BOTH_WAYS)
@pytest.mark.parametrize("name", MODELS)
def test_a_species_comes_back_from_a_trough_on_time(name, run):
    model, (times, expected) = MODELS[name], through_a_trough(name)
    assert expected.min() < 1e-12
    found = run(model, times, initial=dict.fromkeys(model.state_names, 1), rtol=1e-7)["x"]
    assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.slow
def test_a_step_that_overshoots_a_comeback_is_rejected():
    """On May and Leonard's cycle, lulls last for millions of days and a takeover for ten."""
    for b in np.linspace(1.22, 2, 40):
        run = sw.simulate(MayLeonard(b=b), np.geomspace(1, 1e10, 50), rtol=1e-5)
        total = run["x"] + run["y"] + run["z"]
        assert 0.8 < total.min() <= total.max() < 1.0001


@pytest.mark.parametrize("name", ["Ivlev", "Hill", "patches"])
@python_only
def test_a_cycle_through_a_trough(name):
    solution = in_logarithms(MODELS[name], 900)
    times, extremes = solution.t_events[0], np.exp(solution.y_events[0][-2:, 0])
    cycle = sw.limit_cycle(MODELS[name])
    assert cycle.period == pytest.approx(times[-1] - times[-3], rel=1e-7)
    assert_allclose([cycle.minimum["x"], cycle.maximum["x"]], sorted(extremes), rtol=1e-6)


@python_only
def test_saturating_intake_keeps_its_digits_for_a_rare_prey():
    assert MODELS["Ivlev"](0, [1e-30, 3])[0] == pytest.approx(-2e-30, rel=1e-14, abs=0)


@pytest.mark.parametrize("run", BOTH_WAYS)
def test_a_species_that_reaches_zero_stays_there_while_another_recovers(run):
    model = sketch(lambda v: {"x": -sympy.sqrt(v.x), "y": (v.t - 10) * v.y**v.n}, "x y", n=1)
    found = run(model, [0, 1, 20], initial={"x": 1, "y": 1})
    assert_allclose(found["x"], [1, 0.25, 0], rtol=1e-6, atol=1e-200)
    assert found["y"][-1] == pytest.approx(1, rel=1e-4)


def test_a_ratio_of_two_vanishing_species_is_refused_and_not_made_up():
    model = sketch(ratio_dependent, "x y")
    with pytest.raises(sw.SimulationError, match="below 1e-260.*extinction="):
        sw.simulate(model, 2e4)
    runs = sw.simulate(model, 2e4, initial={"x": [1, 2]}, rtol=1e-6)
    assert all("below 1e-260" in status for status in runs.status)
    assert dict(sw.simulate(model, 2e4, extinction=1e-30).final) == {"x": 0, "y": 0}
    with pytest.raises(sw.NoCycleError) as error:
        sw.limit_cycle(model)
    assert error.value.found == "extinction"


@pytest.mark.parametrize("run", BOTH_WAYS)
def test_the_faint_tail_of_an_inflow_seeds_growth_on_time(run):
    def inflow(t):
        return 0.1 / (1 + np.exp(100 - t))

    model, times = sketch(lambda v: {"x": 1.2 * v.x * (1 - v.x) + v.i}, "x", i=0), np.arange(201)
    expected = solve_ivp(
        lambda t, x: model(t, x) + inflow(t), (0, 200), [0], "DOP853", times, rtol=1e-12, atol=1e-70
    )
    found = run(model, times, initial={"x": 0}, forcing={"i": inflow})
    assert_allclose(found["x"], expected.y[0], atol=1e-5)
