"""The only tests that import dcor, which takes many seconds."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mcsim
from mcsim import metrics


def pair(periods, rank, width):
    rng = np.random.default_rng(periods)
    true = rng.standard_normal((periods, rank))
    return true, np.tanh(true @ rng.standard_normal((rank, width))) + rng.standard_t(3, (periods, width))


def test_the_kernel_agrees_with_the_package():
    import dcor

    for design in [(2, 1, 2), (3, 2, 1), (32, 4, 4), (33, 5, 8), (50, 5, 1), (97, 9, 3), (400, 5, 5)]:
        true, estimated = pair(*design)
        for other in estimated, estimated.round(), estimated + 1e3, np.ones_like(estimated):
            expected = dcor.distance_correlation(true, other)
            assert metrics.dcor(mcsim.Sample(None, true), other) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("exponent", [0.5, 1, 1.5])
def test_the_variants_follow_their_definitions(exponent):
    def centred(points, lost):
        distances, n = cdist(points, points) ** exponent, len(points)
        sums = distances.sum(axis=0) / (n - 2 * lost)
        return (distances - sums - sums[:, None] + sums.sum() / (n - lost)) * (1 - lost * np.eye(n))

    true, estimated = pair(30, 3, 2)
    sample = mcsim.Sample(None, true)
    for metric, lost, power in (metrics.dcor, 0, 0.5), (metrics.dcor_bias_corrected, 1, 1):
        a, b = centred(true, lost), centred(estimated, lost)
        expected = (np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b))) ** power
        assert metric(sample, estimated, exponent=exponent) == pytest.approx(expected, abs=1e-10)
        assert metric(sample, estimated[:, :0], exponent=exponent) == 0
        with pytest.raises(mcsim.InputError, match="exponent"):
            metric(sample, estimated, exponent=2)
