"""Other people's SBML, written in Antimony and run beside libRoadRunner."""

import antimony
import libsbml
import numpy as np
import pytest
import roadrunner
from numpy.testing import assert_allclose

import stoichweb as sw
from stoichweb.export.sbml import document


def sbml_of(source):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(source) >= 0, antimony.getLastError()
    return antimony.getSBMLString(antimony.getMainModuleName())


def assert_runs_alike(text, names=None):
    model, runner = sw.from_sbml(text), roadrunner.RoadRunner(text)
    parsed = libsbml.readSBMLFromString(text)
    species = parsed.getModel().getListOfSpecies()
    concentrations = {each.getId() for each in species if not each.getHasOnlySubstanceUnits()}
    names = names or {name: name for name in model.state_names}
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    theirs = runner.simulate(0, 5, 11, [f"[{id}]" if id in concentrations else id for id in names])
    run = sw.simulate(model, np.linspace(0, 5, 11), rtol=1e-11)
    assert_allclose(np.transpose([run[n] for n in names.values()]), theirs, rtol=2e-6, atol=1e-9)
    return model


CHEMOSTAT = """
function monod(s, k) s/(k + s) end
compartment flask = 2.5; species N in flask = 4, A in flask = 0.5, $feed in flask = 10
inflow: feed -> N; flask*D*feed
N -> ; flask*D*N
growth: 2 N + A -> 2 A; flask*mu*monod(N, K)*A
A -> ; flask*D*A
D = 0.2; mu = 1.1; K = D*5; all := N + 2*A
"""
MODELS = {
    "two compartments": "compartment a = 2, b = 0.1; species x in a = 3, y in b = 1; x -> 0.5 y; x",
    "amounts": "compartment a = 4; substanceOnly species x in a = 3; species y in a = 2; x -> y; x",
    "growing volume": "compartment V = 1; V' = 0.3*V; species x in V = 2, $b in V = 1; b -> x; b*V",
    "set volume": "compartment V; V := 2*w; w = 3; species x in V = 2; x -> ; x",
    "oscillator": "x' = y; y' = -x; x = 1; y = 0",
    "drained species": "species x = 1; x -> ; 0.5",
    "start from others": "x' = -k*x; x = 2*x0 + z; z := k^2; k = 0.5; x0 = 3",
    "constant from a start": "x' = -k*x; x = 2; k = x/4",
    "time": "x' = piecewise(1, time < 1 || xor(time > 3, x > 9), -x, 1 < time < 2, 0.1); x = 1",
    "functions": "x' = log(2, 1 + x) - root(3, x) + log10(x) + abs(exp(-x) - 2) + rem(7, -3)"
    " + quotient(-7, 2)/9 + factorial(3)/6 - max(x, 2, time)*arctan(x) + (x > 1.5); x = 1",
    "stoichiometry": "species x = 2, y = 0; J: x -> n y; x; n := 1 + time; z' = J; z = 0",
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_runs_as_it_does_in_roadrunner(name):
    assert_runs_alike(sbml_of(MODELS[name]))


@pytest.mark.parametrize("level", [(3, 2), (3, 1), (2, 4), (2, 1)])
def test_a_chemostat_in_each_level(level):
    converted = libsbml.readSBMLFromString(sbml_of(CHEMOSTAT))
    assert converted.setLevelAndVersion(*level, False) or level == (2, 1)
    if level == (2, 1):  # which has no initial assignments
        converted = libsbml.readSBMLFromString(sbml_of(CHEMOSTAT.replace("D*5", "1")))
        assert converted.setLevelAndVersion(*level, False)
    names = {name: name for name in ("N", "A", "all", "growth")}
    rest = sw.steady_state(assert_runs_alike(libsbml.writeSBMLToString(converted), names))
    assert (rest.present, rest["N"]) == (("A",), pytest.approx(0.2 / 0.9))


def test_a_constant_follows_those_that_set_it():
    model = sw.from_sbml(sbml_of(CHEMOSTAT))
    assert sw.steady_state(model.replace(D=0.1))["N"] == pytest.approx(0.5 * 0.1 / 1.0)
    assert "x0" not in sw.from_sbml(sbml_of(MODELS["start from others"])).parameters


def test_local_parameters_conversion_factors_and_initial_amounts():
    parsed = libsbml.readSBMLFromString(
        sbml_of("compartment c = 4; species x in c; J: x -> ; k*x; k = 9; f = 3")
    )
    sbml = parsed.getModel()
    local = sbml.getReaction("J").getKineticLaw().createLocalParameter()
    local.setId("k")
    local.setValue(0.5)
    sbml.setConversionFactor("f")
    sbml.getSpecies("x").setInitialAmount(10)
    model = assert_runs_alike(libsbml.writeSBMLToString(parsed))
    assert (model.initial["x"], model.J_k) == (2.5, 0.5)


def test_ids_that_a_model_cannot_declare_are_renamed():
    text = sbml_of("_x' = t*rates - lambda_*_x + time; _x = 1; t = 2; rates = 3; lambda_ = 1")
    assert set(assert_runs_alike(text, {"_x": "x"}).parameters) == {"t_", "rates_", "lambda_"}


def test_a_long_sum_is_read():
    text = sbml_of(
        "x' = -x"
        + "".join(f" + k{i}" for i in range(1200))
        + "; x = 1; "
        + "; ".join(f"k{i} = 1" for i in range(1200))
    )
    assert sw.from_sbml(text)(0, [200]) == [1000]


def test_declared_units_are_read():
    source = "unit day = 86400 second; unit per_day = 1/day; unit time_unit = day; x' = -k*x; x = 1"
    model = sw.from_sbml(sbml_of(f"{source}; k = 2; k has per_day; x has mole"))
    assert sw.convert(1, type(model).k.unit, "1/h") == pytest.approx(1 / 24)
    assert not sw.check(model).problems


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x' = -x; x = 1; harvest: at time > 1: x = 2", r"events \(harvest\)"),
        ("x' = -delay(x, 1); x = 1", "rate of x .* a delay"),
        ("x' = -y; x = 1; 0 = x + y - 2; y = 1", "algebraic rules"),
        ("x' = -x; x = 1; constraint c: x > 0", "constraints"),
        ("species x = 1; J: x -> ;", r"no kinetic law \(J\)"),
        ("x' = -k*x; x = 1", "value of k .* missing"),
        ("x' = -x; y' = rateOf(x); x = 1; y = 0", "rateOf"),
        ("compartment V; V := 1 + time; species x in V = 2; x -> ; x", "compartment V changes"),
        ("x' = 10^(10^(10^10)); x = 1", "range of a float"),
        ("k = 2", "no states"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(source, cause):
    with pytest.raises(sw.ModelError, match=cause):
        sw.from_sbml(sbml_of(source))


def test_a_package_that_changes_the_equations_is_refused():
    sbml_of("model part() x' = -x; x = 1; end; model whole() a: part(); y' = 1; y = 0; end")
    with pytest.raises(sw.ModelError, match="package 'comp'"):
        sw.from_sbml(antimony.getCompSBMLString("whole"))


def test_definitions_that_multiply_are_refused_quickly():
    parsed = libsbml.readSBMLFromString(
        sbml_of("a0' = a60; a0 = 1" + "".join(f"; a{i + 1} := 1" for i in range(60)))
    )
    for i in range(60):
        formula = libsbml.parseL3Formula(f"sin(a{i}) + cos(a{i})")
        parsed.getModel().getRule(f"a{i + 1}").setMath(formula)
    with pytest.raises(sw.TooLargeError, match="2,000,000 operations"):
        sw.from_sbml(libsbml.writeSBMLToString(parsed))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml>&a;</sbml>', "DOCTYPE"),
        ("<sbml>" + "<a>" * 100_000, "250 levels"),
        ("<html></html>", "no SBML model"),
        ("<sbml><model>", "not well-formed"),
        ("<sbml><model/></sbml>", "not valid SBML"),
        ("no such file.xml", "nor a file"),
        (b"PK\x03\x04\xff", "archive"),
    ],
    ids=lambda each: ascii(each)[:15],
)
def test_what_is_not_sbml_is_refused(source, cause):
    with pytest.raises(sw.BadValueError, match=cause):
        sw.from_sbml(source)


def test_a_file_past_the_limit_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(document, "MAX_BYTES", 100)
    (tmp_path / "large.xml").write_text(sbml_of(CHEMOSTAT))
    with pytest.raises(sw.TooLargeError, match="100 bytes"):
        sw.from_sbml(tmp_path / "large.xml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1"])
def test_any_declared_encoding_is_read(encoding):
    text = sbml_of('x\' = -x; x = 1; x is "name"').replace('"name"', '"bioµasse é"')
    data = text.replace("UTF-8", encoding.removesuffix("-sig")).encode(encoding)
    assert type(sw.from_sbml(data)).x.description == "bioµasse é"
