"""Rates, growth and Jacobians against mpmath, from a density of 1 down to 1e-100."""

import random
import re

import mpmath
import numpy as np
import pytest
import sympy

import stoichweb as sw
from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.graph import inlined
from stoichweb.core.system import system_of, values_of

# Fifty digits are left after a term has cancelled to the third order at a density of 1e-100, and
# has then been differenced over a relative step of 1e-60.
DIGITS, STEP = 480, mpmath.mpf(10) ** -60


DENSITIES = [1.0, 0.3, 0.03, 1e-3, 1e-6, 1e-9, 1e-13, 1e-17, 1e-40, 1e-100]

# Each is positive, and starts in proportion to its argument.
RESPONSES = [
    "(1 - exp(-{0}))",
    "log(1 + {0})",
    "(log(a + {0}) - log(a))",
    "log((2 + a)/(2 + a*exp(-{0})))",
    "(exp(-a*exp(-{0})) - exp(-a))",
    "((1 + {0})**b - 1)",
    "(1 - (1 + {0}/a)**-2)",
    "(1 - 0.5**({0}))",
    "(sqrt(a**2 + {0}) - a)",
    "(1 - a/(a + {0}))",
    "(1 - (1 - exp(-{0}))/({0}))",
    "tanh({0})",
    "Min(1 - exp(-{0}), b*{0})",
    "Min(b*{0}, 0.4)",
]


class Written:
    """Rates given as text, in the species x and y and in some parameters."""

    def __init__(self, *rates, **parameters):
        self.names = "xy"[: len(rates)]
        used = set(re.findall(r"\w+", " ".join(rates)))
        parameters = {name: value for name, value in parameters.items() if name in used}
        symbols = {name: sympy.Symbol(name) for name in [*self.names, *parameters]}

        def equations(_, v):
            own = {name: v[name] for name in symbols}
            return dict(zip(self.names, (sympy.sympify(r, own) for r in rates), strict=True))

        body = {name: sw.Species(name) for name in self.names}
        body |= {name: sw.Parameter(value, name) for name, value in parameters.items()}
        self.model = type("Written", (sw.Model,), {**body, "rates": equations})()
        self.system = system_of(self.model)
        exact = [sympy.sympify(rate, symbols, rational=True) for rate in rates]
        self._exact = sympy.lambdify(list(symbols.values()), exact, "mpmath")
        self._values = list(parameters.values())

    def exact(self, state):
        """Return the rates, the per-capita growth, and the Jacobians of both."""
        with mpmath.workdps(DIGITS):
            x = np.array([mpmath.mpf(each) for each in state])
            rates = self._rates(x)
            moved = x * (1 + STEP * np.eye(len(x), dtype=int).astype(object))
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
        rates = equations.with_minima.rates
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


def errors(written, state, *ways):
    """Return the error of each of `Written.exact`: in a Jacobian, beside the rate's own size."""
    exact = written.exact(state)
    rates, growth, by_state, growth_by_state = map(np.abs, exact)
    scales = [rates, growth, by_state + rates[:, None] / state]
    scales.append(growth_by_state + growth[:, None] / (state if len(state) > 1 else 1))
    pairs = [each for way in ways for each in zip(way(state), exact, scales, strict=True)]
    return np.array([np.max(np.abs(a - b) / (scale + 1e-300)) for a, b, scale in pairs])


def random_web(seed):
    chance = random.Random(seed)

    def response(of, depth):
        inner = response(of, depth - 1) if depth > 1 else of
        return chance.choice(RESPONSES).format(f"({chance.choice(['0.7', 'a', 'b', '2'])}*{inner})")

    intake = response("x", chance.choice([1, 2]))
    load = chance.choice(["x", "(x + y)", "(a*x + 0.2*y)", "(x*y)"])
    light = f"{response(load, 1)}/{load}"
    crowding = response("y", 1)
    return Written(
        f"x*{light} + y*{intake}",
        f"y*{intake} + x*{crowding}" if seed % 2 else f"{crowding}*(1 + {intake})",
        a=chance.uniform(0.3, 3),
        b=chance.uniform(0.3, 3),
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_webs(seed):
    written = random_web(seed)
    ours = written.ours()
    other = np.random.default_rng(seed).permutation(DENSITIES)
    for state in [*zip(DENSITIES, other * 0.9, strict=True), (1e-100, 1e-100), (1e-100, 1)]:
        assert errors(written, np.array(state), ours).max() < 1e-11, state
    assert not written.system.equations.doubtful


@pytest.mark.parametrize(
    ("rate", "invasion_rate"),
    [
        ("1 - exp(-a*x)", 0.7),
        ("0.3*(sqrt(1 + x) - 1) + 0.1*(sqrt(4 + x) - 2)", 0.175),
        ("asinh(a/b) - asinh(a*exp(-x)/b)", 0.7 / np.hypot(0.7, 1.3)),
        ("Ei(-a) - Ei(-a*exp(-x))", np.exp(-0.7)),
        ("erf(a + x) - erf(a)", 2 * np.exp(-0.49) / np.sqrt(np.pi)),
        ("besselj(0, 1 + x) - besselj(0, 1)", -0.44005058574493355),
        ("gamma(1 + x/2) - 1", -np.euler_gamma / 2),
        ("(x + a - sqrt((x + a)**2 - 3*x*a))/2", 0.75),
        ("1/x - 1/(exp(x) - 1) - 1/2", -1 / 12),
        ("1 - exp(-(1 - exp(-x))**2/x)", 1),
        ("exp(-x) - exp(-2*x)", 1),
        ("atan(1 + x) - atan(1 - x)", 1),
        ("1/(1/x + 1/a - 1/(x + a))", 1),
        ("x**1.5 + tanh(x)", 1),
        ("Max(sqrt(1 + x) - 1, 0)", 0.5),
        ("1 - cos(x)", 0),
        ("x - sin(x)", 0),
        ("exp(x) - 1 - x", 0),
        ("1 - (1 + x)*exp(-x)", 0),
        ("log(cosh(x))", 0),
    ],
)
def test_a_species_is_a_factor_of_a_rate_that_vanishes_smoothly(rate, invasion_rate):
    written = Written(rate, a=0.7, b=1.3)
    ways = [written.ours(how) for how in ("arrays", "floats", "inlined")]
    assert written.system.equations.divided == (True,)
    assert written.ours()([0.0])[1] == pytest.approx(invasion_rate, rel=1e-14, abs=0)
    for x in DENSITIES:
        assert errors(written, np.array([x]), *ways).max() < 1e-11, x


@pytest.mark.parametrize(
    ("rate", "root"),
    [
        ("(x - a)/log(x/a)", 0.7),
        ("(exp(-x) - exp(-a))/(a - x)", 0.7),
        ("(x**a - 1)/(x**b - 1)", 1),
        ("(x/(1 + x) - 0.5)/(1 - 0.1**(1 - 0.5/(x/(1 + x))))", 1),
        ("(2*(1 - exp(-x)) - 1.5)/(1 - 0.1**(1 - 1.5/(2*(1 - exp(-x)))))", np.log(4)),
        ("(Min(x, 2) - a)/(1 - 0.1**(1 - a/Min(x, 2)))", 0.7),
    ],
)
def test_a_0_over_0_away_from_zero(rate, root):
    written = Written(rate, a=0.7, b=1.3)
    ours = written.ours()
    for distance in [0.3, -0.02, 1e-4, -1e-8, 1e-12, -1e-15]:
        assert errors(written, np.array([root + distance]), ours).max() < 1e-11, distance
    np.testing.assert_allclose(ours([root])[2], ours([root + 1e-12])[2], rtol=1e-10)


def test_a_sum_that_cancels_only_for_one_sign():
    for a, b in [(1, 2), (2, 1)]:
        written = Written("sqrt((a - b)**2 + x) - (a - b)", a=a, b=b)
        assert written.system.equations.divided == (False,)
        assert errors(written, np.array([1e-30]), written.ours())[0] < 1e-14


def test_a_power_with_any_exponent_keeps_its_digits_but_is_no_factor():
    for rate in ["tanh(x**a)", "sqrt(1 + x**a) - 1", "1 - 1/(1 + sqrt(x))"]:
        written = Written(rate, a=0.7)
        assert written.system.equations.divided == (False,)
        assert errors(written, np.array([1e-60]), written.ours())[:3].max() < 1e-13


def test_far_from_the_root_no_digits_are_lost_either():
    for rate in ["exp(-x) - exp(-2*x)", "Ei(-a) - Ei(-a*exp(-x))", "sqrt(1 + x) - 1"]:
        written = Written(rate, a=0.7)
        assert errors(written, np.array([200.0]), written.ours()).max() < 1e-12


def test_a_ratio_has_its_limit_where_the_predator_is_absent():
    written = Written("y*(x/y)/(1 + x/y)", "y*(1 - (1 + x/y)**-a)", a=0.7)
    np.testing.assert_array_equal(written.ours()([2.0, 0.0])[1], [0, 1])
