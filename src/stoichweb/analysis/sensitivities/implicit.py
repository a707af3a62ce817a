"""Differentiating equilibria: where g(x, p) = 0, dx/dp = -(dg/dx)⁻¹ dg/dp.

Beside each derivative goes its magnitude, the size it would have if nothing cancelled. That
tells a true zero from a small number in any units. Arrays here have the members first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.core.expressions.calculus import jacobian, magnitude
from stoichweb.core.expressions.graph import Node, in_order
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.core.terms import COLIMITED
from stoichweb.solvers.equilibria.readings import label_each

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Slopes:
    """Derivatives and their magnitudes, with the parameters on the last axis."""

    values: Floats
    sizes: Floats

    def __getitem__(self, row: int) -> "Slopes":
        return Slopes(self.values[:, row], self.sizes[:, row])

    def __add__(self, other: "Slopes") -> "Slopes":
        return Slopes(self.values + other.values, self.sizes + other.sizes)

    def times(self, factors: Floats) -> "Slopes":
        return Slopes(self.values * factors, self.sizes * np.abs(factors))

    def where(self, kept: Bools) -> "Slopes":
        """Set all others to zero, even if they are not finite."""
        return Slopes(np.where(kept, self.values, 0), np.where(kept, self.sizes, 0))

    def cleaned(self) -> Floats:
        """Return the values, with exactly zero for those that cancel to rounding."""
        return np.where(_cancels(self.values, self.sizes), 0, self.values)


@dataclass(frozen=True)
class Response:
    """How some equilibria move. The slopes mean nothing on a kink or where singular."""

    # A row for each state, and then for each derived quantity that was asked for.
    slopes: Slopes
    on_kink: Bools
    singular: Bools


def respond(
    system: System,
    derived: tuple[str, ...],
    parameters: tuple[str, ...],
    point: tuple[Floats, Columns, Ints],
    least: Ints,
) -> Response:
    """Differentiate equilibria, given as (states, columns, choices), on their own branches."""
    balances, outputs = _functions(system, derived, parameters)
    states, columns, choices = point
    present = ~(np.array(system.equations.divided) & (states.T == 0))
    growth, scale, by_state, by_parameter = balances(point)
    on_threshold = (~present & _cancels(growth, scale)).any(axis=1)

    # An absent species stays absent, so its equation is x = 0.
    both = present[:, :, None] & present[:, None, :]
    by_state, by_parameter = by_state.where(both), by_parameter.where(present[:, :, None])
    matrix = by_state.values + np.eye(len(states)) * ~both
    scale = np.where(present & (scale > 0), scale, 0)
    cleaned = np.where(_cancels(matrix, by_state.sizes), 0, matrix)
    inverse, singular = _invert(cleaned, np.where(scale > 0, scale, 1))

    change = -inverse @ by_parameter.values
    change -= inverse @ (matrix @ change + by_parameter.values)  # one step of refinement
    sizes = np.abs(inverse) @ (by_state.sizes @ np.abs(change) + by_parameter.sizes)
    moved = Slopes(Slopes(change, sizes).cleaned(), sizes)

    # At a fold, rounding in the equations moves the state enough to change the determinant.
    errors = _ROUNDING * scale * np.sqrt(np.arange(2, len(states) + 2))
    nearby = balances((states + (inverse @ errors[..., None])[..., 0].T, columns, choices))[2]
    doubt = NEGLIGIBLE * by_state.sizes + np.abs(nearby.where(both).values - by_state.values)
    singular |= on_threshold | ~(np.einsum("mij,mji->m", np.abs(inverse), doubt) < 0.5)

    values, sizes, by_state, direct = outputs(point)
    by_state = by_state.where(present[:, None, :])
    total = direct + Slopes(
        by_state.values @ moved.values,
        by_state.sizes @ np.abs(moved.values) + np.abs(by_state.values) @ moved.sizes,
    )
    crosses = _cancels(values, sizes) & (np.abs(total.cleaned()) > 0).any(axis=-1)
    k = len(derived)
    slopes = Slopes(
        np.concatenate([moved.values, total.values[:, :k]], axis=1),
        np.concatenate([moved.sizes, total.sizes[:, :k]], axis=1),
    )
    tied = label_each(system, states, least, lambda _, limits: COLIMITED in limits.values())
    return Response(slopes, tied.astype(bool) | crosses[:, k:].any(axis=1), singular)


class _Linearized:
    """Some nodes, compiled with their derivatives and the magnitudes of both."""

    def __init__(self, system: System, nodes: Sequence[Node], by: Sequence[Node]) -> None:
        equations = system.equations
        self._shape = len(nodes), len(equations.states) + len(by)
        outputs = [*nodes, *jacobian(nodes, [*equations.states, *by])]
        self._compiled = equations.compile_forced([*outputs, *map(magnitude, outputs)])

    def __call__(
        self, point: tuple[Floats, Columns, Ints]
    ) -> tuple[Floats, Floats, Slopes, Slopes]:
        """Return the values, their magnitudes, and their slopes by states and by parameters."""
        (n, members), rows = point[0].shape, self._shape[0]
        values, sizes = np.split(stack(self._compiled(*point), members).T, 2, axis=1)
        sizes = np.abs(sizes)
        slopes = [each[:, rows:].reshape(members, *self._shape) for each in (values, sizes)]
        by_state = Slopes(*(each[..., :n] for each in slopes))
        by_parameter = Slopes(*(each[..., n:] for each in slopes))
        return values[:, :rows], sizes[:, :rows], by_state, by_parameter


@per_system
def _functions(
    system: System, derived: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[_Linearized, _Linearized]:
    """Compile the balances; and the derived quantities, then the distance to each corner."""
    equations = system.equations
    form = equations.forced
    inputs = dict(zip(system.parameters, equations.parameters, strict=True))
    by = [inputs[name] for name in parameters]
    asked = [form.derived[list(system.derived).index(name)] for name in derived]

    def comparisons(nodes: Sequence[Node]) -> list[Node]:
        steps = in_order([*nodes, *jacobian(nodes, [*equations.states, *by])])
        return [s for s in steps if s.op in ("<", "<=") and s.args[0] not in equations.choices]

    # The limitation reports ties that shape the rates. These are the other corners: those of
    # Abs and Piecewise, and the minima in derived quantities.
    options = {option for each in form.options for option in each[1:]}
    corners = [each for each in comparisons(form.balances) if each.args[0] not in options]
    gaps = [each.args[0] - each.args[1] for each in dict.fromkeys(corners + comparisons(asked))]
    return _Linearized(system, form.balances, by), _Linearized(system, asked + gaps, by)


def _cancels(values: Floats, sizes: Floats) -> Bools:
    cancels: Bools = (np.abs(values) <= NEGLIGIBLE * sizes) & np.isfinite(sizes)
    return cancels


def _invert(matrices: Floats, row_scales: Floats) -> tuple[Floats, Bools]:
    """Return the inverses, and which don't exist. Scaled rows keep units out of the pivoting."""
    scaled = matrices / row_scales[:, :, None]
    identity = np.eye(scaled.shape[-1])
    singular = ~np.isfinite(scaled).all(axis=(1, 2))
    scaled[singular] = identity
    singular |= np.linalg.slogdet(scaled)[0] == 0
    scaled[singular] = identity
    inverses = np.linalg.inv(scaled) / row_scales[:, None, :]

    # Pivoting leaves noise where the inverse is zero, and no magnitude would show it as noise.
    packed = np.ascontiguousarray(np.packbits((scaled != 0).reshape(len(scaled), -1), axis=1))
    keys = packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    patterns = np.array([_pattern_of_inverse(scaled[i] != 0) for i in first])
    return inverses * patterns[kind], singular | ~patterns[kind].any(axis=(1, 2))


def _pattern_of_inverse(pattern: Bools) -> Bools:
    """Say which equations can move which states. None can, if no such matrix has an inverse."""
    from scipy.optimize import linear_sum_assignment

    _, equation_of = linear_sum_assignment(pattern.T, maximize=True)
    depends_on = pattern[equation_of]
    reaches = np.zeros_like(pattern)
    if depends_on.diagonal().all():
        reaches[:, equation_of] = np.linalg.matrix_power(depends_on, len(pattern))
    return reaches
