"""The options that ``mcsim table`` and ``mcsim plot`` share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from mcsim.cli.options import option
from mcsim.core.errors import unknown
from mcsim.core.textfiles import plain_number

if TYPE_CHECKING:
    from mcsim.analysis.declarations import Exhibit

Declared = TypeVar("Declared", bound="Exhibit")


Name = Annotated[
    str | None, typer.Option("--name", help="Only this one of those that the study declares.", metavar="NAME")
]
Metric = Annotated[
    list[str] | None, option("Show this metric, not what the study declares. Repeatable.", "M")
]
Statistic = Annotated[
    list[str] | None,
    option(
        "mean (the default), median, q90, variance, sd, proportion; bias, rmse, coverage against --truth; "
        "difference, ratio, wins against --baseline. Repeatable.",
        "S",
    ),
]
Baseline = Annotated[str | None, option("The estimator to compare with, on the same draws.", "ESTIMATOR")]
Truth = Annotated[str | None, option("The true value: a number or a metric. Default: 0.", "VALUE")]
StdError = Annotated[str | None, option("For coverage: the metric that holds the standard errors.", "M")]
Pool = Annotated[list[str] | None, option("Pool over this axis, with cluster-robust errors.", "AXIS")]
Rows = Annotated[list[str] | None, option("The axes that go down; `metric` is one too.", "AXIS,...")]
Columns = Annotated[list[str] | None, option("The axes that go across.", "AXIS,...")]


def given(**options: Any) -> dict[str, Any]:
    """The options that were set, as fields of a table or figure. Lists may be written with commas."""
    fields = {name: value for name, value in options.items() if value is not None and value is not False}
    for name, value in fields.items():
        if isinstance(value, list):
            words = tuple(word.strip() for entry in value for word in entry.split(",") if word.strip())
            fields[name] = words[0] if len(words) == 1 else words
    if "truth" in fields and plain_number(fields["truth"]):
        fields["truth"] = float(fields["truth"])
    return fields


def chosen(
    kind: type[Declared],
    defaults: Sequence[Declared],
    name: str | None,
    fields: dict[str, Any],
    where: dict[str, list[str]],
) -> list[Declared]:
    """The named exhibit with these fields changed; a new one if they say what to show; or else the defaults."""
    if name is not None:
        by_name = {exhibit.name: exhibit for exhibit in defaults}
        if name not in by_name:
            raise unknown(kind.__name__.lower(), name, by_name)
        defaults = [by_name[name]]
    elif fields.keys() - {"mark_best", "digits", "log_x", "log_y"}:
        return [kind(**fields, where=where)]
    return [replace(exhibit, **fields, where={**(exhibit.where or {}), **where}) for exhibit in defaults]


def beside(store: Path, ending: str) -> Path:
    """results/jumps.html for results/jumps.zarr."""
    store = store.resolve() if store.name in ("", "..") else store
    return store.with_name(store.name.removesuffix(".zarr") + ending)
