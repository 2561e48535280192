"""A cube written by the first release. If this fails, users' cubes would too: mend the code, not the cube."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import toy
import xarray as xr

import mcsim

KEPT = Path(__file__).with_name("format1")


@pytest.fixture
def path(tmp_path):
    shutil.unpack_archive(KEPT / "cube.zip", tmp_path / "kept.zarr")
    return tmp_path / "kept.zarr"


@pytest.mark.parametrize("open_cube", [mcsim.open, xr.open_zarr])
def test_it_opens(path, open_cube):
    cube = open_cube(path).load()
    assert cube.mcsim_format == 1
    assert dict(cube.sizes) == {"n": 2, "width": 2, "estimator": 2, "replication": 5, "end": 2}
    pending, ok, _, failed, excluded = np.bincount(cube.status.to_numpy().ravel())
    assert (pending, ok + failed, excluded) == (10, 20, 10)
    assert [(m["text"], m["count"]) for m in json.loads(cube.messages)] == [("ValueError: unlucky", failed)]
    assert ((cube.relative_weight == cube.width) == (cube.status == 1)).all()


def test_it_resumes_and_grows_without_recomputing(path):
    study, before = mcsim.load_study(KEPT / "kept.py"), mcsim.open(path)
    after = study.run(path, workers=0, progress=False)
    assert json.loads(after.runs)[-1]["fits"] == 10
    assert after.seconds.where(before.status != 0).equals(before.seconds)
    grown = study.replace(grid={"n": [2, 3, 4], "width": [1, 2.5]}, replications=7)
    toy.assert_same_bits(grown.run(path, workers=0, progress=False), grown.run(workers=0, progress=False))
