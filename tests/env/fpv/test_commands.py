import json
from pathlib import Path

import pandas as pd
import pytest

from hydrofpv_env.fpv import RESERVOIRS, TECHNOLOGIES
from hydrofpv_policies import studies

KEYS = {"name", "capacity_mw", "energy_mwh", "water_saved_m3", "hydro_gain_mwh", "lcoe", "irr"}
EPW_SECTIONS = (
    "DESIGN CONDITIONS",
    "TYPICAL/EXTREME PERIODS",
    "GROUND TEMPERATURES",
    "HOLIDAYS/DAYLIGHT SAVINGS",
    "COMMENTS 1",
    "COMMENTS 2",
)


@pytest.fixture(scope="module")
def epw(weather, tmp_path_factory):
    lines = [
        f"LOCATION,Invented,-,GRC,TMY,0,{weather.latitude},{weather.longitude},2.0,{weather.altitude_m}",
        *(f"{section},0" for section in EPW_SECTIONS),
        "DATA PERIODS,1,1,Data,Monday,1/1,12/31",
    ]
    for hour in weather.hours.round(1).itertuples():
        at = hour.Index
        air = f"{hour.temp_air},5,{hour.relative_humidity},101300"
        light = f"0,0,300,{hour.ghi},{hour.dni},{hour.dhi},0,0,0,0"
        lines.append(
            f"1990,{at.month},{at.day},{at.hour + 1},0,?,{air},{light},0,{hour.wind_speed}" + ",0" * 13
        )
    path = tmp_path_factory.mktemp("weather") / "invented.epw"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def fpv(cli, epw):
    return lambda arguments: cli("fpv", "--weather", epw, *arguments.split())


def write_prices(currency):
    hours = pd.date_range("2023", periods=8760, freq="h", tz="UTC", name="time")
    pd.Series(400.0, hours, name=f"price ({currency}/MWh)").to_csv("prices.csv")


def test_json_alone_holds_17_configurations(fpv):
    result = fpv("--reservoir kremasta --json -")
    assert result.code == 0
    rows = json.loads(result.out)["configurations"]
    assert {row["name"] for row in rows} == set(TECHNOLOGIES)
    assert all(row[key] is not None for row in rows for key in KEYS)
    assert not list(Path().iterdir())


def test_own_reservoir_and_settings_reach_the_table_the_json_and_the_chart(fpv):
    result = fpv(
        "--area-km2 2 --head-m 50 --coverage 0.25 --evaporation paper --costs low --tariff 90 --lifetime 20 "
        "--tilt 25 --json out.json --figure out.png"
    )
    saved = json.loads(Path("out.json").read_text())
    best = saved["configurations"][0]
    assert best["capacity_mw"] == pytest.approx(2 * 0.25 * 181.74)
    assert best["revenue"] == pytest.approx(90 * best["exported_mwh"])
    assert best["lcoe"] == best["lcoe_low"]
    assert best["water_saved_m3"] < 0.02 * saved["open_water_m3"]
    assert (saved["finance"]["lifetime_years"], saved["design"]["tilt_deg"]) == (20, 25)
    assert f"{best['lcoe']:.1f}" in result.out
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_no_irr_is_explained_and_never_nan(fpv):
    result = fpv("--reservoir stratos --tariff 0 --json out.json --figure out.svg")
    assert "IRR none: no year's revenue exceeds its costs" in result.out
    assert "nan" not in result.out.lower().split()
    assert all(row["irr"] is None for row in json.loads(Path("out.json").read_text())["configurations"])


def test_prices_in_another_currency_need_a_rate(fpv):
    write_prices("PLN")
    refused = fpv("--reservoir stratos --prices prices.csv")
    assert refused.code == 2
    assert "--currency-per-eur" in refused.err
    zloty = json.loads(fpv("--reservoir stratos --prices prices.csv --currency-per-eur 4 --json -").out)
    euros = json.loads(fpv("--reservoir stratos --tariff 100 --json -").out)
    assert zloty["currency"] == "PLN"
    assert zloty["configurations"][0]["irr"] == pytest.approx(euros["configurations"][0]["irr"])


def test_python_gives_the_commands_ranking(fpv, epw):
    write_prices("PLN")
    saved = json.loads(fpv("--reservoir stratos --prices prices.csv --currency-per-eur 4 --json -").out)
    study = studies.ranking.run(epw, "stratos", prices="prices.csv", currency_per_eur=4)
    files = {"weather": epw.name, "prices": "prices.csv"}
    assert saved == {"format_version": 1, **files, **json.loads(json.dumps(study.to_dict()))}
    rows = study.tables()["configurations"]
    assert rows["lcoe"].tolist() == [row["lcoe"] for row in saved["configurations"]]
    assert rows.filter(like="capex_").sum(axis=1).tolist() == pytest.approx(rows["capex"].tolist())


def test_prices_in_euros_take_no_rate(fpv):
    write_prices("EUR")
    assert "euros already" in fpv("--reservoir stratos --prices prices.csv --currency-per-eur 4").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "--area-km2 and --head-m"),
        ("--area-km2 3", "--area-km2 and --head-m"),
        ("--reservoir kremasto", "Did you mean 'kremasta'"),
        ("--area-km2 -3 --head-m 10", "area_km2"),
        ("--area-km2 3 --head-m inf", "head_m"),
        ("--reservoir stratos --coverage 5", "0.05 is 5%"),
        ("--reservoir stratos --coverage nan", "coverage"),
        ("--reservoir stratos --discount-rate 7", "discount_rate"),
        ("--reservoir stratos --costs cheap", "low, mid, high"),
        ("--reservoir stratos --tariff 50 --prices p.csv", "not both"),
        ("--reservoir stratos --figure out.doc", "figure format"),
        ("--reservoir stratos --node X", "add --prices"),
        ("--reservoir stratos --currency-per-eur 4", "default tariff"),
        ("--reservoir stratos --prices absent.csv", "absent.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(fpv, arguments, message):
    result = fpv(arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert result.err.count("Error:") == 1


def test_weather_with_only_dni_is_refused_by_its_missing_columns(cli, samples):
    result = cli("fpv", "--weather", next(samples.glob("267747_*.csv")), "--reservoir", "stratos")
    assert result.code == 2
    assert "ghi" in result.err.lower()


def test_study_sets_the_published_tables_beside_ours(cli, epw, fpv):
    result = cli("study", "fpv", "--weather", epw, "--json", "out.json")
    study = json.loads(Path("out.json").read_text())
    assert [len(lake["configurations"]) for lake in study["reservoirs"]] == [17] * 5
    assert all(text in result.out for text in ("Table 4", "167.11", "14.730", "639.53", "8.8%", "0.097"))
    assert Path("fpv.png").read_bytes().startswith(b"\x89PNG")

    for name in RESERVOIRS:
        for source, evaporated in study["evaporation_million_m3"][name].items():
            for platform, saved in study["water_saved_million_m3"][name][source].items():
                assert evaporated["uncovered"] - evaporated[platform] == pytest.approx(saved, abs=0.011)
    tariff = study["headline"]["tariff_for_paper_irr"]
    best = json.loads(fpv(f"--reservoir kremasta --tariff {tariff} --json -").out)["configurations"][0]
    assert best["irr"] == pytest.approx(0.14)
    assert best["hydro_gain_mwh"] == study["hydro_gain_mwh"]["kremasta"]["penman"]["membrane"]

    in_python = studies.fpv.run(epw)
    assert study == {"format_version": 1, "weather": epw.name, **json.loads(json.dumps(in_python.to_dict()))}
    tables = in_python.tables()
    gains = tables["hydro_gain_mwh"].set_index(["reservoir", "source"])
    assert gains["membrane"]["kremasta", "penman"] == best["hydro_gain_mwh"]
    costs = [lake["configurations"][0]["lcoe"] for lake in study["reservoirs"]]
    assert tables["technologies"].iloc[0][["lcoe_min", "lcoe_max"]].tolist() == [min(costs), max(costs)]
