"""Attractors, and the starts that lead to each."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stoichweb.analysis.long_run import Attractors, LongRun
from stoichweb.analysis.long_run.attractor_sets import basins_of
from stoichweb.analysis.long_run.results import course_of
from stoichweb.core.errors import BadValueError
from stoichweb.core.extras import require
from stoichweb.core.system import system_of
from stoichweb.plot.canvas import Style, axes, check_kind, dot, fill_key, finish, quantities, two_of
from stoichweb.plot.colours import INK, PALE, fills, line_colours
from stoichweb.plot.labels import Label, axis_label, plain, regime_label
from stoichweb.plot.lines import Series, draw_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The points that draw an attractor.
_POINTS = 4000
_MOST_DETAIL = 6


def basins(
    found: Attractors, *names: str, detail: int = 3, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw the attractors in the plane of two states, and colour each start by its outcome.

    With just two states the whole plane is coloured, which takes a few hundred more starts, and
    what is not feasible is left white. With more states, the spread starts are drawn as dots.

    Parameters
    ----------
    found : Attractors
        From `stoichweb.attractors`, whose ``ranges`` set the limits of the plane.
    *names : str
        The two states. By default, the first two species.
    detail : int, default 3
        How often a grid of 8 by 8 cells is halved where outcomes differ, from 0 to 6. A part of a
        basin that is thinner than the first cells can be missed.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> found = sw.attractors(sw.models.HallGrazers.preset("priority_effect"), starts=8)
    >>> len(sw.plot.basins(found, "G1", "G2").get_legend().get_texts())
    2
    """
    check_kind(found, Attractors, "basins", "the result of sw.attractors")
    model, states = found.model, list(found.model.state_names)
    usual = states if len(states) <= 2 else list(dict.fromkeys([*quantities(model, ()), *states]))
    plane = two_of(quantities(model, names) if names else usual[:2], "basins")
    if not {*plane} <= {*states}:
        raise BadValueError(f"Basins lie in a plane of states: two of {', '.join(states)}.")
    if detail not in range(_MOST_DETAIL + 1):
        raise BadValueError(f"detail={detail!r} must be a whole number from 0 to {_MOST_DETAIL}.")
    labels = [f"{each.kind}: {'+'.join(each.present) or 'no species'}" for each in found]
    labels = [f"{n} [{i}]" if labels.count(n) > 1 else n for i, n in enumerate(labels)]
    ax = axes(ax)
    colours = [*fills(ax, labels).values(), PALE]
    if len(states) == 2:
        x, y, reached = basins_of(found, int(detail))
        x, y, reached = (x, y, reached) if plane[0] == states[0] else (y, x, reached.T)
        scheme = require("matplotlib.colors").ListedColormap(["white", PALE, *colours[:-1]])
        ax.pcolormesh(
            x, y, reached.T, cmap=scheme, vmin=-2.5, vmax=len(found) - 0.5, rasterized=True
        )
    else:
        reached, starts = found.reached, found.starts
        ax.scatter(starts[plane[0]], starts[plane[1]], c=[colours[i] for i in reached], s=22)
    rows = [system_of(model).quantity_index(name) for name in plane]
    for fate, label, colour in zip(found, labels, colours, strict=False):
        path = course_of(fate, _POINTS)[1][rows]
        if fate.kind == "equilibrium":
            look: Style = dot("stable", colour, 8) | {"markeredgecolor": INK}
            ax.plot(*path[:, 0], clip_on=False, in_layout=False, zorder=5, **look)
        else:
            ax.plot(*path, color=INK, linewidth=1.6 if fate.kind == "cycle" else 0.4)
        fill_key(ax, regime_label(model, label), facecolor=colour)
    if (reached == -1).any():
        fill_key(ax, "no attractor found", facecolor=PALE)
    return finish(ax, axis_label(model, plane[0]), axis_label(model, plane[1]), legend, least=1)


def long_run_course(
    fate: LongRun, *names: str, legend: bool = True, ax: Axes | None = None, **style: object
) -> Axes:
    """Draw quantities against time on an attractor, each with its mean as a dotted line.

    Parameters
    ----------
    fate : LongRun
        From `stoichweb.long_run`, or one of `stoichweb.attractors`.
    *names : str
        States, guilds or derived quantities. By default, the species.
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
    >>> sw.plot.long_run_course(sw.long_run(sw.models.AndersenHerbivore(N_T=20))).get_xlabel()
    'time (day)'
    """
    check_kind(fate, LongRun, "long_run_course", "the result of sw.long_run for one start")
    model, shown = fate.model, quantities(fate.model, names)
    t, values = course_of(fate, _POINTS)
    series = [
        Series(
            Label.of(model, name),
            colour,
            np.atleast_2d(values[system_of(model).quantity_index(name)]),
        )
        for name, colour in zip(shown, line_colours(model, shown), strict=True)
    ]
    ax = axes(ax)
    ylabel = draw_series(ax, t, series, [], style)
    for name, each in zip(shown, series, strict=True):
        ax.axhline(fate.mean[name], color=each.colour, linestyle=":", linewidth=1)
    unit = "" if model.time_unit == "time" else plain(model.time_unit)
    return finish(ax, Label("time", unit=unit).full, ylabel, legend)
