"""Coverage of t-intervals for a mean, on normal and skewed data. No factor model."""

import functools
import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mcsim


class Normal(mcsim.DGP):
    """Standard normal observations; the truth is their mean."""

    n_obs: Annotated[int, mcsim.Range(ge=2)] = 10

    def draw(self, rng: np.random.Generator) -> mcsim.Sample:
        return mcsim.Sample(rng.standard_normal(self.n_obs), 0.0)


class Lognormal(Normal):
    """exp(Z), whose skewness is 6.2."""

    def draw(self, rng: np.random.Generator) -> mcsim.Sample:
        return mcsim.Sample(np.exp(rng.standard_normal(self.n_obs)), math.exp(0.5))


class Interval(NamedTuple):
    low: float
    high: float


@functools.cache
def t_quantile(probability: float, degrees_of_freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, probability))


class TInterval(mcsim.Estimator):
    """mean ± t · s / √n."""

    level: Annotated[float, mcsim.Range(gt=0, lt=1)] = 0.95

    def fit(self, data: NDArray[np.float64]) -> Interval:
        n, mean = len(data), data.mean()
        half_width = t_quantile((1 + self.level) / 2, n - 1) * data.std(ddof=1) / math.sqrt(n)
        return Interval(mean - half_width, mean + half_width)


@mcsim.metric(label="Coverage")
def covered(sample: mcsim.Sample, fit: Interval) -> bool:
    return bool(fit.low <= sample.truth <= fit.high)


@mcsim.metric(label="Width", better="lower")
def width(sample: mcsim.Sample, fit: Interval) -> float:
    return fit.high - fit.low


study = mcsim.Study(
    "coverage",
    description="Coverage of the 95% t-interval for a mean, on normal and lognormal data.",
    dgp={"normal": Normal(), "lognormal": Lognormal()},
    grid={"n_obs": [5, 10, 30, 100, 300]},
    estimators={"t": TInterval()},
    metrics=[covered, width],
    replications=100_000,
    seed=1,
    paper=mcsim.Paper(
        labels={"n_obs": "n", "dgp": "data"},
        tables=(
            mcsim.Table(
                name="coverage",
                title="Coverage of the 95% t-interval",
                metric="covered",
                statistic="proportion",
                rows="n_obs",
                columns="dgp",
            ),
        ),
        figures=(
            mcsim.Figure(
                name="coverage",
                title="Coverage of the 95% t-interval",
                metric="covered",
                statistic="proportion",
                x="n_obs",
                log_x=True,
                reference=0.95,
                reference_label="nominal",
            ),
        ),
        claims=(
            mcsim.Claim(
                text="On normal data the interval is exact",
                metric="covered",
                statistic="proportion",
                where={"dgp": "normal"},
                near=0.95,
            ),
            mcsim.Claim(
                text="On skewed data it covers too seldom",
                metric="covered",
                statistic="proportion",
                where={"dgp": "lognormal"},
                below=0.95,
            ),
            mcsim.Claim(
                text="There its coverage rises with n",
                metric="covered",
                statistic="proportion",
                where={"dgp": "lognormal"},
                rises="n_obs",
            ),
        ),
    ),
)
