"""Building SymPy expressions from a file, with no code run and with a limit on their size."""

import sys
from collections.abc import Callable

import sympy

from stoichweb.core.errors import ModelError, TooLargeError

# A few lines of nested definitions can stand for billions of operations.
MAX_OPERATIONS = 2_000_000
MAX_DEPTH = 150
# SymPy works out whole powers of numbers exactly, however long that takes.
_LARGEST_WHOLE_POWER = 1000


class BoundedBuilder:
    """Applies functions to expressions, and keeps count of how large they would be, spelled out."""

    def __init__(self) -> None:
        self._sizes: dict[sympy.Basic, tuple[int, int]] = {}
        self._work = 0

    def apply(self, function: Callable[..., sympy.Expr], *arguments: sympy.Expr) -> sympy.Expr:
        is_special = isinstance(function, sympy.FunctionClass) and function is not sympy.Piecewise
        if function is sympy.Pow and arguments[1].is_Rational:
            is_special = abs(arguments[1]) > _LARGEST_WHOLE_POWER
        if is_special:
            arguments = tuple(
                sympy.Float(each) if each.is_Rational and abs(each) > _LARGEST_WHOLE_POWER else each
                for each in arguments
            )
        result = function(*arguments)
        self._work += 1
        size, depth = self._size(result)
        if max(size, self._work) > MAX_OPERATIONS or depth > MAX_DEPTH:
            raise TooLargeError(
                f"The equations are past the limit of {MAX_OPERATIONS:,} operations, nested "
                f"{MAX_DEPTH} deep, once their definitions are spelled out."
            )
        return result

    def define(self, symbol: sympy.Symbol, meaning: sympy.Expr) -> None:
        """Count a symbol from now on as what it stands for."""
        self._sizes[symbol] = self._size(meaning)

    def _size(self, expression: sympy.Basic) -> tuple[int, int]:
        if expression not in self._sizes:
            if expression.is_Rational or expression.is_Float:
                parts = (expression.p, expression.q) if expression.is_Rational else (expression,)
                if max(map(abs, parts)) > sys.float_info.max:
                    raise ModelError("The equations hold a number past the range of a float.")
            sizes = [self._size(part) for part in expression.args]
            depth = max((depth for _, depth in sizes), default=0)
            self._sizes[expression] = 1 + sum(size for size, _ in sizes), 1 + depth
        return self._sizes[expression]


def symbol_of(name: str) -> sympy.Symbol:
    """Return a name's symbol. It is real, or SymPy would write |exp(x)| with re(x)."""
    return sympy.Symbol(name, real=True)
