import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sketches import states

import stoichweb as sw
from stoichweb.core.declarations import range_of
from stoichweb.core.system import system_of
from stoichweb.models import AndersenHerbivore, HallGrazers, HallStaticChain

MODELS = [cls() for cls in sw.models.catalogue().values()] + [
    AndersenHerbivore(growth="logistic"),
    sw.models.LerouxLoreau(feeding="donor"),
]


def random_batch(model, size=12):
    """Move every parameter by up to 50%. Some members keep round values, and some get a zero."""
    random = np.random.default_rng(0)
    declared = system_of(model).parameters
    factors = random.uniform(0.5, 1.5, (len(declared), size))
    factors[:, :4] = 1
    factors[random.choice(len(declared), 3, replace=False), range(3)] = 0
    values = {
        name: np.minimum(model.parameters[name] * factor, range_of(declared[name])[1])
        for name, factor in zip(declared, factors, strict=True)
    }
    return model.samples(**values)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_each_member_equals_the_call_on_one_model(model):
    batch = random_batch(model)
    found, steady = sw.equilibria(batch), sw.steady_state(batch)
    for i in range(batch.shape[0]):
        if found.status[i] == "not isolated":
            with pytest.raises(sw.NotIsolatedError):
                sw.equilibria(batch.at(i))
            assert found.count[i] == -1
            continue
        alone = sw.equilibria(batch.at(i))
        assert (found.count[i], found.complete[i]) == (len(alone), alone.complete)
        assert found.stable_count[i] == len(alone.stable)
        np.testing.assert_allclose(states(found.at(i)), states(alone), rtol=1e-10)
        for ours, theirs in zip(found.at(i), alone, strict=True):
            assert ours.limitation == theirs.limitation
            assert ours.stability.verdict == theirs.stability.verdict
        for name in system_of(model).quantities:
            expected = alone.stable[0][name] if len(alone.stable) == 1 else np.nan
            assert steady[name][i] == pytest.approx(expected, rel=1e-9, nan_ok=True)


def test_the_andersen_map_has_the_known_numbers_of_interior_equilibria():
    grid = AndersenHerbivore().grid(N_T=np.linspace(2, 60, 100), D=np.linspace(0.001, 0.06, 100))
    found = sw.equilibria(grid)
    assert found.complete.all()
    assert np.bincount(found.count.ravel() - 2).tolist() == [1333, 5558, 3109]


def test_regimes_name_the_community_or_say_why_not():
    batch = AndersenHerbivore().samples(N_T=[10, 10, 50, 16.9, 10], D=[0.01, 0.05, 0.01, 0.05, 2])
    expected = ["x+y (y: nutrient)", "x", "none stable", "several stable states", "no species"]
    assert sw.equilibria(batch).regime.tolist() == expected
    steady = sw.steady_state(batch)
    assert steady.status.tolist() == ["ok", "ok", *expected[2:4], "ok"]
    assert steady.limitation["y"].tolist() == ["nutrient", "", "", "", ""]
    assert np.isnan(steady["k"]).tolist() == [False, False, True, True, False]


def test_a_degenerate_member_is_marked_and_the_rest_go_on():
    found = sw.equilibria(HallGrazers(d=0.15, S=5).grid(q2=[0.03, 0.04, 0.08]))
    assert found.status.tolist() == ["ok", "not isolated", "ok"]
    with pytest.raises(sw.NotIsolatedError):
        found.at(1)
    table = found.to_pandas()
    assert table.query("q2 == 0.04")["A"].isna().tolist() == [True]


def test_a_member_with_too_many_pieces_is_marked(monkeypatch):
    class Pool(HallGrazers):
        pass

    monkeypatch.setattr("stoichweb.solvers.equilibria.algebra.pieces.MAX_PIECES", 20)
    pool = Pool(q=(0.04, 0.06, 0.08), d=(0.15, 0.12, 0.1))
    batch = pool.samples(q2=[0.06, 0.04], q3=[0.08, 0.04], d2=[0.12, 0.15], d3=[0.1, 0.15])
    assert sw.equilibria(batch).status.tolist() == ["ok", "too large"]
    assert sw.steady_state(batch).status.tolist() == ["ok", "not isolated"]
    assert sw.steady_state(batch).complete.tolist() == [True, False]
    with pytest.raises(sw.TooLargeError):
        sw.equilibria(batch).at(1)


def test_samples_keep_a_tables_index_and_refuse_rows_that_do_not_match():
    table = pd.DataFrame({"S": [20, 2], "e": [0.6, 0.5]}, index=["rich", "poor"])
    lakes = HallStaticChain().samples(**table)
    joined = table.assign(pti=sw.trophic_indices(lakes).to_pandas()["pti"])
    assert joined["pti"].to_dict() == pytest.approx({"rich": 14.6747475, "poor": 1})
    assert sw.equilibria(lakes).to_pandas().index.tolist() == ["rich"] * 4 + ["poor"] * 3
    assert sw.steady_state(lakes).to_xarray()["present"].sel(sample="poor") == "P+H"
    assert "poor" in repr(sw.steady_state(lakes))
    with pytest.raises(ValueError, match="different indices"):
        HallStaticChain().samples(S=table["S"], e=table["e"].sort_values())


def test_tables_are_tidy_and_datasets_have_units():
    grid = HallStaticChain().grid(S=[2, 20], e=[0.4, 0.6, 0.8])
    row = sw.steady_state(grid).to_pandas().query("S == 20 and e == 0.6").iloc[0]
    assert (row["P"], row["H_limitation"]) == (pytest.approx(917.171717), "nutrient")
    assert len(sw.equilibria(grid).to_pandas()) == sw.equilibria(grid).count.sum()
    dataset = sw.trophic_indices(grid).to_xarray()
    assert dataset["pti"].sel(S=20, e=0.6) == pytest.approx(14.6747475)
    assert (dataset["S"].attrs["units"], dataset["pti"].attrs["units"]) == ("µg P/L", "1")
    samples = sw.equilibria(HallStaticChain().samples(S=[2, 20], e=[0.6, 0.6])).to_xarray()
    assert samples["count"].dims == samples["S"].dims == ("sample",)


@pytest.mark.parametrize("verb", [sw.equilibria, sw.steady_state, sw.trophic_indices])
@pytest.mark.parametrize("subject", [HallStaticChain(), HallStaticChain().grid(S=[2, 20])])
def test_results_print_pickle_and_are_frozen(verb, subject):
    result = verb(subject)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "<table>" in result._repr_html_()
    assert result.model == HallStaticChain()
    with pytest.raises(AttributeError):
        result.model = None


def assert_equals_serial(executor):
    class Local(HallStaticChain):  # a class that no worker can import
        m = 0.06

    grid = Local().grid(S=np.linspace(0, 50, 90), e=np.linspace(0, 1, 70))
    for verb in (sw.equilibria, sw.steady_state, sw.trophic_indices):
        assert verb(grid, executor=executor).to_pandas().equals(verb(grid).to_pandas())


def test_a_process_pool_gives_the_serial_results():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_equals_serial(pool)


def test_a_thread_pool_gives_the_serial_results():
    with ThreadPoolExecutor(3) as pool:
        assert_equals_serial(pool)


def test_a_dask_cluster_gives_the_serial_results():
    distributed = pytest.importorskip("dask.distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_equals_serial(client.get_executor())


def test_progress_counts_the_members(capsys):
    sw.steady_state(HallStaticChain().grid(S=np.linspace(1, 50, 777)), progress=True)
    assert "777/777" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: m.grid(S=range(10**12)), "limit is 10,000,000"),
        (lambda m: m.grid(s=[1, 2]), "Did you mean 'S'"),
        (lambda m: m.grid(S=[1, -2]), "S=-2.0 is outside"),
        (lambda m: m.grid(S=[1, np.nan]), "S=nan is outside"),
        (lambda m: m.grid(S=[1, "2"]), "S='2' is not a number"),
        (lambda m: m.grid(S=np.ma.array([1, 2], mask=[0, 1])), "S=nan is outside"),
        (lambda m: m.grid(S=[]), "at least one value"),
        (lambda m: m.grid(S=3), "needs a sequence"),
        (lambda m: m.grid(q=[(0.1, 0.2)]), "name them: q1, q2"),
        (lambda m: m.grid(q=[0.1, 0.2], q2=[0.3]), "same value"),
        (lambda m: m.samples(S=[1, 2], L=[1, 2, 3]), "S has 2, L has 3"),
        (lambda m: m.grid(S=[1, 2]).at(2), "not a position"),
        (lambda m: AndersenHerbivore().grid(growth=["logistic"]), "is an option"),
        (lambda m: sw.equilibria(m.grid(S=[1]), executor=4), "no submit method"),
        (lambda m: sw.equilibria(HallGrazers), r"Write HallGrazers\(\)"),
        (lambda m: sw.steady_state(m)["g1"], "Did you mean 'G1'"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(sw.StoichwebError, match=message) as caught:
        make(HallGrazers())
    assert isinstance(caught.value, ValueError | TypeError)


def test_a_trait_varies_by_element_or_all_together():
    assert HallGrazers().grid(q2=[0.05, 0.06]).at(1) == HallGrazers(q=(0.04, 0.06))
    assert HallGrazers().grid(e=[0.5, 0.6], S=3).at(0) == HallGrazers(e=(0.5, 0.5), S=3)
