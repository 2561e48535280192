import itertools

import numpy as np
import pytest
from scipy import stats

from mcsim import dgp


def draw(*bases, **fields):
    return type("Mixed", bases, {})(**fields).draw(np.random.default_rng(0))


def noise(sample):
    return sample.data - sample.truth.factors @ sample.truth.loadings.T


def test_block_loadings_are_the_papers():
    expected = np.repeat([[1, 1], [1, -1], [-1, 1], [-1, -1], [0, 0]], [10, 10, 10, 10, 60], axis=0)
    np.testing.assert_array_equal(draw(dgp.BlockLoadings).truth.loadings, expected)


@pytest.mark.parametrize("n_factors", [1, 2, 3, 5, 8, 10])
def test_block_loadings_have_full_rank_and_equal_blocks_are_orthogonal(n_factors):
    for loaded in range(65):
        model = dgp.BlockLoadings(n_factors=n_factors, n_series=100, loaded_share=loaded / 100)
        loadings = model.loadings(None)
        assert np.abs(loadings).sum() == loaded * n_factors
        assert np.linalg.matrix_rank(loadings) == min(loaded, n_factors)
    np.testing.assert_array_equal(loadings.T @ loadings, 64 * np.eye(n_factors))


def test_student_t_noise_is_not_rescaled():
    errors = noise(draw(dgp.StudentTErrors, error_df=3, noise_variance=4)).ravel()
    assert stats.kstest(errors, stats.t(3, scale=2).cdf).statistic < 0.03  # a rescaled t gives 0.12


def test_outliers_replace_an_exact_share_of_the_filtered_noise():
    sample = draw(dgp.VerticalOutliers, dgp.ARErrors, n_obs=29, outlier_share=0.07)
    outliers = sample.truth.outliers
    assert outliers.sum() == 203
    np.testing.assert_allclose(noise(sample)[outliers], 20)
    np.testing.assert_array_equal(sample.data[~outliers], draw(dgp.ARErrors, n_obs=29).data[~outliers])


def test_leverage_rows_cancel_or_keep_their_noise():
    clean, cancelled = draw(dgp.FactorModel, n_factors=3), draw(dgp.BadLeverage, n_factors=3)
    rows = cancelled.truth.leverage_rows
    np.testing.assert_array_equal(cancelled.truth.factors[rows], [[20, 40, 60]] * 10)
    np.testing.assert_array_equal(cancelled.data, np.where(rows[:, None], 0, clean.data))
    uncancelled = draw(dgp.BadLeverage, n_factors=3, leverage_cancelled=False)
    np.testing.assert_array_equal(uncancelled.truth.factors, cancelled.truth.factors)
    np.testing.assert_allclose(noise(uncancelled), noise(clean), atol=1e-12)


def test_cancelling_keeps_gaps():
    class Gappy(dgp.BadLeverage):
        def contaminate(self, data, rng):
            data[:, 0] = np.nan
            return data

    assert np.isnan(draw(Gappy).data[:, 0]).all()


OURS = [dgp.BlockLoadings, dgp.StudentTErrors, dgp.VerticalOutliers, dgp.BadLeverage]
OTHERS = [dgp.Jumps, dgp.ARErrors, dgp.ARFactors, dgp.CrossCorrelatedErrors, dgp.LargeBreak]


@pytest.mark.parametrize(
    ("one", "other"), [*itertools.combinations(OURS, 2), *itertools.product(OURS, OTHERS)]
)
def test_mixins_combine_in_either_order_and_both_act(one, other):
    sizes = {"n_obs": 31, "n_series": 17, "n_factors": 3}
    mixed = draw(one, other, **sizes).data
    np.testing.assert_allclose(mixed, draw(other, one, **sizes).data, atol=1e-12)
    assert not any(np.allclose(mixed, draw(alone, **sizes).data) for alone in (one, other))


@pytest.mark.parametrize("share", [0, 1])
def test_one_cell_is_enough(share):
    shares = dict.fromkeys(["loaded_share", "outlier_share", "leverage_share"], share)
    sample = draw(*OURS, n_obs=1, n_series=1, n_factors=1, **shares)
    assert (sample.data == 0).tolist() == sample.truth.outliers.tolist() == [[bool(share)]]
