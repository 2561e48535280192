"""Linear filters that give independent shocks their dependence."""

import numpy as np

from mcsim.linalg.arrays import Array, frozen
from mcsim.linalg.jit import kernel


def autoregress(shocks: Array, coefficient: float) -> Array:
    """u(t) = ρ u(t−1) + shock(t) down each column, started with the stationary variance."""
    series = np.empty(shocks.shape)
    _autoregress(frozen(shocks), coefficient, series)
    return series


@kernel
def _autoregress(shocks: Array, coefficient: float, series: Array) -> None:
    for i in range(shocks.shape[1]):
        series[0, i] = shocks[0, i] / np.sqrt(1 - coefficient * coefficient)
    for t in range(1, shocks.shape[0]):
        previous, shock, current = series[t - 1], shocks[t], series[t]
        for i in range(len(shock)):
            current[i] = coefficient * previous[i] + shock[i]


def times_banded(shocks: Array, bands: Array) -> Array:
    """``shocks @ C.T`` for a lower triangular C given by its bands: ``bands[k, i] = C[i + k, i]``."""
    product = np.zeros(shocks.shape)
    _times_banded(frozen(shocks), frozen(bands), product)
    return product


@kernel(fastmath=True)
def _times_banded(shocks: Array, bands: Array, product: Array) -> None:
    for t in range(len(shocks)):
        shock = shocks[t]
        for k in range(len(bands)):
            band, shifted = bands[k], product[t, k:]
            for i in range(len(shifted)):
                shifted[i] += band[i] * shock[i]
