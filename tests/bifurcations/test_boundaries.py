"""Curves in two parameters, against closed forms and against diagrams along one."""

import pickle

import numpy as np
import pytest
from bifurcations.toy_systems import focus, holling
from pytest import approx
from sketches import sketch

import stoichweb as sw
from stoichweb import models

pytestmark = pytest.mark.filterwarnings("error")


def only(chart, kind, species=None, present=None):
    (curve,) = (
        each
        for each in chart.curves
        if (each.kind, each.species) == (kind, species) and present in (None, each.present)
    )
    return curve


@pytest.fixture(scope="module")
def andersen():
    return sw.boundaries(models.AndersenHerbivore(), N_T=(1, 60), D=(0, 0.1), lines=3)


def test_andersen_persistence_boundary(andersen):
    curve = only(andersen, "transcritical", "y")
    N_T, D = curve["N_T"], curve["D"]
    x = N_T / 3.8 * (1 - D / 1.2)
    assert (0.64 * x / (0.2 + x) - 0.2) * N_T / (30 * x) == approx(0.02 + D, rel=1e-12)
    assert curve["x"] == approx(x, rel=1e-12)
    assert N_T[[0, -1]].tolist() == [1, 60] and (np.diff(N_T) > 0).all()
    assert np.interp([5, 10, 50], N_T, D) == approx([0.0258193, 0.0311966, 0.0361759], abs=3e-6)
    assert curve.involves_stable.all() and andersen.complete


def test_andersen_hopf_curve(andersen):
    curve = only(andersen, "hopf")
    assert np.interp([0.01, 0.05], curve["D"], curve["N_T"]) == approx(
        [14.1816726, 16.9575055], abs=2e-3
    )
    for row in curve.to_pandas().itertuples():
        jacobian = andersen.model.replace(N_T=row.N_T, D=row.D).jacobian(0, [row.x, row.y])
        assert np.trace(jacobian) == approx(0, abs=1e-8)
        assert np.linalg.det(jacobian) > -1e-12
    assert np.linalg.det(jacobian) < 1e-6  # it ends on the fold, with no frequency left


def test_a_switch_turns_into_a_switch_fold_where_the_fold_meets_it(andersen):
    fold = only(andersen, "fold")
    switch, turning = only(andersen, "switch", "y"), only(andersen, "switch-fold", "y")
    for name in ("N_T", "D"):
        assert [switch[name][-1], turning[name][0]] == approx([fold[name][-1]] * 2, rel=1e-7)
    assert (turning["N_T"][-1], turning["D"][-1]) == (approx(20.22), 0.1)
    assert fold["y"][0] == approx(0, abs=1e-7)
    assert len(andersen.curves) == 5


def test_hall_2004_figure_3a():
    chart = sw.boundaries(models.HallGrazers(), S=(0, 30), L=(0, 1000), lines=3)
    A1, A2 = 0.15 / 0.0032, 0.10 / 0.0032

    def supply(L, A, QA, q):
        """The S at which a grazer of content q holds the plant at A, with QA nutrient in it."""
        return QA + q * L / (36 + L) * (1 - 0.004 * A / QA) / 0.004

    closed = {
        ("transcritical", "G1", ("A",)): (A1, 0.04 * A1, 0),
        ("switch", "G1", ("A", "G1")): (A1, 0.04 * A1, 0.04),
        ("transcritical", "G2", ("A", "G1")): (A1, 0.08 * A2, 0.04),
        ("transcritical", "G1", ("A", "G2")): (A1, 0.08 * A2, 0.08),
        ("switch", "G2", ("A", "G2")): (A2, 0.08 * A2, 0.08),
        ("transcritical", "G2", ("A",)): (A2, 0.08 * A2, 0),
    }
    assert len(chart.curves) == len(closed)
    for key, terms in closed.items():
        curve = only(chart, *key)
        assert curve["S"] == approx(supply(curve["L"], *terms), rel=1e-12)
        assert curve["L"][[0, -1]] == approx([0, 1000], abs=1e-5)
        assert set(curve.involves_stable[1:]) == {key != ("transcritical", "G2", ("A",))}


def test_a_closed_curve():
    model = focus(lambda v: 0.09 - (v.m - 0.5) ** 2 - (v.n - 0.5) ** 2, n=0)
    (curve,) = sw.boundaries(model, m=(0, 1), n=(0, 1), lines=2).curves
    z = curve["m"] - 0.5 + 1j * (curve["n"] - 0.5)
    assert abs(z) == approx(0.3, rel=1e-12)
    assert abs(np.angle(z[1:] / z[:-1]).sum()) == approx(2 * np.pi)


def test_two_folds_meet_at_a_cusp():
    model = sketch(lambda v: {"x": v.m + v.a * v.x - v.x**3}, signed="x", m=0, a=1)
    chart = sw.boundaries(model, m=(-1, 1), a=(-1, 1), lines=2)
    assert [curve.kind for curve in chart.curves] == ["fold", "fold"]
    for curve in chart.curves:
        assert 27 * curve["m"] ** 2 == approx(4 * curve["a"] ** 3, abs=1e-13)
        assert (curve["a"].min(), curve["a"].max()) == (approx(0, abs=1e-5), 1)


def test_a_pitchfork_and_a_crossing_away_from_zero():
    fork = sketch(lambda v: {"x": (v.m - v.n**2) * v.x - v.x**3}, signed="x", m=0, n=0)
    curve = only(sw.boundaries(fork, n=(-1, 1), m=(-1, 2), lines=1), "pitchfork")
    assert curve["m"] == approx(curve["n"] ** 2, abs=1e-13)
    assert curve["n"][[0, -1]].tolist() == [-1, 1]

    cross = sketch(lambda v: {"x": (v.x - 1 - v.n**2) * (v.m - v.x)}, pools="x", m=1, n=0)
    curve = only(sw.boundaries(cross, n=(0, 1), m=(0.5, 3), lines=1), "transcritical")
    assert curve["m"] == approx(1 + curve["n"] ** 2, rel=1e-8)
    assert curve["n"][[0, -1]].tolist() == [0, 1]


def test_pools_that_are_zero_at_equilibrium():
    def rates(v):
        plain = holling(v)
        return {**plain, "y": plain["y"] - v.d * v.y}

    model = sketch(rates, pools="x y", alpha=0.5, d=0)
    chart = sw.boundaries(model, d=(0, 1), alpha=(0.2, 1), lines=1)
    curve = only(chart, "transcritical", "y")
    assert 100 / (1 + 100 * curve["alpha"]) == approx(1 + curve["d"], rel=1e-12)
    assert not curve["y"].any() and curve["d"][[0, -1]].tolist() == [0, 1]


def test_a_signed_pool_stays_at_zero_along_a_bending_curve():
    model = sketch(
        lambda v: {"x": v.m + 1.6 * v.x - 1.2 * v.y - 2 * v.x**2, "y": v.y * (v.n - v.x - v.y)},
        signed="x y",
        m=0,
        n=0,
    )
    curve = only(sw.boundaries(model, n=(-1, 2), m=(-1, 6), lines=1), "transcritical", "y")
    assert curve["m"] == approx(2 * curve["n"] ** 2 - 1.6 * curve["n"], abs=1e-12)
    assert not curve["y"].any() and curve["n"][[0, -1]].tolist() == [-1, 2]


def test_an_invasion_curve_of_which_part_is_a_continuum():
    """Where one factor limits both grazers, equal requirements give a line of equilibria."""
    model = models.HallGrazersRespiration(S=15)
    chart = sw.boundaries(model, q2=(0.03, 0.12), delta1=(0.02, 0.12), lines=1)
    assert {"continuum", "transcritical"} <= {curve.kind for curve in chart.curves}
    for curve in chart.curves:
        if curve.kind in ("continuum", "transcritical") and len(curve.present) == 2:
            for i in (len(curve["q2"]) // 4, -len(curve["q2"]) // 4):
                member = model.replace(q2=curve["q2"][i], delta1=curve["delta1"][i])
                if curve.kind == "continuum":
                    pytest.raises(sw.NotIsolatedError, sw.equilibria, member)
                else:
                    assert sw.equilibria(member).complete


def test_ranges_of_many_decades():
    chart = sw.boundaries(
        models.HallStaticChain().without("C"), S=(1e-3, 1e6), a=(1e-7, 1), lines=1
    )
    curve = only(chart, "transcritical", "H")
    assert curve["S"] * curve["a"] == approx(0.9375 * 0.004, rel=1e-12)
    assert curve["a"][[0, -1]].tolist() == [1, 1e-7]


def test_a_curve_at_infinity_is_admitted_to_be_missing():
    model = sketch(lambda v: {"x": 1 - (v.n - v.m) * v.x}, pools="x", m=0, n=1)
    with pytest.warns(UserWarning, match="'infinity'.* left out"):
        chart = sw.boundaries(model, m=(0.1, 1), n=(0.3, 0.8), lines=1)
    assert not chart.complete


def test_results_print_pickle_and_convert(andersen):
    assert "switch-fold" in repr(andersen) and "<table>" in andersen._repr_html_()
    assert "Fold curve" in repr(andersen.curves[0])
    frame = pickle.loads(pickle.dumps(andersen)).to_pandas()
    assert frame[frame["curve"] == 1]["N_T"].tolist() == andersen.curves[1]["N_T"].tolist()
    andersen.curves[0]["D"][0] = -1
    assert andersen.curves[0]["D"][0] != -1


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"S": (0, 1)}, "exactly two"),
        ({"S": (0, 1), "L": 5}, r"L=\(low, high\)"),
        ({"S": (0, 1), "L": (1, 2, 3)}, "not a range"),
        ({"S": (2, 1), "L": (1, 2)}, "lower value to a higher"),
        ({"s": (0, 1), "L": (1, 2)}, "Did you mean 'S'"),
        ({"q": (0.1, 1), "q1": (0.1, 1)}, "same value"),
        ({"S": (0, 1), "L": (1, 2), "lines": 0}, "lines=0"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises(sw.StoichwebError, match=message):
        sw.boundaries(models.HallGrazers(), **ranges)
