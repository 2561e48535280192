"""Real panels: readers, back-tests and asset pricing."""

from mcsim.empirical.pricing import cross_validate_pricing, evaluate_pricing, loading_stability
from mcsim.empirical.pricing_model import PricingModel
from mcsim.empirical.reading.reader import Panel, read_panel

__all__ = [
    "Panel",
    "PricingModel",
    "cross_validate_pricing",
    "evaluate_pricing",
    "loading_stability",
    "read_panel",
]
