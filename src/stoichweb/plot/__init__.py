"""Pictures of results, on Matplotlib.

Each function takes a result or a model first, draws on ``ax=`` or on a new figure, and returns
the axes. None changes a global setting.
"""

from stoichweb.plot.basins import basins, long_run_course
from stoichweb.plot.courses import time_series
from stoichweb.plot.diagrams import bifurcation_diagram
from stoichweb.plot.fits import fit_profiles, fit_residuals, fitted_curves
from stoichweb.plot.gradients import gradient
from stoichweb.plot.maps import boundaries, regime_map
from stoichweb.plot.phases import phase_plane
from stoichweb.plot.resources import resource_plane

__all__ = [
    "bifurcation_diagram",
    "boundaries",
    "gradient",
    "phase_plane",
    "regime_map",
    "resource_plane",
    "time_series",
    "fitted_curves",
    "fit_residuals",
    "fit_profiles",
    "basins",
    "long_run_course",
]
