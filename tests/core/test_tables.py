"""Tables in and out, through every verb that takes a batch."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sketches import sketch

import stoichweb as sw
from stoichweb.core.estimates import samples_with_starts

CHAIN = sw.models.HallStaticChain(m_C=0.11)
NAMED = pd.Index(["North", "Long", "Mill"], name="lake")
NESTED = pd.MultiIndex.from_tuples([("b", 2), ("a", 1), ("a", 2)], names=["lake", "year"])
# Each verb, and one of its numeric columns.
VERBS = {
    "equilibria": (sw.equilibria, "P"),
    "steady_state": (sw.steady_state, "P"),
    "trophic_indices": (sw.trophic_indices, "pti"),
    "simulate": (lambda batch: sw.simulate(batch, [0, 1]), "P"),
    "long_run": (sw.long_run, "P"),
}
every_verb = pytest.mark.parametrize(("verb", "column"), VERBS.values(), ids=VERBS)


def lakes(index=NAMED, S=(8, 15, 40)):
    return pd.DataFrame({"S": S, "e": [0.5, 0.7, 0.6]}, index=index)


@every_verb
@pytest.mark.parametrize("index", [NAMED, NESTED], ids=["named", "nested"])
def test_an_index_and_columns_of_text_reach_every_table(verb, column, index):
    table = lakes(index).assign(basin=["x", "y", "z"])
    result = verb(CHAIN.samples(table))
    frame, dataset = result.to_pandas(), result.to_xarray()
    labels = frame[["S", "e", "basin"]].drop_duplicates()
    pd.testing.assert_frame_equal(labels, table, check_dtype=False)
    for level in index.names:
        assert dataset[level].values.tolist() == index.get_level_values(level).tolist()
    assert dataset["basin"].values.tolist() == ["x", "y", "z"]
    assert dataset["S"].sel(sample=index[1]) == 15
    assert "lake" in repr(result)


@every_verb
@pytest.mark.parametrize(
    "S",
    [[8, np.nan, 40], pd.array([8, None, 40], dtype="Int64"), [8, pd.NA, 40], [8, " ", 40]],
    ids=["nan", "nullable", "NA", "space"],
)
def test_a_blank_cell_marks_its_row_and_the_others_are_answered(verb, column, S):
    result = verb(CHAIN.samples(lakes(S=S)))
    assert result.status.tolist() == ["ok", "no value for S", "ok"]
    frame = result.to_pandas()
    assert frame.loc[["Long"], column].isna().all()
    expected = verb(CHAIN.samples(lakes().drop("Long"))).to_pandas()
    assert frame.drop("Long")[column].tolist() == pytest.approx(expected[column].tolist())
    assert result.to_xarray()["status"].sel(sample="Long") == "no value for S"
    assert "no value for S" in repr(result)


def test_members_after_a_blank_keep_their_positions():
    batch = CHAIN.samples(lakes(S=[np.nan, 15, 40]))
    mill = CHAIN.replace(S=40, e=0.6)
    assert batch.at(2) == mill
    assert sw.equilibria(batch).at(2).stable[0]["P"] == pytest.approx(sw.steady_state(mill)["P"])
    assert sw.simulate(batch, 1).at(2).model == mill
    with pytest.raises(sw.BadValueError, match="no value for S"):
        batch.at(0)


def test_a_path_is_read_and_keywords_add_to_it(tmp_path):
    path = tmp_path / "lakes.csv"
    path.write_text("lake,S,e\nNorth,8,0.5\nLong,,0.7\n")
    frame = sw.steady_state(CHAIN.samples(path, m=0.04)).to_pandas()
    assert frame["lake"].tolist() == ["North", "Long"]
    assert frame["status"].tolist() == ["ok", "no value for S"]
    assert frame["P"][0] == pytest.approx(sw.steady_state(CHAIN.replace(S=8, e=0.5, m=0.04))["P"])


def test_an_option_may_fill_a_column():
    table = pd.DataFrame({"I": [1, 2], "feeding": "donor"})
    assert sw.models.LerouxLoreau().samples(table).model.feeding == "donor"
    with pytest.raises(sw.BadValueError, match="one batch for each choice"):
        sw.models.LerouxLoreau().samples(table.assign(feeding=["donor", "lotka-volterra"]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lakes().rename(columns={"S": "s"}), "Did you mean 'S'.*set_index"),
        (lakes().assign(depth=3), "'depth' is not a parameter"),
        (lakes().assign(depth=[1, "<5", 3]), "'depth' is not a parameter"),
        (lakes().set_index("S"), "only columns set values"),
        (lakes().assign(P=3), "initial="),
        (lakes(S=[8, -1, 40]), "S=-1.0 is outside.*in the row Long"),
        (lakes(S=[8, "<5", 40]), "'<5' is not a number.*in the row Long"),
        (lakes(S=np.nan), "Every row has a blank.*no value for S"),
        (pd.concat([lakes(), lakes()], axis=1), "S is given twice"),
        (lakes().iloc[:0], "at least one value"),
        (np.ones((3, 2)), "takes a pandas DataFrame"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(table, message):
    with pytest.raises(sw.StoichwebError, match=message):
        CHAIN.samples(table)


@pytest.mark.parametrize("index", [NAMED, NESTED, pd.RangeIndex(3)])
def test_starts_are_matched_to_rows_by_label(index):
    batch, starts = CHAIN.samples(lakes(index)), pd.Series([10, np.nan, 30], index=index)
    runs = sw.simulate(batch, [0, 1], initial={"P": starts.iloc[[2, 0, 1]]})
    assert runs["P"][[0, 2], 0] == pytest.approx([10, 30])
    assert runs.status[1] == "no value for initial P"
    with pytest.raises(sw.BadValueError, match="can't be matched"):
        sw.simulate(batch, 1, initial={"P": starts.iloc[[0, 0, 1]]})


def test_the_levels_of_an_index_are_matched_by_name():
    index = pd.MultiIndex.from_tuples([(1, 2), (2, 1), (1, 1)], names=["lake", "year"])
    starts = pd.Series([10, 20, 30], index=index).swaplevel()
    runs = sw.simulate(CHAIN.samples(lakes(index)), [0, 1], initial={"P": starts})
    assert runs["P"][:, 0] == pytest.approx([10, 20, 30])


def test_members_may_carry_their_own_default_starts():
    batch = samples_with_starts(CHAIN, {"S": np.array([8, 9])}, {"P": np.array([3, 4])})
    assert batch.at(1).initial["P"] == 4
    assert sw.simulate(batch, 1)["P"][:, 0] == pytest.approx([3, 4])
    assert sw.simulate(batch, 1, initial={"P": 5})["P"][:, 0] == pytest.approx([5, 5])


@pytest.mark.parametrize(
    "name", ["status", "present", "regime", "complete", "verdict", "sample", "member", "count"]
)
def test_a_name_that_results_also_use_stays_with_the_model(name):
    as_state = sketch(lambda v: {name: v[name] * (v.K - v[name])}, name, K=2)
    batch = as_state.samples(K=[2, 3])
    steady, runs = sw.steady_state(batch), sw.simulate(batch, [0, 40])
    for table in (steady.to_pandas(), steady.to_xarray()):
        assert np.asarray(table[name]) == pytest.approx([2, 3])
        assert list(np.asarray(table["status_" if name == "status" else "status"])) == ["ok"] * 2
    assert sorted(sw.equilibria(batch).to_pandas()[name]) == pytest.approx([0, 0, 2, 3])
    assert sorted(sw.equilibria(as_state).to_pandas()[name]) == pytest.approx([0, 2])
    assert sw.steady_state(as_state).to_pandas()[name] == pytest.approx(2)
    assert runs.to_pandas()[name].tolist() == pytest.approx([1, 2, 1, 3])
    assert runs.to_xarray()[name].values[:, 1] == pytest.approx([2, 3])

    as_parameter = sketch(lambda v: {"x": v.x * (v[name] - v.x)}, "x", **{name: 2})
    for batch in (as_parameter.samples(**{name: [2, 3]}), as_parameter.grid(**{name: [2, 3]})):
        for result in (sw.steady_state(batch), sw.equilibria(batch), sw.simulate(batch, [0, 1])):
            assert set(result.to_pandas()[name]) == set(result.to_xarray()[name].values) == {2, 3}


@pytest.mark.parametrize("name", ["case", "P", "S", "t", "sample"])
def test_an_index_may_have_the_name_of_a_column(name):
    batch = CHAIN.samples(lakes(NAMED.rename(name)))
    for verb, column in VERBS.values():
        result = verb(batch)
        assert result.to_pandas().index.name == name
        assert result.to_pandas()[column].dtype == float
        assert result.to_xarray()["S"].sel(sample="Mill") == 40


@every_verb
def test_what_is_handed_out_can_be_written_to_without_harm(verb, column):
    table = lakes()
    result = verb(CHAIN.samples(table))
    before = result.to_pandas()
    dataset, frame = result.to_xarray(), result.to_pandas()
    for name in dataset.data_vars:
        if dataset[name].dtype == float:
            dataset[name] *= 2
    dataset["S"].values[:] = 0
    frame.iloc[0] = frame.iloc[-1]
    frame.index.name = "other"
    result.status[:] = "?"
    result.batch.varied["S"][:] = 0
    table.iloc[0] = 0
    pd.testing.assert_frame_equal(result.to_pandas(), before)


def test_scipy_finds_sobol_indices_of_an_index():
    def pti(x):
        indices = sw.trophic_indices(CHAIN.samples(S=x[0], m=x[1]))
        assert indices["pti"].tolist() == indices.pti.tolist()
        return indices.pti

    dists = [stats.uniform(20, 20), stats.uniform(0.05, 1e-6)]
    found = stats.sobol_indices(func=pti, n=64, dists=dists, random_state=np.random.default_rng(0))
    assert found.total_order == pytest.approx([1, 0], abs=0.15)


@every_verb
def test_a_batchs_tables_say_where_they_came_from(verb, column, tmp_path):
    result = verb(CHAIN.samples(lakes()))
    result.to_xarray().to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as stored:
        assert stored.attrs == json.loads(json.dumps(result.to_pandas().attrs))
        values = json.loads(stored.attrs["parameters"])
        assert stored.attrs["model"] == "HallStaticChain(m_C=0.11)"
        assert stored.attrs["stoichweb_version"] == sw.__version__
    assert (values["m_C"], values["r"], "S" in values) == (0.11, 1, False)


@pytest.mark.parametrize(
    "ask",
    [
        sw.equilibria,
        sw.steady_state,
        sw.trophic_indices,
        lambda model: sw.simulate(model, 1),
        lambda model: sw.bifurcations(model, "S", 1, 3),
    ],
)
def test_other_tables_say_where_they_came_from(ask):
    assert json.loads(ask(CHAIN).to_pandas().attrs["parameters"])["m_C"] == 0.11


def test_a_pint_quantity_is_converted_to_the_declared_unit():
    units = pytest.importorskip("pint").UnitRegistry()
    hourly = 1 / units.hour
    assert CHAIN.replace(m=0.01 * hourly).m == pytest.approx(0.24)
    assert CHAIN.grid(m=[0.01, 0.02] * hourly).varied["m"] == pytest.approx([0.24, 0.48])
    assert sw.models.HallGrazers(d=[0.01, 0.02] * hourly).d == pytest.approx((0.24, 0.48))
    assert sw.Parameter(np.eye(2) * hourly, "flow", unit="1/day").default[0] == pytest.approx(
        (24, 0)
    )
    assert sw.Species("algae", unit="mg/L", initial=2 * units("g/L")).initial == pytest.approx(2000)
    with pytest.raises(sw.BadValueError, match="can't be converted"):
        CHAIN.replace(m=1 * units.metre)


@pytest.mark.parametrize("typed", ["\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
def test_the_micro_sign_names_a_parameter_or_state_in_every_verb(typed):
    x = f"x{typed}"
    model = sketch(lambda v: {x: v[x] * (v[typed] - v[x])}, x, **{typed: 2})
    assert sw.simulate(model, 30, {x: 0.5}, forcing={typed: {0: 2, 1: 3}})[x][-1] == pytest.approx(
        3
    )
    events = [sw.Event(1, set={typed: 4}, scale={x: 0.5})]
    assert sw.simulate(model, 30, events=events, extinction={x: 1e-9}).final[x] == pytest.approx(4)
    assert sw.bifurcations(model, typed, -1, 1).points[0].value == pytest.approx(0, abs=1e-8)
