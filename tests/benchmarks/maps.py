"""Equilibria over grids, against scipy.optimize.root from several starts on plain functions."""

import itertools
import math
import subprocess
import sys

import numpy as np
from scipy.optimize import root
from timing import best_time

import stoichweb as sw


def report(what, figure):
    print(f"{what:<68} {figure:>9.3g}", flush=True)


def add_if_new(found, state):
    if not any(np.allclose(state, other, rtol=1e-6, atol=0) for other in found):
        found.append(state)


def andersen_growth(state, N_T, D):
    x, y = state
    ingestion = 0.8 * x / (0.2 + x)
    quality = min(1, (N_T - 30 * y) / (30 * x))
    return [
        1.2 * (1 - 3.8 * x / (N_T - 30 * y)) - D - 0.8 * y / (0.2 + x),
        (0.8 * ingestion - 0.2) * quality - 0.02 - D,
    ]


def andersen_nine_starts(N_T, D):
    """Only the root finding is timed: the peer neither sorts its roots nor judges them."""
    return [
        root(andersen_growth, [x * N_T / 3.8, y * N_T / 30], args=(N_T, D))
        for x in (0.02, 0.2, 0.6)
        for y in (0.1, 0.5, 0.9)
    ]


def andersen():
    axes = {"N_T": np.linspace(2, 60, 100), "D": np.linspace(0.001, 0.06, 100)}
    cells = list(itertools.product(*(axis.tolist() for axis in axes.values())))
    model = sw.models.AndersenHerbivore()

    def ours():
        found = sw.equilibria(model.grid(**axes))
        return found.count, found.stable_count

    assert np.bincount(ours()[0].ravel() - 2).tolist() == [1333, 5558, 3109]
    with np.errstate(all="ignore"):
        peer = best_time(lambda: [andersen_nine_starts(*cell) for cell in cells], repeats=1)
    grid = best_time(ours, repeats=30)

    def verdicts():
        return [eq.stability.verdict for eq in sw.equilibria(model)]

    call = best_time(lambda: [sw.equilibria(model) for _ in range(100)], repeats=10) / 100
    judged = best_time(lambda: [verdicts() for _ in range(100)], repeats=10) / 100
    cell = peer / len(cells)
    print(f"Nine starts: {1e6 * cell:.0f} µs a cell. Ours: {1e3 * grid:.1f} ms for 100 × 100.")
    report("Andersen, 100 × 100 cells: times faster than nine starts", peer / grid)
    report("One warm call, as a multiple of one cell's nine starts", call / cell)
    report("The same, reading each verdict", judged / cell)


def shading_balances(state, S, L):
    A_E, A_I, G1, G2, Q, Q_I = state
    tau = 5 * (0.0003 * (A_E + A_I) + 0.1)
    light = math.log((36 + L) / (36 + L * math.exp(-tau))) / tau
    R = S - Q * A_E - Q_I * A_I - 0.04 * G1 - 0.08 * G2
    edible, inedible = light * (1 - 0.004 / Q), 0.5 * light * (1 - 0.004 / Q_I)
    return R, [
        edible - 0.05 - 0.004 * (G1 + G2),
        inedible - 0.1,
        0.0032 * A_E * min(1, Q / 0.04) - 0.15,
        0.0032 * A_E * min(1, Q / 0.08) - 0.10,
        0.02 * R / Q - edible,
        0.0005 * R / Q_I - inedible,
    ]


def shading_multi_start(S, L, starts):
    """Search in logarithms on each face on which the grazers, if any, have food."""
    found = []
    for present in itertools.product([True, False], repeat=4):
        if not present[0] and (present[2] or present[3]):
            continue
        face = [i for i, is_there in enumerate((*present, True, True)) if is_there]

        def embed(logs, face=face):
            state = [0.0] * 6
            for i, value in zip(face, logs.tolist(), strict=True):
                state[i] = math.exp(min(max(value, -30), 30))
            return state

        def residual(logs, face=face):
            balances = shading_balances(embed(logs), S, L)[1]
            return [balances[i] for i in face]

        for start in starts:
            solution = root(residual, start[face], tol=1e-12)
            state = embed(solution.x)
            feasible = shading_balances(state, S, L)[0] >= 0 and solution.x.min() > -15
            if abs(solution.fun).max() < 1e-10 and feasible:
                add_if_new(found, state)
    return found


def shading():
    grid = sw.models.InedibleProducerShading().grid(
        S=np.linspace(5, 25, 50), L=np.linspace(10, 200, 50)
    )
    count = sw.equilibria(grid, progress=False).count
    ours = best_time(lambda: sw.equilibria(grid, progress=False), repeats=3) / count.size

    # The peer gets the fewest starts that find as many equilibria, and is timed on 25 cells.
    sample = list(itertools.product(range(2, 50, 11), repeat=2))
    low, high = np.log([[20, 20, 10, 10, 0.005, 0.004], [2000, 2000, 200, 200, 0.3, 0.02]])
    pool = np.random.default_rng(0).uniform(low, high, (256, 6))

    def peer(starts):
        members = (grid.at(*cell) for cell in sample)
        return [len(shading_multi_start(m.S, m.L, pool[:starts])) for m in members]

    expected = [count[cell] for cell in sample]
    starts = next(n for n in (1, 2, 4, 8, 16, 32, 64, 128, 256) if peer(n) == expected)
    theirs = best_time(lambda: peer(starts), repeats=1) / len(sample)
    print(
        f"SciPy, {starts} starts a face: {1e3 * theirs:.1f} ms a cell. Ours: {1e3 * ours:.2f} ms."
    )
    report("Shading, 50 × 50 cells: times faster than multi-start", theirs / ours)


MILLION = """
import resource, sys, time, numpy as np, stoichweb as sw
chain = sw.models.HallStaticChain()
sw.trophic_indices(chain)
grid = chain.grid(S=np.linspace(1, 50, 1000), e=np.linspace(0.4, 0.8, int(sys.argv[1])))
start = time.process_time()
assert np.isfinite(sw.trophic_indices(grid, progress=False).pti).all()
unit = 1 if sys.platform == "darwin" else 1024
peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - start, peak)
"""


def million():
    def run(rows):
        runs = (subprocess.check_output([sys.executable, "-c", MILLION, rows]) for _ in range(3))
        return min([float(figure) for figure in output.split()] for output in runs)

    (tenth, _), (whole, peak) = run("100"), run("1000")
    print(f"Indices on 1,000 × 1,000 cells of HallStaticChain: {whole:.2f} s.")
    report("Peak memory of the process, in GB", peak / 1e9)
    report("Time as a multiple of that for a tenth as many cells", whole / tenth)


if __name__ == "__main__":
    andersen()
    shading()
    million()
