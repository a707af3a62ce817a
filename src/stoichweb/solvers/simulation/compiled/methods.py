"""One step of the explicit method and of the stiff one, written out for a set of equations.

The explicit pair is that of Tsitouras (2011, Comput. Math. Appl. 62: 770-775), whose error is
less than Dormand and Prince's for the same work. The stiff method is Rodas5P, as in `tableaux`.
Stiffness is detected as in Hairer & Wanner (1996, Solving Ordinary Differential Equations II).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from stoichweb.core.expressions.calculus import derivatives, jacobian
from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    where,
)
from stoichweb.solvers.simulation import tableaux
from stoichweb.solvers.simulation.compiled.dynamics import (
    RATES,
    SURVEY,
    Variables,
    assign,
    finite,
    number,
    rows,
    squares,
)
from stoichweb.solvers.simulation.compiled.layout import UnsupportedError
from stoichweb.solvers.simulation.compiled.program import Program, Statement

# Past these, building a Jacobian or compiling its factorisation would take many seconds.
_MOST_DIFFERENTIATED, _MOST_ELIMINATIONS = 500_000, 12_000
# A mode is stiff if it is this much faster than the solution, and decays this much in a step.
_SEPARATION, _DECAY = 100.0, 0.1

# fmt: off
_ABSCISSAE = (0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1)
_WEIGHTS = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774),
)
_ERROR_WEIGHTS = (-0.001780011052225777, -0.0008164344596567469, 0.007880878010261995,
                  -0.1447110071732629, 0.5823571654525552, -0.45808210592918697, 1 / 66)
# fmt: on


class Trial(NamedTuple):
    """Statements that leave the end of a step surveyed, and what can then be said of it."""

    statements: list[Statement]
    errors: Sequence[Node]
    # From the coordinates' weights to the square of the step times the fastest rate of decay.
    stiffness: Callable[[Sequence[Node]], Node]


class Method(NamedTuple):
    """The shares of a step at which a method reads the time, and how to write its step."""

    abscissae: tuple[float, ...]
    write: Callable[[Variables, Program], Trial]


_MULTIPLY_ADD = Function(lambda a, b, c: a.writer.intrinsic("fmuladd", a, b, c))


def _plus(base: Node, factor: Node, term: Node) -> Node:
    """Return ``base + factor * term``, as one instruction where the processor has it."""
    if base is ZERO or factor is ZERO or factor is ONE:
        return base + factor * term
    return call(_MULTIPLY_ADD, factor, term, base)


def _added(bases: Sequence[Node], factor: Node, terms: Sequence[Node]) -> list[Node]:
    return [_plus(base, factor, term) for base, term in zip(bases, terms, strict=True)]


def _combined(weights: Sequence[float], stages: Sequence[Sequence[Node]]) -> list[Node]:
    total = [ZERO] * len(stages[0])
    for weight, stage in zip(weights, stages, strict=True):
        total = _added(total, number(weight), stage)
    return total


def _tsitouras(v: Variables, program: Program) -> Trial:
    k, before = [v.slope], rows("sixth stage", len(v.z))
    statements: list[Statement] = []
    for s, weights in enumerate(_WEIGHTS, start=1):
        last = s == len(_WEIGHTS)
        if last:
            statements.append(assign(before, v.point))
        point = _added(v.z, v.step, _combined(weights, k))
        k.append(rows(f"stage {s}", len(v.z)))
        statements += [v.move_to(point, s), SURVEY if last else RATES, assign(k[s], v.rates)]

    def stiffness(weights: Sequence[Node]) -> Node:
        """The last two stages are at one time, so their difference probes the Jacobian."""
        change = squares(w * (a - b) for w, a, b in zip(weights, k[-1], k[-2], strict=True))
        gap = squares(w * (a - b) for w, a, b in zip(weights, v.point, before, strict=True))
        fastest = v.step * v.step * change / gap
        # At fine tolerances a fast mode limits the step by accuracy, long before stability. It
        # shows in being far faster than the solution itself.
        turn = squares(w * (a - b) for w, a, b in zip(weights, k[-1], k[0], strict=True))
        speed = squares(w * a for w, a in zip(weights, k[0], strict=True))
        hidden = compare("<", number(_SEPARATION**2) * turn, fastest * speed)
        return where(
            where(hidden, compare("<", number(_DECAY**2), fastest), ZERO), ONE + fastest, fastest
        )

    return Trial(statements, [v.step * error for error in _combined(_ERROR_WEIGHTS, k)], stiffness)


def _rodas(v: Variables, program: Program) -> Trial:
    """Each stage solves (I / (gamma h) - J) u = f + sum(C u) / h + d h df/dt."""
    dynamics, n = v.dynamics, len(v.z)
    if n * dynamics.size > _MOST_DIFFERENTIATED:
        raise UnsupportedError("too large a Jacobian")
    slopes = {
        divmod(k, n): finite(entry)
        for k, entry in enumerate(jacobian(dynamics.rates, v.point))
        if entry is not ZERO or k % (n + 1) == 0
    }
    trend = derivatives(dynamics.rates, dynamics.time)
    for parameter, slope in zip(v.forced, v.forcing_slopes, strict=True):
        by_parameter = derivatives(dynamics.rates, parameter)
        trend = [a + b * slope for a, b in zip(trend, by_parameter, strict=True)]
    drift = rows("drift", n)
    fastest, reciprocal = rows("rosenbrock", 2)
    shift = ONE / (number(tableaux.RODAS_GAMMA) * v.step)
    matrix = {(i, j): shift - entry if i == j else -entry for (i, j), entry in slopes.items()}
    unknowns = rows("unknown", n)
    factors, solution = _factorise(matrix, unknowns)
    program.define("solve", [assign(unknowns, solution)])
    # This bounds the trace of J squared, which is the sum of the squared eigenvalues.
    trace = sum((abs(a * slopes.get((j, i), ZERO)) for (i, j), a in slopes.items()), ZERO)
    statements: list[Statement] = [
        v.move_to(v.z, 0),
        factors
        | assign(drift, [v.step * finite(each) for each in trend])
        | {fastest: trace, reciprocal: ONE / v.step},
    ]
    u: list[Sequence[Node]] = []
    for s, (a, c, d) in enumerate(
        zip(tableaux.RODAS_A, tableaux.RODAS_C, tableaux.RODAS_D, strict=True)
    ):
        right = v.slope
        if s:
            point = _added(v.z, ONE, _combined(a, u))
            statements += [v.move_to(point, s), RATES]
            right = _added(v.rates, reciprocal, _combined(c, u))
        if dynamics.timed:
            right = _added(right, number(d), drift)
        u.append(rows(f"stage {s}", n))
        statements += [assign(unknowns, right), "solve", assign(u[s], unknowns)]
    statements += [assign(v.point, _added(v.point, ONE, u[-1])), SURVEY]
    return Trial(statements, u[-1], lambda weights: v.step * v.step * fastest)


def _factorise(
    matrix: dict[tuple[int, int], Node], right: Sequence[Node]
) -> tuple[dict[Node, Node], list[Node]]:
    """Return the assignments of a sparse LU factorisation, and the solution in terms of them.

    Pivots are on the diagonal, in Markowitz's order, which keeps the factors sparse. One that
    happens to be small spoils the step, and a shorter step makes the diagonal dominant.
    """
    factors: dict[Node, Node] = {}

    def stored(entry: Node) -> Node:
        (row,) = rows(f"factor {len(factors)}", 1)
        factors[row] = entry
        return row

    left: dict[int, dict[int, Node]] = {i: {} for i in range(len(right))}
    for (i, j), entry in matrix.items():
        left[i][j] = entry
    x, upper, work = list(right), [], 0
    while left:
        below = {k: [i for i in left if i != k and k in left[i]] for k in left}
        k = min(left, key=lambda k: len(below[k]) * (len(left[k]) - 1))
        row = left.pop(k)
        inverse = ONE / row.pop(k)
        work += len(below[k]) * len(row)
        if work > _MOST_ELIMINATIONS:
            raise UnsupportedError("too dense a Jacobian")
        for i in below[k]:
            multiplier = -left[i].pop(k) * inverse
            x[i] = _plus(x[i], stored(multiplier), x[k])
            for j, entry in row.items():
                left[i][j] = _plus(left[i].get(j, ZERO), multiplier, entry)
        upper.append((k, stored(inverse), {j: stored(-entry) for j, entry in row.items()}))
    for k, inverse, row in reversed(upper):
        for j, entry in row.items():
            x[k] = _plus(x[k], entry, x[j])
        x[k] *= inverse
    return factors, x


EXPLICIT = Method(_ABSCISSAE, _tsitouras)
STIFF = Method(tableaux.RODAS_TIMES, _rodas)
