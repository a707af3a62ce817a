"""What `limit_cycle` returns, or raises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.cycles.averages import limitation_rows, quantities_at
from stoichweb.analysis.cycles.orbits import Orbits
from stoichweb.analysis.cycles.search import Fate, Outcomes
from stoichweb.core.display.frames import data_frame, side_by_side
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import StoichwebError, UnknownNameError, suggest
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, FrozenMap
from stoichweb.core.system import System, system_of
from stoichweb.core.terms import COLIMITED
from stoichweb.solvers.simulation.initial import state_at

if TYPE_CHECKING:
    import pandas as pd

# The longest gap between output times is one part in this many of the period.
_LEAST_POINTS = 400
# A quantity varies if its range is more than this share of its size.
_VARIES = 1e-8


class ByQuantity(FrozenMap[Any]):
    """A value for each state and derived quantity."""

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401 (a number, or an array for a batch)
        try:
            return super().__getitem__(name)
        except KeyError:
            raise UnknownNameError(
                f"There is no state or derived quantity {name!r}. {suggest(name, self)}"
            ) from None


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
        stages that feed into each other share one rate.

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
    _start: Floats

    def __getitem__(self, name: str) -> Floats:
        """Return a state or a derived quantity at the times ``t``, in its declared unit."""
        values: Floats = self._quantities[system_of(self.model).quantity_index(name)]
        return values

    @property
    def state(self) -> Mapping[str, float]:
        """Each state at time 0. As ``initial=``, it starts a simulation on the cycle."""
        return state_at(system_of(self.model), self._start)

    def to_pandas(self) -> pd.DataFrame:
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
        return data_frame(self.model, side_by_side({"t": self.t}, columns, {}))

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


def limit_cycle_of(model: Model, orbit: Orbits) -> LimitCycle:
    """Return one closed orbit as a result."""
    system, period = system_of(model), float(orbit.period[0])

    def by_name(values: Floats) -> ByQuantity:
        return ByQuantity(zip(system.quantities, values[:, 0].tolist(), strict=True))

    with np.errstate(all="ignore"):
        lowest, highest, peak_times = orbit.extremes(rounds=4)
        zero = peak_times[(highest - lowest > _VARIES * np.abs(highest)).argmax(), 0]
        steps = (orbit.steps.t[::4] - zero) % period
        t = np.union1d(np.linspace(0, period, _LEAST_POINTS + 1), steps)
        own = np.zeros(len(t), dtype=int)
        z = orbit.points_at(own, (t % period + zero) % period)
        return LimitCycle(
            model=model,
            period=period,
            t=t,
            minimum=by_name(lowest),
            maximum=by_name(highest),
            mean=by_name(orbit.means),
            multipliers=orbit.multipliers[0],
            limitation=shares_by_label(system, orbit.limitation[:, 0]),
            present=present_among(system, orbit.moving[:, 0]),
            invasion_rates=rates_by_species(system, orbit.invasion_rates[:, 0], orbit.moving[:, 0]),
            _quantities=quantities_at(orbit.field, t, z, own),
            _start=z[:, 0],
        )


def present_among(system: System, moving: Bools) -> tuple[str, ...]:
    """Return the species among the states that take part."""
    return tuple(name for name in system.species if moving[system.quantity_index(name)])


def rates_by_species(system: System, rates: Floats, moving: Bools) -> Mapping[str, float]:
    """Return the invasion rates of the species that take no part."""
    rows = {name: system.quantity_index(name) for name in system.species}
    return FrozenMap({name: float(rates[i]) for name, i in rows.items() if not moving[i]})


def shares_by_label(system: System, shares: Floats) -> Mapping[str, Mapping[str, float]]:
    """Return the shares of time of each minimum that acts, by its options."""
    found: dict[str, dict[str, float]] = {}
    for (label, option), share in zip(limitation_rows(system), shares.tolist(), strict=True):
        if share > 0 or (share == 0 and option != COLIMITED):
            found.setdefault(label, {})[option] = share
    return FrozenMap({label: FrozenMap(options) for label, options in found.items()})


_FOUND = {
    Fate.EQUILIBRIUM: "equilibrium",
    Fate.NEUTRAL: "neutral",
    Fate.UNBOUNDED: "unbounded",
    Fate.INFEASIBLE: "infeasible",
}
_ELSEWHERE = "A cycle may still lie elsewhere: try another initial=."
_ACCOUNTS = {
    "equilibrium": "it comes to rest at an equilibrium ({state}). " + _ELSEWHERE,
    "extinction": "it loses {detail} to extinction, and comes to rest ({state}). " + _ELSEWHERE,
    "unbounded": "{detail} grows without bound. Check the parameter values.",
    "neutral": "it follows one of a family of neutral closed orbits (period {detail}), which "
    "neither attract nor repel, as in the Lotka-Volterra model. Follow it with sw.simulate.",
    "no convergence": "it neither repeats itself nor comes to rest. It may be chaotic, "
    "quasi-periodic, or still on its way: sw.long_run tells which. Or carry on with "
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

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.found, self.state)


def no_cycle(model: Model, outcome: Outcomes, origin: str, *, looked_further: bool) -> NoCycleError:
    """Return the error that says what a start led to instead."""
    fate, (detail,) = Fate(outcome.found[0]), outcome.detail
    state = state_at(system_of(model), outcome.z[:, 0])
    found = _FOUND.get(fate, "no convergence")
    if fate == Fate.NEUTRAL:
        detail = f"{outcome.period[0]:.6g}"
    elif fate == Fate.EQUILIBRIUM:
        gone = dict(zip(state, outcome.sizes[:, 0] > 0, strict=True))
        detail = ", ".join(n for n in system_of(model).species if gone[n] and state[n] == 0)
        found = "extinction" if detail else found
    account = _ACCOUNTS[found].format(state=format_cell(state), detail=detail)
    also = ", also from beside its unstable equilibria" if looked_further else ""
    message = f"No limit cycle of {model!r} was found{also}. From {origin}, {account}"
    return NoCycleError(message, found, state)
