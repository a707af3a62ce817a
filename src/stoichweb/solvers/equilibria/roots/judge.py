"""SHIM."""

from stoichweb.solvers.stability.classification import classify as judge

__all__ = ["judge"]
