"""Closed forms against the numeric solvers, on random parameters; and their limits."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from sketches import sketch

import stoichweb as sw
from stoichweb.analysis.closed_forms import algebra
from stoichweb.core.declarations import range_of
from stoichweb.core.system import system_of, values_of
from stoichweb.models import (
    AndersenHerbivore,
    HallDynamicChain,
    HallGrazers,
    HallGrazersPredation,
    HallStaticChain,
    InedibleProducerShading,
    LerouxLoreau,
)

MODELS = [
    *(each() for each in sw.models.catalogue().values() if each is not InedibleProducerShading),
    AndersenHerbivore(growth="logistic", conversion="energetic"),
    LerouxLoreau(feeding="donor"),
]


def draws(model, count, spread=1.0):
    """Random values around the model's own, strictly inside each range."""
    rng = np.random.default_rng(4)
    values = {}
    for (name, declared), value in zip(
        system_of(model).parameters.items(), values_of(model), strict=True
    ):
        drawn = (value or 0.02) * np.exp(rng.uniform(-spread, spread, count))
        values[name] = drawn / (1 + drawn) if range_of(declared)[1] == 1 else drawn
    return values


def at(values, expression):
    """Evaluate on arrays of parameter values."""
    known = {sympy.Symbol(name): column for name, column in values.items()}
    operations = {sympy.Add: np.add, sympy.Mul: np.multiply, sympy.Min: np.minimum}

    def value(part):
        if part not in known:
            if part.is_number:
                known[part] = np.full(len(next(iter(values.values()))), float(part))
            elif part.func in operations:
                known[part] = operations[part.func].reduce([value(arg) for arg in part.args])
            else:
                function = np.power if part.is_Pow else getattr(np, part.func.__name__)
                known[part] = function(*map(value, part.args))
        return known[part]

    with np.errstate(all="ignore"):
        return value(sympy.sympify(expression))


def holds(values, conditions):
    return np.all(
        [at(values, 1) > 0, *(at(values, c.gts) > at(values, c.lts) for c in conditions)], axis=0
    )


def assert_lists_every_equilibrium(model, count=60):
    forms, values = sw.symbolic.equilibria(model), draws(model, count)
    assert forms.complete
    numeric = sw.equilibria(model.samples(**values))
    listed = [
        (
            form,
            holds(values, form.conditions),
            np.array([at(values, x) for x in form.state.values()]),
        )
        for form in forms
    ]
    for i in range(count):
        found = [(form, states[:, i]) for form, feasible, states in listed if feasible[i]]
        assert len(found) == numeric.count[i]
        for point in numeric.at(i):
            state = list(point.state.values())
            (form,) = (form for form, x in found if np.allclose(x, state, rtol=1e-6, atol=0))
            assert (form.present, form.limitation) == (point.present, point.limitation)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_forms_whose_conditions_hold_are_the_equilibria(model):
    assert_lists_every_equilibrium(model)


def test_a_pool_of_grazers():
    pool = HallGrazers(q=np.linspace(0.04, 0.08, 3), d=np.linspace(0.15, 0.1, 3))
    assert_lists_every_equilibrium(pool)


@pytest.mark.parametrize("model", [HallDynamicChain(), HallGrazers(), LerouxLoreau()], ids=repr)
def test_quantities_invasion_rates_and_stability(model):
    values = draws(model, 300)
    numeric = sw.equilibria(model.samples(**values))
    for form in sw.symbolic.equilibria(model):
        members = np.flatnonzero(holds(values, form.conditions))[:1]
        if not (form.present and members.size):
            continue
        own = {name: column[members] for name, column in values.items()}
        (point,) = (
            each
            for each in numeric.at(members[0])
            if (each.present, each.limitation) == (form.present, form.limitation)
        )
        for name in system_of(model).quantities:
            assert at(own, form[name]) == pytest.approx(point[name], rel=1e-7)
        rates = {name: at(own, rate)[0] for name, rate in form.invasion_rates.items()}
        assert rates == pytest.approx(dict(point.invasion_rates))
        explicit = [at(own, entry)[0] for entry in sw.symbolic.jacobian(form, explicit=True)]
        assert explicit == pytest.approx(point.stability.jacobian.ravel())

        own |= {name: np.array([x]) for name, x in point.state.items()}
        kept = [name not in rates for name in model.state_names]
        residents = np.ix_(kept, kept)
        expected = sw.routh_hurwitz(point.stability.jacobian[residents])
        criterion = sw.symbolic.routh_hurwitz(form)
        assert [at(own, x)[0] for x in criterion.determinants] == pytest.approx(
            expected.determinants
        )
        assert criterion.verdict in (None, expected.verdict)


@pytest.mark.parametrize("model", [HallDynamicChain(), InedibleProducerShading()], ids=repr)
def test_the_jacobian_at_any_state(model):
    values = dict(zip(system_of(model).parameters, values_of(model), strict=True)) | dict(
        model.initial
    )
    found = sw.symbolic.jacobian(model).xreplace(
        {sympy.Symbol(n): sympy.Float(x) for n, x in values.items()}
    )
    np.testing.assert_allclose(np.array(found, float), model.jacobian(0, model.initial), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [(HallDynamicChain(), "S"), (HallGrazers(), "S"), (HallGrazers(), "d2"), (LerouxLoreau(), "I")],
    ids=repr,
)
def test_thresholds_are_all_the_zeros_of_the_invasion_rates(model, parameter):
    values = draws(model, 100)
    sweep = np.geomspace(1e-3, 1e3, 400)[:, None] * values[parameter]
    swept = {name: np.broadcast_to(x, sweep.shape).ravel() for name, x in values.items()}
    swept[parameter] = sweep.ravel()
    crossings = 0
    for form in sw.symbolic.equilibria(model):
        thresholds = sw.symbolic.invasion_thresholds(form, parameter)
        assert not thresholds.unsolved
        feasible = holds(swept, form.conditions).reshape(sweep.shape)
        for invader, rate in form.invasion_rates.items():
            signs = np.sign(at(swept, rate)).reshape(sweep.shape)
            unexplained = feasible[1:] & feasible[:-1] & (signs[1:] != signs[:-1])
            crossings += unexplained.sum()
            for each in (each for each in thresholds if each.case.split()[0] == invader):
                valid, value = holds(values, each.conditions), at(values, each.expression)
                there = values | {parameter: value}
                assert holds(there, form.conditions)[valid].all()
                assert np.abs(at(there, rate)[valid]).max(initial=0) < 1e-9
                unexplained &= ~(valid & (sweep[:-1] < value) & (value < sweep[1:]))
            assert not unexplained.any()
    assert crossings > 50


@pytest.mark.parametrize(
    "model",
    [HallStaticChain(S=5), HallDynamicChain(S=5), HallGrazersPredation(), LerouxLoreau()],
    ids=repr,
)
def test_indices_equal_the_numeric_ones_where_their_conditions_hold(model):
    values = draws(model, 1000)
    numeric = sw.trophic_indices(model.samples(**values))
    formulas = sw.symbolic.trophic_indices(model)
    covered = 0
    for each in formulas:
        members = holds(values, each.conditions) & (numeric.status == "ok")
        found = at(values, each.expression)[members]
        np.testing.assert_allclose(found, getattr(numeric, each.name)[members], rtol=1e-6)
        if numeric.case is not None:
            assert set(numeric.case[members]) <= {each.case}
        covered += members.sum() * (each.name == "pti")
    assert not formulas.unsolved
    assert covered >= 0.8 * (numeric.predator_persists & (numeric.status == "ok")).sum() > 100


class Survival(sw.Model):
    """Parameters inside functions, names that SymPy has its own uses for, and a signed pool."""

    N = sw.Species("stock")
    E = sw.Pool("anomaly", bounds=(-np.inf, np.inf))
    beta = sw.Parameter(2, "births")
    gamma = sw.Parameter(0.5, "deaths before maturity")
    I = sw.Parameter(1, "forcing")

    def rates(self, v):
        births = v.beta * sympy.exp(-v.gamma) * sympy.sqrt(v.I) * v.beta**v.gamma
        return {"N": v.N * (births - 1 - v.N), "E": sympy.log(v.I) + v.N - v.E**2}


def test_functions_of_parameters_and_signed_states():
    assert_lists_every_equilibrium(Survival())
    empty = sw.symbolic.equilibria(Survival()).select()[0]
    assert (
        "can't be solved for gamma" in sw.symbolic.invasion_thresholds(empty, "gamma").unsolved["N"]
    )


def one_species(growth):
    members = {"x": sw.Species("stock"), "k": sw.Parameter(2, "constant")}
    return type("One", (sw.Model,), members | {"rates": lambda _, v: {"x": v.x * growth(v)}})()


def test_a_cubic_that_factors_is_solved():
    model = one_species(lambda v: (v.x - 1) * (v.x - 3) * (v.k - v.x))
    assert {form["x"] for form in sw.symbolic.equilibria(model)} == {0, 1, 3, sympy.Symbol("k")}


@pytest.mark.parametrize(
    ("growth", "reason"),
    [
        (lambda v: 1 + v.x - v.x**5, "degree 5"),
        (lambda v: v.k * sympy.exp(-v.x) - v.x, "transcendental"),
    ],
)
def test_says_what_has_no_closed_form(growth, reason):
    forms = sw.symbolic.equilibria(one_species(growth))
    assert [form.present for form in forms] == [()]
    assert not forms.complete and reason in forms.unsolved["x"] and reason in repr(forms)
    assert forms.select().complete and not forms.select("x").complete


def test_a_sum_too_long_to_expand_is_left_as_it_stands():
    forms = sw.symbolic.equilibria(one_species(lambda v: (1 + v.k) ** 4000 - v.k - v.x))
    assert forms[0]["x"].subs("k", 1) == 2**4000 - 1


def test_the_shading_model_is_transcendental():
    forms = sw.symbolic.equilibria(InedibleProducerShading())
    assert [form.present for form in forms] == [()]
    assert all("transcendental" in reason for reason in forms.unsolved.values())


def test_running_out_of_budget_is_reported(monkeypatch):
    class Fresh(HallStaticChain):
        pass

    monkeypatch.setattr(algebra, "_BUDGET", 8_000)
    forms = sw.symbolic.equilibria(Fresh())
    assert len(forms) + len(forms.unsolved) == 6 and forms.select("P") and not forms.complete
    monkeypatch.setattr(algebra, "_BUDGET", 10)
    with pytest.raises(sw.TooLargeError, match="limit on symbolic work"):
        sw.symbolic.jacobian(Fresh())


def test_assumptions_name_the_degenerate_case():
    f1, f2, q1, q2 = sympy.symbols("f1 f2 q1 q2")
    excluded = {each.lhs for each in sw.symbolic.equilibria(HallGrazers()).assumptions}
    assert excluded & {f1 * q2 - f2 * q1, f2 * q1 - f1 * q2}


def test_results_pickle_and_display():
    forms = sw.symbolic.equilibria(HallDynamicChain())
    copy = pickle.loads(pickle.dumps(forms))
    assert repr(copy) == repr(forms) and copy[0]["Q"] == forms[0]["Q"]
    indices = sw.symbolic.trophic_indices(HallStaticChain())
    assert repr(pickle.loads(pickle.dumps(indices))) == repr(indices)
    assert forms._repr_markdown_().count(r"\begin{aligned}") == len(forms)


def test_the_manual_holds_the_dynamic_chains_current_closed_forms():
    page = (Path(__file__).parents[2] / "docs" / "closed-forms.md").read_text(encoding="utf-8")
    assert repr(sw.symbolic.equilibria(HallDynamicChain())) in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, forms: sw.symbolic.equilibria(m.grid(S=[1, 2])), "not a batch"),
        (lambda m, forms: forms.select("p"), "Did you mean 'P'"),
        (lambda m, forms: forms.select("P", "H", H="carbn"), "Did you mean 'carbon'"),
        (lambda m, forms: forms["P"], "Pick one"),
        (lambda m, forms: forms[0]["X"], "no state or derived quantity"),
        (lambda m, forms: sw.symbolic.jacobian(m, {"C": "carbon"}), "No minimum"),
        (lambda m, forms: sw.symbolic.jacobian(forms[0], {"H": "carbon"}), "only for a model"),
        (lambda m, forms: sw.symbolic.jacobian(m, explicit=True), "needs a closed form"),
        (lambda m, forms: sw.symbolic.routh_hurwitz(m), "needs one closed form"),
        (lambda m, forms: sw.symbolic.routh_hurwitz(forms[-1]), "Nothing is present"),
        (lambda m, forms: sw.symbolic.invasion_thresholds(forms[2], "s"), "Did you mean 'S'"),
        (lambda m, forms: sw.symbolic.trophic_indices(m)["pti", "NL3"], "NL3/CL2"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sw.StoichwebError, match=message) as caught:
        call(HallStaticChain(), sw.symbolic.equilibria(HallStaticChain()))
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize("rate", [lambda v: v.x / (v.x + v.y) - 0.25, lambda v: 1 - v.y / v.x])
def test_a_state_where_a_ratio_is_undefined_has_no_closed_form(rate):
    model = sketch(lambda v: {"x": v.x * (1 - v.x - v.y), "y": v.y * rate(v)}, "x y")
    assert [form.present for form in sw.symbolic.equilibria(model)] == [("x", "y"), ("x",)]
