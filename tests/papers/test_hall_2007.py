"""Hall, Shurin, Diehl & Nisbet 2007. The sign tables are in test_hall_2007_signs.py."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers.thresholds import assert_points, either_side, stable_communities

import stoichweb as sw
from stoichweb.models import HallDynamicChain, HallStaticChain

TABLE_1 = {"S": (0, 50), "e": (0.4, 0.8), "q_H": (0.025, 0.08)}
OWN_RANGE = {HallStaticChain: {"q_P": (0.001, 0.025)}, HallDynamicChain: {"k_Q": (0.001, 0.01)}}
BOTH_CHAINS = pytest.mark.parametrize("chain", list(OWN_RANGE))
NUDGE = 1e-7


def draw(chain=HallStaticChain, size=2000):
    """Random values over table 1's ranges. Half of the supplies are low, where cases change."""
    rng = np.random.default_rng(2007)
    ranges = {**TABLE_1, **OWN_RANGE[chain]}
    values = {name: rng.uniform(*limits, size) for name, limits in ranges.items()}
    values["S"][::2] /= 6
    return values


def symbols(values, chain=HallStaticChain):
    """The parameters, and the compound quantities that the appendix builds on."""
    p = SimpleNamespace(**{**chain().parameters, **values})
    p.P2_CL = (p.m + p.sigma) / (p.a * p.e)  # A1a
    p.QP_H = p.q_H * p.m / (p.e * p.a)  # A5a
    p.H3 = (p.m_C + p.sigma_C) / (p.a_C * p.e_C)  # A3a
    p.R3 = p.a * p.H3 / p.r  # A3b
    return p


def only(values, keep):
    assert keep.sum() >= 20, "too few draws to test anything"
    return {name: each[keep] for name, each in values.items()}


def settle(values, chain=HallStaticChain, without=(), **changes):
    return sw.steady_state(chain().samples(**{**values, **changes}).without(*without))


def in_regime(regime, chain=HallStaticChain, without=(), size=2000):
    values = draw(chain, size)
    values = only(values, settle(values, chain, without).regime == regime)
    return symbols(values, chain), settle(values, chain, without)


def assert_state(result, **expected):
    for name, value in expected.items():
        assert_allclose(result[name], value, rtol=1e-9, err_msg=name)


def assert_regime_changes(values, S, before, after, without=()):
    assert set(settle(values, without=without, S=S * (1 - NUDGE)).regime) == {before}
    assert set(settle(values, without=without, S=S * (1 + NUDGE)).regime) == {after}


def herbivores_limited_by(resource):
    """The draws on one side of eq. A4."""
    values = draw()
    p = symbols(values)
    nutrient = p.q_P < p.q_H * p.m / (p.m + p.sigma)
    values = only(values, nutrient == (resource == "nutrient"))
    return values, symbols(values)


def eq_a9(p):
    return p.R3 + p.q_H * p.H3 * (p.a_C * p.QP_H / (p.m * p.q_C) + 2) - p.m * p.q_C / p.a_C


def eq_a11(p, numerator):
    factor = numerator * p.sigma / (p.q_H - p.q_P)
    return p.R3 + p.q_H * p.H3 + factor * (p.q_C / p.a_C + p.QP_H / p.m) - p.m * p.q_C / p.a_C


def test_plants_alone_hold_all_the_nutrient():
    values = draw()
    assert_state(settle(values, without=("H", "C")), P=values["S"] / values["q_P"])


def test_eq_a1_two_levels_limited_by_carbon():
    p, found = in_regime("P+H (H: carbon)", without=("C",))
    H = p.r * (p.S - p.q_P * p.P2_CL) / (p.a + p.q_H * p.r)
    assert_state(found, P=p.P2_CL, H=H, R=p.a * H / p.r)


def test_eq_a1_herbivores_invade_once_their_carbon_requirement_is_met():
    values, p = herbivores_limited_by("carbon")
    assert_regime_changes(values, p.q_P * p.P2_CL, "P", "P+H (H: carbon)")


def test_eq_a2_carnivores_invade_carbon_limited_herbivores():
    values, p = herbivores_limited_by("carbon")
    S = p.R3 + p.q_H * p.H3 + p.q_P * p.P2_CL
    assert_regime_changes(values, S, "P+H (H: carbon)", "P+H+C (H: carbon)")


def test_eq_a3_three_levels_limited_by_carbon():
    p, found = in_regime("P+H+C (H: carbon)")
    spare = p.S - p.R3 - p.q_H * p.H3 - p.q_P * p.P2_CL
    C = p.a * p.e * spare / (p.a * p.e * p.q_C + p.a_C * p.q_P)
    assert_state(found, H=p.H3, R=p.R3, C=C, P=p.a_C / (p.a * p.e) * C + p.P2_CL)


@pytest.mark.parametrize(("side", "resource"), [(-1, "nutrient"), (1, "carbon")])
def test_eq_a4_plant_stoichiometry_alone_decides_what_limits_two_levels(side, resource):
    values = draw()
    p = symbols(values)
    q_P = p.q_H * p.m / (p.m + p.sigma) * (1 + side * NUDGE)
    found = settle(values, without=("C",), q_P=q_P, S=p.S + 3)
    assert set(found.limitation["H"]) == {resource}


def test_eq_a5_two_levels_limited_by_nutrient():
    p, found = in_regime("P+H (H: nutrient)", without=("C",))
    H = p.r * (p.S - p.QP_H) / (p.a + p.q_H * p.r)
    assert_state(found, P=p.QP_H / p.q_P, H=H, R=p.a * H / p.r)


def test_eq_a6_carnivores_invade_nutrient_limited_herbivores():
    values, p = herbivores_limited_by("nutrient")
    S = p.R3 + p.q_H * p.H3 + p.QP_H
    assert_regime_changes(values, S, "P+H (H: nutrient)", "P+H+C (H: nutrient)")


def test_eq_a7_three_levels_limited_by_nutrient():
    p, found = in_regime("P+H+C (H: nutrient)")
    C = p.a * p.e * (p.S - p.R3 - p.q_H * p.H3 - p.QP_H) / (p.a * p.e * p.q_C + p.a_C * p.q_H)
    P = p.q_H / p.q_P * p.a_C / (p.a * p.e) * C + p.QP_H / p.q_P
    assert_state(found, H=p.H3, R=p.R3, C=C, P=P)


@pytest.mark.parametrize("side", [-1, 1])
def test_eq_a9_plants_fall_and_then_rise_with_herbivore_stoichiometry(side):
    values = draw()
    p = symbols(values)
    values["S"] = eq_a9(p) * (1 + side * 1e-4)
    values = only(values, settle(values).regime == "P+H+C (H: nutrient)")
    less, more = (settle(values, q_H=values["q_H"] * (1 + h))["P"] for h in (-1e-5, 1e-5))
    assert set(np.sign(more - less)) == {side}


def test_eq_a10_corrected_says_when_the_sign_turns_in_a_nutrient_limited_chain():
    values = draw()
    values["q_P"] = np.linspace(0.05, 1, 2000) * values["q_H"]
    p = symbols(values)
    found = settle(values, S=eq_a9(p))
    holds = p.q_P / p.q_H < p.q_H * p.H3 / (p.sigma * p.q_C / p.a_C + p.q_H * p.H3)
    assert min(holds.sum(), (~holds).sum()) > 100
    assert np.all(found["C"] > 0)
    assert found.limitation["H"].tolist() == np.where(holds, "nutrient", "carbon").tolist()


def test_eq_a10_as_printed_forbids_a_turn_that_happens():
    p = symbols({"q_P": 0.005})
    assert p.q_P / p.q_H < p.q_H * p.H3 / (p.q_C / p.a_C + p.q_H * p.H3)
    grid = HallStaticChain(q_P=0.005).grid(S=[9, 9.5])
    assert set(sw.steady_state(grid).regime) == {"P+H+C (H: nutrient)"}
    slopes = sw.sensitivities(grid, of="P", to="q_H")["P", "q_H"]
    assert slopes == pytest.approx([-324.46, 287.73], abs=0.01)


def test_eq_a5_more_efficient_herbivores_leave_fewer_plants_and_not_more():
    chain = HallStaticChain(q_P=0.005).without("C")
    changes = [{}, {"e": 0.7}, {"q_P": 0.006}, {"q_H": 0.025}]
    before, *after = (sw.steady_state(chain.replace(**each)) for each in changes)
    assert {eq.limitation["H"] for eq in (before, *after)} == {"nutrient"}
    assert all(eq["P"] < 0.9 * before["P"] for eq in after)


def test_fig_1b_past_the_switch_plants_rise_faster_and_carnivores_slower():
    values, p = herbivores_limited_by("carbon")
    below, at, above = (settle(values, S=eq_a11(p, p.q_P) + step) for step in (-1e-4, 0, 1e-4))
    assert np.all(above["P"] - at["P"] > at["P"] - below["P"])
    assert np.all(above["C"] - at["C"] < at["C"] - below["C"])


def test_fig_1c_the_resource_that_demands_more_plants_is_the_one_that_limits():
    values = only(draw(), settle(draw())["C"] > 0)
    p, found = symbols(values), settle(values)
    losses = p.m + p.a_C * found["C"]
    for_carbon, for_nutrient = np.array([losses + p.sigma, losses * p.q_H / p.q_P]) / (p.e * p.a)
    assert_state(found, P=np.maximum(for_carbon, for_nutrient))
    assert set(found.limitation["H"][for_carbon > for_nutrient]) == {"carbon"}
    assert set(found.limitation["H"][for_carbon < for_nutrient]) == {"nutrient"}


def test_eq_a11_corrected_gives_the_switch_to_nutrient_limitation():
    values, p = herbivores_limited_by("carbon")
    assert_regime_changes(values, eq_a11(p, p.q_P), "P+H+C (H: carbon)", "P+H+C (H: nutrient)")


def test_eq_a11_as_printed_is_past_the_switch():
    p = symbols({})
    assert (eq_a11(p, p.q_P), eq_a11(p, p.q_H)) == pytest.approx((3.49, 5.14))
    limits = sw.steady_state(HallStaticChain().grid(S=[3.4899, 3.4901, 5.1399])).limitation["H"]
    assert limits.tolist() == ["carbon", "nutrient", "nutrient"]


@pytest.mark.parametrize(
    ("S", "before", "after"),
    [("0.9375000", ("P",), ("P", "H")), ("2.9775000", ("P", "H"), ("P", "H", "C"))],
)
def test_invasions_at_the_defaults(S, before, after):
    sides = either_side(HallStaticChain(), "S", S)
    assert [stable_communities(found) for found in sides] == [[before], [after]]


@pytest.mark.parametrize(
    ("chain", "pti", "hti"),
    [(HallStaticChain, 14.6747475, 0.1070164), (HallDynamicChain, 16.95030, 0.2522555)],
)
def test_indices_at_the_defaults(chain, pti, hti):
    indices = sw.trophic_indices(chain())
    assert (indices.pti, indices.hti) == pytest.approx((pti, hti), rel=4e-7)
    assert indices.case == "NL3/CL2"


@BOTH_CHAINS
def test_predators_never_turn_nutrient_limitation_into_carbon_limitation(chain):
    indices = sw.trophic_indices(chain().samples(**draw(chain, size=20_000)))
    assert set(indices.case[indices.predator_persists]) == {"CL3/CL2", "NL3/CL2", "NL3/NL2"}


def test_table_2_corrected_hti_rises_with_minimal_quota_in_case_2():
    values = draw(HallDynamicChain)
    less, more = (
        sw.trophic_indices(HallDynamicChain().samples(**{**values, "k_Q": values["k_Q"] * factor}))
        for factor in (1, 1.01)
    )
    case_2 = (less.case == "NL3/CL2") & (more.case == "NL3/CL2")
    assert case_2.sum() > 100
    assert np.all(more.hti[case_2] > less.hti[case_2] * (1 + 1e-6))


@BOTH_CHAINS
def test_over_table_1_a_feasible_chain_is_stable(chain):
    found = sw.equilibria(chain().samples(**draw(chain))).to_pandas()
    verdicts = found[found["present"] == "P+H+C"]["verdict"]
    assert len(verdicts) > 500
    assert set(verdicts) == {"stable"}


def test_eq_a15_is_the_condition_for_stability():
    rng = np.random.default_rng(15)
    fixed = {"q_P": 0.0029, "q_H": 0.003, "q_C": 0.08, "e": 0.8, "e_C": 0.8}
    batch = HallStaticChain(**fixed).samples(
        r=10 ** rng.uniform(-1, 3, 500), S=rng.uniform(1, 40, 500)
    )
    found = sw.equilibria(batch).to_pandas().query("present == 'P+H+C' and H_limitation=='carbon'")
    p = symbols({**fixed, "r": found["r"]})
    holds = found["P"] > p.q_C / p.q_P * p.a_C * p.e_C / (p.a + p.q_H * p.r) * found["C"]
    assert min(holds.sum(), (~holds).sum()) > 20
    assert found["verdict"].tolist() == np.where(holds, "stable", "unstable").tolist()


def test_a_feasible_chain_can_be_unstable():
    chain = HallStaticChain(r=0.01, q_P=0.002, q_H=0.003, q_C=0.08, e=0.8, e_C=0.8, S=100)
    fullest = sw.equilibria(chain)[0]
    assert (fullest.present, fullest.stability.verdict) == (("P", "H", "C"), "unstable")


def test_eq_a13_is_stable_with_a_positive_determinant():
    p = symbols({})
    eq = sw.steady_state(HallStaticChain().without("C"))
    P, H = eq["P"], eq["H"]
    a13 = [[-p.r * p.q_P * P, -(p.a + p.r * p.q_H) * P], [p.e * p.a * H, 0]]
    assert_allclose(eq.stability.jacobian, a13, atol=1e-12)
    assert np.trace(a13) < 0 < np.linalg.det(a13)


def test_eq_a14_is_the_jacobian_of_three_levels():
    p = symbols({})
    eq = sw.steady_state(HallStaticChain(S=3.2))
    P, H, C = eq.state.values()
    a14 = [
        [-p.r * p.q_P * P, -(p.a + p.r * p.q_H) * P, -p.r * p.q_C * P],
        [p.e * p.a * H, 0, -p.a_C * H],
        [0, p.e_C * p.a_C * C, 0],
    ]
    assert_allclose(eq.stability.jacobian, a14, atol=1e-12)


# The paper's appendix 2 holds the dynamic chain's closed forms. These are derived from eq. 6.


def test_dynamic_two_levels_limited_by_carbon():
    p, found = in_regime("P+H (H: carbon)", HallDynamicChain, without=("C",))
    # a H = r (1 - k_Q P/(S - q_H H)) is a quadratic in H, whose smaller root is feasible.
    b, c = p.a * p.S + p.r * p.q_H, p.r * (p.S - p.k_Q * p.P2_CL)
    assert_state(found, P=p.P2_CL, H=2 * c / (b + np.sqrt(b**2 - 4 * p.a * p.q_H * c)))


def test_dynamic_two_levels_limited_by_nutrient():
    p, found = in_regime("P+H (H: nutrient)", HallDynamicChain, without=("C",))
    H = (p.S - p.QP_H) / p.q_H
    Q = p.k_Q / (1 - p.a * H / p.r)
    assert_state(found, H=H, Q=Q, P=p.QP_H / Q)


@pytest.mark.parametrize("resource", ["carbon", "nutrient"])
def test_dynamic_three_levels_are_static_ones_with_a_quota_set_by_k_q(resource):
    p, found = in_regime(f"P+H+C (H: {resource})", HallDynamicChain, size=80_000)
    Q = p.k_Q / (1 - p.a * p.H3 / p.r)
    slope, respired = (p.e * p.a, p.sigma) if resource == "carbon" else (p.e * p.a * Q / p.q_H, 0)
    P = (p.S - p.q_H * p.H3 + p.q_C * (p.m + respired) / p.a_C) / (Q + p.q_C * slope / p.a_C)
    assert_state(found, H=p.H3, Q=Q, P=P, C=(slope * P - respired - p.m) / p.a_C)


def test_fig_4_enrichment_frees_two_dynamic_levels_from_nutrient_limitation():
    grid = HallDynamicChain(k_Q=0.001).grid(S=np.linspace(1, 50, 50)).without("C")
    found = sw.steady_state(grid)
    assert list(dict.fromkeys(found.limitation["H"])) == ["nutrient", "carbon"]
    assert np.all(np.diff(found["Q"]) > 0)


@pytest.mark.parametrize(("k_Q", "limits"), [(0.01, ["carbon", "nutrient"]), (0.001, ["nutrient"])])
def test_fig_4_with_carnivores_enrichment_ends_in_nutrient_limitation_at_a_fixed_quota(k_Q, limits):
    found = sw.steady_state(HallDynamicChain(k_Q=k_Q).grid(S=np.geomspace(2, 50, 200)))
    hunted = found["C"] > 0
    assert list(dict.fromkeys(found.limitation["H"][hunted])) == limits
    assert_allclose(found["Q"][hunted], k_Q / (1 - 0.004 * 60))


def test_digestibility_makes_richer_plants_go_with_stronger_cascades():
    lakes = HallDynamicChain().grid(e=np.linspace(0.4, 0.8, 9))
    assert np.all(np.diff(sw.steady_state(lakes.without("C"))["Q"]) > 0)
    assert np.all(np.diff(sw.trophic_indices(lakes).pti) > 0)


def test_fig_1_diagram_along_supply():
    expected = [("transcritical", 0.9375), ("transcritical", 2.9775), ("switch", 3.49)]
    assert_points(sw.bifurcations(HallStaticChain(), "S", 0.1, 50), expected)
