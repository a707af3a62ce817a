"""Proving that a total is conserved, and trading a state for it."""

import math
import pickle

import numpy as np
import pytest
import sympy
from budgets.closed_webs import Budgeted, Droop, Lake
from scipy.integrate import solve_ivp
from sketches import sketch

import stoichweb as sw


def leaks(model):
    found = sw.check(model)
    assert not [each for each in found.unchecked if "not proved" in each]
    return [str(each) for each in found.problems if each.kind == "leak"]


def with_total(model, total):
    term = sw.derived("total", conserved=True)(lambda self, v: total(v))
    return type("Closed", (type(model),), {"total": term})()


def test_a_leak_is_reported_with_its_terms():
    class Sinking(Budgeted):
        def rates(self, v):
            rates = super().rates(v)
            return {**rates, "N": rates["N"] - v.theta * v.m * v.Z}

    assert not sw.check(Budgeted()).problems
    assert leaks(Sinking()) == [
        "total is not conserved. These terms of its rate don't cancel: -m*theta*Z."
    ]
    with pytest.raises(sw.BadValueError, match=r"don't cancel: -m\*theta\*Z"):
        Sinking().eliminate("N")


def exchange(gain, loss):
    model = sketch(lambda v: {"A": gain(v), "N": -loss(v)}, species="A", pools="N")
    return with_total(model, lambda v: v.N + v.A)


def step(value, condition):
    return sympy.Piecewise((value, condition), (0, True))


SAME_FLOWS = [
    (lambda v: v.A * v.N / (2 + v.N), lambda v: v.A * (1 - 2 / (2 + v.N))),
    (lambda v: 0.3 * v.A * v.N, lambda v: (1 - 0.7) * v.A * v.N),
    (lambda v: v.A * sympy.Min(v.N, v.A), lambda v: v.A * (v.N - sympy.Max(v.N - v.A, 0))),
    (lambda v: v.A * sympy.Min(1, v.N / v.A), lambda v: v.A - sympy.Max(v.A - v.N, 0)),
    (lambda v: step(v.A * v.N, v.N > 3), lambda v: v.A * step(v.N, v.N > 3)),
    (lambda v: v.A * sympy.tanh(v.N), lambda v: v.A - 2 * v.A / (1 + sympy.exp(2 * v.N))),
]


@pytest.mark.parametrize(("gain", "loss"), SAME_FLOWS)
def test_a_flow_that_is_written_in_two_ways_cancels(gain, loss):
    model = exchange(gain, loss)
    assert leaks(model) == []
    unmarked = sketch(lambda v: {"A": 4 * gain(v), "N": -loss(v)}, species="A", pools="N")
    assert unmarked.eliminate("N").T == 1.25


@pytest.mark.parametrize(
    "loss",
    [
        lambda v: v.A * sympy.Min(v.N, 1e6),
        lambda v: v.A * sympy.Max(v.N, 1e-7),
        lambda v: v.A * step(v.N, v.t < 500),
        lambda v: v.A * v.N * (1 + 1e-9),
    ],
)
def test_a_leak_on_one_far_branch_or_a_tiny_one_is_found(loss):
    assert len(leaks(exchange(lambda v: v.A * v.N, loss))) == 1


def test_a_leak_too_narrow_to_find_is_not_passed_as_proved():
    narrow = exchange(lambda v: v.A, lambda v: v.A + step(1, (v.N > 2) & (v.N < 2 + 1e-9)))
    assert any("not proved" in each for each in sw.check(narrow).unchecked)
    with pytest.raises(sw.BadValueError, match="could not be shown"):
        narrow.eliminate("N")


@pytest.mark.parametrize("cls", [Lake, Budgeted])
def test_the_reduced_lake_has_the_equilibrium_found_by_hand(cls):
    lake = cls().eliminate("N", total="T")
    assert (lake.state_names, lake.T) == (("A", "Z"), 13)
    rest = sw.steady_state(lake.replace(T=20))
    Z = (0.2 * (20 - 10 * 0.3) - 0.1) / (1 + 0.2 * 30)
    assert (rest["A"], rest["Z"], rest["N"]) == pytest.approx((0.3, Z, 17 - 30 * Z))
    assert not sw.check(lake).problems


def test_every_verb_works_on_the_reduced_model():
    lake = Lake().eliminate("N")
    points = sw.bifurcations(lake, "T", 0.1, 10).stable_points
    assert [each.value for each in points] == pytest.approx([0.5, 3.5])
    assert sw.steady_state(lake.without("Z"))["A"] == pytest.approx(1.25)
    assert sw.steady_state(lake.grid(T=[2, 20]))["A"] == pytest.approx([0.15, 0.3])
    assert sw.sensitivities(lake)["Z", "T"] == pytest.approx(0.2 / 7)
    assert sw.steady_state(pickle.loads(pickle.dumps(lake)))["A"] == pytest.approx(0.3)
    assert 'id="T"' in sw.to_sbml(lake)
    assert lake == Lake().eliminate("N")


@pytest.mark.parametrize(("model", "state"), [(Lake(q=25), "N"), (Lake(), "Z"), (Droop(), "N")])
def test_the_reduced_model_follows_the_whole_one(model, state):
    start = list(model.initial.values())
    whole = solve_ivp(model, (0, 10), start, rtol=1e-11, atol=1e-13).y[:, -1]
    run = sw.simulate(model.eliminate(state), 10)
    assert [run[name][-1] for name in model.state_names] == pytest.approx(whole, rel=1e-6)


def test_a_quota_times_its_biomass_is_part_of_the_total():
    rest = sw.steady_state(Droop().eliminate("N"))
    free = -math.log(1 - 0.2 * 0.125)
    assert (rest["Q"], rest["N"], rest["A"]) == pytest.approx((0.125, free, (4 - free) / 0.125))


def two_elements():
    def rates(v):
        net = v.A * (sw.limiting("A", nitrogen=v.N, phosphorus=v.P) - 0.1)
        return {"A": net, "N": -net / v.Y, "P": -v.p * net}

    return sketch(rates, species="A", pools="N P", Y=0.5, p=0.25)


def test_two_elements_are_eliminated_in_turn():
    model = two_elements().eliminate("N", total="T_N").eliminate("P", total="T_P")
    assert (model.T_N, model.T_P) == (3, 1.25)
    assert sw.steady_state(model)["A"] == pytest.approx(1.45)
    with pytest.raises(sw.BadValueError, match="ambiguous"):
        two_elements().eliminate("A")
    chosen = with_total(two_elements(), lambda v: v.P + v.p * v.A).eliminate("A", total="total")
    assert chosen.total == 1.25


def test_a_guild_and_an_option_are_fixed():
    class Pond(sw.Model):
        N = sw.Pool("nutrient", bounds=(0, 5))
        A = sw.Species("algae", indexed=True)
        q = sw.Parameter((1, 2, 3), "quota")
        walls = sw.Option("tight", "walls", choices=("tight", "leaky"))

        def rates(self, v):
            net = [A * (v.N - q - A) for A, q in zip(v.A, v.q, strict=True)]
            return {"A": net, "N": -np.dot(v.q, net) - (v.N if v.walls == "leaky" else 0)}

    pond = Pond().eliminate("N")
    assert pond.T == 7
    assert sw.steady_state(pond.replace(T=14)).state == pytest.approx({"A1": 3, "A2": 2, "A3": 1})
    with pytest.raises(sw.ModelError, match="size of the guild first"):
        pond.replace(q=(1, 2))
    with pytest.raises(sw.BadValueError, match="not a choice"):
        pond.replace(walls="leaky")
    with pytest.raises(sw.BadValueError, match="no total"):
        Pond(walls="leaky").eliminate("N")
    assert not sw.equilibria(pond.replace(T=100))  # it would need N above its bound


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sw.models.LerouxLoreau(I=0, l=0).eliminate("R"), "for all values"),
        (lambda: Lake().eliminate("n"), "Did you mean 'N'"),
        (lambda: Lake().eliminate("N", total="q"), "already has 'q'"),
        (lambda: Lake().eliminate("N", total="all P"), "must be a name"),
        (lambda: Lake().eliminate("N", total="growth"), "can't be solved for N"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(sw.BadValueError, match=cause):
        call()


@pytest.mark.parametrize("verb", [sw.equilibria, sw.steady_state])
@pytest.mark.parametrize("cls", [Lake, Droop])
def test_a_closed_web_points_to_eliminate(verb, cls):
    with pytest.raises(sw.NotIsolatedError, match=r"eliminate\(.N."):
        verb(cls())
