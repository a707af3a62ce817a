"""The base class of every model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Protocol, Self, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from stoichweb.core import pickling
from stoichweb.core.batch import Batch
from stoichweb.core.budgets.elimination import eliminate
from stoichweb.core.declarations import Declaration, Option, Parameter
from stoichweb.core.display import description
from stoichweb.core.display.bibtex import bibtex_of
from stoichweb.core.errors import BadTypeError, BadValueError, ModelError, StoichwebWarning, suggest
from stoichweb.core.guilds import elements_of
from stoichweb.core.inheritance import Setting, collect_declarations
from stoichweb.core.lineage import citation_of, slips
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import Floats, FrozenMap
from stoichweb.core.sampling import lay_out, lay_out_table
from stoichweb.core.settings import Settings, model_with
from stoichweb.core.surroundings import surroundings
from stoichweb.core.system import Part, System, columns_of
from stoichweb.core.tracing import Symbols, trace
from stoichweb.core.values import resolve

if TYPE_CHECKING:
    import pandas as pd

# Keyed by the class itself, so that redefining a class can never meet its old equations.
_systems: WeakKeyDictionary[type, dict[Any, System]] = WeakKeyDictionary()


class _PrettyPrinter(Protocol):
    def text(self, text: str, /) -> None: ...


class Model:
    """A food web: declared states and parameters, and a `rates` method that relates them.

    Subclass it to write a model. An instance holds parameter values, can't be changed, and is
    a right-hand side ``f(t, y)`` for `scipy.integrate.solve_ivp`. Printing it shows its
    equations and parameters.

    Parameters
    ----------
    **values : float, array_like or str
        Parameters and options that differ from their defaults, in their declared units.

    Attributes
    ----------
    citation : str
        The source of the equations.
    presets : mapping
        Named sets of values for `preset`, such as those of a paper's figures.
    time_unit : str
        The unit of time, for tables and axes.

    Examples
    --------
    >>> class Logistic(sw.Model):
    ...     x = sw.Species("algae", unit="mg C/L")
    ...     K = sw.Parameter(2, "carrying capacity", unit="mg C/L")
    ...     def rates(self, v):
    ...         return {"x": v.x * (1 - v.x / v.K)}
    >>> Logistic(K=4)(0, [1])
    array([0.75])
    """

    citation: ClassVar[str] = ""
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = FrozenMap()
    time_unit: ClassVar[str] = ""

    _declarations: ClassVar[Mapping[str, Declaration]] = {}
    _system: System
    _settings: Settings
    # The value of each of the system's scalar parameters.
    _values: tuple[float, ...]

    def __init_subclass__(cls) -> None:
        for name, member in list(vars(cls).items()):  # type() leaves names as they were typed
            if canonical(name) != name:
                delattr(cls, name)
                setattr(cls, canonical(name), member)
        cls._declarations = collect_declarations(cls)
        for name, declaration in cls._declarations.items():
            if isinstance(declaration, Parameter | Option) and name in vars(cls):
                setattr(cls, name, Setting(name, declaration))

    def __init__(self, /, *positional: NoReturn, **values: object) -> None:
        if positional:
            name = type(self).__name__
            raise BadTypeError(f"{name} takes keywords only, as in {name}(name=value).")
        cls = type(self)
        declared = self._declarations
        defaults = {n: d.default for n, d in declared.items() if isinstance(d, Parameter | Option)}
        chosen = resolve(cls.__name__, declared, defaults, values)
        self._set_up(Settings(*chosen, surroundings=surroundings(cls)))
        if doubt := slips(self):
            warnings.warn(doubt, StoichwebWarning, stacklevel=2)

    def rates(self, v: Symbols) -> dict[str, Any]:
        """Return each state's rate of change. Every model defines this.

        Parameters
        ----------
        v : Symbols
            SymPy symbols for the states, parameters and derived quantities, and ``v.t`` for
            time. An option is its chosen string. ``v.has("C")`` is False after
            ``without("C")``, for flows that don't stop when a consumer is at zero.

        Returns
        -------
        dict
            From each state's name to an expression, in the state's unit per unit of time. A
            guild's name takes a list or an array.

        Examples
        --------
        >>> class Harvested(sw.models.HallStaticChain):
        ...     h = sw.Parameter(0.05, "fishing mortality", unit="1/day")
        ...     def rates(self, v):
        ...         rates = super().rates(v)
        ...         return {**rates, "C": rates["C"] - v.h * v.C}
        >>> round(sw.steady_state(Harvested())["H"], 9)
        80.0
        """
        raise ModelError(f"{type(self).__name__} has no equations. Define rates(self, v).")

    @property
    def state_names(self) -> tuple[str, ...]:
        """The names of the states, in the order of the vector ``y``."""
        return tuple(self._system.states)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Each parameter's value. A trait is a tuple, and ``parameters["q2"]`` is an element."""
        if "_values" not in vars(self):
            raise ModelError("In the equations, take each parameter from v, not from self.")
        return self._settings.parameters

    @property
    def options(self) -> Mapping[str, str]:
        """Each option's choice."""
        return self._settings.options

    @property
    def initial(self) -> Mapping[str, float]:
        """Each state's default initial value, in the order of the vector ``y``."""
        states, changed = self._system.states, self._settings.initial
        return FrozenMap({n: changed.get(n, float(s.initial or 0)) for n, s in states.items()})

    @property
    def bibtex(self) -> str:
        """The citation as a BibTeX entry, or "" if there is none."""
        is_modified = citation_of(self) != self.citation
        return bibtex_of(self.citation, type(self).__name__, is_modified=is_modified)

    def __call__(self, t: float, y: ArrayLike | Mapping[str, float]) -> Floats:
        """Return the rates of change, in each state's unit per unit of time.

        Parameters
        ----------
        t : float
            Time.
        y : array_like or mapping
            The states, by name or in the order of `state_names`. Further axes are kept.

        Returns
        -------
        numpy.ndarray
            With the shape of `y`.

        Examples
        --------
        >>> sw.models.HallStaticChain()(0, [100, 10, 5]).round(6).tolist()
        [1806.0, 0.45, -0.625]
        """
        return self._evaluate("rates", t, y)

    def jacobian(self, t: float, y: ArrayLike | Mapping[str, float]) -> Floats:
        """Return the exact Jacobian. On a kink it is that of the first of the tied options.

        Parameters
        ----------
        t : float
            Time.
        y : array_like or mapping
            The states, by name or in the order of `state_names`.

        Returns
        -------
        numpy.ndarray
            Entry (i, j) is the derivative of rate i by state j.

        Examples
        --------
        >>> sw.models.HallStaticChain().jacobian(0, [100, 0, 0])[0]
        array([17. , -3.4, -2. ])
        """
        flat = self._evaluate("jacobian", t, y)
        n = len(self._system.states)
        return flat.reshape(n, n, *flat.shape[1:])

    def replace(self, /, **values: object) -> Self:
        """Return a copy with some values changed.

        Parameters
        ----------
        **values : float, array_like or str
            Parameters and options, in their declared units.

        Returns
        -------
        Model

        Examples
        --------
        >>> sw.models.HallStaticChain(e=0.8).replace(S=4)
        HallStaticChain(S=4.0, e=0.8)
        """
        return self._vary(values, self._system.removed)

    def without(self, *species: str) -> Self:
        """Return a copy from which some species, and their flows, are removed.

        Parameters
        ----------
        *species : str
            Their names. A guild's name removes all its members.

        Returns
        -------
        Model

        Examples
        --------
        >>> sw.models.HallStaticChain().without("C").state_names
        ('P', 'H')
        """
        system = self._system
        removed = set(self._system.removed)
        for name in species:
            if not isinstance(name, str):
                raise BadTypeError(f'Name each species on its own, as in without("C"): {name!r}.')
            members = set(system.elements.get(canonical(name), [canonical(name)])) & set(
                system.species
            )
            if not members:
                raise BadValueError(
                    f"{system.name} has no species {name!r}. {suggest(name, system.species)}"
                )
            removed |= members
        return self._vary({}, frozenset(removed))

    def eliminate(self, state: str, total: str = "T") -> Model:
        """Return a closed model in which one state is what its conserved total leaves over.

        The total is a sum of states, and of species times their quotas. It is found, unless one
        is declared with ``conserved=True``, and is proved for all values of the parameters. The
        new model's options and the size of its guild are fixed.

        Parameters
        ----------
        state : str
            Usually the free nutrient. It becomes a derived quantity, and keeps its bounds.
        total : str, default "T"
            The name of the new parameter. Its default is the total of the initial values.

        Returns
        -------
        Model

        Examples
        --------
        >>> class Closed(sw.Model):
        ...     N = sw.Pool("free phosphorus", initial=8)
        ...     A = sw.Species("algae", initial=4)
        ...     def rates(self, v):
        ...         growth = v.A * (v.N - 2)
        ...         return {"A": growth, "N": -0.5 * growth}
        >>> budget = Closed().eliminate("N", total="T")
        >>> budget.T, sw.steady_state(budget.replace(T=5))["A"]
        (10.0, 6.0)
        """
        return eliminate(self, canonical(state), canonical(total))

    @classmethod
    def preset(cls, name: str, /, **values: object) -> Self:
        """Return the model with one of the sets of values in `presets`.

        Parameters
        ----------
        name : str
            The preset.
        **values : float, array_like or str
            Further changes, in their declared units.

        Returns
        -------
        Model

        Examples
        --------
        >>> sw.models.AndersenHerbivore.preset("fig4c")
        AndersenHerbivore(N_T=50.0)
        """
        if name not in cls.presets:
            raise BadValueError(
                f"{cls.__name__} has no preset {name!r}. {suggest(name, cls.presets)}"
            )
        return cls(**{**canonical_keys(cls.presets[name]), **canonical_keys(values)})

    def grid(self, /, **values: ArrayLike) -> Batch:
        """Return a batch of every combination of some parameters' values.

        Parameters
        ----------
        **values : array_like
            A sequence for each parameter, in its declared unit. Each is one axis, in the order
            given. A single number is held fixed, and a trait's name sets all its elements.

        Returns
        -------
        Batch
            Of at most 10,000,000 members.

        Examples
        --------
        >>> sw.models.HallStaticChain().grid(S=[5, 10, 20], e=[0.4, 0.8]).shape
        (3, 2)
        """
        return Batch(lay_out(self, values, paired=False))

    def samples(
        self,
        table: pd.DataFrame | Mapping[str, ArrayLike] | str | PathLike[str] | None = None,
        /,
        **values: ArrayLike,
    ) -> Batch:
        """Return a batch whose i-th member takes the i-th of each parameter's values.

        A row with a blank (NaN, None or pandas' NA) gets no answer, and a status that names the
        parameter. The other rows are answered.

        Parameters
        ----------
        table : pandas.DataFrame or path, optional
            A column for each parameter that varies, in its declared unit. Its index, and any
            columns of text, go into the tables of every result. A column of numbers that is not
            a parameter is refused, since it may be a misspelt one. `read_table` reads a path.
        **values : array_like
            Sequences of one length, in the declared units. A single number is held fixed, and
            a trait's name sets all its elements.

        Returns
        -------
        Batch
            Of at most 10,000,000 members.

        Examples
        --------
        >>> sw.models.HallStaticChain().samples(S=[5, 10, 20], e=[0.4, 0.6, 0.8]).shape
        (3,)
        """
        if table is None and hasattr(values.get("table"), "columns"):
            table = values.pop("table")
        if table is None:
            return Batch(lay_out(self, values, paired=True))
        return Batch(lay_out_table(self, table, values))

    def _vary(self, values: Mapping[str, Any], removed: frozenset[str]) -> Self:
        settings = replace(self._settings.changed(type(self), values), removed=removed)
        return cast(Self, model_with(type(self), settings))

    def _set_up(self, settings: Settings) -> None:
        cls = type(self)
        options, size, removed = settings.options, settings.guild_size, settings.removed
        vars(self)["_settings"] = settings
        known = _systems.setdefault(cls, {})
        key = (*options.values(), size, removed, settings.surroundings)
        if key not in known:  # traced before the values are set, so that none can leak in
            if surroundings(cls) != settings.surroundings:
                raise ModelError(
                    f"A variable or function that {cls.__name__}'s equations use has changed "
                    "since this instance was made. Make a new one, or declare the variable as a "
                    "sw.Parameter."
                )
            known.setdefault(key, trace(self, self._declarations, options, size, removed))
        flat = chain.from_iterable(map(elements_of, settings.parameters.values()))
        vars(self).update(_system=known[key], _values=tuple(flat))

    def _evaluate(self, part: Part, t: float, y: Any) -> Floats:
        names = self._system.states
        if hasattr(y, "keys") and (by_name := canonical_keys(y)).keys() == names.keys():
            y = [by_name[name] for name in names]
        state = np.empty(0) if isinstance(y, Mapping) else np.asarray(y, dtype=float)
        if state.shape[:1] != (len(names),):
            raise BadValueError(f"y needs one value for each of {', '.join(names)}, not {y!r}.")
        if state.ndim == 1:
            return self._system.evaluate_at_point(part, t, state, self._values)
        return self._system.evaluate(part, t, state, columns_of(self))

    def _identity(self) -> tuple[Any, ...]:
        return self._system, self._values, *self.initial.values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A model can't be changed. Use model.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A model can't be changed. Use model.replace or model.without.")

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduce(self, Model)

    def __repr__(self) -> str:
        return description.as_call(self)

    def __str__(self) -> str:
        return description.as_text(self)

    def _repr_pretty_(self, printer: _PrettyPrinter, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_markdown_(self) -> str:
        return description.as_markdown(self)
