"""The code of the README, the tutorial and the environments' pages runs, and gives what they say."""

import json
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Added to a page's command, so that it takes seconds.
BRIEF = {
    "train": "--steps 2048 --set action=planned --set checkpoints=1 --set validation_episodes=4",
    "evaluate": "--json scores.json",
    "benchmark": "--json scores.json",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def run_python(page):
    names = {}
    for block in blocks(page, "python"):
        exec(re.sub(r"\.learn\([\d_]+\)", ".learn(2048)", block), names)
    return names


def run_commands(page, cli):
    """Runs the page's `hydrofpv` commands but for downloads, and returns the scores of the last.

    The 16 markets would take minutes, so the Colorado stands in for them.
    """
    for line in "".join(blocks(page, "sh")).splitlines():
        program, command, *rest = shlex.split(line.replace("markets", "colorado"), comments=True)
        if program == "hydrofpv" and rest[:1] != ["download"]:
            result = cli(command, *rest, *BRIEF.get(command, "").split())
            assert result.code == 0, f"{line}\n{result.err}"
    return json.loads(Path("scores.json").read_text("utf-8"))


def rows(page, first_header):
    """A Markdown table as {first cell: {header: cell}}."""
    table = re.search(rf"(?m)^\| {first_header}.*\n(\|.*\n)+", (ROOT / page).read_text("utf-8"))[0]
    header, _, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    return {cells[0]: dict(zip(header[1:], cells[1:], strict=True)) for cells in body}


@pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")
def test_the_readmes_python_scores_a_policy(capsys):
    assert run_python("README.md")["envs"].num_envs == 1024
    assert "Name: capture" in capsys.readouterr().out


def test_the_readmes_commands_score_an_agent_on_real_prices(cli, colorado_files):
    pytest.importorskip("stable_baselines3")
    policies = run_commands("README.md", cli)["tasks"]["colorado"]["policies"]
    assert 0.5 < policies["runs/ppo"]["score"] < 1
    assert "runs/ppo" in Path("report.html").read_text("utf-8")


def test_the_readmes_table_is_taken_from_the_results():
    def name(cell):
        return re.match(r"`?([\w-]+)", cell)[1]

    kinds = {
        "**Baselines": ("Causal baselines", "With hindsight"),
        "**Agents that learn from scratch": ("Agents that learn from scratch",),
        "**Agents with a planner inside": ("Agents with a planner inside",),
    }
    results, on_markets = {}, set()
    for policy, row in rows("README.md", "Capture").items():
        if policy.startswith("**"):
            kind = next(kind for kind in kinds if policy.startswith(kind))
            tables = (rows("docs/results.md", header) for header in kinds[kind])
            results = {name(own): cells for table in tables for own, cells in table.items()}
            continue
        scores = {name(task): cell.split(" ")[0].rstrip("†") for task, cell in results[name(policy)].items()}
        for task, cell in row.items():
            assert scores[name(task)] in (cell, f"{cell}.0"), (policy, task)
        if scores["markets"]:
            on_markets.add(kind)
    assert on_markets == set(kinds)


def test_the_tutorials_python_gives_what_it_says(capsys):
    pytest.importorskip("stable_baselines3")
    names, (shown,) = run_python("docs/tutorial.md"), blocks("docs/tutorial.md", "text")
    printed = capsys.readouterr().out
    assert printed.startswith(shown) and "still owes 0 m³" in printed
    expected = {"mine": 0.7, "flat": 0, "mpc": 0.8, "oracle": 1}
    assert names["scores"]["capture"].to_dict() == pytest.approx(expected, abs=0.07)
    assert names["model"].num_timesteps == 2048 and "Name: capture" in printed


def test_the_tutorials_commands_write_a_report(cli):
    pytest.importorskip("stable_baselines3")
    assert {"runs/first", "mpc"} <= set(run_commands("docs/tutorial.md", cli)["policies"])
    assert "runs/first" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "page", ["environments.md", *sorted(path.name for path in ROOT.glob("docs/env-*.md"))]
)
def test_an_environments_page_takes_a_step_and_its_size_is_listed(page):
    names = run_python(f"docs/{page}")
    env, listed = names["env"], rows("docs/environments.md", "Id")
    assert names["obs"] in env.observation_space and not names["terminated"]
    (row,) = (row for link, row in listed.items() if f"`{env.spec.id}`" in link)
    assert int(row["Observation"].split()[0]) == len(names["obs"])
