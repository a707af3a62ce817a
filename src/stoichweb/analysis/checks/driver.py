"""The public `check`."""

from collections.abc import Mapping

from stoichweb.analysis.checks.dimensions import Inference, name_declared
from stoichweb.analysis.checks.results import ModelCheck, ModelProblem
from stoichweb.core.arguments import model_of
from stoichweb.core.budgets.leaks import budget_of
from stoichweb.core.budgets.terms import spelled_out
from stoichweb.core.display.printing import TextPrinter
from stoichweb.core.errors import BadValueError
from stoichweb.core.lineage import unused_parameters
from stoichweb.core.model import Model
from stoichweb.core.numerics.arrays import FrozenMap
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, system_of, values_of
from stoichweb.core.units.parsing import parse_unit
from stoichweb.core.units.unit import Unit


def check(model: Model) -> ModelCheck:
    """Check a model's units and conserved totals, and look for parameters that nothing uses.

    Each element is a dimension of its own, so C:P in place of P:C is caught, and so are µg
    beside mg, and moles beside mass. A model that declares units needs the extra ``units``.

    Parameters
    ----------
    model : Model
        It is checked as its options have it.

    Returns
    -------
    ModelCheck

    Examples
    --------
    >>> class Slipped(sw.models.LoladzeGrazer):
    ...     q = sw.Parameter(263, "C:P of starving producer", unit="mg C/mg P")
    >>> print(sw.check(Slipped()).problems[0])
    In capacity, Q*x/q is in (mg P)^2/(L mg C), but is in a minimum or maximum with K, which is
    in mg C/L. The likely culprit is q, declared in mg C/mg P: all would agree in mg P/mg C.
    """
    model = model_of(model, "check", batches=False)
    system = system_of(model)
    labels = _labels(model)
    units, problems = _parsed(labels)
    values = dict(zip(system.parameters, values_of(model), strict=True))
    inference = Inference(system, values, units)
    problems += _unit_problems(system, values, units, inference)
    unused = unused_parameters(model)

    found = {_shown(n): inference.known_unit(n) for n in labels if n not in (*units, *unused)}
    unchecked = list(dict.fromkeys(each.assumption(system) for each in inference.bare_numbers))
    if free := [name for name, unit in found.items() if unit is None]:
        unchecked.append(f"No unit is declared for {', '.join(free)}, and none follows.")
    for name in (name for name, term in system.derived.items() if term.conserved):
        leak, is_certain = budget_of(system, spelled_out(system)[name])
        terms = f"These terms of its rate don't cancel: {TextPrinter(system).doprint(leak)}."
        if not is_certain:
            unchecked.append(f"No leak was found in {name}, but it is not proved. {terms}")
        elif leak != 0:
            problems.append(ModelProblem("leak", f"{name} is not conserved. {terms}"))
    problems += [
        ModelProblem("unused", f"No equation uses the parameter {name}.", (name,))
        for name in unused
    ]
    inferred = {name: str(unit) for name, unit in found.items() if unit is not None}
    return ModelCheck(model, tuple(problems), FrozenMap(inferred), tuple(unchecked))


def _labels(model: Model) -> dict[str, str]:
    system = system_of(model)
    guild = name_declared(system)
    declared = {**system.states, **system.parameters, **system.derived}
    labels = {guild.get(name, name): each.unit for name, each in declared.items()}
    return {**{n: _in_force(label, model) for n, label in labels.items()}, TIME: model.time_unit}


def _in_force(label: str, model: Model) -> str:
    """Read a label that depends on an option, as in "L/(mg day); 1/day under donor control"."""
    usual, *others = label.split(";")
    for other in others:
        unit, _, condition = other.partition(" under ")
        if set(condition.split()) & set(model.options.values()):
            return unit
    return usual


def _shown(name: str) -> str:
    return "time_unit" if name == TIME else name


def _parsed(labels: Mapping[str, str]) -> tuple[dict[str, Unit], list[ModelProblem]]:
    units, problems = {}, []
    for name, label in labels.items():
        try:
            if label.strip():
                units[name] = parse_unit(label)
        except BadValueError as error:
            problems.append(ModelProblem("units", f"For {_shown(name)}: {error}", (_shown(name),)))
    return units, problems


def _suspects(system: System, units: Mapping[str, Unit], inference: Inference) -> list[str]:
    """A slip can only reach an equation that doesn't use it through a unit that is inferred."""
    guild = name_declared(system)
    suspects = list(units)
    for equation in {each.equation for each in inference.mismatches}:
        names = {equation, TIME, *(symbol.name for symbol in system.written[equation].free_symbols)}
        used = {guild.get(name, name) for name in names}
        if used <= units.keys():
            suspects = [name for name in suspects if name in used]
    return suspects


def _unit_problems(
    system: System, values: Mapping[str, float], units: Mapping[str, Unit], inference: Inference
) -> list[ModelProblem]:
    """A culprit is a declaration without which all else agrees."""
    if not inference.mismatches:
        return []
    remedies = {}
    for name in _suspects(system, units, inference):
        declared = units[name]
        trial = Inference(system, values, {n: unit for n, unit in units.items() if n != name})
        if not trial.mismatches and len(trial.bare_numbers) <= len(inference.bare_numbers):
            better = trial.known_unit(name)
            remedy = f": all would agree in {better}" if better else ""
            remedies[_shown(name)] = f"{_shown(name)}, declared in {declared}{remedy}"
    blame = f" The likely culprit is {'; or '.join(remedies.values())}." if remedies else ""
    sentences = dict.fromkeys(each.sentence(system) for each in inference.mismatches)
    return [ModelProblem("units", sentence + blame, tuple(remedies)) for sentence in sentences]
