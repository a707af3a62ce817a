"""Following a model through time.

`driver` parses the arguments once, into a `problem` with its `settings` and the `initial` values.
`dispatch` hands the members to an integrator: `compiled`, the batched `dormand_prince`, or
`single`, which takes whatever the others hand back and explains `failures`. Each fills a `record`
of the `coordinates` at the output times, from which `outputs` computes what `results` are asked.
"""

from stoichweb.solvers.simulation.batch_results import BatchSimulation
from stoichweb.solvers.simulation.driver import simulate
from stoichweb.solvers.simulation.events import Event
from stoichweb.solvers.simulation.forcing import Schedule
from stoichweb.solvers.simulation.results import Simulation, SimulationError
from stoichweb.solvers.simulation.switches import Switch

__all__ = [
    "BatchSimulation",
    "Event",
    "Schedule",
    "Simulation",
    "SimulationError",
    "Switch",
    "simulate",
]
