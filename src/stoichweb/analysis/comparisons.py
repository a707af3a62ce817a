"""The webs that the trophic indices compare: as given, without predators, without recycling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stoichweb.analysis.long_run.means import Averaging, Means, find_means
from stoichweb.analysis.long_run.periodic import time_averaged, without_parameters
from stoichweb.core.declarations import SPECIES_ROLES
from stoichweb.core.errors import BadValueError, suggest
from stoichweb.core.model import Model
from stoichweb.core.names import canonical
from stoichweb.core.numerics.arrays import Bools, Columns, Floats, Ints, Strings, take
from stoichweb.core.numerics.records import Records
from stoichweb.core.system import System, system_of
from stoichweb.core.terms import COLIMITED
from stoichweb.solvers.equilibria.readings import label_each
from stoichweb.solvers.equilibria.steady import OK, STATUSES, Steady, find_steady


@dataclass(frozen=True)
class Web:
    """A variant of a model: its system, and the parameters that it sets to zero."""

    system: System
    zeroed: tuple[str, ...] = ()

    def columns(self, columns: Columns) -> Columns:
        pairs = zip(self.system.parameters, columns, strict=True)
        return [np.float64(0) if name in self.zeroed else column for name, column in pairs]

    def as_model(self, model: Model) -> Model:
        removed = (name for name in model.state_names if name not in self.system.states)
        return model.without(*removed).replace(**dict.fromkeys(self.zeroed, 0))

    def solve(self, columns: Columns, size: int) -> Steady:
        return find_steady(self.system, self.columns(columns), size)

    def averaging(self, given: Averaging) -> Averaging:
        """Return how this web is averaged: no forcing can bring back what it sets to zero."""
        zeroed = [i for name in self.zeroed for i in self.system.parameter_indices(name)]
        return replace(given, forcing=without_parameters(given.forcing, zeroed))

    def total(self, names: Sequence[str], steady: Steady | Means, columns: Columns) -> Floats:
        """Sum some species, or the parameters that stand for species held constant."""
        values = dict(zip(self.system.states, steady.states, strict=True))
        values |= zip(self.system.parameters, self.columns(columns), strict=True)
        total: Floats = sum((values.get(name, 0) for name in names), 0 * steady.states[0])
        return total


@dataclass(frozen=True)
class Compared(Records):
    """The indices of some members, as plain ratios. NaN where there is no answer."""

    pti: Floats
    hti: Floats
    pri: Floats
    persists: Bools
    case: Strings
    # The status of each web's steady state, in the order of `Comparison.webs`.
    statuses: Ints
    complete: Bools


@dataclass(frozen=True)
class Sampled(Records):
    """What indices from long-run means have besides."""

    # The relative standard errors of PTI, HTI and PRI.
    errors: Floats
    # The kind of attractor with the predator and without it.
    fates: Ints


@dataclass(frozen=True)
class Comparison:
    """What one model's indices compare. It holds no values, so any worker can run it."""

    given: Web
    without_predator: Web
    without_recycling: Web | None
    predators: tuple[str, ...]
    producers: tuple[str, ...]
    herbivores: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, predator: str | Sequence[str] | None) -> "Comparison":
        system = system_of(model)
        predators = _predators(system, predator)
        producers, herbivores = (
            tuple(name for name in system.with_role(role) if name not in predators)
            for role in ("producer", "herbivore")
        )
        if not producers:
            raise BadValueError(
                f"{system.name} has no producer left to measure. "
                'Declare one with sw.Species(..., role="producer").'
            )
        removed = model.without(*(name for name in predators if name in system.states))
        held = tuple(name for name in predators if name in system.parameters)
        recycling = system.with_role("recycling")
        return cls(
            Web(system),
            Web(system_of(removed), held),
            Web(system, recycling) if recycling else None,
            predators,
            producers,
            herbivores,
        )

    @property
    def webs(self) -> dict[str, Web]:
        """Each web, by the words that follow its status when it has no steady state."""
        webs = {"": self.given, " without the predator": self.without_predator}
        return webs | (
            {" without recycling": self.without_recycling} if self.without_recycling else {}
        )

    @property
    def has_cases(self) -> bool:
        return any(kink.label in self.herbivores for kink in self.given.system.kinks)

    def run(self, columns: Columns, size: int) -> Compared:
        """Compute the indices of ``size`` members."""
        return self.compare([web.solve(columns, size) for web in self.webs.values()], columns)

    def run_averaged(
        self, columns: Columns, initial: Floats, averaging: Averaging
    ) -> tuple[Compared, Sampled]:
        """Compute the indices from long-run means. ``initial`` has each member's default start."""
        levels, size = time_averaged(columns, averaging.forcing), initial.shape[1]
        means: list[Means] = []
        for web in self.webs.values():
            needed = np.arange(size)
            if web is self.without_predator:
                needed = needed[self.given.total(self.predators, means[0], levels) > 0]
            found = Means.unknown(web.system, size)
            if needed.size:
                rows = [self.given.system.quantity_index(name) for name in web.system.states]
                own, starts = take(web.columns(columns), needed), initial[rows][:, needed]
                found = found.updated(
                    needed, find_means(web.system, own, starts, web.averaging(averaging))
                )
            means.append(found)
        compared = self.compare(means, levels)

        def relative_error(names: Sequence[str], other: int) -> Floats:
            parts = []
            for web, found in (
                (self.given, means[0]),
                ([*self.webs.values()][other], means[other]),
            ):
                error = found.errors[np.isin(list(web.system.states), names)].sum(axis=0)
                parts.append(error / np.where(error == 0, 1, web.total(names, found, levels)))
            return np.asarray(np.hypot(*parts))

        idle = (means[0].status == OK) & ~compared.persists
        errors = [
            np.where(idle, 0, relative_error(n, 1)) for n in (self.producers, self.herbivores)
        ]
        errors.append(relative_error(self.producers, 2) if self.without_recycling else compared.pri)
        fates = [means[0].fate, np.where(idle, means[0].fate, means[1].fate)]
        # A web with no answer has none to compare the smaller one with.
        compared.statuses[1, means[0].status != OK] = OK
        return compared, Sampled(np.array(errors), np.array(fates))

    def compare(self, steadies: Sequence[Steady | Means], columns: Columns) -> Compared:
        """Compute the indices from the steady state of each of the `webs`."""
        given, without = steadies[:2]
        persists = self.given.total(self.predators, given, columns) > 0
        # A predator that can't persist changes nothing, whatever else the smaller web can do.
        idle = (given.status == OK) & ~persists
        statuses = np.array([each.status for each in steadies])
        statuses[1, idle] = OK

        def ratio(names: Sequence[str], web: Web, steady: Steady | Means) -> Floats:
            above, below = (
                self.given.total(names, given, columns),
                web.total(names, steady, columns),
            )
            with np.errstate(all="ignore"):
                return np.where(above == below, 1, above / below)

        pti, hti = (
            np.where(idle, 1, ratio(names, self.without_predator, without))
            for names in (self.producers, self.herbivores)
        )
        pri = np.full(len(pti), np.nan)
        if self.without_recycling:
            pri = ratio(self.producers, self.without_recycling, steadies[2])
        case = np.full(len(pti), "", dtype=object)
        if self.has_cases:
            above = self._limits(self.given, given, columns)
            below = np.where(idle, above, self._limits(self.without_predator, without, columns))
            case = _join_cases(above, below, (statuses[:2] == OK).all(axis=0))
        complete = np.all([each.complete for each in steadies], axis=0)
        return Compared(pti, hti, pri, persists, case, statuses, complete)

    def reasons(self, statuses: Ints, names: Strings = STATUSES) -> Strings:
        """Say, for each member, which web is the first to have no steady state, and why."""
        reasons = np.full(statuses.shape[1], STATUSES[OK], dtype=object)
        for words, status in reversed(list(zip(self.webs, statuses, strict=True))):
            reasons[status != OK] = (names + words)[status[status != OK]]
        return reasons

    def _limits(self, web: Web, steady: Steady | Means, columns: Columns) -> Strings:
        """Label each web by what limits its herbivores, and its number of trophic levels."""
        system = web.system
        held = [name for name in system.with_role("predator") if name in system.parameters]
        has_held = web.total(held, steady, columns) > 0

        def labels(extra: set[str], which: Bools) -> Strings:
            def label(present: tuple[str, ...], limits: dict[str, str]) -> str:
                levels = extra | {r for r in SPECIES_ROLES if {*system.with_role(r)} & {*present}}
                options = [limits[name] for name in self.herbivores if name in limits]
                return "+".join(map(_abbreviate, options)) + str(len(levels))

            return label_each(system, steady.states[:, which], steady.limiting[:, which], label)

        found = np.empty(len(has_held), dtype=object)
        found[has_held], found[~has_held] = labels({"predator"}, has_held), labels(set(), ~has_held)
        return found


def _abbreviate(option: str) -> str:
    return {"carbon": "CL", "nutrient": "NL", COLIMITED: "CoL"}.get(option, option)


def _join_cases(above: Strings, below: Strings, answered: Bools) -> Strings:
    """Join two labels for each member, sharing one string among all members that are alike."""
    cases = np.full(len(above), "", dtype=object)
    for first in set(above[answered]):
        with_first = answered & (above == first)
        for second in set(below[with_first]):
            cases[with_first & (below == second)] = f"{first}/{second}"
    return cases


def _predators(system: System, predator: str | Sequence[str] | None) -> tuple[str, ...]:
    if predator is None:
        if not system.with_role("predator"):
            raise BadValueError(
                f'{system.name} has no predator to remove. Declare one with role="predator", '
                f"or name a species with predator=. Its species are {', '.join(system.species)}."
            )
        return system.with_role("predator")
    known = dict.fromkeys([*system.species, *system.with_role("predator")])
    predators: list[str] = []
    for name in predator if isinstance(predator, list | tuple) and predator else [predator]:
        text = canonical(str(name))
        members = [each for each in system.elements.get(text, [text]) if each in known]
        if not members:
            raise BadValueError(f"predator={name!r} names no species. {suggest(name, known)}")
        predators += members
    return tuple(dict.fromkeys(predators))
