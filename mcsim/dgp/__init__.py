"""Data-generating processes for factor models. They mix by inheritance: ``class Both(Jumps, ARErrors)``."""

from mcsim.dgp.autoregressive import ARErrors, ARFactors
from mcsim.dgp.block_loadings import BlockLoadings
from mcsim.dgp.cross_correlated import CrossCorrelatedErrors
from mcsim.dgp.factor_model import FactorModel, FactorTruth
from mcsim.dgp.jumps import Jumps
from mcsim.dgp.large_break import LargeBreak
from mcsim.dgp.outliers import BadLeverage, VerticalOutliers
from mcsim.dgp.overlapping_blocks import CorrelatedFactors, OverlappingBlocks
from mcsim.dgp.sparse_errors import (
    ApproximatelySparseErrors,
    BandedErrors,
    BlockDiagonalErrors,
    FixedUniformLoadings,
)
from mcsim.dgp.student_t import StudentTErrors
from mcsim.dgp.weak_factor import WeakFactor

__all__ = [
    "ARErrors",
    "ARFactors",
    "ApproximatelySparseErrors",
    "BadLeverage",
    "BandedErrors",
    "BlockDiagonalErrors",
    "BlockLoadings",
    "CorrelatedFactors",
    "CrossCorrelatedErrors",
    "FactorModel",
    "FactorTruth",
    "FixedUniformLoadings",
    "Jumps",
    "LargeBreak",
    "OverlappingBlocks",
    "StudentTErrors",
    "VerticalOutliers",
    "WeakFactor",
]
