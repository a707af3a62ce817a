"""The loop that takes members from step to step, the same for all equations.

This is all that Numba compiles, and it keeps the result on disk. The arithmetic of a step is in
the routines of a `stepper`, which work on all lanes at once. Here each lane gets its own step
size, and a new member as soon as its last one is done.

Steps end exactly on output times, so nothing is interpolated. A step that crosses a kink is
rejected unless it is very accurate, and the next ones close in on the kink by the secant method.
"""

import functools
import math
import pickle
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from stoichweb.core.extras import require
from stoichweb.core.numerics.arrays import Floats, Ints
from stoichweb.solvers.simulation.compiled.layout import COORDINATES, Row, Status

numba = require("numba")

_Function = TypeVar("_Function", bound=Callable[..., object])
Member = np.record
Records = NDArray[np.void]
# A header for each forcing curve, and the start and the polynomial of each of their cells.
Curves = tuple[Records, Floats, Floats]

_EMPTY = -1
# The counters: the next member to enter, and the rows of the log that are in use.
_NEXT, _LOGGED = 0, 1

_EPSILON, _TINY = 2.0**-52, 1e-300
# Jumps in a forcing are located to a few rounding errors of the latest time.
_INSET = 32 * _EPSILON
# The limits on the factor from one step to the next, and the most after a rejected one.
_LEAST_GROWTH, _MOST_GROWTH, _SHRINK = 0.1, 6.0, 0.9
# The first step moves the coordinates by this many tolerances, but is no less than this share.
_FIRST_MOVE, _FIRST_SHARE = 1e4, 1e-9
# A step that was cut to less than this share of the natural one says little about that.
_TELLING = 0.3
# Error estimates assume smooth rates. They are up to this much too small if a kink is near either
# end of the step, and can all but vanish if it is in the middle.
_CAUTION_AT_ENDS, _CAUTION_IN_MIDDLE, _END = 100.0, 1e4, 0.1
# A step aims this far along the way to a crossing, and the next this far along what is left.
_SHORT_OF, _BEYOND, _LEAST_AIM = 0.99, 1.05, 1e-3
# A guard is located to this share of a step. Rounding may not allow that, so it eases at each try,
# and faster if the crossing seems to be at the very start of the step.
_GUARD_PRECISION, _EASING, _EASING_IF_AT_START = 1e-14, 1.1, 3.0
# A member is sliding if it crosses this many kinks in this share of the time so far.
_CHATTER, _CHATTER_SHARE = 1000, 1e-5
# The explicit method is stable while the step times the fastest rate is below about 3.3. A stiff
# step costs about two of its steps, and a change of method needs this many steps in its favour.
_STIFF_ABOVE, _EXPLICIT_BELOW, _STIFF_COST, _PATIENCE = 1.0, 2.5, 2.0, 12


def _compiled(function: _Function, cache: bool = False) -> _Function:
    # Nothing here allocates, so Numba's counting of references to arrays can be left out.
    jit = numba.njit(
        nogil=True,
        error_model="numpy",
        cache=cache,
        forceinline=not cache,
        _nrt=False,
        no_cfunc_wrapper=True,
    )
    return cast(_Function, jit(function))


def _cached(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk if that works."""
    try:
        current = _compiled(function, cache=True)
    except RuntimeError:  # there is no folder that Numba may write to
        return _compiled(function)

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal current
        try:
            return current(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # the disk is full, or a file damaged
            current = _compiled(function)
            return current(*arguments)

    return cast(_Function, call)


@numba.extending.intrinsic
def _run(context, address, work):  # type: ignore[no-untyped-def]
    """Call the routine at an address on the work array."""

    def write(target, builder, signature, arguments):  # type: ignore[no-untyped-def]
        data = target.make_array(work)(target, builder, arguments[1]).data
        routine = ir.FunctionType(ir.VoidType(), [data.type]).as_pointer()
        builder.call(builder.inttoptr(arguments[0], routine), [data])

    return numba.void(address, work), write


@_compiled
def _copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@_compiled
def _first_above(ordered: Floats, value: float, low: int, high: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@_compiled
def _set_times(member: Member, lane: Floats, row: int, abscissae: Floats, curves: Curves) -> None:
    """From ``row`` on, write the curves' slopes, then the time and their values at each stage."""
    headers, cells, polynomials = curves
    # Time is held just inside the stretch, so that a jump at either end has no effect.
    inset = min(member.inset, (member.end - member.start) / 2)
    for stage in range(len(abscissae)):
        t = member.start + (member.elapsed + abscissae[stage] * lane[Row.STEP.value])
        t = min(max(t, member.start + inset), member.end - inset)
        first = row + len(headers) + stage * (1 + len(headers))
        lane[first] = t
        for i in range(len(headers)):
            curve, at = headers[i], t
            if curve["period"]:
                at -= curve["period"] * np.floor((t - cells[curve["first"]]) / curve["period"])
            cell = _first_above(cells, at, curve["first"] + 1, curve["last"]) - 1
            value = slope = 0.0
            for power in range(polynomials.shape[1] - 1, -1, -1):
                slope = slope * (at - cells[cell]) + value
                value = value * (at - cells[cell]) + polynomials[cell, power]
            lane[first + 1 + i] = min(max(value, curve["low"]), curve["high"])
            if stage == 0:
                lane[row + i] = slope


@_compiled
def _set_out(member: Member, lane: Floats, max_step: float) -> None:
    """Check a member that has just entered, and choose its first step if it has none."""
    speed, span = math.sqrt(lane[Row.SPEED.value]), member.end - member.start
    if not lane[Row.WITHIN_LIMITS.value]:
        member.status = Status.PAST_LIMIT.value
    elif not member.step:
        first = _FIRST_MOVE / speed if speed > 0 else span
        member.step = min(max(first, _FIRST_SHARE * min(span, max_step)), span)


@_compiled
def _plan(member: Member, target: float, max_step: float) -> float:
    """Return the step to try, on the way to the time ``target``."""
    left = (target - member.start) - member.elapsed
    member.room = min(left, max_step)
    step = member.aim if member.aim else member.step
    if left <= min(step, max_step * (1 + 1e-9)):
        member.next_elapsed, member.next_time = target - member.start, target
    else:
        step = min(step, max_step)
        if not member.aim:
            step = min(step, left / 2)  # two even steps, in place of a short last one
        member.next_elapsed = member.elapsed + step
        member.next_time = min(member.start + member.next_elapsed, target)
    return float(max(member.next_elapsed - member.elapsed, _TINY))


@_compiled
def _shortest(member: Member) -> float:
    return float(4 * _EPSILON * member.elapsed + _TINY)


@_compiled
def _may_cross(member: Member, lane: Floats) -> bool:
    """Tell whether a step that crosses a kink or a guard is accurate enough."""
    step, error, kink = lane[Row.STEP.value], lane[Row.ERROR.value], lane[Row.KINK.value]
    if step <= 2 * _shortest(member):
        return bool(error < math.inf)
    if kink <= 1:
        error *= (_CAUTION_IN_MIDDLE if _END < kink < 1 - _END else _CAUTION_AT_ENDS) ** 2
    precision = max(member.easing, _GUARD_PRECISION * member.step)
    return bool(error <= 1 and (lane[Row.GUARD.value] > 1 or step <= precision))


@_compiled
def _reject(member: Member, lane: Floats, crossing: float) -> None:
    """Choose a shorter step: one that ends just before a crossing, if there is one."""
    step, growth, shortest = lane[Row.STEP.value], lane[Row.GROWTH.value], _shortest(member)
    member.rejections += 1
    member.aim, member.approaching = 0.0, False
    if crossing <= 1 and lane[Row.ERROR.value] < math.inf:
        aim = max(_SHORT_OF * crossing, _LEAST_AIM) * step
        member.aim = max(min(aim, step - shortest), shortest)  # it must not round to the same
        member.approaching = True
        member.step *= _SHRINK  # so that it ends, even where the secant misleads
        if crossing == lane[Row.GUARD.value]:
            easing = _EASING_IF_AT_START if crossing < _LEAST_AIM else _EASING
            member.easing = easing * max(member.easing, _GUARD_PRECISION * member.step)
    else:
        member.step = step * (min(growth, _SHRINK) if growth > _LEAST_GROWTH else _LEAST_GROWTH)


@_compiled
def _accept(member: Member, lane: Floats, crossing: float, max_step: float) -> None:
    """Move on, and choose the next step."""
    step, growth = lane[Row.STEP.value], lane[Row.GROWTH.value]
    member.elapsed, member.time = member.next_elapsed, member.next_time
    # Steps that output times cut short are not the equations' fault.
    member.steps += (step < member.room) | (step >= max_step / 2)
    if member.aim:
        left, member.aim = (crossing - 1) * step, 0.0
        if member.approaching and 0 < left < member.step:
            member.aim = max(_BEYOND * left, _shortest(member))
        member.approaching = False
    else:
        if step >= _TELLING * member.step:
            member.step = step * min(growth, 1.0 if member.rejections else _MOST_GROWTH)
        member.rejections = member.easing = 0
        _weigh_methods(member, step, lane[Row.STIFFNESS.value])
    if crossing <= 1:
        _count_crossing(member)
        if lane[Row.CULPRIT.value] >= 0:
            member.status, member.guard = Status.HALTED.value, lane[Row.CULPRIT.value]
    if not lane[Row.WITHIN_LIMITS.value]:
        member.status = Status.PAST_LIMIT.value


@_compiled
def _weigh_methods(member: Member, step: float, stiffness: float) -> None:
    """Change to the other method once enough steps have been in its favour."""
    if member.stiff:
        favoured, patience = stiffness < _EXPLICIT_BELOW**2, _PATIENCE
        if stiffness > (_STIFF_COST * _EXPLICIT_BELOW) ** 2:
            member.disappointments = 0
    else:
        favoured, patience = stiffness >= _STIFF_ABOVE**2, _PATIENCE << member.disappointments
        if favoured and member.room < _STIFF_COST * step:
            return
    member.evidence = max(member.evidence + (1 if favoured else -1), 0)
    if member.evidence >= patience:
        member.disappointments += member.stiff
        member.stiff, member.was_stiff, member.evidence = not member.stiff, True, 0


@_compiled
def _count_crossing(member: Member) -> None:
    """Give up a member that slides along a jump, which it would cross for ever."""
    member.crossings += 1
    if member.crossings >= _CHATTER:
        if member.elapsed - member.counted_from < _CHATTER_SHARE * member.elapsed:
            member.status = Status.STUCK.value
        member.crossings, member.counted_from = 0, member.elapsed


@_compiled
def _begin_stretch(member: Member, times: Floats, stops: Floats, until: float) -> None:
    stop, last = _first_above(stops, member.time, 0, len(stops)), min(until, times[-1])
    member.start, member.end = member.time, min(stops[stop], last) if stop < len(stops) else last
    member.inset = _INSET * max(abs(times[0]), abs(times[-1]))
    member.elapsed = member.renewed = member.aim = member.steps = 0
    member.crossings = member.counted_from = 0
    member.in_stretch = member.moved = True


@_compiled
def _record(
    member: Member, j: int, z: Floats, times: Floats, outputs: Floats, log: Floats, counters: Ints
) -> None:
    """Write down a new point of member ``j``: in the log, and for each output time that is due."""
    if len(log):
        row = log[counters[_LOGGED]]
        row[0], row[1], row[2] = j, member.time, member.elapsed == 0
        for i in range(len(outputs)):
            row[3 + i] = z[i]
        counters[_LOGGED] += 1
    while member.output < len(times) and times[member.output] - member.start <= member.elapsed:
        for i in range(len(outputs)):
            outputs[i, j, member.output] = z[i]
        member.output += 1
    member.moved = False


@_compiled
def _check_progress(member: Member, last: float, max_steps: float, least_progress: float) -> None:
    """End a member's stretch, or its run, if it has arrived or has spent its steps."""
    span = member.end - member.start
    if member.elapsed >= span:
        member.in_stretch, member.time = False, member.end
        if member.end >= last:
            member.status = Status.OK.value
    elif member.steps >= max_steps:
        if member.elapsed - member.renewed < least_progress * span:
            member.status = Status.OUT_OF_STEPS.value
        member.steps, member.renewed = 0, member.elapsed


@_compiled
def _conclude(member: Member, lane: Floats, max_step: float) -> None:
    """Accept or reject the step that was tried."""
    crossing = min(lane[Row.KINK.value], lane[Row.GUARD.value])
    accepted = lane[Row.ERROR.value] <= 1 if crossing > 1 else _may_cross(member, lane)
    lane[Row.ACCEPTED.value] = member.moved = accepted
    if accepted:
        _accept(member, lane, crossing, max_step)
    else:
        _reject(member, lane, crossing)
    if member.step < _shortest(member) and member.status == Status.RUNNING.value:
        member.status = Status.STUCK.value


@_cached
def advance(
    routines: tuple[int, ...],
    abscissae: Floats,
    stiff: bool,
    work: Floats,
    occupants: Ints,
    members: Records,
    table: Floats,
    times: Floats,
    outputs: Floats,
    stops: Floats,
    curves: Curves,
    options: tuple[float, ...],
    log: Floats,
    counters: Ints,
    attempts: int,
) -> bool:
    """Advance the running members that want this method, until they end or want the other.

    ``table`` has a row of coordinates and parameters for each member, and ``times`` a row for each
    or one for all. ``occupants`` has the member in each lane, or -1. The call returns False after
    some attempts, or if the log is full, and goes on from there when it is repeated.
    """
    enter, attempt, keep = routines
    until, max_step, max_steps, least_progress = options
    width, inputs, own = len(occupants), COORDINATES + table.shape[1], len(times) > 1
    unsettled = True  # whether a lane may need a new member or a new stretch
    for _ in range(attempts):
        if len(log) and counters[_LOGGED] + width > len(log):
            break
        entering, occupied = False, not unsettled
        for i in range(width if unsettled else 0):
            lane = work[:, i]
            lane[Row.ENTERING.value] = lane[Row.RESTARTING.value] = 0.0
            while occupants[i] == _EMPTY and counters[_NEXT] < len(members):
                j = counters[_NEXT]
                counters[_NEXT] += 1
                if members[j].status == Status.RUNNING.value and members[j].stiff == stiff:
                    occupants[i], lane[Row.ENTERING.value] = j, 1.0
                    _copy(table[j], work[COORDINATES:, i], table.shape[1])
            if occupants[i] != _EMPTY:
                occupied, member = True, members[occupants[i]]
                if not member.in_stretch:
                    _begin_stretch(member, times[occupants[i] * own], stops, until)
                    lane[Row.ENTERING.value] = lane[Row.RESTARTING.value] = 1.0
                if lane[Row.ENTERING.value]:
                    entering, lane[Row.STEP.value] = True, member.end - member.start
                    _set_times(member, lane, inputs, abscissae, curves)
        if not occupied:
            return True
        if entering:
            _run(enter, work)

        unsettled = stepping = False
        for i in range(width):
            j, lane = occupants[i], work[:, i]
            if j == _EMPTY:
                continue
            member, z, wanted = members[j], work[COORDINATES:, i], times[j * own]
            if entering and lane[Row.ENTERING.value]:
                _set_out(member, lane, max_step)
            if member.moved:
                _record(member, j, z, wanted, outputs, log, counters)
            if member.status == Status.RUNNING.value:
                _check_progress(member, min(until, wanted[-1]), max_steps, least_progress)
            if member.status != Status.RUNNING.value or member.stiff != stiff:
                occupants[i], unsettled = _EMPTY, True
                _copy(z, table[j], table.shape[1])
            elif member.in_stretch:
                stepping = True
                lane[Row.STEP.value] = _plan(
                    member, min(wanted[member.output], member.end), max_step
                )
                lane[Row.NATURAL_STEP.value] = member.step
                if len(abscissae):
                    _set_times(member, lane, inputs, abscissae, curves)
            else:
                unsettled = True

        if stepping:
            _run(attempt, work)
            for i in range(width):
                work[Row.ACCEPTED.value, i] = 0.0
                if occupants[i] != _EMPTY and members[occupants[i]].in_stretch:
                    _conclude(members[occupants[i]], work[:, i], max_step)
            _run(keep, work)
    return False
