"""The arguments with which ``fit`` and ``compare`` read a panel. Each is named as in ``read_panel``."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcsim.cli.options import option

if TYPE_CHECKING:
    from mcsim.empirical.reading.reader import Panel

ESTIMATOR_HELP = (
    "pca, ppca, rp-pca, sparse-pca, varimax, quartimin, l2, l1, tukey, l2-sparse, l1-sparse, tukey-sparse, hml, "
    "epc, mmem, emapg or pml. Settings follow colons, as in ppca:threshold=3:tol=1e-6."
)


File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="CSV, TSV or xlsx: a row for each period, a column for each series."),
]
Factors = Annotated[
    str,
    typer.Option(
        "--factors",
        metavar="R",
        help="A number, or a criterion: ICp1 to ICp3, PCp1 to PCp3, ICp-min, ED; BIC for l2, l1 and tukey.",
    ),
]
MaxFactors = Annotated[int | None, option("The most that a criterion may choose. Default: 8.", "N")]
Start = Annotated[str | None, option("The first period, such as 1960, 1960Q1 or 1960-01.", "DATE")]
End = Annotated[str | None, option("The last period.", "DATE")]
Gaps = Annotated[
    str,
    typer.Option(
        metavar="HOW",
        help="trim (to the largest block without gaps), drop-series, drop-periods, fill or keep.",
    ),
]
Series = Annotated[list[str] | None, option("Read only this series. Repeatable.", "NAME")]
Exclude = Annotated[list[str] | None, option("Leave this series out. Repeatable.", "NAME")]
Section = Annotated[
    str | None, option("A table of the file, or a sheet: its number or words of its title.", "TEXT")
]
Transform = Annotated[bool, typer.Option(help="Apply the transformation codes of FRED-MD and FRED-QD.")]
RemoveOutliers = Annotated[
    bool,
    typer.Option("--remove-outliers", help="Replace values over ten interquartile ranges from the median."),
]
Missing = Annotated[
    list[str] | None, option("A further text or number that marks a gap. Repeatable.", "TEXT")
]
DateOrder = Annotated[str | None, option("For dates like 01/02/2024: mdy, dmy or ymd.", "ORDER")]
Decimal = Annotated[str | None, option("For numbers like 1.234: the decimal mark, '.' or ','.", "MARK")]
Encoding = Annotated[
    str | None, option("For a file that is not Unicode: its code page, such as cp1251.", "NAME")
]


def read(arguments: Mapping[str, Any]) -> "Panel":
    """The panel that a command's arguments describe."""
    from mcsim.empirical import read_panel

    names = inspect.signature(read_panel).parameters
    given = {
        name: value for name, value in arguments.items() if name in names and value not in (None, (), [])
    }
    return read_panel(**given, quiet=True)
