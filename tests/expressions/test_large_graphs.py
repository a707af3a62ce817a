"""Equations that are long, deep or wide, and graphs built from several threads."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from sketches import sketch

import stoichweb as sw
from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import ONE, call, minimum, total, variable
from stoichweb.core.expressions.levels import LevelSchedule
from stoichweb.core.expressions.lowering import EXP


def chain(links, link):
    """A model whose growth is the last of many named terms, each made from the one before."""

    def term(i):
        return sw.derived("a link")(lambda _, v: link(v, v[f"u{i - 1}_"], i) if i else 1 - v.x)

    body = {f"u{i}_": term(i) for i in range(links + 1)}
    body |= {"x": sw.Species("x"), "rates": lambda _, v: {"x": v.x * v[f"u{links}_"]}}
    return type("Chain", (sw.Model,), body)()


def test_a_huge_power_is_not_multiplied_out():
    model = sketch(lambda v: {"x": v.x * (1 - v.x**1e12)}, "x")
    assert sw.simulate(model, 1, initial={"x": 0.1}).final["x"] == pytest.approx(0.1 * np.e)


def test_two_hundred_nested_minima():
    model = chain(200, lambda v, u, i: sw.limiting(f"m{i}", inner=u, cap=2 - i / 128))
    assert model(0, [0.25])[0] == 0.25 * (2 - 200 / 128)


def test_a_sum_of_1200_terms():
    model = sketch(lambda v: {"x": 1 - sympy.Add(*(v.x / (i + v.x) for i in range(1, 1201)))}, "x")
    assert model(0, [1])[0] == pytest.approx(1 - np.sum(1 / np.arange(2, 1202)), rel=1e-14)


@pytest.mark.parametrize("link", [lambda v, u, i: u / (1 + u), lambda v, u, i: sympy.sin(u) + 1])
def test_a_chain_of_terms_that_doubles_or_is_too_deep_is_refused(link):
    with pytest.raises(sw.TooLargeError, match="200 levels of nesting and 500,000 parts"):
        chain(150, link)


@pytest.mark.parametrize("shape", [(), (3,), (2, 400)])
def test_a_wide_graph_is_evaluated_level_by_level(shape):
    n = 50
    x = [variable(f"x{i}") for i in range(n)]
    a = [variable(f"a{i}") for i in range(n * n)]
    sums = [total([a[i * n + j] * x[j] for j in range(n)]) for i in range(n)]
    rows = [minimum(call(EXP, -each), ONE) for each in sums]
    compiled = compile_nodes([x, a], [*rows, *jacobian(rows[:1], x)])
    assert isinstance(compiled, LevelSchedule)
    random = np.random.default_rng(0)
    states, matrix = random.uniform(size=(n, *shape)), random.uniform(0, 0.1, (n, n))
    columns = list(matrix.flat)
    columns[0] = np.full(shape, columns[0])  # one parameter has a value for each point
    found, exact = compiled(states, columns), np.exp(-np.tensordot(matrix, states, 1))
    np.testing.assert_allclose(found[:n], exact, rtol=1e-13)
    np.testing.assert_allclose(found[n:], -np.multiply.outer(matrix[0], exact[0]), rtol=1e-13)


def test_threads_that_build_the_same_step_get_the_same_node():
    def build(_):
        return [variable(f"shared {i}") * variable("shared") + ONE for i in range(3000)]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(build, range(4))
    finally:
        sys.setswitchinterval(interval)
    assert others == [first] * 3
