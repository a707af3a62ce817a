"""What `long_run` returns for one start, or raises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.analysis.cycles.averages import quantities_at
from stoichweb.analysis.cycles.field import MAX_STEPS, VectorField
from stoichweb.analysis.cycles.results import (
    ByQuantity,
    present_among,
    rates_by_species,
    shares_by_label,
)
from stoichweb.analysis.cycles.search import LEG_RTOL, Fate
from stoichweb.analysis.long_run.records import FATE_NAMES, Statistics
from stoichweb.core.display.frames import data_frame
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import StoichwebError
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.simulation.initial import state_at

if TYPE_CHECKING:
    import pandas as pd

    from stoichweb.analysis.cycles.field import PeriodicForcing

MEASURES = ("minimum", "mean", "maximum", "error")
_TITLES = {
    "equilibrium": "an equilibrium",
    "cycle": "a cycle",
    "quasiperiodic": "quasi-periodic motion",
    "chaos": "chaos",
}


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Tabular, Plottable):
    """Where a start ends up, and what the web is like there. ``fate["P"]`` is the mean of P.

    Attributes
    ----------
    model : Model
        The model that it belongs to.
    kind : str
        "equilibrium", "cycle", "quasiperiodic" or "chaos".
    mean, minimum, maximum : mapping
        The time average and the extremes of each state and derived quantity, in its unit. In
        aperiodic motion, the extremes are those that were seen.
    error : mapping
        The standard error of each mean. It is 0 on an equilibrium or a cycle, which is not sampled
        but solved for, to six digits or more.
    period : float or None
        The least time after which a cycle repeats. Under forcing, that is one or several of the
        forcing's periods.
    lyapunov : float
        The largest Lyapunov exponent, per unit of time: positive in chaos, negative at a stable
        equilibrium or a forced cycle, and otherwise 0. It leaves out changes in conserved totals,
        and species that were absent from the start. It is NaN where a web collapses to a 0/0.
    lyapunov_error : float
        Its standard error in chaos, and otherwise 0.
    present : tuple of str
        The species that persist.
    invasion_rates : mapping
        The long-run growth rate of each absent species when rare, per unit of time. Life stages
        that feed into each other share one rate.
    limitation : mapping
        For each minimum's label, the share of time in which each option is the least.
    share : float or None
        From `attractors`, the share of the spread starts that ended here.

    Examples
    --------
    >>> fate = sw.long_run(sw.models.AndersenHerbivore(N_T=20))
    >>> fate.kind, round(fate.period, 4), round(fate.mean["y"], 5)
    ('cycle', 52.0347, 0.38168)
    """

    model: Model
    kind: str
    mean: Mapping[str, float]
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]
    error: Mapping[str, float]
    period: float | None
    lyapunov: float
    lyapunov_error: float
    present: tuple[str, ...]
    invasion_rates: Mapping[str, float]
    limitation: Mapping[str, Mapping[str, float]]
    share: float | None
    _found: Statistics
    _forcing: PeriodicForcing | None

    def __getitem__(self, name: str) -> float:
        """Return the mean of a state or a derived quantity, in its declared unit."""
        return self.mean[name]

    @property
    def state(self) -> Mapping[str, float]:
        """A point on the attractor, at the start of a forcing's period. It suits ``initial=``."""
        return state_at(system_of(self.model), self._found.z[:, 0])

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each state and derived quantity.

        Returns
        -------
        pandas.DataFrame
            Its columns are the minimum, the mean, the maximum, and the error of the mean.

        Examples
        --------
        >>> table = sw.long_run(sw.models.HallStaticChain()).to_pandas()
        >>> round(float(table.loc["P", "mean"]), 3)
        917.172
        """
        columns = {name: list(getattr(self, name).values()) for name in MEASURES}
        return data_frame(self.model, columns, index=list(self.mean))

    def _table(self) -> Table:
        system, time = system_of(self.model), self.model.time_unit
        shown = {"equilibrium": ["mean"], "cycle": MEASURES[:3]}.get(self.kind, MEASURES)
        rows = [
            [name, *(getattr(self, each)[name] for each in shown), system.declaration(name).unit]
            for name in system.quantities
        ]
        error = f" ± {self.lyapunov_error:.2g}" if self.lyapunov_error else ""
        notes = {
            "Period": self.period and f"{self.period:.8g} {time}".strip(),
            "Largest Lyapunov exponent": f"{self.lyapunov:.6g}{error}",
            **{f"Share of time limiting {k}": shares for k, shares in self.limitation.items()},
            "Invasion rates": self.invasion_rates,
            "Share of starts": None if self.share is None else f"{self.share:.3g}",
        }
        lines = [f"{what}: {format_cell(values)}" for what, values in notes.items() if values]
        if self.kind == "equilibrium" and self.lyapunov > 0:
            lines.append("It is unstable: only a start that is exactly poised ends here.")
        elif self.kind == "equilibrium" and self.lyapunov == 0:
            lines.append("It is neutral: other starts may end at other equilibria close by.")
        title = f"Long run of {self.model!r}: {_TITLES[self.kind]}"
        return Table(title, ["quantity", *shown, "unit"], rows, lines)


def long_run_of(
    model: Model, found: Statistics, forcing: PeriodicForcing | None, share: float | None = None
) -> LongRun:
    """Return one member's statistics as a result, or raise the error that says why it has none."""
    system = system_of(model)
    if not found.answered[0]:
        raise no_long_run(model, found)
    measures = {
        name: ByQuantity(zip(system.quantities, getattr(found, name)[:, 0].tolist(), strict=True))
        for name in MEASURES
    }
    return LongRun(
        model=model,
        kind=FATE_NAMES[found.fate[0]],
        period=float(found.period[0]) if found.fate[0] == Fate.CYCLE else None,
        lyapunov=float(found.lyapunov[0]),
        lyapunov_error=float(found.lyapunov_error[0]),
        present=present_among(system, found.moving[:, 0]),
        invasion_rates=rates_by_species(system, found.invasion_rates[:, 0], found.moving[:, 0]),
        limitation=shares_by_label(system, found.limitation[:, 0]),
        share=share,
        _found=found,
        _forcing=forcing,
        **measures,
    )


def course_of(fate: LongRun, points: int) -> tuple[Floats, Floats]:
    """Return some times on an attractor, and the states and derived quantities at them."""
    found, forcing = fate._found, fate._forcing
    field = VectorField(system_of(fate.model), columns_of(fate.model), found.sizes, forcing)
    t = np.linspace(0, found.typical_time[0], points)
    with np.errstate(all="ignore"):
        z = np.repeat(found.z, points, axis=1)
        if fate.kind != "equilibrium":
            z = field.at(found.z, t[:, None], LEG_RTOL, MAX_STEPS)[:, :, 0]
        return t, quantities_at(field, t, z, np.zeros(points, dtype=int))


ACCOUNTS = {
    "neutral": "follows one of a family of neutral orbits, which neither attract nor repel, as in "
    "the Lotka-Volterra model; or it drifts too slowly to tell from one. Its averages depend on "
    "the start: take them from sw.simulate.",
    "heteroclinic": "approaches a heteroclinic cycle: species take turns at being common, and fall "
    "ever lower between, so that no average settles. Follow it with sw.simulate and extinction=.",
    "unbounded": "has {detail} grow without bound. Check the parameter values.",
    "infeasible": "can't be followed, since {detail}. Give an initial= that the model allows, and "
    "look with sw.simulate.",
    "undecided": "is still changing when the steps run out, so its fate is undecided: it may be a "
    "slow transient. Raise max_steps=, or carry on with initial=error.state.",
}


class NoLongRunError(StoichwebError):
    """There is no one attractor to describe. The message says what happened instead.

    Attributes
    ----------
    found : str
        "neutral" (a family of orbits), "heteroclinic", "unbounded", "infeasible" (the path is not
        within what the model allows) or "undecided". From `trophic_indices`, also "several
        attractors".
    state : mapping or None
        Each state where the search ended, in its declared unit, if there was only one start.

    Examples
    --------
    >>> try:
    ...     sw.long_run(sw.models.AndersenHerbivore.preset("fig2a"))
    ... except sw.NoLongRunError as error:
    ...     print(error.found)
    neutral
    """

    def __init__(self, message: str, found: str, state: Mapping[str, float] | None = None) -> None:
        super().__init__(message)
        self.found, self.state = found, state

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.found, self.state)


def no_long_run(model: Model, found: Statistics) -> NoLongRunError:
    """Return the error that says what one start led to."""
    name, state = FATE_NAMES[found.fate[0]], state_at(system_of(model), found.z[:, 0])
    account = ACCOUNTS[name].format(detail=found.detail[0])
    message = f"From this start, {model!r} {account} The search ended at {format_cell(state)}."
    return NoLongRunError(message, name, state)
