"""The decorators of `kernel.jit`, their disk cache, and what the command says about them."""

import importlib
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import hydrofpv_env
import hydrofpv_policies
from hydrofpv_cli.main import COMPILING, main
from hydrofpv_env.kernel.bundle import Bundle
from hydrofpv_env.kernel.fingerprint import fingerprint
from hydrofpv_env.kernel.jit import Kernel, call, inlined, lean
from hydrofpv_env.kernel.ramps import clip

IMPORTS = "import numpy as np\nfrom hydrofpv_env.kernel.jit import compiled, inlined\n"
# `result(1)` is 2 · 1 + 10 + 100 + 1,000. Its callee is in a sibling folder, and its constants further off.
PROJECT = {
    "top/caller.py": (
        "from side import callee\n"
        "@compiled\ndef result(x):\n    return later(x)\n"
        "@compiled\ndef later(x):\n    return callee.scaled(x)\n"
    ),
    "side/callee.py": (
        "from far import constants\nfrom far.constants import TABLE, DEFAULT\n"
        "@inlined\ndef scaled(x, more=DEFAULT):\n    return 2 * x + constants.SHIFT + TABLE[0] + more\n"
    ),
    "far/constants.py": (
        "from far.origin import BASE\nSHIFT = BASE\nTABLE = np.array([100])\nDEFAULT = 1000\n"
    ),
    "far/origin.py": "BASE = 10\nUNUSED = 5\n",
    "top/neighbour.py": "UNRELATED = 7\n",
}


@inlined
def halved(value):
    return value / 2


@lean
def total(parts):
    result = halved(value=parts.scale)
    for row in range(len(parts.grid)):
        result += parts.grid[row, 1]
    return result + parts.grid.size


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in PROJECT.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(IMPORTS + text)
    monkeypatch.syspath_prepend(tmp_path)
    # Python's own cache would miss an edit within the same second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    forget_project()


def forget_project():
    for name in [name for name in sys.modules if name.partition(".")[0] in ("top", "side", "far")]:
        del sys.modules[name]


def imported_anew():
    forget_project()
    from top.caller import result

    return result


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_bundle_shows_its_arrays_as_they_change_and_keeps_them_alive():
    grid = np.arange(6.0).reshape(3, 2)
    parts = Bundle({"unused": None, "scale": 1.0, "grid": grid})
    grid[0, 1] = 10.0
    del grid
    assert call(total, parts) == 0.5 + 10 + 3 + 5 + 6
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(parts)


def test_a_helper_can_be_called_from_python_and_from_other_compiled_code():
    assert clip(3.0, 0.0, 1.0) == numba.njit(lambda value: clip(value, 0.0, 1.0))(3.0) == 1.0
    assert pickle.loads(pickle.dumps(clip)) is clip


def test_a_call_with_other_types_gets_its_own_machine_code():
    values = np.array([1.0, 2.0, 3.0, 4.0])
    last = lean(lambda array: array[-1])
    assert [call(last, given) for given in (values, values.astype(np.int32), values[::2])] == [4, 4, 3]


def test_records_of_other_fields_and_arrays_in_other_orders_get_their_own_machine_code():
    level, corner = lean(lambda record: record.level), lean(lambda grid: grid[0, 1])
    first = np.array([(1.0, 2.0)], [("level", float), ("flow", float)])[0]
    second = np.array([(1.0, 2.0)], [("flow", float), ("level", float)])[0]
    assert (level(first), level(second)) == (1.0, 2.0)
    grid = np.arange(16.0).reshape(4, 4)
    assert [corner(given) for given in (grid, grid.T, grid[::2, ::2])] == [1, 4, 2]


def test_python_may_name_arguments_and_leave_out_those_with_defaults():
    shifted = lean(lambda value, shift=10: value - shift)
    assert (shifted(1), shifted(1, 2), shifted(shift=1, value=5)) == (-9, -1, 4)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("side/callee.py", "2 * x", "3 * x", 1113),
        ("far/origin.py", "BASE = 10", "BASE = 20", 1122),
        ("far/constants.py", "[100]", "[200]", 1212),
        ("far/constants.py", "DEFAULT = 1000", "DEFAULT = 2000", 2112),
    ],
)
def test_a_changed_callee_or_constant_in_another_folder_is_compiled_anew(project, file, old, new, expected):
    assert imported_anew()(1) == 1112
    edit(project / file, old, new)
    assert imported_anew()(1) == expected


def test_an_edit_to_what_a_function_never_reads_keeps_its_cache(project):
    imported_anew()(1)
    edit(project / "top/neighbour.py", "7", "8")
    edit(project / "far/origin.py", "UNUSED = 5", "UNUSED = 6")
    result = imported_anew()
    assert result(1) == 1112
    (dispatcher,) = result.dispatchers.values()
    assert dispatcher.stats.cache_hits and not dispatcher.stats.cache_misses


def test_every_kernel_has_the_same_fingerprint_in_another_process():
    kernels = {
        f"{name}:{attribute}": fingerprint(value)
        for name in modules_with_kernels()
        for attribute, value in vars(importlib.import_module(name)).items()
        if isinstance(value, Kernel) and value.__module__ == name
    }
    program = (
        "import pkgutil, sys\nfrom hydrofpv_env.kernel.fingerprint import fingerprint\n"
        "print(*(fingerprint(pkgutil.resolve_name(name)) for name in sys.argv[1:]))"
    )
    names = {**os.environ, "PYTHONHASHSEED": "random"}
    printed = subprocess.check_output([sys.executable, "-c", program, *kernels], env=names, text=True)
    assert "hydrofpv_env.kernel.batch:run" in kernels
    assert dict(zip(kernels, printed.split(), strict=True)) == kernels


def modules_with_kernels():
    for package in (hydrofpv_env, hydrofpv_policies):
        folder = Path(package.__file__).parent
        for path in folder.rglob("*.py"):
            if re.search(r"^@(compiled|lean|inlined)$", path.read_text(encoding="utf-8"), re.MULTILINE):
                yield ".".join(path.relative_to(folder.parent).with_suffix("").parts)


def test_the_library_compiles_in_silence(project, capsys):
    assert imported_anew()(1) == 1112
    assert capsys.readouterr() == ("", "")


def test_a_command_says_once_that_it_compiles_and_nothing_when_it_loads(project, monkeypatch, capsys):
    def command():
        result = imported_anew()
        print(result(1), result(1.0))

    monkeypatch.setattr("hydrofpv_cli.commands.demo.command", command)
    for notice in (COMPILING + "\n", ""):
        with pytest.raises(SystemExit):
            main(["demo"])
        assert capsys.readouterr() == ("1112 1112.0\n", notice)
