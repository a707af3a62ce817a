"""Trophic indices where the web doesn't rest."""

import math

import numpy as np
import pytest
from long_run import webs
from numpy.testing import assert_allclose
from pytest import approx

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallStaticChain


def test_the_cascade_of_a_chain_that_cycles():
    found = sw.trophic_indices(webs.SaturatingChain().grid(S=[10, 15, 20, 30, 50]), average=True)
    assert_allclose(found.pti, [9.26942, 14.501, 13.34658, 9.15406, 5.88705], atol=0, rtol=4e-5)
    assert_allclose(found.pti[2:], [13.34658, 9.15406, 5.88705], atol=6e-6, rtol=0)
    assert found.kind.tolist() == ["equilibrium/equilibrium"] + 4 * ["cycle/cycle"]
    assert found.complete.all() and found.predator_persists.all() and not found.error["pti"].any()
    one = sw.trophic_indices(webs.SaturatingChain(S=20), average=True, log=True, starts=2)
    assert math.exp(one["hti"]) == approx(0.234754, abs=6e-7)


def test_it_is_the_usual_answer_where_the_webs_rest():
    grid = HallStaticChain().grid(S=[0.1, 2, 3.1, 20])
    usual, averaged = sw.trophic_indices(grid), sw.trophic_indices(grid, average=True, starts=2)
    for name in ("pti", "hti"):
        assert_allclose(averaged[name], usual[name], rtol=1e-12)
    for name in ("case", "predator_persists", "status"):
        assert averaged[name].tolist() == usual[name].tolist()


def test_recycling_too():
    model = sw.models.LerouxLoreau()
    assert sw.trophic_indices(model, average=True, starts=2).pri == approx(
        sw.trophic_indices(model).pri, rel=1e-12
    )


def test_a_forced_web():
    forcing = {"half": lambda t: 0.4 * (1 + 0.5 * np.sin(math.tau * t))}
    found = sw.trophic_indices(webs.Unseasonal(), average=True, forcing=forcing, period=1, starts=2)
    assert (found.pti, found.kind) == (approx(0.447724, abs=6e-7), "cycle/equilibrium")
    with pytest.raises(sw.BadValueError, match="need average=True"):
        sw.trophic_indices(webs.Unseasonal(), forcing=forcing)


def test_an_index_from_chaos_has_an_error():
    forcing = {"half": lambda t: 0.4 * (1 + 0.7 * np.sin(math.tau * t))}
    options = {"forcing": forcing, "period": 1, "starts": 1, "max_steps": 30_000}
    found = sw.trophic_indices(webs.Unseasonal(), average=True, **options)
    assert found.kind == "chaos/equilibrium"
    assert abs(found.pti - 0.4331) < 3 * found.error["pti"] < 0.02


def test_several_attractors_are_said_to_be():
    options = {"predator": "y", "average": True, "starts": 6}
    with pytest.raises(sw.NoLongRunError, match="several attractors"):
        sw.trophic_indices(AndersenHerbivore(D=0.036, N_T=17), **options)
    found = sw.trophic_indices(AndersenHerbivore(D=0.036).grid(N_T=[17, 25]), **options)
    assert found.status.tolist() == ["several attractors", "ok"]
    assert found.predator_persists.tolist() == [None, False]
    assert_allclose(found.pti, [np.nan, 1])


def test_the_error_for_no_steady_state_points_to_means():
    with pytest.raises(sw.NoSteadyStateError, match="average=True"):
        sw.trophic_indices(webs.SaturatingChain(S=20))


def test_persistence_is_unknown_where_the_chain_cycles_and_still_serves_as_a_mask():
    found = sw.trophic_indices(webs.SaturatingChain().grid(S=[2, 10, 20]))
    persists, table = found["predator_persists"], found.to_pandas()
    assert persists.tolist() == [False, True, None]
    assert (found.pti[persists] > 1).tolist() == [True]
    assert [bool(each) for each in persists] == [False, True, False]
    assert (persists & (found.status == "ok")).sum() == persists.mean() * 2 == 1
    assert table["predator_persists"].isna().tolist() == [False, False, True]
    assert table[table["predator_persists"]]["S"].tolist() == [10]
    assert table[~table["predator_persists"]]["S"].tolist() == [2]
    assert_allclose(found.to_xarray()["predator_persists"], [0, 1, np.nan])
    assert "unknown" in repr(found)
    with pytest.raises(KeyError, match="Did you mean 'pti'"):
        found["PTI"]
