"""The pictures of a fit show its numbers."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fitting.fit_models import Chemostat, chemostat, fit_growth, growth_data
from matplotlib import pyplot

import stoichweb as sw

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def fit():
    data = pd.concat([growth_data(seed=i).assign(flask=name) for i, name in enumerate("A$")])
    yield fit_growth(
        data.assign(chl=data.x[::-1].to_numpy() ** 0.1 * data.x * 2.4),
        by="flask",
        separate=["x"],
        observe=["x", "chl"],
    )
    pyplot.close("all")


def test_each_group_and_quantity_has_its_data_curve_and_band(fit):
    panels = fit.plot().figure.axes
    assert [each.get_title() for each in panels] == ["flask: A"] * 2 + [r"flask: \$"] * 2
    points, curve = panels[3].lines
    rows = fit.residuals().query("flask == '$' and quantity == 'chl'")
    np.testing.assert_allclose(points.get_xydata(), rows[["day", "observed"]])
    assert curve.get_ydata()[-1] == pytest.approx(rows.predicted.iloc[-1])
    top = fit.predict([11], level=0.95).chl_high[1]
    assert panels[3].collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(top)
    ax = pyplot.subplots()[1]
    assert len(fit.plot("x", ax=ax).lines) == 4


def test_residuals_and_profiles(fit):
    drawn = sw.plot.fit_residuals(fit, "x").lines[1].get_ydata()
    np.testing.assert_allclose(drawn, fit.residuals().query("quantity == 'x'").standardised)
    profile, _, cut_off = sw.plot.fit_profiles(fit).lines
    heights = np.interp(fit.interval("r"), *profile.get_data())
    np.testing.assert_allclose(heights, cut_off.get_ydata(), atol=0.05)


@pytest.mark.parametrize(("given", "label"), [(["D"], "dilution"), (["D", "S_P"], "predicted")])
def test_steady_states(given, label):
    data = pd.DataFrame({"D": [0.1, 0.3, 0.5], "S_P": 1, "S_N": 1})
    data["X"] = chemostat(data, 0.8, 1, 1) * [1.01, 0.98, 1.01]
    fit = sw.fit(Chemostat(), data, free={"mu": (0.6, 2)}, observe=["X"], given=given, starts=1)
    assert label in fit.plot().get_xlabel()
