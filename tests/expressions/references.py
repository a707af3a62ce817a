"""A model's rates, growth and Jacobian by mpmath, from the formulas as their author wrote them."""

import mpmath
import numpy as np
import sympy
from sketches import sketch

from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.graph import inlined
from stoichweb.core.system import system_of, values_of

# Fifty digits are left after a term has cancelled to the third order at a density of 1e-100, and
# has then been differenced over a relative step of 1e-60.
DIGITS, STEP = 480, mpmath.mpf(10) ** -60


class Written:
    """Rates given as text, in the species x and y and in some parameters."""

    def __init__(self, *rates, **parameters):
        self.names = "xy"[: len(rates)]
        symbols = {name: sympy.Symbol(name) for name in [*self.names, *parameters]}

        def equations(v):
            own = {name: v[name] for name in symbols}
            return dict(zip(self.names, (sympy.sympify(r, own) for r in rates), strict=True))

        self.model = sketch(equations, " ".join(self.names), **parameters)
        self.system = system_of(self.model)
        exact = [sympy.sympify(rate, symbols, rational=True) for rate in rates]
        self._exact = sympy.lambdify(list(symbols.values()), exact, "mpmath")
        self._values = list(parameters.values())

    def exact(self, state):
        """Return the rates, the per-capita growth, and the Jacobians of both."""
        with mpmath.workdps(DIGITS):
            x = np.array([mpmath.mpf(each) for each in state])
            rates = self._rates(x)
            moved = [
                x * (1 + STEP * unit)
                for unit in np.eye(len(x), dtype=int).tolist()
                for unit in [np.array(unit, dtype=object)]
            ]
            there = [self._rates(each) for each in moved]
            of_rates = np.transpose([each - rates for each in there]) / (STEP * x)
            of_growth = np.transpose([f / y - rates / x for f, y in zip(there, moved, strict=True)])
            found = rates, rates / x, of_rates, of_growth / (STEP * x)
            return [each.astype(float) for each in found]

    def _rates(self, x):
        return np.array(self._exact(*x, *map(mpmath.mpf, self._values)))

    def ours(self, how="arrays"):
        """Return a function that gives the same as `exact`."""
        equations, n = self.system.equations, len(self.names)
        rates = equations.free.rates
        growth = [
            g or f / x
            for g, f, x in zip(equations.per_capita, rates, equations.states, strict=True)
        ]
        nodes = [*rates, *growth, *jacobian([*rates, *growth], equations.states)]
        compiled = equations.compile(
            inlined(nodes) if how == "inlined" else nodes, floats=how == "floats"
        )
        convert = list if how == "floats" else np.array

        def at(state):
            with np.errstate(all="ignore"):
                found = compiled(np.float64(0), convert(state), convert(values_of(self.model)))
            found = np.array(found, dtype=float)
            return [found[:n], found[n : 2 * n], *found[2 * n :].reshape(2, n, n)]

        return at
