"""Time `simulate` without Numba: the cost of a call, and ensembles against a loop over members.

Run it with the folder that holds another version's ``stoichweb`` to compare the cost of a call.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np

import stoichweb as sw

CATALOGUE = [getattr(sw.models, name)() for name in sw.models.__all__ if name[0].isupper()]
# Release 0.1.0 has no such argument, and never compiles.
PYTHON = {"compiled": False} if hasattr(sw.Simulation, "method") else {}
TIMES = np.linspace(0, 500, 101)
MEMBERS, LOOPED = 500, 50


def seconds(work, repeats=1):
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        work()
        best = min(best, time.process_time() - start)
    return best


def overheads():
    """Return the time of a run too short to need any work, with its states read, by model."""

    def call(model):
        run = sw.simulate(model, TIMES * 1e-12, rtol=1e-6, **PYTHON)
        return [run[name] for name in model.state_names]

    return {repr(model): seconds(lambda model=model: call(model), 30) for model in CATALOGUE}


def compare_overheads(other):
    ours = overheads()
    theirs = dict.fromkeys(ours, np.nan)
    if other:
        command, environment = [sys.executable, __file__, "--json"], {"PYTHONPATH": other}
        theirs = json.loads(subprocess.check_output(command, env=os.environ | environment))
    print(f"{'The cost of a call':34} {'ms':>6} {'other':>6} {'ratio':>6}")
    ratios = {name: ours[name] / theirs[name] for name in ours if name in theirs}
    for name, ratio in ratios.items():
        print(f"{name:34} {1e3 * ours[name]:6.2f} {1e3 * theirs[name]:6.2f} {ratio:6.2f}")
    print(f"{'geometric mean':48} {np.exp(np.mean(np.log(list(ratios.values())))):6.2f}\n")


def compare_ensembles():
    """The loop runs every tenth member, and its time is scaled up."""
    print(f"{f'{MEMBERS} members':34} {'varies':>8} {'together':>9} {'loop':>7} {'speed-up':>9}")
    for model in CATALOGUE:
        name, value = next((n, v) for n, v in model.parameters.items() if can_vary(model, n, v))
        batch = model.samples(**{name: value * np.linspace(0.9, 1.5, MEMBERS)})
        some = [batch.at(i) for i in range(5, MEMBERS, MEMBERS // LOOPED)]

        def run(subject, model=model):
            result = sw.simulate(subject, TIMES, rtol=1e-6, **PYTHON)
            return [result[state] for state in model.state_names]

        run(model)
        together = seconds(lambda batch=batch: run(batch), 2)
        loop = seconds(lambda some=some: [run(each) for each in some], 2) * MEMBERS / LOOPED
        print(f"{model!r:34} {name:>8} {together:8.2f}s {loop:6.2f}s {loop / together:9.2f}")


def can_vary(model, name, value):
    try:
        return isinstance(value, float) and value > 0 and model.replace(**{name: 1.5 * value})
    except sw.StoichwebError:
        return False


if __name__ == "__main__":
    if sys.argv[1:] == ["--json"]:
        print(json.dumps(overheads()))
    else:
        compare_overheads(sys.argv[1] if sys.argv[1:] else None)
        compare_ensembles()
