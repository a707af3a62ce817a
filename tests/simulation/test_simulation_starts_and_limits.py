"""Default starts, tables, long runs, sliding modes, threads and forks."""

import multiprocessing
import pickle
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sympy
from simulation.small_models import Stiff, one_state, python_only, signed
from sketches import sketch

import stoichweb as sw
from stoichweb.models import AndersenHerbivore, HallStaticChain
from stoichweb.solvers.simulation import handover, lsoda, settings, single

DECAY = one_state(lambda v: -v.a * v.x)
TROUGH = one_state(lambda v: (v.t - 100) * v.x)


def test_a_default_start_is_made_feasible_and_a_given_one_is_kept():
    poor = HallStaticChain(S=1.5)
    assert sw.simulate(poor, 100)["R"].min() > 0
    partly = sw.simulate(poor, 1, {"H": 5})
    assert partly["H"][0] == pytest.approx(5) and partly["R"][0] > 0
    with pytest.raises(sw.SimulationError, match="R is negative at t=0"):
        sw.simulate(poor, 100, poor.initial)
    runs = sw.simulate(poor.grid(S=[1e-3, 1.5, 20]), 1)
    assert (runs.status == "ok").all()
    assert runs["P"][2, 0] == pytest.approx(poor.initial["P"])
    assert runs.at(0)["P"][0] == runs["P"][0, 0] < runs["P"][1, 0] < runs["P"][2, 0]
    assert sw.simulate(HallStaticChain(), 1, forcing={"S": {0: 1}})["R"][0] > 0


@python_only
def test_a_default_is_raised_if_that_is_what_a_budget_needs():
    class Stored(sw.Model):
        x = sw.Species("algae")
        q = sw.Pool("their quota")

        @sw.derived("what is stored beyond the least quota", nonnegative=True)
        def store(self, v):
            return v.q - 5

        def rates(self, v):
            return {"x": v.x * (1 - 5 / v.q), "q": 1 - v.store}

    run = sw.simulate(Stored(), 1)
    assert [run["x"][0], run["q"][0]] == [1, 8]


def test_a_run_goes_on_from_a_density_too_small_for_a_float():
    final = pickle.loads(pickle.dumps(sw.simulate(TROUGH, [0, 100]).final))
    assert final == {"x": 0}
    assert sw.simulate(TROUGH, [100, 200], final).final["x"] == pytest.approx(1, rel=1e-5)
    assert sw.simulate(TROUGH, [100, 200], final | {"x": 0}).final["x"] == 0
    finals = sw.simulate(TROUGH, [0, 100], {"x": [0, 2]}).final
    assert sw.simulate(TROUGH, [100, 200], finals).final["x"] == pytest.approx([0, 2], rel=1e-4)


def test_a_table_keeps_its_labels_and_marks_its_blanks():
    lakes = pd.DataFrame({"a": [1, None, 3]}, index=pd.Index(["A", "B", "C"], name="lake"))
    starts = pd.Series({"C": 30, "B": 20, "A": 10})
    runs = sw.simulate(
        DECAY.samples(lakes), [0, 1], {"x": starts}, events=sw.Event(1, add={"a": 1})
    )
    assert runs.final["x"] == pytest.approx([10 / np.e, np.nan, 30 / np.e**3], nan_ok=True)
    assert runs.status.tolist() == ["ok", "no value for a", "ok"]
    assert runs.events[0][:, 0] == pytest.approx([1, np.nan, 1], nan_ok=True)
    assert runs.to_pandas().loc["C", "x"].tolist() == pytest.approx([30, 30 / np.e**3])
    assert runs.to_xarray()["lake"].values.tolist() == ["A", "B", "C"]
    assert runs.at(2).final["x"] == pytest.approx(30 / np.e**3) and "no value" in repr(runs)


@python_only
def test_a_state_keeps_a_name_that_the_result_also_uses():
    model = sketch(lambda v: {"status": -v.μ * v.status}, "status", μ=1)
    runs = sw.simulate(model, [0, 1], {"status": [1, 2]}, forcing={"\N{MICRO SIGN}": {0: 2}})
    frame = runs.to_pandas()
    assert frame["status"].tolist() == pytest.approx([1, np.exp(-2), 2, 2 * np.exp(-2)])
    assert set(frame["status_"]) == {"ok"} and "parameters" in frame.attrs
    assert runs["\N{MICRO SIGN}"].tolist() == [[2, 2], [2, 2]]


def test_the_result_says_which_method_ran(path):
    expected = {"python": ("LSODA", "batched"), "compiled": ("compiled", "compiled")}[path]
    assert sw.simulate(DECAY, 1).method.startswith(expected[0])
    assert sw.simulate(DECAY.grid(a=[1, 2]), 1).method[1].startswith(expected[1])
    assert sw.simulate(DECAY, 1, method="BDF").method == "BDF"


@python_only
def test_few_members_and_stragglers_run_one_by_one(monkeypatch):
    monkeypatch.setattr(handover, "BATCHED_STEP", 300.0)
    assert set(sw.simulate(DECAY.grid(a=[1, 2]), 1).method) == {"LSODA"}
    spring = sketch(lambda v: {"x": v.k * v.x * (1 - v.y), "y": v.k * v.y * (v.x - 1)}, "x y", k=1)
    runs = sw.simulate(spring.grid(k=[*np.linspace(0.1, 0.2, 400), 10]), [0, 50], [2, 1])
    assert set(runs.method[:-1]) == {"batched Runge-Kutta"} and runs.method[-1] == "LSODA"


@pytest.fixture
def short_segments(monkeypatch):
    """The budgets of a run, at a hundredth of their size."""
    monkeypatch.setattr(settings, "MAX_STEPS", 2000)
    monkeypatch.setattr(single, "_SEGMENT_STEPS", 500)
    monkeypatch.setattr(single, "_SEGMENT_OUTPUTS", 1000)


@python_only
def test_a_long_run_outlasts_the_budget_of_steps_in_fixed_memory(short_segments):
    def peak(end):
        tracemalloc.start()
        run = sw.simulate(AndersenHerbivore(N_T=50), [0, end], max_steps=2000)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used, run

    peak(1)
    (short, _), (long, run) = peak(1000), peak(3000)
    assert long < 1.5 * short
    assert run.switches[-1].time - run.switches[-3].time == pytest.approx(195.600998, abs=1e-4)


@python_only
def test_many_output_times_are_taken_a_block_at_a_time(short_segments):
    run = sw.simulate(DECAY, np.linspace(0, 3, 70_001), events=sw.Event(2, set={"a": 2}))
    np.testing.assert_allclose(np.log(run["x"]), np.minimum(-run.t, 2 - 2 * run.t), atol=1e-9)
    assert (run["a"] == 1 + (run.t >= 2)).all()


@python_only
def test_a_run_that_stalls_still_ends(short_segments):
    with pytest.raises(sw.SimulationError, match="max_steps=2,000"):
        sw.simulate(AndersenHerbivore(N_T=50), [0, 1e9], max_steps=2000)


@pytest.mark.parametrize("path", ["compiled"], indirect=True)
def test_five_species_on_three_resources_need_no_option():
    """Competition as in Huisman & Weissing (1999). In Python it takes over a million steps."""
    K = np.array(
        [[0.2, 0.05, 1, 0.05, 1.2], [0.25, 0.1, 0.05, 1, 0.4], [0.15, 0.95, 0.35, 0.1, 0.05]]
    )
    C = np.array([[0.2, 0.1, 0.1, 0.1, 0.1], [0.1, 0.2, 0.1, 0.1, 0.2], [0.1, 0.1, 0.2, 0.2, 0.1]])

    def rates(v):
        N, R = [v.N1, v.N2, v.N3, v.N4, v.N5], [v.R1, v.R2, v.R3]
        growth = [sympy.Min(*(R[j] / (K[j, i] + R[j]) for j in range(3))) for i in range(5)]
        used = C @ (np.array(growth) * N)
        return {f"N{i + 1}": N[i] * (growth[i] - 0.25) for i in range(5)} | {
            f"R{j + 1}": 0.25 * (10 - R[j]) - used[j] for j in range(3)
        }

    model = sketch(rates, "N1 N2 N3 N4 N5", pools="R1 R2 R3")
    run = sw.simulate(model, 15_000, [0.11, 0.12, 0.13, 0.14, 0.15, 10, 10, 10], compiled=None)
    assert run.method.startswith("compiled")
    held = C @ [run[f"N{i}"][-100:] for i in range(1, 6)]
    assert held + [run[f"R{j}"][-100:] for j in (1, 2, 3)] == pytest.approx(10, rel=1e-6)


def test_growth_averaged_over_a_water_column_keeps_its_digits():
    def rate(v):
        depth = v.x / 10
        return v.x * (sympy.log((100 + v.a) / (100 + v.a * sympy.exp(-depth))) / depth - 0.25)

    column = one_state(rate)
    run = sw.simulate(column, 500, forcing={"a": {0: 1, 200: 100}})
    assert run.final["x"] == pytest.approx(24.375113, rel=1e-7)
    dim = sw.simulate(column.replace(a=20), 300)
    assert dim.final["x"] == pytest.approx(1.2830273e-11, rel=1e-6, abs=0)


def test_a_term_whose_digits_cannot_be_had_is_named():
    model = one_state(lambda v: (sympy.Min(sympy.exp(v.x), 2) - 1) * (v.t - 20) / 4)
    with pytest.raises(sw.SimulationError, match="has lost its digits") as caught:
        sw.simulate(model, 40)
    assert "exp(x)" in caught.value.quantity


def catch(above):
    return lambda v: v.x * (1 - v.x / 100) - sympy.Piecewise((0.8 * v.x, above(v)), (0, True))


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (one_state(catch(lambda v: v.x > 50), initial=10), np.log(9)),
        (one_state(catch(lambda v: v.x > 50 * v.a), sw.Pool, initial=100), 5 * np.log(4 / 3)),
        (one_state(lambda v: -2 * sympy.sign(v.x - v.t), signed), 1 / 3),
        (one_state(lambda v: 1 - sympy.Piecewise((13, v.x > 0), (0, True)), sw.Pool), 1 / 12),
    ],
)
@python_only
def test_a_sliding_mode_is_named_with_its_remedy(model, time):
    with pytest.raises(sw.SimulationError, match="x is sliding.*tanh") as caught:
        sw.simulate(model, 100)
    assert caught.value.time == pytest.approx(time, rel=1e-3)


def test_only_the_member_that_slides_is_marked():
    model = one_state(catch(lambda v: v.x > 50 * v.a), initial=10)
    statuses = sw.simulate(model.grid(a=[1, 3]), 100).status
    assert statuses[0].startswith("x is sliding") and statuses[1] == "ok"


@python_only
def test_an_equilibrium_between_two_formulas_is_not_called_sliding():
    def rates(v):
        x = sympy.Piecewise((1 - v.x, v.x > 1), (2 * (1 - v.x), True))
        return {"x": x, "y": v.y * sympy.cos(v.z), "z": 1}

    with pytest.raises(sw.SimulationError, match="max_steps=300"):
        sw.simulate(sketch(rates, pools="x y z"), 1000, [1, 1, 1], max_steps=300)


def test_the_smooth_threshold_that_the_error_offers_holds():
    def rate(v):
        return v.x * (1 - v.x / 100) - 0.8 * v.x * (1 + sympy.tanh((v.x - 50) / 0.05)) / 2

    assert sw.simulate(one_state(rate, initial=10), 100).final["x"] == pytest.approx(50, rel=1e-3)


def test_a_fixed_catch_empties_a_stock_and_leaves_it_empty():
    def rate(v):
        return 0.3 * v.x * (1 - v.x / 150) - sympy.Piecewise((13, v.x > 0), (0, True))

    assert sw.simulate(one_state(rate, initial=100), 200).final["x"] == 0


@python_only
@pytest.mark.parametrize("method", [None, "LSODA"])
def test_radau_takes_over_from_lsoda_unless_that_was_asked_for(method, monkeypatch):
    monkeypatch.setattr(lsoda, "_MOST_TRIES", 1)  # so that it gives up at its first bad step
    if method:
        with pytest.raises(sw.SimulationError, match="too fast"):
            sw.simulate(Stiff(), 5, method=method)
    else:
        run = sw.simulate(Stiff(), 5)
        assert run.method == "Radau" and run.final["y"] == pytest.approx(np.exp(-5))
        assert run.final["x"] == pytest.approx(np.exp(-5) / (1 - 1e-4), rel=1e-6)


def test_threads_get_the_serial_results_and_leak_no_warning():
    pole = one_state(lambda v: -v.a / v.x, signed)

    def end_of(a):
        with pytest.raises(sw.SimulationError) as caught:
            sw.simulate(pole.replace(a=a), 1)
        return caught.value.time, sw.simulate(Stiff(k=1e4 * a), 5).final

    serial = [end_of(a) for a in (1, 2, 3, 4)]
    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        assert list(pool.map(end_of, (1, 2, 3, 4))) == serial
        assert warnings.filters == filters and not seen


@python_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_fork_while_another_thread_integrates_does_not_hang(monkeypatch):
    inside, forked, jacobian = threading.Event(), threading.Event(), single.Flow.jacobian

    def waiting(*arguments):
        inside.set()
        forked.wait()
        return jacobian(*arguments)

    monkeypatch.setattr(single.Flow, "jacobian", waiting)
    thread = threading.Thread(target=sw.simulate, args=(Stiff(), 5))
    thread.start()
    assert inside.wait(30)
    child = multiprocessing.get_context("fork").Process(target=sw.simulate, args=(DECAY, 1))
    child.start()
    forked.set()
    thread.join()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
