"""What the manual and the template of `hydrofpv init` say of operating rules, as it is written."""

import re
import tomllib
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

from hydrofpv_env import load_scenario

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")

DOCS = Path(__file__).parents[4] / "docs"
PAGE = (DOCS / "plant-rules.md").read_text("utf-8")
RULE_KEYS = {"daily_range_m3s", "power_curve", "start_cost", "bypass", "final_value_per_m3"}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


BASE, *RULES = blocks("toml")


def with_lines(lines):
    keys = "|".join(tomllib.loads(lines))
    return re.sub(rf"(?m)^({keys}) = .*\n", "", BASE) + lines


@pytest.mark.parametrize("lines", RULES, ids=lambda lines: lines.split()[0])
def test_each_example_gives_a_site_with_rules_that_runs(load, prices, tmp_path, lines):
    if "year" in lines:
        prices("2023", "2025").rename("price (USD/MWh)").to_csv(tmp_path / "prices.csv")
    days = pd.date_range("2024-01-01", "2024-04-30", name="date")
    pd.Series(90.0, days, name="flow (m3/s)").to_csv(tmp_path / "available.csv")
    env = gym.make("HydroFPV-v1", scenario=load(with_lines(lines)))
    env.reset(seed=0)
    assert env.unwrapped.layout.ruled and env.step([1.0])[0] in env.observation_space


def test_the_python_example_prints_what_the_page_shows(capsys):
    exec(*blocks("python"), {})
    assert [capsys.readouterr().out] == blocks("text")


def test_the_manual_lists_the_entries_that_rules_add_in_their_order(build, prices, desert):
    keys = {"daily_range_m3s": 30, "fpv": {"capacity_mw": 10, "weather": desert}}
    scenario = build(keys, price=prices("2023", "2025"), episode="year")
    names = [
        field.name for field in gym.make("HydroFPV-v1", scenario=scenario).unwrapped.layout.fields.values()
    ]
    section = (DOCS / "observation.md").read_text("utf-8").split("## Operating rules")[1].split("\n## ")[0]
    listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\| (`.*?`) \|", section)))
    assert listed == names[names.index("price_spread") :]


def test_the_template_offers_every_rule_and_they_load_together(cli, tmp_path):
    assert cli("init", "river.toml").code == 0
    file = tmp_path / "river.toml"
    file.write_text(re.sub(rf"(?m)^# ({'|'.join(RULE_KEYS)}) =", r"\1 =", file.read_text("utf-8")), "utf-8")
    assert load_scenario(file).site.plants[0].model_dump(exclude_defaults=True).keys() >= RULE_KEYS
