"""Real panels: readers, back-tests and asset pricing."""

from mcsim.empirical.backtesting import backtest
from mcsim.empirical.calibration import calibrate
from mcsim.empirical.diffusion_index import DiffusionIndex
from mcsim.empirical.pricing import cross_validate_pricing, evaluate_pricing, loading_stability
from mcsim.empirical.pricing_model import PricingModel
from mcsim.empirical.reading.reader import read_panel

__all__ = [
    "DiffusionIndex",
    "PricingModel",
    "backtest",
    "calibrate",
    "cross_validate_pricing",
    "evaluate_pricing",
    "loading_stability",
    "read_panel",
]
