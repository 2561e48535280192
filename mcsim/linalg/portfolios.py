"""Factors as portfolios: making them uncorrelated, and the errors with which they price returns."""

import math

import numpy as np

from mcsim.linalg.arrays import Array, frozen
from mcsim.linalg.jit import kernel
from mcsim.linalg.subspaces import principal_angles


def mean_and_covariance(columns: Array) -> tuple[Array, Array]:
    """Of the columns, with divisor T."""
    rows = np.array(columns.T, order="C")
    mean = rows.sum(axis=1) / len(columns)
    rows -= mean[:, None]
    return mean, rows @ rows.T / len(columns)


def uncorrelating(mean: Array, covariance: Array, floor: float = 0.0) -> Array:
    """The upper triangular M for which F M has identity covariance and no negative mean.

    A column of M is zero if that factor adds a variance of at most ``floor``, or rounding, to those before it.
    """
    mixing = np.zeros(covariance.shape)
    _gram_schmidt(frozen(mean), frozen(covariance), floor, mixing)
    return mixing


@kernel
def _gram_schmidt(mean: Array, covariance: Array, floor: float, mixing: Array) -> None:
    for k in range(len(mean)):
        mixing[k, k], left = 1.0, covariance[k, k]
        for j in range(k):
            overlap = 0.0
            for i in range(j + 1):
                overlap += mixing[i, j] * covariance[i, k]
            left -= overlap * overlap
            for i in range(j + 1):
                mixing[i, k] -= overlap * mixing[i, j]
        scale = 1 / math.sqrt(left) if left > max(floor, 1e-12 * covariance[k, k]) else 0.0
        premium = 0.0
        for i in range(k + 1):
            premium += mixing[i, k] * mean[i]
        for i in range(k + 1):
            mixing[i, k] *= -scale if premium < 0 else scale


def projection(loadings: Array) -> Array:
    """Λ (Λ'Λ)⁻¹, the portfolios that give each period's least-squares factors."""
    gram = loadings.T @ loadings
    mixing = uncorrelating(np.zeros(len(gram)), gram)  # M M' inverts it, leaving out redundant columns
    return loadings @ (mixing @ mixing.T)


def pricing_errors(returns: Array, factors: Array) -> Array:
    """The intercepts in the time-series regressions of the returns on the factors."""
    mean, covariance = mean_and_covariance(factors)
    mixing = uncorrelating(mean, covariance)
    tangency = mixing @ (mean @ mixing)
    # The intercept is the mean return, discounted by the factors' SDF.
    errors: Array = (1 + mean @ tangency - factors @ tangency) @ returns / len(returns)
    return errors


def root_mean_square(values: Array) -> float:
    return math.sqrt(values @ values / len(values))


def canonical_correlations(target: Array, other: Array) -> Array:
    """One for each column of ``target``, descending; 0 for each dimension that either set lacks."""
    cosines = np.cos(principal_angles(target - target.mean(axis=0), other - other.mean(axis=0)))
    return np.pad(np.where(cosines > 1e-15, cosines, 0.0), (0, target.shape[1] - len(cosines)))
