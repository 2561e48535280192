import numpy as np
import pytest

import mcsim
from mcsim import dgp

MODELS = [dgp.BandedErrors, dgp.ApproximatelySparseErrors, dgp.BlockDiagonalErrors]


def mixed(*bases, seed=0, **fields):
    return type("Mixed", bases, {})(**fields).draw(np.random.default_rng(seed))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("others", "fields"),
    [((), {}), ((dgp.ARErrors, dgp.ARFactors, dgp.StudentTErrors), {"error_df": 10, "noise_variance": 2})],
)
def test_the_truth_is_the_covariance_of_a_long_sample(model, others, fields):
    data, truth = mixed(*others, model, n_obs=60_000, n_series=10, **fields)
    errors = data - truth.factors @ truth.loadings.T
    for values, true in ((errors, truth.error_cov), (data, truth.total_cov)):
        scale = np.sqrt(np.outer(np.diag(true), np.diag(true)))
        assert np.abs((np.cov(values.T) - true) / scale).max() < 0.03


def test_only_the_design_changes_the_fixed_part():
    first, again, other = (
        mixed(dgp.FixedUniformLoadings, dgp.BandedErrors, seed=seed, design=design)
        for seed, design in ((0, 3), (1, 3), (0, 4))
    )
    for name in ("loadings", "error_cov"):
        assert np.array_equal(getattr(first.truth, name), getattr(again.truth, name))
        assert not np.array_equal(getattr(first.truth, name), getattr(other.truth, name))
    assert not np.array_equal(first.data, again.data)
    assert 0 <= first.truth.loadings.min() < 0.05 and 0.95 < first.truth.loadings.max() <= 1


def test_banded_errors_are_a_moving_average():
    root = np.linalg.cholesky(mixed(dgp.BandedErrors, n_series=60).truth.error_cov)
    np.testing.assert_allclose(np.diag(root), 1, atol=1e-6)
    assert not np.tril(root, -4).any()
    assert np.concatenate([np.diag(root, -lag) for lag in (1, 2, 3)]).std() == pytest.approx(0.7, abs=0.12)


@pytest.mark.parametrize("size", [2, 50, 200])
def test_approximately_sparse_errors_have_the_condition_number_p(size):
    error_cov = mixed(dgp.ApproximatelySparseErrors, n_series=size).truth.error_cov
    assert np.linalg.cond(error_cov) == pytest.approx(size)
    np.testing.assert_allclose(error_cov[0, 1:], 0.5 ** np.arange(1, size), atol=1e-14)


def test_block_diagonal_errors_have_even_blocks():
    block = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    error_cov = mixed(dgp.BlockDiagonalErrors, n_series=15).truth.error_cov
    np.testing.assert_allclose(error_cov, np.kron(np.eye(5), block))


def test_a_covariance_that_is_not_known_is_left_out():
    for other in (dgp.CrossCorrelatedErrors, dgp.StudentTErrors):
        assert not hasattr(mixed(other, dgp.BandedErrors).truth, "error_cov")
    truth = mixed(dgp.BandedErrors, dgp.CorrelatedFactors).truth
    assert hasattr(truth, "error_cov") and not hasattr(truth, "total_cov")


def test_two_covariances_are_refused():
    with pytest.raises(mcsim.InputError, match="BandedErrors and BlockDiagonalErrors"):
        mixed(dgp.BandedErrors, dgp.BlockDiagonalErrors)
