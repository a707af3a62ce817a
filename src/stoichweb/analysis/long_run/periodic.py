"""Forcing that repeats: checking ``forcing=`` and ``period=``, and telling who feels them."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from stoichweb.analysis.cycles.field import PeriodicForcing, VectorField
from stoichweb.core.errors import BadTypeError, BadValueError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack
from stoichweb.core.system import System, system_of
from stoichweb.solvers.simulation.coordinates import decode
from stoichweb.solvers.simulation.curves import PiecewisePolynomial
from stoichweb.solvers.simulation.forcing import Forcing, Schedule, curves_of
from stoichweb.solvers.simulation.problem import Problem, timing_parameters
from stoichweb.solvers.simulation.settings import parse_settings

# Shares of a period at which the forcing is looked at: uneven, so that no harmonic hides.
_PHASES = (np.arange(1, 49) * 0.618034) % 1
# It repeats if it does so to this share of its range, one period later and many periods later.
_REPEATS, _LAPS = 1e-6, (1, 17)
# Rates that vary in time by less than this share of their size are constant but for rounding.
_CONSTANT = 1e-13


def periodic_forcing(
    model: Model, forcing: Forcing | None, period: object
) -> PeriodicForcing | None:
    """Check the arguments of a verb, and return one period of the forcing, if there is any."""
    system = system_of(model)
    sources = dict(forcing.items()) if forcing is not None and hasattr(forcing, "items") else {}
    own = {each.period for each in sources.values() if isinstance(each, Schedule)}
    unforced = forcing is None or (isinstance(forcing, dict) and not forcing)
    if unforced and not system.depends_on_time:
        if period is not None:
            raise BadValueError(
                f"period={period!r} is that of a forcing, but nothing in {system.name} depends on "
                "time. Give forcing= too, or leave period= out: a cycle's own period is found."
            )
        return None
    if period is None and len(own) == 1 and not system.depends_on_time:
        (period,) = own
    if period is None:
        raise BadValueError(
            f"{system.name} is forced, so its long run needs the time after which the forcing "
            "repeats, as in period=365. If it never does, follow it with sw.simulate."
        )
    if isinstance(period, bool) or not isinstance(period, Real):
        raise BadTypeError(f"period={period!r} is not a number.")
    length = float(period)
    if not 0 < length < math.inf:
        raise BadValueError(f"period={period!r} must be a positive number.")

    def one_lap(lap: int) -> dict[int, PiecewisePolynomial]:
        return curves_of(forcing, model, length * np.array([lap, lap + 1.0]), math.inf)

    curves = one_lap(0)
    for lap in _LAPS if curves else ():
        for i, later in one_lap(lap).items():
            stops = later.stops_between(lap * length, (lap + 1) * length) - lap * length
            stops = np.append(stops, curves[i].stops_between(0, length))
            t = _telling_times(stops, length)
            if not _repeats(curves[i](t), later(t + lap * length)):
                raise BadValueError(
                    f"The forcing of {list(system.parameters)[i]} doesn't repeat after "
                    f"period={length:g}. For a table, write sw.Schedule(times, values, "
                    f"period={length:g}); for a function, check its period."
                )
    repeating = {i: _repeated(curve, length) for i, curve in curves.items()}
    return PeriodicForcing(length, repeating, np.zeros(1))


def _repeated(curve: PiecewisePolynomial, period: float) -> PiecewisePolynomial:
    """Return a curve that repeats what another does from time 0 to the period."""
    if curve.period is not None:
        return curve
    starts, coefficients = curve.starts.copy(), curve.coefficients.copy()
    kept = (np.append(starts[1:], np.inf) > 0) & (starts < period)
    first = kept.argmax()  # only a table can begin before 0, and its pieces are straight
    starts[first], coefficients[first, 0] = 0, curve(0.0)
    stops = np.union1d(0, curve.stops[(curve.stops > 0) & (curve.stops < period)])
    return replace(
        curve, starts=starts[kept], coefficients=coefficients[kept], stops=stops, period=period
    )


def _telling_times(stops: Floats, period: float) -> Floats:
    """Return times within a period, with one between each two stops, however close they are."""
    edges = np.unique(np.append(stops[(stops >= 0) & (stops <= period)], [0, period]))
    wide = np.diff(edges) > _REPEATS * period
    return np.append(period * _PHASES, (edges[:-1] + 0.382 * np.diff(edges))[wide])


def _repeats(first: Floats, later: Floats) -> bool:
    allowed = _REPEATS * np.ptp(first, axis=0) + _CONSTANT * np.abs(first).max(axis=0)
    return not (np.abs(later - first) > allowed).any()


def fields_of(
    system: System, columns: Columns, z: Floats, forcing: PeriodicForcing | None
) -> Iterator[tuple[Ints, VectorField]]:
    """Yield the members that a forcing acts on, and those it doesn't, each with their field."""
    sizes = np.abs(decode(system, z))
    field = VectorField(system, columns, sizes, forcing)
    if forcing is None:
        yield np.arange(sizes.shape[1]), field
        return
    field = replace(field, forcing=replace(forcing, stops=_stops(field, forcing)))
    forced = feels_time(field, np.ones(sizes.shape, dtype=bool), derived=True)
    if forced.any():
        yield np.flatnonzero(forced), field.take(forced)
    if not forced.all():
        yield np.flatnonzero(~forced), frozen(field.take(~forced))


def frozen(field: VectorField) -> VectorField:
    """Return a field with its forcing held as it is at time 0."""
    return replace(field, values=at_start(field.values, field.forcing), forcing=None)


def at_start(columns: Columns, forcing: PeriodicForcing | None) -> Columns:
    """Return the parameters as they are at time 0."""
    curves = forcing.curves if forcing else {}
    return [np.float64(curves[i](0.0)) if i in curves else v for i, v in enumerate(columns)]


def time_averaged(columns: Columns, forcing: PeriodicForcing | None) -> Columns:
    """Return the parameters with each forced one at its mean."""
    means = list(columns)
    for i, curve in forcing.curves.items() if forcing else ():
        assert curve.period is not None
        widths = np.diff(curve.starts, append=curve.starts[0] + curve.period)[:, None]
        powers = np.arange(1, 1 + curve.coefficients.shape[1])
        means[i] = (curve.coefficients * widths**powers / powers).sum() / curve.period
    return means


def feels_time(field: VectorField, moving: Bools, *, derived: bool = False) -> Bools:
    """Tell for which members the rates of some states change with time. Check that they repeat."""
    system, forcing = field.system, field.forcing
    assert forcing is not None
    curves = (curve.stops_between(0, forcing.period) for curve in forcing.curves.values())
    stops = np.concatenate([forcing.stops, *curves])
    t = _telling_times(stops, forcing.period)[:, None]
    low, high = np.array(system.state_bounds).T[:, :, None]
    varies = np.zeros(moving.shape[1], dtype=bool)
    # Some of these sizes put a minimum on the side of its forced option, if any do.
    for shares in np.random.default_rng(0).lognormal(-0.5, 2, (12, len(moving), 1)):
        states = np.clip(shares * field.scale, low, high) * moving
        states = np.broadcast_to(states[:, None], (len(moving), len(t), moving.shape[1]))

        def outputs(t: Floats, states: Floats = states) -> Floats:
            values = field.values_at(t)
            rates = system.evaluate("rates", t, states, values) * moving[:, None]
            others = system.evaluate("derived", t, states, values) if derived else rates[:0]
            return np.concatenate([rates, others]).swapaxes(0, 1)

        first = outputs(t)
        varies |= (np.ptp(first, axis=0) > _CONSTANT * np.abs(first).max(axis=0)).any(axis=0)
        laps = _LAPS if system.depends_on_time and derived else ()
        if not all(_repeats(first, outputs(t + lap * forcing.period)) for lap in laps):
            raise BadValueError(
                f"The equations of {system.name} don't repeat after period={forcing.period:g}. "
                "Give the period of their terms in v.t, or follow the model with sw.simulate."
            )
    return varies


def _stops(field: VectorField, forcing: PeriodicForcing) -> Floats:
    """Return the start of a period, and the jumps and turning points of the terms in ``v.t``."""
    system, period = field.system, forcing.period
    problem = Problem(system, np.array([0, period]), parse_settings(system, period), forcing.curves)
    values = stack([0.0, *field.values], field.sizes.shape[1])
    timing = values[[0, *(1 + i for i in timing_parameters(system))]]
    stops = [np.zeros(1)]
    for j in np.unique(timing, axis=1, return_index=True)[1]:
        stops += problem.written_stops(values[1:, j].tolist())
    return np.unique(np.concatenate(stops) % period)


def without_parameters(
    forcing: PeriodicForcing | None, positions: Collection[int]
) -> PeriodicForcing | None:
    """Return a forcing that leaves some parameters alone."""
    if forcing is None:
        return None
    return replace(forcing, curves={i: c for i, c in forcing.curves.items() if i not in positions})
