"""Putting an equation over a common denominator."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from stoichweb.core.expressions.equations import Equations
from stoichweb.core.expressions.graph import ZERO, Node, substitute
from stoichweb.solvers.equilibria.algebra.coefficients import Coefficients
from stoichweb.solvers.equilibria.algebra.polynomials import Polynomial, variables_of

ARITHMETIC = ("neg", "add", "sub", "mul", "div")


class UndefinedError(Exception):
    """An equation divides by zero everywhere on a piece, which then holds no equilibrium."""


@dataclass(frozen=True)
class Fraction:
    """A polynomial over a product of others, kept apart so that common factors stay visible."""

    numerator: Polynomial
    denominators: Counter[Polynomial]

    def over(self, common: Counter[Polynomial]) -> Polynomial:
        """Return the numerator that goes with a larger denominator."""
        numerator = self.numerator
        for factor in (common - self.denominators).elements():
            numerator = numerator * factor
        return numerator


class Rationalizer:
    """Converts nodes to fractions. Variable i is state i.

    A part that depends on the states but is not rational, such as exp(-x), becomes a further
    variable. ``atoms`` lists those, after one spare variable that `formulas` uses.
    """

    def __init__(self, field: Coefficients, equations: Equations) -> None:
        self.field = field
        self.states = states = equations.states
        self.species = frozenset(i for i, divided in enumerate(equations.divided) if divided)
        self.atoms: dict[int, Node] = {}
        self._names = frozenset(state.value for state in states)
        self._known = {state: self._variable(i) for i, state in enumerate(states)}

    def depends_on_states(self, node: Node) -> bool:
        return not self._names.isdisjoint(node.inputs)

    def fraction(self, node: Node) -> Fraction:
        if node not in self._known:
            self._known[node] = self._convert(node)
        return self._known[node]

    def fractions_at(self, nodes: Sequence[Node], zero: Collection[int]) -> list[Fraction]:
        """Convert nodes where some states are zero. A 0/0 takes its limit as they vanish alike."""
        states = [self.states[i] for i in zero]
        try:
            return list(map(self.fraction, substitute(nodes, dict.fromkeys(states, ZERO))))
        except UndefinedError:
            if not zero:
                raise
        first = min(zero)
        along = substitute(nodes, dict.fromkeys(states, self.states[first]))
        return [self._at_zero(self.fraction(node), first) for node in along]

    def vanishes_with_pools(self, factor: Polynomial) -> bool:
        """Say whether a factor has no constant, and only states that have no faces of their own."""
        pools = {i for i, x in enumerate(self.states) if x.sign > 0} - self.species
        return 0 not in factor.terms and factor.variables <= pools

    def _at_zero(self, fraction: Fraction, variable: int) -> Fraction:
        parts = [fraction.numerator, *fraction.denominators.elements()]
        atoms = [self.atoms[v] for part in parts for v in part.variables if v in self.atoms]
        numerator, *denominators = (part.in_powers_of(variable)[0] for part in parts)
        if not all(denominators) or any(self.states[variable].value in a.inputs for a in atoms):
            raise UndefinedError
        return Fraction(numerator, Counter(each for each in denominators if each.variables))

    def _variable(self, index: int) -> Fraction:
        return Fraction(Polynomial.variable(self.field, index), Counter())

    def _convert(self, node: Node) -> Fraction:
        if node.op == "infinity":
            raise UndefinedError
        if node.op not in ARITHMETIC:
            if not self.depends_on_states(node):
                return Fraction(Polynomial.constant(self.field, self.field.leaf(node)), Counter())
            index = len(self.states) + 1 + len(self.atoms)
            self.atoms[index] = node
            return self._variable(index)
        a = self.fraction(node.args[0])
        if node.op == "neg":
            return Fraction(-a.numerator, a.denominators)
        if node.op == "div":
            return self._cancel(self._divide(a, node.args[1]))
        b = self.fraction(node.args[1])
        if node.op == "mul":
            product = Fraction(a.numerator * b.numerator, a.denominators + b.denominators)
            return self._cancel(product)
        common = a.denominators | b.denominators
        left, right = a.over(common), b.over(common)
        return self._cancel(Fraction(left + right if node.op == "add" else left - right, common))

    def _divide(self, a: Fraction, divisor: Node) -> Fraction:
        if divisor.op == "mul":
            return self._divide(self._divide(a, divisor.args[0]), divisor.args[1])
        b = self.fraction(divisor)
        factor = b.numerator
        if not factor:
            raise UndefinedError
        numerator = a.over(a.denominators | b.denominators)
        denominators = a.denominators - b.denominators
        for variable in factor.variables:
            power = factor.lowest_power(variable)
            factor = factor.shifted(variable, -power)
            denominators += Counter({Polynomial.variable(self.field, variable): power})
        if factor.variables:
            return Fraction(numerator, denominators + Counter([factor]))
        return Fraction(numerator.divided_by(factor.terms[0]), denominators)

    def _cancel(self, fraction: Fraction) -> Fraction:
        """Cancel powers of single variables. Elimination removes other common factors."""
        numerator, denominators = fraction.numerator, Counter(fraction.denominators)
        for factor, power in fraction.denominators.items():
            if len(factor.terms) == 1:
                (variable,) = variables_of(factor.leading[0])
                shared = min(power, numerator.lowest_power(variable))
                numerator = numerator.shifted(variable, -shared)
                denominators[factor] -= shared
        return Fraction(numerator, +denominators)
