"""The study in cube.zip, which every later release must open and resume. Leave both as they are.

`python kept.py` made the file, with mcsim 0.1.0 on Python 3.11. The run is unfinished, and the
cube has a vector metric, a weighted one, an excluded cell, failures and pending entries.
"""

import shutil
import tempfile
from pathlib import Path

import mcsim


class Uniform(mcsim.DGP):
    n: int = 2
    width: float = 1.0

    def draw(self, rng):
        return mcsim.Sample(self.width * rng.random(self.n), self.width)


class Scaled(mcsim.Estimator):
    factor: float = 1.0

    def fit(self, data):
        return self.factor * max(data)


def fussy(data, rng):
    if rng.random() < 0.3:
        raise ValueError("unlucky")
    return 2 * data[0]


def error(sample, fit):
    return fit - sample.truth


def relative(sample, fit):
    return mcsim.Weighted(fit / sample.truth, sample.truth)


@mcsim.metric(dim="end")
def reach(sample, fit):
    return {"low": fit - min(sample.data), "high": fit - max(sample.data)}


study = mcsim.Study(
    "kept",
    dgp=Uniform(),
    grid={"n": [2, 4], "width": [1, 2.5]},
    exclude=lambda cell: cell.n == 4 and cell.width == 1,
    estimators={"scaled": Scaled(factor=1.25), "fussy": fussy},
    metrics=[error, relative, reach],
    replications=5,
    seed=1,
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        copy, cube = mcsim.load_study(shutil.copy(__file__, folder)), Path(folder, "kept.zarr")
        copy.run(cube, replications=3, workers=0)
        copy.run(cube, where={"n": 4, "estimator": "scaled"}, workers=0)
        shutil.make_archive(str(Path(__file__).with_name("cube")), "zip", cube)
