"""Many stiff members across one stretch at once, with the Rosenbrock method Rodas5P.

It takes what `dormand_prince` gives up, if that is plain: equations without time, thresholds or
populations outside logarithms. Its steps end on the output times, so it needs no interpolant.
"""

import numpy as np

from stoichweb.core.numerics.arrays import Bools, Floats, stack
from stoichweb.solvers.simulation.coordinates import finite_or_zero
from stoichweb.solvers.simulation.flow import Flow
from stoichweb.solvers.simulation.tableaux import RODAS_A, RODAS_C, RODAS_GAMMA

# Step control. The estimate of the error has order 5 in the step.
_SAFETY, _ORDER, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 5, 0.2, 6
# The first step changes the state by this share, and is at most this share of the stretch.
_FIRST_STEP = 0.01
# The error estimate assumes smooth rates, and is far too small for a step across a kink.
_ERROR_FACTOR_AT_KINKS = 30
_STEPS_PER_INSPECTION = 20


def can_run(flow: Flow) -> bool:
    """Tell whether a flow is plain enough."""
    return not (flow.timed or flow.problem.thresholds or flow.refinable.any())


def rosenbrock(flow: Flow, z: Floats, wanted: Floats, most_steps: int) -> tuple[Floats, Bools]:
    """Integrate to some increasing elapsed times, in a number of steps at most.

    Return the coordinates by name, time and member, and which members got to the end.
    """
    outputs, finished = np.repeat(z[:, None], len(wanted), axis=1), np.zeros(z.shape[1], dtype=bool)
    members, t = np.arange(z.shape[1]), np.zeros(z.shape[1])
    following = np.full(len(t), wanted.searchsorted(0.0, side="right"))
    rates, margins, sides = flow.diagnostics(0.0, z)
    speed = flow.problem.settings.rtol * np.abs(rates) / (flow.atol + flow.rtol * np.abs(z))
    proposed = _FIRST_STEP / np.maximum(speed.max(axis=0), 1 / flow.span)
    running = (margins >= 0).all(axis=0) & (proposed > 0)
    for step in range(most_steps):
        if not running.all():
            keep = np.flatnonzero(running)
            flow, z, rates, sides = (
                flow.of_members(keep),
                z[:, keep],
                rates[:, keep],
                sides[:, keep],
            )
            members, following = members[keep], following[keep]
            t, proposed = t[keep], proposed[keep]
        if not members.size:
            break
        left = wanted[following] - t
        h = np.minimum(np.minimum(proposed, flow.problem.settings.max_step), left)
        try:
            new, errors = take_step(flow, z, rates, h)
        except np.linalg.LinAlgError:
            break
        new_rates, margins, new_sides = flow.diagnostics(0.0, new)
        # An end that the rates can't account for must not widen its own tolerance.
        end = np.minimum(np.abs(new), np.abs(z) + h * np.abs(new_rates))
        tolerance = flow.atol + flow.rtol * np.maximum(np.abs(z), end)
        error = np.abs(errors / tolerance).max(axis=0)
        error[(new_sides != sides).any(axis=0)] *= _ERROR_FACTOR_AT_KINKS
        accepted = (error <= 1) & np.isfinite(new_rates).all(axis=0)
        factor = np.minimum(np.fmax(_SAFETY * error ** (-1 / _ORDER), _LEAST_FACTOR), _MOST_FACTOR)
        arrived = accepted & (h == left)
        proposed = np.where(arrived, np.maximum(proposed, h * factor), h * factor)
        t = np.where(arrived, wanted[following], t + h * accepted)
        z, rates = np.where(accepted, new, z), np.where(accepted, new_rates, rates)
        sides = np.where(accepted, new_sides, sides)
        outputs[:, following[arrived], members[arrived]] = z[:, arrived]
        following += arrived

        done = following == len(wanted)
        well = ~(accepted & (margins < 0).any(axis=0)) & (t + proposed > t)
        if done.any() or step % _STEPS_PER_INSPECTION == 0:
            well &= ~flow.too_rare(t, z).any(axis=0)
        finished[members[well & done]] = True
        running = well & ~done
    return outputs, finished


def take_step(flow: Flow, z: Floats, rates: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Return the end of a step of length ``h`` from where the rates are known, and its error."""
    n, members = z.shape
    jacobian = finite_or_zero(stack(flow.equations.jacobian(0.0, z, flow.values), members))
    matrices = np.eye(n) / (RODAS_GAMMA * h[:, None, None]) - jacobian.T.reshape(members, n, n)
    inverse = np.ascontiguousarray(np.linalg.inv(matrices).transpose(1, 2, 0))
    u, point = np.empty((len(RODAS_A), n, members)), z
    for s, (a, c) in enumerate(zip(RODAS_A, RODAS_C, strict=True)):
        right = rates
        if s:
            point = z + np.einsum("s,sim->im", a, u[:s])
            right = flow.rates(0.0, point) + np.einsum("s,sim->im", c, u[:s]) / h
        u[s] = np.einsum("ijm,jm->im", inverse, right)
    return point + u[-1], u[-1]
