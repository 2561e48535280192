"""Medians of rows with gaps."""

import numpy as np

from mcsim.linalg.arrays import Array


def row_medians(rows: Array) -> Array:
    """Like ``np.nanmedian(rows, axis=1)``, without its warning; a vectorised sort is several times faster."""
    ordered = np.sort(rows, axis=1)  # NaN goes last
    count = rows.shape[1]
    medians: Array
    if np.isnan(ordered[:, -1]).any():
        counts, each = count - np.isnan(ordered).sum(axis=1), np.arange(len(rows))
        medians = (ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2
    else:
        medians = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    return medians
