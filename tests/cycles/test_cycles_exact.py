"""Cycles against exact solutions and independent integrations."""

import numpy as np
import pytest
from cycles import oscillators as o
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import solve_ivp

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, LoladzeGrazer


def follow(cycle, times, start=None):
    """Integrate in the states themselves, with another method."""
    start = list(cycle.state.values()) if start is None else start
    scale = np.array([cycle.maximum[name] for name in cycle.model.state_names])
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-20 * scale + 1e-300}
    return solve_ivp(cycle.model, (0, times[-1]), start, t_eval=times, **options).y


def states(cycle):
    return np.array([cycle[name] for name in cycle.model.state_names])


@pytest.mark.parametrize(("total", "period"), [(15, 20.749952), (20, 52.034739), (50, 195.600998)])
def test_andersen_periods(total, period):
    cycle = sw.limit_cycle(AndersenHerbivore(N_T=total))
    assert cycle.period == approx(period, abs=5e-7)
    # Over a period, a species' mean growth equals its losses.
    assert cycle.mean["g"] == approx(0.03, rel=1e-8)


def test_andersen_range_through_a_deep_trough():
    cycle = sw.limit_cycle(AndersenHerbivore(N_T=50))
    assert cycle.minimum["x"] == approx(6.28590e-8, abs=5e-14)
    assert cycle.maximum["x"] == approx(12.84999, abs=5e-6)
    assert_allclose(follow(cycle, cycle.t), states(cycle), rtol=1e-6)


def test_share_of_limitation_matches_an_event_finder():
    cycle = sw.limit_cycle(AndersenHerbivore(N_T=20))
    (times,) = solve_ivp(
        cycle.model,
        (0, cycle.period),
        list(cycle.state.values()),
        method="DOP853",
        events=lambda t, y: 20 - 30 * sum(y),
        rtol=1e-12,
        atol=1e-14,
    ).t_events
    share = (times[1] - times[0]) / cycle.period
    assert cycle.limitation["y"] == approx({"carbon": share, "nutrient": 1 - share}, abs=1e-7)


@pytest.mark.parametrize("m", [1e-6, 1e-4, 1, 1e4])
def test_normal_form(m):
    cycle = sw.limit_cycle(o.Radial(m=m))
    radius, precision = m**0.5, 1e-9 + 1e-11 / m
    assert cycle.period == approx(2 * np.pi, rel=1e-9)
    assert_allclose(cycle["x"], radius * np.cos(cycle.t), atol=1e-5 * radius)
    assert cycle.minimum["tilted"] == approx(-5 * radius, rel=precision)
    assert cycle.maximum["y"] == approx(radius, rel=precision)
    assert cycle.mean["x"] == approx(0, abs=1e-9 * radius)
    assert_allclose(cycle.multipliers, [1, np.exp(-4 * np.pi * m)], rtol=1e-8)


@pytest.mark.parametrize(("start", "square"), [(0.1, 1), (1.22, 1), (1.23, 2), (3, 2)])
def test_a_slow_drift_ends_on_the_cycle_of_its_own_basin(start, square):
    cycle = sw.limit_cycle(o.Nested(m=1e-3), [start, 0])
    assert cycle.maximum["x"] == approx(square**0.5, rel=1e-7)


def test_multipliers_and_shares_across_a_kink():
    cycle = sw.limit_cycle(o.Kinked())
    mean_pull = (np.pi / 3 - 3**0.5) / (2 * np.pi)
    assert cycle.limitation["pull"] == approx({"free": 2 / 3, "capped": 1 / 3}, abs=1e-7)
    assert cycle.mean["w"] == approx(mean_pull, rel=1e-8)
    exponents = np.array([0, -(1 + mean_pull) / 5, -1])
    assert_allclose(cycle.multipliers, np.exp(2 * np.pi * exponents), rtol=1e-7)


def test_rates_that_jump():
    cycle = sw.limit_cycle(o.Relay())
    half = np.pi / 0.99**0.5
    decay = np.exp(-0.1 * half)
    assert cycle.period == approx(2 * half, rel=1e-9)
    assert cycle.maximum["x"] == approx((1 + decay) / (1 - decay), rel=1e-9)
    assert_allclose(cycle.multipliers, [1, decay**2], rtol=1e-6)


def test_van_der_pol():
    cycle = sw.limit_cycle(o.VanDerPol())
    assert cycle.period == approx(6.6632868593, abs=1e-9)
    assert cycle.maximum["x"] == approx(2.0086198609, abs=1e-9)


@pytest.mark.parametrize("mu", [1e3, 1e5, 1e6])
def test_stiff_van_der_pol_follows_dorodnitsyns_expansion(mu):
    period = (3 - np.log(4)) * mu + 7.014322 / mu ** (1 / 3) - (2 / 3 * np.log(mu) + 1.3232) / mu
    assert sw.limit_cycle(o.VanDerPol(mu=mu)).period == approx(period, rel=1e-7)


@pytest.mark.parametrize(
    "model",
    [o.Brusselator(), o.Rosenzweig(), o.Ivlev(), o.HastingsPowell(b=2.28), LoladzeGrazer(K=0.6)],
    ids=repr,
)
def test_orbit_and_multipliers_match_another_integrator(model):
    cycle = sw.limit_cycle(model)
    assert_allclose(follow(cycle, cycle.t), states(cycle), rtol=1e-7)
    start = states(cycle)[:, 0]
    columns = [
        (follow(cycle, [cycle.period], start + h) - follow(cycle, [cycle.period], start - h))[:, 0]
        / (2 * h.sum())
        for h in np.diag(1e-5 * start)
    ]
    expected = sorted(np.linalg.eigvals(np.transpose(columns)), key=abs, reverse=True)
    assert_allclose(cycle.multipliers, expected, atol=2e-4)


@pytest.mark.parametrize(("b", "peaks"), [(2.2, 1), (2.28, 1), (2.3, 2), (2.35, 2), (2.38, 4)])
def test_period_doubling_gives_the_least_period(b, peaks):
    cycle = sw.limit_cycle(o.HastingsPowell(b=b))
    z = cycle["z"][:-1]
    heights = np.sort(z[(z > np.roll(z, 1)) & (z >= np.roll(z, -1))])
    assert len(heights) == peaks
    assert (np.diff(heights) > 1e-3).all()
    assert_allclose(follow(cycle, cycle.t), states(cycle), rtol=1e-7)


def test_close_to_a_hopf_point_the_amplitude_goes_as_a_square_root():
    near, nearer = (sw.limit_cycle(o.Rosenzweig(K=3 + gap)) for gap in (1e-4, 1e-5))
    assert np.ptp(near["x"]) / np.ptp(nearer["x"]) == approx(10**0.5, rel=1e-3)
    assert nearer.period == approx(2 * np.pi * 6**0.5, rel=1e-5)


@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_units_do_not_matter(unit):
    usual = sw.limit_cycle(o.Rosenzweig())
    scaled = sw.limit_cycle(o.Rosenzweig(unit=unit, pace=1 / unit))
    assert scaled.period == approx(usual.period * unit, rel=1e-9)
    assert scaled.minimum["x"] == approx(usual.minimum["x"] * unit, rel=1e-8)
    assert_allclose(scaled.multipliers, usual.multipliers, rtol=1e-7)


@pytest.mark.parametrize(("excess", "start"), [(1, 0.01), (1e-3, 0.01), (-0.5, 0)])
def test_cycle_on_a_face(excess, start):
    alone = sw.limit_cycle(o.Rosenzweig())
    cycle = sw.limit_cycle(o.Invaded(d=alone.mean["y"] + excess), {"z": start})
    assert cycle.present == ("x", "y")
    assert cycle.maximum["z"] == 0
    assert cycle.period == approx(alone.period, rel=1e-9)
    assert cycle.invasion_rates == approx({"z": -excess}, abs=1e-8)
    expected = sorted([*alone.multipliers.real, np.exp(-excess * alone.period)], reverse=True)
    assert_allclose(cycle.multipliers, expected, rtol=1e-6)


def test_a_very_rare_invader_is_not_left_out():
    model = o.Invaded(d=sw.limit_cycle(o.Rosenzweig()).mean["y"] - 0.05)
    cycle = sw.limit_cycle(model, {"z": 1e-40})
    assert cycle.present == ("x", "y", "z")
    assert cycle.mean["y"] == approx(model.d + 50 * cycle.mean["z"], rel=1e-8)


@pytest.mark.parametrize(("births", "start"), [(0.81, 1), (1.21, 0)])
def test_life_stages_invade_together(births, start):
    cycle = sw.limit_cycle(o.Staged(births=births), {"young": start, "adult": start})
    assert cycle.present == ("x", "y")
    invasion = np.exp((births**0.5 - 1) * cycle.period)
    assert np.abs(cycle.multipliers / invasion - 1).min() < 1e-6


@pytest.mark.parametrize("nutrient", [4, 5])
@pytest.mark.parametrize("model", [o.Closed(), o.ClosedDroop()], ids=repr)
def test_a_conserved_total_keeps_its_initial_level(model, nutrient):
    cycle = sw.limit_cycle(model, {"R": nutrient})
    quota = cycle["Q"] if "Q" in model.state_names else 1
    assert_allclose(cycle["R"] + quota * cycle["P"] + cycle["H"], nutrient + 2, rtol=1e-10)
    assert cycle.multipliers[:2].tolist() == [1, 1]
    assert_allclose(follow(cycle, cycle.t), states(cycle), rtol=1e-7)
