"""Reading the ecology off a closed loop: ranges, averages, multipliers and limitation."""

from functools import cached_property
from typing import Any

import numpy as np

from stoichweb.analysis.cycles.field import Field
from stoichweb.analysis.cycles.floquet import carry, volume_factor
from stoichweb.analysis.cycles.shooting import Turn
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import Part
from stoichweb.core.terms import COLIMITED
from stoichweb.solvers.simulation.coordinates import decode, is_absent
from stoichweb.solvers.simulation.switches import IDLE, TIED, limiting_options

# How many of a quantity's highest peaks are looked at closely, and at how many times.
_PEAKS, _ZOOM = 4, 65
# Rounding in the return map blurs a multiplier smaller than this.
_FAINT = 1e-5


class Orbit:
    """A periodic orbit. Time runs from the point of its section. Use it with warnings off."""

    def __init__(self, field: Field, turn: Turn, rtol: float) -> None:
        self.field, self.turn, self.rtol = field, turn, rtol
        self.period = turn.loop.period
        self.samples = turn.samples
        self.absent = field.logged & is_absent(turn.loop.end)
        # States that stay at zero though they aren't in logarithms, such as life stages.
        self.empty = ~turn.moving & ~self.absent

    def quantities_at(self, times: Floats) -> Floats:
        """Return the states, then the derived quantities, at times within one period."""
        ordered, back = np.unique(times.ravel(), return_inverse=True)
        z = self.field.run(self.samples.start, ordered, self.rtol).outputs
        return self._quantities(z)[:, back].reshape(-1, *times.shape)

    @cached_property
    def quantities(self) -> Floats:
        return self._quantities(self.samples.z)

    @property
    def means(self) -> Floats:
        means: Floats = self.quantities @ self.samples.durations / self.period
        return means

    def extremes(self, rounds: int) -> tuple[Floats, Floats, Floats]:
        """Return each quantity's minimum, its maximum, and the time of that maximum."""
        t, count = self.samples.t, len(self.quantities)
        heights = np.vstack([-self.quantities, self.quantities])
        peaks = (heights >= np.roll(heights, 1, axis=1)) & (heights >= np.roll(heights, -1, axis=1))
        best = np.argsort(np.where(peaks, -heights, np.inf), axis=1)[:, :_PEAKS]
        wrapped = np.concatenate([[0.0], t, t[:1] + self.period])
        low, high = wrapped[best], wrapped[best + 2]
        rows = np.arange(2 * count)
        for _ in range(rounds):
            times = np.linspace(low, high, _ZOOM, axis=-1)
            values = self.quantities_at(times % self.period)[rows % count, rows]
            values[:count] *= -1
            centres = np.take_along_axis(times, values.argmax(axis=-1)[..., None], -1)[..., 0]
            spacing = (high - low) / (_ZOOM - 1)
            low, high = centres - spacing, centres + spacing
        tops = values.max(axis=-1)
        when = centres[rows, tops.argmax(axis=1)] % self.period
        return -tops[:count].max(axis=1), tops[count:].max(axis=1), when[count:]

    @cached_property
    def invasion_rates(self) -> Floats:
        """The mean per-capita growth of each absent state when rare, and NaN for the others."""
        field = self.field
        rates = np.full(len(self.absent), np.nan)
        for i in np.flatnonzero(self.absent):
            divided = field.system.equations.divided[i]
            part: Part = "balances" if divided else "jacobian"
            row = i if divided else i * (len(rates) + 1)
            growth = field.system.evaluate(part, 0.0, self._seen, field.values)[row]
            rates[i] = growth @ self.samples.durations / self.period
        return rates

    @cached_property
    def invasion_multipliers(self) -> Any:
        """The factors by which what is absent would grow in one period."""
        factors = np.exp(self.invasion_rates[self.absent] * self.period)
        return np.append(factors, self._multipliers_of_empty)

    @property
    def refills(self) -> bool:
        """Whether a trace of the empty states would grow."""
        return bool((np.abs(self._multipliers_of_empty) > 1).any())

    @cached_property
    def _multipliers_of_empty(self) -> Any:
        if not self.empty.any():
            return np.empty(0)
        carried = carry(self.field, self.samples, self.turn.loop.section.weights, self.empty)
        return np.linalg.eigvals(np.nan_to_num(carried))

    @property
    def multipliers(self) -> Any:
        """One for each state, by falling modulus."""
        turn = self.turn
        own = turn.multipliers[np.argsort(-np.abs(turn.multipliers))].astype(complex)
        if (np.abs(own) < _FAINT).sum() == 1:  # the product of them all gives it sharply
            volume = volume_factor(self.field, self.samples, turn.loop.section.weights, turn.moving)
            own[-1] = volume / own[:-1].prod().real
        ones = np.ones(turn.moving.sum() - len(own))  # for time, and for each conserved total
        every = np.concatenate([ones, own, self.invasion_multipliers])
        return every[np.argsort(-np.abs(every), kind="stable")]

    @property
    def limitation(self) -> dict[str, dict[str, float]]:
        """For each minimum that acts, the share of the period in which each option is least."""
        system, durations = self.field.system, self.samples.durations
        least = limiting_options(system, np.float64(0), self._seen, self.field.values, 1e-12)
        found = {}
        for kink, options in zip(system.kinks, least, strict=True):
            if (options == IDLE).all():
                continue
            times = {name: durations[options == i].sum() for i, name in enumerate(kink.names)}
            if (tied := durations[options == TIED].sum()) > 1e-6 * self.period:
                times[COLIMITED] = tied
            found[kink.label] = {name: float(t / sum(times.values())) for name, t in times.items()}
        return found

    @property
    def _seen(self) -> Floats:
        return decode(self.field.system, self.samples.z, floored=True)

    def _quantities(self, z: Floats) -> Floats:
        field = self.field
        seen = decode(field.system, z, floored=True)
        derived = field.system.evaluate("derived", 0.0, seen, field.values)
        return np.vstack([field.states(z), derived])
