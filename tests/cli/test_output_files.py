"""Commands check their files before they work, and write them before they print."""

import errno
import json
import os
import sys
from pathlib import Path

import pytest

import short_cascade
from hydrofpv_cli.main import main
from hydrofpv_env.scenarios.builtin import prosumer

EVALUATE = "evaluate --scenario prosumer-cascade --policy flat --against flat"
BENCHMARK = "benchmark --task cascade-day --policy flat --against flat --no-parallel"
PLAN = "plan --at 2024-01-01 --storage-m3 1 --release-m3s 1 --scenario missing.toml"
# Each has another fault, which it would meet as soon as it began to work.
COMMANDS = {
    "benchmark --task missing": "--json --report",
    "evaluate --scenario missing.toml": "--json --report --csv",
    PLAN: "--json --csv --bids --figure",
    "demo --scenario missing.toml": "--json",
    "dataset missing --policy flat": "--json",
    "sweep --out runs --scenario missing.toml": "--json",
    "fpv --weather missing.csv": "--json --figure",
    "data fit --scenario missing.toml": "--json",
    "data inspect missing.csv": "--json",
    "study cascade --prices missing.csv": "--json --figure",
    "study fpv --weather missing.csv": "--json --figure",
    **{
        f"study {name} --scenario missing.toml": "--json --figure"
        for name in ("optimality", "paper", "sizing", "transmission", "uncertainty")
    },
}


@pytest.fixture
def few_days(monkeypatch):
    monkeypatch.setattr(prosumer, "load", short_cascade.load)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_bad_path_is_refused_before_any_work(command, cli):
    Path("file").touch()
    for flag in COMMANDS[command].split():
        result = cli(*command.split(), flag, "file/out.png")
        assert (result.code, result.err) == (2, "Error: Cannot write file/out.png: file is not a folder.\n")
    assert list(Path().iterdir()) == [Path("file")]


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--json", "folder"], "it is a folder"),
        (["--json", ""], "it is a folder"),
        (["--json", "pipe"], "a device or a pipe"),
        (["--json", "link/out.json"], "link is not a folder"),
        (["--json", "new/" + "x" * 250], "too long"),
        (["--json", "out", "--report", "folder/../out"], "--json and --report both name"),
        (["--json", "out", "--report", "out/report.html"], "needs as its folder"),
        (["--json", "new/"], "it is a folder"),
        (["--json", "loop"], "run in a circle"),
        (["--report", "-"], "needs a file's name"),
    ],
)
def test_each_kind_of_bad_path_gets_one_message(arguments, cause, cli):
    Path("folder").mkdir(), os.mkfifo("pipe"), Path("link").symlink_to("nowhere")
    Path("loop").symlink_to("loop")
    result = cli("benchmark", "--task", "missing", *arguments)
    assert (result.code, result.err.count("\n")) == (2, 1) and cause in result.err
    assert sorted(map(str, Path().rglob("*"))) == ["folder", "link", "loop", "pipe"]


def test_a_file_is_written_through_a_link_to_it(cli):
    Path("prices.csv").write_text("time,price (EUR/MWh)\n2024-01-01T00:00Z,40\n2024-01-01T01:00Z,60\n")
    Path("real.json").write_text("stale")
    Path("latest.json").symlink_to("real.json")
    assert cli("data", "inspect", "prices.csv", "--kind", "price", "--json", "latest.json").code == 0
    assert Path("latest.json").is_symlink()
    assert json.loads(Path("real.json").read_text())["mean"] == 50


def test_the_demo_checks_its_report_before_it_trains(cli):
    Path("run/report.html").mkdir(parents=True)
    result = cli("demo", "--out", "run", "--scenario", "prosumer-cascade")
    assert result.code == 2 and "it is a folder" in result.err and not Path("run/run.json").exists()


@pytest.mark.parametrize(
    ("command", "files"),
    [
        (f"{EVALUATE} --json a.json --csv a.csv", ["a.csv", "a.json"]),
        (f"{EVALUATE} --json - --csv a.csv", ["a.csv"]),
        (
            f"{BENCHMARK} --json a.json --report a.html",
            ["a.html", "a.json"],
        ),
    ],
)
def test_a_closed_pipe_loses_no_file_and_is_no_error(command, files, few_days, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hydrofpv_policies.progress.QUIET_SECONDS", 0)
    reader, writer = os.pipe()
    os.close(reader)
    # Closing them flushes them, as Python does on its way out.
    with os.fdopen(writer, "w") as out, os.fdopen(os.dup(writer), "w") as err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        with pytest.raises(SystemExit) as stop:
            main(command.split())
    assert stop.value.code == 0 and sorted(path.name for path in tmp_path.iterdir()) == files


def test_the_files_are_there_before_anything_is_printed(few_days, cli, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "rich.console.Console.print", lambda *_, **__: seen.append(sorted(map(str, Path().iterdir())))
    )
    cli(*EVALUATE.split(), "--json", "a.json", "--csv", "a.csv")
    assert seen[0] == ["a.csv", "a.json"]


def test_a_file_that_fails_after_the_work_costs_no_other_result(few_days, cli, monkeypatch):
    replace = Path.replace

    def full_for_csv(scratch, target):
        if target.suffix == ".csv":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", full_for_csv)
    result = cli(*EVALUATE.split(), "--csv", "a.csv", "--json", "a.json")
    assert result.code == 2 and result.err.endswith("Cannot write a.csv: No space left on device.\n")
    assert "flat" in result.out and "flat" in json.loads(Path("a.json").read_text())["policies"]
