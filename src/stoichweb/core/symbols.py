"""The symbols that stand in ``v`` while equations are recorded, and their swap for plain ones."""

from __future__ import annotations

import functools
import inspect
import itertools
import operator
import sys
import traceback
from collections.abc import Callable, Mapping
from numbers import Number
from typing import TypeAlias

import sympy

from stoichweb.core.errors import ModelError
from stoichweb.core.limits import MAX_DEPTH, MAX_PARTS, minima_budget, too_intricate

NO_BRANCHING = (
    "The equations are written once, for all values, so Python's min, max and if can't look at "
    "a state or parameter. Write sw.limiting(label, a=..., b=...), sympy.Min, sympy.Max or "
    "sympy.Piecewise; for a choice of form, declare a sw.Option."
)


class Traced(sympy.Symbol):  # type: ignore[misc]
    """A symbol that objects to ``if v.x:`` and ``v.x == 0``, which SymPy answers in silence."""

    def __hash__(self) -> int:
        minima_budget.report()
        return int(super().__hash__())

    def __bool__(self) -> bool:
        _refuse_outside_sympy()
        return True

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Number):
            _refuse_outside_sympy()
        return super().__eq__(other)  # type: ignore[no-any-return]

    def __ne__(self, other: object) -> bool:
        if isinstance(other, Number):
            _refuse_outside_sympy()
        return super().__ne__(other)  # type: ignore[no-any-return]


def _refuse_outside_sympy() -> None:
    caller, _ = next(itertools.islice(traceback.walk_stack(inspect.currentframe()), 2, None))
    package = caller.f_globals.get("__name__", "").partition(".")[0]
    if package != "sympy" and package not in sys.stdlib_module_names:
        raise ModelError(NO_BRANCHING)


def _operator(combine: Callable[[Operand, Operand], object]) -> Callable[..., object]:
    def method(self: Deferred, other: object) -> object:
        if isinstance(other, Number):
            other = sympy.sympify(other)
        return combine(self, other) if isinstance(other, sympy.Expr | Deferred) else NotImplemented

    return method


def _joined(func: type[sympy.Expr], *operands: Operand) -> Deferred:
    parts = (a.args if isinstance(a, Deferred) and a.func is func else (a,) for a in operands)
    return Deferred(func, tuple(itertools.chain(*parts)))


def _negative(a: Operand) -> Operand:
    if isinstance(a, Deferred) and a.func is sympy.Add:
        return Deferred(sympy.Add, tuple(map(_negative, a.args)))
    return _joined(sympy.Mul, sympy.S.NegativeOne, a)


def _on_values(function: Callable[..., object]) -> Callable[..., object]:
    return lambda self, *others: function(self.value, *others)


class Deferred:
    """An entry of a matrix, or arithmetic on one, that SymPy has not yet evaluated.

    SymPy sorts a sum's terms at each addition, so a matrix product would take cubic time. This
    only lists the terms. For any other use it turns into the expression that it stands for.
    """

    _op_priority = 11.0  # above that of SymPy's expressions, so that they leave arithmetic to us

    def __init__(self, func: Callable[..., sympy.Expr], args: tuple[Operand, ...]) -> None:
        self.func, self.args = func, args

    @functools.cached_property
    def value(self) -> sympy.Expr:
        return self.func(*map(sympy.sympify, self.args))

    def _sympy_(self) -> sympy.Expr:
        return self.value

    def __getattr__(self, name: str) -> object:
        if name.startswith(("_", "is_")):  # or SymPy would take this for one of its own
            raise AttributeError(name)
        return getattr(self.value, name)

    __add__ = __radd__ = _operator(lambda a, b: _joined(sympy.Add, a, b))
    __mul__ = __rmul__ = _operator(lambda a, b: _joined(sympy.Mul, a, b))
    __sub__ = _operator(lambda a, b: _joined(sympy.Add, a, _negative(b)))
    __rsub__ = _operator(lambda a, b: _joined(sympy.Add, b, _negative(a)))
    __truediv__ = _operator(lambda a, b: Deferred(operator.truediv, (a, b)))
    __rtruediv__ = _operator(lambda a, b: Deferred(operator.truediv, (b, a)))
    __pow__ = _operator(lambda a, b: Deferred(sympy.Pow, (a, b)))
    __rpow__ = _operator(lambda a, b: Deferred(sympy.Pow, (b, a)))
    __neg__ = _negative
    __lt__, __le__, __gt__, __ge__, __eq__ = map(  # type: ignore[assignment]
        _on_values, (operator.lt, operator.le, operator.gt, operator.ge, operator.eq)
    )
    __abs__, __bool__, __float__ = _on_values(abs), _on_values(bool), _on_values(float)
    __hash__, __repr__ = _on_values(hash), _on_values(repr)  # type: ignore[assignment]
    __pos__ = _on_values(operator.pos)


class Entry(Deferred):
    """An entry of a matrix. Most never need a `Traced` symbol, which takes time to make."""

    def __init__(self, name: str) -> None:
        super().__init__(lambda: Traced(name, real=True), ())
        self.name = name


Operand: TypeAlias = sympy.Expr | Deferred


def in_plain_symbols(
    equations: Mapping[str, Operand], removed: frozenset[str]
) -> tuple[dict[str, sympy.Expr], bool]:
    """Swap in ordinary symbols, and zero for removed species. Also tell if any was not ours."""
    done: dict[int, sympy.Basic] = {}  # by identity, so that a shared part is rebuilt only once
    extents: dict[int, tuple[int, int]] = {}
    parts, has_strangers = [], False
    for name, equation in equations.items():
        waiting = [equation]
        while waiting:
            part = waiting.pop()
            if id(part) in done:
                continue
            if pending := [arg for arg in part.args if id(arg) not in done]:
                waiting += [part, *pending]
                continue
            parts.append(part)  # kept alive, or another could take its identity
            depths, sizes = zip((0, 1), *(extents[id(arg)] for arg in part.args), strict=True)
            depth, size = extents[id(part)] = 1 + max(depths), sum(sizes)
            if depth > MAX_DEPTH or size > MAX_PARTS:
                raise too_intricate(f"The equation of {name}")
            if isinstance(part, Traced | Entry):
                done[id(part)] = sympy.S.Zero if part.name in removed else sympy.Symbol(part.name)
            else:
                has_strangers |= isinstance(part, sympy.Symbol)
                done[id(part)] = _rebuilt(part, [done[id(a)] for a in part.args], bool(removed))
    return {name: done[id(each)] for name, each in equations.items()}, has_strangers


def _rebuilt(part: Operand, args: list[sympy.Basic], has_zeros: bool) -> sympy.Basic:
    if isinstance(part, sympy.Abs):  # every symbol is real
        return sympy.Max(args[0], -args[0])
    if isinstance(part, sympy.Min | sympy.Max | sympy.Function) and not has_zeros:
        return part.func(*args, evaluate=False)  # it has been, and again could take far longer
    if (
        isinstance(part, Deferred)
        and part.func is sympy.Mul
        and (product := _monomial(args)) is not None
    ):
        return product
    whole = part.func(*args) if args else part
    # SymPy keeps 0**n, since n could be negative.
    return sympy.S.Zero if has_zeros and isinstance(whole, sympy.Pow) and whole.base == 0 else whole


def _monomial(factors: list[sympy.Basic]) -> sympy.Expr | None:
    """Write a sign times different symbols as SymPy would, in a fifth of its time."""
    sign = [each for each in factors[:1] if each is sympy.S.NegativeOne]
    symbols = {each.name: each for each in factors if type(each) is sympy.Symbol}
    if len(sign) + len(symbols) < len(factors):
        return None
    return sympy.Mul(*sign, *(symbols[name] for name in sorted(symbols)), evaluate=False)
