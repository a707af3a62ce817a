"""Sudden changes, such as stocking fish at a given time or a harvest at a given density."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core.declarations import Parameter, range_of
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Floats, FrozenMap
from stoichweb.core.system import System
from stoichweb.core.values import check_number
from stoichweb.solvers.simulation.coordinates import ABSENT, is_absent, logged_states
from stoichweb.solvers.simulation.forcing import increasing_times

Action: TypeAlias = Literal["set", "scale", "add"]
_ACTIONS: tuple[Action, ...] = ("set", "scale", "add")

_AMOUNT = Parameter(0, "an amount to add", bounds=(None, None))
_FACTOR = Parameter(1, "a factor to scale by")
_LEVEL = Parameter(0, "a level to cross", bounds=(None, None))


@dataclass(frozen=True)
class Event:
    """A sudden change at a given time or density, for ``events=`` in `simulate`.

    Give it one of `time`, `above` and `below`. Its parts act in the order below, and output at
    its time shows the state after it. A guild's or trait's name stands for all its members.

    Parameters
    ----------
    time : float or array_like, optional
        When it happens, in the model's unit of time. With several times it is repeated.
    above, below : mapping, optional
        One state or derived quantity and a level, in its declared unit. The event happens each
        time that the quantity rises, or falls, through the level. To start beyond the level
        is not to cross it.
    remove : str or sequence of str, optional
        States to set to zero.
    set : mapping, optional
        New values of states or parameters, in their declared units.
    scale : mapping, optional
        Factors by which to multiply states or parameters.
    add : mapping, optional
        Amounts to add to states or parameters, in their declared units. They may be negative.
    stop : bool, default False
        Whether the run ends there.

    Examples
    --------
    >>> stocking = sw.Event(50, add={"C": 2})
    >>> run = sw.simulate(sw.models.HallStaticChain(), [0, 49, 50], {"C": 0}, events=[stocking])
    >>> run["C"]
    array([0., 0., 2.])
    >>> bloom = sw.Event(above={"x": 5}, stop=True)
    >>> round(sw.simulate(sw.models.AndersenHerbivore(N_T=50), 100, events=bloom).final["x"], 6)
    5.0
    """

    time: ArrayLike | None = None
    _: KW_ONLY
    above: Mapping[str, float] = field(default_factory=dict)
    below: Mapping[str, float] = field(default_factory=dict)
    remove: str | Sequence[str] = ()
    set: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)
    stop: bool = False

    def __post_init__(self) -> None:
        if self.time is not None:
            times = increasing_times(self.time, "The times of an event").tolist()
            object.__setattr__(self, "time", tuple(times) if np.ndim(self.time) else times[0])
        names = (self.remove,) if isinstance(self.remove, str) else self.remove
        if not isinstance(names, list | tuple | set | frozenset):
            raise BadTypeError(f'remove takes names, as in remove="C", not {self.remove!r}.')
        object.__setattr__(self, "remove", tuple(map(canonical, names)))
        for part in ("above", "below", *_ACTIONS):
            given = getattr(self, part)
            if not hasattr(given, "keys"):
                raise BadTypeError(
                    f'{part} takes names and numbers, as in {part}={{"C": 2}}, not {given!r}.'
                )
            object.__setattr__(self, part, FrozenMap(canonical_keys(given)))
        if not isinstance(self.stop, bool | np.bool_):
            raise BadTypeError(f"stop must be True or False, not {self.stop!r}.")
        if (self.time is not None) + len(self.above) + len(self.below) != 1:
            raise BadValueError(
                'An event needs one cause: a time, or one level, as in above={"N": 80} or '
                'below={"N": 1}. For several causes, make an event for each.'
            )
        if not (self.remove or self.set or self.scale or self.add or self.stop):
            raise BadValueError("This event does nothing. Give it remove, set, scale, add or stop.")


Events: TypeAlias = Event | Iterable[Event | Mapping[str, Any]]


class Change(NamedTuple):
    """One part of an event, which acts on the state or parameter at a position."""

    action: Action
    position: int
    amount: float
    of_parameter: bool


class Trigger(NamedTuple):
    """An event at a density."""

    # The position of a state or derived quantity, and a level in its declared unit.
    quantity: int
    level: float
    rising: bool
    changes: list[Change]
    stop: bool
    # Its position among the events as they were given.
    event: int


def parse_events(
    events: Events | None, system: System, times: Floats
) -> tuple[dict[float, list[Change]], tuple[Trigger, ...], tuple[tuple[float, ...], ...], float]:
    """Return a `Problem`'s ``changes``, ``triggers``, ``event_times`` and ``stop_time``."""
    if events is None:
        return {}, (), (), math.inf
    several = isinstance(events, list | tuple) or hasattr(events, "__next__")
    given: Any = events if several else [events]
    changes: dict[float, list[Change]] = {}
    triggers, event_times, stop_time = [], [], math.inf
    for number, event in enumerate(map(_as_event, given)):
        parts = _parts(event, system)
        when = [] if event.time is None else np.atleast_1d(event.time).tolist()
        if when and when[0] < times[0]:
            raise BadValueError(
                f"An event at t={when[0]:g} comes before the run starts, at t={times[0]:g}. "
                "A run starts at its first output time."
            )
        event_times.append(tuple(time for time in when if time <= times[-1]))
        for time in event_times[-1]:
            changes.setdefault(time, []).extend(parts)
            stop_time = min(stop_time, time if event.stop else math.inf)
        for name, level in {**event.above, **event.below}.items():
            quantity, level = system.quantity_index(name), check_number(name, level, _LEVEL)
            triggers.append(Trigger(quantity, level, bool(event.above), parts, event.stop, number))
    return dict(sorted(changes.items())), tuple(triggers), tuple(event_times), stop_time


def _as_event(event: object) -> Event:
    if isinstance(event, Event):
        return event
    if isinstance(event, Mapping) and event.keys() <= {each.name for each in fields(Event)}:
        return Event(**event)
    raise BadTypeError(
        f'events takes a list such as [sw.Event(50, add={{"C": 2}})], not {event!r}.'
    )


def _parts(event: Event, system: System) -> list[Change]:
    wanted: list[tuple[Action, str, float]] = [("set", name, 0.0) for name in event.remove]
    for action in _ACTIONS:
        wanted += [(action, name, amount) for name, amount in getattr(event, action).items()]
    parts = []
    for n, (action, name, amount) in enumerate(wanted):
        removal = n < len(event.remove)
        allowed = [*system.states, *(() if removal else system.parameters)]
        members = [each for each in system.elements.get(name, (name,)) if each in allowed]
        if not members:
            raise UnknownNameError(
                f"An event names {name!r}, which is not a state{'' if removal else ' or parameter'}"
                f" of {system.name}. {suggest(name, allowed)}"
            )
        declared: Any = {"add": _AMOUNT, "scale": _FACTOR}.get(action, system.declaration(name))
        number = check_number(name, amount, declared)
        for member in members:
            if member in system.states:
                parts.append(Change(action, system.quantity_index(member), number, False))
            else:
                parts.append(Change(action, system.parameter_indices(member)[0], number, True))
    return parts


def apply(changes: Sequence[Change], system: System, z: Floats, values: list[Any]) -> None:
    """Change coordinates and parameters in place. What is pushed out of its bounds becomes NaN."""
    for action, i, amount, of_parameter in changes:
        if of_parameter:
            bounds = range_of(list(system.parameters.values())[i])
            values[i] = _within(changed(action, values[i], amount), *bounds)[()]
        elif logged_states(system)[i]:
            with np.errstate(all="ignore"):
                z[i] = np.maximum(_changed_logarithm(action, z[i], amount), ABSENT)
        else:
            bounds = system.state_bounds[i]
            z[i] = _within(changed(action, np.clip(z[i], *bounds), amount), *bounds)


def changed(action: Action, old: float | Floats, amount: float) -> float | Floats:
    """Return a value after a change."""
    return {"set": amount, "scale": old * amount, "add": old + amount}[action]


def _within(value: float | Floats, low: float, high: float) -> Floats:
    return np.where((low <= value) & (value <= high), value, np.nan)


def _changed_logarithm(action: Action, z: Floats, amount: float) -> ArrayLike:
    """Stay in logarithms, since the density itself may be too small to hold."""
    if action == "set":
        return float(np.log(amount))
    if action == "scale":
        return z + float(np.log(amount))
    if amount >= 0:
        return np.logaddexp(z, float(np.log(amount)))
    return np.where(is_absent(z), np.nan, z + np.log1p(-np.exp(np.log(-amount) - z)))
