"""Writing a model's equations and parameters as LaTeX."""

import sympy

from stoichweb.core.arguments import model_of
from stoichweb.core.display.description import latex_lines, parameter_table, quantity_table
from stoichweb.core.display.escaping import for_pdflatex, latex_text
from stoichweb.core.display.printing import MathPrinter
from stoichweb.core.display.tables import Table, format_cell
from stoichweb.core.lineage import citation_of
from stoichweb.core.model import Model
from stoichweb.core.system import system_of

# The share of the line's width for each column after the symbol.
_WIDTHS = {"value": 0.15, "initial": 0.13, "unit": 0.16, "meaning": 0.23, "source": 0.17}


def to_latex(model: Model) -> str:
    r"""Write a model's equations, and tables of its quantities and parameters, as LaTeX.

    Parameters
    ----------
    model : Model
        The model, with the options, species and values that it has now.

    Returns
    -------
    str
        A fragment for ``\input``, which needs the package amsmath. Values have six digits, in
        their declared units.

    Examples
    --------
    >>> r"\frac{dH}{dt} &=" in sw.to_latex(sw.models.HallStaticChain())
    True
    """
    model = model_of(model, "to_latex", batches=False)
    printer = MathPrinter(system_of(model))
    equations = " \\\\\n".join(latex_lines(model))
    tables = [table for table in (quantity_table(model), parameter_table(model)) if table.rows]
    parts = [
        f"\\begin{{align}}\n{equations}\n\\end{{align}}",
        *(_tabular(table, printer) for table in tables),
        citation_of(model) and f"\\noindent {latex_text(citation_of(model))}",
    ]
    return for_pdflatex("\n\n".join(filter(None, parts))) + "\n"


def _tabular(table: Table, printer: MathPrinter) -> str:
    columns = "".join(f"p{{{_WIDTHS[name]}\\linewidth}}" for name in table.header[1:])
    rows = [
        [f"${printer.doprint(sympy.Symbol(name))}$", *(latex_text(format_cell(c)) for c in cells)]
        for name, *cells in table.rows
    ]
    header, *lines = [" & ".join(row) + r" \\" for row in (["symbol", *table.header[1:]], *rows)]
    tabular = [f"\\begin{{tabular}}{{l{columns}}}", r"\hline", header, r"\hline", *lines, r"\hline"]
    return "\n".join([r"\begin{center}\small", *tabular, r"\end{tabular}", r"\end{center}"])
