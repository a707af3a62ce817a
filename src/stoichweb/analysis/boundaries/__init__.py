"""The curves on which bifurcation points lie, in the plane of two parameters."""

from stoichweb.analysis.boundaries.results import Boundaries, BoundaryPoint, Curve
from stoichweb.analysis.boundaries.verb import boundaries

__all__ = ["Boundaries", "BoundaryPoint", "Curve", "boundaries"]
