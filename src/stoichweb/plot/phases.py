"""Phase planes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.analysis.cycles import LimitCycle
from stoichweb.core.errors import BadValueError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of
from stoichweb.plot.canvas import (
    Style,
    axes,
    check_kind,
    fill_key,
    finish,
    key,
    mark_equilibrium,
    quantities,
    two_of,
)
from stoichweb.plot.colours import INK, PALE, line_colours
from stoichweb.plot.labels import axis_label, symbol
from stoichweb.plot.nullclines import PlaneRates
from stoichweb.solvers.equilibria.driver import equilibria
from stoichweb.solvers.equilibria.equilibrium_sets import Equilibria, NotIsolatedError
from stoichweb.solvers.simulation import BatchSimulation, Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Run = Simulation | BatchSimulation | LimitCycle
Range = tuple[float, float]

_CELLS = 300
_MOST_PATHS = 1_000
_PATH: Style = {"color": "#3d5a80", "linewidth": 0.9, "zorder": 4}
_CYCLE: Style = {"color": INK, "linewidth": 1.6, "zorder": 4}


def phase_plane(
    model: Model | Equilibria,
    *names: str,
    trajectories: Run | Sequence[Run] = (),
    sqrt: bool = False,
    xlim: Range | None = None,
    ylim: Range | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw nullclines, equilibria, the feasible region and trajectories in the plane of two states.

    Stable equilibria are filled, unstable ones open, and neutral ones half filled. Nullclines and
    the feasible region are read off a grid of 300 by 300 points. With more than two states, or a
    derived quantity on an axis, the picture is a projection and has neither.

    Parameters
    ----------
    model : Model or Equilibria
        What to draw.
    *names : str
        The horizontal and the vertical quantity. By default the first two species, or states.
    trajectories : Simulation, BatchSimulation, LimitCycle or a sequence of them, optional
        Up to 1,000 paths, each with an arrow. Close output times make them smooth.
    sqrt : bool, default False
        Use square-root axes, which open up low densities.
    xlim, ylim : (float, float), optional
        The frame, in the declared units. By default it holds the equilibria and the paths.
    legend : bool, default True
        Whether to add a legend.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> model = sw.models.AndersenHerbivore()
    >>> sw.plot.phase_plane(model, trajectories=sw.simulate(model, 100), sqrt=True).get_xlabel()
    'autotroph, $x$ (mg C/L)'
    """
    found = equilibria_of(model, "phase_plane")
    model = found.model
    states = [*dict.fromkeys([*system_of(model).species, *model.state_names])]
    plane = two_of(quantities(model, names) if names else states[:2], "phase_plane")
    paths = _paths(trajectories, plane)
    field = PlaneRates(model, plane) if set(plane) == set(states) else None
    automatic = _frame(found, plane, [path for path, _ in paths], field)
    frame = [_checked(xlim, "xlim") or automatic[0], _checked(ylim, "ylim") or automatic[1]]

    ax = axes(ax)
    if sqrt:
        _use_square_roots(ax, frame)
    ax.set(xlim=frame[0], ylim=frame[1])
    if field:
        _draw_field(ax, field, model, plane, [_grid(limits, sqrt) for limits in frame])
    for path, is_cycle in paths:
        _draw_path(ax, path, is_cycle)
    for each in sorted(found, key=lambda each: each.stability.verdict):
        mark_equilibrium(ax, each, *plane)
    return finish(ax, axis_label(model, plane[0]), axis_label(model, plane[1]), legend)


def equilibria_of(subject: Model | Equilibria, plot: str) -> Equilibria:
    """Return a model's equilibria, with one point for each continuum of them."""
    check_kind(
        subject, Model | Equilibria, plot, "one model, or the result of sw.equilibria for it"
    )
    try:
        return subject if isinstance(subject, Equilibria) else equilibria(subject)
    except NotIsolatedError as error:
        return error.found


def _checked(limits: Range | None, name: str) -> Range | None:
    if limits is None:
        return None
    if np.shape(limits) != (2,) or None in limits or not -np.inf < limits[0] < limits[1] < np.inf:
        raise BadValueError(f"{name}={limits!r} is not a range. Give (low, high) with low < high.")
    return float(limits[0]), float(limits[1])


def _paths(trajectories: Run | Sequence[Run], plane: tuple[str, str]) -> list[tuple[Floats, bool]]:
    """Each path as rows of x and y, and whether it is a limit cycle."""
    paths = []
    is_several = isinstance(trajectories, Sequence) and not isinstance(trajectories, str)
    for run in cast("Sequence[Run]", trajectories if is_several else [trajectories]):
        check_kind(run, Run, "phase_plane", "trajectories= from sw.simulate or sw.limit_cycle")
        members = np.stack([run[name] for name in plane], axis=-2).reshape(-1, 2, len(run.t))
        paths += [(each, isinstance(run, LimitCycle)) for each in members]
    if len(paths) > _MOST_PATHS:
        raise BadValueError(
            f"There are {len(paths):,} trajectories, and the limit is {_MOST_PATHS:,}. Use fewer."
        )
    return paths


def _frame(
    found: Equilibria, plane: tuple[str, str], paths: list[Floats], field: PlaneRates | None
) -> list[Range]:
    """Ranges that hold the equilibria, the paths, and any hump of a nullcline near them."""
    model = found.model
    points = np.hstack([np.zeros((2, 1)), *([[eq[n]] for n in plane] for eq in found), *paths])
    points = np.where(np.isfinite(points), points, 0)
    ranges = []
    for name, values in zip(plane, points, strict=True):
        low, high = values.min(), values.max()
        ranges.append((low, high if high > low else abs(model.initial.get(name, 1)) or 1))
    for axis in (0, 1) if field else ():
        grids = [_grid((low, 1.1 * high - 0.1 * low), False) for low, high in ranges]
        low, high = ranges[axis]
        grids[axis] = _grid((low, low + 4 * (high - low)), False)
        for own in (0, 1):
            reach = np.nanmax(field.nullcline(own, *grids)[axis], initial=low) if field else low
            if ranges[axis][1] < reach < grids[axis][-3]:
                ranges[axis] = low, reach
    return [(1.15 * low, high + 0.15 * (high - low)) for low, high in ranges]


def _root(x: ArrayLike) -> Floats:
    return np.sign(x) * np.sqrt(np.abs(x))


def _square(x: ArrayLike) -> Floats:
    return np.asarray(np.multiply(x, np.abs(x)))


def _grid(limits: Range, sqrt: bool) -> Floats:
    """Values that are even on the screen, and just inside the frame: ratios are 0/0 at zero."""
    shares = np.linspace(1e-4, 1 - 1e-4, _CELLS)
    low, high = map(_root, limits) if sqrt else limits
    values = low + shares * (high - low)
    return np.asarray(_square(values) if sqrt else values)


def _use_square_roots(ax: Axes, frame: list[Range]) -> None:
    ax.set_xscale("function", functions=(_root, _square))
    ax.set_yscale("function", functions=(_root, _square))
    for axis, (low, high) in zip((ax.xaxis, ax.yaxis), frame, strict=True):
        even = _square(np.linspace(_root(low), _root(high), 12)[[0, 2, 4, 7, 10]])
        digits = 1 if low <= 0 else 2
        ticks = sorted({float(f"{value:.{digits}g}") for value in even})
        axis.set_ticks(ticks, [f"{value:g}" for value in ticks])


def _draw_field(
    ax: Axes, field: PlaneRates, model: Model, plane: tuple[str, str], grids: list[Floats]
) -> None:
    for axis, (name, colour) in enumerate(zip(plane, line_colours(model, plane), strict=True)):
        x, y = field.nullcline(axis, *grids)
        if np.isfinite(x).any():
            ax.plot(x, y, color=colour, linewidth=2.5, zorder=3, gid=f"nullcline of {name}")
            key(ax, f"{symbol(name)} nullcline", color=colour, linewidth=2.5)
    margin = field.margin(*np.meshgrid(*grids))
    if (margin < 0).any():
        ax.contourf(*grids, margin, [2 * margin.min(), 0], colors=[PALE], zorder=0)
        fill_key(ax, "infeasible", facecolor=PALE)


def _draw_path(ax: Axes, path: Floats, is_cycle: bool) -> None:
    look, label = (_CYCLE, "limit cycle") if is_cycle else (_PATH, "trajectory")
    ax.plot(*path, gid=label, **look)
    key(ax, label, **look)
    # The arrow sits a third of the way along what is seen of the path.
    seen = (ax.transScale + ax.transLimits).transform(path.T)
    inside = np.asarray(((seen >= 0) & (seen <= 1)).all(axis=1))
    steps = np.where(inside[1:] & inside[:-1], np.hypot(*np.diff(seen, axis=0).T), 0)
    if steps.sum() > 0.02:
        i = np.searchsorted(np.cumsum(steps), steps.sum() / 3)
        head = {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 0, **look}
        tail, tip = map(tuple, path[:, i : i + 2].T)
        ax.annotate("", tip, tail, arrowprops=head, zorder=4).set_in_layout(False)
