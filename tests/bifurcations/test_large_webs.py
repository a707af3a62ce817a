"""Past the limit of enumeration, stable states are followed through invasions and losses."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import nnls

import stoichweb as sw

pytestmark = pytest.mark.filterwarnings("error")


def competitors(growth, overlaps):
    class Community(sw.Model):
        N = sw.Species("competitor", indexed=True, initial=0.1)
        r = sw.Parameter(growth, "growth rate")
        A = sw.Parameter(overlaps, "niche overlap")
        m = sw.Parameter(0, "mortality")

        def rates(self, v):
            return {"N": np.array(v.N) * (np.array(v.r) - v.m - v.A @ v.N)}

    return Community()


def state_at(branch, i):
    return np.array([branch[name][i] for name in branch.model.state_names])


def test_twenty_competitors_are_lost_one_by_one():
    growth, overlaps = np.linspace(1, 0.2, 20), (np.eye(20) + 1) / 2
    diagram = sw.bifurcations(competitors(growth, overlaps), "m", 0, 1.1, samples=12)
    # The k-th is lost when its net growth equals the sum of its betters' advantages.
    losses = [growth[k] - (growth[:k] - growth[k]).sum() for k in range(5, -1, -1)]
    assert [(p.kind, p.species, p.value) for p in diagram.points] == [
        ("transcritical", f"N{6 - i}", approx(value, abs=1e-12)) for i, value in enumerate(losses)
    ]
    assert [len(branch.present) for branch in diagram.branches] == [6, 5, 4, 3, 2, 1, 0]
    assert state_at(diagram.branches[0], 0).sum() == approx(1.5338346)
    assert not diagram.complete and "only stable states" in repr(diagram)


def test_cycles_of_a_very_large_web_are_refused():
    with pytest.raises(sw.TooLargeError, match="limit for following cycles is 30"):
        sw.bifurcations(competitors(np.ones(31), np.eye(31)), "m", 0, 1, cycles=True)


def test_an_element_of_a_matrix_against_least_squares():
    niches = np.random.default_rng(1).uniform(0, 1, 24)
    growth, overlaps = np.ones(24), np.exp(-30 * (niches[:, None] - niches) ** 2) + np.eye(24) / 20
    first = int(
        nnls(np.linalg.cholesky(overlaps).T, np.linalg.solve(np.linalg.cholesky(overlaps), growth))[
            0
        ].argmax()
    )
    name = f"A{first + 1}_{first + 1}"
    diagram = sw.bifurcations(competitors(growth, overlaps), name, 1.01, 3, samples=8)
    assert len(diagram.points) == len(diagram.branches) - 1 > 0
    for branch in diagram.branches:
        for i in (0, len(branch.values) // 2, -1):
            overlaps[first, first] = branch.values[i]
            factor = np.linalg.cholesky(overlaps)
            expected = nnls(factor.T, np.linalg.solve(factor, growth))[0]
            assert state_at(branch, i) == approx(expected, abs=1e-9)


def test_a_stable_state_ends_at_a_fold_or_a_hopf_point():
    class Lake(sw.Model):
        N = sw.Species("competitor", indexed=True, initial=0.1)
        r = sw.Parameter(np.linspace(1, 0.2, 20), "growth rate")
        u, x, y = (sw.Pool("coordinate", bounds=(None, None)) for _ in range(3))
        m = sw.Parameter(0, "loading", bounds=(None, None))

        def rates(self, v):
            growth = v.m - 0.7 - v.x**2 - v.y**2
            return {
                "N": [n * (r - n / 2 - sum(v.N) / 2) for n, r in zip(v.N, v.r, strict=True)],
                "u": v.m + v.u - v.u**3,
                "x": growth * v.x - v.y,
                "y": growth * v.y + v.x,
            }

    diagram, fold = sw.bifurcations(Lake(), "m", -1, 1, samples=8), 2 / 27**0.5
    found = [(point.kind, point.value) for point in diagram.points]
    assert found == [("fold", approx(-fold)), ("fold", approx(fold)), ("hopf", approx(0.7))]
    assert len(diagram.branches) == 2
