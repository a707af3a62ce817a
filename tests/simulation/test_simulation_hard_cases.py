"""Small inputs on which general-purpose integrators go wrong in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.special import lambertw
from simulation.small_models import (
    BOTH_WAYS,
    METHODS,
    Stiff,
    alone,
    one_state,
    python_only,
    signed,
    tank,
)

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallDynamicChain, HallStaticChain, LerouxLoreau

both_ways = pytest.mark.parametrize("run", BOTH_WAYS)
both_kinds = pytest.mark.parametrize("kind", [sw.Species, sw.Pool])


@both_ways
@both_kinds
def test_saturated_loss_never_goes_negative(run, kind):
    x = run(one_state(lambda v: -v.x / (1e-4 + v.x), kind), np.linspace(0, 2, 201))["x"]
    assert x.min() >= 0 and x[-1] < 1e-300
    assert x[100] == pytest.approx(1e-4 * lambertw(1e4).real, rel=1e-4)


@both_ways
def test_a_fed_pool_under_saturated_loss_settles_just_above_zero(run):
    x = run(one_state(lambda v: 1e-3 - v.x / (1e-4 + v.x), sw.Pool), np.linspace(0, 2, 201))["x"]
    assert x.min() > 0
    assert x[-1] == pytest.approx(1e-7 / 0.999, rel=1e-6)


@both_ways
def test_a_pool_that_empties_in_finite_time_stays_empty(run):
    t = np.linspace(0, 4, 41)
    x = run(one_state(lambda v: -sympy.sqrt(v.x), sw.Pool), t)["x"]
    assert x.min() >= 0
    assert x == pytest.approx(np.maximum(1 - t / 2, 0) ** 2, abs=1e-7)


@both_ways
@both_kinds
@pytest.mark.parametrize("turn", [10, 100])  # troughs of 1e-22 and 1e-2171
def test_recovery_from_a_deep_trough(run, kind, turn):
    x = run(one_state(lambda v: (v.t - turn) * v.x, kind), [0, 10, 2 * turn])["x"]
    assert x[1] == pytest.approx(np.exp(50 - 10 * turn), rel=1e-6, abs=0)
    assert x[2] == pytest.approx(1, abs=1e-6)


@both_ways
def test_a_long_step_out_of_a_trough_does_not_overshoot(run):
    t = np.array([0, 600, 690, 700, 1000])
    x = run(one_state(lambda v: v.x * (1 - v.x)), t, {"x": 1e-300})["x"]
    assert x == pytest.approx(1 / (1 + 1e300 * np.exp(-t)), rel=1e-6, abs=0)


class Invadable(sw.Model):
    A = sw.Species("invader", initial=0)
    R = sw.Species("resource", initial=0.9)
    B = sw.Species("resident", initial=0.1)

    def rates(self, v):
        return {
            "A": v.A * (3 * v.R - 0.5),
            "R": v.R * (1 - v.R - 3 * v.A - v.B),
            "B": v.B * (v.R - 0.5),
        }


@both_ways
@pytest.mark.parametrize("method", [None, *METHODS])
def test_an_absent_species_stays_exactly_absent(run, method, path):
    if method and path == "compiled":
        pytest.skip("SciPy's methods are not compiled")
    found = run(Invadable(), np.linspace(0, 500, 51), method=method, rtol=1e-6)
    assert not found["A"].any()
    assert [found["R"][-1], found["B"][-1]] == pytest.approx([0.5, 0.5], rel=1e-4)


PULSES = {
    "function": lambda t: 1.0 if 50 <= t < 51 else 0.0,
    "condition": lambda t: 50 <= t < 51,
    "array function": lambda t: np.where((t >= 50) & (t < 51), 1, 0),
    "bell": lambda t: np.exp(-np.pi * (10 * (t - 50.5)) ** 2) * 10,
    "columns": ([0, 50, 51], [0, 1, 0]),
    "rows": [(0, 0), (50, 1), (51, 0)],
    "dict": {50: 1, 51: 0, 0: 0},
    "series": pd.Series([0, 1, 0], index=[0, 50, 51]),
    "triangle": sw.Schedule([49, 50, 51], [0, 1, 0], interpolate=True),
}


@both_ways
@pytest.mark.parametrize("form", PULSES)
def test_a_short_pulse_of_forcing_is_not_missed(run, form):
    x = run(tank(), [0, 100], forcing={"a": PULSES[form]})["x"]
    assert x[-1] == pytest.approx(1, abs=1e-7)


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_no_method_misses_a_pulse(method):
    x = alone(tank(), [0, 10_000], forcing={"a": PULSES["function"]}, method=method)["x"]
    assert x[-1] == pytest.approx(1, abs=1e-9)


@both_ways
@pytest.mark.parametrize(
    "pulse",
    [
        lambda t: sympy.Piecewise((1, (t >= 50) & (t < 51)), (0, True)),
        lambda t: sympy.Heaviside(t - 50) - sympy.Heaviside(t - 51),
        lambda t: -sw.limiting("pulse", off=0, on=-sw.limiting("slope", up=t - 49, down=51 - t)),
        lambda t: 10 * sympy.exp(-sympy.pi * (10 * (t - 50)) ** 2),
        lambda t: sympy.Piecewise((1, sympy.Mod(t, 25) > 24.75), (0, True)),
    ],
)
def test_a_pulse_written_in_the_equations_is_not_missed(run, pulse):
    x = run(one_state(lambda v: pulse(v.t), sw.Pool, initial=0), [0, 100])["x"]
    assert x[-1] == pytest.approx(1, abs=1e-7)


FAILURES = {
    "quota of 0/0": (HallDynamicChain(S=0), [0, 0, 0], "Q", 0, "undefined"),
    "outside the budget": (HallStaticChain(), {"P": 2000}, "R", 0, "negative"),
    "blow-up": (one_state(lambda v: v.x**2), None, "x", 1, "without bound"),
    "blow-up of a pool": (one_state(lambda v: 1 + v.x**2, signed), None, "x", np.pi / 4, "without"),
    "overflow": (one_state(lambda v: v.x), None, "x", np.log(1e300), "without bound"),
    "overflow of a pool": (one_state(lambda v: v.x, signed), None, "x", np.log(1e300), "without"),
    "overdrawn pool": (one_state(lambda v: -0.5, sw.Pool), None, "x", 2, "below its bound"),
    "overdrawn species": (one_state(lambda v: -0.5), None, "x", 2, "below its bound"),
    "overfull": (one_state(lambda v: 1, sw.Pool, bounds=(0, 3)), None, "x", 2, "above its bound"),
    "overgrown": (one_state(lambda v: v.x, sw.Pool, bounds=(0, 3)), None, "x", np.log(3), "above"),
    "no rate": (one_state(lambda v: sympy.log(v.x - 2), signed), None, "x", 0, "no finite rate"),
    "undefined later": (one_state(lambda v: sympy.sqrt(3 - v.t), signed), None, "x", 3, "x"),
    "pole": (one_state(lambda v: -1 / v.x, signed), None, "x", 0.5, "x"),
}


@pytest.mark.parametrize("case", FAILURES)
def test_failure_is_loud_and_names_the_time_and_quantity(case):
    model, initial, quantity, time, words = FAILURES[case]
    times = np.append(0, np.geomspace(0.11, 1000, 12))
    with pytest.raises(sw.SimulationError, match=words) as caught:
        sw.simulate(model, times, initial, max_steps=30_000)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.quantity, error.time) == (quantity, pytest.approx(time, rel=1e-3))
    assert f"t={error.time:.6g}" in str(error) and quantity in str(error)
    assert error.trajectory.t.tolist() == times[times < time].tolist()
    assert all(np.isfinite(error.trajectory[name]).all() for name in model.state_names)
    assert "Simulation of" in repr(error.trajectory)


@pytest.mark.parametrize("case", [case for case in FAILURES if case != "overflow of a pool"])
def test_an_ensemble_marks_the_same_failures(case):
    model, initial, quantity, time, words = FAILURES[case]
    name = next(iter(model.parameters))
    batch = model.samples(**{name: [model.parameters[name]]})
    runs = sw.simulate(batch, [0, 0.1, 1000], initial, max_steps=30_000)
    assert runs.status[0].startswith(quantity) and words in runs.status[0]
    assert np.isnan(runs[quantity][0]).tolist() == [time == 0, time == 0, True]


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_the_trajectory_before_a_blow_up_is_right(method):
    with pytest.raises(sw.SimulationError, match="without bound") as caught:
        sw.simulate(FAILURES["blow-up"][0], [0, 0.5, 0.9, 2], method=method, rtol=1e-6)
    assert caught.value.trajectory["x"] == pytest.approx([1, 2, 10], rel=1e-3)


def test_leaving_the_nutrient_budget_on_the_way_is_an_error():
    class Heedless(sw.Model):
        x = sw.Species("algae")

        @sw.derived("free nutrient", nonnegative=True)
        def R(self, v):
            return 10 - v.x

        def rates(self, v):
            return {"x": v.x * (2 - v.t) * 1.5}  # back within the budget by the end

    with pytest.raises(sw.SimulationError, match="R is negative") as caught:
        sw.simulate(Heedless(), [0, 4])
    assert caught.value.time == pytest.approx(2 - np.sqrt(4 - np.log(10) / 0.75), rel=1e-4)
    assert sw.simulate(Heedless(), [0, 4], {"x": [1, 0.1]}).status[0].startswith("R is negative")


@both_ways
@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 1e-13])
def test_using_up_the_whole_budget_is_no_error(run, rtol):
    found = run(HallStaticChain(), np.linspace(0, 5, 101), {"H": 0, "C": 0}, rtol=rtol)
    assert found["R"].min() >= 0
    assert found["P"][-1] == pytest.approx(20 / 0.015, rel=100 * rtol)


@python_only
def test_a_predator_that_nothing_holds_back():
    with pytest.raises(sw.SimulationError, match="without bound"):
        sw.simulate(LerouxLoreau(A=1.2, pi=0.4), 20_000)


@python_only
@pytest.mark.parametrize("method", ["LSODA", "RK45"])
def test_the_step_budget_ends_a_run(method):
    with pytest.raises(sw.SimulationError, match="max_steps=200") as caught:
        sw.simulate(AndersenHerbivore(N_T=50), 1e5, max_steps=200, method=method)
    assert 0 < caught.value.time < 1000


def test_a_rate_that_flips_sign_for_ever_does_not_hang():
    model = one_state(lambda v: -sympy.sign(v.x), signed)
    with pytest.raises(sw.SimulationError) as caught:
        sw.simulate(model, 5, max_steps=2000)
    assert caught.value.time == pytest.approx(1, abs=1e-3)


def test_stiffness_needs_no_option_alone_or_in_an_ensemble():
    t, k = np.linspace(0, 20, 21), np.array([[2], [1e4], [1e9]])
    exact = k / (k - 1) * (np.exp(-t) - np.exp(-k * t))
    # An explicit method would need 60,000 steps for k=1e4.
    assert sw.simulate(Stiff(), t, max_steps=2000)["x"] == pytest.approx(exact[1], rel=1e-6)
    runs = sw.simulate(Stiff().grid(k=k.ravel()), t, max_steps=5000)
    assert runs["x"] == pytest.approx(exact, rel=1e-6)


@both_ways
def test_two_output_times_on_a_cycle(run):
    found = run(AndersenHerbivore(N_T=50), [0, 1000], {"x": 0.5, "y": 0.1})
    assert [found["x"][-1], found["y"][-1]] == pytest.approx([10.4557207, 0.3116912], abs=1e-5)


def test_a_pool_nears_overflow_beside_an_infinite_option():
    growing = one_state(lambda v: v.x * sympy.Min(1, 1 / (v.a - 1)), signed)
    x = sw.simulate(growing.replace(a=1), [0, 650])["x"]
    assert x[-1] == pytest.approx(np.exp(650), rel=1e-4)
