"""The natural picture of each kind of result."""

from typing import Any

from stoichweb.analysis.bifurcations import Diagram
from stoichweb.analysis.boundaries import Boundaries
from stoichweb.analysis.fitting import Fit
from stoichweb.analysis.long_run import Attractors, LongRun
from stoichweb.plot.basins import basins, long_run_course
from stoichweb.plot.batches import batch_of
from stoichweb.plot.courses import time_series
from stoichweb.plot.diagrams import bifurcation_diagram
from stoichweb.plot.fits import fitted_curves
from stoichweb.plot.gradients import gradient
from stoichweb.plot.maps import boundaries, regime_map
from stoichweb.plot.phases import Run, phase_plane
from stoichweb.solvers.equilibria.equilibrium_sets import Equilibria

# A grid with more values than this on both axes is a map, and not a family of lines.
_MOST_LINES = 8


def natural_plot(result: Any, *names: Any, **options: Any) -> Any:
    """Draw a result with the function that suits it, and return the axes."""
    if isinstance(result, Run):
        return time_series(result, *names, **options)
    if isinstance(result, Equilibria):
        return phase_plane(result, *names, **options)
    if isinstance(result, Fit):
        return fitted_curves(result, *names, **options)
    if isinstance(result, LongRun):
        return long_run_course(result, *names, **options)
    if isinstance(result, Attractors):
        return basins(result, *names, **options)
    if isinstance(result, Diagram):
        return bifurcation_diagram(result, *names, **options)
    if isinstance(result, Boundaries):
        return boundaries(result, *names, **options)
    plot: Any = regime_map if _suits_a_map(batch_of(result).shape, names, options) else gradient
    return plot(result, *names, **options)


def _suits_a_map(shape: tuple[int, ...], names: tuple[Any, ...], options: dict[str, Any]) -> bool:
    if "boundaries" in options or names in [("regime",), ("community",), ("case",), ("kind",)]:
        return True
    is_dense = len(shape) == 2 and min(shape) > _MOST_LINES
    return is_dense and len(names) < 2 and "along" not in options
