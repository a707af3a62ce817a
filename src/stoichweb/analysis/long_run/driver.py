"""The verb `long_run`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TypedDict, Unpack, overload

import numpy as np

from stoichweb.analysis.cycles.field import PeriodicForcing
from stoichweb.analysis.cycles.rest import zeros_at
from stoichweb.analysis.long_run.batch_results import BatchLongRun
from stoichweb.analysis.long_run.outcome import (
    MAX_STEPS,
    Effort,
    first_search,
    measure,
    members_at_once,
)
from stoichweb.analysis.long_run.periodic import at_start, fields_of, periodic_forcing
from stoichweb.analysis.long_run.records import Statistics
from stoichweb.analysis.long_run.results import LongRun, long_run_of
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns, Floats
from stoichweb.core.numerics.chunks import run_chunks
from stoichweb.core.system import System, columns_of, system_of
from stoichweb.solvers.simulation.forcing import Forcing
from stoichweb.solvers.simulation.initial import parse_starts


class _LongRunOptions(TypedDict, total=False):
    forcing: Forcing | None
    period: float | None
    max_steps: int
    executor: Executor | None
    progress: bool | None


@overload
def long_run(
    model: Batch, initial: object = None, **options: Unpack[_LongRunOptions]
) -> BatchLongRun: ...
@overload
def long_run(
    model: Model, initial: Mapping[str, float] | None = None, **options: Unpack[_LongRunOptions]
) -> LongRun: ...
@overload
def long_run(
    model: Model, initial: object, **options: Unpack[_LongRunOptions]
) -> LongRun | BatchLongRun: ...
def long_run(
    model: Model | Batch,
    initial: object = None,
    *,
    forcing: Forcing | None = None,
    period: float | None = None,
    max_steps: int = MAX_STEPS,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LongRun | BatchLongRun:
    """Find where a start ends up: at rest, on a cycle, in quasi-periodic motion or in chaos.

    Another start may end elsewhere: `attractors` looks for all the outcomes.

    Parameters
    ----------
    model : Model or Batch
        One model, or many sets of values for it.
    initial : mapping, sequence or Equilibrium, optional
        The state at time 0, in declared units, as for `simulate`. Arrays give many starts. A
        species that starts at zero stays absent, and conserved totals keep their levels.
    forcing : mapping, optional
        Parameters that change with time, as for `simulate`. They must repeat.
    period : float, optional
        The time after which the forcing repeats, whether that is given by ``forcing`` or written
        with ``v.t``. A `Schedule` with a period brings its own.
    max_steps : int, default 200,000
        About how many steps of the integrator a search or an average may take. Four times as many
        halve the error of a chaotic mean.
    executor : concurrent.futures.Executor, optional
        Where to run a batch's chunks.
    progress : bool, optional
        Whether to show a progress bar for a batch. By default one appears on long work, if tqdm
        is installed.

    Returns
    -------
    LongRun or BatchLongRun
        With means, ranges, shares of limitation, invasion rates and the Lyapunov exponent.

    Raises
    ------
    NoLongRunError
        If one start reaches no attractor, or it can't be told which. A batch gives NaN instead,
        with the reason in ``status``.

    Examples
    --------
    >>> fate = sw.long_run(sw.models.LoladzeGrazer(K=0.75))
    >>> fate.kind, fate.present
    ('cycle', ('x', 'y'))
    """
    one = model_of(model, "long_run")
    system, effort = system_of(one), Effort.of(max_steps)
    periodic, starts = periodic_forcing(one, forcing, period), parse_starts(model, initial)
    layout = starts.layout
    if layout is None:
        columns = columns_of(one)
        z = starts.of_one([float(each) for each in at_start(columns, periodic)])
        return long_run_of(one, _follow(system, columns, z[:, None], periodic, effort), periodic)

    def arguments(start: int, stop: int) -> tuple[object, ...]:
        columns = layout.columns(start, stop)
        z = starts.of_members(start, stop, at_start(columns, periodic))
        return system, columns, z, periodic, effort

    chunks = run_chunks(
        _follow, arguments, layout.size, members_at_once(system), executor, progress
    )
    found = Statistics.join([each for _, _, each in chunks])
    return BatchLongRun(one, model if isinstance(model, Batch) else None, layout, found, periodic)


def _follow(
    system: System, columns: Columns, z: Floats, forcing: PeriodicForcing | None, effort: Effort
) -> Statistics:
    members, parts = [], []
    with np.errstate(all="ignore"):
        for own, field in fields_of(system, columns, z, forcing):
            outcomes = first_search(field, z[:, own], effort)
            members.append(own)
            parts.append(measure(field, outcomes, ~zeros_at(field, z[:, own]), effort))
    return Statistics.join(parts).take(np.argsort(np.concatenate(members)))
