"""Croux and Exterkate's estimator as loops over scikit-learn and SciPy, with one call for each regression."""

import itertools

import numpy as np
from scipy.optimize import linprog
from sklearn.linear_model import Lasso
from sklearn.svm import LinearSVR

CUTOFF = 3.4437


def lad_lasso(x, y, lasso):
    """argmin Σ |y − X b| + lasso ‖b‖₁ by HiGHS. It is the multiplier of the dual, which is the smaller problem."""
    size = x.shape[1]
    problem = {
        "c": np.r_[-y, np.zeros(size)],
        "A_eq": np.c_[x.T, np.eye(size)],
        "b_eq": np.zeros(size),
        "bounds": [(-1, 1)] * len(y) + [(-lasso, lasso)] * size,
    }
    dual = linprog(**problem, method="highs-ds", options={"presolve": False})
    if not dual.success:  # the simplex method can give up on near ties
        dual = linprog(**problem, method="highs-ipm")
    assert dual.success, dual.message
    return -dual.eqlin.marginals


def lad_ridge(x, y):
    """argmin Σ |y − X b| + ‖b‖², which is a support vector regression with no margin.

    That solver creeps near a vertex, so its answer is finished by holding its smallest residuals at zero.
    """
    model = LinearSVR(C=0.5, epsilon=0, fit_intercept=False, tol=1e-7, max_iter=10**4, random_state=0)
    candidates = [model.fit(x, y).coef_]
    residuals = y - x @ candidates[0]
    nearest = np.argsort(np.abs(residuals))[: x.shape[1] + 1]
    for count in range(len(nearest)):
        for held in (
            map(list, itertools.combinations(nearest, count))
            if model.n_iter_ == model.max_iter
            else [nearest[:count]]
        ):
            signs = np.sign(residuals)
            signs[held] = 0
            free = x.T @ signs / 2
            candidates.append(free + np.linalg.lstsq(x[held], y[held] - x[held] @ free)[0])
    return min(candidates, key=lambda b: np.abs(y - x @ b).sum() + b @ b)


def weighted_lasso(x, y, weights, lasso):
    """argmin ½ Σ w (y − X b)² + lasso ‖b‖₁."""
    root = np.sqrt(weights)
    if not lasso:
        return np.linalg.lstsq(x * root[:, None], y * root)[0]
    model = Lasso(alpha=lasso / len(y), fit_intercept=False, tol=1e-11, max_iter=10**5)
    return model.fit(x * root[:, None], y * root).coef_


def weighted_ridge(x, y, weights, ridge):
    return np.linalg.lstsq((x.T * weights) @ x + ridge * np.eye(x.shape[1]), (x.T * weights) @ y)[0]


def spread(residuals, loss):
    if loss == "l2":
        return np.nanstd(residuals, axis=0, ddof=1)
    if loss == "l1":
        return np.nanmean(np.abs(residuals), axis=0)
    return 1.48 * np.nanmedian(np.abs(residuals), axis=0)


def standardise(data, loss):
    centred = data - (np.nanmean if loss == "l2" else np.nanmedian)(data, axis=0)
    return centred / spread(centred, loss) * (1.48 if loss == "tukey" else 1)


def start(data, count, loss):
    units, scores = np.ones(data.shape[1]), np.nan_to_num(data)
    if loss != "l2":
        units = spread(data, "tukey")
        z = scores / units
        descent = 1.540793 * np.tanh(0.8622731 * (4 - np.abs(z))) * np.sign(z)
        scores = np.select([np.abs(z) <= 1.5, np.abs(z) < 4], [z, descent])
    left, values, right = np.linalg.svd(scores, full_matrices=False)
    return left[:, :count], right[:count].T * values[:count] * units[:, None]


def weights(data, factors, loadings, loss):
    if loss != "tukey":
        return np.ones(data.shape)
    residuals = data - factors @ loadings.T
    u = residuals / spread(residuals, loss)
    rho = -np.expm1(3 * np.log1p(-np.minimum((u / CUTOFF) ** 2, 1 - 1e-16)))
    return np.divide(rho, u**2, out=np.full(u.shape, 3 / CUTOFF**2), where=u != 0)


def regressions(targets, regressors, weights, solve):
    """One regression for each column, on the rows where it is observed."""
    seen = ~np.isnan(targets.T)
    return np.array(
        [solve(regressors[s], y[s], w[s]) for y, w, s in zip(targets.T, weights.T, seen, strict=True)]
    )


def rescale(factors, loadings, lasso):
    alive = loadings.any(axis=0) & factors.any(axis=0)
    factors, loadings = factors[:, alive], loadings[:, alive]
    multipliers = (lasso * np.abs(loadings).sum(axis=0) / (factors**2).sum(axis=0)) ** (1 / 3) if lasso else 1
    return factors * multipliers, loadings / multipliers


def alternate(data, factors, loadings, loss, penalty, tol=1e-3, max_iter=200):
    lasso = len(data) * penalty

    def for_loadings(x, y, w):
        return lad_lasso(x, y, 2 * lasso) if loss == "l1" else weighted_lasso(x, y, w, lasso)

    def for_factors(x, y, w):
        if loss == "l1":
            return lad_ridge(x, y) if lasso else lad_lasso(x, y, 0)
        return weighted_ridge(x, y, w, 1 if lasso else 0)

    factors, loadings = rescale(factors, loadings, lasso)
    for _ in range(max_iter):
        previous = factors @ loadings.T
        loadings = regressions(data, factors, weights(data, factors, loadings, loss), for_loadings)
        loadings[np.abs(loadings) < 1e-12] = 0
        if loadings.any():
            factors = regressions(data.T, loadings, weights(data, factors, loadings, loss).T, for_factors)
        factors, loadings = rescale(factors, loadings, lasso)
        change = np.linalg.norm(factors @ loadings.T - previous)
        if not loadings.size or change <= tol * np.linalg.norm(previous):
            break
    return factors, loadings


def robust_factors(data, count, loss, penalties, **options):
    """For λ = 0 and then each of the penalties: the standardised F A', the loadings and the BIC."""
    data = standardise(data, loss)
    unpenalised = alternate(data, *start(data, count, loss), loss, 0, **options)
    path = [unpenalised, *(alternate(data, *unpenalised, loss, penalty, **options) for penalty in penalties)]
    results = []
    for factors, loadings in path:
        common = factors @ loadings.T
        fit = 2 * np.log(spread(data - common, loss)).sum()
        results.append((common, loadings, fit + np.count_nonzero(loadings) * np.log(len(data)) / len(data)))
    return results
