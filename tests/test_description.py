"""A model's equations print in reading order, and still mean what the model computes."""

import re

import pytest
import sympy
from catalogue_cases import MODELS

import stoichweb as sw
from stoichweb.core.display.description import equation_lines
from stoichweb.core.system import system_of


def test_gains_come_before_losses_and_constants_before_states():
    lines = equation_lines(sw.models.HallStaticChain())
    assert "dH/dt = H*(production - m - a_C*C)" in lines
    assert "R = S - q_P*P - q_H*H - q_C*C >= 0" in lines


@pytest.mark.parametrize("model", list({system_of(m): m for m in MODELS}.values()), ids=repr)
def test_printed_equations_run_as_python_and_give_the_rates(model):
    known = {name: model.parameters[name] for name in system_of(model).parameters}
    known |= {**model.initial, "min": lambda **options: min(options.values())}
    known |= {"exp": sympy.exp, "log1p": lambda x: sympy.log(1 + x)}
    known["expm1"] = lambda x: sympy.exp(x) - 1
    sides = [line.removesuffix(" >= 0").split(" = ") for line in equation_lines(model)]
    count = len(model.state_names)
    for name, right in sides[count:]:
        known[name] = eval(right, known)
    rates = [float(eval(right, known)) for _, right in sides[:count]]
    assert rates == pytest.approx(model(0, model.initial), rel=1e-10)


def test_latex_sets_words_upright_and_greek_as_greek():
    shown = sw.models.HallGrazersRespiration()._repr_markdown_()
    for symbol in (r"\mathrm{production}_{1}", r"\delta_{2}", "{A_{1}^{*}}", r"\beta &="):
        assert symbol in shown
    assert len(re.findall(r"\\left", shown)) == len(re.findall(r"\\right", shown))
