"""Whose code an object is: mcsim's, an installed package's, or the user's own."""

import functools
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any


def is_library_module(name: str | None) -> bool:
    parts = (name or "").split(".")
    return parts[0] == "mcsim" and parts[1:2] != ["scenarios"]


def is_library(code: Any) -> bool:
    """Whether a function, or an object's class, is one of mcsim's own."""
    if isinstance(code, functools.partial):
        return is_library(code.func)
    return is_library_module(getattr(code, "__module__", None))


def is_user_module(name: str | None) -> bool:
    """True for scripts, notebooks, scenarios and the modules beside them."""
    if is_library_module(name) or name in sys.builtin_module_names:
        return False
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    if str(name).startswith("mcsim.scenarios"):
        return True
    # A folder without __init__.py has a path but no file.
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__") or ()), None)
    return isinstance(file, str) and is_user_file(file)


@functools.cache
def is_user_file(file: str) -> bool:
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    installed = [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), *site.getsitepackages()]
    is_python = path.suffix == ".py" or path.is_dir()
    return is_python and not any(path.is_relative_to(Path(folder).resolve()) for folder in installed)
