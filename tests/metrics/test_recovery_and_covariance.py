from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

import mcsim
from mcsim import dgp, metrics
from mcsim.estimators import FactorFit

SAMPLE = dgp.BlockDiagonalErrors(n_obs=40, n_series=15).draw(np.random.default_rng(0))
TRUTH = SAMPLE.truth
OF_COVARIANCES = [
    metrics.rnpd_error_cov,
    metrics.rnpd_total_cov,
    metrics.rmse_error_cov,
    metrics.rmse_total_cov,
    metrics.kl_loss,
]


def noisy(seed=1):
    rng = np.random.default_rng(seed)
    return FactorFit(TRUTH.factors + rng.normal(size=(40, 2)), TRUTH.loadings + rng.normal(size=(15, 2)))


@pytest.mark.parametrize("part", ["factors", "loadings"])
def test_ccor_is_the_smallest_canonical_correlation(part):
    cov = np.cov(getattr(TRUTH, part).T, getattr(noisy(), part).T)
    product = np.linalg.solve(cov[:2, :2], cov[:2, 2:]) @ np.linalg.solve(cov[2:, 2:], cov[2:, :2])
    ours = getattr(metrics, f"ccor_{part}")(SAMPLE, noisy())
    assert ours == pytest.approx(np.sqrt(np.linalg.eigvals(product).min()))


def test_ccor_takes_any_number_of_factors():
    assert metrics.ccor_factors(SAMPLE, TRUTH.factors @ [[1, 2], [3, 4]] + 7) == pytest.approx(1)
    assert metrics.ccor_factors(SAMPLE, np.hstack([TRUTH.factors, noisy().factors])) == pytest.approx(1)
    for lost in (TRUTH.factors[:, 0], TRUTH.factors * [1, 0] + 0.1, np.empty((40, 0))):
        assert metrics.ccor_factors(SAMPLE, lost) == pytest.approx(0, abs=1e-12)


def test_the_aligned_error_is_procrustes():
    fit = noisy()
    rotation, _ = orthogonal_procrustes(fit.loadings, TRUTH.loadings)
    expected = np.mean((fit.loadings @ rotation - TRUTH.loadings) ** 2)
    assert metrics.aligned_mse_loadings(SAMPLE, fit) == pytest.approx(expected)
    assert metrics.aligned_mse_factors(SAMPLE, TRUTH.factors @ rotation + 3) == pytest.approx(0, abs=1e-12)


def test_the_unaligned_error_ignores_the_estimators_signs_but_not_the_truths():
    signs = np.sign(TRUTH.factors[0])
    for flip in (1, -1):
        fit = FactorFit(flip * TRUTH.factors, flip * TRUTH.loadings)
        wrong = np.linalg.norm(2 * TRUTH.loadings[:, signs < 0]) / 200
        assert wrong > 0 and metrics.unaligned_mse_loadings(SAMPLE, fit) == pytest.approx(wrong)
    assert np.isnan(metrics.unaligned_mse_factors(SAMPLE, TRUTH.factors[:, :1]))


def test_covariance_scores_have_their_closed_forms():
    fit = FactorFit(TRUTH.factors, 2 * TRUTH.loadings, error_cov=4 * TRUTH.error_cov)
    sizes = [3 * np.linalg.norm(true) / 15 for true in (TRUTH.error_cov, TRUTH.total_cov)]
    expected = [0, 0, *sizes, 15 * (0.25 + np.log(4) - 1) / 2]
    assert [metric(SAMPLE, fit) for metric in OF_COVARIANCES] == pytest.approx(expected)


def test_an_indefinite_estimate_is_counted():
    error_cov = np.diag([-1.0] + [1.0] * 14)
    for loading, total in ((2, 0), (0.5, 1)):
        fit = FactorFit(TRUTH.factors, loading * np.eye(15, 2), error_cov=error_cov)
        assert metrics.rnpd_error_cov(SAMPLE, fit) == 1
        assert metrics.rnpd_total_cov(SAMPLE, fit) == total
        assert np.isnan(metrics.kl_loss(SAMPLE, fit)) == total


def test_what_does_not_apply_is_nan():
    assert all(np.isnan(metric(SAMPLE, noisy())) for metric in OF_COVARIANCES)
    assert np.isnan(metrics.ccor_loadings(SAMPLE, TRUTH.factors))
    plain = dgp.FactorModel(n_obs=40, n_series=15).draw(np.random.default_rng(0))
    assert np.isnan(metrics.rmse_error_cov(plain, TRUTH))


def test_wrong_shapes_are_named():
    with pytest.raises(mcsim.InputError, match="square"):
        metrics.rnpd_error_cov(SAMPLE, SimpleNamespace(error_cov=np.ones(15)))
    with pytest.raises(mcsim.InputError, match="each of the 15 series"):
        metrics.ccor_loadings(SAMPLE, SimpleNamespace(loadings=TRUTH.loadings.T))
