"""The leading principal components of a panel: by iteration where that is safe, else by the SVD."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mcsim.core.sharing import shared
from mcsim.linalg.arrays import Array, frozen
from mcsim.linalg.blocks import empty_blocks, multiply
from mcsim.linalg.criteria import Rule, choose
from mcsim.linalg.jit import kernel
from mcsim.linalg.lanes import LANES
from mcsim.linalg.ritz import refine

# Vectors beyond those wanted: they speed up convergence, and show how large the next eigenvalue is.
_GUARDS = 2
# An eigenvalue is taken to lie within this many residuals above its Ritz value.
_CAUTION = 3.0
_MAX_WIDTH = 64
# About the cost of an SVD, in products with one block of eight.
_MAX_PRODUCTS = 300
_DONE, _HOPELESS = 0, -1


class Components(NamedTuple):
    """F' (r × T, with F'F = T I), Λ' = F'X / T (r × N), and a block of right singular vectors, if any."""

    factors: Array
    loadings: Array
    block: Array | None

    def as_columns(self) -> tuple[Array, Array]:
        """New arrays F and Λ, with each factor's largest loading positive."""
        largest = np.abs(self.loadings).argmax(axis=1)
        signs = np.copysign(1.0, self.loadings[np.arange(len(largest)), largest])
        return np.multiply(self.factors.T, signs, order="C"), np.multiply(self.loadings.T, signs, order="C")


def principal_components(data: Array, rule: Rule) -> Components:
    """The components of a finite panel, computed once for all the estimators of a draw."""
    return shared(data, ("components", rule), lambda: updated_components(data, rule, None, 1e-11))


def updated_components(data: Array, rule: Rule, start: Array | None, accuracy: float) -> Components:
    """The components to within an angle of ``accuracy``, from the ``block`` of a similar panel."""
    data = frozen(data)
    with np.errstate(over="ignore", under="ignore"):
        total = float(np.vdot(data, data))
    width = _width(rule.fewest) if start is None else start.shape[1]
    # The iteration handles fourth powers of the data.
    while _fits(width, data) and 1e-60 < total < 1e60:
        count, blocks = _iterate(data, rule, total, width, start, max(accuracy, 1e-13))
        if count == 0:
            break
        if _width(count) <= width:
            return _from_block(data, count, blocks)
        width, start = _width(count), blocks[0]
    return _from_svd(data, rule)


def _width(count: int) -> int:
    return -(-(count + _GUARDS) // LANES) * LANES


def _fits(width: int, data: Array) -> bool:
    return width <= min(min(data.shape) // 2, _MAX_WIDTH)


def _iterate(
    data: Array, rule: Rule, total: float, width: int, start: Array | None, accuracy: float
) -> tuple[int, Array]:
    """The number of components and the blocks V and G V. It is 0 on failure, and may ask for a wider block."""
    blocks, scores = empty_blocks(4, data.shape[1], width), empty_blocks(1, len(data), width)[0]
    squares, spectrum, remaining = np.empty((2, width, width)), np.empty((2, width)), np.empty(rule.most)
    noise = _noise(data.shape[1], width)
    if start is None:
        blocks[0] = noise
    else:
        _stir(start, noise, 30 * accuracy, blocks[0])
    # A few products let any direction that the start nearly missed come forward.
    owed = 6 if start is None else 2
    degree = products = 0
    while products * width <= _MAX_PRODUCTS * LANES and refine(
        data, degree, blocks, scores, squares, spectrum
    ):
        products += max(degree, 1)
        count, degree = _assess(spectrum, total, remaining, *rule, accuracy, owed - products)
        if degree == _DONE:
            return count, blocks
        if degree == _HOPELESS:
            break
    return 0, blocks


@functools.lru_cache(maxsize=8)
def _noise(rows: int, width: int) -> Array:
    return frozen(np.random.default_rng(0).standard_normal((rows, width)))


@kernel
def _stir(start: Array, noise: Array, amount: float, block: Array) -> None:
    """A warm start must not be exactly orthogonal to a direction that has since come to lead."""
    last = start.shape[1] - 1
    for i in range(len(block)):
        for k in range(block.shape[1]):
            block[i, k] = start[i, k] + amount * noise[i, k] if k <= last else noise[i, k]
        block[i, last] += 0.1 / math.sqrt(len(block)) * noise[i, last]


@kernel
def _assess(
    spectrum: Array,
    total: float,
    remaining: Array,
    fewest: int,
    most: int,
    penalty: float,
    logarithmic: bool,
    accuracy: float,
    owed: int,
) -> tuple[int, int]:
    """The number of components so far, and the degree of the next filter."""
    values, residuals = spectrum[0], spectrum[1]
    width = len(values)

    # The choice is settled once the least and the most that the eigenvalues can be both lead to it.
    count = at_most = fewest
    for caution in (0.0, _CAUTION):
        left = total
        for k in range(most):
            if k < width or caution:
                left -= _bound(spectrum, min(k, width - 1), caution)
            remaining[k] = max(left, 0.0)
        count, at_most = at_most, choose(remaining, fewest, most, penalty, logarithmic)
        if not caution and fewest < most and remaining[most - 1] < 1e-6 * total:
            return 0, _HOPELESS  # the subtraction has lost the digits that the criterion needs
    if count + _GUARDS > width:
        return count, _DONE

    # An angle is at most the residual over the gap (Davis and Kahan).
    degree = float(max(owed, 0))
    following = values[count] + residuals[count]
    for k in range(count):
        allowed = accuracy * max(values[k] - following, 0.01 * (values[k] - values[count]))
        if residuals[k] > allowed or values[k] <= following:
            degree = max(degree, 1.0, math.log(4 * residuals[k] / allowed) / _growth(values, k))
    if at_most != count:
        degree = max(degree, 4.0)
    if degree == 0:
        return count, _DONE

    # Traces of a leading direction in the other vectors grow fastest, and must not swamp them.
    for k in range(width - 1):
        trace = max(residuals[k] / values[k], 1e-16)
        degree = min(degree, math.log(1e4 / trace) / _growth(values, k))
    return count, max(math.ceil(min(degree, 24.0) - 0.2), 1)


@kernel
def _bound(spectrum: Array, position: int, caution: float) -> float:
    bound = 0.0
    for k in range(position, spectrum.shape[1]):
        bound = max(bound, spectrum[0, k] + caution * spectrum[1, k])
    return bound


@kernel
def _growth(values: Array, k: int) -> float:
    """The logarithm of the factor by which each degree of the filter favours the k-th direction."""
    return max(math.acosh(2 * values[k] / values[-1] - 1), 1e-3)


def _from_block(data: Array, count: int, blocks: Array) -> Components:
    factors, loadings = np.empty((count, len(data))), np.empty((count, data.shape[1]))
    _normalise(data, blocks, np.empty((len(data), blocks.shape[2])), factors, loadings)
    return Components(factors, loadings, blocks[0])


@kernel
def _normalise(data: Array, blocks: Array, scores: Array, factors: Array, loadings: Array) -> None:
    multiply(data, blocks[0], scores)
    periods = len(data)
    for k in range(len(factors)):
        squares = 0.0
        for t in range(periods):
            squares += scores[t, k] * scores[t, k]
        scale = math.sqrt(periods / squares)
        for t in range(periods):
            factors[k, t] = scale * scores[t, k]
        for i in range(data.shape[1]):
            loadings[k, i] = scale / periods * blocks[1, i, k]


def _from_svd(data: Array, rule: Rule) -> Components:
    left, values, right = np.linalg.svd(data, full_matrices=False)
    relative = values / (values[0] or 1.0)
    relative[relative < max(data.shape) * np.finfo(float).eps] = 0.0  # rounding is no factor
    remaining = np.append(np.cumsum(relative[::-1] ** 2)[::-1], 0.0)[1:]
    count, root = choose(remaining, *rule), math.sqrt(len(data))
    block = np.ascontiguousarray(right[: _width(count)].T) if _fits(_width(count), data) else None
    factors = np.ascontiguousarray(root * left[:, :count].T)
    return Components(factors, np.ascontiguousarray(values[:count, None] / root * right[:count]), block)
