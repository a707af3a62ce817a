"""Following every branch of cycles that a diagram's points, or simulations, lead to."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from stoichweb.analysis.bifurcations.detection import HOPF
from stoichweb.analysis.bifurcations.periodic import starts
from stoichweb.analysis.bifurcations.periodic.continuation import (
    BUDGET,
    FIRST_STEP,
    JOINED,
    LOST,
    SHRUNK,
    STALLED,
    TURNED,
    Continuation,
)
from stoichweb.analysis.bifurcations.periodic.points import (
    CYCLE_PITCHFORK,
    CYCLE_TRANSCRITICAL,
    INFINITE_PERIOD,
    PERIOD_DOUBLING,
    CycleSpecialPoint,
    stability_of,
)
from stoichweb.analysis.bifurcations.periodic.shooting import Cycle, MultipleShooting
from stoichweb.analysis.bifurcations.results import BifurcationPoint
from stoichweb.core.numerics.arrays import Floats

# What lies along a branch: cycles, the points between them, and at each end a point or a reason.
Station = Cycle | CycleSpecialPoint | BifurcationPoint | str

# A cascade is followed to the cycle that has doubled this often.
MOST_DOUBLINGS = 3
# The segments that may be integrated for one diagram, and for one branch.
_BUDGET, _BRANCH_BUDGET = 90_000, 30_000
# Relative distances: two solutions for one cycle, and a branch's last cycle and its point.
_SAME, _BESIDE = 4e-3, 5e-2
# Two solutions for one cycle at one value agree this well in its period.
SAME_PERIOD = 1e-5


class CycleSearch:
    """The ``paths`` followed so far, the ``points`` on them, and the values where it gave up."""

    def __init__(
        self, shooting: MultipleShooting, targets: Floats, equilibria: Sequence[BifurcationPoint]
    ) -> None:
        self.shooting, self._targets, self._equilibria = shooting, targets, equilibria
        self.paths: list[list[Station]] = []
        self.points: list[CycleSpecialPoint] = []
        # Where a branch that should begin was not followed, and why.
        self.omitted: list[tuple[float, str]] = []
        # The points that other branches leave, with the doublings so far.
        self._pending: list[tuple[CycleSpecialPoint, int]] = []
        # Ends of paths that lie on another branch, at a point that may not be known yet.
        self._arrivals: list[tuple[list[Station], int, Cycle]] = []

    def follow_hopf_points(self) -> None:
        for point in self._equilibria:
            if point.kind == HOPF and not self._is_reached(point):
                assert point.frequency is not None
                first = starts.at_hopf(
                    self.shooting, _state_of(point), point.value, point.frequency
                )
                self._leave(point, first, 0)

    def follow_offshoots(self, *, all_of_them: bool) -> None:
        """Follow the branches that leave the points found: first those that may attract."""
        while ready := [each for each in self._pending if all_of_them or _may_attract(each[0])]:
            if not all_of_them and self.shooting.work > _BUDGET / 2:
                return  # leave the rest for the cycles that simulations find
            point, doublings = min(ready, key=lambda each: each[1])
            self._pending.remove((point, doublings))
            if self._is_reached(point):
                continue
            doublings += point.kind == PERIOD_DOUBLING
            if doublings > MOST_DOUBLINGS:
                self.omitted.append((point.value, PERIOD_DOUBLING))
                continue
            firsts = starts.off_branch(point)
            sides = [each.value > point.value for each in firsts if each]
            if len(sides) == 2 and sides[0] == sides[1]:
                point.kind = CYCLE_PITCHFORK
            for first in firsts:
                self._leave(point, first, doublings)

    def follow_through(self, cycle: Cycle) -> None:
        """Follow a cycle both ways, unless it lies on a known branch."""
        if self.is_known(cycle):
            return
        # It may be far down a cascade, whose first cycle is the shortest here.
        shortest = min(each.period for each in [cycle, *self._cycles_at(cycle.value)])
        doublings = round(np.log2(cycle.period / shortest))
        path: list[Station] = [cycle]
        self.paths.append(path)
        ends = [self._extend(path, cycle, doublings)]
        if (
            path[-1] == JOINED
            and isinstance(path[-2], Cycle)
            and _distance(path[-2], cycle) < _SAME
        ):
            # A closed loop. Start and end it at one of its folds.
            first = next((i for i, s in enumerate(path) if isinstance(s, CycleSpecialPoint)), 0)
            path[:] = path[first:-2] + path[: first + 1]
            return
        path.reverse()
        ends.append(self._extend(path, cycle.reversed(), doublings))
        for side, run in zip((0, -1), ends, strict=True):
            self._find_parent(path, side, run)

    def is_known(self, cycle: Cycle) -> bool:
        """Say whether a cycle lies within a step of one of the paths."""
        for path in self.paths:
            cycles = [each.cycle if isinstance(each, CycleSpecialPoint) else each for each in path]
            for a, b in itertools.pairwise(each for each in cycles if isinstance(each, Cycle)):
                if min(a.value, b.value) <= cycle.value <= max(a.value, b.value):
                    reach = _SAME + (0 if cycle.value in (a.value, b.value) else _distance(a, b))
                    if min(_distance(a, cycle), _distance(b, cycle)) < reach:
                        return True
        return False

    def attracting(self, value: float, state: Floats | None = None) -> list[Cycle]:
        """Return the attracting cycles at a value, or those whose ranges hold some state."""
        found = [each for each in self._cycles_at(value) if stability_of(each) > 0]
        return [each for each in found if state is None or _holds(each, state)]

    def _cycles_at(self, value: float) -> list[Cycle]:
        stations = itertools.chain.from_iterable(self.paths)
        return [each for each in stations if isinstance(each, Cycle) and each.value == value]

    def _leave(
        self, point: BifurcationPoint | CycleSpecialPoint, first: Cycle | None, doublings: int
    ) -> None:
        if self.shooting.work > _BUDGET or first is None:
            self.omitted.append((point.value, BUDGET if first else STALLED))
        elif self._targets[0] <= first.value <= self._targets[-1]:
            path: list[Station] = [point, first]
            self.paths.append(path)
            self._find_parent(path, -1, self._extend(path, first, doublings))

    def _extend(self, path: list[Station], first: Cycle, doublings: int) -> Continuation:
        """Lengthen a path that ends with ``first``, and close it with the reason for its end."""

        def is_known(cycle: Cycle) -> bool:
            here = self._cycles_at(cycle.value)
            alike = (each for each in here if abs(each.period / cycle.period - 1) < SAME_PERIOD)
            return any(_distance(each, cycle) < _SAME for each in alike)

        run = Continuation(first, self._targets, is_known)
        ending = run.run(FIRST_STEP, min(self.shooting.work + _BRANCH_BUDGET, _BUDGET))
        for station in run.path[1:]:
            path.append(station if isinstance(station, Cycle) else self._kept(station, doublings))
        if ending != INFINITE_PERIOD:
            path.append((ending == SHRUNK and self._centre_of(run.cycles[-1])) or ending)
        return run

    def _kept(self, point: CycleSpecialPoint, doublings: int) -> CycleSpecialPoint:
        """Return the one record of a point, though it is met from each of its branches."""
        for known in self.points:
            near = abs(known.value - point.value) <= 10 * (known.precision + point.precision)
            if near and known.kind == point.kind and _distance(known.cycle, point.cycle) < _SAME:
                return known
        self.points.append(point)
        if point.kind in (PERIOD_DOUBLING, CYCLE_TRANSCRITICAL):
            self._pending.append((point, doublings))
        for path, side, cycle in self._arrivals:
            if isinstance(path[side], str) and _ends_at(cycle, point):
                _join(path, side, point)
        return point

    def _find_parent(self, path: list[Station], side: int, run: Continuation) -> None:
        """Where a path ends on another branch, find the point there, on that branch."""
        if path[side] not in (LOST, TURNED):
            return
        last = run.cycles[-1]
        if known := [point for point in self.points if _ends_at(last, point)]:
            _join(path, side, min(known, key=lambda point: abs(point.value - last.value)))
            return
        self._arrivals.append((path, side, last))
        parent = starts.beyond(last, run.lost() & (path[side] == LOST))
        if parent and self._targets[0] <= parent.value <= self._targets[-1]:
            self.follow_through(parent)

    def _is_reached(self, point: BifurcationPoint | CycleSpecialPoint) -> bool:
        return any(point is end for path in self.paths for end in (path[0], path[-1]))

    def _centre_of(self, cycle: Cycle) -> BifurcationPoint | None:
        """Return the point of equilibria to which a tiny cycle has shrunk."""

        def distance(point: BifurcationPoint) -> float:
            turns = (point.frequency or 2 * np.pi / cycle.period) * cycle.period / (2 * np.pi)
            by_value = (point.value - cycle.value) * cycle.weights[-1]
            by_state = (_state_of(point) - cycle.bounds.mean(axis=0)) / cycle.sizes
            return float(np.abs([*by_state, by_value, (turns - 1) / 10]).max())

        nearest = min(self._equilibria, key=distance, default=None)
        return nearest if nearest and distance(nearest) < _BESIDE else None


def _join(path: list[Station], side: int, point: CycleSpecialPoint) -> None:
    if path[side] == TURNED and point.kind == CYCLE_TRANSCRITICAL:
        point.kind = CYCLE_PITCHFORK
    path[side] = point


def _state_of(point: BifurcationPoint) -> Floats:
    return np.array(list(point.equilibrium.state.values()))


def _holds(cycle: Cycle, state: Floats) -> bool:
    is_within = np.abs(state - state.clip(*cycle.bounds)) < _SAME * cycle.sizes
    return bool(
        is_within.all() and ((state > 0) == (cycle.bounds[1] > 0))[cycle.shooting.logged].all()
    )


def _may_attract(point: CycleSpecialPoint) -> bool:
    return bool(np.abs(point.cycle.multipliers).max() < 1 + _BESIDE)


def _distance(a: Cycle, b: Cycle, laps: int = 1, among: Iterable[bool] | None = None) -> float:
    """Return how far two cycles differ in their extremes, or the first from ``laps`` periods."""
    gaps = np.abs(a.bounds - b.bounds) / np.maximum(a.sizes, b.sizes)
    gaps = gaps if among is None else gaps[:, list(among)]
    return float(max(gaps.max(), abs(np.log(a.period / (laps * b.period)))))


def _ends_at(last: Cycle, point: CycleSpecialPoint) -> bool:
    """Say whether a branch whose last cycle this is was born at a point."""
    if point.kind not in (PERIOD_DOUBLING, CYCLE_TRANSCRITICAL, CYCLE_PITCHFORK):
        return False
    laps, moving = 1 + (point.kind == PERIOD_DOUBLING), point.cycle.segments.moving
    gained = np.flatnonzero(last.segments.moving != moving).tolist()
    is_near = abs(last.value - point.value) * last.weights[-1] < _SAME
    return (
        is_near
        and gained == [*point.invaders]
        and _distance(last, point.cycle, laps, moving) < _BESIDE
    )
