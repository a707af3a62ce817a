"""Users' own small webs, and whole communities, against SciPy.

Give a number to use fewer than 100 random webs.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import sympy
from timing import best_time

import stoichweb as sw

sys.path.insert(0, str(Path(__file__).parents[1]))
from equilibria.random_webs import RandomWeb  # noqa: E402


class TwoAlgae(sw.Model):
    A, B = sw.Species("first alga"), sw.Species("second alga")
    N, P = sw.Pool("nitrogen"), sw.Pool("phosphorus")
    S_N, S_P = sw.Parameter(10, "nitrogen supply"), sw.Parameter(1, "phosphorus supply")

    def rates(self, v):
        a = sympy.Min(v.N / (2 + v.N), v.P / (0.1 + v.P))
        b = sympy.Min(v.N / (1 + v.N), v.P / (0.2 + v.P))
        return {
            "A": v.A * (a - 0.1 - 0.01 * v.A),
            "B": v.B * (b - 0.1 - 0.01 * v.B),
            "N": 0.1 * (v.S_N - v.N) - 0.4 * a * v.A - 0.2 * b * v.B,
            "P": 0.1 * (v.S_P - v.P) - 0.02 * a * v.A - 0.04 * b * v.B,
        }


def cell_time(grid, repeats):
    cells = sw.equilibria(grid, progress=False).count.size
    return best_time(lambda: sw.equilibria(grid, progress=False).count, repeats) / cells


def algae():
    grid = TwoAlgae().grid(S_N=np.linspace(1, 30, 20), S_P=np.linspace(0.1, 3, 20))
    found = sw.equilibria(grid)
    assert found.count.sum() == 1528 and found.complete.all()
    axes = {"N_T": np.linspace(2, 60, 100), "D": np.linspace(0.001, 0.06, 100)}
    slow, fast = cell_time(grid, 5), cell_time(sw.models.AndersenHerbivore().grid(**axes), 20)
    print(
        f"A cell of the two algae's map: {1e6 * slow:.0f} µs. Of Andersen's: {1e6 * fast:.2f} µs. "
        f"Ratio: {slow / fast:.0f}."
    )


def one_web(seed, members=1000, sampled=3):
    """Return our time a member, symbolic work included, then SciPy's, and the complete share."""
    web = RandomWeb(seed)
    drawn = web.samples(members)
    batch = web.model().samples(**drawn)
    start = time.process_time()
    found = sw.equilibria(batch, progress=False)
    ours = (time.process_time() - start) / members

    # The peer gets the fewest starts that find as many roots on a few members.
    sample = [{name: float(x[i]) for name, x in drawn.items()} for i in range(sampled)]
    for starts in (1, 2, 4, 8, 16):
        start = time.process_time()
        counts = np.array([len(web.search(values, starts)) for values in sample])
        theirs = (time.process_time() - start) / sampled
        assert (counts <= found.count[:sampled]).all(), f"web {seed} has lost a root"
        if (counts == found.count[:sampled]).all():
            break
    return ours, theirs, found.complete.mean()


def random_webs(count):
    ours, theirs, complete = np.transpose([one_web(seed) for seed in range(count)])
    print(f"{count} random webs of 1,000 members, {complete.mean():.2%} of them complete:")
    for name, times in {"ours": ours, "scipy.optimize.root": theirs}.items():
        median, worst = 1e3 * np.median(times), 1e3 * times.max()
        print(f"  {name}, a member: median {median:.2f} ms, worst {worst:.2f} ms")
    ratios = theirs / ours
    print(f"  times faster: median {np.median(ratios):.1f}, worst {ratios.min():.1f}")


COMMUNITY = """
import resource, sys, numpy as np
n = int(sys.argv[1])
niche = np.linspace(0, 1, n)
overlap = np.exp(-((niche[:, None] - niche) ** 2) / 0.01) + 0.1 * np.eye(n)
growth = np.linspace(1, 0.5, n)
{solve}
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, *state)
"""
OURS = """
import stoichweb as sw
class Competitors(sw.Model):
    N = sw.Species("competitor", indexed=True, initial=0.01)
    r = sw.Parameter(growth, "growth rate")
    A = sw.Parameter(overlap, "niche overlap")
    def rates(self, v):
        return {"N": np.array(v.N) * (np.array(v.r) - v.A @ v.N)}
state = sw.steady_state(Competitors()).state.values()
"""
SCIPY = """
from scipy.integrate import solve_ivp
from scipy.optimize import root
def rates(t, N):
    return N * (growth - overlap @ N)
state = np.full(n, 0.01)
while abs(rates(0, state)).max() > 1e-9:
    state = solve_ivp(rates, (0, 1000), state, "LSODA", rtol=1e-8, atol=1e-12).y[:, -1]
state = root(lambda N: rates(0, N), state).x
"""


def new_process(solve, species, repeats):
    """Return the least time of a new process, its peak memory in MB, and the state it finds."""
    command, times = [sys.executable, "-c", COMMUNITY.format(solve=solve), str(species)], []
    for _ in range(repeats):
        start = time.perf_counter()
        peak, *state = map(float, subprocess.check_output(command).split())
        times.append(time.perf_counter() - start)
    return min(times), peak / 1e6, state


def competitors(species, repeats):
    ours, theirs = (new_process(solve, species, repeats) for solve in (OURS, SCIPY))
    np.testing.assert_allclose(ours[2], theirs[2], atol=1e-6)
    print(
        f"{species} competitors, from a new process: {ours[0]:.2f} s and {ours[1]:.0f} MB. "
        f"solve_ivp and root: {theirs[0]:.2f} s and {theirs[1]:.0f} MB."
    )


if __name__ == "__main__":
    algae()
    competitors(100, repeats=3)
    competitors(200, repeats=1)
    random_webs(int(sys.argv[1]) if sys.argv[1:] else 100)
