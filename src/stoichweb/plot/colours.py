"""Colours, from the colour-blind-safe schemes of Okabe and Ito and of Paul Tol."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.settings import whole_web
from stoichweb.core.system import system_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Colour = str | tuple[float, ...]

INK, GREY, PALE = "#222222", "#8a8a8a", "#e4e4e4"
GREEN, VERMILION, BLUE = "#009E73", "#D55E00", "#0072B2"
_ORANGE, _SKY, _PINK = "#E69F00", "#56B4E9", "#CC79A7"
_INDIGO, _OLIVE, _WINE, _TEAL = "#332288", "#999933", "#882255", "#44AA99"
_LINES = (BLUE, VERMILION, GREEN, _PINK, _ORANGE, _SKY, _INDIGO, _OLIVE, _WINE, _TEAL, "#661100")
_OF_ROLE = {
    "producer": (GREEN, _OLIVE, _TEAL),
    "herbivore": (VERMILION, _INDIGO, _ORANGE, _PINK, _SKY, _WINE),
    "predator": (BLUE, _SKY),
}
# Yellow and blue stand for the options of a minimum, so regions take them last.
_YELLOW_AND_BLUE = ("#EEDD88", "#77AADD")
_OTHER_FILLS = (
    *("#44BB99", "#EE8866", "#99DDFF", "#FFAABB", "#B8A1D9", "#BBCC33"),
    *("#C49A6C", "#CCDDAA", "#5E8CA8", "#FFD9B3", "#CC6677", "#AAAA00"),
)
REGION_FILLS, LIMITATION_FILLS = _OTHER_FILLS + _YELLOW_AND_BLUE, _YELLOW_AND_BLUE + _OTHER_FILLS
# Where there is no single answer, there is no hue.
_NO_ANSWER = {
    "none stable": PALE,
    "several stable states": "#9a9a9a",
    "not isolated": "#707070",
    "too large": "#bfbfbf",
    "undecided": PALE,
    "several attractors": "#9a9a9a",
    "neutral": "#707070",
    "heteroclinic": "#555555",
    "unbounded": "#bfbfbf",
    "infeasible": "#d2d2d2",
}

_fills_in: WeakKeyDictionary[Any, dict[str, str]] = WeakKeyDictionary()


def state_colours(model: Model) -> dict[str, str]:
    """Give each state of the whole web a colour, so that removing a species changes none."""
    whole = system_of(whole_web(model) if system_of(model).removed else model)
    roles = {name: getattr(state, "role", "") for name, state in whole.states.items()}
    colours: dict[str, str] = {}
    for name in sorted(roles, key=lambda name: (not roles[name], name not in whole.species)):
        wanted = (*_OF_ROLE.get(roles[name], ()), *_LINES)
        free = (each for each in wanted if each not in colours.values())
        colours[name] = next(free, _LINES[len(colours) % len(_LINES)])
    return colours


def line_colours(model: Model, names: Sequence[str]) -> list[str]:
    """Give states their own colours, and other names ones that no state has."""
    own = state_colours(model)
    spare = itertools.cycle([INK, *(each for each in _LINES if each not in own.values()), GREY])
    return [own.get(name) or next(spare) for name in names]


def tint(colour: str, share: float) -> Colour:
    """Return a colour from a scale that runs from pale (0) through itself to dark (1)."""
    rgb = np.array(require("matplotlib.colors").to_rgb(colour))
    scale = np.array([0.35 * rgb + 0.65, rgb, 0.45 * rgb]).T
    return tuple(np.interp(share, [0, 0.6, 1], channel) for channel in scale)


def fills(ax: Axes, labels: Sequence[str], scheme: Sequence[str] = REGION_FILLS) -> dict[str, Any]:
    """Give each label a fill, which it keeps, and no other label takes, in the figure's panels."""
    reasons = {label: label.partition(" without ")[0] for label in labels}
    found: dict[str, Any] = {n: _NO_ANSWER[why] for n, why in reasons.items() if why in _NO_ANSWER}
    rest = [label for label in labels if label not in found]
    if len(rest) > len(scheme):
        scale = require("matplotlib").colormaps["viridis"](np.linspace(0.2, 1, len(rest)))
        return found | dict(zip(rest, map(tuple, scale), strict=True))
    known = _fills_in.setdefault(ax.figure.figure, {})  # the whole, if this is a subfigure
    for label in sorted(rest, key=lambda label: label not in known):
        if label not in known or known[label] in found.values():
            free = [each for each in scheme if each not in found.values()]
            known[label] = min(free, key=list(known.values()).count)
        found[label] = known[label]
    return found
