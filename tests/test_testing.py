import itertools
import os
import random
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import mcsim
from mcsim import dgp, estimators
from mcsim.testing import check_dgp, check_estimator


def classes(package, base):
    members = [getattr(package, name) for name in package.__all__]
    return [member for member in members if isinstance(member, type) and issubclass(member, base)]


@pytest.mark.parametrize("model", classes(dgp, mcsim.DGP))
def test_every_dgp_of_ours_passes(model):
    check_dgp(model())


@pytest.mark.parametrize(
    "method", [c for c in classes(estimators, mcsim.Estimator) if c is not estimators.FactorEstimator]
)
def test_every_estimator_of_ours_passes(method):
    check_estimator(method(n_factors=2))


def test_a_scikit_learn_transformer_and_a_function_with_a_stream_pass():
    from sklearn.decomposition import PCA

    check_estimator(PCA(2, svd_solver="randomized"))
    check_estimator(lambda data, rng: rng.choice(data), np.arange(100.0))


def drawing(function):
    class Model(mcsim.DGP):
        def draw(self, rng):
            return mcsim.Sample(function(rng))

    return Model()


COUNTER, LOCK = itertools.count(), threading.Lock()


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda rng: np.random.rand(3), "global random state"),  # noqa: NPY002
        (lambda rng: np.random.default_rng().random(3), "not reproducible"),
        (lambda rng: np.random.default_rng(0).random(3), "same data in every replication"),
        (lambda rng: np.ones((2, rng.integers(1, 1000))), "data of shape"),
        (lambda rng: rng.random() + os.getpid(), "another result on a worker"),
        (lambda rng: rng.random() + LOCK.locked(), "cannot be sent to a worker"),
    ],
)
def test_a_faulty_dgp_is_told_its_fault(function, fault):
    with pytest.raises(mcsim.InputError, match=fault):
        check_dgp(drawing(function))


@pytest.mark.parametrize(
    ("estimator", "fault"),
    [
        (lambda data: data.sort(), "modifies its input"),
        (lambda data: random.random(), "global random state"),
        (lambda data: next(COUNTER), "not reproducible"),
        (
            lambda data: SimpleNamespace(factors=data.T[:, :2]),
            r"factors of shape \(30, 2\); expected \(80, 2\)",
        ),
        (lambda data: SimpleNamespace(factors=data[:, :2], loadings=data[:2]), "loadings of shape"),
        (lambda data: SimpleNamespace(factors=data[:, :2] * np.nan), "NaN"),
    ],
)
def test_a_faulty_estimator_is_told_its_fault(estimator, fault):
    with pytest.raises(mcsim.InputError, match=fault):
        check_estimator(estimator)
