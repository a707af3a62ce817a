"""Pictures of a fit: curves through the data, residuals and profiles."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from stoichweb.analysis.fitting.caveats import LEVEL
from stoichweb.analysis.fitting.design import as_list
from stoichweb.analysis.fitting.estimate import Estimate
from stoichweb.analysis.fitting.forecasts import along_conditions
from stoichweb.analysis.fitting.profiles import normal_quantile
from stoichweb.analysis.fitting.results import Fit, estimate_of
from stoichweb.core.errors import BadValueError, UnknownNameError, suggest
from stoichweb.core.extras import require
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.plot.canvas import axes, check_kind, finish
from stoichweb.plot.colours import GREY, INK, Colour, line_colours, tint
from stoichweb.plot.labels import Label, axis_label, plain, shared_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_PANELS = 120
# In inches.
_PANEL_WIDTH, _PANEL_HEIGHT = 3.2, 2.4
# A figure is at least this many panels wide, and has this many times more columns than rows.
_COLUMNS, _WIDER = 3, 1.3


def fitted_curves(
    fit: Fit, *names: str, groups: Sequence[Hashable] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the data, the fitted curve and its 95% band, for each group and quantity.

    Steady states are drawn against the given parameter. If several are given, predictions are
    drawn against observations.

    Parameters
    ----------
    fit : Fit
        From `fit`.
    *names : str
        The observed quantities to draw. By default, all.
    groups : sequence, optional
        The labels of the groups to draw. By default all, in up to 120 panels.
    ax : matplotlib.axes.Axes, optional
        Where to draw everything together. By default each has a panel of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure`` holds them all.

    Examples
    --------
    >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
    >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
    >>> len(sw.plot.fitted_curves(fit).figure.axes)
    1
    """
    check_kind(fit, Fit, "fitted_curves", "a fit")
    estimate = estimate_of(fit)
    study, observations = estimate.study, estimate.study.observations
    shown = _chosen(names, observations.quantities, "observed quantity")
    numbers = _chosen(groups or (), study.labels, "group")
    pairs = [(g, q) for g in numbers for q in shown]
    per_row = len(shown) * max(1, round(math.sqrt(_WIDER * len(pairs)) / len(shown)))
    panels = _panels(len(pairs), ax, min(per_row, len(pairs)) if len(pairs) > 3 else len(pairs))
    colours = line_colours(fit.model, observations.quantities)
    x, xlabel = _abscissa(fit, estimate)
    curves = along_conditions(estimate, fit.model, normal_quantile(LEVEL))
    group = study.design.group[study.design.run[observations.point]]
    labels = [Label.of(fit.model, name) for name in observations.quantities]
    for (g, q), panel in zip(pairs, panels, strict=True):
        if ax is None and g != numbers[0]:
            panel.sharey(panels[shown.index(q)])
        own = (group == g) & (observations.quantity == q)
        parts = zip(
            study.by,
            as_list(study.labels[g]) if len(study.by) > 1 else [study.labels[g]],
            strict=False,
        )
        title = plain(", ".join(f"{column}: {label}" for column, label in parts))
        colour: Colour = colours[q]
        entry = labels[q].short
        if ax is not None and len(numbers) > 1:
            colour = tint(colours[q], numbers.index(g) / (len(numbers) - 1))
            entry = f"{entry} ({title})"
        elif study.by:
            panel.set_title(title, fontsize="medium")
        panel.plot(x[own], observations.value[own], "o", markersize=3.5, color=colour, label=entry)
        if curves is None:
            ends = [x[own].min(), x[own].max()] if own.any() else []
            panel.plot(ends, ends, color=GREY, linewidth=1)
        else:
            at, (middle, low, high) = curves[g][0], curves[g][1][:, q]
            panel.plot(at, middle, color=colour)
            panel.fill_between(at, low, high, color=colour, alpha=0.2, linewidth=0)
        if estimate.objective.noise.kind == "lognormal" and own.any():
            panel.set(yscale="log", xscale="log" if curves is None else "linear")
            for axis in [panel.yaxis, panel.xaxis][: 1 + (curves is None)]:
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(require("matplotlib.ticker").LogFormatter())
        together = [labels[each] for each in shown] if ax is not None else [labels[q]]
        finish(panel, xlabel, shared_axis(together)[0], legend=ax is not None)
    return panels[0]


def fit_residuals(fit: Fit, *names: str, ax: Axes | None = None) -> Axes:
    """Draw standardised residuals against time, the given parameter, or else the prediction.

    Parameters
    ----------
    fit : Fit
        From `fit`.
    *names : str
        The observed quantities to draw. By default, all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
    >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
    >>> sw.plot.fit_residuals(fit).get_ylabel()
    'residual / sigma'
    """
    check_kind(fit, Fit, "fit_residuals", "a fit")
    estimate, panel = estimate_of(fit), axes(ax)
    observations = estimate.study.observations
    colours = line_colours(fit.model, observations.quantities)
    x, xlabel = _abscissa(fit, estimate)
    panel.axhline(0, color=GREY, linewidth=1)
    for q in _chosen(names, observations.quantities, "observed quantity"):
        own, label = observations.quantity == q, Label.of(fit.model, observations.quantities[q])
        y = estimate.standardised[own]
        panel.plot(x[own], y, "o", markersize=3.5, color=colours[q], label=label.short)
    is_count = estimate.objective.noise.kind == "poisson"
    return finish(panel, xlabel, "deviance residual" if is_count else "residual / sigma", True)


def fit_profiles(fit: Fit, *names: str, ax: Axes | None = None) -> Axes:
    """Draw profile log-likelihoods. The 95% interval is where one is above the dashed line.

    Parameters
    ----------
    fit : Fit
        From `fit`.
    *names : str
        Keys of ``fit.values``. By default, those that all groups share.
    ax : matplotlib.axes.Axes, optional
        Where to draw one profile. By default each has a panel of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure`` holds them all.

    Examples
    --------
    >>> chain, data = sw.models.HallStaticChain(), {"S": [10, 20, 30], "P": [390, 930, 1440]}
    >>> fit = sw.fit(chain, data, free={"q_P": (1e-3, 1)}, observe=["P"], given=["S"], starts=2)
    >>> sw.plot.fit_profiles(fit).get_ylabel()
    'log-likelihood'
    """
    check_kind(fit, Fit, "fit_profiles", "a fit")
    shown = names or [name for name in fit.values if "[" not in name] or list(fit.values)
    if ax is not None and len(shown) > 1:
        raise BadValueError(f"One axes holds one profile. Name it, as in {shown[0]!r}.")
    panels = _panels(len(shown), ax, min(len(shown), _COLUMNS))
    for name, panel in zip(map(canonical, shown), panels, strict=True):
        values, heights = fit.profile(name).to_numpy().T
        panel.plot(values, heights, color=INK)
        panel.plot(fit.values[name], fit.log_likelihood, "o", color=INK)
        cut_off = fit.log_likelihood - normal_quantile(LEVEL) ** 2 / 2
        panel.axhline(cut_off, color=GREY, linestyle="--", linewidth=1)
        if 0 < 30 * values[0] < values[-1]:
            panel.set_xscale("log")
        base, bracket, group = name.partition("[")
        label = f"{axis_label(fit.model, base)} {plain(bracket + group)}".strip()
        finish(panel, label, "log-likelihood", legend=False)
    return panels[0]


def _chosen(wanted: Sequence[Hashable], known: Sequence[Hashable], kind: str) -> list[int]:
    spelled = list(map(canonical, known))
    for each in wanted:
        if canonical(each) not in spelled:
            raise UnknownNameError(
                f"The fit has no {kind} {each!r}. {suggest(each, map(str, known))}"
            )
    return [spelled.index(canonical(each)) for each in wanted or known]


def _panels(count: int, ax: Axes | None, columns: int) -> list[Axes]:
    if ax is not None or count == 1:
        return [axes(ax)] * count
    if count > MAX_PANELS:
        raise BadValueError(
            f"That makes {count} panels, and the limit is {MAX_PANELS}. Draw fewer."
        )
    rows = math.ceil(count / columns)
    scale = max(1, _COLUMNS / columns)
    size = _PANEL_WIDTH * columns * scale, _PANEL_HEIGHT * rows * scale
    figure = require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _abscissa(fit: Fit, estimate: Estimate) -> tuple[Floats, str]:
    """Return where each observation goes on the horizontal axis, and that axis' label."""
    study, point = estimate.study, estimate.study.observations.point
    if study.time is not None:
        origin = study.clock.origin
        unit = plain(fit.model.time_unit) or ("" if origin is None else "day")
        since = "" if origin is None else f" since {origin:%Y-%m-%d}"
        return study.design.time[point], f"time{since}" + (f" ({unit})" if unit else "")
    if len(study.given) != 1:
        return estimate.predicted, "predicted"
    (name,) = study.given
    position = system_of(fit.model).parameter_indices(name)[0]
    return study.design.parameters[position, point], axis_label(fit.model, name)
