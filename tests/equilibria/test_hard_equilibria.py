"""Small inputs on which general solvers lose roots, invent them, or misjudge them."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq
from sketches import dense_search, sketch, states

import stoichweb as sw
from stoichweb.core.system import system_of
from stoichweb.models import (
    AndersenHerbivore,
    HallDynamicChain,
    HallGrazers,
    HallStaticChain,
    InedibleProducer,
    InedibleProducerShading,
    LerouxLoreau,
)
from stoichweb.solvers.equilibria.algebra import decomposition
from stoichweb.solvers.equilibria.roots import subdivision


def assert_states(model, expected, complete=True, rtol=1e-10):
    found = sw.equilibria(model)
    assert found.complete == complete
    assert len(found) == len(expected)
    np.testing.assert_allclose(states(found), sorted(map(list, expected)), rtol=rtol)
    return found


def tent(d):
    return sketch(
        lambda v: {"x": v.x * (1 - v.x - v.y), "y": v.y * (sympy.Min(v.x, 1 - v.x) - v.d)},
        "x y",
        d=d,
    )


def test_both_sides_of_a_minimum_are_solved():
    found = assert_states(tent(0.25), [(0, 0), (1, 0), (0.25, 0.75), (0.75, 0.25)])
    assert [eq.limitation for eq in found[:2]] == [{"y": "x"}, {"y": "1 - x"}]


def test_a_quintic_with_no_closed_form():
    quintic = sketch(lambda v: {"x": v.x * (1 + v.x - v.x**5)}, "x")
    assert_states(quintic, [[0], [1.1673040]], rtol=1e-7)


@pytest.mark.parametrize("power", [2, 3, 4])
def test_a_multiple_root_is_listed_once_and_is_not_stable(power):
    model = sketch(lambda v: {"x": v.x * (v.a - v.x) ** power * (3 - v.x)}, "x", a=0.7)
    found = assert_states(model, [[0], [0.7], [3]], rtol=1e-7)
    assert found[0].stability.verdict == "neutral"


def test_two_roots_close_to_a_fold_stay_two():
    model = sketch(lambda v: {"x": v.gap**2 - (v.x - 1) ** 2}, pools="x", gap=1e-5)
    found = assert_states(model, [[1 - 1e-5], [1 + 1e-5]])
    assert [eq.stability.verdict for eq in found] == ["unstable", "stable"]


def test_a_vanishing_leading_coefficient_lowers_the_degree():
    model = sketch(lambda v: {"x": v.x * (2 - v.x - (v.a - v.b) * v.x**2)}, "x", a=1.3, b=0.3)
    assert_states(model, [[0], [1]])
    assert_states(model.replace(a=0.3), [[0], [2]])
    assert_states(model.replace(a=0.3, b=0.1 + 0.2), [[0], [2]])  # equal but for rounding


def test_a_vanishing_pivot_frees_the_other_unknown():
    model = sketch(
        lambda v: {"x": (v.y - 1) * v.x + v.y - v.a, "y": (v.y - v.b) * (v.x - 2)},
        signed="x y",
        a=4,
        b=3,
    )
    assert_states(model, [(0.5, 3), (2, 2)])
    assert_states(model.replace(a=1), [(-1, 3), (2, 1)])
    assert_states(model.replace(b=1), [(2, 2)])


@pytest.mark.parametrize(
    ("model", "name", "value", "side"),
    [
        (LerouxLoreau(), "pi", 1, -1),
        (LerouxLoreau(), "pi", 0, 1),
        (LerouxLoreau(), "delta_H", 1, -1),
        (AndersenHerbivore(), "D", 0, 1),
        (AndersenHerbivore(), "r", 0, 1),
        (HallStaticChain(), "sigma", 0, 1),
        (HallStaticChain(), "q_C", 0, 1),
        (HallGrazers(S=15), "f2", 0.004, 1),
        (HallGrazers(S=15), "q2", 0.04, 1),
        (InedibleProducerShading(), "z", 0, 1),
    ],
    ids=repr,
)
def test_a_special_value_gives_the_limit_of_its_neighbours(model, name, value, side):
    def listed(value):
        found = sw.equilibria(model.replace(**{name: value}))
        rows = states(eq for eq in found if all(1e-5 < eq[each] < 1e5 for each in eq.present))
        return rows[np.lexsort(rows.round(3).T)]

    np.testing.assert_allclose(listed(value), listed(value + side * 1e-10), rtol=1e-5)


def test_coefficients_that_floats_cannot_compute_are_taken_to_more_digits():
    # The x² coefficient is (a + b) - a - c: a true -1e-4 that floats lose beside a = 1e10.
    model = sketch(
        lambda v: {"x": v.x * (1 + (v.a + v.b) * v.x - (v.a + v.c) * v.x)}, "x", a=1, b=1, c=2
    )
    assert_states(model, [[0], [1]])
    assert_states(model.replace(c=1.0001), [[0], [1e4]], rtol=1e-9)


def test_identical_grazers_are_not_isolated():
    twins = HallGrazers(q=0.04, d=0.15)
    for verb in (sw.equilibria, sw.steady_state):
        with pytest.raises(sw.NotIsolatedError, match=r"not isolated.*A\+G1\+G2") as caught:
            verb(twins)
    (point,) = [eq for eq in caught.value.found if not eq.isolated]
    alone = sw.steady_state(twins.without("G2"))
    assert point["G1"] + point["G2"] == pytest.approx(alone["G1"])
    assert point.stability.verdict == "neutral"


def test_identical_grazers_that_cannot_persist_leave_isolated_equilibria():
    assert_states(HallGrazers(q=0.04, d=0.15, S=1), [(0, 0, 0), (250, 0, 0)])


def test_identical_grazers_that_lose_leave_a_steady_state():
    model = HallGrazers(q=0.04, d=(0.15, 0.15, 0.1))
    assert sw.steady_state(model).present == ("A", "G3")


def test_a_short_line_of_equilibria_is_noticed():
    model = sketch(
        lambda v: {"x": v.x - v.y - 3, "y": v.z + v.x - 3.001, "z": 2 * v.x - 2 * v.y - 6},
        pools="x y z",
    )
    with pytest.raises(sw.NotIsolatedError):
        sw.equilibria(model)


def test_a_line_of_equilibria_at_one_light_level():
    with pytest.raises(sw.NotIsolatedError, match=r"A_E\+A_I\+G1\+G2"):
        sw.equilibria(InedibleProducer(L=873 / 22))


def test_a_search_notices_a_continuum():
    def rates(v):
        growth = sympy.exp(-v.x) + sympy.exp(-2 * v.y) - 1
        return {"x": v.x * growth, "y": v.y * growth}

    with pytest.raises(sw.NotIsolatedError):
        sw.equilibria(sketch(rates, "x y"))


def test_a_closed_loop_is_not_unstable_by_rounding():
    def rates(v):
        return {
            "a": 0.7 * v.c - 0.1 * v.a,
            "b": 0.1 * v.a - 0.3 * v.b,
            "c": 0.3 * v.b - 0.7 * v.c,
        }

    loop = sketch(rates, pools="a b c")
    assert sw.routh_hurwitz(loop.jacobian(0, [1, 1, 1])).verdict == "neutral"
    with pytest.raises(sw.NotIsolatedError, match="conserved total") as caught:
        sw.equilibria(loop)
    assert {eq.stability.verdict for eq in caught.value.found} == {"neutral"}


def test_an_equilibrium_on_a_kink_is_listed_once_and_one_stable_side_is_not_enough():
    found = assert_states(tent(0.5), [(0, 0), (1, 0), (0.5, 0.5)])
    assert found[0].limitation == {"y": "colimited"}
    assert found[0].stability.verdict == "unstable"


def test_a_kink_whose_sides_are_all_stable_is_stable():
    eq = sw.steady_state(HallStaticChain(S=3.49))  # eq. A11
    assert eq.limitation == {"H": "colimited"}


def test_a_kink_between_an_inward_and_an_outward_spiral_is_undecided():
    model = sketch(lambda v: {"x": -v.y + v.x / 2 - sympy.Max(v.x, 0), "y": v.x}, signed="x y")
    (eq,) = sw.equilibria(model)
    assert eq.stability.verdict == "neutral"


@pytest.mark.parametrize(("S", "invader", "count"), [(0.9375, "H", 2), (2.9775, "C", 3)])
def test_an_equilibrium_on_an_invasion_threshold_is_listed_once(S, invader, count):
    found = sw.equilibria(HallStaticChain(S=S))
    assert len(found) == count
    assert found[0].invasion_rates[invader] == 0
    assert found[0].stability.verdict == "neutral"
    assert invader in sw.steady_state(HallStaticChain(S=S * (1 + 1e-10))).present
    assert invader not in sw.steady_state(HallStaticChain(S=S * (1 - 1e-10))).present


@pytest.mark.parametrize("time", [1e-6, 1, 1e6])
@pytest.mark.parametrize("mass", [1e-6, 1e6])
@pytest.mark.parametrize(
    "model", [HallDynamicChain(), AndersenHerbivore(N_T=16.9, D=0.05), InedibleProducerShading()]
)
def test_units_change_neither_the_equilibria_nor_the_verdicts(model, mass, time):
    def factor(name):
        above, _, below = system_of(model).declaration(name).unit.partition("/")
        return mass ** ("g C" in above) / mass ** ("g C" in below) * time ** ("day" in below)

    converted = model.replace(**{n: np.multiply(v, factor(n)) for n, v in model.parameters.items()})
    for ours, theirs in zip(sw.equilibria(model), sw.equilibria(converted), strict=True):
        scaled = {name: value * factor(name) for name, value in ours.state.items()}
        assert dict(theirs.state) == pytest.approx(scaled, rel=1e-9, abs=0)
        assert theirs.stability.verdict == ours.stability.verdict
        assert theirs.limitation == ours.limitation


def test_a_slow_process_beside_a_fast_one_is_still_judged():
    model = sketch(lambda v: {"x": 1e9 * (v.y - v.x), "y": v.s * (1 - v.y)}, pools="x y", s=1e-9)
    assert sw.equilibria(model)[0].stability.verdict == "stable"
    assert sw.equilibria(model.replace(s=-1e-9))[0].stability.verdict == "unstable"


def test_too_many_faces_are_refused():
    names = [f"x{i}" for i in range(30)]

    def rates(v):
        x = [getattr(v, name) for name in names]
        return {name: own * (1 - own - sum(x) / 100) for name, own in zip(names, x, strict=True)}

    with pytest.raises(sw.TooLargeError, match=r"limit of 2,000.*without"):
        sw.equilibria(sketch(rates, " ".join(names)))


def test_a_model_that_depends_on_time_is_refused():
    with pytest.raises(ValueError, match=r"depends on time.*sw\.simulate"):
        sw.equilibria(sketch(lambda v: {"x": sympy.sin(v.t) - v.x}, pools="x"))


class ThreeResources(sw.Model):
    """A plant limited by light, N or P, a grazer limited by C or P, and a satiable predator."""

    x = sw.Species("plant", role="producer")
    y = sw.Species("grazer", role="herbivore")
    z = sw.Species("predator", role="predator")
    K = sw.Parameter(1.2, "capacity set by light")
    N = sw.Parameter(0.2, "total nitrogen")
    P = sw.Parameter(0.025, "total phosphorus")

    @sw.derived("phosphorus in plants", nonnegative=True)
    def plant_P(self, v):
        return v.P - 0.03 * v.y - 0.02 * v.z

    def rates(self, v):
        capacity = sw.limiting("x", light=v.K, N=(v.N - 0.25 * v.y) / 0.1, P=v.plant_P / 0.0038)
        quality = sw.limiting("y", carbon=1, P=v.plant_P / (0.03 * v.x))
        kill = sw.limiting("z", search=0.5 * v.y, gut=0.4)
        return {
            "x": v.x * (1.2 * (1 - v.x / capacity) - 0.81 * v.y / (0.25 + v.x)),
            "y": v.y * (0.65 * quality * v.x / (0.25 + v.x) - 0.25) - kill * v.z,
            "z": v.z * (0.6 * kill - 0.1),
        }


@pytest.mark.parametrize(("K", "N", "P"), [(1.2, 0.2, 0.025), (3, 0.6, 0.03), (0.9, 0.5, 0.05)])
def test_three_minima_against_a_dense_search(K, N, P):
    def growth(x, y, z):
        left = P - 0.03 * y - 0.02 * z
        capacity = min(K, (N - 0.25 * y) / 0.1, left / 0.0038)
        intake = 0.65 * min(x, left / 0.03) / (0.25 + x)
        return [
            1.2 * (1 - x / capacity) - 0.81 * y / (0.25 + x),
            intake - 0.25 - z * (min(0.5, 0.4 / y) if y else 0.5),
            0.6 * min(0.5 * y, 0.4) - 0.1,
        ]

    expected = dense_search(growth, 3, lambda x, y, z: 0.03 * y + 0.02 * z <= P, (-3, 1), 100)
    assert len(expected) >= 4
    assert_states(ThreeResources(K=K, N=N, P=P), expected.tolist(), rtol=1e-8)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_one_transcendental_argument_is_scanned(scale):
    def rates(v):
        intake = 1 - sympy.exp(-v.x / v.u)
        return {"x": v.x * (1 - v.x / (3 * v.u)) - intake * v.y, "y": v.y * (intake - 0.5)}

    x = np.log(2)
    expected = scale * np.array([(0, 0), (3, 0), (x, 2 * x * (1 - x / 3))])
    assert_states(sketch(rates, "x y", u=scale), expected.tolist(), complete=False)


def test_two_transcendental_roots_between_samples_are_both_found():
    model = sketch(lambda v: {"x": v.x * sympy.exp(-v.x) - v.h}, pools="x", h=np.exp(-1) - 1e-8)
    expected = [[brentq(lambda x: model(0, [x])[0], *ends)] for ends in ((0, 1), (1, 2))]
    assert_states(model, expected, complete=False, rtol=1e-9)


@pytest.mark.parametrize("h", [0.57, 0.59, 0.5999, 0.6001, 0.61, 0.7, 0.83])
def test_rounding_beside_zero_is_not_a_crowd_of_roots(h):
    def per_capita(x):
        return 3 * (1 - x) + h * np.expm1(-5 * x) / x

    grid = np.geomspace(1e-9, 1, 400)
    crossings = np.flatnonzero(np.diff(np.sign(per_capita(grid))))
    expected = [[0], *([brentq(per_capita, *grid[i : i + 2], xtol=1e-16)] for i in crossings)]
    model = sketch(lambda v: {"x": 3 * v.x * (1 - v.x) - h * (1 - sympy.exp(-5 * v.x))}, "x")
    assert_states(model, expected, complete=False, rtol=1e-6)


def test_a_tiny_root_beside_a_root_at_zero_is_kept():
    model = sketch(lambda v: {"x": v.x * (v.a - v.b - v.x)}, pools="x", a=1 + 1e-10, b=1)
    assert_states(model, [[0], [1e-10]], rtol=1e-5)


def test_an_underflow_is_not_a_root():
    assert_states(sketch(lambda v: {"x": v.x * sympy.exp(-v.x)}, "x"), [[0]], complete=False)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_several_transcendental_arguments_are_searched(scale):
    def growth(x, y, z, exp=np.exp):
        return [1 - x / 4 - y * exp(-x / 5), 1 - exp(-x) - 0.3 - z, 1 - exp(-2 * y) - 0.5]

    def rates(v):
        x = [v.x, v.y, v.z]
        found = growth(*(each / v.u for each in x), exp=sympy.exp)
        return {name: own * g for name, own, g in zip("xyz", x, found, strict=True)}

    expected = scale * dense_search(growth, 3, lambda *state: True, starts=30)
    assert_states(sketch(rates, "x y z", u=scale), expected.tolist(), complete=False, rtol=1e-8)


def test_a_search_finds_pools_that_rest_at_zero():
    model = sketch(
        lambda v: {"x": sympy.tanh(2 * v.x) - v.x, "y": 1 - sympy.exp(v.y)}, signed="x y"
    )
    x = brentq(lambda x: np.tanh(2 * x) - x, 0.5, 2)
    assert_states(model, [(-x, 0), (0, 0), (x, 0)], complete=False)


@pytest.mark.parametrize("subdivides", [True, False])
def test_past_the_bound_on_symbolic_work_a_numeric_method_takes_over(monkeypatch, subdivides):
    class Fresh(AndersenHerbivore):
        pass

    expected = states(sw.equilibria(AndersenHerbivore(N_T=50, D=0.05)))
    monkeypatch.setattr(decomposition, "_PIECE_BUDGET", 0)
    monkeypatch.setattr(decomposition, "_LEAST_BUDGET", 5)
    monkeypatch.setattr(subdivision, "_MAX_STATES", 10 * subdivides)
    assert_states(Fresh(N_T=50, D=0.05), expected.tolist(), complete=subdivides)


def test_life_stages_invade_together():
    def rates(v):
        return {"J": 3 * v.A - v.J - v.J, "A": v.J - v.A - v.A**2}

    full, empty = assert_states(sketch(rates, "J A"), [(0, 0), (0.75, 0.5)])
    assert (full.present, empty.present) == (("J", "A"), ())
    assert dict(empty.invasion_rates) == pytest.approx(dict.fromkeys("JA", (13**0.5 - 3) / 2))


def test_a_pool_outside_its_bounds_is_infeasible():
    class Cover(sw.Model):
        p = sw.Pool("share of ground covered", bounds=(0, 1))

        def rates(self, v):
            return {"p": v.p * (v.p - 1) * (v.p - 2) * (v.p + 1)}

    assert_states(Cover(), [[0], [1]])


def test_washout_is_a_steady_state_though_the_quota_is_infinite():
    assert sw.steady_state(AndersenHerbivore(D=2)).present == ()
    assert sw.equilibria(HallDynamicChain())[-1]["Q"] == np.inf


def test_zero_is_no_equilibrium_if_the_species_still_gains_there():
    assert_states(sketch(lambda v: {"x": v.x * (2 / v.x - 1)}, "x"), [[2]])


def test_invasion_rates_are_the_per_capita_growth_of_absent_species():
    plants_only = sw.equilibria(HallStaticChain())[2]
    assert dict(plants_only.invasion_rates) == pytest.approx({"H": 1.55, "C": -0.15})
    assert plants_only["R"] == 0


def test_no_steady_state_lists_what_there_is():
    with pytest.raises(sw.NoSteadyStateError, match=r"(?s)no stable.*0\.112195.*unstable"):
        sw.steady_state(AndersenHerbivore(N_T=50))
    with pytest.raises(sw.NoSteadyStateError, match="several stable states"):
        sw.steady_state(AndersenHerbivore(N_T=16.9, D=0.05))


@pytest.mark.parametrize("seed", range(12))
def test_random_polynomial_webs_against_groebner_bases(seed):
    random = np.random.default_rng(seed)
    x, y = sympy.symbols("x y")
    terms = [1, x, y, x * y, x**2, y**2]
    equations = [sum(int(random.integers(-3, 4)) * term for term in terms) for _ in "xy"]
    u = sympy.Symbol("u")
    basis = sympy.groebner([*equations, u - x - y * sympy.Rational(7, 13)], x, y, u)
    expected = [
        [round(float(basis.reduce(name)[1].subs(u, root.evalf(50))), 14) for name in (x, y)]
        for root in set(sympy.Poly(basis.exprs[-1], u).real_roots())
    ]

    def rates(v):
        return {n: e.xreplace({x: v.x, y: v.y}) for n, e in zip("xy", equations, strict=True)}

    found = sw.equilibria(sketch(rates, signed="x y"))
    assert found.complete
    np.testing.assert_allclose(states(found), sorted(expected), rtol=1e-9, atol=1e-13)
