"""Branches of cycles, against exact normal forms and values from AUTO-07p and from shooting."""

import pickle

import numpy as np
import pytest
import sympy
from bifurcations.toy_systems import bazykin, focus
from cycles.oscillators import HastingsPowell
from pytest import approx
from sketches import sketch

import stoichweb as sw

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module", autouse=True)
def few_values():
    """Solve at 8 even steps, which is quicker than at 40, and makes the steps longer and harder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stoichweb.analysis.bifurcations.periodic.diagram._STEPS", 8)
        yield


def check(diagram, *expected):
    """Compare all the points on cycles with (kind, value, tolerance)."""
    found = [(point.kind, point.value) for point in diagram.cycle_points]
    assert found == [(kind, approx(value, abs=within)) for kind, value, within in expected]


def at(branch, value, column):
    (i,) = np.flatnonzero(np.isclose(branch.values, value, rtol=1e-12, atol=0))
    return column[i]


@pytest.fixture(scope="module")
def tanh():
    def rates(v):
        intake = 0.99 * sympy.tanh(1.48 * v.x)
        return {"x": v.x * (1 - v.x / v.K) - intake * v.y, "y": (intake - 0.1) * v.y}

    return sw.bifurcations(sketch(rates, species="x y", K=3), "K", 2, 10, cycles=True)


def test_an_unstable_cycle_folds_into_a_stable_one(tanh):
    check(tanh, ("cycle-fold", 2.6444089, 1e-7))
    (fold,), (stable,), (unstable,) = tanh.cycle_points, tanh.cycles, tanh.unstable_cycles
    assert fold.period == approx(46.128146, abs=1e-5)
    assert set(fold.branches) == {stable, unstable} and fold.involves_stable
    assert (stable.ends, unstable.ends) == (("cycle-fold", "range"),) * 2
    assert at(stable, 3, stable.period) == approx(63.637077, abs=1e-6)
    assert at(unstable, 3, unstable.period) == approx(34.536040, abs=1e-6)
    assert at(unstable, 3, unstable.multipliers) == approx([1.317504, 1], abs=1e-6)


def test_cycles_print_pickle_convert_and_plot(tanh):
    copy = pickle.loads(pickle.dumps(tanh))
    assert "Unstable cycles from 2.64441 to 10: x+y" in repr(copy)
    assert "x_maximum" in repr(copy.cycles[0]) and "period 46.128" in repr(copy.cycle_points[0])
    assert copy.to_pandas("cycle_points")["kind"].tolist() == ["cycle-fold"]
    assert copy.to_pandas("cycles").groupby("branch")["verdict"].first().tolist() == [
        "stable",
        "unstable",
    ]
    drawn = {line.get_gid() for line in tanh.plot().lines}
    assert {"stable cycle", "unstable cycle", "cycle-fold"} <= drawn
    assert "unstable cycle" not in {line.get_gid() for line in tanh.plot(unstable=False).lines}


def test_andersens_cycle_passes_the_kink_and_ends_at_a_saddle():
    """Just past the kink, at 16.069894, the return map has three fixed points for a short while."""
    diagram = sw.bifurcations(sw.models.AndersenHerbivore(D=0.036), "N_T", 15, 19, cycles=True)
    folds = [("cycle-fold", 16.0708, 1e-4), ("cycle-fold", 16.0713, 1e-4)]
    check(diagram, *folds, ("infinite-period", 18.061212, 1e-5))
    small, large = diagram.cycles
    assert (small.ends[0], large.ends[1]) == ("hopf", "infinite-period")
    assert small.values[-1] > 16.069894
    found = [at(large, 17, each) for each in (large.period, large.mean["x"], large.mean["y"])]
    assert found == approx([81.686954, 0.511301, 0.434861], abs=1e-6)
    assert diagram.complete


def test_bazykins_cycle_has_no_fold_before_its_homoclinic_end():
    model = sketch(bazykin, species="x y", alpha=0.4, delta=0.2)
    diagram = sw.bifurcations(model, "delta", 0.15, 0.4, cycles=True)
    check(diagram, ("infinite-period", 0.19656413, 1e-6))
    assert not diagram.unstable_cycles and (np.diff(diagram.cycles[0].values) > 0).all()


def test_loladzes_cycle_ends_on_the_fold_of_equilibria():
    diagram = sw.bifurcations(sw.models.LoladzeGrazer(), "K", 0.1, 2, cycles=True)
    check(diagram, ("infinite-period", 0.97943486, diagram.cycle_points[0].precision))
    assert diagram.cycle_points[0].precision < 1e-5


def test_hastings_and_powells_cascade():
    diagram = sw.bifurcations(HastingsPowell(), "b", 1.4, 2.394, cycles=True)
    doublings = [2.2908832, 2.3780024, 2.3907953]
    check(
        diagram,
        *(("period-doubling", b, 1e-7) for b in doublings),
        ("period-doubling", 2.3937, 1e-4),
    )
    assert [len(point.branches) for point in diagram.cycle_points[:3]] == [3, 3, 3]
    assert not diagram.complete and "not beyond the one at b=2.3937" in repr(diagram)


def test_a_closed_loop_of_cycles_that_no_hopf_point_leads_to():
    model = focus(lambda v: (0.25 - (v.m - 0.03) ** 2 - (v.x**2 + v.y**2 - 1) ** 2) / 4, cubic=0)
    diagram = sw.bifurcations(model, "m", -1, 1, cycles=True)
    check(diagram, ("cycle-fold", -0.47, 1e-8), ("cycle-fold", 0.53, 1e-8))
    for (branch,), side in [(diagram.cycles, 1), (diagram.unstable_cycles, -1)]:
        exact = 1 + side * np.sqrt(0.25 - (branch.values - 0.03) ** 2)
        assert branch.maximum["x"] ** 2 == approx(exact, abs=1e-5)


def test_a_cycle_from_one_hopf_point_to_another_is_listed_once():
    diagram = sw.bifurcations(focus(lambda v: 0.01 - (v.m - 0.5) ** 2), "m", 0, 3, cycles=True)
    assert [branch.ends for branch in diagram.cycles] == [("hopf", "hopf")]


def beside_a_circle(**others):
    """The cycle has the radius squared m, which each of the other rates is given."""

    def rates(v):
        s = v.x**2 + v.y**2
        circle = {"x": (v.m - s) * v.x - v.y, "y": (v.m - s) * v.y + v.x}
        return {**circle, **{name: rate(v, s) for name, rate in others.items()}}

    return rates


def test_a_torus_and_no_point_for_a_neutral_saddle():
    rates = beside_a_circle(
        u=lambda v, s: (s - 0.45 - v.u**2 - v.w**2) * v.u - 1.3 * v.w,
        w=lambda v, s: (s - 0.45 - v.u**2 - v.w**2) * v.w + 1.3 * v.u,
        z=lambda v, s: 0.6 * v.z,
    )
    diagram = sw.bifurcations(sketch(rates, signed="x y u w z", m=0), "m", -2, 0.6, cycles=True)
    check(diagram, ("torus", 0.45, 1e-8))


def test_a_pair_of_mirrored_cycles_leaves_and_comes_back():
    rates = beside_a_circle(u=lambda v, s: v.u * (0.01 - (s - 0.52) ** 2 - v.u**2))
    diagram = sw.bifurcations(sketch(rates, signed="x y u", m=0), "m", -2, 0.7, cycles=True)
    check(diagram, ("cycle-pitchfork", 0.42, 1e-7), ("cycle-pitchfork", 0.62, 1e-7))
    assert [len(point.branches) for point in diagram.cycle_points] == [4, 4]


@pytest.mark.parametrize("stages", [False, True])
def test_a_species_invades_a_cycle_and_is_lost_again(stages):
    def growth(v, s):
        return 0.01 - (s - 0.52) ** 2 - v.u

    rates = beside_a_circle(u=lambda v, s: v.u * growth(v, s))
    if stages:
        rates = beside_a_circle(
            u=lambda v, s: v.w * (1 + growth(v, s)) - v.u, w=lambda v, s: v.u - v.w
        )
    model = sketch(rates, signed="x y", species="u w" if stages else "u", m=0)
    diagram = sw.bifurcations(model, "m", -2, 0.7, cycles=True)
    check(diagram, ("cycle-transcritical", 0.42, 1e-7), ("cycle-transcritical", 0.62, 1e-7))
    assert [point.species for point in diagram.cycle_points] == ["u", "u"]
    (invaded,) = (branch for branch in diagram.cycles if branch.present)
    assert invaded.ends == ("cycle-transcritical", "cycle-transcritical")
    assert invaded.mean["u"] == approx(0.01 - (invaded.values - 0.52) ** 2, abs=1e-7)


def test_a_family_of_neutral_cycles_is_no_branch():
    model = sketch(
        lambda v: {"x": v.x * (1 - v.y - v.m * (v.x - 1)), "y": v.y * (v.x - 1)}, species="x y", m=0
    )
    diagram = sw.bifurcations(model, "m", -0.1, 0.13, cycles=True)
    assert diagram.cycles == diagram.unstable_cycles == diagram.cycle_points == ()
    assert diagram.complete


def test_a_cycle_ends_where_it_reaches_a_bound():
    def rates(v):
        growth = v.m - (v.x - 0.5) ** 2 - v.y**2
        return {"x": growth * (v.x - 0.5) - v.y, "y": growth * v.y + v.x - 0.5}

    diagram = sw.bifurcations(sketch(rates, pools="x", signed="y", m=0), "m", -1, 1, cycles=True)
    (branch,) = diagram.cycles
    assert branch.ends == ("hopf", "infeasible") and branch.values[-1] == approx(0.25, abs=2e-3)


def test_a_spent_budget_is_reported(monkeypatch):
    monkeypatch.setattr("stoichweb.analysis.bifurcations.periodic.driver._BRANCH_BUDGET", 60)
    with pytest.warns(sw.StoichwebWarning, match="were left at m="):
        diagram = sw.bifurcations(focus(lambda v: v.m), "m", -1, 0.1, cycles=True)
    assert diagram.cycles[0].ends == ("hopf", "budget") and not diagram.complete


def test_a_very_unstable_cycle_has_no_false_fold_at_its_homoclinic_end():
    """Lorenz's system, whose homoclinic orbit is at r = 13.926557."""

    def rates(v):
        return {"x": 10 * (v.y - v.x), "y": v.x * (v.r - v.z) - v.y, "z": v.x * v.y - 8 * v.z / 3}

    diagram = sw.bifurcations(sketch(rates, signed="x y z", r=1), "r", 13, 25, cycles=True)
    check(diagram, *[("infinite-period", 13.926557, 1e-5)] * 2)
