"""The trophic indices: how much predators and recycling change the levels below."""

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from stoichweb.analysis.comparisons import Compared, Comparison
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.display.batch_result import BatchResult
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.extras import require
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Strings
from stoichweb.core.system import System, columns_of
from stoichweb.solvers.equilibria.driver import in_chunks, steady_state
from stoichweb.solvers.equilibria.equilibrium import SEARCHED
from stoichweb.solvers.equilibria.equilibrium_sets import NoSteadyStateError
from stoichweb.solvers.equilibria.steady import OK

_MEANINGS = {
    "pti": "producers with the predator / without",
    "hti": "herbivores with the predator / without",
    "pri": "producers with recycling / without",
}


@dataclass(frozen=True, eq=False, repr=False)
class TrophicIndices(Tabular):
    """The strength of a model's trophic cascade. The indices have no unit.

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
        with no herbivore. None if herbivores have no minimum.
    predator_persists : bool
        If False, the predator changes nothing, and PTI and HTI are 1.
    log : bool
        Whether the indices are natural logarithms of the ratios.
    complete : bool
        True if all equilibria were enumerated, so that no stable state can be missing.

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
    _pri: float | NoSteadyStateError | None

    @property
    def pri(self) -> float | None:
        """Producers with recycling, over producers without it. None if none is declared.

        Raises `NoSteadyStateError` if the web without recycling has no single stable state.
        """
        if isinstance(self._pri, NoSteadyStateError):
            raise self._pri
        return self._pri

    def to_pandas(self) -> Any:
        """Return the indices, the case, and whether the predator persists.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> sw.trophic_indices(sw.models.HallStaticChain()).to_pandas()["case"]
        'NL3/CL2'
        """
        return require("pandas").Series(_fields(self))

    def _table(self) -> Table:
        pri = "no steady state" if isinstance(self._pri, NoSteadyStateError) else self._pri
        values = {"pti": self.pti, "hti": self.hti, "pri": pri}
        rows = [
            [name.upper(), value, f"ln({meaning})" if self.log else meaning]
            for name, meaning in _MEANINGS.items()
            if (value := values[name]) is not None
        ]
        notes = [
            *([f"Case {self.case}."] if self.case else []),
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
        Whether the predator is present in a single stable state.
    status : numpy.ndarray
        "ok", or the reason for a NaN, such as "none stable without the predator".
    log : bool
        Whether the indices are natural logarithms of the ratios.
    complete : numpy.ndarray
        True where all equilibria were enumerated.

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

    def _arrays(self) -> dict[str, Any]:
        return {**_fields(self), "status": self.status}

    def _units(self) -> dict[str, str]:
        return dict.fromkeys(_MEANINGS, "1")

    def _table(self) -> Table:
        title = "Log trophic indices of" if self.log else "Trophic indices of"
        return layout_of(self.batch).summary(title, self._arrays())


def _fields(indices: TrophicIndices | BatchTrophicIndices) -> dict[str, Any]:
    values = {n: getattr(indices, n) for n in (*_MEANINGS, "case", "predator_persists", "complete")}
    return {name: value for name, value in values.items() if value is not None}


@overload
def trophic_indices(
    model: Model,
    *,
    predator: str | Sequence[str] | None = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TrophicIndices: ...
@overload
def trophic_indices(
    model: Batch,
    *,
    predator: str | Sequence[str] | None = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> BatchTrophicIndices: ...
def trophic_indices(
    model: Model | Batch,
    *,
    predator: str | Sequence[str] | None = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TrophicIndices | BatchTrophicIndices:
    """Compare steady states with and without the predator (PTI, HTI) and recycling (PRI).

    PTI and HTI follow Hall et al. 2007, and PRI follows Leroux & Loreau 2010. The levels are
    the sums of the species with each role, so these should share a unit. A level that is absent
    from both webs is unchanged, and has the ratio 1.

    Parameters
    ----------
    model : Model or Batch
        One model, or many sets of values for it.
    predator : str or sequence of str, optional
        The species to remove. By default, all that have the role "predator". A predator that is
        held constant as a parameter is set to zero.
    log : bool, default False
        Give the natural logarithms of the ratios.
    executor : concurrent.futures.Executor, optional
        Where to run a batch's chunks. The results are the same as without one.
    progress : bool, optional
        Whether to show a progress bar for a batch. By default one appears on long work, if tqdm
        is installed.

    Returns
    -------
    TrophicIndices or BatchTrophicIndices
        With no unit.

    Raises
    ------
    NoSteadyStateError
        If one model has no single stable state, with or without its predator. A batch gives NaN
        instead, with the reason in ``status``.

    Examples
    --------
    >>> round(sw.trophic_indices(sw.models.HallStaticChain(S=20, e=0.6)).pti, 7)
    14.6747475
    """
    base = model_of(model, "trophic_indices")
    comparison = Comparison.of(base, predator)
    if isinstance(model, Batch):
        work = functools.partial(_compare, comparison)
        compared = Compared.join([each for _, each in in_chunks(work, model, executor, progress)])
        arrays = {
            **_public(comparison, compared, log),
            "status": comparison.reasons(compared.statuses),
        }
        shaped: dict[str, Any] = {
            n: a if a is None else layout_of(model).shaped(a) for n, a in arrays.items()
        }
        return BatchTrophicIndices(model, log=log, **shaped)

    compared = comparison.run(columns_of(base), 1)
    values: dict[str, Any] = {
        n: a if a is None else a.tolist()[0] for n, a in _public(comparison, compared, log).items()
    }
    pri = values.pop("pri")
    for web, status in zip(comparison.webs.values(), compared.statuses[:, 0], strict=True):
        if status != OK:
            try:
                steady_state(web.as_model(base))  # raises the error that lists what there is
            except NoSteadyStateError as error:
                if web is not comparison.without_recycling:
                    raise
                pri = error
    return TrophicIndices(base, log=log, _pri=pri, **values)


def _compare(comparison: Comparison, _: System, columns: Columns, size: int) -> Compared:
    return comparison.run(columns, size)


def _public(comparison: Comparison, compared: Compared, log: bool) -> dict[str, Any]:
    """The arrays that users see, with None for what the model doesn't have."""
    with np.errstate(divide="ignore"):
        pti, hti, pri = (
            np.log(a) if log else a for a in (compared.pti, compared.hti, compared.pri)
        )
    return {
        "pti": pti,
        "hti": hti if comparison.herbivores else None,
        "pri": pri if comparison.without_recycling else None,
        "case": compared.case if comparison.has_cases else None,
        "predator_persists": compared.persists,
        "complete": compared.complete,
    }
