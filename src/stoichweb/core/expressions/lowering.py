"""Translating SymPy expressions into graph nodes."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import sympy

from stoichweb.core.errors import ModelError
from stoichweb.core.expressions.graph import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Function,
    Node,
    call,
    compare,
    constant,
    minimum,
    total,
    where,
)
from stoichweb.core.numerics.arrays import Floats

# A symbol may be given by its name, which saves making 10,000 of them for a large web.
Known = dict[sympy.Basic | str, Node]

# A whole power up to this is multiplied out, and so counts as a polynomial.
MAX_DEGREE = 64

LOG = Function(np.log, math.log, lambda f: [ONE / f.args[0]], name="log")
_SQRT = Function(np.sqrt, math.sqrt, lambda f: [ONE / (f + f)], sign=1, steep=True, name="sqrt")
EXP = Function(np.exp, math.exp, lambda f: [f], sign=1, name="exp")
# x**a log(x), with its limit of 0 at x = 0.
POWER: Function = Function(
    np.power,
    math.pow,
    lambda f: [
        f.args[1] * call(POWER, f.args[0], f.args[1] - ONE),
        where(compare("==", f, ZERO), ZERO, f * call(LOG, f.args[0])),
    ],
    steep=True,
    name="Pow",
)
_COMMON = {
    "exp": EXP,
    "log": LOG,
    "log1p": Function(np.log1p, math.log1p, lambda f: [ONE / (ONE + f.args[0])], name="log1p"),
    "expm1": Function(np.expm1, math.expm1, lambda f: [call(EXP, f.args[0])], name="expm1"),
}
# These have the same name in SymPy and math, and so are quick on floats and can be compiled.
_IN_NUMPY = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_IN_NUMPY |= {f"a{name}": f"arc{name}" for name in _IN_NUMPY}
_ONLY_IN_MATH = ("erf", "erfc", "gamma")


def lower(expression: sympy.Expr, known: Known) -> Node:
    """Return the node of an expression. ``known`` holds its symbols, and keeps every part."""
    node = known.get(expression)
    if node is None:
        node = known[expression] = _translate(expression, known)
    return node


def _translate(expression: sympy.Expr, known: Known) -> Node:
    if expression.is_Symbol:
        return known[expression.name]
    if expression.is_Add:
        return _sum(expression.args, known)
    if expression.is_Mul:
        return _product(expression.args, known)
    if expression in (sympy.oo, -sympy.oo):
        return INFINITY if expression > 0 else -INFINITY
    if expression.is_Rational:
        return constant(Fraction(int(expression.p), int(expression.q)))
    if expression.is_Float or expression.is_NumberSymbol:
        return constant(Fraction(repr(float(expression))))  # 0.1 means a tenth
    if expression.is_Pow:
        return _power(lower(expression.base, known), lower(expression.exp, known))
    if isinstance(expression, sympy.Heaviside | sympy.sign):
        x = lower(expression.args[0], known)
        below = -ONE if isinstance(expression, sympy.sign) else ZERO
        at_zero = lower(expression.func(0, *expression.args[1:]), known)
        return where(compare("<", x, ZERO), below, where(compare("<", ZERO, x), ONE, at_zero))
    if isinstance(expression, sympy.Piecewise):
        node = UNDEFINED  # where no condition holds
        for value, condition in reversed(expression.args):
            node = _choose(condition, lower(value, known), node, known)
        return node
    if isinstance(expression, sympy.Min):
        return functools.reduce(minimum, (lower(arg, known) for arg in expression.args))
    if isinstance(expression, sympy.log) and sympy.S.One in sympy.Add.make_args(expression.args[0]):
        return call(_COMMON["log1p"], lower(expression.args[0] - 1, known))
    if isinstance(expression, sympy.Function):
        function = _COMMON.get(type(expression).__name__)
        function = function or _from_sympy(expression.func, len(expression.args))
        return call(function, *(lower(arg, known) for arg in expression.args))
    raise _unsupported(expression)


def _sum(terms: Sequence[sympy.Expr], known: Known) -> Node:
    """Add up, with a exp(u) - a as a expm1(u), which keeps its digits at no cost."""
    added, subtracted, left = [], [], dict.fromkeys(terms)
    for term in terms:
        factors = sympy.Mul.make_args(term)
        for power in [factor for factor in factors if type(factor) is sympy.exp]:
            a = sympy.Mul(*(factor for factor in factors if factor is not power))
            if term in left and -a in left:
                added.append(lower(a, known) * call(_COMMON["expm1"], lower(power.exp, known)))
                del left[term], left[-a]
    for term in left:
        if term.is_Mul and term.args[0] is sympy.S.NegativeOne:
            subtracted.append(_product(term.args[1:], known))
        else:
            added.append(lower(term, known))
    return total(added) - total(subtracted)


def _product(factors: Sequence[sympy.Expr], known: Known) -> Node:
    above, below = [], []
    for factor in factors:
        if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
            below.append(_power(lower(factor.base, known), constant(-int(factor.exp))))
        else:
            above.append(lower(factor, known))
    product = functools.reduce(operator.mul, above or [ONE])
    return product / functools.reduce(operator.mul, below) if below else product


def _power(base: Node, exponent: Node) -> Node:
    if exponent.op == "constant":
        if exponent.value.denominator == 1 and abs(exponent.value) <= MAX_DEGREE:
            return base ** int(exponent.value)
        if abs(2 * exponent.value) == 1:
            return call(_SQRT, base) ** int(2 * exponent.value)
    return call(POWER, base, exponent)


def _choose(condition: sympy.Basic, then: Node, otherwise: Node, known: Known) -> Node:
    if condition in (sympy.true, sympy.false):
        return then if condition else otherwise
    if isinstance(condition, sympy.And):
        for part in condition.args:
            then = _choose(part, then, otherwise, known)
        return then
    if isinstance(condition, sympy.Or):
        for part in condition.args:
            otherwise = _choose(part, then, otherwise, known)
        return otherwise
    if not condition.is_Relational:
        raise _unsupported(condition)
    a, b = (lower(side, known) for side in condition.args)
    if condition.rel_op == "!=":
        return where(compare("==", a, b), otherwise, then)
    if ">" in condition.rel_op:
        a, b = b, a
    return where(compare(condition.rel_op.replace(">", "<"), a, b), then, otherwise)


@functools.cache
def _from_sympy(function: sympy.FunctionClass, arity: int) -> Function:
    """Let SymPy supply the values and derivatives of any of its other functions."""
    dummies = [sympy.Dummy(real=True) for _ in range(arity)]
    applied = function(*dummies)
    name = function.__name__
    in_sympy = function is getattr(sympy, name, None)
    on_floats = getattr(math, name) if in_sympy and name in (*_IN_NUMPY, *_ONLY_IN_MATH) else None
    on_arrays = getattr(np, _IN_NUMPY[name]) if on_floats and name in _IN_NUMPY else None

    @functools.cache
    def slopes() -> list[sympy.Expr]:
        if function in (sympy.floor, sympy.ceiling):
            return [sympy.S.Zero]
        if function is sympy.Mod:
            return [sympy.S.One, -sympy.floor(dummies[0] / dummies[1])]
        return [applied.diff(dummy) for dummy in dummies]

    def partials(node: Node) -> list[Node]:
        known: Known = dict(zip(dummies, node.args, strict=True))
        # SymPy has no derivative by the order of a Bessel function, which is seldom asked for.
        return [UNDEFINED if s.has(sympy.Derivative) else lower(s, known) for s in slopes()]

    return Function(on_arrays or _from_scipy(applied), on_floats, partials, name=name)


def _from_scipy(applied: sympy.Function) -> Callable[..., Floats]:
    try:
        on_arrays: Callable[..., Floats] = sympy.lambdify(applied.args, applied, ["scipy", "numpy"])
        with np.errstate(all="ignore"):
            sample = on_arrays(*[np.array([0.5, 0.5])] * len(applied.args))
    except (NameError, NotImplementedError, TypeError, ValueError) as error:
        raise _unsupported(applied.func) from error

    def real_part(*args: Floats) -> Floats:
        value = on_arrays(*args)
        return np.where(value.imag == 0, value.real, np.nan)[()]

    return real_part if np.iscomplexobj(sample) else on_arrays


def _unsupported(part: object) -> ModelError:
    return ModelError(
        f"The equations hold {part}, which has no numeric form here. Write it with arithmetic, "
        "sw.limiting, and SymPy's elementary functions."
    )
