"""Writing a model as R code for deSolve."""

import re
import textwrap
from collections.abc import Mapping

import sympy
from sympy.printing.precedence import PRECEDENCE

from stoichweb.core.arguments import model_of
from stoichweb.core.display.printing import TextPrinter
from stoichweb.core.errors import ModelError
from stoichweb.core.lineage import citation_of
from stoichweb.core.model import Model
from stoichweb.core.names import free_name
from stoichweb.core.structure import TIME
from stoichweb.core.system import System, system_of, values_of
from stoichweb.core.terms import Limiting
from stoichweb.export.names import ascii_names

_WIDTH = 90
_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|NA_[a-z]+_|_.*"
)
_CIRCULAR = [name + h for name in ("sin", "cos", "tan") for h in ("", "h")]
_OF_RECIPROCAL = dict(zip(("csc", "csch", "sec", "sech", "cot", "coth"), _CIRCULAR, strict=True))
_SAME = ["exp", "log", "log1p", "expm1", "log2", "log10", "floor", "ceiling", "sign", "gamma"]
# R for each of SymPy's functions.
_FUNCTIONS = {
    **{name: f"{name}({{}})" for name in (*_SAME, *_CIRCULAR, *(f"a{n}" for n in _CIRCULAR))},
    **{name: f"(1/{other}({{}}))" for name, other in _OF_RECIPROCAL.items()},
    **{f"a{name}": f"a{other}(1/({{}}))" for name, other in _OF_RECIPROCAL.items()},
    "exp2": "(2^({}))",
    "erf": "(2*pnorm(sqrt(2)*({})) - 1)",
    "erfc": "(2*pnorm(-sqrt(2)*({})))",
    "loggamma": "lgamma({})",
    "atan2": "atan2({}, {})",
    "Mod": "(({}) %% ({}))",
}


def to_r(model: Model) -> str:
    """Write a model as R source that defines ``model``, ``parameters`` and ``state``.

    They are the arguments of ``deSolve::ode(state, times, model, parameters)``, which also
    returns the derived quantities. Guilds are spelled out, a name outside ASCII is spelled in it
    (``θ`` is ``theta``), and descriptions and units are comments.

    Parameters
    ----------
    model : Model
        The model, with the options, species and values that it has now.

    Returns
    -------
    str
        The script. Save it as UTF-8.

    Raises
    ------
    ModelError
        If the equations hold a function that base R lacks.

    Examples
    --------
    >>> "dH <- H*(production - m - a_C*C)" in sw.to_r(sw.models.HallStaticChain())
    True
    """
    model = model_of(model, "to_r", batches=False)
    system = system_of(model)
    spelled = ascii_names([*system.quantities, *system.parameters])
    names = {
        name: f"`{each}`" if _RESERVED.fullmatch(each) else each for name, each in spelled.items()
    }
    taken, rates = set(spelled.values()), {}
    for name in system.states:
        rates[name] = free_name(f"d{spelled[name]}", taken)
        taken.add(rates[name])
    printer = _RPrinter(system, names)

    def remark(name: str) -> str:
        declared = system.declaration(name)
        unit = f" [{declared.unit}]" if declared.unit else ""
        return _comment(f"{name}: " * (spelled[name] != name) + declared.description + unit)

    def vector(values: Mapping[str, float]) -> str:
        last = len(values) - 1
        rows = [
            f"  {names[n]} = {x!r}{',' * (i < last)}" for i, (n, x) in enumerate(values.items())
        ]
        width = max(map(len, rows), default=0)
        lines = "".join(
            f"{row:{width}}  {remark(n)}\n" for row, n in zip(rows, values, strict=True)
        )
        return _combined(f"\n{lines}", list(values))

    values = dict(zip(system.parameters, values_of(model), strict=True))
    body = []
    for name in (*system.derived, *system.states):
        try:
            formula = printer.doprint(system.written[name]).replace("**", "^")
        except ModelError as error:
            raise ModelError(f"In {system.name}, {name} can't be exported. {error}") from None
        body += [remark(name)] * (name in system.derived and remark(name) not in body)
        body += _wrapped(f"{rates.get(name) or names[name]} <- {formula}")
    outputs = ", ".join(f"{names[name]} = {names[name]}" for name in system.derived)
    returned = [f"c({', '.join(rates.values())})", _combined(outputs, list(system.derived))]
    body += _wrapped(f"list({', '.join(returned if outputs else returned[:1])})")
    heading = [
        repr(model),
        citation_of(model),
        model.time_unit and f"Unit of time: {model.time_unit}",
    ]
    return "\n".join(
        [
            *(_comment(line) for text in heading for line in textwrap.wrap(text, _WIDTH)),
            "# To run it: out <- deSolve::ode(state, 0:100, model, parameters)",
            f"\nparameters <- {vector(values)}",
            f"\nstate <- {vector(model.initial)}",
            "\nmodel <- function(t, state, parameters) {",
            "  with(c(as.list(state), as.list(parameters)), {",
            *(f"    {line}" for line in body),
            "  })\n}\n",
        ]
    )


def _comment(text: str) -> str:
    """A comment ends with its line, so no line break or control character may be in it."""
    return "# " + "".join(c if c.isprintable() else " " for c in text).strip()


def _combined(entries: str, names: list[str]) -> str:
    """R's c() would take an entry called recursive as its own argument."""
    return f"unlist(list({entries}))" if "recursive" in names else f"c({entries})"


def _wrapped(statement: str) -> list[str]:
    """Break only after an operator or a comma, where R knows that more must follow."""
    lines = [""]
    for piece in re.split(r"(?<=[-+,] )(?<!<- )", statement):
        if lines[-1] and len(lines[-1] + piece) > _WIDTH:
            lines.append("  ")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


class _RPrinter(TextPrinter):
    """R's arithmetic reads as Python's does, but for the sign of a power."""

    printmethod = "_as_r"

    def __init__(self, system: System, names: Mapping[str, str]) -> None:
        super().__init__(system)
        self._names = {**names, TIME: TIME}

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return self._names[expr.name]

    def _print_Float(self, expr: sympy.Expr) -> str:
        return repr(float(expr))

    _print_NumberSymbol = _print_GoldenRatio = _print_EulerGamma = _print_Catalan = _print_Float

    def _print_Pi(self, expr: sympy.Expr) -> str:
        return "base::pi" if "pi" in self._names else "pi"

    def _print_Exp1(self, expr: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, expr: sympy.Expr) -> str:
        return "Inf" if expr > 0 else "-Inf"

    _print_NegativeInfinity = _print_Infinity

    def _print_Limiting(self, expr: Limiting) -> str:
        words = [n.isascii() and n.isalpha() and not _RESERVED.fullmatch(n) for n in expr.names]
        labels = [f"{name} = " * all(words) for name in expr.names]
        options = (label + self._print(o) for label, o in zip(labels, expr.options, strict=True))
        return f"min({', '.join(options)})"

    def _print_Piecewise(self, expr: sympy.Expr) -> str:
        cases = [
            ("" if condition == sympy.true else f"if ({self._print(condition)}) ")
            + self._print(value)
            for value, condition in expr.args
        ]
        return f"({' else '.join(cases + ['NaN'] * (expr.args[-1][1] != sympy.true))})"

    def _print_Heaviside(self, expr: sympy.Expr) -> str:
        x, at_zero = expr.args
        return f"c(0, {self._print(at_zero)}, 1)[2 + sign({self._print(x)})]"

    def _print_Relational(self, expr: sympy.Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sympy.Expr) -> str:
        joint = " && " if isinstance(expr, sympy.And) else " || "
        return joint.join(self.parenthesize(part, PRECEDENCE["And"]) for part in expr.args)

    _print_Or = _print_And

    def _print_Function(self, expr: sympy.Expr) -> str:
        if type(expr).__name__ not in _FUNCTIONS:
            raise ModelError(
                f"Base R has no form for {expr}. Write it with arithmetic, sw.limiting, "
                "sympy.Piecewise, and exponential, logarithmic or trigonometric functions."
            )
        return _FUNCTIONS[type(expr).__name__].format(*map(self._print, expr.args))
