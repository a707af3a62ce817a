"""The first Lyapunov coefficient, from exact derivatives.

The formula is the invariant one in Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5.
"""

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.analysis.bifurcations.faces import Face
from stoichweb.analysis.bifurcations.locate import eigenvectors
from stoichweb.analysis.bifurcations.samples import Complexes
from stoichweb.core.expressions.calculus import jacobian
from stoichweb.core.expressions.codegen import Compiled, compile_nodes
from stoichweb.core.expressions.graph import ZERO, variable
from stoichweb.core.numerics.arrays import Columns, Floats, Ints
from stoichweb.core.system import System, per_system

# Terms that cancel to this share of their sizes leave no sign to trust.
_CANCELLED = 1e-10


def first_lyapunov(
    face: Face, state: Floats, columns: Columns, choices: Ints, frequency: float
) -> float:
    """Return the coefficient for an eigenvector of length 1; 0 or NaN where it decides nothing."""
    matrix = face.jacobian.at(state, columns, choices)[0]
    if not np.isfinite(matrix).all():
        return np.nan
    _, p, q = eigenvectors(matrix, 1j * frequency)

    def form(*directions: ArrayLike) -> Complexes:
        compiled = _derivative(face.system, tuple(face.residents.tolist()), len(directions))
        return np.array(compiled(state, columns, choices, *directions), dtype=complex)

    try:
        mean = np.linalg.solve(matrix, form(q, q.conj()))
        double = np.linalg.solve(2j * frequency * np.eye(face.size) - matrix, form(q, q))
    except np.linalg.LinAlgError:  # a second eigenvalue is on the axis
        return np.nan
    terms = p * np.array([form(q, q, q.conj()), -2 * form(q, mean), form(q.conj(), double)])
    total = terms.sum().real
    return 0.0 if abs(total) <= _CANCELLED * np.abs(terms).sum() else float(total / (2 * frequency))


@per_system
def _derivative(system: System, residents: tuple[int, ...], order: int) -> Compiled:
    """Compile the residents' rates, differentiated along each of several directions in turn."""
    equations = system.equations
    nodes = [equations.on_branch.rates[i] for i in residents]
    directions = [[variable(f"direction {k} {i}") for i in residents] for k in range(order)]
    for direction in directions:
        slopes = iter(jacobian(nodes, [equations.states[i] for i in residents]))
        nodes = [sum((next(slopes) * part for part in direction), ZERO) for _ in nodes]
    arguments = [equations.states, equations.parameters, equations.choices, *directions]
    return compile_nodes(arguments, nodes)
