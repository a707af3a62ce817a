"""Rewriting nodes about a point at which they vanish, so that nothing is left to cancel.

Each node is its value at the point (its *base*) plus a *change*, and each step has an exact rule
for its change. In a sum whose bases cancel, only the changes are kept. What then vanishes at the
point has the distance to the point as a factor, which can be divided out.

Reference: Reps & Rall (2003), Computational divided differencing and divided-difference
arithmetics, Higher-Order and Symbolic Computation 16.
"""

import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from stoichweb.core.expressions.codegen import composite
from stoichweb.core.expressions.differences import Difference, folded_call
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
    total,
    where,
)
from stoichweb.core.expressions.lowering import POWER
from stoichweb.core.expressions.sampling import MODERATE, Samples

SUMS, PRODUCTS = ("add", "sub"), ("mul", "div")
# The most times that a sum may cancel again in what is left of it. Two do for 1 - cos x.
_MOST_ORDERS = 6
# Each divided difference of a divided difference costs six times as much to evaluate.
_MOST_NESTING = 3
# Terms are tried as a group if they agree this closely, and a term this much smaller than the
# others is too small for the group's cancelling to say anything about it.
CLOSE = 1e-9
_FEW_ROUNDINGS = constant(Fraction(1, 10**15))

_Result = TypeVar("_Result")


class Power(NamedTuple):
    """A node as distance ** order × rest."""

    order: int
    rest: Node


class Expansion:
    """Nodes about a point, which is given as the value there of each of some nodes.

    ``distance`` is how far the one such node is from that value. Several nodes can be given,
    if they go to zero together; then there is no distance to divide out.
    """

    def __init__(
        self, samples: Samples, point: Mapping[Node, Node], distance: Node | None = None
    ) -> None:
        self._samples, self._point = samples, point
        self._bases = dict(point)
        self._changes = {node: distance or node for node in point}
        self._powers: dict[Node, Power] = {}
        self._distance, self._depth = distance or ONE, 0
        if distance:
            self._bases[distance], self._changes[distance] = ZERO, distance
            self._powers[distance] = Power(1, ONE)

    def base(self, output: Node) -> Node:
        """Return a node's value at the point. What is not smooth stays as it is."""
        bases = self._bases
        for node in in_order([output], bases):
            args = tuple(bases[arg] for arg in node.args)
            if args == node.args or _is_held(node):
                bases[node] = node
            elif _is_root(node) and self._samples.vanishes(args[0]):
                bases[node], self._changes[node] = ZERO, node
            elif node.op == "call":
                at_pole = any(np.isinf(self._samples(x)[:MODERATE]).all() for x in args)
                bases[node] = node if at_pole else folded_call(node.value, *args)
            else:
                new = rebuilt(node, args)
                bases[node] = cancelled(new) if node.op == "div" else new
        return bases[output]

    def moves(self, node: Node) -> bool:
        """Tell whether a node differs from its base."""
        return self.base(node) is not node

    def vanishes(self, node: Node) -> bool:
        """Tell whether a node is zero at the point, and not everywhere."""
        return self.moves(node) and self._samples.vanishes(self.base(node))

    def without_cancellation(self, node: Node) -> Node:
        """Return a sum or a call in a form that keeps its digits near the point."""
        if node.op == "call":
            return self._change(node) if self.vanishes(node) and not self._is_steep(node) else node
        if self._depth >= _MOST_ORDERS:
            return node
        self._depth += 1
        terms = terms_of(node, self._point)
        new = self._without_bases(terms) or self._without_leading_parts(terms)
        node = self.without_cancellation(new) if new and new.op != "call" else new or node
        self._depth -= 1
        return node

    def power(self, node: Node) -> Power:
        """Take the distance out of a node, as often as it is a factor or a divisor."""
        return self._bottom_up(node, self._powers, self._power_rule)

    def simplified(self, node: Node) -> Node:
        """Return a node with the distance cancelled from its 0/0."""
        order, rest = self.power(node)
        return rest * self._distance**order if order >= 0 else rest / self._distance**-order

    def _without_bases(self, terms: list[Node]) -> Node | None:
        """Find terms whose bases cancel, and return the sum with their changes in their place."""
        for group in self._groups(terms):
            members = [terms[i] for i in group]
            base = total([self.base(term) for term in members])
            if self._samples.vanishes(total(members)) or any(map(self._is_steep, members)):
                continue
            rest = [term for i, term in enumerate(terms) if i not in group]
            if not self._samples.vanishes(base):  # as sqrt(b**2) - b, for one sign of b
                size = total([abs(self.base(term)) for term in members])
                rest.append(call(_UNLESS_ROUNDING, base, size))
            return total([*rest, self._change_of_sum(members)])
        return None

    def _without_leading_parts(self, terms: list[Node]) -> Node | None:
        """As `_without_bases`, for terms that each vanish, or each have a pole: x - tanh x."""
        powers = {i: self.power(term) for i, term in enumerate(terms) if self.moves(term)}
        order = min((each.order for each in powers.values()), default=0)
        leading = {i: each.rest for i, each in powers.items() if each.order == order}
        if not order or len(leading) < 2:
            return None
        inner = self._without_bases(terms_of(total(list(leading.values())), self._point))
        if inner is None:
            return None
        rest = [term for i, term in enumerate(terms) if i not in leading]
        return total(
            [*rest, self.simplified(self.without_cancellation(inner) * self._distance**order)]
        )

    def _groups(self, terms: list[Node]) -> Iterator[list[int]]:
        """Yield the terms whose bases cancel at some samples: pairs, and then all that are left."""
        values = np.array([self._samples(self.base(term)) for term in terms])
        if np.isinf(values[:, :MODERATE]).all(axis=1).any():
            return  # beside a pole, nothing else counts
        sizes = np.nan_to_num(np.abs(values))
        left = {i for i in range(len(terms)) if sizes[i].any()}
        for i in [i for i in left if self.moves(terms[i])] + sorted(left):
            opposite = (np.abs(values + values[i]) < CLOSE * sizes[i])[:, : 3 * MODERATE]
            for j in np.flatnonzero(opposite.any(axis=1)).tolist():
                if {i, j} <= left:
                    left -= {i, j}
                    if self.moves(terms[i]) or self.moves(terms[j]):
                        yield [i, j]
        visible = (sizes > CLOSE * sizes.max(axis=0))[:, :MODERATE].any(axis=1)
        group = [i for i in sorted(left) if visible[i]]
        small = np.abs(values[group].sum(axis=0)) < CLOSE * sizes[group].sum(axis=0)
        if small[:MODERATE].any() and any(self.moves(terms[i]) for i in group):
            yield group

    def _change_of_sum(self, terms: list[Node]) -> Node:
        """Add up changes. c f(a) - c f(b) is one difference, and so stays accurate far away."""
        if len(terms) == 2:
            for f, g in itertools.product(*map(factors_of, terms)):
                if f.op == g.op == "call" and f.value is g.value and f is not g:
                    unlike = [i for i, x in enumerate(f.args) if x is not g.args[i]]
                    c, i = cancelled(terms[0] / f), unlike[0]
                    gap = f.args[i] - g.args[i]
                    if len(unlike) == 1 and cancelled(-terms[1] / g) is c and self.vanishes(gap):
                        return c * Difference(f.value, f.args, i, g.args[i]).value(
                            self._change(gap)
                        )
        return total([self._change(term) for term in terms])

    def _change(self, node: Node) -> Node:
        return self._bottom_up(node, self._changes, self._change_rule)

    def _change_rule(self, node: Node, parts: list[Node], d: list[Node]) -> Node:
        if not self.moves(node):
            return ZERO
        if node.op in PRODUCTS and self.base(node) is ZERO:  # it may have a pole inside
            return node
        bases = [self.base(part) for part in parts]
        match node.op:
            case "neg":
                return -d[0]
            case "add" | "sub":
                return self.without_cancellation(total(d))
            case "mul":
                return self.without_cancellation(d[0] * parts[1] + bases[0] * d[1])
            case "div":
                return self.without_cancellation(d[0] - self.base(node) * d[1]) / parts[1]
            case "where":
                return where(parts[0], d[1], d[2])
        if node.value.factored:  # its arguments can't move one at a time
            is_own_change = self.vanishes(parts[-1])
            return node if is_own_change else self._change(node.value.factored(parts))
        steps = [  # one argument at a time
            Difference(node.value, (*bases[:i], *parts[i:]), i, bases[i]).value(d[i])
            for i in range(len(parts))
            if d[i] is not ZERO
        ]
        return total(steps)

    def _power_rule(self, node: Node, parts: list[Node], p: list[Power]) -> Power:
        if not self.moves(node):
            return Power(0, node)
        match node.op:
            case "neg":
                return Power(p[0].order, -p[0].rest)
            case "mul":
                return Power(p[0].order + p[1].order, p[0].rest * p[1].rest)
            case "div":
                return Power(p[0].order - p[1].order, p[0].rest / p[1].rest)
            case "add" | "sub" if (new := self.without_cancellation(node)) is not node:
                return self._deeper(new)
            case "add" | "sub" if any(each != (0, x) for each, x in zip(p, parts, strict=True)):
                order = min(each.order for each in p)
                return Power(order, total([self._lowered(each, order) for each in p]))
            case "where" if not any(map(self.moves, parts[0].args)):
                order = min(each.order for each in p[1:] if each.rest is not ZERO)
                return Power(order, where(parts[0], *(self._lowered(x, order) for x in p[1:])))
            case "call" if node.value is POWER and p[0].order and _is_above_one(parts[1]):
                return Power(p[0].order, p[0].rest * call(POWER, parts[0], parts[1] - ONE))
            case "call" if self.vanishes(node) and not self._is_steep(node):
                if (found := self._deeper(self._as_product(node))).order:
                    return found
        return Power(0, node)

    def _as_product(self, node: Node) -> Node:
        """Write a call that vanishes at the point as distances times slopes."""
        if node.value.factored:
            return node.value.factored(node.args)  # type: ignore[no-any-return]
        bases = [self.base(arg) for arg in node.args]
        return total(
            [
                self._change(arg)
                * Difference(node.value, (*bases[:i], *node.args[i:]), i, bases[i]).slope()
                for i, arg in enumerate(node.args)
                if self.moves(arg)
            ]
        )

    def _deeper(self, node: Node) -> Power:
        """Go on with a node's new form, unless it is flat to all orders."""
        if self._depth >= _MOST_ORDERS:
            return Power(0, node)
        self._depth += 1
        found = self.power(node)
        self._depth -= 1
        return found

    def _lowered(self, power: Power, order: int) -> Node:
        return power.rest * self._distance ** (power.order - order)

    def _is_steep(self, term: Node) -> bool:
        """Tell whether a term is a call with no slope at the point, as sqrt(x) has none at 0."""
        if term.op != "call" or not self.moves(term):
            return False
        if term.value.steep:
            return self.vanishes(term.args[0])
        at_point = call(term.value, *map(self.base, term.args))
        slopes = () if term.value.body else term.value.partials(at_point)
        return any(np.isinf(self._samples(x)[:MODERATE]).all() for x in slopes)

    def _bottom_up(
        self,
        output: Node,
        done: dict[Node, _Result],
        rule: Callable[[Node, list[Node], list[_Result]], _Result],
    ) -> _Result:
        """Apply a rule to each node after its parts, with no recursion. A sum is one node."""
        pending = [output]
        while pending:
            node = pending.pop()
            if node not in done:
                parts = terms_of(node, self._point) if node.op in SUMS else list(node.args)
                parts = parts if self.moves(node) else []
                if waiting := [part for part in parts if part not in done]:
                    pending += [node, *waiting]
                else:
                    done[node] = rule(node, parts, [done[part] for part in parts])
        return done[output]


def _is_held(node: Node) -> bool:
    """Tell whether a step has no change to work out. Any node may be held at its own value."""
    if node.op != "call":
        return node.op in ("<", "<=", "==", "abs", "min")
    function = node.value
    return (
        not function.partials or function is _UNLESS_ROUNDING or function.nesting >= _MOST_NESTING
    )


def _is_root(node: Node) -> bool:
    """Tell whether a node is a power that may rise from zero with an infinite slope."""
    return node.op == "call" and node.value.steep and node.args[-1].sign >= 0


def _is_above_one(node: Node) -> bool:
    return node.op == "constant" and node.value > 1


def terms_of(node: Node, whole: Container[Node] = ()) -> list[Node]:
    """Return the terms that add up to a node, with their signs. Those in ``whole`` stay whole."""
    return [-term if negative else term for term, negative in signed_terms(node, whole)]


def signed_terms(output: Node, whole: Container[Node] = ()) -> list[tuple[Node, bool]]:
    """Return each term of a sum, and whether it is subtracted."""
    terms, pending, opened = [], [(output, False)], set()
    while pending:
        node, negative = pending.pop()
        if node.op not in (*SUMS, "neg") or node in whole or node in opened:
            terms.append((node, negative))
            continue
        if node.op != "neg":
            opened.add(node)  # a sum that is used twice is opened once, or the list could double
        signs = [node.op == "neg", node.op == "sub"]
        pending += reversed(
            [(x, negative != sign) for x, sign in zip(node.args, signs, strict=False)]
        )
    return terms


def factors_of(output: Node) -> Counter[Node]:
    """Return the power of each factor of a node. A minus sign is a factor of -1."""
    powers = Counter({output: 1})
    while steps := [node for node in powers if node.op in (*PRODUCTS, "neg")]:
        node = max(steps, key=lambda step: step.serial)  # no other step is made from it
        power = powers.pop(node)
        powers[node.args[0]] += power
        powers[-ONE if node.op == "neg" else node.args[1]] += -power if node.op == "div" else power
    return powers


def cancelled(node: Node) -> Node:
    """Return a product without the factors that it both multiplies and divides by."""
    powers = factors_of(node)
    if all(powers.values()) or INFINITY in powers:
        return node
    above = math.prod((x**k for x, k in powers.items() if k > 0), start=ONE)
    return above / math.prod((x**-k for x, k in powers.items() if k < 0), start=ONE)


# A sum, or exactly zero if it is within a few rounding errors of the size of its terms.
_UNLESS_ROUNDING = composite(
    lambda value, size: where(compare("<=", abs(value), _FEW_ROUNDINGS * size), ZERO, value),
    partials=lambda node: [where(compare("==", node, ZERO), ZERO, ONE), ZERO],
    on_paper=operator.itemgetter(0),
)
