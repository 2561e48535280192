import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.decomposition import PCA as CovariancePCA

import mcsim
from mcsim import dgp, metrics
from mcsim.core import sharing
from mcsim.estimators import PCA, RiskPremiumPCA


def returns(rows=80, columns=20, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.normal([0.5, 0.6, 0.1], [4, 1, 2], (rows, 3))
    return factors @ rng.standard_normal((3, columns)) + rng.standard_normal((rows, columns))


def target(data, gamma):
    return data.T @ data / len(data) + gamma * np.outer(data.mean(0), data.mean(0))


def assert_solves(data, gamma, count):
    fit, matrix = RiskPremiumPCA(n_factors=count, gamma=gamma).fit(data), target(data, gamma)
    values, vectors = np.linalg.eigvalsh(matrix)[::-1], fit.eigenvectors
    np.testing.assert_allclose(fit.eigenvalues, values[:count], atol=1e-11 * values[0])
    np.testing.assert_allclose(matrix @ vectors, vectors * fit.eigenvalues, atol=1e-11 * values[0])
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-11)
    np.testing.assert_allclose(fit.factors @ fit.loadings.T, data @ vectors @ vectors.T, atol=1e-8)
    np.testing.assert_allclose(np.cov(fit.factors.T, bias=True), np.eye(count).squeeze(), atol=1e-8)
    assert (fit.factors.mean(0) > -1e-10).all()
    assert (data.mean(0) @ vectors > -1e-10).all()


@settings(max_examples=150)
@given(
    rows=st.integers(6, 40),
    columns=st.integers(1, 40),
    count=st.integers(1, 5),
    gamma=st.sampled_from([-1, -1 + 1e-13, -0.999, 0, 10, 1e4]),
    flaw=st.sampled_from(["none", "centred", "nearly centred", "zero column", "twin columns"]),
    seed=st.integers(0, 99),
)
def test_it_finds_the_leading_eigenpairs(rows, columns, count, gamma, flaw, seed):
    data = returns(rows, columns, seed)
    data = {
        "none": data,
        "centred": data - data.mean(0),
        "nearly centred": data - data.mean(0) * (1 - 1e-5),
        "zero column": np.c_[data, np.zeros(rows)],
        "twin columns": np.c_[data, data],
    }[flaw]
    assert_solves(data, gamma, min(count, columns))


@pytest.mark.parametrize("variances", [[9, 9, 9, 1, 1, 1], [9, 4, 3, 2, 1, 0.5], [9, 4, 1, 1, 1, 1]])
@pytest.mark.parametrize(
    "means", [[1, 1, 1, 1, 1, 1], [0, 1, 0, 1, 0, 1], [0, 0, 0, 0, 0, 3], [1, 1, 1, 0, 0, 0]]
)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_tied_variances_and_means_of_zero(variances, means, count):
    shocks = np.random.default_rng(0).standard_normal((50, 6))
    white = np.linalg.qr(shocks - shocks.mean(0))[0] * np.sqrt(50)
    assert_solves(white * np.sqrt(variances) + means, 3, count)


def test_gamma_of_minus_one_is_pca_of_the_covariance():
    data = returns()
    fit, peer = RiskPremiumPCA(n_factors=3, gamma=-1).fit(data), CovariancePCA(3, svd_solver="full").fit(data)
    np.testing.assert_allclose(np.abs(peer.components_ @ fit.eigenvectors), np.eye(3), atol=1e-12)
    np.testing.assert_allclose(fit.eigenvalues, peer.explained_variance_ * 79 / 80)


@pytest.mark.parametrize("n_factors", [3, "ICp1", "PCp2", "ED"])
def test_gamma_of_zero_is_pca(n_factors):
    data = returns(100, 60)
    fit, plain = RiskPremiumPCA(n_factors=n_factors, gamma=0).fit(data), PCA(n_factors=n_factors).fit(data)
    assert fit.factors.shape == plain.factors.shape
    np.testing.assert_allclose(fit.factors @ fit.loadings.T, plain.factors @ plain.loadings.T, atol=1e-8)


def test_a_sweep_decomposes_once_and_gives_the_same_bits(monkeypatch):
    data, sweep = returns(), [RiskPremiumPCA(n_factors=2, gamma=gamma) for gamma in (50, -1, 0, 10)]
    alone, calls, eigh = [estimator.fit(data) for estimator in sweep], [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    work = sharing.SharedWork(data)
    with work.opened():
        for estimator, expected in zip(sweep, alone, strict=True):
            for name, value in vars(estimator.fit(data)).items():
                np.testing.assert_array_equal(value, getattr(expected, name))
                if isinstance(value, np.ndarray):
                    value[...] = np.nan  # a fit owns its arrays
    assert len(calls) == 1


@pytest.mark.parametrize("unit", [1e-200, 0.01, 1e200])
def test_units_do_not_matter(unit):
    estimator, data = RiskPremiumPCA(n_factors=3), returns()
    np.testing.assert_allclose(estimator.fit(data * unit).factors, estimator.fit(data).factors, atol=1e-9)


def test_new_data_are_regressed_on_the_loadings():
    data, new = np.split(returns(), 2)
    fit = RiskPremiumPCA(n_factors=3).fit(data)
    np.testing.assert_allclose(fit.project(new), np.linalg.lstsq(fit.loadings, new.T)[0].T, atol=1e-10)
    np.testing.assert_array_equal(fit.project(data), fit.factors)
    with pytest.raises(mcsim.InputError, match="20 fitted series; got 19"):
        fit.project(new[:, 1:])


def test_new_columns_are_matched_by_name():
    frame = pd.DataFrame(returns(), range(100, 180)).add_prefix("p")
    fit = RiskPremiumPCA(n_factors=2).fit(frame)
    assert fit.eigenvalues.index.tolist() == ["F1", "F2"]
    pd.testing.assert_frame_equal(fit.project(frame.iloc[:, ::-1].assign(other=1.0)), fit.factors)
    with pytest.raises(mcsim.InputError, match="lack 'p3'"):
        fit.project(frame.drop(columns="p3"))


def test_a_large_gamma_does_not_mix_the_market_into_the_weak_factor():
    sample = dgp.WeakFactor(variance=0.5).draw(np.random.default_rng(0))
    fit = RiskPremiumPCA(n_factors=2, gamma=50).fit(sample.data)
    weak = fit.project(sample.truth.holdout_data)[:, 1]
    assert np.corrcoef(weak, sample.truth.holdout_factors[:, 1])[0, 1] > 0.9


@pytest.mark.parametrize("gamma", [-1.01, np.inf, np.nan, "10"])
def test_a_bad_gamma_is_refused(gamma):
    with pytest.raises(mcsim.InputError, match="gamma must be a number >= -1"):
        RiskPremiumPCA(gamma=gamma)


@pytest.mark.parametrize("gamma", [-1, 10])
@pytest.mark.parametrize("data", [np.zeros((30, 8)), np.full((30, 8), 0.1), np.tile(returns(30, 1), 8)])
def test_a_factor_without_variance_is_reported(data, gamma):
    with pytest.raises(mcsim.InputError, match="constant or redundant"):
        RiskPremiumPCA(n_factors=2, gamma=gamma).fit(data)


def test_onatskis_rule_counts_a_priced_factor_only_with_a_weight_on_means():
    study = mcsim.Study(
        "count",
        dgp=dgp.WeakFactor(noise_correlation=0.6),
        estimators={"pca": RiskPremiumPCA(gamma=-1), "rp": RiskPremiumPCA(gamma=10)},
        metrics=[metrics.factors_found],
        replications=20,
    )
    found = study.run(workers=0, progress=False).factors_found
    assert found.median("replication").values.tolist() == [1, 2]
