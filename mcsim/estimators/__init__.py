"""Estimators of factor models."""

from mcsim.estimators.base import FactorEstimator, FactorFit
from mcsim.estimators.efficient_pca import EfficientPCA
from mcsim.estimators.heteroskedastic_ml import HeteroskedasticML
from mcsim.estimators.pca import PCA
from mcsim.estimators.penalized_em import EMAPG, MMEM
from mcsim.estimators.penalized_ml import PenalizedML
from mcsim.estimators.penalized_pca import PenalizedPCA
from mcsim.estimators.risk_premium_pca import RiskPremiumPCA
from mcsim.estimators.robust import RobustFactors
from mcsim.estimators.rotated_pca import RotatedPCA
from mcsim.estimators.sparse_pca import SparsePCA
from mcsim.estimators.variance_shares import variance_decomposition

__all__ = [
    "EMAPG",
    "MMEM",
    "PCA",
    "EfficientPCA",
    "FactorEstimator",
    "FactorFit",
    "HeteroskedasticML",
    "PenalizedML",
    "PenalizedPCA",
    "RiskPremiumPCA",
    "RobustFactors",
    "RotatedPCA",
    "SparsePCA",
    "variance_decomposition",
]
