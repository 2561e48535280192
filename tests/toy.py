"""A cheap study without factors, for the framework's tests."""

from typing import Annotated

import numpy as np
import xarray as xr

import mcsim


class Shifted(mcsim.DGP):
    n: Annotated[int, mcsim.Range(ge=2)] = 5
    shift: float = 0.0

    def draw(self, rng):
        return mcsim.Sample(self.shift + rng.standard_normal(self.n), self.shift)


class Trimmed(mcsim.Estimator):
    cut: int = 0

    def fit(self, data):
        return np.sort(data)[self.cut : len(data) - self.cut].mean()


def resampled(data, rng):
    return rng.choice(data, len(data)).mean()


def error(sample, fit):
    return fit - sample.truth


def squared(sample, fit):
    return mcsim.Weighted((fit - sample.truth) ** 2, len(sample.data))


@mcsim.metric(dim="end")
def reach(sample, fit):
    return {"low": fit - sample.data.min(), "high": sample.data.max() - fit}


GRID = {"n": [3, 5, 8], "shift": [0, 1.5]}
ESTIMATORS = {"mean": Trimmed(), "trimmed": Trimmed(cut=1), "resampled": resampled}
METRICS = [error, squared, reach]


def study(**changes):
    arguments = {"dgp": Shifted(), "grid": GRID, "estimators": ESTIMATORS, "metrics": METRICS}
    return mcsim.Study("toy", **arguments | {"replications": 12, "seed": 7} | changes)


def run(path=None, options=None, **changes):
    return study(**changes).run(path, **{"workers": 0, "progress": False} | (options or {}))


def assert_same_bits(left, right):
    """Equal numbers under equal labels, whatever the order of axes and labels. Times may differ."""
    left, right = (cube.drop_vars("seconds").reset_coords(drop=True) for cube in (left, right))
    assert dict(left.sizes) == dict(right.sizes)
    xr.testing.assert_equal(left, right.reindex_like(left).transpose(*left.dims), check_dim_order=False)


def files(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file() and file.suffix != ".lock"}
