"""The three routines that the kernel calls: to enter a member, to try a step, and to keep it."""

from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.graph import (
    INFINITY,
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    minimum,
    where,
)
from stoichweb.core.numerics.arrays import Floats
from stoichweb.solvers.simulation.compiled.costs import MOST_NODES
from stoichweb.solvers.simulation.compiled.dynamics import (
    RATES,
    SURVEY,
    Dynamics,
    Variables,
    any_of,
    assign,
    maximum,
    number,
    only,
    rows,
    squares,
)
from stoichweb.solvers.simulation.compiled.layout import Row, UnsupportedError
from stoichweb.solvers.simulation.compiled.methods import EXPLICIT, STIFF, Trial
from stoichweb.solvers.simulation.compiled.program import (
    PREPARE,
    CallIf,
    MachineCode,
    Program,
    Statement,
)
from stoichweb.solvers.simulation.compiled.surfaces import CrossingTests

# Proportional-integral step control (Hairer & Wanner 1996, section IV.2), on the squared error.
_SAFETY, _GAIN, _MEMORY = 0.9, 0.085, 0.02
# An error this far inside the tolerance says nothing more about the next step.
_NEGLIGIBLE_ERROR = 1e-12
# Optimising doubles the time to compile and saves a fifth of each step. Past this many nodes, the
# wait matters more.
_MOST_OPTIMISED = 400

_EXP, _LOG = Function(np.exp), Function(np.log)


class Stepper(NamedTuple):
    """One method, compiled for some equations and a number of lanes."""

    routines: tuple[int, ...]
    # Empty if nothing depends on time.
    abscissae: Floats
    width: int
    # A rough measure of the time that one attempt takes.
    cost: int
    code: MachineCode


def build(dynamics: Dynamics, stiff: bool, width: int) -> Stepper:
    """Compile a method. Raise `UnsupportedError` if that can't be done."""
    if dynamics.size > MOST_NODES:
        raise UnsupportedError("too many nodes")
    method = STIFF if stiff else EXPLICIT
    v = Variables(dynamics, len(method.abscissae))
    program = Program(width, v.shared, set(dynamics.parameters) - {*v.forced, *dynamics.adjusted})
    crossings = CrossingTests(dynamics)
    _define_rates(v, program, crossings)
    kept = assign(v.slope, v.rates) | crossings.kept
    level, earlier_level = rows("level", 2)

    tolerances = (a + r * abs(z) for a, r, z in zip(dynamics.atol, dynamics.rtol, v.z, strict=True))
    speed = squares(rate / each for rate, each in zip(v.rates, tolerances, strict=True))
    entered = only(v.row[Row.ENTERING], kept | {earlier_level: ZERO}) | {v.row[Row.SPEED]: speed}
    program.define(
        "enter", [PREPARE, *_adjustments(v, program), v.move_to(v.z, 0), SURVEY, entered], cold=True
    )

    trial = method.write(v, program)
    kink, (guard, culprit) = crossings.first_kink(), crossings.first_guard(v.step)
    error, stiffness = _measure(v, trial, kink)
    logarithm = call(_LOG, error + number(_NEGLIGIBLE_ERROR))
    growth = call(_EXP, number(_MEMORY) * earlier_level - number(_GAIN) * logarithm)
    verdict = {
        v.row[Row.ERROR]: error,
        v.row[Row.GROWTH]: number(_SAFETY) * growth,
        v.row[Row.KINK]: kink,
        v.row[Row.GUARD]: guard,
        v.row[Row.CULPRIT]: culprit,
        v.row[Row.STIFFNESS]: stiffness,
        level: logarithm,
    }
    program.define("attempt", [crossings.before_step, *trial.statements, verdict])

    kept |= assign(v.z, v.point) | {earlier_level: level}
    program.define("keep", [only(v.row[Row.ACCEPTED], kept)])
    code = program.compile(["enter", "attempt", "keep"], dynamics.size <= _MOST_OPTIMISED)
    abscissae = np.array(method.abscissae if dynamics.timed else (), dtype=float)
    cost = dynamics.size + code.rows
    return Stepper(tuple(code.addresses.values()), abscissae, width, cost, code)


def _define_rates(v: Variables, program: Program, crossings: CrossingTests) -> None:
    dynamics, within = v.dynamics, v.row[Row.WITHIN_LIMITS]
    rates = assign(v.rates, dynamics.rates)
    program.define(RATES, [rates | crossings.at_stage])
    kept_limits = where(any_of(dynamics.breaches), ZERO, ONE)
    surveyed = rates | crossings.at_end | {within: kept_limits}
    survey: list[Statement] = [surveyed]
    if dynamics.rare_breach:
        (suspect,) = rows("suspect", 1)
        surveyed[suspect], breach = dynamics.rare_breach
        program.define(
            "inspect", [{within: where(where(suspect, breach, ZERO), ZERO, within)}], cold=True
        )
        survey.append(CallIf(suspect, "inspect"))
    program.define(SURVEY, survey)


def _adjustments(v: Variables, program: Program) -> list[Statement]:
    """Call a routine for each of the dynamics' adjustments, compiling those that repeat once."""
    if v.dynamics.adjust is None:
        return []
    names: dict[int, str] = {}
    calls: list[Statement] = []
    for assignments in v.dynamics.adjust(v):
        if id(assignments) not in names:
            names[id(assignments)] = f"adjust{len(names)}"
            program.define(names[id(assignments)], [assignments], cold=True)
        calls.append(names[id(assignments)])
    return calls


def _measure(v: Variables, trial: Trial, kink: Node) -> tuple[Node, Node]:
    """Return a step's squared error in tolerances, and its stiffness."""
    dynamics, weights = v.dynamics, []
    for i, (atol, rtol) in enumerate(zip(dynamics.atol, dynamics.rtol, strict=True)):
        # An end that the rates can't account for must not widen its own tolerance.
        within_reach = abs(v.z[i]) + v.step * abs(v.rates[i])
        size = maximum(abs(v.z[i]), minimum(abs(v.point[i]), within_reach))
        tolerance = atol + rtol * size
        if dynamics.accuracy is not None:
            # The rate of a sensitivity jumps at a kink, which the other coordinates barely feel.
            reach = size + v.row[Row.NATURAL_STEP] * (abs(v.slope[i]) + abs(v.rates[i]))
            usable = where(compare("<", ZERO, reach), compare("==", atol, INFINITY), ZERO)
            needed = where(compare("<=", kink, ONE), usable, ZERO)
            tolerance = where(needed, dynamics.accuracy * reach, tolerance)
        weights.append(ONE / (tolerance + number(np.finfo(float).tiny)))
    error = squares(weight * error for weight, error in zip(weights, trial.errors, strict=True))
    return error, trial.stiffness(weights)
