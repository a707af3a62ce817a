"""What the kernel, the generated routines and their callers agree on. It needs no Numba.

Numba renews its cache only when `kernel` itself changes, so touch that file after editing this.
"""

import enum

import numpy as np


class UnsupportedError(Exception):
    """The equations are too large to compile, or call a function that only Python has."""


class Status(enum.IntEnum):
    """How one member's integration ended."""

    OK = 0
    OUT_OF_STEPS = 1
    # The step size vanished: a rate is not finite, explodes, or flips sign across a line.
    STUCK = 2
    # A guard turned negative.
    HALTED = 3
    # The callers of `ode` never see the rest.
    PAST_LIMIT = 4
    RUNNING = 5
    UNSUPPORTED = 6


class Row(enum.IntEnum):
    """The first rows of the work array.

    After them come the coordinates, the parameters, the slope of each forcing curve at the start
    of the step, and then for each stage the time and the value of each curve.
    """

    # The kernel writes these: the step to try, and the one that error control alone would take.
    STEP = 0
    NATURAL_STEP = 1
    # Whether the lane has a new member or a new stretch; whether it is the latter.
    ENTERING = 2
    RESTARTING = 3
    ACCEPTED = 4
    # The routines write these: the squared error in tolerances, and the factor for the next step.
    ERROR = 5
    GROWTH = 6
    # The share of the step at which it first crosses a kink, or a guard. It is above 1 if that
    # is still ahead, and infinite if none is in sight.
    KINK = 7
    GUARD = 8
    # Which guard turned negative, or -1.
    CULPRIT = 9
    # Whether the point keeps all limits.
    WITHIN_LIMITS = 10
    # The square of the step times the fastest rate of decay, or more if that limits accuracy.
    STIFFNESS = 11
    # On entering, the length of the rates in tolerances.
    SPEED = 12


COORDINATES = len(Row)

# All that is known of a member besides its coordinates and parameters. It starts as zeros.
MEMBER = np.dtype(
    [
        # Time is counted from the start of the stretch, so that first steps can be very short.
        ("start", "f8"),
        ("end", "f8"),
        ("elapsed", "f8"),
        ("time", "f8"),
        # How far inside the stretch the equations' time is held.
        ("inset", "f8"),
        # The elapsed time after the step that is being tried, and the time if that is an output's.
        ("next_elapsed", "f8"),
        ("next_time", "f8"),
        # The step that error control proposes, and a shorter one on the way to a crossing, or 0.
        ("step", "f8"),
        ("aim", "f8"),
        # The longest step that outputs and options would allow.
        ("room", "f8"),
        # The elapsed time at which the budget of steps was last renewed, and the steps since.
        ("renewed", "f8"),
        ("steps", "i8"),
        # Likewise for the kinks that were crossed.
        ("counted_from", "f8"),
        ("crossings", "i8"),
        ("output", "i8"),
        # Since the last ordinary step: the rejected ones, and what guards are off by at most.
        ("rejections", "i8"),
        ("easing", "f8"),
        # The count of recent steps that the other method would have taken better.
        ("evidence", "i8"),
        # How often in a row the stiff method was tried and did not pay.
        ("disappointments", "i8"),
        ("status", "i8"),
        ("guard", "i8"),
        ("in_stretch", "?"),
        ("approaching", "?"),
        ("moved", "?"),
        ("stiff", "?"),
        ("was_stiff", "?"),
    ],
    align=True,
)

# A forcing curve: its cells among those of all curves, its range, and its period or 0.
CURVE = np.dtype([("first", "i8"), ("last", "i8"), ("low", "f8"), ("high", "f8"), ("period", "f8")])
