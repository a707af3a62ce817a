"""SBML export, judged by libsbml's validator and by libRoadRunner's numbers."""

import sys
from xml.etree import ElementTree

import libsbml
import numpy as np
import pytest
import roadrunner
import sympy
from catalogue_cases import MODELS, every_model
from numpy.testing import assert_allclose
from sympy.codegen.cfunctions import exp2, expm1, log1p, log2, log10

import stoichweb as sw
from stoichweb import models
from stoichweb.core.system import system_of


def valid_sbml(model):
    text = sw.to_sbml(model)
    document = libsbml.readSBMLFromString(text)
    # Units are text in the notes, so the advice to declare them doesn't apply.
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    assert document.getNumErrors() == 0, document.getErrorLog().toString()
    return text


def assert_same_trajectory(model, end=20, ids=None):
    """Compare every state and derived quantity, each against its own largest value."""
    names = system_of(model).quantities
    runner = roadrunner.RoadRunner(valid_sbml(model))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-16
    theirs = np.array(runner.simulate(0, end, 21, [(ids or {}).get(n, n) for n in names]))
    run = sw.simulate(model, np.linspace(0, end, 21), rtol=1e-11)
    ours = np.transpose([run[name] for name in names])
    size = np.abs(ours).max(axis=0) + 1e-300
    assert_allclose(theirs / size, ours / size, rtol=0, atol=1e-6, equal_nan=False)


def model_with(rates, name="Made", **members):
    return type(name, (sw.Model,), {**members, "rates": lambda self, v: rates(v)})()


@every_model
def test_every_published_model_is_valid_and_keeps_its_names_and_values(model):
    document = libsbml.readSBMLFromString(valid_sbml(model))
    sbml = document.getModel()
    initial = {each.getId(): each.getInitialConcentration() for each in sbml.getListOfSpecies()}
    values = {p.getId(): p.getValue() for p in sbml.getListOfParameters() if p.getConstant()}
    assert (document.getLevel(), initial) == (3, model.initial)
    assert values == {name: model.parameters[name] for name in system_of(model).parameters}


@pytest.mark.parametrize("model", list({system_of(m): m for m in MODELS}.values()), ids=repr)
def test_every_published_set_of_equations_runs_alike_in_roadrunner(model):
    # Without a stoichiometric limit, herbivores soon need more nutrient than there is.
    assert_same_trajectory(model, end=1 if model.options.get("conversion") == "energetic" else 20)


@pytest.mark.parametrize(
    "model",
    [
        models.HallDynamicChain(S=7).without("C"),
        models.LerouxLoreau(feeding="donor").without("C"),
        models.HallGrazers(q=(0.02, 0.04, 0.08), d=(0.2, 0.15, 0.1)).without("G2"),
        models.InedibleProducerShading(k=0, k_bg=0),
    ],
    ids=repr,
)
def test_removed_species_guilds_and_clear_water(model):
    assert_same_trajectory(model)


def test_names_that_parsers_reserve_stay_ordinary_ids():
    names = ["pi", "time", "avogadro", "E", "I", "gamma", "exponentiale", "inf", "nan", "true"]
    names += ["ecosystem", "Made", "min"]
    model = model_with(
        lambda v: {"S": sum(getattr(v, n) * v.t**k for k, n in enumerate(names)) - sympy.pi * v.S},
        S=sw.Pool("stock"),
        **{name: sw.Parameter(0.5 + k, name) for k, name in enumerate(names)},
    )
    assert_same_trajectory(model, end=1)
    read = {
        each.text.strip() for each in ElementTree.fromstring(sw.to_sbml(model)).iterfind(".//{*}ci")
    }
    assert read == {*names, "S"}


def test_names_outside_ascii_get_distinct_ids_and_keep_their_names():
    model = model_with(
        lambda v: {"藻": v.θ - v.theta * v.藻 + v.Λ_é},
        name="Modèle",
        藻=sw.Pool("algae"),
        θ=sw.Parameter(2, "input"),
        theta=sw.Parameter(3, "loss"),
        Λ_é=sw.Parameter(5, "more input"),
    )
    named = ElementTree.fromstring(sw.to_sbml(model)).iterfind(".//*[@name]")
    ids = {each.get("name"): each.get("id") for each in named}
    assert ids == {
        "Modèle": "Modele",
        "藻": "u85fb",
        "θ": "theta_",
        "theta": "theta",
        "Λ_é": "Lambda_e",
    }
    assert_same_trajectory(model, ids=ids)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        (text, text)
        for text in [
            "P < 2 & Q > 1",
            "</p></body></notes><b>bold</b>",
            "&amp; &lt; &#65; &#x41; &nbsp;",
            "]]> <!-- --> \"quoted\" 'too'",
            "µg 藻 🌿\nsecond line",
        ]
    ]
    + [("bell\x07 null\x00 half\ud800", r"bell\x07 null\x00 half\ud800")],
    ids=lambda text: ascii(text)[:12],
)
def test_descriptions_units_and_citations_stay_text(text, kept):
    model = model_with(lambda v: {"x": -v.x}, x=sw.Species(text, unit=text), citation=text)
    root = ElementTree.fromstring(valid_sbml(model))
    assert [p.text for p in root.iterfind(".//{*}p")] == ["Made()", kept, kept, f"Unit: {kept}"]


def exported_values(formulas, points):
    """Evaluate functions of x in libRoadRunner: a row for each point."""
    terms = {
        f"f{i}": sw.derived("term")(lambda self, v, formula=formula: formula(v.x))
        for i, formula in enumerate(formulas)
    }
    x = sw.Parameter(0, "argument", bounds=(None, None))
    model = model_with(lambda v: {"y": -v.y}, y=sw.Pool("unused"), x=x, **terms)
    runner = roadrunner.RoadRunner(valid_sbml(model))
    rows = []
    for point in points:
        runner["x"] = point
        rows.append([runner[name] for name in terms])
    return rows


def test_every_function_keeps_its_meaning():
    circular = ["sin", "cos", "tan", "sec", "csc", "cot"]
    names = [a + name + h for a in ("", "a") for name in circular for h in ("", "h")]
    names += ["exp", "log", "sqrt", "floor", "ceiling", "sign", "Heaviside", "Abs"]
    formulas = [getattr(sympy, name) for name in names] + [
        lambda x: sympy.Heaviside(x, 1),
        lambda x: sympy.Mod(x, 0.7),
        lambda x: sympy.log(x, 10),
        lambda x: sympy.Max(x, 1, -x) - sympy.Min(x, x**2, 0.2),
        lambda x: -x / (3 + x) ** 2 / 7 + 2**x + sympy.E + sympy.GoldenRatio + 10**12,
        lambda x: sympy.Min(x, sympy.Piecewise((sympy.oo, x > 0), (-5, True)), evaluate=False),
        lambda x: sympy.Piecewise((1, (x > 0) & (x <= 1)), (2, (x < -1) | (x >= 2)), (3, True)),
        lambda x: sympy.Piecewise((1, sympy.Eq(x, 0)), (2, sympy.Ne(x, 2.5))),
    ]
    points = [-2.5, -0.4, 0, 0.4, 2.5]
    for point, row in zip(points, exported_values(formulas, points), strict=True):
        for formula, found in zip(formulas, row, strict=True):
            exact = sympy.sympify(formula(sympy.Rational(str(point)))).evalf()
            if exact.is_real:
                assert found == pytest.approx(float(exact), rel=1e-13), (formula, point)


def test_logarithms_and_powers_in_other_bases():
    found = exported_values([log10, log2, exp2], [0.3, 8.0])
    np.testing.assert_allclose(
        np.transpose(found), [f([0.3, 8.0]) for f in (np.log10, np.log2, np.exp2)]
    )


def test_log1p_and_expm1_keep_their_digits():
    points = [-0.999999, -0.4, -1e-20, 0, 1e-20, 1e-9, 9e-5, 2e-4, 0.6, 300]
    found = exported_values([log1p, expm1, lambda x: expm1(-1e4 * x**2)], points)
    exact = [np.log1p(points), np.expm1(points), np.expm1(-1e4 * np.square(points))]
    assert_allclose(found, np.transpose(exact), rtol=2e-12)


def test_time_drives_a_seasonal_model():
    model = model_with(
        lambda v: {"x": v.x * (sympy.sin(2 * sympy.pi * v.t / 10) - v.x), "T": -1 - v.T},
        x=sw.Species("algae"),
        T=sw.Pool("anomaly", bounds=(None, None), initial=-3),
    )
    assert_same_trajectory(model)


def test_a_function_that_sbml_lacks_is_refused_by_name():
    model = model_with(lambda v: {"x": 1 - sympy.erf(v.x)}, x=sw.Pool("stock"))
    with pytest.raises(sw.ModelError, match=r"In Made, x can't be exported.*erf\(x\)"):
        sw.to_sbml(model)


@pytest.mark.parametrize(
    ("subject", "remedy"),
    [(models.HallStaticChain, "instance"), (models.HallStaticChain().grid(S=[1, 2]), "batch.at")],
)
def test_only_one_model_is_taken(subject, remedy):
    with pytest.raises(TypeError, match=remedy):
        sw.to_sbml(subject)


def test_a_missing_libsbml_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ImportError, match=r"stoichweb\[sbml\]"):
        sw.to_sbml(models.HallStaticChain())
