from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import subspace_angles

import mcsim
from mcsim import dgp, metrics

SAMPLE = mcsim.Sample(None, SimpleNamespace(loadings=np.array([[0, 0], [0, 0], [0, 0], [1, 0], [1, 1]])))


@pytest.mark.parametrize(
    ("loadings", "expected"),
    [
        ([[0, 0], [-0.0, 0], [1e-300, 0], [0, 2], [0, 0]], (2, 1)),
        ([0, 1, 1, 1, 1], (1, 2)),
        (np.empty((5, 0)), (3, 0)),
    ],
)
def test_a_row_is_zero_only_if_all_its_loadings_are_exactly_zero(loadings, expected):
    fit = SimpleNamespace(loadings=loadings)
    assert (metrics.zero_rows(SAMPLE, fit), metrics.nonzero_rows(SAMPLE, fit)) == expected


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (np.ones((5, 2)), "needs a fit with .loadings"),
        (SimpleNamespace(loadings=np.ones((2, 5))), "each of the 5 series"),
        (SimpleNamespace(loadings=np.full((5, 2), np.nan)), "missing or infinite"),
    ],
)
def test_loadings_that_cannot_be_counted(fit, message):
    with pytest.raises(ValueError, match=message):
        metrics.zero_rows(SAMPLE, fit)


def test_the_angle_on_clean_rows_leaves_out_the_leverage_rows():
    rng = np.random.default_rng(0)
    sample = dgp.BadLeverage().draw(rng)
    clean, estimate = ~sample.truth.leverage_rows, sample.data @ sample.truth.loadings
    expected = subspace_angles(sample.truth.factors[clean], estimate[clean]).max()
    assert metrics.angle_clean_rows(sample, estimate) == pytest.approx(expected)
    assert expected < 0.2 and metrics.angle(sample, estimate) > 1.4

    sample = dgp.FactorModel().draw(rng)
    assert metrics.angle_clean_rows(sample, estimate) == metrics.angle(sample, estimate)
