"""Measuring motion that neither rests nor repeats, and telling what kind it is.

Chaos has a positive Lyapunov exponent (Benettin et al. 1980), and its means get their errors from
the scatter between long blocks of time: the method of batch means. On a torus, averages that are
weighted by a smooth window converge very fast (Das et al. 2017), which is also how one is
recognised. Whatever still drifts is left undecided.

References
----------
Benettin, G., Galgani, L., Giorgilli, A. & Strelcyn, J.-M. (1980). Lyapunov characteristic exponents
for smooth dynamical systems and for Hamiltonian systems. Meccanica 15: 9-20.
Das, S., Saiki, Y., Sander, E. & Yorke, J. A. (2017). Quantitative quasiperiodicity. Nonlinearity
30: 4111-4140.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stoichweb.analysis.cycles.averages import Quadrature
from stoichweb.analysis.cycles.field import MAX_POINTS, VectorField, inverse, times_vectors
from stoichweb.analysis.cycles.floquet import transport
from stoichweb.analysis.cycles.limits import margins
from stoichweb.analysis.cycles.orbits import log_radius
from stoichweb.analysis.cycles.paths import Paths
from stoichweb.analysis.cycles.rest import zeros_at
from stoichweb.analysis.cycles.search import LEG_RTOL, Fate, Outcomes
from stoichweb.analysis.cycles.sections import unit
from stoichweb.analysis.cycles.totals import Totals
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.records import Records
from stoichweb.solvers.simulation.coordinates import finite_or_zero

# A run is made of blocks, and a block of pieces that take about so many steps, and are sampled so
# often. The count is a prime, so that the samples fall on as many phases of a forcing.
_BLOCKS, _STEPS, _SAMPLES = 32, 6000, 2003
MOST_MEMBERS = MAX_POINTS // (4 * _SAMPLES)
# A piece may take this many times the steps that were expected of it.
_OVERRUN = 20
# The exponent is wanted less precisely than the means, and costs more: its share of their time.
_EXPONENT_SHARE, _EXPONENT_RTOL = 0.5, 1e-6
# Standard errors by which an exponent must be positive, and by which two halves may differ.
_SIGNIFICANT, _DRIFTING = 4, 5
# Shear alone stretches a disturbance in proportion to time: by less than this in its logarithm.
_SHEAR = 15
# On a torus, the smooth averages of two halves agree to this share of a state's standard deviation.
_REGULAR = 1e-3
# A torus attracts if a disturbance of the first share of its range fades to the second of the
# standard deviations. Integration leaves about the third share of those as error in a mean.
_DISTURBANCE, _FADED, _BIAS = 0.02, 1e-4, 1e-5
# On a cycle, a disturbance comes to lie along the flow, to within this angle.
_ALIGNED = 1e-5
# A state whose standard deviation is below this share of its size is as good as constant.
_CONSTANT = 1e-4


@dataclass(frozen=True)
class _Run(Records):
    """What one long run has measured. The first axis of the means is the block, or the half."""

    ok: Bools
    end: Floats
    means: Floats
    # The means of the coordinates, and their lowest values.
    centres: Floats
    troughs: Floats
    # Smoothly weighted means of the quantities, and of their squared distances from the start.
    smooth: Floats
    smooth_squares: Floats
    minimum: Floats
    maximum: Floats
    # These are smoothly weighted over the whole run.
    invasion_rates: Floats
    invasion_errors: Floats
    limitation: Floats


class _Stretching(NamedTuple):
    """The logarithm of a disturbance's growth in each block, and its last angle with the flow."""

    growth: Floats
    angle: Floats


def measure(field: VectorField, outcomes: Outcomes, steps: int) -> tuple[Statistics, Bools]:
    """Average over about so many steps. Also tell which members move as if on a closed curve."""
    field = replace(field, sizes=outcomes.sizes)
    pieces = max(1, round(steps / (_BLOCKS * _STEPS)))
    expected = steps / (_BLOCKS * pieces)
    piece = _whole_periods(field, expected * outcomes.span / outcomes.span_steps)
    allowed = int(_OVERRUN * max(expected, _STEPS))
    z = field.without(outcomes.z, outcomes.fading)
    moving = ~zeros_at(field, z)
    late = np.stack([outcomes.lowest, outcomes.highest], axis=-1).reshape(len(z), -1)
    ranges = Paths(late[0], late, np.full(len(outcomes), 2), outcomes.found)
    weights = field.weights(ranges) * moving
    totals = Totals.of(field, moving, field.states(z))

    run = _run(totals, z, weights, piece, pieces, allowed)
    block = _whole_periods(field, _EXPONENT_SHARE * pieces * piece)
    growth, angle = _stretching(totals, z, weights, block, allowed * pieces)
    rates, rate_error = growth / block, _standard_error(growth / block)
    chaotic = (rates.mean(axis=0) > _SIGNIFICANT * rate_error) & (growth.sum(axis=0) > _SHEAR)
    chaotic &= _halves_agree(rates[:, None], 0.0) & _is_stationary(field, run, weights)
    regular = _gap(field, run, run, 0, 1) < _REGULAR
    regular &= np.abs(growth[_BLOCKS // 2 :].sum(axis=0)) < _SHEAR / 3
    # A state that was left out must be clearly unable to come back.
    doubt = run.invasion_rates + _SIGNIFICANT * run.invasion_errors
    lost = outcomes.fading & ~zeros_at(field, outcomes.z)
    could_return = (lost & (doubt > 0)).any(axis=0)
    usable = run.ok & ~could_return
    fate = np.where(usable & chaotic, Fate.CHAOS, Fate.UNDECIDED)
    tori = np.flatnonzero(usable & regular & ~chaotic)
    if tori.size:
        shift = _DISTURBANCE * (outcomes.highest - outcomes.lowest)[:, tori] * moving[:, tori]
        shift *= np.random.default_rng(0).uniform(0.5, 1, (len(z), 1))
        own, start = totals.take(tori), field.clipped(z[:, tori] + shift)
        twin = _run(own, start, weights[:, tori], piece[tori], pieces, allowed, z[:, tori])
        fate[tori] = _by_attraction(own.field, run.take(tori), twin)
    closed = (fate == Fate.QUASIPERIODIC) & (angle < _ALIGNED)

    found = Statistics.unmeasured(field.system, outcomes)
    found.fate[:] = fate
    # What was left out is kept for the next attempt, and so is a start from which the run failed.
    found.z[:] = np.where(run.ok & (moving | found.answered), run.end, outcomes.z)
    spread = np.sqrt(np.abs(run.smooth_squares[1] - run.smooth[1] ** 2))
    smooth = run.smooth[1] + _origin(field, z)
    torus = fate == Fate.QUASIPERIODIC
    members = np.flatnonzero(found.answered)
    measures = {
        "mean": np.where(torus, smooth, run.means.mean(axis=0)),
        "error": np.where(
            torus,
            np.abs(run.smooth[1] - run.smooth[0]) + _BIAS * spread,
            _standard_error(run.means),
        ),
        "minimum": run.minimum,
        "maximum": run.maximum,
        "lyapunov": np.where(torus, 0, rates.mean(axis=0)),
        "lyapunov_error": np.where(torus, 0, rate_error),
        "typical_time": piece * _STEPS / expected / 2,
        "moving": moving,
        "invasion_rates": run.invasion_rates,
        "limitation": run.limitation,
    }
    found.put(members, **{name: each[..., members] for name, each in measures.items()})
    return found, closed


def _window(way: Floats) -> Floats:
    """Return weights that fall smoothly to next to nothing at both ends of the way, 0 and 1."""
    return np.exp(-1 / (way * (1 - way))) + np.finfo(float).eps


def _whole_periods(field: VectorField, durations: Floats) -> Floats:
    if field.forcing is None:
        return durations
    return np.asarray(np.ceil(durations / field.forcing.period) * field.forcing.period)


def _origin(field: VectorField, z: Floats) -> Floats:
    """Return the quantities at a point, from which squares are measured to keep their digits."""
    m = z.shape[1]
    return np.asarray(
        finite_or_zero(Quadrature(field, np.zeros(m), z, np.arange(m), z[0]).quantities)
    )


def _run(
    totals: Totals,
    z: Floats,
    weights: Floats,
    piece: Floats,
    pieces: int,
    max_steps: int,
    origin: Floats | None = None,
) -> _Run:
    """Sample a long run at even times, piece by piece. The first block is only a run-in."""
    field, m = totals.field, len(piece)
    offset = _origin(field, z if origin is None else origin)
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    times = np.concatenate([[0], shares, [1]])[:, None] * piece
    t, member = times[1:-1].T.ravel(), np.repeat(np.arange(m), _SAMPLES)
    half, ok = pieces * _BLOCKS // 2, np.ones(m, dtype=bool)
    rows: list[list[Floats]] = []
    for k in range(-pieces, 2 * half):
        z = totals.restored(z, weights)
        points = field.at(z, times * ok, LEG_RTOL, max_steps)
        ok &= np.isfinite(points).all(axis=(0, 1))
        points = np.where(ok, points, z[:, None])
        start, z = z, field.clipped(points[:, -1])
        if k < 0:
            continue
        flat = points[:, 1:-1].transpose(0, 2, 1).reshape(len(z), -1)
        whole = _window((k + shares) / (2 * half))
        nodes = Quadrature(field, t, flat, member, np.tile(whole / whole.sum(), m))
        ok &= ~(nodes.mean(margins(field, t, flat, member, LEG_RTOL) < 0) > 0).any(axis=0)
        values = nodes.quantities.reshape(-1, m, _SAMPLES)
        window, apart = _window((k % half + shares) / half), values - offset[:, :, None]

        def joint_growth(members: Ints, stages: Bools, start: Floats = start) -> Floats:
            own = field.take(members)
            found = transport(
                own, 0.0, start[:, members], piece[members], stages / own.scale, LEG_RTOL
            )
            return log_radius(found.vectors, found.log_size) / piece[members]

        rows.append(
            [
                values.mean(axis=2),
                points.mean(axis=1) * (weights > 0),
                points.min(axis=1),
                apart @ window,
                apart**2 @ window,
                np.full(m, window.sum()),
                values.min(axis=2),
                values.max(axis=2),
                nodes.invasion_rates(weights == 0, joint_growth),
                nodes.limitation(),
            ]
        )
    means, centres, troughs, sums, squares, window, low, high, invasion, limitation = (
        np.array(each) for each in zip(*rows, strict=True)
    )

    tapers = _window(np.add.outer(np.arange(2 * half), shares) / (2 * half)).sum(axis=1)

    def in_parts(values: Floats, count: int) -> Floats:
        return values.reshape(count, -1, *values.shape[1:])

    return _Run(
        ok=ok,
        end=z,
        means=in_parts(means, _BLOCKS).mean(axis=1),
        centres=in_parts(finite_or_zero(centres), _BLOCKS).mean(axis=1),
        troughs=in_parts(troughs, 2).min(axis=1),
        smooth=in_parts(sums, 2).sum(axis=1) / window[:half].sum(axis=0),
        smooth_squares=in_parts(squares, 2).sum(axis=1) / window[:half].sum(axis=0),
        minimum=low.min(axis=0),
        maximum=high.max(axis=0),
        invasion_rates=np.average(invasion, axis=0, weights=tapers),
        invasion_errors=_standard_error(in_parts(invasion, _BLOCKS).mean(axis=1)),
        limitation=np.average(limitation, axis=0, weights=tapers),
    )


def _stretching(
    totals: Totals, z: Floats, weights: Floats, block: Floats, max_steps: int
) -> _Stretching:
    """Follow one disturbance, which turns to the direction that grows the fastest."""
    field, growth, angles = totals.field, [], []
    vector = np.random.default_rng(0).normal(size=(len(z), 1)) * (weights > 0)
    for _ in range(1 + _BLOCKS):
        z = totals.restored(z, weights)
        vector = unit(times_vectors(totals.projector(z, weights), vector))
        column = vector.T[:, :, None]
        found = transport(
            field, 0.0, z, block, weights, _EXPONENT_RTOL, vectors=column, max_steps=max_steps
        )
        z, vector = np.where(found.ok, field.clipped(found.end), z), found.vectors[:, :, 0].T
        growth.append(found.log_size + np.log(np.linalg.norm(vector, axis=0)))
        along, vector = unit(field.rates(0.0, z) * weights), unit(vector)
        angles.append(np.linalg.norm(vector - along * (vector * along).sum(axis=0), axis=0))
    return _Stretching(np.array(growth[1:]), np.median(angles[_BLOCKS // 2 :], axis=0))


def _standard_error(blocks: Floats) -> Floats:
    """Return the error of the mean of some blocks, widened if neighbouring ones are alike."""
    apart = blocks - blocks.mean(axis=0)
    squares = (apart**2).sum(axis=0)
    alike = np.clip(finite_or_zero((apart[1:] * apart[:-1]).sum(axis=0) / squares), 0, 0.9)
    error: Floats = np.sqrt(squares / len(blocks) / (len(blocks) - 1) * (1 + alike) / (1 - alike))
    return error


def _halves_agree(blocks: Floats, negligible: Floats | float) -> Bools:
    """Tell for which members no row's mean differs between the two halves of the blocks."""
    halves = blocks.reshape(2, _BLOCKS // 2, *blocks.shape[1:])
    error = np.sqrt(halves.var(axis=1, ddof=1).sum(axis=0) / (_BLOCKS // 2))
    change = np.abs(np.diff(halves.mean(axis=1), axis=0)[0])
    return np.asarray((change <= _DRIFTING * error + negligible).all(axis=0))


def _is_stationary(field: VectorField, run: _Run, weights: Floats) -> Bools:
    """Tell where no coordinate drifts, and no species' troughs keep on deepening."""
    n = len(weights)
    depths = (np.log(run.maximum[:n]) - run.troughs) * (field.logged[:, None] & (weights > 0))
    deepening = (depths[1] > 3 * depths[0] + _SHEAR).any(axis=0)
    return np.asarray(_halves_agree(run.centres, _BIAS * inverse(weights)) & ~deepening)


def _gap(field: VectorField, one: _Run, other: _Run, i: int, j: int) -> Floats:
    """Return how far the states' smooth means and spreads differ between halves of two runs."""
    n = len(field.sizes)
    (mean, spread), (other_mean, other_spread) = (
        (run.smooth[k, :n], np.sqrt(np.abs(run.smooth_squares[k] - run.smooth[k] ** 2))[:n])
        for run, k in ((one, i), (other, j))
    )
    size = np.maximum(spread, _CONSTANT * np.abs(one.maximum[:n]))
    gaps = np.maximum(np.abs(mean - other_mean), np.abs(spread - other_spread)) / size
    return np.asarray(np.where(size > 0, gaps, 0).max(axis=0))


def _by_attraction(field: VectorField, run: _Run, twin: _Run) -> Ints:
    """Tell a torus that draws a disturbed run back from one of a neutral family."""
    noise = _gap(field, run, run, 0, 1)
    back = twin.ok & (_gap(field, run, twin, 1, 1) < np.maximum(2 * noise, _FADED))
    apart = twin.ok & (_gap(field, twin, twin, 0, 1) < _gap(field, run, twin, 1, 1) / 10)
    return np.select([back, apart], [Fate.QUASIPERIODIC, Fate.NEUTRAL], Fate.UNDECIDED)
