"""Bifurcation diagrams along one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.analysis.bifurcations import BifurcationPoint, Branch, CyclePoint, Diagram
from stoichweb.analysis.bifurcations.periodic.results import outline_of
from stoichweb.core.numerics.arrays import Floats
from stoichweb.plot.canvas import axes, check_kind, fill_key, finish, key, quantities
from stoichweb.plot.colours import GREY, INK, line_colours
from stoichweb.plot.labels import Label, axis_label, shared_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STROKES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2, "zorder": 3},
    "neutral": {"linestyle": ":", "linewidth": 1.6},
    "unstable": {"linestyle": "--", "linewidth": 1},
}
_CYCLE_STROKES: dict[str, dict[str, Any]] = {
    "stable": {"linewidth": 0.7},
    "unstable": {"linestyle": (0, (1, 1.5)), "linewidth": 1.2},
}
_MARKERS = {"transcritical": "o", "hopf": "*", "fold": "s", "switch": "D", "switch-fold": "^"}
_MARKERS |= {"corner": "d", "jump": "P", "cusp": "^", "bogdanov-takens": "s", "bautin": "o"}
_CYCLE_MARKERS = {"cycle-fold": "s", "period-doubling": "v", "torus": "h", "infinite-period": "X"}
_CYCLE_MARKERS |= {"cycle-transcritical": "o", "cycle-pitchfork": "p"}
_NAMES = {"hopf": "Hopf", "switch": "switch of limitation"}
_NAMES |= {"bogdanov-takens": "Bogdanov-Takens", "bautin": "Bautin"}
_NAMES |= {"cycle-fold": "fold of cycles", "cycle-transcritical": "transcritical of cycles"}
_NAMES |= {"period-doubling": "period doubling", "infinite-period": "infinite period"}
_BAND = 0.18
# Lines that agree this well are drawn once.
_COINCIDENT = 1e-9


def bifurcation_diagram(
    diagram: Diagram,
    *names: str,
    unstable: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the branches of equilibria by their stability, their points, and any cycles.

    A branch that grows without bound runs out of the frame.

    Parameters
    ----------
    diagram : Diagram
        From `bifurcations`. An attracting cycle is a band from its minimum to its maximum, and an
        unstable one a dotted line at each. The points on cycles have filled markers.
    *names : str
        States, guilds or derived quantities. By default, the species.
    unstable : bool, default True
        Whether to draw the unstable branches and cycles, and the points that lie only on them.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> diagram = sw.bifurcations(sw.models.HallStaticChain(), "S", 0, 6)
    >>> sw.plot.bifurcation_diagram(diagram, "H").get_ylabel()
    'herbivores, $H$ (µg C/L)'
    """
    check_kind(diagram, Diagram, "bifurcation_diagram", "the result of sw.bifurcations")
    model, shown = diagram.model, quantities(diagram.model, names)
    branches = [each for each in diagram.branches if unstable or each.verdict != "unstable"]
    cycles = diagram.cycles + (diagram.unstable_cycles if unstable else ())
    ylabel, entries = shared_axis([Label.of(model, name) for name in shown])
    colours = line_colours(model, shown)
    ax = axes(ax)
    for name, colour, entry in zip(shown, colours, entries, strict=True):
        for i, branch in enumerate(branches):
            stroke, heights = _STROKES[branch.verdict], _uncovered(branch, branches[:i], name)
            ax.plot(branch.values, heights, color=colour, gid=branch.verdict, **stroke)
        for cycle in cycles:
            values, low, high = outline_of(cycle, name)
            if cycle.verdict == "stable":
                ax.fill_between(values, low, high, color=colour, alpha=_BAND, linewidth=0)
            stroke = {"gid": f"{cycle.verdict} cycle", **_CYCLE_STROKES[cycle.verdict]}
            ax.plot(values, np.transpose([low, high]), color=colour, **stroke)
        if len(shown) > 1:
            key(ax, entry, color=colour, linewidth=2)
    neutral = colours[0] if len(shown) == 1 else GREY
    for verdict, stroke in _STROKES.items():
        if any(each.verdict == verdict for each in branches):
            key(ax, verdict, color=neutral, **stroke)
    if diagram.cycles:
        fill_key(ax, "range of the cycle", facecolor=neutral, alpha=_BAND)
    if unstable and diagram.unstable_cycles:
        key(ax, "unstable cycle", color=neutral, **_CYCLE_STROKES["unstable"])
    marked: list[tuple[BifurcationPoint | CyclePoint, list[float]]] = [
        *((p, [p.equilibrium[name] for name in shown]) for p in diagram.points),
        *((p, [e[n] for e in (p.minimum, p.maximum) for n in shown]) for p in diagram.cycle_points),
    ]
    for point, levels in marked:
        if unstable or any(each.verdict != "unstable" for each in point.branches):
            look = marker(point.kind)
            ax.plot([point.value] * len(levels), levels, zorder=4, gid=point.kind, **look)
            key(ax, kind_name(point.kind), **look)
    ax.set_xlim(diagram.range)
    _frame_finite_part(ax, diagram, branches, shown)
    return finish(ax, axis_label(model, diagram.parameter), ylabel, legend)


def kind_name(kind: str) -> str:
    """Return a kind of bifurcation as a legend names it."""
    return _NAMES.get(kind, kind)


def _uncovered(branch: Branch, earlier: Sequence[Branch], name: str) -> Floats:
    """Leave out what a like branch has drawn: two dashed lines in one place look solid."""
    heights = branch[name]
    covered = np.zeros(len(heights), dtype=bool)
    for other in earlier:
        if other.verdict == branch.verdict:
            drawn = np.interp(branch.values, other.values, other[name], np.nan, np.nan)
            covered |= np.isclose(drawn, heights, rtol=_COINCIDENT, atol=0)
    near_a_gap = np.convolve(~covered, [1, 1, 1])[1:-1] > 0
    return np.where(near_a_gap, heights, np.nan)


def marker(kind: str) -> dict[str, Any]:
    """Return how a kind of point is drawn."""
    return {
        "linestyle": "none",
        "marker": (_MARKERS | _CYCLE_MARKERS).get(kind, "X"),
        "markersize": {"hopf": 10, "switch": 4.5}.get(kind, 5.5),
        "markerfacecolor": INK if kind in _CYCLE_MARKERS else "white",
        "color": INK,
    }


def _frame_finite_part(
    ax: Axes, diagram: Diagram, branches: Sequence[Branch], names: Sequence[str]
) -> None:
    """Keep a branch that runs off to infinity from flattening all the others."""
    even = np.linspace(*diagram.range, 41)[1:-1]
    poles = np.array([np.inf, *(p.value for p in diagram.points if p.kind == "infinity")])
    even = even[np.abs(even[:, None] - poles).min(axis=1) > even[1] - even[0]]
    seen = [np.interp(even, b.values, b[n], np.nan, np.nan) for b in branches for n in names]
    seen += [each[n] for c in diagram.cycles for each in (c.minimum, c.maximum) for n in names]
    values = np.concatenate([[0], *seen])
    values = values[np.isfinite(values)]
    bottom, top = ax.get_ylim()
    span = np.ptp(values)
    if 0 < 10 * span < top - bottom:
        ax.set_ylim(values.min() - 0.05 * span, values.max() + 0.25 * span)
