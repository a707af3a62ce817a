"""Users' models whose long runs are known."""

import math

import sympy

import stoichweb as sw


def signed(initial):
    return sw.Pool("coordinate", bounds=(None, None), initial=initial)


class SaturatingChain(sw.models.HallDynamicChain):
    h = sw.Parameter(0.5, "handling time", unit="day")

    def intake(self, v):
        return v.a * v.P / (1 + v.a * v.h * v.P)


class Seasonal(sw.Model):
    """A predator whose half-saturation follows the seasons, which are written with v.t."""

    x, y = sw.Species("prey", initial=0.5), sw.Species("predator", initial=0.2)
    eps = sw.Parameter(0.1, "strength of the seasons")

    def rates(self, v):
        f = 2 * v.x / (v.x + 0.4 * (1 + v.eps * sympy.sin(2 * sympy.pi * v.t)))
        return {"x": math.tau * (v.x * (1 - v.x) - f * v.y), "y": math.tau * v.y * (f - 1)}


class Unseasonal(sw.Model):
    """The same, for forcing=."""

    x = sw.Species("prey", initial=0.5, role="producer")
    y = sw.Species("predator", initial=0.2, role="predator")
    half = sw.Parameter(0.4, "half-saturation")

    def rates(self, v):
        f = 2 * v.x / (v.x + v.half)
        return {"x": math.tau * (v.x * (1 - v.x) - f * v.y), "y": math.tau * v.y * (f - 1)}


class Tanh(sw.Model):
    x, y = sw.Species("prey"), sw.Species("predator")
    K = sw.Parameter(3, "capacity")

    def rates(self, v):
        f = 0.99 * sympy.tanh(1.48 * v.x)
        return {"x": v.x * (1 - v.x / v.K) - f * v.y, "y": (f - 0.1) * v.y}


class TwoConsumers(sw.Model):
    """They coexist on one resource, but only because one makes it cycle."""

    R = sw.Species("resource", initial=100)
    A, B = sw.Species("saturating consumer"), sw.Species("linear consumer")

    def rates(self, v):
        return {
            "R": v.R * (0.1 * (1 - v.R / 300) - 0.5 * v.A / (50 + v.R) - 0.003 * v.B),
            "A": v.A * (0.15 * v.R / (50 + v.R) - 0.1),
            "B": v.B * (0.00099 * v.R - 0.11),
        }


class TwoClocks(sw.Model):
    """Two circles that turn at unrelated speeds: a torus, which attracts unless pull is 0."""

    x, y, u, w = signed(0.5), signed(0), signed(0), signed(1.5)
    pull = sw.Parameter(1, "attraction of the second circle")

    @sw.derived("a quantity whose mean is 1/2 + 1/4")
    def mixed(self, v):
        return v.x**2 + (v.x * v.u) ** 2

    def rates(self, v):
        a, b, speed = 1 - v.x**2 - v.y**2, v.pull * (1 - v.u**2 - v.w**2), 2**0.5
        first = {"x": a * v.x - v.y, "y": a * v.y + v.x}
        return {**first, "u": b * v.u - speed * v.w, "w": b * v.w + speed * v.u}


class Lorenz(sw.Model):
    """By symmetry, x has the mean 0. The largest exponent is 0.9056."""

    x, y, z = signed(1), signed(1), signed(20)
    rho = sw.Parameter(28, "heating")

    def rates(self, v):
        return {"x": 10 * (v.y - v.x), "y": v.x * (v.rho - v.z) - v.y, "z": v.x * v.y - 8 * v.z / 3}


class Rivals(sw.Model):
    """Whichever is ahead at the start wins."""

    a, b = sw.Species("first"), sw.Species("second")

    def rates(self, v):
        return {"a": v.a * (1 - v.a - 2 * v.b), "b": v.b * (1 - v.b - 2 * v.a)}
