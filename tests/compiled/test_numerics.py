"""The compiled functions and methods, against NumPy and against exact solutions."""

import ctypes
import gc

import numpy as np
import pytest
import sympy

from stoichweb.core.expressions.calculus import derivatives
from stoichweb.core.expressions.codegen import compile_nodes
from stoichweb.core.expressions.graph import variable
from stoichweb.core.expressions.lowering import lower
from stoichweb.solvers.simulation.curves import PiecewisePolynomial
from stoichweb.solvers.simulation.ode import ODE, Status

pytest.importorskip("numba")

from stoichweb.solvers.simulation.compiled import methods, stepper  # noqa: E402
from stoichweb.solvers.simulation.compiled.program import Program  # noqa: E402

t, x, y, w, a = SYMBOLS = sympy.symbols("t x y w a")
NODES = {symbol: variable(symbol.name) for symbol in SYMBOLS}


def node(expression):
    return lower(sympy.sympify(expression), dict(NODES))


def ode_of(*rates, guards=()):
    states = [NODES[each] for each in (x, y, w)[: len(rates)]]
    return ODE(NODES[t], states, [NODES[a]], list(map(node, rates)), list(map(node, guards)))


def solve(ode, start, times, value=1.0, tolerance=1e-8, **options):
    options = {"rtol": tolerance, "atol": tolerance, "steps": True, "compiled": True} | options
    return ode.solve(start, times, [value], **options)


def test_functions_agree_with_numpy_over_the_whole_range_of_floats():
    random = np.random.default_rng(0)
    special = [0, 1, -1, 2, -3, 0.5, 1e-323, 1e-310, 709.7, 710, -745, -746, np.inf, np.nan]
    sizes = np.append(10 ** random.uniform(-300, 300, 1000), 10 ** random.uniform(-3, 3, 3000))
    first = np.append(np.repeat(special, len(special)), sizes * random.choice([-1, 1], 4000))
    second = np.append(np.tile(special, len(special)), random.uniform(-3, 3, 4000).round(1))
    forms = [sympy.exp(x), sympy.exp(x) - 1, sympy.log(x), sympy.log(1 + x), sympy.tanh(x), x**y]
    forms += [sympy.sqrt(x), sympy.sin(x), sympy.erf(x), sympy.Min(x, y), sympy.Min(1, x), abs(x)]
    forms += [sympy.floor(x), sympy.Mod(x, y), sympy.Heaviside(x), sympy.atan(x)]
    inputs, outputs = [NODES[x], NODES[y]], list(map(node, forms))
    results = [variable(f"result {i}") for i in range(len(forms))]
    program = Program(4, [*inputs, *results], [])
    program.define("all", [dict(zip(results, outputs, strict=True))])
    code = program.compile(["all"])
    routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(code.addresses["all"])
    work = np.zeros((len(first) // 4, code.rows, 4))
    work[:, 0], work[:, 1] = first.reshape(-1, 4), second.reshape(-1, 4)
    for block in work:
        routine(block.ctypes.data)
    with np.errstate(all="ignore"):
        expected = compile_nodes(inputs, outputs)(first, second)
    for i, form in enumerate(forms):
        rtol = 2e-13 if form == x**y else 1e-15
        found = work[:, 2 + i].ravel()
        np.testing.assert_allclose(found, expected[i], rtol=rtol, atol=4e-308, err_msg=str(form))


@pytest.mark.parametrize("method", [methods.EXPLICIT, methods.STIFF], ids=["explicit", "stiff"])
def test_both_methods_are_of_order_five(method, monkeypatch):
    monkeypatch.setattr(stepper, "EXPLICIT", method)
    monkeypatch.setattr(stepper, "STIFF", method)
    # With the forcing a = t, this is x' = -2 t x², solved by 1 / (1 + t²).
    ramp = PiecewisePolynomial.through(np.array([0, 9.0]), np.array([0, 9.0]), interpolate=True)
    ode = ode_of(-(t + a) * x**2, x * y)
    errors = []
    for steps in (32, 64):
        times = np.linspace(0, 2, steps + 1)
        found = solve(ode, [1, 1], times, tolerance=1e3, forcing={0: ramp})
        assert len(found.steps[0].t) == steps + 1
        errors.append(np.abs(found.z - [1 / (1 + times**2), np.exp(np.arctan(times))]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.6)


def test_robertsons_reactions_take_few_steps():
    ode = ode_of(-0.04 * x + 1e4 * y * w, 0.04 * x - 1e4 * y * w - 3e7 * y**2, 3e7 * y**2)
    found = solve(ode, [1, 0, 0], [0, 1e11], atol=1e-20)
    exact = [2.08334015e-8, 8.33336077e-14, 0.99999997917]
    assert found.end == pytest.approx(exact, rel=1e-7, abs=0)
    assert len(found.steps[0].t) < 5000


def test_a_relaxation_oscillation_changes_method_both_ways():
    mu, ode = 1e4, ode_of(y, a * (1 - x**2) * y - x, guards=[x])
    first = solve(ode, [2, 0], [0, 1e5], mu, 1e-10)
    second = solve(ode, first.end, [0, 1e5], mu, 1e-10)
    period = (3 - 2 * np.log(2)) * mu + 3 * 2.338107 * mu ** (-1 / 3)  # asymptotically
    assert second.end_time == pytest.approx(period, rel=1e-7)
    assert len(second.steps[0].t) < 20_000


def test_a_stiff_forced_state_is_right_at_every_output():
    times = np.linspace(0, 20, 57)
    rates = np.logspace(0, 9, 10)
    found = solve(ode_of(-a * (x - sympy.sin(t)) + sympy.cos(t)), [0], times, rates)
    assert np.abs(found.z[0].T - np.sin(times)).max() < 1e-8
    assert max(len(each.t) for each in found.steps) < 10_000


@pytest.mark.parametrize("after", [a, 3], ids=["kink", "jump"])
@pytest.mark.parametrize("stiffness", [0, 1e6])
def test_the_tolerance_holds_wherever_in_a_step_the_rate_changes(after, stiffness):
    rate, speeds = sympy.Piecewise((a * x, x < 1), (after, True)), np.linspace(0.5, 1, 300)
    # The second state trails the first, which keeps its fast mode excited.
    ode = ode_of(rate, stiffness * (x - y))
    exact = 1 + (speeds if after is a else 3) * (5 - np.log(10) / speeds)
    for tolerance in (1e-4, 1e-8, 1e-12):
        found = solve(ode, [0.1, 0], [0, 5], speeds, tolerance)
        assert np.abs(found.z[0, 1] / exact - 1).max() < tolerance


def test_a_stage_beyond_a_jump_does_not_throw_a_stiff_step_back():
    speeds = np.linspace(0.5, 1, 3000)
    ode = ode_of(sympy.Piecewise((a * x, x < 1), (3, True)), 1e6 * (x - y))
    found = solve(ode, [0.1, 0], [0, 5], speeds, 1e-12, steps=False)
    assert np.abs(found.z[0, 1] / (16 - 3 * np.log(10) / speeds) - 1).max() < 3e-13


def test_a_sensitivity_outside_error_control_is_still_right_across_a_kink():
    rate, speeds = node(a * sympy.Min(x, 1)), np.linspace(0.5, 1, 300)
    by_x, by_a = (derivatives([rate], NODES[each])[0] for each in (x, a))
    ode = ODE(NODES[t], [NODES[x], NODES[y]], [NODES[a]], [rate, by_x * NODES[y] + by_a])
    for tolerance in (1e-4, 1e-10):
        found = solve(ode, [0.1, 0], [0, 5], speeds, tolerance, atol=[tolerance, np.inf])
        assert np.abs(found.z[1, 1] - 5).max() < 5 * tolerance


def test_a_guard_that_dips_within_one_step_is_seen():
    found = solve(ode_of(2 * (t - 1), guards=[x - 1e-8]), [1], [0, 10])  # a parabola, in few steps
    assert found.status == Status.HALTED
    assert found.end_time == pytest.approx(1 - 1e-4, abs=1e-10)


def test_a_guard_is_located_however_slowly_it_falls():
    speeds = np.logspace(-12, 3, 3000)
    start = [-13 + 80 * speeds, 0 * speeds + 1]
    found = solve(ode_of(-a, -y, guards=[x + 13]), start, [0, 100], speeds, steps=False)
    assert (found.status == Status.HALTED).all()
    # Rounding hides the crossing, but only to a few parts in 1e13 of x.
    assert (np.abs(found.end_time - 80) < 1e-10 + 5e-12 / speeds).all()


def test_sliding_is_given_up_quickly():
    found = solve(ode_of(sympy.Piecewise((1, x < 1), (-1, True))), [0], [0, 5])
    assert found.status == Status.STUCK and found.end_time == pytest.approx(1, abs=1e-4)


def test_a_member_gets_the_same_bits_in_any_lane_and_alone():
    ode = ode_of(y, a * (1 - x**2) * y - sympy.Min(x, sympy.exp(x) - 0.5))
    values = np.logspace(-1, 3, 41)
    together = solve(ode, [2, 0], [0, 10, 300], values).z
    assert np.isfinite(together).all()
    assert (solve(ode, [2, 0], [0, 10, 300], values[::-1]).z[..., ::-1] == together).all()
    for i in (0, 20, 40):
        assert (solve(ode, [2, 0], [0, 10, 300], values[i]).z == together[..., i]).all()


def test_machine_code_can_be_collected_as_part_of_a_cycle():
    ode = ode_of(-x)
    ode.itself = ode
    assert solve(ode, [1], [0, 1]).end == pytest.approx(np.exp(-1))
    del ode
    assert gc.collect()


def test_a_function_that_only_python_has_is_left_to_it():
    found = solve(ode_of(-sympy.besselj(1, t)), [1], [0, 2])
    assert found.z[0, 1] == pytest.approx(float(sympy.besselj(0, 2)), rel=1e-7)


def test_a_stiff_member_is_left_to_python_if_its_matrix_is_too_large(monkeypatch):
    monkeypatch.setattr(methods, "_MOST_DIFFERENTIATED", 0)
    found = solve(ode_of(a * (y - x), -y), [1, 1], [0, 2], np.array([0.5, 2, 1e7]))
    assert not found.status.any()
    assert found.z[0, 1, 2] == pytest.approx(np.exp(-2), rel=1e-6)
