"""Ensembles at loose tolerances, which integrate roots in place of logarithms."""

import numpy as np
import pytest
from simulation.small_models import in_ensemble, one_state

import stoichweb as sw


@pytest.mark.parametrize("turn", [10, 200])  # at 200 even the root underflows
def test_recovery_from_a_deep_trough(turn):
    x = in_ensemble(one_state(lambda v: (v.t - turn) * v.x), [0, 3, 2 * turn], rtol=1e-6)["x"]
    assert x[1:] == pytest.approx([np.exp(4.5 - 3 * turn), 1], rel=1e-4, abs=0)


def test_pools_beside_species_agree_with_a_tight_single_run():
    model, times = sw.models.LerouxLoreau(), np.linspace(0, 30, 31)
    loose, tight = in_ensemble(model, times, rtol=1e-7), sw.simulate(model, times, rtol=1e-11)
    for name in model.state_names:
        assert loose[name] == pytest.approx(tight[name], rel=1e-5)


def test_bounds_and_overflow_end_only_the_members_that_meet_them():
    class Growing(sw.Model):
        x = sw.Species("species")
        cover = sw.Pool("share", bounds=(0, 1), initial=0.5)
        r = sw.Parameter(0, "growth of x")
        s = sw.Parameter(0, "growth of cover")

        def rates(self, v):
            return {"x": v.r * v.x, "cover": v.s * v.cover}

    runs = sw.simulate(Growing().samples(r=[1, 100, 0], s=[0.06, 0, 0.08]), [0, 10], rtol=1e-6)
    assert [status.partition(" at ")[0] for status in runs.status] == [
        "ok",
        "x grows without bound",
        "cover rises above its bound of 1",
    ]
    assert runs["x"][0, -1] == pytest.approx(np.exp(10), rel=1e-5)
