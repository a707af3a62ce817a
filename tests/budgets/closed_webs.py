"""Closed webs, as a student would write them."""

import sympy

import stoichweb as sw


class Lake(sw.Model):
    """Phosphorus, algae and a grazer that excretes what it can't use."""

    time_unit = "day"
    N = sw.Pool("free phosphorus", unit="µg P/L", initial=8)
    A = sw.Species("algae", unit="mg C/L", role="producer", initial=0.2)
    Z = sw.Species("grazer", unit="mg C/L", role="herbivore", initial=0.1)
    u = sw.Parameter(0.2, "affinity", unit="L/(µg P day)")
    a = sw.Parameter(1, "attack rate", unit="L/(mg C day)")
    e = sw.Parameter(0.6, "efficiency", unit="1", bounds=(0, 1))
    m = sw.Parameter(0.1, "death rate", unit="1/day")
    q = sw.Parameter(10, "P:C of algae", unit="µg P/mg C")
    theta = sw.Parameter(30, "P:C of grazer", unit="µg P/mg C")

    @sw.derived("growth of grazer", unit="1/day")
    def growth(self, v):
        return v.a * v.A * sw.limiting("Z", carbon=v.e, nutrient=v.q / v.theta)

    def rates(self, v):
        uptake, grazing = v.u * v.N * v.A, v.a * v.A * v.Z
        released = v.q * (grazing + v.m * v.A) + v.theta * (v.m - v.growth) * v.Z
        return {
            "N": released - v.q * uptake,
            "A": uptake - grazing - v.m * v.A,
            "Z": (v.growth - v.m) * v.Z,
        }


class Budgeted(Lake):
    @sw.derived("all phosphorus", unit="µg P/L", conserved=True)
    def total(self, v):
        return v.N + v.q * v.A + v.theta * v.Z


class Droop(sw.Model):
    N = sw.Pool("free nutrient", initial=3)
    A = sw.Species("algae", initial=2)
    Q = sw.Pool("quota", initial=0.5)
    mu = sw.Parameter(1, "growth rate")
    q0 = sw.Parameter(0.1, "least quota")
    m = sw.Parameter(0.2, "death rate")

    def rates(self, v):
        uptake, growth = 1 - sympy.exp(-v.N), v.mu * (1 - v.q0 / v.Q)
        return {
            "N": (v.m * v.Q - uptake) * v.A,
            "A": (growth - v.m) * v.A,
            "Q": uptake - growth * v.Q,
        }
