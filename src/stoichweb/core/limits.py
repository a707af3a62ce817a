"""The limits on equations, which turn a hang or a crash inside SymPy into a quick refusal."""

import inspect
import threading
import time
import traceback

import sympy

from stoichweb.core.errors import TooLargeError

# SymPy prints, pickles and searches an expression by recursion, with several calls for a level.
MAX_DEPTH = 120
# It also visits a repeated part each time it appears, which can double the work at each level.
MAX_PARTS = 500_000
# Min and Max compare their arguments in pairs, and do so again for each one nested in them.
_SECONDS_FOR_MINIMA = 5.0
_SECONDS_PER_MEMBER = 0.1
_CALLS_BETWEEN_CHECKS = 200

_MIN_OR_MAX = inspect.unwrap(sympy.Min.__new__).__code__


def too_intricate(what: str) -> TooLargeError:
    """Return the error for an equation that is too deep or too long."""
    return TooLargeError(
        f"{what} is past the limit for one equation: {MAX_DEPTH} levels of nesting, or "
        f"{MAX_PARTS:,} parts when written out. Name some of its parts with @sw.derived, and give "
        "one sw.limiting all its options at once."
    )


class MinimaBudget(threading.local):
    """The processor time that `sympy.Min` and `sympy.Max` may take while a model is recorded.

    They run inside the user's own code, so the only way in is through our symbols: each reports
    when it is hashed, and now and then we look at who is asking.
    """

    calls, allowed, spent, last_check = 0, float("inf"), 0.0, 0.0

    def start(self, guild_size: int) -> None:
        self.allowed = _SECONDS_FOR_MINIMA + _SECONDS_PER_MEMBER * (guild_size - 1)
        self.spent, self.last_check = 0.0, time.thread_time()

    def report(self) -> None:
        self.calls += 1
        if self.calls % _CALLS_BETWEEN_CHECKS:
            return
        before, self.last_check = self.last_check, time.thread_time()
        callers = traceback.walk_stack(inspect.currentframe())
        if any(frame.f_code is _MIN_OR_MAX for frame, _ in callers):
            self.spent += self.last_check - before
            if self.spent > self.allowed:
                raise TooLargeError(
                    f"sympy.Min and sympy.Max have passed their limit of {self.allowed:g} s, "
                    "spent on comparing their arguments. Write sw.limiting(label, a=..., b=...), "
                    "with all the options at once, or pass them evaluate=False."
                )


minima_budget = MinimaBudget()
