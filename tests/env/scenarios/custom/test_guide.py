"""`hydrofpv init`, and docs/own-data.md as it is written, on invented files in the publishers' layouts."""

import json
import re
import shlex
import tomllib

import pandas as pd
import pytest

from hydrofpv_env import load_scenario

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")


def write_oasis(path, price):
    start = price.index.tz_convert("UTC")
    columns = {
        "INTERVALSTARTTIME_GMT": start.strftime("%Y-%m-%dT%H:%M:%S-00:00"),
        "INTERVALENDTIME_GMT": (start + pd.Timedelta(hours=1)).strftime("%Y-%m-%dT%H:%M:%S-00:00"),
        "OPR_DT": price.index.strftime("%Y-%m-%d"),
        "OPR_HR": price.index.hour + 1,
        "NODE": "LAKE_1_N001",
        "MARKET_RUN_ID": "DAM",
    }
    parts = [
        pd.DataFrame({**columns, "LMP_TYPE": kind, "XML_DATA_ITEM": item, "MW": share * price.to_numpy()})
        for kind, item, share in (("LMP", "LMP_PRC", 1), ("MCC", "LMP_CONG_PRC", 0.1))
    ]
    pd.concat(parts).sample(frac=1, random_state=0).to_csv(path, index=False)


def write_usgs(path):
    head = (
        "# Invented data in the layout of the U.S. Geological Survey\n"
        "#     1   00060   00003   Discharge, cubic feet per second (Mean)\n"
        "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
    )
    days = pd.date_range("2022-10-01", "2024-09-30")
    path.write_text(head + "".join(f"USGS\t09000000\t{day:%Y-%m-%d}\t{900 + day.day}\tA\n" for day in days))


def write_epw(path, weather):
    head = [f"LOCATION,Lake,NV,USA,Invented,0,{weather.latitude},{weather.longitude},-8.0,600"]
    head += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    head += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    head += ["DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    rows = [
        f"1990,{at.month},{at.day},{at.hour + 1},0,?,{air:.1f},0,{humidity:.0f},94000,0,0,300,"
        f"{ghi:.0f},{dni:.0f},{dhi:.0f},0,0,0,0,180,{wind}" + ",0" * 13
        for at, ghi, dni, dhi, air, humidity, wind in weather.hours.itertuples()
    ]
    path.write_text("\n".join(head + rows) + "\n")


@pytest.fixture
def exports(tmp_path, prices, desert):
    (tmp_path / "prices").mkdir()
    series = prices()
    for month, price in series.groupby(series.index.month_name()):
        write_oasis(tmp_path / "prices" / f"{month.lower()}.csv", price)
    write_usgs(tmp_path / "gauge.txt")
    write_epw(tmp_path / "lake.epw", desert)


@pytest.fixture
def page(request):
    return (request.config.rootpath / "docs" / "own-data.md").read_text(encoding="utf-8")


def blocks(text):
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def test_the_guide_leads_from_three_exports_to_a_comparison(cli, page, exports, tmp_path):
    pytest.importorskip("stable_baselines3")
    for language, block in blocks(page.split("\n## ")[1]):
        if language == "toml":
            (tmp_path / "my-river.toml").write_text(block)
            continue
        for line in block.splitlines():
            result = cli(*shlex.split(line)[1:])
            assert result.code == 0, f"{line}\n{result.err}"
    assert "runs/my-river" in result.out
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert (scores["scenario"], scores["synthetic"], scores["currency"]) == ("my-river", False, "USD")
    assert [episode["label"] for episode in scores["policies"]["mpc"]["episodes"]] == ["2024-04"]
    assert 0.5 < scores["policies"]["mpc"]["capture"] <= 1
    assert load_scenario("my-river.toml").inflow_m3[0, 0] == pytest.approx(901 * 0.0283168 * 3600, rel=1e-5)


def test_the_python_example_runs(page, exports, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(dict(blocks(page))["python"], names)
    assert len(names["scenario"].split("test")) == 3


def test_init_writes_a_labelled_scenario_that_runs(cli, tmp_path):
    assert cli("init", "new/river").code == 0
    file = tmp_path / "new" / "river" / "scenario.toml"
    assert tomllib.loads(file.read_text())["format_version"] == 1
    assert all(path.read_text().startswith("# Synthetic") for path in file.parent.glob("*.csv"))
    scores = json.loads(cli("evaluate", "--scenario", file, "--policy", "lagrangian", "--json", "-").out)
    assert scores["synthetic"]
    assert scores["policies"]["lagrangian"]["capture"] > 0.5

    optional, count = re.subn(r"(?m)^# (?!downstream|delay_h)(\w+ = )", r"\1", file.read_text())
    file.write_text(optional)
    assert count > 3
    assert load_scenario(file, synthetic_years=0).inflow_forecast_m3 is not None


def test_init_overwrites_only_when_told_to(cli, tmp_path):
    (tmp_path / "synthetic-inflow.csv").write_text("mine")
    refused = cli("init")
    assert (refused.code, [path.read_text() for path in tmp_path.iterdir()]) == (2, ["mine"])
    assert "--overwrite" in refused.err
    assert cli("init", "--overwrite").code == 0
    assert cli("init", "second.toml").code == 0
    assert cli("init", "second.toml").code == 2


def test_an_agent_trains_and_is_scored_under_las_vegas_weather(cli, samples, load, text):
    pytest.importorskip("stable_baselines3")
    weather = next(samples.glob("USA_NV_Las.Vegas*.epw"))
    scenario = load(
        text + f"area_km2 = 30\nline_mw = 100\nfpv = {{ capacity_mw = 80, weather = '{weather}' }}"
    )
    april = scenario.split("test")[0].rows
    assert 0.18 < scenario.solar_factor[april].mean() < 0.28
    assert 5 < scenario.open_water_m3[april].mean() * 24 / 30e3 < 10, "mm a day"
    assert cli("train", "--scenario", "river.toml", "--steps", 4000, "--out", "run").code == 0
    scores = cli(
        "evaluate", "--scenario", "river.toml", "--policy", "run", "--policy", "random", "--json", "-"
    )
    agent, random = json.loads(scores.out)["policies"].values()
    assert agent["net_revenue"] > random["net_revenue"]
    assert agent["capture"] <= 1
