"""The equilibria and steady states of a batch, as arrays of its shape."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stoichweb.core.display.batch_result import BatchResult
from stoichweb.core.display.tables import Table
from stoichweb.core.layout import layout_of
from stoichweb.core.numerics.arrays import Bools, Floats, FrozenMap, Ints, Strings, take
from stoichweb.core.system import system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.equilibrium import LOCAL, SEARCHED
from stoichweb.solvers.equilibria.equilibrium_sets import (
    Equilibria,
    conserved_total,
    display_order,
    equilibria_of,
    not_isolated,
)
from stoichweb.solvers.equilibria.roots.find import RootSet
from stoichweb.solvers.equilibria.steady import (
    NOT_ISOLATED,
    OK,
    STATUSES,
    TOO_LARGE,
    Steady,
    count_per_member,
    pick_steady,
)
from stoichweb.solvers.stability.verdicts import STABLE, VERDICTS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class BatchSteadyState(BatchResult):
    """Each member's one stable equilibrium. ``result["P"]`` gives any quantity by name.

    Attributes
    ----------
    batch : Batch
        The members.

    Examples
    --------
    >>> result = sw.steady_state(sw.models.AndersenHerbivore().grid(N_T=[10, 50]))
    >>> result["x"].round(4), result.status.tolist()
    (array([0.2056,    nan]), ['ok', 'none stable'])
    """

    _steady: Steady

    def __getitem__(self, name: str) -> Floats:
        """Return a state or derived quantity in its declared unit; NaN where `status` says."""
        columns = layout_of(self.batch).columns(0, layout_of(self.batch).size)
        found = readings.quantity(system_of(self.model), name, self._steady.states, columns)
        return layout_of(self.batch).shaped(found)

    @cached_property
    def status(self) -> Strings:
        """Either "ok", or "none stable", "several stable states" or "not isolated"."""
        return layout_of(self.batch).statuses(STATUSES[self._steady.status])

    @cached_property
    def complete(self) -> Bools:
        """True where all equilibria were enumerated, so that no stable state can be missing."""
        return layout_of(self.batch).shaped(self._steady.complete)

    @cached_property
    def limitation(self) -> Mapping[str, Strings]:
        """Each minimum's least option, or "" where it doesn't act or there is no answer."""
        steady = self._steady
        found = readings.limitation_each(system_of(self.model), steady.states, steady.limiting)
        return FrozenMap(
            {label: layout_of(self.batch).shaped(options) for label, options in found.items()}
        )

    @cached_property
    def present(self) -> Strings:
        """The species that are above zero, such as "P+H", or "" if there are none or no answer."""
        steady = self._steady
        return layout_of(self.batch).shaped(
            readings.present_each(system_of(self.model), steady.states)
        )

    @cached_property
    def regime(self) -> Strings:
        """The community and what limits it, such as "P+H (H: carbon)", or else the `status`."""
        steady, system = self._steady, system_of(self.model)
        found = readings.label_each(
            system, steady.states, steady.limiting, readings.community_label
        )
        return layout_of(self.batch).statuses(
            np.where(steady.status == OK, found, STATUSES[steady.status])
        )

    def _named(self) -> dict[str, Any]:
        return {name: self[name] for name in system_of(self.model).quantities}

    def _arrays(self) -> dict[str, Any]:
        return {
            **{readings.limitation_column(label): each for label, each in self.limitation.items()},
            **{name: getattr(self, name) for name in ("present", "regime", "status", "complete")},
        }

    def _table(self) -> Table:
        states = {name: self[name] for name in self.model.state_names}
        table = layout_of(self.batch).summary("Steady states of", {"regime": self.regime}, states)
        notes = [*table.notes, *([] if self._steady.complete.all() else [SEARCHED]), LOCAL]
        if (self._steady.status == NOT_ISOLATED).any():
            notes += filter(None, [conserved_total(self.model)])
        return replace(table, notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class BatchEquilibria(BatchResult):
    """Every equilibrium of each member of a batch.

    Attributes
    ----------
    batch : Batch
        The members.

    Examples
    --------
    >>> found = sw.equilibria(sw.models.HallStaticChain().grid(S=[0.5, 2, 20]))
    >>> found.count.tolist(), found.regime.tolist()
    ([2, 3, 4], ['P', 'P+H (H: carbon)', 'P+H+C (H: nutrient)'])
    """

    _found: RootSet

    @cached_property
    def status(self) -> Strings:
        """Either "ok", or why the equilibria can't be listed: "not isolated" or "too large"."""
        return layout_of(self.batch).statuses(STATUSES[self._status])

    @cached_property
    def complete(self) -> Bools:
        """True where the equilibria were enumerated, and False where they were searched for."""
        return layout_of(self.batch).shaped(self._found.complete)

    @cached_property
    def count(self) -> Ints:
        """The number of equilibria, or -1 where `status` is not "ok"."""
        return layout_of(self.batch).shaped(
            np.where(self._status == OK, count_per_member(self._found), -1)
        )

    @cached_property
    def stable_count(self) -> Ints:
        """The number of stable equilibria, or -1 where the member is "too large"."""
        count = count_per_member(self._found, self._found.roots.verdict == STABLE)
        return layout_of(self.batch).shaped(np.where(self._found.refused, -1, count))

    @cached_property
    def regime(self) -> Strings:
        """The stable community and what limits it, "several stable states" or "none stable"."""
        return BatchSteadyState(self.batch, pick_steady(self._found)).regime

    def at(self, *index: int) -> Equilibria:
        """Return one member's equilibria, as `equilibria` would for that model alone.

        Parameters
        ----------
        *index : int
            The member's position on each axis.

        Returns
        -------
        Equilibria

        Examples
        --------
        >>> sw.equilibria(sw.models.HallStaticChain().grid(S=[2, 20])).at(0)[0].present
        ('P', 'H')
        """
        member = layout_of(self.batch).flat_index(index)
        if self._found.refusal and self._found.refused[member]:
            raise self._found.refusal
        order, starts = self._by_member
        roots = self._found.roots.take(order[starts[member] : starts[member + 1]])
        found = equilibria_of(self.batch.at(*index), roots, self._found.complete[member])
        if not roots.isolated.all():
            raise not_isolated(found)
        return found

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each equilibrium of each member.

        A member with no list of equilibria has one row of NaN, with the reason in ``status``.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> table = sw.equilibria(sw.models.HallStaticChain().grid(S=[2, 20])).to_pandas()
        >>> table.query("verdict == 'stable'")["present"].tolist()
        ['P+H', 'P+H+C']
        """
        system, batch = system_of(self.model), self.batch
        roots = self._found.roots.take(self._status[self._found.roots.member] == OK)
        roots = roots.take(np.array(display_order(roots), dtype=int))
        columns = take(layout_of(batch).columns(0, layout_of(batch).size), roots.member)
        limits = readings.limitation_each(system, roots.states, roots.limiting)
        named = {n: readings.quantity(system, n, roots.states, columns) for n in system.quantities}
        own = {readings.limitation_column(label): options for label, options in limits.items()}
        own["present"] = readings.present_each(system, roots.states)
        own["verdict"] = np.array(VERDICTS, dtype=object)[roots.verdict]
        by_member = {"status": self.status, "complete": self.complete}
        return layout_of(batch).frame_of_records(roots.member, named, own, by_member)

    @cached_property
    def _status(self) -> Ints:
        roots = self._found.roots
        status = np.where(self._found.refused, TOO_LARGE, OK)
        status[roots.member[~roots.isolated]] = NOT_ISOLATED
        return status

    @cached_property
    def _by_member(self) -> tuple[Ints, Ints]:
        order = np.argsort(self._found.roots.member, kind="stable")
        return order, np.concatenate([[0], np.cumsum(count_per_member(self._found))])

    def _arrays(self) -> dict[str, Any]:
        names = ("count", "stable_count", "regime", "status", "complete")
        return {name: getattr(self, name) for name in names}

    def _table(self) -> Table:
        return layout_of(self.batch).summary("Equilibria of", self._arrays())


def root_set_of(result: BatchEquilibria) -> RootSet:
    """Return the arrays behind a batch's equilibria."""
    return result._found
