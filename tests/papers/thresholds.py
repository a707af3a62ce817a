"""Checking a threshold to the decimals quoted: from either side, and by continuation."""

from decimal import Decimal

import pytest

import stoichweb as sw


def either_side(model, parameter, quoted):
    """Return the equilibria one unit in the last decimal below `quoted`, and one above."""
    value = Decimal(quoted)
    step = Decimal(1).scaleb(value.as_tuple().exponent)
    return [sw.equilibria(model.replace(**{parameter: value + s * step})) for s in (-1, 1)]


def stable_communities(found):
    return [eq.present for eq in found.stable]


def communities(batch):
    """The species at each member's steady state."""
    return [tuple(regime.partition(" (")[0].split("+")) for regime in batch.regime]


def with_all_species(found):
    """The equilibria at which every state is positive."""
    return [eq for eq in found if all(value > 0 for value in eq.state.values())]


def assert_hopf_between(stable, unstable):
    """A complex pair of eigenvalues crosses the axis between two nearby equilibria."""
    assert (stable.stability.verdict, unstable.stability.verdict) == ("stable", "unstable")
    for eq in (stable, unstable):
        leading = max(eq.stability.eigenvalues, key=lambda value: value.real)
        assert abs(leading.real) < 1e-4 * abs(leading.imag)


def assert_points(diagram, expected, *, stable_only=True):
    """A diagram's special points are exactly these pairs of kind and value, in order."""
    points = [point for point in diagram.points if point.involves_stable or not stable_only]
    near = [(kind, pytest.approx(value, abs=1e-7)) for kind, value in expected]
    assert [(point.kind, point.value) for point in points] == near
