"""Leroux & Loreau 2010."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stoichweb as sw
from stoichweb.models import LerouxLoreau

NO_RECYCLING = LerouxLoreau.presets["no_recycling"]
INPUTS = np.linspace(1, 10, 19)
PREFERENCES = [0.25, 0.5, 0.75, 1]
SHARES = np.linspace(0, 1, 11)


def indices(feeding="lotka-volterra", **axes):
    """The log indices of a grid, with recycling and without."""
    models = (LerouxLoreau(feeding=feeding, **values) for values in ({}, NO_RECYCLING))
    return [sw.trophic_indices(model.grid(**axes), log=True) for model in models]


def producers(**values):
    return sw.steady_state(LerouxLoreau().grid(**values))["P"]


@pytest.mark.parametrize(
    ("feeding", "pi", "I", "expected"),
    [
        ("lotka-volterra", 0.6, 2, (1.8395, 1.0905, 0.7489)),
        ("lotka-volterra", 0.4, 2, (1.7290, 0.9273, 0.8016)),
        ("lotka-volterra", 0.25, 1, (0.6433, 0, 0.6433)),
        ("lotka-volterra", 1, 2, (1.9326, 1.2394, np.log(2))),
        ("donor", 0.6, 2, (0.0198, 0, 0.5903)),
    ],
)
def test_pti_with_and_without_recycling_and_pri(feeding, pi, I, expected):
    model = LerouxLoreau(feeding=feeding, pi=pi, I=I)
    recycled = sw.trophic_indices(model, log=True)
    lost = sw.trophic_indices(model.replace(**NO_RECYCLING), log=True)
    assert (recycled.pti, lost.pti, recycled.pri) == pytest.approx(expected, abs=5e-5)
    assert lost.predator_persists == (I > 1)


def test_fig_2a_producers_do_best_with_predators_and_recycling():
    webs = [LerouxLoreau.preset("fig2a", **values) for values in ({}, NO_RECYCLING)]
    both, predators = (sw.steady_state(web)["P"] for web in webs)
    recycling, neither = (sw.steady_state(web.without("C"))["P"] for web in webs)
    assert both > predators > recycling == pytest.approx(neither) == 0.6


def test_fig_2b_outside_prey_strengthens_every_effect():
    A = np.array([0, 0.2, 0.4, 0.49, 0.7])
    recycled, lost = indices(pi=[0.4, 0.6], A=A)
    for index in (recycled.pti, lost.pti, recycled.pri):
        assert np.all(np.diff(index) > 0)
        assert index.max() == index[0, -1]
    for pti in (recycled.pti, lost.pti):
        assert (pti[1] > pti[0]).tolist() == (A < 0.5).tolist()


def test_herbivores_vanish_as_outside_prey_nears_the_predators_requirement():
    threshold = 0.3 / (0.5 * 1 * (1 - 0.4))
    model = LerouxLoreau(pi=0.4, **NO_RECYCLING)
    found = sw.steady_state(model.grid(A=threshold * np.array([1 - 1e-6, 1 + 1e-6])))
    assert 0 < found["H"][0] < 1e-5
    assert found.status.tolist() == ["ok", "none stable"]


def test_with_recycling_the_web_runs_away_before_that_threshold():
    # With H* = 1.5 (1 - A), each unit of producers adds 0.0375 - 0.625 H* to the nutrient's rate.
    found = sw.steady_state(LerouxLoreau(pi=0.4).grid(A=[0.96 - 1e-5, 0.96 + 1e-5]))
    assert found["P"][0] > 1e5
    assert found["H"][0] == pytest.approx(0.06, rel=1e-3)
    assert found.status.tolist() == ["ok", "none stable"]


def test_past_that_threshold_the_predator_grows_without_bound_and_there_is_no_index():
    model = LerouxLoreau(A=1.2, pi=0.4)
    with pytest.raises(sw.NoSteadyStateError):
        sw.trophic_indices(model)
    C = sw.simulate(model, [0, 100, 150])["C"]
    assert np.log(C[2] / C[1]) / 50 == pytest.approx(0.6 * 0.5 * 1.2 - 0.3, rel=0.05)


@pytest.mark.parametrize("feeding", ["lotka-volterra", "donor"])
def test_hypothesis_1_recycling_strengthens_the_cascade(feeding):
    recycled, lost = indices(feeding, pi=PREFERENCES[:-1], I=INPUTS)
    assert np.all(recycled.pti > lost.pti + 1e-3)


def test_hypothesis_1_fails_under_lotka_volterra_feeding():
    recycled, _ = indices(pi=PREFERENCES, I=INPUTS[INPUTS >= 2])
    assert np.all(recycled.pti > recycled.pri)
    assert np.all(np.diff(recycled.pti, axis=0) > 0)
    assert np.all(np.diff(recycled.pri, axis=0) < 0)


@pytest.mark.parametrize(
    "changes",
    [{}, dict.fromkeys(["a_PR", "a_HP", "a_CH", "a_CA"], 0.5), {f"d_{k}": 0.45 for k in "PHC"}],
    ids=["defaults", "low attack", "high release"],
)
def test_hypothesis_1_at_low_input_pri_reaches_pti_but_never_passes_it(changes):
    recycled, lost = indices(pi=PREFERENCES, I=INPUTS, **changes)
    assert_allclose(recycled.pti - recycled.pri, lost.pti, atol=1e-12)
    assert not lost.predator_persists.all()
    assert (lost.pti > 0).tolist() == lost.predator_persists.tolist()
    assert lost.pti.min() == 0


def test_hypothesis_1_holds_under_donor_control():
    recycled, _ = indices("donor", pi=PREFERENCES, I=INPUTS)
    assert np.all(recycled.pri > recycled.pti)


@pytest.mark.parametrize(
    ("values", "herbivores_lead_at"),
    [
        ({"pi": 0.25}, []),
        ({"pi": 0.75}, [0.6, 0.7, 0.8, 0.9, 1]),
        ({"pi": 0.75, "feeding": "donor"}, [0.6, 0.7, 0.8, 0.9, 1]),
        ({"pi": 0.25, "feeding": "donor"}, [0.6, 0.7, 0.8, 0.9, 1]),
        ({"pi": 0.25, "d_C": 0.45}, [0.6, 0.7, 0.8, 0.9, 1]),
        ({"pi": 0.25, "a_CH": 0.5}, [0.6, 0.7, 0.8, 0.9]),
    ],
)
def test_hypothesis_2_fig_4_when_herbivore_recycling_does_more(values, herbivores_lead_at):
    by_herbivores = producers(delta_H=SHARES, **values)
    by_predators = producers(delta_C=SHARES, **values)
    assert np.all(np.diff([by_herbivores, by_predators]) > 0)
    assert SHARES[by_herbivores > by_predators + 1e-9] == pytest.approx(herbivores_lead_at)


@pytest.mark.parametrize("share", ["delta_H", "delta_C"])
def test_hypothesis_3_fig_5_recycling_adds_more_when_predators_prefer_outside_prey(share):
    P = producers(pi=PREFERENCES, **{share: [0, 1]})
    assert np.all(np.diff(P[:, 1] - P[:, 0]) < 0)


@pytest.mark.parametrize(
    ("share", "changes", "best_preference"),
    [
        ("delta_H", {}, 1),
        ("delta_H", {"a_CH": 1.5, "a_CA": 1.5}, 0.25),
        ("delta_C", {}, 0.25),
        ("delta_C", {"a_CH": 0.5, "a_CA": 0.5}, 1),
        ("delta_C", {"e_HP": 0.25, "e_CH": 0.25, "e_CA": 0.25}, 1),
    ],
)
def test_hypothesis_3_fig_5_where_producers_peak(share, changes, best_preference):
    P = producers(pi=PREFERENCES, **{share: SHARES}, **changes)
    assert P.max() == P[PREFERENCES.index(best_preference), -1]


def test_hypothesis_3_fig_5_outside_prey_lowers_producers_unless_predators_recycle_most():
    assert np.all(np.diff(producers(pi=PREFERENCES, delta_H=SHARES), axis=0) > 0)
    falls = (np.diff(producers(pi=PREFERENCES, delta_C=SHARES), axis=0) > 0).all(axis=0)
    assert SHARES[~falls] == pytest.approx([0.9, 1])


def test_hypothesis_4_fails_under_lotka_volterra_feeding():
    recycled, _ = indices(pi=PREFERENCES[:-1], I=INPUTS)
    assert np.all(np.diff(recycled.pri) > 0)
    assert np.all(np.diff(np.ptp(recycled.pri, axis=1)) < 0)


def test_hypothesis_4_with_local_prey_alone_recycling_doubles_producers_at_any_input():
    recycled, _ = indices(pi=1, I=INPUTS)
    assert_allclose(recycled.pri, np.log(2), rtol=1e-12)


def test_hypothesis_4_holds_under_donor_control():
    recycled, _ = indices("donor", pi=PREFERENCES[:-1], I=INPUTS)
    assert np.all(np.diff(recycled.pri) < 0)


def sensitivity_sets():
    """The methods' 52 sets: 13 changes by 50%, each both ways, at two preferences.

    The paper doesn't list them. Its results move the predator's two attack rates together,
    and move all of a, d or e at once, and that reading gives its count.
    """
    a, d, e = ["a_PR", "a_HP", "a_CH", "a_CA"], ["d_P", "d_H", "d_C"], ["e_HP", "e_CH", "e_CA"]
    groups = [*([name] for name in a[:2] + d + e), a[2:], a, d, e]
    changes = [dict.fromkeys(group, 0.5) for group in groups]
    changes += [
        dict.fromkeys(["a_CH", "d_C", "e_CH"], 0.5) | dict.fromkeys(["a_HP", "d_H", "e_HP"], -0.5)
    ]
    runs = [(change, sign, pi) for change in changes for sign in (1, -1) for pi in (0.25, 0.75)]
    defaults = LerouxLoreau().parameters
    values = {
        name: np.array([defaults[name] * (1 + sign * c.get(name, 0)) for c, sign, _ in runs])
        for name in a + d + e
    }
    return {**values, "pi": np.array([pi for *_, pi in runs])}


def four_levels(p, delta):
    """Solve eqs. 1-4 for P, H and C, at fig. 2's I, l and A, with every recycled share `delta`."""
    H = (p["d_C"] - (1 - p["pi"]) * p["e_CA"] * p["a_CA"] * 0.4) / (p["pi"] * p["e_CH"] * p["a_CH"])
    R = (p["d_P"] + p["a_HP"] * H) / p["a_PR"]

    def predators(P):
        return (p["e_HP"] * p["a_HP"] * P - p["d_H"]) / (p["pi"] * p["a_CH"])

    def balance(P):  # dR/dt, which is linear in P
        C = predators(P)
        spilled = (1 - p["e_HP"]) * p["a_HP"] * P + (1 - p["e_CH"]) * p["pi"] * p["a_CH"] * C
        released = p["d_P"] * P + p["d_H"] * H + p["d_C"] * C
        return 2 - 0.15 * R - p["a_PR"] * R * P + delta * (released + spilled * H)

    P = balance(0) / (balance(0) - balance(1))
    return P, H, predators(P)


def test_sensitivity_analysis_of_52_sets():
    p = sensitivity_sets()
    batch = LerouxLoreau().samples(**p)
    assert batch.shape == (52,)
    found = sw.trophic_indices(batch, log=True)

    (P, H, C), (P_lost, _, C_lost) = four_levels(p, 0.5), four_levels(p, 0)
    P_3 = p["d_H"] / (p["e_HP"] * p["a_HP"])
    bounded = (H > 1e-12) & (P > 0)
    assert (found.status == "ok").tolist() == bounded.tolist()
    assert set(p["pi"][~bounded]) == {0.25}

    P, P_lost = np.where(C > 0, P, P_3)[bounded], np.where(C_lost > 0, P_lost, P_3)[bounded]
    pti, pri = found.pti[bounded], found.pri[bounded]
    assert_allclose(pti, np.log(P / P_3[bounded]), atol=1e-9)
    assert_allclose(pri, np.log(P / P_lost), atol=1e-9)
    assert np.all(pti >= pri - 1e-12)
    assert (pri > 0).tolist() == found.predator_persists[bounded].tolist()
    assert (bounded.sum(), (pti > pri + 1e-9).sum()) == (49, 41)


def over_the_sets(feeding, name, values):
    """A batch of the 52 sets, each at every one of a parameter's values in turn."""
    sets = {n: np.repeat(each, len(values)) for n, each in sensitivity_sets().items()}
    return LerouxLoreau(feeding=feeding).samples(**sets | {name: np.tile(values, 52)})


@pytest.mark.parametrize(
    ("feeding", "persisting", "herbivores_lead"),
    [("lotka-volterra", [18, 26], [6, 20]), ("donor", [26, 26], [26, 24])],
)
def test_hypothesis_2_over_the_52_sets(feeding, persisting, herbivores_lead):
    found = [
        sw.steady_state(over_the_sets(feeding, share, [0.25, 0.5, 0.75]))
        for share in ("delta_H", "delta_C")
    ]
    P, C = (np.reshape([each[name] for each in found], (2, 52, 3)) for name in "PC")
    persists, pi = (C > 0).all(axis=(0, 2)), sensitivity_sets()["pi"]
    assert np.all(np.diff(P[:, persists]) > 0)
    leads = persists & (P[0, :, -1] > P[1, :, -1])
    assert [persists[pi == each].sum() for each in (0.25, 0.75)] == persisting
    assert [leads[pi == each].sum() for each in (0.25, 0.75)] == herbivores_lead


@pytest.mark.parametrize(("share", "count", "exceptions"), [("delta_H", 18, 0), ("delta_C", 21, 3)])
def test_hypothesis_3_over_the_52_sets(share, count, exceptions):
    found = sw.steady_state(over_the_sets("lotka-volterra", share, [0.25, 0.75]))
    P, C = (found[name].reshape(26, 2, 2) for name in "PC")  # change, preference, share
    persists, gain = (C > 0).all(axis=(1, 2)), P[..., 1] / P[..., 0]
    fails = persists & (gain[:, 0] < gain[:, 1])
    assert (persists.sum(), fails.sum()) == (count, exceptions)
    p = {name: each[::2][fails] for name, each in sensitivity_sets().items()}
    assert np.all((p["a_CA"] == 0.5) | (p["d_C"] > 0.3))  # the predator is weak


@pytest.mark.parametrize(
    ("feeding", "count", "sign"), [("lotka-volterra", 48, 1), ("donor", 52, -1)]
)
def test_hypotheses_1_and_4_over_the_52_sets(feeding, count, sign):
    found = sw.trophic_indices(over_the_sets(feeding, "I", [2, 5, 10]), log=True)
    persists = np.ma.filled(found.predator_persists, False).reshape(52, 3).all(axis=1)
    pti, pri = (each.reshape(52, 3)[persists] for each in (found.pti, found.pri))
    assert persists.sum() == count
    assert np.all(sign * np.diff(pri) > 0)
    assert np.all(sign * (pti - pri) > -1e-12)
