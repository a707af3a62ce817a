"""Finding the kinks in a model's equations, and the species that can be divided out."""

from collections.abc import Collection, Container, Mapping
from itertools import count, islice

import sympy

from stoichweb.core.errors import ModelError, TooLargeError
from stoichweb.core.limits import MAX_PARTS
from stoichweb.core.structure import Kink
from stoichweb.core.terms import Limiting

# An option of a bare Min or Max is named by its formula, unless that is longer than this.
_LONGEST_NAME = 24
# SymPy recurses through an expression, and this depth is well within Python's default stack.
_MAX_EXPANDED_DEPTH = 200

Written = Mapping[str, sympy.Expr]


def name_kinks(written: Written) -> dict[str, sympy.Expr]:
    """Rewrite each bare Min and Max as a `Limiting`, labelled by the equation that holds it."""
    parts = {name: _compound_parts(expression) for name, expression in written.items()}
    labelled: dict[str, Limiting] = {}
    for kink in (part for each in parts.values() for part in each if isinstance(part, Limiting)):
        if labelled.setdefault(kink.label, kink) != kink:
            raise ModelError(
                f"Two different minima have the label {kink.label!r}. Give each its own."
            )
    taken = set(labelled)
    new: dict[sympy.Basic, sympy.Basic] = {}
    for owner, own_parts in parts.items():
        labels = (owner if i == 1 else f"{owner}_{i}" for i in count(1))
        for part in own_parts:
            if isinstance(part, sympy.Min | sympy.Max) and part not in new:
                label = next(each for each in labels if each not in taken)
                taken.add(label)
                sign = 1 if isinstance(part, sympy.Min) else -1
                options = part.func(*(new.get(x, x) for x in part.args), evaluate=False).args
                named = {_option_name(x, i): sign * x for i, x in enumerate(options, start=1)}
                new[part] = sign * Limiting.of(label, named)
            elif new and part not in new and any(x in new for x in part.args):
                new[part] = part.func(*(new.get(x, x) for x in part.args))
    return {name: new.get(expression, expression) for name, expression in written.items()}


def _option_name(option: sympy.Expr, position: int) -> str:
    is_small = not list(islice(sympy.preorder_traversal(option), _LONGEST_NAME, _LONGEST_NAME + 1))
    return str(option) if is_small and len(str(option)) <= _LONGEST_NAME else f"option_{position}"


def _compound_parts(
    expression: sympy.Basic, known: Container[sympy.Basic] = ()
) -> list[sympy.Basic]:
    """Return each part that has parts of its own, once, and after those."""
    done: dict[sympy.Basic, None] = {}
    pending = [(expression, False)]
    while pending:
        part, is_ready = pending.pop()
        if is_ready:
            done[part] = None
        elif part.args and part not in done and part not in known:
            pending += [(part, True), *((x, False) for x in reversed(part.args) if x.args)]
    return list(done)


def split_kinks(
    written: Written, derived: Collection[str], species: Collection[str]
) -> tuple[dict[str, sympy.Expr], tuple[Kink, ...]]:
    """Expand the named terms, and put a symbol in place of each minimum."""
    kinks: list[Kink] = []
    meaning: dict[sympy.Basic, sympy.Expr] = {}
    extents: dict[sympy.Basic, tuple[int, int]] = {}

    def expand(name: str) -> sympy.Expr:
        for part in _compound_parts(written[name]):
            if isinstance(part, Limiting) and part not in meaning:
                meaning[part] = new_kink(part)
                _check_extent(name, sympy.Tuple(*kinks[-1].options), extents)
        expanded = written[name].xreplace(meaning)
        if derived:  # tracing has checked each equation as written
            _check_extent(name, expanded, extents)
        return expanded

    def new_kink(minimum: Limiting) -> sympy.Expr:
        options = [option.xreplace(meaning) for option in minimum.options]
        factor = sympy.S.One
        # min(a y, b y) = y min(a, b), which still says what limits y when y is rare.
        for symbol in map(sympy.Symbol, species):
            shares = [per_capita(option, symbol) for option in options]
            if all(share is not None for share in shares):
                options, factor = shares, factor * symbol
        kink = Kink(minimum.label, minimum.names, tuple(options), sympy.Dummy(minimum.label))
        kinks.append(kink)
        return factor * kink.symbol

    for name in derived:
        meaning[sympy.Symbol(name)] = expand(name)
    expanded = {
        name: meaning[sympy.Symbol(name)] if name in derived else expand(name) for name in written
    }
    return expanded, tuple(kinks)


def _check_extent(
    name: str, expanded: sympy.Basic, extents: dict[sympy.Basic, tuple[int, int]]
) -> None:
    """Refuse a chain of named terms that has grown too deep, or that doubles with each link."""
    for part in _compound_parts(expanded, extents):
        depths, sizes = zip(*(extents.get(x, (1, 1)) for x in part.args), strict=True)
        depth, size = extents[part] = 1 + max(depths), 1 + sum(sizes)
        if depth > _MAX_EXPANDED_DEPTH or size > MAX_PARTS:
            raise TooLargeError(
                f"With its named terms written out, {name} is past the limits of "
                f"{_MAX_EXPANDED_DEPTH} levels of nesting and {MAX_PARTS:,} parts. Shorten the "
                "chain of terms that leads to it, or make one of them a state."
            )


def per_capita(rate: sympy.Expr, species: sympy.Symbol) -> sympy.Expr | None:
    """Return rate / species if the species is a factor of every term, and otherwise None."""
    if rate == species:
        return sympy.S.One
    if rate is sympy.S.Zero:
        return rate
    if rate.is_Add:
        shares = []
        for term in rate.args:
            shares.append(per_capita(term, species))
            if shares[-1] is None:
                return None
        return sympy.Add(*shares)
    if rate.is_Pow and rate.exp.is_number and rate.exp >= 1:
        share = per_capita(rate.base, species)
        return None if share is None else share * rate.base ** (rate.exp - 1)
    if rate.is_Mul:
        for i, factor in enumerate(rate.args):
            share = per_capita(factor, species)
            if share is sympy.S.One and not rate.args[0].is_Number:  # the rest is in order already
                return sympy.Mul(*rate.args[:i], *rate.args[i + 1 :], evaluate=False)
            if share is not None:
                return sympy.Mul(*rate.args[:i], share, *rate.args[i + 1 :])
    return None
