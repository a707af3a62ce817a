"""The three routines that the kernel calls: to enter a member, to try a step, and to keep it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.graph import (
    INFINITY,
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    where,
)
from stoichweb.core.expressions.kinks import switching_surfaces
from stoichweb.core.numerics.arrays import Floats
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
from stoichweb.solvers.simulation.compiled.layout import NEARLY_CROSSED, Row
from stoichweb.solvers.simulation.compiled.methods import EXPLICIT, STIFF, Trial
from stoichweb.solvers.simulation.compiled.program import (
    PREPARE,
    CallIf,
    MachineCode,
    Program,
    Statement,
)

# Proportional-integral step control (Hairer & Wanner 1996, section IV.2), on the squared error.
_SAFETY, _GAIN, _MEMORY = 0.9, 0.085, 0.02
# An error this far inside the tolerance says nothing more about the next step.
_NEGLIGIBLE_ERROR = 1e-12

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
    method = STIFF if stiff else EXPLICIT
    v = Variables(dynamics, len(method.abscissae))
    program = Program(width, v.shared, set(dynamics.parameters) - {*v.forced, *dynamics.adjusted})
    varying = {node.value for node in (dynamics.time, *v.point, *v.forced)}
    gaps = [each.gap for each in switching_surfaces(dynamics.rates) if each.gap.inputs & varying]
    kinks, guards = _Watched("kink", gaps), _Watched("guard", dynamics.guards)
    trends = _Watched("trend", [_trend(guard, dynamics) for guard in dynamics.guards])
    surveyed, kept = assign(v.rates, dynamics.rates), assign(v.slope, v.rates)
    program.define(RATES, [surveyed])
    for each in (kinks, guards, trends):
        surveyed |= assign(each.new, each.nodes)
        kept |= assign(each.old, each.new)
    within = v.row[Row.WITHIN_LIMITS]
    survey: list[Statement] = [surveyed | {within: where(any_of(dynamics.breaches), ZERO, ONE)}]
    if dynamics.rare_breach:
        suspect, breach = dynamics.rare_breach
        program.define("inspect", [{within: where(where(suspect, breach, ZERO), ZERO, within)}])
        survey.append(CallIf(suspect, "inspect"))
    program.define(SURVEY, survey)

    level, earlier_level = rows("level", 2)
    weights = [
        ONE / (a + r * abs(z)) for a, r, z in zip(dynamics.atol, dynamics.rtol, v.z, strict=True)
    ]
    speed = squares(weight * rate for weight, rate in zip(weights, v.rates, strict=True))
    entered = only(v.row[Row.ENTERING], kept | {earlier_level: ZERO})
    program.define(
        "enter",
        [
            PREPARE,
            *_adjustments(v, program),
            v.move_to(v.z, 0),
            SURVEY,
            entered | {v.row[Row.SPEED]: speed},
        ],
    )

    trial = method.write(v, program)
    kink = _first_crossing(kinks)
    error, stiffness = _measure(v, trial, kink)
    logarithm = call(_LOG, error + number(_NEGLIGIBLE_ERROR))
    growth = call(_EXP, number(_MEMORY) * earlier_level - number(_GAIN) * logarithm)
    guard, culprit = _first_guard(guards, trends, v.step)
    verdict = {
        v.row[Row.ERROR]: error,
        v.row[Row.GROWTH]: number(_SAFETY) * growth,
        v.row[Row.KINK]: kink,
        v.row[Row.GUARD]: guard,
        v.row[Row.CULPRIT]: culprit,
        v.row[Row.STIFFNESS]: stiffness,
        level: logarithm,
    }
    program.define("attempt", [*trial.statements, verdict])
    kept |= assign(v.z, v.point) | {earlier_level: level}
    program.define("keep", [only(v.row[Row.ACCEPTED], kept)])
    code = program.compile(["enter", "attempt", "keep"])
    abscissae = np.array(method.abscissae if dynamics.timed else (), dtype=float)
    return Stepper(
        tuple(code.addresses.values()), abscissae, width, dynamics.size + code.rows, code
    )


class _Watched:
    """Nodes whose values are kept for both ends of a step."""

    def __init__(self, name: str, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self.old, self.new = rows(f"old {name}", len(nodes)), rows(f"new {name}", len(nodes))


def _adjustments(v: Variables, program: Program) -> list[Statement]:
    """Call a routine for each of the dynamics' adjustments, compiling those that repeat once."""
    if v.dynamics.adjust is None:
        return []
    names: dict[int, str] = {}
    calls: list[Statement] = []
    for assignments in v.dynamics.adjust(v):
        if id(assignments) not in names:
            names[id(assignments)] = f"adjust{len(names)}"
            program.define(names[id(assignments)], [assignments])
        calls.append(names[id(assignments)])
    return calls


def _trend(node: Node, dynamics: Dynamics) -> Node:
    """Return the rate of change of a node along the solution."""
    motions = zip((dynamics.time, *dynamics.coordinates), (ONE, *dynamics.rates), strict=True)
    terms = (derivatives([node], x)[0] * rate for x, rate in motions if x.value in node.inputs)
    return sum(terms, ZERO)


def _measure(v: Variables, trial: Trial, kink: Node) -> tuple[Node, Node]:
    """Return a step's squared error in tolerances, and its stiffness."""
    dynamics, weights = v.dynamics, []
    for i, (atol, rtol) in enumerate(zip(dynamics.atol, dynamics.rtol, strict=True)):
        size = maximum(abs(v.z[i]), abs(v.point[i]))
        tolerance = atol + rtol * size
        if dynamics.accuracy is not None:
            # The rate of a sensitivity jumps at a kink, which the other coordinates barely feel.
            reach = size + v.row[Row.NATURAL_STEP] * (abs(v.slope[i]) + abs(v.rates[i]))
            usable = where(compare("<", ZERO, reach), compare("==", atol, INFINITY), ZERO)
            needed = where(compare("<=", kink, number(NEARLY_CROSSED)), usable, ZERO)
            tolerance = where(needed, dynamics.accuracy * reach, tolerance)
        weights.append(ONE / (tolerance + number(np.finfo(float).tiny)))
    error = squares(weight * error for weight, error in zip(weights, trial.errors, strict=True))
    return error, trial.stiffness(weights)


def _first_crossing(gaps: _Watched) -> Node:
    """Estimate by the secant the share of the step at which a gap first changes sign."""
    first = INFINITY
    for old, new in zip(gaps.old, gaps.new, strict=True):
        share = old / (old - new)
        share = where(compare("<=", ZERO, share), share, INFINITY)
        first = where(compare("<", share, first), share, first)
    return first


def _first_guard(guards: _Watched, trends: _Watched, step: Node) -> tuple[Node, Node]:
    """Return the share of the step at which a guard may turn negative, and one that has."""
    first, culprit = INFINITY, -ONE
    for i, (old, new) in reversed(list(enumerate(zip(guards.old, guards.new, strict=True)))):
        # A trough within the step is no deeper than where the tangents at its ends meet.
        down, up = step * trends.old[i], step * trends.new[i]
        meeting = (new - old - up) / (down - up)
        trough = where(compare("<", down, ZERO), compare("<", ZERO, up), ZERO)
        dips = where(trough, compare("<", old + down * meeting, ZERO), ZERO)
        armed, fallen = compare("<=", ZERO, old), compare("<", new, ZERO)
        secant = old / (old - new)
        passed = where(compare("<=", secant, ONE), secant, number(0.5))
        ahead = where(dips, number(0.5), where(compare("<", ONE, secant), secant, INFINITY))
        share = where(armed, where(fallen, passed, ahead), INFINITY)
        first = where(compare("<", share, first), share, first)
        culprit = where(where(armed, fallen, ZERO), number(i), culprit)
    return first, culprit
