"""Estimators of factor models."""

from mcsim.estimators.base import FactorEstimator, FactorFit

__all__ = [
    "FactorEstimator",
    "FactorFit",
]
