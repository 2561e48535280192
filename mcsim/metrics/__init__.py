"""Scores of a factor fit against the truth. Each is a function ``(sample, fit)``."""

from mcsim.metrics.clean_rows import angle_clean_rows
from mcsim.metrics.distance import dcor, dcor_bias_corrected
from mcsim.metrics.forecast import forecast_error
from mcsim.metrics.matched import loading_error, matched_correlation, support_recovery
from mcsim.metrics.pricing import (
    correlation,
    generalised_correlations,
    pricing_error,
    relative_pricing_error,
    sharpe_ratio,
)
from mcsim.metrics.sparsity import nonzero_rows, zero_rows
from mcsim.metrics.subspace import angle, factors_found, mean_angle, trace_r2

__all__ = [
    "angle",
    "angle_clean_rows",
    "correlation",
    "dcor",
    "dcor_bias_corrected",
    "factors_found",
    "forecast_error",
    "generalised_correlations",
    "loading_error",
    "matched_correlation",
    "mean_angle",
    "nonzero_rows",
    "pricing_error",
    "relative_pricing_error",
    "sharpe_ratio",
    "support_recovery",
    "trace_r2",
    "zero_rows",
]
