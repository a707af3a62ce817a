"""Users' models with exact solutions, and a way to run one both alone and in an ensemble."""

import warnings

import numpy as np
import pytest

import stoichweb as sw
from stoichweb.core.system import system_of

METHODS = ["LSODA", "RK45", "RK23", "DOP853", "Radau", "BDF"]


def one_state(rate, kind=sw.Species, **declared):
    """Return the model x' = rate(v), which has a parameter a=1."""

    class OneState(sw.Model):
        x = kind("the state", **declared)
        a = sw.Parameter(1, "a constant")

        def rates(self, v):
            return {"x": rate(v)}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.StoichwebWarning)  # most rates have no use for a
        return OneState()


def signed(description, **declared):
    return sw.Pool(description, bounds=(None, None), **declared)


def tank():
    """x' = a, from empty."""
    return one_state(lambda v: v.a, sw.Pool, initial=0)


def alone(model, times, initial=None, **options):
    run = sw.simulate(model, times, initial, **options)
    return {name: run[name] for name in system_of(model).quantities}


def in_ensemble(model, times, initial=None, **options):
    starts = {name: [value] * 2 for name, value in {**model.initial, **(initial or {})}.items()}
    runs = sw.simulate(model, times, starts, **options)
    assert np.all(runs.status == "ok"), runs.status
    return {name: runs[name][1] for name in system_of(model).quantities}


BOTH_WAYS = [alone, in_ensemble]


class Stiff(sw.Model):
    x = sw.Pool("follower", initial=0)
    y = sw.Pool("leader")
    k = sw.Parameter(1e4, "rate of following")

    def rates(self, v):
        return {"x": -v.k * (v.x - v.y), "y": -v.y}


class ClosedLoop(sw.Model):
    R = sw.Pool("nutrient", initial=0)
    P = sw.Species("plants", initial=2)
    H = sw.Species("grazers", initial=1)
    W = sw.Pool("detritus", initial=0)
    unit = sw.Parameter(1, "size of the unit")

    def rates(self, v):
        uptake = v.P * sw.limiting("P", light=1, nutrient=v.R / (0.3 * v.unit))
        grazing = v.H * v.P / (v.unit + v.P)
        return {
            "R": 0.5 * v.W - uptake,
            "P": uptake - grazing,
            "H": 0.6 * grazing - 0.2 * v.H,
            "W": 0.4 * grazing + 0.2 * v.H - 0.5 * v.W,
        }


python_only = pytest.mark.parametrize("path", ["python"], indirect=True)
