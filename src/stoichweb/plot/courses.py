"""Courses through time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.analysis.cycles import LimitCycle
from stoichweb.core.numerics.arrays import Floats, Strings
from stoichweb.core.system import columns_of, system_of
from stoichweb.plot.canvas import Style, axes, check_kind, fill_key, finish, key, quantities
from stoichweb.plot.colours import GREY, INK, line_colours
from stoichweb.plot.labels import Label, plain, symbol
from stoichweb.plot.lines import Series, cell_edges, draw_series, minimum_to_shade, shade_limitation
from stoichweb.solvers.simulation import BatchSimulation, Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A larger ensemble is drawn as a median and a band.
_MOST_LINES = 100


def time_series(
    result: Simulation | BatchSimulation | LimitCycle,
    *names: str,
    shade: bool | str = True,
    legend: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw quantities against time, on a background that shows what limits growth.

    A single run's events are marked on the top edge.

    Parameters
    ----------
    result : Simulation, BatchSimulation or LimitCycle
        An ensemble has a line for each member, and no shading. Past 100 members it has the
        median and the middle 90% of those that have not failed.
    *names : str
        States, guilds or derived quantities. By default, the species.
    shade : bool or str, default True
        The label of the minimum to shade by. True prefers one that switches, then a herbivore's.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **style
        Properties of Matplotlib's lines, such as ``linestyle`` and ``label``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> run = sw.simulate(sw.models.AndersenHerbivore(N_T=20), 200)
    >>> sw.plot.time_series(run).get_xlabel()
    'time (day)'
    """
    kinds = Simulation | BatchSimulation | LimitCycle
    check_kind(result, kinds, "time_series", "the result of sw.simulate or sw.limit_cycle")
    model, shown = result.model, quantities(result.model, names)
    minimum = minimum_to_shade(model, result.limitation, shade)
    series = [
        Series(Label.of(model, name), colour, np.atleast_2d(result[name]))
        for name, colour in zip(shown, line_colours(model, shown), strict=True)
    ]
    ax = axes(ax)
    if isinstance(result, BatchSimulation):
        ylabel = _draw_ensemble(ax, result, series, style)
    else:
        ylabel = draw_series(ax, result.t, series, [], style)
        if minimum:
            shade_limitation(ax, model, minimum, *_stretches(result, minimum))
    if isinstance(result, Simulation):
        _mark_events(ax, np.concatenate([[], *result.events]))
    unit = "" if model.time_unit == "time" else plain(model.time_unit)
    return finish(ax, Label("time", unit=unit).full, ylabel, legend)


def _mark_events(ax: Axes, times: Floats) -> None:
    """Put a mark on the top edge for each event, where even hundreds hide no line."""
    if len(times):
        look: Style = {"linestyle": "none", "marker": "v", "markersize": 4, "color": INK}
        on_edge: Style = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(times, np.ones(len(times)), gid="events", in_layout=False, **look | on_edge)
        key(ax, "event", **look)


def _stretches(result: Simulation | LimitCycle, label: str) -> tuple[Floats, Strings]:
    """The times that divide a run, and the option of a minimum that limits between them."""
    if isinstance(result, LimitCycle):
        model, system = result.model, system_of(result.model)
        k = [kink.label for kink in system.kinks].index(label)
        states = np.array([result[name] for name in model.state_names])
        least = system.evaluate("least", 0, states, columns_of(model))[k]
        return cell_edges(result.t), np.array(system.kinks[k].names)[least.astype(int)]
    switches = [each for each in result.switches if each.label == label]
    times = np.array([*result.t, *(each.time for each in switches)])
    options = np.array([*result.limitation[label], *(each.after for each in switches)])
    order = np.argsort(times, kind="stable")
    return times[order], options[order][:-1]


def _draw_ensemble(
    ax: Axes, runs: BatchSimulation, series: list[Series], style: Mapping[str, Any]
) -> str:
    series = [each._replace(rows=each.rows.reshape(-1, len(runs.t))) for each in series]
    if runs.status.size <= _MOST_LINES:
        return draw_series(ax, runs.t, series, _members(runs), style)
    medians = []
    for each in series:
        known = ~np.isnan(each.rows).all(axis=0)
        low, median, high = spread = np.full((3, len(runs.t)), np.nan)
        with np.errstate(invalid="ignore"):
            spread[:, known] = np.nanpercentile(each.rows[:, known], [5, 50, 95], axis=0)
        ax.fill_between(runs.t, low, high, color=each.colour, alpha=0.25, linewidth=0)
        medians.append(each._replace(rows=median[None]))
    ylabel = draw_series(ax, runs.t, medians, [], {"label": "median", **style})
    failed = np.count_nonzero(runs.status != "ok")
    note = f"middle 90% of {runs.status.size:,} runs" + (f" ({failed:,} failed)" if failed else "")
    fill_key(ax, note, facecolor=GREY, alpha=0.25)
    return ylabel


def _members(runs: BatchSimulation) -> list[str]:
    """What tells each member from the others."""
    layout = runs._layout
    varied = {
        symbol(n): layout.shaped(each) for n, each in layout.varied_in(0, layout.size).items()
    }
    varied |= {f"{symbol(name)}(0)": each for name, each in layout.starts.items() if each.ndim}
    spread = {name: np.broadcast_to(each, runs.shape) for name, each in varied.items()}
    return [
        ", ".join(f"{name} = {each.flat[i]:.4g}" for name, each in spread.items())
        for i in range(runs.status.size)
    ]
