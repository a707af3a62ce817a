"""The question: how does an equilibrium move when a parameter does?"""

from concurrent.futures import Executor
from typing import overload

import numpy as np

from stoichweb.analysis.sensitivities.problem import (
    FAULTS,
    NOT_FINITE,
    ON_KINK,
    SINGULAR,
    Derivatives,
    Names,
    SensitivityProblem,
)
from stoichweb.analysis.sensitivities.results import BatchSensitivities, Sensitivities
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, StoichwebError, TooLargeError
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria.driver import in_chunks, steady_state
from stoichweb.solvers.equilibria.equilibrium import Equilibrium, root_of
from stoichweb.solvers.equilibria.steady import OK, Steady

_MAX_DERIVATIVES = 50_000_000

_EXPLANATIONS = {
    ON_KINK: (
        "is on a kink, so there is no single derivative of {of} by {to}: each side has its own. "
        "Move a parameter a little to the side that you mean, or name others in of= and to=."
    ),
    SINGULAR: (
        "has a singular Jacobian, as at a fold, at an invasion threshold or on a line of "
        "equilibria, so there is no single derivative. Move a parameter off that point."
    ),
}


class NoDerivativeError(StoichwebError):
    """An equilibrium has no single derivative: it is on a kink, or its Jacobian is singular.

    Examples
    --------
    >>> try:
    ...     sw.sensitivities(sw.models.HallStaticChain(S=3.49))
    ... except sw.StoichwebError as error:
    ...     print(error)
    This equilibrium of HallStaticChain(S=3.49) is on a kink, so there is no single derivative...
    """


@overload
def sensitivities(
    model: Model | Equilibrium,
    of: Names = None,
    to: Names = None,
    *,
    predator: Names = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivities: ...
@overload
def sensitivities(
    model: Batch,
    of: Names = None,
    to: Names = None,
    *,
    predator: Names = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> BatchSensitivities: ...
def sensitivities(
    model: Model | Equilibrium | Batch,
    of: Names = None,
    to: Names = None,
    *,
    predator: Names = None,
    log: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivities | BatchSensitivities:
    """Differentiate the steady state, or the trophic indices, exactly by parameters.

    The equations of the active branch are differentiated implicitly, so there is no step size.
    A derivative whose terms cancel to within rounding is exactly zero. On a kink, a derivative
    is given if every side has the same one.

    Parameters
    ----------
    model : Model, Equilibrium or Batch
        A model or batch stands for its steady state. An equilibrium may be unstable, or one of
        several stable states.
    of : str or sequence of str, optional
        States, derived quantities, or "pti", "hti" and "pri". By default, every state.
    to : str or sequence of str, optional
        Parameters; by default, all. A trait's name moves all its elements together: by equal
        amounts for the derivative, and by equal proportions for the elasticity.
    predator : str or sequence of str, optional
        The species that the indices remove, as in `trophic_indices`.
    log : bool, default False
        Differentiate the natural logarithms of the indices.
    executor : concurrent.futures.Executor, optional
        Where to run a batch's chunks. The results are the same as without one.
    progress : bool, optional
        Whether to show a progress bar for a batch. By default one appears on long work, if tqdm
        is installed.

    Returns
    -------
    Sensitivities or BatchSensitivities
        Derivatives are in the quantity's unit per unit of the parameter.

    Raises
    ------
    NoSteadyStateError, NoDerivativeError
        If one model has no single stable state, or no single finite derivative there. A batch
        gives NaN instead, with the reason in ``status``.
    TooLargeError
        If a batch would hold more than 50,000,000 derivatives.

    Examples
    --------
    >>> round(sw.sensitivities(sw.models.HallStaticChain(), of="pti", to="e")["pti", "e"], 4)
    18.5287
    """
    base = model.model if isinstance(model, Equilibrium) else model_of(model, "sensitivities")
    problem = SensitivityProblem.about(base, of, to, predator, log)
    if isinstance(model, Batch):
        return _of_batch(model, problem, executor, progress)
    if isinstance(model, Equilibrium):
        answer = _at_equilibrium(model, problem)
    else:
        answer = problem.run(system_of(base), columns_of(base), 1)
    if answer.status[0] != OK:
        raise _no_answer(base, problem, answer)
    arrays = answer.derivatives[..., 0], answer.elasticities[..., 0]
    return Sensitivities(base, problem.of, problem.to, log, bool(answer.complete[0]), *arrays)


def _of_batch(
    batch: Batch, problem: SensitivityProblem, executor: Executor | None, progress: bool | None
) -> BatchSensitivities:
    count = layout_of(batch).size * len(problem.of) * len(problem.to)
    if count > _MAX_DERIVATIVES:
        raise TooLargeError(
            f"This asks for {count:,} derivatives, and the limit is {_MAX_DERIVATIVES:,}. "
            "Name fewer in of= and to=, or use sw.sign_table, which keeps only counts."
        )
    answer = Derivatives.join(
        [each for _, each in in_chunks(problem.run, batch, executor, progress)]
    )
    layout = layout_of(batch)
    shaped = layout.statuses(problem.statuses[answer.status]), layout.shaped(answer.complete)
    arrays = answer.derivatives, answer.elasticities
    return BatchSensitivities(batch, problem.of, problem.to, problem.log, *shaped, *arrays)


def _at_equilibrium(point: Equilibrium, problem: SensitivityProblem) -> Derivatives:
    if problem.comparison:
        raise BadValueError(
            "An index compares the steady states of two webs, so one equilibrium has none. "
            "Pass the model itself."
        )
    root = root_of(point)
    given = Steady(np.array([OK]), root.states, root.choices, root.limiting, np.array([True]))
    return problem.answer([given], columns_of(point.model))


def _no_answer(model: Model, problem: SensitivityProblem, answer: Derivatives) -> StoichwebError:
    which, fault = divmod(int(answer.status[0]), len(FAULTS))
    row, column = np.argwhere(np.isnan(answer.derivatives[..., 0]))[0]
    of, to = problem.of[row], problem.to[column]
    if fault == NOT_FINITE:
        return NoDerivativeError(
            f"{of} has no finite derivative by {to} at this equilibrium of {model!r}. "
            "Leave one of them out of of= or to=."
        )
    web = list(problem.webs.values())[which].as_model(model)
    if fault not in _EXPLANATIONS:
        steady_state(web)  # raises the error that lists what there is
    explanation = _EXPLANATIONS[fault].format(of=of, to=to)
    return NoDerivativeError(f"This equilibrium of {web!r} {explanation}")
