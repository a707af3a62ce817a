"""One step of the explicit method and of the stiff one, written out for a set of equations.

References
----------
Dormand & Prince (1980). A family of embedded Runge-Kutta formulae. J. Comput. Appl. Math. 6, 19-26.
Steinebach (2023). Construction of Rosenbrock-Wanner method Rodas5P and numerical benchmarks within
the Julia Differential Equations package. BIT Numer. Math. 63, 27.
Hairer & Wanner (1996). Solving Ordinary Differential Equations II, sections IV.2 and IV.7.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.graph import (
    ONE,
    ZERO,
    Function,
    Node,
    call,
    compare,
    in_order,
    where,
)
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


_DP_A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_DP_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


def _dormand_prince(v: Variables, program: Program) -> Trial:
    k, before = [v.slope], rows("sixth stage", len(v.z))
    statements: list[Statement] = []
    for s, weights in enumerate(_DP_A, start=1):
        last = s == len(_DP_A)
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

    return Trial(statements, [v.step * error for error in _combined(_DP_ERROR, k)], stiffness)


# fmt: off
_GAMMA = 0.21193756319429014
_LAST = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
         0.030198172008377946)
_RODAS_A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _LAST,
    (*_LAST, 1),
    (*_LAST, 1, 1),
)
_RODAS_C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
_RODAS_D = (_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
            2.325825639765069, 0, 0, 0)
_RODAS_TIMES = (0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716,
                0.4288403609558664, 1, 1, 1)
# fmt: on


def _rodas(v: Variables, program: Program) -> Trial:
    """Each stage solves (I / (gamma h) - J) u = f + sum(C u) / h + d h df/dt."""
    dynamics, n = v.dynamics, len(v.z)
    if n * len(in_order(dynamics.rates)) > _MOST_DIFFERENTIATED:
        raise UnsupportedError("too large a Jacobian")
    jacobian = {
        (i, j): finite(entry)
        for j, z in enumerate(v.point)
        for i, entry in enumerate(derivatives(dynamics.rates, z))
        if entry is not ZERO or i == j
    }
    trend = derivatives(dynamics.rates, dynamics.time)
    for parameter, slope in zip(v.forced, v.forcing_slopes, strict=True):
        by_parameter = derivatives(dynamics.rates, parameter)
        trend = [a + b * slope for a, b in zip(trend, by_parameter, strict=True)]
    drift = rows("drift", n)
    fastest, reciprocal = rows("rosenbrock", 2)
    shift = ONE / (number(_GAMMA) * v.step)
    matrix = {(i, j): shift - entry if i == j else -entry for (i, j), entry in jacobian.items()}
    unknowns = rows("unknown", n)
    factors, solution = _factorise(matrix, unknowns)
    program.define("solve", [assign(unknowns, solution)])
    # This bounds the trace of J squared, which is the sum of the squared eigenvalues.
    trace = sum((abs(a * jacobian.get((j, i), ZERO)) for (i, j), a in jacobian.items()), ZERO)
    statements: list[Statement] = [
        v.move_to(v.z, 0),
        factors
        | assign(drift, [v.step * finite(each) for each in trend])
        | {fastest: trace, reciprocal: ONE / v.step},
    ]
    u: list[Sequence[Node]] = []
    for s, (a, c, d) in enumerate(zip(_RODAS_A, _RODAS_C, _RODAS_D, strict=True)):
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


EXPLICIT = Method((0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1), _dormand_prince)
STIFF = Method(_RODAS_TIMES, _rodas)
