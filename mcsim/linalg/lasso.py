"""The lasso and the elastic net, by coordinate descent on Gram matrices (Friedman et al., 2010)."""

import math

import numpy as np

from mcsim.linalg.arrays import Array, frozen
from mcsim.linalg.jit import kernel


def elastic_net(
    grams: Array,
    moments: Array,
    lasso: float | Array,
    ridge: float = 0.0,
    *,
    start: Array | None = None,
    tol: float = 1e-11,
    max_sweeps: int = 10_000,
) -> tuple[Array, bool]:
    """For each row c of ``moments``, the b that minimises ½ b'Gb − c'b + ``lasso`` ‖b‖₁ + ½ ``ridge`` ‖b‖².

    ``grams`` is one G for all the rows, or a stack with one for each; ``lasso`` too is one or one for each.
    Returns the solutions as rows, and whether all converged: no coefficient moved by more than ``tol`` times
    the largest, each in units of its regressor's norm.
    """
    solutions = np.zeros(moments.shape) if start is None else np.array(start, dtype=np.float64, order="C")
    stack, penalties = frozen(grams if grams.ndim == 3 else grams[None]), np.full(len(moments), lasso, float)
    slack = np.empty(moments.shape[1])
    converged = _descend_all(
        stack, frozen(moments), penalties, float(ridge), solutions, slack, tol, max_sweeps
    )
    return solutions, converged


@kernel
def _descend_all(
    grams: Array,
    moments: Array,
    lassos: Array,
    ridge: float,
    solutions: Array,
    slack: Array,
    tol: float,
    max_sweeps: int,
) -> bool:
    converged = True
    for row in range(len(moments)):
        gram = grams[min(row, len(grams) - 1)]
        converged &= descend(gram, moments[row], lassos[row], ridge, solutions[row], slack, tol, max_sweeps)
    return converged


@kernel
def descend(
    gram: Array,
    moments: Array,
    lasso: float,
    ridge: float,
    solution: Array,
    slack: Array,
    tol: float,
    max_sweeps: int,
) -> bool:
    """One problem of ``elastic_net``, in place from ``solution``. ``slack`` is left holding c − Gb."""
    size = len(solution)
    for k in range(size):
        slack[k] = moments[k]
    for k in range(size):
        if solution[k] != 0:
            for i in range(size):
                slack[i] -= solution[k] * gram[k, i]

    for _ in range(max_sweeps):
        moved = largest = 0.0
        for k in range(size):
            pull, curvature = slack[k] + gram[k, k] * solution[k], gram[k, k] + ridge
            excess = abs(pull) - lasso
            value = math.copysign(excess, pull) / curvature if excess > 0 and curvature > 0 else 0.0
            step = value - solution[k]
            if step != 0:
                solution[k] = value
                for i in range(size):
                    slack[i] -= step * gram[k, i]
            moved, largest = max(moved, curvature * step * step), max(largest, curvature * value * value)
        if moved <= tol * tol * largest:
            return True
    return False
