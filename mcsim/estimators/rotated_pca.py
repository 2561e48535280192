"""Principal components, rotated toward a simple structure."""

from typing import Literal

import numpy as np

from mcsim.core.fields import Count, Positive
from mcsim.estimators.base import FactorFit
from mcsim.estimators.pca import ChoosesFactors
from mcsim.linalg.arrays import Array
from mcsim.linalg.components import Components, principal_components
from mcsim.linalg.rotations import simplest_rotation


class RotatedPCA(ChoosesFactors[FactorFit]):
    """F = F₀ R' and Λ = Λ₀ R⁻¹, for PCA's F₀ and Λ₀. The data are neither centred nor scaled.

    ``rotation="varimax"`` maximises Σ_k Var_i(Λ²_ik) and keeps the factors uncorrelated; ``"quartimin"``
    minimises Σ_i Σ_{j≠k} Λ²_ij Λ²_ik and lets them correlate. With ``kaiser``, R is chosen as if each series'
    loadings had length 1. Each factor has mean square 1, and its largest loading is positive; the factor with
    the largest sum of squared loadings comes first. ``n_factors`` and ``max_factors`` are as in ``PCA``.
    """

    rotation: Literal["varimax", "quartimin"] = "varimax"
    kaiser: bool = False
    tol: Positive = 1e-7
    max_iter: Count = 10_000

    def estimate(self, data: Array) -> FactorFit:
        factors, loadings, _ = principal_components(data, self._rule(data))
        judged = _unit_length(loadings) if self.kaiser else loadings
        oblique = self.rotation == "quartimin"
        rotation, n_iter, converged = simplest_rotation(judged, oblique, self.tol, self.max_iter)
        rotated = strongest_first(rotation @ factors, np.linalg.solve(rotation.T, loadings).astype(float))
        return FactorFit(*rotated, converged=converged, n_iter=n_iter)


def strongest_first(factors: Array, loadings: Array) -> tuple[Array, Array]:
    """F and Λ from F' and Λ', by descending length of the loadings, each factor's largest being positive."""
    order = np.argsort(-np.hypot.reduce(loadings, axis=1, initial=0.0), kind="stable")
    return Components(factors[order], loadings[order], None).as_columns()


def _unit_length(loadings: Array) -> Array:
    lengths = np.hypot.reduce(loadings, axis=0, initial=0.0)
    # A series that the factors do not reach has no direction to weigh.
    scaled: Array = loadings / np.where(lengths > 1e-14 * lengths.max(), lengths, np.inf)
    return scaled
