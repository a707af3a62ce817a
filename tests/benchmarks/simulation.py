"""Speed and accuracy of the compiled `simulate`, beside libRoadRunner and heyoka.

Needs the benchmark extra. Times are processor times on one core, except for the threads and the
first call. An error is the largest over the states and output times, as a share of each state's
largest value, against SciPy's LSODA at a tolerance of 1e-13. Name sections to run only those.
"""

import functools
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from timing import best_time

import stoichweb as sw
from stoichweb.models import AndersenHerbivore

TIMES, RTOL = np.linspace(0, 500, 101), 1e-6
FACTORS = np.linspace(0.9, 1.5, 500)
# The members of an ensemble whose errors are measured.
CHECKED = slice(None, None, 50)
START = {"x": 0.2, "y": 0.02}
N_T, D = np.linspace(2, 60, 100), np.linspace(0.001, 0.06, 100)


def in_turn(ours, peer, rounds, repeats=1):
    """Return the best time of each, taken in turn so that both meet the same conditions."""
    return np.min([(best_time(ours, repeats), best_time(peer, repeats)) for _ in range(rounds)], 0)


def geometric_mean(figures):
    return np.exp(np.mean(np.log(figures)))


def states_of(model, names, times=TIMES, **options):
    run = sw.simulate(model, times, progress=False, **options)
    return np.array([run[name] for name in names])


def reference(model, names, **options):
    return states_of(model, names, rtol=1e-13, method="LSODA", **options)


def error(found, exact):
    scale = np.abs(exact).max(axis=-1, keepdims=True)
    return np.nan_to_num(np.abs(found - exact) / np.where(scale > 0, scale, 1), nan=np.inf).max()


def roadrunner_for(model):
    """Return a function that runs the model's SBML, with one parameter changed if given."""
    import roadrunner

    runner = roadrunner.RoadRunner(sw.to_sbml(model))
    runner.integrator.relative_tolerance = RTOL
    runner.timeCourseSelections = list(model.state_names)

    def run(name=None, value=None):
        runner.reset()
        if name:
            runner[name] = value
        return np.asarray(runner.simulate(TIMES[0], TIMES[-1], len(TIMES))).T

    return run


def compare(title, work):
    """Print a row for each model, and return our time as a share of libRoadRunner's."""
    print(f"\n{title}\n{'':<32}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>8}", end="")
    print(f"{'our error':>12}{'its error':>12}")
    ratios, worse = [], 0
    for name, cls in sw.models.catalogue().items():
        label, (ours, peer), errors = work(cls())
        ratios.append(ours / peer)
        worse += errors[0] > errors[1]
        print(f"{name + label:<32}{1e3 * ours:>10.3f}{1e3 * peer:>10.3f}{ratios[-1]:>8.3f}", end="")
        print(f"{errors[0]:>12.1e}{errors[1]:>12.1e}", flush=True)
    print(f"Models on which our error is the larger: {worse}")
    return np.array(ratios)


def one_run():
    def work(model):
        names, peer = model.state_names, roadrunner_for(model)

        def ours():
            return states_of(model, names, rtol=RTOL, compiled=True)

        exact = reference(model, names)
        errors = error(ours(), exact), error(peer(), exact)
        return "", in_turn(ours, peer, 5, 10), errors

    ratios = compare("One warm run, the whole call, with every state read", work)
    print(f"Our time / libRoadRunner's: geometric mean {geometric_mean(ratios):.2f}, ", end="")
    print(f"worst {ratios.max():.2f}")


def ensembles():
    def work(model):
        names, one = model.state_names, roadrunner_for(model)
        name, default = next(iter(model.parameters.items()))
        values = default * FACTORS

        def ours():
            return states_of(model.grid(**{name: values}), names, rtol=RTOL, compiled=True)

        def peer():
            return np.stack([one(name, value) for value in values.tolist()], axis=1)

        exact = reference(model.grid(**{name: values[CHECKED]}), names)
        errors = [error(side()[:, CHECKED], exact) for side in (ours, peer)]
        return f", {name}", in_turn(ours, peer, 2), errors

    gains = 1 / compare("500 members, one parameter from 0.9 to 1.5 times its default", work)
    print(f"Times faster than the loop: geometric mean {geometric_mean(gains):.1f}, ", end="")
    print(f"worst {gains.min():.1f}")


def andersen_grid(n_t=N_T, rtol=RTOL, **options):
    grid = AndersenHerbivore().grid(N_T=n_t, D=D)
    return states_of(grid, "xy", TIMES[[0, -1]], initial=START, rtol=rtol, **options)[..., -1]


def heyoka_grid(tolerance):
    """Return Andersen's model in heyoka's batch mode, written by hand in logarithms as ours is.

    An event switches between the two sides of the minimum. Without it, a Taylor series runs on
    past the kink, and the errors are as large as the densities at any tolerance.
    """
    import heyoka as hy

    u, w = hy.make_vars("u", "w")
    x, y, (total, dilution, poor) = hy.exp(u), hy.exp(w), (hy.par[i] for i in range(3))
    free, clearance = total - 30.0 * y, 0.8 / (0.2 + x)
    quality = poor * free / (30.0 * x) + (1.0 - poor)
    system = [
        (u, 1.2 * (1.0 - 3.8 * x / free) - dilution - clearance * y),
        (w, (0.8 * clearance * x - 0.2) * quality - 0.02 - dilution),
    ]

    def switch(solver, direction, lane):
        solver.pars[2, lane] = direction < 0
        return True

    width = hy.recommended_simd_size()
    start = np.log(list(START.values()))[:, None].repeat(width, axis=1)
    events = [hy.t_event_batch(free - 30.0 * x, callback=switch)]
    solver = hy.taylor_adaptive_batch(
        system, start, tol=tolerance, pars=np.ones((3, width)), t_events=events
    )
    totals, dilutions = np.array(np.meshgrid(N_T, D, indexing="ij")).reshape(2, -1)
    members = np.array([totals, dilutions, totals < 30 * (START["x"] + START["y"])])

    def run():
        final = np.empty((2, len(totals)))
        for i in range(0, len(totals), width):
            solver.set_time(0.0)
            solver.reset_cooldowns()
            solver.state[:], solver.pars[:] = start, members[:, i : i + width]
            solver.propagate_until(TIMES[-1])
            final[:, i : i + width] = solver.state
        return np.exp(final).reshape(2, len(N_T), len(D))

    return run


def heyoka():
    print(
        "\nAndersen, 100 x 100 members. Absolute errors of the final state, against heyoka at 1e-15"
    )
    exact = heyoka_grid(1e-15)()
    sides = {
        f"ours, rtol {rtol:g}": functools.partial(andersen_grid, rtol=rtol, compiled=True)
        for rtol in (1e-6, 1e-7)
    }
    sides |= {f"heyoka, tol {tol:g}": heyoka_grid(tol) for tol in (1e-6, 1e-7, 1e-9)}
    errors = {name: np.abs(side() - exact).max(axis=0) for name, side in sides.items()}
    times = np.min([[best_time(side, 1) for side in sides.values()] for _ in range(5)], axis=0)
    for (name, each), seconds in zip(errors.items(), times, strict=True):
        print(f"{name:<20}{seconds:>7.3f} s   error: median {np.median(each):.1e}, ", end="")
        print(f"99th percentile {np.percentile(each, 99):.1e}, largest {each.max():.1e}")


def threads():
    def wall_time(executor):
        start = time.perf_counter()
        andersen_grid(np.linspace(2, 60, 400), compiled=True, executor=executor)
        return time.perf_counter() - start

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        alone, together = np.min([(wall_time(one), wall_time(two)) for _ in range(5)], axis=0)
    print(f"\nTwo threads, 40,000 members: {alone / together:.2f} times as fast as one")


def in_new_process(code):
    head = "import resource, time, numpy as np, stoichweb as sw\n"
    done = subprocess.run([sys.executable, "-c", head + code], capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def first_call():
    print("\nThe first compiled call of a process, with the kernel cached, beyond a warm call")
    for name in ("AndersenHerbivore", "HallStaticChain", "InedibleProducerShading"):
        code = f"""
model = sw.models.{name}()
for _ in range(2):
    start = time.perf_counter()
    sw.simulate(model, np.linspace(0, 500, 101), rtol=1e-6, compiled=True)
    print(time.perf_counter() - start)"""
        first, warm = min(in_new_process(code) for _ in range(2))
        print(f"{name:<32}{first - warm:>6.2f} s")


def memory():
    code = """
grid = sw.models.AndersenHerbivore().grid(
    N_T=np.linspace(2, 60, 1000), D=np.linspace(0.001, 0.06, 1000)
)
start = time.process_time()
runs = sw.simulate(grid, [0, 500], {"x": 0.2, "y": 0.02}, rtol=1e-6, compiled=True, progress=False)
print(time.process_time() - start, runs["x"].nbytes + runs["y"].nbytes)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""
    seconds, output, peak = in_new_process(code)
    peak *= 1 if sys.platform == "darwin" else 1024
    print(f"\n1,000,000 members: {seconds:.1f} s, and the whole process needs ", end="")
    print(f"{(peak - output) / 1e9:.2f} GB beside {output / 1e9:.2f} GB of output")


if __name__ == "__main__":
    for section in (one_run, ensembles, heyoka, threads, first_call, memory):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
