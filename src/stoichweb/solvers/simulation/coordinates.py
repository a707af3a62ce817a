"""A model's equations in the coordinates ``z`` that are integrated.

A state that is a factor of its own rate has its logarithm as coordinate. It then can't turn
negative, and an absolute error in ``z`` is a relative error in the state, at any density. Other
states are their own coordinates.

An ensemble can use the 16th root in place of the logarithm. It has the same two virtues, and four
squarings take a fifth of the time of one exponential, which would be an ensemble's main cost.
"""

import functools
import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from stoichweb.core.expressions.calculus import derivatives, jacobian, magnitude
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    constant,
    item,
    minimum,
    substitute,
    total,
    variable,
    where,
)
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.expressions.lowering import EXP
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.failures import Cause
from stoichweb.solvers.simulation.lsoda import LARGEST_RATE, REPELLENT

# Stands for the logarithm of zero, since SciPy's integrators need finite numbers.
ABSENT = -1e300
# The equations see no present species below exp(FLOOR), so that underflow can't make a 0/0.
FLOOR = -600.0
# A state past this is about to overflow, as exp does past the second.
_CEILING = 1e300
_LARGEST_LOGARITHM = 709.0
# A power of two, high enough that a root spans the range of densities that matter.
ROOT = 16
# A state that is not in logarithms keeps its relative accuracy down to this share of its size.
DEPTH_OF_SPECIES, DEPTH_OF_POOL, DEPTH_OF_SIGNED = 1e-12, 1e-6, 1e-3
# The absolute tolerance of a population that gets rarer than that. From zero it is larger, since
# the choice of a first step squares its reciprocal.
LEAST_ATOL, LEAST_ATOL_FROM_ZERO = 1e-280, 1e-100
# A state's size is at least this share of what flows into it.
SHARE_OF_INFLOW = 1e-3
# It may overshoot a bound by this many tolerances.
OVERSHOOT = 10


DENSITY = Function(lambda z: np.exp(np.maximum(z, FLOOR)), partials=lambda x: [x], sign=1)


def _from_root(root: Floats) -> Floats:
    power = np.square(root)
    for _ in range(ROOT.bit_length() - 2):
        np.square(power, power)
    power += math.exp(FLOOR)
    return power


_FROM_ROOT = Function(_from_root)


def is_absent(z: Floats) -> Bools:
    """Tell which logarithms stand for zero."""
    return z < ABSENT / 2


@per_system
def logged_states(system: System) -> tuple[bool, ...]:
    """Tell for each state whether its coordinate is its logarithm."""
    pairs = zip(system.equations.per_capita, system.state_bounds, strict=True)
    return tuple(growth is not None and low == 0 for growth, (low, _) in pairs)


@per_system
def zero_coordinates(system: System) -> tuple[float, ...]:
    """Return the coordinate of each state where it is zero."""
    return tuple(ABSENT if logged else 0.0 for logged in logged_states(system))


@per_system
def plain_populations(system: System) -> Bools:
    """Tell which states are not in logarithms, but can grow back from any rarity.

    They are the species that disperse or mature, and the pools that only such states feed.
    """
    plain = ~np.array(logged_states(system)) & [low == 0 for low, _ in system.state_bounds]
    species = np.isin(list(system.states), system.species)
    random = np.random.default_rng(0)
    states = random.uniform(0.3, 0.9, (len(plain), 8))
    values = list(random.uniform(0.3, 0.9, (len(system.parameters), 8)))
    while (pools := plain & ~species).any():
        rates = system.evaluate("rates", 1.0, states * ~plain[:, None], values)
        fed = pools & (np.abs(rates) > 0).any(axis=1)
        if not fed.any():
            break
        plain &= ~fed
    return np.asarray(plain)


def encode(system: System, states: Floats) -> Floats:
    """Return the coordinates of states, which have a row for each name."""
    z = np.array(states, dtype=float)
    logged = list(logged_states(system))
    with np.errstate(divide="ignore"):
        z[logged] = np.maximum(np.log(z[logged]), ABSENT)
    return z


def decode(system: System, z: Floats, *, floored: bool = False) -> Floats:
    """Return the states at some coordinates; if ``floored``, as the equations see them."""
    states = np.empty_like(z)
    for i, logged in enumerate(logged_states(system)):
        row = decode_row(system, i, np.maximum(z[i], FLOOR) if logged and floored else z[i])
        states[i] = row * ~is_absent(z[i]) if logged and floored else row
    return states


def decode_row(system: System, i: int, z: Floats) -> Floats:
    """Return one state at some values of its coordinate, held within its bounds."""
    low, high = system.state_bounds[i]
    if logged_states(system)[i]:
        state = np.exp(np.minimum(z, _LARGEST_LOGARITHM))
    else:
        state = np.maximum(z, low)
    return state if high == math.inf else np.minimum(state, high)


def within_bounds(system: System, z: Floats) -> Floats:
    """Return columns of coordinates, with any overshoot of a bound taken back."""
    return np.where(np.array(logged_states(system))[:, None], z, decode(system, z))


class Limit(NamedTuple):
    """What a run must keep to. The margin is negative where it doesn't."""

    quantity: str
    cause: Cause
    margin: Node


class TransformedEquations:
    """The compiled equations in coordinates, each called as ``f(t, z, parameters)``.

    Only those built with ``absences`` understand `ABSENT`, which costs time. Those built
    with ``roots`` take roots in place of logarithms, and have only `rates` and `diagnostics`.
    """

    def __init__(self, system: System, absences: bool, roots: bool) -> None:
        self.system, self.absences, self.roots = system, absences, roots
        self.logged = logged_states(system)
        self._equations = system.equations
        self.coordinates = [variable(f"coordinate {name}") for name in system.states]
        self._argument: Any = self.coordinates
        if roots:  # all rows in one go, since a long tail of small steps pays for each call
            self._argument = whole = variable("coordinates")
            self.coordinates = [item(whole, i) for i in range(len(self.logged))]
            densities = [item(call(_FROM_ROOT, whole), i) for i in range(len(self.logged))]
        else:
            densities = [call(DENSITY, z) for z in self.coordinates]
        # Each of the model's states, in terms of its coordinate.
        self.state_nodes = self._states_with(densities)
        self.slack = variable("relative slack")
        self.allowances = [variable(f"allowance {name}") for name in system.states]

    @functools.cached_property
    def rate_nodes(self) -> list[Node]:
        return self._rates_with(self.state_nodes)

    @functools.cached_property
    def rates(self) -> Compiled:
        return self._compile(self.rate_nodes)

    @functools.cached_property
    def rates_of_floats(self) -> Compiled:
        """The rates at one point, as LSODA needs them."""
        floor = _number(FLOOR)  # on floats, a conditional is quicker than a call
        densities = [call(EXP, where(compare("<", z, floor), floor, z)) for z in self.coordinates]
        rates = self._rates_with(self._states_with(densities))
        return self._compile(for_lsoda(rates, self.logged), floats=True)

    @functools.cached_property
    def jacobian(self) -> Compiled:
        return self._compile(jacobian(self.rate_nodes, self.coordinates))

    def too_rare(self, t: float | Floats, z: Floats, values: Columns, tolerance: float) -> Bools:
        """Tell which logarithms are below the floor, though a growth rate still depends on them.

        That takes a ratio of two rare species. ``tolerance`` is a rate.
        """
        if z.min() >= FLOOR:
            return np.zeros(z.shape, dtype=bool)
        logged = np.array(self.logged)
        below: Bools = logged[:, None] & (z < FLOOR) & ~is_absent(z)
        if below.any():
            slopes = stack(self.jacobian(t, z, values), z.shape[1]).reshape(len(z), *z.shape)
            below &= (np.abs(slopes[logged]) > tolerance).any(axis=0)
        return below

    @functools.cached_property
    def rates_and_damping(self) -> Compiled:
        """The rates, then the diagonal of the Jacobian."""
        own = [
            derivatives([rate], z)[0]
            for rate, z in zip(self.rate_nodes, self.coordinates, strict=True)
        ]
        return self._compile([*self.rate_nodes, *own])

    @functools.cached_property
    def diagnostics(self) -> Compiled:
        """The rates, the `limits`' margins, and the outcome of each choice that makes a kink.

        It also takes a relative slack and each state's allowance. A margin is negative where a
        limit is passed by more than these, which is more than integration error explains.
        """
        margins = [margin for _, _, margin in self.limits]
        outputs = [*self.rate_nodes, *margins, *self.sides]
        return self._compile(outputs, self.slack, self.allowances)

    @functools.cached_property
    def margins(self) -> Compiled:
        """The margins of `diagnostics` alone."""
        return self._compile([limit.margin for limit in self.limits], self.slack, self.allowances)

    @functools.cached_property
    def jump_surfaces(self) -> Compiled:
        """For each surface on which the rates jump: its gap, and that by time and by ``z``."""
        surfaces = switching_surfaces(self._equations.with_minima.rates)
        gaps = substitute([each.gap for each in surfaces if each.jumps], self.state_nodes)
        inputs = [self._equations.time, *self.coordinates]
        return self._compile([node for gap in gaps for node in (gap, *jacobian([gap], inputs))])

    @functools.cached_property
    def sides(self) -> list[Node]:
        """For each kink or jump in the rates, which side of it a point is on."""
        surfaces = switching_surfaces(self._equations.with_minima.rates)
        return substitute([surface.side for surface in surfaces], self.state_nodes)

    @functools.cached_property
    def limits(self) -> list[Limit]:
        system = self.system
        limits = []
        for i, name in enumerate(system.states):
            z, allowance = self.coordinates[i], self.allowances[i]
            low, high = system.state_bounds[i]
            if self.logged[i]:
                top = min(high, _CEILING)
                room = _number(math.log(top)) - z
                if self.roots:
                    room = _number(ROOT) - z * _number(ROOT * top ** (-1 / ROOT))
                if math.isfinite(high):
                    limits.append((name, Cause.ABOVE, room + self.slack))
                else:
                    limits.append((name, Cause.UNBOUNDED, room))
                continue
            limits.append((name, Cause.UNBOUNDED, _number(_CEILING) - abs(z)))
            rate = self.rate_nodes[i]
            # Overshoot is harmless unless the rate at the bound points outward.
            if math.isfinite(low):
                margin = where(compare("<", rate, ZERO), z - _number(low) + allowance, ONE)
                limits.append((name, Cause.BELOW, margin))
            if math.isfinite(high):
                margin = where(compare("<", ZERO, rate), _number(high) - z + allowance, ONE)
                limits.append((name, Cause.ABOVE, margin))
        for (name, term), node in zip(
            system.derived.items(), self._equations.with_minima.derived, strict=True
        ):
            if term.nonnegative:
                value, size = substitute([node, magnitude(node)], self.state_nodes)
                limits.append((name, Cause.NEGATIVE, value + self.slack * call(_FINITE, size)))
        for lossy in self._equations.doubtful:
            (margin,) = substitute([lossy.margin], self.state_nodes)
            limits.append((lossy.text, Cause.INACCURATE, margin))
        return [Limit(*each) for each in limits]

    def _is_gone(self, z: Node) -> Node:
        return compare("<", z, _number(ABSENT / 2)) if self.absences else ZERO

    def _states_with(self, densities: Sequence[Node]) -> dict[Node, Node]:
        """Express the states, given the density at each coordinate that is a logarithm or root."""
        return {
            state: where(self._is_gone(z), ZERO, densities[i])
            if self.logged[i]
            else _clipped(z, *self.system.state_bounds[i])
            for i, (state, z) in enumerate(
                zip(self._equations.states, self.coordinates, strict=True)
            )
        }

    def _rates_with(self, states: dict[Node, Node]) -> list[Node]:
        rates = list(self._equations.with_minima.rates)
        for i, growth in enumerate(self._equations.per_capita):
            if growth is not None and self.logged[i]:
                rates[i] = where(self._is_gone(self.coordinates[i]), ZERO, growth)
                if self.roots:
                    rates[i] = rates[i] * item(self._argument * _number(1 / ROOT), i)
        return substitute(rates, states)

    def _compile(
        self, outputs: Sequence[Node], *extra: Node | list[Node], floats: bool = False
    ) -> Compiled:
        arguments: list[Any] = [
            self._equations.time,
            self._argument,
            self._equations.parameters,
            *extra,
        ]
        rows = set(self.state_nodes.values()) if self.roots else ()
        return compile_nodes(arguments, outputs, floats=floats, rows=rows)


def for_lsoda(rates: Sequence[Node], capped: Sequence[bool]) -> list[Node]:
    """Return the rates, or `REPELLENT` for all of them where any is unusable.

    Each must be finite, and those that are ``capped`` must be under `LARGEST_RATE`.
    """
    leeway = _number(LARGEST_RATE / sys.float_info.max)
    weighed = [rate if cap else leeway * rate for rate, cap in zip(rates, capped, strict=True)]
    usable = compare("<", abs(total(weighed)), _number(LARGEST_RATE))
    return [where(usable, rate, _number(REPELLENT)) for rate in rates]


def finite_or_zero(values: Floats) -> Floats:
    """Replace NaN and infinities with zero."""
    return np.where(np.isfinite(values), values, 0.0)


_FINITE = Function(finite_or_zero)


@per_system
def transformed_equations(
    system: System, absences: bool, roots: bool = False
) -> TransformedEquations:
    """Return a system's equations in coordinates."""
    return TransformedEquations(system, absences, roots)


def _number(value: float) -> Node:
    return constant(Fraction(value))


def _clipped(z: Node, low: float, high: float) -> Node:
    """Keep a trial step's overshoot out of the equations, which may have no meaning there."""
    if math.isfinite(low):
        z = -minimum(-z, _number(-low))
    return minimum(z, _number(high)) if math.isfinite(high) else z
