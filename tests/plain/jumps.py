"""The jumps study as a researcher would write it in NumPy and SciPy, with a full SVD in each iteration.

It shares no code with mcsim. The tests hold the tuned path to it, and the benchmark times it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

N_FACTORS = 5
MODELS = ("iid", "ar_errors", "large_break", "cross_correlated", "ar_factors")


class Fit(NamedTuple):
    factors: np.ndarray
    loadings: np.ndarray
    jumps: np.ndarray = None
    n_iter: int = 0
    converged: bool = True


def ar1(shocks):
    shocks[0] /= np.sqrt(1 - 0.5**2)
    return lfilter([1], [1, -0.5], shocks, axis=0)


def draw(model, size, jump_share, jump_rate, rng):
    """The panel, the factors and y(t+1)."""
    r = N_FACTORS
    factors, loadings = rng.standard_normal((size, r)), rng.standard_normal((size, r))
    if model == "cross_correlated":
        reach = max(size // 20, 10)
        weights = 0.5 ** np.abs(np.arange(-reach, reach + 1))
        noise = convolve1d(rng.standard_normal((size, size + 2 * reach)), weights)[:, reach:-reach]
    else:
        noise = rng.standard_normal((size, size))
    if model == "ar_errors":
        noise = ar1(noise)
    if model == "ar_factors":
        factors = ar1(factors)
    if model == "large_break":
        loadings *= 0.4 / 0.45 * rng.uniform(0.1, 0.8, (size, 1))
    data = factors @ loadings.T + np.sqrt(r) * noise
    if model == "large_break":
        broken = rng.choice(size, int(4 * np.sqrt(size)), replace=False)
        data[size // 2 :, broken] += (factors[size // 2 :] @ rng.normal(0, 0.4, r))[:, None]
    jumping = rng.choice(size, int(jump_share * size), replace=False)
    shape = size, len(jumping)
    data[:, jumping] += rng.poisson(jump_rate, shape) * rng.normal(0, 5 * np.sqrt(r), shape)
    return data, factors, factors.sum(axis=1) + rng.standard_normal(size)


def bai_ng(singular_values, shape, criterion, max_factors):
    t, n = shape
    k = np.arange(1, max_factors + 1)
    left = np.cumsum(singular_values[::-1] ** 2)[::-1][k] / (n * t)
    penalties = {
        "1": (n + t) / (n * t) * np.log(n * t / (n + t)),
        "2": (n + t) / (n * t) * np.log(min(n, t)),
        "3": np.log(min(n, t)) / min(n, t),
    }
    if criterion.startswith("PC"):
        return k[np.argmin(left + k * left[-1] * penalties[criterion[-1]])]
    used = "123" if criterion == "ICp-min" else criterion[-1]
    return min(k[np.argmin(np.log(left) + k * penalties[i])] for i in used)


def pca(data, n_factors, max_factors=8):
    left, values, _ = np.linalg.svd(data, full_matrices=False)
    if isinstance(n_factors, str):
        n_factors = bai_ng(values, data.shape, n_factors, max_factors)
    factors = np.sqrt(len(data)) * left[:, :n_factors]
    return Fit(factors, data.T @ factors / len(data))


def ppca(data, n_factors, max_factors=8, *, first=None, threshold=None, tol=1e-5, max_iter=500):
    """``first`` is the PCA fit, if it is at hand."""
    fit = first or pca(data, n_factors, max_factors)
    common = fit.factors @ fit.loadings.T
    residuals = data - common
    if threshold is None:
        threshold = residuals.std(axis=0, ddof=1).mean() * np.sqrt(2 * np.log(len(data)))
    jumps = residuals - np.clip(residuals, -threshold, threshold)
    for n_iter in range(2, max_iter + 1):
        fit = pca(data - jumps, n_factors, max_factors)
        previous, common = common, fit.factors @ fit.loadings.T
        residuals = data - common
        jumps = residuals - np.clip(residuals, -threshold, threshold)
        if np.linalg.norm(common - previous) <= tol * np.linalg.norm(previous):
            return Fit(fit.factors, fit.loadings, jumps, n_iter)
    return Fit(fit.factors, fit.loadings, jumps, max_iter, converged=False)


def centred_distances(points):
    distances = cdist(points, points)
    means = distances.mean(axis=0)
    return distances - means - means[:, None] + means.mean()


def dcor(true, estimated):
    a, b = centred_distances(true), centred_distances(estimated)
    return np.sqrt(np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b)))


def forecast(factors, target):
    return factors[-1] @ np.linalg.lstsq(factors[:-1], target[:-1])[0]


def scores(true, target, estimated):
    projected = true @ np.linalg.lstsq(true, estimated)[0]
    return {
        "dcor": dcor(true, estimated),
        "trace_r2": np.sum(projected**2) / np.sum(estimated**2),
        "forecast_error": (forecast(estimated, target) - forecast(true, target)) ** 2,
        "factors_found": estimated.shape[1],
    }


def replicate(model, size, jump_share, jump_rate, rng):
    """One replication's scores for PCA and P-PCA, which share their first SVD."""
    data, factors, target = draw(model, size, jump_share, jump_rate, rng)
    n_factors = N_FACTORS if model == "large_break" else "ICp-min"
    first = pca(data, n_factors)
    fits = {"pca": first, "ppca": ppca(data, n_factors, first=first)}
    return {name: scores(factors, target, fit.factors) for name, fit in fits.items()}
