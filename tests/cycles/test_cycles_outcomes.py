"""What is said when there is no cycle, and how results and arguments behave."""

import pickle

import pytest
import sympy
from cycles import oscillators as o
from numpy.testing import assert_allclose
from pytest import approx

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallGrazersQuota, LoladzeGrazer

NO_CYCLE = {
    "stable focus": (AndersenHerbivore(), "equilibrium"),
    "just before a Hopf point": (o.Rosenzweig(K=2.9999), "equilibrium"),
    "on a Hopf point": (o.Radial(m=0), "equilibrium"),
    "past the fold": (LoladzeGrazer(K=0.9795), "equilibrium"),
    "herbivore lost": (AndersenHerbivore.preset("fig4d"), "extinction"),
    "algebraic decay": (o.planar(lambda x, y: -(x**2), lambda x, y: 1 - y), "extinction"),
    "growing spiral": (AndersenHerbivore.preset("fig2b"), "unbounded"),
    "blow-up": (o.planar(lambda x, y: x**2, lambda x, y: -y), "unbounded"),
    "linear growth": (o.planar(lambda x, y: 1, lambda x, y: 1 - y), "unbounded"),
    "Lotka-Volterra": (AndersenHerbivore.preset("fig2a"), "neutral"),
    "pendulum": (o.planar(lambda x, y: y, lambda x, y: -sympy.sin(x), o.signed), "neutral"),
    "chaos": (o.HastingsPowell(), "no convergence"),
    "heteroclinic": (o.MayLeonard(), "no convergence"),
}


def failure(model, initial=None):
    with pytest.raises(sw.NoCycleError) as caught:
        sw.limit_cycle(model, initial)
    return caught.value


@pytest.mark.parametrize("case", NO_CYCLE)
def test_says_what_was_found_instead(case):
    model, found = NO_CYCLE[case]
    assert failure(model, model.initial).found == found


def test_an_infeasible_default_start_is_replaced():
    assert failure(AndersenHerbivore(N_T=2)).found == "equilibrium"


@pytest.mark.parametrize("x", [1.5, 2])
@pytest.mark.parametrize("power", [1, 1.5])
def test_the_edge_of_a_neutral_family_is_no_limit_cycle(power, x):
    class Trimmed(o.Radial):
        def growth(self, v, s):
            return -(sympy.Max(v.x - 1, 0) ** power)

    assert failure(Trimmed(), [x, 0]).found == "neutral"


@pytest.mark.parametrize("S", [18, 19.1, 22, 25])
def test_a_centre_whose_outer_orbits_meet_a_kink(S):
    model = HallGrazersQuota(S=S)
    assert failure(model, model.initial).found == "neutral"


def test_the_error_holds_the_state_and_pickles():
    error = pickle.loads(pickle.dumps(failure(AndersenHerbivore(D=0.05))))
    assert error.state == approx({"x": 10 / 3.8 * (1 - 0.05 / 1.2), "y": 0})
    assert "loses y to extinction" in str(error)


def test_a_start_outside_the_budget():
    error = failure(AndersenHerbivore(N_T=20), {"y": 1})
    assert error.found == "infeasible"
    assert "N_x is negative" in str(error)


def test_only_the_default_start_is_replaced():
    class Resting(o.Radial):
        x = o.signed(0)

    assert sw.limit_cycle(Resting()).maximum["x"] == approx(1)
    assert failure(Resting(), [0, 0]).found == "equilibrium"


def test_bistability():
    assert failure(o.Subcritical(m=-0.75), [0.7, 0]).found == "equilibrium"
    assert sw.limit_cycle(o.Subcritical(m=-0.75), [0.71, 0]).maximum["x"] == approx(1.5**0.5)


def test_bad_arguments():
    class Seasonal(o.Radial):
        def growth(self, v, s):
            return sympy.sin(v.t) - s

    with pytest.raises(ValueError, match="depend on time"):
        sw.limit_cycle(Seasonal())
    with pytest.raises(TypeError, match="not a batch"):
        sw.limit_cycle(o.Radial().grid(m=[1, 2]))
    with pytest.raises(ValueError, match="one start"):
        sw.limit_cycle(o.Radial(), {"x": [1, 2]})
    with pytest.raises(ValueError, match="Did you mean 'x'"):
        sw.limit_cycle(o.Radial(), {"X": 1})


def test_the_result_as_an_object():
    cycle = pickle.loads(pickle.dumps(sw.limit_cycle(AndersenHerbivore(N_T=20))))
    assert (cycle.t[0], cycle.t[-1]) == (0, cycle.period)
    assert cycle["x"][0] == cycle["x"][-1] == approx(cycle.maximum["x"])
    assert "Period: 52.034739 day" in repr(cycle)
    assert_allclose(cycle.to_pandas()["N_x"], 20 - 30 * cycle["y"])
    assert sw.simulate(cycle.model, cycle.period, cycle).final == approx(dict(cycle.state))
    with pytest.raises(KeyError, match="Did you mean 'N_x'"):
        cycle.minimum["n_x"]
    cycle["x"][0] = -1
    assert cycle["x"][0] != -1
