"""A map of PTI from long-run means, against averaging runs of `solve_ivp`.

The peer is written by hand, in logarithms, and averages over whole cycles. It follows one start in
each web, in legs of doubling length, until two means agree to 1e-6; stoichweb also looks for other
attractors. The peer is timed on a random sample of the cells.
"""

import math
import resource
import sys
import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import report

import stoichweb as sw

SIDE = int(sys.argv[1]) if len(sys.argv) > 1 else 50
SAMPLE, ACCURACY, LEGS = 12, 1e-6, 7


class SaturatingChain(sw.models.HallDynamicChain):
    h = sw.Parameter(0.5, "handling time", unit="day")

    def intake(self, v):
        return v.a * v.P / (1 + v.a * v.h * v.P)


def mean_of_plants(S, e, with_predator):
    def rates(t, z):
        P, H = math.exp(min(z[0], 30)), math.exp(min(z[1], 30))
        C = math.exp(min(z[2], 30)) if with_predator else 0
        Q, per_plant = (S - 0.03 * H - 0.02 * C) / P, 0.004 / (1 + 0.002 * P)
        digested = e * per_plant * P
        production = min(digested - 0.1, digested * Q / 0.03)
        grazers = production - 0.05 - 0.005 * C
        return [1 - 0.01 / Q - per_plant * H, grazers, with_predator * (0.0025 * H - 0.15), P]

    def peak(t, z):
        return rates(t, z)[0]

    peak.direction = -1
    z, span, last = [*np.log([100, 10, 5]), 0], 250, math.inf
    for _ in range(LEGS):
        run = solve_ivp(rates, (0, span), z, "LSODA", events=peak, rtol=1e-9, atol=1e-9)
        z, (times,), (points,) = [*run.y[:3, -1], 0], run.t_events, run.y_events
        if np.ptp(run.y[0, len(run.t) // 2 :]) < ACCURACY:
            return math.exp(z[0])
        mean = math.inf
        if len(times) > 2:
            # The earlier peak that is most like the last is a whole number of cycles before it.
            half = len(times) // 2
            first = half - 1 + np.abs(points[half - 1 : -1, :3] - points[-1, :3]).sum(1).argmin()
            mean = (points[-1, 3] - points[first, 3]) / (times[-1] - times[first])
        if abs(mean / last - 1) < ACCURACY:
            break
        span, last = 2 * span, mean
    return mean


def main():
    S, e = np.linspace(5, 50, SIDE), np.linspace(0.4, 0.8, SIDE)
    chain = SaturatingChain()
    sw.trophic_indices(chain.grid(S=S[::5], e=e[::5]), average=True)  # compiles
    start = time.process_time()
    found = sw.trophic_indices(chain.grid(S=S, e=e), average=True, progress=False)
    ours = (time.process_time() - start) / SIDE**2
    names, counts = np.unique(
        np.where(found.kind == "", found.status, found.kind), return_counts=True
    )
    print(", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True)))

    cells = np.random.default_rng(0).permutation(np.argwhere(found.status == "ok"))[:SAMPLE]
    start = time.process_time()
    peer = [mean_of_plants(S[i], e[j], True) / mean_of_plants(S[i], e[j], False) for i, j in cells]
    theirs = (time.process_time() - start) / SAMPLE
    differences = np.abs(found.pti[tuple(cells.T)] / peer - 1)

    print(f"A cell takes {1e3 * ours:.2f} ms, against {1e3 * theirs:.0f} ms with solve_ivp.")
    print(f"Differences: {np.median(differences):.1g} typically, {differences.max():.1g} at most.")
    report(
        f"{SIDE} x {SIDE} map of averaged PTI: times faster than solve_ivp",
        theirs / ours,
        at_least=50,
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**30 if sys.platform == "darwin" else 2**20
    )
    report("its peak memory, in GB", peak, at_most=1)


if __name__ == "__main__":
    main()
