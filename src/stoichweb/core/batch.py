"""Many sets of parameter values for one model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.layout import Layout
from stoichweb.core.numerics.arrays import Floats, FrozenMap

if TYPE_CHECKING:
    from stoichweb.core.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Tabular):
    """Many sets of parameter values for one model, from `Model.grid` or `Model.samples`.

    The solvers take a batch in place of a model, and return arrays of its shape.

    Examples
    --------
    >>> grid = sw.models.HallStaticChain().grid(S=[5, 10, 20], e=[0.4, 0.8])
    >>> grid.at(1, 0)
    HallStaticChain(S=10.0, e=0.4)
    """

    _layout: Layout

    @property
    def model(self) -> Model:
        """The model that holds the values that don't vary."""
        return self._layout.model

    @property
    def varied(self) -> Mapping[str, Floats]:
        """The values given for each parameter that varies, in its declared unit. A blank is NaN."""
        return FrozenMap(self._layout.varied)

    @property
    def shape(self) -> tuple[int, ...]:
        """One length for each axis of a grid; the number of members for samples."""
        return self._layout.shape

    def at(self, *index: int) -> Model:
        """Return one member.

        Parameters
        ----------
        *index : int
            Its position on each axis.

        Returns
        -------
        Model

        Examples
        --------
        >>> sw.models.HallStaticChain().samples(S=[5, 10]).at(-1)
        HallStaticChain(S=10.0)
        """
        return self._layout.member(index)

    def without(self, *species: str) -> Batch:
        """Return the same batch with some species removed, as by `Model.without`.

        Parameters
        ----------
        *species : str
            Their names.

        Returns
        -------
        Batch

        Examples
        --------
        >>> sw.models.HallStaticChain().grid(S=[5, 10]).without("C").at(0)
        HallStaticChain(S=5.0).without('C')
        """
        return Batch(replace(self._layout, model=self.model.without(*species)))

    def _table(self) -> Table:
        return self._layout.summary("Samples of" if self._layout.paired else "Grid of", {})
