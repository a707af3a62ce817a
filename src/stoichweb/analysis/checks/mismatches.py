"""A term that has the wrong unit, and how to say so."""

from typing import NamedTuple

import sympy

from stoichweb.core.display.printing import TextPrinter
from stoichweb.core.system import System
from stoichweb.core.units.unit import Unit

# No label can hold this mark, so a word that begins with it is an unknown unit.
UNKNOWN = "?"
_LONGEST_TERM = 120


class Mismatch(NamedTuple):
    """A term in one equation, its unit, and why another was expected."""

    equation: str
    term: sympy.Expr
    unit: Unit
    expected: Unit
    role: str
    # The term that it was held against, if it was.
    beside: sympy.Expr | None

    def sentence(self, system: System) -> str:
        role = self.role
        if self.beside is not None:
            role = f"{role} {_shown(system, self.beside)}, which is in"
        text = f"{_shown(system, self.term)} is in {self.unit}, but {role} {self.expected}."
        ratio = self.unit / self.expected
        if not ratio.dimensions:
            text += f" They differ by a factor of {max(ratio.size, 1 / ratio.size):,.6g}."
        return f"{self._place(system)}, {text.replace(UNKNOWN, 'the unit of ')}"

    def assumption(self, system: System) -> str:
        """Say what unit the term's number is given, for the term to be right."""
        return (
            f"{self._place(system)}, the number in {_shown(system, self.term)} is taken to be in "
            f"{self.expected / self.unit}. To have it checked, declare it as a parameter."
        )

    def _place(self, system: System) -> str:
        return f"In {'the rate of ' * (self.equation in system.states)}{self.equation}"


def _shown(system: System, term: sympy.Expr) -> str:
    text: str = TextPrinter(system).doprint(-term if term.as_coeff_Mul()[0] < 0 else term)
    return text if len(text) <= _LONGEST_TERM else f"{text[:_LONGEST_TERM]}..."
