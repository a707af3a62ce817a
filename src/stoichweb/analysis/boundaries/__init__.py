"""The curves on which bifurcation points lie, in the plane of two parameters."""

from stoichweb.analysis.boundaries.results import Boundaries, Curve
from stoichweb.analysis.boundaries.verb import boundaries

__all__ = ["Boundaries", "Curve", "boundaries"]
