"""Results along one parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.analysis.indices import BatchTrophicIndices
from stoichweb.analysis.long_run import BatchLongRun
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.layout import layout_of
from stoichweb.core.numerics.arrays import Floats, Ints, take
from stoichweb.core.system import system_of
from stoichweb.plot.batches import BATCH_RESULTS, BatchResults, batch_of, series_of
from stoichweb.plot.canvas import Style, axes, check_kind, dot, finish, key, quantities
from stoichweb.plot.colours import GREY, Colour, line_colours, tint
from stoichweb.plot.labels import Label, axis_label, shared_axis, symbol
from stoichweb.plot.lines import (
    cell_edges,
    draw_series,
    minimum_to_shade,
    shade_kinds,
    shade_limitation,
    some_of,
)
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.batch_results import (
    BatchEquilibria,
    BatchSteadyState,
    root_set_of,
)
from stoichweb.solvers.stability.verdicts import VERDICTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 1_000


def gradient(
    result: BatchResults,
    *names: str | tuple[str, str],
    along: str | None = None,
    shade: bool | str = True,
    legend: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a batch's results along one parameter, with a line for each value of a second.

    Parameters
    ----------
    result : BatchSteadyState, BatchTrophicIndices, BatchSensitivities or BatchEquilibria
        For a grid of one or two parameters, with up to 1,000 values of the second. Samples of
        several parameters are drawn as dots. So are equilibria: filled where they are stable.
    *names : str or (str, str)
        States, guilds or derived quantities; "pti", "hti" or "pri"; or the pairs (quantity,
        parameter) of sensitivities. By default the species, or all indices or pairs.
    along : str, optional
        The parameter on the horizontal axis. By default, the first with the most values.
    shade : bool or str, default True
        Whether to shade a single gradient by limitation (indices by their case), and by status
        where there is no answer. A string is the label of the minimum to shade steady states
        by. Shades change halfway between the grid's values.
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
    >>> grid = sw.models.HallStaticChain().grid(S=range(1, 50), e=[0.4, 0.6, 0.8])
    >>> sw.plot.gradient(sw.trophic_indices(grid), "pti").get_ylabel()
    'plant trophic index, PTI'
    """
    check_kind(result, BatchResults, "gradient", BATCH_RESULTS)
    batch = batch_of(result)
    along, positions, members = _arrange(batch, along)
    x = np.sort(batch.varied[along])[: positions.shape[1]]
    is_scatter = layout_of(batch).paired and len(batch.varied) > 1
    if isinstance(result, BatchEquilibria):
        shown = quantities(result.model, names)
        ax = axes(ax)
        ylabel = _draw_equilibria(ax, result, shown, along, positions, members, style)
    else:
        series = [
            each._replace(rows=each.rows.flat[positions]) for each in series_of(result, names)
        ]
        ax = axes(ax)
        dots = {"linestyle": "none", "marker": "."} if is_scatter or len(x) == 1 else {}
        ylabel = draw_series(ax, x, series, members, dots | style)
        if dots:
            ax.margins(x=0.04)
        if isinstance(result, BatchTrophicIndices) and len(series) > 1 and not result.log:
            ax.set_yscale("log")  # a strong cascade is far above 1 in PTI, and far below in HTI
    if shade and len(positions) == 1 and not is_scatter:
        _shade(ax, result, cell_edges(x), positions[0], shade)
    return finish(ax, axis_label(result.model, along), ylabel, legend)


def _arrange(batch: Batch, along: str | None) -> tuple[str, Ints, list[str]]:
    """The parameter, a row of members in its order for each line, and what names the lines."""
    varied = batch.varied
    along = along or max(varied, key=lambda name: len(varied[name]))
    if along not in varied:
        raise BadValueError(f"along={along!r} doesn't vary here. {suggest(along, varied)}")
    # Blanks sort last. They have no place on the axis.
    order = np.argsort(varied[along], kind="stable")[: np.isfinite(varied[along]).sum()]
    if len(batch.shape) == 1:
        return along, order[None], []
    if len(batch.shape) > 2:
        raise BadValueError(
            f"A gradient shows one or two parameters, and this grid has {', '.join(varied)}. "
            "Give the others one value each."
        )
    (second,) = (name for name in varied if name != along)
    if len(varied[second]) > _MOST_LINES:
        raise BadValueError(
            f"{second} has {len(varied[second]):,} values, and the limit is {_MOST_LINES:,} lines. "
            "Use fewer, or sw.plot.regime_map."
        )
    positions = np.arange(math.prod(batch.shape)).reshape(batch.shape)
    rising = np.argsort(varied[second], kind="stable")
    rows = np.moveaxis(positions, list(varied).index(along), 1)[np.ix_(rising, order)]
    return along, rows, [f"{symbol(second)} = {value:.4g}" for value in varied[second][rising]]


def _shade(ax: Axes, result: BatchResults, edges: Floats, row: Ints, shade: bool | str) -> None:
    if isinstance(result, BatchSteadyState):
        if minimum := minimum_to_shade(result.model, result.limitation, shade):
            shade_limitation(ax, result.model, minimum, edges, result.limitation[minimum].flat[row])
    elif isinstance(result, BatchLongRun):
        shade_kinds(ax, edges, result.kind.flat[row], skip="equilibrium")
    elif isinstance(result, BatchTrophicIndices) and result.case is not None:
        shade_kinds(ax, edges, result.case.flat[row], skip="", prefix="case ")
    shade_kinds(ax, edges, result.status.flat[row], skip="ok")


def _draw_equilibria(
    ax: Axes,
    result: BatchEquilibria,
    names: Sequence[str],
    along: str,
    positions: Ints,
    members: Sequence[str],
    style: Mapping[str, Any],
) -> str:
    model, layout, roots = result.model, layout_of(result.batch), root_set_of(result).roots
    columns = take(layout.columns(0, layout.size), roots.member)
    x = layout.varied_in(0, layout.size)[along][roots.member]
    ylabel, entries = shared_axis([Label.of(model, name) for name in names])
    colours = line_colours(model, names)

    def of_line(colour: str, i: int) -> Colour:
        return tint(colour, i / (len(members) - 1)) if len(members) > 1 else colour

    for name, colour, entry in zip(names, colours, entries, strict=True):
        y = readings.quantity(system_of(model), name, roots.states, columns)
        for i, row in enumerate(positions):
            for code, verdict in enumerate(VERDICTS):
                shown = np.isin(layout.positions[roots.member], row) & (roots.verdict == code)
                look: Style = {"zorder": 4 - code, "gid": verdict, **style}
                ax.plot(x[shown], y[shown], **dot(verdict, of_line(colour, i), 4) | look)
        key(ax, entry, **dot("stable", colour, 4))
    for i in some_of(len(members)) if members else ():
        key(ax, members[i], **dot("stable", of_line(colours[0], i), 4))
    for code in np.unique(roots.verdict):
        key(ax, VERDICTS[code], **dot(VERDICTS[code], GREY, 4))
    return ylabel
