"""Lines against time or a parameter, and the shaded stretches behind them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Strings
from stoichweb.core.system import system_of
from stoichweb.core.terms import COLIMITED
from stoichweb.plot.canvas import fill_key, key
from stoichweb.plot.colours import GREY, INK, LIMITATION_FILLS, PALE, fills, tint
from stoichweb.plot.labels import Label, plain, shared_axis, symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_MOST_KEYS = 6
_SHADE = 0.3


class Series(NamedTuple):
    """One quantity, with a row of values for each member of a family."""

    label: Label
    colour: str
    rows: Floats


def draw_series(
    ax: Axes, x: Floats, series: Sequence[Series], members: Sequence[str], style: Mapping[str, Any]
) -> str:
    """Draw quantities by colour and members by dash or tint, and return the y axis's label."""
    style = require("matplotlib.cbook").normalize_kwargs(style, require("matplotlib.lines").Line2D)
    note = style.pop("label", None)
    ylabel, entries = shared_axis([each.label for each in series])
    for each, entry in zip(series, entries, strict=True):
        colour = style.get("color", each.colour)
        looks = [{**style, **_look(colour, i, len(each.rows))} for i in range(len(each.rows))]
        for row, look in zip(each.rows, looks, strict=True):
            ax.plot(x, row, **look)
        if len(series) > 1:
            key(ax, f"{entry}, {note}" if note else entry, **{**style, "color": colour})
        elif len(members) < 2:
            key(ax, note or entry, **looks[0])
    if len(members) > 1:
        alone = len(series) == 1
        colour = style.get("color", series[0].colour if alone else GREY)
        for i in some_of(len(members)):
            entry = f"{note}, {members[i]}" if note and alone else members[i]
            key(ax, entry, **{**style, **_look(colour, i, len(members))})
    ax.margins(x=0)
    return ylabel


def some_of(count: int) -> list[int]:
    """Return the members of a family that the legend names."""
    return sorted({round(i) for i in np.linspace(0, count - 1, _MOST_KEYS)})


def _look(colour: str, i: int, count: int) -> dict[str, Any]:
    if count == 1:
        return {"color": colour}
    if count <= len(_DASHES):
        return {"color": colour, "linestyle": _DASHES[i]}
    return {"color": tint(GREY if colour == INK else colour, i / (count - 1))}


def minimum_to_shade(model: Model, acting: Mapping[str, Any], shade: bool | str) -> str | None:
    """Return the minimum asked for, or else one that switches, a herbivore's first."""
    if isinstance(shade, str):
        if shade not in acting:
            raise BadValueError(f"shade={shade!r} is not a minimum here. {suggest(shade, acting)}")
        return shade
    herbivores = system_of(model).with_role("herbivore")

    def dullness(label: str) -> tuple[bool, bool]:
        options = acting[label]  # a cycle's are shares of its period
        seen = (
            {n for n in options if options[n]} if isinstance(options, Mapping) else {*options.flat}
        )
        return len(seen - {""}) < 2, label not in herbivores

    return min(acting, key=dullness, default=None) if shade else None


def shade_limitation(ax: Axes, model: Model, label: str, edges: Floats, options: Strings) -> None:
    """Shade each stretch between two edges by the option of a minimum that limits there."""
    kink = next(each for each in system_of(model).kinks if each.label == label)
    entries = {name: f"{symbol(label)}: {plain(name)} limited" for name in kink.names}
    entries[COLIMITED] = f"{symbol(label)}: colimited"
    # Options that never limit claim a fill too, so that the others keep theirs from run to run.
    claims = [name for name in entries if name != COLIMITED or COLIMITED in options]
    _shade(ax, edges, options, entries, fills(ax, claims, LIMITATION_FILLS))


def shade_kinds(ax: Axes, edges: Floats, kinds: Strings, *, skip: str, prefix: str = "") -> None:
    """Shade each stretch between two edges by its kind, but for one kind."""
    entries = {kind: prefix + plain(kind) for kind in kinds if kind != skip}
    _shade(ax, edges, kinds, entries, fills(ax, list(entries)))


def _shade(
    ax: Axes, edges: Floats, kinds: Strings, entries: Mapping[str, str], colours: Mapping[str, Any]
) -> None:
    starts = np.flatnonzero(np.append(True, kinds[1:] != kinds[:-1])[: len(kinds)])
    lefts, widths = edges[starts], np.diff(edges[np.append(starts, len(kinds))])
    for kind, entry in entries.items():
        shown = (kinds[starts] == kind) & (widths > 0)
        if shown.any():
            look = {"facecolor": colours[kind], "alpha": 1 if colours[kind] == PALE else _SHADE}
            for left, width in zip(lefts[shown], widths[shown], strict=True):
                ax.axvspan(left, left + width, linewidth=0, zorder=0, gid=kind, **look)
            fill_key(ax, entry, **look)


def cell_edges(centres: Floats) -> Floats:
    """Return edges halfway between rising values, and at the first and the last."""
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
