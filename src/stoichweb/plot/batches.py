"""Reading what a plot needs from the results of a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from stoichweb.analysis.indices import BatchTrophicIndices
from stoichweb.analysis.long_run import BatchLongRun
from stoichweb.analysis.sensitivities.results import BatchSensitivities
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.system import system_of
from stoichweb.plot.canvas import quantities
from stoichweb.plot.colours import BLUE, GREEN, VERMILION, line_colours
from stoichweb.plot.labels import Label, plain, symbol
from stoichweb.plot.lines import Series
from stoichweb.solvers.equilibria.batch_results import (
    BatchEquilibria,
    BatchSteadyState,
    root_set_of,
)
from stoichweb.solvers.equilibria.steady import pick_steady

BatchResults = (
    BatchSteadyState | BatchEquilibria | BatchTrophicIndices | BatchSensitivities | BatchLongRun
)
BATCH_RESULTS = (
    "the result of sw.steady_state, sw.equilibria, sw.trophic_indices, sw.sensitivities or "
    "sw.long_run for a batch, such as model.grid(S=[1, 2, 3])"
)

_INDICES = {
    "pti": ("plant trophic index", GREEN),
    "hti": ("herbivore trophic index", VERMILION),
    "pri": ("producer recycling index", BLUE),
}
_OF_A_LONG_RUN = {"period": "period", "lyapunov": "Lyapunov exponent"}


def batch_of(result: BatchResults) -> Batch:
    """Return the batch whose parameters are a result's only axes."""
    if result.batch is None or result.status.shape != result.batch.shape:
        raise BadValueError(
            "These results differ in their starts, and a plot's axes are parameters. "
            "For outcomes by start, use sw.attractors(model).plot()."
        )
    return result.batch


def series_of(result: BatchResults, names: Sequence[Any]) -> list[Series]:
    """Return the named results, or the usual ones, as arrays of the batch's shape."""
    if isinstance(result, BatchTrophicIndices):
        return _indices(result, names)
    if isinstance(result, BatchSensitivities):
        return _derivatives(result, names)
    if isinstance(result, BatchEquilibria):
        result = BatchSteadyState(result.batch, pick_steady(root_set_of(result)))
    of_run = names[0] if len(names) == 1 and names[0] in _OF_A_LONG_RUN else None
    if isinstance(result, BatchLongRun) and of_run not in (
        None,
        *system_of(result.model).quantities,
    ):
        return [Series(Label(_OF_A_LONG_RUN[names[0]]), BLUE, getattr(result, names[0]))]
    shown = quantities(result.model, names)
    return [
        Series(Label.of(result.model, name), colour, result[name])
        for name, colour in zip(shown, line_colours(result.model, shown), strict=True)
    ]


def _index_symbol(name: str, log: bool) -> str:
    return ("ln " if log else "") + name.upper()


def _indices(result: BatchTrophicIndices, names: Sequence[Any]) -> list[Series]:
    known = [name for name in _INDICES if getattr(result, name) is not None]
    series = []
    for name in names or known:
        if name not in known:
            raise BadValueError(f"These indices have no {name!r}. {suggest(name, known)}")
        description, colour = _INDICES[name]
        label = Label(_index_symbol(name, result.log), description)
        series.append(Series(label, colour, getattr(result, name)))
    return series


def _derivatives(result: BatchSensitivities, names: Sequence[Any]) -> list[Series]:
    """A name is a pair (quantity, parameter), or a quantity with each parameter in turn."""
    pairs = [
        pair
        for name in names or result.of
        for pair in ([(name, p) for p in result.to] if isinstance(name, str) else [name])
    ]
    values = [result[pair] for pair in pairs]
    # A colour can stand for a species only while each has one line.
    owners = [y if len({y for y, _ in pairs}) == len(pairs) else "" for y, _ in pairs]
    units, series = result._units(), []
    for (y, p), colour, rows in zip(pairs, line_colours(result.model, owners), values, strict=True):
        is_index = y not in system_of(result.model).quantities
        above = _index_symbol(y, result.log) if is_index else symbol(y)
        unit = units.get(f"d{y}_d{p}", "1")
        label = Label(f"∂{above}/∂{symbol(p)}", unit="" if unit == "1" else plain(unit))
        series.append(Series(label, colour, rows))
    return series
