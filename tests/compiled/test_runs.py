"""`simulate` on the compiled path: that it is taken, when, and what happens where it can't be."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallStaticChain
from stoichweb.solvers.simulation.compiled import costs

pytest.importorskip("numba")

EXPLICIT, STIFF = "compiled Runge-Kutta", "compiled Rosenbrock"


def logistic():
    """Return a model with equations of its own, which no other test has used."""

    class Logistic(sw.Model):
        N = sw.Species("density", initial=1)
        r = sw.Parameter(1, "growth rate")

        def rates(self, v):
            return {"N": v.r * v.N * (1 - v.N / 10)}

    return Logistic()


def assert_paths_agree(model, times, rel=1e-6, **options):
    ours = sw.simulate(model, times, compiled=True, **options)
    plain = sw.simulate(model, times, compiled=False, rtol=1e-11, **options)
    assert set(np.ravel(ours.method)) <= {EXPLICIT, STIFF}
    for name in ours.model.state_names:
        np.testing.assert_allclose(ours[name], plain[name], rtol=rel, err_msg=name)
    return ours, plain


@pytest.mark.parametrize("name", ["HallGrazersQuota", "InedibleProducerShading", "LerouxLoreau"])
def test_models_with_pools_stay_in_the_kernel(name):
    assert_paths_agree(sw.models.catalogue()[name](), 100)


def test_an_experiment_stays_in_the_kernel():
    ours, plain = assert_paths_agree(
        AndersenHerbivore(N_T=50),
        np.linspace(0, 300, 31),
        forcing={"k_max": lambda t: 1 + 0.3 * np.sin(t / 9), "D": {50: 0.3, 51: 0.01}},
        events=[sw.Event([0, 20, 300], scale={"y": 0.5}), sw.Event(40, set={"m": 0.01})],
        extinction={"x": 1e-4},
    )
    assert ours.extinctions["x"] == pytest.approx(plain.extinctions["x"], rel=1e-8)
    assert [each.time for each in ours.switches] == pytest.approx([s.time for s in plain.switches])
    assert ours.switches


def test_only_the_stiff_members_use_the_stiff_method():
    runs, _ = assert_paths_agree(logistic().grid(r=[0.01, 0.02, 1e3, 1e6]), [0, 50, 100])
    assert runs.method.tolist() == [EXPLICIT, EXPLICIT, STIFF, STIFF]


def test_a_member_that_fails_is_explained_by_python():
    grid = AndersenHerbivore().grid(N_T=[2, 10, 50])
    runs = sw.simulate(grid, [0, 50], {"x": 0.5, "y": 0.1}, compiled=True)
    assert runs.status.tolist() == ["N_x is negative at t=0", "ok", "ok"]
    assert runs.method[0] == "LSODA" and set(runs.method[1:]) <= {EXPLICIT, STIFF}


def test_a_quantity_that_is_undefined_only_at_the_start_is_noticed():
    class Mean(type(logistic())):
        @sw.derived("mean rate of gain")
        def gain(self, v):
            return (v.N - 1) / v.t

    with pytest.raises(sw.SimulationError, match="gain is undefined at t=0"):
        sw.simulate(Mean(), 1, compiled=True)


def test_a_ratio_of_two_species_below_the_floor_is_noticed_between_outputs():
    class Ratio(sw.Model):
        x, y = sw.Species("prey", initial=1), sw.Species("predator", initial=1)

        def rates(self, v):
            season = -4 * sympy.cos(v.t / 300)
            return {"x": v.x * (season + v.y / (v.x + v.y)), "y": v.y * (season + 0.6)}

    with pytest.raises(sw.SimulationError, match="below 1e-260"):
        sw.simulate(Ratio(), [0, 800], compiled=True)


def test_an_exotic_function_falls_back():
    class Bessel(sw.Model):
        N = sw.Species("density", initial=1)

        def rates(self, v):
            return {"N": v.N * -sympy.Ei(v.N)}

    run = sw.simulate(Bessel(), 100, compiled=True)
    assert run.method == "LSODA" and run.final["N"] == pytest.approx(0.3725074107813666)


def test_a_huge_model_falls_back(monkeypatch):
    monkeypatch.setattr(costs, "MOST_NODES", 3)
    assert sw.simulate(logistic(), 1, compiled=True).method == "LSODA"


def test_a_few_dozen_calls_repay_compiling():
    model = logistic()
    methods = [sw.simulate(model, [0, 1]).method for _ in range(60)]
    assert set(methods[:24]) == {"LSODA"} and set(methods[50:]) == {EXPLICIT}
    assert sw.simulate(model, [0, 1], compiled=False).method == "LSODA"


def test_a_large_ensemble_repays_compiling_and_a_small_one_does_not():
    model = logistic()
    assert EXPLICIT not in sw.simulate(model.grid(r=np.linspace(1, 2, 20)), [0, 1]).method
    assert (sw.simulate(model.grid(r=np.linspace(1, 2, 20_000)), [0, 1]).method == EXPLICIT).all()


def test_threads_give_the_same_bits():
    grid = HallStaticChain().grid(S=np.linspace(5, 30, 700))
    with ThreadPoolExecutor(3) as executor:
        threaded = sw.simulate(grid, [0, 100], compiled=True, executor=executor)
    serial = sw.simulate(grid, [0, 100], compiled=True)
    assert STIFF in serial.method and (serial["P"] == threaded["P"]).all()


@pytest.mark.parametrize("lanes", [1, 4, 8, 16])
def test_the_work_array_is_whole_and_aligned_for_any_processor(lanes):
    from stoichweb.solvers.simulation.compiled.integration import _aligned_zeros

    arrays = [_aligned_zeros(rows, lanes) for rows in range(1, 200)]
    assert [each.shape for each in arrays] == [(rows, lanes) for rows in range(1, 200)]
    assert {each.ctypes.data % 64 for each in arrays} == {0}


def test_ctrl_c_from_another_thread_ends_a_long_run():
    model = AndersenHerbivore(N_T=50)
    sw.simulate(model, 1, compiled=True)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])  # it needs the GIL
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    start = time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            sw.simulate(model, [0, 1e8], compiled=True, max_steps=10**9)  # a minute or more
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.process_time() - start < 10


def in_new_process(code, **environment):
    code = f"import sys\n{code}"
    done = subprocess.run(
        [sys.executable, "-W", "ignore::DeprecationWarning", "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.splitlines()


def test_without_numba_everything_runs_and_asking_for_it_names_the_extra():
    lines = in_new_process("""
sys.modules["numba"] = sys.modules["llvmlite"] = None
import stoichweb as sw
model = sw.models.LoladzeGrazer()
print({sw.simulate(model, [0, 1]).method for _ in range(60)})
try:
    sw.simulate(model, 1, compiled=True)
except sw.MissingExtraError as error:
    print(error)""")
    assert lines[0] == "{'LSODA'}" and "stoichweb[fast]" in lines[1]


@pytest.mark.parametrize("fault", ["no folder", "full disk"])
def test_a_cache_that_cannot_be_written_is_done_without(fault, monkeypatch, tmp_path):
    from numba.core import caching

    from stoichweb.solvers.simulation.compiled import kernel

    def refuse(*arguments):
        raise OSError("read-only file system")

    def double(x):
        return 2 * x

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    if fault == "no folder":
        monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    else:
        monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert kernel._cached(double)(21) == 42
