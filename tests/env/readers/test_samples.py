"""Publishers' real exports, against the readings that are known to be right."""

import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import fit_head_curve, inspect_weather, read_series, read_storage_table
from hydrofpv_env.readers.weather.sun import sun_lag_hours


@pytest.mark.parametrize(
    ("pattern", "layout", "hours", "mean", "currency", "start"),
    [
        ("20220301_*", "CAISO OASIS", 743, 41.349, "USD", "2022-03-01T00:00-08:00"),
        ("20221101_*", "CAISO OASIS", 721, 81.607, "USD", "2022-11-01T00:00-07:00"),
        ("PSE_RCE_*", "PSE", 24, 588.845, "PLN", "2023-08-30T00:00+02:00"),
        ("RCE_2024*", "PSE", 769, 438.199, "PLN", "2024-10-01T00:00+02:00"),
        ("FR_2022*", "ENTSO-E", 8760, 275.878, "EUR", "2022-01-01T00:00+01:00"),
        ("FI_2025*", "ENTSO-E", 8760, 40.478, "EUR", "2025-01-01T00:00+01:00"),
        ("GR_dam*", "general table", 29352, 106.287, "EUR", "2022-12-31T22:00+00:00"),
    ],
)
def test_price_exports_read_with_no_option(samples, pattern, layout, hours, mean, currency, start):
    reading = read_series(samples / pattern, "price")
    assert (reading.format, len(reading.values), reading.gaps, reading.currency) == (
        layout,
        hours,
        (),
        currency,
    )
    assert reading.values.mean() == pytest.approx(mean, abs=5e-4)
    assert reading.values.index[0] == type(reading.values.index[0])(start)


def test_tge_needs_its_column_and_keeps_its_oddly_stamped_repeated_hour(samples):
    with pytest.raises(InputError, match=r"'fixing_i_price', 'fixing_ii_price'.*--column"):
        read_series(samples / "electricity_prices*", "price")
    with pytest.warns(DataWarning, match="repeat 02:00 on 2016-10-30"):  # that year lacks the second pass
        values = read_series(samples / "electricity_prices*", "price", column="fixing_i_price").values
    assert values["2023-05-01":"2023-05-14"].count() == 336
    assert values["2023-05-01":"2023-05-14"].mean() == pytest.approx(437.401, abs=5e-4)
    assert values["2023-10-29"].count() == 25


def test_usgs_daily_values_are_held_and_their_blanks_are_gaps(samples):
    values = read_series(samples / "WildcatCreek*", "flow").values
    assert (values.count(), len(values)) == (23_967 * 24, 24_030 * 24)
    assert values.mean() == pytest.approx(23.267, abs=5e-4)


def test_usgs_quarter_hours_are_averaged(samples):
    reading = read_series(samples / "WabashRiver*", "flow")
    # A few hours lack a reading, so the mean of the hours is not quite that of the readings.
    assert reading.values.mean() == pytest.approx(311.49, rel=2e-4)
    assert reading.timezone == "UTC-05:00"


def test_reclamation_volumes_become_flows(samples):
    values = read_series(samples / "mead-total*", "flow").values
    assert (values.count(), values.index[0].isoformat()) == (744, "2022-01-01T07:00:00+00:00")
    assert values.mean() == pytest.approx(294.52, abs=5e-3)


@pytest.mark.parametrize(
    ("pattern", "layout", "mean_ghi", "zone"),
    [
        ("USA_NV_Las*", "EPW", 231.98, "UTC-08:00"),
        ("723710TYA.CSV", "TMY3", 223.62, "UTC-07:00"),
        ("34.865371*", "NSRDB", 243.06, "UTC-08:00"),
        ("tmy_45*", "PVGIS", 163.91, "UTC"),
        ("GRC_TC_Lamia*", "EPW", 210.21, "UTC+01:00"),
    ],
)
def test_weather_exports_read_and_agree_with_the_sun(samples, pattern, layout, mean_ghi, zone):
    weather, reading = inspect_weather(samples / pattern)
    assert (reading.format, reading.timezone, len(weather.hours), weather.typical_year) == (
        layout,
        zone,
        8760,
        True,
    )
    assert weather.hours["ghi"].mean() == pytest.approx(mean_ghi, abs=5e-3)
    assert weather.hours.notna().all().all()
    assert abs(sun_lag_hours(weather)) < 0.1


def test_weather_with_dni_alone_is_refused_by_name(samples):
    with pytest.raises(InputError, match=r"missing: GHI .or both DNI and DHI., air temperature"):
        inspect_weather(samples / "267747*")


def test_lake_powell_survey_fits_a_head_curve(samples):
    with pytest.raises(InputError, match=r"NAVD88.*NGVD29.*elevation_column"):
        read_storage_table(samples / "Lake_Powell_2018_ElevAreaCap.csv")
    table = read_storage_table(samples / "Lake_Powell_2018_ElevAreaCap.csv", elevation_column="NAVD88")
    fit = fit_head_curve(table, tailwater_m=955.0)
    full = table.iloc[-1]
    assert fit.r2 > 0.99
    assert fit.a * full["storage_m3"] ** fit.b == pytest.approx(full["elevation_m"] - 955.0, rel=0.03)


def test_prices_forced_to_24_rows_a_day_lose_only_the_invented_hours(colorado_files):
    with pytest.warns(DataWarning, match="clocks skip"):
        reading = read_series(colorado_files / "price-data.csv", "price")
    assert (len(reading.values), [gap.hours for gap in reading.gaps]) == (17_520, [1, 1])
