"""What a diagram hands out, and what it refuses."""

import pickle

import numpy as np
import pytest
from bifurcations.toy_systems import focus
from pytest import approx
from sketches import sketch

import stoichweb as sw
from stoichweb import models


@pytest.fixture(scope="module")
def diagram():
    return sw.bifurcations(models.AndersenHerbivore(), "N_T", 1, 60)


def test_every_vertex_of_a_branch_is_an_equilibrium(diagram):
    for branch in diagram.branches:
        assert (np.diff(branch.values) > 0).all()
        assert branch["N_x"] == approx(branch["N_T"] - 30 * branch["y"])
        for row in branch.to_pandas().iloc[[0, 1, -2, -1]].itertuples():
            assert diagram.model.replace(N_T=row.N_T)(0, [row.x, row.y]) == approx(
                [0, 0], abs=1e-12
            )


def test_branches_end_at_their_points(diagram):
    for point in diagram.points:
        assert point.equilibrium.model == diagram.model.replace(N_T=point.value)
        for branch in point.branches:
            assert branch in diagram.branches
            end = 0 if branch.values[0] == point.value else -1
            assert (branch.values[end], branch["x"][end]) == (point.value, point.equilibrium["x"])


def test_results_print_pickle_and_convert(diagram):
    copy = pickle.loads(pickle.dumps(diagram))
    assert repr(copy) == repr(diagram) and "<table>" in copy._repr_html_()
    assert "supercritical" in repr(copy.points[1]) and "branch of" in repr(copy.branches[0])
    assert copy.to_pandas()["value"].tolist() == [point.value for point in diagram.points]
    assert set(copy.to_pandas("branches")["branch"]) == set(range(len(diagram.branches)))
    with pytest.raises(ValueError, match="Did you mean 'branches'"):
        diagram.to_pandas("branch")
    diagram.branches[0].values[0] = -1
    assert diagram.branches[0].values[0] != -1
    with pytest.raises(KeyError, match="no state or derived quantity 'z'"):
        diagram.branches[0]["z"]


def test_a_model_with_no_equilibria():
    empty = sw.bifurcations(sketch(lambda v: {"x": v.m + v.x**2}, signed="x", m=1), "m", 1, 2)
    assert empty.branches == empty.points == ()
    assert "no points" in repr(empty)
    assert empty.to_pandas().empty and empty.to_pandas("branches").empty


def test_cycles_of_the_normal_form_have_radius_root_m():
    (cycle,) = sw.bifurcations(focus(lambda v: v.m), "m", -3, 0.5, cycles=True).cycles
    assert 0 < cycle.values[0] < 0.01 and cycle.values[-1] == 0.5
    assert cycle.maximum["x"] == approx(np.sqrt(cycle.values), rel=1e-4)
    assert cycle.period == approx(2 * np.pi, rel=1e-6)


def test_cycles_that_last_for_a_short_stretch():
    model = focus(lambda v: 0.1 - 1e3 * (v.m - 0.51) ** 2)
    (cycle,) = sw.bifurcations(model, "m", 0.4, 1.4, cycles=True).cycles
    assert cycle.maximum["x"] == approx(np.sqrt(0.1 - 1e3 * (cycle.values - 0.51) ** 2), 1e-4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("NT", 1, 2), ValueError, "Did you mean 'N_T'"),
        (("x", 1, 2), ValueError, "no parameter 'x'"),
        (("growth", 1, 2), ValueError, "is an option"),
        ((3, 1, 2), TypeError, "by its name"),
        (("N_T", 2, 1), ValueError, "lower value to a higher"),
        (("N_T", 1, 1), ValueError, "lower value to a higher"),
        (("N_T", -1, 1), ValueError, "allowed range"),
        (("N_T", 0, np.inf), ValueError, "allowed range"),
        (("epsilon", 0, 1.2), ValueError, "allowed range"),
        (("N_T", "0", 1), TypeError, "not a number"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        sw.bifurcations(models.AndersenHerbivore(), *arguments)


def test_bad_models_and_sample_counts():
    chain = models.HallStaticChain()
    with pytest.raises(TypeError, match="not a batch"):
        sw.bifurcations(chain.grid(e=[0.5]), "S", 0, 1)
    with pytest.raises(ValueError, match="depends on time"):
        sw.bifurcations(sketch(lambda v: {"x": v.m * v.t - v.x}, pools="x", m=1), "m", 0, 1)
    with pytest.raises(ValueError, match="8 to 100,000"):
        sw.bifurcations(chain, "S", 0, 1, samples=10**9)
    with pytest.raises(TypeError, match="whole number"):
        sw.bifurcations(chain, "S", 0, 1, samples=2.5)
