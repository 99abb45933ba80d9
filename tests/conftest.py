import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from hydrofpv_cli.main import COMPILING, main

# Tests change folder, so a relative path is settled first.
if os.environ.get("HYDROFPV_DATA"):
    os.environ["HYDROFPV_DATA"] = str(Path(os.environ["HYDROFPV_DATA"]).resolve())


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Solved plans are shared within a run of the tests, and never with the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HYDROFPV_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def minari_folder(tmp_path, monkeypatch):
    folder = tmp_path / "minari"
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(folder))
    return folder


def real_data(folder):
    path = Path(os.environ.get("HYDROFPV_DATA", ""), folder)
    if not os.environ.get("HYDROFPV_DATA") or not path.is_dir():
        reason = f"HYDROFPV_DATA names no folder that holds {folder}/"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@pytest.fixture(scope="session")
def colorado_files():
    return real_data("colorado")


@pytest.fixture(scope="session")
def samples():
    return real_data("samples")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `hydrofpv` in this process, in an empty folder, and returns its code, out and err."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        # Whether this line appears depends on what was run before.
        err = err.replace(COMPILING + "\n", "")
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
