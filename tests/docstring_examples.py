"""A pytest plugin for the docstrings' examples, which lie outside the reach of this folder's conftest.py."""

import importlib
import re

import pytest

EXAMPLE = re.compile(r"(?m)^ *>>> ")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path):
    """Gives doctest only the packages' modules that have an example.

    It would import all others too, though some need an extra, and probe the libraries that the tests import.
    """
    collectors = yield
    packages = [folder.name for folder in reversed(file_path.parents) if (folder / "__init__.py").is_file()]
    if packages and file_path.suffix == ".py" and EXAMPLE.search(file_path.read_text("utf-8")):
        # Pytest's own import would run the module a second time if its package imports it too.
        importlib.import_module(".".join([*packages, file_path.stem]).removesuffix(".__init__"))
        return collectors
    return [collector for collector in collectors if not is_doctest(collector)]


def is_doctest(collector):
    """Pytest does not export doctest's collector, which is a subclass of that for tests."""
    return isinstance(collector, pytest.Module) and type(collector) is not pytest.Module


@pytest.fixture(autouse=True)
def examples_folder(request):
    """An example runs in an empty folder, which takes its files and its solved plans."""
    if isinstance(request.node, pytest.DoctestItem):
        folder, monkeypatch = request.getfixturevalue("tmp_path"), request.getfixturevalue("monkeypatch")
        monkeypatch.chdir(folder)
        monkeypatch.setenv("HYDROFPV_CACHE", str(folder / "cache"))
