"""Models whose growth is 0/0, or loses its digits, where a species is rare."""

import numpy as np
import pytest
import sympy
from sketches import sketch

import stoichweb as sw


class WaterColumn(sw.Model):
    W = sw.Species("alga", initial=1)
    I = sw.Parameter(100, "light at the surface")

    def rates(self, v):
        depth = v.W / 10
        mean = sympy.log((100 + v.I) / (100 + v.I * sympy.exp(-depth))) / depth
        return {"W": v.W * (mean - 0.25)}


class Stages(sw.Model):
    J = sw.Species("juveniles")
    A = sw.Species("adults")
    R = sw.Pool("resource")
    mu = sw.Parameter(0.1, "mortality")

    def rates(self, v):
        return stages(v, v.mu)


def stages(v, mu=0.1):
    f = 10 * v.R / (1 + v.R)
    n, a = f / 2 - 1, 0.4 * f - 1
    g = sympy.Max((n - mu) / (1 - 0.1 ** (1 - mu / n)), 0)
    return {
        "R": 2 - v.R - f * (v.J + 0.8 * v.A),
        "J": sympy.Max(a, 0) * v.A + (n - g - mu) * v.J,
        "A": g * v.J + (sympy.Min(a, 0) - mu) * v.A,
    }


def test_a_rare_alga_recovers_when_the_light_returns():
    run = sw.simulate(WaterColumn(), 500, forcing={"I": {0: 1, 200: 100}})
    assert run.final["W"] == pytest.approx(24.375113, rel=1e-6)


def test_an_alga_declines_at_its_true_rate_in_dim_light():
    run = sw.simulate(WaterColumn(I=20), 300)
    assert run.final["W"] == pytest.approx(1.2830273e-11, rel=1e-6, abs=0)


def test_clear_water_is_an_equilibrium_and_rounding_makes_no_others():
    empty, bloom = sorted(sw.equilibria(WaterColumn()), key=lambda eq: eq["W"])
    assert empty["W"] == 0
    assert empty.invasion_rates["W"] == pytest.approx(0.25, rel=1e-14)
    assert bloom["W"] == pytest.approx(24.3751145, rel=1e-8)
    assert bloom.stability.verdict == "stable"


@pytest.mark.parametrize("model", [Stages(), sketch(stages, "J A", "R")], ids=["named", "number"])
def test_maturation_is_smooth_where_growth_equals_mortality(model):
    (stable,) = [eq for eq in sw.equilibria(model) if eq.stability.verdict == "stable"]
    found = [stable[name] for name in "RJA"]
    assert found == pytest.approx([0.34356902, 0.22714614, 0.52577703], rel=1e-7)
    for R in 1.1 / 3.9 * (1 + np.array([0, 1e-16, 1e-15, -1e-13])):
        assert model(0, [1, 0, R])[1] == pytest.approx(0.1 / np.log(10), rel=1e-11)


def test_a_0_over_0_in_the_parameters_alone():
    model = sketch(lambda v: {"x": v.x * ((1 - sympy.exp(-v.k)) / v.k - v.x)}, "x", k=0)
    assert sw.steady_state(model)["x"] == 1
    assert sw.sensitivities(model)["x", "k"] == pytest.approx(-0.5, rel=1e-14)
    formula = sw.symbolic.equilibria(model).select("x")[0]["x"]
    assert float(formula.subs("k", 2)) == pytest.approx((1 - np.exp(-2)) / 2)
    gompertz = sketch(lambda v: {"x": v.x * (1 - v.x**v.theta) / v.theta}, "x", theta=0)
    assert gompertz(0, [2])[0] == pytest.approx(-2 * np.log(2), rel=1e-14)


def test_closed_forms_see_through_the_rewriting():
    def grazing(intake):
        def rates(v):
            return {"x": v.x * (1 - v.x) - intake(v) * v.y, "y": v.y * (intake(v) - v.m)}

        return sw.symbolic.equilibria(sketch(rates, "x y", a=2, m=0.2))

    a, m = sympy.symbols("a m")
    both = grazing(lambda v: 1 - v.a / (v.a + v.x)).select("x", "y")[0]
    assert sympy.simplify(both["x"] - a * m / (1 - m)) == 0
    ivlev = grazing(lambda v: 1 - sympy.exp(-v.a * v.x))
    assert ivlev.select()[0].invasion_rates["x"] == 1
    assert sympy.simplify(ivlev.select("x")[0].invasion_rates["y"] - 1 + sympy.exp(-a) + m) == 0


def test_starving_juveniles_dont_mature():
    def maturation(v):
        n = sympy.Max(v.R - 1, 0)
        return {"R": 0, "A": (n - v.mu) / (1 - 0.1 ** (1 - v.mu / n))}

    model = sketch(maturation, pools="R A", mu=0.1)
    assert [model(0, [R, 1])[1] for R in (0.5, 1.0001)] == [0, 0]


def test_a_long_option_of_a_bare_max_has_a_short_name():
    options = {name for eq in sw.equilibria(Stages()) for name in eq.limitation.values()}
    assert "0" in options and "option_2" in options
    assert max(map(len, options)) <= 24
    assert "option_2=" in str(Stages())


@pytest.mark.parametrize("compiled", [False, True])
def test_a_grazed_species_returns_from_any_rarity(compiled):
    """Below 1e-20 its logarithm changes at the rate 1 - y / 2, and y decays exponentially."""
    if compiled:
        pytest.importorskip("numba")
    model = sketch(lambda v: {"x": v.x - v.y * (sympy.sqrt(1 + v.x) - 1), "y": -v.y / 10}, "x y")
    run = sw.simulate(model, [0, 20, 200], initial={"x": 1e-30, "y": 50}, compiled=compiled)
    exact = np.log(1e-30) + run.t - 250 * (1 - np.exp(-run.t / 10))
    np.testing.assert_allclose(np.log(run["x"]), exact, rtol=1e-6)


def test_a_pulse_that_is_seldom_on_is_not_taken_for_zero():
    pulses = [
        lambda t: sympy.exp(-((t - 50) ** 2)),
        lambda t: sympy.tanh(9 * (t - 49)) - sympy.tanh(9 * (t - 51)),
        lambda t: sympy.Piecewise((0, t < 49), (1, t < 51), (0, True)),
    ]
    for pulse in pulses:
        for rate in (
            lambda x, p: sympy.sqrt(1 + x + p) - 1,
            lambda x, p: sympy.sqrt(1 + x) - 1 + p,
        ):
            model = sketch(lambda v, f=rate, g=pulse: {"x": f(v.x, g(v.t))}, "x")
            exact = float(rate(0, pulse(sympy.Integer(50))))
            assert model(50, [0])[0] == pytest.approx(exact, rel=1e-14)


def test_a_term_whose_digits_cant_be_had_is_named():
    model = sketch(lambda v: {"x": sympy.Min(sympy.exp(v.x), 2) - 1 - 2 * v.x}, "x")
    assert sw.simulate(model, 5).final["x"] < 0.02
    with pytest.raises(sw.SimulationError, match=r"Min\(.*exp\(x\)"):
        sw.simulate(model, 100)
    assert [eq["x"] for eq in sw.equilibria(model)] == [0]
