"""The factor space in the periods that a DGP left uncontaminated."""

from typing import Any

import numpy as np

from mcsim.core.contracts import Sample, metric
from mcsim.metrics.inputs import factor_pair
from mcsim.metrics.subspace import angle


@metric(label="Largest angle, clean rows", better="lower")
def angle_clean_rows(sample: Sample, fit: Any) -> float:
    """``angle`` without the periods that the truth marks in ``leverage_rows``, if it has any."""
    true, estimated = factor_pair(sample, fit)
    clean = np.ones(len(true), dtype=bool)
    clean[getattr(sample.truth, "leverage_rows", [])] = False
    return angle(Sample(None, true[clean]), estimated[clean])
