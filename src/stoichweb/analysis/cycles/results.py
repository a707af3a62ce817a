"""What `limit_cycle` returns, or raises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.cycles.orbit import Orbit
from stoichweb.analysis.cycles.search import NoCycle
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import StoichwebError, UnknownNameError, suggest
from stoichweb.core.extras import require
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap, read_only
from stoichweb.core.system import system_of

# The longest gap between output times is one part in this many of the period.
_LEAST_POINTS = 400


class ByQuantity(FrozenMap[Any]):
    """A value for each state and derived quantity."""

    def __getitem__(self, name: str) -> Any:
        if name not in self._items:
            raise UnknownNameError(
                f"There is no state or derived quantity {name!r}. {suggest(name, self._items)}"
            )
        return self._items[name]


@dataclass(frozen=True, eq=False, repr=False)
class LimitCycle(Tabular, Plottable):
    """An attracting periodic orbit. ``cycle["x"]`` is any quantity at the times ``t``.

    Attributes
    ----------
    model : Model
        The model that it belongs to.
    period : float
        The least time after which it repeats, in the model's unit of time.
    t : numpy.ndarray
        Times from 0 to the period, closer together where change is fast. At 0, the first state
        that varies is at its maximum.
    minimum, maximum, mean : mapping
        The extremes and the time average of each state and derived quantity, in its unit.
    multipliers : numpy.ndarray
        The Floquet multipliers, one for each state, complex and by falling modulus. A shift in
        time has multiplier 1, and so has each conserved total. An absent species has the factor
        by which it would grow in one period.
    limitation : mapping
        For each minimum's label, the share of the period in which each option is the least.
    present : tuple of str
        The species that take part.
    invasion_rates : mapping
        The mean per-capita growth of each absent species when rare, per unit of time. Life
        stages that feed into each other show only in ``multipliers``.

    Examples
    --------
    >>> cycle = sw.limit_cycle(sw.models.AndersenHerbivore(N_T=20))
    >>> round(cycle.period, 6), round(cycle.mean["g"], 9)
    (52.034739, 0.03)
    """

    model: Model
    period: float
    t: Floats
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    mean: Mapping[str, float]
    multipliers: NDArray[np.complex128]
    limitation: Mapping[str, Mapping[str, float]]
    present: tuple[str, ...]
    invasion_rates: Mapping[str, float]
    _quantities: Floats

    @classmethod
    def _of(cls, model: Model, orbit: Orbit) -> LimitCycle:
        system, period = system_of(model), orbit.period

        def by_name(values: Floats) -> ByQuantity:
            return ByQuantity(zip(system.quantities, values.tolist(), strict=True))

        with np.errstate(all="ignore"):
            lowest, highest, peak_times = orbit.extremes(rounds=3)
            zero = peak_times[(highest - lowest > 1e-8 * np.abs(highest)).argmax()]
            steps = (orbit.turn.loop.t[::4] - zero) % period
            t = np.union1d(np.linspace(0, period, _LEAST_POINTS + 1), steps)
            rates = dict(zip(system.states, orbit.invasion_rates.tolist(), strict=True))
            moving = dict(zip(system.states, orbit.turn.moving, strict=True))
            absent = dict(zip(system.states, orbit.absent, strict=True))
            return cls(
                model=model,
                period=period,
                t=read_only(t),
                minimum=by_name(lowest),
                maximum=by_name(highest),
                mean=by_name(orbit.means),
                multipliers=read_only(orbit.multipliers),
                limitation=FrozenMap({k: FrozenMap(v) for k, v in orbit.limitation.items()}),
                present=tuple(name for name in system.species if moving[name]),
                invasion_rates=FrozenMap({n: rates[n] for n in system.species if absent[n]}),
                _quantities=orbit.quantities_at((t % period + zero) % period),
            )

    def __getitem__(self, name: str) -> Floats:
        """Return a state or a derived quantity at the times ``t``, in its declared unit."""
        values: Floats = self._quantities[system_of(self.model).quantity_index(name)]
        return read_only(values)

    @property
    def state(self) -> Mapping[str, float]:
        """Each state at time 0. As ``initial=``, it starts a simulation on the cycle."""
        return FrozenMap({name: float(self[name][0]) for name in self.model.state_names})

    def to_pandas(self) -> Any:
        """Return one period, with a row for each time.

        Returns
        -------
        pandas.DataFrame
            Its columns are ``t``, the states and the derived quantities.

        Examples
        --------
        >>> list(sw.limit_cycle(sw.models.AndersenHerbivore(N_T=20)).to_pandas())
        ['t', 'x', 'y', 'N_x', 'k', 'I', 'quality', 'g']
        """
        columns = {name: self[name] for name in system_of(self.model).quantities}
        return require("pandas").DataFrame({"t": self.t, **columns})

    def _table(self) -> Table:
        system = system_of(self.model)
        rows = [
            [name, self.minimum[name], self.mean[name], self.maximum[name], unit or None]
            for name in system.quantities
            for unit in [system.declaration(name).unit]
        ]
        notes = {
            "Period": f"{self.period:.8g} {self.model.time_unit}".strip(),
            "Multipliers": [each if each.imag else each.real for each in self.multipliers.tolist()],
            **{f"Share of time limiting {k}": shares for k, shares in self.limitation.items()},
            "Invasion rates": self.invasion_rates,
        }
        return Table(
            f"Limit cycle of {self.model!r}",
            ["quantity", "minimum", "mean", "maximum", "unit"],
            rows,
            [f"{what}: {format_cell(values)}" for what, values in notes.items() if values],
        )


_ELSEWHERE = "A cycle may still lie elsewhere: try another initial=."
_ACCOUNTS = {
    "equilibrium": "it comes to rest at an equilibrium ({state}). " + _ELSEWHERE,
    "extinction": "it loses {detail} to extinction, and comes to rest ({state}). " + _ELSEWHERE,
    "unbounded": "{detail} grows without bound. Check the parameter values.",
    "neutral": "it follows one of a family of neutral closed orbits (period {detail}), which "
    "neither attract nor repel, as in the Lotka-Volterra model. Follow it with sw.simulate.",
    "no convergence": "it neither repeats itself nor comes to rest. It may be chaotic, "
    "quasi-periodic, or still on its way: look with sw.simulate, or carry on with "
    "initial=error.state.",
    "infeasible": "it can't be followed, since {detail} ({state}). Give an initial= that the "
    "model allows, and look with sw.simulate.",
}


class NoCycleError(StoichwebError):
    """No attracting cycle was reached. The message says what happened instead.

    Attributes
    ----------
    found : str
        "equilibrium", "extinction" (an equilibrium without some species that was there at the
        start), "unbounded", "neutral" (a family of closed orbits), "no convergence" (as in
        chaos), or "infeasible" (the path is not within what the model allows).
    state : mapping
        Each state where the search ended, in its declared unit.

    Examples
    --------
    >>> try:
    ...     sw.limit_cycle(sw.models.AndersenHerbivore.preset("fig4b"))
    ... except sw.NoCycleError as error:
    ...     print(error.found, error.state["y"])
    extinction 0.0
    """

    def __init__(self, message: str, found: str, state: Mapping[str, float]) -> None:
        super().__init__(message)
        self.found, self.state = found, state

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.found, self.state)

    @classmethod
    def _about(
        cls, model: Model, fate: NoCycle, origin: str, *, looked_further: bool
    ) -> NoCycleError:
        state: FrozenMap[float] = FrozenMap(
            zip(model.state_names, fate.state.tolist(), strict=True)
        )
        account = _ACCOUNTS[fate.found].format(state=format_cell(state), detail=fate.detail)
        also = ", also from beside its unstable equilibria" if looked_further else ""
        message = f"No limit cycle of {model!r} was found{also}. From {origin}, {account}"
        return cls(message, fate.found, state)
