"""The difference of any function between two nearby points, to full precision.

f(a) - f(b) loses its digits as a nears b, and the divided difference (f(a) - f(b)) / (a - b) ends
as 0/0. But that is the mean of f' from b to a, which Gauss-Legendre quadrature gets right just
where the subtraction fails. The graph's rounding bound chooses between the two. Both functions
here are smooth calls to the rest of the graph, with accurate derivatives of any order.

Reference: Kahan & Fateman (1999), Symbolic computation of divided differences, ACM SIGSAM
Bulletin 33(2).
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from stoichweb.core.expressions.calculus import derivatives, magnitude
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    constant,
    substitute,
    variable,
    where,
)
from stoichweb.core.numerics.arrays import Floats

# A formula is used as it stands while its magnitude is less than this many times its value.
_HARMLESS = constant(32)
# Past that, quadrature is used if it is within this share of the magnitude: about a hundred
# rounding errors. So it is never much worse than the formula, even where it hasn't converged.
_AGREEMENT = constant(Fraction(2, 10**14))
# Six points are exact to rounding over a quarter of the distance to a function's nearest pole.
_POINTS = 6
_DISTANCE = variable("distance")


@dataclass(frozen=True)
class Difference:
    """f(..., a, ...) - f(..., b, ...), where ``a`` is ``arguments[index]``."""

    function: Function
    arguments: tuple[Node, ...]
    index: int
    b: Node

    @property
    def a(self) -> Node:
        return self.arguments[self.index]

    def at(self, x: Node) -> Node:
        """Return f(..., x, ...)."""
        before, after = self.arguments[: self.index], self.arguments[self.index + 1 :]
        return folded_call(self.function, *before, x, *after)

    def slope(self) -> Node:
        """Return the difference divided by a - b, which is the derivative where a = b."""
        return call(_slope_function(self._form()), *self.variables)

    def value(self, distance: Node) -> Node:
        """Return the difference, given a - b in a form that has kept its digits."""
        if distance is self.a and self.at(self.b) is ZERO:
            return self.at(self.a)
        return call(_value_function(self._form()), *self.variables, distance)

    @property
    def variables(self) -> list[Node]:
        return [x for x in (*self.arguments, self.b) if x.op != "constant"]

    def _form(self) -> "Difference":
        """Keep only the constants, so that differences of one form share their compiled code."""
        *arguments, b = (
            x if x.op == "constant" else variable(f"argument {i}")
            for i, x in enumerate([*self.arguments, self.b])
        )
        return replace(self, arguments=tuple(arguments), b=b)


def folded_call(function: Function, *args: Node) -> Node:
    """As `call`, but exp(0) is exactly 1 and log(1) is exactly 0."""
    if all(arg.op == "constant" for arg in args) and {ZERO, ONE} & set(args):
        with np.errstate(all="ignore"):
            value = function.on_arrays(*(np.float64(arg.value) for arg in args))
        if value in (0, 1):
            return ONE if value else ZERO
    return call(function, *args)


@functools.lru_cache(maxsize=512)
def _slope_function(form: Difference) -> Function:
    a, b, variables = form.a, form.b, form.variables
    formula = (form.at(a) - form.at(b)) / (a - b)

    def derivative(x: Node) -> Node:
        return substitute(derivatives([form.at(_DISTANCE)], _DISTANCE), {_DISTANCE: x})[0]

    mean = ZERO
    for x, weight in zip(*np.polynomial.legendre.leggauss(_POINTS), strict=True):
        between = b + constant(Fraction(1 + x) / 2) * (a - b)
        mean += constant(Fraction(weight) / 2) * derivative(between)

    def on_paper(args: Sequence[Node]) -> Node:
        here, there, limit, quotient = _filled([a, b, derivative(b), formula], variables, args)
        return limit if here is there else quotient

    if form.at(b) is ZERO:  # nothing cancels, so only a = b needs care
        cases = _Cases(variables, compare("<", ZERO, abs(a - b)), formula, derivative(a))
    else:  # the slope hardly depends on rounding in a and b, so only that of f counts
        size = (abs(form.at(a)) + abs(form.at(b))) / abs(a - b)
        cases = _by_rounding(variables, formula, mean, size)
    function = cases.function(lambda x: _slope_derivative(variables, formula, mean, x), on_paper)
    return replace(function, nesting=form.function.nesting + 1)


def _slope_derivative(variables: list[Node], formula: Node, mean: Node, x: Node) -> Function:
    formula, mean = derivatives([formula, mean], x)
    cases = _by_rounding(variables, formula, mean, magnitude(formula))
    return cases.function(lambda y: _slope_derivative(variables, formula, mean, y))


def _by_rounding(variables: list[Node], formula: Node, mean: Node, size: Node) -> "_Cases":
    disagree = compare("<", _AGREEMENT * size, abs(mean - formula))
    return _Cases(variables, _is_accurate(formula, size), formula, where(disagree, formula, mean))


def _is_accurate(formula: Node, size: Node) -> Node:
    return compare("<", size, _HARMLESS * abs(formula))


@functools.lru_cache(maxsize=512)
def _value_function(form: Difference) -> Function:
    formula, product = form.at(form.a) - form.at(form.b), _DISTANCE * form.slope()
    variables = [*form.variables, _DISTANCE]
    cases = _Cases(variables, _is_accurate(formula, magnitude(formula)), formula, product)
    return replace(cases.piecewise(), factored=lambda args: _filled([product], variables, args)[0])


def _filled(nodes: Sequence[Node], variables: Sequence[Node], args: Sequence[Node]) -> list[Node]:
    return substitute(nodes, dict(zip(variables, args, strict=True)))


@dataclass(frozen=True)
class _Cases:
    """One smooth function in two forms. The careful one is computed only where it is needed."""

    variables: list[Node]
    plain_will_do: Node
    plain: Node
    careful: Node

    def function(
        self,
        derivative: Callable[[Node], Function],
        on_paper: Callable[[Sequence[Node]], Node] | None = None,
    ) -> Function:
        """Return it as a function, given a way to make its derivative by each variable."""
        derivative = functools.cache(derivative)
        whole = where(self.plain_will_do, self.plain, self.careful)
        return Function(
            self._on_arrays,
            self._on_floats,
            lambda node: [call(derivative(x), *node.args) for x in self.variables],
            body=lambda args: _filled([whole], self.variables, args)[0],
            on_paper=on_paper or (lambda args: _filled([self.plain], self.variables, args)[0]),
        )

    def piecewise(self) -> Function:
        """As `function`, with derivatives that take the same case as the value does."""

        def derivative(x: Node) -> Function:
            plain, careful = derivatives([self.plain, self.careful], x)
            return replace(self, plain=plain, careful=careful).piecewise()

        return self.function(derivative)

    def _on_arrays(self, *given: Floats | float) -> Floats:
        args = [np.asarray(x) for x in given]
        with np.errstate(all="ignore"):
            will_do, value = self._plain_on_arrays(*args)
            if will_do.all():
                return value  # type: ignore[no-any-return]
            if not will_do.any():
                return self._careful_on_arrays(*args)[0]  # type: ignore[no-any-return]
            shape = np.broadcast(*args).shape
            found, rest = np.array(np.broadcast_to(value, shape)), np.broadcast_to(~will_do, shape)
            some = [np.broadcast_to(x, shape)[rest] if x.ndim else x for x in args]
            found[rest] = self._careful_on_arrays(*some)[0]
        return found

    def _on_floats(self, *args: float) -> float:
        try:
            will_do, value = self._plain_on_floats(*args)
            return float(value if will_do else self._careful_on_floats(*args)[0])
        except ZeroDivisionError:
            return float(self._on_arrays(*np.array(args)))

    @functools.cached_property
    def _plain_on_arrays(self) -> Compiled:
        return compile_nodes(self.variables, [self.plain_will_do, self.plain])

    @functools.cached_property
    def _careful_on_arrays(self) -> Compiled:
        return compile_nodes(self.variables, [self.careful])

    @functools.cached_property
    def _plain_on_floats(self) -> Compiled:
        return compile_nodes(self.variables, [self.plain_will_do, self.plain], floats=True)

    @functools.cached_property
    def _careful_on_floats(self) -> Compiled:
        return compile_nodes(self.variables, [self.careful], floats=True)
