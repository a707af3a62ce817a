"""Grazers in the plane of two essential resources."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.core.errors import BadValueError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.plot.canvas import Style, axes, finish, key, mark_equilibrium, quantities, two_of
from stoichweb.plot.colours import GREY, state_colours
from stoichweb.plot.labels import Label, axis_label, symbol
from stoichweb.plot.phases import equilibria_of
from stoichweb.solvers.equilibria.equilibrium import Equilibrium
from stoichweb.solvers.equilibria.equilibrium_sets import Equilibria

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths as shares of the frame.
_ROOM, _ARROW = np.array([1.8, 1.35]), 0.22


def resource_plane(
    model: Model | Equilibria, *names: str, legend: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw each grazer's elbow-shaped nullcline, the equilibria, and the impact vectors.

    The model states what its grazers need and take, as derived quantities. For a resource ``A``,
    ``A_star`` is each grazer's minimal requirement, and ``impact_A`` (optional) is its impact.

    The equilibria are those that no absent species can invade. A line from the origin through
    each shows the ratio of the two resources. Each component of an impact vector is divided by
    its mean among the grazers, so only the order of the arrows' slopes has a meaning.

    Parameters
    ----------
    model : Model or Equilibria
        What to draw. The grazers are the species with the role "herbivore", or else the guild.
    *names : str
        The horizontal and the vertical resource. By default, the two that have requirements.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sw.plot.resource_plane(sw.models.HallGrazers(S=15)).get_ylabel()
    'nutrient in plants, $QA$ (µg P/L)'
    """
    found = equilibria_of(model, "resource_plane")
    model = found.model
    grazers = _grazers(model)
    plane = _resources(model, names, grazers)
    if not found:
        raise BadValueError(f"{model!r} has no equilibrium at which to read its requirements.")
    needs = _traits(found[0], "{}_star", plane, grazers)
    settled = [each for each in found if _resists_invasion(each)]
    places = np.array([*needs.values(), *([each[n] for n in plane] for each in settled)])
    frame = _ROOM * np.where(np.isfinite(places), places, 0).max(axis=0)
    frame[frame <= 0] = 1

    ax = axes(ax)
    ax.set(xlim=(0, frame[0]), ylim=(0, frame[1]))
    colours = state_colours(model)
    for grazer, (x, y) in needs.items():
        look: Style = {"color": colours[grazer], "linewidth": 2}
        ax.plot([x, x, frame[0]], [frame[1], y, y], gid=f"nullcline of {grazer}", **look)
        key(ax, Label.of(model, grazer).short, **look)
    for each in settled:
        place = np.array([each[name] for name in plane])
        if np.isfinite(place).all() and place.any():
            look = {"color": GREY, "linewidth": 1, "linestyle": "--", "zorder": 1}
            ax.plot(*np.transpose([(0, 0), place / (place / frame).max()]), **look)
            key(ax, f"{symbol(plane[1])} : {symbol(plane[0])} at equilibrium", **look)
        if _declares(model, "impact_{}", plane, grazers):
            _draw_impacts(ax, each, place, frame, _traits(each, "impact_{}", plane, grazers))
    for each in sorted(settled, key=lambda each: each.stability.verdict):
        mark_equilibrium(ax, each, *plane)
    return finish(ax, axis_label(model, plane[0]), axis_label(model, plane[1]), legend)


def _resists_invasion(equilibrium: Equilibrium) -> bool:
    return all(rate <= 0 for rate in equilibrium.invasion_rates.values())


def _grazers(model: Model) -> dict[str, str]:
    """Each grazer, with the number that ends its traits' names if it belongs to a guild."""
    system = system_of(model)
    guilds = {name: guild for guild, members in system.elements.items() for name in members}
    species = system.with_role("herbivore") or [n for n in system.species if n in guilds]
    grazers = {name: name.removeprefix(guilds.get(name, name)) for name in species}
    if not grazers or len(set(grazers.values())) < len(grazers):
        raise BadValueError(
            f"A resource plane needs one grazer or one guild of them, which {model!r} doesn't "
            'have. Declare sw.Species("grazer", role="herbivore", indexed=True).'
        )
    return grazers


def _declares(
    model: Model, pattern: str, resources: Iterable[str], grazers: dict[str, str]
) -> bool:
    names = {pattern.format(each) + number for each in resources for number in grazers.values()}
    return names <= set(system_of(model).derived)


def _resources(model: Model, names: tuple[str, ...], grazers: dict[str, str]) -> tuple[str, str]:
    known = [n for n in system_of(model).quantities if _declares(model, "{}_star", [n], grazers)]
    chosen = quantities(model, names) if names else known[:2]
    if len(known) < 2 or not set(chosen) <= set(known):
        raise BadValueError(
            f"A resource plane needs the grazers' minimal requirements for two resources, and "
            f"{system_of(model).name} has them for {', '.join(known) or 'none'}. For a resource "
            "A, declare A_star with @sw.derived, as HallGrazers does."
        )
    return two_of(chosen, "resource_plane")


def _traits(
    at: Equilibrium, pattern: str, plane: tuple[str, str], grazers: dict[str, str]
) -> dict[str, Floats]:
    return {
        grazer: np.array([at[pattern.format(name) + number] for name in plane])
        for grazer, number in grazers.items()
    }


def _draw_impacts(
    ax: Axes, at: Equilibrium, place: Floats, frame: Floats, impacts: dict[str, Floats]
) -> None:
    usual = np.abs(list(impacts.values())).mean(axis=0)
    colours = state_colours(at.model)
    for grazer, impact in impacts.items():
        if grazer in at.present and impact.any():
            direction = impact / np.where(usual > 0, usual, 1)
            tip = place - _ARROW * frame * direction / np.hypot(*direction)
            arrow = {"arrowstyle": "-|>", "color": colours[grazer], "linewidth": 1.5, "shrinkA": 0}
            ax.annotate(
                "", tuple(tip), tuple(place), arrowprops=arrow, zorder=4, gid=f"impact of {grazer}"
            )
            key(ax, "impact", color=GREY, linestyle="none", marker=r"$\swarrow$", markersize=9)
