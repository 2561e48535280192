"""Distance correlation without the distance matrices."""

import math

import numpy as np

from mcsim.linalg.arrays import Array
from mcsim.linalg.jit import kernel


def distance_correlation(x: Array, y: Array) -> float:
    """The ordinary (biased) distance correlation of the rows of x and y; 0 if either is constant."""
    xy, xx, yy = _distance_covariances(_coordinates(x), _coordinates(y), np.zeros((4, len(x))))
    return min(math.sqrt(max(xy, 0.0) / math.sqrt(xx * yy)), 1.0) if xx * yy > 0 else 0.0


def _coordinates(points: Array) -> Array:
    """One row for each coordinate, moved and scaled so that no square overflows or vanishes."""
    moved = np.ascontiguousarray((points - points[0]).T)
    return moved / float(np.abs(moved).max(initial=0.0) or 1.0)


@kernel(fastmath=True)
def _distances_to_earlier(coordinates: Array, point: int, distances: Array) -> None:
    for j in range(point):
        distances[j] = 0.0
    for k in range(len(coordinates)):
        row = coordinates[k]
        here = row[point]
        for j in range(point):
            distances[j] += (row[j] - here) * (row[j] - here)


@kernel(fastmath=True)
def _distance_covariances(x: Array, y: Array, work: Array) -> tuple[float, float, float]:
    """n² times the squared distance covariances, by Σab − (2/n) Σ a_i. b_i. + a.. b.. / n²."""
    n = x.shape[1]
    a, b, a_sums, b_sums = work[0], work[1], work[2], work[3]
    ab = aa = bb = 0.0
    for i in range(n):
        _distances_to_earlier(x, i, a)
        _distances_to_earlier(y, i, b)
        a_sum = b_sum = 0.0
        for j in range(i):
            a_ij, b_ij = np.sqrt(a[j]), np.sqrt(b[j])
            ab += a_ij * b_ij
            aa += a_ij * a_ij
            bb += b_ij * b_ij
            a_sum += a_ij
            b_sum += b_ij
            a_sums[j] += a_ij
            b_sums[j] += b_ij
        a_sums[i], b_sums[i] = a_sum, b_sum
    a_mean = b_mean = 0.0
    for i in range(n):
        ab -= a_sums[i] * b_sums[i] / n
        aa -= a_sums[i] * a_sums[i] / n
        bb -= b_sums[i] * b_sums[i] / n
        a_mean += a_sums[i] / n
        b_mean += b_sums[i] / n
    return 2 * ab + a_mean * b_mean, 2 * aa + a_mean * a_mean, 2 * bb + b_mean * b_mean
