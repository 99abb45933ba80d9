"""One made-up clear year, written in each format's convention, must come back at the same hours."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_weather

LATITUDE, LONGITUDE = 36.0, -120.0  # on its zone's meridian, so the sun is highest at 12:00
YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
DAYS = YEAR[:72]
GENERAL = "time,GHI (W/m²),DNI (W/m²),DHI (W/m²),Temperature (°C),Humidity (%),Wind speed (m/s)"
PLACE = {"latitude": LATITUDE, "longitude": LONGITUDE}


def ghi(hour):
    return round(max(0.0, 800 * np.cos((hour - 12) * np.pi / 12)), 1)


NOON_CENTRED = [ghi(hour + 0.5) for hour in range(24)]


def epw(starts, source="TMY3", comment="", hours_ahead=0.5):
    rows = [
        f"{t.year},{t.month},{t.day},{t.hour + 1},60,?,20,10,50,101000,0,0,300,"
        f"{ghi(t.hour + hours_ahead)},5,6,0,0,0,0,90,3"
        for t in starts
    ]
    return [f"LOCATION,A,B,C,{source},1,{LATITUDE},{LONGITUDE},-8,100", f"COMMENTS 2,{comment}", *rows]


def general(starts, hours_ahead=0.5):
    return [GENERAL, *(f"{t},{ghi(t.hour + hours_ahead)},5,6,20,50,3" for t in starts)]


def test_epw_typical_year_is_dated_1990_and_stamped_at_hour_starts(write):
    spliced = [t.replace(year=1990 + t.month) for t in YEAR]
    weather = read_weather(write(*epw(spliced)))
    assert (weather.typical_year, weather.sun_minute, weather.altitude_m) == (True, 30, 100)
    assert (weather.hours.index[0].isoformat(), len(weather.hours)) == ("1990-01-01T00:00:00-08:00", 8760)
    assert weather.hours["ghi"].tolist() == NOON_CENTRED * 365
    assert weather.hours.iloc[0].tolist() == [0, 5, 6, 20, 50, 3]


def test_pvgis_epw_is_in_utc_whatever_its_header_says(write):
    lines = epw(DAYS, "ECMWF/ERA", "Irradiance Time Offset (h):-0.75", hours_ahead=0.25 - 8)
    weather = read_weather(write(*lines))
    assert (str(weather.hours.index.tz), weather.sun_minute) == ("UTC", 15)


def test_tmy3_stamps_are_hour_ends(write):
    header = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,"
    header += "DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),RHum (%),Wspd (m/s)"
    rows = [f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{ghi(t.hour + 0.5)},1,5,6,20,50,3" for t in DAYS]
    weather = read_weather(write(f'1,"A, B",CA,-8.0,{LATITUDE},{LONGITUDE},100', header, *rows))
    assert weather.hours["ghi"].tolist() == NOON_CENTRED * 3
    assert weather.hours.index[0].isoformat() == "2021-01-01T00:00:00-08:00"


@pytest.mark.parametrize(("minutes", "sun_minute"), [((30,), 30), ((0,), 0), ((0, 30), 15)])
def test_nsrdb_gives_its_minute_humidity_from_dew_point_and_wind_at_10_m(write, minutes, sun_minute):
    head = ["Source,Latitude,Longitude,Time Zone,Elevation", f"NSRDB,{LATITUDE},{LONGITUDE},-8,100"]
    names = "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DNI,DHI,Temperature,Dew Point,Wind Speed"
    rows = [f"{t:%Y,%m,%d,%H},{m},999,{ghi(t.hour + m / 60)},5,6,20,10,3" for t in DAYS for m in minutes]
    weather = read_weather(write(*head, names, *rows))
    assert (weather.sun_minute, weather.typical_year, len(weather.hours)) == (sun_minute, False, 72)
    # Saturation pressures are 1.228 kPa at 10 °C and 2.339 kPa at 20 °C.
    assert weather.hours["relative_humidity"].iloc[0] == pytest.approx(100 * 1.228 / 2.339, abs=0.2)
    assert weather.hours["wind_speed"].iloc[0] == pytest.approx(3 * 1.383, abs=0.01)


def test_pvgis_csv_gives_its_place_and_irradiance_offset(write):
    head = ["Latitude (decimal degrees): 45.0", "Longitude (decimal degrees): 0.0", "Elevation (m): 250"]
    head += [
        "Irradiance Time Offset (h): 0.2",
        "month,year",
        "1,2021",
        "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),WS10m",
    ]
    rows = [f"{t:%Y%m%d:%H%M},20,50,{ghi(t.hour + 0.2)},5,6,3" for t in DAYS]
    weather = read_weather(write(*head, *rows, "", "T2m: 2-m air temperature (degree Celsius)"))
    assert (weather.latitude, weather.altitude_m, weather.sun_minute, len(weather.hours)) == (45, 250, 12, 72)


def test_open_meteo_means_end_at_their_stamps_and_its_units_are_converted(write):
    head = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone",
        f"{LATITUDE},{LONGITUDE},100,-28800,X",
        "",
    ]
    names = (
        "time,temperature_2m (°F),relative_humidity_2m (%),wind_speed_10m (km/h),wind_speed_100m (km/h),"
        "shortwave_radiation (W/m²),diffuse_radiation (W/m²),direct_normal_irradiance (W/m²)"
    )
    rows = [f"{t + pd.Timedelta('1h'):%Y-%m-%dT%H:%M},68,50,10.8,30,{ghi(t.hour + 0.5)},6,5" for t in DAYS]
    weather = read_weather(write(*head, names, *rows))
    assert weather.hours["ghi"].tolist() == NOON_CENTRED * 3
    assert weather.hours.iloc[0].tolist() == pytest.approx([0, 5, 6, 20, 50, 3])


def test_general_table_needs_its_place_and_a_clock_that_agrees_with_the_sun(write):
    path = write(*general(DAYS))
    with pytest.raises(InputError, match="--latitude"):
        read_weather(path, timezone="UTC-8")
    with pytest.raises(InputError, match=r"before solar noon.*--timezone"):
        read_weather(path, **PLACE)
    with pytest.warns(DataWarning, match="after solar noon"):
        read_weather(path, timezone="UTC-10", **PLACE)
    assert read_weather(path, timezone="UTC-8", **PLACE).hours["ghi"].tolist() == NOON_CENTRED * 3


def test_files_of_real_days_are_joined(write, tmp_path):
    write(*epw(DAYS[:48]), name="a.epw")
    write(*epw(DAYS[24:]), name="b.epw")
    assert read_weather(tmp_path / "*.epw").hours["ghi"].tolist() == NOON_CENTRED * 3


def test_missing_codes_take_the_day_before_and_long_gaps_are_refused(write):
    lines = epw(DAYS)
    lines[2 + 36] = lines[2 + 36].replace(f",{ghi(12.5)},", ",9999,").replace("?,20,", "?,99.9,")
    with pytest.warns(DataWarning, match="a day earlier: 1"):
        assert read_weather(write(*lines)).hours.iloc[36].tolist() == [ghi(12.5), 5, 6, 20, 50, 3]
    with pytest.raises(InputError, match="for 96 hours from 2021-01-04"):
        read_weather(write(*epw(DAYS.append(YEAR[168:192]))))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,ghi,wind_speed", "2021-01-01 00:00,0,5"], "missing: air temperature"),
        (general(YEAR[:240:24]), "24 hours apart"),
        ([GENERAL.replace("m/s", "Bft"), *general(DAYS)[1:]], r"unit of 'Wind speed \(Bft\)'"),
        ([*epw(DAYS), "2021,1,4,1,60,?,20"], "cut short"),
        (epw([]), "no rows"),
    ],
)
def test_unusable_weather_is_refused_with_the_cause(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_weather(write(*lines), **PLACE)
