"""Whole bifurcation diagrams along one parameter.

`scan` lists every equilibrium at more and more values, `linking` joins them, `detection` explains
each change by a point that `locate` solves, and `assembly` turns all that into `results`.
`periodic` adds the cycles.
"""

from stoichweb.analysis.bifurcations.diagram import bifurcations
from stoichweb.analysis.bifurcations.periodic.results import CycleBranch, CyclePoint
from stoichweb.analysis.bifurcations.results import BifurcationPoint, Branch, Diagram

__all__ = ["BifurcationPoint", "Branch", "CycleBranch", "CyclePoint", "Diagram", "bifurcations"]
