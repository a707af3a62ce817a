"""When compiling pays. All figures are rough seconds, from counts and not from a clock, so that a
script takes the same path each time it is run."""

import functools
import os
import sys
from importlib.util import find_spec
from pathlib import Path

from stoichweb.solvers.simulation.compiled.dynamics import Dynamics

_KERNEL = "stoichweb.solvers.simulation.compiled.kernel"
# Importing Numba and loading the kernel; and compiling it, once for each installation.
_LOADING, _COLD = 0.8, 3.0
_COMPILING, _COMPILING_PER_NODE = 0.1, 3e-4
_RUN, _STEP, _STEP_PER_NODE = 3e-4, 4e-6, 6e-8


def price(size: int) -> float:
    """Return the time until equations with ``size`` nodes could run in the kernel."""
    if not _numba_works():
        return float("inf")
    waiting = 0.0 if _KERNEL in sys.modules else _LOADING + _COLD * (not _kernel_is_cached())
    return waiting + _COMPILING + _COMPILING_PER_NODE * size


def repaid(dynamics: Dynamics, seconds: float) -> bool:
    """Tell whether some time in Python is more than compiling would take."""
    return (bool(dynamics.cache) or seconds > price(dynamics.size)) and _imports()


def in_python(dynamics: Dynamics, steps: int) -> float:
    """Return the time of one run of LSODA."""
    return _RUN + steps * (_STEP + _STEP_PER_NODE * dynamics.size)


def _numba_works() -> bool:
    try:
        return find_spec("numba") is not None
    except (ImportError, ValueError):
        return False


def _imports() -> bool:
    try:
        import numba
    except ImportError:  # as when NumPy is newer than it supports
        return False
    return not numba.config.DISABLE_JIT


@functools.cache
def _kernel_is_cached() -> bool:
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent
    return any(Path(folder).glob("*/kernel.advance-*.nbi"))
