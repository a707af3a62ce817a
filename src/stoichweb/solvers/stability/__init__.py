"""Judging an equilibrium by its Jacobian."""
