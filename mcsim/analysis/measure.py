"""What to compute from a cube: the settings that summaries, tables, figures and claims share."""

import re
from collections.abc import Mapping
from typing import Any

from mcsim.core.errors import InputError, unknown
from mcsim.core.spec import Spec

# Tables and figures may lay these two out like axes of the cube.
METRIC = "metric"
STATISTIC = "statistic"

PAIRED = ("difference", "ratio", "wins")
SHARES = ("proportion", "coverage", "wins")
_PLAIN = ("mean", "median", "variance", "sd", "proportion", "bias", "rmse", "coverage")

Names = str | tuple[str, ...]
Points = tuple[Mapping[str, Any], ...]
Reference = float | str | Points


def names(value: Names | None) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    return (value,) if isinstance(value, str) else value or ()


def parse_statistic(statistic: str) -> tuple[str, float]:
    """The statistic's family, and the probability in its name: ``q90`` is ("quantile", 0.9)."""
    numbered = re.fullmatch(r"(q|coverage)(\d{1,2}(?:\.\d+)?)", statistic)
    if numbered and float(numbered[2]) > 0:
        return "quantile" if numbered[1] == "q" else "coverage", float(numbered[2]) / 100
    if statistic not in (*_PLAIN, *PAIRED):
        raise unknown("statistic", statistic, [*_PLAIN, "q90", "coverage90", *PAIRED])
    return ("quantile", 0.5) if statistic == "median" else (statistic, 0.95)


class Measure(Spec):
    """A statistic of a metric, in some cells of a cube. ``cube.mc.summary`` describes the fields."""

    metric: Names | None = None
    statistic: Names = "mean"
    where: Mapping[str, Any] | None = None
    pool: Names = ()
    baseline: str | None = None
    truth: float | str = 0.0
    std_error: str | None = None

    def validate(self) -> None:
        families = {parse_statistic(statistic)[0] for statistic in names(self.statistic)}
        if not families:
            raise ValueError("statistic is empty.")
        if not isinstance(self.where, Mapping | None):
            raise ValueError(f"where must map axes to labels; got {self.where!r}.")
        if families.intersection(PAIRED) and self.baseline is None:
            raise InputError(f"The statistics {', '.join(PAIRED)} need a baseline estimator.")
        if self.baseline is not None and not families.intersection(PAIRED):
            raise InputError(f"A baseline needs one of the statistics {', '.join(PAIRED)}.")
        if "coverage" in families and self.std_error is None:
            raise InputError(
                "coverage needs std_error, the metric that holds each estimate's standard error. "
                "For a metric that is already 0 or 1, use the statistic proportion."
            )
        for field in ("metric", "statistic", "pool"):
            given = names(getattr(self, field))
            if len(set(given)) < len(given):
                raise ValueError(f"{field} names something twice: {', '.join(given)}.")


def check_points(field: str, reference: Reference | None) -> None:
    """Refuse a list of points that is not ``[{axis: label, ..., "value": number}, ...]``."""
    if not isinstance(reference, tuple):
        return
    for point in reference or [None]:
        if not isinstance(point, Mapping) or "value" not in point or point.keys() != reference[0].keys():
            raise ValueError(f"{field} needs points with the same axes and a 'value'; got {point!r}.")
