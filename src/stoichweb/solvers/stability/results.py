"""The evidence behind one equilibrium's verdict."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.errors import StoichwebError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, Ints
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria.roots.points import Problems
from stoichweb.solvers.equilibria.roots.residuals import residuals_of, share
from stoichweb.solvers.stability.classification import worst_side
from stoichweb.solvers.stability.hurwitz import RouthHurwitz, apply_criterion
from stoichweb.solvers.stability.jacobian import jacobians
from stoichweb.solvers.stability.jumps import on_surfaces
from stoichweb.solvers.stability.verdicts import VERDICTS


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Tabular):
    """What happens to a small disturbance of an equilibrium, including an invasion.

    On a kink or a jump the verdict covers every side that the state can reach, and the rest
    describes the least stable side. A rate that jumps has an infinite slope.

    Attributes
    ----------
    verdict : str
        "stable", "unstable", or "neutral" where linearization can't decide: at a centre, on a
        threshold or a line of equilibria, or on a kink whose sides disagree.
    model : Model
        The model that the equilibrium belongs to.

    Examples
    --------
    >>> stability = sw.steady_state(sw.models.HallStaticChain()).stability
    >>> stability.verdict, stability.routh_hurwitz.failed
    ('stable', None)
    >>> stability.eigenvalues.real.round(4)
    array([ -0.0806,  -0.0806, -13.5963])
    """

    verdict: str
    model: Model
    _state: Floats
    _choices: Ints

    @property
    def jacobian(self) -> Floats:
        """Entry (i, j) is the derivative of rate i by state j, in the order of ``state_names``."""
        return self._linearization[0]

    @cached_property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """The Jacobian's eigenvalues, per unit of time, from the largest real part down."""
        residents = self._finite(self.jacobian)[np.ix_(~self._absent, ~self._absent)]
        invasions = self.jacobian.diagonal()[self._absent]
        found = np.concatenate([np.linalg.eigvals(residents), invasions]).astype(complex)
        return np.sort(found)[::-1]

    @cached_property
    def routh_hurwitz(self) -> RouthHurwitz:
        """The Jacobian's coefficients and determinants, and the condition that failed."""
        verdict = np.array([VERDICTS.index(self.verdict)])
        magnitudes = np.nan_to_num(self._decoupled(self._linearization[1]), posinf=0)
        return apply_criterion(self._finite(self.jacobian), magnitudes, verdict)

    @cached_property
    def _absent(self) -> Bools:
        absent: Bools = residuals_of(system_of(self.model)).divided[:, 0] & (self._state == 0)
        return absent

    @cached_property
    def _linearization(self) -> tuple[Floats, Floats]:
        """The Jacobian and its magnitudes, with the invasion rates on the diagonal."""
        system, values, absent = system_of(self.model), columns_of(self.model), self._absent
        residuals, states = residuals_of(system), self._state[:, None]
        point = Problems(np.zeros(1, dtype=int), absent[:, None], self._choices[:, None]).at(states)
        jumps = np.zeros(len(states))
        with np.errstate(all="ignore"):
            if on_surfaces(system, states, values, point.choices).any():
                _, side, jumps = worst_side(residuals, point, values)
                point = replace(point, states=side[:, None])
            found = jacobians(system, point.states, values, point.choices)
            jacobian, magnitudes = (each[..., 0] for each in found)
            growth, size = (each[:, 0] for each in residuals.balances(point, values))
            growth[np.abs(share(growth, size)) <= NEGLIGIBLE] = 0
        jacobian[absent], magnitudes[absent] = np.diag(growth)[absent], np.diag(abs(size))[absent]
        return jacobian + np.diag(jumps), magnitudes

    def _decoupled(self, matrix: Floats) -> Floats:
        """An absent species' effect on the others can be infinite, and changes no eigenvalue."""
        return np.where(self._absent & ~np.eye(len(matrix), dtype=bool), 0, matrix)

    def _finite(self, matrix: Floats) -> Floats:
        matrix = self._decoupled(matrix)
        if not np.isfinite(matrix).all():
            raise StoichwebError(
                "The equations have no finite slope at this equilibrium, so it has no "
                "eigenvalues. Use sw.simulate from a nearby state to see what happens."
            )
        return matrix

    def _table(self) -> Table:
        if not np.isfinite(self._decoupled(self.jacobian)).all():
            return Table(f"{self.verdict}, with a Jacobian that is not finite", [], [])
        failed = self.routh_hurwitz.failed
        notes = [f"The Routh-Hurwitz condition {failed} fails."] if failed else []
        rows = [[value.real, value.imag] for value in self.eigenvalues]
        return Table(f"{self.verdict}, with eigenvalues", ["real", "imaginary"], rows, notes)
