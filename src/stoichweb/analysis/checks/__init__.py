"""Checking a model's units (`dimensions`), budgets and parameters, on request."""

from stoichweb.analysis.checks.driver import check
from stoichweb.analysis.checks.results import ModelCheck, ModelProblem

__all__ = ["ModelCheck", "ModelProblem", "check"]
