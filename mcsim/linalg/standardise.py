"""Columns whose inner products are correlations."""

import numpy as np

from mcsim.linalg.arrays import Array


def centred_unit(columns: Array) -> Array:
    """Centred columns of length 1; a constant one is zero."""
    centred = columns - columns.mean(axis=0)
    scaled: Array = centred / np.where(np.ptp(columns, axis=0), np.hypot.reduce(centred, initial=0.0), np.inf)
    return scaled
