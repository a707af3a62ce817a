"""Andersen, Elser & Hessen 2004."""

import numpy as np
import pytest
from papers.thresholds import (
    assert_hopf_between,
    assert_points,
    either_side,
    stable_communities,
    with_all_species,
)
from scipy.optimize import brentq

import stoichweb as sw
from stoichweb.models import AndersenHerbivore

preset = AndersenHerbivore.preset


def interior(found):
    return [(eq.limitation.get("y"), eq.stability.verdict) for eq in with_all_species(found)]


def nutrient_needed(x, y):
    return 3.8 * x + 30 * y


@pytest.mark.parametrize(
    ("figure", "verdicts"),
    {
        "fig2a": ["neutral"],
        "fig2b": ["unstable"],
        "fig2c": ["stable"],
        "fig2d": ["unstable"],
        "fig3a": ["unstable"],
        "fig3b": ["stable"],
        "fig3c": ["stable"],
        "fig3d": ["stable"],
        "fig4a": ["stable"],
        "fig4b": [],
        "fig4c": ["unstable"],
        "fig4d": ["unstable", "unstable"],
    }.items(),
)
def test_figs_2_to_4_stability_of_coexistence(figure, verdicts):
    assert [verdict for _, verdict in interior(sw.equilibria(preset(figure)))] == verdicts


def test_fig_2a_keeps_the_lotka_volterra_invariant():
    model = preset("fig2a")
    x0, y0 = sw.equilibria(model)[0].state.values()
    run = sw.simulate(model, 100, rtol=1e-10)
    invariant = 0.8 * (run["x"] - x0 * np.log(run["x"])) + run["y"] - y0 * np.log(run["y"])
    assert np.ptp(run["x"]) > 0.4
    assert np.ptp(invariant) < 1e-6


def test_fig_2_saturation_alone_moves_the_herbivores_nullcline_and_to_the_right():
    x = [with_all_species(sw.equilibria(preset(f"fig2{panel}")))[0]["x"] for panel in "acbd"]
    assert x == pytest.approx([0.2 * 0.23 / 0.64] * 2 + [0.2 * 0.23 / (0.64 - 0.23)] * 2)


@pytest.mark.parametrize("figure", ["fig2d", "fig3a", "fig4c"])
def test_figs_2d_3a_and_4c_cycle(figure):
    run = sw.simulate(preset(figure), np.linspace(0, 1500, 15_001))
    earlier, later = run["y"][5000:10_000], run["y"][10_000:]
    assert later.max() > 5 * later.min()
    assert later.max() == pytest.approx(earlier.max(), rel=0.01)


def test_fig_3b_leaves_the_nutrient_triangle_and_fig_3d_does_not():
    start = {"x": 2, "y": 0.05}
    runs = [sw.simulate(preset(figure), 100, start) for figure in ("fig3b", "fig3d")]
    most_b, most_d = (nutrient_needed(run["x"], run["y"]).max() for run in runs)
    assert most_d <= 10 < most_b


def test_fig_3c_equilibrium_lies_outside_the_nutrient_triangle():
    assert nutrient_needed(**sw.steady_state(preset("fig3c")).state) > 10


def test_fig_3c_equilibrium_is_a_node_and_not_a_focus():
    eigenvalues = sw.steady_state(preset("fig3c")).stability.eigenvalues
    assert sorted(eigenvalues, key=abs) == pytest.approx([-0.0210, -1.1111], abs=1e-4)


def damping_ratio(figure):
    """Below 1 a disturbance overshoots as it dies away, and above 1 it doesn't."""
    jacobian = sw.steady_state(preset(figure)).stability.jacobian
    return -np.trace(jacobian) / (2 * np.sqrt(np.linalg.det(jacobian)))


def test_fig_3b_is_an_under_damped_focus():
    assert damping_ratio("fig3b") == pytest.approx(0.107, abs=1e-3)


def test_fig_4a_is_heavily_damped_but_not_over_damped():
    assert damping_ratio("fig4a") == pytest.approx(0.840, abs=1e-3)
    leading = sw.steady_state(preset("fig4a")).stability.eigenvalues[0]
    assert (leading.real, abs(leading.imag)) == pytest.approx((-0.259, 0.168), abs=1e-3)


@pytest.mark.parametrize("figure", ["fig4b", "fig4d"])
def test_figs_4b_and_4d_are_over_damped_and_lose_the_herbivore(figure):
    assert sw.steady_state(preset(figure)).present == ("x",)
    assert damping_ratio(figure) > 1


def test_fig_4d_has_a_saddle():
    saddle = with_all_species(sw.equilibria(preset("fig4d")))[1]
    assert np.linalg.det(saddle.stability.jacobian) < 0


@pytest.mark.parametrize(("figure", "N_T"), [("fig3d", "14.1816726"), ("fig3a", "1.6262349")])
def test_hopf_points_at_the_stated_dilution(figure, N_T):
    below, above = either_side(preset(figure), "N_T", N_T)
    assert_hopf_between(below[0], above[0])


@pytest.mark.parametrize(("figure", "N_T"), [("fig3d", "15.7021"), ("fig3a", "1.7910")])
def test_printed_hopf_points_belong_to_a_higher_dilution(figure, N_T):
    below, above = either_side(preset(figure, D=0.0315), "N_T", N_T)
    assert_hopf_between(below[0], above[0])


def test_stoichiometry_delays_the_hopf_point_almost_tenfold():
    supplies = np.geomspace(1, 20, 3000)
    stoichiometric, classical = (
        supplies[sw.equilibria(preset(figure).grid(N_T=supplies)).stable_count == 0].min()
        for figure in ("fig3d", "fig3a")
    )
    assert stoichiometric / classical == pytest.approx(8.7, abs=0.05)


@pytest.mark.parametrize(("N_T", "D"), [(5, "0.0258193"), (10, "0.0311966"), (50, "0.0361759")])
def test_fig_5_persistence_boundary(N_T, D):
    below, above = either_side(AndersenHerbivore(N_T=N_T), "D", D)
    assert ("x",) not in stable_communities(below)
    assert ("x",) in stable_communities(above)


def test_fig_5_the_tolerated_dilution_rises_from_nothing_to_an_asymptote():
    D = np.linspace(1e-6, 0.05, 501)
    found = sw.equilibria(AndersenHerbivore().grid(N_T=[0.3, 5, 50, 5e3, 5e5], D=D)).to_pandas()
    invaded = found.query("present == 'x' and verdict == 'unstable'").groupby("N_T")["D"].max()
    assert invaded.index.tolist() == [5, 50, 5e3, 5e5]
    # In rich water intake saturates, and the autotroph's quota is Q_min/(1 - D/k_max).
    limit = brentq(lambda D: 0.44 * 3.8 / (30 * (1 - D / 1.2)) - 0.02 - D, 0, 0.1)
    assert invaded.iloc[0] < invaded.iloc[1] < invaded.iloc[2]
    assert invaded.iloc[2:].tolist() == pytest.approx([limit] * 2, abs=1e-4)


def test_without_stoichiometry_washout_needs_ten_times_the_dilution():
    below, above = either_side(preset("fig3a", N_T=1e6), "D", "0.420")
    assert (len(interior(below)), len(interior(above))) == (1, 0)


def test_a_narrow_band_above_the_persistence_boundary_has_two_stable_states():
    found = sw.equilibria(AndersenHerbivore(N_T=16.9, D=0.05))
    assert stable_communities(found) == [("x", "y"), ("x",)]


STABLE, UNSTABLE = ("nutrient", "stable"), ("nutrient", "unstable")
UNSTABLE_ON_CARBON = ("carbon", "unstable")
ALONG_N_T = {
    "transcritical, D=0.01": (0.01, "1.6247002", [], [STABLE]),
    "switch, D=0.01": (0.01, "15.5180488", [UNSTABLE], [UNSTABLE_ON_CARBON]),
    "fold, D=0.05": (0.05, "16.8362739", [], [STABLE, UNSTABLE]),
    "hopf, D=0.05": (0.05, "16.9575055", [STABLE, UNSTABLE], [UNSTABLE, UNSTABLE]),
    "switch, D=0.05": (0.05, "17.3254054", [UNSTABLE, UNSTABLE], [UNSTABLE_ON_CARBON, UNSTABLE]),
    "switch-fold, D=0.1": (0.1, "20.22000", [], [UNSTABLE_ON_CARBON, UNSTABLE]),
}


@pytest.mark.parametrize(("D", "N_T", "before", "after"), ALONG_N_T.values(), ids=ALONG_N_T)
def test_bifurcations_along_total_nutrient(D, N_T, before, after):
    sides = either_side(AndersenHerbivore(D=D), "N_T", N_T)
    assert [interior(found) for found in sides] == [before, after]


def test_fig_6_herbivores_are_nutrient_limited_for_most_of_a_cycle():
    run = sw.simulate(preset("fig4c"), np.linspace(0, 1000, 5001))
    assert 0.5 < np.mean(run["quality"][1000:] < 1) < 1


def test_trajectory_through_deep_troughs():
    run = sw.simulate(preset("fig4c"), [0, 1000], {"x": 0.5, "y": 0.1}, rtol=1e-11)
    assert (run["x"][-1], run["y"][-1]) == pytest.approx((10.4557207, 0.3116912), rel=1e-6)


@pytest.mark.parametrize(
    ("D", "expected"),
    [
        (0.01, [("transcritical", 1.6247002), ("hopf", 14.1816726), ("switch", 15.5180488)]),
        (0.05, [("fold", 16.8362739), ("hopf", 16.9575055), ("switch", 17.3254054)]),
        (0.1, [("switch-fold", 20.22)]),
    ],
)
def test_diagrams_along_total_nutrient(D, expected):
    diagram = sw.bifurcations(AndersenHerbivore(D=D), "N_T", 1, 60)
    assert_points(diagram, expected, stable_only=False)


@pytest.mark.parametrize(("N_T", "period"), [(15, 20.749952), (20, 52.034739), (50, 195.600998)])
def test_periods_of_the_cycles(N_T, period):
    assert sw.limit_cycle(AndersenHerbivore(N_T=N_T)).period == pytest.approx(period, abs=1e-6)


def test_range_of_the_autotroph_on_the_richest_cycle():
    cycle = sw.limit_cycle(preset("fig4c"))
    span = cycle.minimum["x"], cycle.maximum["x"]
    assert span == pytest.approx((6.28590e-8, 12.84999), rel=1e-6, abs=0)
