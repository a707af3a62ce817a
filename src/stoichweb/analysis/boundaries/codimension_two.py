"""Cusps, Bogdanov-Takens points and Bautin points, on curves of folds and of Hopf points.

Each is a zero of one more test function (Kuznetsov, Elements of Applied Bifurcation Theory,
chapters 8 and 10), and is solved for by Newton's method together with the curve's own equations.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stoichweb.analysis.bifurcations.detection import FOLD, HOPF, sign_changes
from stoichweb.analysis.bifurcations.locate import DETERMINANT, Root, balanced_inverse, cofactors
from stoichweb.analysis.bifurcations.lyapunov import first_lyapunov
from stoichweb.analysis.boundaries.tracing import CurveContinuation, Vertex
from stoichweb.core.numerics.arrays import Floats

CUSP, BOGDANOV_TAKENS, BAUTIN = "cusp", "bogdanov-takens", "bautin"

# As shares of each unknown's size: the step of a difference quotient, and a converged correction.
_DIFFERENCE, _CONVERGED = 1e-7, 1e-10
# In the unit square: how far a point may lie from its start, and from another solution for it.
_NEAR, _SAME = 0.02, 1e-7
_ITERATIONS = 12


def codimension_two(continuation: CurveContinuation, paths: list[list[Vertex]]) -> list[Vertex]:
    """Return each such point on some curves, once."""
    found: list[Vertex] = []
    for path in paths:
        sizes = np.abs([vertex.root.state for vertex in path]).max(axis=0)
        for kind, start in _starts(continuation, path):
            point = _solve(continuation, kind, start, sizes)
            if point and not any(_is_same(point, known, sizes) for known in found):
                found.append(point)
    return sorted(found, key=lambda point: (point.kind, *point.place))


def _starts(continuation: CurveContinuation, path: list[Vertex]) -> Iterator[tuple[str, Root]]:
    """A curve of folds ends at a cusp, and one of Hopf points at a Bogdanov-Takens point."""
    if path[0].kind not in (FOLD, HOPF):
        return
    at_ends, within = (CUSP, BOGDANOV_TAKENS) if path[0].kind == FOLD else (BOGDANOV_TAKENS, BAUTIN)
    for end in (path[0], path[-1]):
        yield at_ends, replace(end.root, condition=DETERMINANT)
    tests = np.nan_to_num([_test(continuation, within, each.root, each.root) for each in path])
    for a, b in sign_changes(np.sign(tests)):
        yield within, path[a + int(np.abs(tests[a : b + 1]).argmin())].root


def _test(continuation: CurveContinuation, kind: str, root: Root, start: Root) -> float:
    """Return what is zero at a point of a kind. ``start`` fixes the sign of a null vector."""
    locator, face, n = continuation.locator, root.face, root.face.size
    if kind == BOGDANOV_TAKENS:  # the product of all the eigenvalues but the one that is zero
        return float(cofactors(face.jacobian.at(*locator.arguments(root))[0])[:: n + 1].sum())
    if kind == BAUTIN:
        return first_lyapunov(face, *locator.arguments(root), abs(root.eigenvalue.imag))
    # At a cusp, the determinant doesn't change along the null vector.
    left, _, right = np.linalg.svd(face.per_capita.at(*locator.arguments(start))[0])
    slopes = locator.equations(root)[2][:, :n]
    bordered = np.block([[slopes[:n], left[:, -1:]], [right[-1:], np.zeros((1, 1))]])
    return float(slopes[n] @ np.linalg.solve(bordered, np.eye(n + 1)[n])[:n])


def _solve(continuation: CurveContinuation, kind: str, start: Root, sizes: Floats) -> Vertex | None:
    plane, residents = continuation.plane, start.face.residents
    widths = 1 / plane.normal(np.ones(2), start.values)
    scales = np.append(np.where(sizes > 0, sizes, 1)[residents], widths)

    root = start
    for _ in range(_ITERATIONS):
        residuals, _, slopes, eigenvalue = continuation.locator.equations(root)
        root = replace(root, eigenvalue=eigenvalue)
        nearby = [root, *(root.at(root.unknowns + step) for step in np.diag(_DIFFERENCE * scales))]
        try:
            test, *others = (_test(continuation, kind, each, start) for each in nearby)
            slopes = np.vstack([slopes, (np.array(others) - test) / (_DIFFERENCE * scales)])
            residuals = np.append(residuals, test)
            step = -balanced_inverse(slopes, scales) @ residuals
        except np.linalg.LinAlgError:
            return None
        root = root.at(root.unknowns + step)
        place = plane.place(root.values)
        if not np.abs(place - plane.place(start.values)).max() < _NEAR:
            return None
        # Where the equations are singular, a step can be small though they don't hold.
        holds = np.abs(residuals) <= _CONVERGED * np.abs(slopes) @ scales
        if holds.all() and (np.abs(step) <= _CONVERGED * scales).all():
            is_inside = ((place > 0) & (place < 1)).all()
            return (
                Vertex(root, place, kind) if is_inside and continuation.is_feasible(root) else None
            )
    return None


def _is_same(a: Vertex, b: Vertex, sizes: Floats) -> bool:
    apart = np.abs(a.root.state - b.root.state) > np.sqrt(_SAME) * sizes
    return a.kind == b.kind and np.abs(a.place - b.place).max() < _SAME and not apart.any()
