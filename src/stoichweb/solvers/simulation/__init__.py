"""Following a model through time.

`driver` checks the arguments into a `problem`, which cuts the run into stretches. On each stretch
the equations are a `flow` in the `coordinates` that keep rare species accurate. One model goes
through `single` to SciPy's integrators; an `ensemble` goes through `dormand_prince`.
"""

from stoichweb.solvers.simulation.driver import simulate
from stoichweb.solvers.simulation.events import Event
from stoichweb.solvers.simulation.forcing import Schedule
from stoichweb.solvers.simulation.results import BatchSimulation, Simulation, SimulationError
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
