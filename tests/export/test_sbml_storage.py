"""A model that is stored as SBML comes back whole, from this release and from earlier ones."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from catalogue_cases import every_model
from numpy.testing import assert_allclose

import stoichweb as sw
from stoichweb import models
from stoichweb.core.settings import declarations_of
from stoichweb.core.system import system_of

HERE = Path(__file__).parent


def stored(model):
    return sw.from_sbml(sw.to_sbml(model))


def assert_whole(copy, model):
    assert str(copy) == str(model)
    assert system_of(copy).written == system_of(model).written
    assert (copy.parameters, copy.initial) == (model.parameters, model.initial)
    assert declarations_of(type(copy)) == declarations_of(type(model))
    assert (copy.time_unit, copy.presets) == (model.time_unit, model.presets)


@every_model
def test_every_published_model_comes_back_whole(model):
    assert_whole(stored(model), model)


def test_options_and_removals_still_work_on_a_stored_model():
    copy = stored(models.LerouxLoreau().without("C")).replace(feeding="donor")
    assert_whole(copy, models.LerouxLoreau(feeding="donor").without("C"))
    indices = sw.trophic_indices(stored(models.LerouxLoreau(feeding="donor")), log=True)
    assert (indices.pti, indices.pri) == pytest.approx((0.0198, 0.5903), abs=5e-5)
    assert_whole(
        type(stored(models.AndersenHerbivore())).preset("fig2a"),
        models.AndersenHerbivore.preset("fig2a"),
    )
    with pytest.raises(sw.ModelError, match="read from a file"):
        stored(models.HallGrazers()).replace(q=(0.1, 0.2, 0.3), d=0.1)


class Community(sw.Model):
    citation = "]]> </stoichweb> &amp; 藻"
    N = sw.Species("competitor <b>", indexed=True, role="producer")
    T = sw.Pool("anomaly", bounds=(-5, None), initial=-1 / 3)
    A = sw.Parameter([[1, 0.1], [0.3, 1]], "overlap", source="a guess")
    θ = sw.Parameter(0.1 + 0.2, "response", bounds=(None, 1))

    @sw.derived("room", nonnegative=True)
    def room(self, v):
        return list(sympy.exp(v.θ * v.T) - v.A @ v.N)

    def rates(self, v):
        warming = sympy.Piecewise((sympy.pi / 3, (v.t > 2) & (v.T < 1)), (sympy.Abs(v.T), True))
        return {"N": np.array(v.N) * np.array(v.room), "T": warming - sympy.Heaviside(v.T)}


class Saturating(models.HallDynamicChain):
    h = sw.Parameter(0.5, "handling time", unit="day")

    def intake(self, v):
        return v.a * v.P / (1 + v.a * v.h * v.P)


@pytest.mark.parametrize(
    "model",
    [
        Community(A1_2=1 / 7),
        Saturating(S=12),
        models.HallGrazers(q=(0.02, 0.04, 0.08), d=0.1).without("G2"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_users_model_comes_back_whole_again_and_again(model, tmp_path):
    path = tmp_path / "model.xml"
    path.write_text(sw.to_sbml(stored(model)), encoding="utf-8-sig", newline="\r\n")
    assert_whole(sw.from_sbml(path), model)
    assert_whole(pickle.loads(pickle.dumps(sw.from_sbml(str(path)))), model)


def test_a_fitted_model_keeps_its_sources_and_its_start():
    from stoichweb.core.estimates import with_estimates

    model = with_estimates(models.HallGrazers(), {"q2": 0.07}, {"A": 42.5}, "fitted")
    assert_whole(stored(model), model)


def test_a_value_that_was_edited_elsewhere_is_taken():
    text = sw.to_sbml(models.HallGrazers()).replace('value="0.08"', 'value="0.09"')
    copy = sw.from_sbml(text.replace('initialConcentration="100"', 'initialConcentration="7"'))
    assert (copy.q, copy.initial["A"]) == ((0.04, 0.09), 7)


def test_an_equation_that_was_edited_elsewhere_is_taken_with_a_warning():
    text = sw.to_sbml(models.HallStaticChain()).replace("<ci> m_C </ci>", "<ci> m </ci>")
    with pytest.warns(sw.StoichwebWarning, match="edited"):
        copy = sw.from_sbml(text)
    expected = sw.trophic_indices(models.HallStaticChain(m_C=0.05)).pti
    assert sw.trophic_indices(copy).pti == pytest.approx(expected)
    assert copy.citation.startswith("Modified from Hall")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('sbml" version="2"', 'sbml" version="3"', "Upgrade"),
        ('["Mul"', '["sympify"', "damaged"),
        ('"kind":"Species"', '"kind":"eval"', "damaged"),
        ('"values":{', '"values":[', "damaged"),
    ],
)
def test_a_newer_or_damaged_annotation_is_refused(old, new, cause):
    text = sw.to_sbml(models.HallStaticChain()).replace("&quot;", '"')
    assert old in text
    with pytest.raises(sw.BadValueError, match=cause):
        sw.from_sbml(text.replace(old, new))


@pytest.mark.parametrize(
    ("path", "model"),
    [
        ("format_1/chain.xml", models.HallStaticChain(S=7.5)),
        ("format_1/shading.xml", models.InedibleProducerShading(L=90)),
        ("format_2/donor.xml", models.LerouxLoreau(feeding="donor")),
        ("format_2/community.xml", Community(A1_2=1 / 7)),
    ],
)
def test_a_file_of_each_format_opens(path, model):
    copy, system = sw.from_sbml(HERE / path), system_of(model)
    assert (copy.citation, copy.time_unit) == (model.citation, model.time_unit)
    assert (copy.initial, system_of(copy).species) == (model.initial, system.species)
    for name in (*system.parameters, *system.quantities):
        new, old = system_of(copy).declaration(name), system.declaration(name)
        assert (new.description, new.unit) == (old.description, old.unit)
    assert [copy.parameters[n] for n in system.parameters] == [
        model.parameters[n] for n in system.parameters
    ]
    states = np.random.default_rng(0).uniform(0.01, 50, (len(system.states), 20))
    assert_allclose(copy(3, states), model(3, states), rtol=1e-11)
    if "format_2" in path:
        assert_whole(copy, model)


def test_format_1_keeps_its_names_and_its_signed_pools():
    copy = sw.from_sbml(HERE / "format_1/seasonal.xml")
    assert (copy.citation, copy.parameters) == ("Notes & <drafts>", {"θ": -0.25})
    run = sw.simulate(copy, 10)
    assert_allclose(run["T"], (np.sin(run.t) - np.cos(run.t) + np.exp(-run.t)) / 2, atol=1e-6)


def test_roles_can_be_given_to_a_model_that_has_none():
    class Chain(type(sw.from_sbml(HERE / "format_1/chain.xml"))):
        P = sw.Species("plants", role="producer")
        H = sw.Species("herbivores", role="herbivore")
        C = sw.Species("carnivores", role="predator")

    assert sw.trophic_indices(Chain(S=20)).pti == pytest.approx(14.6747475)
