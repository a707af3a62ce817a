"""Parameters that change with time: the forms that ``forcing=`` takes."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.declarations import Parameter
from stoichweb.core.errors import BadTypeError, BadValueError, StoichwebError, TooLargeError
from stoichweb.core.model import Model
from stoichweb.core.names import canonical_keys
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import system_of, values_of
from stoichweb.core.values import check_number, check_numbers
from stoichweb.solvers.simulation.curves import (
    MAX_CELLS,
    PiecewisePolynomial,
    TooRoughError,
    tabulate,
)

# A function is tabulated to this share of its largest value: below the default rtol.
_TOLERANCE = 1e-10
# Its values on an array are checked at this many times, and may differ by rounding alone.
_SPOT_CHECKS, _ROUNDING = 16, 1e-12
_PERIOD = Parameter(1, "the time after which a table repeats")


@dataclass(frozen=True)
class Schedule:
    """A table of a parameter's values through time, for ``forcing=`` in `simulate`.

    Parameters
    ----------
    times : array_like
        Increasing times, in the model's unit of time.
    values : array_like
        The value at each, in the parameter's unit. The last one holds from then on.
    interpolate : bool, default False
        If False, each value holds until the next time, and the model's own value holds before
        the first. If True, straight lines join the values, and the first also holds before.
    period : float, optional
        The time after which the table repeats, in the model's unit of time. It then holds at
        all times, earlier ones too, and its last value leads on to its first.

    Examples
    --------
    >>> ramp = sw.Schedule([0, 100], [10, 20], interpolate=True)
    >>> run = sw.simulate(sw.models.AndersenHerbivore(), [0, 50], forcing={"N_T": ramp})
    >>> (run["N_x"] + 30 * run["y"]).round(9)
    array([10., 15.])
    >>> seasons = {"k_max": sw.Schedule([90, 270], [1.2, 0.3], period=365)}
    >>> sw.simulate(sw.models.AndersenHerbivore(), [0, 100, 400], forcing=seasons)["k_max"]
    array([0.3, 1.2, 0.3])
    """

    times: ArrayLike
    values: ArrayLike
    _: KW_ONLY
    interpolate: bool = False
    period: float | None = None

    def __post_init__(self) -> None:
        times = increasing_times(self.times, "The times of a table")
        values = np.asarray(self.values, dtype=object)
        if values.shape != times.shape:
            raise BadValueError(
                f"A table needs one value for each of its {len(times)} times, not {self.values!r}."
            )
        if not isinstance(self.interpolate, bool | np.bool_):
            raise BadTypeError(f"interpolate must be True or False, not {self.interpolate!r}.")
        if self.period is not None:
            period = check_number("period", self.period, _PERIOD)
            span = times[-1] - times[0]
            closed = span == period and (self.interpolate or values[0] == values[-1])
            if not (period > span or (closed and period > 0)):
                raise BadValueError(
                    f"A table from t={times[0]:g} to t={times[-1]:g} can't repeat with "
                    f"period={period:g}. Its times must lie within one period."
                )
            object.__setattr__(self, "period", period)
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "values", tuple(values))


Forcing: TypeAlias = Mapping[str, Any]


def increasing_times(given: ArrayLike, what: str) -> Floats:
    """Return one time or a sequence of them as a flat array, if they are finite and increase."""
    try:
        times = np.array(given, ndmin=1)
    except ValueError:
        times = np.empty(0, dtype=object)
    if times.dtype.kind not in "iuf":
        raise BadTypeError(f"{what} must be numbers, in the model's unit of time, not {given!r}.")
    times = times.astype(float, copy=False)
    increase = times.ndim == 1 and times.size and (times[1:] > times[:-1]).all()
    if increase and math.isfinite(times[0]) and math.isfinite(times[-1]):
        return times
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise BadValueError(f"{what} must be a flat sequence of finite numbers, not {given!r}.")
    wrong = (np.diff(times) <= 0).argmax()
    before, after = times[wrong : wrong + 2]
    raise BadValueError(f"{what} must increase, but {after:g} comes after {before:g}.")


def curves_of(
    forcing: Forcing | None, model: Model, times: Floats, max_step: float
) -> dict[int, PiecewisePolynomial]:
    """Return a curve for the position of each forced parameter."""
    if forcing is None:
        return {}
    if not hasattr(forcing, "keys"):
        raise BadTypeError(
            'forcing must say which parameter it drives, as in forcing={"S": function_or_table}.'
        )
    system = system_of(model)
    curves: dict[int, PiecewisePolynomial] = {}
    for name, source in canonical_keys(forcing).items():
        if name in system.states:
            raise BadValueError(
                f"{name} is a state, and only parameters can be forced. To change it at a "
                f"given time, use events=[sw.Event(time, set={{{name!r}: ...}})]."
            )
        for i in system.parameter_indices(name):
            if i in curves:
                raise BadValueError(f"forcing sets {list(system.parameters)[i]} twice.")
            declared = list(system.parameters.values())[i]
            if callable(source):
                curves[i] = _from_function(name, source, declared, times, max_step)
            else:
                table = _as_schedule(name, source)
                curves[i] = _from_table(name, table, declared, times[0], values_of(model)[i])
    return curves


def _as_schedule(name: str, source: Any) -> Schedule:
    if isinstance(source, Schedule):
        return source
    if isinstance(source, Mapping):
        return Schedule(sorted(source), [source[time] for time in sorted(source)])
    if hasattr(source, "keys") and getattr(source, "ndim", 0) == 1:  # a pandas Series
        return Schedule(source.index, source.to_numpy())
    table = np.asarray(source, dtype=object)
    as_columns = table.ndim == 2 and len(table) == 2
    as_rows = table.ndim == 2 and table.shape[1] == 2
    if as_columns and as_rows:  # only the brackets tell ([t, t], [v, v]) from [(t, v), (t, v)]
        pairs = isinstance(source, list | tuple) and isinstance(source[0], tuple)
        as_columns = isinstance(source, tuple) and not pairs
        as_rows = isinstance(source, list) and pairs
    if as_columns or as_rows:
        times, values = (table if as_columns else table.T).tolist()
        return Schedule(times, values)
    raise BadTypeError(
        f"The forcing of {name} must be a function of time, a dict from time to value, or "
        f"sw.Schedule(times, values), not {source!r}. For a constant, use model.replace."
    )


def _from_table(
    name: str, table: Schedule, declared: Parameter, start: float, own: float
) -> PiecewisePolynomial:
    times = np.array(table.times)
    values = check_numbers(name, table.values, declared)
    if table.period is not None:
        if times[-1] < times[0] + table.period:
            times, values = np.append(times, times[0] + table.period), np.append(values, values[0])
    elif start < times[0]:
        times = np.append(start, times)
        values = np.append(values[0] if table.interpolate else own, values)
    return PiecewisePolynomial.through(
        times, values, interpolate=table.interpolate, period=table.period
    )


def _from_function(
    name: str, function: Callable[[Any], Any], declared: Parameter, times: Floats, max_step: float
) -> PiecewisePolynomial:
    def checked(t: float) -> float:
        value = function(t)
        try:
            return check_number(name, np.asarray(value).item() * 1, declared)  # True counts as 1
        except (StoichwebError, TypeError, ValueError) as error:
            problem = error if isinstance(error, StoichwebError) else f"{value!r} is not a number."
            raise BadValueError(f"The forcing of {name} at t={t:.6g}: {problem}") from None

    def sample(points: Floats) -> Floats:
        # Many functions take a whole array, which is far quicker. Spot checks confirm it.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            values = check_numbers(name, function(points.copy()) * 1, declared)
            spots = slice(None, None, len(points) // _SPOT_CHECKS + 1)
            alone = [checked(t) for t in points[spots].tolist()]
            if values.shape == points.shape and np.allclose(values[spots], alone, _ROUNDING, 0):
                return values
        each = [function(t) for t in points.tolist()]
        with contextlib.suppress(StoichwebError, TypeError, ValueError):
            return check_numbers(name, np.array(each) * 1, declared).reshape(points.shape)
        return np.array([checked(t) for t in points.tolist()])

    try:
        return tabulate(sample, times, max_step, _TOLERANCE)
    except TooRoughError:
        raise TooLargeError(
            f"The forcing of {name} can't be followed with {MAX_CELLS:,} smooth pieces: it is "
            "random or too rough, or max_step is too small. Give it as sw.Schedule(times, values)."
        ) from None
