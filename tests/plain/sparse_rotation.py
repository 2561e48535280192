"""Sparse PCA as Zou, Hastie and Tibshirani state it, over scikit-learn's elastic net."""

import numpy as np
from sklearn.linear_model import ElasticNet


def net(data, lasso, ridge, tol):
    """Its fit to X a minimises (a − b)'S(a − b) + κ₁‖b‖₁ + κ₂‖b‖², which is twice scikit-learn's objective."""
    alpha = lasso / 2 + ridge
    return ElasticNet(
        alpha=alpha,
        l1_ratio=lasso / 2 / alpha,
        fit_intercept=False,
        precompute=data.T @ data,
        warm_start=True,
        copy_X=False,
        tol=tol,
        max_iter=100_000,
    )


def sparse_pca(data, n_factors, lasso, ridge, tol=1e-7, net_tol=1e-8):
    """F Λ' and the BIC, for data of mean square 1."""
    data = np.asfortranarray(data)
    gram = data.T @ data / len(data)
    targets = np.linalg.eigh(gram)[1][:, ::-1][:, :n_factors]
    nets, weights = [net(data, lasso, ridge, net_tol) for _ in range(n_factors)], 0
    for _ in range(20_000):
        fits = [
            model.fit(data, data @ a, check_input=False) for model, a in zip(nets, targets.T, strict=True)
        ]
        previous, weights = weights, np.column_stack([fit.coef_ for fit in fits])
        if np.abs(weights - previous).max() <= tol:
            break
        left, _, right = np.linalg.svd(gram @ weights, full_matrices=False)
        targets = left @ right
    directions = weights / np.maximum(np.linalg.norm(weights, axis=0), 1e-300)
    common = data @ directions @ directions.T
    penalty = np.count_nonzero(weights) * np.log(data.size) / data.size
    return common, np.log(np.mean((data - common) ** 2)) + penalty
