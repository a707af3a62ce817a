"""One battery of tests that every published model, option and preset passes."""

import functools
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from catalogue_cases import MODELS, every_model
from numpy.testing import assert_allclose
from scipy.integrate import quad

import stoichweb as sw
from stoichweb import models
from stoichweb.core.system import system_of

# A second transcription of the equations, in plain Python, that shares nothing with the classes.


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def chain(p, P, H, C):
    if hasattr(p, "q_P"):
        Q, growth = p.q_P, p.r * (p.S - p.q_P * P - p.q_H * H - p.q_C * C)
    else:
        Q = (p.S - p.q_H * H - p.q_C * C) / P
        growth = p.r * (1 - p.k_Q / Q)
    return [
        P * (growth - p.a * H),
        H * (min(p.e * p.a * P - p.sigma, p.e * p.a * P * Q / p.q_H) - p.m - p.a_C * C),
        C * (p.e_C * p.a_C * H - p.m_C - p.sigma_C),
    ]


def andersen(p, x, y):
    k = {
        "exponential": p.k_max,
        "logistic": p.k_max * (1 - p.Q_min * x / p.N_T),
        "stoichiometric": p.k_max * (1 - p.Q_min * x / (p.N_T - p.q * y)),
    }[p.growth]
    I = {"type1": p.I_max * x / p.x_half, "type2": p.I_max * x / (p.x_half + x)}[p.response]
    g = p.epsilon * I - p.r
    if p.conversion == "stoichiometric":
        g *= min(1, (p.N_T - p.q * y) / (p.q * x))
    return [(k - p.D) * x - I * y, (g - p.m - p.D) * y]


def plant_growth(p, Q):
    return p.u * p.L / (p.b + p.L) * (1 - p.k_Q / Q)


def respiring_grazers(p, A, Q, G):
    return [
        G_j * (min(e * f * A - r, e * f * A * Q / q) - delta)
        for G_j, e, f, q, r, delta in zip(G, p.e, p.f, p.q, p.r, p.delta, strict=True)
    ]


def grazers(p, A, *G):
    Q = (p.S - dot(p.q, G)) / A
    traits = zip(G, p.e, p.f, p.q, p.d, strict=True)
    rates = [G_j * (e * f * A * min(1, Q / q) - d) for G_j, e, f, q, d in traits]
    return [A * (plant_growth(p, Q) - dot(p.f, G)), *rates]


def respiration(p, A, *G):
    Q = (p.S - dot(p.q, G)) / A
    return [A * (plant_growth(p, Q) - dot(p.f, G)), *respiring_grazers(p, A, Q, G)]


def predation(p, A, *G):
    Q = (p.S - dot(p.q, G) - p.q_P * p.P) / A
    rates = np.subtract(respiring_grazers(p, A, Q, G), np.multiply(p.f_P, G) * p.P)
    return [A * (plant_growth(p, Q) - dot(p.f, G)), *rates]


def quota(p, A, *rest):
    *G, Q = rest
    R = p.S - Q * A - dot(p.q, G)
    return [
        A * (plant_growth(p, Q) - dot(p.f, G)),
        *respiring_grazers(p, A, Q, G),
        p.v_max * min(R / p.h, 1) - plant_growth(p, Q) * Q,
    ]


def inedible(p, A_E, A_I, *rest):
    *G, Q, Q_I = rest

    def B(b):
        if not hasattr(p, "z"):
            return p.L / (b + p.L)
        tau = p.z * (p.k * (A_E + A_I) + p.k_bg)
        return math.log((b + p.L) / (b + p.L * math.exp(-tau))) / tau

    R = p.S - Q * A_E - Q_I * A_I - dot(p.q, G)
    mu_E, mu_I = p.u_E * B(p.b_E) * (1 - p.k_Q / Q), p.u_I * B(p.b_I) * (1 - p.k_QI / Q_I)
    return [
        A_E * (mu_E - p.m_E - dot(p.f, G)),
        A_I * (mu_I - p.m_I),
        *respiring_grazers(p, A_E, Q, G),
        p.v_E * R - mu_E * Q,
        p.v_I * R - mu_I * Q_I,
    ]


def leroux_flows(p, R, P, H, C):
    flows = np.array([p.a_PR * R, p.a_HP * P, p.a_CH * H, p.a_CA * p.A])
    return flows if p.feeding == "donor" else flows * [P, H, C, C]


def leroux(p, R, P, H, C):
    f_PR, f_HP, f_CH, f_CA = leroux_flows(p, R, P, H, C)
    recycled = p.delta_P * p.d_P * P + p.delta_H * ((1 - p.e_HP) * f_HP + p.d_H * H)
    recycled += p.delta_C * ((1 - p.e_CH) * p.pi * f_CH + p.d_C * C)
    return [
        p.I - p.l * R - f_PR + recycled,
        f_PR - p.d_P * P - f_HP,
        p.e_HP * f_HP - p.d_H * H - p.pi * f_CH,
        p.pi * p.e_CH * f_CH + (1 - p.pi) * p.e_CA * f_CA - p.d_C * C,
    ]


def loladze(p, x, *y):
    y = np.array(y)
    left = p.P - np.sum(p.theta * y)
    eaten = p.c * y * x / np.add(p.a, x)
    efficiency = np.multiply(p.e, np.minimum(1, left / x / np.array(p.theta)))
    return [p.b * x * (1 - x / min(p.K, left / p.q)) - eaten.sum(), *(efficiency * eaten - p.d * y)]


def inedible_budget(p, A_E, A_I, *rest):
    *G, Q, Q_I = rest
    return p.S - Q * A_E - Q_I * A_I - dot(p.q, G)


def andersen_budget(p, x, y):
    return p.N_T - p.q * y if "stoichiometric" in (p.growth, p.conversion) else math.inf


# For each class: its rates, and the nutrient that is left over, which must not be negative.
TRANSCRIBED = {
    "AndersenHerbivore": (andersen, andersen_budget),
    "HallStaticChain": (chain, lambda p, *y: p.S - dot([p.q_P, p.q_H, p.q_C], y)),
    "HallDynamicChain": (chain, lambda p, P, H, C: p.S - p.q_H * H - p.q_C * C),
    "HallGrazers": (grazers, lambda p, A, *G: p.S - dot(p.q, G)),
    "HallGrazersRespiration": (respiration, lambda p, A, *G: p.S - dot(p.q, G)),
    "HallGrazersPredation": (predation, lambda p, A, *G: p.S - dot(p.q, G) - p.q_P * p.P),
    "HallGrazersQuota": (quota, lambda p, A, *y: p.S - y[-1] * A - dot(p.q, y[:-1])),
    "InedibleProducer": (inedible, inedible_budget),
    "InedibleProducerShading": (inedible, inedible_budget),
    "LerouxLoreau": (leroux, lambda p, R, *_: R),
    "LoladzeGrazer": (loladze, lambda p, x, y: p.P - p.theta * y),
    "LoladzeTwoGrazers": (loladze, lambda p, x, *y: p.P - dot(p.theta, y)),
}


def transcription(model):
    p = SimpleNamespace(**model.parameters, **model.options)
    return [functools.partial(function, p) for function in TRANSCRIBED[type(model).__name__]]


def random_points(model, count=40):
    """Models with every parameter moved, each with a state far enough out to meet every branch."""
    rng = np.random.default_rng(3)
    while count:
        moved = model.replace(
            **{
                name: (np.array(value) + 0.01 * np.equal(value, 0))
                * rng.uniform(0.6, 1.2, np.shape(value))
                for name, value in model.parameters.items()
            }
        )
        y = np.array(list(model.initial.values()))
        y *= 10 ** rng.uniform(-1.5, 1.2, len(y))
        if transcription(moved)[1](*y) > 0:
            count -= 1
            yield moved, y


equilibria_of = functools.cache(sw.equilibria)


def test_the_battery_covers_the_catalogue():
    assert {type(model).__name__ for model in MODELS} == set(TRANSCRIBED)
    andersens = [model for model in MODELS if isinstance(model, models.AndersenHerbivore)]
    assert len({tuple(model.options.values()) for model in andersens}) == 12
    assert models.LerouxLoreau(feeding="donor") in MODELS


@every_model
def test_rates_match_a_second_transcription(model):
    for moved, y in random_points(model):
        assert_allclose(moved(0, y), transcription(moved)[0](*y), rtol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        models.HallGrazers(q=(0.02, 0.04, 0.08), d=(0.2, 0.15, 0.1)),
        models.HallGrazersQuota(q=(0.04,), delta=0.07, r=0.08),
        models.InedibleProducer(q=(0.02, 0.04, 0.08), delta=0.1),
    ],
    ids=repr,
)
def test_other_numbers_of_grazers_match_it_too(model):
    test_rates_match_a_second_transcription(model)


@every_model
def test_jacobian_matches_finite_differences(model):
    for moved, y in random_points(model, 15):
        # By the logarithm of each state, so that one tolerance suits every column.
        differences = [(moved(0, y + h) - moved(0, y - h)) / 2e-6 for h in np.diag(1e-6 * y)]
        exact = moved.jacobian(0, y) * y
        scale = np.abs(exact).max(axis=1, keepdims=True) + np.abs(moved(0, y))[:, None]
        assert_allclose(np.transpose(differences) / scale, exact / scale, atol=1e-7)


@every_model
def test_equilibria_have_no_residual(model):
    rates, _ = transcription(model)
    found = equilibria_of(model)
    assert found.complete == (not isinstance(model, models.InedibleProducerShading))
    # The transcription is 0/0 where there are no species.
    for eq in (eq for eq in found if eq.present):
        y = np.array(list(eq.state.values()))
        scale = np.abs(eq.stability.jacobian) @ y
        assert np.all(np.abs(rates(*y)) <= 1e-10 * scale)


@every_model
def test_equilibria_and_trajectories_keep_within_the_nutrient_budget(model):
    _, left_over = transcription(model)
    states = [list(eq.state.values()) for eq in equilibria_of(model)]
    # With energetic conversion nothing keeps herbivores within the budget, as in fig. 3b.
    if model.options.get("conversion") != "energetic":
        run = sw.simulate(model, np.linspace(0, 50, 101))
        states += np.transpose([run[name] for name in model.state_names]).tolist()
    assert np.min(states) >= 0
    assert min(left_over(*y) for y in states) >= -1e-9


@pytest.mark.parametrize("feeding", ["lotka-volterra", "donor"])
def test_an_open_web_gains_what_comes_in_less_what_is_not_recycled(feeding):
    for model, y in random_points(models.LerouxLoreau(feeding=feeding), 10):
        closed = model.replace(delta_P=1, delta_H=1, delta_C=1)
        imported = (1 - model.pi) * model.e_CA * leroux_flows(model, *y)[-1]
        assert closed(0, y).sum() == pytest.approx(model.I + imported - model.l * y[0])


@every_model
def test_units_and_sources_are_present(model):
    system = system_of(model)
    for name in (*system.quantities, *system.parameters):
        assert system.declaration(name).unit, name
        assert system.declaration(name).description, name
    for parameter in system.parameters.values():
        assert parameter.source.startswith(("printed", "chosen", "from a later transcription"))
    assert model.citation
    assert model.time_unit


@every_model
def test_models_and_results_survive_pickling(model):
    found = equilibria_of(model)
    copy = pickle.loads(pickle.dumps(found))
    assert copy.model == model
    assert [eq.state for eq in copy] == [eq.state for eq in found]
    assert copy.model(0, model.initial).tolist() == model(0, model.initial).tolist()


@every_model
def test_a_simulation_returns_to_each_stable_equilibrium_and_leaves_each_other(model):
    for eq in equilibria_of(model):
        leading = eq.stability.eigenvalues.real.max()
        if not eq.present or eq.stability.verdict == "neutral":
            continue
        y = np.array(list(eq.state.values()))
        size = np.where(y > 0, y, list(model.initial.values()))
        # Residents are thinned, which leaves nutrient for the absent species that are added.
        start = np.where(y > 0, y * (1 - 1e-4), 1e-6 * size)
        run = sw.simulate(model, np.linspace(0, 8 / abs(leading), 50), start)
        distance = np.max([abs(run[name] - eq[name]) for name in eq.state] / size[:, None], axis=0)
        if eq.stability.verdict == "stable":
            assert distance[-1] < 1e-5
        else:
            assert distance.max() > 1e-3


@pytest.mark.parametrize("tau", [0, 1e-300, 1e-12, 1e-8, 9.9e-6, 1e-5, 1.1e-5, 1e-3, 1, 40])
@pytest.mark.parametrize("L", [1, 100, 10_000])
def test_shading_matches_quadrature_as_the_water_clears(tau, L):
    # With these values dA_I/dt is B_I. A trace of shading by A_E then gives its slope in tau.
    model = models.InedibleProducerShading(L=L, z=1, k=0, k_bg=tau, u_I=1, k_QI=0, m_I=0)
    y = {**model.initial, "A_E": 0, "A_I": 1}

    def average(function):
        return quad(lambda s: function(s, L * math.exp(-tau * s)), 0, 1, epsabs=0, epsrel=1e-13)[0]

    B = average(lambda s, light: light / (36 + light))
    slope = average(lambda s, light: -36 * s * light / (36 + light) ** 2)
    assert_allclose(model(0, y)[1], B, rtol=1e-12)
    assert_allclose(model.replace(k=1e-20).jacobian(0, y)[1, 0] / 1e-20, slope, rtol=1e-7)


def test_clear_water_has_the_unshaded_steady_state():
    clear = sw.steady_state(models.InedibleProducerShading(k=0, k_bg=0))
    assert dict(clear.state) == pytest.approx(
        dict(sw.steady_state(models.InedibleProducer()).state)
    )


class SmoothHerbivore(models.AndersenHerbivore):
    def quality(self, v):
        return sw.synthesizing_unit(1, v.N_x / (v.q * v.x))


def test_a_synthesizing_unit_replaces_the_minimum_by_overriding_one_term():
    def rates(x, y):
        ratio, I = (10 - 30 * y) / (30 * x), 0.8 * x / (0.2 + x)
        quality = 1 / (1 + 1 / ratio - 1 / (1 + ratio))
        k = 1.2 * (1 - 3.8 * x / (10 - 30 * y))
        return [(k - 0.01) * x - I * y, ((0.8 * I - 0.2) * quality - 0.03) * y]

    assert_allclose(SmoothHerbivore()(0, [0.5, 0.1]), rates(0.5, 0.1))
    smooth, sharp = sw.steady_state(SmoothHerbivore()), sw.steady_state(models.AndersenHerbivore())
    assert sw.equilibria(SmoothHerbivore()).complete
    assert smooth.limitation == {}
    assert_allclose(rates(**smooth.state), 0, atol=1e-13)
    assert 0 < smooth["y"] < sharp["y"]
