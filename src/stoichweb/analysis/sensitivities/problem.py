"""Which derivatives are wanted, and their values for a chunk of members."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.comparisons import Comparison, Web
from stoichweb.analysis.sensitivities.implicit import Slopes, respond
from stoichweb.core.errors import BadTypeError, BadValueError, UnknownNameError, suggest
from stoichweb.core.model import Model
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, Strings, stack
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System, system_of
from stoichweb.solvers.equilibria import readings
from stoichweb.solvers.equilibria.steady import OK, STATUSES, Steady

Names = str | Sequence[str] | None

INDICES = ("pti", "hti", "pri")
# A status is the index of one of these, plus their number times the index of the web at fault.
FAULTS = (*STATUSES, "on a kink", "singular", "not finite")
ON_KINK, SINGULAR, NOT_FINITE = range(len(STATUSES), len(FAULTS))


@dataclass(frozen=True)
class Derivatives(Records):
    """Arrays of shape (of, to, members), with NaN where the status gives a reason."""

    derivatives: Floats
    elasticities: Floats
    status: Ints
    # The indices' limitation case if there is one, and otherwise the regime.
    case: Strings
    complete: Bools


@dataclass(frozen=True)
class _Quantity:
    """One quantity in each member: its value, its slopes, and whether they mean anything."""

    value: Floats
    slopes: Slopes
    status: Ints
    # Where a slope is NaN because the sides of a kink disagree, the status that says so.
    kink: Ints


@dataclass(frozen=True)
class SensitivityProblem:
    """The quantities and parameters asked about. It holds no values, so any worker can run it."""

    system: System
    of: tuple[str, ...]
    to: tuple[str, ...]
    # None unless an index is asked for.
    comparison: Comparison | None
    log: bool

    @classmethod
    def about(
        cls, model: Model, of: Names, to: Names, predator: Names, log: bool
    ) -> "SensitivityProblem":
        system = system_of(model)
        quantities = _quantities(system, _names("of", of, system.states))
        parameters = _names("to", to, system.parameters)
        for name in parameters:
            system.parameter_indices(name)
        indices = {name for name in quantities if name not in system.quantities}
        if not indices:
            if log or predator is not None:
                raise BadValueError(
                    'predator= and log= apply to the trophic indices. Ask for one, as in of="pti".'
                )
            return cls(system, quantities, parameters, None, False)
        comparison = Comparison.of(model, predator)
        if "hti" in indices and not comparison.herbivores:
            raise BadValueError(f'{system.name} has no "hti": no herbivore is left to measure.')
        if "pri" not in indices:
            comparison = replace(comparison, without_recycling=None)
        elif not comparison.without_recycling:
            raise BadValueError(
                f'{system.name} has no "pri", since no parameter has role="recycling".'
            )
        return cls(system, quantities, parameters, comparison, log)

    @property
    def webs(self) -> dict[str, Web]:
        """Each web to solve, by the words that follow its status."""
        return self.comparison.webs if self.comparison else {"": Web(self.system)}

    @property
    def statuses(self) -> Strings:
        """The words for each status."""
        return np.array([fault + words for words in self.webs for fault in FAULTS], dtype=object)

    def run(self, _: System, columns: Columns, size: int) -> Derivatives:
        """Differentiate the steady states of ``size`` members."""
        return self.answer([web.solve(columns, size) for web in self.webs.values()], columns)

    def answer(self, steadies: Sequence[Steady], columns: Columns) -> Derivatives:
        """Differentiate a given equilibrium of each of the `webs`."""
        system, given = self.system, steadies[0]
        case = readings.label_each(system, given.states, given.limiting, readings.community_label)
        with np.errstate(all="ignore"):
            webs = [
                self._read(i, web, steadies[i], columns) for i, web in enumerate(self.webs.values())
            ]
            found = webs[0]
            if self.comparison:
                compared = self.comparison.compare(steadies, columns)
                case = np.where(compared.case == "", case, compared.case)
                found = self._indices(self.comparison, webs, compared.persists) | {
                    name: found[name] for name in system.quantities if name in found
                }
            values = dict(zip(system.parameters, columns, strict=True))
            parameters = stack([values[name] for name in self._scalars], len(given)).T
            rows = [self._row(found[name], parameters) for name in self.of]
        derivatives, elasticities, statuses = zip(*rows, strict=True)
        complete = np.all([each.complete for each in steadies], axis=0)
        return Derivatives(
            np.array(derivatives), np.array(elasticities), _first_fault(statuses), case, complete
        )

    @functools.cached_property
    def _scalars(self) -> tuple[str, ...]:
        """The parameters, with each trait spelled out."""
        return tuple(dict.fromkeys(each for name in self.to for each in self._elements(name)))

    @functools.cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        """The position in `_scalars` of each element of each of ``to``, and where each starts."""
        at = {name: i for i, name in enumerate(self._scalars)}
        groups = [[at[each] for each in self._elements(name)] for name in self.to]
        return np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])

    def _elements(self, name: str) -> tuple[str, ...]:
        return self.system.elements.get(name, (name,))

    def _free_in(self, web: Web) -> Bools:
        return np.array([name not in web.zeroed for name in self._scalars])

    def _read(self, which: int, web: Web, steady: Steady, columns: Columns) -> dict[str, _Quantity]:
        """Read one web's states, the derived quantities asked of it, and its held species."""
        system, own, scalars = web.system, web.columns(columns), self._scalars
        derived = () if which else tuple(name for name in self.of if name in system.derived)
        point = steady.states, own, steady.choices
        response = respond(system, derived, scalars, point, steady.limiting)
        fault = np.where((steady.status == OK) & response.singular, SINGULAR, steady.status)
        status = np.where(fault == OK, OK, fault + which * len(FAULTS))
        kink = np.where(response.two_sided.any(axis=(1, 2)), ON_KINK + which * len(FAULTS), OK)
        values = np.where(response.two_sided, np.nan, response.slopes.values)
        slopes = Slopes(values, response.slopes.sizes).where(self._free_in(web))
        found = {
            name: _Quantity(
                readings.quantity(system, name, steady.states, own), slopes[i], status, kink
            )
            for i, name in enumerate((*system.states, *derived))
        }
        for name, column in zip(system.parameters, own, strict=True):
            if system.parameters[name].role:
                itself = (np.array(scalars) == name) * self._free_in(web) * 1.0
                found[name] = _Quantity(column, Slopes(itself, itself), status, kink)
        return found

    def _indices(
        self, comparison: Comparison, webs: Sequence[dict[str, _Quantity]], persists: Bools
    ) -> dict[str, _Quantity]:
        found = {}
        # A predator that can't persist leaves the same web, unless a parameter would bring it in.
        enters = _total(webs[0], comparison.predators).slopes.values != 0
        differs = persists[:, None] | enters
        same = ~differs & self._free_in(comparison.without_predator)
        for index, level in (("pti", comparison.producers), ("hti", comparison.herbivores)):
            above, below = (_total(web, level) for web in webs[:2])
            below = _Quantity(
                np.where(persists, below.value, above.value),
                below.slopes.where(differs) + above.slopes.where(same),
                np.where(differs.any(axis=1), below.status, above.status),
                below.kink,
            )
            found[index] = self._ratio(above, below)
        if comparison.without_recycling:
            found["pri"] = self._ratio(*(_total(webs[i], comparison.producers) for i in (0, 2)))
        return found

    def _ratio(self, above: _Quantity, below: _Quantity) -> _Quantity:
        a, b = above.value[:, None], below.value[:, None]
        ratio = np.where(a == b, 1, a / b)
        slopes = above.slopes + below.slopes.times(-ratio)
        # A level that is absent from both webs has the ratio 1, for as long as it stays absent.
        stays_absent = (a == 0) & (b == 0) & (above.slopes.values == 0) & (slopes.values == 0)
        slopes = slopes.times(1 / (a if self.log else b)).where(~stays_absent)
        value = np.log(ratio) if self.log else ratio
        return _Quantity(
            value[:, 0],
            slopes,
            _first_fault([above.status, below.status]),
            _first_fault([above.kink, below.kink]),
        )

    def _row(self, quantity: _Quantity, parameters: Floats) -> tuple[Floats, Floats, Ints]:
        """Return one quantity's derivatives and elasticities (to, members), and its status."""
        elements, starts = self._groups

        def together(slopes: Slopes) -> Floats:
            parts = (slopes.values, slopes.sizes)
            sums = (np.add.reduceat(part.T[elements], starts) for part in parts)
            return Slopes(*sums).cleaned()

        derivatives = together(quantity.slopes)
        elasticities = together(quantity.slopes.times(parameters)) / quantity.value + 0.0
        answered = quantity.status == OK
        good = answered & np.isfinite(derivatives) & np.isfinite(quantity.value)
        reason = np.where(quantity.kink == OK, NOT_FINITE, quantity.kink)
        return (
            np.where(good, derivatives, np.nan),
            np.where(good & (quantity.value != 0), elasticities, np.nan),
            np.where(answered & ~good.all(axis=0), reason, quantity.status),
        )


def _total(web: dict[str, _Quantity], names: Sequence[str]) -> _Quantity:
    first = next(iter(web.values()))
    nothing = first.slopes.where(np.array(False))
    return _Quantity(
        sum((web[name].value for name in names), np.zeros_like(first.value)),
        sum((web[name].slopes for name in names), nothing),
        first.status,
        first.kink,
    )


def _first_fault(statuses: Sequence[Ints]) -> Ints:
    found = statuses[0]
    for status in statuses[1:]:
        found = np.where(found == OK, status, found)
    return found


def _names(argument: str, given: object, default: Iterable[str]) -> tuple[str, ...]:
    names = default if given is None else [given] if isinstance(given, str) else given
    names = list(names) if isinstance(names, Iterable) else [names]
    if not all(isinstance(name, str) for name in names):
        raise BadTypeError(f"{argument}= takes a name or a list of names, not {given!r}.")
    if not names:
        raise BadValueError(f"{argument}= needs at least one name, and there is none.")
    return tuple(dict.fromkeys(canonical(str(name)) for name in names))


def _quantities(system: System, names: Sequence[str]) -> tuple[str, ...]:
    """Check the names, and spell out each guild."""
    known = dict.fromkeys((*system.quantities, *INDICES))
    found: list[str] = []
    for name in names:
        members = [each for each in system.elements.get(name, (name,)) if each in known]
        if not members:
            raise UnknownNameError(
                f"of={name!r} is no state, derived quantity or index of {system.name}. "
                + suggest(name, known)
            )
        found += members
    return tuple(dict.fromkeys(found))


def position(of: Sequence[str], to: Sequence[str], pair: object) -> tuple[int, int]:
    """Return the row and column of a (quantity, parameter) pair in a result."""
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise BadTypeError(
            f"Name a quantity and a parameter, as in [{of[0]!r}, {to[0]!r}], not {pair!r}."
        )
    row, column = (canonical(name) if isinstance(name, str) else name for name in pair)
    for argument, names, name in (("of", of, row), ("to", to, column)):
        if name not in names:
            raise UnknownNameError(f"{name!r} was not in {argument}=. {suggest(name, names)}")
    return of.index(row), to.index(column)
