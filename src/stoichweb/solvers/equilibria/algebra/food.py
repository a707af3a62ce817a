"""What each species can't do without, read off the signs in its per-capita growth.

This is sign analysis by abstract interpretation (Cousot & Cousot 1977). Each step of the graph
gets the sets of species without which it can't be positive, and without which it can't be
negative. A consumer's growth is then seen to be negative wherever all of its food is absent.
"""

from collections.abc import Mapping
from typing import NamedTuple

from stoichweb.core.expressions.graph import ZERO, Node, in_order, substitute
from stoichweb.core.expressions.lowering import POWER

# Sets of species are bit masks. All bits are set where a sign needs no species.
_FREE = -1
# The functions that have the sign of their argument.
_SIGN_KEEPING = {"expm1", "log1p", "sqrt", "tanh", "atan", "erf", "sinh", "asinh"}


class Need(NamedTuple):
    """A value can be on one side of zero only if one of some species is present."""

    species: int
    # Without them it is strictly on the other side, if these parameters are not zero. None: it
    # may be zero.
    strict_if: frozenset[Node] | None = None


class _Needs(NamedTuple):
    positive: Need
    negative: Need

    def negated(self) -> "_Needs":
        return _Needs(self.negative, self.positive)

    @property
    def is_positive(self) -> bool:
        return not self.negative.species and self.negative.strict_if is not None


_UNKNOWN = _Needs(Need(_FREE), Need(_FREE))


def food_of(
    growth: Node, own: Node, species: Mapping[Node, int], signs: Mapping[Node, int]
) -> Need | None:
    """Return the species without which growth is negative, or None if there are none.

    ``species`` gives each one's index. ``signs`` adds to the parameters' declared signs, and
    has 0 for a pool.
    """
    known: dict[Node, _Needs] = {}
    assumed: set[Node] = set()
    steps = in_order([growth])
    if guarded := [node for node in steps if node.op == "call" and node.value.on_paper]:
        steps = in_order(substitute([growth], {n: n.value.on_paper(n.args) for n in guarded}))
    for node in steps:
        if node in species and node is not own:
            known[node] = _Needs(Need(1 << species[node]), Need(0))
        elif node.args:
            known[node] = _of_step(node, [known[arg] for arg in node.args])
            if node.op == "div" or node.value is POWER:  # a divisor or exponent is not zero
                assumed |= known[node.args[1]].negative.strict_if or set()
        elif node is ZERO:
            known[node] = _Needs(Need(0), Need(0))
        elif node.op == "infinity" or not signs.get(node, node.sign):
            known[node] = _at_least_zero(node)
        else:
            certain = node is own or node.op == "constant"
            above = _Needs(Need(_FREE), Need(0, frozenset(() if certain else [node])))
            known[node] = above if signs.get(node, node.sign) > 0 else above.negated()
    need = known[steps[-1]].positive
    if need.species == _FREE or need.strict_if is None:
        return None
    return Need(need.species, need.strict_if | assumed)


def _of_step(node: Node, args: list[_Needs]) -> _Needs:
    a, b = args[0], args[-1]
    match node.op:
        case "neg":
            return a.negated()
        case "add" | "sub":
            return _Needs(*map(_of_sum, a, b if node.op == "add" else b.negated()))
        case "mul":
            return _of_product(a, b)
        case "div" if b.is_positive:
            return _of_product(a, _Needs(Need(_FREE), b.negative))
        case "where":
            return _Needs(*map(_of_either, args[1], b))
        case "call" if node.value.name in _SIGN_KEEPING:
            return a
        case "call" if node.value is POWER and not a.negative.species:
            return _Needs(Need(a.positive.species if b.is_positive else _FREE), Need(0))
    return _at_least_zero(node)


def _at_least_zero(node: Node) -> _Needs:
    return _Needs(Need(_FREE), Need(0)) if node.sign > 0 and node.op != "infinity" else _UNKNOWN


def _of_sum(a: Need, b: Need) -> Need:
    strict = [each.strict_if for each in (a, b) if each.strict_if is not None]
    return Need(a.species | b.species, min(strict, key=len, default=None))


def _of_either(a: Need, b: Need) -> Need:
    return Need(a.species | b.species, _union(a.strict_if, b.strict_if))


def _of_product(a: _Needs, b: _Needs) -> _Needs:
    for factor, other in ((a, b), (b, a), (a.negated(), b.negated()), (b.negated(), a.negated())):
        if factor.is_positive and factor.positive.species == _FREE:
            assumed = factor.negative.strict_if
            return _Needs(*(Need(each.species, _union(each.strict_if, assumed)) for each in other))
    alike = _both(a.positive, b.positive) | _both(a.negative, b.negative)
    return _Needs(Need(alike), Need(_both(a.positive, b.negative) | _both(a.negative, b.positive)))


def _both(a: Need, b: Need) -> int:
    """Where two sets are needed, either will do as a test. The smaller rules out more."""
    return min(a.species, b.species, key=lambda each: (each == _FREE, each.bit_count()))


def _union(a: frozenset[Node] | None, b: frozenset[Node] | None) -> frozenset[Node] | None:
    return None if a is None or b is None else a | b
