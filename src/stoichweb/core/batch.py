"""Many sets of parameter values for one model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from stoichweb.core.display.tables import Table, Tabular
from stoichweb.core.errors import BadTypeError, BadValueError, TooLargeError
from stoichweb.core.layout import layout_of
from stoichweb.core.numerics.arrays import Floats, FrozenMap, read_only
from stoichweb.core.system import system_of
from stoichweb.core.values import check_numbers

if TYPE_CHECKING:
    from stoichweb.core.model import Model

MAX_MEMBERS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Tabular):
    """Many sets of parameter values for one model, from `Model.grid` or `Model.samples`.

    The solvers take a batch in place of a model, and return arrays of its shape.

    Attributes
    ----------
    model : Model
        Holds the values that don't vary.
    varied : mapping
        The values given for each parameter that varies, in its declared unit.
    shape : tuple of int
        One length for each axis of a grid; the number of members for samples.

    Examples
    --------
    >>> grid = sw.models.HallStaticChain().grid(S=[5, 10, 20], e=[0.4, 0.8])
    >>> grid.at(1, 0)
    HallStaticChain(S=10.0, e=0.4)
    """

    model: Model
    varied: Mapping[str, Floats]
    shape: tuple[int, ...]
    _paired: bool
    # The index of the pandas columns that samples came from, if they did.
    _row_labels: Any = None

    @classmethod
    def _of(cls, model: Model, values: Mapping[str, Any], *, paired: bool) -> Batch:
        sequences = {name: value for name, value in values.items() if _length(value) is not None}
        model = model.replace(**{n: value for n, value in values.items() if n not in sequences})
        shape = _shape({name: len(value) for name, value in sequences.items()}, paired)
        system = system_of(model)
        varied: dict[str, Floats] = {}
        for name, value in sequences.items():
            if name in model.options:
                raise BadValueError(
                    f"{name} is an option, which changes the equations. "
                    f"Make one batch for each choice, with model.replace({name}=...)."
                )
            indices = set(system.parameter_indices(name))
            for other in values:
                if other != name and other not in model.options:
                    _refuse_overlap(name, other, indices & {*system.parameter_indices(other)})
            declared: Any = system.declaration(name)
            varied[name] = read_only(check_numbers(name, value, declared))
            if varied[name].ndim != 1:
                elements = ", ".join(system.elements.get(name, ()))
                raise BadValueError(
                    f"{name} needs a flat sequence of numbers, not shape {varied[name].shape}."
                    + (f" To vary its elements apart, name them: {elements}." if elements else "")
                )
        return cls(
            model, FrozenMap(varied), shape, paired, _index_of(sequences) if paired else None
        )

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
        member = layout_of(self).flat_index(index)
        return self.model.replace(
            **{
                name: values[0]
                for name, values in layout_of(self).varied_in(member, member + 1).items()
            }
        )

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
        return replace(self, model=self.model.without(*species))

    def _table(self) -> Table:
        return layout_of(self).summary("Samples of" if self._paired else "Grid of", {})


def _length(value: Any) -> int | None:
    if isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0:
        return None
    return len(value) if hasattr(value, "__len__") else None


def _index_of(sequences: Mapping[str, Any]) -> Any:
    """Return the index that pandas columns share, so that results can be joined back to them."""
    indices = {name: each.index for name, each in sequences.items() if hasattr(each, "iloc")}
    first = next(iter(indices.values()), None)
    if not all(index.equals(first) for index in indices.values()):
        raise BadValueError(
            f"{' and '.join(indices)} have different indices, so their rows may not belong "
            "together. Take them from one DataFrame, or pair them by position with .to_numpy()."
        )
    return first


def _shape(lengths: Mapping[str, int], paired: bool) -> tuple[int, ...]:
    if not lengths:
        raise BadTypeError("A batch needs a sequence for at least one parameter, as in S=[1, 2].")
    listing = ", ".join(f"{name} has {length}" for name, length in lengths.items())
    if 0 in lengths.values():
        raise BadValueError(f"Each parameter needs at least one value, but {listing}.")
    if paired and len(set(lengths.values())) > 1:
        raise BadValueError(
            f"samples pairs values, so they need one length, but {listing}. "
            "For all combinations, use grid."
        )
    shape = tuple(lengths.values())[:1] if paired else tuple(lengths.values())
    check_size(math.prod(shape))
    return shape


def check_size(members: int) -> None:
    """Refuse a batch that is past the limit."""
    if members > MAX_MEMBERS:
        raise TooLargeError(
            f"This batch has {members:,} members, and the limit is {MAX_MEMBERS:,}. "
            "Use fewer values, draw them with model.samples, or split the work into several calls."
        )


def _refuse_overlap(name: str, other: str, shared: set[int]) -> None:
    if shared:
        raise BadValueError(f"{name} and {other} set the same value. Name each element once.")
