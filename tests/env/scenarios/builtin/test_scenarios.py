import hashlib
import http.server
import shutil
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError, generator, load_scenario
from hydrofpv_env.generator.statistics import describe
from hydrofpv_env.scenarios import BUILT_IN, download
from hydrofpv_env.scenarios.builtin import synthetic
from hydrofpv_env.scenarios.generated import default_parameters, with_generated_history
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.tape.feasibility import report_unreachable
from rivers import random_scenario, with_due


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"release_min_m3s": 900}, "release_min_m3s must be below"),
        ({"efficiency": 1.2}, "efficiency"),
        ({"head_m": -3}, "head_m"),
        ({"ramp_up_m3s_per_h": 0}, "ramp_up_m3s_per_h"),
        ({"line_mw": float("nan")}, "line_mw"),
        ({"storage_max_m3": 10.0}, "storage_initial_m3 is outside"),
        ({"storage_target_m3": 1.0}, "either contract_mean_m3s or storage_target_m3"),
        ({"delay_h": -1, "downstream": "sea"}, "'mead-powell': delay_h is -1"),
        ({"line_mv": 3}, "Did you mean 'line_mw'"),
        ({"fpv": {"capacity": 3}}, "Did you mean 'capacity_mw'"),
    ],
)
def test_an_impossible_plant_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_site("colorado").plants[0].replace(**changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"downstream": "plant-1"}, "cycle: .*plant-3 → plant-4"),
        ({"downstream": "plant-4"}, "cycle: plant-4 → plant-4"),
        ({"downstream": "sea"}, "'plant-4': Unknown downstream plant 'sea'"),
        ({"name": "plant-1"}, "2 plants are named 'plant-1'"),
    ],
)
def test_an_impossible_river_is_refused_by_name(changes, cause):
    site = read_site("prosumer-cascade")
    with pytest.raises(InputError, match=cause):
        site.replace(plants=(*site.plants[:3], site.plants[3].replace(**changes)))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.filterwarnings("error")
def test_only_unreachable_contracts_are_reported(seed):
    scenario = random_scenario(seed, plants=3, tight=False)
    report_unreachable(scenario)
    with pytest.warns(DataWarning, match="cannot meet its"):
        report_unreachable(with_due(scenario, [1e14] * 3))


@pytest.mark.parametrize(
    "name", sorted(BUILT_IN.keys() - {"colorado", "markets", "glen-canyon", "peaker", "seasonal"})
)
@pytest.mark.filterwarnings("error")
def test_generated_scenarios_say_so_and_keep_their_test_episodes_from_training(name):
    scenario, other = load_scenario(name), load_scenario(name, history_seed=1)
    assert "synthetic" in scenario.title
    tests = scenario.split("test")
    end = tests[-1].start + tests[-1].hours
    assert scenario.training_windows().start.min() >= end + 28 * 24
    assert tests == other.split("test") and np.array_equal(scenario.price[:end], other.price[:end])
    assert not np.isin(scenario.price[end:], scenario.price[:end]).any()
    assert not np.array_equal(scenario.price[end:], other.price[end:])


def test_training_episodes_differ_and_span_the_real_contracts():
    env = gym.make("HydroFPV-v0")
    env.reset(seed=0)
    starts, rates = set(), []
    for _ in range(400):
        obs, info = env.reset()
        starts.add(obs[:7].tobytes())
        rates.append(info["owed_m3"][0] / env.unwrapped.simulator.hours_left[0] / 3600)
    assert len(starts) > 370 and len(set(rates)) == 400
    assert 192.4 < min(rates) < 200 and 490 < max(rates) < 499


def test_colorado_trains_on_2022_alone(colorado_files):
    scenario = load_scenario("colorado")
    windows = scenario.training_windows()
    assert (windows.start + windows.hours).max() == 8760 and len(windows.start) > 300
    assert [episode.label for episode in scenario.split("test")] == [
        f"2023-{month:02}" for month in range(1, 13)
    ]
    assert (scenario.price < 0).sum() == 321


def test_the_built_in_generator_is_the_fit_to_2022(colorado_files):
    scenario = load_scenario("colorado")
    spoiled = {
        name: np.concatenate([series[:8760], 7 * series[8760:]]) for name, series in scenario.series().items()
    }
    ours, stored = generator.fit(scenario.replace(**spoiled)), default_parameters()
    hours = scenario.hours[:8760]
    for name, series in generator.draw(ours, hours, 0).items():
        np.testing.assert_allclose(series, generator.draw(stored, hours, 0)[name], rtol=1e-3, atol=0.1)
    rates = [episode.due_m3[0] / episode.hours / 3600 for episode in scenario.split("train")]
    assert (min(rates), max(rates)) == pytest.approx(synthetic.CONTRACT_M3S, abs=0.1)


def test_synthetic_series_have_the_real_ones_character(colorado_files):
    real = load_scenario("colorado")
    hours = pd.date_range("2001-01-01", periods=20 * 8760, freq="h")
    ours = describe(hours, generator.draw(default_parameters(), hours, 0))
    theirs = describe(real.hours[:8760], {name: series[:8760] for name, series in real.series().items()})
    for key in (
        "price: median",
        "price: median daily range",
        "sun: mean output per MW",
        "inflow: wettest month, m³/s",
    ):
        assert ours[key] == pytest.approx(theirs[key], rel=0.15), key
    assert ours["price: negative hours, %"] == pytest.approx(theirs["price: negative hours, %"], rel=0.5)
    assert ours["price: days with an hour above 3 × their median, %"] > 1
    assert ours["sun: days below 70% of the month's best, %"] > 5


def test_the_fit_recovers_what_the_generator_drew():
    scenario = load_scenario("synthetic", synthetic_years=0)
    stored, found = default_parameters(), generator.fit(scenario)
    assert np.corrcoef(np.ravel(stored.market.shape), np.ravel(found.market.shape))[0, 1] > 0.95
    assert sum(found.market.log_level.lags) == pytest.approx(sum(stored.market.log_level.lags), abs=0.05)
    np.testing.assert_allclose(found.climates[0].clear_sky, stored.climates[0].clear_sky, atol=0.02)


def test_generated_days_start_at_midnight_across_clock_changes():
    base = load_scenario("prosumer-cascade")
    rows = 24 * 80
    hours = pd.date_range("2023-01-01", periods=rows, freq="h", tz="Europe/Warsaw")
    series = {name: values[:rows] for name, values in base.series().items()}
    scenario = base.replace(hours=hours, episodes=base.episodes[:40], windows=None, **series)
    longer = with_generated_history(scenario, 2)
    assert set(longer.hours[longer.windows.start].hour) == {0}


def test_prosumer_days_fill_drain_and_go_negative():
    scenario = load_scenario("prosumer-cascade")
    days = scenario.split("test")
    rising = np.mean([day.due_m3[0] > day.storage_m3[0] for day in days])
    assert 0.3 < rising < 0.7
    assert 0.03 < np.mean([scenario.price[day.rows].min() < 0 for day in days]) < 0.3
    assert np.array_equal(scenario.inflow_forecast_m3, scenario.inflow_m3)
    unsure = load_scenario("prosumer-cascade", forecast_error=0.3)
    assert np.array_equal(unsure.inflow_m3, scenario.inflow_m3)
    assert not np.array_equal(unsure.inflow_forecast_m3, unsure.inflow_m3)


def test_without_the_colorado_files_the_error_says_how_to_get_them(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_DATA", str(tmp_path))
    with pytest.raises(InputError, match="hydrofpv data download colorado"):
        load_scenario("colorado")


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on the loopback address, in place of the authors' repository."""
    root = tmp_path / "mirror"
    for folder in ("output", "data/fullsim"):
        (root / folder).mkdir(parents=True)
    server = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(http.server.SimpleHTTPRequestHandler, directory=root)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setattr(download, "SOURCE", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("HYDROFPV_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield root
    server.shutdown()
    server.server_close()


def test_the_download_gives_a_scenario_that_loads(colorado_files, mirror, cli):
    for remote in download.CHECKSUMS:
        shutil.copy(colorado_files / remote.split("/")[-1], mirror / remote)
    result = cli("data", "download", "colorado")
    assert result.code == 0 and "100%" in result.err and "gives no licence" in result.out
    assert len(load_scenario("colorado").episodes) == 24


def test_a_damaged_or_missing_download_leaves_no_file(mirror, cli, monkeypatch):
    monkeypatch.setattr(download, "CHECKSUMS", {"output/a.csv": hashlib.sha256(b"right").hexdigest()})
    assert "404" in cli("data", "download", "colorado").err
    (mirror / "output/a.csv").write_bytes(b"wrong")
    result = cli("data", "download", "colorado")
    assert result.code == 2 and "wrong checksum" in result.err
    assert not list(download.colorado_folder().iterdir())
    (mirror / "output/a.csv").write_bytes(b"right")
    assert cli("data", "download", "colorado").code == 0
    assert (download.colorado_folder() / "a.csv").read_bytes() == b"right"
