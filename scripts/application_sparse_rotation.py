"""Despois and Doz's applications: Tables B1 to B5 (60 countries) and C9 to C11 (FRED-MD).

Needs pwt/pwt91.dta and fred/fred-md-2018-09.csv.
"""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from applications import Application, run
from scipy.optimize import linear_sum_assignment

from mcsim.empirical import read_panel
from mcsim.estimators import PCA, RotatedPCA, SparsePCA, variance_decomposition

CRITERIA = ["ICp1", "ICp2", "ICp3", "PCp1", "PCp2", "PCp3"]
METHODS = ["Varimax", "Quartimin", "Sparse PCA"]
SHARES = pd.read_csv(Path(__file__).with_suffix(".csv"), index_col="country")


class Factor(NamedTuple):
    """A factor as printed: its correlations between the methods, and with its representative series."""

    name: str
    series: str
    between_methods: list[float]
    with_series: list[float]


COUNTRY_FACTORS = [
    Factor("Europe", "France", [1.00, 0.97, 0.99], [0.91, 0.92, 0.94]),
    Factor("Latin America", "Brazil", [1.00, 0.90, 0.93], [0.47, 0.52, 0.66]),
    Factor("Northern America", "USA", [0.96, 0.85, 0.95], [0.69, 0.79, 0.85]),
    Factor("Developed Asia", "Malaysia", [0.99, 0.87, 0.90], [0.65, 0.67, 0.82]),
]
FRED_FACTORS = [
    Factor("Output", "INDPRO", [0.99, 0.95, 0.99], [0.92, 0.95, 0.96]),
    Factor("Prices", "CPIAUCSL", [1.00, 1.00, 1.00], [0.89, 0.89, 0.89]),
    Factor("Spreads", "T10YFFM", [0.99, 0.99, 1.00], [0.93, 0.94, 0.95]),
    Factor("Interest rates", "GS1", [0.99, 0.98, 1.00], [0.93, 0.95, 0.96]),
    Factor("Housing", "HOUST", [0.99, 0.97, 1.00], [0.97, 0.99, 0.99]),
    Factor("Labor", "PAYEMS", [0.93, 0.87, 0.99], [0.72, 0.87, 0.91]),
    Factor("Stock market", "S&P 500", [0.99, 0.96, 0.98], [0.90, 0.91, 0.94]),
    Factor("Money & credit", "M2SL", [0.99, 0.95, 0.96], [0.51, 0.51, 0.61]),
]


def standardised(data: pd.DataFrame) -> pd.DataFrame:
    return (data - data.mean()) / data.std(ddof=0)


def countries(path: Path) -> pd.DataFrame:
    table = pd.read_stata(path, columns=["countrycode", "year", "rgdpna"])
    levels = table.pivot(index="year", columns="countrycode", values="rgdpna")[SHARES["code"]].astype(float)
    return standardised(np.log(levels).diff().loc[1961:2017].set_axis(SHARES.index, axis=1))


def fred_md(path: Path) -> pd.DataFrame:
    return standardised(read_panel(path, start="1960-01", end="2018-04", gaps="drop-series", quiet=True).data)


def count_factors(application: Application, table: str, data: pd.DataFrame, printed: list[int]) -> None:
    most = max(printed)  # in both tables, the limit is reached
    ours = [PCA(n_factors=criterion, max_factors=most).fit(data).factors.shape[1] for criterion in CRITERIA]
    application.table(
        f"table-{table.lower()}",
        f"Table {table}: the number of factors, of at most {most}",
        *(pd.DataFrame([counts], ["r"], CRITERIA) for counts in (ours, printed)),
        notes=[f"{data.shape[1]} series, from {data.index[0]} to {data.index[-1]}."],
    )


def named(factors: pd.DataFrame, data: pd.DataFrame, printed: list[Factor]) -> pd.DataFrame:
    """Each factor under the name whose series it is matched to, and with that series' sign."""
    correlations = data[[factor.series for factor in printed]].to_numpy().T @ factors.to_numpy()
    rows, order = linear_sum_assignment(np.abs(correlations), maximize=True)
    matched = factors.iloc[:, order] * np.sign(correlations[rows, order])
    return matched.set_axis([factor.name for factor in printed], axis=1)


def compare_methods(
    application: Application, tables: tuple[str, str], data: pd.DataFrame, printed: list[Factor]
) -> dict[str, pd.DataFrame]:
    rotations = [RotatedPCA(n_factors=len(printed), rotation=name) for name in ("varimax", "quartimin")]
    fits = [estimator.fit(data) for estimator in (*rotations, SparsePCA(n_factors=len(printed)))]
    factors = {method: named(fit.factors, data, printed) for method, fit in zip(METHODS, fits, strict=True)}
    notes = [
        f"BIC chose κ₁ = {fits[-1].lasso:g} and κ₂ = {fits[-1].ridge:g}, each from 0.1 to 1 in steps of 0.1. "
        "The appendix prints neither its criterion nor its choice."
    ]
    pairs = itertools.combinations(METHODS, 2)
    between = pd.DataFrame({f"{a} and {b}": factors[a].corrwith(factors[b]) for a, b in pairs})
    application.table(
        f"table-{tables[0].lower()}",
        f"Table {tables[0]}: correlations between the methods' factors",
        between,
        pd.DataFrame([factor.between_methods for factor in printed], between.index, between.columns),
        notes=notes,
        printed_digits=2,
    )
    rows = [f"{factor.name} and {factor.series}" for factor in printed]
    ours = [[factors[m][factor.name].corr(data[factor.series]) for m in METHODS] for factor in printed]
    application.table(
        f"table-{tables[1].lower()}",
        f"Table {tables[1]}: correlations of the factors with representative series",
        pd.DataFrame(ours, rows, METHODS),
        pd.DataFrame([factor.with_series for factor in printed], rows, METHODS),
        notes=notes,
        printed_digits=2,
    )
    return factors


def decompose(application: Application, data: pd.DataFrame, factors: dict[str, pd.DataFrame]) -> None:
    varimax, quartimin = (variance_decomposition(data, factors[method]) for method in METHODS[:2])
    numbered = list(enumerate(varimax.unadjusted, 1))
    # Each heading's values, and its column among the printed ones.
    orthogonal = {name: (varimax.unadjusted[name], f"varimax {k}") for k, name in numbered}
    oblique = {
        f"{name}, {kind}": (getattr(quartimin, kind)[name], f"{kind} {k}")
        for k, name in numbered
        for kind in ("unadjusted", "adjusted")
    }
    for table, method, shares, columns in (
        ("B4", "varimax", varimax, orthogonal),
        ("B5", "quartimin", quartimin, oblique),
    ):
        columns["Commonality"] = shares.commonality, "commonality"
        application.table(
            f"table-{table.lower()}",
            f"Table {table}: percentages of variance explained by the {method} factors",
            pd.DataFrame({heading: 100 * ours for heading, (ours, _) in columns.items()}),
            pd.DataFrame({heading: SHARES[printed] for heading, (_, printed) in columns.items()}),
            digits=1,
            printed_digits=1,
        )


def main(application: Application) -> None:
    growth = countries(application.file("pwt/pwt91.dta"))
    count_factors(application, "B1", growth, [1, 1, 4, 2, 1, 4])
    decompose(application, growth, compare_methods(application, ("B2", "B3"), growth, COUNTRY_FACTORS))
    economy = fred_md(application.file("fred/fred-md-2018-09.csv"))
    count_factors(application, "C9", economy, [8, 8, 10, 9, 9, 10])
    compare_methods(application, ("C10", "C11"), economy, FRED_FACTORS)


if __name__ == "__main__":
    run("sparse-rotation", __doc__, main)
