import re
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError, build_scenario, load_scenario
from hydrofpv_env.scenarios.custom.schema import SCENARIO_KEYS
from hydrofpv_env.scenarios.site_files import SITES, read_site
from hydrofpv_env.site import Plant

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")


def test_file_and_builder_give_the_same_scenario(load, text, prices, plant, tmp_path):
    flow = pd.Series(np.arange(121.0), pd.date_range("2024", periods=121, name="date"), name="flow (m3/s)")
    flow.to_csv(tmp_path / "flow.csv")
    loaded = load(text.replace("inflow_m3s = 40", 'inflow_m3s = { file = "flow.csv" }'))
    built = build_scenario(name="río", price=prices(), plant=[plant(inflow_m3s=flow)])
    assert (loaded.site, loaded.episodes) == (built.site, built.episodes)
    assert list(loaded.hours) == list(built.hours)
    for name, series in built.series().items():
        np.testing.assert_allclose(loaded.series()[name], series)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_unicode_encodings_read_alike(load, text, encoding, line_end):
    assert load(text.replace("\n", line_end).encode(encoding)).name == "río"


def test_legacy_bytes_warn_only_where_a_value_is_in_doubt(load, text):
    assert load("# m³/s\n".encode("cp1252") + text.replace("río", "rio").encode()).name == "rio"
    for content in (text.encode("cp1252"), b"# \xb3\n" + text.encode()):
        with pytest.warns(DataWarning, match="cp1252"):
            assert load(content).name == "río"


@pytest.mark.parametrize(
    "path", [r'"data\new.csv"', r'"data\\new.csv"', r"'.\data\new.csv'", r'"data\*.csv"']
)
def test_windows_paths_are_paths(load, text, tmp_path, path):
    (tmp_path / "data").mkdir()
    (tmp_path / "prices.csv").rename(tmp_path / "data" / "new.csv")
    assert len(load(text.replace('"prices.csv"', path)).episodes) == 4


@pytest.mark.parametrize("source", ['"p[[]*.csv"', '["p[2].csv", "p[1].csv"]', '{ file = ["p?1*", "p?2*"] }'])
def test_lists_and_patterns_are_joined(load, text, prices, tmp_path, source):
    series = prices().rename("price (USD/MWh)")
    series[:1000].to_csv(tmp_path / "p[1].csv")
    series[1000:].to_csv(tmp_path / "p[2].csv")
    np.testing.assert_allclose(load(text.replace('{ file = "prices.csv" }', source)).price, series)


def test_a_changed_file_is_read_afresh(load, prices, tmp_path):
    before = load(synthetic_years=1)
    (2 * prices()).rename("price (USD/MWh)").to_csv(tmp_path / "prices.csv")
    np.testing.assert_allclose(load(synthetic_years=1).price, 2 * before.price, rtol=1e-2, atol=0.1)


@pytest.mark.parametrize(
    ("line", "training"),
    [
        ("", 3),
        ("test_from = 2024-02-01", 1),
        ('test_from = "2024-03-01"', 2),
        ("test_from = 2024-02-15", 2),
        ("test_from = 2024-02-01T08:00:00Z", 1),
    ],
)
def test_episodes_that_start_before_test_from_train(load, text, line, training):
    assert len(load(f"{line}\n{text}").split("train")) == training


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("timezone", "time_zone", "Did you mean 'timezone'"),
        ("timezone", "TIMEZONE", "Did you mean 'timezone'"),
        ("[[plant]]", "[[plnt]]", "Did you mean 'plant'"),
        ("efficiency", "eficiency", "Did you mean 'efficiency'"),
        ("{ file", '{ colum = "x", file', "Did you mean 'column'"),
        ("head_m = 100", 'head_m = { file = "x", tailwater = 1 }', "Did you mean 'tailwater_m'"),
        ("head_m = 100", "head_m = 100\nfpv = { capacity = 1 }", "Did you mean 'capacity_mw'"),
        ("head_m = 100", 'head_m = 9\nfpv = { capacity_mw = 1, weather = { fil = "x" } }', "mean 'file'"),
        ("head_m = 100", 'head_m = 9\nfpv = { capacity_mw = 1, technology = "membran" }', "mean 'membrane'"),
        ("Los_Angeles", "Los_Angles", "Did you mean 'America/Los_Angeles'"),
        ("head_m = 100", 'head_m = { file = "x" }', "needs tailwater_m"),
        ("head_m = 100", "head_m = { a = 3 }", "lacks b"),
        ("head_m = 100", "", "lacks head_m"),
        ("0.9", "0,9", "line 8.*decimal point"),
        ("0.9", "true", "efficiency cannot be true"),
        ("0.9", "90", "efficiency is 90"),
        ('"upper"', "“upper”", "straight quotes"),
        ('"upper"', "upper", "in quotes"),
        ("inflow_m3s = 40", 'inflow_m3s = "40"', "without quotes"),
        ("inflow_m3s = 40", "inflow_m3s = nan", "inflow_m3s is nan"),
        ("inflow_m3s = 40", "inflow_m3s = [1, 2]", "Expected a file's name"),
        ("inflow_m3s = 40", "inflow_m3s = 40\ninflow_m3s = 41", "each key once"),
        ("inflow_m3s = 40", 'timezone = "UTC"', "timezone is given twice"),
        ("prices.csv", "absent.csv", "price: .*absent.csv: no such file"),
        ('file = "prices.csv"', 'column = "x"', "names no file"),
        ("{ file", "{ column = 2, file", "column must be text"),
        ('price = { file = "prices.csv" }', "", "lacks price"),
        ('{ file = "prices.csv" }', "50", "Nothing gives the scenario its dates"),
        ('name = "río"', "format_version = 2\nnew_key = 1", "reads up to 1"),
        ('name = "río"', 'test_from = "01/03/2024"', "date such as 2024-07-01"),
        ('name = "río"', 'test_from = "2024-13-01"', "date such as 2024-07-01"),
        ('name = "río"', 'episode = "week"', 'unless it is "month"'),
        ('name = "río"', "episode = 8000", "no whole episode"),
        ('name = "río"', 'inflow_forecast = "yes"', "true or false"),
    ],
)
def test_a_fault_is_named_with_its_file(load, text, old, new, message):
    with pytest.raises(InputError, match=f"river.toml: .*{message}"):
        load(text.replace(old, new))


def test_what_is_no_scenario_file_is_refused(load, tmp_path):
    for content, message in (
        (b"", "no plant"),
        (b"PK\3\4\0\0\xff", "not a text"),
        (b"#" * 5_000_001, "limit"),
    ):
        with pytest.raises(InputError, match=message):
            load(content)
    with pytest.raises(InputError, match="hydrofpv init"):
        load_scenario(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[[plant]]\n" * 1000, "number of plants"),
        ('downstream = "upper"\ndelay_h = 721', "delay_h"),
        ("synthetic_years = 201", "synthetic_years"),
    ],
    ids=["plants", "delay", "years"],
)
def test_limits_are_checked_before_any_data_is_read(load, text, extra, message):
    with pytest.raises(InputError, match=message):
        load(text.replace("prices.csv", "absent.csv") + extra)


@pytest.mark.parametrize("site", sorted(path.stem for path in SITES.glob("*.toml")))
def test_built_in_sites_load_with_a_price_line_at_either_end(load, prices, tmp_path, site):
    own, line = (SITES / f"{site}.toml").read_text(encoding="utf-8"), 'price = "prices.csv"\n'
    span = ("2023-12-30", "2025-01-02") if read_site(site).episode == "year" else ()
    prices(*span).rename("price per MWh").to_csv(tmp_path / "prices.csv")
    for content in (line + own, own + line):
        with warnings.catch_warnings(action="ignore"):
            scenario = load(content)
        assert scenario.site == read_site(site)
        assert scenario.synthetic == any(plant.fpv for plant in scenario.site.plants)


def test_currency_and_clock_come_from_the_prices(load, text, prices, tmp_path):
    prices(zone="UTC").rename("price (EUR/MWh)").to_csv(tmp_path / "prices.csv")
    text = text.replace('timezone = "America/Los_Angeles"\n', "")
    assert (load(text).site.currency, load(text).site.timezone) == ("EUR", "UTC")
    with pytest.warns(DataWarning, match="prices are in EUR"):
        assert load('currency = "USD"\n' + text).site.currency == "EUR"


def test_head_is_fitted_to_a_storage_table(load, text, tmp_path):
    storage_hm3 = np.linspace(100, 2000, 20)
    table = {"level (m)": 300 + 2 * (storage_hm3 * 1e6) ** 0.2, "storage (hm3)": storage_hm3}
    pd.DataFrame(table).to_csv(tmp_path / "survey.csv", index=False)
    text = text.replace("head_m = 100", 'head_m = { file = "survey.csv", tailwater_m = 300 }')
    with pytest.warns(DataWarning, match="R² = 1.0000"):
        head = load(text).site.plants[0].head
    assert (head.a, head.b) == pytest.approx((2, 0.2))
    with pytest.raises(InputError, match="outside the storage table"):
        load(text.replace("1e9", "1e3"))


def test_an_option_overrides_the_files_generated_years(load, text):
    text = "synthetic_years = 2\n" + text
    generated, plain = load(text), load(text, synthetic_years=0)
    assert plain.windows is None
    assert generated.windows.start.min() > len(plain.hours)
    assert generated.episodes == plain.episodes
    assert not np.array_equal(load(text, history_seed=1).price, generated.price)


def test_an_unreachable_contract_is_reported_once(load, text, build):
    text = text.replace("contract_mean_m3s = 40", "contract_mean_m3s = 400")
    for make in (lambda: load(text), lambda: gym.make("HydroFPV-v0", scenario=build(contract_mean_m3s=400))):
        with pytest.warns(DataWarning) as caught:
            make()
        assert sum("cannot meet" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("source", ["days.csv", {"file": "day*.csv", "column": "price"}])
def test_the_small_cascade_takes_a_price_file(prices, tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    series = prices(end="2024-01-09", zone="Europe/Warsaw")
    series.tz_localize(None).rename("price (PLN/MWh)").to_csv("days.csv")
    env = gym.make("HydroCascade-v0", prices=source, split="test")
    env.reset(options={"episode": 0})
    assert env.step(np.zeros(4))[4]["price"] == series["2024-01-07 00:00"]


def test_the_reference_lists_every_key(request):
    page = (request.config.rootpath / "docs" / "scenario-file.md").read_text(encoding="utf-8")
    assert {*SCENARIO_KEYS, *Plant.model_fields} <= set(re.findall(r"`(\w+)`", page))
