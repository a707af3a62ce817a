"""Derivatives and elasticities, as a user meets them."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stoichweb.analysis.sensitivities.problem import position
from stoichweb.core.display.batch_result import BatchResult
from stoichweb.core.display.frames import data_frame
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, Strings
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.equilibrium import SEARCHED

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ["of", "to", "derivative", "elasticity"]
_MOST_ROWS = 1000
_IN_LOGS = "The indices are natural logarithms of the ratios."


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Tabular):
    """How an equilibrium responds to parameters. ``result["P", "S"]`` is the derivative dP/dS.

    Attributes
    ----------
    model : Model
        The model that they belong to.
    of, to : tuple of str
        The quantities and the parameters.
    log : bool
        Whether the indices are natural logarithms of the ratios.
    complete : bool
        False if the steady state was searched for, so that another may have been missed.

    Examples
    --------
    >>> sw.sensitivities(sw.models.HallStaticChain(S=2), of=["P", "H"], to="S")
    Sensitivities of HallStaticChain(S=2.0)
    of  to  derivative  elasticity
    P   S   0           0
    H   S   29.4118     1.88235
    """

    model: Model
    of: tuple[str, ...]
    to: tuple[str, ...]
    log: bool
    complete: bool
    _derivatives: Floats
    _elasticities: Floats

    def __getitem__(self, pair: tuple[str, str]) -> float:
        """Return a derivative, in the quantity's unit per unit of the parameter."""
        return float(self._derivatives[position(self.of, self.to, pair)])

    def elasticity(self, of: str, to: str) -> float:
        """Return the relative change in a quantity for a relative change in a parameter.

        Parameters
        ----------
        of, to : str
            The quantity y and the parameter p.

        Returns
        -------
        float
            (p/y) dy/dp, which has no unit. NaN where y is zero.

        Examples
        --------
        >>> round(sw.sensitivities(sw.models.HallStaticChain(S=2)).elasticity("P", "e"), 9)
        -1.0
        """
        return float(self._elasticities[position(self.of, self.to, (of, to))])

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each quantity and parameter, with the derivative and the elasticity.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> sw.sensitivities(sw.models.HallStaticChain(), to=["S", "e"]).to_pandas().shape
        (6, 4)
        """
        return data_frame(self.model, self._rows(), columns=_HEADER)

    def _rows(self, most: int | None = None) -> list[list[Any]]:
        pairs = itertools.product(self.of, self.to)
        numbers = zip(self._derivatives.flat, self._elasticities.flat, strict=True)
        rows = ([*pair, *map(float, both)] for pair, both in zip(pairs, numbers, strict=True))
        return list(itertools.islice(rows, most))

    def _table(self) -> Table:
        notes = [_IN_LOGS] * self.log + [SEARCHED] * (not self.complete)
        if (hidden := self._derivatives.size - _MOST_ROWS) > 0:
            notes.append(f"... and {hidden:,} more. See to_pandas(), or name fewer in of= and to=.")
        return Table(f"Sensitivities of {self.model!r}", _HEADER, self._rows(_MOST_ROWS), notes)


@dataclass(frozen=True, eq=False, repr=False)
class BatchSensitivities(BatchResult):
    """`Sensitivities` for a batch. ``result["P", "S"]`` is an array of its shape.

    In tables the derivative of P by S is ``dP_dS``, and the elasticity is ``dlnP_dlnS``.

    Attributes
    ----------
    batch : Batch
        The members.
    of, to : tuple of str
        The quantities and the parameters.
    log : bool
        Whether the indices are natural logarithms of the ratios.
    status : numpy.ndarray
        "ok", or the reason for a member's first NaN derivative: "on a kink", "singular",
        "not finite", or a status of `steady_state` or `trophic_indices`.
    complete : numpy.ndarray
        True where all equilibria were enumerated.

    Examples
    --------
    >>> result = sw.sensitivities(sw.models.AndersenHerbivore().grid(N_T=[10, 50]))
    >>> result["x", "N_T"].round(4), result.status.tolist()
    (array([-0.0244,     nan]), ['ok', 'none stable'])
    """

    of: tuple[str, ...]
    to: tuple[str, ...]
    log: bool
    status: Strings
    complete: Bools
    _derivatives: Floats
    _elasticities: Floats

    def __getitem__(self, pair: tuple[str, str]) -> Floats:
        """Return a derivative, in the quantity's unit per unit of the parameter."""
        return layout_of(self.batch).shaped(self._derivatives[position(self.of, self.to, pair)])

    def elasticity(self, of: str, to: str) -> Floats:
        """Return the relative change in a quantity for a relative change in a parameter.

        Parameters
        ----------
        of, to : str
            The quantity y and the parameter p.

        Returns
        -------
        numpy.ndarray
            (p/y) dy/dp, which has no unit. NaN where y is zero, or where `status` says.

        Examples
        --------
        >>> sw.sensitivities(sw.models.HallStaticChain().grid(S=[0.5, 2])).elasticity("P", "S")
        array([1., 0.])
        """
        cell = position(self.of, self.to, (of, to))
        return layout_of(self.batch).shaped(self._elasticities[cell].copy())

    def _slopes(self) -> dict[str, Any]:
        return {f"d{y}_d{p}": self[y, p] for y in self.of for p in self.to}

    def _arrays(self) -> dict[str, Any]:
        return {
            **self._slopes(),
            **{f"dln{y}_dln{p}": self.elasticity(y, p) for y in self.of for p in self.to},
            "status": self.status,
            "complete": self.complete,
        }

    def _units(self) -> dict[str, str]:
        system = system_of(self.model)
        units = {}
        for y, p in itertools.product(self.of, self.to):
            above = system.declaration(y).unit if y in system.quantities else "1"
            below = system.declaration(p).unit
            if above and below:
                units[f"d{y}_d{p}"] = above if below == "1" else f"({above})/({below})"
            units[f"dln{y}_dln{p}"] = "1"
        return units

    def _table(self) -> Table:
        title = "Sensitivities, with log indices, of" if self.log else "Sensitivities of"
        return layout_of(self.batch).summary(title, {**self._slopes(), "status": self.status})
