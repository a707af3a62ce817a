"""Choosing where along a diagram to look for attracting cycles."""

import itertools
from collections.abc import Sequence

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis
from stoichweb.analysis.bifurcations.detection import FOLD, HOPF, SWITCH_FOLD
from stoichweb.analysis.bifurcations.results import BifurcationPoint, Branch, states_of
from stoichweb.analysis.cycles import CycleBranch, cycle_envelopes
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats

_ACROSS_RANGE = 40
# Shares of the way from one point to the next. A cycle grows as the root of its distance from a
# Hopf point, may last for only a short stretch, and often ends at a fold.
_BETWEEN = np.array([0.25, 0.5, 0.75])
_BESIDE = np.array([0.02, 0.1])


def envelopes(
    model: Model, axis: Axis, branches: Sequence[Branch], points: Sequence[BifurcationPoint]
) -> tuple[CycleBranch, ...]:
    """Return the attracting cycles, looked for beside each unstable equilibrium."""
    values = _values(axis, points)
    unstable = [each for each in branches if each.verdict == "unstable"]
    starts = [
        [_state_at(each, value) for each in unstable if each.values[0] <= value <= each.values[-1]]
        for value in values
    ]
    return tuple(cycle_envelopes(model, axis.name, values, starts))


def _values(axis: Axis, points: Sequence[BifurcationPoint]) -> Floats:
    even = np.linspace(axis.low, axis.high, _ACROSS_RANGE + 1)
    step = even[1] - even[0]
    limits = {point.value for point in points if point.kind in (HOPF, FOLD, SWITCH_FOLD)}
    edges = sorted({axis.low, axis.high, *(point.value for point in points)})
    parts = [even[even != 0]]  # zero is often singular, and never typical
    for a, b in itertools.pairwise(edges):
        parts.append(a + (b - a) * _BETWEEN if b - a < 4 * step else np.empty(0))
        near = min(b - a, 4 * step) * _BESIDE
        parts += [end + side * near for end, side in [(a, 1), (b, -1)] if end in limits]
    return np.unique(np.concatenate(parts))


def _state_at(branch: Branch, value: float) -> Floats:
    return np.array([np.interp(value, branch.values, row) for row in states_of(branch)])
