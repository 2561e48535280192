"""``mcsim new``."""

import json
import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from mcsim.core.errors import InputError


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Writes NAME.py, for the study NAME.")],
) -> None:
    """Write a commented scenario file to edit and run."""
    file = Path(name.removesuffix(".py") + ".py")
    if not file.name.removesuffix(".py").strip(". "):
        raise InputError(f"A study needs a name; got {name!r}.")
    if file.stem == "mcsim":
        raise InputError("A file called mcsim.py would hide the package from itself. Choose another name.")
    template = resources.files("mcsim.cli").joinpath("scenario.py.jinja").read_text(encoding="utf-8")
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(template.replace("{{ name }}", json.dumps(file.stem, ensure_ascii=False)))
    except FileExistsError:
        raise InputError(f"{file} already exists. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}.") from None
    print(f"Wrote {file}. Edit it, then: mcsim run {shlex.quote(str(file))}")
