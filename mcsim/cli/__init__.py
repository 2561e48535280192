"""The ``mcsim`` command. Each subcommand imports what it needs when it runs, so that help is instant."""

import io
import os
import sys

from mcsim.core.errors import InputError, McsimError


def main() -> None:
    from mcsim.cli.app import app

    if isinstance(sys.stdout, io.TextIOWrapper):  # a narrow locale must not crash on "R²" or a series' name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mcsim")
    except McsimError as error:
        print("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # `mcsim table ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
