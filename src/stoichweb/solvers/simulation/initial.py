"""The forms that ``initial=`` takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.system import System, system_of
from stoichweb.core.values import check_numbers


def initial_values(model: Model, initial: Any) -> dict[str, Floats]:
    """Return each state's initial value, in order: an array, with no axes if all share it."""
    system = system_of(model)
    given: dict[str, Any] = {}
    for name, value in _by_name(system, initial).items():
        for state, each in _spelled_out(system, name, value).items():
            if state in given:
                raise BadValueError(f"initial gives {state} twice. Name each state once.")
            given[state] = each
    return {
        name: check_numbers(f"initial {name}", given.get(name, default), system.states[name])
        for name, default in model.initial.items()
    }


def _by_name(system: System, initial: Any) -> Mapping[str, Any]:
    names = list(system.states)
    if initial is None:
        return {}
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
