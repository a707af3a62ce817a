"""Webs with too many complex roots for elimination, against searches that share no code with it."""

import numpy as np
import pytest
import sympy
from equilibria.random_webs import RandomWeb
from numpy.testing import assert_allclose
from sketches import dense_search, in_order, sketch, states

import stoichweb as sw
from stoichweb.core.expressions.codegen import evaluate
from stoichweb.core.expressions.graph import in_order as steps_to
from stoichweb.core.expressions.graph import variable
from stoichweb.solvers.equilibria.algebra import decomposition
from stoichweb.solvers.equilibria.roots.intervals import Interval, enclose, narrow


def test_two_crowded_algae_on_two_nutrients():
    def rates(v):
        a = sympy.Min(v.N / (2 + v.N), v.P / (0.1 + v.P))
        b = sympy.Min(v.N / (1 + v.N), v.P / (0.2 + v.P))
        return {
            "A": v.A * (a - 0.1 - 0.01 * v.A),
            "B": v.B * (b - 0.1 - 0.01 * v.B),
            "N": 0.1 * (v.S_N - v.N) - 0.4 * a * v.A - 0.2 * b * v.B,
            "P": 0.1 * (v.S_P - v.P) - 0.02 * a * v.A - 0.04 * b * v.B,
        }

    model = sketch(rates, "A B", "N P", S_N=1, S_P=1)
    found = sw.equilibria(model.grid(S_N=np.linspace(1, 30, 20), S_P=np.linspace(0.1, 3, 20)))
    assert found.count.sum() == 1528 and found.complete.all()


@pytest.mark.parametrize("seed", [1, 14, 19])
def test_random_webs_have_the_roots_that_a_dense_search_finds(seed):
    web = RandomWeb(seed)
    drawn = web.samples(2)
    found = sw.equilibria(web.model().samples(**drawn))
    assert found.complete.all()
    for i in range(2):
        expected = web.search({name: float(x[i]) for name, x in drawn.items()}, starts=12)
        assert_allclose(states(found.at(i)), in_order(expected), rtol=1e-7)


def patches(x, c, a):
    return [each * (1 - each) * (each - a) + c * (sum(x) - 3 * each) for each in x]


def test_three_patches_whose_states_have_no_bound():
    def rates(v):
        return dict(zip("xyz", patches([v.x, v.y, v.z], v.c, v.a), strict=True))

    found = sw.equilibria(sketch(rates, "x y z", c=0.1, a=0.3).grid(c=[0.005, 0.065, 0.08]))
    assert found.count.tolist() == [27, 9, 3] and found.complete.all()
    expected = dense_search(
        lambda *x: np.divide(patches(x, 0.065, 0.3), x), 3, lambda *x: min(x) > 0, (-2, 0), 60
    )
    assert_allclose(states(found.at(1)), expected, rtol=1e-7)


def test_a_maximum_inside_an_option_that_does_not_limit_loses_no_root(monkeypatch):
    def rates(v):
        plenty = sympy.Max(2 + v.x, v.y / 100), sympy.Max(v.x / 100, 2 + v.y)
        return {
            "x": v.x * (sw.limiting("x", scarce=1 - v.x, plenty=plenty[0]) - v.y / 2),
            "y": v.y * (sw.limiting("y", scarce=1 - v.y, plenty=plenty[1]) - v.x / 2),
        }

    monkeypatch.setattr(decomposition, "_LEAST_BUDGET", 0)
    found = sw.equilibria(sketch(rates, "x y"))
    assert found.complete
    assert_allclose(states(found), [(0, 0), (0, 1), (2 / 3, 2 / 3), (1, 0)])


def test_a_double_root_that_boxes_cannot_isolate_is_found_with_many_digits(monkeypatch):
    monkeypatch.setattr(decomposition, "_LEAST_BUDGET", 0)
    found = sw.equilibria(sketch(lambda v: {"x": v.y - v.x, "y": (v.x - 1) ** 2}, pools="x y"))
    assert found.complete and [eq.stability.verdict for eq in found] == ["neutral"]


@pytest.mark.parametrize("seed", range(40))
def test_no_point_that_meets_a_requirement_is_lost_from_its_box(seed):
    random = np.random.default_rng(seed)
    inputs = [variable("u", 1), variable("v", 1), variable("w")]
    nodes = list(inputs)
    for _ in range(7):
        a, b = (nodes[i] for i in random.integers(len(nodes), size=2))
        nodes.append([a + b, a - b, a * b, a / b, -(a * b)][random.integers(5)])
    x = random.normal(size=(3, 500)) * (random.random((3, 500)) < 0.8)
    x[:2] = abs(x[:2])
    low, high = (x + side * random.choice([0, 0.1, 3, np.inf], x.shape) for side in (-1, 1))
    low[:2] = np.maximum(low[:2], 0)
    known = dict(zip(inputs, map(Interval, low, high), strict=True))
    steps = [node for node in steps_to(nodes[-1:]) if node.args]
    with np.errstate(all="ignore"):
        exact = dict(zip(inputs, x, strict=True))
        value = evaluate(nodes[-1], exact)
        defined = np.isfinite([exact[node] for node in steps]).all(axis=0)
        enclose(steps, known)
        wanted = Interval(value - 1e-12 * abs(value), value + 1e-12 * abs(value))
        assert narrow(steps, known, [(nodes[-1], wanted)])[defined].all()
    for node, each in zip(inputs, x, strict=True):
        assert ((known[node].low <= each) & (each <= known[node].high))[defined].all()
