"""Fitting a model to data by maximum likelihood, and the uncertainty of the result.

`columns` and `design` read the data, and `unknowns` the bounds. `trajectories` and
`steady_states` predict the data, with exact derivatives; `noise` turns predictions into
residuals; `objective` joins them for SciPy. `search` and `shooting` find the global optimum, and
`uncertainty` and `caveats` say how far to trust it.
"""

from stoichweb.analysis.fitting.driver import fit
from stoichweb.analysis.fitting.results import Fit
from stoichweb.analysis.fitting.search import FitError

__all__ = ["Fit", "FitError", "fit"]
