"""Small systems, written as a user's own models."""

import sympy
from sketches import sketch


def focus(growth, cubic=-1, **parameters):
    """Return the Hopf normal form, whose eigenvalues are growth(v) ± i."""

    def rates(v):
        radial = growth(v) + cubic * (v.x**2 + v.y**2)
        return {"x": radial * v.x - v.y, "y": v.x + radial * v.y}

    return sketch(rates, signed="x y", **{"m": 0, **parameters})


def holling(v):
    eaten = v.x * v.y / (1 + v.alpha * v.x)
    return {"x": v.x - eaten - 0.01 * v.x**2, "y": eaten - v.y}


def harvested_prey(v):
    """The predator-prey problem pp2 of the AUTO manual."""
    return {
        "x": 3 * v.x * (1 - v.x) - v.x * v.y - v.h * (1 - sympy.exp(-5 * v.x)),
        "y": -v.y + 3 * v.x * v.y,
    }


def summary(points):
    """Return the kinds and the values of some points."""
    return [point.kind for point in points], [point.value for point in points]


def bazykin(v):
    eaten = v.x * v.y / (1 + v.alpha * v.x)
    return {"x": v.x - eaten - 0.01 * v.x**2, "y": eaten - v.y - v.delta * v.y**2}
