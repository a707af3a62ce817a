"""One equilibrium, as a user meets it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.core.display.frames import series, side_by_side
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.stability.homogeneous import growth_when_rare
from stoichweb.solvers.stability.results import Stability
from stoichweb.solvers.stability.verdicts import VERDICTS

if TYPE_CHECKING:
    import pandas as pd

SEARCHED = "Found by numeric search, so there may be others."
LOCAL = "Other attractors, such as cycles, are not ruled out: sw.attractors(model) looks for them."


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Tabular):
    """A feasible state at which nothing changes. ``eq["P"]`` gives any quantity by name.

    Attributes
    ----------
    model : Model
        The model that it belongs to.
    isolated : bool
        False if it only stands for a line or surface of equilibria.
    complete : bool
        False if the model's equilibria were searched for, so that another may have been missed.

    Examples
    --------
    >>> eq = sw.steady_state(sw.models.HallStaticChain(S=2))
    >>> eq.present, eq.limitation, round(eq["R"], 9)
    (('P', 'H'), {'H': 'carbon'}, 0.125)
    >>> round(eq.invasion_rates["C"], 9)
    -0.071875
    """

    model: Model
    isolated: bool
    complete: bool
    _root: Roots

    @property
    def _state(self) -> Floats:
        return self._root.states[:, 0]

    def __getitem__(self, name: str) -> float:
        """Return a state or a derived quantity, in its declared unit."""
        return float(
            readings.quantity(system_of(self.model), name, self._state, columns_of(self.model))
        )

    @property
    def state(self) -> Mapping[str, float]:
        """Each state's value, in its declared unit and in the order of ``state_names``."""
        return FrozenMap(zip(self.model.state_names, self._state.tolist(), strict=True))

    @property
    def present(self) -> tuple[str, ...]:
        """The species that are above zero."""
        return readings.present_species(system_of(self.model), self._state.tolist())

    @property
    def limitation(self) -> Mapping[str, str]:
        """The least option of each minimum, or "colimited" on a kink. Absent species have none."""
        system = system_of(self.model)
        return FrozenMap(readings.limitation_at(system, self.present, self._root.limiting[:, 0]))

    @property
    def invasion_rates(self) -> Mapping[str, float]:
        """The per-capita growth of each absent species when rare, per unit of time.

        Where that depends on the mixture of absent species, as with two sexes, each is given for
        invading alone. The verdict covers the mixtures too.
        """
        names, jacobian = self.model.state_names, self.stability.jacobian
        system = system_of(self.model)
        lows = (low for low, _ in system.state_bounds)
        absent = [i for i, low in enumerate(lows) if low == self._state[i] == 0]
        if np.isnan(jacobian[np.ix_(absent, absent)]).any():
            return FrozenMap(self._directional_rates(absent))
        # Life stages that feed into each other invade together, at their leading eigenvalue. One
        # of them may be a pool, such as a seed bank.
        block = jacobian[np.ix_(absent, absent)]
        reach = np.linalg.matrix_power((block != 0) | np.eye(len(absent), dtype=bool), len(absent))
        rates = {}
        for i, stages, own in zip(absent, reach & reach.T, block.diagonal(), strict=True):
            cycle = block[np.ix_(stages, stages)]
            together = len(cycle) > 1 and np.isfinite(cycle).all()
            rates[names[i]] = float(np.linalg.eigvals(cycle).real.max() if together else own)
        return FrozenMap({name: rates[name] for name in system.species if name in rates})

    @cached_property
    def stability(self) -> Stability:
        """The verdict, with the Jacobian, its eigenvalues and the Routh-Hurwitz conditions."""
        root = self._root
        return Stability(VERDICTS[root.verdict[0]], self.model, self._state, root.choices[:, 0])

    def to_pandas(self) -> "pd.Series":
        """Return the states, derived quantities, limitation and verdict.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> sw.steady_state(sw.models.HallStaticChain()).to_pandas()["H_limitation"]
        'nutrient'
        """
        return series(self.model, record_of(self))

    def _directional_rates(self, absent: list[int]) -> dict[str, float]:
        """Each species' growth when it invades alone, where that depends on the others."""
        system, names = system_of(self.model), self.model.state_names
        rare = np.isin(range(len(names)), absent)[:, None]
        with np.errstate(all="ignore"):
            each, _ = growth_when_rare(system, self._root.states, columns_of(self.model), rare)
        return {names[i]: float(each[i, 0]) for i in absent if names[i] in system.species}

    def _table(self) -> Table:
        system = system_of(self.model)
        rows = [
            [name, self[name], declared.unit or None, declared.description]
            for name in system.quantities
            for declared in [system.declaration(name)]
        ]
        notes = {"Limitation": self.limitation, "Invasion rates": self.invasion_rates}
        return Table(
            f"{self.stability.verdict.capitalize()} equilibrium of {self.model!r}"
            + ("" if self.isolated else ", one of a continuum"),
            ["quantity", "value", "unit", "meaning"],
            rows,
            [f"{what}: {format_cell(values)}" for what, values in notes.items() if values]
            + ([] if self.complete else [SEARCHED])
            + ([LOCAL] if self.stability.verdict == "stable" else []),
        )


def equilibrium_of(model: Model, roots: Roots, i: int, complete: bool) -> Equilibrium:
    """Return one of some roots as a result."""
    return Equilibrium(model, bool(roots.isolated[i]), bool(complete), roots.take(np.array([i])))


def root_of(equilibrium: Equilibrium) -> Roots:
    """Return an equilibrium's arrays, each with a last axis of length one."""
    return equilibrium._root


def record_of(eq: Equilibrium) -> dict[str, object]:
    """Return an equilibrium as a row of a table."""
    system, limits = system_of(eq.model), eq.limitation
    own = {readings.limitation_column(k): limits.get(k, "") for k in readings.labels(system)}
    own |= {"present": "+".join(eq.present), "verdict": eq.stability.verdict}
    return side_by_side({}, {name: eq[name] for name in system.quantities}, own)
