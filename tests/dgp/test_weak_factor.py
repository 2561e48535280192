import numpy as np
import pytest

import mcsim
from mcsim import dgp, metrics
from mcsim.dgp import WeakFactor
from mcsim.estimators import RiskPremiumPCA

GAMMAS = [-1, 0, 5, 10, 20, 50]


def draw(model, seed=0):
    return model.draw(np.random.default_rng(seed))


def test_both_periods_have_the_stated_moments():
    matrix = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
    data, truth = draw(WeakFactor(n_obs=40_000, n_holdout=50_000, n_series=3, noise_correlation=matrix))
    assert (truth.loadings[:, 0] == 1).all()
    assert truth.holdout_data.shape == (50_000, 3)
    for returns, factors in [(data, truth.factors), (truth.holdout_data, truth.holdout_factors)]:
        np.testing.assert_allclose(factors.var(0), [4.5**2, 0.1], rtol=0.03)
        np.testing.assert_allclose(factors.mean(0) / factors.std(0), [0.5 / 4.5, 0.6], atol=0.02)
        np.testing.assert_allclose(np.cov((returns - factors @ truth.loadings.T).T), 4 * matrix, atol=0.1)
    assert abs(np.corrcoef(data[:, 0], truth.holdout_data[:40_000, 0])[0, 1]) < 0.02


def test_a_number_stands_for_a_toeplitz_matrix():
    matrix = 0.6 ** np.abs(np.subtract.outer(range(74), range(74)))
    by_matrix = WeakFactor(noise_correlation=matrix)
    matrix[:] = 0  # the DGP keeps its own copy
    np.testing.assert_array_equal(draw(by_matrix).data, draw(WeakFactor(noise_correlation=0.6)).data)


def test_a_factor_on_few_assets_is_as_strong():
    weak = draw(WeakFactor(n_obs=2, n_series=50_000, exposed_share=0.2)).truth.loadings[:, 1]
    assert np.mean(weak != 0) == pytest.approx(0.2, abs=0.01)
    assert np.mean(weak**2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("order", [1, -1])
def test_mixins_give_the_holdout_their_dependence_but_no_jumps(order):
    both = type("Both", (dgp.Jumps, dgp.ARErrors, dgp.ARFactors, WeakFactor)[::order], {})
    truth = draw(both(n_obs=20_000, n_series=4, jump_share=1)).truth
    noise = truth.holdout_data - truth.holdout_factors @ truth.loadings.T
    assert truth.jumps.any()
    assert noise.var() == pytest.approx(4 / (1 - 0.5**2), rel=0.03)
    for factors in (truth.factors, truth.holdout_factors):
        assert factors[:, 1].mean() == pytest.approx(0.6 * 0.1**0.5, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"noise_correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]},
            "not positive definite.*-0.8",
        ),
        ({"noise_correlation": np.ones((3, 3))}, "not positive definite"),
        ({"noise_correlation": np.eye(4)}, "must be 3 × 3"),
        ({"noise_correlation": 2 * np.eye(3)}, "ones on its diagonal"),
        ({"noise_correlation": np.tril(np.full((3, 3), 1.0))}, "symmetric"),
        ({"noise_correlation": 1}, "> -1 and < 1"),
        ({"noise_correlation": "high"}, "a number or a matrix"),
        ({"n_factors": 3}, "n_factors must be 2"),
        ({"exposed_share": 0}, "exposed_share must be"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(mcsim.InputError, match=message):
        WeakFactor(n_series=3, **settings)


def test_the_limit_refuses_a_bad_gamma():
    with pytest.raises(mcsim.InputError, match="gamma must be a number >= -1"):
        WeakFactor().asymptotic_correlation([0, -2])


@pytest.mark.parametrize("variance", [0.01, 0.02, 0.05, 0.5])
@pytest.mark.parametrize("sharpe", [0, 0.1, -0.6])
@pytest.mark.parametrize("gamma", [-1, 0, 5, 50])
def test_the_limit_under_independent_noise_has_a_closed_form(variance, sharpe, gamma):
    c, v = 74 / 650, 74 * variance / 4
    signal = np.sqrt(v) * np.array([1, sharpe * np.sqrt(1 + gamma)])
    values, vectors = np.linalg.eigh(np.outer(signal, signal) + c * np.diag([1, 1 + gamma]))
    theta, expected = values[-1], 0.0
    if theta > c + np.sqrt(c):
        explained = v * (signal @ vectors[:, -1]) ** 2 / theta * (1 - c / (theta - c) ** 2)
        expected = np.sqrt(explained / (explained + 1))
    limit = WeakFactor(variance=variance, sharpe=sharpe).asymptotic_correlation(gamma)
    assert isinstance(limit, float)
    assert limit == pytest.approx(expected, abs=1e-8)


def simulated(model, replications):
    sweep = {str(gamma): RiskPremiumPCA(n_factors=2, gamma=gamma) for gamma in GAMMAS}
    study = mcsim.Study("limit", dgp=model, estimators=sweep, metrics=[metrics.correlation])
    cube = study.run(replications=replications, workers=0, progress=False)
    return cube.correlation.sel(factor="weak").mean("replication").values


def test_the_limit_under_independent_noise_agrees_with_simulation():
    model = WeakFactor(variance=0.05)
    np.testing.assert_allclose(simulated(model, 200), model.asymptotic_correlation(GAMMAS), atol=0.03)


BLOCKS = np.kron(np.eye(74), np.full((4, 4), 0.8)) + 0.2 * np.eye(296)


@pytest.mark.parametrize("correlation", [0.6, BLOCKS], ids=["toeplitz", "blocks"])
def test_under_correlated_noise_pca_misses_what_rp_pca_finds_at_its_limit(correlation):
    model = WeakFactor(n_series=296, n_obs=1300, variance=0.02, noise_correlation=correlation)
    means, limits = simulated(model, 40), model.asymptotic_correlation(GAMMAS)
    assert limits[0] == 0
    assert means[0] < 0.15
    assert limits[3] > 0.5
    np.testing.assert_allclose(means[2:], limits[2:], atol=0.03)
