"""Equilibria of transcendental and discontinuous models, which are searched for."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from sketches import sketch, states

import stoichweb as sw
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.algebra.pieces import Piece
from stoichweb.solvers.equilibria.roots.find import checked_roots
from stoichweb.solvers.equilibria.roots.points import Problems, Roots
from stoichweb.solvers.equilibria.roots.residuals import residuals_of


def hill(P, q):
    return P**q / (1 + P**q)


@pytest.mark.parametrize("q", [8, 12, 20, 50])
def test_a_steep_switch_has_as_many_roots_as_a_fine_grid_shows(q):
    random = np.random.default_rng(q)
    r = 4 / q * random.uniform(1, 2, 100)
    l = 1 - r / 2 + random.uniform(-0.02, 0.02, 100)
    lake = sketch(lambda v: {"P": v.l - v.P + v.r * hill(v.P, v.q)}, pools="P", l=1, r=1, q=q)
    P = np.linspace(0.01, 3, 30_000)[:, None]
    expected = np.count_nonzero(np.diff(l - P + r * hill(P, q) > 0, axis=0), axis=0)
    assert (expected == 3).sum() > 10
    assert sw.equilibria(lake.samples(l=l, r=r)).count.tolist() == expected.tolist()


@pytest.mark.parametrize("jump", [0.1, 0.01])
def test_a_stable_state_on_each_side_of_a_jump(jump):
    def rates(v):
        return {"x": v.x * (0.5 - v.x / 10 + sympy.Piecewise((jump, v.x > 5), (-jump, True)))}

    stable = sw.equilibria(sketch(rates, "x")).stable
    assert_allclose(states(stable)[:, 0], [5 - 10 * jump, 5 + 10 * jump])


def test_two_linked_lakes_have_every_pairing_of_their_three_states():
    def rates(v):
        pairs = {"P": (v.P, v.Q), "Q": (v.Q, v.P)}
        return {n: 0.25 - 0.8 * a + hill(a, v.q) + 0.02 * (b - a) for n, (a, b) in pairs.items()}

    found = sw.equilibria(sketch(rates, pools="P Q", q=8))
    assert (len(found), len(found.stable)) == (9, 4)


@pytest.mark.parametrize(
    "growth",
    [
        lambda x: x * sympy.exp(1 - x) - 1,
        lambda x: -(sympy.log(x) ** 3),
        lambda x: sympy.Piecewise((1 - x, x <= 1), ((x - 1) * (2 - x), True)),
    ],
    ids=["fold", "cusp", "corner"],
)
def test_a_degenerate_root_is_not_called_stable(growth):
    found = sw.equilibria(sketch(lambda v: {"x": v.x * growth(v.x)}, "x"))
    (root,) = (eq for eq in found if abs(eq["x"] - 1) < 1e-3)
    assert root.stability.verdict != "stable"


def test_a_steady_state_says_that_it_was_searched_for():
    searched = sw.steady_state(sketch(lambda v: {"x": v.x * (sympy.exp(-v.x) - 0.5)}, "x"))
    assert not searched.complete and "numeric search" in repr(searched)
    assert sw.steady_state(sw.models.HallStaticChain()).complete


def test_a_predator_with_interference_invades_at_an_infinite_rate_and_can_be_removed():
    def rates(v):
        eaten = v.x * v.y ** (1 - v.w)
        return {"x": v.x * (1 - v.x) - eaten, "y": eaten / 2 - v.y}

    model = sketch(rates, "x y", w=0.5)
    (alone,) = (eq for eq in sw.equilibria(model) if eq.present == ("x",))
    assert (alone.stability.verdict, alone.invasion_rates) == ("unstable", {"y": np.inf})
    assert sw.steady_state(model.without("y"))["x"] == pytest.approx(1)


def test_equal_competitors_for_light_are_not_isolated():
    def rates(v):
        depth = 0.3 + 0.5 * v.x + 0.3 * v.y
        growth = [sympy.log((H + 10) / (H + 10 * sympy.exp(-depth))) / depth for H in (v.H, v.J)]
        return {"x": v.x * (v.p * growth[0] - v.l), "y": v.y * (v.r * growth[1] - v.l)}

    with pytest.raises(sw.NotIsolatedError):
        sw.equilibria(sketch(rates, "x y", H=1, J=1, p=1, r=1, l=0.3))


@pytest.mark.parametrize(
    "intake", [lambda v: v.n * sympy.sqrt(v.x), lambda v: v.x**v.n / (1 + v.x**v.n)]
)
def test_an_absent_predator_with_an_infinite_slope_leaves_the_prey_its_growth(intake):
    def rates(v):
        return {"x": 2 * v.x * (1 - v.x) - intake(v) * v.y, "y": v.y * (intake(v) - 0.25)}

    (empty,) = (eq for eq in sw.equilibria(sketch(rates, "x y", n=0.7)) if not eq.present)
    assert (empty.stability.verdict, empty.invasion_rates) == ("unstable", {"x": 2, "y": -0.25})


@pytest.mark.parametrize("count", [4, 5])
def test_a_few_singular_roots_are_separate_and_more_are_taken_for_a_continuum(count):
    line = sketch(lambda v: {"x": v.y - v.x, "y": v.x - v.y}, pools="x y")
    system = system_of(line)
    problems = Problems.of([Piece((False, False), ())] * count, system, 1)
    points = problems.at(np.tile(np.arange(1.0, count + 1), (2, 1)))
    with np.errstate(all="ignore"):
        roots = Roots.join(checked_roots(residuals_of(system), points, []))
    assert roots.isolated.tolist() == ([True] * 4 if count == 4 else [False])


def test_four_double_roots_are_not_a_continuum():
    def rates(v):
        return {"x": sympy.prod(sympy.log(v.x / root) ** 2 for root in (1, 3, 9, 27))}

    assert_allclose(states(sw.equilibria(sketch(rates, pools="x")))[:, 0], [1, 3, 9, 27], rtol=1e-6)


@pytest.mark.parametrize(("gap", "count"), [(-1e-4, 2), (1e-7, 0)])
def test_a_sharp_dip_is_followed_until_it_crosses_or_misses_zero(gap, count):
    model = sketch(lambda v: {"x": abs(sympy.log(v.x / 3)) * 10 + v.gap}, pools="x", gap=gap)
    assert len(sw.equilibria(model)) == count


@pytest.mark.parametrize("n", [1e3, 1e6])
def test_a_root_beside_an_overflow_is_found(n):
    found = sw.equilibria(sketch(lambda v: {"x": v.x * (0.5 - v.x**v.n)}, "x", n=n))
    assert_allclose(states(found)[:, 0], [0, 0.5 ** (1 / n)], rtol=1e-12)


def test_a_term_that_has_lost_its_digits_gives_no_root():
    model = sketch(lambda v: {"x": sympy.Min(sympy.exp(v.x), 2) - 1 - v.x / 4}, "x")
    assert_allclose(states(sw.equilibria(model))[:, 0], [0, 4])


@pytest.mark.parametrize("intake", [lambda x: x / (1 + x), lambda x: 1 - sympy.exp(-x)])
def test_a_closed_web_says_how_to_eliminate_its_total(intake):
    def rates(v):
        uptake, eaten = intake(v.N) * v.x, intake(v.x) * v.y
        dying = 0.1 * v.x, 0.3 * v.y
        return {"x": uptake - eaten - dying[0], "y": eaten - dying[1], "N": sum(dying) - uptake}

    closed = sketch(rates, "x y", "N")
    for verb in (sw.equilibria, sw.steady_state):
        with pytest.raises(sw.NotIsolatedError, match=r'model.eliminate\("N", total="T"\)'):
            verb(closed)


def test_a_steady_state_says_how_to_look_for_other_attractors():
    model = sw.models.AndersenHerbivore(D=0.036, N_T=17)
    for shown in (sw.steady_state(model), sw.steady_state(model.grid(N_T=[17]))):
        assert "not ruled out: sw.attractors(model)" in repr(shown)
    assert "attractors" not in repr(sw.equilibria(model)[-1])
