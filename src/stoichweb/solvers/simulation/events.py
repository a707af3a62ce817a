"""Sudden changes at given times, such as stocking fish or a pulse of nutrient."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.declarations import Parameter
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.numerics.arrays import Floats, FrozenMap
from stoichweb.core.system import System
from stoichweb.core.values import check_number
from stoichweb.solvers.simulation.coordinates import ABSENT, is_absent, logged_states
from stoichweb.solvers.simulation.forcing import increasing_times

_AMOUNT = Parameter(0, "an amount to add", bounds=(None, None))
_FACTOR = Parameter(1, "a factor to scale by")


@dataclass(frozen=True)
class Event:
    """A sudden change at a given time, for ``events=`` in `simulate`.

    Its parts act in the order below. Output at its time shows the state after it. A guild's or
    trait's name stands for all its members.

    Parameters
    ----------
    time : float or array_like
        When it happens, in the model's unit of time. With several times it is repeated.
    remove : str or sequence of str, optional
        States to set to zero.
    set : mapping, optional
        New values of states or parameters, in their declared units.
    scale : mapping, optional
        Factors by which to multiply states.
    add : mapping, optional
        Amounts to add to states, in their declared units. A negative amount takes away.

    Examples
    --------
    >>> stocking = sw.Event(50, add={"C": 2})
    >>> run = sw.simulate(sw.models.HallStaticChain(), [0, 49, 50], {"C": 0}, events=[stocking])
    >>> run["C"]
    array([0., 0., 2.])
    """

    time: ArrayLike
    _: KW_ONLY
    remove: str | Sequence[str] = ()
    set: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        times = increasing_times(self.time, "The times of an event").tolist()
        object.__setattr__(self, "time", tuple(times) if np.ndim(self.time) else times[0])
        names = (self.remove,) if isinstance(self.remove, str) else self.remove
        if not isinstance(names, list | tuple | set | frozenset):
            raise BadTypeError(f'remove takes names, as in remove="C", not {self.remove!r}.')
        object.__setattr__(self, "remove", tuple(names))
        for action in ("set", "scale", "add"):
            given = getattr(self, action)
            if not hasattr(given, "keys"):
                raise BadTypeError(
                    f'{action} takes names and numbers, as in {action}={{"C": 2}}, not {given!r}.'
                )
            object.__setattr__(self, action, FrozenMap(given))
        if not (self.remove or self.set or self.scale or self.add):
            raise BadValueError("This event does nothing. Give it remove, set, scale or add.")


class Change(NamedTuple):
    """One part of an event. The action "parameter" sets a parameter; the rest act on a state."""

    action: str
    position: int
    amount: float


def changes_of(events: Any, system: System, times: Floats) -> dict[float, list[Change]]:
    """Return what happens at each time within the run, in the order given."""
    if events is None:
        return {}
    several = isinstance(events, list | tuple) or hasattr(events, "__next__")
    changes: dict[float, list[Change]] = {}
    for event in map(_as_event, events if several else [events]):
        parts = _parts(event, system)
        for time in np.atleast_1d(event.time).tolist():
            if time < times[0]:
                raise BadValueError(
                    f"An event at t={time:g} comes before the run starts, at t={times[0]:g}. "
                    "A run starts at its first output time."
                )
            if time <= times[-1]:
                changes.setdefault(time, []).extend(parts)
    return dict(sorted(changes.items()))


def _as_event(event: Any) -> Event:
    if isinstance(event, Event):
        return event
    keywords = {each.name for each in fields(Event)}
    if isinstance(event, Mapping) and "time" in event and event.keys() <= keywords:
        return Event(**event)
    raise BadTypeError(
        f'events takes a list such as [sw.Event(50, add={{"C": 2}})], not {event!r}.'
    )


def _parts(event: Event, system: System) -> list[Change]:
    wanted = [("set", name, 0.0) for name in event.remove]
    for action in ("set", "scale", "add"):
        wanted += [(action, name, amount) for name, amount in getattr(event, action).items()]
    parts = []
    for n, (action, name, amount) in enumerate(wanted):
        settable = action == "set" and n >= len(event.remove)
        allowed = [*system.states, *(system.parameters if settable else ())]
        members = [each for each in system.elements.get(name, (name,)) if each in allowed]
        if not members:
            raise UnknownNameError(
                f"An event names {name!r}, which is not a state of {system.name}"
                f"{' or a parameter' if settable else ' (a parameter can only be set)'}. "
                + suggest(name, allowed)
            )
        declared: Any = {"add": _AMOUNT, "scale": _FACTOR}.get(action, system.declaration(name))
        number = check_number(name, amount, declared)
        for member in members:
            if member in system.states:
                parts.append(Change(action, system.quantity_index(member), number))
            else:
                parts.append(Change("parameter", system.parameter_indices(member)[0], number))
    return parts


def apply(changes: Sequence[Change], system: System, z: Floats, values: list[Any]) -> None:
    """Change coordinates and parameters in place. A state pushed out of bounds becomes NaN."""
    for action, i, amount in changes:
        if action == "parameter":
            values[i] = np.float64(amount)
        elif logged_states(system)[i]:
            with np.errstate(all="ignore"):
                z[i] = np.maximum(_changed_logarithm(action, z[i], amount), ABSENT)
        else:
            low, high = system.state_bounds[i]
            old = np.clip(z[i], low, high)
            new = {"set": amount, "scale": old * amount, "add": old + amount}[action]
            z[i] = np.where((low <= new) & (new <= high), new, np.nan)


def _changed_logarithm(action: str, z: Floats, amount: float) -> Any:
    """Stay in logarithms, since the density itself may be too small to hold."""
    if action == "set":
        return np.log(amount)
    if action == "scale":
        return z + np.log(amount)
    if amount >= 0:
        return np.logaddexp(z, np.log(amount))
    return np.where(is_absent(z), np.nan, z + np.log1p(-np.exp(np.log(-amount) - z)))
