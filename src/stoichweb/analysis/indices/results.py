"""What `trophic_indices` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stoichweb.core.display.batch_result import BatchResult
from stoichweb.core.display.frames import series
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.errors import StoichwebError, UnknownNameError, suggest
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Floats, Strings
from stoichweb.solvers.equilibria.equilibrium import SEARCHED

if TYPE_CHECKING:
    import pandas as pd

_PERSISTS = "predator_persists"
_MEANINGS = {
    "pti": "producers with the predator / without",
    "hti": "herbivores with the predator / without",
    "pri": "producers with recycling / without",
}


@dataclass(frozen=True, eq=False, repr=False)
class TrophicIndices(Tabular):
    """The strength of a model's trophic cascade. The indices have no unit.

    ``indices["pti"]`` is the same as ``indices.pti``.

    Attributes
    ----------
    model : Model
        The model that they belong to.
    pti : float
        Producers with the predator, over producers without it.
    hti : float or None
        The same for herbivores. None if the model has none.
    case : str or None
        What limits the herbivores with the predator and without it, each followed by the number
        of trophic levels: "NL3/CL2" is nutrient limited in three levels and carbon limited in
        two. "CoL" is colimited, any other option keeps its name, and a bare number is a web
        with no herbivore. With long-run means, it is what limits for the longest. None if
        herbivores have no minimum.
    predator_persists : bool
        If False, the predator changes nothing, and PTI and HTI are 1.
    log : bool
        Whether the indices are natural logarithms of the ratios.
    complete : bool
        True if all equilibria were enumerated, so that no stable state can be missing. With
        long-run means, every start must also have been decided.
    kind : str or None
        With long-run means, the kind of attractor with the predator and without it, as in
        "cycle/equilibrium".
    error : mapping or None
        With long-run means, each index's standard error, which is 0 on equilibria and cycles.

    Examples
    --------
    >>> sw.trophic_indices(sw.models.HallStaticChain())
    Trophic indices of HallStaticChain()
    index  value     meaning
    PTI    14.6747   producers with the predator / without
    HTI    0.107016  herbivores with the predator / without
    Case NL3/CL2.
    """

    model: Model
    pti: float
    hti: float | None
    case: str | None
    predator_persists: bool
    log: bool
    complete: bool
    _pri: float | StoichwebError | None
    kind: str | None = None
    error: Mapping[str, float] | None = None

    def __getitem__(self, name: str) -> float | str | bool:
        """Return an index, or another column of `to_pandas`."""
        value: float | str | bool = getattr(self, _checked(name, _names(self)))
        return value

    @property
    def pri(self) -> float | None:
        """Producers with recycling, over producers without it. None if none is declared.

        Raises `NoSteadyStateError` if the web without recycling has no single stable state, or
        with long-run means `NoLongRunError`.
        """
        if isinstance(self._pri, StoichwebError):
            raise self._pri
        return self._pri

    def to_pandas(self) -> pd.Series:
        """Return the indices, the case, and whether the predator persists.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> sw.trophic_indices(sw.models.HallStaticChain()).to_pandas()["case"]
        'NL3/CL2'
        """
        return series(self.model, _fields(self))

    def _table(self) -> Table:
        missing = "no single attractor" if self.kind else "no steady state"
        pri = missing if isinstance(self._pri, StoichwebError) else self._pri
        values = {"pti": self.pti, "hti": self.hti, "pri": pri}
        rows = [
            [name.upper(), value, f"ln({meaning})" if self.log else meaning]
            for name, meaning in _MEANINGS.items()
            if (value := values[name]) is not None
        ]
        notes = [
            *([f"Case {self.case}."] if self.case else []),
            *([f"From long-run means: {self.kind}."] if self.kind else []),
            *(f"{n.upper()} ± {e:.2g}" for n, e in (self.error or {}).items() if e > 0),
            *([] if self.predator_persists else ["The predator can't persist."]),
            *([] if self.complete else [SEARCHED]),
        ]
        return Table(
            f"Trophic indices of {self.model!r}", ["index", "value", "meaning"], rows, notes
        )


@dataclass(frozen=True, eq=False, repr=False)
class BatchTrophicIndices(BatchResult):
    """The attributes of `TrophicIndices` for a batch, each an array of its shape.

    Attributes
    ----------
    batch : Batch
        The members.
    pti, hti, pri : numpy.ndarray or None
        The indices, with NaN where there is no answer. None if the model has no such index.
    case : numpy.ndarray or None
        The limitation case, or "" where there is no answer.
    predator_persists : numpy.ndarray
        Whether the predator persists. If that is unknown anywhere, since a web has no single
        steady state, it is a masked array: as an index it selects where the answer is yes. The
        unknowns are ``<NA>`` in pandas, and NaN in xarray.
    status : numpy.ndarray
        "ok", or the reason for a NaN, such as "none stable without the predator".
    log : bool
        Whether the indices are natural logarithms of the ratios.
    complete : numpy.ndarray
        True where all equilibria were enumerated.
    kind : numpy.ndarray or None
        With long-run means, the kinds of attractor, or "" where there is no answer.
    error : mapping or None
        With long-run means, each index's standard errors.

    Examples
    --------
    >>> sw.trophic_indices(sw.models.HallStaticChain().grid(S=[2, 3.1, 20])).case.tolist()
    ['CL2/CL2', 'CL3/CL2', 'NL3/CL2']
    """

    pti: Floats
    hti: Floats | None
    pri: Floats | None
    case: Strings | None
    predator_persists: Bools
    status: Strings
    log: bool
    complete: Bools
    kind: Strings | None = None
    error: Mapping[str, Floats] | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return an index, or another column of `to_pandas`."""
        values: NDArray[Any] = getattr(self, _checked(name, [*_names(self), "status"]))
        return values

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each member, with its parameters and indices.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> table = sw.trophic_indices(sw.models.HallStaticChain().grid(S=[2, 20])).to_pandas()
        >>> table.loc[table["predator_persists"], "S"].tolist()
        [20.0]
        """
        table, arrays = super().to_pandas(), self._arrays()
        if arrays[_PERSISTS].dtype != bool:  # pandas' own type for unknowns still works as a mask
            column = table.columns[list(arrays).index(_PERSISTS) - len(arrays)]
            table[column] = table[column].astype("boolean")
        return table

    def _arrays(self) -> dict[str, Any]:
        arrays = {**_fields(self), "status": self.status}
        if np.ma.is_masked(arrays[_PERSISTS]):
            arrays[_PERSISTS] = arrays[_PERSISTS].astype(float).filled(np.nan)
        return arrays

    def _units(self) -> dict[str, str]:
        return dict.fromkeys(_MEANINGS, "1")

    def _table(self) -> Table:
        title = "Log trophic indices of" if self.log else "Trophic indices of"
        arrays = self._arrays()
        known = arrays[_PERSISTS] == arrays[_PERSISTS]
        arrays[_PERSISTS] = np.where(known, (arrays[_PERSISTS] == 1).astype(object), "unknown")
        return layout_of(self.batch).summary(title, arrays)


def _names(indices: TrophicIndices | BatchTrophicIndices) -> list[str]:
    """Return the attributes that make up a table, but for those that the model doesn't have."""
    has_pri = vars(indices)["_pri" if isinstance(indices, TrophicIndices) else "pri"] is not None
    names = (*_MEANINGS, "case", "kind", _PERSISTS, "complete")
    return [n for n in names if (has_pri if n == "pri" else getattr(indices, n) is not None)]


def _fields(indices: TrophicIndices | BatchTrophicIndices) -> dict[str, Any]:
    errors = {f"{name}_error": error for name, error in (indices.error or {}).items()}
    return {name: getattr(indices, name) for name in _names(indices)} | errors


def _checked(name: str, known: list[str]) -> str:
    if name not in known:
        raise UnknownNameError(f"These indices have no {name!r}. {suggest(name, known)}")
    return name
