"""Slips in a subclass, citations of changed models, spellings of a name, and users' text."""

import pickle

import pandas as pd
import pytest
from catalogue_cases import MODELS
from sketches import sketch

import stoichweb as sw
from stoichweb.core.display.escaping import latex_text, markdown_text
from stoichweb.core.lineage import citation_of, unused_parameters
from stoichweb.models import HallDynamicChain, HallStaticChain, LerouxLoreau, LoladzeGrazer

pytestmark = pytest.mark.filterwarnings("error::stoichweb.StoichwebWarning")
MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"


@pytest.mark.parametrize(
    "slip", ["v.b = 2 * v.b", "v.b *= 2", "v['b'] = 1", "del v.b", "del v['b']"]
)
def test_assigning_to_v_says_what_to_write(slip):
    class Doubled(LoladzeGrazer):
        def rates(self, v):
            exec(slip, {"v": v})
            return super().rates(v)

    with pytest.raises(sw.ModelError, match="(?i)assigns to v.b.*override the term"):
        Doubled(K=1)


def test_a_name_of_ones_own_can_be_kept_on_v_but_must_be_read():
    class Scratch(LoladzeGrazer):
        def rates(self, v):
            v.loss, v.B = 2 * v.y, 1
            return {"x": 0, "y": -v.loss}

    with pytest.warns(sw.StoichwebWarning, match="v.B, which no equation reads") as caught:
        assert Scratch()(0, [1, 3]).tolist() == [0, -6]
    assert not [each for each in caught if "v.loss" in str(each.message)]


def test_an_override_with_the_wrong_name_is_pointed_out():
    class Saturating(HallDynamicChain):
        h = sw.Parameter(0.5, "handling time")

        def ingestion(self, v):
            return v.a * v.P / (1 + v.a * v.h * v.P)

    expected = "parameter h.*method ingestion.*can be overridden.*intake"
    for _ in range(2):
        with pytest.warns(sw.StoichwebWarning, match=expected) as caught:
            model = Saturating()
        assert caught[0].filename == __file__
    model.replace(S=3)  # once is enough


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"rate": lambda self, v: {}}, "method rate overrides nothing"),
        ({"h": sw.Parameter(1, "handling time")}, "nothing uses the parameter h"),
        ({"s": 30}, "did you mean S"),
        ({"prodution": sw.derived("growth")(lambda self, v: v.P)}, "did you mean production"),
    ],
)
def test_other_additions_that_have_no_effect(body, message):
    with pytest.warns(sw.StoichwebWarning, match=message):
        type("Slip", (HallStaticChain,), body)()


def test_a_parameter_that_is_read_and_then_forgotten_is_unused():
    with pytest.warns(sw.StoichwebWarning, match="parameter h. Use it"):
        sketch(lambda v: {"x": [v.h * v.x, -v.x][1]}, "x", h=1)


def test_ordinary_models_stay_quiet():
    class Choosy(sw.Model):
        G = sw.Species("grazer", indexed=True)
        C = sw.Species("predator")
        form = sw.Option("linear", "response", choices=("linear", "saturating"))
        mode = sw.Option("plain", "extra", choices=("plain", "warm"))
        h = sw.Parameter(1, "only when saturating")
        w = sw.Parameter(1, "only when saturating and warm")
        m = sw.Parameter(1, "only without the predator")
        overlap = sw.Parameter(1, "only with competitors", indexed=True)
        chl = sw.Parameter(1, "only reported")
        d = sw.Parameter(1, "until a subclass replaces it")

        @sw.derived("chlorophyll")
        def seen(self, v):
            return v.chl * sum(v.G)

        @sw.derived("loss")
        def loss(self, v):
            return self.background(v)

        def background(self, v):
            return v.d

        def linear(self, v):
            return 1

        def saturating(self, v):
            return v.h * (v.w if v.mode == "warm" else 1)

        def rates(self, v):
            gain = getattr(self, v.form)(v) - v.loss - (v.C if v.has("C") else v.m)
            return {"G": [G * (gain - v.overlap1 * (sum(v.G) - G)) for G in v.G], "C": -v.C}

    class Simpler(Choosy):
        def loss(self, v):
            return 1

    class Linear(LoladzeGrazer):
        def intake(self, v):
            return v.c * v.x

    assert unused_parameters(Choosy()) == []
    assert unused_parameters(Simpler()) == ["d"]
    assert unused_parameters(Linear()) == ["a"]
    for cls in {type(model) for model in MODELS}:
        type("Copy", (cls,), {})()


def test_only_a_change_to_the_equations_marks_the_citation():
    class Changed(HallStaticChain):
        def intake(self, v):
            return 2 * super().intake(v)

    class Richer(HallDynamicChain):
        S = 30

        @sw.derived("all consumers")
        def consumers(self, v):
            return v.H + v.C

    class WithPike(LerouxLoreau):
        F = sw.Species("pike")

        def rates(self, v):
            return {**super().rates(v), "F": -v.F}

    class Mine(Changed):
        citation = "Me (2026)"

    for model in (Changed(), Changed().without("C"), WithPike()):
        assert citation_of(model) == f"Modified from {model.citation}"
    assert "Modified from Hall" in str(Changed())
    assert "Modified from Hall" in Changed()._repr_markdown_()
    assert "Modified from Hall" in sw.steady_state(Changed().grid(S=[5])).to_xarray().citation
    assert citation_of(pickle.loads(pickle.dumps(Changed()))).count("Modified") == 1
    for model in (Richer(), Richer().without("C"), HallDynamicChain(), Mine()):
        assert "Modified" not in str(model)


@pytest.mark.parametrize("declared", [MICRO, MU])
@pytest.mark.parametrize("typed", [MICRO, MU])
def test_the_micro_sign_is_greek_mu_wherever_it_is_typed(declared, typed):
    rate, state = typed, f"x{typed}"
    model = sketch(
        lambda v: {state: v[state] * (v[rate] - v[state])}, f"x{declared}", **{declared: 2}
    )
    assert model.replace(**{rate: 3}).parameters[rate] == 3
    assert (model.initial[state], model(0, {state: 1})[0]) == (1, 1)
    steady = sw.steady_state(model)
    assert (steady[state], steady.state[state]) == (2, 2)
    for batch in (model.grid(**{rate: [3, 4]}), model.samples(pd.DataFrame({rate: [3, 4]}))):
        assert sw.steady_state(batch)[state] == pytest.approx([3, 4])
        assert batch.varied[rate].tolist() == [3, 4]
    with pytest.raises(sw.BadKeywordError, match="twice"):
        model.replace(**{MICRO: 1, MU: 2})


def test_users_text_stays_text():
    text = "<script>x</script> [here](http://a.example) 5 N% $a$ `b` _c_ \\(d\\) |"

    class Hostile(sw.Model):
        citation = f"# {text}\n\n<img>"
        x = sw.Species(text, unit=text)
        k = sw.Parameter(1, text, unit=text, source=text)
        form = sw.Option("a", text, choices=("a", f"`{text}"))

        def rates(self, v):
            return {"x": v.x * sw.limiting(text, **{text: v.k - v.x, "b": 1})}

    model = Hostile(form=f"`{text}")
    before, equations, after = model._repr_markdown_().split("$$")
    assert "%" not in equations
    for live in ("<script", "<img", "[here]", "$a$", "`b`", " _c_", "\\(", "\n#"):
        assert live not in before + equations + after
    page = sw.equilibria(model)._repr_html_()
    assert "<script" not in page
    assert "mathjax_ignore" in page
    assert markdown_text("q_P in mg/L (2007), -1") == "q_P in mg/L (2007), -1"
    assert latex_text("N% & {x}_1 \\end") == r"N\% \& \{x\}\_1 \textbackslash{}end"


def test_a_declaration_may_hide_a_member_that_models_gained_later(monkeypatch):
    monkeypatch.setattr(sw.Model, "eliminate", lambda self: None, raising=False)
    model = sketch(
        lambda v: {"bibtex": v.eliminate - v.table * v.bibtex}, "", "bibtex", eliminate=2, table=1
    )
    assert model.eliminate == 2
    assert sw.steady_state(model.samples(table=[1, 2]))["bibtex"].tolist() == [2, 1]


def test_every_error_that_users_can_meet_is_exported():
    def family(cls):
        return {cls}.union(*map(family, cls.__subclasses__()))

    ours = {cls for cls in family(sw.StoichwebError) if cls.__module__.startswith("stoichweb")}
    assert len(ours) > 10
    assert {cls.__name__ for cls in ours} <= set(sw.__all__)
    assert issubclass(sw.StoichwebWarning, UserWarning)
