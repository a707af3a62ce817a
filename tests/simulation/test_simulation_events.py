"""Events at a density and on parameters, repeating schedules, and thresholds for fed states."""

import pickle

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from simulation.small_models import BOTH_WAYS, METHODS, one_state, python_only, signed, tank
from sketches import sketch

import stoichweb as sw

both_ways = pytest.mark.parametrize("run", BOTH_WAYS)
DECAY = one_state(lambda v: -v.a * v.x)
TANK = tank()
HALVE = sw.Event(above={"N": 80}, scale={"N": 0.5})


class Harvested(sw.Model):
    N = sw.Species("fish", initial=10)
    r = sw.Parameter(1, "growth rate")
    h = sw.Parameter(0, "harvest rate")

    @sw.derived("share of the capacity that is free")
    def room(self, v):
        return 1 - v.N / 100

    def rates(self, v):
        return {"N": v.N * (v.r * v.room - v.h)}


def halvings(count):
    return np.log(36) + np.log(6) * np.arange(count)


@python_only
@pytest.mark.parametrize("method", METHODS)
def test_a_harvest_acts_at_each_crossing(method):
    run = sw.simulate(Harvested(), 10, events=HALVE, method=method)
    assert run.events[0] == pytest.approx(halvings(4), rel=1e-6)
    since = (run.t[400:] - np.log(36)) % np.log(6)
    assert run["N"][400:] == pytest.approx(100 / (1 + 1.5 * np.exp(-since)), rel=1e-5)


@pytest.mark.parametrize("event", [HALVE, {"below": {"room": 0.2}, "scale": {"N": 0.5}}])
def test_many_crossings_between_two_output_times(event):
    run = sw.simulate(Harvested(), [0, 100], events=[sw.Event([1, 999], add={"N": 0}), event])
    assert run.events[0].tolist() == [1]
    assert run.events[1] == pytest.approx(halvings(54), rel=1e-8)
    assert "Events: 55" in repr(run)


def test_crossings_in_an_ensemble():
    runs = sw.simulate(Harvested().grid(r=[0.1, 1, 2]), [0, 6], events=HALVE)
    expected = [[np.nan] * 5, [*halvings(2), *[np.nan] * 3], halvings(5) / 2]
    assert runs.events[0] == pytest.approx(np.array(expected), nan_ok=True)
    assert runs.at(1).events[0] == pytest.approx(halvings(2))


def test_an_event_can_stop_the_run():
    stop = sw.Event(below={"x": 0.01}, stop=True)
    run = sw.simulate(DECAY, np.arange(10), events=[stop, sw.Event(7, remove="x")])
    assert run.t == pytest.approx([0, 1, 2, 3, 4, np.log(100)])
    assert run["x"] == pytest.approx(np.exp(-run.t)) and run.final["x"] == pytest.approx(0.01)
    assert [len(each) for each in run.events] == [1, 0] and "Stopped" in repr(run)
    assert len(pickle.loads(pickle.dumps(run)).to_pandas()) == 6
    assert sw.simulate(DECAY, [run.t[-1], 10], run.final, events=stop).t[-1] == 10

    runs = sw.simulate(DECAY.grid(a=[0.1, 1]), [0, 4, 5], events=stop)
    assert runs.final["x"] == pytest.approx([np.exp(-0.5), 0.01])
    assert np.isnan(runs["x"]).tolist() == [[False] * 3, [False, False, True]]
    assert runs.status.tolist() == ["ok", "ok"]


@pytest.mark.parametrize(("time", "times"), [(2, [0, 2]), (2.5, [0, 2, 2.5]), (0, [0])])
def test_a_stop_at_a_given_time(time, times):
    run = sw.simulate(TANK, [0, 2, 4], events=sw.Event(time, add={"x": 1}, stop=True))
    assert run.t.tolist() == times and run.final["x"] == pytest.approx(time + 1)


def test_a_stop_comes_before_the_bound_that_would_end_the_run():
    draining = one_state(lambda v: -0.5, sw.Pool)
    run = sw.simulate(draining, 5, events=sw.Event(below={"x": 0}, stop=True))
    assert (run.t[-1], run.final["x"]) == (pytest.approx(2), 0)


def test_a_level_turns_a_parameter_on_and_another_turns_it_off():
    events = [sw.Event(above={"N": 80}, set={"h": 1}), sw.Event(below={"N": 40}, set={"h": 0})]
    run = sw.simulate(Harvested(), 12, events=events)
    on = np.log(36) + (np.log(6) + 1.25) * np.arange(3)  # harvested, 1/N rises by 1/100 a day
    assert run.events[0] == pytest.approx(on) and run.events[1] == pytest.approx(on + 1.25)
    harvested = ((run.t[:, None] > on) & (run.t[:, None] < on + 1.25)).any(axis=1)
    assert run["h"].tolist() == harvested.tolist()


def test_what_counts_as_a_crossing():
    def times(event, start=10, others=()):
        return (
            sw.simulate(Harvested(), 60, {"N": start}, events=[event, *others]).events[0].tolist()
        )

    slower = {"scale": {"r": 0.9}}
    assert times(sw.Event(above={"N": 80}, **slower)) == [pytest.approx(np.log(36))]
    assert times(sw.Event(above={"N": 80}, **slower), start=90) == []
    assert times(sw.Event(above={"N": 80}, **slower), start=80) == [0]
    assert times(sw.Event(above={"N": 100}, **slower)) == []
    assert times(sw.Event(above={"N": 150}, **slower), others=[sw.Event(60, add={"N": 99})]) == [60]
    assert times(sw.Event(above={"N": 0}, **slower), 0, [sw.Event(3, add={"N": 1})]) == [3]
    assert len(times(sw.Event(above={"N": 80}, add={"h": 0}), others=[HALVE])) == 32


@python_only
def test_an_event_acts_exactly_at_its_level_and_not_where_a_run_only_settles():
    loose = {"rtol": 1e-4, "method": "RK45"}
    run = sw.simulate(Harvested(), 10, events=sw.Event(above={"N": 80}, stop=True), **loose)
    assert 80 < run.final["N"] < 80 + 1e-10
    settled = sw.simulate(Harvested(), 400, events=sw.Event(above={"N": 100}, stop=True))
    assert settled["N"].max() > 100 and settled.t[-1] == 400


def test_a_brief_excursion_past_a_level_counts():
    wave = one_state(lambda v: sympy.cos(v.t), signed, initial=0)
    run = sw.simulate(wave, [0, 20], events=sw.Event(above={"x": 0.99999}, add={"a": 1}))
    assert run.events[0] == pytest.approx(np.arcsin(0.99999) + 2 * np.pi * np.arange(3), rel=1e-6)
    assert run["a"].tolist() == [1, 4]


@pytest.mark.parametrize(
    "events",
    [
        [sw.Event(above={"N": 80}, set={"N": 80})],
        [sw.Event(above={"N": 80}, scale={"N": 1 - 1e-6})],
        [sw.Event(above={"N": 80}, set={"h": 1}), sw.Event(below={"N": 80}, set={"h": 0})],
    ],
)
def test_events_that_chatter_end_in_an_error(events):
    with pytest.raises(sw.SimulationError, match="N sets off events without end") as caught:
        sw.simulate(Harvested(), 10, events=events)
    assert caught.value.time == pytest.approx(np.log(36), abs=1e-3)


def test_a_crossing_can_move_a_pulse_that_is_written_with_time():
    def rates(v):
        return {"x": 1, "y": sympy.Piecewise((1, (v.t > v.a) & (v.t < v.a + 0.1)), (0, True))}

    model, moved = sketch(rates, pools="x y", a=200), sw.Event(above={"x": 5}, set={"a": 50})
    assert sw.simulate(model, [0, 100], [0, 0], events=moved).final["y"] == pytest.approx(0.1)


@both_ways
def test_events_add_to_and_scale_a_parameter(run):
    events = [sw.Event([1, 2], add={"a": 2}), sw.Event(3, scale={"a": 0.1})]
    assert run(TANK, [0, 1, 2, 3, 5], events=events)["x"] == pytest.approx([0, 1, 4, 9, 10])


def test_each_member_has_its_own_changed_parameter():
    runs = sw.simulate(TANK.grid(a=[1, 4, 6]), [0, 1, 2], events=sw.Event(1, add={"a": -2}))
    expected = np.array([[1, np.nan, np.nan], [4, 2, 2], [6, 4, 4]])
    assert runs["a"] == pytest.approx(expected, nan_ok=True)
    assert runs.status[0] == "a is pushed out of its bounds by an event at t=1"
    assert runs.final["x"][1:] == pytest.approx([6, 10])


@both_ways
def test_an_event_may_take_a_pool_to_its_bounds_but_not_past_them(run):
    share = one_state(lambda v: 0.25 * (1 - v.x), sw.Pool, bounds=(0, 1), initial=0.5)
    assert run(share, [0, 1], events=sw.Event(0, add={"x": 0.5}))["x"] == pytest.approx([1, 1])
    assert run(share, [0, 1], events=sw.Event(0, add={"x": -0.5}))["x"][0] == 0
    for amount in (0.6, -0.6):
        with pytest.raises(sw.SimulationError, match="x is pushed out"):
            sw.simulate(share, 1, events=sw.Event(0, add={"x": amount}))


@both_ways
@pytest.mark.parametrize(
    ("schedule", "totals"),
    [
        (sw.Schedule([1, 3], [5, 2], period=4), [0, 2, 7, 14, 142]),
        (sw.Schedule([1, 3, 5], [5, 2, 5], period=4), [0, 2, 7, 14, 142]),
        (sw.Schedule([0, 2], [0, 2], period=4, interpolate=True), [0, 0.5, 2, 4, 40.5]),
        (sw.Schedule([8, 12], [0, 4], period=4, interpolate=True), [0, 0.5, 2, 8, 80.5]),
    ],
)
def test_a_schedule_repeats(run, schedule, totals):
    assert run(TANK, [0, 1, 2, 4, 41], forcing={"a": schedule})["x"] == pytest.approx(totals)


def test_a_forced_value_is_reported_also_at_its_jumps():
    schedule = sw.Schedule([0, 0.1], [1, 2], period=0.3)
    run = sw.simulate(TANK, np.arange(31) / 10, forcing={"a": schedule})
    assert run["a"].tolist() == [1, 2, 2] * 10 + [1]


def test_a_seasonal_run_is_continued_on_its_own_clock():
    seasons = {"a": sw.Schedule([0, 3], [0.1, 1], period=7)}
    first = sw.simulate(DECAY, 12, forcing=seasons)
    second = sw.simulate(DECAY, [12, 30], first.final, forcing=seasons)
    assert np.log(second.final["x"]) == pytest.approx(-4 * 4.3 - 0.2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sw.Event(stop=True), "one cause"),
        (lambda: sw.Event(1, above={"N": 1}, stop=True), "one cause"),
        (lambda: sw.Event(above={"N": 1, "room": 1}, stop=True), "one cause"),
        (lambda: sw.Event(above=80, stop=True), "names and numbers"),
        (lambda: sw.Event(1, stop="yes"), "True or False"),
        (lambda: sw.simulate(DECAY, 1, events={"above": {"X": 1}, "stop": True}), "mean 'x'"),
        (lambda: sw.simulate(DECAY, 1, events={"above": {"x": np.nan}, "stop": True}), "range"),
        (lambda: sw.Schedule([0, 5], [1, 2], period=5), "within one period"),
        (lambda: sw.Schedule([0], [1], period=0), "within one period"),
        (lambda: sw.simulate(DECAY, 1, forcing={"a": sw.Schedule(0, [1], period=1e-9)}), "limit"),
    ],
)
@python_only
def test_bad_events_and_schedules_are_explained(make, words):
    with pytest.raises(sw.StoichwebError, match=words):
        make()


def grazed(intake, **values):
    def rates(v):
        return {"x": 0.1 * v.x - intake(v) * v.y, "y": -0.3 * v.y}

    return sketch(rates, "x y", **values)


@both_ways
@pytest.mark.parametrize(
    "model",
    [grazed(lambda v: v.x**v.n / (0.01**v.n + v.x**v.n), n=1.1), grazed(lambda v: v.x**0.5)],
)
def test_a_threshold_for_a_species_that_is_no_factor_of_its_rate(run, model):
    times, options = np.linspace(0, 200, 21), {"extinction": {"x": 1e-3}}
    assert not run(model, times, {"x": 1, "y": 2}, **options)["x"][1:].any()

    def low(t, y):
        return y[0] - 1e-3

    low.terminal = True
    peer = solve_ivp(model, (0, 9), [1, 2], events=low, rtol=1e-10, atol=1e-14)
    lost = sw.simulate(model, times, [1, 2], **options).extinctions
    assert lost == {"x": pytest.approx(peer.t_events[0][0], rel=1e-7)}


@python_only
def test_a_stiff_method_does_not_seed_a_state_that_is_zero():
    def rates(v):
        return {"x": 3 * v.x**v.n * (1 - v.x), "y": 1e6 * (2 + sympy.sin(v.t) - v.y + 77 * v.x)}

    assert not sw.simulate(sketch(rates, "x y", n=1), 30, [0, 2])["x"].any()


def test_a_species_stocked_just_at_its_threshold_is_still_removed():
    run = sw.simulate(DECAY, 2, {"x": 0}, events=sw.Event(1, set={"x": 0.5}), extinction=0.5)
    assert run.extinctions == {"x": pytest.approx(1)} and run.final["x"] == 0


def seir(v):
    infected = 2 * v.S * v.I
    return {"S": 0.002 * (1 - v.S) - infected, "E": infected - v.E, "I": v.E - 0.5 * v.I}


@both_ways
def test_an_epidemic_that_fades_out_does_not_come_back(run):
    model, times, start = sketch(seir, "S E I"), np.arange(0, 1000.0), {"S": 1, "E": 0, "I": 0.01}
    assert run(model, times, start)["I"][200:].max() > 1e-3
    found = run(model, times, start, extinction=1e-3)
    assert found["I"].max() > 0.2 and not found["I"][100:].any() and not found["E"][100:].any()


@both_ways
def test_a_fed_state_is_set_to_zero_and_fed_again(run):
    fed, options = one_state(lambda v: v.a - v.x), {"forcing": {"a": {0: 0, 20: 1}}}
    x = run(fed, [0, 6, 7, 20, 21], extinction=1e-3, **options)["x"]
    assert x == pytest.approx([1, np.exp(-6), 0, 0, 1 - 1 / np.e], rel=1e-6, abs=0)


@both_ways
def test_a_seed_that_never_reaches_the_threshold_is_removed(run):
    model = one_state(lambda v: v.a + v.x * (v.t - 5), initial=0)
    options = {"forcing": {"a": {0: 1e-6, 1: 0}}}
    assert run(model, [0, 12], **options)["x"][-1] > 1e-3
    assert run(model, [0, 12], extinction=1e-3, **options)["x"][-1] == 0
