from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.multivariate.cancorr import CanCorr

import mcsim
from mcsim import dgp, metrics
from mcsim.estimators import PCA, FactorFit, RiskPremiumPCA

ALL = [
    metrics.correlation,
    metrics.sharpe_ratio,
    metrics.pricing_error,
    metrics.relative_pricing_error,
    metrics.generalized_correlations,
]
MODEL = dgp.WeakFactor(n_obs=200, n_series=30, n_holdout=150, variance=0.5)
SAMPLE = MODEL.draw(np.random.default_rng(1))


def rms_alpha(returns, factors):
    return np.sqrt(np.mean([sm.OLS(y, sm.add_constant(factors)).fit().params[0] ** 2 for y in returns.T]))


def assert_scores(sample, fit, returns, true, inside, scored):
    root = np.linalg.inv(np.linalg.cholesky(np.cov(inside.T))).T
    scored = scored @ root * np.sign(inside.mean(0) @ root)
    expected = [
        [abs(np.corrcoef(true[:, k], scored[:, k])[0, 1]) for k in range(2)],
        (scored.mean(0) / scored.std(0))[:2],
        rms_alpha(returns, scored),
        rms_alpha(returns, scored) / rms_alpha(returns, true),
        CanCorr(true, scored).cancorr,
    ]
    for metric, value in zip(ALL, expected, strict=True):
        np.testing.assert_allclose(numbers(metric(sample, fit)), value, rtol=1e-8)


def numbers(score):
    return list(score.values()) if isinstance(score, dict) else score


@pytest.mark.parametrize("estimator", [RiskPremiumPCA(n_factors=2, gamma=20), PCA(n_factors=3)])
def test_out_of_sample_scores_match_a_plain_version(estimator):
    fit, truth = estimator.fit(SAMPLE.data), SAMPLE.truth
    inside, scored = (np.linalg.lstsq(fit.loadings, x.T)[0].T for x in (SAMPLE.data, truth.holdout_data))
    assert_scores(SAMPLE, fit, truth.holdout_data, truth.holdout_factors, inside, scored)
    assert list(metrics.correlation(SAMPLE, fit)) == ["market", "weak"]


def test_without_a_holdout_they_are_in_sample():
    sample = dgp.FactorModel().draw(np.random.default_rng(0))
    fit = PCA(n_factors=2).fit(sample.data)
    assert_scores(sample, fit, sample.data, sample.truth.factors, fit.factors, fit.factors)
    assert list(metrics.sharpe_ratio(sample, fit)) == ["F1", "F2"]


@pytest.mark.parametrize("metric", ALL)
def test_scale_sign_and_the_form_of_the_fit_do_not_matter(metric):
    fit, scale = PCA(n_factors=2).fit(SAMPLE.data), np.array([-1e6, 1e-5])
    for other in (FactorFit(fit.factors / scale, fit.loadings * scale), fit.factors):
        np.testing.assert_allclose(numbers(metric(SAMPLE, other)), numbers(metric(SAMPLE, fit)), rtol=1e-7)


@pytest.mark.parametrize("second", [[], [0.0], [2.0]], ids=["absent", "zero", "repeated"])
def test_a_lost_factor_scores_zero(second):
    one = PCA(n_factors=1).fit(SAMPLE.data)
    fit = FactorFit(one.factors * [1, *second], one.loadings * [1, *second])
    assert metrics.correlation(SAMPLE, fit)["market"] > 0.99
    assert metrics.correlation(SAMPLE, fit)["weak"] == metrics.sharpe_ratio(SAMPLE, fit)["weak"] == 0
    assert metrics.generalized_correlations(SAMPLE, fit)[2] == 0
    assert metrics.pricing_error(SAMPLE, fit) == pytest.approx(metrics.pricing_error(SAMPLE, one))


def test_loadings_of_the_wrong_shape_are_refused():
    with pytest.raises(mcsim.InputError, match="a row for each of the 30 series"):
        metrics.correlation(SAMPLE, SimpleNamespace(loadings=np.ones((2, 30))))


def test_a_study_gives_the_bits_of_direct_calls():
    sweep = {"low": RiskPremiumPCA(n_factors=2, gamma=-1), "high": RiskPremiumPCA(n_factors=2, gamma=10)}
    study = mcsim.Study("bits", dgp=MODEL, estimators=sweep, metrics=ALL, replications=2)
    cube, sample = study.run(workers=0, progress=False), study.replay(replication=1).sample
    for label, estimator in sweep.items():
        for metric in ALL:
            stored = cube[metric.__name__].sel(estimator=label, replication=1)
            np.testing.assert_array_equal(stored, numbers(metric(sample, estimator.fit(sample.data))))
