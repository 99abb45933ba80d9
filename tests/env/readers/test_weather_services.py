"""pvlib's clear sky, written as each service writes it, must come back at the same instants."""

# ruff: noqa: E501 - a service's header reads best on one line

import json

import numpy as np
import pandas as pd
import pvlib
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import inspect_weather, read_weather

PLACE = {"latitude": 40.0, "longitude": -76.0}
HOUR = pd.Timedelta(hours=1)


def clear_sky(starts, minute=30):
    sky = pvlib.location.Location(**PLACE).get_clearsky(
        starts + pd.Timedelta(minutes=minute), model="simplified_solis"
    )
    return sky.set_axis(starts).round(1).assign(temp_air=21.0, relative_humidity=55.0, wind_speed=3.0)


SKY = clear_sky(pd.date_range("2021-06-14", periods=72, freq="h", tz="Etc/GMT+5"))
ROWS = list(SKY.itertuples())
UTC_ROWS = list(SKY.tz_convert("UTC").itertuples())
IN_MJ = 3600 / 1e6


def nasa(clock, rows, unit="Wh/m^2", scale=1):
    return [
        "-BEGIN HEADER-", "NASA/POWER Source Native Resolution Hourly Data", f"Dates (month/day/year): 06/14/2021 through 06/16/2021{clock}",
        "Location: Latitude  40.0   Longitude -76.0", "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 120.5 meters", "Parameter(s):",
        *(f"ALLSKY_SFC_SW_{name}     CERES SYN1deg All Sky Irradiance ({unit})" for name in ("DWN", "DNI", "DIFF")),
        "T2M     MERRA-2 Temperature at 2 Meters (C)", "WS10M     MERRA-2 Wind Speed at 10 Meters (m/s)", "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_SFC_SW_DIFF,T2M,T2MWET,RH2M,WS50M,WS10M",
        *(f"{r.Index:%Y,%m,%d,%H},{r.ghi * scale:.6f},5,{r.dni * scale:.6f},{r.dhi * scale:.6f},21,15,55,9,3" for r in rows),
    ]  # fmt: skip


def nasa_json():
    names = {
        "ALLSKY_SFC_SW_DWN": "ghi",
        "ALLSKY_SFC_SW_DNI": "dni",
        "ALLSKY_SFC_SW_DIFF": "dhi",
        "T2M": "temp_air",
        "RH2M": "relative_humidity",
        "WS10M": "wind_speed",
    }
    values = {
        name: {f"{r.Index:%Y%m%d%H}": getattr(r, ours) * (IN_MJ if "SW" in name else 1) for r in ROWS}
        for name, ours in names.items()
    }
    units = {name: {"units": "MJ/hr", "longname": "Irradiance"} for name in names if "SW" in name}
    header = {
        "title": "NASA/POWER Source Native Resolution Hourly Data",
        "fill_value": -999.0,
        "time_standard": "LST",
        "start": "20210614",
    }
    return [
        json.dumps(
            {
                "geometry": {"type": "Point", "coordinates": [-76.0, 40.0, 120.5]},
                "properties": {"parameter": values},
                "header": header,
                "parameters": units,
            }
        )
    ]


def open_meteo_json():
    hourly = {
        "time": [f"{r.Index + HOUR:%Y-%m-%dT%H:%M}" for r in ROWS], "temperature_2m": [69.8] * 72, "relativehumidity_2m": [55] * 72, "windspeed_10m": [10.8] * 72,
        "shortwave_radiation": list(SKY.ghi), "direct_radiation": list(SKY.ghi - SKY.dhi), "direct_normal_irradiance": list(SKY.dni),
    }  # fmt: skip
    units = dict(zip(hourly, ["iso8601", "°F", "%", "km/h", "W/m²", "W/m²", "W/m²"], strict=True))
    daily = {"time": ["2021-06-14", "2021-06-15", "2021-06-16"], "temperature_2m_max": [80, 81, 82]}
    return [
        json.dumps(
            {
                **PLACE,
                "utc_offset_seconds": -18000,
                "timezone": "America/New_York",
                "hourly_units": units,
                "hourly": hourly,
                "daily": daily,
            }
        )
    ]


def solaranywhere(rows, kind="Timeseries"):
    return [
        f'0,A town,NA,-5,40.0,-76.0,120,"Data Version: 3.6 / Type: {kind} / LatLon Resolution: 0.010 / Averaging Method: End of Period"',
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Direct Normal Irradiance (DNI) W/m2,AmbientTemperature (deg C),WindSpeed (m/s),"
        "Relative Humidity (%),Clear Sky GHI,LeadTime,ObservationTime(GMT),Diffuse Horizontal Irradiance (DIF) W/m2,WindSpeedObservationType",
        *(
            f"{r.Index + HOUR:%m/%d/%Y %H:%M},{r.ghi},{r.dni},21,3,55,5,,{r.Index + 6 * HOUR:%m/%d/%Y %H:%M},{r.dhi},O"
            for r in rows
        ),
    ]


# Name: lines, and whether the place has to be given.
SERVICES = {
    "NASA POWER in UTC": (nasa(" in UTC", UTC_ROWS), False),
    "NASA POWER in solar time and MJ": (nasa(" in LST", ROWS, "MJ/hr", IN_MJ), False),
    "NASA POWER as JSON": (nasa_json(), False),
    "Open-Meteo as JSON": (open_meteo_json(), False),
    "SolarAnywhere": (solaranywhere(ROWS), False),
    "SolarAnywhere under a title": (["Weather at the dam", *solaranywhere(ROWS)], False),
    "SolarAnywhere as TMY3": (
        [solaranywhere([])[0], "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2)),DHI (W/m^2),Dry-bulb (C),Dew-point (C),RHum (%),Wspd (m/s)",
         *(f"{r.Index + HOUR:%m/%d/%Y,%H:%M},{r.ghi},{r.dni},{r.dhi},21,,55,3" for r in ROWS)], False,
    ),
    "Solcast": (
        ["air_temp,clearsky_ghi,dhi,dni,ghi,gti,relative_humidity,wind_speed_100m,wind_speed_10m,period_end,period",
         *(f"21,5,{r.dhi},{r.dni},{r.ghi},5,55,9,3,{(r.Index + part * HOUR).isoformat()},PT30M" for r in ROWS for part in (0.5, 1))], True,
    ),
    "Solcast before 2023": (
        ["PeriodEnd,PeriodStart,Period,AirTemp,Dhi,Dni,Ghi,RelativeHumidity,WindDirection10m,WindSpeed10m",
         *(f"{r.Index + HOUR:%Y-%m-%dT%H:%M:%SZ},{r.Index:%Y-%m-%dT%H:%M:%SZ},PT60M,21,{r.dhi},{r.dni},{r.ghi},55,270,3" for r in UTC_ROWS)], True,
    ),
    "Solcast as JSON": (
        [json.dumps({"estimated_actuals": [{"air_temp": 21, "ghi": r.ghi, "dni": r.dni, "dhi": r.dhi, "relative_humidity": 55, "wind_speed_10m": 3,
                                            "period_end": f"{r.Index + HOUR:%Y-%m-%dT%H:%M:%S}.0000000Z", "period": "PT60M"} for r in UTC_ROWS[::-1]]})], True,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_gives_the_same_hours(write, name):
    lines, needs_place = SERVICES[name]
    weather, reading = inspect_weather(write(*lines), **(PLACE if needs_place else {}))
    assert name.startswith(reading.format)
    assert (weather.latitude, weather.longitude, weather.sun_minute, weather.typical_year) == (
        40,
        -76,
        30,
        False,
    )
    assert weather.hours.index.tolist() == SKY.index.tolist()
    np.testing.assert_allclose(weather.hours, SKY[weather.hours.columns], atol=1e-3)


def test_solaranywhere_is_read_as_pvlib_reads_it(write):
    path = write(*solaranywhere(ROWS))
    theirs, place = pvlib.iotools.read_solaranywhere(path)
    ours = read_weather(path)
    assert (ours.altitude_m, ours.hours.index.tolist()) == (place["altitude"], (theirs.index - HOUR).tolist())
    np.testing.assert_allclose(ours.hours, theirs[ours.hours.columns])


def test_a_typical_year_of_ends_keeps_each_month_s_last_hour(write):
    year = clear_sky(pd.date_range("2021-01-01", periods=8760, freq="h", tz="Etc/GMT+5"))
    spliced = year.set_axis([time.replace(year=2002 + time.month) for time in year.index])
    weather = read_weather(write(*solaranywhere(spliced.itertuples(), "Typical Year")))
    assert (weather.typical_year, weather.hours["ghi"].tolist()) == (True, year["ghi"].tolist())
    with pytest.warns(DataWarning, match="Check the latitude and its sign"):
        read_weather(write(*solaranywhere(year.itertuples())), latitude=-40)


def test_nasa_power_that_names_no_clock_is_solar_time_with_a_warning(write):
    with pytest.warns(DataWarning, match="local solar time, was assumed"):
        weather = read_weather(write(*nasa("", ROWS)))
    assert (weather.hours.index[0], weather.altitude_m) == (SKY.index[0], 120.5)


def test_the_latest_days_that_a_service_has_yet_to_fill_are_cut_off(write):
    later = [
        f"{time:%Y,%m,%d,%H},-999,5,-999,-999,21,15,55,9,3"
        for time in pd.date_range("2021-06-17", periods=96, freq="h")
    ]
    with pytest.warns(DataWarning, match="96 hours at the file's ends"):
        assert read_weather(write(*nasa(" in LST", ROWS), *later)).hours.index.tolist() == SKY.index.tolist()


def test_open_meteo_s_snapshots_and_its_wind_without_a_unit(write):
    sky = clear_sky(SKY.index, minute=0)
    rows = [f"{r.Index},21,55,10.8,{r.ghi},{r.dni},{r.dhi}" for r in sky.itertuples()]
    names = "date,temperature_2m,relative_humidity_2m,wind_speed_10m,shortwave_radiation_instant,direct_normal_irradiance_instant,diffuse_radiation_instant"
    with pytest.warns(DataWarning, match="km/h, was assumed"):
        weather = read_weather(write(names, *rows), **PLACE)
    assert (weather.sun_minute, weather.hours.index[0]) == (0, sky.index[0])
    np.testing.assert_allclose(weather.hours, sky[weather.hours.columns])


def pvgis(slope):
    sky = clear_sky(SKY.index.tz_convert("UTC"), minute=10)
    head = [
        "Latitude (decimal degrees):\t40.000",
        "Longitude (decimal degrees):\t-76.000",
        f"Slope: {slope} deg. ",
        "Azimuth: 0 deg. ",
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
    ]
    return sky, [
        *head,
        *(f"{r.Index:%Y%m%d:%H}10,{r.ghi - r.dhi:.1f},{r.dhi},0.0,9,21,3,0.0" for r in sky.itertuples()),
        "",
        "Gb(i): Beam irradiance on the inclined plane (plane of the array) (W/m2)",
    ]


def test_a_pvgis_series_is_weather_only_on_a_flat_plane(write):
    sky, lines = pvgis(0)
    with pytest.warns(DataWarning, match="no humidity"):
        weather = read_weather(write(*lines))
    assert (weather.sun_minute, weather.hours["ghi"].tolist()) == (10, pytest.approx(sky["ghi"].tolist()))
    with pytest.raises(InputError, match=r"tilted.*`output`"):
        read_weather(write(*pvgis(35)[1]))


@pytest.mark.parametrize("missing", ["ghi", "dni", "dhi"])
def test_one_part_of_the_sunlight_follows_from_the_other_two(write, missing):
    hours = read_weather(write(SKY.drop(columns=missing).to_csv()), **PLACE).hours
    high_sun = SKY["ghi"] > 200
    # This model's own three parts agree to a few W/m².
    np.testing.assert_allclose(hours[missing][high_sun], SKY[missing][high_sun], atol=25)


@pytest.mark.parametrize("lacking", [None, "", -999, 0])
def test_ghi_and_temperature_are_enough_and_each_stand_in_is_a_warning(write, lacking):
    table = (
        SKY[["ghi", "temp_air"]]
        if lacking is None
        else SKY[["ghi", "temp_air"]].assign(dni=lacking, dhi=lacking)
    )
    with pytest.warns(DataWarning) as caught:
        hours = read_weather(write(table.to_csv()), **PLACE).hours
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("DIRINT", "2.7 m/s", "60 %"))
    assert (hours["wind_speed"].unique(), hours["relative_humidity"].unique()) == (2.7, 60)
    assert hours["dni"].sum() == pytest.approx(SKY["dni"].sum(), rel=0.15)


@pytest.mark.parametrize(
    ("table", "place", "message"),
    [
        (SKY.assign(ghi=SKY.ghi * IN_MJ), PLACE, r"mean GHI, 1\.\d+ W/m².*above the atmosphere"),
        (SKY.assign(ghi=SKY.ghi / 1000), {}, "GHI peaks at"),
        (SKY.assign(ghi=0), PLACE, "mean GHI, 0 W/m²"),
        (SKY.assign(ghi=SKY.ghi * 3.6), PLACE, "'ghi' has .* values that cannot be real"),
        (SKY.assign(ghi=900), {}, "more than the sun gives"),
        (SKY.assign(temp_air=60 + SKY.ghi / 40), PLACE, "'temp_air' has .* values that cannot be real"),
        (SKY.rename(columns={"ghi": "ghi (kW-hr/m^2/day)"}), PLACE, "daily totals"),
    ],
)
def test_weather_that_cannot_be_real_is_refused(write, table, place, message):
    with pytest.raises(InputError, match=message):
        inspect_weather(write(table.to_csv()), **place)
