"""Forcing, events and extinction thresholds."""

import numpy as np
import pytest
import sympy
from simulation.small_models import BOTH_WAYS, METHODS, one_state, python_only, tank

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallGrazers, HallStaticChain
from stoichweb.solvers.simulation import curves

both_ways = pytest.mark.parametrize("run", BOTH_WAYS)
DECAY = one_state(lambda v: -v.a * v.x)


@both_ways
def test_seasonal_forcing(run):
    t = np.linspace(0, 40, 17)
    x = run(DECAY, t, forcing={"a": lambda t: 1 + np.sin(t)})["x"]
    assert x == pytest.approx(np.exp(np.cos(t) - 1 - t), rel=1e-6, abs=0)


@both_ways
@pytest.mark.parametrize(
    ("forcing", "totals"),
    [
        (sw.Schedule([2, 4], [3, 5]), [0, 2, 5, 13]),
        (([2, 4], [3, 5]), [0, 2, 5, 13]),
        ([(2, 3), (4, 5)], [0, 2, 5, 13]),
        (sw.Schedule([2, 4], [3, 5], interpolate=True), [0, 6, 9.5, 19]),
        (sw.Schedule([-5, 10], [0, 15], interpolate=True), [0, 12, 19.5, 37.5]),
        (lambda t: np.interp(t, [2, 4], [3, 5]), [0, 6, 9.5, 19]),
        (lambda t: int(t), [0, 1, 3, 10]),
        (lambda t: t**0.5, np.array([0, 2, 3, 5]) ** 1.5 / 1.5),
        (lambda t: 2, [0, 4, 6, 10]),
        # This one takes an array, but gets it wrong.
        (lambda t: max(t, 3) if isinstance(t, float) else 0 * t, [0, 6, 9, 17]),
    ],
)
def test_the_integral_of_a_forcing(run, forcing, totals):
    assert run(tank(), [0, 2, 3, 5], forcing={"a": forcing})["x"] == pytest.approx(totals, rel=1e-7)


def test_a_very_short_pulse_is_found_through_max_step_or_an_output_time():
    def pulse(t):
        return 1000.0 * ((t >= 50.0031) & (t < 50.0041))

    for times, options in [([0, 50.0035, 100], {}), ([0, 100], {"max_step": 9e-4})]:
        run = sw.simulate(tank(), times, forcing={"a": pulse}, **options)
        assert run.final["x"] == pytest.approx(1, rel=1e-6)


@both_ways
@pytest.mark.parametrize("step", [{5: 20}, lambda t: 20 if t >= 5 else 10])
def test_derived_quantities_see_the_forcing(run, step):
    found = run(AndersenHerbivore(), [0, 4, 5, 6], forcing={"N_T": step})
    assert found["N_x"] + 30 * found["y"] == pytest.approx([10, 10, 20, 20])


def test_a_jump_can_switch_the_limitation_or_break_the_budget():
    model = AndersenHerbivore()
    settled = sw.simulate(model, 500).final
    run = sw.simulate(model, 5.1, settled, events=sw.Event(5, set={"N_T": 50}))
    assert run.switches == (type(run.switches[0])(5, "y", "nutrient", "carbon"),)
    with pytest.raises(sw.SimulationError, match="N_x is negative at t=5 "):
        sw.simulate(model, 10, settled, forcing={"N_T": {5: 0.1}})


@both_ways
@pytest.mark.parametrize("kind", [lambda v: -v.a * v.x, lambda v: 1e-300 - v.a * v.x])
def test_each_kind_of_event(run, kind):
    events = [
        sw.Event(0, scale={"x": 2}),
        {"time": 1, "add": {"x": 3}},
        sw.Event(2, remove="x"),
        sw.Event(3, set={"x": 5, "a": 2}, add={"x": -1}),
        sw.Event([4, 99], scale={"x": 0.5}),
    ]
    x = run(one_state(kind), [0, 1, 1.5, 2, 2.5, 3, 4], events=events)["x"]
    stocked = 2 / np.e + 3
    expected = [2, stocked, stocked * np.exp(-0.5), 0, 0, 4, 2 * np.exp(-2)]
    assert x == pytest.approx(expected, rel=1e-7, abs=1e-200)


@both_ways
def test_stocking_equals_two_runs_joined(run):
    chain = HallStaticChain(S=5)
    before = sw.simulate(chain.without("C"), 20).final
    after = sw.simulate(chain, [20, 40], {**before, "C": 2})
    found = run(chain, [0, 19, 40], {"C": 0}, events=[sw.Event(20, add={"C": 2})])
    assert found["C"][1] == 0
    assert [found[name][-1] for name in "PHC"] == pytest.approx([*after.final.values()], rel=1e-5)


def test_an_event_keeps_a_density_too_small_for_a_float():
    model = one_state(lambda v: (v.t - 100) * v.x)
    run = sw.simulate(model, [0, 200], events=sw.Event(100, scale={"x": 3}))
    assert run.final["x"] == pytest.approx(3, rel=1e-6)


def test_guilds_and_traits_go_by_their_names():
    model = HallGrazers()
    forced = sw.simulate(model, 5, {"G": (1, 2)}, forcing={"f": lambda t: 0.003})
    plain = sw.simulate(model.replace(f=0.003), 5, {"G1": 1, "G2": 2})
    assert forced["G2"] == pytest.approx(plain["G2"], rel=1e-8)
    with pytest.raises(KeyError, match="Choose from: f1, f2"):
        forced["f"]
    final = sw.simulate(model, 5, events=sw.Event(1, remove="G")).final
    assert final["G1"] == final["G2"] == 0


def test_taking_more_than_there_is_fails():
    harvest = sw.Event(1, add={"x": -1})
    with pytest.raises(sw.SimulationError, match="x is pushed out of its bounds .* t=1 "):
        sw.simulate(DECAY, 2, events=harvest)
    runs = sw.simulate(DECAY, [0, 1], {"x": [0, 1, 10]}, events=harvest)
    assert (runs.status == "ok").tolist() == [False, False, True]
    assert runs["x"][2, 1] == pytest.approx(10 / np.e - 1)


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_extinction_removes_a_species_that_would_have_recovered(method):
    model = one_state(lambda v: (v.t - 10) * v.x)
    run = sw.simulate(model, [0, 1, 2, 20], extinction=1e-6, method=method)
    assert run.extinctions == {"x": pytest.approx(10 - np.sqrt(100 + 2 * np.log(1e-6)), rel=1e-8)}
    assert run["x"] == pytest.approx([1, np.exp(-9.5), 0, 0], rel=1e-6, abs=0)
    assert "x went extinct" in repr(run)


@both_ways
@pytest.mark.parametrize(("log_threshold", "final"), [(-49.9999, 0), (-50.0001, np.exp(-9.5))])
def test_a_brief_dip_below_the_threshold_counts(run, log_threshold, final):
    model = one_state(lambda v: (v.t - 10) * v.x)
    x = run(model, [0, 19], extinction=np.exp(log_threshold))["x"]
    assert x[-1] == pytest.approx(final, rel=1e-6, abs=0)


def test_extinction_in_an_ensemble():
    rates = np.array([0.1, 1, 2, 2])
    runs = sw.simulate(DECAY.grid(a=rates), 10, {"x": [1, 1, 1, 1e-4]}, extinction={"x": 1e-3})
    expected = [np.nan, np.log(1e3), np.log(1e3) / 2, 0]
    assert runs.extinctions["x"] == pytest.approx(expected, rel=1e-7, nan_ok=True)
    assert ((runs["x"] == 0) == (runs.t >= np.array(expected)[:, None])).all()


@both_ways
def test_the_rest_of_the_web_goes_on_after_an_extinction(run):
    found = run(AndersenHerbivore(N_T=50), [0, 400], extinction={"y": 0.02})
    assert found["y"][-1] == 0
    assert found["x"][-1] == pytest.approx(50 / 3.8 * (1 - 0.01 / 1.2), rel=1e-7)


def test_both_integrators_lose_the_same_species_at_the_same_times():
    runs = sw.simulate(AndersenHerbivore().grid(N_T=[10, 40, 50]), 300, extinction=1e-4)
    for i in range(3):
        lost = {name: t[i] for name, t in runs.extinctions.items() if np.isfinite(t[i])}
        assert len(lost) == (2 if i else 0)
        assert dict(runs.at(i).extinctions) == pytest.approx(lost, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forcing": np.sin}, "which parameter"),
        ({"forcing": {"s": np.sin}}, "Did you mean 'S'"),
        ({"forcing": {"P": np.sin}}, "only parameters"),
        ({"forcing": {"S": 3}}, "model.replace"),
        ({"forcing": {"S": [[0, 1], [2, 3]]}}, "sw.Schedule"),
        ({"forcing": {"S": ([0, 1, 2], [2, 3])}}, "sw.Schedule"),
        ({"forcing": {"S": ([1, 0, 2], [2, 3, 4])}}, "must increase"),
        ({"forcing": {"S": {0: -1}}}, "allowed range"),
        ({"forcing": {"S": lambda t: 5 - t}}, r"t=5\.0.*allowed range"),
        ({"forcing": {"S": lambda t: np.nan}}, "allowed range"),
        ({"forcing": {"S": lambda t: None}}, "not a number"),
        ({"forcing": {"S": np.exp}, "max_step": 1e-9}, "smooth pieces"),
        ({"forcing": {"S": {0: 20}}, "events": sw.Event(1, set={"S": 9})}, "is forced"),
        ({"events": [(1, "C", 2)]}, "sw.Event"),
        ({"events": sw.Event(-1, remove="C")}, "before the run starts"),
        ({"events": sw.Event(1, remove="c")}, "Did you mean 'C'"),
        ({"events": sw.Event(1, remove="S")}, "not a state"),
        ({"events": sw.Event(1, scale={"C": -1})}, "allowed range"),
        ({"events": sw.Event(1, set={"e": 2})}, "allowed range"),
        ({"extinction": 0}, "positive"),
        ({"extinction": {"R": 1}}, "Choose from: P, H, C"),
        ({"method": "rk45"}, "Did you mean 'RK45'"),
        ({"rtol": 1}, "allowed range"),
        ({"rtol": "tight"}, "not a number"),
        ({"atol": -1}, "positive"),
        ({"max_step": 0}, "positive"),
        ({"max_steps": 0.5}, "whole number"),
        ({"times": -1}, "positive end time"),
        ({"times": [5]}, "at least two"),
        ({"times": [0, 2, 1]}, "1 comes after 2"),
        ({"times": [0, np.inf]}, "finite"),
        ({"times": "10"}, "must be numbers"),
        ({"initial": {"p": 1}}, "Did you mean 'P'"),
        ({"initial": {"S": 1}}, "is a parameter"),
        ({"initial": {"R": 1}}, "is derived"),
        ({"initial": {"P": -1}}, "initial P=-1.0"),
        ({"initial": {"P": [1, np.nan]}}, "initial P=nan"),
        ({"initial": {"P": []}}, "at least one member"),
        ({"initial": {"P": [1, 2], "H": [1, 2, 3]}}, "broadcast"),
        ({"initial": [1, 2]}, "the states are P, H, C"),
        ({"initial": 3}, "name the states"),
    ],
)
@python_only
def test_bad_arguments_are_explained(options, words):
    with pytest.raises(sw.StoichwebError, match=words) as caught:
        sw.simulate(HallStaticChain(), **{"times": 10, **options})
    assert isinstance(caught.value, ValueError | TypeError)


@python_only
def test_noise_is_refused_as_a_function(monkeypatch):
    monkeypatch.setattr(curves, "MAX_CELLS", 30_000)
    with pytest.raises(sw.TooLargeError, match="too rough"):
        sw.simulate(DECAY, 10, forcing={"a": lambda t: 1 + np.sin(1e9 * t)})


@python_only
def test_more_refusals():
    with pytest.raises(ValueError, match="does nothing"):
        sw.Event(1)
    with pytest.raises(ValueError, match="one value for each"):
        sw.Schedule([0, 1], [1])
    with pytest.raises(ValueError, match="can't also be forced"):
        sw.simulate(DECAY.grid(a=[1, 2]), 1, forcing={"a": {0: 1}})
    with pytest.raises(sw.TooLargeError, match="fewer output times"):
        sw.simulate(HallStaticChain().grid(S=range(3000), r=range(3000)), 10)


@both_ways
def test_halving_a_pool_that_has_run_dry_is_no_overdraft(run):
    draining = one_state(lambda v: -sympy.sqrt(v.x), sw.Pool)  # empty at t = 2
    x = run(draining, [0, 1, 5], events=sw.Event(3, scale={"x": 0.5}))["x"]
    assert x == pytest.approx([1, 0.25, 0], abs=1e-7)
