"""Where a web ends up, whether it rests, cycles or does neither.

`outcome` takes starts through the search of `analysis.cycles`, and measures what they reach;
`aperiodic` does so for quasi-periodic and chaotic motion. `multistart` does it from many starts,
to find the alternative outcomes. `periodic` checks a forcing that repeats.
"""

from stoichweb.analysis.long_run.attractor_sets import Attractors, attractors
from stoichweb.analysis.long_run.batch_results import BatchLongRun
from stoichweb.analysis.long_run.driver import long_run
from stoichweb.analysis.long_run.results import LongRun, NoLongRunError

__all__ = ["Attractors", "BatchLongRun", "LongRun", "NoLongRunError", "attractors", "long_run"]
