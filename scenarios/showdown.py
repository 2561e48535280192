"""Every estimator family against every kind of trouble, on the same draws. Our own design."""

import mcsim
from mcsim import dgp, estimators, metrics


class Mixture(dgp.Jumps, dgp.StudentTErrors, dgp.ARErrors, dgp.CrossCorrelatedErrors):
    """Jumps on top of heavy-tailed errors that are correlated over time and across series."""


SIZE, R = 100, 2
# The noise has the variance of the common component, as in the study `jumps`. Each kind of trouble keeps
# its paper's settings.
COMMON = {"n_obs": SIZE, "n_series": SIZE, "n_factors": R, "noise_variance": R}

TROUBLES = {
    "clean": dgp.FactorModel(**COMMON),
    "jumps": dgp.Jumps(**COMMON),
    "ar_errors": dgp.ARErrors(**COMMON),
    "large_break": dgp.LargeBreak(**COMMON),
    "heavy_tails": dgp.StudentTErrors(**COMMON),
    "vertical_outliers": dgp.VerticalOutliers(**COMMON),
    # With the rows cancelled, as printed, no estimator can tell them from the others.
    "leverage_rows": dgp.BadLeverage(**COMMON, leverage_cancelled=False),
    "correlated_errors": dgp.CrossCorrelatedErrors(**COMMON),
    "weak_factor": dgp.WeakFactor(n_obs=SIZE, n_series=SIZE, noise_correlation=0.6),
    "mixture": Mixture(**COMMON, error_df=3),
}

# Each is told the true number of factors, and otherwise keeps its defaults, but for time's sake: sparse PCA
# tunes only its lasso, and PenalizedML stands for its family, whose MMEM and EMAPG take ten times as long.
ESTIMATORS = {
    "pca": estimators.PCA(n_factors=R),
    "varimax": estimators.RotatedPCA(n_factors=R),
    "sparse-pca": estimators.SparsePCA(n_factors=R, ridge=0.5),
    "rp-pca": estimators.RiskPremiumPCA(n_factors=R),
    "ppca": estimators.PenalizedPCA(n_factors=R),
    "l1": estimators.RobustFactors(n_factors=R, loss="l1"),
    "tukey": estimators.RobustFactors(n_factors=R, loss="tukey"),
    "hml": estimators.HeteroskedasticML(n_factors=R),
    "epc": estimators.EfficientPCA(n_factors=R),
    "pml": estimators.PenalizedML(n_factors=R),
}

SCORES = ("ccor_factors", "dcor", "trace_r2", "angle", "angle_clean_rows", "rnpd_error_cov", "seconds")
PAPER = mcsim.Paper(
    title="Every estimator family against every kind of trouble",
    labels={
        "dgp": "Trouble",
        "clean": "None",
        "ar_errors": "AR errors",
        **{
            name: name.replace("_", " ").capitalize()
            for name in TROUBLES
            if name not in ("clean", "ar_errors")
        },
        "pca": "PCA",
        "varimax": "Varimax",
        "sparse-pca": "Sparse PCA",
        "rp-pca": "RP-PCA",
        "ppca": "P-PCA",
        "l1": "L1",
        "tukey": "Tukey",
        "hml": "HML",
        "epc": "EPC",
        "pml": "PML",
    },
    tables=tuple(
        mcsim.Table(
            name=score.replace("_", "-"), metric=score, rows="dgp", columns="estimator", mark_best=True
        )
        for score in SCORES
    ),
    figures=tuple(
        mcsim.Figure(name=f"heatmap-{name}", kind="heatmap", metric=score, x="estimator", y="dgp")
        for name, score in (("ccor", "ccor_factors"), ("dcor", "dcor"), ("angle", "angle_clean_rows"))
    ),
)

study = mcsim.Study(
    "showdown",
    description="Every estimator family against every kind of trouble, with T = N = 100 and two factors.",
    dgp=TROUBLES,
    estimators=ESTIMATORS,
    metrics=[
        metrics.dcor,
        metrics.trace_r2,
        metrics.angle,
        metrics.angle_clean_rows,
        metrics.ccor_factors,
        metrics.rnpd_error_cov,
    ],
    replications=200,
    seed=1,
    paper=PAPER,
)
