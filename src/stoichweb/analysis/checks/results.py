"""What `check` found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from stoichweb.core.display.frames import data_frame
from stoichweb.core.display.tables import MAX_ROWS, Table, Tabular
from stoichweb.core.model import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ModelProblem:
    """One thing that `check` found wrong. As text, it is its sentence.

    Attributes
    ----------
    kind : str
        "units", "leak" or "unused".
    message : str
        What is wrong, with the term and its units.
    culprits : tuple of str
        The declarations that are likely to be at fault, if any one would explain it.

    Examples
    --------
    >>> class Hourly(sw.models.LoladzeGrazer):
    ...     d = sw.Parameter(0.01, "loss rate of grazer", unit="1/h")
    >>> problem = sw.check(Hourly()).problems[0]
    >>> problem.kind, problem.culprits
    ('units', ('d',))
    """

    kind: Literal["units", "leak", "unused"]
    message: str
    culprits: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, eq=False, repr=False)
class ModelCheck(Tabular):
    """The problems in a model, and what could not be checked.

    Attributes
    ----------
    model : Model
        The model that was checked.
    problems : tuple of ModelProblem
        Empty if the model passes.
    inferred : mapping
        The unit that the equations force on each name that declares none.
    unchecked : tuple of str
        A sentence for each thing that was taken on trust, such as a unit that nothing fixes.

    Examples
    --------
    >>> class Unlabelled(sw.models.LoladzeGrazer):
    ...     q = sw.Parameter(0.0038, "minimal P:C of producer")
    >>> sw.check(Unlabelled()).inferred
    {'q': 'mg P/mg C'}
    """

    model: Model
    problems: tuple[ModelProblem, ...]
    inferred: Mapping[str, str]
    unchecked: tuple[str, ...]

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each problem, inferred unit and unchecked thing.

        Returns
        -------
        pandas.DataFrame
            With the columns ``kind`` and ``message``.

        Examples
        --------
        >>> sw.check(sw.models.LerouxLoreau()).to_pandas().empty
        True
        """
        return data_frame(self.model, self._rows(), columns=["kind", "message"])

    def _rows(self) -> list[tuple[str, str]]:
        return [
            *((problem.kind, problem.message) for problem in self.problems),
            *(("unchecked", sentence) for sentence in self.unchecked),
            *(("inferred", f"{name} is in {unit}.") for name, unit in self.inferred.items()),
        ]

    def _table(self) -> Table:
        count, rows = len(self.problems), self._rows()
        title = f"{count or 'No'} problem{'s' * (count != 1)} in {self.model!r}"
        notes = [f"... and {len(rows) - MAX_ROWS:,} more"] if rows[MAX_ROWS:] else []
        return Table(title, ["kind", "message"], rows[:MAX_ROWS], notes)
