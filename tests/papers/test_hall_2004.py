"""Hall 2004."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers.thresholds import (
    assert_points,
    communities,
    either_side,
    stable_communities,
    with_all_species,
)

import stoichweb as sw
from stoichweb.models import (
    HallGrazers,
    HallGrazersPredation,
    HallGrazersQuota,
    HallGrazersRespiration,
)

G1, G2, BOTH = ("A", "G1"), ("A", "G2"), ("A", "G1", "G2")


def base_model_in(regime):
    """The steady states, among random supplies and traits, that are in one regime."""
    rng = np.random.default_rng(2004)
    ranges = {"S": (0, 30), "L": (50, 1000), "f1": (0.0036, 0.0044), "q2": (0.07, 0.09)}
    values = {name: rng.uniform(*limits, 500) for name, limits in ranges.items()}
    keep = sw.steady_state(HallGrazers().samples(**values)).regime == regime
    assert keep.sum() > 20
    values = {name: each[keep] for name, each in values.items()}
    p = SimpleNamespace(**values, f2=0.004, q1=0.04, k_Q=0.004)
    p.u_beta = p.L / (36 + p.L)
    p.A1, p.A2 = 0.15 / (0.8 * p.f1), 0.10 / (0.8 * p.f2)
    p.QA1, p.QA2 = p.q1 * p.A1, p.q2 * p.A2
    return p, sw.steady_state(HallGrazers().samples(**values))


def test_eq_2_minimal_requirements_and_impact_vectors():
    eq = sw.steady_state(HallGrazers())
    names = ("A_star", "QA_star", "impact_A", "impact_QA")
    assert [eq[f"{name}1"] for name in names] == pytest.approx([46.875, 1.875, 0.004, 0.04])
    assert [eq[f"{name}2"] for name in names] == pytest.approx([31.25, 2.5, 0.004, 0.08])


def test_eq_3_the_nutritional_constraint_passes_through_a_single_grazers_equilibrium():
    L = np.array([50, 200, 1000])
    found = sw.steady_state(HallGrazers().without("G2").grid(S=[3, 7, 12, 30], L=L))
    assert set(found.limitation["G1"].flat) == {"carbon", "nutrient"}
    u_beta = L / (36 + L)
    slope = 0.004 * u_beta / (u_beta - 0.004 * found["G1"])
    assert_allclose(found["QA"], slope * found["A"], rtol=1e-9)


@pytest.mark.parametrize(
    ("regime", "of", "with_nutrient", "with_light"),
    [
        ("A+G1 (G1: nutrient)", "A G1 Q QA", "- + + 0", "+ 0 - 0"),
        ("A+G1 (G1: carbon)", "A G1 Q QA", "0 + + +", "0 + - -"),
        ("A+G1+G2 (G1: carbon, G2: nutrient)", "A Q QA G1 G2", "0 0 0 - +", "0 0 0 + -"),
    ],
)
def test_figs_1d_and_3c_effects_of_nutrient_and_light(regime, of, with_nutrient, with_light):
    grid = HallGrazers().grid(S=np.linspace(2, 20, 91), L=[50, 100, 300, 1000])
    table = sw.sign_table(grid, of=of.split(), to=["S", "L"])
    signs = [" ".join(table[name, to, regime] for name in of.split()) for to in table.to]
    assert signs == [with_nutrient, with_light]


def test_eq_4_one_grazer_limited_by_nutrient():
    p, found = base_model_in("A+G1 (G1: nutrient)")
    Q = p.k_Q / (1 + p.f1 * (p.QA1 - p.S) / (p.q1 * p.u_beta))
    expected = [p.QA1 / Q, (p.S - p.QA1) / p.q1, Q]
    assert_allclose([found["A"], found["G1"], found["Q"]], expected, rtol=1e-9)


@pytest.mark.parametrize("L", [50, 200, 1000])
def test_eq_5_resource_limitation_threshold(L):
    S = 1.875 + L / (36 + L) * (0.04 - 0.004) / 0.004
    sides = either_side(HallGrazers(L=L), "S", f"{S:.6f}")
    assert [found.stable[0].limitation["G1"] for found in sides] == ["nutrient", "carbon"]


def test_eq_6_a_carbon_limited_grazer_holds_the_plant_at_its_requirement():
    p, found = base_model_in("A+G2 (G2: carbon)")
    assert_allclose(found["A"], p.A2, rtol=1e-9)


def test_eq_7_two_grazers():
    p, found = base_model_in("A+G1+G2 (G1: carbon, G2: nutrient)")
    growth, in_grazers = p.u_beta * (1 - p.k_Q * p.A1 / p.QA2), p.S - p.QA2
    determinant = p.f1 * p.q2 - p.f2 * p.q1
    expected = {
        "A": p.A1,
        "G1": (p.q2 * growth - p.f2 * in_grazers) / determinant,
        "G2": (p.f1 * in_grazers - p.q1 * growth) / determinant,
        "Q": p.QA2 / p.A1,
    }
    assert_allclose([found[name] for name in expected], list(expected.values()), rtol=1e-8)


FIG_3A = {
    "G1 invades": ("1.875000", {}, {"G1": "nutrient"}),
    "G1 turns carbon limited": ("10.4627863", {"G1": "nutrient"}, {"G1": "carbon"}),
    "G2 invades": ("11.3263359", {"G1": "carbon"}, {"G1": "carbon", "G2": "nutrient"}),
    "G1 is lost": ("20.1526718", {"G1": "carbon", "G2": "nutrient"}, {"G2": "nutrient"}),
    "G2 turns carbon limited": ("20.6297710", {"G2": "nutrient"}, {"G2": "carbon"}),
}


@pytest.mark.parametrize(("S", "before", "after"), FIG_3A.values(), ids=FIG_3A)
def test_fig_3a_thresholds_along_supply(S, before, after):
    sides = either_side(HallGrazers(L=750), "S", S)
    assert [[eq.limitation for eq in found.stable] for found in sides] == [[before], [after]]


def test_fig_3a_more_light_widens_the_window_of_coexistence():
    found = sw.steady_state(HallGrazers().grid(L=[50, 200, 1000], S=np.linspace(1, 30, 300)))
    widths = ((found["G1"] > 0) & (found["G2"] > 0)).sum(axis=1)
    assert 0 < widths[0] < widths[1] < widths[2]


def test_fig_3a_past_an_asymptote_no_light_brings_the_nutrient_competitor_back():
    asymptote = 2.5 + 0.08 * (1 - 0.004 * 46.875 / 2.5) / 0.004  # eq. 7b at saturating light
    grid = HallGrazers().grid(S=[asymptote - 0.01, asymptote + 0.01], L=np.geomspace(10, 1e8, 50))
    assert (sw.steady_state(grid)["G1"] > 0).any(axis=1).tolist() == [True, False]


def test_fig_3a_grazers_replace_each_other_at_a_constant_ratio_of_light_to_nutrient():
    S = np.array([5, 15, 25])
    found = sw.steady_state(HallGrazers().samples(S=S, L=30 * S))
    assert communities(found) == [G1, BOTH, G2]


def test_fig_3b_a_priority_effect_meets_the_thresholds_in_another_order():
    diagram = sw.bifurcations(HallGrazers.preset("priority_effect"), "S", 3, 6)
    u_beta = 750 / 786
    # Eq. 5 for each grazer. G2 can hold its own before G1 turns carbon limited.
    turns = [1 + u_beta * 0.036 / 0.01, 0.02 * 0.1 / 0.0024 + u_beta * 0.016 / 0.004]
    switches = [("switch", S) for S in turns]
    assert_points(diagram, [("transcritical", 4.1806616), *switches, ("transcritical", 4.9758270)])


def winners_along_supply(model, **traits):
    """For each pair of grazers: who wins when nutrient is short, and who when it is plentiful."""
    ends = [sw.steady_state(model.samples(S=S, **traits)) for S in (4, 1000)]
    assert all(set(each.status) == {"ok"} for each in ends)
    assert all(np.all((each["G1"] > 0) != (each["G2"] > 0)) for each in ends)
    return [np.where(each["G1"] > 0, 1, 2) for each in ends]


def test_the_rule_on_q1_over_q2_decides_who_wins_poor_food():
    rng = np.random.default_rng(12)
    q1, d1 = rng.uniform(0.03, 0.12, 400), rng.uniform(0.05, 0.15, 400)
    poor, rich = winners_along_supply(HallGrazers(), q1=q1, d1=d1)
    assert (poor == 1).tolist() == (q1 / 0.08 < 0.10 / d1).tolist()
    # A grazer rich in nutrient can win poor food, but then it wins rich food too.
    assert set(rich[(q1 > 0.08) & (poor == 1)]) == {1}
    assert (q1[(poor == 1) & (rich == 2)] < 0.08).sum() == ((poor == 1) & (rich == 2)).sum() > 20


def test_with_respiration_the_nutrient_competitor_may_be_the_richer_in_nutrient():
    model = HallGrazersRespiration(q=(0.09, 0.08), r=(0.15, 0.07), f=(0.004, 0.003))
    delta1 = np.linspace(0.03, 0.08, 26)
    poor, rich = winners_along_supply(model, delta1=delta1)
    # The paper's A* - r/(e f) is delta/(e f).
    assert (poor == 1).tolist() == ((0.05 / 0.003) / (delta1 / 0.004) > 0.09 / 0.08).tolist()
    assert set(poor) == {1, 2}
    assert set(rich) == {2}
    assert sw.steady_state(model.replace(delta1=0.03, S=22)).present == BOTH


def test_coexistence_is_stable_if_each_grazer_has_more_impact_on_what_limits_it():
    rng = np.random.default_rng(2)
    ranges = {"S": (1, 20), "f2": (0.004, 0.012), "q2": (0.04, 0.12), "d2": (0.1, 0.3)}
    batch = HallGrazers().samples(**{n: rng.uniform(*each, 3000) for n, each in ranges.items()})
    found = sw.equilibria(batch).to_pandas()
    found = found.query("G1_limitation == 'carbon' and G2_limitation == 'nutrient'")
    holds = found["f2"] / found["q2"] < 0.004 / 0.04
    assert min(holds.sum(), (~holds).sum()) > 10
    assert found["verdict"].tolist() == np.where(holds, "stable", "unstable").tolist()


@pytest.mark.parametrize(
    ("S", "before", "after"), [("4.1806616", [G1], [G1, G2]), ("4.9758270", [G1, G2], [G2])]
)
def test_fig_2d_window_of_the_priority_effect(S, before, after):
    sides = either_side(HallGrazers.preset("priority_effect"), "S", S)
    assert [stable_communities(found) for found in sides] == [before, after]


@pytest.mark.parametrize(("first", "late"), [("G1", "G2"), ("G2", "G1")])
def test_fig_2d_the_grazer_that_comes_first_wins(first, late):
    model = HallGrazers.preset("priority_effect")
    run = sw.simulate(model, [0, 3000], {"A": 40, first: 50, late: 0.1})
    assert run[late][-1] < 1e-3 < 50 < run[first][-1]


def test_fig_4_a_pool_of_ten_grazers_gives_a_replacement_series():
    A_star, QA_star = np.linspace(60, 24, 10), np.linspace(1.2, 3, 10)
    pool = HallGrazers(q=QA_star / A_star, d=0.8 * 0.004 * A_star)
    found = sw.steady_state(pool.grid(S=np.arange(1.3, 35, 0.05)))
    assert found.complete.all()
    assert set(found.status) == {"ok"}

    present = np.array([found[f"G{j}"] > 0 for j in range(1, 11)])
    communities = [tuple(np.flatnonzero(column) + 1) for column in present.T]
    series = [each for j in range(1, 11) for each in [(j,), (j, j + 1)]][:-1]
    assert list(dict.fromkeys(communities)) == series
    assert communities == sorted(communities)

    pairs = present.sum(axis=0) == 2
    earlier = present.argmax(axis=0)[pairs]
    assert_allclose(found["A"][pairs], A_star[earlier], rtol=1e-9)
    assert_allclose(found["QA"][pairs], QA_star[earlier + 1], rtol=1e-9)
    assert sw.equilibria(pool.replace(S=15)).complete is True


def test_fig_4_a_pool_steadies_the_plants_nutrient_content():
    A_star, QA_star = np.linspace(60, 24, 4), np.linspace(1.2, 3, 4)
    q, d, S = QA_star / A_star, 0.8 * 0.004 * A_star, np.linspace(6, 30, 25)
    Q = sw.steady_state(HallGrazers(q=q, d=d).grid(S=S))["Q"]
    alone = sw.steady_state(HallGrazers().without("G2").grid(q1=q[0], d1=d[0], S=S))["Q"]
    assert np.all(np.diff(Q) > -1e-12)
    assert np.ptp(Q) < np.ptp(alone) / 4


def test_eq_9_respiration_lowers_the_quota_at_which_carbon_limits():
    found = sw.steady_state(HallGrazersRespiration().grid(S=np.linspace(1, 9, 200)).without("G2"))
    carbon = found["Q"] > 0.04 * (1 - 0.08 / (0.8 * 0.004 * found["A"]))
    assert 0 < carbon.sum() < 200
    assert found.limitation["G1"].tolist() == np.where(carbon, "carbon", "nutrient").tolist()


def test_eq_10_requirements_with_respiration_are_what_coexistence_leaves():
    eq = sw.steady_state(HallGrazersRespiration.preset("coexistence"))
    assert [eq["A"], eq["A_star1"]] == pytest.approx([(0.07 + 0.08) / 0.0032] * 2)
    assert [eq["QA"], eq["QA_star2"]] == pytest.approx([0.08 * 0.05 / 0.0032] * 2)


def test_table_1_losses_add_up_for_grazer_1_only():
    respiring = HallGrazersRespiration()
    assert np.add(respiring.delta, respiring.r) == pytest.approx([0.15, 0.12])
    assert HallGrazers().d == (0.15, 0.10)


def test_eq_12_requirements_rise_linearly_with_the_predator():
    P = np.array([0, 5, 10])
    found = sw.steady_state(HallGrazersPredation(S=12).grid(P=P))
    assert set(found.regime) == {"A+G1+G2 (G1: carbon, G2: nutrient)"}
    assert_allclose([found["A"], found["A_star1"]], [46.875 * (1 + 0.001 / 0.15 * P)] * 2)
    assert_allclose([found["QA"], found["QA_star2"]], [1.25 * (1 + 0.002 / 0.05 * P)] * 2)


@pytest.mark.parametrize(
    ("f_P", "S", "requirement", "before", "after"),
    [((0.001, 0.002), 60, "A_star", G2, G1), ((0.003, 0.001), 6, "QA_star", G1, G2)],
    ids=["carbon", "nutrient"],
)
def test_eq_14_predators_reverse_a_ranking(f_P, S, requirement, before, after):
    sides = either_side(HallGrazersPredation(f_P=f_P, S=S), "P", "30.000")
    assert [stable_communities(found) for found in sides] == [[before], [after]]
    gaps = [found[0][f"{requirement}1"] - found[0][f"{requirement}2"] for found in sides]
    assert gaps[0] * gaps[1] < 0


def test_a_constant_predator_is_compared_with_none():
    model = HallGrazersPredation(S=12)
    hunted, free = sw.steady_state(model), sw.steady_state(HallGrazersRespiration(S=12))
    indices = sw.trophic_indices(model)
    assert indices.pti == pytest.approx(50 / 46.875)
    assert indices.hti == pytest.approx((hunted["G1"] + hunted["G2"]) / (free["G1"] + free["G2"]))


def single_grazer_stages(grazer, L):
    """What limits one grazer and the plant's uptake, in the order that enrichment meets them."""
    model = HallGrazersQuota(L=L).without({"G1": "G2", "G2": "G1"}[grazer])
    found = sw.equilibria(model.grid(S=[*np.arange(0.5, 25, 0.05), 100, 1000])).to_pandas()
    found = found[found[grazer] > 0]
    limits = found[f"{grazer}_limitation"] + ", " + found["uptake_limitation"]
    return list(dict.fromkeys(limits))


@pytest.mark.parametrize(
    ("grazer", "other", "S"), [("G1", "G2", "0.875000"), ("G2", "G1", "1.250000")]
)
def test_figs_5a_and_b_a_grazer_invades_at_its_nutrient_requirement(grazer, other, S):
    sides = either_side(HallGrazersQuota().without(other), "S", S)
    assert [grazer in found[0].present for found in sides] == [False, True]


@pytest.mark.parametrize(("grazer", "L"), [("G1", 50), ("G1", 750), ("G1", 1000), ("G2", 100)])
def test_figs_5a_and_b_carbon_limits_before_uptake_saturates(grazer, L):
    stages = ["nutrient, linear", "carbon, linear", "carbon, saturated"]
    assert single_grazer_stages(grazer, L) == stages


def test_fig_5b_in_bright_light_grazer_2_never_turns_carbon_limited():
    assert single_grazer_stages("G2", 750) == ["nutrient, linear", "nutrient, saturated"]
    # Saturated uptake holds Q at k_Q + v_max/(u beta), and carbon limits at q delta/(delta + r).
    beta = 0.027 / (0.08 * 0.05 / 0.12 - 0.004)
    assert 36 * beta / (1 - beta) == pytest.approx(416.5714, abs=1e-4)
    sides = either_side(HallGrazersQuota(S=1000).without("G1"), "L", "416.5714")
    assert [found[0].limitation["G2"] for found in sides] == ["carbon", "nutrient"]


def test_fig_5c_quota_model_has_the_same_succession():
    found = sw.steady_state(HallGrazersQuota().grid(S=np.arange(0.5, 22, 0.05)))
    settled = found.status == "ok"
    limits = zip(found.limitation["G1"][settled], found.limitation["G2"][settled], strict=True)
    assert list(dict.fromkeys(limits)) == [
        ("", ""),
        ("nutrient", ""),
        ("carbon", ""),
        ("carbon", "nutrient"),
        ("", "nutrient"),
    ]


def test_quota_model_coexistence_is_stable_with_equal_grazing_rates():
    assert sw.steady_state(HallGrazersQuota.preset("coexistence")).present == BOTH


def test_quota_model_has_a_saddle_if_the_nutrient_competitor_is_the_richer_in_nutrient():
    model = HallGrazersQuota(q=(0.06, 0.04), delta=(0.02, 0.05), r=(0.13, 0.07))
    found = sw.equilibria(model.grid(S=np.linspace(5, 15, 41))).to_pandas()
    assert set(found.query("G1 > 0 and G2 > 0")["verdict"]) == {"unstable"}


def test_quota_model_has_a_saddle_with_unequal_grazing_though_q2_exceeds_q1():
    model = HallGrazersQuota.preset("priority_effect")
    found = sw.equilibria(model)
    (saddle,) = with_all_species(found)
    assert model.q[1] > model.q[0]
    assert (saddle.stability.eigenvalues.real > 0).sum() == 1
    assert stable_communities(found) == [G1, G2]


def test_quota_model_with_saturated_uptake_has_a_centre():
    found = sw.equilibria(HallGrazersQuota(S=25))
    (resident,) = [eq for eq in found if eq.present == G2]
    assert resident.limitation["uptake"] == "saturated"
    assert resident.stability.verdict == "neutral"
    assert not found.stable


def test_fig_3a_diagram_along_supply():
    expected = [
        ("switch" if "turns" in event else "transcritical", float(S))
        for event, (S, _, _) in FIG_3A.items()
    ]
    assert_points(sw.bifurcations(HallGrazers(), "S", 0.1, 30), expected)
