import numpy as np

import mcsim

CELL = {"dgp": "correlated", "variance": 0.1, "sharpe": 0.6}


def test_a_short_run_shows_the_papers_pattern_and_contradicts_no_claim():
    cube = mcsim.load_study("weak-factors").run(replications=100, where=CELL, workers=0, progress=False)
    weak = cube.correlation.sel(factor="weak", **CELL).mean("replication")
    assert weak.sel(estimator="gamma=-1") < 0.3
    assert weak.sel(estimator="gamma=10") > 0.7
    assert cube.mc.verify().passed
    assert not cube.assign(correlation=cube.correlation / 2).mc.verify().passed


def test_the_paths_are_those_of_the_main_studys_first_replication():
    first = mcsim.load_study("weak-factors").replay(CELL | {"estimator": "gamma=10"})
    paths = mcsim.load_study("weak-factors-paths").run(workers=0, progress=False)
    expected = first.fits["gamma=10"].project(first.sample.truth.holdout_data).cumsum(axis=0)[9::10]
    for position, name in enumerate(["market", "weak"]):
        path = paths[name].sel(estimator="gamma=10").squeeze()
        np.testing.assert_allclose(path, [0, *expected[:, position]], atol=1e-9)
        assert paths.mc.plot(f"figure-D.3-{name}").axes[0].lines
