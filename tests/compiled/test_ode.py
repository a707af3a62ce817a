"""The low-level entry, against exact solutions, with and without the kernels."""

from importlib.util import find_spec

import numpy as np
import pytest

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.graph import ONE, minimum, variable
from stoichweb.solvers.simulation.curves import PiecewisePolynomial
from stoichweb.solvers.simulation.ode import ODE, Status

t, x, y, a = map(variable, "txya")
DECAY = ODE(t, [x], [a], [-a * x])
ROTATION = ODE(t, [x, y], [a], [-a * y, a * x])


@pytest.fixture(params=[False, True] if find_spec("numba") else [False])
def compiled(request):
    return request.param


def test_one_member_has_no_axis_of_members(compiled):
    times = np.array([1, 1, 2, 2, 7.5])
    found = ROTATION.solve([1, 0], times, [2.0], steps=True, compiled=compiled)
    assert found.status == Status.OK
    assert found.z == pytest.approx(
        np.array([np.cos(2 * times - 2), np.sin(2 * times - 2)]), abs=1e-7
    )
    ((when, z),) = found.steps
    assert (when[0], when[-1]) == (1, 7.5) and (np.diff(when) > 0).all()
    assert z[0] == pytest.approx(np.cos(2 * when - 2), abs=1e-7)


def test_members_have_their_own_values_and_times(compiled):
    rates = np.linspace(0.1, 2, 37)
    times = np.array([rates, rates + 1, 3 * rates + 1])
    found = DECAY.solve([3.0], times, [rates], atol=0, compiled=compiled)
    assert not found.status.any()
    assert found.z[0] == pytest.approx(3 * np.exp(-rates * (times - rates)), rel=1e-7)


def test_a_member_that_explodes_is_marked_and_harms_no_other(compiled):
    found = ODE(t, [x], [], [x * x]).solve([[-1, 1, np.nan]], [0, 0.5, 2], [], compiled=compiled)
    assert (found.status != Status.OK).tolist() == [False, True, True]
    assert found.z[0, 1:, :2] == pytest.approx(
        np.array([[-2 / 3, 2], [-1 / 3, np.nan]]), nan_ok=True
    )


def test_an_input_that_was_not_declared_is_an_error(compiled):
    with pytest.raises(LookupError, match="a is needed"):
        ODE(t, [x], [], [-a * x]).solve([1], [0, 1], [], compiled=compiled)


@pytest.mark.parametrize(
    ("start", "times", "values"),
    [([1, 1], [0, 1], [1]), ([1], [0, 1], []), ([1], [1, 0], [1]), ([1], [0, np.nan], [1])],
)
def test_arguments_that_do_not_fit_are_refused(start, times, values, compiled):
    with pytest.raises(ValueError, match="must not decrease|a row for each"):
        DECAY.solve(start, times, values, compiled=compiled)


def test_the_budget_of_steps(compiled):
    found = ROTATION.solve([1, 0], [0, 1e4], [1.0], max_steps=100, compiled=compiled)
    assert found.status == Status.OUT_OF_STEPS and np.isnan(found.z[:, 1]).all()


def test_a_sensitivity_is_right_across_a_kink(compiled):
    rate = a * minimum(x, ONE)  # x grows exponentially to 1, and then in a straight line
    by_x, by_a = (derivatives([rate], each)[0] for each in (x, a))
    ode = ODE(t, [x, y], [a], [rate, by_x * y + by_a])
    found = ode.solve([0.1, 0], [0, 5], [0.7], rtol=1e-12, atol=1e-13, compiled=compiled)
    assert found.z[:, 1] == pytest.approx([1 + 3.5 - np.log(10), 5], rel=1e-10)


def test_a_short_pulse_of_forcing_is_not_missed(compiled):
    pulse = PiecewisePolynomial.through(
        np.array([0, 50, 50.001]), np.array([0, 1000.0, 0]), interpolate=False
    )
    found = DECAY.solve([1], [0, 50, 100], [0.0], forcing={0: pulse}, steps=True, compiled=compiled)
    assert found.steps[0].t[0] == 0 and (np.diff(found.steps[0].t) > 0).all()
    assert found.z[0] == pytest.approx([1, 1, np.exp(-1)], rel=1e-7)


def test_a_guard_halts_just_past_its_fall(compiled):
    ode = ODE(t, [x, y], [a], [-a * y, a * x], guards=[ONE + ONE + x, y])
    speeds = np.array([0.1, 1, 2, 3])
    found = ode.solve([0, -1], [0, 1, 6], [speeds], rtol=1e-11, atol=1e-11, compiled=compiled)
    assert found.status.tolist() == [Status.OK, *[Status.HALTED] * 3]
    assert found.guard.tolist() == [-1, 1, 1, 1]  # y starts negative, and must first come back
    assert found.end_time == pytest.approx([6, *(1.5 * np.pi / speeds[1:])], rel=1e-9)
    assert (found.end[1, 1:] > -1e-9).all() and (found.end[1, 1:] < 0).all()
    assert np.isnan(found.z[0]).tolist() == [[False] * 4] * 2 + [[False, True, True, True]]
