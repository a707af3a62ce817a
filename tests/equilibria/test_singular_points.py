"""Equilibria at which the rates jump, or are 0/0."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from sketches import sketch, states
from sympy import Heaviside, Piecewise, sign

import stoichweb as sw


def catch(N, amount=13):
    return Piecewise((amount, N > 0), (0, True))


def at(model, *state):
    (found,) = (e for e in sw.equilibria(model) if np.allclose(list(e.state.values()), state))
    return found


@pytest.mark.parametrize(
    "taken", [catch, lambda N: 13 * sign(N), lambda N: 13 * Heaviside(N, 0)], ids=lambda _: ""
)
def test_a_fixed_catch_makes_extinction_stable(taken):
    model = sketch(lambda v: {"N": 0.3 * v.N * (1 - v.N / 150) - taken(v.N)}, "N")
    eq = sw.steady_state(model)
    assert (eq["N"], eq.invasion_rates) == (0, {"N": -np.inf})
    assert "not finite" in repr(eq.stability)


def test_a_batch_of_catches_has_one_stable_state_more_than_the_smooth_rates():
    model = sketch(lambda v: {"N": 0.3 * v.N * (1 - v.N / 150) - catch(v.N, v.H)}, "N", H=1)
    found = sw.equilibria(model.grid(H=[-1, 0, 5, 13]))
    assert found.count.tolist() == [2, 2, 3, 1]
    assert found.stable_count.tolist() == [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("rate", "kind", "verdict"),
    [
        (lambda x: catch(x) - x, "pools", "unstable"),
        (lambda x: x + Piecewise((-2 * x, x > 0), (0, True)), "pools", "stable"),
        (lambda x: x * (0.5 - Heaviside(x, 0)), "species", "stable"),
        (lambda x: x * (Heaviside(x, 0) - 0.5 - x), "species", "unstable"),
        (lambda x: x / 10 - sign(x), "signed", "stable"),
        (lambda x: sign(x) - x, "signed", "unstable"),
        (lambda x: x - catch(x), "signed", "unstable"),
        (lambda x: -x - catch(x), "signed", "stable"),
        (lambda x: -abs(x), "signed", "unstable"),
        (lambda x: abs(x) / 2 - x, "signed", "stable"),
    ],
)
def test_zero_is_classified_from_the_sides_that_can_be_reached(rate, kind, verdict):
    model = sketch(lambda v: {"x": rate(v.x)}, **{kind: "x"})
    assert at(model, 0).stability.verdict == verdict


@pytest.mark.parametrize(("other", "verdict"), [(1, "stable"), (0, "unstable")])
def test_the_rest_of_the_web_decides_beside_a_state_that_a_jump_holds(other, verdict):
    model = sketch(lambda v: {"N": v.N * v.y - catch(v.N), "y": v.y * (1 - v.y - v.N)}, "N y")
    assert at(model, 0, other).stability.verdict == verdict


def test_two_fished_stocks_can_each_be_lost():
    model = sketch(lambda v: {n: v[n] * (1 - v[n]) - catch(v[n], 0.16) for n in "xy"}, "x y")
    found = sw.equilibria(model)
    assert len(found) == 9
    assert_allclose(states(found.stable), [(0, 0), (0, 0.8), (0.8, 0), (0.8, 0.8)])


def test_a_relay_is_left_undecided():
    model = sketch(lambda v: {"x": v.y - v.x, "y": sign(v.x) - v.y}, signed="x y")
    assert at(model, 0, 0).stability.verdict != "stable"


def pairs(v):
    return v.b * v.F * v.M / (v.F + v.M)


@pytest.mark.parametrize(("b", "verdict"), [(1.5, "stable"), (2, "neutral"), (3, "unstable")])
def test_two_sexes_invade_only_together(b, verdict):
    def rates(v):
        return {n: pairs(v) - v[n] * (1 + v.F + v.M) for n in "FM"}

    empty = at(sketch(rates, "F M", b=b), 0, 0)  # equal numbers grow at b/2 - 1
    assert empty.stability.verdict == verdict
    assert dict(empty.invasion_rates) == pytest.approx({"F": -1, "M": -1})


@pytest.mark.parametrize(("b", "count", "verdict"), [(3.9, 1, "stable"), (4.1, 2, "unstable")])
def test_two_sexes_with_young_and_a_resource(b, count, verdict):
    def rates(v):
        adults = {n: v.J / 2 - v[n] for n in "FM"}
        return {"J": v.R * pairs(v) - v.J, **adults, "R": 1 - v.R - v.R * pairs(v)}

    model = sketch(rates, "J F M", "R", b=b)  # each young leaves b/4
    assert len(sw.equilibria(model)) == count
    assert at(model, 0, 0, 0, 1).stability.verdict == verdict


@pytest.mark.parametrize(("r", "verdict"), [(1, "unstable"), (-1, "stable")])
def test_ratio_dependence_lists_the_origin(r, verdict):
    def rates(v):
        eaten = 0.8 * v.x * v.y / (v.x + v.y)
        return {"x": v.x * (v.r - v.x) - eaten, "y": eaten - 0.3 * v.y}

    empty = at(sketch(rates, "x y", r=r), 0, 0)
    assert empty.stability.verdict == verdict
    assert dict(empty.invasion_rates) == pytest.approx({"x": r, "y": -0.3})


@pytest.mark.parametrize("D", [0.1, 0.9])
def test_droop_as_totals_washes_out_as_droop_with_a_quota_does(D):
    def totals(v):
        uptake = v.R / (1 + v.R) * (0.5 - v.P / v.B) * v.B
        growth = 1 - 0.1 * v.B / v.P
        return {"B": v.B * (growth - v.D), "P": uptake - v.D * v.P, "R": v.D * (2 - v.R) - uptake}

    Q = (0.1 + 2 / 3 * 0.5) / (1 + 2 / 3)
    empty = at(sketch(totals, "B", "P R", D=D), 0, 0, 2)
    assert empty.invasion_rates["B"] == pytest.approx(1 - 0.1 / Q - D)
    assert empty.stability.verdict == ("stable" if D > 0.5 else "unstable")


def test_a_state_at_which_a_rate_has_no_one_limit_is_not_listed():
    def rates(v):
        return {"x": -v.x, "y": -v.y, "z": v.x / (v.x + v.y) - v.z}

    assert len(sw.equilibria(sketch(rates, "x y", "z"))) == 0


def test_a_water_column_has_no_root_from_rounding_and_one_at_zero():
    def rates(v):
        depth = v.W / 10
        light = sympy.log((100 + v.I) / (100 + v.I * sympy.exp(-depth))) / depth
        return {"W": v.W * (light - 0.25)}

    full, empty = sw.equilibria(sketch(rates, "W", I=100))
    assert (full["W"], empty["W"]) == (pytest.approx(24.3751145), 0)
    assert empty.invasion_rates["W"] == pytest.approx(0.25)
    assert (full.stability.verdict, empty.stability.verdict) == ("stable", "unstable")


def test_stages_have_no_stable_state_where_maturation_is_zero_over_zero():
    def rates(v):
        f = 10 * v.R / (1 + v.R)
        n, a = f / 2 - 1, 0.4 * f - 1
        g = sympy.Max((n - 0.1) / (1 - 0.1 ** (1 - 0.1 / n)), 0)
        return {
            "J": sympy.Max(a, 0) * v.A + (n - g - 0.1) * v.J,
            "A": g * v.J + (sympy.Min(a, 0) - 0.1) * v.A,
            "R": 2 - v.R - f * (v.J + 0.8 * v.A),
        }

    found = sw.equilibria(sketch(rates, "J A", "R"))
    assert_allclose(states(found), [(0, 0, 2), (0.22714614, 0.52577703, 0.34356902)], rtol=1e-7)
    assert [eq.stability.verdict for eq in found] == ["stable", "unstable"]
