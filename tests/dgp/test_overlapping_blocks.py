import numpy as np
import pytest

from mcsim import InputError, dgp


def test_blocks_and_their_overlap():
    model = dgp.OverlappingBlocks(n_series=10, n_factors=3, block_overlap=0.3)
    loadings = model.draw(np.random.default_rng(0)).truth.loadings
    expected = [[1, 0, 0]] * 3 + [[1, 1, 0]] + [[0, 1, 0]] * 3 + [[0, 0, 1]] * 3
    np.testing.assert_array_equal(loadings != 0, expected)


def test_the_law_of_the_loadings():
    loadings = dgp.OverlappingBlocks(n_series=10_000).loadings(np.random.default_rng(0))
    drawn = loadings[loadings != 0]
    assert len(drawn) == 12_000
    np.testing.assert_allclose(np.quantile(drawn, [0, 0.25, 0.75, 1]), [-1, -0.75, 0.75, 1], atol=0.02)
    assert np.abs(drawn).min() >= 0.5


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.7])
def test_factors_correlate_and_keep_their_autocorrelation(correlation):
    class Both(dgp.CorrelatedFactors, dgp.ARFactors):
        pass

    model = Both(n_obs=50_000, n_series=1, n_factors=3, factor_correlation=correlation, factor_ar=0.5)
    factors = model.draw(np.random.default_rng(1)).truth.factors
    np.testing.assert_allclose(0.75 * np.cov(factors.T), np.where(np.eye(3), 1, correlation), atol=0.03)
    assert np.corrcoef(factors[1:, 2], factors[:-1, 2])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_impossible_designs_are_refused():
    with pytest.raises(InputError, match="positive definite"):
        dgp.CorrelatedFactors(n_factors=3, factor_correlation=-0.5)
    with pytest.raises(InputError, match="3 blocks"):
        dgp.OverlappingBlocks(n_series=2, n_factors=3)
