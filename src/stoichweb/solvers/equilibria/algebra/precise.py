"""Solving a formula with many digits, for a member at which floats lose too many.

Elimination can crowd well-separated equilibria together in the one unknown that it leaves, so
that a polynomial of degree ten has no correct digit in its roots.
"""

import decimal
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np

from stoichweb.core.expressions.codegen import evaluate
from stoichweb.core.expressions.graph import Node, in_order
from stoichweb.core.numerics.arrays import Floats
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.solvers.equilibria.algebra.formulas import RootFormula
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial, exponent, variables_of

_CONTEXT = decimal.Context(prec=300, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
# A sum that has cancelled to this share of its terms is zero. It leaves 150 digits to lose.
_NOTHING = Decimal("1e-150")
_CONVERGED = Decimal("1e-285")
# Two roots this close, real or not, may be one double root at parameters that were rounded.
_TOUCHING = Decimal("1e-7")
_ZERO = Decimal(0)
COPIES = 4

_Coefficients = Sequence[Decimal]  # lowest power first


def precise_roots(
    formula: RootFormula, parameters: Mapping[Node, float], positive: Sequence[bool]
) -> list[list[float]]:
    """Return the states at each real root, but none at which a ``positive`` state is not.

    If a coefficient is not finite, there is one root, whose states are NaN.
    """
    with decimal.localcontext(_CONTEXT):
        numbers = _evaluated(formula.arithmetic, parameters)
        if not all(numbers[node].is_finite() for node in formula.coefficients):
            return [[math.nan] * len(positive)]
        partial: list[dict[int, Decimal]] = [{}]
        for unknown, polynomial in formula.chain.steps:
            parts = polynomial.in_powers_of(unknown)
            partial = [
                {**known, unknown: root}
                for known in partial
                for root in _roots([_at(p, known, numbers) for p in parts], positive[unknown])
            ]
    return [[float(known.get(i, 0)) for i in range(len(positive))] for known in partial]


def are_nonzero(nodes: Collection[Node], parameters: Mapping[Node, float]) -> bool:
    """Say whether no node is zero, nor would be after a rounding error in the parameters."""
    steps = in_order(nodes)
    with decimal.localcontext(_CONTEXT):
        own, *others = (
            _evaluated(steps, dict(zip(parameters, values, strict=True)))
            for values in rounded_copies(list(parameters.values())).T
        )
        return all(abs(own[n]) > abs(other[n] - own[n]) for n in nodes for other in others)


def rounded_copies(values: Sequence[float]) -> Floats:
    """Return a row for each value: itself, then three that differ by about a rounding error."""
    noise = np.random.default_rng(0).uniform(-1, 1, (len(values), COPIES))
    noise[:, 0] = 0
    return np.asarray(np.reshape(values, (-1, 1)) * (1 + 0.25 * NEGLIGIBLE * noise))


def _evaluated(steps: Iterable[Node], parameters: Mapping[Node, float]) -> dict[Node, Decimal]:
    """Follow the arithmetic. Any other function of the parameters is as good as a parameter."""
    floats = dict(parameters)
    numbers: dict[Node, Decimal] = {}
    for node in steps:
        a = [numbers[arg] for arg in node.args]
        match node.op:
            case "mul":
                numbers[node] = a[0] * a[1]
            case "add":
                numbers[node] = _sum(a)
            case "sub":
                numbers[node] = _sum([a[0], -a[1]])
            case "div":
                numbers[node] = a[0] / a[1]
            case "neg":
                numbers[node] = -a[0]
            case "constant":
                numbers[node] = Decimal(node.value.numerator) / node.value.denominator
            case _:
                numbers[node] = Decimal(repr(float(evaluate(node, floats))))
    return numbers


def _sum(terms: Sequence[Decimal]) -> Decimal:
    total = sum(terms, _ZERO)
    return _ZERO if abs(total) < _NOTHING * max(map(abs, terms), default=_ZERO) else total


def _at(
    polynomial: Polynomial, known: Mapping[int, Decimal], numbers: Mapping[Node, Decimal]
) -> Decimal:
    terms = []
    for term, coefficient in polynomial.terms.items():
        product = numbers[polynomial.field.node(coefficient)]
        for variable in variables_of(term):
            product *= known[variable] ** exponent(term, variable)
        terms.append(product)
    return _sum(terms)


def _roots(c: _Coefficients, positive: bool) -> Iterator[Decimal]:
    if not c[-1]:
        return  # where the highest coefficient is zero, another formula applies
    yield from _positive_roots(c, touching=True)
    if not positive:
        mirrored = [-each if power % 2 else each for power, each in enumerate(c)]
        yield from (-root for root in _positive_roots(mirrored, touching=True))
        if not c[0]:
            yield _ZERO


def _positive_roots(c: _Coefficients, *, touching: bool = False) -> list[Decimal]:
    """Find the roots in order: there is at most one between two turning points."""
    while not c[0]:
        c = c[1:]
    signs = [each > 0 for each in c if each]
    changes = sum(a != b for a, b in pairwise(signs))  # bounds the number of roots (Descartes)
    if not changes:
        return []
    if len(c) == 2:
        return [-c[0] / c[1]]
    slope = _derivative(c)
    turns = _positive_roots(slope) if changes > 1 else []
    largest = max(map(abs, c))
    ends = [abs(c[0]) / (4 * largest), *turns, 4 * largest / abs(c[-1])]  # past Cauchy's bounds
    heights = [c[0], *(_sum(_terms(c, x)) for x in turns), c[-1]]
    roots = [
        _root_between(c, slope, low, high, before < 0)
        for (low, high), (before, after) in zip(pairwise(ends), pairwise(heights), strict=True)
        if before * after < 0
    ]
    for x, height in zip(turns, heights[1:], strict=False):
        reach = abs(_value(_derivative(slope), x)) * (_TOUCHING * x) ** 2 / 2 if touching else 0
        if abs(height) <= reach:
            roots.append(x)
    return sorted(roots)


def _root_between(
    c: _Coefficients, slope: _Coefficients, low: Decimal, high: Decimal, rising: bool
) -> Decimal:
    """Newton's method, with bisection wherever it is slow or leaves the interval."""
    x = _middle(low, high)
    last_step = high - low
    while last_step > _CONVERGED * x:
        value, gradient = _value(c, x), _value(slope, x)
        low, high = (x, high) if (value < 0) == rising else (low, x)
        guess = x - value / gradient if gradient else _middle(low, high)
        if not (low <= guess <= high and 2 * abs(guess - x) < last_step and high < 4 * low):
            guess = _middle(low, high)
        x, last_step = guess, abs(guess - x)
    return x


def _middle(low: Decimal, high: Decimal) -> Decimal:
    """Halve an interval, or its logarithm if it spans orders of magnitude."""
    orders = high.adjusted() - low.adjusted()
    return low.scaleb(orders // 2) if orders > 1 else (low + high) / 2


def _derivative(c: _Coefficients) -> _Coefficients:
    return [power * each for power, each in enumerate(c)][1:]


def _terms(c: _Coefficients, x: Decimal) -> list[Decimal]:
    return [each * x**power for power, each in enumerate(c)]


def _value(c: _Coefficients, x: Decimal) -> Decimal:
    total = _ZERO
    for each in reversed(c):
        total = total * x + each
    return total
