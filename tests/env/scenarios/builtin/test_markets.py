import http.server
import shutil
import threading
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from conftest import real_data
from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.kernel.batch import STRETCH
from hydrofpv_env.scenarios import download
from hydrofpv_env.scenarios.builtin.markets import clear_sky
from hydrofpv_env.scenarios.markets import MARKETS, market_of, month_of
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.registry import make_policy

UNSEEN = {"at", "nyiso", "tokyo"}


@pytest.fixture(scope="module")
def files():
    return real_data("markets")


@pytest.fixture(scope="module")
def joint(files):
    return load_scenario("markets")


def prices(market):
    scenario = load_scenario("markets", market=market)
    return pd.Series(scenario.price, scenario.hours)


def test_years_and_markets_fall_into_their_splits(joint):
    years = {
        split: {int(month_of(each)[:4]) for each in joint.split(split)}
        for split in ("train", "validation", "test")
    }
    assert years == {"train": set(range(2015, 2022)), "validation": {2022}, "test": {2023, 2024}}
    assert sorted(Counter(map(market_of, joint.split("test"))).values()) == [6] * 8 + [24] * 8
    assert len(joint.split("validation")) == 13 * 12
    assert {each.split for each in joint.episodes if market_of(each) in UNSEEN} == {"test"}
    assert "modelled sunshine" in joint.title and "not the benchmark's score" in joint.title


@pytest.mark.parametrize(("final_fit", "last_year"), [(False, 2021), (True, 2022)])
def test_no_window_or_its_published_hours_leaves_the_training_years(files, final_fit, last_year):
    scenario = load_scenario("markets", final_fit=final_fit)
    windows, trained = scenario.training_windows("fit"), np.zeros(len(scenario.hours), int)
    for episode in scenario.episodes:
        trained[episode.rows] = market_of(episode) not in UNSEEN and int(month_of(episode)[:4]) <= last_year
    sums, ends = np.append(0, trained.cumsum()), windows.start + windows.hours + 12
    assert np.array_equal(sums[ends] - sums[windows.start], windows.hours + 12)
    starts = scenario.hours[windows.start]
    assert starts.year.max() == last_year and set(starts.hour) == {0} and starts.day.nunique() == 31
    assert {month_of(each)[:4] for each in scenario.split("validation")} == {"2022"}
    assert ("2022 trains too" in scenario.title) == final_fit


def test_every_stretch_of_windows_mixes_all_markets_and_years(joint):
    start, listed = joint.training_windows().start, joint.split("train")
    month = np.searchsorted([each.start for each in listed], start, side="right") - 1
    for first in range(0, len(start) - STRETCH, 500):
        drawn = [listed[at] for at in month[first : first + STRETCH]]
        assert len(set(map(market_of, drawn))) == 13 and len({month_of(each)[:4] for each in drawn}) == 7


def test_markets_lie_a_hundred_empty_days_apart_from_a_midnight_row(joint):
    edges = np.flatnonzero(np.diff(np.isnan(joint.price), prepend=True))
    starts, stops = edges[::2], edges[1::2]
    assert len(starts) == 16 and not (starts % 24).any() and set(joint.hours[starts].hour) == {0}
    assert (starts[1:] - stops[:-1]).min() >= 2400


@pytest.mark.parametrize("market", ["no1", "fi", "caiso", "tokyo"])
def test_a_month_has_the_same_terms_and_observations_alone_and_with_the_rest(joint, market):
    alone = load_scenario("markets", market=market)
    own = [at for at, each in enumerate(joint.episodes) if market_of(each) == market]
    for ours, theirs in zip(alone.episodes, (joint.episodes[at] for at in own), strict=True):
        assert {**vars(ours), "start": 0} == {**vars(theirs), "start": 0}
    # The first and the last month are those next to another market. The release is simply held.
    envs = [HydroVectorEnv(2, scenario, split="all") for scenario in (alone, joint)]
    chosen = [0, len(own) - 1], [own[0], own[-1]]
    seen = [env.reset(options={"episode": each})[0] for env, each in zip(envs, chosen, strict=True)]
    for hour in range(745):
        running = [hour <= alone.episodes[at].hours for at in chosen[0]]
        np.testing.assert_allclose(seen[0][running], seen[1][running], atol=1e-6)
        seen = [env.step(np.zeros((2, 1)))[0] for env in envs]


def test_prices_are_those_of_the_files_at_the_right_instants(files):
    def cell(name, stamp):
        line = next(line for line in (files / name).read_text().splitlines() if line.startswith(stamp))
        return float(line.split(",")[1])

    for market, local, name, stamp in [
        ("no1", "2021-07-01 18:00", "NO_1.csv", "7/1/2021 18:00"),
        ("fi", "2021-07-01 19:00", "FI.csv", "7/1/2021 18:00"),
        ("de", "2023-07-01 00:00", "DE-LU_electricity_prices_2023.csv", "2023-07-01 00:00"),
        ("caiso", "2021-07-01 11:00", "US-CAL-CISO_electricity_prices_2021.csv", "2021-07-01 18:00"),
        ("nyiso", "2021-01-05 13:00", "US-NY-NYIS_electricity_prices_2021.csv", "2021-01-05 18:00"),
        ("ercot", "2021-07-01 18:00", "US-TEX-ERCO_electricity_prices_2021.csv", "2021-07-01 18:00"),
        ("tokyo", "2021-07-01 18:00", "JP-TK_electricity_prices_2021.csv", "2021-07-01 18:00"),
    ]:
        assert prices(market)[local] == cell(name, stamp), market


def test_france_agrees_with_the_publishers_own_export(files, samples):
    published = pd.read_csv(samples / "FR_2022_old.csv").iloc[:, 1]
    published = pd.to_numeric(published, errors="coerce").dropna().to_numpy()
    differing = prices("fr")["2022"][np.abs(prices("fr")["2022"] - published) > 0.011]
    assert set(differing.index.strftime("%m-%d %H")) <= {"10-30 02"}


@pytest.mark.parametrize("market", MARKETS)
def test_on_the_local_clock_nights_are_cheap_and_days_follow_daylight_saving(files, market):
    price = prices(market)["2020":"2021"]
    winter = price[price.index.month.isin([1, 2, 11, 12])]
    shape = winter.groupby(winter.index.hour).median()
    assert shape[:8].idxmin() in range(1, 6) and shape[14:].idxmax() in range(15, 21)
    lengths = Counter(price.groupby(price.index.date).size())
    assert lengths == ({24: 731} if market == "tokyo" else {23: 2, 24: 727, 25: 2})


def test_a_missing_day_repeats_the_week_before(files):
    assert "2022-11-30" not in (files / "AT_electricity_prices_2022.csv").read_text()
    assert prices("at")["2022-11-30"].tolist() == prices("at")["2022-11-23"].tolist()


@pytest.mark.parametrize("market", ["no4", "caiso", "tokyo"])
def test_the_sunshine_follows_pvlibs_sun(market):
    place = MARKETS[market]
    hours = pd.date_range("2021-01-01", "2022-01-01", freq="7h", tz=place.timezone)
    sun = pvlib.solarposition.get_solarposition(
        hours + pd.Timedelta("30min"), place.latitude, place.longitude
    )
    expected = 0.9 * np.maximum(np.sin(np.radians(sun["elevation"])), 0)
    np.testing.assert_allclose(clear_sky(hours, place), expected, atol=0.06)


def test_the_penalty_deters_in_the_dearest_market_and_leaves_no_mark_on_the_cheapest(joint):
    plant = joint.site.plants[0].replace(storage_initial_m3=2e10)
    assert joint.site.penalty_per_m3 > np.nanmax(joint.price) * plant.mwh_per_m3
    tokyo = load_scenario("markets", market="tokyo")
    assert tokyo.site.currency == "JPY" and tokyo.site.penalty_per_m3 > tokyo.price.max() * plant.mwh_per_m3
    calmest = min(joint.split("train"), key=lambda each: joint.price[each.rows].std())
    month = joint.replace(episodes=(calmest,), windows=None)
    layout = HydroVectorEnv(1, month, random_windows=False).layout
    flat, mpc = (run(make_policy(name, layout), month, "train")[0] for name in ("flat", "mpc"))
    assert flat["penalty"].sum() + mpc["penalty"].sum() < 1e-3 * abs(mpc.net_revenue - flat.net_revenue)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"market": "no5"}, "Unknown market 'no5'"),
        ({"market": ["fi"]}, "Unknown market"),
        ({"final_fit": "yes"}, "final_fit must be True or False"),
        ({"market": "at"}, "markets-at is never trained or validated on"),
    ],
)
def test_bad_options_are_refused_by_name(files, options, cause):
    with pytest.raises(InputError, match=cause):
        HydroVectorEnv(1, "markets", **options)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A folder that a loopback server serves, with its address. Both repositories point there."""
    root = tmp_path / "mirror"
    root.mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(download, "LONG_SOURCE", f"{url}/long")
        monkeypatch.setattr(download, "YEARLY_SOURCE", f"{url}/yearly")
        monkeypatch.setenv("HYDROFPV_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield root, url
        server.shutdown()


def test_the_download_takes_each_file_from_its_repository_and_repairs_damage(files, mirror, cli):
    root, url = mirror
    with pytest.raises(InputError, match=r"missing.*hydrofpv data download markets"):
        load_scenario("markets")
    assert "404" in cli("data", "download", "markets").err
    for path in files.glob("*.csv"):
        zone, _, year = path.stem.partition("_electricity_prices_")
        folder = root / (f"yearly/data/electricity_prices/processed/{zone}/{year}" if year else "long/data")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / path.name)
    assert not download.is_downloaded("markets")
    result = cli("data", "download", "markets")
    assert result.code == 0 and download.is_downloaded("markets")
    assert "Electricity Maps and GridStatus" in result.out

    Path(download.markets_folder(), "FI.csv").write_text("damaged")
    with pytest.raises(InputError, match=r"damaged.*FI\.csv"):
        load_scenario("markets", market="fi")
    (root / "FI.csv").write_text("wrong")
    assert "wrong checksum" in cli("data", "download", "markets", "--source", url).err
    assert cli("data", "download", "markets", "--source", f"{url}/long/").code == 0
    assert len(load_scenario("markets", market="fi").split("test")) == 6
