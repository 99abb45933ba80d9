"""One made-up day of output, as each source writes it, must come back as a share of the rated power."""

# ruff: noqa: E501 - a source's header reads best on one line

import json

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_pv_output

DAY = [0] * 7 + [0.1, 0.25, 0.5, 0.625, 0.75, 0.75, 0.625, 0.5, 0.25, 0.1] + [0] * 7
YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
DAYS = YEAR[:72]


def meter(header, scale, times=DAYS):
    return [f"time (UTC),{header}", *(f"{time},{scale * DAY[time.hour]:g}" for time in times)]


def pvgis(times):
    head = [
        "Latitude (decimal degrees):\t45.000",
        "Slope: 35 deg. ",
        "Nominal power of the PV system (c-Si) (kWp):\t2.5",
        "System losses (%):\t14.0",
        "time,P,G(i),H_sun,T2m,WS10m,Int",
    ]
    return [
        *head,
        *(f"{t:%Y%m%d:%H}10,{2500 * DAY[t.hour]},700.5,30.1,12.5,2.1,0.0" for t in times),
        "",
        "P: PV system power (W)",
    ]


def pvgis_json():
    rows = [{"time": f"{t:%Y%m%d:%H}10", "P": 2500 * DAY[t.hour], "G(i)": 700.5, "H_sun": 30.1} for t in DAYS]
    meta = {
        "outputs": {
            "hourly": {
                "variables": {
                    "P": {"description": "PV system power", "units": "W"},
                    "H_sun": {"units": "degree"},
                }
            }
        }
    }
    return [
        json.dumps({"inputs": {"pv_module": {"peak_power": 2.5}}, "outputs": {"hourly": rows}, "meta": meta})
    ]


PVWATTS = [
    '"PVWatts: Hourly PV Performance Data"', '"Lat (deg N):","39.7"', '"Long (deg W):","105.2"', '"DC System Size (kW):","4"', '"DC to AC Size Ratio:","1.2"',
    '"Month","Day","Hour","Beam Irradiance (W/m^2)","DC Array Output (W)","AC System Output (W)"',
    *(f'"{t.month}","{t.day}","{t.hour}","500","{4200 * DAY[t.hour]:g}","{4000 * DAY[t.hour]:g}"' for t in YEAR), '"Totals"," "," ","4380000","6822900","6497000"',
]  # fmt: skip


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (pvgis(DAYS), {}),
        (pvgis_json(), {}),
        (meter("AC power (MW)", 50), {"rated_kw": 50_000}),
        (meter("Energy (kWh)", 200 / 4, pd.date_range(DAYS[0], periods=288, freq="15min")), {"rated_kw": 200}),
        (meter("output", 200), {"rated_kw": 200, "unit": "kW"}),
        (meter("yield (W/kWp)", 1000), {}),
        (meter("capacity factor", 1), {}),
        (meter("capacity factor (%)", 100), {}),
        (["# Renewables.ninja Solar PV", "# Units: time in UTC, local_time in Asia/Tokyo, electricity in kW", "time,local_time,electricity",
          *(f"{t},{t + pd.Timedelta('9h')},{DAY[t.hour]}" for t in DAYS)], {"rated_kw": 1}),
    ],
)  # fmt: skip
def test_real_dates_come_back_as_shares(write, lines, options):
    output = read_pv_output(write(*lines), default_timezone="Europe/Oslo", **options)
    assert (output.hours.tolist(), output.typical_year) == (pytest.approx(DAY * 3), False)
    assert output.hours.index[0] == pd.Timestamp("2021-01-01", tz="UTC")


def test_pvwatts_is_a_typical_year_on_standard_time(write):
    answer = {
        "inputs": {"system_capacity": "4"},
        "station_info": {"tz": -7},
        "outputs": {"ac_monthly": [500] * 12, "ac": [4000 * s for s in DAY] * 365, "dc": [9] * 8760},
    }
    with pytest.warns(DataWarning, match="UTC-07:00 was assumed"):
        by_longitude = read_pv_output(write(*PVWATTS))
    for output in (
        by_longitude,
        read_pv_output(write(*PVWATTS), default_timezone="America/Denver"),
        read_pv_output(write(json.dumps(answer))),
    ):
        assert (output.hours.tolist(), output.typical_year) == (DAY * 365, True)
        assert output.hours.index[0].isoformat() == "1990-01-01T00:00:00-07:00"


def test_pvwatts_monthly_losses_above_the_table_are_no_data(write):
    head = [
        "Longitude (DD),30.5",
        "DC System Size (kW),4",
        "Bifacial,No (0)",
        "Monthly Irradiance Loss (%),",
        *(f",{month},0" for month in YEAR.month_name().unique()),
        "",
    ]
    output = read_pv_output(write(*head, *PVWATTS[5:-1]), timezone="Africa/Kigali")
    assert (output.hours.tolist(), output.hours.index[0].isoformat()) == (
        DAY * 365,
        "1990-01-01T00:00:00+02:00",
    )


def test_a_chosen_year_repeats_without_its_leap_day(write):
    path = write(*pvgis(pd.date_range("2019-12-01", "2020-12-31 23:00", freq="h")))
    output = read_pv_output(path, repeat_year=2020)
    assert (output.hours.tolist(), output.typical_year) == (DAY * 365, True)
    with pytest.raises(InputError, match="To repeat 2019"):
        read_pv_output(path, repeat_year=2019)


def test_a_meter_that_sleeps_at_night_and_misses_an_hour_is_filled_with_warnings(write):
    times = [time for time in YEAR[:96] if DAY[time.hour] and time != YEAR[36]]
    with pytest.warns(DataWarning) as caught:
        output = read_pv_output(write(*meter("kW", 1, times)), rated_kw=1)
    assert (output.hours.tolist(), len(caught)) == ((DAY * 4)[7:-7], 2)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (meter("power (kW)", 200), {}, "--rated-kw"),
        (meter("power", 200), {"rated_kw": 200}, "no unit.*--unit"),
        (meter("power (kW)", 200), {"rated_kw": 0.2}, "to 750 of the rated power"),
        (meter("power (kW)", 200, YEAR[:720]), {"rated_kw": 200_000}, "never passes"),
        (meter("power (kW)", 200), {"rated_kw": -1}, "above zero"),
        (meter("capacity factor", 1), {"rated_kw": 200}, "Leave out"),
        (meter("energy (kWh)", 200, YEAR[12:240:24]), {"rated_kw": 200}, "24 hours apart"),
        (["time (UTC),energy (kWh)", *(f"{t},{total}" for t, total in zip(DAYS, np.cumsum(DAY * 3).round(3), strict=True))], {"rated_kw": 20}, "running total"),
        ([line.replace("time,P,", "time,Gr(i),") for line in pvgis(DAYS)], {}, "no PV power"),
        (meter("power (kW)", 200), {"rated": 200}, "Did you mean 'rated_kw'"),
    ],
)  # fmt: skip
def test_output_that_cannot_be_scaled_or_real_is_refused(write, lines, options, message):
    with pytest.raises(InputError, match=message):
        read_pv_output(write(*lines), **options)


def test_inspect_shows_the_share_of_the_rated_power(cli, write):
    result = cli(
        "data", "inspect", write(*meter("kW", 200)), "--kind", "pv", "--rated-kw", 200, "--json", "-"
    )
    report = json.loads(result.out)
    assert (report["unit"], report["hours"], report["mean"]) == ("MW per MW", 72, pytest.approx(np.mean(DAY)))
