"""Listing every equilibrium along a parameter, ever more finely wherever something changes."""

import numpy as np

from stoichweb.analysis.bifurcations.axis import OFFSET, Axis, columns_at
from stoichweb.analysis.bifurcations.faces import Face, face_of
from stoichweb.analysis.bifurcations.linking import Links
from stoichweb.analysis.bifurcations.samples import FaceSamples
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.driver import solve_one
from stoichweb.solvers.equilibria.equilibrium_sets import not_isolated
from stoichweb.solvers.equilibria.roots.find import RootSet, chunk_size, find_roots
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.equilibria.roots.residuals import residuals_of

# Changes are cornered to this relative width, and Newton's method does the rest. Much closer,
# the equilibria that meet at a point could not be told apart.
NARROW = 1e-3
_NARROW_DIP = 1e-10
# Many parts mean few rounds, which pays unless each value needs a search.
_PARTS, _SEARCHED_PARTS = 32, 6
_EXTRA_SAMPLES = 20_000


class ParameterScan:
    """The links of every face, over a grid of values that grows."""

    stable_only = False

    def __init__(self, model: Model, axis: Axis, count: int) -> None:
        self.model, self.axis = model, axis
        self.grid: Floats = np.empty(0)
        self.links: list[Links] = []
        self.complete = True
        # False if sampling gave up while it still had doubts.
        self.settled = True
        self._samples: dict[Face, FaceSamples] = {}
        self._budget = 10 * count + _EXTRA_SAMPLES
        self._refuse_continua(self._add(axis.samples(count)))
        self._settle()

    def refine(self, values: Floats) -> None:
        """Add some values, and follow up what they show."""
        self._add(values)
        self._settle()

    def divide(self, intervals: Ints, parts: Ints) -> Floats:
        """Return the values that cut some intervals of the grid into nearly equal parts."""
        each = np.repeat(np.arange(len(intervals)), parts - 1)
        step = np.arange(len(each)) - (np.cumsum(parts - 1) - parts)[each] + OFFSET
        low, high = self.grid[intervals[each]], self.grid[intervals[each] + 1]
        return np.asarray(low + (high - low) * step / parts[each])

    def solve(self, values: Floats) -> RootSet:
        """Return the equilibria at some values."""
        found = find_roots(
            system_of(self.model), columns_at(self.model, [self.axis], [values]), len(values)
        )
        if found.refusal:
            raise found.refusal
        return found

    def _settle(self) -> None:
        while True:
            shares = self.axis.shares(self.grid)
            self.links = [
                Links(face, samples, self.grid, shares <= NARROW)
                for face, samples in self._samples.items()
            ]
            excess = np.zeros(len(shares))
            for links in self.links:
                changes = links.changes()
                excess[changes] = shares[changes] / NARROW
            shares = self.axis.shares(self.grid, past_floor=True)
            for links in self.links:
                dips = links.dips()
                excess[dips] = shares[dips] / _NARROW_DIP
            intervals = np.flatnonzero(excess > 1)
            if not intervals.size:
                return
            most = _PARTS if self.complete else _SEARCHED_PARTS
            parts = np.minimum(1.1 * excess[intervals] + 1, most).astype(int)
            values, before = self.divide(intervals, parts), len(self.grid)
            if len(values) > self._budget:
                self.settled = False
                return
            self._add(values)
            if len(self.grid) == before:
                return

    def _add(self, values: Floats) -> Floats:
        """Solve at new values. Return those left out because they have a continuum."""
        values = np.setdiff1d(values, self.grid)
        size = chunk_size(system_of(self.model))
        left_out = [self._add_chunk(values[i : i + size]) for i in range(0, len(values), size)]
        return np.concatenate([[], *left_out])

    def _add_chunk(self, values: Floats) -> Floats:
        found = self.solve(values)
        roots, inside = found.roots, self.axis.is_inside(values, 0)
        self.complete &= bool(found.complete[inside].all())
        crowded = np.zeros(len(values), dtype=bool)
        crowded[roots.member[~roots.isolated]] = True
        crowded &= inside
        roots = roots.take(roots.isolated & ~crowded[roots.member])
        self._budget -= len(values) + len(roots) // 10
        self.grid = np.sort(np.concatenate([self.grid, values[~crowded]]))
        self._keep(roots, values)
        return values[crowded]

    def _keep(self, roots: Roots, values: Floats) -> None:
        """Measure some roots, whose members are positions in ``values``, and file them by face."""
        system = system_of(self.model)
        absent = (roots.states == 0) & residuals_of(system).divided
        left = np.ones(len(roots), dtype=bool)
        while left.any():
            pattern = absent[:, left.argmax()]
            on_face = (absent == pattern[:, None]).all(axis=0)
            left &= ~on_face
            face = face_of(system, tuple(pattern.tolist()), (self.axis.indices,))
            own = roots.take(on_face)
            value = values[own.member]
            new = FaceSamples.of(face, own, value, columns_at(self.model, [self.axis], [value]))
            joined = FaceSamples.join([self._samples[face], new]) if face in self._samples else new
            self._samples[face] = joined.take(np.argsort(joined.value, kind="stable"))

    def _refuse_continua(self, values: Floats) -> None:
        """A continuum over a stretch of values has no branches to draw."""
        if len(values) > 1 and np.ptp(values) > NARROW * (self.axis.high - self.axis.low):
            member = self.model.replace(**{self.axis.name: values[np.abs(values).argmax()]})
            raise not_isolated(solve_one(member)[1])
