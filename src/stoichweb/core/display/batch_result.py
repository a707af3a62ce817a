"""What every result for a batch shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stoichweb.core.batch import Batch
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Tabular
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult(Tabular, Plottable):
    """A result with one value of each of its `_arrays` for each member of a batch."""

    batch: Batch

    @property
    def model(self) -> Model:
        """The model that holds the values that don't vary."""
        return self.batch.model

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each member, with its parameters and results.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> grid = sw.models.HallStaticChain().grid(S=[2, 20], e=[0.4, 0.6, 0.8])
        >>> len(sw.steady_state(grid).to_pandas())
        6
        """
        return layout_of(self.batch).frame(self._arrays(), self._named())

    def to_xarray(self) -> xr.Dataset:
        """Return the results with the parameters as coordinates, and with units.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> grid = sw.models.HallStaticChain().grid(S=[2, 20], e=[0.4, 0.6, 0.8])
        >>> sw.steady_state(grid).to_xarray()["P"].attrs["units"]
        'µg C/L'
        """
        return layout_of(self.batch).dataset(self._arrays(), self._units(), self._named())

    def _named(self) -> dict[str, Any]:
        """The columns that the model's author named: states and derived quantities."""
        return {}

    def _arrays(self) -> dict[str, Any]:
        """The result's own columns, which take another name if the author has used theirs."""
        raise NotImplementedError

    def _units(self) -> dict[str, str]:
        return {}
