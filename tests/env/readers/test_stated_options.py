"""What the user says wins, and each message names options that are at hand."""

import inspect
import json
import re
import warnings

import pandas as pd
import pytest

from hydrofpv_cli import reading_flags
from hydrofpv_env import load_scenario
from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import SERIES_OPTIONS, WEATHER_OPTIONS, inspect_weather, read_series
from hydrofpv_env.readers.options import FORECAST_OPTIONS
from hydrofpv_policies import Record

HOURS = pd.date_range("2024-02-28", periods=48, freq="h", tz="UTC")
PRICES = list(range(100, 148))
# A header, each row's cells before its price, and the options that describe them.
LAYOUTS = {
    "words": ("when", lambda t: f"{t:%Hh on %A %d of %B '%y}", "when", "%Hh on %A %d of %B '%y"),
    "packed": ("k", lambda t: f"{t:%d%m%Y%H}", "k", "%d%m%Y%H"),
    "three columns": ("a,b,c", lambda t: f"{t.year},{t.day_of_year},{t.hour * 100}", "a,b,c", "%Y %j %H%M"),
    "hours from one": ("n,d", lambda t: f"{t.hour + 1},{t:%y%m%d}", "d,n", "%y%m%d,%H"),
    "periods": ("id", lambda t: f"{t:%Y%m%d}#{t.hour + 1}", None, "%Y%m%d#%N"),
    "an offset": ("x", lambda t: f"{t.tz_convert('Etc/GMT-3'):%I%p %z %m~%d~%Y}", "x", "%I%p %z %m~%d~%Y"),
    "a count": ("x,y", lambda t: f"{t.timestamp():.0f},{t.timestamp() + 7200:.0f}", "x", "unix"),
    "a range": ("r", lambda t: f"{t:%y~%j %H}..{t.hour + 1}", "r", "%y~%j %H..%H"),
    "no header": ("", lambda t: f"{t:%H@%d~%m~%Y}", "column 1", "%H@%d~%m~%Y"),
    "names alone": ("d,n,m", lambda t: f"{t:%Y-%m-%d},{t.hour + 1},{23 - t.hour}", "d,n", None),
    "the hour alone": ("d,n,hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1},{23 - t.hour}", "n", None),
}


def table_of(name):
    header, cells, time_column, time_format = LAYOUTS[name]
    rows = [f"{cells(time)},{price}" for time, price in zip(HOURS, PRICES, strict=True)]
    options = {"time_column": time_column, "time_format": time_format, "unit": "EUR/MWh", "timezone": "UTC"}
    if not header:
        return rows, options | {"column": "column 2"}
    return ["Report 7", f"{header},block", *rows, "The end"], options | {"column": "block"}


@pytest.mark.parametrize("name", LAYOUTS)
def test_with_its_columns_and_format_given_any_regular_table_reads(write, name):
    lines, options = table_of(name)
    values = read_series(write(*lines), "price", **options).values
    assert (values.tolist(), values.index[0]) == (PRICES, HOURS[0])


def test_a_stated_format_finds_its_field_in_json(write):
    records = [{"k": f"{time:%H@%d~%m~%Y}", "v": 50} for time in HOURS]
    values = read_series(
        write(json.dumps(records)), "price", time_column="k", time_format="%H@%d~%m~%Y"
    ).values
    assert values.index.tolist() == HOURS.tolist()


@pytest.mark.parametrize("line", [3, 20])
def test_a_row_that_does_not_fit_the_stated_format_is_refused_by_its_line(write, line):
    lines, options = table_of("packed")
    lines[line - 1] = "x" + lines[line - 1]
    with pytest.raises(InputError, match=f"Line {line} "):
        read_series(write(*lines), "price", **options)


@pytest.mark.parametrize("name", ["words", "three columns", "periods", "no header"])
def test_times_that_are_not_understood_are_refused_with_the_way_out(write, name):
    with pytest.raises(InputError, match=r"--time-column.*--time-format"):
        read_series(write(*table_of(name)[0]), "price")


@pytest.mark.parametrize(("time_format", "cause"), [("%Y %q", "%q"), ("%H:%M", "a year")])
def test_a_wrong_format_is_refused_before_any_file_is_opened(time_format, cause):
    with pytest.raises(InputError, match=cause):
        read_series("absent.csv", "price", time_format=time_format)


def weather(write, header, legend=(), **options):
    """A day whose noon has 360 W/m², at 12.5 °C."""
    rows = [f"2024-03-20 {hour:02}:00,{129.6 if hour == 12 else 0},125" for hour in range(24)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The file has no (wind|humidity)")
        hours = inspect_weather(write(*legend, header, *rows), **options)[0].hours
    return hours["ghi"].max(), hours["temp_air"].mean()


def test_weather_takes_the_column_and_the_unit_of_each_quantity(write):
    with pytest.raises(InputError, match=r"--column.*ghi=NAME.*--unit"):
        weather(write, "time,s1,s2")
    stated = {"column": {"ghi": "s1", "temp_air": "s2"}, "unit": ["ghi=J/cm²", "temp_air=0.1 °C"]}
    assert weather(write, "time,s1,s2", **stated) == pytest.approx((360, 12.5))
    assert weather(write, "time,ghi (W/m2),temp (F)", unit=stated["unit"]) == pytest.approx((360, 12.5))
    with pytest.raises(InputError, match="Did you mean 'temp_air'"):
        weather(write, "time,s1,s2", column={"tempair": "s2"})


def test_a_legend_gives_the_meaning_and_the_scale_of_coded_columns(write):
    legend = [
        "# R : Straling (J/cm2) / Global radiation (J/cm2)",
        "# A : Air temperature (tenths of a degree C)",
    ]
    assert weather(write, "time,R,A", legend) == pytest.approx((360, 12.5))


def test_a_sensors_height_may_follow_its_name(write):
    header = "time,Global Horiz [J/cm^2],Air Temperature @ 1.5m [0.1 deg C]"
    assert weather(write, header) == pytest.approx((360, 12.5))


def test_python_records_and_flags_take_one_list_of_options():
    assert (reading_flags.SERIES, reading_flags.FORECAST) == (SERIES_OPTIONS, FORECAST_OPTIONS)
    assert {"latitude", "longitude", *reading_flags.WEATHER} == set(WEATHER_OPTIONS)
    for reader in (read_series, Record):
        assert set(SERIES_OPTIONS) <= set(inspect.signature(reader).parameters)
    with pytest.raises(InputError, match="Did you mean 'timezone'"):
        read_series("absent.csv", "price", time_zone="UTC")


@pytest.mark.parametrize(
    ("command", "names"),
    [(command, SERIES_OPTIONS) for command in ("data inspect", "evaluate", "fpv", "study cascade")]
    + [("plan", FORECAST_OPTIONS)],
)
def test_a_command_that_reads_a_table_has_a_flag_for_each_option(cli, command, names):
    listed = re.findall(r"(?m)^  (--[\w-]+)", cli(*command.split(), "--help").out)
    assert set(map(reading_flags.flag, names)) <= set(listed)


def test_a_message_about_the_weather_names_the_weathers_flags(cli, write):
    error = cli("study", "fpv", "--weather", write("time,a,b", "2024-03-20 00:00,1,2")).err
    assert re.findall(r"--[\w-]+", error) == ["--weather-column", "--weather-unit"]


def test_a_message_about_a_scenarios_own_file_names_its_key_and_no_flag(write):
    write("time,a,b", "2024-03-20 00:00,1,2", name="prices.csv")
    plant = ["[[plant]]", "release_max_m3s = 9", "efficiency = 0.9", "head_m = 9", "storage_initial_m3 = 9"]
    path = write('price = "prices.csv"', *plant, "contract_mean_m3s = 1", name="site.toml")
    with pytest.raises(InputError, match=r"Choose one with `column`\.$"):
        load_scenario(path)
