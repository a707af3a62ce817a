"""Stoichiometric food-web models: every equilibrium, its stability, and trophic indices.

The public names are those in ``__all__`` here and in `models`, `symbolic` and `plot`. Every
other module is private, and may change in any release.
"""

from stoichweb import models, plot, symbolic
from stoichweb.analysis.bifurcations import (
    BifurcationPoint,
    Branch,
    CycleBranch,
    CyclePoint,
    Diagram,
    bifurcations,
)
from stoichweb.analysis.boundaries import Boundaries, BoundaryPoint, Curve, boundaries
from stoichweb.analysis.checks import ModelCheck, ModelProblem, check
from stoichweb.analysis.cycles import LimitCycle, NoCycleError, limit_cycle
from stoichweb.analysis.fitting import Fit, FitError, fit
from stoichweb.analysis.indices import BatchTrophicIndices, TrophicIndices, trophic_indices
from stoichweb.analysis.long_run import (
    Attractors,
    BatchLongRun,
    LongRun,
    NoLongRunError,
    attractors,
    long_run,
)
from stoichweb.analysis.sensitivities import (
    BatchSensitivities,
    NoDerivativeError,
    Sensitivities,
    sensitivities,
)
from stoichweb.analysis.signs import SignTable, sign_table
from stoichweb.core.batch import Batch
from stoichweb.core.declarations import Option, Parameter, Pool, Species, derived
from stoichweb.core.errors import (
    BadIndexError,
    BadKeywordError,
    BadTypeError,
    BadValueError,
    MissingExtraError,
    ModelError,
    StoichwebError,
    StoichwebWarning,
    TooLargeError,
    UnknownNameError,
)
from stoichweb.core.model import Model
from stoichweb.core.spreadsheets import read_table
from stoichweb.core.terms import limiting, synthesizing_unit
from stoichweb.core.tracing import Symbols
from stoichweb.core.units.conversion import convert
from stoichweb.export.latex import to_latex
from stoichweb.export.r import to_r
from stoichweb.export.sbml import from_sbml, to_sbml
from stoichweb.solvers.equilibria.batch_results import BatchEquilibria, BatchSteadyState
from stoichweb.solvers.equilibria.driver import equilibria, steady_state
from stoichweb.solvers.equilibria.equilibrium import Equilibrium
from stoichweb.solvers.equilibria.equilibrium_sets import (
    Equilibria,
    NoSteadyStateError,
    NotIsolatedError,
)
from stoichweb.solvers.simulation import (
    BatchSimulation,
    Event,
    Schedule,
    Simulation,
    SimulationError,
    Switch,
    simulate,
)
from stoichweb.solvers.stability.hurwitz import RouthHurwitz, routh_hurwitz
from stoichweb.solvers.stability.results import Stability

__version__ = "0.2.0"

__all__ = [
    # Declaring a model
    "Model",
    "Species",
    "Pool",
    "Parameter",
    "Option",
    "derived",
    "limiting",
    "synthesizing_unit",
    "Symbols",
    "Batch",
    # Equilibria and stability
    "equilibria",
    "steady_state",
    "routh_hurwitz",
    "Equilibria",
    "Equilibrium",
    "Stability",
    "RouthHurwitz",
    "BatchEquilibria",
    "BatchSteadyState",
    # Indices and sensitivities
    "trophic_indices",
    "sensitivities",
    "sign_table",
    "TrophicIndices",
    "Sensitivities",
    "SignTable",
    "BatchTrophicIndices",
    "BatchSensitivities",
    # Simulation
    "simulate",
    "Event",
    "Schedule",
    "Simulation",
    "Switch",
    "BatchSimulation",
    # The long run
    "long_run",
    "attractors",
    "LongRun",
    "Attractors",
    "BatchLongRun",
    # Bifurcations and cycles
    "bifurcations",
    "boundaries",
    "limit_cycle",
    "Diagram",
    "Branch",
    "BifurcationPoint",
    "CycleBranch",
    "CyclePoint",
    "Boundaries",
    "Curve",
    "BoundaryPoint",
    "LimitCycle",
    # Data
    "read_table",
    "fit",
    "Fit",
    # Units and budgets
    "check",
    "convert",
    "ModelCheck",
    "ModelProblem",
    # Exchange
    "to_sbml",
    "from_sbml",
    "to_r",
    "to_latex",
    # Errors
    "StoichwebError",
    "ModelError",
    "TooLargeError",
    "NoSteadyStateError",
    "NotIsolatedError",
    "NoDerivativeError",
    "SimulationError",
    "NoCycleError",
    "NoLongRunError",
    "FitError",
    "BadValueError",
    "BadTypeError",
    "BadKeywordError",
    "BadIndexError",
    "UnknownNameError",
    "MissingExtraError",
    "StoichwebWarning",
    # Modules
    "models",
    "plot",
    "symbolic",
]
