"""The two questions about equilibria: which are there, and where does the web settle?"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypeVar, overload

import numpy as np

from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns
from stoichweb.core.numerics.chunks import run_chunks
from stoichweb.core.system import System, columns_of, system_of
from stoichweb.solvers.equilibria.algebra.decomposition import working_decomposition
from stoichweb.solvers.equilibria.batch_results import BatchEquilibria, BatchSteadyState
from stoichweb.solvers.equilibria.equilibrium import Equilibrium
from stoichweb.solvers.equilibria.equilibrium_sets import (
    Equilibria,
    NoSteadyStateError,
    equilibria_of,
    not_isolated,
)
from stoichweb.solvers.equilibria.roots.find import RootSet, chunk_size, find_roots
from stoichweb.solvers.equilibria.roots.points import Roots
from stoichweb.solvers.equilibria.steady import (
    NOT_ISOLATED,
    OK,
    SEVERAL,
    Steady,
    find_stable,
    find_steady,
    pick_steady,
)
from stoichweb.solvers.stability.jumps import surfaces_of

_Result = TypeVar("_Result")


@overload
def equilibria(
    model: Model, *, executor: Executor | None = None, progress: bool | None = None
) -> Equilibria: ...
@overload
def equilibria(
    model: Batch, *, executor: Executor | None = None, progress: bool | None = None
) -> BatchEquilibria: ...
def equilibria(
    model: Model | Batch, *, executor: Executor | None = None, progress: bool | None = None
) -> Equilibria | BatchEquilibria:
    """Find every feasible equilibrium, on every face and branch, with no starting guess.

    The state with no species is included wherever the rates are defined there, or tend to zero.

    Parameters
    ----------
    model : Model or Batch
        One model, or many sets of values for it.
    executor : concurrent.futures.Executor, optional
        Where to run a batch's chunks. The results are the same as without one.
    progress : bool, optional
        Whether to show a progress bar for a batch. By default one appears on long work, if tqdm
        is installed.

    Returns
    -------
    Equilibria or BatchEquilibria
        With states in their declared units.

    Raises
    ------
    NotIsolatedError
        If one model's equilibria form a continuum. A batch marks the member instead.
    TooLargeError
        If more than 2,000 faces and branches remain after the impossible are ruled out.
        `steady_state` still answers.

    Examples
    --------
    >>> found = sw.equilibria(sw.models.LoladzeGrazer(K=1))
    >>> found.complete, [eq.stability.verdict for eq in found if eq.present == ("x", "y")]
    (True, ['unstable', 'unstable', 'stable'])
    """
    if isinstance(model, Batch):
        parts = []
        for start, each in in_chunks(find_roots, model, executor, progress):
            if each.refusal and working_decomposition(system_of(model.model)).refusal:
                raise each.refusal  # the model is too large, not just one special case
            parts.append((start, each))
        roots = [replace(each.roots, member=each.roots.member + start) for start, each in parts]
        found = RootSet(
            Roots.join(roots),
            np.concatenate([each.complete for _, each in parts]),
            np.concatenate([each.refused for _, each in parts]),
            next((each.refusal for _, each in parts if each.refusal), None),
        )
        return BatchEquilibria(model, found)
    _, listed = solve_one(model_of(model, "equilibria"))
    if not all(each.isolated for each in listed):
        raise not_isolated(listed)
    return listed


@overload
def steady_state(
    model: Model, *, executor: Executor | None = None, progress: bool | None = None
) -> Equilibrium: ...
@overload
def steady_state(
    model: Batch, *, executor: Executor | None = None, progress: bool | None = None
) -> BatchSteadyState: ...
def steady_state(
    model: Model | Batch, *, executor: Executor | None = None, progress: bool | None = None
) -> Equilibrium | BatchSteadyState:
    """Find the one stable equilibrium.

    Stable means locally stable and safe from invasion. Other attractors, such as a cycle, are not
    ruled out: `attractors` looks for them. A web that is too large for `equilibria` is assembled
    from several starts instead. Where ``complete`` is False, another stable state may be missing.

    Parameters
    ----------
    model : Model or Batch
        One model, or many sets of values for it.
    executor : concurrent.futures.Executor, optional
        Where to run a batch's chunks. The results are the same as without one.
    progress : bool, optional
        Whether to show a progress bar for a batch. By default one appears on long work, if tqdm
        is installed.

    Returns
    -------
    Equilibrium or BatchSteadyState
        With states in their declared units.

    Raises
    ------
    NoSteadyStateError
        If one model has no stable equilibrium, or several. A batch gives NaN instead, with the
        reason in ``status``.
    TooLargeError
        If the web is too large to enumerate, and has more than 400 states.

    Examples
    --------
    >>> round(sw.steady_state(sw.models.HallStaticChain())["P"], 4)
    917.1717
    """
    if isinstance(model, Batch):
        parts = [each for _, each in in_chunks(find_steady, model, executor, progress)]
        return BatchSteadyState(model, Steady.join(parts))
    model = model_of(model, "steady_state")
    found = find_stable(system_of(model), columns_of(model), 1)
    listed = equilibria_of(model, found.roots, found.complete[0])
    status = pick_steady(found).status[0]
    if status == OK:
        return listed.stable[0]
    raise no_steady_state(listed, status)


def no_steady_state(listed: Equilibria, status: int) -> NoSteadyStateError:
    """Return the error that explains a status other than OK."""
    if status == NOT_ISOLATED:
        return not_isolated(listed)
    system = system_of(listed.model)
    if status == SEVERAL:
        problem = (
            "has several stable states, so where it settles depends on where it starts. "
            "Choose from this error's .found.stable."
        )
    elif not listed and listed.complete:
        problem = (
            "has no feasible equilibrium at which its equations are defined. "
            "Look for a division by a parameter that is zero, or by species that die out: leave "
            "those out with model.without, or add a small constant to the denominator."
        )
    else:
        problem = (
            f"has no stable equilibrium{'' if listed.complete else ' that a search could find'}. "
            "It may cycle, grow without bound, or sit on a threshold: try sw.attractors or "
            "sw.simulate."
        )
        if any(surface.jumps for surface in surfaces_of(system)):
            problem += " A state that slides along a jump in the rates is not listed."
    return NoSteadyStateError(f"{listed.model!r} {problem}", listed)


def solve_one(model: Model) -> tuple[RootSet, Equilibria]:
    """Solve one model as a batch of one, keeping the points that stand for a continuum."""
    found = find_roots(system_of(model), columns_of(model), 1)
    if found.refusal:
        raise found.refusal
    return found, equilibria_of(model, found.roots, found.complete[0])


def in_chunks(
    work: Callable[[System, Columns, int], _Result],
    batch: Batch,
    executor: Executor | None,
    progress: bool | None,
) -> Iterator[tuple[int, _Result]]:
    """Yield each chunk's first member, and ``work(system, columns, size)`` for the chunk."""
    system = system_of(batch.model)

    def arguments(start: int, stop: int) -> tuple[System, Columns, int]:
        return system, layout_of(batch).columns(start, stop), stop - start

    chunks = run_chunks(
        work, arguments, layout_of(batch).size, chunk_size(system), executor, progress
    )
    return ((start, result) for start, _, result in chunks)
