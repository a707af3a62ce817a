"""Names, descriptions and units as text that Matplotlib can set."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from stoichweb.core.model import Model
from stoichweb.core.system import system_of

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|"
    "chi|psi|omega|Gamma|Delta|Theta|Lambda|Pi|Sigma|Phi|Psi|Omega"
)
_SYMBOL = re.compile(rf"(?:({_GREEK})|([A-Za-z]|[A-Z]{{2}}))(?:_([A-Za-z0-9]+)|([0-9]+))?")
# An axis label longer than the first has its unit on a new line, and no line passes the second.
_SHORT, _LONG = 28, 44


def plain(text: str) -> str:
    """Return a user's text so that it is set as it stands, and not as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def symbol(name: str) -> str:
    """Set a name such as "q_P", "G1" or "delta_H" as a paper would. Words stay as they are."""
    match = _SYMBOL.fullmatch(name)
    if not match:
        return plain(name)
    greek, letters, subscript, number = match.groups()
    below = subscript or number
    return "$" + (letters or f"\\{greek}") + (rf"_\mathrm{{{below}}}" if below else "") + "$"


@dataclass(frozen=True)
class Label:
    """What a line or an axis shows. Each part is ready for Matplotlib."""

    symbol: str
    description: str = ""
    unit: str = ""

    @classmethod
    def of(cls, model: Model, name: str) -> "Label":
        """Describe a state, derived quantity or parameter."""
        declared = system_of(model).declaration(name)
        unit = "" if declared.unit == "1" else declared.unit
        return cls(symbol(name), plain(declared.description), plain(unit))

    @property
    def short(self) -> str:
        if self.description.lower() in ("", self.symbol.lower()):
            return self.description or self.symbol
        return f"{self.description}, {self.symbol}"

    @property
    def full(self) -> str:
        return f"{self.short} ({self.unit})" if self.unit else self.short

    @property
    def for_axis(self) -> str:
        if len(self.description) + len(self.unit) <= _SHORT or not self.unit:
            return self.full
        lines = textwrap.fill(self.description, _LONG, break_long_words=False)
        return f"{Label(self.symbol, lines).short}\n({self.unit})"


def axis_label(model: Model, name: str) -> str:
    """Return the description, symbol and unit of a state, derived quantity or parameter."""
    return Label.of(model, name).for_axis


def regime_label(model: Model, regime: str) -> str:
    """Set the species in a label such as "A_E+G1 (G1: carbon)" as symbols."""
    species = system_of(model).species
    return re.sub(r"\w+", lambda m: symbol(m[0]) if m[0] in species else m[0], plain(regime))


def shared_axis(labels: Sequence[Label]) -> tuple[str, list[str]]:
    """Return the label of an axis that several lines share, and each line's legend entry."""
    if len(labels) == 1:
        return labels[0].for_axis, [labels[0].short]
    symbols = [each.symbol for each in labels]
    listing = ", ".join(symbols if len(symbols) < 6 else [*symbols[:2], "…", symbols[-1]])
    if len({each.unit for each in labels}) > 1:
        return listing, [each.full for each in labels]
    return Label(listing, unit=labels[0].unit).full, [each.short for each in labels]
