"""Functions of time as tables of polynomials, with the times at which an integrator must stop.

An adaptive integrator takes long steps while nothing happens, and so can step over a pulse. It
can't if it stops at every jump, corner and turning point: what lies between only rises or falls.
"""

import functools
import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stoichweb.core.errors import TooLargeError
from stoichweb.core.numerics.arrays import Floats

# The longest gap between samples is 0.34 of a cell, so 1/29,000 of a run.
CELLS = 10_000
MAX_CELLS = 1_000_000
MAX_STOPS = 10_000_000
# Where a cell is sampled: unevenly, so that no period or symmetry hides from all five.
_FRACTIONS = np.array([0.0, 0.1731, 0.4729, 0.8117, 1.0])
# A cell that was halved this often holds a corner or a jump.
_SHARP = 8
# In rounding errors: how far a time can be from the one that was meant, and the finest cell.
_ROUNDING_OF_TIME, _RESOLUTION = 2, 8
# In tolerances: a quartic term this small leaves an error within one, a change this small is no
# turn, and a bend this small is no corner.
_SMOOTH, _LEVEL, _STRAIGHT = 100, 1e-3, 1e4
# How much the fit magnifies noise in the samples.
_NOISE_GAIN = 200
_FIT = np.linalg.inv(np.vander(_FRACTIONS, increasing=True))


class TooRoughError(Exception):
    """A function can't be tabulated in `MAX_CELLS` cells."""


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """A quartic in the time since each of ``starts``, held within ``low`` and ``high``.

    With a ``period`` it repeats from its first start, and ``stops`` are those of one period.
    """

    starts: Floats
    # A row for each cell, with the constant term first.
    coefficients: Floats
    low: float
    high: float
    stops: Floats
    period: float | None = None

    @classmethod
    def through(
        cls, times: Floats, values: Floats, *, interpolate: bool, period: float | None = None
    ) -> "PiecewisePolynomial":
        """Return the steps or straight lines through a table, level after its end."""
        coefficients = np.zeros((len(times), 5))
        coefficients[:, 0] = values
        if interpolate:
            coefficients[:-1, 1] = np.diff(values) / np.diff(times)
        stops = times if period is None else times[times < times[0] + period]
        return cls(times, coefficients, float(values.min()), float(values.max()), stops, period)

    def stops_between(self, first: float, last: float) -> Floats:
        """Return the stops from one time to another."""
        stops = self.stops
        if self.period is not None:
            earliest, latest = (np.array([first, last]) - self.starts[0]) // self.period
            if (latest - earliest) * len(stops) > MAX_STOPS:
                raise TooLargeError(
                    f"A forcing with the period {self.period:g} changes more than {MAX_STOPS:,} "
                    "times in this run, which is the limit. Check its unit, or end earlier."
                )
            stops = (self.period * np.arange(earliest, latest + 1)[:, None] + stops).ravel()
        return stops[(first <= stops) & (stops <= last)]

    def __call__(self, t: float | Floats) -> Floats:
        if self.period is not None:
            # A time that is a stop but for rounding belongs to the piece that starts there.
            nudged = t + _ROUNDING_OF_TIME * np.spacing(np.abs(t))
            t = self.starts[0] + (nudged - self.starts[0]) % self.period
        cell = np.searchsorted(self.starts, t, side="right") - 1
        since = t - self.starts[cell]
        value = 0.0
        for power in self.coefficients.T[::-1]:
            value = value * since + power[cell]
        return np.asarray(value).clip(self.low, self.high)

    def at_float(self, t: float) -> float:
        """The same for one time, and faster."""
        starts, rows = self._as_lists
        if self.period is not None:
            t = starts[0] + (t - starts[0]) % self.period
        cell = bisect_right(starts, t) - 1
        a, b, c, d, e = rows[cell]
        s = t - starts[cell]
        return min(max(a + s * (b + s * (c + s * (d + s * e))), self.low), self.high)

    @functools.cached_property
    def _as_lists(self) -> tuple[list[float], list[list[float]]]:
        return self.starts.tolist(), self.coefficients.tolist()


def resolution(times: Floats) -> float:
    """Return how closely a jump is located: a few rounding errors of the latest time."""
    return _RESOLUTION * math.ulp(max(abs(times[0]), abs(times[-1])))


def tabulate(
    function: Callable[[Floats], Floats], times: Floats, max_step: float, tolerance: float
) -> PiecewisePolynomial:
    """Fit a function over a run, halving cells until it is smooth in them or is seen to jump.

    It is sampled at each output time (or `MAX_CELLS` of them) and at least once per
    ``max_step``. The tolerance is a share of its largest value.
    """
    cells = max(CELLS, (times[-1] - times[0]) / max_step / 2)
    if cells > MAX_CELLS:
        raise TooRoughError
    outputs = times[:: len(times) // MAX_CELLS + 1]
    edges = np.union1d(np.linspace(times[0], times[-1], int(cells) + 1), outputs)
    left, right = edges[:-1], edges[1:]
    finest = resolution(times)
    room = MAX_CELLS + len(outputs)
    size = 0.0
    kept: list[tuple[Floats, ...]] = []
    jumps = []
    while left.size:
        if left.size > room:
            raise TooRoughError
        width = right - left
        points = left[:, None] + width[:, None] * _FRACTIONS
        points[:, -1] = right
        values = function(points.ravel()).reshape(points.shape)
        size = max(size, np.abs(values).max())
        fit = (values - values[:, :1]) @ _FIT.T
        # On a steep slope, the rounding of time itself makes the samples uneven.
        noise = (
            _NOISE_GAIN * np.abs(np.diff(values)).min(axis=1) * finest / np.maximum(width, finest)
        )
        smooth = np.abs(fit[:, -1]) <= _SMOOTH * tolerance * size + noise
        narrow = width <= finest
        fit[narrow] = 0
        fit /= np.maximum(width, finest)[:, None] ** np.arange(5)
        fit[:, 0] = values[:, 0]
        done = smooth | narrow
        kept.append((points[done], values[done], fit[done], np.full(done.sum(), len(kept))))
        jumps.append(right[narrow & ~smooth])
        room -= int(done.sum())
        middle = (left + width / 2)[~done]
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])

    parts = [np.concatenate(each) for each in zip(*kept, strict=True)]
    order = np.argsort(parts[0][:, 0])
    points, values, fit, halvings = (each[order] for each in parts)
    turns = _turning_points(points.ravel(), values.ravel(), _LEVEL * tolerance * size)
    corners = _corners(points, fit, halvings, _STRAIGHT * tolerance * size)
    stops = np.unique(np.concatenate([turns, corners, *jumps]))
    return PiecewisePolynomial(
        starts=np.append(points[:, 0], times[-1]),
        coefficients=np.vstack([fit, [values[-1, -1], 0, 0, 0, 0]]),
        low=float(values.min()),
        high=float(values.max()),
        stops=stops[np.diff(stops, prepend=-np.inf) > 2 * finest],
    )


def _corners(points: Floats, fit: Floats, halvings: Floats, negligible: float) -> Floats:
    """A corner lies in the narrowest cells around, or else exactly between two cells."""
    depth = np.pad(halvings, 1)
    found = (halvings >= np.maximum(depth[:-2], _SHARP)) & (halvings > depth[2:])
    width = points[:, -1] - points[:, 0]
    last_slope = sum(power * fit[:, power] * width ** (power - 1) for power in range(1, 5))
    bend = np.abs(fit[1:, 1] - np.asarray(last_slope)[:-1])
    found[:-1] |= bend * np.minimum(width[:-1], width[1:]) > negligible
    corners: Floats = points[found, -1]
    return corners


def _turning_points(times: Floats, values: Floats, negligible: float) -> Floats:
    change = np.diff(values)
    moving = np.flatnonzero(np.abs(change) > negligible)
    rising = change[moving] > 0
    turns: Floats = times[moving[:-1][rising[:-1] != rising[1:]] + 1]
    return turns
