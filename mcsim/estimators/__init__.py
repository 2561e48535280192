"""Estimators of factor models."""

from mcsim.estimators.base import FactorEstimator, FactorFit
from mcsim.estimators.pca import PCA
from mcsim.estimators.penalized_pca import PenalizedPCA

__all__ = [
    "PCA",
    "FactorEstimator",
    "FactorFit",
    "PenalizedPCA",
]
