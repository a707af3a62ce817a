"""Tables of the signs of derivatives over a batch, as papers print them."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np

from stoichweb.analysis.sensitivities.problem import Names, SensitivityProblem, position
from stoichweb.core.arguments import model_of
from stoichweb.core.batch import Batch
from stoichweb.core.display.frames import data_frame
from stoichweb.core.display.tables import Table, Tabular, format_cell
from stoichweb.core.errors import BadTypeError, UnknownNameError, suggest
from stoichweb.core.layout import layout_of
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Columns, FrozenMap, Ints
from stoichweb.core.system import System
from stoichweb.solvers.equilibria.driver import in_chunks
from stoichweb.solvers.equilibria.equilibrium import SEARCHED
from stoichweb.solvers.equilibria.steady import OK

if TYPE_CHECKING:
    import pandas as pd

_SIGNS = {"+": 1, "-": -1, "0": 0}


@dataclass(frozen=True, eq=False, repr=False)
class SignTable(Tabular):
    """The sign of each derivative in each case: "+", "-", "0" or "mixed".

    ``table["pti", "e", "NL3/CL2"]`` is one cell, and ``table["pti", "e"]`` maps each case to
    its sign.

    Attributes
    ----------
    batch : Batch
        The members.
    of, to : tuple of str
        The quantities and the parameters.
    cases : mapping
        The number of members behind each case.
    left_out : mapping
        The number of members that lack one of the derivatives, by reason. They are in no cell.
    complete : bool
        True if all equilibria of all members were enumerated.

    Examples
    --------
    >>> grid = sw.models.HallStaticChain().grid(S=[3.1, 3.2, 3.49, 10])
    >>> sw.sign_table(grid, of="pti", to=["S", "q_P"])
    Signs of derivatives over 4 members of HallStaticChain()
    of   case     points  S  q_P
    pti  CL3/CL2  2       +  -
    pti  NL3/CL2  1       +  -
    Left out: on a kink: 1.
    """

    batch: Batch
    of: tuple[str, ...]
    to: tuple[str, ...]
    cases: Mapping[str, int]
    left_out: Mapping[str, int]
    complete: bool
    # For each case, the members with each sign, as (of, to, sign).
    _counts: Mapping[str, Ints]

    @property
    def model(self) -> Model:
        """The model that holds the values that don't vary."""
        return self.batch.model

    @overload
    def __getitem__(self, key: tuple[str, str]) -> Mapping[str, str]: ...
    @overload
    def __getitem__(self, key: tuple[str, str, str]) -> str: ...
    def __getitem__(self, key: tuple[str, ...]) -> str | Mapping[str, str]:
        """Return the sign for (quantity, parameter, case), or without a case, that in each."""
        if isinstance(key, tuple) and len(key) == 3:
            seen = [sign for sign, count in self.counts(*key).items() if count]
            return seen[0] if len(seen) == 1 else "mixed"
        position(self.of, self.to, key)
        return FrozenMap({case: self[key[0], key[1], case] for case in self.cases})

    def counts(self, of: str, to: str, case: str) -> Mapping[str, int]:
        """Return the number of members with each sign in one cell.

        Parameters
        ----------
        of, to, case : str
            The quantity, the parameter and the case.

        Returns
        -------
        mapping

        Examples
        --------
        >>> grid = sw.models.HallStaticChain().grid(S=[4, 5, 40])
        >>> sw.sign_table(grid, of="pti", to="q_H").counts("pti", "q_H", "NL3/CL2")
        {'+': 1, '-': 2, '0': 0}
        """
        cell = position(self.of, self.to, (of, to))
        if case not in self.cases:
            raise UnknownNameError(f"No member is in case {case!r}. {suggest(case, self.cases)}")
        return FrozenMap(zip(_SIGNS, self._counts[case][cell].tolist(), strict=True))

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each cell, with its sign and the number of members with each sign.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> grid = sw.models.HallStaticChain().grid(S=[4, 40])
        >>> sw.sign_table(grid, of="pti", to=["e", "q_H"]).to_pandas()["sign"].tolist()
        ['+', 'mixed']
        """
        rows = [
            [*cell, self[cell], self.cases[cell[2]], *self.counts(*cell).values()]
            for cell in itertools.product(self.of, self.to, self.cases)
        ]
        header = ["of", "to", "case", "sign", "points", "positive", "negative", "zero"]
        return data_frame(self.model, rows, columns=header, varied=self.batch.varied)

    def _table(self) -> Table:
        rows = [
            [of, case, points, *(self[of, to, case] for to in self.to)]
            for of in self.of
            for case, points in self.cases.items()
        ]
        notes = [f"Left out: {format_cell(self.left_out)}."] if self.left_out else []
        return Table(
            f"Signs of derivatives over {math.prod(self.batch.shape):,} members of {self.model!r}",
            ["of", "case", "points", *self.to],
            rows,
            notes + [SEARCHED] * (not self.complete),
        )


def sign_table(
    batch: Batch,
    of: Names = None,
    to: Names = None,
    *,
    predator: Names = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SignTable:
    """Say whether each quantity rises or falls with each parameter, all over a batch.

    Members are grouped by the indices' limitation case, such as "NL3/CL2", if an index is asked
    for and the model has such cases. Otherwise they are grouped by regime. A sign describes the
    members given, and is no proof for the values between them.

    Parameters
    ----------
    batch : Batch
        From `Model.grid` or `Model.samples`.
    of, to : str or sequence of str, optional
        The quantities and the parameters, as in `sensitivities`. A parameter needn't vary in
        the batch.
    predator : str or sequence of str, optional
        The species that the indices remove, as in `trophic_indices`.
    executor : concurrent.futures.Executor, optional
        Where to run the chunks. The results are the same as without one.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on long work, if tqdm is installed.

    Returns
    -------
    SignTable

    Examples
    --------
    >>> grid = sw.models.HallStaticChain().grid(S=[10, 20], q_P=[0.005, 0.02])
    >>> sw.sign_table(grid, of=["pti", "hti"], to=["e", "q_P"])["pti", "q_P"]
    {'NL3/CL2': '-', 'NL3/NL2': '0'}
    """
    model = model_of(batch, "sign_table")
    if not isinstance(batch, Batch):
        raise BadTypeError(
            "sign_table needs a batch, from model.grid(...) or model.samples(...). "
            "For one model, use sw.sensitivities."
        )
    problem = SensitivityProblem.about(model, of, to, predator, log=False)
    counts: dict[str, Ints] = {}
    left_out: Counter[str] = Counter(layout_of(batch).blanks.values())
    complete = True
    work = functools.partial(_tally, problem)
    for _, (by_case, faults, enumerated) in in_chunks(work, batch, executor, progress):
        counts |= {case: counts.get(case, 0) + each for case, each in by_case.items()}
        left_out += faults
        complete &= enumerated
    cases = FrozenMap[int]({case: int(counts[case][0, 0].sum()) for case in sorted(counts)})
    reasons = FrozenMap[int](left_out.most_common())
    return SignTable(batch, problem.of, problem.to, cases, reasons, complete, counts)


def _tally(
    problem: SensitivityProblem, system: System, columns: Columns, size: int
) -> tuple[dict[str, Ints], Counter[str], bool]:
    """Count one chunk's signs by case, and its members without an answer by reason."""
    answer = problem.run(system, columns, size)
    answered = answer.status == OK
    counts = {}
    for case in set(answer.case[answered]):
        signs = np.sign(answer.derivatives[..., answered & (answer.case == case)])
        counts[case] = np.stack([(signs == s).sum(axis=-1) for s in _SIGNS.values()], axis=-1)
    return counts, Counter(problem.statuses[answer.status[~answered]]), bool(answer.complete.all())
