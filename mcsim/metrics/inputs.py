"""The factors in a sample and in a fit, whatever form they take."""

from typing import Any

import numpy as np

from mcsim.core.contracts import Sample
from mcsim.core.errors import ContractError
from mcsim.linalg.arrays import Array


def estimated_factors(fit: Any) -> Array:
    """The T × k factors of a ``FactorFit``, of any object with ``factors``, or of a bare array."""
    return _columns(
        getattr(fit, "factors", fit), "an estimator to return the factors or an object with .factors"
    )


def true_factors(sample: Sample) -> Array:
    """The T × r factors of a truth that has ``factors`` or is the array itself."""
    return _columns(getattr(sample.truth, "factors", sample.truth), "a sample whose truth has .factors")


def factor_pair(sample: Sample, fit: Any) -> tuple[Array, Array]:
    """The true and the estimated factors, which have the same rows and any numbers of columns."""
    true, estimated = true_factors(sample), estimated_factors(fit)
    if len(true) != len(estimated):
        raise ContractError(
            f"The estimated factors must have a row for each of the {len(true)} periods; "
            f"got shape {estimated.shape}."
        )
    if not (np.isfinite(true).all() and np.isfinite(estimated).all()):
        raise ValueError("The factors hold missing or infinite values.")
    return true, estimated


def _columns(value: Any, wanted: str) -> Array:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2):
        came = f"{array.dtype} values of shape {array.shape}" if array.ndim else f"a {type(value).__name__}"
        raise ContractError(f"A factor metric needs {wanted}, periods by factors; got {came}.")
    return np.asarray(array[:, None] if array.ndim == 1 else array, dtype=np.float64)
