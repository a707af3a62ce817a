"""Ensembles, the forms of initial values, and what results offer."""

import dataclasses
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import odeint
from simulation.small_models import Stiff, one_state, python_only, signed

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallStaticChain
from stoichweb.solvers.simulation import driver, handover

DECAY = one_state(lambda v: -v.a * v.x)


def test_a_grid_through_troughs_and_kinks_matches_a_tight_reference():
    def log_rates(z, t, total, dilution):
        x, y = np.exp(z)
        free, clearance = total - 30 * y, 0.8 / (0.2 + x)
        growth = (0.8 * clearance * x - 0.2) * min(1, free / (30 * x))
        return 1.2 * (1 - 3.8 * x / free) - dilution - clearance * y, growth - 0.02 - dilution

    totals, dilutions, t = [2, 17, 35, 60], [0.001, 0.02, 0.06], np.linspace(0, 500, 26)
    grid = AndersenHerbivore().grid(N_T=totals, D=dilutions)
    runs = sw.simulate(grid, t, (0.2, 0.02), rtol=1e-6)
    assert (runs.status == "ok").all() and "LSODA" not in runs.method
    for i, j in np.ndindex(runs.shape):
        values = totals[i], dilutions[j]
        z = odeint(log_rates, np.log([0.2, 0.02]), t, values, rtol=1e-11, atol=1e-11, mxstep=9999)
        assert runs["x"][i, j] == pytest.approx(np.exp(z[:, 0]), rel=3e-3, abs=0)
        assert runs["y"][i, j] == pytest.approx(np.exp(z[:, 1]), rel=3e-3, abs=0)


@python_only
def test_only_the_stiff_member_is_handed_over():
    runs = sw.simulate(Stiff().grid(k=[2, 1e4, 5]), [0, 10], compiled=False)
    assert runs.method.tolist() == [
        "batched Runge-Kutta",
        "batched Rosenbrock",
        "batched Runge-Kutta",
    ]


def test_stiff_members_agree_with_tight_single_runs():
    grid, times = HallStaticChain().grid(S=[18, 30], r=[1, 30]), np.linspace(0, 200, 21)
    options = {"initial": {"C": [[0], [1]]}, "events": sw.Event(55, scale={"H": 0.5})}
    runs = sw.simulate(grid, times, rtol=1e-6, **options)
    tight = sw.simulate(grid, times, rtol=1e-11, method="LSODA", **options)
    assert any("Rosenbrock" in method for method in runs.method.flat) and not runs["C"][0].any()
    for name in "PHC":
        assert runs[name] == pytest.approx(tight[name], rel=3e-4, abs=0)


def test_a_stiff_member_that_leaves_its_bounds_late_and_returns_is_marked():
    class Capped(Stiff):
        y = sw.Pool("leader", bounds=(0, 3))
        growth = signed("its growth rate", initial=1)

        def rates(self, v):
            return {"x": -v.k * (v.x - v.y), "y": v.growth * v.y, "growth": -0.1}

    runs = sw.simulate(Capped(), [0, 20], {"x": 1, "y": [0.01, 0.1]}, rtol=1e-6)
    assert "Rosenbrock" in runs.method[0]
    assert runs.status[0] == "ok" and runs.status[1].startswith(
        "y rises above its bound of 3 at t=4.345"
    )


def test_a_member_does_not_depend_on_its_companions():
    chain = HallStaticChain()
    mixed = sw.simulate(chain.samples(S=[5, 1, 10, 8], r=[1, 1, 1e4, 1]), 10, {"P": 100})
    assert (mixed.status == "ok").tolist() == [True, False, True, True]
    assert np.isnan(mixed["P"][1]).all()
    clean = sw.simulate(chain.samples(S=[8, 5]), 10)
    assert mixed["P"][[3, 0]] == pytest.approx(clean["P"], rel=1e-12)
    with pytest.raises(sw.SimulationError, match="R is negative"):
        mixed.at(1)


def test_initial_values_broadcast_with_a_batch():
    a, x = np.array([1, 2, 3]), np.array([[1], [10]])
    runs = sw.simulate(DECAY.grid(a=a), [0, 1], {"x": x})
    assert runs.final["x"] == pytest.approx(x * np.exp(-a))
    assert runs.at(1, -1).final["x"] == pytest.approx(10 * np.exp(-3))
    data = runs.to_xarray()
    assert data["x"].dims == ("member_0", "a", "t")
    assert data["initial_x"].values.tolist() == [1, 10]
    frame = runs.to_pandas()
    assert frame["x"].to_numpy() == pytest.approx(frame.initial_x * np.exp(-frame.a * frame.t))
    assert sw.simulate(DECAY, [0, 1], runs.final).final["x"] == pytest.approx(x * np.exp(-a - 1))
    with pytest.raises(IndexError, match="not a position"):
        runs.at(2, 0)


@pytest.mark.parametrize("copies", [1, 16])
def test_each_member_stops_for_its_own_pulse(copies):
    def pulse(v):
        return sympy.Piecewise((1, (v.t >= v.a) & (v.t < v.a + 0.5)), (0, True))

    batch = one_state(pulse, sw.Pool, initial=0).samples(a=[20, 50, 99.75] * copies)
    assert sw.simulate(batch, [0, 100]).final["x"] == pytest.approx([0.5, 0.5, 0.25] * copies)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda _: ProcessPoolExecutor(1, get_context("spawn"))]
)
def test_an_executor_gives_the_serial_results(pool, monkeypatch, path):
    if path == "compiled" and pool is not ThreadPoolExecutor:
        pytest.skip("a new process would spend seconds on importing Numba")

    class Local(AndersenHerbivore):
        """Workers can't import this, nor unpickle the lambda."""

    monkeypatch.setattr(driver, "_CHUNK_MEMBERS", 3)
    if pool is not ThreadPoolExecutor:
        monkeypatch.setattr(handover, "BATCHED_STEP", 300.0)  # as it is in a new process
    grid = Local().grid(N_T=[1, 10, 20, 50], k_max=[1.2, 1e4])
    options = {"forcing": {"D": lambda t: 0.01 + t / 1e4}, "events": sw.Event(5, scale={"y": 0.5})}
    options["initial"] = {"y": 0.1}
    serial = sw.simulate(grid, 20, **options)
    with pool(2) as executor:
        parallel = sw.simulate(grid, 20, executor=executor, **options)
    assert (serial.status == "ok").sum() == 6
    pd.testing.assert_frame_equal(serial.to_pandas(), parallel.to_pandas(), check_exact=True)


@python_only
def test_progress(capsys):
    sw.simulate(DECAY.grid(a=[1, 2]), 1, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    "initial",
    [
        {"C": 3, "P": np.int64(100), "H": np.float32(20)},
        {"H": 20, "C": 3},
        pd.Series({"H": 20, "C": 3, "P": 100}),
        pd.Series({"site": "pond", "H": 20, "C": 3, "P": 100}),
        SimpleNamespace(state={"H": 20, "P": 100, "C": 3}),
        np.array([100, 20, 3]),
    ],
)
@python_only
def test_initial_values_in_any_order_and_form(initial):
    clean = sw.simulate(HallStaticChain(), 1, {"P": 100.0, "H": 20.0, "C": 3.0})
    run = sw.simulate(HallStaticChain(), 1, initial)
    assert [run[name][0] for name in "PHC"] == pytest.approx([100, 20, 3], rel=1e-14)
    assert run.final == clean.final


def test_a_frame_of_initial_values_is_an_ensemble():
    runs = sw.simulate(HallStaticChain(), 1, pd.DataFrame({"H": [1, 2], "P": [30, 40]}))
    assert runs["P"][:, 0] == pytest.approx([30, 40])
    assert runs.to_xarray()["P"].dims == ("member", "t")


def test_results_are_frozen_picklable_and_readable():
    model = AndersenHerbivore(N_T=50)
    run = sw.simulate(model, 10)
    runs = sw.simulate(
        model.grid(N_T=[1, 50], D=[0.01]), 10, {"y": 0.1}, forcing={"m": lambda t: 0.02}
    )
    for result in (run, runs):
        copy = pickle.loads(pickle.dumps(result))
        assert copy.model == model and repr(copy) == repr(result)
        assert "<table>" in result._repr_html_()
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.t = None
        result["x"][0] = -1
        assert not (result["x"] == -1).any()
        with pytest.raises(KeyError, match="Did you mean 'x'"):
            result["X"]
    assert "Members that failed: 1" in repr(runs)
    assert runs.to_xarray()["x"].attrs["units"] == "mg C/L"
    assert runs.to_xarray()["y"].sel(N_T=50, D=0.01, t=10) == pytest.approx(run.final["y"])
    assert sw.simulate(model, 1, run.to_pandas().iloc[-1])["x"][0] == pytest.approx(run.final["x"])
