"""When members of an ensemble are quicker one by one than side by side.

Costs are in rough microseconds. They come from counts and not from a clock, so that the results
don't depend on how busy the computer is.
"""

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats

# One step side by side: NumPy's calls, however few the members, and then each member's share.
BATCHED_STEP = 300.0
_SHARE_OF_A_STEP = 0.5
# An implicit step makes this many times as many calls, and pays for each entry of a Jacobian.
_IMPLICIT_STEP, _SHARE_OF_AN_ENTRY = 2, 0.17
# One member alone: its start, and LSODA's work for each step that it would take side by side.
# That is least where a run comes to rest, and more in the cycles that make a member straggle.
_RUN, _LEAST_STEP_ALONE, _STEP_ALONE = 500.0, 3.0, 10.0
# A stiff member alone takes about this long, and side by side about this many implicit steps.
_STIFF_RUN, _STEPS_IF_STIFF = 7000.0, 1100


def worth_batching(members: int) -> bool:
    """Tell whether there are enough members to share the cost of NumPy's calls."""
    return members * _LEAST_STEP_ALONE > BATCHED_STEP


def stiff_steps(members: int, states: int, outputs: int) -> int:
    """Return how many implicit steps side by side are worth trying for some stiff members."""
    step = _IMPLICIT_STEP * BATCHED_STEP + members * _SHARE_OF_AN_ENTRY * states**2
    steps = int(members * _STIFF_RUN / step)
    return steps if steps > _STEPS_IF_STIFF + outputs else 0


def quicker_alone(steps: int, to_go: Floats, stiff: Bools) -> Bools:
    """Tell which members to start again alone, given the steps so far and each one's to go.

    They are the stiff ones with far to go, and the few stragglers that the rest would wait for.
    """
    alone = np.where(stiff, _STIFF_RUN, _RUN + _STEP_ALONE * (steps + to_go))
    leaving = alone < _SHARE_OF_A_STEP * to_go
    order = np.argsort(-np.where(leaving, np.inf, to_go))
    # The cost in all if the first few leave, for each number of them.
    extra = np.append(0, np.cumsum((alone - _SHARE_OF_A_STEP * to_go)[order]))
    costs = extra + BATCHED_STEP * np.append(to_go[order], 0)
    first = np.count_nonzero(leaving)
    leaving[order[: first + costs[first:].argmin()]] = True
    return leaving
