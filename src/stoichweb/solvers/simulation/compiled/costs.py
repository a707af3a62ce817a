"""When compiling pays.

All figures are rough seconds. They come from counts and not from a clock, so that how busy the
computer is has no say in which method runs.
"""

import functools
import os
import sys
from pathlib import Path

from stoichweb.core.expressions.graph import in_order
from stoichweb.core.extras import require
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation.compiled.dynamics import Dynamics

# Equations with more nodes than this would take over ten seconds to compile.
MOST_NODES = 40_000

_KERNEL = "stoichweb.solvers.simulation.compiled.kernel"
# Importing Numba and loading the kernel; and compiling it, once for each installation.
_LOADING, _COLD = 0.8, 4.0
_COMPILING, _COMPILING_PER_NODE = 0.1, 4e-4
# In Python: one run of LSODA, and each step of it; and a member of an ensemble.
_RUN, _STEP, _STEP_PER_NODE = 6e-4, 1e-5, 1.5e-7
_MEMBER, _MEMBER_PER_NODE = 3e-4, 3e-6
# Whoever simulates the same equations this often is likely to go on: once the kernel is cached,
# and before that.
_CALLS, _CALLS_WHILE_COLD = 30, 48


class _Usage:
    """How `simulate` has used some equations so far."""

    def __init__(self, size: int) -> None:
        self.size, self.calls, self.compiles = size, 0, False


@per_system
def _usage(system: System) -> _Usage:
    return _Usage(len(in_order(system.equations.with_minima.rates)))


def is_small_enough(system: System) -> bool:
    return _usage(system).size <= MOST_NODES


def simulation_repays(system: System, members: int) -> bool:
    """Count a call, and tell whether to compile. Once the answer is yes, it stays so."""
    usage = _usage(system)
    usage.calls += 1
    if not usage.compiles:
        work = members * (_MEMBER + _MEMBER_PER_NODE * usage.size)
        often = usage.calls > _CALLS and (usage.calls > _CALLS_WHILE_COLD or _waiting() < _COLD)
        usage.compiles = (often or _is_repaid(usage.size, work)) and numba_imports()
    return usage.compiles


def integration_repays(dynamics: Dynamics, seconds: float) -> bool:
    """Tell whether some time in Python is more than compiling would take."""
    return (bool(dynamics.cache) or _is_repaid(dynamics.size, seconds)) and numba_imports()


def in_python(dynamics: Dynamics, steps: int) -> float:
    """Return the time of one run of LSODA."""
    return _RUN + steps * (_STEP + _STEP_PER_NODE * dynamics.size)


@functools.cache
def numba_imports() -> bool:
    try:
        return not require("numba").config.DISABLE_JIT
    except ImportError:  # it is missing, or NumPy is newer than it supports
        return False


def _is_repaid(size: int, seconds: float) -> bool:
    left = seconds - _COMPILING - _COMPILING_PER_NODE * size
    return left > 0 and left > _waiting()


def _waiting() -> float:
    """Return the time until the kernel could run."""
    return 0.0 if _KERNEL in sys.modules else _LOADING + _COLD * (not _kernel_is_cached())


@functools.cache
def _kernel_is_cached() -> bool:
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent
    return any(Path(folder).glob("*/kernel.advance-*.nbi"))
