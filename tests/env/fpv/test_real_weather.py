import pandas as pd
import pvlib
import pytest

from hydrofpv_env.errors import DataWarning
from hydrofpv_env.fpv import RESERVOIRS, assess, lake_series
from hydrofpv_env.readers import read_weather


@pytest.fixture(scope="module")
def lamia(lamia_file):
    return assess(read_weather(lamia_file), RESERVOIRS.values())


def test_fixed_yield_is_within_5_percent_of_an_independent_pvlib_chain(lamia, lamia_file):
    # pvlib's own reader, and other models of the sky, the glass and the cell temperature.
    hours, site = pvlib.iotools.read_epw(lamia_file, coerce_year=1990)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=15,
        surface_azimuth=180,
        albedo=0.06,
        module_parameters={"pdc0": 1.0, "gamma_pdc": -0.0035},
        inverter_parameters={"pdc0": 1 / 0.96},
        racking_model="open_rack",
        module_type="glass_polymer",
    )
    place = pvlib.location.Location(site["latitude"], site["longitude"], altitude=site["altitude"])
    chain = pvlib.modelchain.ModelChain(
        system, place, aoi_model="physical", spectral_model="no_loss", losses_model="pvwatts"
    )
    chain.run_model(hours[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].shift(freq="30min"))

    ours = next(row for row in lamia[0].configurations if row.name == "monofacial-fixed-float")
    assert 1300 < ours.yield_mwh_per_mw < 1750
    assert ours.yield_mwh_per_mw == pytest.approx(chain.results.ac.sum(), rel=0.05)


def test_membrane_is_cheapest_and_coolest_and_bifacial_dual_axis_yields_most(lamia):
    for lake in lamia:
        rows = lake.configurations
        assert rows[0].name == min(rows, key=lambda row: row.cell_c).name == "membrane"
        assert max(rows, key=lambda row: row.yield_mwh_per_mw).name.startswith("bifacial-dual-axis")


def test_water_saved_is_at_most_the_covered_share(lamia):
    for lake in lamia:
        assert all(0 < row.water_saved_m3 <= 0.05 * lake.open_water_m3 for row in lake.configurations)


@pytest.mark.parametrize(
    ("pattern", "zone"),
    [
        ("USA_NV_Las.Vegas*.epw", "America/Los_Angeles"),
        ("GRC_TC_Lamia*.epw", "Europe/Athens"),
        ("723710TYA.CSV", "America/Phoenix"),
        ("34.865371_*tmy.csv", "America/Los_Angeles"),
        ("tmy_45.000_8.000_*.csv", "Europe/Rome"),
    ],
)
@pytest.mark.filterwarnings("error:The weather's DNI")
def test_july_output_centres_on_solar_noon_on_the_local_clock(samples, pattern, zone):
    weather = read_weather(next(samples.glob(pattern)))
    july = pd.date_range("2024-07-01", periods=744, freq="h", tz=zone)
    solar = lake_series(weather, "membrane", july)["solar_factor"]
    noon_h = 12.1 - weather.longitude / 15 + july[0].utcoffset().total_seconds() / 3600
    assert solar @ (july.hour + weather.sun_minute / 60) / solar.sum() == pytest.approx(noon_h, abs=0.4)


@pytest.mark.parametrize("pattern", ["USA_NV_Las.Vegas*.epw", "GRC_TC_Lamia*.epw"])
def test_ghi_and_temperature_alone_give_every_yield_within_4_percent(samples, tmp_path, pattern):
    full = read_weather(next(samples.glob(pattern)))
    full.hours[["ghi", "temp_air"]].to_csv(tmp_path / "sparse.csv")
    with pytest.warns(DataWarning):
        sparse = read_weather(tmp_path / "sparse.csv", latitude=full.latitude, longitude=full.longitude)
    lake = next(iter(RESERVOIRS.values()))
    with_all, with_two = (
        {row.name: row.yield_mwh_per_mw for row in assess(weather, [lake])[0].configurations}
        for weather in (full, sparse)
    )
    assert with_two == pytest.approx(with_all, rel=0.04)
