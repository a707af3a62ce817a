"""A model's equations for the kernel, with the tolerances and limits that `simulate` promises."""

import functools
import math
from collections.abc import Mapping, Sequence

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.graph import ONE, ZERO, Node, compare, minimum, substitute, where
from stoichweb.core.system import System, per_system
from stoichweb.solvers.simulation import coordinates
from stoichweb.solvers.simulation.compiled.dynamics import (
    Dynamics,
    Variables,
    any_of,
    assign,
    finite,
    maximum,
    number,
    only,
    rows,
)
from stoichweb.solvers.simulation.compiled.layout import Row
from stoichweb.solvers.simulation.coordinates import ABSENT, FLOOR, transformed_equations
from stoichweb.solvers.simulation.problem import Problem

# The share of the tolerance that one run and an ensemble use. As with LSODA, one run pays for
# the errors of phase that add up on a cycle.
_SHARE_OF_ONE, _SHARE_OF_MANY = 0.1, 0.3
# The relative error that rounding alone makes in an estimate of the error.
_ROUNDING = 2e-15
# The inflow to a state is sampled at these stages of a step that spans the stretch. Empty pools are
# followed this far down a chain.
_SAMPLED_STAGES, _LONGEST_CHAIN = (0, 2, -1), 8

_RTOL, _STEP_RTOL, _NEGLIGIBLE_RATE = rows("setting", 3)


def options_of(problem: Problem) -> list[float]:
    """Return the values of the parameters that follow the model's own in `dynamics_of`."""
    settings, times = problem.settings, problem.times
    share = _SHARE_OF_MANY if problem.is_ensemble else _SHARE_OF_ONE
    plain = _plain_states(problem.system)
    return [
        settings.slack,
        settings.rtol,
        settings.rtol * share,
        settings.rtol / (times[-1] - times[0]),
        *problem.thresholds.values(),
        *[settings.atol.get(i, 0.0) for i in plain],
        *[0.0] * (2 * len(plain)),
    ]


@per_system
def _plain_states(system: System) -> list[int]:
    return [i for i, logged in enumerate(coordinates.logged_states(system)) if not logged]


@per_system
def dynamics_of(system: System, forced: tuple[int, ...], mortal: tuple[int, ...]) -> Dynamics:
    """Return the equations with some parameters forced, and a guard for some states' thresholds."""
    equations, plain = transformed_equations(system, True), _plain_states(system)
    z, thresholds = equations.coordinates, rows("threshold", len(mortal))
    given, own = rows("given atol", len(plain)), rows("atol", len(plain))
    adjusted = [*own, *(equations.allowances[i] for i in plain)]
    options = [equations.slack, _RTOL, _STEP_RTOL, _NEGLIGIBLE_RATE, *thresholds, *given, *adjusted]
    rtol, atol = [number(_ROUNDING)] * len(z), [_STEP_RTOL] * len(z)
    for i, tolerance in zip(plain, own, strict=True):
        rtol[i], atol[i] = _STEP_RTOL + rtol[i], tolerance
    derived = substitute(system.equations.with_minima.derived, equations.state_nodes)
    return Dynamics(
        system.equations.time,
        z,
        [*system.equations.parameters, *options],
        equations.rate_nodes,
        rtol,
        atol,
        forced,
        settled={compare("<", each, number(ABSENT / 2)) for each in z},
        guards=[z[i] - threshold for i, threshold in zip(mortal, thresholds, strict=True)],
        breaches=[
            *(compare("<", limit.margin, ZERO) for limit in equations.limits),
            *(where(compare("==", each, each), ZERO, ONE) for each in (*derived, *z)),
        ],
        rare_breach=_too_rare(system),
        adjusted=adjusted,
        adjust=functools.partial(_scale_tolerances, system, given, own) if plain else None,
    )


def _too_rare(system: System) -> tuple[Node, Node] | None:
    """Return whether a species is below the floor, and whether a growth rate then depends on it."""
    equations = transformed_equations(system, True)
    logged = [i for i, each in enumerate(equations.logged) if each]
    below, raised = [], {}
    for i in logged:
        z = equations.coordinates[i]
        present = compare("<", number(ABSENT / 2), z)
        below.append(where(present, compare("<", z, number(FLOOR)), ZERO))
        # Each is raised by another amount, or a ratio of two would stay the same.
        raised[z] = where(below[-1], number(FLOOR + math.log(i + 2)), z)
    rates = substitute([equations.rate_nodes[i] for i in logged], raised)
    surveyed = rows("rate", len(equations.logged))
    changes = (abs(rate - surveyed[i]) for i, rate in zip(logged, rates, strict=True))
    felt = any_of(compare("<", _NEGLIGIBLE_RATE, change) for change in changes)
    return (any_of(below), felt) if logged else None


def _scale_tolerances(
    system: System, given: Sequence[Node], atol: Sequence[Node], v: Variables
) -> list[Mapping[Node, Node]]:
    """Size each plain state by its value, or else by what flows into it, as `Flow` does."""
    equations, plain = transformed_equations(system, True), _plain_states(system)
    sizes, inflows, (first,) = (
        rows("size", len(plain)),
        rows("inflow", len(plain)),
        rows("first", 1),
    )
    start = v.move_to(v.z, 0) | assign(sizes, [abs(v.z[i]) for i in plain]) | {first: ONE}
    sample, update = {}, {first: ZERO}
    for i, size, inflow in zip(plain, sizes, inflows, strict=True):
        rate = equations.rate_nodes[i]
        damping = finite(abs(derivatives([rate], v.point[i])[0]))
        sample[inflow] = maximum(inflow, finite(abs(rate) / (damping + ONE / v.step)))
        fresh = where(first, ONE, compare("==", size, ZERO))
        update[size] = where(
            fresh, maximum(size, number(coordinates.SHARE_OF_INFLOW) * inflow), size
        )
        update[v.point[i]] = where(compare("==", v.z[i], ZERO), update[size], v.z[i])
        start[inflow] = update[inflow] = ZERO
    one_round: list[Mapping[Node, Node]] = [sample]
    if v.dynamics.timed:
        one_round = [step for s in _SAMPLED_STAGES for step in (v.move_to(v.point, s), sample)]

    # An empty pool that nothing feeds yet can only borrow a size.
    states = substitute(system.equations.states, equations.state_nodes)
    others = [state for state, logged in zip(states, equations.logged, strict=True) if logged]
    borrowed = ZERO
    for size in (*sizes, *others):
        least = where(compare("<", ZERO, borrowed), minimum(borrowed, size), size)
        borrowed = where(compare("<", ZERO, size), least, borrowed)
    borrowed = where(compare("<", ZERO, borrowed), borrowed, ONE)

    finish = {}
    for i, size, wanted, own in zip(plain, sizes, given, atol, strict=True):
        size = where(compare("<", ZERO, size), size, borrowed)
        usual = maximum(_RTOL * number(_depth(system, i)) * size, number(coordinates.LEAST_ATOL))
        allowed = _RTOL * size + where(wanted, wanted, usual)
        if coordinates.plain_populations(system)[i]:
            least = number(coordinates.LEAST_ATOL)
            usual = where(v.z[i], least, number(coordinates.LEAST_ATOL_FROM_ZERO))
        finish[own] = where(wanted, wanted, usual) * (_STEP_RTOL / _RTOL)
        finish[equations.allowances[i]] = number(coordinates.OVERSHOOT) * allowed
    rounds = [*one_round, update] * min(len(plain), _LONGEST_CHAIN)
    return [start, *rounds, only(v.row[Row.RESTARTING], finish)]


def _depth(system: System, i: int) -> float:
    if system.state_bounds[i][0] < 0:
        return coordinates.DEPTH_OF_SIGNED
    is_species = system.quantities[i] in system.species
    return coordinates.DEPTH_OF_SPECIES if is_species else coordinates.DEPTH_OF_POOL
