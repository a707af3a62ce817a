"""Derivatives against finite differences and exact solutions, and where there are none."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy
from sketches import sketch

import stoichweb as sw
from stoichweb.analysis.sensitivities import NoDerivativeError
from stoichweb.core.system import system_of, values_of
from stoichweb.models import (
    AndersenHerbivore,
    HallDynamicChain,
    HallGrazers,
    HallGrazersPredation,
    HallStaticChain,
    LerouxLoreau,
)
from stoichweb.solvers.equilibria.readings import community_label

STEP = 1e-6


def scaled(model, name, factor):
    return model.replace(**{name: np.multiply(model.parameters[name], factor).tolist()})


def distance(a, b):
    return sum(abs(a[name] - b[name]) for name in a.state)


def elasticity_times_value(measure, model, name):
    """p dy/dp by central differences."""
    up, down = (np.array(measure(scaled(model, name, 1 + h))) for h in (STEP, -STEP))
    return (up - down) / (2 * STEP)


@pytest.mark.parametrize("name", sw.models.catalogue())
def test_every_quantity_of_every_model_against_differences(name):
    model = sw.models.catalogue()[name]()
    point = sw.equilibria(model)[0]
    of = [n for n, x in point.to_pandas().items() if isinstance(x, float) and np.isfinite(x)]
    found = sw.sensitivities(point, of=of, to=list(model.parameters))

    def measure(other):
        same = min(sw.equilibria(other), key=lambda each: distance(each, point))
        return [same[each] for each in of]

    for to in np.random.default_rng(0).choice(found.to, 3, replace=False):
        for each, expected in zip(of, elasticity_times_value(measure, model, to), strict=True):
            if point[each]:
                assert found.elasticity(each, to) == pytest.approx(expected / point[each], abs=1e-5)
            else:
                assert found[each, to] == 0 and np.isnan(found.elasticity(each, to))


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("model", "of", "predator"),
    [
        (HallStaticChain(), ["pti", "hti"], None),
        (HallDynamicChain(), ["pti", "hti"], None),
        (HallStaticChain(S=2), ["pti"], "H"),
        (HallGrazersPredation(S=12), ["pti", "hti"], None),
        (LerouxLoreau(), ["pti", "hti", "pri"], None),
        (LerouxLoreau(feeding="donor"), ["pti", "hti", "pri"], None),
        (LerouxLoreau(pi=0.25, I=0.5), ["pti", "pri"], None),
    ],
    ids=repr,
)
def test_indices_against_differences(model, of, predator, log):
    to = [name for name, value in model.parameters.items() if isinstance(value, float)]
    found = sw.sensitivities(model, of, to, predator=predator, log=log)

    def measure(other):
        indices = sw.trophic_indices(other, predator=predator, log=log)
        return [getattr(indices, name) for name in of]

    for name in to:
        exact = [found[each, name] * model.parameters[name] for each in of]
        expected = elasticity_times_value(measure, model, name)
        assert exact == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_a_held_predator_at_zero_has_its_one_sided_effect():
    model = HallGrazersPredation(S=12, P=0)
    found = sw.sensitivities(model, "pti", ["P", "S"])
    expected = (sw.trophic_indices(model.replace(P=1e-6)).pti - 1) / 1e-6
    assert found["pti", "P"] == pytest.approx(expected, rel=1e-5)
    assert found["pti", "S"] == 0


def test_a_level_absent_from_both_webs_has_a_constant_index():
    found = sw.sensitivities(HallStaticChain(S=0.5), ["pti", "hti"])
    assert not found.to_pandas()["derivative"].any()


def test_a_trait_moves_all_its_elements_and_a_guild_names_all_its_members():
    found = sw.sensitivities(HallGrazers(S=15), of="G", to=["q", "q1", "q2"])
    assert found.of == ("G1", "G2")
    assert found["G1", "q"] == pytest.approx(found["G1", "q1"] + found["G1", "q2"])
    parts = [found.elasticity("G1", each) for each in ("q1", "q2")]
    assert found.elasticity("G1", "q") == pytest.approx(sum(parts))


@pytest.mark.parametrize("carbon", [1e-9, 1, 1e9])
@pytest.mark.parametrize("nutrient", [1e-9, 1, 1e9])
def test_zeros_and_elasticities_do_not_depend_on_units(carbon, nutrient):
    base = HallStaticChain(q_P=0.005)
    ratio = nutrient / carbon
    factors = {"S": nutrient, "r": 1 / nutrient, "a": 1 / carbon, "a_C": 1 / carbon}
    factors |= dict.fromkeys(["q_P", "q_H", "q_C"], ratio)
    other = base.replace(**{name: base.parameters[name] * k for name, k in factors.items()})
    of = ["P", "H", "C", "R", "pti", "hti"]
    expected, found = (sw.sensitivities(each, of) for each in (base, other))
    assert found["pti", "q_P"] == found["R", "S"] == found["H", "e"] == 0
    np.testing.assert_allclose(*(x.to_pandas()["elasticity"] for x in (found, expected)), rtol=1e-9)


def test_zeros_are_those_of_the_closed_forms():
    rng = np.random.default_rng(3)
    for chain in (HallStaticChain(), HallDynamicChain(), LerouxLoreau(), HallGrazers()):
        base = dict(zip(system_of(chain).parameters, values_of(chain), strict=True))
        batch = chain.samples(**{n: x * rng.uniform(0.3, 1.2, 300) for n, x in base.items()})
        found, regimes = sw.sensitivities(batch), sw.steady_state(batch).regime
        checked = 0
        for form in sw.symbolic.equilibria(chain):
            members = regimes == community_label(form.present, dict(form.limitation))
            checked += members.sum()
            for of, formula in form.state.items():
                for to in base:
                    assert ((found[of, to][members] != 0) == formula.has(sympy.Symbol(to))).all()
        assert checked == (found.status == "ok").sum() > 200


def test_a_tiny_true_derivative_keeps_its_sign():
    model = HallStaticChain(q_C=1e-25)
    expected = -model.a * model.e * sw.steady_state(model)["C"] / (model.a_C * model.q_H)
    found = sw.sensitivities(model, "C", "q_C")
    assert found["C", "q_C"] == pytest.approx(expected)
    assert -1e-20 < found.elasticity("C", "q_C") < 0
    # Far along the gradient, HTI changes by next to nothing.
    assert -1e-15 < sw.sensitivities(HallStaticChain(S=1e9), "hti", "S")["hti", "S"] < 0


class Fold(sw.Model):
    x = sw.Species("harvested stock")
    h = sw.Parameter(0.16, "harvest")

    def rates(self, v):
        return {"x": v.x * (v.x * (1 - v.x) - v.h)}


def test_each_equilibrium_of_a_bistable_model():
    upper, lower = sorted(sw.equilibria(Fold()), key=lambda each: -each["x"])[:2]
    assert sw.sensitivities(upper)["x", "h"] == pytest.approx(-1 / 0.6)
    assert sw.sensitivities(lower)["x", "h"] == pytest.approx(1 / 0.6)
    with pytest.raises(sw.NoSteadyStateError, match="several stable"):
        sw.sensitivities(Fold())


def test_a_fold_is_singular_but_its_neighbourhood_is_not():
    with pytest.raises(NoDerivativeError, match="singular"):
        sw.sensitivities(sw.equilibria(Fold(h=0.25))[0])
    near = sw.equilibria(Fold(h=0.25 - 1e-10))[0]
    assert abs(sw.sensitivities(near)["x", "h"]) == pytest.approx(0.5e5, rel=1e-4)


def test_an_invasion_threshold_is_singular():
    with pytest.raises(NoDerivativeError, match="singular"):
        sw.sensitivities(sw.equilibria(HallStaticChain(S=2.9775))[0])


def test_a_kink_names_the_web_that_is_on_it():
    with pytest.raises(NoDerivativeError, match=r"without\('C'\) is on a kink") as caught:
        sw.sensitivities(HallStaticChain(q_P=0.01), "pti")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert sw.sensitivities(HallStaticChain(q_P=0.01), "P")["P", "S"] > 0


class Corners(sw.Model):
    x = sw.Pool("stock")
    a = sw.Parameter(2, "input")
    b = sw.Parameter(1, "second input")

    @sw.derived("what is harvested")
    def capped(self, v):
        return sympy.Min(v.x, 3)

    def rates(self, v):
        return {"x": sympy.Abs(v.a - 1) + sympy.sqrt(v.b) - v.x}


def test_corners_outside_the_limitation():
    batch = Corners().samples(a=[2, 1, 3, 2], b=[1, 1, 1, 0])
    found = sw.sensitivities(batch, ["x", "capped"])
    assert found.status.tolist() == ["ok", "on a kink", "on a kink", "not finite"]
    np.testing.assert_array_equal(found["capped", "a"], [1, np.nan, np.nan, 1])
    assert sw.sensitivities(Corners(a=3), "x")["x", "a"] == 1
    with pytest.raises(NoDerivativeError, match="x has no finite derivative by b"):
        sw.sensitivities(Corners(b=0))


def test_each_member_equals_the_one_model_call():
    grid = HallStaticChain().grid(S=[0.5, 2, 3.1, 3.49, 20], q_P=[0.005, 0.01, 0.015])
    found = sw.sensitivities(grid, ["H", "pti"], ["e", "S", "q_P"])
    assert {"ok", "on a kink", "on a kink without the predator"} == set(found.status.flat)
    for index in np.ndindex(grid.shape):
        if found.status[index] == "ok":
            one = sw.sensitivities(grid.at(*index), ["H", "pti"], ["e", "S", "q_P"])
            assert found["pti", "e"][index] == pytest.approx(one["pti", "e"])
            assert found.elasticity("pti", "S")[index] == pytest.approx(one.elasticity("pti", "S"))
        else:
            assert np.isnan([found["pti", name][index] for name in found.to]).any()
            with pytest.raises(NoDerivativeError):
                sw.sensitivities(grid.at(*index), "pti")


def test_batches_export_and_pickle():
    found = sw.sensitivities(AndersenHerbivore().grid(N_T=[5, 10, 50], D=[0.01, 0.02]), "y", "D")
    found = pickle.loads(pickle.dumps(found))
    frame, data = found.to_pandas(), found.to_xarray()
    assert list(frame) == ["N_T", "D", "dy_dD", "dlny_dlnD", "status", "complete"]
    assert frame["dy_dD"].isna().tolist() == (frame["status"] == "none stable").tolist()
    assert data["dy_dD"].sel(N_T=10, D=0.02) == found["y", "D"][1, 1]
    assert data["dy_dD"].attrs["units"].endswith("/(1/day)")
    assert "none stable" in repr(found)


def test_an_executor_gives_the_serial_results():
    grid = HallStaticChain().grid(S=np.linspace(0.1, 30, 120), e=np.linspace(0.4, 0.8, 100))
    with ProcessPoolExecutor(1) as pool:
        found = sw.sensitivities(grid, "pti", "e", executor=pool)["pti", "e"]
        table = sw.sign_table(grid, "pti", "e", executor=pool)
    np.testing.assert_array_equal(found, sw.sensitivities(grid, "pti", "e")["pti", "e"])
    assert table.to_pandas()["positive"].sum() == (found > 0).sum()
    assert sum(table.cases.values()) == np.isfinite(found).sum()


def test_a_sign_table_counts_and_leaves_out():
    grid = AndersenHerbivore().grid(N_T=[1, 5, 10, 50])
    table = pickle.loads(pickle.dumps(sw.sign_table(grid, of="x", to="N_T")))
    assert table["x", "N_T"] == {"x": "+", "x+y (y: nutrient)": "-"}
    assert table.cases == {"x": 1, "x+y (y: nutrient)": 2}
    assert table.left_out == {"none stable": 1}
    assert "none stable: 1" in table._repr_html_()


def test_indices_without_limitation_cases_are_split_by_regime():
    table = sw.sign_table(LerouxLoreau().grid(I=[0.2, 2]), of=["pti", "pri"], to="delta_C")
    assert table["pri", "delta_C"] == table["pti", "delta_C"] == {"P+H": "0", "P+H+C": "+"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: sw.sensitivities(m, of="PTI"), "Did you mean 'pti'"),
        (lambda m: sw.sensitivities(m, to="q_p"), "Did you mean 'q_P'"),
        (lambda m: sw.sensitivities(m, of=[]), "at least one name"),
        (lambda m: sw.sensitivities(m, to=3), "a name or a list"),
        (lambda m: sw.sensitivities(m, of="pri"), "recycling"),
        (lambda m: sw.sensitivities(m, log=True), "apply to the trophic indices"),
        (lambda m: sw.sensitivities(type(m)), "instance"),
        (lambda m: sw.sensitivities(sw.steady_state(m), "pti"), "Pass the model"),
        (lambda m: sw.sensitivities(m)["P"], "quantity and a parameter"),
        (lambda m: sw.sensitivities(m, to="S")["P", "e"], "was not in to="),
        (lambda m: sw.sensitivities(m.grid(S=range(2000), r=range(2000))), "limit is 50,000,000"),
        (lambda m: sw.sign_table(m), "needs a batch"),
        (lambda m: sw.sign_table(m.grid(S=[20]), "pti")["pti", "e", "NL3/NL2"], "NL3/CL2"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sw.StoichwebError, match=message) as caught:
        call(HallStaticChain())
    assert isinstance(caught.value, ValueError | TypeError)


def test_the_indices_respond_to_stocking_a_predator_that_cannot_persist():
    class Stocked(sw.Model):
        x, y, z = (sw.Species(role, role=role) for role in ("producer", "herbivore", "predator"))
        i = sw.Parameter(0, "stocking rate")

        def rates(self, v):
            return {
                "x": v.x * (1 - v.x / 5 - v.y),
                "y": v.y * (v.x / 2 - 0.2 - v.z),
                "z": v.z * (v.y / 2 - 1) + v.i,
            }

    found, stocked = (
        sw.sensitivities(Stocked(), of=["pti", "hti"]),
        sw.trophic_indices(Stocked(i=1e-7)),
    )
    assert found["pti", "i"] == pytest.approx((stocked.pti - 1) / 1e-7, rel=1e-5)
    assert found["hti", "i"] == pytest.approx((stocked.hti - 1) / 1e-7, rel=1e-5)


def test_an_absent_species_under_a_fractional_power_is_no_singularity():
    def rates(v):
        return {"x": v.x * (1 - v.x / v.K - v.y), "y": v.y * (v.x - 9) - v.y**1.5}

    assert sw.sensitivities(sketch(rates, "x y", K=5))["x", "K"] == pytest.approx(1)


def absent_droop_alga(v):
    """Its quotas settle at k + uptake / u, so that both limit when a = b."""
    growth = sw.limiting("A", nitrogen=1 - 1 / v.Q, phosphorus=1 - 1 / v.P)
    return {
        "A": v.A * (growth - 2),
        "Q": v.a * v.R - growth * v.Q,
        "P": v.b * v.R - growth * v.P,
        "R": v.S - v.R - v.A,
    }


def test_on_a_kink_a_derivative_is_given_just_where_the_sides_agree():
    model = sketch(absent_droop_alga, "A", "Q P R", a=1, b=1, S=2)
    found = sw.sensitivities(model.samples(a=[1, 1 + 1e-7, 1 - 1e-7]))
    assert found.status.tolist() == ["on a kink", "ok", "ok"]
    np.testing.assert_allclose(found["Q", "a"], [np.nan, 3, 2], rtol=1e-6)
    np.testing.assert_allclose(found["Q", "S"], 1, rtol=1e-6)
    np.testing.assert_array_equal(found["R", "a"], 0)
    assert sw.sensitivities(model, to="S")["P", "S"] == pytest.approx(1)
    with pytest.raises(NoDerivativeError, match="no single derivative of Q by a"):
        sw.sensitivities(model)


def test_a_branch_that_turns_back_at_a_kink_has_no_derivative():
    model = sketch(lambda v: {"x": v.a - sympy.Abs(v.x - 1), "y": v.a - v.y}, "", "x y", a=0)
    (corner,) = sw.equilibria(model)
    with pytest.raises(NoDerivativeError, match="on a kink"):
        sw.sensitivities(corner, "y")


def test_a_large_web_by_the_elements_of_its_matrix():
    size = 25
    overlap = np.eye(size) + np.random.default_rng(1).uniform(0, 0.3, (size, size))

    class Competitors(sw.Model):
        N = sw.Species("competitor", indexed=True)
        r = sw.Parameter(tuple(np.linspace(1, 0.3, size)), "growth")
        A = sw.Parameter(overlap, "overlap")

        def rates(self, v):
            return {"N": np.array(v.N) * (np.array(v.r) - v.A @ v.N)}

    N = np.array(list(sw.steady_state(Competitors()).state.values()))
    present = np.flatnonzero(N)
    assert present[:2].tolist() == [0, 1] and len(present) < size
    inverse = np.linalg.inv(overlap[np.ix_(present, present)])
    found = sw.sensitivities(Competitors())
    assert found["N2", "A1_2"] == pytest.approx(-inverse[1, 0] * N[1], rel=1e-10)
    assert found["N1", "r2"] == pytest.approx(inverse[0, 1], rel=1e-10)
    assert found[f"N{N.argmin() + 1}", "A1_2"] == 0
    assert "more. See to_pandas()" in str(found)
    assert sw.sensitivities(Competitors(), "N1", "A").elasticity("N1", "A") == pytest.approx(-1)
