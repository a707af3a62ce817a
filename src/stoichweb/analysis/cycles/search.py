"""Following a model from one start until it is clear where it ends up."""

from dataclasses import dataclass

import numpy as np

from stoichweb.analysis.cycles.field import Field, extent
from stoichweb.analysis.cycles.orbit import Orbit
from stoichweb.analysis.cycles.sections import guess_loops
from stoichweb.analysis.cycles.shooting import CLOSED, COLLAPSED, NEUTRAL, Shooter
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.system import system_of
from stoichweb.solvers.simulation.coordinates import ABSENT, UNBOUNDED, encode, is_absent
from stoichweb.solvers.simulation.integrators import OUT_OF_STEPS
from stoichweb.solvers.simulation.paths import Path

_LEG_RTOL = 1e-7
_MOST_LEGS, _FIRST_LEG_STEPS = 80, 3000
# A path that moves less than this, relatively, may have come to rest.
_STILL = 1e-6


@dataclass(frozen=True)
class NoCycle:
    """What a start led to instead of a cycle: one of the values of `NoCycleError.found`."""

    found: str
    state: Floats
    detail: str = ""


def search(
    model: Model, start: Floats, *, rtol: float, budget: int, period: float | None = None
) -> Orbit | NoCycle:
    """Find the fate of a start, in about ``budget`` steps. ``period`` is a hint."""
    with np.errstate(all="ignore"):
        return _Search(model, start, rtol).run(budget, period)


class _Search:
    """Simulates in ever longer legs, and after each looks for an equilibrium or a loop."""

    def __init__(self, model: Model, start: Floats, rtol: float) -> None:
        self.field = Field(model, start)
        self.shooter = Shooter(self.field, start, rtol)
        self.start = start
        self.z = encode(system_of(model), start[:, None])[:, 0]
        self.time_scale = self._time_scale()
        self.elapsed = 0.0
        self.still_legs = 0

    def run(self, budget: int, period: float | None) -> Orbit | NoCycle:
        field = self.field
        if breach := self._breach(Path(self.z[:, None], np.zeros(1), self.z[:, None])):
            return breach
        span = 3.2 * period if period else 30 * self.time_scale
        peaks = []
        for _ in range(_MOST_LEGS):
            allowed = min(budget // 3, _FIRST_LEG_STEPS + 2 * field.steps)
            path = field.run(self.z, np.array([span]), _LEG_RTOL, allowed)
            self.elapsed += path.elapsed[-1]
            if ending := self._breach(path) or self._stuck(path):
                return ending
            field.remember(path.z)
            peaks.append(field.largest)
            self.z = field.clipped(path.z[:, -1])
            if fate := self._examine(path):
                return fate
            if field.steps > budget:
                break
            # Judge the pace by the later steps, since a long lull may have come before them.
            steps = len(path.elapsed)
            recent_time = path.elapsed[-1] - path.elapsed[steps // 2]
            span = 4 * (recent_time if path.trouble else span if steps < 500 else span / 2)
        recent = np.array(peaks[-4:])
        growing = (recent[1:] > 1.3 * recent[:-1]).all(axis=0) & (recent[-1] > 20 * recent[0])
        if growing.any():
            return self._ending("unbounded", self.z, field.model.state_names[growing.argmax()])
        return self._ending("no convergence", self.z)

    def _time_scale(self) -> float:
        """Return about the shortest time in which anything happens at the start."""
        point = self.z[:, None]
        weights = self.field.weights(point)
        pace = np.abs(np.linalg.eigvals(self.field.jacobians(point, weights)[0])).max()
        growth = np.nan_to_num(self.field.rates(point)[self.field.logged], posinf=0, neginf=0)
        return float(1 / (max(pace, np.abs(growth).max(initial=0)) or 1.0))

    def _examine(self, path: Path) -> Orbit | NoCycle | None:
        field = self.field
        late = path.z[:, max(np.searchsorted(path.elapsed, path.elapsed[-1] / 2) - 1, 0) :]
        weights = field.weights(late)
        fading = field.fading(late, weights, self.time_scale)
        weights = weights * ~fading
        if extent(late, weights) < _STILL:
            return self._at_rest(weights)
        self.still_legs = 0

        anchor, periods = guess_loops(field, path, weights)
        for period in periods:
            shot = self.shooter.close(np.where(fading, ABSENT, anchor), period, weights)
            dropped = is_absent(shot.z) & ~is_absent(anchor) & field.logged
            if shot.verdict == COLLAPSED:
                if not self._could_return(shot.z, dropped):
                    return self._equilibrium(shot.z)
                self.z = np.where(dropped, self.z, shot.z)
                return None
            if shot.verdict in (CLOSED, NEUTRAL) and shot.turn:
                orbit = Orbit(field, shot.turn, self.shooter.rtol)
                emptied = (orbit.empty & (anchor != 0)).any()
                if (orbit.invasion_rates[dropped] > 0).any() or (emptied and orbit.refills):
                    return None
                loop = shot.turn.loop
                if breach := self._breach(Path(loop.z, loop.t, loop.z)):
                    return breach
                if shot.verdict == CLOSED:
                    return orbit
                return self._ending("neutral", shot.z, f"{loop.period:.6g}")
            # Keep the ground that shooting has gained on a slow drift.
            if shot.turns * period > 4 * path.elapsed[-1] and not dropped.any():
                self.z = shot.z
                return None
        return None

    def _could_return(self, z: Floats, dropped: Bools) -> bool:
        """Tell whether a species that was left out would grow at a point."""
        rare = np.where(dropped, np.log(self.field.largest) - 100, z)
        return bool((self.field.rates(rare[:, None])[dropped] > 0).any())

    def _at_rest(self, weights: Floats) -> NoCycle | None:
        """Accept an equilibrium of the states with weight, if the others keep on falling."""
        fading = (weights == 0) & ~is_absent(self.z)
        rest = self.field.rest_near(self.z, weights, 10 * _STILL)
        if rest is None or (self.field.rates(rest[0][:, None])[fading] > 0).any():
            return None
        self.still_legs += 1
        if rest[1] and self.still_legs < 12:  # give an unstable one time to repel
            return None
        return self._equilibrium(np.where(fading, ABSENT, rest[0]))

    def _equilibrium(self, z: Floats) -> NoCycle:
        field = self.field
        state = field.states(z)
        state[~field.logged & (np.abs(state) < 1e-10 * field.largest)] = 0
        gone = (state == 0) & (self.start > 0)
        names = [name for name, lost in zip(field.system.states, gone, strict=True) if lost]
        lost = ", ".join(name for name in names if name in field.system.species)
        return NoCycle("extinction" if lost else "equilibrium", state, lost)

    def _breach(self, path: Path) -> NoCycle | None:
        """Find the first point at which a path leaves what the model allows."""
        flow = self.field.flow(path.z[:, 0], float(path.elapsed[-1]), _LEG_RTOL)
        rates, margins, _ = flow.survey(path.elapsed, path.z)
        for point, limit in np.argwhere(margins.T < 0)[:1]:
            name, problem, _ = flow.equations.limits[limit]
            z = path.z[:, max(point - 1, 0)]
            if problem == UNBOUNDED:
                return self._ending("unbounded", z, name)
            return self._ending("infeasible", z, f"{name} {problem}")
        for z in path.z.T[flow.too_rare(path.elapsed, path.z).any(axis=0)][:1]:
            return self._equilibrium(np.where(self.field.lost(z), ABSENT, z))
        for i in np.flatnonzero(~np.isfinite(rates[:, 0])):
            name = self.field.model.state_names[i]
            return self._ending("infeasible", path.z[:, 0], f"{name} has no finite rate")
        return None

    def _stuck(self, path: Path) -> NoCycle | None:
        """Explain an integrator that could not go on."""
        if not path.trouble or (path.trouble == OUT_OF_STEPS and path.elapsed[-1] > 0):
            return None
        z = path.z[:, -1]
        growth = np.nan_to_num(np.abs(self.field.states(z)) / self.field.largest, posinf=0)
        if growth.max() > 1e6:
            return self._ending("unbounded", z, self.field.model.state_names[growth.argmax()])
        if self.elapsed > 1e10 * self.time_scale:  # turns so long that time loses its digits
            return self._ending("no convergence", z)
        return self._ending("infeasible", z, "the rates change too abruptly to follow")

    def _ending(self, found: str, z: Floats, detail: str = "") -> NoCycle:
        return NoCycle(found, self.field.states(z), detail)
