"""Finding what a model conserves: a sum of states, and of species times quotas.

Such sums are the null space of their terms' rates at random states. The one wanted is an extreme
ray of the non-negative ones, as for the conserved moieties of a reaction network (Schuster &
Höfer 1991, J. Chem. Soc. Faraday Trans. 87: 2561-2566). Its coefficients are then solved exactly.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import sympy

from stoichweb.core.budgets.leaks import cases_of, opaque
from stoichweb.core.budgets.terms import random_values, rate_of_total
from stoichweb.core.declarations import range_of
from stoichweb.core.numerics.arrays import Bools, Floats
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, per_system
from stoichweb.core.terms import Limiting

# With more pairs of a species and a pool, only a pool that the species' rate uses can be a quota.
_MOST_PAIRS = 400
# A singular value, and a coefficient, this small beside ones near 1 are rounding.
_SINGULAR, _ZERO = 1e-12, 1e-9
# The states at which the rates are sampled span this many decades either side of 1.
_DECADES = 2
_SAMPLED_BRANCHES = 8

# The names of one state, or of a species and a pool.
Term = tuple[str, ...]


@per_system
def conserved_sums(system: System) -> tuple[list[Term], Floats]:
    """Return some terms, and a basis (as rows) of their sums that are conserved for any values.

    The sums are scaled term by term, so only the signs of their coefficients mean anything.
    """
    random, names = np.random.default_rng(0), list(system.states)
    pairs = [(x, pool) for x in system.species for pool in names if pool not in system.species]
    if len(pairs) > _MOST_PAIRS:
        rate = dict(zip(names, system.equations.with_minima.rates, strict=True))
        pairs = [(x, pool) for x, pool in pairs if pool in rate[x].inputs][:_MOST_PAIRS]
    terms: list[Term] = [*((name,) for name in names), *pairs]
    count = 6 * len(terms) + 200
    states = random_values(system, names, count, _DECADES, random)
    values = random_values(system, list(system.parameters), 1, 1, random)[:, 0]
    # A quota or a yield is positive, even if its bounds allow otherwise.
    ceilings = [range_of(each)[1] for each in system.parameters.values()]
    values = np.where(np.abs(values) <= ceilings, np.abs(values), values)
    rates = system.evaluate("rates", random.uniform(0, 100, count), states, list(values))
    x, dx = (dict(zip(names, each, strict=True)) for each in (states, rates))
    with np.errstate(all="ignore"):
        changes = np.array([*rates, *(x[a] * dx[b] + dx[a] * x[b] for a, b in pairs)])
        changes /= np.abs(changes).max(axis=0)
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    if changes.shape[1] < 2 * len(terms):
        return terms, np.empty((0, len(terms)))
    sizes = np.linalg.norm(changes, axis=1)
    _, strengths, sums = np.linalg.svd(changes.T / np.where(sizes, sizes, 1), full_matrices=False)
    return terms, sums[strengths < _SINGULAR]


def states_in_totals(system: System) -> list[str]:
    """Return the states that are a term of some conserved total, pools first."""
    terms, sums = conserved_sums(system)
    held = [term[0] for term in _chosen(terms, np.abs(sums).sum(axis=0) > _ZERO) if not term[1:]]
    return sorted(held, key=lambda name: name in system.species)


def totals_with(system: System, state: str) -> list[list[Term]]:
    """Return the terms of the total that holds a state: none, one, or two if it is ambiguous."""
    from scipy.optimize import linprog

    terms, sums = conserved_sums(system)
    own = np.array([state in term for term in terms], dtype=float)
    if not (np.abs(sums) @ own > _ZERO).any():
        return []

    def least(without: Sequence[int]) -> Bools | None:
        equalities = np.array([sums @ own, *sums.T[list(without)]])
        levels = np.eye(len(equalities))[0]
        zeros = np.zeros(len(terms))
        found = linprog(sums.sum(axis=1), -sums.T, zeros, equalities, levels, (None, None))
        return found.x @ sums > _ZERO if found.success else None

    first = least([])
    if first is None:  # a difference is conserved, and no sum
        return [_chosen(terms, np.abs(each) > _ZERO) for each in sums[:2]]
    others = (least([i]) for i in np.flatnonzero(first).tolist())
    second = next((each for each in others if each is not None), None)
    return [_chosen(terms, each) for each in (first, second) if each is not None]


def _chosen(terms: list[Term], which: Bools) -> list[Term]:
    return [term for term, is_chosen in zip(terms, which, strict=True) if is_chosen]


def exact_total(system: System, terms: list[Term]) -> sympy.Expr | None:
    """Return the conserved sum of some terms, the first with a coefficient of 1."""
    products = [sympy.Mul(*map(sympy.Symbol, term)) for term in terms]
    unknowns = [sympy.Dummy() for _ in terms]
    total = sympy.Add(*(c * product for c, product in zip(unknowns, products, strict=True)))
    rate = rate_of_total(system, total)
    # Terms nearly always cancel as they were written. If not, each branch is one fraction.
    for attempt in ([rate], _numerators(system, rate)):
        equations = [each for part in attempt for each in _coefficients(system, part)]
        for solution in sympy.linsolve([unknowns[0] - 1, *equations], unknowns):
            if not solution.has(*unknowns):
                return total.xreplace(dict(zip(unknowns, solution, strict=True)))
    return None


def _coefficients(system: System, rate: sympy.Expr) -> list[sympy.Expr]:
    """Gather a sum's terms by how they depend on the states."""
    variables = [sympy.Symbol(name) for name in (TIME, *system.states)]
    gathered: defaultdict[sympy.Expr, list[sympy.Expr]] = defaultdict(list)
    for term in sympy.Add.make_args(rate):
        constant, varying = term.as_independent(*variables, as_Add=False)
        gathered[varying].append(constant)
    return [sympy.Add(*each) for each in gathered.values()]


def _numerators(system: System, rate: sympy.Expr) -> Iterable[sympy.Expr]:
    names = [*system.states, *system.parameters]
    points = random_values(system, names, _SAMPLED_BRANCHES, _DECADES, np.random.default_rng(0))
    at = (
        {sympy.Symbol(n): sympy.Float(x) for n, x in zip(names, p, strict=True)} for p in points.T
    )
    for branch in dict.fromkeys(_on_branch(rate, point) for point in at):
        names_of = opaque(branch)
        smooth = branch.xreplace(names_of).rewrite([sympy.tanh, sympy.sinh, sympy.cosh], sympy.exp)
        numerator = sympy.expand(sympy.numer(sympy.together(smooth)))
        yield numerator.xreplace({symbol: part for part, symbol in names_of.items()})


def _on_branch(rate: sympy.Expr, point: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    @functools.cache
    def in_force(switch: sympy.Expr) -> sympy.Expr:
        for value, gaps in cases_of(switch):
            if not any(gap.xreplace(point).is_negative for gap in gaps):
                return value
        return switch

    return rate.replace(lambda part: isinstance(part, Limiting | sympy.Piecewise), in_force)
