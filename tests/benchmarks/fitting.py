"""Speed and coverage of `sw.fit`. Run it as a script; it needs the extra `fast`."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import best_time, report

import stoichweb as sw

TRUTH = {"alpha": 0.54, "beta": 0.027, "gamma": 0.8, "delta": 0.024, "H": 35, "L": 6}
BOUNDS = dict(zip(TRUTH, [(0.01, 10), (1e-4, 1)] * 2 + [(1, 300)] * 2, strict=True))
DATA_SETS = 300


class LotkaVolterra(sw.Model):
    H = sw.Species("hares")
    L = sw.Species("lynx")
    alpha = sw.Parameter(1, "growth of hares")
    beta = sw.Parameter(1, "attack rate")
    gamma = sw.Parameter(1, "death of lynx")
    delta = sw.Parameter(1, "gain of lynx")

    def rates(self, v):
        return {"H": v.H * (v.alpha - v.beta * v.L), "L": v.L * (v.delta * v.H - v.gamma)}


class Monod(sw.Model):
    X = sw.Species("algae", initial=5)
    N = sw.Pool("nitrate")
    mu = sw.Parameter(1.2, "greatest growth rate")
    K = sw.Parameter(8, "half-saturation")
    q = sw.Parameter(0.3, "quota")

    def rates(self, v):
        growth = v.mu * v.N / (v.K + v.N) * v.X
        return {"X": growth, "N": -v.q * growth}


def by_scipy(values, years):
    alpha, beta, gamma, delta, *start = values

    def rates(t, y):
        H, L = y
        return [H * (alpha - beta * L), L * (delta * H - gamma)]

    return solve_ivp(rates, years[[0, -1]], start, "LSODA", years, rtol=1e-8, atol=1e-10).y


def pelts(rows, seed=0):
    years = np.linspace(0, 20, rows)
    noise = np.random.default_rng(seed).normal(0, 0.22, (2, rows))
    H, L = by_scipy(TRUTH.values(), years) * np.exp(noise)
    return pd.DataFrame({"year": years, "H": H, "L": L})


def fit_pelts(data):
    options = {"observe": ["H", "L"], "time": "year", "noise": "lognormal", "progress": False}
    return sw.fit(LotkaVolterra(), data, free=BOUNDS, **options)


def local_fit(data):
    """The peer starts within 20% of the truth, in logarithms, with SciPy's defaults."""
    years, observed = data.year.to_numpy(), np.log(data[["H", "L"]].to_numpy().T)
    start = np.log(list(TRUTH.values())) + np.array([0.2, -0.2, -0.2, 0.2, 0.2, -0.2])
    return least_squares(
        lambda logs: (np.log(by_scipy(np.exp(logs), years)) - observed).ravel(),
        start,
        bounds=np.log(list(BOUNDS.values())).T,
    )


def wells(count, seed=0):
    nitrate, days = np.geomspace(5, 500, count), np.linspace(0, 5, 10)
    exact = sw.simulate(Monod(), days, {"N": nitrate}, rtol=1e-10)["X"].ravel()
    return pd.DataFrame(
        {
            "well": np.repeat(np.arange(count), 10),
            "nitrate": np.repeat(nitrate, 10),
            "day": np.tile(days, count),
            "X": exact * np.exp(np.random.default_rng(seed).normal(0, 0.1, exact.size)),
        }
    )


def fit_wells(data, **options):
    free = {"mu": (0.01, 10), "K": (0.01, 1000), "q": (1e-3, 100), "X": (0.1, 100)}
    options |= {"observe": ["X"], "time": "day", "by": "well", "initial": {"N": "nitrate"}}
    return sw.fit(Monod(), data, free=free, noise="lognormal", progress=False, **options)


def warm_time(work):
    """The first call compiles."""
    work()
    return best_time(work, 2)


def speed():
    data, longer = pelts(21), pelts(210)
    ours, peer = warm_time(lambda: fit_pelts(data)), warm_time(lambda: local_fit(data))
    fit = fit_pelts(data)
    assert fit.rss < 1.02 * 2 * local_fit(data).cost, "the fit missed the peer's optimum"
    print(f"Predator and prey: {ours:.2f} s for {fit.starts} starts; one local fit, {peer:.2f} s")
    report("Global fit / one local fit by least_squares and solve_ivp", ours / peer, at_most=5)
    report("Ten times the rows", warm_time(lambda: fit_pelts(longer)) / ours, at_most=12)
    few, many = wells(20), wells(200)
    for words, separate in (("", []), (", each with a start of its own", ["X"])):
        small, large = (
            warm_time(lambda: fit_wells(each, separate=separate))  # noqa: B023
            for each in (few, many)
        )
        report(f"Ten times the groups{words}", large / small, at_most=12)


def coverage():
    """With 300 data sets, a true 95% gives from 92.5% to 97.5% nineteen times in twenty."""
    truth, hits = Monod().parameters, []
    for seed in range(DATA_SETS):
        fit = fit_wells(wells(10, seed), starts=3)
        ends = [fit.interval(name) for name in ("mu", "K")]
        drawn = fit.samples(1000).varied
        ends.append(np.quantile(drawn["mu"] / drawn["K"], [0.025, 0.975]))
        wanted = truth["mu"], truth["K"], truth["mu"] / truth["K"]
        hits.append([low < each < high for (low, high), each in zip(ends, wanted, strict=True)])
    kinds = "profile intervals of mu", "profile intervals of K", "intervals of mu/K from samples"
    for kind, share in zip(kinds, 100 * np.mean(hits, axis=0), strict=True):
        report(f"95% {kind} that cover, % of {DATA_SETS}", share, at_least=92.5)
        report("  and the same from above", share, at_most=97.5)


if __name__ == "__main__":
    speed()
    coverage()
