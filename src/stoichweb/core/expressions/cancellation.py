"""Finding where equations lose their digits or divide zero by zero, and rewriting them there.

No form is looked for. The equations are evaluated with each state, and each argument of a
function, made tiny or zero. A sum that then cancels, or a product that becomes undefined, is
rewritten about that point by `Expansion`. All else is left as its author wrote it.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.calculus import derivatives, magnitude
from stoichweb.core.expressions.expansion import (
    CLOSE,
    PRODUCTS,
    SUMS,
    Expansion,
    cancelled,
    factors_of,
    signed_terms,
    terms_of,
)
from stoichweb.core.expressions.graph import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    call,
    compare,
    constant,
    in_order,
    rebuilt,
    substitute,
    total,
    variable,
    where,
)
from stoichweb.core.expressions.lowering import EXP, LOG
from stoichweb.core.expressions.sampling import MODERATE, Bounds, Samples
from stoichweb.core.expressions.wording import as_text
from stoichweb.core.numerics.arrays import Bools
from stoichweb.core.numerics.tolerances import NEGLIGIBLE

# Rare enough to cancel in any units, and its fifth power is still a float.
_TINY = 1e-60
# A sum with more terms than this is tried only as a whole.
_FEW_TERMS = 4
# The most points that are tried for one quotient, the most arguments that are tried besides the
# states, and the most numbers held at once while screening.
_MOST_ROOTS, _MOST_INNER, _MOST_CELLS = 12, 100, 5_000_000
# A term that has cancelled to this share of its parts has about six digits left. That is let
# pass in a rate that is a hundred times larger.
_LOST, _SPOILED = constant(Fraction(1, 10**10)), constant(Fraction(1, 100))
_DISTANCE = variable("distance from a root")

# Some nodes that go to zero together.
_Case = tuple[Node, ...]
_Flagged = defaultdict[Node, list[_Case]]


class LossyTerm(NamedTuple):
    """A term that cancels when a state is rare, and that could not be rewritten."""

    text: str
    # -1 where so few of its digits are left that a rate is spoiled, and 1 elsewhere.
    margin: Node


class Rewriter:
    """Rewrites one model's nodes. ``rare`` are the inputs that can get as small as they like."""

    def __init__(self, rare: Sequence[Node], bounds: Bounds) -> None:
        self._rare, self._bounds = list(rare), bounds
        self._names = {node.value for node in rare}
        self._samples = Samples(bounds)
        self._about_zero = functools.cache(self._expansion_about_zero)

    def accurate(self, outputs: Sequence[Node]) -> list[Node]:
        """Return the same functions, in forms that are accurate near their removable 0/0s."""
        with np.errstate(all="ignore"):
            once = self._round(outputs)
            # What is left of a sum may cancel again when a second species is rare.
            return once if once == list(outputs) else self._round(once)

    def divided(self, nodes: Sequence[Node], by: Node) -> list[Node] | None:
        """Divide accurate nodes by an input, if all of them vanish smoothly with it."""
        if any(node is not ZERO and by.value not in node.inputs for node in nodes):
            return None
        with np.errstate(all="ignore"):
            tiny = Samples(self._bounds, [[by]], _TINY)
            if any((np.abs(tiny(node)) > _TINY**0.5).any() for node in nodes):
                return None
            powers = [self._about_zero((by,)).power(node) for node in nodes]
            shares = [rest * by ** max(order - 1, 0) for order, rest in powers]
            smooth = all(order > 0 or rest is ZERO for order, rest in powers)
            if smooth and all(map(self._samples.agree, nodes, [by * x for x in shares])):
                return shares
        return None

    def lossy_terms(self, rates: Sequence[Node]) -> Iterator[LossyTerm]:
        """Yield the terms whose rounding swamps a per-capita rate. There is a rate per input."""
        steps = in_order(rates)
        if _is_plain(steps):
            return
        cases = [(), *((x,) for x in self._rare), tuple(self._rare)]
        tiny = Samples(self._bounds, cases, _TINY)
        for term in _wholes(rates, steps):
            if term.op in PRODUCTS or not _newly(_cancels(term, tiny), cases).any():
                continue
            lost = _newly(tiny(_is_lost(term)) > 0, cases)
            lost[-1] &= not lost[:-1].any()
            for x, rate in zip(self._rare, rates, strict=True):
                if lost.any() and term in in_order([rate]):
                    noise = np.broadcast_to(tiny(magnitude(rate) / x), (len(cases), MODERATE))
                    swamped = _newly(~(noise < noise[0] / _TINY**0.25), cases)
                    for case in itertools.compress(cases, lost & swamped):
                        yield LossyTerm(as_text(term), _margin(term, case, x, rate))

    def _expansion_about_zero(self, case: _Case) -> Expansion:
        distance = case[0] if len(case) == 1 else None
        return Expansion(self._samples, dict.fromkeys(case, ZERO), distance)

    def _round(self, outputs: Sequence[Node]) -> list[Node]:
        steps = in_order(outputs)
        if _is_plain(steps):
            return list(outputs)
        wholes = _wholes(outputs, steps)
        cancelling, undefined = self._screen(outputs, steps, wholes)
        new: dict[Node, Node] = {}
        transcendental: set[Node] = set()
        # A divisor that a Piecewise tests is one that the author has seen to.
        tested = {x for node in steps if node.op in ("<", "<=", "==") for x in node.args}
        for node in steps:
            args = tuple(new[arg] for arg in node.args)
            step = node if args == node.args else rebuilt(node, args)
            if node.op == "call" or not transcendental.isdisjoint(node.args):
                transcendental.add(node)
            for rewrite, cases in (
                (Expansion.without_cancellation, cancelling),
                (Expansion.simplified, undefined),
            ):
                for case in cases.get(node, ()):
                    about = self._about_zero(tuple(new.get(x, x) for x in case))
                    step = self._checked(step, rewrite(about, step))
            is_quotient = step.op == node.op == "div"
            if is_quotient and node in transcendental and node.args[1] not in tested:
                step = self._checked(step, self._without_common_root(step))
            new[node] = step
        return [new[node] for node in outputs]

    def _checked(self, old: Node, new: Node) -> Node:
        """Keep the author's form if the point was one that can't be expanded about."""
        return new if new is old or self._samples.agree(old, new) else old

    def _screen(
        self, outputs: Sequence[Node], steps: list[Node], wholes: list[Node]
    ) -> tuple[_Flagged, _Flagged]:
        """Return the cases in which each node cancels, and those in which it is undefined."""
        inner = [x for x in dict.fromkeys(_inner_quantities(steps)) if x not in self._rare]
        inner = inner[:_MOST_INNER]
        # Larger quantities go first: one rewriting for x y then serves for both x and y.
        varying = [x for x in inner if x.inputs & self._names]
        every = [*((x,) for x in dict.fromkeys([*varying, *self._rare, *inner])), tuple(self._rare)]
        cancelling, undefined = _Flagged(list), _Flagged(list)
        count = max(1, _MOST_CELLS // (MODERATE * len(steps)))
        for first in range(0, len(every), count):
            cases = [(), *every[first : first + count]]  # the first is for comparison
            tiny, zero = Samples(self._bounds, cases, _TINY), Samples(self._bounds, cases)

            newly = functools.partial(_newly, cases=cases)
            spoils = functools.reduce(np.logical_or, [newly(np.isnan(zero(x))) for x in outputs])
            spoils &= [len(case) == 1 for case in cases]
            # A parameter or the time is worth a rewriting only if a rate would be 0/0.
            matters = spoils | [any(x.inputs & self._names for x in case) for case in cases]
            for node in wholes:
                if node.op not in PRODUCTS:
                    found = newly(_cancels(node, tiny)) & matters
                    cancelling[node] += itertools.compress(cases, found)
                if node.op != "call" and spoils.any():
                    undefined[node] += itertools.compress(
                        cases, newly(np.isnan(zero(node))) & spoils
                    )
        return cancelling, undefined

    def _without_common_root(self, quotient: Node) -> Node:
        """Cancel a 0/0 away from zero, such as that of (x - K) / log(x / K)."""
        above, below = (list(filter(self._can_vanish, factors_of(x))) for x in quotient.args)
        for node, root, slope in itertools.islice(_roots(above, below), _MOST_ROOTS):
            about = Expansion(self._samples, {node: root}, _DISTANCE)
            if any(map(about.vanishes, below)) and any(map(about.vanishes, above)):
                found = cancelled(
                    substitute([about.simplified(quotient)], {_DISTANCE: node - root})[0]
                )
                zeros = [{x: ZERO} for x in factors_of(slope) if x.op not in ("constant", *SUMS)]
                if not any(INFINITY in in_order(substitute([found], zero)) for zero in zeros):
                    return found
        return quotient

    def _can_vanish(self, factor: Node) -> bool:
        """Rule out exp(x) and K + x, though not k x + y."""
        if factor.op in SUMS and factor.sign:
            return all(term.inputs & self._names for term, _ in signed_terms(factor))
        return factor.op in (*SUMS, "call") and not factor.sign


def _newly(found: Bools, cases: list[_Case]) -> Bools:
    """Tell in which cases something holds at a sample where it doesn't in the first."""
    found = np.broadcast_to(found, (len(cases), MODERATE))
    return np.asarray((found & ~found[0]).any(axis=1))


def _is_lost(node: Node) -> Node:
    return compare("<", abs(node), _LOST * magnitude(node))


def _margin(term: Node, case: _Case, state: Node, rate: Node) -> Node:
    """A term may pass through zero. Only one that has lost its digits is zero nearby as well."""
    (nearby,) = substitute([term], {x: x / constant(2) for x in case})
    margin = -ONE
    for holds in (
        _is_lost(term),
        _is_lost(nearby),
        *(compare("<", ZERO, x) for x in (state, sum(case, ZERO))),
    ):
        margin = where(holds, margin, ONE)
    return where(compare("<", _LOST * magnitude(rate), _SPOILED * abs(rate)), ONE, margin)


def _is_plain(steps: list[Node]) -> bool:
    """Tell whether a graph has only products of inputs and their sums, as Lotka-Volterra has."""
    sums: set[Node] = set()  # and products that hold one
    for node in steps:
        if node.op not in (*SUMS, "mul", "neg") and node.args:
            return False
        if node.op in SUMS and any(x.op not in SUMS and x in sums for x in node.args):
            return False
        if node.op in SUMS or not sums.isdisjoint(node.args):
            sums.add(node)
    return True


def _wholes(outputs: Sequence[Node], steps: list[Node]) -> list[Node]:
    """Return the calls, and the sums and products that are not just part of a longer one."""
    used = {x.args[0] if x.op == "neg" else x for x in outputs}
    for node in steps:
        kind = SUMS if node.op in SUMS else PRODUCTS if node.op in PRODUCTS else ()
        if node.op != "neg":
            parts = (x.args[0] if x.op == "neg" else x for x in node.args)
            used.update(x for x in parts if x.op not in kind)
    return [node for node in steps if node in used and node.op in (*SUMS, *PRODUCTS, "call")]


def _inner_quantities(steps: list[Node]) -> Iterator[Node]:
    """Yield the arguments of functions, and their terms: an optical depth, or 1 - mu / n."""
    for node in steps:
        for arg in node.args if node.op == "call" and not node.value.body else ():
            terms = [term for term, _ in signed_terms(arg)]
            for x in [arg.args[0] if arg.op == "neg" else arg, *terms * (len(terms) <= _FEW_TERMS)]:
                if x.op != "constant":
                    yield x


def _cancels(node: Node, tiny: Samples) -> Bools:
    """Tell where a call is next to zero, or two terms of a sum or all of them cancel."""
    if node.op == "call":
        return np.asarray(np.abs(tiny(node)) < NEGLIGIBLE)
    terms = [-tiny(term) if negative else tiny(term) for term, negative in signed_terms(node)]
    values = np.array(np.broadcast_arrays(*terms))
    sizes = np.sort(np.abs(values), axis=0)
    whole = np.abs(values.sum(axis=0)) < CLOSE * sizes[-1]
    return np.asarray(whole | (np.diff(sizes, axis=0) < CLOSE * sizes[1:]).any(axis=0))


def _roots(above: list[Node], below: list[Node]) -> Iterator[tuple[Node, Node, Node]]:
    """Yield points at which factors may vanish: a node, its value there, and a divisor used."""
    if not (above and below):
        return
    factors = [*below, *above]
    calls = [x for x in in_order(factors) if x.op == "call" and not x.value.body]
    gaps = [x for x in factors if x.op in SUMS]
    gaps += [f.args[0] - ONE for f in calls if f.value.name in ("log", "Pow")]
    gaps += [
        f.args[0] - g.args[0]
        for f, g in itertools.combinations(calls[:_FEW_TERMS], 2)
        if f.value is g.value
    ]
    gaps = [gap for gap in gaps if len(signed_terms(gap)) <= 2 * _FEW_TERMS]
    for gap in gaps:  # a whole term is simplest, as mu is in n - mu
        yield from _linear_roots(gap, [term for term, _ in signed_terms(gap)])
    for gap in gaps:  # else clear the denominators, as of x / (1 + x) - 1/2
        terms = terms_of(gap)
        divisors = functools.reduce(operator.or_, (-factors_of(term) for term in terms))
        cleared = total([cancelled(math.prod(divisors.elements(), start=term)) for term in terms])
        yield from _linear_roots(cleared, [x for x in in_order([gap]) if x.op in ("input", "call")])


def _linear_roots(gap: Node, nodes: list[Node]) -> Iterator[tuple[Node, Node, Node]]:
    for node in nodes:
        if node.op != "constant":
            (slope,) = derivatives([gap], node)
            if slope is not ZERO and node not in in_order([slope]):
                root = -substitute([gap], {node: ZERO})[0] / slope
                yield node, root, slope
                if node.value is EXP:  # the other factor may hold it as expm1
                    sign = -ONE if node.args[0].op == "neg" else ONE
                    yield sign * node.args[0], sign * call(LOG, root), slope
