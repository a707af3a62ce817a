"""What the body of a model's class declares: states, parameters, options, derived quantities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, TypeAlias, TypeVar

from numpy.typing import ArrayLike

from stoichweb.core.errors import ModelError, suggest
from stoichweb.core.guilds import Matrix, as_square, is_nested, is_sequence
from stoichweb.core.units.conversion import in_declared_unit, is_quantity

_Method = TypeVar("_Method", bound=Callable[..., Any])
_Bounds: TypeAlias = tuple[float | None, float | None]

# The attribute in which `derived` leaves its record on a method.
DECLARES = "_declares"

SPECIES_ROLES = ("producer", "herbivore", "predator")
PARAMETER_ROLES = ("predator", "recycling")


@dataclass(frozen=True)
class Species:
    """A population: a state that is either present (positive) or absent (zero).

    Parameters
    ----------
    description : str
        What it is, in a few words.
    unit : str, optional
        Its unit, for tables, axes and `check`.
    role : {"producer", "herbivore", "predator"}, optional
        Its trophic level. `trophic_indices` works from these.
    initial : float, default 1
        Where a simulation starts unless told otherwise, in `unit`.
    indexed : bool, default False
        Declare a guild: ``G`` stands for ``G1``, ``G2``, ..., as many as the model's indexed
        parameters have elements. ``v.G`` is then a tuple.

    Examples
    --------
    >>> sw.Species("grazer", unit="mg C/L", role="herbivore", initial=0.1).role
    'herbivore'
    """

    description: str
    _: KW_ONLY
    unit: str = ""
    role: str | None = None
    initial: float = 1.0
    indexed: bool = False

    def __post_init__(self) -> None:
        _check_description(self.description, 'sw.Species("grazer")')
        _check_role(self.role, SPECIES_ROLES)
        _check_initial(self)


@dataclass(frozen=True)
class Pool:
    """A state that is never absent, such as a nutrient or a quota.

    Parameters
    ----------
    description : str
        What it is, in a few words.
    unit : str, optional
        Its unit, for tables, axes and `check`.
    initial : float, optional
        Where a simulation starts unless told otherwise, in `unit`. By default 1, or the
        nearest value within `bounds`.
    bounds : (float, float), default (0, inf)
        The feasible range, ends included. ``None`` is no bound.
    indexed : bool, default False
        Declare one pool for each member of the model's guild, as for `Species`.

    Examples
    --------
    >>> sw.Pool("temperature anomaly", unit="K", bounds=(None, None), initial=0).initial
    0
    """

    description: str
    _: KW_ONLY
    unit: str = ""
    initial: float | None = None
    bounds: _Bounds = (0.0, math.inf)
    indexed: bool = False

    def __post_init__(self) -> None:
        _check_description(self.description, 'sw.Pool("dissolved phosphorus")')
        low, high = range_of(self)
        if self.initial is None:
            object.__setattr__(self, "initial", min(max(1.0, low), high))
        _check_initial(self)


@dataclass(frozen=True)
class Parameter:
    """A constant of the equations, which each model instance can set by keyword.

    Parameters
    ----------
    default : float or array_like
        Its value unless one is given, in `unit`. A sequence implies `indexed`. A square matrix
        has a row and a column for each member of the guild: ``v.A`` is then an array, for
        ``v.A @ v.N`` or ``v.A[i, j]``, and the entry ``v.A[0, 1]`` has the name ``A1_2``.
    description : str
        What it is, in a few words.
    unit : str, optional
        Its unit, for tables, axes and `check`. A Pint quantity is converted to it.
    bounds : (float, float), default (0, inf)
        The allowed range, ends included. ``None`` is no bound.
    source : str, optional
        Where the default comes from, for the parameter table.
    role : {"predator", "recycling"}, optional
        Marks the density of a predator that is held constant, or a recycled fraction.
        `trophic_indices` sets these to zero for its comparisons.
    indexed : bool, default False
        A trait with one value for each member of the model's guild: ``q`` has the elements
        ``q1``, ``q2``, ..., and ``v.q`` is a tuple. A scalar is shared by all.

    Examples
    --------
    >>> sw.Parameter((0.04, 0.08), "P:C of each grazer", unit="µg P/µg C").indexed
    True
    """

    default: float | Sequence[float] | ArrayLike
    description: str
    _: KW_ONLY
    unit: str = ""
    bounds: _Bounds = (0.0, math.inf)
    source: str = ""
    role: str | None = None
    indexed: bool = False

    def __post_init__(self) -> None:
        _check_description(self.description, 'sw.Parameter(0.5, "growth rate")')
        _check_role(self.role, PARAMETER_ROLES)
        range_of(self)
        default: Any = plain(repr(self.description), self.default, self.unit)
        if is_nested(default):
            default = Matrix(map(tuple, as_square(repr(self.description), default).tolist()))
        elif is_sequence(default):
            default = tuple(default.tolist() if hasattr(default, "tolist") else default)
        vars(self).update(default=default, indexed=self.indexed or isinstance(default, tuple))


@dataclass(frozen=True)
class Option:
    """A named choice between forms of the equations, which each model instance can set.

    In the equations ``v.name`` is the chosen string, so Python's ``if`` works on it.

    Parameters
    ----------
    default : str
        The choice unless one is given.
    description : str
        What is being chosen, in a few words.
    choices : tuple of str
        Every allowed choice.

    Examples
    --------
    >>> sw.Option("type2", "functional response", choices=("type1", "type2")).default
    'type2'
    """

    default: str
    description: str
    _: KW_ONLY
    choices: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.default not in self.choices:
            raise ModelError(
                f"The default {self.default!r} is not a choice of {self.description!r}. "
                + suggest(self.default, self.choices)
            )


@dataclass(frozen=True)
class Derived:
    """What `derived` records about a method."""

    description: str
    unit: str = ""
    nonnegative: bool = False
    conserved: bool = False


Declaration: TypeAlias = Species | Pool | Parameter | Option | Derived


def derived(
    description: str, *, unit: str = "", nonnegative: bool = False, conserved: bool = False
) -> Callable[[_Method], _Method]:
    """Declare a method as a named term of the equations, which results also report.

    The method takes ``v`` and returns an expression, or a list with one for each member of
    the guild. It returns ``NotImplemented`` under options for which the term doesn't exist.
    A subclass changes the term by overriding the method.

    Parameters
    ----------
    description : str
        What it is, in a few words.
    unit : str, optional
        Its unit, for tables, axes and `check`.
    nonnegative : bool, default False
        States at which it is negative are infeasible. Use this for nutrient budgets.
    conserved : bool, default False
        It is a total that the equations should keep constant, such as all the phosphorus in a
        closed web. `check` reports a leak if they don't.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> class Algae(sw.Model):
    ...     x = sw.Species("algae")
    ...     @sw.derived("free phosphorus", unit="µg P/L", nonnegative=True)
    ...     def R(self, v):
    ...         return 10 - 0.5 * v.x
    ...     def rates(self, v):
    ...         return {"x": v.x * (v.R - 2)}
    >>> sw.steady_state(Algae())["R"]
    2.0
    """
    _check_description(description, '@sw.derived("free phosphorus")')

    def mark(method: _Method) -> _Method:
        vars(method)[DECLARES] = Derived(description, unit, nonnegative, conserved)
        return method

    return mark


def plain(name: str, value: object, unit: str) -> object:
    """Turn a Pint quantity into numbers in a declared unit. Anything else passes through."""
    return in_declared_unit(name, value, unit) if is_quantity(value) else value


def axes_of(declaration: Declaration | None) -> int:
    """Return 2 for a matrix, 1 for a guild or trait, and 0 for anything else."""
    if isinstance(declaration, Parameter) and isinstance(declaration.default, Matrix):
        return 2
    return int(getattr(declaration, "indexed", False))


def range_of(declaration: Species | Pool | Parameter) -> tuple[float, float]:
    """Return the lowest and highest allowed values."""
    if isinstance(declaration, Species):
        return 0.0, math.inf
    try:
        low, high = declaration.bounds
        limits = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    except (TypeError, ValueError):
        limits = (math.nan, math.nan)
    if not limits[0] < limits[1]:
        raise ModelError(
            f"bounds={declaration.bounds!r} of {declaration.description!r} is not a range. "
            "Give (low, high) with low < high, and None for no bound."
        )
    return limits


def _check_description(description: object, example: str) -> None:
    if not isinstance(description, str):
        raise ModelError(f"The description must be text, not {description!r}. Write {example}.")


def _check_role(role: str | None, roles: tuple[str, ...]) -> None:
    if role is not None and role not in roles:
        raise ModelError(f"There is no role {role!r}. {suggest(role, roles)}")


def _check_initial(state: Species | Pool) -> None:
    low, high = range_of(state)
    initial = vars(state)["initial"] = plain("initial", state.initial, state.unit)
    if not (isinstance(initial, Real) and math.isfinite(initial) and low <= float(initial) <= high):
        raise ModelError(
            f"initial={initial!r} of {state.description!r} must be a number "
            f"from {low:g} to {high:g}."
        )
