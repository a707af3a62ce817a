"""The trophic indices: how much predators and recycling change the levels below."""

from stoichweb.analysis.indices.driver import trophic_indices
from stoichweb.analysis.indices.results import BatchTrophicIndices, TrophicIndices

__all__ = ["BatchTrophicIndices", "TrophicIndices", "trophic_indices"]
