"""What `long_run` returns for a batch, or for many starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stoichweb.analysis.cycles.averages import limitation_rows
from stoichweb.analysis.cycles.field import PeriodicForcing
from stoichweb.analysis.cycles.results import ByQuantity, present_among
from stoichweb.analysis.cycles.search import Fate
from stoichweb.analysis.long_run.records import FATE_NAMES, Statistics
from stoichweb.analysis.long_run.results import LongRun, long_run_of
from stoichweb.core.batch import Batch
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.layout import Layout
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats, FrozenMap, Strings
from stoichweb.core.system import system_of
from stoichweb.core.terms import COLIMITED

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class BatchLongRun(Tabular, Plottable):
    """The members of `LongRun` as arrays of a batch's shape. ``fates["P"]`` is the mean of P.

    A member with no answer has NaN, and its reason in ``status``.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    batch : Batch or None
        The parameter values, unless only the initial state varies.

    Examples
    --------
    >>> fates = sw.long_run(sw.models.AndersenHerbivore().grid(N_T=[10, 20]))
    >>> fates.regime.tolist(), fates.period.round(2).tolist()
    (['equilibrium: x+y', 'cycle: x+y'], [nan, 52.03])
    """

    model: Model
    batch: Batch | None
    _layout: Layout
    _found: Statistics
    _forcing: PeriodicForcing | None

    @property
    def kind(self) -> Strings:
        """As in `LongRun`; or, where there is no answer, the same as ``status``."""
        return self._layout.statuses(FATE_NAMES[self._found.fate])

    @property
    def status(self) -> Strings:
        """For each member, "ok", or what `NoLongRunError` would have found."""
        found = self._found
        return self._layout.statuses(np.where(found.answered, "ok", FATE_NAMES[found.fate]))

    @property
    def present(self) -> Strings:
        """The species that persist, such as "P+H"."""
        return self._layout.shaped(self._communities)

    @property
    def regime(self) -> Strings:
        """The kind and the species, such as "cycle: P+H", or "2-period cycle: P" if forced."""
        found = self._found
        labels = FATE_NAMES[found.fate]
        if self._forcing:
            laps = found.period / self._forcing.period
            whole = (found.fate == Fate.CYCLE) & (laps > 1.5) & np.isclose(laps, laps.round(), 1e-9)
            labels[whole] = [f"{each:.0f}-period cycle" for each in laps[whole]]
        communities = np.where(self._communities == "", "no species", self._communities)
        return self._layout.statuses(np.where(found.answered, labels + ": " + communities, labels))

    @property
    def mean(self) -> Mapping[str, Floats]:
        """The time average of each state and derived quantity, in its declared unit."""
        return self._by_quantity(self._found.mean)

    @property
    def error(self) -> Mapping[str, Floats]:
        """The standard error of each mean, which is 0 on equilibria and cycles."""
        return self._by_quantity(self._found.error)

    @property
    def minimum(self) -> Mapping[str, Floats]:
        """The least value of each state and derived quantity, in its declared unit."""
        return self._by_quantity(self._found.minimum)

    @property
    def maximum(self) -> Mapping[str, Floats]:
        """The greatest value of each state and derived quantity, in its declared unit."""
        return self._by_quantity(self._found.maximum)

    @property
    def period(self) -> Floats:
        """The period of each cycle, in the model's unit of time, and NaN for the other kinds."""
        return self._layout.shaped(
            np.where(self._found.fate == Fate.CYCLE, self._found.period, np.nan)
        )

    @property
    def lyapunov(self) -> Floats:
        """The largest Lyapunov exponent, per unit of time."""
        return self._layout.shaped(self._found.lyapunov)

    @property
    def lyapunov_error(self) -> Floats:
        """The standard error of the exponent in chaos, and otherwise 0."""
        return self._layout.shaped(self._found.lyapunov_error)

    @property
    def invasion_rates(self) -> Mapping[str, Floats]:
        """Each species' growth rate when rare, per unit of time, and NaN where it is present."""
        system, rates = system_of(self.model), self._layout.shaped(self._found.invasion_rates, 1)
        return FrozenMap({name: rates[system.quantity_index(name)] for name in system.species})

    @property
    def limitation(self) -> Mapping[str, Mapping[str, Floats]]:
        """For each minimum, each option's share of the time, and NaN where it plays no part."""
        found: dict[str, dict[str, Floats]] = {}
        rows = limitation_rows(system_of(self.model))
        for (label, option), shares in zip(rows, self._found.limitation, strict=True):
            if option != COLIMITED or (shares > 0).any():
                found.setdefault(label, {})[option] = self._layout.shaped(shares)
        return FrozenMap({label: FrozenMap(options) for label, options in found.items()})

    def __getitem__(self, name: str) -> Floats:
        """Return the mean of a state or a derived quantity, in its declared unit."""
        return self.mean[name]

    def at(self, *index: int) -> LongRun:
        """Return one member's long run, or raise the `NoLongRunError` that it met.

        Parameters
        ----------
        *index : int
            Its position on each axis.

        Returns
        -------
        LongRun

        Examples
        --------
        >>> sw.long_run(sw.models.HallStaticChain().grid(S=[2, 20])).at(0).present
        ('P', 'H')
        """
        found = self._found.take(np.array([self._layout.flat_index(index)]))
        return long_run_of(self._layout.member(index), found, self._forcing)

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each member. A quantity's own name heads its mean.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> table = sw.long_run(sw.models.HallStaticChain().grid(S=[2, 20])).to_pandas()
        >>> table["H_limitation_nutrient"].tolist()
        [0.0, 1.0]
        """
        return self._layout.frame(self._arrays(), self.mean)

    def to_xarray(self) -> xr.Dataset:
        """Return the columns of `to_pandas`, with the parameters as coordinates, and with units.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> fates = sw.long_run(sw.models.HallStaticChain().grid(S=[2, 20]))
        >>> fates.to_xarray()["P_maximum"].attrs["units"]
        'µg C/L'
        """
        system, time = system_of(self.model), self.model.time_unit
        units = {"period": time, "lyapunov": f"1/{time}", "lyapunov_error": f"1/{time}"}
        units |= {f"{name}_invasion_rate": f"1/{time}" for name in system.species}
        for name in system.quantities:
            unit = system.declaration(name).unit
            units |= {f"{name}_{part}": unit for part in ("minimum", "maximum", "error")}
        return self._layout.dataset(self._arrays(), units, self.mean)

    @property
    def _communities(self) -> Strings:
        patterns, which = np.unique(self._found.moving, axis=1, return_inverse=True)
        names = ["+".join(present_among(system_of(self.model), each)) for each in patterns.T]
        return np.array(names, dtype=object)[which.ravel()]

    def _by_quantity(self, rows: Floats) -> Mapping[str, Floats]:
        names = system_of(self.model).quantities
        return ByQuantity(zip(names, self._layout.shaped(rows, 1), strict=True))

    def _arrays(self) -> dict[str, NDArray[np.generic]]:
        own = ("regime", "kind", "present", "status", "period", "lyapunov", "lyapunov_error")
        arrays = {name: getattr(self, name) for name in own}
        for part in ("minimum", "maximum", "error"):
            arrays |= {f"{name}_{part}": each for name, each in getattr(self, part).items()}
        arrays |= {f"{name}_invasion_rate": each for name, each in self.invasion_rates.items()}
        for label, options in self.limitation.items():
            arrays |= {f"{label}_limitation_{option}": each for option, each in options.items()}
        return arrays

    def _table(self) -> Table:
        own = {"regime": self.regime, "period": self.period, "lyapunov": self.lyapunov}
        means = self.mean
        states = {name: means[name] for name in self.model.state_names}
        return self._layout.summary("Long-run means of", own, states)
