"""The exceptions that mcsim raises, and the wording that they share."""

import difflib
from collections.abc import Iterable


class McsimError(Exception):
    """The root of every error that mcsim raises on purpose."""


class InputError(McsimError, ValueError):
    """A declaration, option or file is wrong. The command line exits with 2."""


class RunError(McsimError):
    """A run could not go on; what it had finished is stored. The command line exits with 1."""


class ContractError(InputError):
    """A user's class or function broke its contract, so every replication would fail alike."""


def unknown(kind: str, name: object, known: Iterable[object], *, where: str = "") -> InputError:
    """The error for a name that does not exist, with the nearest one and the choices."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    place = f" {where}" if where else ""
    return InputError(f"Unknown {kind} {name!r}{place}.{hint} Choices: {listed or 'none'}.")
