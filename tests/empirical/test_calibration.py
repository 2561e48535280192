import dataclasses

import numpy as np
import pytest
from scipy.stats import kurtosis

import mcsim
from mcsim import dgp, estimators, metrics
from mcsim.core.errors import InputError
from mcsim.empirical import calibrate
from mcsim.testing import check_dgp

T, N = 300, 40


@pytest.fixture(scope="module")
def panel():
    """Two factors; persistent noise that series 0 to 3 share; and jumps in the last series."""
    rng = np.random.default_rng(1)
    factors, noise = rng.normal(size=(T, 2)), rng.normal(size=(T, N))
    noise[:, :4] = 0.6 * noise[:, :4] + 0.8 * rng.normal(size=(T, 1))
    for t in range(1, T):
        noise[t] += 0.6 * noise[t - 1]
    noise[::30, -1] += 25
    return mcsim.Sample(10 + (factors @ rng.normal(size=(2, N)) * 2 + noise) * np.arange(1, N + 1), factors)


@pytest.fixture(scope="module")
def model(panel):
    return calibrate(panel.data, n_factors=2)


def noise_of(model, seed):
    data, truth = model.draw(np.random.default_rng(seed))
    return data - truth.factors @ truth.loadings.T


def test_the_truth_and_the_residuals_add_up_to_the_standardised_panel(panel, model):
    rebuilt = model.true_factors @ model.true_loadings.T + model.residuals
    np.testing.assert_allclose(
        rebuilt - rebuilt.mean(0), (panel.data - panel.data.mean(0)) / panel.data.std(0), atol=1e-10
    )
    assert metrics.trace_r2(panel, model.true_factors).value > 0.97


def test_draws_keep_tails_and_both_kinds_of_correlation(model):
    draws = np.vstack([noise_of(model, seed) for seed in range(30)])
    assert kurtosis(draws[:, -1]) == pytest.approx(kurtosis(model.residuals[:, -1]), rel=0.15)
    assert np.corrcoef(draws[:, :4].T).min() > 0.45
    assert 0.4 < np.corrcoef(draws[1:, 10], draws[:-1, 10])[0, 1] < 0.7
    assert draws.std(axis=0) == pytest.approx(np.sqrt((model.residuals**2).mean(axis=0)), rel=0.1)


def test_the_calibrating_estimator_errs_about_as_much_as_on_the_real_panel():
    source, pca = dgp.FactorModel(n_obs=200, n_series=60), estimators.PCA(n_factors=2)

    def error(model):
        samples = (model.draw(np.random.default_rng(seed)) for seed in range(10))
        return np.mean([metrics.mean_angle(sample, pca.fit(sample.data)) for sample in samples])

    model = calibrate(source.draw(np.random.default_rng(0)).data, estimator=pca, n_factors=2)
    assert error(model) == pytest.approx(error(source), rel=0.25)
    assert error(dataclasses.replace(model, groups=(1,) * 60)) < 0.3 * error(source)  # why there are signs


def test_it_is_an_ordinary_dgp(model):
    check_dgp(model)
    study = mcsim.Study(
        "mine",
        dgp=model,
        grid={"n_series": [10, N], "n_obs": [200], "noise_variance": [0, 1]},
        estimators={"pca": estimators.PCA(n_factors=2)},
        metrics=[metrics.angle],
        replications=3,
    )
    angle = study.run(workers=0, progress=False).angle.mean("replication").squeeze()
    assert angle.sel(noise_variance=0).max() < 1e-6
    assert angle.sel(noise_variance=1, n_series=N) < angle.sel(noise_variance=1, n_series=10)


def test_bad_input(panel, model):
    with pytest.raises(InputError, match="n_obs can be at most the panel's 300"):
        dataclasses.replace(model, n_obs=T + 1)
    with pytest.raises(InputError, match="must fit the shape"):
        dataclasses.replace(model, groups=(1, 2))
    with pytest.raises(InputError, match="missing value"):
        calibrate(np.where(np.eye(T, N), np.nan, panel.data))
    with pytest.raises(InputError, match="needs a FactorEstimator"):
        calibrate(panel.data, estimator="pca")
