"""Reading an equilibrium's ecology off its arrays: quantities, community and limitation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stoichweb.core.expressions.calculus import magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.kinks import IDLE, OPTION, TIED, option_names
from stoichweb.core.numerics.arrays import Columns, Floats, Ints, Strings, stack
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system


def quantity(system: System, name: str, states: Floats, columns: Columns) -> Floats:
    """Return a state or derived quantity. A sum that cancels to rounding is exactly zero."""
    index = system.quantity_index(name)
    if index < len(states):
        return np.array(states[index])
    with np.errstate(all="ignore"):
        found = _derived(system, index - len(states))(np.float64(0), states, columns)
        value, size = stack(found, states.shape[1:])
        value = np.where((np.abs(value) <= NEGLIGIBLE * size) & np.isfinite(value), 0, value)
    return np.where(np.isnan(states[0]), np.nan, value)


@per_system
def _derived(system: System, index: int) -> Compiled:
    equations = system.equations
    node = equations.with_minima.derived[index]
    return equations.compile([node, magnitude(node)])


def present_species(system: System, state: Sequence[Any]) -> tuple[str, ...]:
    """Return the species that are above zero in one state."""
    values = dict(zip(system.states, state, strict=True))
    return tuple(name for name in system.species if values[name] > 0)


def limitation_at(system: System, present: Sequence[str], limiting: Ints) -> dict[str, str]:
    """Return the least option of each minimum that acts on a community."""
    acting = system.acting_kinks(tuple(name for name in system.species if name not in present))
    kinks = ((system.kinks[k], limiting[k]) for k in acting if limiting[k] != IDLE)
    return {kink.label: str(option_names(kink.names, option)) for kink, option in kinks}


def community_label(present: Sequence[str], limits: dict[str, str]) -> str:
    """Return a label such as "P+H (H: carbon)"."""
    listing = ", ".join(f"{label}: {option}" for label, option in limits.items())
    return ("+".join(present) or "no species") + (f" ({listing})" if listing else "")


def label_each(
    system: System,
    states: Floats,
    limiting: Ints,
    label: Callable[[tuple[str, ...], dict[str, str]], Any],
) -> Strings:
    """Apply ``label(present, limitation)`` to many equilibria, once for each distinct pair."""
    kind: Ints = np.zeros(states.shape[1], dtype=np.int64)
    for row in (*(states > 0), *(limiting - TIED)):
        kind = kind * (int(row.max(initial=0)) + 1) + row
        if kind.max(initial=0) > 2**12:  # renumber, to keep the table of kinds short
            kind = np.unique(kind, return_inverse=True)[1]
    example = np.full(int(kind.max(initial=-1)) + 1, -1)
    example[kind] = np.arange(len(kind))
    labels = np.empty(len(example), dtype=object)
    for j in np.flatnonzero(example >= 0):
        i = example[j]
        present = present_species(system, states[:, i].tolist())
        labels[j] = label(present, limitation_at(system, present, limiting[:, i]))
    return labels[kind]


def labels(system: System) -> list[str]:
    """Return the labels of the minima that act on the whole web."""
    return [system.kinks[k].label for k in system.acting_kinks(())]


def limitation_column(label: str) -> str:
    """Return the name under which tables hold a minimum's least option."""
    return f"{label}_limitation"


def limitation_each(system: System, states: Floats, limiting: Ints) -> dict[str, Strings]:
    """Return each minimum's least option in many equilibria, or "" where it doesn't act."""

    def options_of(label: str) -> Strings:
        return label_each(system, states, limiting, lambda _, limits: limits.get(label, ""))

    return {label: options_of(label) for label in labels(system)}


def present_each(system: System, states: Floats) -> Strings:
    """Return the species in each of many equilibria, such as "P+H"."""
    no_limits = np.full((len(system.kinks), states.shape[1]), IDLE, dtype=OPTION)
    return label_each(system, states, no_limits, lambda present, _: "+".join(present))
