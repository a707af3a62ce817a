"""Equations too intricate for SymPy are answered, or refused with the limit."""

import functools
import pickle

import numpy as np
import pytest
import sympy
from sketches import sketch

import stoichweb as sw
from stoichweb.core import limits


def nested(step, levels):
    return sketch(
        lambda v: {"x": functools.reduce(lambda e, i: step(e, i, v.x), range(levels), v.x)}, "x"
    )


@pytest.mark.parametrize(
    ("step", "levels"),
    [
        (lambda e, i, x: sw.limiting(f"m{i}", a=e + 1, b=x + i), 200),
        (lambda e, i, x: e / (1 + e), 40),
        (lambda e, i, x: sympy.exp(-e), 600),
    ],
)
def test_a_deep_or_doubling_equation_is_refused(step, levels):
    with pytest.raises(sw.TooLargeError, match="120 levels of nesting, or 500,000 parts"):
        nested(step, levels)


def test_just_inside_the_limit_a_model_runs_prints_and_pickles():
    model = nested(lambda e, i, x: sympy.sqrt(e + 1), 59)
    expected = functools.reduce(lambda e, i: np.sqrt(e + 1), range(59), 0.5)
    assert pickle.loads(pickle.dumps(model))(0, [0.5])[0] == pytest.approx(expected)
    assert str(model).count("sqrt") == model._repr_markdown_().count("sqrt") == 59
    assert str(nested(lambda e, i, x: sw.limiting(f"m{i}", a=e + 1, b=x), 39)).count("min(") == 39


def test_sympys_own_minima_have_a_budget(monkeypatch):
    monkeypatch.setattr(limits, "_SECONDS_FOR_MINIMA", 0.2)
    with pytest.raises(sw.TooLargeError, match="limit of 0.2 s.*sw.limiting"):
        nested(lambda e, i, x: sympy.Min(e + 1, i * x), 200)
    assert nested(lambda e, i, x: sympy.Min(e, 0.25), 1)(0, [1]) == 0.25
