"""Why a run can end early, and what to do about it."""

import enum
from dataclasses import dataclass

from stoichweb.core.numerics.arrays import Floats


class Cause(enum.StrEnum):
    """What a quantity did. Each value goes on from its name, in a message."""

    BELOW = "falls below its bound"
    ABOVE = "rises above its bound"
    NEGATIVE = "is negative"
    UNBOUNDED = "grows without bound"
    TOO_RARE = "is below 1e-260, and still affects a growth rate"
    UNDEFINED = "is undefined"
    INACCURATE = "has lost its digits to rounding"
    NO_RATE = "has no finite rate"
    TOO_FAST = "changes too fast to follow"
    SLIDING = "is sliding along a jump in the rates"
    OUT_OF_STEPS = "has used up max_steps"
    OVERDRAWN = "is pushed out of its bounds by an event"
    CHATTER = "sets off events without end"


_OUT_OF_RANGE = "The equations lead out of the declared range."
_CHECK_DIVISIONS = "Look for 0/0, a division by zero, or a root or logarithm of a negative number."
_REMEDIES = {
    Cause.BELOW: _OUT_OF_RANGE,
    Cause.ABOVE: _OUT_OF_RANGE,
    Cause.NEGATIVE: "It is declared non-negative, as a nutrient budget is. Check that the initial "
    "values, and any forcing or event, stay within what the model allows.",
    Cause.UNBOUNDED: "Nothing in the model holds it back at these values. Check them, or end "
    "earlier.",
    Cause.TOO_RARE: "A ratio of such densities can't be computed. End earlier, or let rare species "
    "die out, as with extinction=1e-30.",
    Cause.UNDEFINED: _CHECK_DIVISIONS,
    Cause.INACCURATE: "This happens when a species is rare. Write the term in a form that doesn't "
    "subtract nearly equal numbers, or let rare species die out, as with extinction=1e-9.",
    Cause.NO_RATE: _CHECK_DIVISIONS,
    Cause.TOO_FAST: "Its rate may become infinite or undefined there, or flip between two values.",
    Cause.SLIDING: "The rates on both sides push it back to the threshold (a sliding mode). Make "
    "the threshold smooth: in place of a step from 0 to 1 at x = c, write "
    "(1 + sympy.tanh((x - c) / width)) / 2, with a width such as c / 1000.",
    Cause.OUT_OF_STEPS: "For a long run, raise max_steps; otherwise look for a rate that flips "
    "sign.",
    Cause.OVERDRAWN: "To take a share of what there is, use scale.",
    Cause.CHATTER: "Each leaves it at its level, or another undoes it at once. Move it further, or "
    "set the levels at which a change starts and ends apart.",
}


@dataclass(frozen=True, eq=False)
class Failure:
    """When a run ended early, which quantity was the cause, and what it did."""

    time: float
    quantity: str
    cause: Cause
    # The last good coordinates.
    z: Floats
    # What follows the cause in a message, such as the bound that was passed.
    detail: str = ""

    @property
    def reason(self) -> str:
        return f"{self.quantity} {self.cause}{self.detail} at t={self.time:.6g}"

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.cause]
