"""The studies as a library. Each study's own tests set its numbers beside its command's."""

import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_env import InputError
from hydrofpv_env.fpv import Finance
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies import make_policy, studies

ROOT = Path(__file__).parents[3]


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/studies.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
    assert "largest_shortfall" in capsys.readouterr().out
    assert Path("lines.png").read_bytes().startswith(b"\x89PNG")


def test_every_public_study_returns_a_result():
    for name in set(studies.__all__) - {"result"}:
        assert issubclass(getattr(studies, name).run.__annotations__["return"], studies.result.Result)
    assert not hasattr(studies, "absent")


def test_arguments_may_be_single_values_arrays_or_dictionaries():
    day = studies.cascade.generated_day(0)
    one, several = (studies.transmission.run(day, line_mw=each) for each in (1, np.array([2, 1])))
    assert one.lines == several.lines[:1]
    mine = make_policy("flat", Simulator(1, day, "all").layout)
    named, own = (studies.uncertainty.run(day, policies=each, runs=1) for each in ("flat", {"flat": mine}))
    assert named == own


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("uncertainty", {"runs": 0}, "runs must be a whole number"),
        ("uncertainty", {"scenario": "synthetic", "policies": {"fixed θ": "flat"}}, "another name"),
        ("paper", {"scenario": "synthetic", "seed": -1}, "seed must be a whole number"),
        ("transmission", {"scenario": "synthetic", "line_mw": "500"}, "not '500'"),
        ("cascade", {"policies": [len]}, "needs a name"),
        ("cascade", {"first_day": "June"}, "first_day must be a day"),
        ("cascade", {"last_day": "2024-06-01"}, "need prices"),
        ("cascade", {"prices": [1.0, 2.0]}, "what read_series returns"),
        ("fpv", {"weather": None}, "what read_weather returns"),
        ("fpv", {"weather": "a.epw", "finance": Finance(currency_per_eur=4)}, "in euros"),
        ("ranking", {"weather": "a.epw", "reservoir": "stratos", "tariff": 1, "prices": "a.csv"}, "not both"),
        ("sizing", {"currency_per_eur": 2, "finance": Finance(currency_per_eur=4)}, "but 4 in finance"),
    ],
)
def test_bad_arguments_are_refused_by_name(name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        getattr(studies, name).run(**arguments)


def test_the_command_and_the_citation_give_the_installed_version(cli):
    version, result = importlib.metadata.version("hydrofpv"), cli("--version")
    assert (result.code, result.out) == (0, f"hydrofpv {version}\n")
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_help_loads_no_study_and_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "hydrofpv_cli", "study", "--help"]
    result = subprocess.run(command, capture_output=True, check=True)
    assert b"hydrofpv_cli.main" in result.stderr
    assert not re.search(rb"numpy|hydrofpv_env|hydrofpv_policies", result.stderr)
