"""Layouts whose quirks need more than a clock and a unit. The values count up, so order shows."""

# ruff: noqa: E501 - a publisher's header reads best on one line

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_series


def across(cells, separator=";"):
    return separator.join(map(str, cells))


def assert_counts_up(reading, start, count, hours_each=1):
    assert reading.values.index[0] == pd.Timestamp(start)
    assert reading.values.tolist() == np.repeat(np.arange(10, 10 + count), hours_each).tolist()


@pytest.mark.parametrize("space", ["\xa0".encode(), b"\xa0", b"\xca"], ids=["utf-8", "windows", "mac"])
@pytest.mark.parametrize("day", [1, 13, 23])
def test_nord_pool_s_dashed_dates_are_no_ranges_of_time(write, day, space):
    rows = [f"{day + n // 24:02}-01-2018;{n % 24:02}_-_{(n + 1) % 24:02};1,50;{10 + n},00" for n in range(48)]
    text = "\n".join(
        ["Elspot Prices in EUR/MWh;;;", "Data was last updated 31-12-2018;;;", ";Hours;SYS;Oslo", *rows]
    )
    reading = read_series(write(text.encode().replace(b"_", space)), "price", column="Oslo")
    assert_counts_up(reading, f"2018-01-{day:02}T00:00+01:00", 48)


IMGW_DAYS = pd.date_range("2020-12-25", periods=12)
IMGW = {
    "quoted": '" {0}","ŁĄKA","Rzeka (1)","2021","{1:02}","{2:02}",140,{3}.000,99.9,"{4}"',
    "flow first": "{0};ŁĄKA;Rzeka (1);2021;{1:02};{2:02};{3}.000;140;99.9;{4}",
    "quoted whole": '"{0},""ŁĄKA"",""Rzeka (1)"",""2021"",""{1:02}"",""{2:02}"",140,{3}.000,,""{4}"""',
}


def imgw(style, station=151000010, shift=0):
    return [
        IMGW[style].format(station, (day.month + 1) % 12 + 1, day.day, n + shift, day.month)
        for n, day in enumerate(IMGW_DAYS, start=10)
    ]


@pytest.mark.parametrize("style", IMGW)
def test_imgw_s_year_starts_in_november_and_its_flow_has_the_decimals(write, style):
    title = [] if style == "quoted whole" else ["Dane dobowe"]
    path = write(*title, *imgw(style, 151000020, shift=50), *imgw(style), encoding="cp1250")
    assert_counts_up(read_series(path, "flow", node=151000010), "2020-12-25T00:00+01:00", 12, 24)
    with pytest.raises(InputError, match=r"'151000010', '151000020'.*--node"):
        read_series(path, "flow")


def test_imgw_s_level_does_not_pass_for_its_flow_in_silence(write):
    with pytest.warns(DataWarning, match="water level.*its name says otherwise"):
        read_series(write(*imgw("flow first")), "flow", column="column 8", unit="m3/s")


def test_imgw_s_monthly_files_give_the_mean_and_not_three_days(write):
    rows = [
        f"151000010,A,B,2021,{index:02},{kind},140,{flow}.000,99.9,{month}"
        for index, month in ((2, 12), (3, 1))
        for kind, flow in ((1, 2), (2, 8 + index), (3, 90))
    ]
    assert_counts_up(read_series(write(*rows), "flow"), "2020-12-01T00:00+01:00", 2, 744)


def ana(word="Vazao"):
    def row(month, level, flows):
        cells = [f"{flow},0" for flow in flows] + [""] * (31 - len(flows))
        return f"12345000;{level};01/{month:02}/2019;;1;99,5;1,5;50,5;{across(cells)};{across([1] * 31)};"

    days = [f"{word}{day:02}" for day in range(1, 32)]
    header = f"EstacaoCodigo;NivelConsistencia;Data;Hora;MediaDiaria;Maxima;Minima;Media;{across(days)};{across(day + 'Status' for day in days)}"
    return [
        "Sistema de Informações Hidrológicas",
        "NivelConsistencia: 1 = Bruto, 2 = Consistido",
        "",
        header,
        row(3, 1, range(38, 69)),
        row(2, 1, [7] * 28),
        row(2, 2, range(10, 38)),
    ]


def test_ana_s_reviewed_months_replace_the_raw_ones(write):
    assert_counts_up(
        read_series(write(*ana(), encoding="cp1252"), "flow", timezone="UTC-3"),
        "2019-02-01T00:00-03:00",
        59,
        24,
    )
    with pytest.raises(InputError, match="'Cota01', do not hold a flow"):
        read_series(write(*ana("Cota")), "flow", unit="m3/s")


def mlit(title, unit, count, rows):
    header = "," + across((f"{n}{unit}," for n in range(1, count + 1)), ",")
    return [
        title,
        "水系名,乙川",
        "観測所記号,300000000000002",
        "#  フラグの意味： *:暫定値, $:欠測, #:閉局, -:未登録",
        header,
        *rows,
    ]


def test_mlit_s_hours_have_flags_between_them(write):
    cells = [f"{n}.00,*" for n in range(10, 58)]
    rows = [f"2010/03/0{day + 1},{across(cells[24 * day : 24 * day + 24], ',')}" for day in (0, 1)]
    assert_counts_up(
        read_series(write(*mlit("時刻流量月表検索結果", "時", 24, rows), encoding="cp932"), "flow"),
        "2010-03-01T00:00+09:00",
        48,
    )
    rows[0] = rows[0].replace("12.00,*", "0.00,$")
    assert read_series(write(*mlit("時刻流量月表検索結果", "時", 24, rows)), "flow").gaps[0].start.hour == 2
    with pytest.raises(InputError, match="water levels"):
        read_series(write(*mlit("時刻水位月表検索結果", "時", 24, rows)), "flow", unit="m3/s")


def test_mlit_s_days_have_their_year_on_a_line_of_its_own(write):
    rows = [
        "2010年",
        "1月," + across((f"{n}.00, " for n in range(10, 41)), ","),
        "2月," + across((f"{n}.00, " for n in range(41, 69)), ","),
    ]
    assert_counts_up(
        read_series(write(*mlit("日流量年表検索結果", "日", 31, rows), encoding="cp932"), "flow"),
        "2010-01-01T00:00+09:00",
        59,
        24,
    )


OMIE_TITLE = "OMIE - Mercado de electricidad;Fecha Emisión :25/10/2025 - 13:10;;26/10/2025;Precio del mercado diario (EUR/MWh);;;;"
QUARTERS = [f"H{hour}Q{quarter}" for hour in range(1, 26) for quarter in range(1, 5)]


def test_omie_s_quarters_run_across_or_down_a_day_of_25_hours(write):
    prices = [f"{10 + n // 4},00" for n in range(100)]
    wide = [
        OMIE_TITLE,
        "",
        f";{across(QUARTERS)};",
        f"Precio marginal en el sistema español (EUR/MWh);{across(prices)};",
        f"Potencia total de compra sistema español (MW);{across(['900,5'] * 100)};",
    ]
    long = [
        OMIE_TITLE,
        "",
        "Fecha;Periodo;Precio marginal en el sistema español (EUR/MWh);",
        *(f"26/10/2025;{name};{price};" for name, price in zip(QUARTERS, prices, strict=True)),
    ]
    for lines in (wide, long):
        assert_counts_up(read_series(write(*lines, encoding="cp1252"), "price"), "2025-10-26T00:00+02:00", 25)
    with pytest.raises(InputError, match=r"'Potencia.*is not a price"):
        read_series(write(*wide), "price", node="Potencia total de compra sistema español")


def test_the_unit_in_a_row_s_label_comes_before_the_title_s(write):
    lines = [
        OMIE_TITLE,
        f";{across(range(1, 26))};",
        "Precio marginal (Cent/kWh);" + across(f"{n / 10:.1f}".replace(".", ",") for n in range(10, 35)),
    ]
    assert read_series(write(*lines), "price").values.tolist() == pytest.approx(range(10, 35))


@pytest.mark.parametrize("merged", [False, True])
def test_iex_s_blocks_end_before_its_dated_summaries(write, merged):
    times = pd.date_range("2025-04-03", periods=97, freq="15min").strftime("%H:%M")
    rows = [
        f"{'' if merged and n else '03-04-2025'},{'' if merged and n % 4 else n // 4 + 1},{times[n]} - {times[n + 1]},900.5,{10 + n // 4}.00"
        for n in range(96)
    ]
    summary = [
        "Date,Summary,MCV,MCP (Rs/MWh) *",
        "03-04-2025,Total (MWh),21612.0",
        "03-04-2025,Max (MW),900.5,33.00",
        "03-04-2025,Avg (MW),900.5,21.50",
    ]
    reading = read_series(
        write("Market Snapshot", "Date,Hour,Time Block,MCV (MW),MCP (Rs/MWh) *", *rows, *summary), "price"
    )
    assert_counts_up(reading, "2025-04-03T00:00+05:30", 24)
    assert reading.currency == "INR"


def test_iso_new_england_s_hour_02_is_filler_on_the_spring_day(write):
    rows = [
        f"2022-03-13,{hour:02},900.5,{price}" for hour, price in enumerate([10, 99, *range(11, 33)], start=1)
    ]
    with pytest.warns(DataWarning, match="clocks skip.*line 3"):
        assert_counts_up(
            read_series(write("Date,Hr_End,DA_Demand,DA_LMP", *rows), "price"), "2022-03-13T00:00-05:00", 23
        )


def test_nyiso_s_five_minute_stamps_are_ends(write):
    rows = [
        f"{end:%m/%d/%Y %H:%M:%S},WEST,61752,{10 + n // 12}"
        for n, end in enumerate(pd.date_range("2022-01-02 00:05", periods=288, freq="5min"))
    ]
    assert_counts_up(
        read_series(write("Time Stamp,Name,PTID,LBMP ($/MWHr)", *rows), "price"), "2022-01-02T00:00-05:00", 24
    )
