"""Estimates, errors, likelihoods and intervals against closed forms and other solvers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from fitting.fit_models import (
    Chemostat,
    Logistic,
    LotkaVolterra,
    chemostat,
    fit_growth,
    growth_data,
    logistic,
)
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import stoichweb as sw
from stoichweb.analysis.fitting import objective

DATA = growth_data()
LINE = stats.linregress(DATA.day, np.log(DATA.x))
RSS = np.sum((np.log(DATA.x) - LINE.intercept - LINE.slope * DATA.day) ** 2)


@pytest.fixture(scope="module")
def fit():
    return fit_growth(DATA)


def test_exponential_growth_is_a_regression_of_logarithms(fit):
    x = np.exp(LINE.intercept)
    assert dict(fit.values) == pytest.approx({"r": LINE.slope, "x": x}, rel=1e-7)
    assert dict(fit.errors) == pytest.approx({"r": LINE.stderr, "x": x * LINE.intercept_stderr})
    assert fit.rss == pytest.approx(RSS)
    sigma, median = np.sqrt(RSS / 12), x * np.exp(LINE.slope * DATA.day)
    assert fit.sigma["x"] == pytest.approx(sigma)
    assert fit.log_likelihood == pytest.approx(stats.lognorm.logpdf(DATA.x, sigma, 0, median).sum())
    assert fit.aic == pytest.approx(2 * 3 - 2 * fit.log_likelihood)
    assert (fit.caveats, fit.agreed, fit.starts) == ((), 2, 2)


@pytest.mark.parametrize("level", [0.95, 0.5])
def test_the_interval_has_the_chi_square_cut_off(fit, level):
    half = LINE.stderr * np.sqrt(10 * np.expm1(stats.chi2.ppf(level, 1) / 12))
    assert fit.interval("r", level) == pytest.approx((LINE.slope - half, LINE.slope + half))


def test_the_profile_is_that_of_the_regression(fit):
    table = fit.profile("r")
    drop = 6 * np.log1p(((table.r - LINE.slope) / LINE.stderr) ** 2 / 10)
    assert len(table) > 20
    np.testing.assert_allclose(table.log_likelihood, fit.log_likelihood - drop, atol=1e-5)


def test_predictions_and_their_band_are_those_of_the_regression(fit):
    day = np.array([20.0, 3, 3])
    found = fit.predict(day, "x", "chl", level=0.95)
    median = np.exp(LINE.intercept + LINE.slope * day)
    error = np.sqrt(RSS / 10 / 12 + (LINE.stderr * (day - 5.5)) ** 2)
    np.testing.assert_allclose(found[["x", "chl"]], np.outer(median, [1, 3]), rtol=1e-6)
    np.testing.assert_allclose(found.x_high, median * np.exp(1.959964 * error), rtol=1e-6)
    residuals = fit.residuals()
    np.testing.assert_allclose(residuals.predicted, fit.predict().x)
    np.testing.assert_allclose(residuals.residual, np.log(DATA.x / residuals.predicted))


def test_samples_carry_values_and_starts_into_a_forecast(fit):
    ends = np.log(sw.simulate(fit.samples(1000), [0, 5.5])["x"][:, -1])
    assert ends.mean() == pytest.approx(np.log(DATA.x).mean(), abs=0.005)
    assert ends.std() == pytest.approx(np.sqrt(RSS / 10 / 12), rel=0.08)


def test_the_fitted_model_says_so_and_starts_where_it_was_fitted(fit):
    assert "fitted to 12 observations" in str(fit.model)
    np.testing.assert_allclose(sw.simulate(fit.model, DATA.day)["x"], fit.predict().x, rtol=1e-6)
    assert "2 of 2 starts" in repr(fit)
    assert fit.to_pandas().loc["r", "unit"] == "1/day"


def test_an_executor_and_a_pickle_change_nothing(fit):
    with ThreadPoolExecutor(2) as pool:
        again = pickle.loads(pickle.dumps(fit_growth(DATA, executor=pool)))
    assert dict(again.values) == pytest.approx(dict(fit.values), rel=1e-7)
    assert again.interval("r") == pytest.approx(fit.interval("r"))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("known", [False, True])
def test_normal_noise_agrees_with_curve_fit_in_any_unit(unit, known):
    t, sd = np.arange(1.0, 16), np.linspace(1, 3, 15) if known else np.full(15, 2.0)
    y = logistic(t, 0.6, 70, 3) + np.random.default_rng(2).normal(0, sd)
    best, covariance = optimize.curve_fit(
        logistic, t, y, [0.6, 70, 3], sd, absolute_sigma=known, xtol=1e-14, ftol=1e-14
    )
    fit = sw.fit(
        Logistic(),
        {"t": t, "y": y * unit, "sd": sd * unit},
        free={"r": (0.01, 10), "K": (unit, 1e3 * unit), "x": (0, 50 * unit)},
        observe={"x": "y"},
        time="t",
        start=0,
        sigma="sd" if known else None,
        starts=3,
    )
    units = [1, unit, unit]
    errors = np.diag(covariance) ** 0.5 * units
    np.testing.assert_array_less(abs(list(fit.values.values()) - best * units), 1e-4 * errors)
    np.testing.assert_allclose(list(fit.errors.values()), errors, 1e-4)
    sd = sd if known else np.sqrt(fit.rss / 15) / unit
    height = stats.norm.logpdf(y * unit, logistic(t, *best) * unit, sd * unit).sum()
    assert (fit.log_likelihood, fit.aic) == pytest.approx((height, 2 * (4 - known - height)))


def test_counts_are_a_poisson_regression():
    day = np.arange(14.0)
    counts = np.random.default_rng(0).poisson(0.4 * np.exp(0.3 * day))
    fit = fit_growth({"day": day, "x": counts}, noise="poisson")
    mean, terms = fit.predict().x.to_numpy(), np.array([day, np.full(14, 1 / fit.values["x"])])
    assert 0 in counts
    np.testing.assert_allclose(terms @ (counts - mean), 0, atol=1e-4)
    errors = np.diag(np.linalg.inv(terms * mean @ terms.T)) ** 0.5
    np.testing.assert_allclose(list(fit.errors.values()), errors, rtol=1e-6)
    assert fit.aic == pytest.approx(4 - 2 * stats.poisson.logpmf(counts, mean).sum())


@pytest.mark.parametrize("sigma", [None, "shared"])
def test_each_quantity_has_its_own_sigma_unless_it_is_shared(sigma):
    data = DATA.assign(chl=3 * growth_data(noise=0.6, seed=5).x)
    data.loc[[2, 7], "chl"] = np.nan

    def deviance(p):
        line = p[1] + p[0] * data.day
        parts = [np.log(data.x) - line, (np.log(data.chl / 3) - line).dropna()]
        parts = [pd.concat(parts)] if sigma else parts
        return sum(len(each) * np.log(np.mean(each**2)) for each in parts)

    best = optimize.minimize(deviance, [0.3, 0.7], method="Nelder-Mead", tol=1e-8)
    fit = fit_growth(data, observe=["x", "chl"], sigma=sigma)
    assert (fit.observations, fit.values["r"]) == (22, pytest.approx(best.x[0]))
    assert fit.aic + 2 * fit.log_likelihood == pytest.approx(6 if sigma else 8)


@pytest.mark.parametrize("most_dense", [100, 0])
def test_groups_share_a_slope_and_keep_their_intercepts(monkeypatch, most_dense):
    monkeypatch.setattr(objective, "_MOST_DENSE", most_dense)
    random, lights = np.random.default_rng(3), np.linspace(0.5, 2, 9)
    flask = np.repeat(np.arange(9), 6)
    elapsed = np.tile([0, 1, 1, 2.5, 4, 4], 9)
    logs = 0.1 * flask + 0.3 * lights[flask] * elapsed + random.normal(0, 0.05, 54)
    terms = np.column_stack([lights[flask] * elapsed, np.eye(9)[flask]])
    best = np.linalg.lstsq(terms, logs, rcond=None)[0]
    data = pd.DataFrame({"flask": flask, "day": elapsed + flask, "light": lights[flask]})
    data = data.assign(x=np.exp(logs)).sample(frac=1, random_state=0)
    fit = fit_growth(data, by="flask", separate=["x"], given=["light"], starts=1)
    found = [fit.values["r"], *(np.log(fit.values[f"x[{i}]"]) for i in range(9))]
    np.testing.assert_allclose(found, best, atol=1e-6)
    assert (fit.models[8].light, fit.models[8].initial["x"]) == (2, fit.values["x"][8])
    assert fit.samples(5, group=8).at(0).light == 2
    np.testing.assert_allclose(np.log(fit.predict().x.sort_index()), terms @ best, atol=1e-5)


def test_steady_states_on_both_sides_of_a_kink():
    data = pd.DataFrame({"D": np.tile(np.linspace(0.1, 1, 8), 2), "S_P": np.repeat([1.0, 9], 8)})
    data["S_N"] = 20.0
    scatter = np.exp(np.random.default_rng(4).normal(0, 0.05, 16))
    data["X"] = chemostat(data, 1.2, 0.4, 3) * scatter

    def logs(_, *values):
        return np.log(chemostat(data, *values))

    best, covariance = optimize.curve_fit(logs, data.D, np.log(data.X), [1.2, 0.4, 3], xtol=1e-13)
    free = {"mu": (0.1, 10), "q_P": (0.01, 10), "q_N": (0.01, 100)}
    options = {"given": ["D", "S_P", "S_N"], "noise": "lognormal", "starts": 6}
    data["Q"] = data.S_P / data.X
    for observed in ("X", "Q"):
        fit = sw.fit(Chemostat(), data, free=free, observe=[observed], **options)
        np.testing.assert_allclose(list(fit.values.values()), best, rtol=1e-6)
        np.testing.assert_allclose(list(fit.errors.values()), np.diag(covariance) ** 0.5, 1e-4)
    other = pd.DataFrame({"D": [0.3, 2], "S_P": 2, "S_N": 4})
    np.testing.assert_allclose(fit.predict(other, "X").X, chemostat(other, *best).clip(0), 1e-6)


def test_many_cycles_are_fitted_from_poor_defaults():
    truth = {"alpha": 0.55, "beta": 0.028, "gamma": 0.8, "delta": 0.024}
    year = np.arange(50.0)
    exact = solve_ivp(LotkaVolterra(**truth), (0, 49), [34, 6], t_eval=year, rtol=1e-9).y
    H, L = exact * np.exp(np.random.default_rng(0).normal(0, 0.15, exact.shape))
    rates, attacks, starts = (0.01, 10), (1e-4, 1), (1, 300)
    free = dict(zip([*truth, "H", "L"], [rates, attacks] * 2 + [starts] * 2, strict=True))
    fit = sw.fit(
        LotkaVolterra(),
        {"year": year + 1900, "H": H, "L": L},
        free=free,
        observe=["H", "L"],
        time="year",
        noise="lognormal",
        starts=2,
    )
    assert {name: fit.values[name] for name in truth} == pytest.approx(truth, rel=0.1)
    assert fit.rss < np.sum(np.log([H, L] / exact) ** 2)


def test_elements_of_traits_and_matrices_are_parameters_like_any_other():
    class Guild(sw.Model):
        N = sw.Species("competitor", indexed=True, initial=0.1)
        r = sw.Parameter((1, 0.6), "growth rate")
        A = sw.Parameter([[1, 0.3], [0.2, 1]], "overlap")

        def rates(self, v):
            return {"N": np.array(v.N) * (np.array(v.r) - v.A @ v.N)}

    data = sw.simulate(Guild(r=(0.8, 0.5), A1_2=0.6), np.arange(15), rtol=1e-11).to_pandas()
    free = {"r": (0.1, 2), "A1_2": (0, 2)}
    fit = sw.fit(Guild(), data, free=free, observe=["N1", "N2"], time="t", starts=2)
    assert dict(fit.values) == pytest.approx({"r1": 0.8, "r2": 0.5, "A1_2": 0.6})
    assert (fit.model.A[0, 1], fit.caveats) == (fit.values["A1_2"], ())


def test_a_rate_may_be_negative():
    data = DATA.assign(x=1 / DATA.x)
    assert fit_growth(data, free={"r": (-3, 3), "x": (0.01, 9)}).values["r"] == pytest.approx(
        -LINE.slope
    )
