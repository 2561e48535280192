"""Many weighted least-squares regressions on one set of regressors."""

import numpy as np

from mcsim.linalg.arrays import Array
from mcsim.linalg.jit import kernel


def normal_equations(regressors: Array, targets: Array, weights: Array | None) -> tuple[Array, Array]:
    """X'WX and X'Wy for each row y of ``targets``, with that row of ``weights``. Unweighted, X'X comes once."""
    if weights is None:
        return (regressors.T @ regressors)[None], targets @ regressors
    count, size = regressors.shape
    grams, moments = np.empty((len(targets), size, size)), np.empty((len(targets), size))
    _accumulate(regressors.T.copy(), targets, np.ascontiguousarray(weights), grams, moments, np.empty(count))
    return grams, moments


def ridge_solutions(grams: Array, moments: Array, ridge: float) -> Array:
    """(G + ``ridge`` I)⁻¹ c for each row c of ``moments``. A regressor that repeats earlier ones gets 0."""
    solutions = np.array(moments, order="C")
    _solve_all(np.ascontiguousarray(grams), float(ridge), solutions, np.empty(grams.shape[1:]))
    return solutions


@kernel(fastmath=True)
def _accumulate(
    design: Array, targets: Array, weights: Array, grams: Array, moments: Array, work: Array
) -> None:
    for row in range(len(targets)):
        for k in range(len(design)):
            moment = square = 0.0
            for i in range(len(work)):
                weighted = work[i] = weights[row, i] * design[k, i]
                moment += weighted * targets[row, i]
                square += weighted * design[k, i]
            moments[row, k], grams[row, k, k] = moment, square
            for j in range(k):
                product = 0.0
                for i in range(len(work)):
                    product += work[i] * design[j, i]
                grams[row, k, j] = grams[row, j, k] = product


@kernel
def _solve_all(grams: Array, ridge: float, solutions: Array, lower: Array) -> None:
    size = len(lower)
    for row in range(len(solutions)):
        if row < len(grams):
            _cholesky(grams[row], ridge, lower)
        for k in range(size):
            for j in range(k):
                solutions[row, k] -= lower[k, j] * solutions[row, j]
            solutions[row, k] *= lower[k, k]
        for k in range(size - 1, -1, -1):
            for j in range(k + 1, size):
                solutions[row, k] -= lower[j, k] * solutions[row, j]
            solutions[row, k] *= lower[k, k]


@kernel
def _cholesky(gram: Array, ridge: float, lower: Array) -> None:
    """The diagonal holds reciprocals, and 0 for a dependent regressor."""
    for i in range(len(lower)):
        for k in range(i + 1):
            left = gram[i, k]
            for j in range(k):
                left -= lower[i, j] * lower[k, j]
            if k < i:
                lower[i, k] = left * lower[k, k]
            else:
                lower[i, i] = 1 / np.sqrt(left + ridge) if left + ridge > 1e-13 * gram[i, i] else 0.0
