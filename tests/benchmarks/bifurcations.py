"""Diagrams beside AUTO-07p: the points that each finds, and the processor time.

It needs Debian's auto-07p and gfortran, and the `fast` extra. AUTO is handed its starts. It is
timed with its default diagnostics, and with them turned off, which is the fastest that it runs.
Reading its output is not counted, and compiling it is counted only for the diagram with cycles.
"""

import math
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import sympy

import stoichweb as sw

AUTO = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
DIAGNOSTICS = {"by default": 2, "without diagnostics": 0}
LABELS = {1: "branch point", 2: "fold", 3: "Hopf", 5: "fold of cycles", 7: "period doubling"}
LABELS |= {9: "end", -9: "no convergence"}

PROGRAM = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *), free, eaten
  {rates}
end
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1:2) = (/ {0:.17e}_8, {1:.17e}_8 /)
  u(1:2) = (/ {2:.17e}_8, {3:.17e}_8 /)
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

CONSTANTS = """NDIM=2, ILP=1, ISP=2, ISW=1, MXBF=0, JAC=0, IADS=1, DSMIN=1e-6
NMX=5000, NPR=5000, ITMX=8, ITNW=7, NWTN=3, EPSL=1e-8, EPSU=1e-8, EPSS=1e-6
"""

ANDERSEN = """free = par(1) - 30d0 * u(2)
  eaten = 0.8d0 * u(1) / (0.2d0 + u(1))
  f(1) = (1.2d0 * (1 - 3.8d0 * u(1) / free) - par(2)) * u(1) - eaten * u(2)
  f(2) = ((0.8d0 * eaten - 0.2d0) * min(1d0, free / (30d0 * u(1))) - 0.02d0 - par(2)) * u(2)"""
# AUTO needs a first point. At the two higher dilutions, no herbivore can live at N_T=2.
STARTS = {0.01: (2, 0.1), 0.05: (60, -0.1), 0.1: (60, -0.1)}

# In logarithms, since the prey falls below 1e-100.
TANH = """eaten = 0.99d0 * tanh(1.48d0 * exp(u(1)))
  f(1) = 1 - exp(u(1)) / par(1) - eaten * exp(u(2) - u(1))
  f(2) = eaten - 0.1d0"""


class Tanh(sw.Model):
    x, y = sw.Species("prey"), sw.Species("predator")
    K = sw.Parameter(2, "capacity")

    def rates(self, v):
        eaten = 0.99 * sympy.tanh(1.48 * v.x)
        return {"x": v.x * (1 - v.x / v.K) - eaten * v.y, "y": (eaten - 0.1) * v.y}


def timed(command, folder):
    """Return the processor time of a program and its children."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise RuntimeError(f"{command[0]} failed")
    return usage.ru_utime + usage.ru_stime


def build(folder, rates, *start):
    (folder / "model.f90").write_text(PROGRAM.format(*start, rates=rates))
    objects = sorted((AUTO / "lib").glob("*.o"))
    return timed(["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model"], folder)


def run_auto(folder, constants, level):
    (folder / "fort.2").write_text(f"{CONSTANTS}{constants}, IID={level}\n")
    return timed([folder / "model"], folder)


def auto_points(folder):
    """Describe the last run's steps, and its labelled points after the first."""
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    rows = [row for row in rows if row and row[0] != "0"]
    labelled = [row for row in rows[1:] if int(row[2]) in LABELS]
    points = ", ".join(f"{LABELS[int(row[2])]} {float(row[4]):.7f}" for row in labelled)
    return f"{len(rows)} steps: {points}"


def compare(title, ours, theirs, folder, repeats):
    """Time both in turn, so that they meet the same load, and print the least of each."""
    own, times = [], {mode: [] for mode in DIAGNOSTICS}
    for _ in range(repeats):
        for mode, level in DIAGNOSTICS.items():
            times[mode].append(theirs(level))
        start = time.process_time()
        diagram = ours()
        own.append(time.process_time() - start)
    points = ", ".join(f"{p.kind} {p.value:.7f}" for p in diagram.points + diagram.cycle_points)
    print(f"{title}\n  stoichweb: {points}\n  AUTO-07p, {auto_points(folder)}")
    print(f"  stoichweb takes {1e3 * min(own):.1f} ms")
    for mode, each in times.items():
        print(f"  AUTO-07p {mode} takes {1e3 * min(each):.1f} ms: ratio {min(own) / min(each):.2f}")


def equilibria_of_andersen(folder, D):
    """AUTO follows one branch, from the coexistence with the fewest autotrophs."""
    model, (N_T, step) = sw.models.AndersenHerbivore(D=D), STARTS[D]
    found = sw.equilibria(model.replace(N_T=N_T))
    start = min((eq for eq in found if len(eq.present) == 2), key=lambda eq: eq["x"])
    build(folder, ANDERSEN, N_T, D, start["x"], start["y"])
    constants = f"IPS=1, IRS=0, ICP=[1], DS={step}, DSMAX=0.1, RL0=1, RL1=60"
    compare(
        f"Every branch of Andersen's equilibria at D={D}, beside one branch",
        lambda: sw.bifurcations(model, "N_T", 1, 60),
        lambda level: run_auto(folder, constants, level),
        folder,
        repeats=30,
    )


def cycles_of_tanh(folder):
    """AUTO follows the coexistence to its Hopf point (label 2), and then the cycles from there."""
    start = next(eq for eq in sw.equilibria(Tanh()) if len(eq.present) == 2)
    at_rest = "IPS=1, IRS=0, ICP=[1], DS=0.1, DSMAX=0.1, RL0=2, RL1=11"
    cycling = "IPS=2, IRS=2, ICP=[1,11], NTST=60, NCOL=4, IAD=3, DS=0.05, DSMAX=1, RL0=2, RL1=11"

    def theirs(level):
        spent = build(folder, TANH, 2, 0, math.log(start["x"]), math.log(start["y"]))
        spent += run_auto(folder, at_rest, level)
        shutil.copy(folder / "fort.8", folder / "fort.3")
        return spent + run_auto(folder, cycling, level)

    title = "The tanh model with its cycles, warm, beside AUTO's compiling and two runs"
    compare(title, lambda: sw.bifurcations(Tanh(), "K", 2, 11, cycles=True), theirs, folder, 6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for D in STARTS:
            equilibria_of_andersen(Path(name), D)
        cycles_of_tanh(Path(name))
