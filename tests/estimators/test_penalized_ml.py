from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain import penalized_ml as plain

import mcsim
from mcsim import dgp
from mcsim.core import sharing
from mcsim.estimators import EMAPG, MMEM, EfficientPCA, HeteroskedasticML, PenalizedML

MODELS = [dgp.BandedErrors, dgp.ApproximatelySparseErrors, dgp.BlockDiagonalErrors]
ALL = [kind(n_factors=2) for kind in (HeteroskedasticML, EfficientPCA, MMEM, EMAPG, PenalizedML)]
each_estimator = pytest.mark.parametrize("estimator", ALL, ids=lambda estimator: type(estimator).__name__)
each_shape = pytest.mark.parametrize("shape", [(60, 21), (25, 35)])


def panel(shape=(40, 20), model=dgp.BlockDiagonalErrors, seed=0):
    return model(n_obs=shape[0], n_series=shape[1]).draw(np.random.default_rng(seed)).data + 3


@each_shape
def test_hml_reaches_the_likelihood_of_scikit_learn(shape):
    from sklearn.decomposition import FactorAnalysis

    data = panel(shape, dgp.BandedErrors)
    peer = FactorAnalysis(2, tol=1e-8, svd_method="lapack").fit(data)
    fit, cov = HeteroskedasticML(n_factors=2).fit(data), plain.covariance(data)
    theirs = plain.loss(cov, peer.components_.T, np.diag(peer.noise_variance_))
    assert fit.converged
    assert plain.loss(cov, fit.loadings, fit.error_cov) == pytest.approx(theirs, abs=1e-4)


@each_shape
@pytest.mark.parametrize("rule", ["scad", "soft", "hard"])
def test_efficient_components_follow_their_formulas(shape, rule):
    data = panel(shape)
    centred, residual = data - data.mean(axis=0), plain.principal(plain.covariance(data), 2)[1]
    limit = 0.5 * (shape[1] ** -0.5 + np.sqrt(np.log(shape[1]) / shape[0]))
    limit = limit * np.sqrt(np.outer(np.diag(residual), np.diag(residual))) * (1 - np.eye(shape[1]))
    size, soft = np.abs(residual), plain.soft(residual, limit)
    between = (2.7 * residual - np.sign(residual) * 3.7 * limit) / 1.7
    scad = np.select([size <= 2 * limit, size <= 3.7 * limit], [soft, between], residual)
    error_cov = {"scad": scad, "soft": soft, "hard": residual * (size > limit)}[rule]
    vectors = np.linalg.eigh(centred @ np.linalg.inv(error_cov) @ centred.T)[1][:, -2:]

    fit = EfficientPCA(n_factors=2, threshold=0.5, rule=rule).fit(data)
    np.testing.assert_allclose(fit.error_cov, error_cov, atol=1e-8)
    np.testing.assert_allclose(fit.factors @ fit.loadings.T, vectors @ vectors.T @ centred, atol=1e-5)
    np.testing.assert_allclose(fit.factors.T @ fit.factors / shape[0], np.eye(2), atol=1e-10)


@each_shape
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", [MMEM, EMAPG])
def test_the_published_algorithms_follow_their_formulas(shape, model, kind):
    data = panel(shape, model)
    for penalty in (0.7, 0.4, 0.2, 0.05):
        fit = kind(n_factors=2, penalty=penalty).fit(data)
        loadings, error_cov, _ = plain.fit(data, 2, kind.__name__.lower(), penalty)
        np.testing.assert_allclose(fit.error_cov, error_cov, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(fit.loadings @ fit.loadings.T, loadings @ loadings.T, atol=1e-4)
        assert kind is MMEM or np.linalg.eigvalsh(fit.error_cov)[0] > 0.999e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", [MMEM, EMAPG])
def test_cross_validation_follows_its_formula(model, kind):
    data, penalties = panel((42, 20), model), (0.6, 0.4, 0.3, 0.2, 0.1)
    losses = list(plain.held_out_losses(data, 2, kind.__name__.lower(), penalties))
    assert kind(n_factors=2, penalty=penalties[::-1]).fit(data).penalty == penalties[np.argmin(losses)]


def test_the_default_chooses_the_penalty_with_the_least_held_out_loss():
    data, losses = panel((60, 25), dgp.ApproximatelySparseErrors), dict.fromkeys(plain.PENALTIES, 0.0)
    for held in np.array_split(np.arange(60), 5):
        train = np.delete(data, held, axis=0)
        test = data[held] - train.mean(axis=0)
        for penalty in losses:
            fit = PenalizedML(n_factors=2, penalty=penalty).fit(train)
            losses[penalty] += plain.loss(test.T @ test / 12, fit.loadings, fit.error_cov)
    assert PenalizedML(n_factors=2).fit(data).penalty == min(losses, key=losses.get)


def test_mmem_can_return_an_indefinite_estimate_and_says_that_it_stopped_on_a_rise():
    fit = MMEM(n_factors=2, penalty=0.2).fit(panel((25, 35), dgp.ApproximatelySparseErrors))
    assert np.linalg.eigvalsh(fit.error_cov)[0] < 0
    assert fit.objective[-1] > fit.objective[-2] and not fit.converged


@settings(max_examples=40)
@given(
    st.tuples(st.integers(8, 60), st.integers(4, 40)),
    st.sampled_from(MODELS),
    st.sampled_from([0.05, 0.2, 0.5]),
    st.sampled_from(["scad", "lasso", "adaptive-lasso"]),
    st.integers(0, 99),
)
def test_the_default_descends_to_a_stationary_point(shape, model, penalty, weights, seed):
    data = panel(shape, model, seed)
    estimator = PenalizedML(n_factors=2, penalty=penalty, weights=weights, tol=1e-9, max_iter=20_000)
    fit, cov = estimator.fit(data), plain.covariance(data)
    assert fit.converged and (np.diff(fit.objective) < 0).all()
    assert np.linalg.eigvalsh(fit.error_cov)[0] > 0

    residual = plain.principal(cov, 2)[1]
    limits = {"scad": plain.scad_limits(residual, penalty), "lasso": penalty}.get(
        weights, penalty / np.abs(residual)
    )
    limits, barrier = limits * (1 - np.eye(shape[1])), estimator.barrier * np.diag(residual)
    precision, total = (
        np.linalg.inv(fit.error_cov),
        np.linalg.inv(fit.loadings @ fit.loadings.T + fit.error_cov),
    )
    cost = np.vdot(limits, np.abs(fit.error_cov)) + barrier @ np.diag(precision)
    assert fit.objective[-1] == pytest.approx(plain.loss(cov, fit.loadings, fit.error_cov) + cost, abs=1e-6)

    smooth, unit = total - total @ cov @ total, np.sqrt(np.diag(total))
    gradient = smooth - precision * barrier @ precision
    excess = np.where(
        fit.error_cov == 0, plain.soft(gradient, limits), gradient + limits * np.sign(fit.error_cov)
    )
    assert np.abs(excess / np.outer(unit, unit)).max() < 1e-3
    assert np.abs(smooth @ fit.loadings / unit[:, None]).max() < 1e-3


@pytest.mark.parametrize("estimator", [ALL[0], *ALL[2:]], ids=lambda estimator: type(estimator).__name__)
def test_likelihood_fits_are_identified_and_record_an_iteration_limit(estimator):
    data = panel(model=dgp.BandedErrors)
    fit = estimator.fit(data)
    weighted = np.linalg.solve(fit.error_cov, fit.loadings)
    information = fit.loadings.T @ weighted
    assert abs(information[0, 1]) < 1e-8 and information[0, 0] > information[1, 1]
    np.testing.assert_allclose(fit.factors @ information, (data - data.mean(axis=0)) @ weighted, atol=1e-8)

    cut = replace(estimator, max_iter=1, **({"penalty": 0.3} if hasattr(fit, "penalty") else {})).fit(data)
    assert not cut.converged and cut.n_iter == 1


@pytest.mark.parametrize(
    "estimator", [ALL[0], ALL[1], ALL[4]], ids=lambda estimator: type(estimator).__name__
)
@pytest.mark.parametrize("scale", [2.0**-20, 2.0**20])
def test_units_and_the_order_of_the_series_do_not_matter(estimator, scale):
    data = panel()
    fit, other = estimator.fit(data), estimator.fit(scale * data[:, ::-1])
    np.testing.assert_allclose(other.error_cov[::-1, ::-1] / scale**2, fit.error_cov, atol=3e-3)
    np.testing.assert_allclose(other.factors, fit.factors, atol=3e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_shared_work_changes_no_bit(order):
    data = panel(model=dgp.BandedErrors)
    alone, work = [estimator.fit(data) for estimator in ALL[::order]], sharing.SharedWork(data)
    with work.opened():
        together = [estimator.fit(data) for estimator in ALL[::order]]
    assert len(work.results) > 55
    for one, other in zip(alone, together, strict=True):
        assert np.array_equal(one.error_cov, other.error_cov) and np.array_equal(one.factors, other.factors)


@each_estimator
def test_a_frame_keeps_its_labels_and_a_criterion_chooses_the_factors(estimator):
    frame = pd.DataFrame(panel((60, 40))).add_prefix("s")
    fit = replace(estimator, n_factors="ICp2", max_factors=3).fit(frame)
    assert fit.factors.shape == (60, 2)
    assert list(fit.error_cov.index) == list(fit.error_cov.columns) == list(frame.columns)


@each_estimator
def test_constant_and_duplicate_series_are_named(estimator):
    frame = pd.DataFrame(panel())
    with pytest.raises(mcsim.InputError, match="column 'flat' is constant"):
        estimator.fit(frame.assign(flat=0.1))
    with pytest.raises(mcsim.InputError, match="column 'copy' duplicates the column at position 4"):
        estimator.fit(frame.assign(copy=1 - 2 * frame[4]))
    with pytest.raises(mcsim.InputError, match="at least 4 rows and 3 columns"):
        estimator.fit(frame[:3])


def test_folds_that_cannot_be_fitted_are_named():
    with pytest.raises(mcsim.InputError, match="at least 8 rows for 2 folds and 2 factors; the data have 7"):
        PenalizedML(n_factors=2, n_folds=2).fit(panel((7, 10)))
    with pytest.raises(mcsim.InputError, match="column 'event' is constant outside the fold of rows 8 to 15"):
        PenalizedML(n_factors=2).fit(pd.DataFrame(panel()).assign(event=np.arange(40) == 9))
    with pytest.raises(mcsim.InputError, match="at least one candidate"):
        PenalizedML(penalty=[])
