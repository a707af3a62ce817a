"""Cusps, Bogdanov-Takens points and Bautin points."""

import pytest
from bifurcations.toy_systems import bazykin, focus
from pytest import approx
from sketches import sketch

import stoichweb as sw

pytestmark = pytest.mark.filterwarnings("error")


def points(model, **ranges):
    found = sw.boundaries(model, lines=2, **ranges)
    return [(point.kind, *(point[name] for name in ranges)) for point in found.points]


def near(kind, *values, **tolerance):
    return kind, *(approx(value, **(tolerance or {"abs": 1e-9})) for value in values)


def test_bazykins_model():
    model = sketch(bazykin, species="x y", alpha=0.4, delta=0.2)
    found = sw.boundaries(model, alpha=(0.01, 1), delta=(0.01, 4), lines=3)
    table = found.to_pandas("points")
    assert table[["kind", "alpha", "delta"]].values.tolist() == [
        list(near("bogdanov-takens", 0.453624, 0.175128, abs=5e-7)),
        list(near("cusp", 0.0887673, 2.802361, abs=5e-7)),
    ]
    assert found.points[0].present == ("x", "y")
    assert "Cusp point at alpha: 0.0887673" in repr(found)
    assert {"cusp", "bogdanov-takens"} <= {line.get_gid() for line in found.plot().lines}


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_a_cusp_in_any_unit(unit):
    def rates(v):
        x = v.x / unit - 2
        return {"x": unit * (v.a - 0.1 + (v.b - 0.2) * x - x**3), "y": v.x - v.y}

    model = sketch(rates, pools="x y", a=0, b=0)
    assert points(model, a=(-1, 1), b=(-1, 1)) == [near("cusp", 0.1, 0.2)]


def test_the_bogdanov_takens_normal_form_with_a_third_state():
    def rates(v):
        return {"x": v.y, "y": v.a - 0.1 + (v.b - 0.2) * v.x + v.x**2 - v.x * v.y, "z": v.x - v.z}

    model = sketch(rates, signed="x y z", a=0, b=0)
    assert points(model, a=(-1, 1), b=(-1, 1)) == [near("bogdanov-takens", 0.1, 0.2)]


def test_the_bautin_normal_form():
    model = focus(lambda v: v.m - v.b**2 + (v.b + 0.7) * (v.x**2 + v.y**2), b=0)
    assert points(model, m=(-1, 2), b=(-1, 1)) == [near("bautin", 0.09, 0.3)]


def test_a_pole_of_the_lyapunov_coefficient_is_no_bautin_point():
    """It changes sign through infinity where a real eigenvalue is zero too."""

    def rates(v):
        growth = v.a + v.z
        return {
            "x": growth * v.x - v.y,
            "y": v.x + growth * v.y,
            "z": v.b - v.a / 2 - v.z**2 - v.x**2 - v.y**2,
        }

    assert points(sketch(rates, signed="x y z", a=0, b=0), a=(-1, 1), b=(-1, 1)) == []
