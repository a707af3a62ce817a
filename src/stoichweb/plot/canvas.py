"""What every plot shares: its axes, its legend, and the marks of stability."""

from __future__ import annotations

from collections.abc import Sequence
from types import UnionType
from typing import TYPE_CHECKING, Any

from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.system import system_of
from stoichweb.plot.colours import INK, Colour
from stoichweb.solvers.equilibria.equilibrium import Equilibrium

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Keywords for one of Matplotlib's artists.
Style = dict[str, Any]

_LEGEND_ROWS = 16
# There is room for this many characters on one line below the axes.
_WIDE = 60


def check_kind(subject: object, kinds: type | UnionType, plot: str, wanted: str) -> None:
    """Refuse a first argument that a plot can't draw."""
    if not isinstance(subject, kinds):
        given = f"the class {subject.__name__}" if isinstance(subject, type) else None
        raise BadTypeError(
            f"sw.plot.{plot} draws {wanted}, not {given or f'a {type(subject).__name__}'}."
        )


def quantities(model: Model, names: Sequence[Any]) -> list[str]:
    """Return the states and derived quantities to draw: by default, the species."""
    system = system_of(model)
    found: list[str] = []
    for name in names:
        if not isinstance(name, str):
            raise BadTypeError(f'Name each quantity on its own, as in "P", "H", not {name!r}.')
        members = [n for n in system.elements.get(name, ()) if n in system.quantities]
        found += members or [system.quantities[system.quantity_index(name)]]
    return found or list(system.species or system.states)


def two_of(names: Sequence[str], plot: str) -> tuple[str, str]:
    """Return the names of a plane's axes."""
    if len(names) != 2 or names[0] == names[1]:
        raise BadValueError(
            f"sw.plot.{plot} needs two different quantities for its axes, "
            f"not {', '.join(names) or 'none'}."
        )
    return names[0], names[1]


def axes(ax: Axes | None) -> Axes:
    """Return the axes that were given, or those of a new figure."""
    if ax is None:
        new: Axes = require("matplotlib.pyplot").subplots(figsize=(7.5, 4), layout="constrained")[1]
        return new
    kind: type[Axes] = require("matplotlib.axes").Axes
    if not isinstance(ax, kind):
        raise BadTypeError(f"ax must be one Matplotlib axes, such as axes[0], not {ax!r}.")
    return ax


def key(ax: Axes, label: str, **style: Any) -> None:
    """Add a line or a marker to the legend alone."""
    line = require("matplotlib.lines").Line2D([], [], label=_listed(label), **style)
    ax.add_artist(line).set_in_layout(False)


def fill_key(ax: Axes, label: str, **style: Any) -> None:
    """Add a filled area to the legend alone."""
    patch = require("matplotlib.patches").Rectangle((0, 0), 0, 0, label=_listed(label), **style)
    patch.set(linewidth=0, transform=ax.transAxes, in_layout=False)
    ax.add_artist(patch)


def _listed(label: str) -> str:
    """Matplotlib leaves out of legends what begins with an underscore."""
    return f" {label}" if label.startswith("_") else label


def dot(verdict: str, colour: Colour = INK, size: float = 7) -> Style:
    """Return the style of an equilibrium: filled if stable, open if unstable, else half."""
    return {
        "linestyle": "none",
        "marker": "o",
        "markersize": size,
        "color": colour,
        "markerfacecolor": "white" if verdict == "unstable" else colour,
        "markerfacecoloralt": "white",
        "fillstyle": "left" if verdict == "neutral" else "full",
    }


def mark_equilibrium(ax: Axes, equilibrium: Equilibrium, x: str, y: str) -> None:
    """Draw an equilibrium by its stability, whole even where it lies on the edge of the frame."""
    verdict = equilibrium.stability.verdict
    style = dot(verdict)
    if not equilibrium.isolated:
        style["marker"] = "s"
    place = equilibrium[x], equilibrium[y]
    views = zip(place, (ax.get_xlim(), ax.get_ylim()), strict=True)
    if all(low <= value <= high for value, (low, high) in views):
        ax.plot(*place, clip_on=False, in_layout=False, zorder=5, gid=verdict, **style)
        key(ax, verdict if equilibrium.isolated else "one of a continuum", **style)


def finish(ax: Axes, xlabel: str, ylabel: str, legend: bool, *, least: int = 2) -> Axes:
    """Label the axes, and add a legend if it would have at least so many entries."""
    ax.set(xlabel=xlabel.replace("\n", " ") if len(xlabel) < _WIDE else xlabel, ylabel=ylabel)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if legend and len(entries) >= least:
        # Only a layout engine makes room beside the axes. Without one, the legend would be cut off.
        beside = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
        place: Any = {**beside, "frameon": False} if _makes_room(ax) else {"loc": "best"}
        columns = 1 + (len(entries) - 1) // _LEGEND_ROWS
        ax.legend(entries.values(), entries.keys(), fontsize="small", ncols=columns, **place)
    return ax


def _makes_room(ax: Axes) -> bool:
    engines = require("matplotlib.layout_engine")
    active = (engines.ConstrainedLayoutEngine, engines.TightLayoutEngine)
    return isinstance(ax.figure.get_layout_engine(), active)
