"""The stable states alone along a parameter, for a web that is too large to enumerate.

A few values are assembled from seeded starts. Each state is then passed on to the values beside
it by Newton's method (natural continuation), and where it fails there, the web is assembled again
from that state. So every stable state that one leads to is followed too, in both directions.
"""

import numpy as np

from stoichweb.analysis.bifurcations.axis import Axis, columns_at
from stoichweb.analysis.bifurcations.scan import ParameterScan
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.assembly import assemble
from stoichweb.solvers.equilibria.roots.find import checked_roots
from stoichweb.solvers.equilibria.roots.points import Problems, Roots
from stoichweb.solvers.equilibria.roots.residuals import residuals_of
from stoichweb.solvers.equilibria.roots.verify import distinct
from stoichweb.solvers.stability.verdicts import STABLE

# The values that are assembled from seeded starts.
_SEEDED = 12
# The most stable states that are followed, as a mean over the values.
_MOST_STATES = 30
# The most entries of Jacobians that are held at once.
_ENTRIES = 2_000_000


class StableScan(ParameterScan):
    """A scan that knows only stable states. A branch ends where it loses its stability."""

    stable_only = True

    def __init__(self, model: Model, axis: Axis, count: int) -> None:
        # The states known, whose members are positions in the grid.
        self._known = Roots.none(system_of(model))
        super().__init__(model, axis, count)

    def _add(self, values: Floats) -> Floats:
        self.complete = False
        values, before = np.setdiff1d(values, self.grid), self.grid
        self.grid = np.union1d(before, values)
        self._budget -= len(values)
        self._known = sources = self._known.renumbered(np.searchsorted(self.grid, before))
        wanted = np.isin(self.grid, values)
        if not before.size:
            places = np.unique(np.linspace(1, len(values) - 2, _SEEDED).astype(int))
            found = assemble(system_of(self.model), self._columns(places), len(places))
            sources = self._learn(found.renumbered(places))
        count = len(self._known) if before.size else 0
        while len(sources) and self.settled:
            sources = self._learn(self._passed_on(sources, wanted))
            wanted[:] = True  # what is new here may reach to the older values too
            self.settled = len(self._known) <= _MOST_STATES * len(self.grid)
        self._keep(self._known.take(np.arange(count, len(self._known))), self.grid)
        return np.empty(0)

    def _passed_on(self, sources: Roots, wanted: Bools) -> Roots:
        """Return the stable states that some lead to, at the wanted values beside their own."""
        system, residuals = system_of(self.model), residuals_of(system_of(self.model))
        places = np.append(sources.member - 1, sources.member + 1)
        which = np.flatnonzero(np.pad(wanted, 1)[places + 1])
        places, sources = places[which], sources.take(which % len(sources))
        found, size = [Roots.none(system)], max(_ENTRIES // len(system.states) ** 2, 1)
        failed = np.ones(len(places), dtype=bool)
        for first in range(0, len(places), size):
            part = np.arange(first, min(first + size, len(places)))
            states, choices = sources.states[:, part], sources.choices[:, part]
            starts = Problems(part - first, (states == 0) & residuals.divided, choices).at(states)
            roots = Roots.join(checked_roots(residuals, starts, self._columns(places[part])))
            roots = roots.take((roots.verdict == STABLE) & roots.isolated)
            failed[part[roots.member]] = False
            found.append(roots.renumbered(places[part]))
        # Where the community with one species more or less is known, that is where it leads.
        known = Roots.join([self._known, *found])
        for i in np.flatnonzero(failed):
            there = known.states[:, known.member == places[i]] > 0
            failed[i] = not ((there != (sources.states[:, [i]] > 0)).sum(axis=0) == 1).any()
        for first in range(0, failed.sum(), size // 8 + 1):
            part = np.flatnonzero(failed)[first : first + size // 8 + 1]
            warm = np.arange(len(part)), sources.states[:, part]
            roots = assemble(system, self._columns(places[part]), len(part), warm)
            found.append(roots.renumbered(places[part]))
        return Roots.join(found)

    def _learn(self, found: Roots) -> Roots:
        """Add the states that are new, and return them."""
        every, count = Roots.join([self._known, found.take(found.isolated)]), len(self._known)
        firsts = distinct(every.member, every.states, np.arange(len(every), dtype=float))
        new = every.take(firsts[firsts >= count])
        self._known = Roots.join([self._known, new])
        return new

    def _columns(self, places: Ints) -> Columns:
        return columns_at(self.model, [self.axis], [self.grid[places]])
