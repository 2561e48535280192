import pickle

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim import estimators
from mcsim.estimators.base import ColumnError

DATA = np.random.default_rng(0).standard_normal((30, 4))
FRAME = pd.DataFrame(DATA, pd.period_range("2000-01", periods=30, freq="M"), list("abcd"))


class Echo(estimators.FactorEstimator):
    def estimate(self, data):
        return estimators.FactorFit(data, np.eye(data.shape[1]), error_cov=np.eye(data.shape[1]))


def test_a_ready_array_is_passed_on_itself():
    assert Echo().fit(DATA).factors is DATA


@pytest.mark.parametrize(
    "data", [np.asfortranarray(DATA), DATA.tolist(), FRAME.astype("Float64"), FRAME.astype(object)]
)
def test_other_forms_give_the_same_bits(data):
    estimator = estimators.PenalizedPCA(n_factors=2)
    np.testing.assert_array_equal(estimator.fit(data).factors, estimator.fit(DATA).factors)


def test_labels_come_back_on_every_array():
    fit = pickle.loads(pickle.dumps(estimators.PenalizedPCA(n_factors=2).fit(FRAME)))
    assert fit.factors.index.equals(FRAME.index)
    assert fit.jumps.index.equals(FRAME.index)
    assert list(fit.loadings.index) == list(fit.jumps.columns) == list("abcd")
    assert list(fit.factors.columns) == list(fit.loadings.columns) == ["F1", "F2"]
    assert fit.error_cov is None
    assert Echo().fit(FRAME).error_cov.loc["b", "b"] == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FRAME.assign(c=FRAME.c.shift(2)), "column 'c' has a missing value in row 2000-01 .2 such"),
        (FRAME.assign(b=np.inf), "column 'b' has an infinite value"),
        (FRAME.assign(name="x"), "column 'name' holds"),
        (FRAME.assign(day=pd.Timestamp("2000")), "column 'day' holds datetime"),
        (np.ma.masked_greater(DATA, 1), "column 0 has a missing value"),
        (DATA[0], r"2-D panel.*shape \(4,\)"),
        ("file.csv", "got a str"),
        ([[1, 2], [3]], "rows of equal length"),
        (DATA * 1j, "real numbers"),
        (DATA[:, :2], "at least 3 rows and 3 columns; the data have 30 and 2"),
        (DATA[:0], "the data have 0 and 4"),
    ],
)
def test_bad_data_are_refused_with_the_cause(data, message):
    with pytest.raises(mcsim.InputError, match=message):
        estimators.PCA(n_factors=3).fit(data)


def test_a_criterion_needs_more_series_than_max_factors():
    with pytest.raises(mcsim.InputError, match=r"max_factors=8.*at least 9 rows and 9 columns"):
        estimators.PCA().fit(DATA)


def test_a_subclass_can_allow_gaps_and_blame_a_column():
    class Tolerant(Echo):
        _allows_missing = True

        def estimate(self, data):
            raise ColumnError(np.isnan(data).all(axis=0).argmax(), "is empty")

    with pytest.raises(mcsim.InputError, match="column 'c' is empty"):
        Tolerant().fit(FRAME.assign(c=np.nan))
    with pytest.raises(mcsim.InputError, match="infinite"):
        Tolerant().fit(FRAME.assign(c=np.inf))
