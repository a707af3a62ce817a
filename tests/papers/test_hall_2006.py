"""Hall, Leibold, Lytle & Smith 2006, appendix B, at the values chosen for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers.thresholds import communities, either_side, stable_communities, with_all_species
from scipy.integrate import quad

import stoichweb as sw
from stoichweb.models import InedibleProducer, InedibleProducerShading

ALL_FOUR = ("A_E", "A_I", "G1", "G2")
WITH_G1, WITH_G2 = ("A_E", "A_I", "G1"), ("A_E", "A_I", "G2")


@pytest.fixture(scope="module")
def invaded():
    """Steady states that hold the inedible producer, at random supplies of light and nutrient."""
    rng = np.random.default_rng(2006)
    L, S = rng.uniform(20, 500, 200), rng.uniform(15, 30, 200)
    found = sw.steady_state(InedibleProducer().samples(L=L, S=S))
    assert np.all(found["A_I"] > 0)
    growth = 0.5 * L / (36 + L)
    return found, S, growth / (growth - 0.1) * 0.004


def test_eq_b2_the_inedible_quota_rests_at_its_realized_minimum(invaded):
    found, _, Q_I = invaded
    assert_allclose(found["Q_I"], Q_I, rtol=1e-9)


def test_eq_b3_the_inedible_producer_sets_the_free_nutrient(invaded):
    found, _, Q_I = invaded
    assert_allclose(found["R"], 0.1 / 0.0005 * Q_I, rtol=1e-9)


def test_eq_b4_the_inedible_producer_takes_the_rest(invaded):
    found, S, Q_I = invaded
    held = found["Q"] * found["A_E"] + 0.04 * found["G1"] + 0.08 * found["G2"]
    assert_allclose(found["A_I"], (S - 0.1 / 0.0005 * Q_I - held) / Q_I, rtol=1e-9)


def test_enrichment_goes_to_the_inedible_producer_alone():
    found = sw.steady_state(InedibleProducer().grid(S=[15, 20, 30]))
    for name in ("A_E", "Q", "G1"):
        assert_allclose(found[name], found[name][0], rtol=1e-9)
    assert np.all(np.diff(found["A_I"]) > 0)


def test_without_shading_one_grazer_gives_way_to_the_other_at_once():
    sides = either_side(InedibleProducer(), "L", "39.681818")
    assert [stable_communities(found) for found in sides] == [[WITH_G2], [WITH_G1]]
    assert [with_all_species(found) for found in sides] == [[], []]


def test_without_shading_the_four_species_meet_on_a_line_of_equilibria():
    with pytest.raises(sw.NotIsolatedError) as caught:
        sw.equilibria(InedibleProducer(L=873 / 22))
    assert ALL_FOUR in [eq.present for eq in caught.value.found if not eq.isolated]


@pytest.mark.parametrize(
    ("L", "before", "after"),
    [
        ("17.156438", ("A_E", "G2"), WITH_G2),
        ("70.770706", WITH_G2, ALL_FOUR),
        ("117.985988", ALL_FOUR, WITH_G1),
    ],
)
def test_fig_b1_communities_along_light(L, before, after):
    sides = either_side(InedibleProducerShading(), "L", L)
    assert [stable_communities(found) for found in sides] == [[before], [after]]
    assert not any(found.complete for found in sides)


def test_fig_b1_light_lowers_both_quotas_and_free_nutrient_rises_and_then_falls():
    found = sw.steady_state(InedibleProducerShading().grid(L=[10, 17, 40, 90, 200]))
    for name in ("Q", "Q_I"):
        assert np.all(np.diff(found[name]) < 0)
    assert np.sign(np.diff(found["R"])).tolist() == [1, -1, -1, -1]


@pytest.fixture(scope="module")
def fig_b1():
    """The preset along light, and which steps between its values touch four-species coexistence."""
    found = sw.steady_state(InedibleProducerShading.preset("figB1").grid(L=np.arange(5, 81.0)))
    four = (found["G1"] > 0) & (found["G2"] > 0)
    return found, four[1:] | four[:-1]


def test_fig_b1_preset_has_the_captions_communities_and_trends(fig_b1):
    found, _ = fig_b1
    webs = communities(found)
    assert list(dict.fromkeys(webs)) == [("A_E", "G2"), WITH_G2, ALL_FOUR, WITH_G1]
    assert webs.count(ALL_FOUR) < 5
    for rising in (found["A_E"], found["A_I"], -found["Q"], -found["Q_I"]):
        assert np.all(np.diff(rising) > -1e-9)
        assert rising[-1] > rising[0]
    assert list(dict.fromkeys(np.sign(np.diff(found["R"])))) == [1, -1]


def test_fig_b1_light_at_the_bottom_rises_except_while_four_species_coexist(fig_b1):
    found, near_four = fig_b1
    steps = np.diff(found["L_out"])
    assert np.all(steps[~near_four] > 0)
    assert steps[near_four].min() < 0
    assert np.all(np.diff(found["L_out"] / np.arange(5, 81)) < 1e-12)


def test_fig_b1_it_is_the_edible_producers_nutrient_that_falls_throughout(fig_b1):
    found, near_four = fig_b1
    assert np.all(np.diff(found["Q"] * found["A_E"]) < 1e-9)
    steps = np.diff(found["Q_I"] * found["A_I"])
    assert steps[near_four].sum() > 3
    assert np.all(steps[-30:] < 0)


def test_while_four_species_coexist_more_light_darkens_the_bottom():
    found = sw.steady_state(InedibleProducerShading().grid(L=[75, 115]))
    assert found["L_out"][1] < found["L_out"][0]


@pytest.mark.parametrize(("name", "values"), [("z", [2, 5, 30]), ("k_bg", [0, 0.1, 0.6])])
def test_depth_and_background_turbidity_act_as_less_light_does(name, values):
    found = sw.steady_state(InedibleProducerShading().grid(**{name: values}))
    assert communities(found) == [WITH_G1, ALL_FOUR, WITH_G2]
    assert np.all(np.diff(found["Q"]) > 0)


def test_a_very_shallow_column_is_the_model_without_shading():
    shallow, clear = InedibleProducerShading(z=1e-9), InedibleProducer()
    assert sw.steady_state(shallow).state == pytest.approx(dict(sw.steady_state(clear).state))


def test_eqs_b5_and_b6_average_growth_over_the_water_column():
    eq = sw.steady_state(InedibleProducerShading(b_I=20))

    def light(depth):
        return 100 * np.exp(-(0.0003 * (eq["A_E"] + eq["A_I"]) + 0.1) * depth)

    def average(b):
        return quad(lambda depth: light(depth) / (b + light(depth)), 0, 5)[0] / 5

    expected = [average(36), average(20), light(5)]
    assert_allclose([eq["B_E"], eq["B_I"], eq["L_out"]], expected, rtol=1e-12)
