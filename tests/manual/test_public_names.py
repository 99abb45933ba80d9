"""The API reference, each `__all__`, the released names and the manual's imports say the same."""

import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DIRECTIVES = re.findall(r"(?m)^\.\. (\w+):: (\S+)$", (ROOT / "docs/api.md").read_text("utf-8"))
DOCUMENTED = {path for _, path in DIRECTIVES}
PACKAGES = sorted(
    ".".join(file.parent.relative_to(top.parent).parts)
    for top in (ROOT / "hydrofpv_env", ROOT / "policies/hydrofpv_policies")
    for file in top.rglob("__init__.py")
)


def is_public(path):
    """A module is public if a name in it is."""
    return any(f"{each}.".startswith(f"{path}.") for each in DOCUMENTED)


@pytest.mark.parametrize("name", PACKAGES)
def test_the_reference_lists_what_a_package_exports_and_nothing_else(name):
    exported = {f"{name}.{each}" for each in getattr(importlib.import_module(name), "__all__", [])}
    assert {path for path in exported if not is_public(path)} == set()
    assert {path for path in DOCUMENTED if path.rpartition(".")[0] == name} <= exported


def test_each_name_in_the_reference_exists_and_has_a_docstring():
    for directive, path in DIRECTIVES:
        found = pkgutil.resolve_name(path)
        assert directive == "data" or inspect.getdoc(found), path


def unnamed_parameters(function, in_prose=False):
    """Those without an entry such as `name: ...` or `first, second: ...`. In prose, backticks do too."""
    text = inspect.getdoc(function)
    entries = re.findall(r"(?m)^    ((?:\**\w+, )*\**\w+): ", text)
    named = re.findall(r"\w+", " ".join(entries)) + (re.findall(r"`(\w+)`", text) if in_prose else [])
    return [name for name in inspect.signature(function).parameters if name not in ("self", *named)]


def shown_methods(owner):
    """The reference shows a class's own methods, if they are public and have a docstring."""
    members = {name: getattr(owner, name, None) for name in vars(owner) if not name.startswith("_")}
    return {
        name: member
        for name, member in members.items()
        if (inspect.isfunction(member) or inspect.ismethod(member)) and member.__doc__
    }


def test_each_public_callable_names_its_parameters_in_its_docstring():
    unnamed = {}
    for directive, path in DIRECTIVES:
        found = pkgutil.resolve_name(path)
        if directive in ("autofunction", "autoclass"):
            unnamed[path] = unnamed_parameters(found)
            for name, method in shown_methods(found).items():
                unnamed[f"{path}.{name}"] = unnamed_parameters(method, in_prose=True)
    assert {"hydrofpv_env.build_scenario", "hydrofpv_env.Scenario.split"} <= set(unnamed)
    assert {path: names for path, names in unnamed.items() if names} == {}


def test_every_released_name_is_public():
    public = [pkgutil.resolve_name(path) for path in DOCUMENTED]
    for file in ROOT.glob("tests/released/*/interface.json"):
        for path in json.loads(file.read_text("utf-8"))["python"]:
            assert any(pkgutil.resolve_name(path) is each for each in public), path


def test_the_manual_and_the_examples_import_only_public_names():
    files = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    text = "\n".join(file.read_text("utf-8") for file in files)
    imported = {
        f"{module}.{name}"
        for module, names in re.findall(r"(?m)^from (hydrofpv\S+) import ([\w, ]+)", text)
        for name in re.findall(r"\w+", names)
    }
    named = set(re.findall(r"`(hydrofpv_\w+(?:\.\w+)+)[`(]", text))
    assert "hydrofpv_policies.evaluate" in imported and "hydrofpv_policies.load_agent" in named
    assert {path for path in imported | named if not is_public(path)} == set()
