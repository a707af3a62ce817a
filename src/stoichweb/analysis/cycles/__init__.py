"""Finding the attracting cycles of a model, and whatever else its starts lead to.

`search` follows the `field` from many starts at once, until each is at `rest` or nearly repeats
itself (`sections`). `shooting` then closes the loop, using the variational equations (`floquet`)
and keeping any conserved `totals`. `orbits` and `averages` read the ecology off the result.
"""

from stoichweb.analysis.cycles.driver import limit_cycle
from stoichweb.analysis.cycles.results import LimitCycle, NoCycleError

__all__ = ["LimitCycle", "NoCycleError", "limit_cycle"]
