"""Shipped results, from a file that these tests make for a task of four days."""

import dataclasses
import json
import warnings

import numpy as np
import pytest

import short_cascade
from hydrofpv_env import DataWarning, load_scenario
from hydrofpv_env.scenarios.builtin import prosumer
from hydrofpv_env.support.package_files import PackageFiles
from hydrofpv_policies import cache, registry
from hydrofpv_policies.agents.shipped import FOLDER as PRETRAINED
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.benchmark import benchmark, shipped, worker
from hydrofpv_policies.benchmark.data_digest import DataDigest
from hydrofpv_policies.benchmark.make_references import make_references
from hydrofpv_policies.evaluation.episodes import OwnRunner

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")

TASK = "cascade-day"
NETWORK = str(PRETRAINED / "cascade")


@pytest.fixture(scope="module")
def days():
    """The last day owes more than its river has, so that the task has a caveat."""
    short = short_cascade.load(0.5)
    *others, last = short.episodes
    dry = dataclasses.replace(last, storage_m3=tuple(plant.storage_min_m3 for plant in short.site.plants))
    inflow_m3 = short.inflow_m3.copy()
    inflow_m3[last.rows] = 0.0
    return short.replace(episodes=(*others, dry), inflow_m3=inflow_m3)


@pytest.fixture(scope="module")
def made(days, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prosumer, "load", lambda forecast_error: days)
        patch.setattr(shipped, "FILE", tmp_path_factory.mktemp("made") / "references.json")
        for split in ("test", "validation"):
            assert list(make_references([TASK], split)) == [TASK]
        return shipped.FILE.read_text()


@pytest.fixture(autouse=True)
def file(days, made, tmp_path, monkeypatch):
    monkeypatch.setattr(prosumer, "load", lambda forecast_error: days)
    monkeypatch.setattr(shipped, "FILE", tmp_path / "references.json")
    shipped.FILE.write_text(made)
    return shipped.FILE


def scored(policies=None, **options):
    """The task's result without its marks, the marked rows, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        task = benchmark(policies, TASK, **options)["tasks"][TASK]
    marked = {name for name, row in task["policies"].items() if row.pop("shipped")}
    assert task.pop("shipped") == bool(marked)
    return task, marked, {str(warning.message) for warning in caught}


def shut(obs):
    return -np.ones(4)


def test_a_first_benchmark_solves_nothing_and_plays_only_the_agents_and_flat(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "empty"))
    monkeypatch.setattr(oracle, "solve", lambda *_: pytest.fail("The oracle was solved."))
    monkeypatch.setattr(worker.Worker, "submit", lambda *_: pytest.fail("A second process was started."))
    play, played = OwnRunner.play, []
    monkeypatch.setattr(OwnRunner, "play", lambda self, seed: played.append(self) or play(self, seed))
    task, marked, _ = scored(parallel=True)
    assert not played and marked == set(task["policies"]) >= {"flat", "mpc", "mpc-week", "oracle"}
    task, marked, _ = scored({"a": NETWORK, "b": NETWORK}, parallel=True)
    assert len(played) == 3 and set(task["policies"]) - marked == {"a", "b"}
    assert not list(tmp_path.rglob("*.plan"))


@pytest.mark.parametrize(
    ("policies", "options", "played"),
    [
        (None, {}, set()),
        (None, {"split": "validation", "against": "lagrangian"}, set()),
        ({"mine": NETWORK, "shut": shut, "best": ["oracle"], "planner": "mpc"}, {}, {"mine", "shut"}),
        (["random", "mpc", "flat"], {"seed": 1}, {"random"}),
    ],
)
def test_a_result_from_shipped_rows_equals_a_solved_one_in_every_key(policies, options, played):
    task, marked, said = scored(policies, **options)
    solved, none, said_when_solved = scored(policies, solve=True, **options)
    assert json.dumps(task) == json.dumps(solved) and said == said_when_solved
    assert set(task["policies"]) - marked == played and not none
    if "split" not in options:
        assert task["caveats"][0].startswith("Even the oracle pays a penalty")
        assert any(row["advice"] for row in task["policies"].values())


def test_the_table_and_the_report_mark_shipped_rows_unless_they_are_solved(cli, tmp_path):
    line = ["benchmark", "--task", TASK, "--policy", f"mine={NETWORK}", "--report", "page.html"]
    result, page = cli(*line), (tmp_path / "page.html").read_text()
    assert "mpc-week (shipped)" in result.out and "mine (shipped" not in result.out
    assert page.count('<span class="tag">shipped</span>') == 1
    assert "--solve" in page and "--solve" in result.out
    result, page = cli(*line, "--solve"), (tmp_path / "page.html").read_text()
    assert "mpc-week" in result.out and "shipped" not in result.out + page


def test_other_data_is_solved(days, monkeypatch):
    dearer = days.replace(price=2 * days.price)
    monkeypatch.setattr(prosumer, "load", lambda forecast_error: dearer)
    task, marked, _ = scored("flat", against="flat")
    assert not marked and task == scored("flat", against="flat", solve=True)[0]


def test_a_baseline_that_a_program_has_replaced_is_played(monkeypatch):
    monkeypatch.setitem(registry.BUILDERS, "cascade", registry.BUILDERS["flat"].build)
    task, marked, _ = scored("cascade", against="flat")
    assert not marked and task["policies"]["cascade"]["score"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-100],
        lambda text: text.replace('"revenue": [', '"revenue": [1'),
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
        lambda text: "[]",
        None,
    ],
)
def test_a_damaged_or_missing_file_changes_no_number(damage, file, made):
    sound = scored("mpc")[0]
    file.write_text(damage(made)) if damage else file.unlink()
    task, marked, said = scored("mpc")
    assert task == sound and not marked
    assert any("is damaged or edited" in message for message in said) == bool(damage)


def test_making_one_split_again_keeps_the_other_and_gives_the_same_file(file, made):
    list(make_references([TASK], "validation"))
    assert file.read_text() == made


def test_writing_the_file_does_not_discard_the_stored_plans(tmp_path):
    (tmp_path / "code.py").touch()
    files = PackageFiles(tmp_path, without=cache.REFERENCES_FILE)
    before = files.digest()
    shipped.write_entries({})
    assert before and files.digest() == before


def test_the_digest_ignores_last_bits_and_sees_any_real_change():
    months, rng = load_scenario("fpv-cascade"), np.random.default_rng(0)
    digest, (first, *others) = DataDigest.of(months), months.episodes
    noisy = {
        name: values * (1 + rng.uniform(0, 1e-14, values.shape)) for name, values in months.series().items()
    }
    last_bit = dataclasses.replace(first, due_m3=tuple(np.nextafter(first.due_m3, 0)))
    assert digest.matches(DataDigest.of(months.replace(**noisy, episodes=(last_bit, *others))))

    changed = [
        months.with_plants(efficiency=months.site.plants[0].efficiency + 1e-4),
        months.replace(hours=months.hours + np.timedelta64(1, "D")),
        months.replace(episodes=(*others, first)),
        months.replace(
            episodes=(dataclasses.replace(first, due_m3=tuple(np.multiply(first.due_m3, 1.00001))), *others)
        ),
    ]
    for hour in first.start + rng.choice(first.hours, 3):
        cent, swapped = months.price.copy(), months.price.copy()
        cent[hour] += 0.01
        swapped[[hour, hour - 1]] = swapped[[hour - 1, hour]]
        changed += [months.replace(price=cent), months.replace(price=swapped)]
    assert not any(digest.matches(DataDigest.of(scenario)) for scenario in changed)
