"""Fitting a model to data by maximum likelihood, and the uncertainty of the result.

`columns` and `design` read the data, and `unknowns` the bounds. `predictions` gives what the model
expects, with exact derivatives from `variational` and `hybrid`; `noise` turns that into residuals;
`objective` joins them for SciPy. `search` and `shooting` find the global optimum, an `estimate`.
`curvature`, `profiles` and `caveats` say how far to trust it, and `forecasts` puts it to use.
"""

from stoichweb.analysis.fitting.driver import fit
from stoichweb.analysis.fitting.results import Fit
from stoichweb.analysis.fitting.search import FitError

__all__ = ["Fit", "FitError", "fit"]
