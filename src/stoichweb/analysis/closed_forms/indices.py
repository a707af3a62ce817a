"""The trophic indices in closed form, for each pair of equilibria that they can compare."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from stoichweb.analysis.closed_forms.algebra import Algebra, Factored
from stoichweb.analysis.closed_forms.conditions import Condition, ImpossibleError, simplified
from stoichweb.analysis.closed_forms.forms import label_of, reader_at
from stoichweb.analysis.closed_forms.formulas import Formula, Formulas
from stoichweb.analysis.closed_forms.pieces import TOO_LONG, ExactRoot, on_piece, solve_pieces
from stoichweb.analysis.closed_forms.reading import read
from stoichweb.analysis.comparisons import Comparison, Web
from stoichweb.core.arguments import model_of
from stoichweb.core.expressions.kinks import OPTION
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import FrozenMap
from stoichweb.core.system import System, per_system, system_of
from stoichweb.solvers.equilibria.algebra.coefficients import IntractableError
from stoichweb.solvers.equilibria.steady import OK, Steady


@dataclass(frozen=True)
class _Side:
    """One equilibrium of one of the webs that an index compares."""

    system: System
    zeroed: tuple[str, ...]
    solution: ExactRoot

    @property
    def amounts(self) -> dict[str, Any]:
        """Each state, and each parameter, since a species may be held constant as one."""
        held = {n: sympy.Symbol(n) for n in self.system.parameters if n not in self.zeroed}
        return held | dict(zip(self.system.states, self.solution.states, strict=True))

    @property
    def label(self) -> str:
        return label_of(self.system, self.solution.piece)

    def present(self, names: Sequence[str]) -> set[str]:
        amounts = self.amounts
        return {name for name in names if amounts.get(name, 0) != 0}

    def total(self, algebra: Algebra, names: Sequence[str]) -> Factored:
        return sum((read(algebra, self.amounts[name]) for name in names), algebra.number(0))

    def conditions(self, algebra: Algebra) -> list[Condition]:
        """Those under which it is feasible, and no absent species can invade."""
        system, piece = self.system, self.solution.piece
        balances = zip(system.equations.with_minima.balances, piece.absent, strict=True)
        growths = on_piece(system, [node for node, absent in balances if absent], piece)
        at = reader_at(algebra, self.amounts)
        feasible = [Condition.of(algebra, each) for each in self.solution.conditions]
        return feasible + [Condition(-at(node), strict=True) for node in growths]

    def as_steady(self) -> Steady:
        """A stand-in with the same species and limitation, from which to name the case."""
        states = np.array([[float(each != 0)] for each in self.solution.states])
        choices = np.array(self.solution.piece.choices, dtype=OPTION)[:, None]
        return Steady(np.array([OK]), states, choices, choices, np.array([True]))


def trophic_indices(model: Model, *, predator: str | Sequence[str] | None = None) -> Formulas:
    """Give PTI, HTI and PRI as ratios of closed-form equilibria, case by case.

    A case is a pair of equilibria that have the same species, apart from the predator. Its
    conditions say that both are feasible and can't be invaded. They leave out the residents'
    stability, for which see `routh_hurwitz`, and it may be that no values meet them. PTI and HTI
    are given where the predator persists; elsewhere they are 1.

    Parameters
    ----------
    model : Model
        Its values play no part.
    predator : str or sequence of str, optional
        The species to remove, as in `stoichweb.trophic_indices`.

    Returns
    -------
    Formulas
        Named "pti", "hti" and "pri", with no unit. A case is a limitation case such as
        "NL3/CL2" where the model has those, and otherwise two communities, as in "P+H+C / P+H".

    Examples
    --------
    >>> indices = sw.symbolic.trophic_indices(sw.models.HallStaticChain())
    >>> [each.case for each in indices if each.name == "pti"]
    ['CL3/CL2', 'CL3/NL2', 'NL3/CL2', 'NL3/NL2']
    """
    model = model_of(model, "symbolic.trophic_indices", batches=False)
    comparison = Comparison.of(model, predator)
    algebra = Algebra(system_of(model))
    found: list[Formula] = []
    unsolved: dict[str, str] = {}
    for words, web in comparison.webs.items():
        system = _zeroed(web.system, web.zeroed)
        unsolved |= {label_of(system, p) + words: why for p, why in solve_pieces(system)[1]}
    for case, above, below, levels in _pairs(comparison):
        try:
            needed = simplified(algebra, above.conditions(algebra) + below.conditions(algebra))
            relations = tuple(each.relation for each in needed)
            for name, level in levels.items():
                if above.present(level):
                    ratio = above.total(algebra, level) / below.total(algebra, level)
                    found.append(Formula(model, name, case, ratio.expression, relations))
        except (ImpossibleError, ZeroDivisionError):  # or an invader grows without bound
            continue
        except IntractableError:
            unsolved[f"{' and '.join(levels)} in {above.label} / {below.label}"] = TOO_LONG
    found.sort(key=lambda each: ("pti", "hti", "pri").index(each.name))
    title = f"Trophic indices of {system_of(model).name} in closed form"
    return Formulas(model, FrozenMap(unsolved), title, tuple(found))


def _pairs(comparison: Comparison) -> Iterator[tuple[str, _Side, _Side, dict[str, Sequence[str]]]]:
    """Yield each case, its two equilibria, and the level that each of its indices sums."""
    system, producers = comparison.given.system, comparison.producers
    others = [name for name in system.species if name not in comparison.predators]

    def matching(web: Web) -> Iterator[tuple[_Side, _Side]]:
        by_community: dict[frozenset[str], list[_Side]] = {}
        for side in _sides(web):
            by_community.setdefault(frozenset(side.present(others)), []).append(side)
        for above in _sides(comparison.given):
            if above.present(producers):
                for below in by_community.get(frozenset(above.present(others)), []):
                    yield above, below

    for above, below in matching(comparison.without_predator):
        if above.present(comparison.predators):
            case = f"{above.label} / {below.label}"
            if comparison.has_cases:
                two_webs = replace(comparison, without_recycling=None)
                ones = list(np.ones(len(system.parameters)))
                case = two_webs.compare([above.as_steady(), below.as_steady()], ones).case[0]
            yield case, above, below, {"pti": producers, "hti": comparison.herbivores}
    if comparison.without_recycling:
        for above, below in matching(comparison.without_recycling):
            yield f"{above.label} / {below.label}", above, below, {"pri": producers}


def _sides(web: Web) -> list[_Side]:
    system = _zeroed(web.system, web.zeroed)
    return [_Side(system, web.zeroed, each) for each in solve_pieces(system)[0]]


@per_system
def _zeroed(system: System, names: tuple[str, ...]) -> System:
    """Return the equations with some parameters at zero, where generic formulas may not hold."""
    if not names:
        return system
    zeros = {sympy.Symbol(name): sympy.S.Zero for name in names}
    return replace(
        system,
        expanded={name: each.xreplace(zeros) for name, each in system.expanded.items()},
        growth={name: each.xreplace(zeros) for name, each in system.growth.items()},
        kinks=tuple(
            replace(kink, options=tuple(each.xreplace(zeros) for each in kink.options))
            for kink in system.kinks
        ),
        token=uuid.uuid4().hex,
    )
