import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.fpv import RESERVOIRS, TECHNOLOGIES, Design, Reservoir, assess, lake_series

LAKE = Reservoir("lake", area_km2=10, head_m=100)


def membrane(weather, **settings):
    return assess(weather, [LAKE], technologies=["membrane"], **settings)[0].configurations[0]


def prices(value, start="2023", periods=8760):
    return pd.Series(value, pd.date_range(start, periods=periods, freq="h", tz="Europe/Athens"), float)


@pytest.fixture(scope="module")
def kremasta(weather):
    return assess(weather, [RESERVOIRS["kremasta"]])[0]


@pytest.fixture(scope="module")
def rows(kremasta):
    return {row.name: row for row in kremasta.configurations}


def test_all_17_configurations_are_ranked_by_lcoe(rows):
    assert len(rows) == 17
    assert set(rows) == set(TECHNOLOGIES)
    costs = [row.lcoe for row in rows.values()]
    assert costs == sorted(costs)
    assert all(row.lcoe_low < row.lcoe < row.lcoe_high for row in rows.values())


@pytest.mark.parametrize(
    ("name", "w_m2"),
    [
        ("membrane", 181.74),
        ("bifacial-fixed-float", 160.52),
        ("monofacial-fixed-buoy", 220),
        ("bifacial-vertical-axis-buoy", 129.03),
    ],
)
def test_capacity_follows_tables_1_and_2(rows, name, w_m2):
    assert rows[name].capacity_mw == pytest.approx(80.6 * 0.05 * w_m2)


def test_saved_water_adds_to_the_energy_sold(kremasta, rows):
    row = rows["monofacial-fixed-float"]
    assert row.water_saved_m3 == pytest.approx(0.05 * 0.6 * kremasta.open_water_mm * 80.6e3)
    assert row.hydro_gain_mwh == pytest.approx(1000 * 9.8 * 165 * 0.9 * row.water_saved_m3 / 3.6e9)
    assert row.revenue == pytest.approx(60 * (row.energy_mwh + row.hydro_gain_mwh))


def test_each_axis_and_the_rear_side_add_yield(rows):
    def yields(*names):
        return [rows[f"{name}-float"].yield_mwh_per_mw for name in names]

    for one_axis in ("monofacial-horizontal-axis", "monofacial-vertical-axis"):
        rising = yields("monofacial-fixed", one_axis, "monofacial-dual-axis", "bifacial-dual-axis")
        assert (np.diff(rising) > 0).all()


def test_yearly_figures_are_the_sums_of_what_a_scenario_gets(weather, kremasta, rows):
    totals = lake_series(weather, "membrane", weather.hours.index).sum()
    assert totals.tolist() == pytest.approx([rows["membrane"].yield_mwh_per_mw, kremasta.open_water_mm])


def test_an_extra_summer_does_not_raise_the_yearly_yield(weather, make_weather):
    longer = make_weather(pd.date_range("2021-05", "2022-09", freq="h", tz="UTC", inclusive="left"))
    assert membrane(longer).energy_mwh == pytest.approx(membrane(weather).energy_mwh, rel=0.02)


def test_constant_prices_earn_what_that_tariff_does(weather):
    hourly, flat = membrane(weather, price=prices(80)), membrane(weather, price=80)
    assert (hourly.revenue, hourly.lcoe, hourly.irr) == pytest.approx((flat.revenue, flat.lcoe, flat.irr))


def test_nothing_is_exported_at_a_negative_price(weather):
    price = prices(100)
    price[price.index.hour == 13] = -20
    row = membrane(weather, price=price)
    sold_mwh = (
        row.capacity_mw * lake_series(weather, "membrane", price.index)["solar_factor"][price > 0].sum()
    )
    assert row.exported_mwh == pytest.approx(sold_mwh + row.hydro_gain_mwh, rel=1e-3)
    assert row.revenue == pytest.approx(100 * sold_mwh + 100 * 23 / 24 * row.hydro_gain_mwh, rel=1e-3)


def test_a_month_of_prices_with_gaps_stands_for_the_year_with_a_warning(weather):
    price = prices(80, "2023-06", 720)
    price.iloc[100:130] = np.nan
    with pytest.warns(DataWarning, match="Jan, .* 690 priced hours"):
        assert membrane(weather, price=price).revenue == pytest.approx(membrane(weather, price=80).revenue)


def test_an_array_that_exports_nothing_has_reasons_in_place_of_figures(weather):
    row = membrane(weather, design=Design(losses=1))
    assert row.energy_mwh == 0
    assert (row.irr, row.no_irr_reason) == (None, "no year's revenue exceeds its costs")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *[({"coverage": share}, "coverage") for share in (-0.1, 0, 5, math.nan)],
        *[({"price": tariff}, "tariff") for tariff in (-1, math.inf, math.nan)],
        ({"price": prices(np.inf)}, "infinite"),
        ({"price": prices(50, periods=3)}, "no power"),
        ({"price": prices(50).tz_localize(None)}, "time zone"),
        ({"evaporation": "penmann"}, "Did you mean 'penman'"),
    ],
)
def test_bad_settings_are_refused(weather, settings, message):
    with pytest.raises(InputError, match=message):
        membrane(weather, **settings)


def test_prices_from_other_dates_than_real_weather_are_refused(weather):
    with pytest.raises(InputError, match="1990-01-01 to 1990-12-31"):
        membrane(replace(weather, typical_year=False), price=prices(50))


def test_weather_that_misses_a_season_is_refused(weather):
    with pytest.raises(InputError, match="Nov, Dec"):
        membrane(replace(weather, hours=weather.hours.loc[:"1990-11-05"], typical_year=False))


def test_weather_without_sunlight_is_refused(weather):
    with pytest.raises(InputError, match="no sunlight"):
        membrane(replace(weather, hours=weather.hours.assign(ghi=0.0, dni=0.0, dhi=0.0)))
