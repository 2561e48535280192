import numpy as np
import pytest
import toy

from mcsim.engine.stopping import checkpoints

STUDY = {
    "grid": {"n": [3, 12, 400]},
    "estimators": {"mean": np.mean, "median": np.median},
    "replications": 300,
}
TARGET = {"target_mcse": {"error": 0.035}, "min_replications": 20}


@pytest.fixture(scope="module")
def stopped():
    return toy.run(options=TARGET, **STUDY)


def test_each_cell_stops_at_the_first_checkpoint_that_meets_the_target(stopped):
    full = toy.run(**STUDY)
    counts = []
    for n in STUDY["grid"]["n"]:
        errors = full.error.sel(n=n).values
        enough = (k for k in checkpoints(20, 300) if errors[:, :k].std(1, ddof=1).max() / k**0.5 <= 0.035)
        counts.append(count := next(enough, 300))
        np.testing.assert_array_equal(
            stopped.error.sel(n=n), np.where(np.arange(300) < count, errors, np.nan)
        )
    assert counts[0] == 300 > counts[1] > counts[2] == 20


def test_the_cube_is_the_same_on_two_workers_and_across_a_resume(stopped, tmp_path):
    toy.run(tmp_path, TARGET | {"replications": 33}, **STUDY)
    toy.assert_same_bits(stopped, toy.run(tmp_path, TARGET | {"workers": 2}, **STUDY))


def test_weighted_and_vector_metrics_can_be_targets():
    cube = toy.run(options={"target_mcse": {"squared": 0.02, "reach": 0.06}, "min_replications": 20}, **STUDY)
    summary = cube.mc.summary().sel(statistic="mcse")
    assert (cube.status.sel(n=12) == 0).any()
    assert (summary.squared.sel(n=12) <= 0.02).all()
    assert (summary.reach.sel(n=12) <= 0.06).all()
