"""The same seed gives the same cube, however the work is split."""

import hashlib
import tempfile
from pathlib import Path

import numpy as np
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import ESTIMATORS, GRID, METRICS, Shifted, assert_same_bits

import mcsim
from mcsim import dgp, estimators, metrics
from mcsim.engine import schedule

seeded = settings(max_examples=8)


@pytest.fixture(scope="module")
def whole():
    return toy.run()


def test_a_stream_is_the_documented_function_of_seed_label_values_and_replication(whole):
    digest = hashlib.blake2b(b'[7, "", {"n": 5, "shift": 1.5}]', digest_size=16).digest()
    seeds = np.random.SeedSequence(np.frombuffer(digest, "<u4"), spawn_key=(9,))
    data = 1.5 + np.random.Generator(np.random.SFC64(seeds)).standard_normal(5)
    assert whole.error.sel(n=5, shift=1.5, estimator="mean", replication=9) == np.sort(data).mean() - 1.5


@pytest.mark.parametrize("workers", [1, 2])
def test_any_number_of_workers(whole, workers):
    assert_same_bits(whole, toy.run(options={"workers": workers}))


def test_factor_fits_are_the_same_on_workers_and_with_or_without_a_partner():
    class Model(dgp.Jumps, dgp.ARErrors):
        pass

    study = mcsim.Study(
        "factors",
        dgp=Model(n_obs=60, n_factors=3, jump_share=0.5, jump_rate=0.05),
        grid={"n_series": [40, 150]},
        estimators={"pca": estimators.PCA(n_factors=3), "ppca": estimators.PenalizedPCA(n_factors=3)},
        metrics=[metrics.dcor, metrics.trace_r2, metrics.angle],
        replications=6,
    )
    cube = study.run(workers=0)
    assert (cube.status == 1).all()
    assert_same_bits(cube, study.run(workers=2))
    alone = study.run(workers=0, where={"estimator": "ppca"})
    assert_same_bits(cube.sel(estimator=["ppca"]), alone.sel(estimator=["ppca"]))


@seeded
@given(largest=st.integers(1, 13), seconds=st.sampled_from([1e-9, 1e-4, 10.0]))
def test_any_block_size(whole, largest, seconds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "LARGEST_BLOCK", largest)
        patch.setattr(schedule, "BLOCK_SECONDS", seconds)
        assert_same_bits(whole, toy.run())


@seeded
@given(st.randoms(use_true_random=False))
def test_any_order_of_axes_values_estimators_and_metrics(whole, random):
    def shuffled(items):
        return random.sample(list(items), len(items))

    grid = {axis: [float(value) for value in shuffled(values)] for axis, values in shuffled(GRID.items())}
    cube = toy.run(grid=grid, estimators=dict(shuffled(ESTIMATORS.items())), metrics=shuffled(METRICS))
    assert_same_bits(whole, cube.assign_coords(n=cube.n.astype(int)))


def part(items):
    return st.lists(st.sampled_from(list(items)), min_size=1, unique=True)


steps = st.fixed_dictionaries(
    {
        "grid": st.fixed_dictionaries({axis: part(values) for axis, values in GRID.items()}),
        "estimators": part(ESTIMATORS.items()).map(dict),
        "metrics": part(METRICS),
        "replications": st.integers(1, 12),
    }
)


@seeded
@given(st.lists(steps, min_size=1, max_size=3))
def test_a_cube_grown_in_steps(whole, earlier):
    with tempfile.TemporaryDirectory() as folder:
        for step in earlier:
            toy.run(Path(folder), **step)
        grown = toy.run(Path(folder))
    assert_same_bits(whole, grown)
    assert [grown[axis].values.tolist() for axis in GRID] == list(GRID.values())


def test_growth_across_chunk_boundaries(tmp_path):
    small = {"grid": {"n": [3]}, "estimators": {"mean": toy.Trimmed()}}
    toy.run(tmp_path, **small, replications=3)
    larger = {"grid": {"n": [4, 3]}, "replications": 600}
    assert_same_bits(toy.run(tmp_path, **larger), toy.run(**larger))


def test_cells_dgps_seeds_and_estimators_have_streams_of_their_own():
    cube = toy.run(
        dgp={"a": Shifted(), "b": Shifted()},
        grid={"shift": [0, 1]},
        estimators={"one": toy.resampled, "two": toy.resampled},
    )
    assert np.unique(cube.error.round(9)).size == cube.error.size
    assert not np.isin(toy.run(seed=8).error.sel(estimator="mean"), toy.run().error).any()


@pytest.mark.parametrize("common", [True, ["shift"]])
def test_common_random_numbers(common):
    errors = toy.run(common_random_numbers=common).error.sel(estimator="mean")
    np.testing.assert_allclose(errors.sel(shift=0), errors.sel(shift=1.5), atol=1e-12)
    nested = np.corrcoef(errors.sel(n=5, shift=0), errors.sel(n=8, shift=0))[0, 1]
    assert (nested > 0.6) == (common is True)  # √(5/8) where the samples overlap


def test_replay_gives_the_stored_numbers(whole):
    replay = toy.study().replay({"n": 8, "shift": 0}, replication=4)
    for label in ESTIMATORS:
        assert replay.scores[label]["error"] == whole.error.sel(n=8, shift=0, estimator=label, replication=4)
    assert replay.fits["mean"] == np.sort(replay.sample.data).mean()
    with pytest.raises(mcsim.InputError, match="one value for each of: shift"):
        toy.study().replay({"n": 8})
