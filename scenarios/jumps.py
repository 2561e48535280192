"""Penalised PCA against PCA on panels with idiosyncratic jumps."""

from typing import Any

import mcsim
from mcsim import dgp, estimators, metrics


class JumpsWithARErrors(dgp.Jumps, dgp.ARErrors):
    """Model 2."""


class JumpsWithLargeBreak(dgp.Jumps, dgp.LargeBreak):
    """Model 3."""


class JumpsWithCrossCorrelatedErrors(dgp.Jumps, dgp.CrossCorrelatedErrors):
    """Model 4."""


class JumpsWithARFactors(dgp.Jumps, dgp.ARFactors):
    """Model 5."""


N_FACTORS = 5
MODELS = {
    "iid": dgp.Jumps,
    "ar_errors": JumpsWithARErrors,
    "large_break": JumpsWithLargeBreak,
    "cross_correlated": JumpsWithCrossCorrelatedErrors,
    "ar_factors": JumpsWithARFactors,
}


def factors_for(cell: Any) -> Any:
    """The criteria are not known to be consistent under a large break, so there the number is given."""
    return N_FACTORS if cell.dgp == "large_break" else "ICp-min"


study = mcsim.Study(
    "jumps",
    dgp={label: model(n_factors=N_FACTORS, noise_variance=N_FACTORS) for label, model in MODELS.items()},
    grid={
        "panel_size": {size: {"n_obs": size, "n_series": size} for size in (50, 100, 200, 400)},
        "jump_share": [0, 0.1, 0.5, 1],
        "jump_rate": [0, 0.01, 0.05, 0.1],
    },
    # Either zero means no jumps, and one such cell is enough.
    exclude=lambda cell: (cell.jump_share == 0) != (cell.jump_rate == 0),
    estimators={
        "pca": mcsim.per_cell(lambda cell: estimators.PCA(n_factors=factors_for(cell))),
        "ppca": mcsim.per_cell(lambda cell: estimators.PenalizedPCA(n_factors=factors_for(cell))),
    },
    metrics=[metrics.dcor, metrics.trace_r2, metrics.forecast_error, metrics.factors_found],
    replications=2000,
    seed=1,
    description="Penalised PCA against PCA on panels with idiosyncratic jumps.",
)
