"""Ordinary models whose eliminated equations lose all their digits in floats."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from sketches import dense_search, sketch, states

import stoichweb as sw
from stoichweb.solvers.equilibria.algebra import precise


def two_patches(x, y, u, w, p):
    eaten = [p["a"] * prey / (1 + p["h"] * prey) for prey in (x, u)]
    return [
        x * (1 - x / p["K"]) - eaten[0] * y + p["d"] * (u - x),
        y * (p["e"] * eaten[0] - p["m"]) + p["D"] * (w - y),
        u * (1 - u / p["C"]) - eaten[1] * w + p["d"] * (x - u),
        w * (p["e"] * eaten[1] - p["m"]) + p["D"] * (y - w),
    ]


def interfering_chain(x, y, z, p):
    grazing = p["a"] / (1 + p["h"] * x + p["w"] * y)
    hunting = p["b"] / (1 + p["k"] * y + p["u"] * z)
    return [
        x * (p["r"] * (1 - x / p["K"]) - grazing * y),
        y * (p["e"] * grazing * x - p["m"] - hunting * z),
        z * (p["e"] * hunting * y - p["n"]),
    ]


def plankton(x, y, N, B, p):
    uptake = p["u"] * N / (p["k"] + N) / (1 + p["c"] * x) * x
    grazing = p["g"] * x**2 / (p["h"] ** 2 + x**2) * y
    return [
        uptake - (p["m"] + p["D"]) * x - grazing,
        p["e"] * grazing - p["d"] * y**2 - p["D"] * y,
        p["D"] * (p["S"] - N) - uptake + p["r"] * B,
        p["m"] * x + (1 - p["e"]) * grazing + p["d"] * y**2 - (p["r"] + p["s"] + p["D"]) * B,
    ]


PATCHES = {"K": 1.9, "C": 0.24, "a": 6.6, "h": 0.061, "e": 0.25, "m": 0.086, "d": 0.58, "D": 0.027}
CHAIN = {"r": 6.4, "K": 0.073, "a": 3.3, "h": 0.03, "w": 2.7, "e": 2.6, "m": 0.01}
CHAIN |= {"b": 1.2, "k": 1.7, "u": 9.1, "n": 0.47}
CASES = {
    "two patches": (two_patches, "x y u w", PATCHES),
    "interfering chain": (interfering_chain, "x y z", CHAIN),
}


def declared(rates, names, values):
    def equations(v):
        return dict(zip(names.split(), rates(*(v[n] for n in names.split()), v), strict=True))

    return sketch(equations, species=names, **values)


@pytest.mark.parametrize("case", CASES)
def test_the_stable_community_is_found(case):
    model = declared(*CASES[case])
    assert sw.equilibria(model).complete
    settled = sw.simulate(model, [0, 2000], [0.1] * len(model.state_names)).final
    assert sw.steady_state(model).state == pytest.approx(dict(settled), rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_a_batch_has_every_root_that_a_dense_search_finds(case):
    rates, names, values = CASES[case]
    random, size = np.random.default_rng(0), len(names.split())
    drawn = {name: value * 3 ** random.uniform(-1, 1, 4) for name, value in values.items()}
    found = sw.equilibria(declared(rates, names, values).samples(**drawn))
    assert found.complete.all()
    for i in range(4):
        member = {name: column[i] for name, column in drawn.items()}
        expected = dense_search(
            lambda *x, p=member: np.divide(rates(*x, p), x),
            size,
            lambda *x, p=member: np.abs(rates(*x, p)).max() < 1e-9,
            starts=12,
        )
        listed = states(found.at(i))
        assert all(np.isclose(listed, each, rtol=1e-6).all(axis=1).any() for each in expected)


def test_a_root_is_not_ruled_out_by_a_state_that_follows_from_a_blurred_one():
    values = {"D": 0.0017, "S": 3.8, "u": 0.51, "k": 7.3, "g": 0.62, "h": 9.5, "e": 7.4}
    values |= {"m": 0.036, "d": 6.0, "r": 0.012, "s": 0.0057, "c": 0.0066}
    model = declared(plankton, "x y N B", values)
    settled = sw.simulate(model, [0, 5e4], [0.3, 0.001, 0.5, 0.5]).final
    assert sw.steady_state(model).state == pytest.approx(dict(settled), rel=1e-6)


@pytest.mark.parametrize("h", [1e-3, 1e-7, 1e-10, 1e-14])
def test_a_tiny_leading_coefficient_loses_no_root(h):
    model = sketch(
        lambda v: {"x": (v.x - 1) * (v.x - 2) * (v.x - 3) * (1 - v.h * v.x)}, "", "x", h=h
    )
    assert_allclose(states(sw.equilibria(model))[:, 0], [1, 2, 3, 1 / h], rtol=1e-12)


def test_many_digits_separate_crowded_roots_and_give_a_multiple_one_once():
    x = sympy.Symbol("x")
    roots = [sympy.Rational(each) for each in ("1e-40", "1", "1.00001", "1.00002", "7", "1e30")]
    product = sympy.prod(x - root for root in roots) * (x - 7) ** 2 * (x + 2) * (x**2 + 1)
    with localcontext(precise._CONTEXT):
        c = [Decimal(each.p) / each.q for each in sympy.Poly(product, x).all_coeffs()[::-1]]
        found = sorted(map(float, precise._roots(c, positive=False)))
    assert found == [-2, *map(float, roots)]


def test_a_long_calculation_that_cancels_is_not_taken_for_a_special_case():
    def rates(v):
        found = {}
        for x, y, u, w in [(v.x, v.y, v.u, v.w), (v.u, v.w, v.x, v.y)]:
            intake = v.a * x / (1 + v.h * x)
            found[x.name] = x * (1 - x / v.K) - intake * y + v.d * (u - x)
            found[y.name] = y * (intake - v.m - v.c * y) + v.D * (w - y)
        return found

    model = sketch(rates, "x y u w", K=20, a=1, h=0.5, m=0.6, c=0.15, d=0.01, D=5.1)
    found = sw.equilibria(model)
    assert found.complete and len(found.stable) == 2
    assert_allclose(states(found.stable)[0], states(found.stable)[1][[2, 3, 0, 1]])
