"""Matrix parameters, and arrays as rates."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import nnls

import stoichweb as sw
from stoichweb.core.system import system_of

OVERLAP = np.array([[1, 0.2, 0.1], [0.5, 1, 0.3], [0.4, 0.6, 1]])


def one_line(v):
    return np.array(v.N) * (np.array(v.r) - v.A @ v.N)


def community(matrix=OVERLAP, rate=one_line):
    class Community(sw.Model):
        N = sw.Species("competitor", indexed=True, initial=0.1)
        r = sw.Parameter(np.linspace(1, 0.8, len(matrix)), "growth rate")
        A = sw.Parameter(matrix, "niche overlap")

        def rates(self, v):
            return {"N": rate(v)}

    return Community()


def random_matrix(size):
    return np.random.default_rng(size).uniform(0, 1, (size, size))


@pytest.mark.parametrize("size", [1, 3, 12])
@pytest.mark.parametrize(
    "rate",
    [
        one_line,
        lambda v: v.N * (v.r - np.dot(v.A, v.N)),
        lambda v: -(v.N @ v.A.T - v.r) * v.N,
        lambda v: v.N * (v.r - (v.A * v.N).sum(axis=1)),
        lambda v: 0.5 * (2 * np.array(v.r) * v.N - v.r1 * (2 * v.A @ v.N) * v.N / v.r1),
        lambda v: [
            N * (v.r[i] - sum(v.A[i, j] * other for j, other in enumerate(v.N)))
            for i, N in enumerate(v.N)
        ],
        lambda v: [N * sympy.diff(each / N * v.t, v.t) for N, each in zip(v.N, one_line(v))],  # noqa: B905
    ],
)
def test_each_way_of_writing_gives_numpys_rates_and_jacobian(size, rate):
    matrix, y = random_matrix(size), np.linspace(0.1, 0.7, size)
    model = community(matrix, rate)
    growth = np.array(model.r) - matrix @ y
    assert model(0, y) == pytest.approx(y * growth)
    assert model.jacobian(0, y) == pytest.approx(np.diag(growth) - y[:, None] * matrix)


def test_a_large_guild_takes_functions_minima_and_named_arrays():
    size = 12
    matrix, y = random_matrix(size), np.linspace(0.1, 0.7, size)

    class Web(sw.Model):
        N = sw.Species("competitor", indexed=True)
        A = sw.Parameter(matrix, "overlap")
        d = sw.Parameter(0.1, "loss")

        @sw.derived("crowding")
        def crowding(self, v):
            return v.A @ v.N

        def rates(self, v):
            light = [sympy.Min(sympy.exp(-c), 1 / (1 + sum(v.N)) ** 2) for c in 2 * v.crowding]
            return {"N": (light - v.d * abs(1 - np.array(v.N))) * v.N}

    light = np.minimum(np.exp(-2 * matrix @ y), 1 / (1 + y.sum()) ** 2)
    assert Web()(0, y) == pytest.approx(y * (light - 0.1 * abs(1 - y)))


def test_a_matrix_product_is_recorded_as_sympy_would_write_it():
    written = system_of(community(random_matrix(11))).written["N2"]
    N, A = sympy.symbols("N1:12"), sympy.symbols("A2_1:12")
    assert written == N[1] * (sympy.Symbol("r2") - np.dot(A, N))
    squared = community(rate=lambda v: [v.r1 - v.A[0, 1] * v.A[0, 1] * N * N for N in v.N])
    assert (
        system_of(squared).written["N1"] == sympy.Symbol("r1") - (sympy.Symbol("A1_2") * N[0]) ** 2
    )


def test_the_stable_state_solves_a_nonnegative_least_squares_problem():
    root = random_matrix(4) + np.eye(4)
    model = community(root.T @ root)
    expected, _ = nnls(root, np.linalg.solve(root.T, model.r))
    assert list(sw.steady_state(model).state.values()) == pytest.approx(expected)


def test_entries_are_parameters_with_names_of_their_own():
    model = community()
    changed = OVERLAP.copy()
    changed[0, 1] = 0.4
    assert model.replace(A1_2=0.4) == model.replace(A=changed)
    assert (model.parameters["A2_1"], model.A[1, 0], model.A[1][0]) == (0.5,) * 3
    expected = np.linalg.solve(changed, model.r)
    assert sw.steady_state(model.grid(A1_2=[0.2, 0.4]))["N1"][1] == pytest.approx(expected[0])
    assert model.grid(r1=[1, 2], A=changed).at(0) == model.replace(A=changed)
    forced = sw.simulate(model, 400, forcing={"A1_2": {0: 0.2, 5: 0.4}})
    assert list(forced.final.values()) == pytest.approx(expected, rel=1e-5)
    slope = -np.linalg.inv(OVERLAP)[0, 0] * np.linalg.solve(OVERLAP, model.r)[1]
    assert sw.sensitivities(model, of="N1", to="A1_2")["N1", "A1_2"] == pytest.approx(slope)
    large = community(random_matrix(12))
    assert (large.parameters["A1_11"], large.parameters["A11_1"]) == (
        large.A[0, 10],
        large.A[10, 0],
    )


def test_a_matrix_sets_the_size_and_species_can_be_removed():
    model = community().replace(A=[[1, 0.5], [0.25, 1]], r=1)
    assert model.state_names == ("N1", "N2")
    assert sw.steady_state(model.without("N1"))["N2"] == pytest.approx(1)
    assert model.replace(A=0.5).replace(r=(1, 2, 3)).A == ((0.5,) * 3,) * 3


def test_a_tables_columns_are_matched_to_its_rows():
    table = pd.DataFrame(OVERLAP, index=list("abc"), columns=list("abc"))
    assert np.array(community(table[["c", "a", "b"]]).A) == pytest.approx(OVERLAP)


def test_a_large_model_prints_briefly_and_travels_without_its_class():
    model = community(random_matrix(30))
    assert repr(model.replace(A3_4=0.5)) == "Community(A3_4=0.5)"
    other = model.replace(A=np.eye(30), r=np.arange(30)).without("N2")
    assert len(repr(other)) < 120
    assert len(str(other)) < 1500
    assert len(other._repr_markdown_()) < 2000
    code = "import pickle, sys; m = pickle.load(sys.stdin.buffer); print(m(0, m.initial).sum())"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(other), capture_output=True
    )
    assert float(done.stdout) == pytest.approx(other(0, other.initial).sum()), done.stderr


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: community(np.ones((2, 3))), "must be a square matrix"),
        (lambda: community([[1, 2], [3]]), "must be a square matrix"),
        (lambda: community().replace(A=[1, 2, 3]), "must be a square matrix"),
        (lambda: community().replace(A=np.eye(2)), "length 2"),
        (lambda: community().replace(A=-OVERLAP.T + 0.6), "A1_1=-0.4 is outside"),
        (lambda: community().replace(A2_3=np.nan), "A2_3=nan is outside"),
        (lambda: community().replace(A12=1), "as in A1_2"),
        (lambda: community().replace(A0_1=1), "counting from 1"),
        (lambda: community().replace(A1_4=1), "no parameter 'A1_4'"),
        (lambda: community(np.ones((301, 301))), "limit for a guild is 300"),
        (lambda: community(rate=lambda v: v.A * v.N), "flat array"),
        (lambda: community(rate=lambda v: v.r * v.N), r"np\.array"),
        (lambda: community(rate=lambda v: v.r1 * v.N), r"np\.array"),
        (lambda: community(rate=lambda v: np.exp(v.A @ v.N)), r"sympy\.exp"),
        (lambda: community(rate=lambda v: np.fill_diagonal(v.A, 1)), "can't be changed"),
        (lambda: community(np.eye(12), lambda v: [1 if v.A[0, 1] else 0] * 12), "sw.Option"),
    ],
)
def test_slips_name_their_remedy(make, message):
    with pytest.raises(sw.StoichwebError, match=message):
        make()
