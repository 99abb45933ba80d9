import json
import re

import numpy as np
import pandas as pd
import pytest

from hydrofpv_cli.leaderboard import leaderboard, rule_lines
from hydrofpv_cli.report import write_csv
from hydrofpv_cli.report.page import render
from hydrofpv_env import DataWarning
from hydrofpv_policies import compare
from hydrofpv_policies.metrics.accounts import earnings
from hydrofpv_policies.solvers.rollout import Replay

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")


@pytest.fixture(scope="module")
def comparison(ruled, steady):
    record = steady(ruled)
    record.iloc[[2, 9]] = 0
    return compare([record, "flat", "oracle"], ruled)


def test_the_parts_of_revenue_add_up_to_the_kernels_in_every_hour(river):
    rules = {"release_min_m3s": 0, "start_cost": 700, "final_value_per_m3": 0.01, "contract_mean_m3s": None}
    pond = {"name": "pond", "storage_initial_m3": 1e6, "storage_max_m3": 2e6, "release_initial_m3s": 0}
    scenario = river(rules | {"downstream": "pond", "delay_h": 3}, rules | pond)
    replay = Replay(scenario, "test")
    run = replay.follow(2e6 * np.random.default_rng(0).integers(0, 2, (24, 2)))
    parts = earnings(scenario.site, replay.episode, run)
    assert parts["starts"].sum() > 5
    assert parts["revenue"].sum(axis=1) == pytest.approx(run["revenue"])


def test_the_json_and_the_hourly_file_show_the_parts(comparison, tmp_path):
    score = comparison.to_dict()["policies"]["record"]
    assert (score["starts"], score["start_costs"]) == (2, 1000)
    assert score["sales"] - 1000 + score["water_left_value"] == pytest.approx(score["revenue"])
    write_csv(comparison, tmp_path / "hours.csv")
    hours = pd.read_csv(tmp_path / "hours.csv").query("record")
    for key in ("sales", "starts", "start_costs", "water_left_value", "revenue"):
        assert hours[key].sum() == pytest.approx(score[key], rel=1e-6)
    assert hours["owed_m3"].isna().all()


def test_the_terminal_lists_the_rules_and_no_contract_where_none_is_owed(comparison):
    document = comparison.to_dict()
    headers = [str(column.header).split("\n")[0] for column in leaderboard(document).columns]
    assert headers[2:7] == ["Sales", "Starts", "Start costs", "Water left", "Net revenue"]
    assert "Contract" not in headers
    (line,) = rule_lines(document)
    assert "least release 0 to 100 m³/s, by the hour" in line
    assert "daily range 400 m³/s" in line


def test_the_page_holds_the_rules_the_limits_and_the_breaches(comparison):
    html = render(comparison)
    body = html[html.index("<body>") : html.index("<script")]
    assert "a start costs 500 USD" in body
    assert "below the minimum" in body
    assert "contract<br>error" not in body
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])
    plant = data["viewer"]["episodes"][0]["plants"][0]
    assert plant["limits"]["low"] == [[0, 7], [100, 12], [0, 5]]
    assert (plant["limits"]["span"], plant["breached"]) == ([[400, 24]], [9])
    assert "owed" not in plant["policies"][0]


def test_a_site_without_rules_gains_no_key(river):
    document = compare("flat", river()).to_dict()
    assert not {"rules", "has_obligations", "record", "sales"} & {*document, *document["policies"]["flat"]}


@pytest.mark.parametrize(
    ("hours", "m3s", "key"), [([1, 3, 5], 0, "start_cost"), (range(6), 690, "final_value")]
)
def test_advice_names_the_rule_that_cost_the_money(ruled, steady, hours, m3s, key):
    scenario = ruled.with_plants(start_cost=1e5)
    record = steady(scenario)
    record.iloc[list(hours)] = m3s
    assert key in compare([record, "flat"], scenario).frame().loc["record", "advice"]


def test_a_contract_beyond_the_daily_range_names_that_key(river):
    scenario = river(release_max_m3s=[200] * 2 + [700] * 22, daily_range_m3s=100)
    with pytest.warns(DataWarning, match="cannot release enough.*widen daily_range_m3s"):
        compare("flat", scenario)
