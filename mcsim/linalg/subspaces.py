"""Column spaces and the angles between them."""

import numpy as np

from mcsim.linalg.arrays import Array


def basis(columns: Array) -> Array:
    """An orthonormal basis of the column space, whose rank does not depend on the columns' scales."""
    sizes = np.abs(columns).max(axis=0, initial=0.0)
    if not sizes.any():
        return np.empty((len(columns), 0))
    left, values, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return left[:, values > values[0] * max(columns.shape) * np.finfo(float).eps]


def principal_angles(target: Array, other: Array) -> Array:
    """One angle for each dimension of ``target``'s span, ascending; π/2 for each that ``other`` lacks."""
    target, other = basis(target), basis(other)
    overlap = other.T @ target
    cosines = np.zeros(target.shape[1])
    cosines[: min(overlap.shape)] = np.linalg.svd(overlap, compute_uv=False)
    # Cosines alone lose half the digits of a small angle.
    sines = np.linalg.svd(target - other @ overlap, compute_uv=False)[::-1]
    angles: Array = np.arctan2(sines, cosines)
    return angles


def least_squares(columns: Array, target: Array) -> Array:
    """The coefficients of ``target`` on the columns; the shortest, in units of their sizes, if not unique."""
    sizes = np.abs(columns).max(axis=0, initial=0.0)
    sizes[sizes == 0] = 1.0
    coefficients: Array = np.linalg.lstsq(columns / sizes, target)[0] / sizes
    return coefficients
