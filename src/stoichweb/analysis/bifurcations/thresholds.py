"""Naming the points at which a branch meets a threshold that is written with Piecewise."""

import numpy as np

from stoichweb.analysis.bifurcations.detection import UNEXPLAINED, SpecialPoint, coincide
from stoichweb.analysis.bifurcations.faces import THRESHOLD
from stoichweb.analysis.bifurcations.locate import Locator
from stoichweb.analysis.bifurcations.scan import ParameterScan

CORNER, JUMP = "corner", "jump"

# The equations are compared this far to each side of a threshold, relatively. That is well beyond
# a point's error, and a smooth function changes over it by far less than the share below.
_ASIDE, _ABRUPT = 1e-7, 1e-4


def name_thresholds(scan: ParameterScan, points: list[SpecialPoint]) -> list[SpecialPoint]:
    """Make one corner or jump of all that happens on a threshold, and drop one that is smooth."""
    named: list[SpecialPoint] = []
    for point in sorted(points, key=lambda each: not each.is_solved):
        if point.kind in (THRESHOLD, UNEXPLAINED):
            point.kind = _discontinuity(scan, point) or point.kind
        if point.kind in (CORNER, JUMP):
            same = [each for each in named if each.kind in (CORNER, JUMP) and coincide(each, point)]
            if same:
                same[0].ends += [end for end in point.ends if end not in same[0].ends]
                same[0].kind = JUMP if JUMP in (same[0].kind, point.kind) else CORNER
                continue
        if point.kind == THRESHOLD and not all(end.is_linked for end in point.ends):
            point.kind = CORNER  # only a higher derivative changes, but a branch ends
        if point.kind != THRESHOLD:
            named.append(point)
    return sorted(named, key=lambda point: point.value)


def _discontinuity(scan: ParameterScan, point: SpecialPoint) -> str | None:
    """Say whether the rates jump at a point, or only their slopes do, or neither."""
    root, face, n = point.root, point.root.face, point.root.face.size
    locator = Locator(scan.model, [scan.axis])
    slopes = face.linearize(*locator.arguments(root))[2]
    nearby = np.abs([np.append(end.state[face.residents], end.value) for end in point.ends])
    scales = nearby.max(axis=0)
    # A change that needs explaining may be in the growth of an absent species.
    rows = slice(None) if point.kind == UNEXPLAINED else slice(n)
    for row in n + np.flatnonzero([each.kind == THRESHOLD for each in face.indicators]):
        step = _ASIDE * np.sign(slopes[row]) * scales
        sides = [locator.arguments(root.at(root.unknowns + side * step)) for side in (1, -1)]
        found, sizes, changes = map(
            np.array, zip(*(face.linearize(*s) for s in sides), strict=True)
        )
        if not found[0, row] * found[1, row] < 0:
            continue
        leaps = np.abs(found[0] - found[1])
        explained = 2 * np.abs(changes).sum(axis=0) @ np.abs(step)
        if (leaps > explained + _ABRUPT * _ASIDE * sizes.sum(axis=0))[rows].any():
            return JUMP
        bends = np.abs(changes[0] - changes[1]) @ scales
        if (bends > _ABRUPT * (np.abs(changes).sum(axis=0) @ scales))[rows].any():
            return CORNER
    return None
