"""Chains and sparse webs, which are enumerated, and whole communities, which are assembled."""

import itertools

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from sketches import in_order, sketch, states

import stoichweb as sw
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria import assembly
from stoichweb.solvers.equilibria.algebra import decomposition


def lotka_volterra(growth, overlap):
    class Community(sw.Model):
        N = sw.Species("species", indexed=True, initial=0.01)
        r = sw.Parameter(growth, "growth when alone", bounds=(None, None))
        A = sw.Parameter(overlap, "effect of each on each", bounds=(None, None))

        def rates(self, v):
            return {"N": np.array(v.N) * (np.array(v.r) - v.A @ v.N)}

    return Community()


def feasible_states(r, A, faces):
    found = []
    for face in map(list, faces):
        state = np.zeros(len(r))
        state[face] = np.linalg.solve(A[np.ix_(face, face)], r[face])
        if (state[face] > 0).all():
            found.append(state)
    return in_order(found)


def least_squares(r, A):
    """With A = L L', the stable state minimises |L'N - L⁻¹r| over N >= 0."""
    L = np.linalg.cholesky(A)
    return nnls(L.T, np.linalg.solve(L, r))[0]


def values(eq):
    return np.array(list(eq.state.values()))


def chain_matrix(n):
    A = np.eye(n, k=1) - np.eye(n, k=-1) + np.diag([1] + [0.1] * (n - 1))
    return np.array([10] + [-0.1] * (n - 1)), A


def test_a_chain_of_eleven_has_twelve_equilibria():
    names = [f"x{i}" for i in range(11)]
    r, A = chain_matrix(11)

    def rates(v):
        x = [v[name] for name in names]
        return dict(zip(names, np.array(x) * (r - A @ x), strict=True))

    shuffled = np.random.default_rng(0).permutation(11)
    found = sw.equilibria(sketch(rates, " ".join(names[i] for i in shuffled)))
    assert (len(found), found.complete) == (12, True)
    expected = feasible_states(r, A, map(range, range(12)))
    assert_allclose(states(found), in_order(expected[:, shuffled]))


def test_the_zeros_and_signs_of_a_matrix_make_a_web_sparse():
    r, A = chain_matrix(12)
    A[5, 6] = A[6, 5] = 0  # a fork: two chains live on the first species
    A[0, 6], A[6, 0] = 1, -1
    found = sw.equilibria(lotka_volterra(r, A))
    forks = itertools.product(range(1, 7), range(6, 13))
    faces = [[], *([*range(a), *range(6, b)] for a, b in forks)]
    assert found.complete
    assert_allclose(states(found), feasible_states(r, A, faces))


@pytest.mark.parametrize(
    "intake",
    [
        lambda x, n: n * x**1.5 / (1 + x**1.5),
        lambda x, n: 1 - sympy.exp(-n * x),
        lambda x, n: sympy.tanh(n * x),
    ],
)
def test_a_consumer_goes_with_its_food_whatever_its_intake(intake):
    class Chain(sw.Model):
        x = sw.Species("level", indexed=True)
        d = sw.Parameter([0.1] * 12, "mortality")
        n = sw.Parameter(2, "shape of the intake")

        def rates(self, v):
            x = np.array(v.x)
            eaten = [intake(food, v.n) for food in x[:-1]] * x[1:]
            return {"x": np.array([x[0], *eaten]) - [*eaten, 0] - x * (v.d + x)}

    equations = system_of(Chain()).equations
    rationalizer = decomposition.Rationalizer(decomposition.Coefficients(), equations)
    assert len(decomposition.Pieces(equations, rationalizer, {}).find()) == 13


@pytest.mark.parametrize(("special", "y"), [({"d": -0.5}, 0.5), ({"n": 0}, 0.25)])
def test_a_consumer_that_needs_no_food_at_some_values_is_not_pruned_there(special, y):
    class Pair(sw.Model):
        x, y = sw.Species("food"), sw.Species("consumer")
        d = sw.Parameter(0.25, "mortality", bounds=(None, None))
        n = sw.Parameter(2, "exponent")

        def rates(self, v):
            return {"x": v.x * (1 - v.x), "y": v.y * (v.x**v.n / 2 - v.d - v.y)}

    assert ("y",) not in [eq.present for eq in sw.equilibria(Pair())]
    (alone,) = (eq for eq in sw.equilibria(Pair(**special)) if eq.present == ("y",))
    assert alone["y"] == pytest.approx(y)


@pytest.fixture(scope="module")
def twenty():
    return lotka_volterra(np.linspace(1, 0.2, 20), (np.eye(20) + 1) / 2)


def test_twenty_competitors_assemble_though_they_cannot_be_listed(twenty):
    eq = sw.steady_state(twenty)
    assert (len(eq.present), eq.complete) == (6, False)
    assert (eq["N1"], values(eq).sum()) == pytest.approx((0.46616541, 1.5338346))
    assert max(eq.invasion_rates.values()) < 0 and "may be others" in repr(eq)
    for model in (twenty, twenty.grid(r1=[1, 2])):
        with pytest.raises(sw.TooLargeError, match="sw.steady_state still finds"):
            sw.equilibria(model)


def test_a_batch_of_communities_matches_least_squares(twenty):
    first = np.linspace(-0.2, 2, 12)
    found = sw.steady_state(twenty.grid(r1=first))
    expected = [least_squares(np.r_[x, twenty.r[1:]], np.array(twenty.A)) for x in first]
    assert_allclose(np.transpose([found[name] for name in twenty.state_names]), expected)
    assert not found.complete.any()


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e-9), (2, 1e9)])
def test_random_communities_match_least_squares_in_any_unit(twenty, seed, unit):
    random = np.random.default_rng(seed)
    uses = random.random((20, 25)) ** 4
    r, A = random.uniform(0.2, 1, 20), uses @ uses.T / unit
    assert_allclose(values(sw.steady_state(twenty.replace(r=r, A=A))), least_squares(r, A))


def test_several_stable_communities_are_reported(twenty):
    with pytest.raises(sw.NoSteadyStateError, match="several stable states") as caught:
        sw.steady_state(twenty.replace(r=np.ones(20), A=2 - np.eye(20)))
    assert {len(eq.present) for eq in caught.value.found.stable} == {1}


def test_a_warm_start_finds_its_own_stable_state(twenty):
    model = twenty.replace(r=np.ones(20), A=2 - np.eye(20))
    starts = np.zeros(20, dtype=int), np.eye(20)
    found = assembly.assemble(system_of(model), columns_of(model), 1, starts)
    assert_allclose(in_order(found.states.T), in_order(np.eye(20)))


def test_identical_competitors_are_not_isolated(twenty):
    with pytest.raises(sw.NotIsolatedError):
        sw.steady_state(twenty.replace(r=np.ones(20), A=np.ones((20, 20))))


def test_a_community_that_cycles_has_no_steady_state(twenty, monkeypatch):
    monkeypatch.setattr(assembly, "_MAX_STEPS", 100)
    A = np.eye(20) + 0.001 * (1 - np.eye(20))
    A[:3, :3] = [[1, 0.8, 1.6], [1.6, 1, 0.8], [0.8, 1.6, 1]]  # May & Leonard (1975)
    with pytest.raises(sw.NoSteadyStateError, match="no stable equilibrium that a search"):
        sw.steady_state(twenty.replace(r=np.ones(20), A=A))


def test_sensitivities_follow(twenty):
    eq = sw.steady_state(twenty)
    inverse = np.linalg.inv(np.array(twenty.A)[:6, :6])
    slopes = sw.sensitivities(twenty, of="N1", to=["r1", "r2"])
    assert [slopes["N1", name] for name in ("r1", "r2")] == pytest.approx(inverse[0, :2])
    assert slopes.complete == eq.complete


def test_competitors_with_life_stages_assemble_as_those_without_do(twenty):
    class Staged(sw.Model):
        J = sw.Species("juveniles", indexed=True)
        A = sw.Species("adults", indexed=True)
        b = sw.Parameter(1 + 2 * np.array(twenty.r[::2]), "births")

        def rates(self, v):
            J, A = np.array(v.J), np.array(v.A)
            return {"J": A * v.b - J, "A": J / 2 - A * (1 + A + sum(A)) / 2}

    expected = least_squares(np.array(twenty.r[::2]), (np.eye(10) + 1) / 2)
    assert_allclose(values(sw.steady_state(Staged()))[10:], expected)


def test_forty_grazers_leave_the_pair_that_no_other_can_invade():
    pool = sw.models.HallGrazers(q=np.linspace(0.03, 0.09, 40), d=np.linspace(0.16, 0.08, 40))
    with pytest.raises(sw.TooLargeError):
        sw.equilibria(pool)
    eq = sw.steady_state(pool)
    winners = sw.steady_state(pool.without(*eq.invasion_rates))
    assert winners.complete and winners.limitation == eq.limitation
    assert dict(winners.state) == pytest.approx({name: eq[name] for name in eq.present})
    assert max(eq.invasion_rates.values()) < 0


def test_members_that_are_too_large_alike_are_refused_together(monkeypatch):
    class Clones(sw.models.HallGrazers):
        pass

    calls, make = [], decomposition.make_decomposition
    monkeypatch.setattr("stoichweb.solvers.equilibria.algebra.pieces.MAX_PIECES", 20)
    monkeypatch.setattr(
        decomposition, "make_decomposition", lambda *a, **k: calls.append(a) or make(*a, **k)
    )
    found = sw.equilibria(Clones(q=0.04, d=(0.15,) * 3).grid(S=np.linspace(5, 50, 100)))
    assert set(found.status) == {"too large"} and len(calls) == 2


def test_assembly_states_its_limit(twenty, monkeypatch):
    monkeypatch.setattr(assembly, "MAX_STATES", 19)
    with pytest.raises(sw.TooLargeError, match="20 states, and the limit .* is 19"):
        sw.steady_state(twenty)


@pytest.mark.parametrize(
    "model", [sw.models.HallDynamicChain(), sw.models.HallGrazersQuota(), sw.models.LerouxLoreau()]
)
def test_assembly_finds_what_enumeration_does(model):
    found = assembly.assemble(system_of(model), columns_of(model), 1)
    assert_allclose(found.states.T, [values(sw.steady_state(model))])
