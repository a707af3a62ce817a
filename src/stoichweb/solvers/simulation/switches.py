"""Which option of each minimum is the least, and when that changes."""

import itertools
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.kinks import IDLE, OPTION, TIED, limiting_option
from stoichweb.core.numerics.arrays import Columns, Floats, Ints, stack
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.coordinates import decode, finite_or_zero, is_absent
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.paths import Path, crossing_times
from stoichweb.solvers.simulation.problem import Problem

# A lead of fewer tolerances than this, and at most this share of its terms, is no switch: or a
# run that settles on a kink would report thousands.
_LEAST_LEAD, _LARGEST_LEAST_LEAD = 10, 1e-3
# Paths are kept, and searched only if asked, until they have this many points.
_MOST_WAITING = 2000


@dataclass(frozen=True)
class Switch:
    """A moment at which one limiting factor took over from another.

    Attributes
    ----------
    time : float
        When, in the model's unit of time.
    label : str
        The label of the minimum, usually the species that is limited.
    before, after : str
        The names of the option that limited until then, and of the one that took over.

    Examples
    --------
    >>> sw.simulate(sw.models.AndersenHerbivore(N_T=50), 100).switches[0]
    Switch(time=1.104..., label='y', before='carbon', after='nutrient')
    """

    time: float
    label: str
    before: str
    after: str


@per_system
def _options_and_sizes(system: System, k: int) -> Compiled:
    equations = system.equations
    options = equations.with_minima.options[k]
    return equations.compile([*options, *map(magnitude, options)])


def _can_be_absent(system: System) -> list[str]:
    """The species that stay at zero."""
    return list(itertools.compress(system.states, system.equations.divided))


def _options(
    system: System, k: int, t: float | Floats, states: Floats, values: Columns
) -> list[Floats]:
    both = stack(_options_and_sizes(system, k)(t, states, values), states.shape[1:])
    return [both[: len(both) // 2], both[len(both) // 2 :]]


def least_option(options: Floats, sizes: Floats, tolerance: float) -> Ints:
    """Return the index of the option that is the least by a clear margin, or else `TIED`."""
    error = tolerance * finite_or_zero(sizes)
    least = limiting_option(options - error <= (options + error).min(axis=0))
    return np.where(least == IDLE, TIED, least)  # no option leads if one is NaN


def limiting_options(
    system: System, t: float | Floats, states: Floats, values: Columns, tolerance: float
) -> Ints:
    """Return a row for each kink: its `least_option`, or `IDLE` where it shapes no rate."""
    least = np.full((len(system.kinks), *states.shape[1:]), IDLE, dtype=OPTION)
    for k in system.acting_kinks(()):
        options, sizes = _options(system, k, t, states, values)
        least[k] = least_option(options, sizes, tolerance)
    names = _can_be_absent(system)
    absent = states[[system.quantity_index(name) for name in names]] == 0
    pending = absent.any(axis=0)
    while pending.any():  # one round for each set of absent species
        pattern = absent.reshape(len(names), -1)[:, pending.argmax()]
        alike = (np.equal(absent.T, pattern).all(axis=-1)).T
        acting = system.acting_kinks(tuple(n for n, a in zip(names, pattern, strict=True) if a))
        for k in set(range(len(least))) - set(acting):
            least[k, alike] = IDLE
        pending &= ~alike
    return least


class SwitchLog:
    """Gathers one member's switches, path by path."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._found: list[Switch] = []
        self._current: dict[int, int] = {}
        self._waiting: list[tuple[Flow, Path, float]] = []
        self._points, self._lock = 0, threading.Lock()

    def follow(self, flow: Flow, path: Path, until: float) -> None:
        """Take in a path up to an elapsed time."""
        if self._problem.system.kinks:
            self._waiting.append((flow, path, until))
            self._points += len(path.elapsed)
            if self._points > _MOST_WAITING:
                self._search_waiting()

    def follow_steps(self, values: Sequence[float], t: Floats, z: Floats) -> None:
        """Take in steps between two stops, of a member that had some values at its start."""
        current = self._problem.parameters_at(list(np.array(values)), t[0])
        with np.errstate(all="ignore"):
            flow = Flow(self._problem, current, z[:, :1], float(t[0]), float(t[-1]))
        self.follow(flow, Path(z[:, :0], t - t[0], z.copy()), flow.span)

    def switches(self) -> list[Switch]:
        """Return all so far."""
        with self._lock:  # threads may share a result
            self._search_waiting()
        return self._found

    def _search_waiting(self) -> None:
        with np.errstate(all="ignore"):
            for each in self._waiting:
                self._search(*each)
        self._waiting, self._points = [], 0

    def _search(self, flow: Flow, path: Path, until: float) -> None:
        system = flow.problem.system
        gone = is_absent(path.z[:, 0])
        absent = tuple(name for name in _can_be_absent(system) if gone[system.quantity_index(name)])
        acting = system.acting_kinks(absent)
        self._current = {k: option for k, option in self._current.items() if k in acting}
        found = [switch for k in acting for switch in self._of_kink(k, flow, path, until)]
        self._found += sorted(found, key=lambda switch: switch.time)

    def _of_kink(self, k: int, flow: Flow, path: Path, until: float) -> list[Switch]:
        system = flow.problem.system

        def options_at(elapsed: Floats, z: Floats) -> list[Floats]:
            t, values = flow.inputs(elapsed)
            return _options(system, k, t, decode(system, z, floored=True), values)

        options, sizes = options_at(path.elapsed, path.z)
        least = least_option(
            options, sizes, min(_LEAST_LEAD * flow.problem.settings.rtol, _LARGEST_LEAST_LEAD)
        )
        clear = np.flatnonzero(least != TIED)
        if not clear.size:
            return []
        leaders = np.append(self._current.setdefault(k, int(least[clear[0]])), least[clear])
        changes = np.flatnonzero(np.diff(leaders))
        if not changes.size:
            return []
        old, new = leaders[changes], leaders[changes + 1]
        after = clear[changes]
        for n in range(len(after)):  # go back to the step in which the two crossed
            while after[n] > 0 and options[new[n], after[n] - 1] < options[old[n], after[n] - 1]:
                after[n] -= 1

        def lead(elapsed: Floats, z: Floats) -> Floats:
            each, columns = options_at(elapsed, z)[0], np.arange(len(after))
            gap: Floats = (each[new, :, columns] - each[old, :, columns]).T
            return gap

        elapsed = crossing_times(flow, path, after, lead)
        kink = system.kinks[k]
        switches = []
        for time, i, j in zip(elapsed.tolist(), old.tolist(), new.tolist(), strict=True):
            if time <= until:
                switches.append(Switch(flow.start + time, kink.label, kink.names[i], kink.names[j]))
                self._current[k] = j
        return switches
