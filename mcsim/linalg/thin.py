"""Products and inverses, inside kernels, of matrices with a row for each factor: too thin to repay BLAS."""

import math

import numpy as np

from mcsim.linalg.arrays import Array
from mcsim.linalg.jit import kernel


@kernel(fastmath=True)
def dots(thin: Array, matrix: Array) -> Array:
    """``thin @ matrix.T``."""
    out = np.empty((len(thin), len(matrix)))
    for i in range(len(matrix)):
        for k in range(len(thin)):
            total = 0.0
            for j in range(matrix.shape[1]):
                total += thin[k, j] * matrix[i, j]
            out[k, i] = total
    return out


@kernel(fastmath=True)
def times(thin: Array, matrix: Array) -> Array:
    """``thin @ matrix``."""
    out = np.zeros((len(thin), matrix.shape[1]))
    for i in range(len(matrix)):
        for k in range(len(thin)):
            weight = thin[k, i]
            for j in range(matrix.shape[1]):
                out[k, j] += weight * matrix[i, j]
    return out


@kernel
def inverse_and_log_det(matrix: Array) -> tuple[Array, float]:
    """The inverse and log |det| of a small symmetric matrix, by Gauss-Jordan elimination."""
    inverse, log_det = matrix.copy(), 0.0
    for k in range(len(matrix)):
        pivot, inverse[k, k] = inverse[k, k], 1.0
        log_det += math.log(abs(pivot))
        for j in range(len(matrix)):
            inverse[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                share, inverse[i, k] = inverse[i, k], 0.0
                for j in range(len(matrix)):
                    inverse[i, j] -= share * inverse[k, j]
    return inverse, log_det
