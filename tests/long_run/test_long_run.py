"""Where starts end up, against published figures, exact solutions and independent runs."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from cycles import oscillators as o
from long_run import webs
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallGrazers, HallStaticChain
from stoichweb.solvers.simulation.compiled import costs

QUICK = {"max_steps": 50_000}


def failure(model, initial=None, **options):
    with pytest.raises(sw.NoLongRunError) as caught:
        sw.long_run(model, initial, **options)
    return caught.value


@pytest.mark.parametrize("S", [2, 20])
def test_an_equilibrium_is_the_steady_state(S):
    fate, steady = sw.long_run(HallStaticChain(S=S)), sw.steady_state(HallStaticChain(S=S))
    assert (fate.kind, fate.period, fate.present) == ("equilibrium", None, steady.present)
    assert fate.mean == approx({name: steady[name] for name in fate.mean}, rel=1e-10)
    assert fate.minimum == fate.maximum == fate.mean
    assert fate.invasion_rates == approx(steady.invasion_rates, rel=1e-9)
    assert fate.lyapunov == approx(steady.stability.eigenvalues.real.max(), rel=1e-8)
    assert fate.limitation["H"][steady.limitation["H"]] == 1


def test_a_cycle_beside_a_stable_state():
    fate = sw.long_run(AndersenHerbivore(D=0.036, N_T=17), {"x": 0.5, "y": 0.43})
    assert (fate.kind, fate.lyapunov, fate.error["x"]) == ("cycle", 0, 0)
    assert [fate.period, fate["x"], fate["y"]] == approx(
        [81.686954, 0.511301, 0.434861], 1e-7, 6e-7
    )
    cycle = sw.limit_cycle(fate.model, fate)
    assert fate.minimum == approx(cycle.minimum, rel=1e-6)
    assert fate.maximum == approx(cycle.maximum, rel=1e-6)
    assert fate.limitation["y"] == approx(cycle.limitation["y"], abs=1e-6)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_cycle_that_lingers_at_a_saddle_is_sharp_with_either_integrator(compiled, monkeypatch):
    if compiled:
        pytest.importorskip("numba")
    monkeypatch.setattr(costs, "integration_repays", lambda *_: compiled)
    model = AndersenHerbivore(D=0.036, N_T=17)
    options = {"events": lambda t, y: 17 - 30 * sum(y), "rtol": 1e-13, "atol": 1e-15}
    (kinks,) = solve_ivp(model, (0, 400), [0.5, 0.43], "DOP853", **options).t_events
    spells = np.diff(kinks[-3:])
    fates = sw.long_run(model, {"x": [0.3, 0.45, 0.5, 0.6], "y": 0.43})
    assert_allclose(fates.period, spells.sum(), rtol=1e-8)
    assert_allclose(fates.limitation["y"]["carbon"], spells.min() / spells.sum(), atol=1e-7)


def test_mutual_invasion_through_a_cycle():
    model = webs.TwoConsumers()
    assert sw.long_run(model, {"B": 0}).invasion_rates == approx({"B": 0.0242667}, abs=6e-8)
    alone = sw.long_run(model, {"A": 0})
    assert (alone.kind, alone.invasion_rates) == ("equilibrium", approx({"A": 1 / 290}))
    assert alone.lyapunov < 0
    together = sw.long_run(model)
    assert (together.present, together.period) == (("R", "A", "B"), approx(124.272315, abs=2e-6))


@pytest.mark.parametrize(
    ("eps", "period", "means"), [(0.1, 1, [0.399359, 0.239584]), (0.5, 2, [0.447724, 0.190903])]
)
def test_forced_cycles_and_subharmonics(eps, period, means):
    written = sw.long_run(webs.Seasonal(eps=eps), period=1)
    forcing = {"half": lambda t: 0.4 * (1 + eps * np.sin(math.tau * t))}
    for fate in (written, sw.long_run(webs.Unseasonal(), forcing=forcing, period=1)):
        assert (fate.kind, fate.period) == ("cycle", period)
        assert [fate["x"], fate["y"]] == approx(means, abs=6e-7)
        assert eps != 0.1 or fate.lyapunov == approx(-0.310384, abs=6e-7)


def test_the_period_doubles_where_the_exponent_reaches_zero():
    start = None
    for eps in (
        0.27,
        0.29,
        0.3,
        0.304,
        0.305,
        0.3055,
    ):  # the doubled cycle is already there beside it
        start = sw.long_run(webs.Seasonal(eps=eps), start, period=1)
    fates = sw.long_run(webs.Seasonal().grid(eps=[0, 0.30558, 0.30561]), start, period=1)
    assert fates.regime.tolist() == ["equilibrium: x+y", "cycle: x+y", "2-period cycle: x+y"]
    slope = (fates.lyapunov[1] - start.lyapunov) / (0.30558 - 0.3055)
    assert 0.30558 - fates.lyapunov[1] / slope == approx(0.3055940, abs=1e-7)


def test_a_season_given_as_a_table():
    class Pond(sw.Model):
        N, inflow = sw.Pool("nutrient"), sw.Parameter(1, "inflow")
        B = sw.Species("an invader that needs the nutrient")

        def rates(self, v):
            return {"N": v.inflow - v.N, "B": v.B * (v.N * v.inflow - 5)}

    # Three for a third of the year, and then nothing: the exact cycle is two exponentials.
    fate = sw.long_run(Pond(), forcing={"inflow": sw.Schedule([0, 100], [3, 0], period=300)})
    assert (fate.kind, fate.period, fate.present) == ("cycle", 300, ())
    assert [fate["N"], fate.maximum["N"], fate.lyapunov] == approx([1, 3, -1], rel=1e-7)
    assert fate.invasion_rates["B"] == approx(9 * 99 / 300 - 5, rel=1e-7)


def test_forcing_that_leaves_an_equilibrium_or_a_cycle_alone():
    wave = lambda t: 1 + np.sin(math.tau * t / 7) / 2  # noqa: E731
    logistic = o.planar(lambda x, y: x * (1 - x), lambda x, y: y * (3 - y))

    class Paced(type(logistic)):
        pace = sw.Parameter(1, "pace")

        def rates(self, v):
            return {name: v.pace * rate for name, rate in super().rates(v).items()}

    fate = sw.long_run(Paced(), forcing={"pace": wave}, period=7)
    assert (fate.kind, fate["y"], fate.lyapunov) == ("equilibrium", approx(3), approx(-1))
    alone = sw.limit_cycle(o.Rosenzweig())
    fate = sw.long_run(o.Invaded(), forcing={"d": lambda t: 3 * wave(t)}, period=7, **QUICK)
    assert (fate.kind, fate.period) == ("cycle", approx(alone.period, rel=1e-7))
    assert fate["y"] == approx(alone.mean["y"], abs=3 * fate.error["y"])
    assert fate.invasion_rates["z"] == approx(alone.mean["y"] - 3, abs=1e-5)


def test_forced_chaos():
    fate = sw.long_run(webs.Seasonal(eps=0.7), period=1, **QUICK)
    assert (fate.kind, fate.period) == ("chaos", None)
    assert fate["x"] == approx(0.4331, abs=3 * fate.error["x"]) and fate.error["x"] < 0.004
    assert (
        fate.lyapunov == approx(0.387, abs=3 * fate.lyapunov_error) and fate.lyapunov_error < 0.05
    )


def test_chaos_in_a_food_chain():
    fate = sw.long_run(o.HastingsPowell(b=3), max_steps=100_000)
    assert (fate.kind, fate.lyapunov) == ("chaos", approx(0.007, abs=0.003))


def test_the_standard_error_covers():
    pytest.importorskip("numba")
    starts = np.random.default_rng(1).uniform(-10, 10, 100)
    fates = sw.long_run(webs.Lorenz(), {"x": starts}, **QUICK)
    assert set(fates.kind) == {"chaos"}
    errors = fates.error
    scores = [fates["x"] / errors["x"], (fates.lyapunov - 0.9056) / fates.lyapunov_error]
    for score in scores:
        assert (np.abs(score) < 2).mean() >= 0.88
    assert 0.7 < scores[0].std() < 1.3


def test_a_torus():
    fate = sw.long_run(webs.TwoClocks(), **QUICK)
    assert (fate.kind, fate.lyapunov) == ("quasiperiodic", 0)
    assert abs(fate["mixed"] - 0.75) < 2 * fate.error["mixed"] < 1e-4
    assert fate.maximum["u"] == approx(1, abs=1e-3)


def test_a_cycle_that_a_weak_forcing_fails_to_entrain():
    forcing = {"m": lambda t: 1 + 0.3 * np.cos(math.tau * t / 2.7)}
    assert sw.long_run(o.Radial(), forcing=forcing, period=2.7, **QUICK).kind == "quasiperiodic"


NO_ANSWER = {
    "centre": (AndersenHerbivore.preset("fig2a"), "neutral"),
    "family of tori": (webs.TwoClocks(pull=0), "neutral"),
    "heteroclinic cycle": (o.MayLeonard(), "heteroclinic"),
    "explosion": (o.planar(lambda x, y: x**2, lambda x, y: -y), "unbounded"),
}


@pytest.mark.parametrize("case", NO_ANSWER)
def test_what_is_no_attractor_is_named(case):
    model, found = NO_ANSWER[case]
    error = pickle.loads(pickle.dumps(failure(model, **QUICK)))
    assert (error.found, list(error.state)) == (found, list(model.state_names))


def test_a_slow_approach_to_a_torus_is_not_taken_for_one():
    assert failure(webs.TwoClocks(pull=2e-5), max_steps=20_000).found == "undecided"


def test_a_ghost_is_waited_out():
    ghost = o.planar(lambda x, y: -x * ((x - 1) ** 2 + 1e-10), lambda x, y: 1 - y)
    assert sw.long_run(ghost).present == ("y",)


def test_a_chaotic_transient_is_waited_out():
    fate = sw.long_run(webs.Lorenz(rho=21.5), [1, 5, 10], **QUICK)
    assert (fate.kind, fate["z"]) == ("equilibrium", approx(20.5))


def test_a_poised_start_is_called_unstable():
    fate = sw.long_run(webs.Rivals(), [0.2, 0.2])
    assert (fate["a"], fate.lyapunov) == approx((1 / 3, 1 / 3))
    assert "unstable" in repr(fate)
    assert sw.long_run(webs.Rivals(), [0.2, 0.2 + 1e-9]).present == ("b",)


def test_an_epidemic_ends_at_one_of_a_continuum():
    epidemic = o.planar(lambda s, i: -s * i, lambda s, i: i * (s - 1))
    fate = sw.long_run(epidemic)
    assert (fate.kind, fate.lyapunov) == ("equilibrium", 0)
    assert fate["x"] - math.log(fate["x"]) == approx(3 - math.log(2), rel=1e-6)
    found = sw.attractors(epidemic, starts=3)
    assert (len(found), found.unsettled) == (0, {"neutral": 1})


def test_a_fixed_catch_empties_a_small_stock():
    catch = lambda x: sympy.Piecewise((8, x > 0), (0, True))  # noqa: E731
    fishery = o.planar(lambda x, y: 0.3 * x * (1 - x / 150) - catch(x), lambda x, y: 1 - y)
    assert sw.long_run(fishery).invasion_rates == {"x": -math.inf}


def test_a_trough_below_the_range_of_a_float():
    def intake(x):
        return x / (1 + x)

    model = o.planar(
        lambda x, y: x * (1 - x / 60) - intake(x) * y, lambda x, y: y * (intake(x) - 0.05) / 2
    )

    class Reversed(sw.Model):  # so that time 0, the peak of the first state, is in the trough
        stock = sw.Pool("what the predator leaves behind")
        x, y = sw.Species("prey"), sw.Species("predator")

        def rates(self, v):
            return {**type(model).rates(self, v), "stock": (v.y - v.stock) / 100}

    cycle = sw.limit_cycle(Reversed())
    assert cycle.state["x"] == 0
    run = sw.simulate(cycle.model, cycle.t, cycle.state, rtol=1e-10)
    assert_allclose(run["y"], cycle["y"], rtol=1e-4)
    assert sw.long_run(cycle.model, cycle).period == approx(cycle.period)


def test_life_stages_share_an_invasion_rate():
    for model, kind in ((o.Staged(), "cycle"), (o.Staged(K=2), "equilibrium")):
        fate = sw.long_run(model)
        assert (fate.kind, fate.present) == (kind, ("x", "y"))
        assert fate.invasion_rates == approx({"young": -0.1, "adult": -0.1}, abs=1e-8)


def test_invasion_where_growth_is_zero_over_zero():
    class Shaded(o.Rosenzweig):
        W = sw.Species("algae in a water column", initial=0)

        def rates(self, v):
            depth = v.W / 10
            growth = sympy.log((1 + v.x) / (1 + v.x * sympy.exp(-depth))) / depth
            return {**super().rates(v), "W": v.W * (growth - 0.25)}

    # When rare they grow at x / (1 + x), whose mean the predator holds at 1/2.
    assert sw.long_run(Shaded()).invasion_rates == approx({"W": 0.25}, rel=1e-7)
    assert sw.limit_cycle(Shaded()).invasion_rates == approx({"W": 0.25}, rel=1e-7)


@pytest.mark.parametrize(("nutrient", "kind"), [(1, "equilibrium"), (4, "cycle")])
def test_a_closed_web_keeps_its_total(nutrient, kind):
    fate = sw.long_run(o.Closed(), {"R": nutrient, "P": 0.3, "H": 0.3})
    assert fate.kind == kind
    assert fate["R"] + fate["P"] + fate["H"] == approx(nutrient + 0.6, rel=1e-9)
    assert fate.lyapunov < -1e-3 if kind == "equilibrium" else fate.lyapunov == 0


def test_a_batch_agrees_with_its_members_and_marks_the_rest():
    table = pd.DataFrame({"N_T": [10, np.nan, 20, 3]}, index=list("abcd"))
    fates = sw.long_run(AndersenHerbivore().samples(table), {"y": 0.2})
    assert fates.status.tolist() == ["ok", "no value for N_T", "ok", "infeasible"]
    alone = sw.long_run(AndersenHerbivore(N_T=20), {"y": 0.2})
    assert fates.at(2).mean == approx(alone.mean, rel=1e-7)
    assert_allclose(fates.period, [np.nan, np.nan, alone.period, np.nan], rtol=1e-7)
    frame = pickle.loads(pickle.dumps(fates)).to_pandas()
    assert frame.loc["c", "y_limitation_carbon"] == approx(
        alone.limitation["y"]["carbon"], abs=1e-6
    )
    assert frame.loc["c", "x_maximum"] == fates.to_xarray()["x_maximum"][2] == fates.maximum["x"][2]
    assert "cycle: x+y" in repr(fates)
    with pytest.raises(sw.NoLongRunError, match="N_x is negative"):
        fates.at(3)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (webs.Seasonal(), {}, "period=365"),
        (webs.Seasonal(), {"period": 0.7}, "don't repeat"),
        (webs.Seasonal(), {"period": -1}, "positive"),
        (webs.Unseasonal(), {"period": 1}, "nothing in Unseasonal depends on time"),
        (
            webs.Unseasonal(),
            {"forcing": {"half": lambda t: 2 + np.sin(t)}, "period": 6.28},
            "repeat",
        ),
        (webs.Unseasonal(), {"forcing": {"half": {0: 1, 5: 2}}, "period": 10}, "Schedule"),
        (webs.Unseasonal(), {"max_steps": 10}, "allowed range"),
    ],
)
def test_bad_arguments(model, options, words):
    with pytest.raises(sw.BadValueError, match=words):
        sw.long_run(model, **options)


def test_alternative_stable_states_and_their_shares():
    found = sw.attractors(webs.Rivals(), starts=64)
    assert found.complete and sorted(each.present for each in found) == [("a",), ("b",)]
    a_wins = found.starts["a"] > found.starts["b"]
    assert [found[i].present == ("a",) for i in found.reached] == a_wins.tolist()
    assert found[0].share == max(a_wins.mean(), 1 - a_wins.mean()) == 1 - found[1].share
    assert sw.attractors(webs.Rivals(), starts=4, ranges={"a": (3, 4)}).to_pandas()[
        "share"
    ].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("model", "period"), [(AndersenHerbivore(D=0.036, N_T=17), 81.686954), (webs.Tanh(), 63.637077)]
)
def test_a_cycle_that_a_steady_state_hides(model, period):
    found = {
        each.kind: each for each in pickle.loads(pickle.dumps(sw.attractors(model, starts=16)))
    }
    assert found["cycle"].period == approx(period, abs=2e-6)
    assert found["equilibrium"].state == approx(sw.steady_state(model).state)
    assert found["cycle"].share + found["equilibrium"].share == 1


def test_two_cycles_round_one_centre():
    found = sw.attractors(o.Nested(), starts=12)
    assert sorted(each.maximum["x"] ** 2 for each in found) == approx([1, 2])


def test_chaos_counts_once_and_phases_of_a_subharmonic_too():
    (chaos,) = sw.attractors(webs.Lorenz(), starts=4, **QUICK)
    assert (chaos.kind, chaos.share) == ("chaos", 1)
    (doubled,) = sw.attractors(webs.Seasonal(eps=0.5), period=1, starts=6)
    assert (doubled.period, doubled.share) == (2, 1)


def test_attractors_of_a_closed_web_share_its_total():
    (cycle,) = sw.attractors(o.Closed(), starts=6)
    assert (cycle["R"] + cycle["P"] + cycle["H"], cycle.share) == approx((6, 1))


def test_a_heteroclinic_cycle_is_told_at_any_pace():
    pytest.importorskip("numba")  # 200 members take minutes without it
    fates = sw.long_run(o.MayLeonard().grid(b=np.linspace(1.22, 2, 200)))
    assert set(fates.regime) == {"heteroclinic"}


def test_starts_that_reach_no_attractor_are_counted():
    found = sw.attractors(o.MayLeonard(), starts=3)
    assert (len(found), found.complete, found.unsettled) == (0, False, {"heteroclinic": 1})
    with pytest.raises(IndexError, match="heteroclinic"):
        found[0]


def test_basins_are_drawn_where_they_lie():
    found = sw.attractors(webs.Rivals(), starts=4)
    ax = sw.plot.basins(found, detail=1)
    drawn = np.reshape(ax.collections[0].get_array(), (17, 17))
    a_wins = [each.present for each in found].index(("a",))
    assert (drawn[np.triu_indices(17, 1)] == a_wins).all()
    assert (drawn[np.tril_indices(17, -1)] == 1 - a_wins).all()
    dots = sw.plot.basins(sw.attractors(HallGrazers.preset("priority_effect"), starts=5))
    assert len(dots.collections[0].get_offsets()) == 5
