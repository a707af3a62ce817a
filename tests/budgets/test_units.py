"""Reading units, converting between them, and finding slips in a model's."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pint
import pytest
import sympy
from catalogue_cases import every_model

import stoichweb as sw
from stoichweb.core.settings import declarations_of


@pytest.mark.parametrize(
    ("old", "new", "factor"),
    [
        ("µg C/L", "ug C L-1", 1),
        ("μgC l⁻¹", "mg C m^-3", 1),
        ("mg P (mg C)^-1", "µg P/mg C", 1000),
        ("mg P mg-1 C", "mg P mg C−1", 1),
        ("h^-1", "d⁻¹", 24),
        ("per day", "1/h", 1 / 24),
        ("mmol N m-3", "µg N/L", 14.007),
        ("µM P", "µg/L as P", 30.974),
        ("mg NO3-N/L", "mg N/L", 1),
        ("cells/mL", "10⁶ cell L**-1", 1e-3),
        ("g C/m2 d", "mg C m-2 d-1", 1000),
        ("g C/m2/d", "g C/(m²·h)", 1 / 24),
        ("µE m-2 s-1", "mol photons/(m2 day)", 0.0864),
        ("m^(1/2)", "cm^0.5", 10),
        ("%", "1", 0.01),
        ("kJ/(mol K)", "J mol-1 K-1", 1000),
        ("mmol K/L", "mg K/L", 39.098),
        ("mol C/mol P", "mg C/mg P", 12.011 / 30.974),
    ],
)
def test_units_are_read_as_papers_print_them(old, new, factor):
    assert sw.convert(3, old, new) == pytest.approx(3 * factor)
    assert sw.convert(3 * factor, new, old) == pytest.approx(3)


def test_a_ratio_is_inverted_and_labels_are_kept():
    ratios = pd.Series([250, 0], index=["a", "b"])
    inverted = sw.convert(ratios, "mol C/mol P", "mg P/mg C")
    assert inverted.to_dict() == pytest.approx({"a": 30.974 / (250 * 12.011), "b": np.inf})
    assert sw.convert([[20]], "°C", "K").tolist() == [[293.15]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mg C/L", "mg P/L", "different things"),
        ("mg/L", "mmol/L", "Name the element"),
        ("cells/L", "fish/L", "different things"),
        ("day", "1/day", "different things"),
        ("mg C/(L", "mg C/L", "brackets"),
        ("mg/L*d", "mg d/L", "unclear"),
        ("mg/", "mg", "ends too soon"),
        ("__import__('os')", "1", "not understood"),
        ("(" * 300, "1", "200 characters"),
    ],
)
def test_what_cannot_be_converted_is_refused(old, new, cause):
    with pytest.raises(sw.BadValueError, match=cause):
        sw.convert(1, old, new)


def test_a_pint_quantity_is_converted_to_the_declared_unit():
    Q, cls = pint.UnitRegistry().Quantity, sw.models.AndersenHerbivore
    model = cls(D=Q(0.001, "1/h"), N_T=Q(1, "umol/L"), q=Q(20, "mg/g"), x_half=Q(50, "ug C/L"))
    assert (model.D, model.N_T, model.q, model.x_half) == pytest.approx((0.024, 30.974, 20, 0.05))
    assert model.grid(D=Q([1, 2], "1/week")).varied["D"] == pytest.approx([1 / 7, 2 / 7])
    assert sw.models.HallGrazers(d=Q([0.01, 0.02], "1/h")).d == pytest.approx((0.24, 0.48))
    assert sw.simulate(model, 1, initial={"x": Q(20, "ug/L")})["x"][0] == pytest.approx(0.02)
    for values in ({"D": Q(1, "m")}, {"q": Q(0.01, "mol/mol")}, {"N_T": Q(1, "mg N/L")}):
        with pytest.raises(sw.BadValueError, match="can't be converted"):
            cls(**values)


SLIPS = {
    "inverted": (r"^(\w+ P)/(\w+ C)$", r"\2/\1"),
    "moles": (r"^(.?)g ([CP])", r"\1mol \2"),
    "prefix": (r"^[mµ]g", "ng"),
    "element": (r"g P", "g N"),
    "hours": (r"day", "h"),
    "stock": (r"nutrient/", "carbon/"),
}


@pytest.mark.parametrize("cls", sw.models.catalogue().values())
def test_each_slip_in_each_published_model_is_caught_and_named(cls):
    planted = 0
    for name, declared in declarations_of(cls).items():
        for slip in SLIPS.values() if hasattr(declared, "unit") else ():
            unit = re.sub(*slip, declared.unit, count=1)
            if unit == declared.unit:
                continue
            if isinstance(declared, sw.Parameter | sw.Species | sw.Pool):
                member = dataclasses.replace(declared, unit=unit)
            else:
                term = getattr(cls, name)
                member = sw.derived("", unit=unit)(lambda self, v, term=term: term(self, v))
            problems = sw.check(type("Slipped", (cls,), {name: member})()).problems
            assert {each.kind for each in problems} == {"units"}, (name, unit)
            assert name in problems[0].culprits
            assert f"{name}, declared in" in str(problems[0])
            planted += 1
    assert planted >= 10
    hourly = sw.check(type("Hourly", (cls,), {"time_unit": "h"})())
    assert hourly.problems[0].culprits == ("time_unit",)


@every_model
def test_every_published_model_passes(model):
    found = sw.check(model)
    assert (found.problems, found.unchecked) == ((), ())


def checked(rate, time_unit="day", **units):
    body = {name: sw.Parameter(2, name, unit=unit) for name, unit in units.items()}
    body |= {"x": sw.Species("x", unit="mg C/L"), "rates": lambda self, v: {"x": rate(v)}}
    return sw.check(type("Web", (sw.Model,), {**body, "time_unit": time_unit})())


@pytest.mark.parametrize(
    ("rate", "units", "sentence"),
    [
        (lambda v: v.r * (v.x + v.K), {"K": "µg C/L"}, "differ by a factor of 1,000"),
        (lambda v: v.r * (v.x + 10 * v.K), {"K": "g C/L"}, "differ by a factor of 1,000"),
        (lambda v: v.r * v.x * (1 - v.x), {}, "1 is in 1, but is in a sum with x"),
        (lambda v: v.r * sympy.Max(v.x, v.K), {"K": "mg P/L"}, "minimum or maximum"),
        (lambda v: v.r * v.x * sympy.exp(-v.K), {"K": "1/m"}, "inside exp must be a pure"),
        (lambda v: v.r * v.x * sympy.log(v.x / v.K), {"K": "mmol C/L"}, "factor of 12.011"),
        (lambda v: 0.5 * v.r * v.x**2, {}, r"the rate must be in mg C/\(L day\)"),
        (lambda v: v.r * v.x * 2**v.K, {"K": "m"}, "an exponent must be"),
        (lambda v: sympy.Piecewise((v.r * v.x, v.x > v.K), (0, True)), {"K": "m"}, "compared"),
        (lambda v: v.r * v.K, {"K": "mg C/(L"}, "For K: .* brackets"),
    ],
)
def test_a_problem_names_the_term_and_both_units(rate, units, sentence):
    (problem,) = checked(rate, r="1/day", **units).problems
    assert re.search(sentence, str(problem)), problem


@pytest.mark.parametrize(
    ("rate", "units"),
    [
        (lambda v: v.r * (v.x + 1000 * v.K), {"K": "g C/L"}),
        (lambda v: v.r * v.x / (v.x + v.K / 1000) * v.x, {"K": "µg C/L"}),
        (lambda v: (v.r - 24 * v.m) * v.x, {"m": "1/h"}),
        (lambda v: v.r * v.x ** (v.n + 1) / (v.K**v.n + v.x**v.n), {"K": "g C m-3", "n": "1"}),
        (lambda v: v.r * sympy.sqrt(v.x * v.K), {"K": "mg C/L"}),
        (lambda v: v.r * sympy.Max(v.x - v.K, 0) * sympy.sign(v.x), {"K": "mg C/L"}),
    ],
)
def test_what_is_right_passes(rate, units):
    found = checked(rate, r="1/day", **units)
    assert (found.problems, found.unchecked) == ((), ())


def test_what_has_no_unit_is_inferred_or_reported():
    found = checked(lambda v: v.r * v.x * (1 - v.x / v.K) - v.a * v.b * v.x, r="", K="", a="", b="")
    assert found.inferred == {"r": "1/day", "K": "mg C/L"}
    assert found.unchecked == ("No unit is declared for a, b, and none follows.",)
    assert checked(lambda v: v.r * v.x, time_unit="", r="1/h").inferred == {"time_unit": "h"}
    (problem,) = checked(lambda v: v.r * v.x + v.r * v.x**2, r="").problems
    assert problem.kind == "units"


@pytest.mark.parametrize(
    ("rate", "taken"),
    [
        (lambda v: v.r * v.x * v.T / v.T0 - 0.1 * v.x, "1/day"),
        (lambda v: v.r * v.x * 2 ** ((v.T - v.T0) / 10), "1/°C"),
        (lambda v: v.r * v.x * v.T / v.T0 * sympy.sin(v.t / 58), "1/day"),
    ],
)
def test_a_number_that_stands_for_a_parameter_is_reported_as_unchecked(rate, taken):
    found = checked(rate, r="1/day", T="°C", T0="°C")
    assert not found.problems
    assert f"is taken to be in {taken}." in found.unchecked[0]


@pytest.mark.filterwarnings("ignore::stoichweb.StoichwebWarning")
def test_an_unused_parameter_is_listed():
    (problem,) = checked(lambda v: v.r * v.x, r="1/day", h="day").problems
    assert (problem.kind, problem.culprits) == ("unused", ("h",))
    assert not sw.check(sw.models.HallStaticChain().without("C")).problems
