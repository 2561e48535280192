"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mcsim.core.errors import InputError

Store = Annotated[Path, typer.Argument(metavar="STORE", help="A cube, such as results/jumps.zarr.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="AXIS=V1,V2", help="Only these values of an axis, or of `estimator`. Repeatable."),
]


def option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def assignments(option: str, form: str, entries: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for entry in entries or ():
        name, _, value = entry.partition("=")
        if not name or not value:
            raise InputError(f"{option} takes {form}; got {entry!r}.")
        pairs.append((name, value))
    return pairs


def parse_where(entries: list[str] | None) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for axis, values in assignments("--where", "AXIS=V1,V2", entries):
        where.setdefault(axis, []).extend(values.split(","))
    return where
