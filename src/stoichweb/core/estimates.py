"""Marking a model's values with where they came from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar, cast

from stoichweb.core.batch import Batch
from stoichweb.core.errors import UnknownNameError, suggest
from stoichweb.core.layout import Layout
from stoichweb.core.model import Model
from stoichweb.core.names import canonical_keys
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.sampling import lay_out, with_starts
from stoichweb.core.settings import model_with, settings_of
from stoichweb.core.system import system_of
from stoichweb.core.values import check_number

_Model = TypeVar("_Model", bound=Model)


def with_estimates(
    model: _Model, parameters: Mapping[str, float], initial: Mapping[str, float], source: str
) -> _Model:
    """Return a model with some values changed and credited to a source, and new default starts.

    The source shows in the table of parameters until the value is changed again.
    """
    system = system_of(model)
    parameters, initial = canonical_keys(parameters), canonical_keys(initial)
    starts = {}
    for name, value in initial.items():
        for state in system.elements.get(name, (name,)):
            if state not in system.states:
                raise UnknownNameError(
                    f"{system.name} has no state {name!r}. {suggest(name, system.states)}"
                )
            starts[state] = check_number(state, value, system.states[state])
    settings = settings_of(model).changed(type(model), parameters)
    marked = {each: source for name in parameters for each in system.elements.get(name, (name,))}
    settings = replace(
        settings, initial={**settings.initial, **starts}, sources={**settings.sources, **marked}
    )
    return cast(_Model, model_with(type(model), settings))


def samples_with_starts(
    model: Model, parameters: Mapping[str, Floats], initial: Mapping[str, Floats]
) -> Batch:
    """Return samples whose members also have default starts of their own. Either may be empty."""
    layout = lay_out(model, parameters, paired=True) if parameters else Layout(model, {}, (), True)
    return Batch(with_starts(layout, canonical_keys(initial)))
