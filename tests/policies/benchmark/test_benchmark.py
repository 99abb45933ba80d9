import json
import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_cli.benchmark_tables import printed
from hydrofpv_cli.report.benchmark import render
from hydrofpv_env import DataWarning, InputError, load_scenario
from hydrofpv_env.scenario import Episode
from hydrofpv_env.scenarios.builtin import fpv_cascade, markets, prosumer, seasonal
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.wrappers import DiscreteActions
from hydrofpv_policies import evaluate
from hydrofpv_policies.agents.shipped import FOLDER as PRETRAINED
from hydrofpv_policies.benchmark import benchmark
from hydrofpv_policies.benchmark.jobs import JobSolver, default_baselines, open_jobs, task_factory
from hydrofpv_policies.benchmark.task_scores import Stakes

# Made-up markets, with their months and price levels. Each month is two days long.
MADE_UP = {"fi": (2, 5.0), "de": (4, 100.0), "tokyo": (3, 900.0)}


def made_up_markets():
    rng, prices, episodes = np.random.default_rng(0), [], []
    for name, (months, level) in MADE_UP.items():
        for month in range(1, months + 1):
            start = 240 * len(prices) + 192
            episodes.append(Episode(f"{name} 2023-{month:02}", "test", start, 48, (1.8e10,), (5e7,)))
            prices.append(level * (1 + 0.4 * np.sin(np.arange(240) * np.pi / 12) + 0.3 * rng.random(240)))
    price = np.concatenate(prices)
    hours, ones = pd.date_range("2023-01-01", periods=len(price), freq="h"), np.ones((len(price), 1))
    site = read_site("colorado").replace(name="markets", currency="EUR", penalty_per_m3=10)
    return markets.MarketScenario(site, hours, price, 9e5 * ones, 0 * ones, episodes)


@pytest.fixture(scope="module", autouse=True)
def small_tasks():
    """The tasks with a few short episodes each. No real price is read."""
    days, months = load_scenario("prosumer-cascade", forecast_error=0.5), load_scenario("fpv-cascade")
    days = days.replace(episodes=(*days.split("train")[:8], *days.split("test")[:3]), windows=None)
    first = months.split("test")[0]
    short = Episode(**{**vars(first), "hours": 24, "due_m3": tuple(np.divide(first.due_m3, 31))})
    months, made_up = months.replace(episodes=(short,), windows=None), made_up_markets()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(markets, "load", lambda: made_up)
        patch.setattr(prosumer, "load", lambda forecast_error: days)
        patch.setattr(fpv_cascade, "load", lambda: months)
        yield


@pytest.fixture(scope="module")
def scored():
    return benchmark(["mpc", "lagrangian-online", "oracle"], "markets", against="mpc")


def test_the_score_weights_each_markets_capture_by_its_months(scored):
    table = evaluate(
        ["flat", "lagrangian-online", "oracle"], "markets", per_episode=True, contract_guard=True
    )
    sums = table.groupby([table["label"].str.split().str[0], "policy"])["net_revenue"].sum().unstack()
    capture = (sums["lagrangian-online"] - sums["flat"]) / (sums["oracle"] - sums["flat"])
    task = scored["tasks"]["markets"]
    row, mpc = task["policies"]["lagrangian-online"], task["policies"]["mpc"]
    assert row["markets"] == pytest.approx(capture.to_dict())
    assert row["score"] == pytest.approx((2 * capture["fi"] + 4 * capture["de"] + 3 * capture["tokyo"]) / 9)
    assert row["seen"]["score"] == pytest.approx((2 * capture["fi"] + 4 * capture["de"]) / 6)
    assert row["unseen"]["score"] == pytest.approx(capture["tokyo"])
    assert row["lead"] == pytest.approx(row["score"] - mpc["score"]) and mpc["lead_interval"] == [0, 0]
    assert task["episodes"] == 9 and task["policies"]["oracle"]["score"] == pytest.approx(1)
    assert task["conditions"]["env_id"] == "hydrofpv/Markets-v0" and 0 <= task["oracle_gap"] < 0.01


def test_the_intervals_match_a_plain_bootstrap_over_calendar_months():
    rng = np.random.default_rng(1)
    rows = [(market, month) for market, count in (("a", 12), ("b", 12), ("c", 4)) for month in range(count)]
    market, month = (np.array(column) for column in zip(*rows, strict=True))
    stake = rng.uniform(1, 2, len(rows)) * np.where(market == "a", 100, 1)
    # All markets share each month's luck, which resampling single episodes would average away.
    theirs = stake * rng.uniform(0.4, 0.9, 12)[month]
    mine = theirs + stake * rng.normal(0.05, 0.03, 12)[month]

    def score(net, picked):
        parts = [picked[market[picked] == name] for name in set(market[picked])]
        return sum(len(part) * net[part].sum() / stake[part].sum() for part in parts) / len(picked)

    picks = [np.concatenate([np.flatnonzero(month == m) for m in rng.choice(12, 12)]) for _ in range(3000)]
    draws = np.array([(score(mine, each), score(mine, each) - score(theirs, each)) for each in picks])
    stakes = Stakes(0 * stake, stake, market, month.astype(str))
    found = stakes.summarise({"mine": mine[None], "theirs": theirs[None]}, "theirs")["mine"]
    assert found["score_interval"] == pytest.approx(np.quantile(draws[:, 0], [0.025, 0.975]), abs=0.007)
    assert found["lead_interval"] == pytest.approx(np.quantile(draws[:, 1], [0.025, 0.975]), abs=0.002)


def test_seeds_widen_an_interval_and_nothing_at_stake_gives_no_score():
    ones, labels = np.ones(5), (np.full(5, ""), np.arange(5).astype(str))
    seeds = np.outer([0.2, 0.8], ones)
    found = Stakes(0 * ones, ones, *labels).summarise({"a": seeds, "b": seeds}, "b")["a"]
    assert found["score"] == pytest.approx(0.5) and found["score_interval"] == pytest.approx([0.2, 0.8])
    assert found["lead_interval"] == pytest.approx([-0.6, 0.6])
    idle = Stakes(ones, ones, *labels).summarise({"a": ones[None]}, "a")["a"]
    assert idle["score"] is idle["score_interval"] is idle["lead_interval"] is None


@pytest.mark.parametrize(("split", "episodes"), [("test", 3), ("validation", 2)])
def test_a_task_without_markets_scores_its_capture(cli, split, episodes):
    result = cli("benchmark", "--task", "cascade-day", "--policy", "cascade", "--split", split, "--json", "-")
    task = json.loads(result.out)["tasks"]["cascade-day"]
    expected = evaluate("cascade", "prosumer-cascade", split, forecast_error=0.5, contract_guard=True).iloc[0]
    assert task["episodes"] == episodes and len(task["policies"]) == 2
    assert task["policies"]["cascade"]["score"] == pytest.approx(expected["capture"])
    assert task["policies"]["cascade"]["penalty"] == pytest.approx(expected["penalty"])


def test_without_downloads_the_generated_tasks_run_and_the_rest_are_explained(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_DATA", str(tmp_path))
    result = cli("benchmark", "--json", "scores.json")
    document = json.loads((tmp_path / "scores.json").read_text())
    assert result.code == 0 and list(document["tasks"]) == ["cascade-day", "cascade-month"]
    assert {"flat", "mpc", "oracle"} <= set(document["tasks"]["cascade-month"]["policies"])
    assert all(f"hydrofpv data download {name}" in result.out for name in ("markets", "colorado"))
    asked = cli("benchmark", "--task", "colorado")
    assert asked.code == 2 and "hydrofpv data download colorado" in asked.err


def test_a_year_task_resamples_market_years_and_sdp_is_left_out_of_others(cli, monkeypatch):
    months = made_up_markets()
    plant = months.site.plants[0].replace(contract_mean_m3s=None, final_value_per_m3=0.02)
    years = [
        replace(each, label=f"{each.label[:-3]} inflow {at}", due_m3=(0.0,))
        for at, each in enumerate(months.episodes)
    ]
    site = months.site.replace(episode="year", plants=(plant,))
    monkeypatch.setattr(seasonal, "load", lambda: months.replace(site=site, episodes=years))
    result = cli("benchmark", "--task=seasonal", "--policy=mpc", "--against=flat")
    assert result.code == 0 and "Years" in result.out and "market-years" in result.out
    assert "episode" in benchmark("sdp", "markets", against="flat")["tasks"]["markets"]["left_out"]["sdp"]


def test_each_task_gets_its_own_agent_and_a_misfit_is_left_out(cli, tmp_path):
    for folder, agent in [("markets/0", "markets"), ("markets/1", "markets"), ("cascade-day", "cascade")]:
        shutil.copytree(PRETRAINED / agent, tmp_path / "runs" / folder)
    tasks = ["--task=markets", "--task=cascade-day", "--task=cascade-month"]
    policies = ["--policy=mine=runs/{task}", "--policy=runs/cascade-day", "--policy=pretrained"]
    result = cli("benchmark", *tasks, *policies, "--against=mine", "--json=scores.json")
    scored = json.loads((tmp_path / "scores.json").read_text())["tasks"]
    for task, seeds in (("markets", 2), ("cascade-day", 1)):
        rows = scored[task]["policies"]
        assert rows["mine"]["seeds"] == seeds and rows["pretrained"]["lead"] == pytest.approx(0, abs=1e-9)
    assert list(scored["markets"]["left_out"]) == ["runs/cascade-day"]
    assert "runs/cascade-day is left out of this task" in result.out and "2 seeds" in result.out
    assert scored["cascade-month"]["left_out"]["mine"] == "There is no runs/cascade-month."
    assert scored["cascade-month"]["policies"]["flat"]["lead_interval"] is None


def test_a_function_for_one_plant_is_left_out_of_a_cascade():
    tasks = benchmark({"hold": lambda obs: np.zeros(1)}, ["markets", "cascade-day"], against="flat")["tasks"]
    assert "hold" in tasks["markets"]["policies"] and list(tasks["cascade-day"]["left_out"]) == ["hold"]
    with pytest.raises(InputError, match="A policy of your own needs a name"):
        benchmark([np.zeros_like])


def test_a_model_plays_in_its_wrappers_and_may_not_see_more_prices_than_the_task_shows():
    dqn = pytest.importorskip("stable_baselines3").DQN

    def model(env_id, **options):
        return dqn(
            "MlpPolicy", DiscreteActions(gym.make(env_id, split="test", **options)), buffer_size=1, seed=0
        )

    def choose(obs):
        return fair.predict(obs, deterministic=True)[0]

    fair, seer = model("hydrofpv/Markets-v0"), model("HydroFPV-v0", scenario="markets", price_lookahead=48)
    task = benchmark({"fair": fair, "seer": seer}, "markets", against="flat")["tasks"]["markets"]
    assert list(task["left_out"]) == ["seer"] and "48 hours of prices" in task["left_out"]["seer"]
    wrapped = benchmark({"plain": choose}, "markets", against="flat", wrap=DiscreteActions)["tasks"][
        "markets"
    ]
    assert task["policies"]["fair"]["score"] == pytest.approx(wrapped["policies"]["plain"]["score"])


def test_a_model_that_sees_the_day_ahead_prices_is_left_out_wherever_it_comes_from(tmp_path):
    ppo = pytest.importorskip("stable_baselines3").PPO
    model = ppo("MlpPolicy", gym.make("HydroFPV-v1", scenario="markets", split="test", day_ahead=True))
    model.save(tmp_path / "saved.zip")
    ours = shutil.copytree(PRETRAINED / "markets", tmp_path / "ours")
    description = json.loads((ours / "agent.json").read_text()) | {"options": {"day_ahead": True}}
    (ours / "agent.json").write_text(json.dumps(description))
    policies = {"model": model, "saved": tmp_path / "saved.zip", "ours": ours, "seeds": ["pretrained", ours]}
    task = benchmark(policies, "markets", against="flat", allow_pickle=True)["tasks"]["markets"]
    assert list(task["left_out"]) == list(policies) and list(task["policies"]) == ["flat"]
    assert all("sees more than the task shows: up to 36 hours" in why for why in task["left_out"].values())


def test_the_benchmark_marks_a_model_that_saw_its_episodes_and_a_planner_inside():
    ppo = pytest.importorskip("stable_baselines3").PPO
    leak = ppo("MlpPolicy", gym.make("hydrofpv/Markets-v0", split="test"), n_steps=8, batch_size=8, seed=0)
    policies = {"leak": leak.learn(8), "ours": "pretrained"}
    with pytest.warns(DataWarning, match="leak has seen 9 of the 9 scored episodes"):
        document = benchmark(policies, "markets", against="flat")
    rows = document["tasks"]["markets"]["policies"]
    assert (rows["leak"]["trained_on"], rows["leak"]["overlap"]) == ("markets, test split", "trained")
    assert (rows["ours"]["planner_inside"], rows["ours"]["overlap"]) == (True, "none")
    page, notes = render(document), [line for line in printed(document) if isinstance(line, str)]
    for mark in ("in-sample", "planner inside"):
        assert f'<span class="tag">{mark}</span>' in page and page.count(f"{mark}: ") == 1
        assert sum(note.startswith(mark) for note in notes) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--task", "market"], "Did you mean 'markets'"),
        (["--policy", "mcp"], "Unknown policy 'mcp'"),
        (["--against", "nobody"], "Unknown policy 'nobody'"),
        (["--split", "train"], "Unknown benchmark split 'train'"),
        (["--policy", "a=nowhere/{task}"], "no agent for any task"),
        (["--policy", "a=mpc", "--policy", "a=flat"], "Two policies are named 'a'"),
        (["--policy", "a="], "NAME=POLICY"),
    ],
)
def test_bad_input_exits_with_its_cause(cli, arguments, cause):
    result = cli("benchmark", "--task", "cascade-day", *arguments)
    assert result.code == 2 and cause in result.err and not result.out


def test_the_table_and_the_report_show_the_scores_and_keep_names_as_text(cli, tmp_path, scored):
    name = "<img src>[red]"
    result = cli(
        "benchmark", "--task=markets", f"--policy={name}=mpc", "--against=flat", "--report=page.html"
    )
    page, row = (tmp_path / "page.html").read_text(), scored["tasks"]["markets"]["policies"]["mpc"]
    assert name in result.out and "<img" not in page and "&lt;img src&gt;[red]" in page
    shown = [f"{each:.1%}" for each in (row["score"], row["seen"]["score"], *row["markets"].values())]
    for text in (*shown, "modelled sunshine", "1 unseen market, 3 episodes", "tokyo (unseen)", "Oracle gap"):
        assert text in page and text in result.out


def test_the_jobs_are_all_that_the_benchmark_would_solve_and_none_is_left_after(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path))
    solver, names = JobSolver(), ["mpc-week", *default_baselines(task_factory("markets", "test"))]
    for job in list(open_jobs("markets", "test", names)):
        solver.solve(job)
    solved = set(tmp_path.rglob("*.plan"))
    assert "pretrained" in benchmark(None, "markets")["tasks"]["markets"]["policies"]
    assert set(tmp_path.rglob("*.plan")) == solved and len(solved) == 4 * 9
    assert not list(open_jobs("markets", "test", names))
