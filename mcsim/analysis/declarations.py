"""A paper's tables, figures and claims, as plain data.

A cube stores the fields that differ from their defaults, so no field's meaning or default may change.
"""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from mcsim.analysis.measure import Measure, Names, Reference, check_points, names
from mcsim.core.fields import Count, NonNegative, Positive, Range

Kind = Literal["lines", "heatmap", "distribution", "nested_loop", "convergence", "path", "published"]


class Exhibit(Measure):
    """What tables and figures share. ``name`` picks one on the command line, and names its file."""

    name: str = ""
    title: str = ""
    note: str = ""
    rows: Names | None = None
    columns: Names | None = None

    def validate(self) -> None:
        if self.name and not re.fullmatch(r"\w[\w.-]*", self.name):
            raise ValueError(f"name may hold letters, digits, '.', '_' and '-'; got {self.name!r}.")
        placed = self._placed()
        for axis in placed:
            if (*placed, *names(self.pool)).count(axis) > 1:
                raise ValueError(f"{axis!r} is placed or pooled twice.")

    def _placed(self) -> tuple[str, ...]:
        return (*names(self.rows), *names(self.columns))


class Table(Exhibit):
    """A table of statistics with their standard errors.

    ``metric``, ``statistic``, ``where``, ``pool``, ``baseline``, ``truth`` and ``std_error`` say what to
    compute, as for ``cube.mc.summary``.

    name, title, note
        The table's short name (required in a ``Paper``), its caption, and a remark beneath it.
    rows, columns
        Axes, estimators' settings, ``"metric"`` or ``"statistic"``. What is left out is placed for you.
    mark_best
        Mark the best estimator in each cell, for metrics that say which way is better.
    digits
        Decimal places. By default they follow each standard error.
    errors
        Whether to print the standard errors.
    """

    mark_best: bool = False
    digits: Annotated[int, Range(ge=0, le=15)] | None = None
    errors: bool = True


class Figure(Exhibit):
    """A figure. It takes ``name``, ``title``, ``note`` and the choice of statistic as a ``Table`` does.

    kind
        ``lines`` with confidence bands; ``heatmap``; ``distribution`` of the replications; ``nested_loop``
        over all cells; ``convergence`` over the replications; ``path``, one replication of a vector
        metric; or ``published``, our values against the paper's.
    x
        An axis, an estimators' setting, or several axes whose combinations stand side by side.
    x_order
        The labels of ``x`` (tuples, if it has several axes) from left to right.
    y
        A heat map's vertical axis.
    lines
        What distinguishes the lines in a panel; by default the estimator.
    rows, columns
        What distinguishes the panels. What is left out is placed for you.
    reference, reference_label
        What to draw over the simulation: a number, another metric, or points
        ``[{axis: label, ..., "value": number}, ...]``, each in the panels and lines that it matches.
    level
        The confidence level of the bands.
    share_y
        Which panels have one vertical scale; by default those that show one metric.
    replication
        The one that a ``path`` shows.
    """

    kind: Kind = "lines"
    x: Names | None = None
    x_order: tuple[Any, ...] = ()
    y: Names | None = None
    lines: Names | None = None
    reference: Reference | None = None
    reference_label: str = "reference"
    level: Annotated[float, Range(gt=0, lt=1)] = 0.95
    log_x: bool = False
    log_y: bool = False
    share_y: Literal["metric", "row", "none"] = "metric"
    replication: Annotated[int, Range(ge=0)] = 0

    def validate(self) -> None:
        check_points("reference", self.reference)
        if self.y is not None and self.kind != "heatmap":
            raise ValueError("y is the vertical axis of a heatmap; other figures take a metric.")

    def _placed(self) -> tuple[str, ...]:
        return (*names(self.x), *names(self.y), *names(self.lines), *super()._placed())


class Claim(Measure):
    """A statement about one statistic of one metric, tested in each selected cell.

    Give one of ``above``, ``below``, ``near``, ``rises`` and ``falls``. "A beats B" is
    ``statistic="difference", baseline="B", where={"estimator": "A"}, above=0``.

    text
        The claim in words.
    above, below, near
        A number, another metric, or points ``[{axis: label, ..., "value": number}, ...]``; cells that no
        point matches are left out. ``above`` and ``below`` are strict.
    rises, falls
        An axis or an estimators' setting, at each step along which the statistic goes up, or down.
    rate
        With ``rises`` or ``falls``: instead of each step, test that the log-log slope is this steep.
        ``falls="n", rate=1`` says "at least as fast as 1/n".
    tolerance
        How far from ``near`` is near; for the other tests, how far the statistic may fall short.
        Without one, ``near`` means equal within Monte Carlo error, and exactly for a proportion of 0 or 1.
    cells
        In how many cells (or steps) it must hold; by default in all.
    exclude
        Selections, each written like ``where``, that the claim does not cover.
    """

    text: str
    above: Reference | None = None
    below: Reference | None = None
    near: Reference | None = None
    rises: str | None = None
    falls: str | None = None
    rate: Positive | None = None
    tolerance: NonNegative = 0.0
    cells: Count | None = None
    exclude: tuple[Mapping[str, Any], ...] = ()

    def validate(self) -> None:
        tests = ("above", "below", "near", "rises", "falls")
        if sum(getattr(self, test) is not None for test in tests) != 1:
            raise ValueError(f"give exactly one of {', '.join(tests)}.")
        if len(names(self.metric)) != 1 or len(names(self.statistic)) != 1:
            raise ValueError("give one metric and one statistic.")
        if self.rate is not None and not (self.rises or self.falls):
            raise ValueError("rate needs rises or falls.")
        if not all(isinstance(selection, Mapping) for selection in self.exclude):
            raise ValueError("exclude must be a list of {axis: labels}.")
        for test in tests[:3]:
            check_points(test, getattr(self, test))

    @property
    def _target(self) -> Reference | None:
        return next((bound for bound in (self.above, self.below, self.near) if bound is not None), None)
