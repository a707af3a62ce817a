"""A fit says when it can't be trusted, and refuses bad input by column and row."""

import numpy as np
import pandas as pd
import pytest
from fitting.fit_models import Chemostat, Growth, Logistic, chemostat, fit_growth, growth_data

import stoichweb as sw
from stoichweb.analysis.fitting import predictions, search
from stoichweb.core.errors import StoichwebWarning

DATA = growth_data()
SERIES = {"observe": ["x"], "time": "day", "noise": "lognormal"}


def says(fit, words):
    return any(words in each for each in fit.caveats)


def test_a_value_at_its_bound():
    fit = fit_growth(DATA, free={"r": (0.01, 0.28), "x": (0.01, 100)})
    assert says(fit, "r is at its upper bound, 0.28")
    assert fit.interval("r")[1] == 0.28
    with pytest.warns(StoichwebWarning, match="rough guide"):
        assert fit.samples(100).varied["r"].max() <= 0.28


@pytest.mark.parametrize("noise", [0.1, 0])
def test_a_product_is_identified_and_its_factors_are_not(noise):
    data = growth_data(noise)
    fit = fit_growth(data, free={"r": (0.01, 5), "light": (0.5, 2), "x": (0.01, 100)})
    assert [each[:45] for each in fit.caveats] == ["The data can't identify r and light apart, bu"]
    assert (fit.errors["r"], fit.interval("r")) == (np.inf, (0.01, 5))
    assert fit.interval("x") == pytest.approx(fit_growth(data).interval("x"), rel=1e-4)
    with pytest.warns(StoichwebWarning):
        drawn = fit.samples(300).varied
    assert np.ptp(drawn["light"]) > 1.3
    np.testing.assert_allclose(drawn["r"] * drawn["light"], 0.3, rtol=0.15)


def test_a_capacity_that_was_never_approached_has_no_upper_limit():
    free = {"r": (0.01, 5), "K": (1, 1e6), "x": (0.01, 100)}
    fit = sw.fit(Logistic(), DATA, free=free, starts=2, **SERIES)
    low, high = fit.interval("K")
    assert (DATA.x.max() < low < 1e4, high) == (True, 1e6)
    assert says(fit, "can't identify K") or says(fit, "K is at its upper bound")


def test_a_nutrient_that_never_limits():
    data = pd.DataFrame({"D": np.linspace(0.1, 0.9, 8), "S_P": 1.0, "S_N": 100.0})
    data["X"] = chemostat(data, 1, 0.5, 1) * [1.01, 0.99, 1, 1.02, 0.98, 1, 1.01, 0.99]
    free = {"q_P": (0.01, 10), "q_N": (0.01, 30)}
    fit = sw.fit(Chemostat(), data, free=free, observe=["X"], given=data.columns[:3], starts=2)
    assert says(fit, "can't identify q_N")
    assert (fit.errors["q_N"], fit.interval("q_N")) == (np.inf, (0.01, 30))
    assert fit.errors["q_P"] < 0.01


def test_a_rival_optimum_is_named_and_lies_in_the_interval():
    class Niche(sw.Model):
        x = sw.Species("algae", initial=2)
        best = sw.Parameter(21, "best temperature")

        def rates(self, v):
            return {"x": v.x * (1.3 - (v.best - 20) ** 2 / 25)}

    fit = sw.fit(Niche(), DATA, free={"best": (5, 35)}, starts=6, **SERIES)
    assert says(fit, f"rival optimum, with best = {40 - fit.values['best']:.4g}")
    assert fit.interval("best") == pytest.approx((15, 25), abs=0.1)


def test_a_search_goes_on_until_enough_agree(monkeypatch):
    monkeypatch.setattr(search, "FEWEST_STARTS", 2)
    monkeypatch.setattr(predictions, "numba_imports", lambda: False)
    fit = fit_growth(DATA, starts=None)
    assert (fit.agreed, fit.starts) == (5, 5)
    assert says(fit_growth(DATA, starts=1), "Only 1 of 1 starts")


def test_correlated_residuals_and_too_much_scatter():
    data = growth_data(n=30)
    assert says(fit_growth(data.assign(x=data.x.clip(upper=99))), "x are correlated along time")
    assert says(fit_growth(data, sigma=0.03), "times what sigma= allows")
    assert fit_growth(data, sigma=0.1).caveats == ()


def test_trials_that_explode_do_not_end_the_fit():
    class Explosive(sw.Model):
        x = sw.Species("algae")
        r = sw.Parameter(5, "growth rate")

        def rates(self, v):
            return {"x": v.r * v.x**2}

    data = {"day": [0, 3, 6, 9], "x": [1, 1 / 0.7, 1 / 0.4, 1 / 0.1]}
    fit = sw.fit(Explosive(), data, free={"r": (0.01, 9)}, starts=2, **SERIES)
    assert fit.values["r"] == pytest.approx(0.1)
    with pytest.warns(StoichwebWarning, match="NaN"):
        assert fit.predict([5, 11]).x.isna().tolist() == [False, True]
    with pytest.raises(sw.FitError, match="fails at every start.*t=3, for row 1"):
        sw.fit(Explosive(), data, free={"r": (1, 9)}, starts=1, **SERIES)


def test_values_that_overdraw_a_budget_are_not_fitted():
    class Limited(Growth):
        @sw.derived("free nutrient", nonnegative=True)
        def R(self, v):
            return 30 - v.x

    fit = sw.fit(Limited(), DATA, free={"r": (0.01, 5)}, initial={"x": 2}, starts=2, **SERIES)
    assert fit.values["r"] == pytest.approx(np.log(15) / 11, rel=1e-3)
    assert says(fit, "fails just beyond the fitted r")


def test_dates_durations_replicates_and_files_give_the_same_fit(tmp_path):
    expected, durations = fit_growth(DATA).values["r"], pd.to_timedelta(DATA.day, unit="D")
    dates = pd.Timestamp("2024-03-25") + durations
    path = tmp_path / "counts.csv"
    DATA.assign(day=dates).to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    for data in (DATA.assign(day=durations), DATA.assign(day=dates.astype(str)), path):
        fit = fit_growth(data)
        assert fit.values["r"] == pytest.approx(expected)
    assert fit.predict(["2024-03-25"]).x[0] == pytest.approx(fit.values["x"])
    earlier = fit_growth(DATA.assign(day=dates).set_index("day"), start="2024-03-24")
    assert earlier.values["x"] == pytest.approx(fit.values["x"] / np.exp(expected))

    class Hourly(Growth):
        time_unit = "hours"

    free = {"r": (1e-3, 1), "x": (0.01, 100)}
    hourly = sw.fit(Hourly(), DATA.assign(day=dates), free=free, starts=1, **SERIES)
    assert hourly.values["r"] == pytest.approx(expected / 24)
    wide = DATA.assign(x=DATA.x * 2, y=DATA.x / 2)
    assert fit_growth(wide, observe={"x": ["x", "y"]}).values["r"] == pytest.approx(expected)


def test_an_initial_column_gives_its_earliest_value_and_blank_rows_are_reported():
    data = DATA.assign(x=DATA.x.mask(DATA.day == 4))[::-1]
    fit = fit_growth(data, free={"r": (0.01, 5)}, initial={"x": "x"})
    assert (fit.model.initial["x"], fit.observations) == (DATA.x[0], 11)
    assert says(fit, "1 of 12, from row 4")


def changed(column, value):
    data = DATA.assign(flask="A", light=1.0).astype(object)
    data.loc[3, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed("x", "<0.1"), {}, "'x' has '<0.1' in row 3.*leave the cell blank"),
        (changed("x", np.inf), {}, "'x' has inf in row 3"),
        (changed("x", 0), {}, "'x' has 0 in row 3.*noise='poisson'"),
        (changed("day", None), {}, "'day' is blank in row 3"),
        (changed("day", "3-Apr"), {}, "'day' has '3-Apr' in row 3.*with its year"),
        (changed("flask", None), {"by": "flask"}, "'flask' is blank in row 3"),
        (changed("light", 2), {"given": ["light"]}, "'light' has 2 in row 3.*by="),
        (changed("light", -2), {"given": ["light"]}, "row 3. light must be from 0"),
        (DATA.assign(day="03/04/2024"), {}, "dayfirst"),
        (DATA, {"noise": "poisson"}, "row 0.*whole counts"),
        (DATA, {"start": 1}, "row 0.*before start"),
        (DATA, {"time": "days"}, "no column 'days'. Did you mean 'day'"),
        (DATA, {"observe": {"X": "x"}}, "Did you mean 'x'"),
        (DATA[:2], {}, "2 unknowns and only 2 observations"),
        (DATA, {"free": {"R": (1, 2)}}, "Did you mean 'r'"),
        (DATA, {"free": {"r": (1, np.inf)}}, "two finite numbers"),
        (DATA, {"free": {"r": 1}}, "two finite numbers"),
        (DATA, {"free": {"light": (-1, 2)}}, "allowed range"),
        (DATA, {"initial": {"x": 1}}, "both in free= and in initial="),
        (DATA, {"separate": ["x"]}, "by="),
        (DATA, {"time": None}, "steady states have none"),
        (DATA, {"sigma": -1}, "positive number"),
        (DATA, {"noise": "log-normal"}, "Did you mean 'lognormal'"),
        (DATA, {"forcing": {"r": {0: 1}}}, "r is forced"),
        (DATA, {"events": sw.Event(above={"x": 9}, stop=True)}, "stop=True"),
        ([1, 2], {}, "must be a DataFrame"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(sw.StoichwebError, match=message):
        fit_growth(data, **options)


def test_a_bad_cell_in_a_file_is_named_by_its_line(tmp_path):
    (path := tmp_path / "counts.csv").write_text("Flask 3\n\nday,x\n0,1\n1,n.d.\n2,3\n3,4\n")
    with pytest.raises(sw.StoichwebError, match="'x' has 'n.d.' in line 5"):
        fit_growth(path)
