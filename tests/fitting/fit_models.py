"""Models with exact solutions, as a user would write them."""

import numpy as np
import pandas as pd
import sympy

import stoichweb as sw


class Growth(sw.Model):
    time_unit = "day"
    x = sw.Species("algae", unit="mg C/L")
    r = sw.Parameter(1, "growth rate", unit="1/day", bounds=(None, None))
    light = sw.Parameter(1, "light")

    @sw.derived("chlorophyll")
    def chl(self, v):
        return 3 * v.x

    def rates(self, v):
        return {"x": v.r * v.light * v.x}


class Logistic(sw.Model):
    x = sw.Species("algae")
    r = sw.Parameter(1, "growth rate")
    K = sw.Parameter(1, "carrying capacity")

    def rates(self, v):
        return {"x": v.r * v.x * (1 - v.x / v.K)}


def logistic(t, r, K, x):
    return K / (1 + (K / x - 1) * np.exp(-r * t))


class Chemostat(sw.Model):
    X = sw.Species("cells")
    mu = sw.Parameter(1, "growth rate")
    q_P = sw.Parameter(1, "least quota of P")
    q_N = sw.Parameter(1, "least quota of N")
    S_P = sw.Parameter(1, "supply of P")
    S_N = sw.Parameter(1, "supply of N")
    D = sw.Parameter(0.5, "dilution rate")

    @sw.derived("quota of P")
    def Q(self, v):
        return v.S_P / v.X

    def rates(self, v):
        limit = sympy.Min(1 - v.q_P * v.X / v.S_P, 1 - v.q_N * v.X / v.S_N)
        return {"X": v.X * (v.mu * limit - v.D)}


def chemostat(data, mu, q_P, q_N):
    return (1 - data.D / mu) * np.minimum(data.S_P / q_P, data.S_N / q_N)


class LotkaVolterra(sw.Model):
    H = sw.Species("hares")
    L = sw.Species("lynx")
    alpha = sw.Parameter(1, "growth of hares")
    beta = sw.Parameter(1, "attack rate")
    gamma = sw.Parameter(1, "death of lynx")
    delta = sw.Parameter(1, "gain of lynx")

    def rates(self, v):
        return {"H": v.H * (v.alpha - v.beta * v.L), "L": v.L * (v.delta * v.H - v.gamma)}


def growth_data(noise=0.1, n=12, seed=1):
    day = np.arange(n, dtype=float)
    scatter = np.random.default_rng(seed).normal(0, noise, n)
    return pd.DataFrame({"day": day, "x": 2 * np.exp(0.3 * day + scatter)})


def fit_growth(data, **changes):
    arguments = {
        "free": {"r": (0.01, 5), "x": (0.01, 100)},
        "observe": ["x"],
        "time": "day",
        "noise": "lognormal",
        "starts": 2,
    }
    return sw.fit(Growth(), data, **arguments | changes)
