"""Where a run starts: the forms that ``initial=`` takes, and defaults that a model allows."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from stoichweb.core.batch import Batch
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.layout import Layout, layout_of
from stoichweb.core.model import Model
from stoichweb.core.names import canonical_keys
from stoichweb.core.numerics.arrays import Columns, Floats, FrozenMap
from stoichweb.core.sampling import with_starts
from stoichweb.core.settings import settings_of
from stoichweb.core.system import System, system_of
from stoichweb.core.values import check_number
from stoichweb.solvers.simulation.coordinates import ABSENT, decode, encode, logged_states
from stoichweb.solvers.simulation.feasibility import is_feasible, made_feasible

_Value = TypeVar("_Value")

# Below this logarithm a float starts to lose digits, and soon is zero.
_UNDERFLOW = -700.0


class State(FrozenMap[_Value]):
    """Each state's value, and the ``logarithms`` of those that are too small for a float.

    As ``initial=`` it starts a run from those, and ``state | {"C": 2}`` keeps them.
    """

    def __init__(self, values: Mapping[str, _Value], logarithms: Mapping[str, _Value]) -> None:
        super().__init__(values)
        self.logarithms = dict(logarithms)

    def __or__(self, other: Mapping[str, _Value]) -> "State[_Value]":
        other = canonical_keys(other)
        kept = {name: each for name, each in self.logarithms.items() if name not in other}
        return State({**self, **other}, kept | getattr(other, "logarithms", {}))


def state_at(system: System, z: Floats) -> State[Any]:
    """Return the state at some coordinates: floats from a vector, and otherwise arrays."""
    states = decode(system, z)
    rows = zip(system.states, z.tolist() if z.ndim == 1 else z, logged_states(system), strict=True)
    return State(
        dict(zip(system.states, states.tolist() if z.ndim == 1 else states, strict=True)),
        {
            name: row
            for name, row, logged in rows
            if logged and np.any((row > ABSENT / 2) & (row < _UNDERFLOW))
        },
    )


@dataclass(frozen=True, eq=False)
class Starts:
    """What was given as ``initial=``, for one model or for an ensemble."""

    model: Model
    given: Mapping[str, Any]
    logarithms: Mapping[str, Any]
    # None for one run.
    layout: Layout | None

    def of_one(self, values: Sequence[float], t: float = 0.0) -> Floats:
        """Return the vector of coordinates of one run, which has some parameter values at ``t``."""
        system = system_of(self.model)
        states = [self.given.get(name, default) for name, default in self.model.initial.items()]
        if not is_feasible(system, t, states, values):
            column, columns = np.array(states)[:, None], list(np.array(values))
            states = made_feasible(system, t, column, columns, self._fixed)[:, 0].tolist()
        for i, (name, logged) in enumerate(zip(system.states, logged_states(system), strict=True)):
            if logged:
                states[i] = self.logarithms.get(name, math.log(states[i]) if states[i] else ABSENT)
        return np.array(states)

    def of_members(self, start: int, stop: int, values: Columns, t: float = 0.0) -> Floats:
        """As `of_one`, with a column for each of a range of an ensemble's members."""
        system, layout = system_of(self.model), self.layout
        assert layout is not None
        states = made_feasible(system, t, layout.initial(start, stop), values, self._fixed)
        z = encode(system, states)
        for name, logarithms in self.logarithms.items():
            if logged_states(system)[i := system.quantity_index(name)]:
                z[i] = np.broadcast_to(logarithms, layout.shape).flat[layout.positions[start:stop]]
        return z

    @property
    def _fixed(self) -> Collection[str]:
        """The states that the user has set, here or by a fit."""
        starts = self.layout.starts if self.layout else ()
        return {*self.given, *starts, *settings_of(self.model).initial}


def parse_starts(subject: Model | Batch, initial: object) -> Starts:
    """Check ``initial=`` for a model or a batch. Arrays in it make an ensemble."""
    model = subject.model if isinstance(subject, Batch) else subject
    system = system_of(model)
    named = _by_name(system, initial)
    given: dict[str, Any] = {}
    for name, value in canonical_keys(named).items():
        for state, each in _spelled_out(system, name, value).items():
            if state in given:
                raise BadValueError(f"initial gives {state} twice. Name each state once.")
            given[state] = each
    logarithms = named.logarithms if isinstance(named, State) else {}
    if isinstance(subject, Batch):
        return Starts(model, given, logarithms, with_starts(layout_of(subject), given))
    if not all(isinstance(each, float | int) for each in given.values()):
        layout = with_starts(model, given)
        if layout.shape:
            return Starts(model, given, logarithms, layout)
        given = dict(layout.starts)
    given = {n: check_number(f"initial {n}", each, system.states[n]) for n, each in given.items()}
    return Starts(model, given, logarithms, None)


def _by_name(system: System, initial: Any) -> Mapping[str, Any]:
    if initial is None:
        return {}
    names = list(system.states)
    if isinstance(initial, Mapping):
        return initial
    if hasattr(initial, "keys"):  # a pandas row or frame, whose other columns are not for us
        labels = list(initial.keys())
        return {name: initial[name] for name in (names if {*names} <= {*labels} else labels)}
    state = getattr(initial, "state", None)
    if isinstance(state, Mapping):
        return state
    if isinstance(initial, list | tuple) or getattr(initial, "ndim", 0) > 0:
        if len(initial) != len(names):
            raise BadValueError(
                f"initial has {len(initial)} values, but the states are {', '.join(names)}. "
                f"Give one for each, or name them, as in initial={{{names[0]!r}: 1}}."
            )
        return dict(zip(names, initial, strict=True))
    raise BadTypeError(
        f"initial must name the states, as in initial={{{names[0]!r}: 1}}, not {initial!r}."
    )


def _spelled_out(system: System, name: str, value: Any) -> dict[str, Any]:
    """Pair a state with its value, or each member of a guild with its own."""
    if name in system.states:
        return {name: value}
    guild = system.elements.get(name, ())
    if not any(member in system.states for member in guild):
        hint = ""
        if name in system.parameters:
            hint = f" It is a parameter: use model.replace({name}=...)."
        elif name in system.derived:
            hint = " It is derived from the states."
        raise UnknownNameError(
            f"{system.name} has no state {name!r} to start.{hint} " + suggest(name, system.states)
        )
    several = isinstance(value, list | tuple) or np.ndim(value) > 0
    each = list(value) if several else [value] * len(guild)
    if len(each) != len(guild):
        raise BadValueError(
            f"initial {name} needs one value, or one for each of {', '.join(guild)}. "
            f"For an ensemble, name a member, as in initial={{{guild[0]!r}: values}}."
        )
    return {n: v for n, v in zip(guild, each, strict=True) if n in system.states}
