"""The number of factors by the eigenvalue differences of Onatski (2010)."""

import numpy as np

from mcsim.linalg.arrays import Array

# The eigenvalues beyond the most factors allowed from which the threshold is estimated.
SPARE = 5


def eigenvalue_differences(values: Array, most: int) -> int:
    """The last k ≤ ``most`` with λ(k) − λ(k+1) ≥ δ, and at least 1. ``values`` descend.

    Near its edge the noise's spectrum falls linearly in j^⅔. δ is twice that slope, estimated from the five
    eigenvalues that follow the current choice, starting from ``most``, until a choice comes again.
    """
    gaps = values[:most] - values[1 : most + 1]
    count, seen = most, []
    while count not in seen:
        seen.append(count)
        positions = np.arange(count, count + SPARE) ** (2 / 3)
        positions -= positions.mean()
        threshold = 2 * abs(positions @ values[count : count + SPARE]) / (positions @ positions)
        count = int(np.max(np.flatnonzero((gaps >= threshold) & (gaps > 0)), initial=-1)) + 1
    return max(count, 1)
