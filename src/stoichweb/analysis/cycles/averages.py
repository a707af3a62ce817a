"""Averages over time: of the quantities, of what limits, and of the growth of rare invaders.

An invasion rate is the Lyapunov exponent across the face on which the invader is absent.

References
----------
Metz, J. A. J., Nisbet, R. M. & Geritz, S. A. H. (1992). How should we define 'fitness' for general
ecological scenarios? Trends in Ecology & Evolution 7: 198-202.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stoichweb.analysis.cycles.field import VectorField, compile_in_z, equations_in_z
from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.kinks import TIED
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.system import System, per_system
from stoichweb.core.terms import COLIMITED
from stoichweb.solvers.simulation.coordinates import decode
from stoichweb.solvers.simulation.switches import limiting_options

# An invader's density: too low to matter in any unit, and high enough that its square is a float.
_RARE = 1e-100
# Past this, a rate per capita is the infinite one of a loss that doesn't shrink with the invader.
_INFINITE_RATE = 1e30
# Options of a minimum that differ by less than this share of their terms are tied.
_TIE = 1e-11
# A tie that lasts for less than this share of the time is only a crossing.
_BRIEF = 1e-6


def quantities_at(field: VectorField, t: Floats, z: Floats, member: Ints) -> Floats:
    """Return the states, and then the derived quantities, at some points."""
    seen = decode(field.system, z, floored=True)
    derived = field.system.evaluate("derived", t, seen, field.values_at(t, member))
    return np.vstack([field.states(z), derived])


@dataclass(frozen=True)
class Quadrature:
    """Points of trajectories, in order of ``member``, with each one's share of the time."""

    field: VectorField
    t: Floats
    z: Floats
    member: Ints
    shares: Floats

    @cached_property
    def first(self) -> Ints:
        return np.flatnonzero(np.diff(self.member, prepend=-1))

    @cached_property
    def quantities(self) -> Floats:
        return quantities_at(self.field, self.t, self.z, self.member)

    def mean(self, values: Floats | Bools) -> Floats:
        """Average rows of values at the points, for each member."""
        return np.add.reduceat(values * self.shares, self.first, axis=-1)

    def limitation(self) -> Floats:
        """Return the share of time of each option in `limitation_rows`."""
        system = self.field.system
        seen, values = (
            decode(system, self.z, floored=True),
            self.field.values_at(self.t, self.member),
        )
        least = limiting_options(system, self.t, seen, values, _TIE)
        parts = [np.empty((0, len(self.first)))]
        for kink, options in zip(system.kinks, least, strict=True):
            shares = self.mean(options == np.array([*range(len(kink.names)), TIED])[:, None])
            shares[-1, shares[-1] < _BRIEF] = 0
            parts.append(shares / shares.sum(axis=0))  # NaN if the minimum plays no part
        return np.vstack(parts)

    def invasion_rates(
        self, absent: Bools, joint_growth: Callable[[Ints, Bools], Floats]
    ) -> Floats:
        """Return the growth rate of each absent state when rare, and NaN for the others.

        Life stages that feed into each other invade together. ``joint_growth(members, stages)``
        gives their rate, which is no average of anything.
        """
        field, rates = self.field, np.full(absent.shape, np.nan)
        for i in np.flatnonzero(absent.any(axis=1)).tolist():
            z = self.z.copy()
            z[i] = np.log(_RARE) if field.logged[i] else _RARE
            (growth,) = self.mean(field.evaluate(_rate(field.system, i), self.t, z, self.member))
            rates[i] = np.where(absent[i], growth if field.logged[i] else growth / _RARE, np.nan)
        rates[np.abs(rates) > _INFINITE_RATE] *= np.inf
        for members, stages in self._life_cycles(absent & ~field.logged[:, None]):
            rates[:, members] = np.where(stages, joint_growth(members, stages), rates[:, members])
        return rates

    def _life_cycles(self, empty: Bools) -> Iterator[tuple[Ints, Bools]]:
        """Yield each group of empty states that all feed into each other, and who has it."""
        if not (empty.sum(axis=0) > 1).any():
            return
        plain = np.flatnonzero(~self.field.logged)
        slopes = self.field.evaluate(_links(self.field.system), self.t, self.z, self.member)
        linked = self.mean(np.abs(slopes) > 0).T.reshape(-1, len(plain), len(plain)) > 0
        linked &= empty[plain].T[:, None] & empty[plain].T[:, :, None]
        reach = np.linalg.matrix_power(linked | np.eye(len(plain), dtype=bool), len(plain))
        for k, group in enumerate((reach & reach.transpose(0, 2, 1)).transpose(1, 2, 0)):
            members = np.flatnonzero((group.sum(axis=0) > 1) & ~group[:k].any(axis=0))
            if members.size:
                stages = np.zeros((len(empty), len(members)), dtype=bool)
                stages[plain] = group[:, members]
                yield members, stages


@per_system
def _rate(system: System, i: int) -> Compiled:
    return compile_in_z(system, [equations_in_z(system).rate_nodes[i]])


@per_system
def _links(system: System) -> Compiled:
    equations = equations_in_z(system)
    plain = [i for i, logged in enumerate(equations.logged) if not logged]
    rates, z = (
        [nodes[i] for i in plain] for nodes in (equations.rate_nodes, equations.coordinates)
    )
    return compile_in_z(system, jacobian(rates, z))


def limitation_rows(system: System) -> list[tuple[str, str]]:
    """Return the minimum's label and the option's name for each row of `Quadrature.limitation`."""
    return [(kink.label, name) for kink in system.kinks for name in (*kink.names, COLIMITED)]
