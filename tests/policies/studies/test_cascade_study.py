import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrofpv_policies.baselines.cascade import controlled_flows, network_matrix
from hydrofpv_policies.studies import cascade

START_M3, END_M3 = np.array([[6e3, 9e3, 15e3, 18e3], [14e3, 21e3, 35e3, 42e3]])


@pytest.fixture
def prices(tmp_path):
    """Five days of mild prices, of which the third lacks an hour."""
    hours = pd.date_range("2024-06-01", periods=120, freq="h", tz="UTC", name="time")
    series = pd.Series(100 + 20 * np.cos(np.arange(120) * np.pi / 12), hours, name="price (EUR/MWh)")
    series.drop(hours[60]).to_csv(tmp_path / "prices.csv")
    return series


def test_the_default_day_is_synthetic_and_runs_between_the_papers_levels(cli):
    result = cli("study", "cascade", "--json", "out.json")
    study = json.loads(Path("out.json").read_text())
    assert "a synthetic day" in result.out
    assert "real" not in study["scenario"]
    assert "move no market price" in result.out
    assert study["final_level_m3"] == pytest.approx(END_M3)
    for outcome in study["policies"].values():
        assert outcome["storage_m3"][0] == pytest.approx(START_M3)
        assert outcome["net_revenue"] <= study["policies"]["oracle"]["net_revenue"] + 1e-4
    assert Path("cascade.png").read_bytes().startswith(b"\x89PNG")


def test_python_gives_the_commands_numbers(cli, prices):
    arguments = "--prices prices.csv --first-day 2024-06-04 --policy flat --policy cascade --json -"
    saved = json.loads(cli("study", "cascade", *arguments.split()).out)
    study = cascade.run("prices.csv", ["flat", "cascade"], first_day="2024-06-04")
    assert saved == {"format_version": 1, **study.to_dict()}
    tables, law = study.tables(), saved["policies"]["cascade"]
    assert tables["policies"].set_index("policy")["net_revenue"]["cascade"] == law["net_revenue"]
    assert tables["days"].query("policy == 'cascade'")["income"].tolist() == law["income_by_day"]
    ponds = tables["first_day"].query("policy == 'cascade'").pivot(index="hour", columns="plant")
    assert ponds["storage_m3"][saved["plants"]].to_numpy().tolist() == law["storage_m3"][1:]


def test_the_papers_policy_follows_its_law_on_the_example(prices):
    scenario = cascade.real_days(prices, "EUR", None, None)
    study = cascade.score(scenario, ["cascade-paper"])
    law = controlled_flows(
        network_matrix(scenario.site), np.array(study.price), START_M3, END_M3, np.array(study.rain_m3)
    )
    assert np.array(study.policies["cascade-paper"].controlled_flow_m3) == pytest.approx(law, abs=0.1)
    assert np.argmax(study.rain_m3, axis=0).tolist() == sorted(set(np.argmax(study.rain_m3, axis=0)))


def test_days_without_all_their_prices_are_left_out_with_a_warning(cli, prices):
    arguments = "--prices prices.csv --first-day 2024-06-02 --last-day 2024-06-04 --policy flat --json -"
    result = cli("study", "cascade", *arguments.split())
    study = json.loads(result.out)
    assert (study["days"], study["currency"]) == (["2024-06-02", "2024-06-04"], "EUR")
    assert "1 of the 3 days are left out" in result.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--first-day 2024-06-02", "need --prices"),
        ("--prices absent.csv", "absent.csv"),
        ("--prices prices.csv --first-day 2025-01-01", "run from 2024-06-01 to 2024-06-05"),
        ("--prices prices.csv --first-day 2024-06-04 --last-day 2024-06-02", "is after --last-day"),
        ("--prices prices.csv --last-day June", "--last-day"),
    ],
)
def test_bad_input_is_refused_by_name(cli, prices, arguments, cause):
    result = cli("study", "cascade", *arguments.split())
    assert result.code == 2
    assert cause in result.err


def test_flattening_is_output_in_dear_hours_less_output_in_cheap_hours():
    price = np.arange(24.0)
    peaking_kw = np.where(price >= 18, 10.0, 2.0)
    assert cascade.flattening_kw(price, peaking_kw) == 8
    assert cascade.flattening_kw(price[::-1], peaking_kw) == -8
    assert cascade.flattening_kw(np.ones(24), peaking_kw) == 0


def test_on_polish_prices_the_law_earns_between_flat_and_the_optimum(cli, samples):
    arguments = (
        "--column fixing_i_price --timezone Europe/Warsaw --first-day 2023-05-01 --last-day 2023-05-14"
    )
    path = samples / "electricity_prices_day_ahead_hourly_all.csv"
    study = json.loads(cli("study", "cascade", "--prices", path, *arguments.split(), "--json", "-").out)
    flat, law, best = (study["policies"][name] for name in ("flat", "cascade-paper", "oracle"))
    assert len(study["days"]) == 14
    assert flat["income"] / (24 * 14 * np.mean(flat["power_kw"]) / 1e3) == pytest.approx(437.401, abs=0.01)
    for measure in ("net_revenue", "flattening_kw"):
        assert flat[measure] < law[measure] < best[measure]
