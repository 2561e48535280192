"""What has been public stays public. After adding to it on purpose, run this file to record the addition."""

import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

import mcsim
from mcsim.analysis.accessor import MonteCarlo
from mcsim.cli.app import app

RECORD = Path(__file__).with_name("public_interface.txt")
PACKAGES = ["mcsim", *(f"mcsim.{name}" for name in ("dgp", "empirical", "estimators", "metrics", "testing"))]


def parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            place = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{position}: "
            has_plain_default = isinstance(parameter.default, str | int | float | None)
            yield f"{name}({place}{parameter.name}{f'={parameter.default!r}' * has_plain_default})"


def entries(name, member):
    yield name
    if inspect.isfunction(member) or (isinstance(member, type) and inspect.isfunction(member.__init__)):
        yield from parameters(name, member)
    if isinstance(member, type):
        fields = (
            {field.name for field in dataclasses.fields(member)} if dataclasses.is_dataclass(member) else ()
        )
        for attribute, value in vars(member).items():
            if not attribute.startswith("_") and attribute not in fields:
                yield from entries(f"{name}.{attribute}", value)


def interface():
    found = {entry for entry in entries("cube.mc", MonteCarlo) if not entry.startswith("cube.mc(")}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            found.update(entries(f"{package.__name__}.{name}", getattr(package, name)))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        found.update(f"$ mcsim {name} {flag}".strip() for flag in ["", *flags])
    return found


def test_the_interface_is_the_recorded_one():
    recorded, found = set(RECORD.read_text().splitlines()), interface()
    assert not recorded - found, "programs may rely on these"
    assert not found - recorded, "these would be public for ever"


def test_bundled_scenarios_import_only_what_is_public():
    scenarios = list(Path(mcsim.__file__).parents[1].glob("scenarios/[!_]*.py"))
    assert scenarios
    for node in (node for file in scenarios for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            modules = (
                [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            )
            assert all(module in PACKAGES for module in modules if module.startswith("mcsim"))


if __name__ == "__main__":
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("\n".join(sorted(recorded | interface())) + "\n")
