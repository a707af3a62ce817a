"""Diagrams that break continuation, each against its closed form."""

import math

import numpy as np
import pytest
import sympy
from bifurcations.toy_systems import focus, harvested_prey, holling, summary
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from sketches import sketch

import stoichweb as sw

pytestmark = pytest.mark.filterwarnings("error")


def check(diagram, *expected, rel=1e-14):
    """Compare all the points with (kind, value), and hold each to its stated precision."""
    assert summary(diagram.points)[0] == [kind for kind, _ in expected]
    for point, (_, value) in zip(diagram.points, expected, strict=True):
        assert abs(point.value - value) <= point.precision + rel * abs(value)
        assert point.precision <= 1e-8 * (abs(value) or 1)


def test_a_switch_that_changes_stability_is_not_a_hopf():
    model = sketch(
        lambda v: {"x": -v.y + v.x / 2 - sympy.Min(v.x, 0), "y": v.x - v.m}, signed="x y", m=0
    )
    diagram = sw.bifurcations(model, "m", -1, 1)
    check(diagram, ("switch", 0))
    (point,) = diagram.points
    assert point.changes_stability and point.frequency is None
    assert [branch.verdict for branch in diagram.branches] == ["stable", "unstable"]
    assert (point.limitation_before, point.limitation_after) == ({"x": "x"}, {"x": "0"})
    assert point.equilibrium.limitation == {"x": "colimited"}


CUBIC = sketch(lambda v: {"x": v.m + v.a * v.x - v.x**3}, signed="x", m=0, a=1)


def test_three_branches_that_no_fold_joins():
    diagram = sw.bifurcations(CUBIC, "m", -0.3, 0.3)
    assert diagram.points == ()
    assert [branch.verdict for branch in diagram.branches] == ["stable", "unstable", "stable"]
    for branch in diagram.branches:
        assert branch.values[[0, -1]].tolist() == [-0.3, 0.3]
        assert branch["x"] ** 3 - branch["x"] == approx(branch["m"], abs=1e-13)


@pytest.mark.parametrize(("a", "reach"), [(1, 1), (1, 1e7), (1e-2, 1), (1e-4, 1), (1e-6, 1)])
def test_an_s_shaped_branch_however_narrow(a, reach):
    fold = 2 * (a / 3) ** 1.5
    diagram = sw.bifurcations(CUBIC.replace(a=a), "m", -reach, reach)
    check(diagram, ("fold", -fold), ("fold", fold))
    assert len(diagram.branches) == 3


@pytest.mark.parametrize("a", [1e-2, 1e-4, 1e-5])
def test_a_narrow_s_away_from_zero(a):
    model = sketch(lambda v: {"x": v.m - 0.7 + a * (v.x - 2) - (v.x - 2) ** 3}, pools="x", m=0)
    fold = 2 * (a / 3) ** 1.5
    check(sw.bifurcations(model, "m", 0, 1), ("fold", 0.7 - fold), ("fold", 0.7 + fold))


def test_a_vertical_tangent_is_not_a_point():
    diagram = sw.bifurcations(CUBIC.replace(a=0), "m", -1, 1)
    assert diagram.points == () and len(diagram.branches) == 1


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("high", [1, 1e4])
def test_two_close_hopf_points(gap, high):
    diagram = sw.bifurcations(focus(lambda v: gap**2 - (v.m - 0.5) ** 2), "m", 0, high)
    check(diagram, ("hopf", 0.5 - gap), ("hopf", 0.5 + gap))
    assert [branch.verdict for branch in diagram.branches] == ["stable", "unstable", "stable"]


def test_a_real_part_that_only_touches_zero():
    diagram = sw.bifurcations(focus(lambda v: -((v.m - 0.5) ** 2)), "m", 0, 1)
    assert diagram.points == ()
    assert [branch.verdict for branch in diagram.branches] == ["stable"]


def test_a_narrow_window_of_invasion():
    model = sketch(lambda v: {"x": v.x * (1e-10 - (v.m - 0.3) ** 2 - v.x)}, species="x", m=0)
    diagram = sw.bifurcations(model, "m", 0, 1)
    check(diagram, ("transcritical", 0.3 - 1e-5), ("transcritical", 0.3 + 1e-5))
    assert [branch.present for branch in diagram.branches].count(("x",)) == 1


@pytest.mark.parametrize("radius", [0.1, 1e-3])
def test_an_isola(radius):
    model = sketch(lambda v: {"x": radius**2 - (v.m - 0.5) ** 2 - (v.x - 1) ** 2}, pools="x", m=0)
    diagram = sw.bifurcations(model, "m", 0, 1, samples=1000)
    check(diagram, ("fold", 0.5 - radius), ("fold", 0.5 + radius))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical"), (0, "degenerate")]
)
def test_the_hopf_normal_form(direction, cubic, criticality):
    diagram = sw.bifurcations(focus(lambda v: direction * v.m, cubic), "m", -1, 1)
    check(diagram, ("hopf", 0))
    (point,) = diagram.points
    assert (point.criticality, point.frequency) == (criticality, approx(1))
    assert point.lyapunov == approx(2 * cubic)
    assert point.equilibrium.stability.verdict == "neutral"


def test_lyapunov_coefficient_with_quadratic_terms():
    """Against the planar formula of Guckenheimer & Holmes, which is half of it at frequency 1."""
    x, y = sympy.symbols("x y")
    f = 0.7 * x**2 - 1.3 * x * y + 0.4 * y**2 + 0.2 * x**3
    g = -0.6 * x**2 + 0.9 * x * y + 1.1 * y**2 - 0.5 * x**2 * y

    def d(term, by):
        return float(term.diff(*sympy.symbols(list(by))).subs({x: 0, y: 0}))

    sixteen_a = d(f, "xxx") + d(f, "xyy") + d(g, "xxy") + d(g, "yyy")
    sixteen_a += d(f, "xy") * (d(f, "xx") + d(f, "yy")) - d(g, "xy") * (d(g, "xx") + d(g, "yy"))
    sixteen_a += d(f, "yy") * d(g, "yy") - d(f, "xx") * d(g, "xx")

    def rates(v):
        at = {x: v.x, y: v.y}
        return {"x": v.m * v.x - v.y + f.subs(at), "y": v.x + v.m * v.y + g.subs(at)}

    points = sw.bifurcations(sketch(rates, signed="x y", m=0), "m", -0.05, 0.05).points
    (hopf,) = (point for point in points if point.value == 0)
    assert hopf.lyapunov == approx(sixteen_a / 8)


def test_the_lorenz_system():
    """A pitchfork, then a subcritical Hopf point on each of the two mirrored branches."""
    model = sketch(
        lambda v: {
            "x": 10 * (v.y - v.x),
            "y": v.x * (v.r - v.z) - v.y,
            "z": v.x * v.y - 8 * v.z / 3,
        },
        signed="x y z",
        r=1,
    )
    diagram = sw.bifurcations(model, "r", 0, 30)
    check(diagram, ("pitchfork", 1), ("hopf", 470 / 19), ("hopf", 470 / 19))
    for point in diagram.points[1:]:
        assert point.criticality == "subcritical"
        assert point.frequency == approx(math.sqrt(8 / 3 * (10 + 470 / 19)))


@pytest.mark.parametrize("states", ["species", "pools", "signed"])
def test_holling_predator_and_prey(states):
    diagram = sw.bifurcations(sketch(holling, alpha=0.5, **{states: "x y"}), "alpha", 0, 0.995)
    hopf = np.sort(np.roots([1, -0.99, 0.01]))
    assert hopf == approx([0.0102062, 0.9797938], abs=5e-8)
    check(diagram, ("hopf", hopf[0]), ("hopf", hopf[1]), ("transcritical", 0.99))
    assert diagram.points[2].species == "y"
    assert diagram.complete


@pytest.mark.parametrize("states", ["species", "pools"])
def test_harvested_prey_with_a_transcendental_term(states):
    diagram = sw.bifurcations(sketch(harvested_prey, h=0.5, **{states: "x y"}), "h", 0, 1)

    def harvest(x):
        return 3 * x * (1 - x) / -math.expm1(-5 * x)

    fold = -minimize_scalar(lambda x: -harvest(x), bounds=(0.1, 0.9), method="bounded").fun
    hopf = brentq(lambda h: -1 + h * (3 - 8 * math.exp(-5 / 3)), 0, 1, xtol=1e-15)
    expected = [("transcritical", 0.6), ("hopf", hopf), ("transcritical", harvest(1 / 3))]
    check(diagram, *expected, ("fold", fold), rel=1e-8)
    assert [point.species for point in diagram.points] == ["x", None, "y", None]
    assert not diagram.complete
    assert "numeric search" in repr(diagram)


@pytest.mark.parametrize("cubic", [-1, 1])
def test_a_pitchfork(cubic):
    model = sketch(lambda v: {"x": (v.m - 0.25) * v.x + cubic * v.x**3}, signed="x", m=0)
    diagram = sw.bifurcations(model, "m", -1, 1)
    check(diagram, ("pitchfork", 0.25))
    assert len(diagram.points[0].branches) == len(diagram.branches) == 4


def test_a_pitchfork_that_breaks_the_symmetry_of_two_species():
    model = sketch(
        lambda v: {"x": v.x * (1 - v.x - v.m * v.y**2), "y": v.y * (1 - v.y - v.m * v.x**2)},
        species="x y",
        m=0.5,
    )
    check(sw.bifurcations(model, "m", 0.1, 0.9), ("pitchfork", 0.75))


def test_two_branches_that_cross_away_from_zero():
    model = sketch(lambda v: {"x": (v.x - 1 - v.m / 2) * (2 * v.m - v.x)}, pools="x", m=1)
    diagram = sw.bifurcations(model, "m", 0.1, 2)
    check(diagram, ("transcritical", 2 / 3), rel=1e-8)
    assert diagram.points[0].species is None and len(diagram.branches) == 4


def test_two_pairs_that_cross_together():
    def rates(v):
        growth = v.m - 0.3
        return {
            "x": growth * v.x - v.y,
            "y": v.x + growth * v.y,
            "z": growth * v.z - 3 * v.w,
            "w": 3 * v.z + growth * v.w,
        }

    diagram = sw.bifurcations(sketch(rates, signed="x y z w", m=0), "m", 0, 1)
    check(diagram, ("hopf", 0.3), ("hopf", 0.3))
    assert sorted(point.frequency for point in diagram.points) == approx([1, 3])


def test_a_neutral_saddle_is_not_a_hopf():
    model = sketch(lambda v: {"x": v.m * v.x, "y": -v.y}, signed="x y", m=1)
    assert sw.bifurcations(model, "m", 0.5, 2).points == ()


def test_a_stretch_of_centres_is_not_a_run_of_hopf_points():
    diagram = sw.bifurcations(sw.models.AndersenHerbivore.preset("fig2a"), "D", 0, 1)
    assert diagram.points == ()
    assert [branch.verdict for branch in diagram.branches if branch.present] == ["neutral"]


def test_a_line_of_equilibria_through_a_pool_at_zero():
    model = sketch(lambda v: {"x": (v.m - 0.4) * v.x}, signed="x", m=0)
    diagram = sw.bifurcations(model, "m", 0, 1)
    check(diagram, ("continuum", 0.4))
    assert not diagram.points[0].equilibrium.isolated


def test_a_branch_that_leaves_through_a_pool():
    diagram = sw.bifurcations(sketch(lambda v: {"x": v.m - 0.3 - v.x}, pools="x", m=0), "m", 0, 1)
    check(diagram, ("exit", 0.3))
    assert diagram.points[0].species == "x"
    assert diagram.branches[0]["x"][[0, -1]] == approx([0, 0.7])


@pytest.mark.parametrize("room", [1e-2, 1e-3])
def test_a_branch_that_leaves_just_after_a_fold(room):
    model = sketch(lambda v: {"x": v.m - 0.7 - (v.x - room) ** 2}, pools="x", m=0)
    diagram = sw.bifurcations(model, "m", 0, 1)
    check(diagram, ("fold", 0.7), ("exit", 0.7 + room**2))
    assert [branch.verdict for branch in diagram.branches] == ["unstable", "stable"]


def test_a_branch_that_leaves_through_a_constraint():
    class Budget(sw.Model):
        x = sw.Species("grazer")
        K = sw.Parameter(1, "capacity")

        @sw.derived("free nutrient", nonnegative=True)
        def R(self, v):
            return 2 - v.x**2

        def rates(self, v):
            return {"x": v.x * (v.K - v.x)}

    diagram = sw.bifurcations(Budget(), "K", 0, 3)
    check(diagram, ("exit", math.sqrt(2)))
    assert diagram.points[0].species == "R"


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_a_branch_that_runs_off_to_infinity(power):
    model = sketch(lambda v: {"x": 1 - (0.7 - v.m) * v.x**power}, pools="x", m=0)
    diagram = sw.bifurcations(model, "m", 0, 1)
    check(diagram, ("infinity", 0.7), rel=1e-8)
    (point,) = diagram.points
    assert abs(point.value - 0.7) <= point.precision
    assert point.species == "x" and point.involves_stable


def test_a_signed_branch_through_infinity():
    model = sketch(lambda v: {"x": 1 + v.m * v.x}, signed="x", m=0)
    diagram = sw.bifurcations(model, "m", -1, 1)
    check(diagram, ("infinity", 0))
    assert [branch.verdict for branch in diagram.branches] == ["stable", "unstable"]


def test_both_species_collapse_into_a_singular_origin():
    """With ratio-dependent feeding, x = 1 - m / 2 and y = x."""
    model = sketch(
        lambda v: {
            "x": v.x * (1 - v.x - v.m * v.y / (v.x + v.y)),
            "y": v.y * (2 * v.x / (v.x + v.y) - 1) * 5,
        },
        species="x y",
        m=1,
    )
    check(sw.bifurcations(model, "m", 1, 3), ("transcritical", 2), rel=1e-8)


def step(below, above, at):
    return sympy.Piecewise((below, at < 0.4), (above, True))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda v: step(1, 2, v.m) - v.x, [("jump", 0.4)]),
        (lambda v: step(1, -1, v.m) * (1 - v.x), [("corner", 0.4)]),
        (lambda v: v.m - step(v.x, 3 * v.x - 0.8, v.x), [("corner", 0.4)]),
        (lambda v: v.m - step(v.x, 0.8 - v.x, v.x), [("corner", 0.4)]),
        (lambda v: v.m - v.x - step(0, 0.2, v.x), [("jump", 0.4), ("jump", 0.6)]),
        (lambda v: v.m - v.x + step(0, 0.2, v.x), [("jump", 0.2), ("jump", 0.4)]),
        (lambda v: v.m - v.x - step(0, (v.x - 0.4) ** 2, v.x), []),
    ],
)
def test_corners_and_jumps_are_named(rate, expected):
    model = sketch(lambda v: {"x": rate(v)}, pools="x", m=0)
    check(sw.bifurcations(model, "m", 0, 1), *expected, rel=1e-12)


def test_a_type_one_intake_turns_a_branch_back_at_its_corner():
    def rates(v):
        intake = sympy.Piecewise((v.x, v.x < 1), (1, True))
        return {"x": v.x * (1 - v.x / v.K) - intake * v.y, "y": v.y * (intake - 0.8 - 0.3 * v.y)}

    diagram = sw.bifurcations(sketch(rates, species="x y", K=1), "K", 0.1, 8)
    check(diagram, ("transcritical", 0.8), ("fold", 8 / 3), ("corner", 3), rel=1e-12)
    assert diagram.points[2].changes_stability


def test_a_change_that_nothing_explains_is_reported_loudly():
    model = sketch(lambda v: {"x": sympy.atan(1 / (v.m - 0.4)) + 2 - v.x}, pools="x", m=0)
    with pytest.warns(sw.StoichwebWarning, match="near m=0.4.* no bifurcation explains"):
        diagram = sw.bifurcations(model, "m", 0, 1)
    check(diagram, ("unexplained", 0.4), rel=1e-8)
    assert not diagram.complete
    assert "no bifurcation explains" in repr(diagram)


def test_branches_that_cross_among_three_like_patches_are_no_fold():
    def rates(v):
        patches = {"x": v.x, "y": v.y, "z": v.z}
        total = sum(patches.values())
        return {n: x * (1 - x) * (x - 0.3) + v.c * (total - 3 * x) for n, x in patches.items()}

    diagram = sw.bifurcations(sketch(rates, species="x y z", c=0), "c", 0.06, 0.08, samples=8)
    assert summary(diagram.points)[0] == ["transcritical", "fold", "fold", "fold"]
    assert diagram.points[0].value == approx(0.07, abs=1e-8)
    assert len(diagram.points[0].branches) == 8


def test_a_continuum_over_the_whole_range_is_refused():
    with pytest.raises(sw.NotIsolatedError, match="continuum"):
        sw.bifurcations(sw.models.HallGrazers(q=0.04, d=0.15), "S", 5, 30, samples=8)


def test_points_at_the_ends_are_not_listed():
    diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 0.9375, 3.49)
    check(diagram, ("transcritical", 2.9775))
    stable = [branch for branch in diagram.branches if branch.verdict == "stable"]
    assert np.array([each.values[[0, -1]] for each in stable]) == approx(
        np.array([[0.9375, 2.9775], [2.9775, 3.49]])
    )


def test_points_just_inside_the_ends_are_listed():
    diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 0.9375 - 1e-9, 3.49 + 1e-9)
    check(diagram, ("transcritical", 0.9375), ("transcritical", 2.9775), ("switch", 3.49))


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-8])
def test_a_hopf_point_right_beside_a_fold(gap):
    def rates(v):
        growth = v.z - v.s - v.x**2 - v.y**2
        return {"x": growth * v.x - v.y, "y": v.x + growth * v.y, "z": v.m - 1 - v.z**2}

    diagram = sw.bifurcations(sketch(rates, signed="x y z", m=0, s=gap**0.5), "m", 0, 5)
    check(diagram, ("fold", 1), ("hopf", 1 + gap))


def test_a_branch_that_crosses_outside_the_feasible_region_is_no_point():
    def rates(v):
        return {
            "y": v.y * (v.m - v.y) + (v.w - v.y) / 4,
            "w": v.w * (v.m - v.w) + (v.y - v.w) / 4,
        }

    diagram = sw.bifurcations(sketch(rates, species="y w", m=0), "m", -1, 2)
    check(diagram, ("transcritical", 0))  # and none at 1/2, where y = -w could grow
    assert diagram.complete
