"""The plane of two parameters: its regions, and the curves that divide them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.analysis.boundaries import Boundaries, Curve
from stoichweb.analysis.indices import BatchTrophicIndices
from stoichweb.analysis.long_run import BatchLongRun
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Strings
from stoichweb.core.system import system_of
from stoichweb.plot.batches import BATCH_RESULTS, BatchResults, batch_of, series_of
from stoichweb.plot.canvas import Style, axes, check_kind, fill_key, finish, key
from stoichweb.plot.colours import GREY, INK, PALE, fills, state_colours
from stoichweb.plot.diagrams import kind_name, marker
from stoichweb.plot.labels import axis_label, regime_label, symbol
from stoichweb.plot.lines import Series, cell_edges
from stoichweb.solvers.equilibria.batch_results import (
    BatchEquilibria,
    BatchSteadyState,
    root_set_of,
)
from stoichweb.solvers.equilibria.readings import community_label, label_each
from stoichweb.solvers.equilibria.steady import count_per_member
from stoichweb.solvers.stability.verdicts import NEUTRAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = {"transcritical": "-", "hopf": "-", "switch": "--", "fold": "-."}
_OTHER_DASH = (0, (4, 1, 1, 1, 1, 1))
_CURVES_THROUGH = {"cusp": {"fold"}, "bogdanov-takens": {"fold", "hopf"}, "bautin": {"hopf"}}
_FAINT: dict[str, Any] = {"linestyle": ":", "linewidth": 1}


def regime_map(
    result: BatchResults,
    name: str | tuple[str, str] | None = None,
    *,
    boundaries: Boundaries | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Colour a grid of two parameters by what happens in each cell.

    A region keeps its colour in every panel of a figure.

    Parameters
    ----------
    result : BatchResult
        From `steady_state`, `equilibria`, `long_run`, `trophic_indices` or `sensitivities`, for a
        grid of two parameters. The first is on the horizontal axis. A map of equilibria also
        names the one neutral state of a cell that has no stable one.
    name : str or (str, str), optional
        "regime" (the stable community and what limits it), "community" (the species alone), "kind"
        for the long run, or "case" for indices. The default is "regime" or "case". Any one name
        that `gradient` takes gives a map of its values, with a colour bar.
    boundaries : Boundaries, optional
        From `stoichweb.boundaries`, for the same model and parameters. The curves that bound a
        stable state are drawn on top.
    legend : bool, default True
        Whether to add a legend, or a colour bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> grid = sw.models.HallGrazers().grid(S=range(1, 30), L=range(10, 500, 10))
    >>> sw.plot.regime_map(sw.steady_state(grid), "community").get_xlabel()
    'total nutrient, $S$ (µg P/L)'
    """
    check_kind(result, BatchResults, "regime_map", BATCH_RESULTS)
    batch = batch_of(result)
    if len(batch.shape) != 2 or min(batch.shape) < 2:
        raise BadValueError(
            f"A map needs a grid of two parameters with several values each, not shape "
            f"{batch.shape}. Use model.grid(a=..., b=...), or sw.plot.gradient."
        )
    if boundaries is not None:
        _check_same_plane(boundaries, batch)
    regions = _regions(result, name)
    series = [] if regions is not None else series_of(result, [name] if name else [])
    if name and len(series) > 1:
        raise BadValueError(f"A map shows one quantity, and {name!r} stands for {len(series)}.")

    x, y = batch.varied
    order = np.ix_(*map(np.argsort, batch.varied.values()))
    edges = [cell_edges(np.sort(values)) for values in batch.varied.values()]
    ax = axes(ax)
    if regions is not None:
        _draw_regions(ax, result.model, edges, regions[order])
    else:
        _draw_values(ax, edges, series[0]._replace(rows=series[0].rows[order]), legend)
    if boundaries is not None:
        _draw_curves(ax, boundaries, boundaries.curves, (x, y), unstable=False)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    labels = axis_label(result.model, x), axis_label(result.model, y)
    return finish(ax, *labels, legend, least=1)


def boundaries(
    result: Boundaries,
    *kinds: str,
    unstable: bool = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the curves of bifurcation points in two parameters, and mark the points on them.

    Parameters
    ----------
    result : Boundaries
        From `stoichweb.boundaries`. Its first parameter is on the horizontal axis.
    *kinds : str
        The kinds of curve to draw, such as "transcritical" and "hopf". By default, all.
    unstable : bool, default True
        Whether to draw, dotted, the stretches that have no stable equilibrium on either side.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> traced = sw.boundaries(sw.models.HallStaticChain(), S=(0, 2), e=(0.4, 0.8), lines=2)
    >>> sw.plot.boundaries(traced).get_ylabel()
    'digestibility of plants, $e$'
    """
    check_kind(result, Boundaries, "boundaries", "the result of sw.boundaries")
    known = dict.fromkeys(curve.kind for curve in result.curves)
    for kind in kinds:
        if kind not in known:
            raise BadValueError(f"There is no curve of kind {kind!r}. {suggest(kind, known)}")
    x, y = result.ranges
    ax = axes(ax)
    curves = tuple(curve for curve in result.curves if curve.kind in (kinds or known))
    _draw_curves(ax, result, curves, (x, y), unstable=unstable)
    for point in result.points:
        if not kinds or not _CURVES_THROUGH[point.kind].isdisjoint(kinds):
            ax.plot(point[x], point[y], zorder=4, gid=point.kind, **marker(point.kind))
            key(ax, kind_name(point.kind), **marker(point.kind))
    ax.set(xlim=result.ranges[x], ylim=result.ranges[y])
    return finish(ax, axis_label(result.model, x), axis_label(result.model, y), legend, least=1)


def _check_same_plane(traced: Boundaries, batch: Batch) -> None:
    check_kind(traced, Boundaries, "regime_map", "boundaries= from sw.boundaries")
    corner = {name: values[0] for name, values in batch.varied.items()}
    if set(traced.ranges) != set(corner) or traced.model.replace(**corner) != batch.at(0, 0):
        raise BadValueError(
            f"The boundaries are of {traced.model!r} in {' and '.join(traced.ranges)}, but the map "
            f"is of {batch.model!r} in {' and '.join(corner)}. Compute both from one model."
        )


def _regions(result: BatchResults, name: object) -> Strings | None:
    """Each cell's label, or None if a number was asked for."""
    if isinstance(result, BatchLongRun):
        named = {"regime": result.regime, "kind": result.kind, "community": result.present}
        return named.get(str(name or "regime"))
    if isinstance(result, BatchSteadyState | BatchEquilibria):
        if name not in (None, "regime", "community"):
            return None
        regime = _with_neutral(result) if isinstance(result, BatchEquilibria) else result.regime
        if name == "community":
            return np.asarray(np.char.partition(regime.astype(str), " (")[..., 0])
        return regime
    if isinstance(result, BatchTrophicIndices) and name in (None, "case"):
        case = result.case
        return None if case is None else np.where(case == "", result.status, case)
    return None


def _with_neutral(result: BatchEquilibria) -> Strings:
    """The regimes, and where no equilibrium is stable but one is neutral, that one."""
    found, regime = root_set_of(result), result.regime.astype(object).ravel()
    is_neutral = found.roots.verdict == NEUTRAL
    cells = (regime == "none stable") & (count_per_member(found, is_neutral) == 1)
    roots = found.roots.take(is_neutral & cells[found.roots.member])
    labels = label_each(system_of(result.model), roots.states, roots.limiting, community_label)
    regime[roots.member] = [f"neutral: {label}" for label in labels]
    return regime.reshape(result.batch.shape)


def _draw_regions(ax: Axes, model: Model, edges: list[Floats], regions: Strings) -> None:
    labels, codes = np.unique(regions.astype(str), return_inverse=True)
    codes = codes.reshape(regions.shape)
    # The legend names the regions from left to right.
    centres = [np.nonzero(codes == i)[0].mean() for i in range(len(labels))]
    ordered = labels[np.argsort(centres, kind="stable")].tolist()
    colours = fills(ax, ordered)
    scheme = require("matplotlib.colors").ListedColormap([colours[each] for each in labels])
    ax.pcolormesh(*edges, codes.T, cmap=scheme, vmin=-0.5, vmax=len(labels) - 0.5, rasterized=True)
    for label in ordered:
        fill_key(ax, regime_label(model, label), facecolor=colours[label])


def _draw_values(ax: Axes, edges: list[Floats], series: Series, legend: bool) -> None:
    scheme = require("matplotlib").colormaps["viridis"].with_extremes(bad=PALE)
    mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(series.rows.T), cmap=scheme, rasterized=True)
    if legend:
        ax.figure.colorbar(mesh, ax=ax, label=series.label.for_axis)


def _draw_curves(
    ax: Axes,
    traced: Boundaries,
    curves: tuple[Curve, ...],
    plane: tuple[str, str],
    *,
    unstable: bool,
) -> None:
    colours = state_colours(traced.model)
    # A white edge keeps a curve visible on a region of its own hue.
    halo = require("matplotlib.patheffects").withStroke(linewidth=2.8, foreground="white")
    has_faint = False
    for curve in curves:
        x, y = curve[plane[0]], curve[plane[1]]
        colour, stable = colours.get(curve.species or "", INK), curve.involves_stable
        if (stable[1:] & stable[:-1]).any():
            look: Style = {"color": colour, "linestyle": _DASHES.get(curve.kind, _OTHER_DASH)}
            (line,) = ax.plot(x, np.where(stable, y, np.nan), gid=curve.kind, zorder=3, **look)
            line.set_path_effects([halo])
            key(ax, _curve_name(curve), **look)
        if unstable and not (stable if len(x) < 3 else stable[1:-1]).all():
            # Each faint stretch reaches to the first stable vertex, so that there is no gap.
            near = np.convolve(~stable, [1, 1, 1])[1:-1] > 0
            ax.plot(x, np.where(near, y, np.nan), color=colour, gid="unstable", **_FAINT)
            has_faint = True
    if has_faint:
        key(ax, "among unstable states", color=GREY, **_FAINT)


def _curve_name(curve: Curve) -> str:
    if not curve.species:
        return kind_name(curve.kind)
    events = {"transcritical": "{} invades or is lost", "switch": "{} switches limitation"}
    return events.get(curve.kind, curve.kind + " of {}").format(symbol(curve.species))
