"""Differentiating equilibria: where g(x, p) = 0, dx/dp = -(dg/dx)⁻¹ dg/dp.

Beside each derivative goes its magnitude, the size it would have if nothing cancelled. That
tells a true zero from a small number in any units. Arrays here have the members first.

This is the implicit function theorem, as ecologists use it for press perturbations (Yodzis 1988,
The indeterminacy of ecological interactions as perceived through perturbation experiments,
Ecology 69).
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stoichweb.core.expressions.calculus import jacobian, magnitude
from stoichweb.core.expressions.codegen import Compiled
from stoichweb.core.expressions.equations import Form
from stoichweb.core.expressions.graph import ZERO, Node, minimum, substitute
from stoichweb.core.expressions.kinks import OPTION, TIED, switching_surfaces
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, stack, take
from stoichweb.core.numerics.tolerances import NEGLIGIBLE
from stoichweb.core.system import System, per_system
from stoichweb.solvers.stability.jacobian import balance_slopes

# Equilibria, as their states, parameter columns and choices.
Point = tuple[Floats, Columns, Ints]

_ROUNDING = 4 * np.finfo(float).eps
# Two sides agree to this share of their magnitudes. A tie is itself known only to NEGLIGIBLE.
_SAME = 100 * NEGLIGIBLE
# Where more branches than this meet, no derivative is given.
_MOST_SIDES = 256
# The most derivatives that are worked on at once.
_MOST_CELLS = 2_000_000
# An inverse is trusted while the doubt in the matrix could change its determinant by less.
_MOST_DOUBT = 0.5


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
    """How some equilibria move along their own branches. It means nothing where singular."""

    # A row for each state, and then for each derived quantity that was asked for.
    slopes: Slopes
    # For each slope, whether another side of a kink has another.
    two_sided: Bools
    singular: Bools
    # The sign of the Jacobian's determinant. Where it changes at a kink, the branch turns back.
    orientation: Floats

    @classmethod
    def join(cls, parts: Sequence["Response"]) -> "Response":
        columns = [
            (p.slopes.values, p.slopes.sizes, p.two_sided, p.singular, p.orientation) for p in parts
        ]
        values, sizes, *rest = map(np.concatenate, zip(*columns, strict=True))
        return cls(Slopes(values, sizes), *rest)


def respond(
    system: System,
    derived: tuple[str, ...],
    parameters: tuple[str, ...],
    point: Point,
    limiting: Ints,
) -> Response:
    """Differentiate equilibria, and on a kink compare the derivatives of all its sides."""

    def on_branches(members: Ints, choices: Ints) -> Response:
        cells = (len(system.states) + len(derived)) * (len(system.states) + len(parameters))
        turns = np.array_split(np.arange(len(members)), 1 + len(members) * cells // _MOST_CELLS)
        points = [
            (point[0][:, members[i]], take(point[1], members[i]), choices[:, i])
            for i in turns
            if i.size
        ]
        return Response.join([_on_branch(system, derived, parameters, each) for each in points])

    own = on_branches(np.arange(point[0].shape[1]), point[2])
    tied = np.flatnonzero((limiting == TIED).any(axis=0))
    sides = [_sides(system, derived, point, limiting, i) for i in tied.tolist()]
    members = np.repeat(tied, [len(each) for each in sides])
    own.two_sided[tied[[not each for each in sides]]] = True
    if members.size:
        other = on_branches(members, np.array([side for each in sides for side in each], OPTION).T)
        gap = other.slopes + Slopes(-own.slopes.values[members], own.slopes.sizes[members])
        folds = other.singular | (other.orientation != own.orientation[members])
        differs = (np.abs(gap.values) > _SAME * gap.sizes) | folds[:, None, None]
        differs |= np.isfinite(other.slopes.values) != np.isfinite(own.slopes.values[members])
        np.logical_or.at(own.two_sided, members, differs)
        # If only some sides are singular, it is the kink that is at fault.
        np.logical_or.at(own.two_sided, members, own.singular[members, None, None])
        np.logical_and.at(own.singular, members, other.singular)
    return own


def _sides(
    system: System, derived: tuple[str, ...], point: Point, limiting: Ints, i: int
) -> list[tuple[int, ...]]:
    """Return the choices of each branch that meets at one equilibrium, or none if too many do."""
    state, choices = point[0][:, i], point[2][:, i]
    absent = np.array(system.equations.divided) & (state == 0)
    options = [[choice] for choice in choices.tolist()]
    for k in _kinks_that_matter(system, derived, tuple(absent.tolist())):
        if limiting[k, i] == TIED:
            gaps = _gaps(system, k)(state, take(point[1], i), choices)
            options[k] = np.flatnonzero(_cancels(*np.reshape(gaps, (2, -1)))).tolist()
    return list(itertools.product(*options)) if math.prod(map(len, options)) <= _MOST_SIDES else []


@per_system
def _kinks_that_matter(
    system: System, derived: tuple[str, ...], absent: tuple[bool, ...]
) -> list[int]:
    """Return the kinks in some derived quantities, and in the rates of all that is present."""
    equations = system.equations
    zeros = dict.fromkeys(itertools.compress(equations.states, absent), ZERO)
    nodes = [
        node for node, gone in zip(equations.on_branch.balances, absent, strict=True) if not gone
    ]
    nodes += _derived_nodes(system, equations.on_branch, derived)
    inputs = {name for node in substitute(nodes, zeros) for name in node.inputs}
    return [k for k, choice in enumerate(equations.choices) if choice.value in inputs]


@per_system
def _gaps(system: System, k: int) -> Compiled:
    options = system.equations.on_branch.options[k]
    gaps = [option - functools.reduce(minimum, options) for option in options]
    return system.equations.compile_on_branch([*gaps, *map(magnitude, gaps)])


def _derived_nodes(system: System, form: Form, names: Sequence[str]) -> list[Node]:
    return [form.derived[system.quantity_index(name) - len(system.states)] for name in names]


def _on_branch(
    system: System, derived: tuple[str, ...], parameters: tuple[str, ...], point: Point
) -> Response:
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
    singular |= on_threshold | ~(np.einsum("mij,mji->m", np.abs(inverse), doubt) < _MOST_DOUBT)

    values, sizes, by_state, direct = outputs(point)
    by_state = by_state.where(present[:, None, :])
    total = direct + Slopes(
        by_state.values @ moved.values,
        by_state.sizes @ np.abs(moved.values) + np.abs(by_state.values) @ moved.sizes,
    )
    crosses = _cancels(values, sizes)[..., None] & (np.abs(total.cleaned()) > 0)
    k = len(derived)
    slopes = Slopes(
        np.concatenate([moved.values, total.values[:, :k]], axis=1),
        np.concatenate([moved.sizes, total.sizes[:, :k]], axis=1),
    )
    # The two sides of a Piecewise can't be chosen, so they are taken to differ.
    two_sided = np.repeat(crosses[:, k:].any(axis=1, keepdims=True), len(states) + k, axis=1)
    return Response(slopes, two_sided, singular, np.linalg.slogdet(np.nan_to_num(inverse))[0])


class _Linearized:
    """Some nodes, compiled with their derivatives and the magnitudes of both."""

    def __init__(
        self, system: System, nodes: Sequence[Node], by_state: list[Node], by: Sequence[Node]
    ) -> None:
        self._shapes = (len(nodes), 1), (len(nodes), len(system.states)), (len(nodes), len(by))
        every = [*nodes, *by_state, *jacobian(nodes, by)]
        # In a large web, nearly all are zero.
        self._places = [i for i, node in enumerate(every) if node is not ZERO]
        outputs = [every[i] for i in self._places]
        self._compiled = system.equations.compile_on_branch([*outputs, *map(magnitude, outputs)])

    def __call__(self, point: Point) -> tuple[Floats, Floats, Slopes, Slopes]:
        """Return the values, their magnitudes, and their slopes by states and by parameters."""
        members, ends = point[0].shape[1], np.cumsum([math.prod(each) for each in self._shapes])
        values, sizes = np.zeros((2, members, ends[-1]))
        found = stack(self._compiled(*point), members).T
        values[:, self._places], sizes[:, self._places] = np.split(found, 2, axis=1)
        blocks = zip(
            *(np.split(x, ends[:-1], axis=1) for x in (values, np.abs(sizes))),
            self._shapes,
            strict=True,
        )
        own, by_state, by_parameter = (
            Slopes(a.reshape(members, *shape), b.reshape(members, *shape)) for a, b, shape in blocks
        )
        return own.values[..., 0], own.sizes[..., 0], by_state, by_parameter


@per_system
def _functions(
    system: System, derived: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[_Linearized, _Linearized]:
    """Compile the balances; and the derived quantities, then the distance to each jump."""
    equations, form = system.equations, system.equations.with_minima
    inputs = dict(zip(system.parameters, equations.parameters, strict=True))
    by = [inputs[name] for name in parameters]
    surfaces = switching_surfaces([*form.balances, *_derived_nodes(system, form, derived)])
    asked = _derived_nodes(system, equations.on_branch, derived)
    asked += [surface.gap for surface in surfaces if surface.jumps]
    return (
        _Linearized(system, equations.on_branch.balances, balance_slopes(system), by),
        _Linearized(system, asked, jacobian(asked, equations.states), by),
    )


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
