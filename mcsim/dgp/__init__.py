"""Data-generating processes for factor models. They mix by inheritance: ``class Both(Jumps, ARErrors)``."""

from mcsim.dgp.autoregressive import ARErrors, ARFactors
from mcsim.dgp.cross_correlated import CrossCorrelatedErrors
from mcsim.dgp.factor_model import FactorModel, FactorTruth
from mcsim.dgp.jumps import Jumps
from mcsim.dgp.large_break import LargeBreak
from mcsim.dgp.overlapping_blocks import CorrelatedFactors, OverlappingBlocks
from mcsim.dgp.weak_factor import WeakFactor

__all__ = [
    "ARErrors",
    "ARFactors",
    "CorrelatedFactors",
    "CrossCorrelatedErrors",
    "FactorModel",
    "FactorTruth",
    "Jumps",
    "LargeBreak",
    "OverlappingBlocks",
    "WeakFactor",
]
