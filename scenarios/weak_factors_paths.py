"""One replication of `weak-factors`, as cumulative returns (Lettau and Pelger, 2020, Figure D.3).

Paths are too long to store for all 2000 replications. With the same seed and the same cell, this
study draws what `weak-factors` draws in its first replication.
"""

from typing import Any

import numpy as np

import mcsim
from mcsim import dgp, estimators


def cumulative(returns: Any) -> dict[int, float]:
    return {month: float(np.sum(returns[:month])) for month in range(0, len(returns) + 1, 10)}


def paths(name: str, position: int) -> dict[str, Any]:
    """Out of sample, in units of each factor's standard deviation in sample."""

    @mcsim.metric(label=f"Cumulative {name} factor", dim="month")
    def estimated(sample: mcsim.Sample, fit: Any) -> dict[int, float]:
        return cumulative(fit.project(sample.truth.holdout_data)[:, position])

    @mcsim.metric(label="true factor", dim="month")
    def true(sample: mcsim.Sample, fit: Any) -> dict[int, float]:
        truth = sample.truth
        return cumulative(truth.holdout_factors[:, position] / truth.factors[:, position].std())

    return {name: estimated, f"true_{name}": true}


study = mcsim.Study(
    "weak-factors-paths",
    description="Cumulative returns of the true and the estimated factors in one replication of weak-factors.",
    dgp={"correlated": dgp.WeakFactor(noise_correlation=0.6)},
    grid={"variance": [0.1], "sharpe": [0.6]},
    estimators={
        f"gamma={gamma}": estimators.RiskPremiumPCA(n_factors=2, gamma=gamma) for gamma in (-1, 0, 10, 50)
    },
    metrics=paths("market", 0) | paths("weak", 1),
    replications=1,
    seed=1,
    paper=mcsim.Paper(
        title="Lettau and Pelger (2020), Factors that fit the time series and cross-section of stock returns",
        labels={"gamma": "γ", "correlated": "correlated noise", "sharpe": "true Sharpe ratio"},
        figures=tuple(
            mcsim.Figure(
                name=f"figure-D.3-{name}",
                title=f"Figure D.3: the {name} factor, out of sample",
                note="Each factor is in units of its standard deviation in sample.",
                kind="path",
                metric=name,
                lines="gamma",
                reference=f"true_{name}",
            )
            for name in ("market", "weak")
        ),
    ),
)
