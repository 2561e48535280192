import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcsim import InputError, dgp
from mcsim.estimators import FactorFit
from mcsim.metrics import loading_error, matched_correlation, support_recovery

SAMPLE = dgp.OverlappingBlocks(n_series=12, n_factors=3, block_overlap=0).draw(np.random.default_rng(0))
FACTORS, LOADINGS = SAMPLE.truth.factors, SAMPLE.truth.loadings
UNIT_LOADINGS = LOADINGS * np.sqrt(np.mean(FACTORS**2, axis=0))


def scores(fit):
    return [score(SAMPLE, fit) for score in (matched_correlation, loading_error, support_recovery)]


def test_order_sign_scale_and_surplus_factors_cost_nothing():
    change = np.array([[0, -2, 0, 0], [0, 0, 0, 0.1], [5, 0, 0, 0]])
    factors = FACTORS @ change + np.outer(np.random.default_rng(1).standard_normal(100), [0, 0, 1, 0])
    loadings = LOADINGS @ np.linalg.pinv(change).T.round(9) + [0, 0, 1, 0]
    assert scores(FactorFit(factors, loadings)) == pytest.approx([1, 0, 1], abs=1e-12)


@pytest.mark.parametrize(
    "fit", [FactorFit(FACTORS[:, :2], LOADINGS[:, :2]), FactorFit(FACTORS * [1, 1, 0], LOADINGS)]
)
def test_a_lost_factor_counts_as_zeros(fit):
    error = np.linalg.norm(UNIT_LOADINGS[:, 2]) / np.linalg.norm(UNIT_LOADINGS)
    assert scores(fit) == pytest.approx([2 / 3, error, 32 / 36])


@settings(max_examples=30)
@given(st.integers(0, 1000))
def test_the_matching_is_the_best_of_all(seed):
    factors = FACTORS @ np.random.default_rng(seed).standard_normal((3, 4)) + 3
    correlations = np.abs(np.corrcoef(FACTORS.T, factors.T)[:3, 3:])
    best = max(correlations[range(3), chosen].mean() for chosen in itertools.permutations(range(4), 3))
    assert matched_correlation(SAMPLE, factors) == pytest.approx(best)


def test_a_cutoff_turns_small_loadings_into_zeros():
    fit = FactorFit(FACTORS, LOADINGS + 0.05)
    assert support_recovery(SAMPLE, fit) == pytest.approx(1 / 3)
    assert support_recovery(SAMPLE, fit, cutoff=0.1) == 1
    with pytest.raises(InputError, match="cutoff"):
        support_recovery(SAMPLE, fit, cutoff=-1)


def test_a_fit_without_loadings_is_refused():
    with pytest.raises(InputError, match=r"fit with \.loadings"):
        loading_error(SAMPLE, FACTORS)
