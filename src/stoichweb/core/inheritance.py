"""Reading the declarations out of a model's class and its bases."""

import dataclasses
import warnings
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from stoichweb.core.declarations import (
    DECLARES,
    Declaration,
    Derived,
    Option,
    Parameter,
    Pool,
    Species,
    axes_of,
)
from stoichweb.core.errors import MISSPELT, ModelError, StoichwebWarning, nearest
from stoichweb.core.guilds import is_sequence
from stoichweb.core.structure import TIME

if TYPE_CHECKING:
    from stoichweb.core.model import Model

# Members that `Model` gains are not added here: a user's model may already declare the name,
# and then hides the member. So the library never calls those members on a user's model.
RESERVED = frozenset(
    {TIME, "has", "citation", "grid", "initial", "jacobian", "options", "parameters", "preset"}
    | {"presets", "rates", "replace", "samples", "state_names", "time_unit", "without"}
)


@dataclasses.dataclass(frozen=True)
class Setting:
    """Makes ``model.S`` the value of a parameter, and ``Class.S`` its declaration."""

    name: str
    declaration: Parameter | Option

    def __get__(self, model: "Model | None", owner: type) -> object:
        if model is None:
            return self.declaration
        if isinstance(self.declaration, Option):
            return model.options[self.name]
        if "_values" not in vars(model):
            raise ModelError(f"In the equations, write v.{self.name}, not self.{self.name}.")
        return model.parameters[self.name]


def collect_declarations(cls: type) -> dict[str, Declaration]:
    """Gather what a class and its bases declare, letting each class amend those before it."""
    found: dict[str, Declaration] = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            member = member.declaration if isinstance(member, Setting) else member
            declared = getattr(member, DECLARES, member)
            inherited = found.get(name)
            if isinstance(declared, Declaration):
                if name.startswith("_") or name in RESERVED:
                    raise ModelError(
                        f"{cls.__name__} declares {name!r}, a name that models need for "
                        "themselves. Choose another, with no leading underscore."
                    )
                found[name] = declared
            elif inherited is None and base is cls and callable(member):
                _warn_of_misspelling(cls, name, found)
            elif inherited is None or (isinstance(inherited, Derived) and callable(member)):
                continue
            elif member is None:
                del found[name]
            elif isinstance(inherited, Parameter | Option) and (
                isinstance(member, Real | str) or is_sequence(member)
            ):
                if axes_of(inherited) == 2 and isinstance(member, Real):
                    member = np.full(np.shape(inherited.default), member)
                found[name] = dataclasses.replace(inherited, default=member)
            else:
                kind = "state" if isinstance(inherited, Species | Pool) else "declaration"
                raise ModelError(
                    f"{cls.__name__}.{name} hides an inherited {kind}. Declare it anew, "
                    "set it to None to drop it, or choose another name."
                )
    return found


def _warn_of_misspelling(cls: type, name: str, found: dict[str, Declaration]) -> None:
    """A method that nearly overrides a term would leave the old term in use, in silence."""
    if name.startswith("_") or any(hasattr(base, name) for base in cls.__bases__):
        return
    terms = [term for term, each in found.items() if isinstance(each, Derived)]
    meant = nearest(name, terms, MISSPELT)
    if meant and meant not in vars(cls):
        warnings.warn(
            f"{cls.__name__}.{name} overrides nothing. Did you mean {meant}? "
            "If it is a helper, begin its name with an underscore.",
            StoichwebWarning,
            stacklevel=4,
        )
