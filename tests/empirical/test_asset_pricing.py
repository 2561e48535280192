import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.linalg import subspace_angles
from sklearn.linear_model import ElasticNet

import mcsim
from mcsim.empirical import PricingModel, cross_validate_pricing, evaluate_pricing, loading_stability
from mcsim.estimators import PCA, RiskPremiumPCA

rng = np.random.default_rng(0)
MONTHS = pd.period_range("2000-01", periods=70, freq="M")
FACTORS = pd.DataFrame(rng.normal([0.5, 0.1, 0.8], [4, 2, 1], (70, 3)), MONTHS, ["fit", "b", "c"])
RETURNS = (FACTORS @ rng.standard_normal((3, 12)) + rng.standard_normal((70, 12))).add_prefix("p")
X, THREE = RETURNS.to_numpy(), RiskPremiumPCA(n_factors=3)
MODELS = [
    THREE,
    PCA(n_factors="ICp2", max_factors=4),
    PricingModel(estimator=THREE, subset=[3, 1]),
    PricingModel(estimator=THREE, proxy_assets=4),
    PricingModel(estimator=RiskPremiumPCA(n_factors=12), highest_means=3, prior_sharpe=0.3),
]


def eigenvectors(returns, gamma, count):
    mean = returns.mean(0)
    vectors = np.linalg.eigh(np.cov(returns.T, bias=True) + (1 + gamma) * np.outer(mean, mean))[1]
    return (vectors * np.sign(mean @ vectors))[:, ::-1][:, :count]


def plain(returns, factors, new_returns, new_factors, errors="time-series"):
    betas = np.array([sm.OLS(y, sm.add_constant(factors)).fit().params[1:] for y in returns.T])
    earned = new_factors @ np.linalg.solve(np.atleast_2d(np.cov(factors.T, bias=True)), factors.mean(0))
    if errors == "time-series":
        return earned, new_returns - new_factors @ betas.T
    return earned, np.array([sm.OLS(month, betas).fit().resid for month in new_returns])


def scores(returns, earned, missed):
    unexplained = missed.var(0).sum() / returns.var(0).sum()
    return [earned.mean() / earned.std(), np.sqrt(np.mean(missed.mean(0) ** 2)), unexplained]


@pytest.mark.parametrize("errors", ["time-series", "cross-sectional"])
@pytest.mark.parametrize("observed", [False, True])
def test_the_evaluation_matches_a_plain_version(errors, observed):
    def factors(fitted):
        return FACTORS.to_numpy() if observed else X @ eigenvectors(fitted, 10, 3)

    steps = []
    for t in range(50, 70):
        own = factors(X[t - 50 : t])
        steps.append(plain(X[t - 50 : t], own[t - 50 : t], X[[t]], own[[t]], errors))
    earned, missed = map(np.concatenate, zip(*steps, strict=True))
    result = evaluate_pricing(RETURNS, FACTORS if observed else THREE, window=50, errors=errors)
    expected = [scores(X, *plain(X, factors(X), X, factors(X))), scores(X[50:], earned, missed)]
    np.testing.assert_allclose(result.scores, expected, rtol=1e-8)
    pd.testing.assert_series_equal(result.portfolio_returns, pd.Series(earned, MONTHS[50:]))
    pd.testing.assert_frame_equal(result.errors, pd.DataFrame(missed, MONTHS[50:], RETURNS.columns))
    assert result.fit.alphas["p3"] == pytest.approx(
        sm.OLS(X[:, 3], sm.add_constant(factors(X))).fit().params[0]
    )


@pytest.mark.parametrize("errors", ["time-series", "cross-sectional"])
@pytest.mark.parametrize("model", [*MODELS, FACTORS])
def test_later_data_cannot_change_an_earlier_result(model, errors):
    def changed(frame):
        return frame.mask(np.broadcast_to((np.arange(70) >= 60)[:, None], frame.shape), frame * -3 + 1)

    before = evaluate_pricing(RETURNS, model, window=40, errors=errors)
    other = changed(model) if model is FACTORS else model
    after = evaluate_pricing(changed(RETURNS), other, window=40, errors=errors)
    for name in ("portfolio_returns", "errors"):
        old, new = getattr(before, name).to_numpy(), getattr(after, name).to_numpy()
        np.testing.assert_array_equal(old[:20], new[:20])
        assert (old[20:] != new[20:]).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_periods_own_returns_do_not_set_its_weights(model):
    doubled = RETURNS.copy()
    doubled.iloc[-1] *= 2
    once, twice = (evaluate_pricing(frame, model, window=65) for frame in (RETURNS, doubled))
    assert twice.portfolio_returns.iloc[-1] == pytest.approx(2 * once.portfolio_returns.iloc[-1])
    np.testing.assert_allclose(twice.errors.iloc[-1], 2 * once.errors.iloc[-1])


def test_any_estimator_gives_portfolios_of_unit_length_and_positive_mean():
    fit = PricingModel(estimator=PCA(n_factors=3), subset=[3, 1]).fit(RETURNS)
    assert fit.portfolios.columns.tolist() == ["F3", "F1"]
    np.testing.assert_allclose(fit.portfolios, eigenvectors(X, 0, 3)[:, [2, 0]], atol=1e-9)


def test_proxies_keep_the_largest_weights():
    proxies, full = PricingModel(estimator=THREE, proxy_assets=4).fit(X).portfolios, eigenvectors(X, 10, 3)
    np.testing.assert_allclose(np.abs(proxies[:, 0]), 12**-0.5)
    for k in (1, 2):
        kept = np.where(np.abs(full[:, k]) >= np.sort(np.abs(full[:, k]))[-4], full[:, k], 0)
        assert abs(proxies[:, k] @ kept) == pytest.approx(np.linalg.norm(kept))


def test_smv_and_kns_solve_their_problems():
    every = RiskPremiumPCA(n_factors=12, gamma=-1)
    factors = X @ eigenvectors(X, -1, 12)
    means, variances = factors.mean(0), factors.var(0)
    chosen = np.sort(np.argsort(-means)[:3])
    smv = PricingModel(estimator=every, highest_means=3).fit(RETURNS)
    assert smv.sdf_weights.index.tolist() == [f"F{k + 1}" for k in chosen]
    np.testing.assert_allclose(smv.sdf_weights, (means / variances)[chosen])

    lasso, ridge = np.sort(means)[-4], variances.sum() / (0.3**2 * 70)
    net = ElasticNet(
        alpha=(lasso + ridge) / 12, l1_ratio=lasso / (lasso + ridge), fit_intercept=False, tol=1e-12
    )
    expected = net.fit(np.diag(variances**0.5), means / variances**0.5).coef_
    kns = PricingModel(estimator=every, highest_means=3, prior_sharpe=0.3).fit(X)
    np.testing.assert_allclose(kns.sdf_weights, expected[chosen])
    np.testing.assert_allclose(np.delete(expected, chosen), 0, atol=1e-12)


def test_cross_validation_fits_one_part_and_scores_the_rest():
    table = cross_validate_pricing(RETURNS, gamma=[-1, 5], n_factors=[1, 3], folds=2)
    assert table.index.tolist() == [(-1, 1), (-1, 3), (5, 1), (5, 3)]
    for (gamma, count), row in table.iterrows():
        expected = []
        for fitted, rest in [(X[:35], X[35:]), (X[35:], X[:35])]:
            vectors = eigenvectors(fitted, gamma, count)
            expected.append(scores(rest, *plain(fitted, fitted @ vectors, rest, rest @ vectors)))
        np.testing.assert_allclose(row, np.mean(expected, axis=0), rtol=1e-8)


def test_stability_is_the_cosine_of_each_angle():
    table = loading_stability(RETURNS, THREE, window=30)
    angles = subspace_angles(eigenvectors(X, 10, 3), eigenvectors(X[10:40], 10, 3))
    assert table.index.equals(MONTHS[29:])
    np.testing.assert_allclose(table.loc[MONTHS[39]], np.cos(angles)[::-1])


def test_observed_factors_are_matched_by_date():
    later = RETURNS.iloc[10:]
    expected = evaluate_pricing(later.to_numpy(), FACTORS.b.to_numpy()[10:], window=40).scores
    pd.testing.assert_frame_equal(evaluate_pricing(later, FACTORS.b.iloc[::-1], window=40.0).scores, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate_pricing(RETURNS, THREE), "window must be at most 68, as the data have 70"),
        (lambda: evaluate_pricing(RETURNS, THREE, window=3), "window 2000-01 to 2000-03.*at least 4 rows"),
        (lambda: evaluate_pricing(RETURNS.iloc[::-1], THREE, window=40), "oldest first"),
        (
            lambda: evaluate_pricing(RETURNS.shift(), THREE, window=40),
            "'p0' has a missing value in row 2000-01",
        ),
        (lambda: evaluate_pricing(RETURNS, FACTORS.iloc[2:], window=40), "lack 2 of .* first 2000-01"),
        (lambda: evaluate_pricing(RETURNS, pd.concat([FACTORS] * 2), window=40), "2000-01 twice"),
        (lambda: evaluate_pricing(X, FACTORS.iloc[2:], window=40), "a row for each of the 70 periods"),
        (lambda: evaluate_pricing(RETURNS, FACTORS.assign(d=FACTORS.b), window=40), "Factor 4 of 4"),
        (lambda: evaluate_pricing(RETURNS, FACTORS.assign(d=0.1), window=40), "Factor 4 of 4 is constant"),
        (lambda: evaluate_pricing(RETURNS, "pca", window=40), "A factor estimator is needed"),
        (lambda: evaluate_pricing(RETURNS, THREE, window=40, errors="cross"), "Unknown kind of errors"),
        (lambda: PricingModel(estimator=PCA), "A factor estimator is needed"),
        (lambda: PricingModel(estimator=THREE, subset=[0]), "subset must be"),
        (lambda: PricingModel(estimator=THREE, subset=[1, 1]), "none twice"),
        (lambda: PricingModel(estimator=THREE, subset=[4]).fit(X), "factor 4, but the estimator gave 3"),
        (lambda: PricingModel(estimator=THREE, highest_means=4).fit(X), "only 3 factors"),
        (lambda: PricingModel(estimator=THREE, prior_sharpe=-1), "prior_sharpe must be"),
        (lambda: cross_validate_pricing(X, gamma=-2), "gamma must be"),
        (lambda: cross_validate_pricing(X, n_factors=[]), "n_factors is empty"),
        (lambda: cross_validate_pricing(X, folds=1), "folds must be"),
        (lambda: cross_validate_pricing(X, folds=7), "7 folds of 70 periods"),
        (lambda: loading_stability(X, THREE, window=71), "window must be at most 70"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mcsim.InputError, match=message):
        call()
