"""All the equilibria of one model, and the errors that list them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np

from stoichweb.core.budgets.totals import states_in_totals
from stoichweb.core.display.frames import data_frame
from stoichweb.core.display.plottable import Plottable
from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.errors import StoichwebError
from stoichweb.core.model import Model
from stoichweb.core.names import free_name
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria.equilibrium import (
    SEARCHED,
    Equilibrium,
    equilibrium_of,
    record_of,
)
from stoichweb.solvers.equilibria.readings import community_label
from stoichweb.solvers.equilibria.roots.points import Roots

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Tabular, Plottable, Sequence[Equilibrium]):
    """A sequence of every feasible equilibrium of a model, the fullest communities first.

    Attributes
    ----------
    model : Model
        The model that they belong to.
    complete : bool
        True if they were enumerated, so that there are no others. False if they were searched
        for, as they are in transcendental equations.

    Examples
    --------
    >>> sw.equilibria(sw.models.HallStaticChain(S=2))
    3 equilibria of HallStaticChain(S=2.0)
    P        H      C  limitation  verdict
    62.5     31.25  0  H: carbon   stable
    133.333  0      0  -           unstable
    0        0      0  -           unstable
    """

    model: Model
    complete: bool
    _items: tuple[Equilibrium, ...]

    @overload
    def __getitem__(self, index: int) -> Equilibrium: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Equilibrium]: ...
    def __getitem__(self, index: int | slice) -> Equilibrium | Sequence[Equilibrium]:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    @property
    def stable(self) -> tuple[Equilibrium, ...]:
        """The equilibria whose verdict is "stable"."""
        return tuple(each for each in self._items if each.stability.verdict == "stable")

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each equilibrium, with its quantities, limitation and verdict.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> sw.equilibria(sw.models.HallStaticChain()).to_pandas()["present"].tolist()
        ['P+H+C', 'P+H', 'P', '']
        """
        return data_frame(self.model, [record_of(each) for each in self])

    def _table(self) -> Table:
        rows = [
            [*each.state.values(), each.limitation, each.stability.verdict + mark]
            for each in self
            for mark in ["" if each.isolated else " (one of a continuum)"]
        ]
        noun = "equilibrium" if len(self) == 1 else "equilibria"
        header = [*self.model.state_names, "limitation", "verdict"]
        notes = [] if self.complete else [SEARCHED]
        return Table(f"{len(self)} {noun} of {self.model!r}", header, rows, notes)


def equilibria_of(model: Model, roots: Roots, complete: bool) -> Equilibria:
    """Return one member's roots as a result."""
    items = tuple(equilibrium_of(model, roots, i, complete) for i in display_order(roots))
    return Equilibria(model, bool(complete), items)


def display_order(roots: Roots) -> list[int]:
    """Order roots by member, then with the fullest communities first, then by their states."""
    zero = roots.states == 0
    keys = (*roots.states[::-1], *zero[::-1], zero.sum(axis=0), roots.member)
    order: list[int] = np.lexsort(keys).tolist()
    return order


class NoSteadyStateError(StoichwebError):
    """A model has no stable equilibrium, or more than one.

    Attributes
    ----------
    found : Equilibria
        What the model has instead.

    Examples
    --------
    >>> try:
    ...     sw.steady_state(sw.models.HallGrazers.preset("priority_effect"))
    ... except sw.NoSteadyStateError as error:
    ...     print([eq.present for eq in error.found.stable])
    [('A', 'G1'), ('A', 'G2')]
    """

    def __init__(self, problem: str, found: Equilibria) -> None:
        super().__init__(problem, found)
        self.found = found

    def __str__(self) -> str:
        return f"{self.args[0]}\n{self.found!r}"


class NotIsolatedError(NoSteadyStateError):
    """A model's equilibria form a line or surface, so they can't be listed.

    Attributes
    ----------
    found : Equilibria
        The isolated equilibria, and a point on each continuum, with ``isolated`` False.

    Examples
    --------
    >>> try:
    ...     sw.equilibria(sw.models.HallGrazers(q=0.04, d=0.15))
    ... except sw.NotIsolatedError as error:
    ...     print([eq.present for eq in error.found if not eq.isolated])
    [('A', 'G1', 'G2')]
    """


def not_isolated(found: Equilibria) -> NotIsolatedError:
    """Return the error for equilibria of which some stand for a continuum."""
    labels = (community_label(eq.present, dict(eq.limitation)) for eq in found if not eq.isolated)
    cause = conserved_total(found.model) or (
        "The usual causes are identical species, or a parameter exactly on a threshold. Merge the "
        "species, or move the parameter."
    )
    return NotIsolatedError(
        f"The equilibria of {found.model!r} are not isolated: there is a continuum of them with "
        f"{'; '.join(dict.fromkeys(labels))}. {cause} This error's .found holds these:",
        found,
    )


def conserved_total(model: Model) -> str:
    """Say what to do about a conserved total, if the model has one."""
    system = system_of(model)
    names = states_in_totals(system)
    total = free_name("T", {*system.quantities, *system.parameters})
    return (
        "The web has a conserved total, and each value of it has its own equilibria. Make it a "
        f'parameter with model.eliminate("{names[0]}", total="{total}").'
        if names
        else ""
    )
