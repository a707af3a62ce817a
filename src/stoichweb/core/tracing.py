"""Running a model's methods on symbols, to record its equations."""

import reprlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import sympy

from stoichweb.core.branches import name_kinks, per_capita, split_kinks
from stoichweb.core.declarations import Declaration, Derived, Parameter, Pool, Species, axes_of
from stoichweb.core.errors import ModelError, StoichwebError, StoichwebWarning, suggest
from stoichweb.core.expressions.collector import collector_paused
from stoichweb.core.guilds import MAX_SHOWN, element_names, is_sequence
from stoichweb.core.limits import minima_budget, too_intricate
from stoichweb.core.names import canonical, canonical_keys
from stoichweb.core.numerics.arrays import read_only
from stoichweb.core.structure import TIME
from stoichweb.core.symbols import NO_BRANCHING, Deferred, Entry, Operand, Traced, in_plain_symbols
from stoichweb.core.system import System
from stoichweb.core.terms import as_expression

_NO_ASSIGNING = (
    "v can't be changed: each named term is recorded once, so some would miss the change. "
    "Use a local variable, as in b = 2 * v.b. To change an inherited model, override the term "
    "that uses the name, or give the parameter another value."
)
_NO_NUMBERS = (
    "v holds SymPy symbols, on which the functions of NumPy and math don't work. Write "
    "sympy.exp, sympy.log, sympy.sqrt and so on; for a guild, [sympy.exp(x) for x in v.N]."
)
_NO_TUPLES = "A guild or trait is a tuple. For arithmetic on all its members, write np.array(v.N)."
# Python, NumPy and SymPy tell these slips apart only by their words. Each gets our remedy.
_REMEDIES = {
    "truth value": NO_BRANCHING,
    "for ^": "write a power as x**2.",
    **dict.fromkeys(["ufunc", "to float", "to int"], _NO_NUMBERS),
    **dict.fromkeys(["read-only", "'tuple' object does not support item"], _NO_ASSIGNING),
    **dict.fromkeys(
        ["and 'tuple'", ": 'tuple'", "multiply sequence", "concatenate tuple"], _NO_TUPLES
    ),
}


class Symbols:
    """The ``v`` that a model's methods receive: its names, as SymPy symbols.

    ``v.x`` or ``v["x"]`` is a state, parameter or derived quantity, and ``v.t`` is time. A
    guild or trait is a tuple, a matrix is a NumPy array, and an option is its chosen string.
    None can be assigned to. Use the class in annotations: only a model makes one.

    Examples
    --------
    >>> class Logistic(sw.Model):
    ...     x = sw.Species("algae")
    ...     def rates(self, v: sw.Symbols):
    ...         return {"x": v.x * (1 - v.x)}
    >>> sw.steady_state(Logistic())["x"]
    1.0
    """

    _tracer: "_Tracer"

    def __init__(self, tracer: "_Tracer") -> None:
        object.__setattr__(self, "_tracer", tracer)

    def __setattr__(self, name: str, value: object) -> None:
        tracer = self._tracer
        if name in tracer.known or {name, name.rstrip("0123456789")} & tracer.declarations.keys():
            self[name] = value
        tracer.scratch[name] = value
        tracer.unread.add(name)

    def __setitem__(self, name: str, value: object = None) -> NoReturn:
        raise ModelError(f"{self._tracer.name} assigns to v.{name}, but {_NO_ASSIGNING}")

    __delattr__ = __delitem__ = __setitem__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_tracer":
            raise AttributeError(name)
        if name in self._tracer.scratch:
            self._tracer.unread.discard(name)
            return self._tracer.scratch[name]
        return self._tracer.look_up(name)

    def __getitem__(self, name: str) -> Any:
        return self._tracer.look_up(name)

    def has(self, species: str) -> bool:
        """Tell whether a species is in the web, for flows that don't stop when it is at zero.

        Parameters
        ----------
        species : str
            Its name.

        Returns
        -------
        bool
            False if `Model.without` has removed it.

        Examples
        --------
        >>> class DonorControl(sw.Model):
        ...     R = sw.Pool("detritus")
        ...     H = sw.Species("detritivore")
        ...     def rates(self, v):
        ...         eaten = v.R if v.has("H") else 0
        ...         return {"R": 1 - v.R - eaten, "H": eaten - v.H}
        >>> sw.steady_state(DonorControl().without("H"))["R"]
        1.0
        """
        tracer, species = self._tracer, canonical(species)
        if species not in tracer.states:
            raise ModelError(f"v.has({species!r}): {suggest(species, tracer.states)}")
        tracer.consulted.add(species)
        return species not in tracer.removed


class _Tracer:
    """Hands out symbols, and runs each derived quantity's method when it is first needed."""

    def __init__(
        self,
        blank: object,
        declarations: Mapping[str, Declaration],
        options: Mapping[str, str],
        size: int,
        removed: frozenset[str],
    ) -> None:
        self.blank = blank
        self.name = type(blank).__name__
        self.declarations = declarations
        self.size = size
        self.removed = removed
        self.v = Symbols(self)
        self.known: dict[str, Any] = {TIME: Traced(TIME, real=True), **options}
        self.elements: dict[str, tuple[str, ...]] = {}
        self.states: dict[str, Species | Pool] = {}
        self.parameters: dict[str, Parameter] = {}
        self.derived: dict[str, Derived] = {}
        self.terms: dict[str, Any] = {}
        self.consulted: set[str] = set()
        # What the author keeps on v under names of their own, and which of those nothing reads.
        self.scratch: dict[str, object] = {}
        self.unread: set[str] = set()
        self.under_way: list[str] = []
        for name, each in declarations.items():
            if isinstance(each, Species | Pool):
                self.states.update(dict.fromkeys(self.declare(name, axes_of(each)), each))
            elif isinstance(each, Parameter):
                self.parameters.update(dict.fromkeys(self.declare(name, axes_of(each)), each))

    def declare(self, name: str, axes: int) -> tuple[str, ...]:
        if not axes:
            self.known[name] = Traced(name, real=True)
            return (name,)
        names = self.elements[name] = element_names(name, self.size, axes)
        for element in names:
            if element in self.declarations or element in self.known:
                raise ModelError(f"{element} is declared, and is also in {name}. Rename one.")
            self.known[element] = Entry(element) if axes == 2 else Traced(element, real=True)
        symbols = self.known[name] = tuple(self.known[element] for element in names)
        if axes == 2:
            self.known[name] = read_only(np.fromiter(symbols, object).reshape(self.size, -1))
        return names

    def look_up(self, name: str) -> object:
        name = canonical(name)
        if name not in self.known:
            self.define(name if name in self.declarations else name.rstrip("0123456789"))
        if name not in self.known:
            names = dict.fromkeys([*self.declarations, *self.known])
            names.pop(name, None)
            remedy = suggest(name, names)
            if name not in self.declarations and (member := getattr(type(self.blank), name, None)):
                remedy = _how_to_declare(name, member)
            raise ModelError(f"{self.name} has no v.{name}. {remedy}")
        return self.known[name]

    def define(self, name: str) -> None:
        declaration = self.declarations.get(name)
        if name in self.known or not isinstance(declaration, Derived):
            return
        if name in self.under_way:
            circle = " -> ".join([*self.under_way[self.under_way.index(name) :], name])
            raise ModelError(
                f"{self.name} defines a term by itself: {circle}. "
                f"To build on an inherited term, call super().{name}(v)."
            )
        self.under_way.append(name)
        value = self.run(name)
        self.under_way.pop()
        if value is not NotImplemented:
            names = self.declare(name, int(is_sequence(value)))
            if isinstance(value, np.ndarray) and value.ndim:
                self.known[name] = read_only(np.array(self.known[name], dtype=object))
            self.derived.update(dict.fromkeys(names, declaration))
            self.terms.update(self.spell_out(name, value))

    def run(self, method: str) -> object:
        function: Callable[[Symbols], Any] = getattr(self.blank, method)
        try:
            return function(self.v)
        except StoichwebError:
            raise
        except RecursionError as error:
            raise too_intricate(f"{self.name}.{method} calls itself without end, or") from error
        except (TypeError, AttributeError, ValueError) as error:
            for sign, remedy in _REMEDIES.items():
                if sign in str(error):
                    raise ModelError(f"In {self.name}.{method}: {remedy}") from error
            raise

    def spell_out(self, name: str, value: Any) -> dict[str, Any]:
        """Pair a name with its expression, or each element of a guild with its own."""
        if name not in self.elements:
            return {name: self.checked(name, value)}
        if not is_sequence(value) or len(value) != self.size or getattr(value, "ndim", 1) > 1:
            raise ModelError(
                f"In {self.name}, {name} needs a list of {self.size} expressions, or a flat array."
            )
        pairs = zip(self.elements[name], value, strict=True)
        return {each: self.checked(each, part) for each, part in pairs}

    def checked(self, name: str, value: object) -> Operand:
        return (
            value
            if isinstance(value, Deferred)
            else as_expression(value, f"In {self.name}, {name}")
        )

    def rates(self) -> dict[str, Any]:
        returned = self.run("rates")
        if not isinstance(returned, Mapping):
            raise ModelError(
                f"{self.name}.rates must return a dict from each state's name to its rate, "
                f"not {reprlib.repr(returned)}."
            )
        rates: dict[str, Any] = {}
        for name, value in canonical_keys(returned).items():
            if self.elements.get(name, (name,))[0] not in self.states:
                raise ModelError(
                    f"{self.name}.rates gives a rate for {name!r}, which is not the name of a "
                    f"state in quotes. {suggest(name, self.states)}"
                )
            rates.update(self.spell_out(name, value))
        missing = [name for name in self.states if name not in rates]
        if missing:
            raise ModelError(
                f"{self.name}.rates gives no rate for {', '.join(missing[:MAX_SHOWN])}. "
                "Add it to the dict that rates returns."
            )
        return {name: rates[name] for name in self.states}


def _how_to_declare(name: str, member: object) -> str:
    if callable(member):
        return f'Put @sw.derived("its meaning") above the method {name}.'
    if isinstance(member, tuple) and isinstance(member[0], Declaration):
        return "Remove the comma after its declaration."
    return f'Declare it as {name} = sw.Parameter({member!r}, "its meaning").'


@collector_paused()
def trace(
    blank: object,
    declarations: Mapping[str, Declaration],
    options: Mapping[str, str],
    size: int,
    removed: frozenset[str],
) -> System:
    """Record the equations of ``blank``, an instance of a model that has no values yet."""
    tracer = _Tracer(blank, declarations, options, size, removed)
    if not set(tracer.states) - removed:
        raise ModelError(f"{tracer.name} has no states. A model needs a sw.Species or sw.Pool.")
    minima_budget.start(size)
    for name in declarations:
        tracer.define(name)
    rates = tracer.rates()
    written = _in_plain_symbols(tracer, {**rates, **tracer.terms})
    _check_removal(tracer, written)
    for name in sorted(tracer.unread):
        doubt = f"{tracer.name} assigns to v.{name}, which no equation reads. Remove the line."
        warnings.warn(doubt, StoichwebWarning, stacklevel=2)
    written = name_kinks({name: each for name, each in written.items() if name not in removed})
    states = {name: state for name, state in tracer.states.items() if name not in removed}
    species = [name for name, state in states.items() if isinstance(state, Species)]
    expanded, kinks = split_kinks(written, tracer.derived, species)
    growth = {name: per_capita(expanded[name], sympy.Symbol(name)) for name in species}
    return System(
        name=tracer.name,
        states=states,
        parameters=tracer.parameters,
        derived=tracer.derived,
        elements=tracer.elements,
        written=written,
        expanded=expanded,
        growth={name: each for name, each in growth.items() if each is not None},
        kinks=kinks,
        consulted=frozenset(tracer.consulted),
        removed=removed,
    )


def _in_plain_symbols(tracer: _Tracer, equations: dict[str, Operand]) -> dict[str, sympy.Expr]:
    written, has_strangers = in_plain_symbols(equations, tracer.removed)
    for name, expression in equations.items():
        symbols = sympy.sympify(expression).free_symbols if has_strangers else ()
        if strangers := [str(each) for each in symbols if not isinstance(each, Traced)]:
            raise ModelError(
                f"In {tracer.name}, {name} uses the symbol {min(strangers)}, which "
                "doesn't come from v. Declare it as a sw.Parameter, and take it from v."
            )
        if name not in tracer.removed and written[name].has(sympy.zoo, sympy.nan, sympy.I):
            cause = f" without {', '.join(sorted(tracer.removed))}" if tracer.removed else ""
            raise ModelError(f"In {tracer.name}{cause}, {name} divides by zero or is not real.")
    return written


def _check_removal(tracer: _Tracer, written: dict[str, Any]) -> None:
    """Refuse to remove a species that would go on feeding, as it does under donor control."""
    terms = [(sympy.Symbol(name), written[name]) for name in reversed(tracer.derived)]
    for name in sorted(tracer.removed - tracer.consulted):
        gain = written[name]
        for symbol, term in terms:
            gain = gain.xreplace({symbol: term})
        if not gain.has(sympy.zoo) and any(s.name in tracer.states for s in gain.free_symbols):
            raise ModelError(
                f"{name} can't be removed from {tracer.name}: at zero its rate is still "
                f"{written[name]}, so others would go on losing to it. Write each of its flows "
                f'as: flow if v.has("{name}") else 0.'
            )
