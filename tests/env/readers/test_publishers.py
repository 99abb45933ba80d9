"""Small files in the layouts of other markets and agencies. Their values count up, so order shows."""

# ruff: noqa: E501 - a publisher's header reads best on one line

import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series

CFS = 0.0283168


def rows(template, labels):
    """One line a label: {0} is the label and {1} counts from 10."""
    return [template.format(label, number) for number, label in enumerate(labels, start=10)]


def times(start, count, step="h"):
    return pd.date_range(start, periods=count, freq=step)


def across(labels, separator=","):
    return separator.join(map(str, labels))


def both(*blocks):
    return [line for pair in zip(*blocks, strict=True) for line in pair]


FALL_BACK = [0, 1, 2, 2, *range(3, 24)]
# Name: lines, options, first hour, hours, currency.
PRICES = {
    "PSE with 2A": (
        ["Data;Godzina;RCE", *rows("20231029;{};{},00", [1, 2, "2A", *range(3, 25)])],
        {}, "2023-10-29T00:00+02:00", 25, "PLN",
    ),
    "PSE in spring": (
        ["Data;Godzina;RCE", *rows("20230326;{};{},00", [1, 2, *range(4, 25)])],
        {}, "2023-03-26T00:00+01:00", 23, "PLN",
    ),
    "CAISO with hour 25 and no GMT": (
        ["OPR_DT,OPR_HR,NODE,MW", *rows("2022-11-06,{},A,{}", [1, 2, 25, *range(3, 25)])],
        {}, "2022-11-06T00:00-07:00", 25, "USD",
    ),
    "OMIE in autumn": (
        ["MARGINALPDBC;", *rows("2023;10;29;{};7.5;{}.00;", range(1, 26)), "*"],
        {"column": "Spain"}, "2023-10-29T00:00+02:00", 25, "EUR",
    ),
    "OMIE in spring": (
        ["MARGINALPDBC;", *rows("2023;03;26;{};7.5;{}.00;", range(1, 24)), "*"],
        {"node": "Spain"}, "2023-03-26T00:00+01:00", 23, "EUR",
    ),
    "Nord Pool Elspot": (
        ["Elspot Prices in EUR/MWh;;;", "Data was last updated 30-10-2023;;;", ";Hours;SYS;Oslo",
         *rows("29-10-2023;{0[0]:02}\xa0-\xa0{0[1]:02};1,50;{1},00", [(h, (h + 1) % 24) for h in FALL_BACK])],
        {"column": "oslo"}, "2023-10-29T00:00+02:00", 25, "EUR",
    ),
    "Nord Pool data portal": (
        ["Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
         *rows("{0[0]:%d.%m.%Y %H:%M:%S};{0[1]:%d.%m.%Y %H:%M:%S};{1},00;3,20",
               zip(times("2024-07-01", 24), times("2024-07-01 01:00", 24), strict=True))],
        {"node": "NO1"}, "2024-07-01T00:00+02:00", 24, "EUR",
    ),
    "AEMO": (
        ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
         *[f"NSW1,{t:%Y/%m/%d %H:%M:%S},7000.5,{10 + n // 12},TRADE"
           for n, t in enumerate(times("2024-01-01 00:05", 288, "5min"))]],
        {}, "2024-01-01T00:00+10:00", 24, "AUD",
    ),
    "ERCOT day-ahead": (
        ["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
         *both(*(rows("11/05/2023,{0[0]:02}:00," + hub + ",{0[1]}",
                      [(1, "N"), (2, "N"), (2, "Y"), *((h, "N") for h in range(3, 25))])
                 for hub in ("HB_NORTH, {1}", "HB_WEST, 5")))],
        {"node": "HB_NORTH"}, "2023-11-05T00:00-05:00", 25, "USD",
    ),
    "ERCOT real time": (
        ["Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
         "Settlement Point Price",
         *[f"03/12/2023,{hour},{quarter},N,HB_NORTH,{7.5 + n + quarter}"
           for n, hour in enumerate([1, 2, *range(4, 25)]) for quarter in (1, 2, 3, 4)]],
        {}, "2023-03-12T00:00-06:00", 23, "USD",
    ),
    "PJM": (
        ["datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,"
         "total_lmp_da,congestion_price_da,row_is_current",
         *rows("{0[0]:%m/%d/%Y %I:%M:%S %p},{0[1]:%m/%d/%Y %I:%M:%S %p},1,PJM-RTO,3.5,{1},0.2,True",
               zip(times("2024-01-02 05:00", 24), times("2024-01-02", 24), strict=True))],
        {}, "2024-01-02T00:00-05:00", 24, "USD",
    ),
    "NYISO": (
        ['"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"',
         *both(rows('"11/05/2023 {:02}:00","N.Y.C.",61761,{},0.5', [0, 1, 1, *range(2, 24)]),
               rows('"11/05/2023 {:02}:00","WEST",61752,3,0.5', [0, 1, 1, *range(2, 24)]))],
        {"node": "n.y.c."}, "2023-11-05T00:00-04:00", 25, "USD",
    ),
    "ISO New England": (
        ['"C","Day-Ahead Energy Market Hourly LMP Report"', '"C","Report for: 11/05/2023 - 11/05/2023"',
         '"H","Date","Hour Ending","Location ID","Locational Marginal Price","Energy Component"',
         '"H","Date","HE","String","Number","Number"',
         *rows('"D","11/05/2023","{}","4000",{},1.5', ["01", "02", "02X", *range(3, 25)]), '"T","25 lines"'],
        {}, "2023-11-05T00:00-04:00", 25, "USD",
    ),
    "MISO": (
        ["Day Ahead Market ExPost LMPs", "07/04/2024", "", ",,,All Hours-Ending are Eastern Standard Time (EST)",
         "Node,Type,Value," + across(f"HE {hour}" for hour in range(1, 25)),
         "A.HUB,Hub,LMP," + across(range(10, 34)), "A.HUB,Hub,MCC," + across([0.5] * 24),
         "B.HUB,Hub,LMP," + across([7] * 24), "B.HUB,Hub,MCC," + across([0.5] * 24)],
        {"node": "A.HUB"}, "2024-07-04T00:00-05:00", 24, "USD",
    ),
    "IESO": (
        ["\\\\Yearly HOEP OR Predispatch Report,,,", "\\\\Created at 2024-01-31 08:00:11,,,", "\\\\For 2023,,,",
         "Date,Hour,HOEP,Hour 1 Predispatch,OR 10 Min Sync", *rows("2023-07-01,{},{},3.5,1", range(1, 25))],
        {}, "2023-07-01T00:00-05:00", 24, "CAD",
    ),
    "SMARD": (
        ["Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Polen [€/MWh] Originalauflösungen",
         *rows("29.10.2023;{0[0]:02}:00;{0[1]:02}:00;{1},00;-", [(h, (h + 1) % 24) for h in FALL_BACK])],
        {}, "2023-10-29T00:00+02:00", 25, "EUR",
    ),
    "SMARD in English": (
        ["Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
         *rows("{0[0]:%b %d, %Y %I:%M %p};{0[1]:%b %d, %Y %I:%M %p};{1}.00",
               zip(times("2024-01-01", 24), times("2024-01-01 01:00", 24), strict=True))],
        {}, "2024-01-01T00:00+01:00", 24, "EUR",
    ),
    "Elexon": (
        ["Settlement Date,Settlement Period,System Sell Price,Net Imbalance Volume",
         *[f"29/10/2023,{n + 1},{10 + n // 2},-120.5" for n in range(50)]],
        {}, "2023-10-29T00:00+01:00", 25, "GBP",
    ),
    "JEPX": (
        ["受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh)",
         *[f"2024/04/01,{n + 1},1500000,{(10 + n // 2) / 1000}" for n in range(48)]],
        {}, "2024-04-01T00:00+09:00", 24, "JPY",
    ),
    "Energi Data Service": (
        ["HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
         *rows("{0[0]:%Y-%m-%d %H:%M};{0[1]:%Y-%m-%d %H:%M};DK1;99,1;{1},000000",
               zip(times("2023-12-31 23:00", 24), times("2024-01-01", 24), strict=True))[::-1]],
        {"column": "SpotPriceEUR"}, "2024-01-01T00:00+01:00", 24, "EUR",
    ),
    "Ember": (
        ["Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
         *rows("Austria,AUT,{0[0]},{0[1]},{1}", zip(times("2020-01-01", 24), times("2020-01-01 01:00", 24), strict=True))],
        {}, "2020-01-01T00:00+00:00", 24, "EUR",
    ),
    "a day a row, with columns 3A and 3B": (
        ["Prices (EUR/MWh)", "Delivery day," + across(f"Hour {h}" for h in [1, 2, "3A", "3B", *range(4, 25)]) + ",Mean",
         "28/10/2023," + across([10, 11, 12, "", *range(13, 34), 21.5]), "29/10/2023," + across([*range(34, 59), 46])],
        {"timezone": "Europe/Paris"}, "2023-10-28T00:00+02:00", 49, "EUR",
    ),
    "a day a row, under times": (
        ["date;" + across((f"{h:02}:00" for h in range(24)), ";"), "2024-05-01;" + across(range(10, 34), ";")],
        {"unit": "CHF/MWh"}, "2024-05-01T00:00+00:00", 24, "CHF",
    ),
    "a day a column": (
        ["Hour,2024-05-01,2024-05-02,2024-05-03", *[f"{h + 1},{10 + h},{34 + h},{58 + h}" for h in range(24)]],
        {}, "2024-05-01T00:00+00:00", 72, None,
    ),
    "a date on each day's first row only": (
        ["date,hour,price", *[f"{'' if n % 24 else f'2024-05-{1 + n // 24:02}'},{n % 24},{10 + n}" for n in range(48)]],
        {}, "2024-05-01T00:00+00:00", 48, None,
    ),
    "SPP": (
        ["Interval,GMTIntervalEnd,Pnode,LMP,MLC",
         *rows("{0[0]:%m/%d/%Y %H:%M},{0[1]:%m/%d/%Y %H:%M},A,{1},0.5", zip(times("2024-05-13 01:00", 24), times("2024-05-13 06:00", 24), strict=True))],
        {}, "2024-05-13T00:00-05:00", 24, None,
    ),
    "New Zealand's EMI": (
        ["TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour", *[f"2024-04-07,{n + 1},AAA2201,{10 + n // 2}" for n in range(50)]],
        {"timezone": "Pacific/Auckland"}, "2024-04-07T00:00+13:00", 25, None,
    ),
    "OMIE's daily report": (
        ["OMIE - Mercado de electricidad;Fecha Emisión :01/05/2024 - 13:21;;02/05/2024;Precio (EUR/MWh);", "", ";" + across(range(1, 25), ";"),
         "Precio en el sistema español;" + across(range(10, 34), ";"), "Precio en el sistema portugués;" + across([5] * 24, ";")],
        {"node": "español"}, "2024-05-02T00:00+02:00", 24, "EUR",
    ),
    "Unix seconds": (
        ["unix_seconds,price", *rows("{},{}", range(1_704_067_200, 1_704_067_200 + 86_400, 3600))],
        {}, "2024-01-01T00:00+00:00", 24, None,
    ),
}  # fmt: skip

DAYS = times("2020-01-01", 20, "D")
# Name: lines, options, first hour, m³/s per unit.
FLOWS = {
    "Water Survey of Canada": (
        ["Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)", " ID,PARAM,Date,Value,SYM",
         *rows("08XX001,1,{:%Y/%m/%d},{},B", DAYS), *rows("08XX001,2,{:%Y/%m/%d},1.5,", DAYS)],
        {}, "2020-01-01T00:00+00:00", 1,
    ),
    "Canada's open data": (
        ["x,y,IDENTIFIER,STATION_NAME,STATION_NUMBER,DATE,LEVEL,DISCHARGE,DISCHARGE_SYMBOL_EN",
         *rows("-121.4,49.3,08XX001.{0:%Y-%m-%d},A RIVER,08XX001,{0:%Y-%m-%d},3.2,{1},", DAYS)],
        {"unit": "m3/s"}, "2020-01-01T00:00+00:00", 1,
    ),
    "UK NRFA": (
        ["file,timestamp,2024-02-01T10:00:00", "station,id,99001", "station,name,A river", "dataType,id,gdf",
         "dataType,units,m3/s", "data,first,2020-01-01", "data,last,2020-01-20", *rows("{:%Y-%m-%d},{}", DAYS)],
        {}, "2020-01-01T00:00+00:00", 1,
    ),
    "GRDC": (
        ["# Title: GRDC STATION DATA FILE", "# Catchment area (km²): 1200.0", "# Unit of measure: m³/s", "# DATA",
         "YYYY-MM-DD;hh:mm; Value", *rows("{:%Y-%m-%d};--:--;     {}.000", DAYS)],
        {}, "2020-01-01T00:00+00:00", 1,
    ),
    "BoM": (
        ["#Station Number,400000", "#Parameter Type Name,Water Course Discharge", "#Unit Symbol,cumec",
         "#Timestamp,Value,Quality Code,Interpolation Type", *rows("{:%Y-%m-%d}T00:00:00.000+10:00,{},10,603", DAYS)],
        {}, "2020-01-01T00:00+10:00", 1,
    ),
    "BoM reference stations": (
        ['#,"Australian Bureau of Meteorology"', '#,"Daily streamflow (ML/day) and quality code"',
         "Date,Flow (ML),Bureau QCode", *rows('{:%Y-%m-%d},{},"A"', DAYS)],
        {}, "2020-01-01T00:00+00:00", 1000 / 86400,
    ),
    "Hub'Eau": (
        ["code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;longitude;grandeur_hydro_elab",
         *rows("X001;X00101;{:%Y-%m-%d};{}.0;2024-03-01T10:00:00Z;16;2.35;QmJ", DAYS)],
        {}, "2020-01-01T00:00+00:00", 0.001,
    ),
    "NVE": (
        ["#Vannføring, 1.2.0", "Tidspunkt;Vannføring (m³/s);Korrigert;Kontrollert",
         *rows("{:%Y-%m-%d} 11:00:00Z;{},00;0;1", DAYS)],
        {}, "2020-01-01T00:00+01:00", 1,
    ),
    "CDEC": (
        ["STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS",
         *rows("XYZ,D,76,INFLOW,{0:%Y%m%d} 0000,{0:%Y%m%d} 0000,{1}, ,CFS", DAYS)],
        {}, "2020-01-01T00:00-08:00", CFS,
    ),
    "USGS with two sites and a gauge height": (
        [line for site, value in (("01000001", "{1}"), ("01000002", "3"))
         for line in ("# A remark", f"agency_cd\tsite_no\tdatetime\t{site[-1]}_00065_00003\t{site[-1]}_00060_00003",
                      "5s\t15s\t20d\t14n\t14n", *rows(f"USGS\t{site}\t{{0:%Y-%m-%d}}\t2.5\t{value}", DAYS))],
        {"node": 1000001}, "2020-01-01T00:00+00:00", CFS,
    ),
    "USGS water data API": (
        ["x,y,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,last_modified",
         *rows("-86.8,40.4,USGS-01000001,00060,00003,{:%Y-%m-%d},{},ft^3/s,2025-03-11 01:02:03+00:00", DAYS)],
        {}, "2020-01-01T00:00+00:00", CFS,
    ),
    "columns set apart by spaces": (
        ["year month day   Q [m3/s]", *rows("{:%Y  %m  %d}   {}.0", DAYS)],
        {}, "2020-01-01T00:00+00:00", 1,
    ),
    "year, month and day with no header": (
        rows("{:%Y %m %d}   {}.00 A", DAYS), {"unit": "cfs"}, "2020-01-01T00:00+00:00", CFS,
    ),
    "day of year": (
        ["year,doy,flow (m3/s)", *rows("2020,{},{}", range(32, 52))], {}, "2020-02-01T00:00+00:00", 1,
    ),
    "a month as 202001": (
        ["yyyymm,day,flow (m3/s)", *rows("{:%Y%m,%d},{}", DAYS)], {}, "2020-01-01T00:00+00:00", 1,
    ),
    "a month a row": (
        ["Year,Month," + across(f"Day {day}" for day in range(1, 32)), "2020,2," + across([*range(10, 39), "", ""])],
        {"unit": "cfs"}, "2020-02-01T00:00+00:00", CFS,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", PRICES)
def test_price_layout_gives_every_hour_in_order(write, name):
    lines, options, start, hours, currency = PRICES[name]
    reading = read_series(write(*lines, encoding="cp932" if name == "JEPX" else "utf-8"), "price", **options)
    assert reading.values.tolist() == pytest.approx(list(range(10, 10 + hours)))
    assert (reading.values.index[0], reading.currency) == (pd.Timestamp(start), currency)


@pytest.mark.parametrize("name", FLOWS)
def test_flow_layout_gives_every_day_in_order(write, name):
    lines, options, start, m3s = FLOWS[name]
    values = read_series(
        write(*lines, encoding="cp1252" if name == "GRDC" else "utf-8"), "flow", **options
    ).values
    days = 29 if name == "a month a row" else 20
    assert values.tolist() == pytest.approx([m3s * (10 + hour // 24) for hour in range(24 * days)])
    assert values.index[0] == pd.Timestamp(start)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("OMIE in autumn", r"'Portugal price', 'Spain price'.*--column"),
        ("Nord Pool Elspot", r"'SYS', 'Oslo'.*--column"),
        ("Energi Data Service", r"'SpotPriceDKK', 'SpotPriceEUR'.*--column"),
        ("ERCOT day-ahead", r"'HB_NORTH', 'HB_WEST'.*--node"),
        ("NYISO", r"'N.Y.C.', 'WEST'.*--node"),
        ("MISO", r"'A.HUB', 'B.HUB'.*--node"),
    ],
)
def test_several_series_in_one_file_are_listed_and_not_mixed(write, name, found):
    with pytest.raises(InputError, match=found):
        read_series(write(*PRICES[name][0]), "price")


def test_reservoir_storage_does_not_pass_for_a_flow(write):
    lines = [line.replace("INFLOW", "STORAGE").replace("CFS", "AF") for line in FLOWS["CDEC"][0]]
    with pytest.raises(InputError, match="'STORAGE', which is not a flow"):
        read_series(write(*lines), "flow")


def test_a_gauge_record_does_not_pass_for_a_price(write):
    with pytest.raises(InputError, match="is a flow file"):
        read_series(write(*FLOWS["GRDC"][0]), "price")


def test_a_yearbook_page_of_days_by_months_is_read_in_calendar_order(write):
    year = times("2023-01-01", 365, "D")
    page = pd.DataFrame({"Day": year.day, "month": year.month, "flow": range(365)}).pivot(
        index="Day", columns="month", values="flow"
    )
    page.columns = times("2023-01-01", 12, "MS").strftime("%b")
    values = read_series(write(page.assign(Year=2023).to_csv()), "flow", unit="m3/s").values
    assert values.tolist() == [hour // 24 for hour in range(8760)]
