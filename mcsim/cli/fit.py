"""``mcsim fit``."""

from pathlib import Path
from typing import Annotated

import typer

from mcsim.cli import panel_options as options
from mcsim.cli.options import option


def fit(
    context: typer.Context,
    path: options.File,
    estimator: Annotated[str, typer.Option(metavar="NAME", help=options.ESTIMATOR_HELP)] = "pca",
    factors: options.Factors = "ICp2",
    max_factors: options.MaxFactors = None,
    out: Annotated[Path | None, option("Where to write. Default: results/FILE-NAME.", "FOLDER")] = None,
    standardize: Annotated[
        bool | None,
        typer.Option(
            help="Centre and scale each series. Default: yes, except for rp-pca.", show_default=False
        ),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    gaps: options.Gaps = "trim",
    series: options.Series = None,
    exclude: options.Exclude = None,
    section: options.Section = None,
    transform: options.Transform = True,
    remove_outliers: options.RemoveOutliers = False,
    missing: options.Missing = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Fit an estimator to a real panel.

    Writes the factors, the loadings, a summary and plots. An earlier fit in the folder is replaced, and
    nothing else is.
    """
    from mcsim.empirical.catalogue import named_estimator
    from mcsim.empirical.fit_files import require_room, write_fit
    from mcsim.empirical.fit_report import fit_panel

    chosen = named_estimator(estimator)
    folder = (out or Path("results", f"{Path(path).stem}-{estimator.partition(':')[0].lower()}")).expanduser()
    require_room(folder, Path(path).expanduser())
    panel = options.read(context.params)
    print(panel, flush=True)
    result = fit_panel(panel, chosen, factors, max_factors, standardize)
    print(f"\n{result.summary()}", flush=True)
    write_fit(result, folder)
    print(f"\nWrote {folder}")
