"""The verb `trophic_indices`."""

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from stoichweb.analysis.comparisons import Compared, Comparison, Sampled
from stoichweb.analysis.indices.results import BatchTrophicIndices, TrophicIndices
from stoichweb.analysis.long_run import means
from stoichweb.analysis.long_run.attractor_sets import STARTS, count_of_starts
from stoichweb.analysis.long_run.outcome import MAX_STEPS, Effort, members_at_once
from stoichweb.analysis.long_run.periodic import periodic_forcing
from stoichweb.analysis.long_run.records import FATE_NAMES
from stoichweb.analysis.long_run.results import NoLongRunError
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadTypeError, BadValueError, StoichwebError
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns, FrozenMap
from stoichweb.core.numerics.chunks import run_chunks
from stoichweb.core.system import System, columns_of, system_of
from stoichweb.solvers.equilibria.driver import in_chunks, steady_state
from stoichweb.solvers.equilibria.equilibrium_sets import NoSteadyStateError
from stoichweb.solvers.equilibria.steady import OK, STATUSES
from stoichweb.solvers.simulation.forcing import Forcing

# Neighbours in a batch make up for the few starts of each.
_STARTS_IN_A_BATCH = 4
_USE_MEANS = "For a web that cycles or is forced, compare long-run means with average=True."
_REASONS = {
    means.SEVERAL: "has several attractors, so its means depend on where it starts",
    "neutral": "has a family of neutral states or orbits, so its means depend on where it starts",
    "heteroclinic": "approaches a heteroclinic cycle, on which no mean settles",
    "unbounded": "grows without bound",
    "infeasible": "leaves what its bounds and budgets allow",
    "undecided": "is still changing when max_steps run out",
}


class _IndexOptions(TypedDict, total=False):
    predator: str | Sequence[str] | None
    log: bool
    average: bool
    forcing: Forcing | None
    period: float | None
    starts: int | None
    max_steps: int | None
    executor: Executor | None
    progress: bool | None


@overload
def trophic_indices(model: Model, **options: Unpack[_IndexOptions]) -> TrophicIndices: ...
@overload
def trophic_indices(model: Batch, **options: Unpack[_IndexOptions]) -> BatchTrophicIndices: ...
def trophic_indices(
    model: Model | Batch,
    *,
    predator: str | Sequence[str] | None = None,
    log: bool = False,
    average: bool = False,
    forcing: Forcing | None = None,
    period: float | None = None,
    starts: int | None = None,
    max_steps: int | None = None,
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
    average : bool, default False
        Compare long-run means, so that webs which cycle or are forced have indices too. Each web
        must have just one attractor, as far as a search like that of `attractors` shows.
    forcing : mapping, optional
        With ``average``, parameters that change with time, as for `long_run`.
    period : float, optional
        With ``average``, the time after which the forcing repeats, as for `long_run`.
    starts : int, optional
        With ``average``, how many starts are spread over each web, as for `attractors`. By default
        32 for one model, and 4 for each member of a batch.
    max_steps : int, optional
        With ``average``, the budget of steps, as for `long_run`.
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
    NoLongRunError
        The same with ``average``, if a web has several attractors, or none.

    Examples
    --------
    >>> round(sw.trophic_indices(sw.models.HallStaticChain(S=20, e=0.6)).pti, 7)
    14.6747475
    """
    base = model_of(model, "trophic_indices")
    comparison, averaging = Comparison.of(base, predator), None
    if not isinstance(average, bool | np.bool_):
        raise BadTypeError(f"average must be True or False, not {average!r}.")
    if average:
        usual = _STARTS_IN_A_BATCH if isinstance(model, Batch) else STARTS
        averaging = means.Averaging(
            periodic_forcing(base, forcing, period),
            count_of_starts(usual if starts is None else starts),
            Effort.of(MAX_STEPS if max_steps is None else max_steps).steps,
        )
    elif any(each is not None for each in (forcing, period, starts, max_steps)):
        raise BadValueError("forcing=, period=, starts= and max_steps= need average=True.")
    elif system_of(base).depends_on_time:
        raise BadValueError(
            f"The equations of {system_of(base).name} depend on time, so it has no equilibria. "
            "Compare long-run means, with average=True and period=."
        )
    if isinstance(model, Batch):
        return _of_batch(model, comparison, log, averaging, executor, progress)
    return _of_model(base, comparison, log, averaging)


def _of_model(
    model: Model, comparison: Comparison, log: bool, averaging: means.Averaging | None
) -> TrophicIndices:
    if averaging is None:
        compared, sampled = comparison.run(columns_of(model), 1), None
    else:
        initial = np.array(list(model.initial.values()))[:, None]
        compared, sampled = comparison.run_averaged(columns_of(model), initial, averaging)
    arrays, errors = _public(comparison, compared, sampled, log)
    values: dict[str, Any] = {name: a if a is None else a.tolist()[0] for name, a in arrays.items()}
    pri = values.pop("pri")
    for (words, web), (status,) in zip(comparison.webs.items(), compared.statuses, strict=True):
        if status == OK:
            continue
        try:
            if averaging is None:
                steady_state(web.as_model(model))  # raises the error that lists what there is
            else:
                found = means.STATUSES[status]
                advice = f"Look with sw.attractors, at {web.as_model(model)!r}."
                raise NoLongRunError(f"{model!r}{words} {_REASONS[found]}. {advice}", found)
        except StoichwebError as error:
            if isinstance(error, NoSteadyStateError):
                error.args = (f"{error.args[0]} {_USE_MEANS}", *error.args[1:])
            if web is not comparison.without_recycling:
                raise
            pri = error
    error_of = None if errors is None else FrozenMap({n: a.item() for n, a in errors.items()})
    return TrophicIndices(model, log=log, error=error_of, _pri=pri, **values)


def _of_batch(
    batch: Batch,
    comparison: Comparison,
    log: bool,
    averaging: means.Averaging | None,
    executor: Executor | None,
    progress: bool | None,
) -> BatchTrophicIndices:
    layout = layout_of(batch)
    if averaging is None:
        chunks = in_chunks(functools.partial(_compare, comparison), batch, executor, progress)
        compared, sampled = Compared.join([each for _, each in chunks]), None
    else:

        def arguments(start: int, stop: int) -> tuple[object, ...]:
            return comparison, layout.columns(start, stop), layout.initial(start, stop), averaging

        size = max(
            1, members_at_once(comparison.given.system) * _STARTS_IN_A_BATCH // averaging.starts
        )
        size = min(size, members_at_once(comparison.given.system))
        work = run_chunks(Comparison.run_averaged, arguments, layout.size, size, executor, progress)
        first, second = zip(*(each for _, _, each in work), strict=True)
        compared, sampled = Compared.join(first), Sampled.join(second)
    arrays, errors = _public(comparison, compared, sampled, log)
    shaped: dict[str, Any] = {
        name: a if a is None else layout.shaped(a) for name, a in arrays.items()
    }
    unknown = layout.shaped(compared.statuses[0] != OK, fill=True)
    if unknown.any():
        persists = shaped["predator_persists"]
        shaped["predator_persists"] = np.ma.MaskedArray(persists, unknown, fill_value=False)
    reasons = comparison.reasons(compared.statuses, means.STATUSES if averaging else STATUSES)
    error = None if errors is None else FrozenMap({n: layout.shaped(a) for n, a in errors.items()})
    return BatchTrophicIndices(
        batch, log=log, status=layout.statuses(reasons), error=error, **shaped
    )


def _compare(comparison: Comparison, _: System, columns: Columns, size: int) -> Compared:
    return comparison.run(columns, size)


def _public(
    comparison: Comparison, compared: Compared, sampled: Sampled | None, log: bool
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Return the arrays that users see, with None for what there isn't; and the indices' errors."""
    ratios = {"pti": compared.pti, "hti": compared.hti, "pri": compared.pri}
    exists = {"pti": True, "hti": comparison.herbivores, "pri": comparison.without_recycling}
    with np.errstate(divide="ignore"):
        arrays: dict[str, Any] = {
            name: (np.log(ratio) if log else ratio) if exists[name] else None
            for name, ratio in ratios.items()
        }
    arrays["case"] = compared.case if comparison.has_cases else None
    arrays |= {"predator_persists": compared.persists, "complete": compared.complete, "kind": None}
    if sampled is None:
        return arrays, None
    above, below = FATE_NAMES[sampled.fates]
    arrays["kind"] = np.where((compared.statuses[:2] == OK).all(axis=0), above + "/" + below, "")
    return arrays, {
        name: error * np.where(log | (error == 0), 1, ratio)
        for (name, ratio), error in zip(ratios.items(), sampled.errors, strict=True)
        if exists[name]
    }
