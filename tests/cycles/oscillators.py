"""Standard problems, written as a user's models."""

import sympy

import stoichweb as sw


def signed(initial):
    return sw.Pool("coordinate", bounds=(None, None), initial=initial)


class Radial(sw.Model):
    """Turns at unit speed while r' = r growth(r²); by default Hopf's normal form."""

    x, y = signed(1), signed(0)
    m = sw.Parameter(1, "distance past the Hopf point", bounds=(None, None))

    @sw.derived("a quantity that peaks between the peaks of the states")
    def tilted(self, v):
        return 3 * v.x + 4 * v.y

    def growth(self, v, s):
        return v.m - s

    def rates(self, v):
        growth = self.growth(v, v.x**2 + v.y**2)
        return {"x": growth * v.x - v.y, "y": growth * v.y + v.x}


class Subcritical(Radial):
    """Stable cycles at r² = 1 + sqrt(1 + m), beside a stable origin for -1 < m < 0."""

    def growth(self, v, s):
        return v.m + 2 * s - s**2


class Nested(Radial):
    """Stable cycles at r² = 1 and 2, with an unstable one at 1.5."""

    def growth(self, v, s):
        return -v.m * (s - 1) * (s - 1.5) * (s - 2)


class Kinked(Radial):
    """The unit circle, with a pull that is capped where x > 1/2, and a follower of the cap."""

    w = signed(0)

    def growth(self, v, s):
        return (1 - s) * (1 + sw.limiting("pull", free=v.x, capped=0.5)) / 10

    def rates(self, v):
        return {**super().rates(v), "w": sw.limiting("pull", free=v.x, capped=0.5) - v.w}


class Relay(sw.Model):
    """A damped oscillator, pushed the way it moves: its rates jump."""

    x, y = signed(1), signed(1)

    def rates(self, v):
        return {"x": v.y, "y": -v.x - 0.2 * v.y + sympy.sign(v.y)}


class VanDerPol(sw.Model):
    x, y = signed(2), signed(0)
    mu = sw.Parameter(1, "stiffness")

    def rates(self, v):
        return {"x": v.y, "y": v.mu * (1 - v.x**2) * v.y - v.x}


class Brusselator(sw.Model):
    x, y = sw.Pool("activator"), sw.Pool("substrate")
    b = sw.Parameter(3, "supply")

    def rates(self, v):
        return {"x": 1 - (v.b + 1) * v.x + v.x**2 * v.y, "y": v.b * v.x - v.x**2 * v.y}


class Rosenzweig(sw.Model):
    """Has its Hopf point at K = 3, in any units."""

    x, y = sw.Species("prey"), sw.Species("predator")
    K = sw.Parameter(5, "capacity")
    unit = sw.Parameter(1, "unit of density")
    pace = sw.Parameter(1, "unit of rate")

    def intake(self, x):
        return x / (1 + x)

    def rates(self, v):
        intake = self.intake(v.x / v.unit)
        return {
            "x": v.pace * (v.x * (1 - v.x / (v.K * v.unit)) - intake * v.y),
            "y": v.pace * v.y * (intake - 0.5),
        }


class Ivlev(Rosenzweig):
    def intake(self, x):
        return 1 - sympy.exp(-x)


class Invaded(Rosenzweig):
    """A top predator that grows at mean(y) - d when rare."""

    z = sw.Species("top predator", initial=0.01)
    d = sw.Parameter(2, "its mortality")

    def rates(self, v):
        rates = super().rates(v)
        return {**rates, "y": rates["y"] - v.y * v.z, "z": v.z * (v.y - v.d - 50 * v.z)}


class Staged(Rosenzweig):
    """Two life stages that share the habitat, and together grow at sqrt(births) - 1."""

    young, adult = sw.Species("young"), sw.Species("adults")
    births = sw.Parameter(0.81, "fecundity")

    def rates(self, v):
        stages = {"young": v.births * v.adult - v.young, "adult": v.young - v.adult}
        return {**super().rates(v), **stages}


class HastingsPowell(sw.Model):
    x = sw.Species("plants", initial=0.8)
    y = sw.Species("herbivores", initial=0.2)
    z = sw.Species("carnivores", initial=8)
    b = sw.Parameter(3, "saturation of grazing")

    def rates(self, v):
        grazing, hunting = 5 * v.x / (1 + v.b * v.x), 0.1 * v.y / (1 + 2 * v.y)
        return {
            "x": v.x * (1 - v.x) - grazing * v.y,
            "y": (grazing - 0.4) * v.y - hunting * v.z,
            "z": (hunting - 0.01) * v.z,
        }


class Closed(sw.Model):
    """Nutrient, plants and grazers with a fixed total."""

    R = sw.Pool("nutrient", initial=4)
    P, H = sw.Species("plants"), sw.Species("grazers")

    def rates(self, v):
        uptake, grazing = v.R * v.P / (2 + v.R), v.H * v.P / (1 + v.P)
        return {"R": 0.4 * v.H - uptake, "P": uptake - grazing, "H": grazing - 0.4 * v.H}


class ClosedDroop(sw.Model):
    """The same with a quota, so that the total is R + Q P + H."""

    R, Q = sw.Pool("nutrient", initial=4), sw.Pool("quota")
    P, H = sw.Species("plants"), sw.Species("grazers")

    def rates(self, v):
        uptake, growth, grazing = v.R / (2 + v.R), 1 - 0.5 / v.Q, v.H * v.P / (1 + v.P)
        return {
            "R": 0.2 * v.H - uptake * v.P + (v.Q - 0.5) * grazing,
            "Q": uptake - growth * v.Q,
            "P": growth * v.P - grazing,
            "H": 0.5 * grazing - 0.2 * v.H,
        }


class MayLeonard(sw.Model):
    """Three competitors that approach a heteroclinic cycle, taking ever longer turns."""

    x, y, z = (sw.Species("competitor", initial=start) for start in (0.5, 0.3, 0.1))
    b = sw.Parameter(1.3, "harm done by the stronger rival")

    def rates(self, v):
        turns = {"x": (v.x, v.y, v.z), "y": (v.y, v.z, v.x), "z": (v.z, v.x, v.y)}
        return {name: a * (1 - a - 0.8 * b - v.b * c) for name, (a, b, c) in turns.items()}


def planar(x_rate, y_rate, kind=sw.Species):
    """Return the model with two rates, each a function of x and y, started at (2, 1)."""

    class Planar(sw.Model):
        x, y = (signed(s) if kind is signed else kind("state", initial=s) for s in (2, 1))

        def rates(self, v):
            return {"x": x_rate(v.x, v.y), "y": y_rate(v.x, v.y)}

    return Planar()
