"""Writing a model: what works, and what is refused with a remedy."""

import math

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp
from sketches import sketch

import stoichweb as sw
from stoichweb.models import HallGrazers, HallStaticChain, LerouxLoreau


def test_sympys_special_names_are_ordinary_symbols():
    def rates(v):
        return {"N": v.N * (v.S * v.I - v.E * v.N), "Q": v.pi * v.beta - v.gamma * v.Q}

    model = sketch(rates, "N", "Q", S=2, I=3, E=4, pi=5, beta=6, gamma=10)
    assert dict(sw.steady_state(model).state) == pytest.approx({"N": 1.5, "Q": 3})


@pytest.mark.parametrize(
    ("rate", "remedy"),
    [
        (lambda v: min(v.x, v.k), "sw.limiting"),
        (lambda v: max(v.x, 1), "sympy.Max"),
        (lambda v: 1 if v.x > 0 else 2, "sympy.Piecewise"),
        (lambda v: 1 if v.k == 0 else 2, "sw.Option"),
        (lambda v: 1 if v.k != 0 else 2, "sw.Option"),
        (lambda v: 1 if v.k else 2, "sw.Option"),
        (lambda v: np.minimum(v.x, v.k), "sw.limiting"),
        (lambda v: np.where(v.x > 1, 1, 2), "sympy.Piecewise"),
        (lambda v: np.exp(v.x), "sympy.exp"),
        (lambda v: math.exp(v.x), "sympy.exp"),
        (lambda v: v.x ^ 2, r"x\*\*2"),
        (lambda v: sw.limiting(v.x, v.k), "label in quotes"),
        (lambda v: v.K, "Did you mean 'k'"),
        (lambda v: sympy.Symbol("k"), "doesn't come from v"),
        (lambda v: "k * x", "must be a number or an expression"),
        (lambda v: v.x / 0, "divides by zero"),
        (lambda v: sw.limiting("x", only=1), "two or more"),
        (lambda v: sw.limiting("x", a=1, b=v.x) + sw.limiting("x", a=2, b=v.x), "label 'x'"),
    ],
)
def test_mistakes_in_the_equations_name_what_to_write(rate, remedy):
    with pytest.raises(sw.ModelError, match=remedy):
        sketch(lambda v: {"x": rate(v)}, "x", k=1)


def test_a_value_from_self_cannot_be_baked_into_the_equations():
    class Slip(sw.Model):
        x = sw.Species("prey")
        r = sw.Parameter(1, "growth rate")

        def rates(self, v):
            return {"x": self.r * v.x}

    with pytest.raises(sw.ModelError, match=r"write v\.r, not self\.r"):
        Slip()


@pytest.mark.parametrize(
    ("rates", "species", "message"),
    [
        (lambda v: {"x": 0}, "x y", "no rate for y"),
        (lambda v: {"x": 0, "X": 0}, "x", "rate for 'X'"),
        (lambda v: [0], "x", "must return a dict"),
        (lambda v: {}, "", "no states"),
        (lambda v: {}, "jacobian", "'jacobian'"),
        (lambda v: {}, "t", "'t'"),
    ],
)
def test_missing_extra_and_misnamed_states(rates, species, message):
    with pytest.raises(sw.ModelError, match=message):
        sketch(rates, species)


@pytest.mark.parametrize(
    ("member", "remedy"),
    [(0.5, "sw.Parameter"), ((sw.Parameter(1, "rate"),), "comma"), (lambda self, v: 1, "derived")],
)
def test_a_name_that_is_not_declared_properly(member, remedy):
    body = {"x": sw.Pool("pool"), "k": member, "rates": lambda self, v: {"x": v["k"]}}
    with pytest.raises(sw.ModelError, match=remedy):
        type("Slip", (sw.Model,), body)()


def test_a_misspelt_override_is_pointed_out():
    with pytest.warns(UserWarning, match="overrides nothing. Did you mean intake"):

        class Slip(HallStaticChain):
            def Intake(self, v):
                return 0


def test_a_term_defined_by_itself_is_named():
    class Circular(HallStaticChain):
        def intake(self, v):
            return v.production

    with pytest.raises(sw.ModelError, match="intake -> production -> intake"):
        Circular()


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: sw.Species("fish", role="predators"), "Did you mean 'predator'"),
        (lambda: sw.Species("fish", initial=-1), "initial=-1"),
        (lambda: sw.Parameter("rate", 0.5), "description must be text"),
        (lambda: sw.Pool("heat", bounds=(1, 0)), "not a range"),
        (lambda: sw.Option("c", "form", choices=("a", "b")), "not a choice"),
        (lambda: sw.derived(lambda self, v: 0), "description must be text"),
    ],
)
def test_bad_declarations(declare, message):
    with pytest.raises(sw.ModelError, match=message):
        declare()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HallStaticChain(q_p=0.01), r"q_p=0\.01.*Did you mean 'q_P'"),
        (lambda: HallStaticChain(S=float("nan")), "S=nan is outside its allowed range, 0 to inf"),
        (lambda: HallStaticChain(S=math.inf), "S=inf is outside"),
        (lambda: HallStaticChain(r=-1), "r=-1.0 is outside its allowed range, 0 to inf"),
        (lambda: HallStaticChain(e=1.2), r"e=1\.2 is outside its allowed range, 0 to 1"),
        (lambda: HallStaticChain(S="20"), "S='20' is not a number.*0 to inf"),
        (lambda: HallStaticChain(S=[1, 2]), r"model\.grid\(S="),
        (lambda: HallStaticChain(P=1), "P is a state"),
        (lambda: HallStaticChain(20), "keywords only"),
        (lambda: HallGrazers(q=(0.1, 0.2, 0.3)), "q=.*length 3, d=.*length 2"),
        (lambda: HallGrazers(q=(0.1, -2)), "q2=-2.0 is outside"),
        (lambda: HallGrazers(q=(), d=()), "1 or more"),
        (lambda: HallGrazers(q3=0.1), "no parameter 'q3'"),
        (lambda: HallGrazers(q=np.ones(301), d=0.1), "limit for a guild is 300"),
        (lambda: LerouxLoreau(feeding="donnor"), "Did you mean 'donor'"),
        (lambda: LerouxLoreau.preset("fig2"), "Did you mean 'fig2a'"),
        (lambda: LerouxLoreau().without("R"), "no species 'R'"),
        (lambda: sw.models.HallDynamicChain().without("P"), "without P, Q divides by zero"),
        (lambda: HallStaticChain()(0, [1, 2]), "each of P, H, C"),
    ],
)
def test_bad_values_are_refused_at_once(make, message):
    with pytest.raises(sw.StoichwebError, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError | TypeError)


def test_any_spelling_of_the_same_values_is_the_same_model():
    clean = HallGrazers(S=12.0, q=(0.25, 0.5), e=(0.5, 0.5))
    row = pd.Series({"S": 12, "q1": 0.25, "q2": 0.5, "e": 0.5})
    for other in [
        HallGrazers(S=np.int64(12), q=[0.25, 0.5], e=np.float32(0.5)),
        HallGrazers(S=np.array(12), q=np.array([0.25, 0.5]), e=pd.Series([0.5, 0.5], index=[7, 3])),
        HallGrazers(**row),
        HallGrazers(**clean.parameters),
    ]:
        assert other == clean
        assert hash(other) == hash(clean)
    assert clean != clean.replace(S=13)
    assert clean(0, {"G2": 3, "A": 1, "G1": 2}).tolist() == clean(0, [1, 2, 3]).tolist()


def test_a_model_cannot_be_changed():
    chain = HallStaticChain()
    with pytest.raises(AttributeError, match=r"replace\(S="):
        chain.S = 4
    with pytest.raises(TypeError):
        chain.parameters["S"] = 4
    assert (chain.replace(S=4).S, chain.S) == (4, 20)


def test_tuples_set_the_size_of_a_guild():
    three = HallGrazers(q=(0.04, 0.06, 0.08), d=0.1)
    assert three.state_names == ("A", "G1", "G2", "G3")
    assert (three.parameters["f"], three.parameters["q2"]) == ((0.004,) * 3, 0.06)
    assert three.without("G2").replace(S=1).state_names == ("A", "G1", "G3")
    assert three.without("G").state_names == ("A",)


def test_a_subclass_adds_a_species_and_overrides_a_term_and_a_default():
    class WithPike(HallStaticChain):
        F = sw.Species("pike")
        h = sw.Parameter(2, "handling time")
        S = 30

        def intake(self, v):
            return super().intake(v) / (1 + v.h * super().intake(v))

        def rates(self, v):
            return {**super().rates(v), "F": -v.F}

    intake = 0.4 / (1 + 2 * 0.4)
    rates = WithPike()(0, [100, 10, 0, 3])
    assert rates[[0, 3]] == pytest.approx([100 * (30 - 1.5 - 0.3) - 10 * intake, -3])
    assert HallStaticChain().S == 20


def test_removing_a_species_that_would_go_on_feeding_is_refused():
    donor = sketch(lambda v: {"x": 1 - 2 * v.x, "y": v.x - v.y}, "x y")
    with pytest.raises(sw.ModelError, match=r'v\.has\("y"\)'):
        donor.without("y")
    aware = sketch(lambda v: {"x": 1 - v.x - (v.x if v.has("y") else 0), "y": v.x - v.y}, "x y")
    assert (sw.steady_state(aware)["x"], sw.steady_state(aware.without("y"))["x"]) == (0.5, 1)


@pytest.mark.parametrize("method", ["RK45", "Radau", "LSODA"])
def test_a_model_goes_straight_into_solve_ivp(method):
    logistic = sketch(lambda v: {"x": v.x * (1 - v.x)}, "x")
    options = {"vectorized": True} if method == "RK45" else {"jac": logistic.jacobian}
    solution = solve_ivp(logistic, (0, 3), [0.1], method, rtol=1e-10, atol=1e-12, **options)
    assert solution.y[0, -1] == pytest.approx(1 / (1 + 9 * np.exp(-3)), rel=1e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, k: sympy.exp(-k * x) * sympy.log(x) / sympy.sqrt(x + k),
        lambda x, k: x**k + k**x + x**-1.5 + x**0.3 + sympy.pi * sympy.E,
        lambda x, k: sympy.tanh(x) + sympy.sin(k * x) + sympy.atan2(x, k) + sympy.erf(x),
        lambda x, k: sympy.gamma(x) + sympy.LambertW(x) + sympy.Mod(x, k),
        lambda x, k: abs(x - k) + sympy.Max(x, k, 1) * sympy.Min(x, sympy.Max(k, 1)),
        lambda x, k: sympy.Piecewise(
            (x**2, (x > 1) & (x < 2)), (k * x, (x < 1) | (x > 5)), (0, True)
        ),
        lambda x, k: sympy.Max(x - k, 0) ** 1.5 + sympy.sqrt(2 * sympy.Max(k - x, 0)),
        lambda x, k: x * sympy.Heaviside(x - 1) + sympy.sign(x - k) + sympy.floor(x),
    ],
)
def test_values_and_slopes_of_sympys_functions(function):
    model = sketch(lambda v: {"x": function(v.x, v.k)}, pools="x", k=1.7)
    points = np.array([0.4, 1.3, 2.6])

    def exact(x):
        return sympy.N(function(sympy.Float(x, 40), sympy.Float(1.7, 40)), 40)

    h = sympy.Rational(1, 10**12)
    values = [float(exact(x)) for x in points]
    slopes = [float((exact(sympy.Float(x, 40) + h) - exact(x)) / h) for x in points]
    assert [model(0, [x])[0] for x in points] == pytest.approx(values)
    assert model(0, [points])[0] == pytest.approx(values)
    assert [model.jacobian(0, [x])[0, 0] for x in points] == pytest.approx(slopes)


def test_an_infinite_quota_inside_a_minimum_is_harmless():
    assert sw.models.AndersenHerbivore()(0, [0, 0.1]).tolist() == pytest.approx([0, -0.023])


def test_a_model_shows_its_equations_and_parameters():
    chain = HallStaticChain(S=4)
    assert repr(chain.without("C")) == "HallStaticChain(S=4.0).without('C')"
    assert "dH/dt" in str(chain)
    assert r"\frac{dH}{dt}" in chain._repr_markdown_()
    for shown in (str(chain), chain._repr_markdown_()):
        assert "digestibility of plants" in shown
        assert "Oikos" in shown
