"""The question: how does an equilibrium move when a parameter does?"""

from concurrent.futures import Executor
from typing import overload

import numpy as np

from stoichweb.analysis.sensitivities.question import (
    ANSWERED,
    NOT_FINITE,
    ON_KINK,
    SINGULAR,
    Answer,
    Names,
    Question,
)
from stoichweb.analysis.sensitivities.results import BatchSensitivities, Sensitivities
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadValueError, StoichwebError, TooLargeError
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.system import columns_of, system_of
from stoichweb.solvers.equilibria.driver import in_chunks, steady_state
from stoichweb.solvers.equilibria.equilibrium import Equilibrium
from stoichweb.solvers.equilibria.steady import OK, Steady

_MAX_DERIVATIVES = 50_000_000

_EXPLANATIONS = {
    ON_KINK: (
        "is on a kink, so there is no single derivative: each side has its own. "
        "Move a parameter a little to the side that you mean."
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
    A derivative whose terms cancel to within rounding is exactly zero.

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
    question = Question.about(base, of, to, predator, log)
    if isinstance(model, Batch):
        return _of_batch(model, question, executor, progress)
    if isinstance(model, Equilibrium):
        answer = _at_equilibrium(model, question)
    else:
        answer = question.run(system_of(base), columns_of(base), 1)
    if answer.status[0] != ANSWERED:
        raise _no_answer(base, question, answer)
    arrays = answer.derivatives[..., 0], answer.elasticities[..., 0]
    return Sensitivities(base, question.of, question.to, log, bool(answer.complete[0]), *arrays)


def _of_batch(
    batch: Batch, question: Question, executor: Executor | None, progress: bool | None
) -> BatchSensitivities:
    count = layout_of(batch).size * len(question.of) * len(question.to)
    if count > _MAX_DERIVATIVES:
        raise TooLargeError(
            f"This asks for {count:,} derivatives, and the limit is {_MAX_DERIVATIVES:,}. "
            "Name fewer in of= and to=, or use sw.sign_table, which keeps only counts."
        )
    answer = Answer.join([each for _, each in in_chunks(question.run, batch, executor, progress)])
    shaped = layout_of(batch).shaped(answer.status), layout_of(batch).shaped(answer.complete)
    arrays = answer.derivatives, answer.elasticities
    return BatchSensitivities(batch, question.of, question.to, question.log, *shaped, *arrays)


def _at_equilibrium(point: Equilibrium, question: Question) -> Answer:
    if question.comparison:
        raise BadValueError(
            "An index compares the steady states of two webs, so one equilibrium has none. "
            "Pass the model itself."
        )
    arrays = point._state[:, None], point._choices[:, None], point._least[:, None]
    return question.answer(
        [Steady(np.array([OK]), *arrays, np.array([True]))], columns_of(point.model)
    )


def _no_answer(model: Model, question: Question, answer: Answer) -> StoichwebError:
    status = answer.status[0]
    if status == NOT_FINITE:
        row, column = np.argwhere(np.isnan(answer.derivatives[..., 0]))[0]
        return NoDerivativeError(
            f"{question.of[row]} has no finite derivative by {question.to[column]} at this "
            f"equilibrium of {model!r}. Leave one of them out of of= or to=."
        )
    words = max((words for words in question.webs if status.endswith(words)), key=len)
    web, fault = question.webs[words].as_model(model), status.removesuffix(words)
    if fault not in _EXPLANATIONS:
        steady_state(web)  # raises the error that lists what there is
    return NoDerivativeError(f"This equilibrium of {web!r} {_EXPLANATIONS[fault]}")
