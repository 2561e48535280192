"""How well a fit tells the series that load on no factor from the rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.core.contracts import Sample, metric
from mcsim.core.errors import ContractError


@metric(label="Correct zero rows", better="higher")
def zero_rows(sample: Sample, fit: Any) -> float:
    """The number of series whose true and estimated loadings are all exactly 0."""
    true, estimated = _loaded_series(sample, fit)
    return float(np.sum(~true & ~estimated))


@metric(label="Correct nonzero rows", better="higher")
def nonzero_rows(sample: Sample, fit: Any) -> float:
    """The number of series with a nonzero loading both in the truth and in the estimate."""
    true, estimated = _loaded_series(sample, fit)
    return float(np.sum(true & estimated))


def _loaded_series(sample: Sample, fit: Any) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    true, estimated = _loaded(sample.truth, "a sample whose truth"), _loaded(fit, "a fit that")
    if len(true) != len(estimated):
        raise ContractError(
            f"The estimated loadings must have a row for each of the {len(true)} series; got {len(estimated)}."
        )
    return true, estimated


def _loaded(holder: Any, owner: str) -> NDArray[np.bool_]:
    loadings = np.asarray(getattr(holder, "loadings", None))
    if loadings.dtype.kind not in "fiub" or loadings.ndim not in (1, 2):
        raise ContractError(f"Counting zero rows needs {owner} has .loadings, series by factors.")
    if not np.isfinite(loadings).all():
        raise ValueError("The loadings hold missing or infinite values.")
    return np.asarray((loadings[:, None] if loadings.ndim == 1 else loadings).any(axis=1))
