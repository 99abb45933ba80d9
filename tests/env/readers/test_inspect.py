import io
import json
import sys

import pytest

FLOW = ["date,A,B", "2024-05-01,100,1", "2024-05-02,,1", "2024-05-03,300,1"]


def test_json_reports_hours_gaps_and_the_converted_mean(cli, write):
    options = ["--column", "A", "--unit", "l/s", "--timezone", "Europe/Oslo", "--json", "-"]
    result = cli("data", "inspect", write(*FLOW), "--kind", "flow", *options)
    report = json.loads(result.out)
    assert (result.code, report["hours"], report["missing_hours"], report["unit"]) == (0, 48, 24, "m³/s")
    assert (report["start"], report["end"]) == ("2024-05-01T00:00:00+02:00", "2024-05-03T23:00:00+02:00")
    assert report["mean"] == pytest.approx(0.2)
    assert report["gaps"] == [{"start": "2024-05-02T00:00:00+02:00", "hours": 24}]


def test_text_shows_the_gaps_and_the_assumed_zone(cli, write):
    out = cli("data", "inspect", write(*FLOW), "--kind", "flow", "--column", "A", "--unit", "cfs").out
    assert all(text in out for text in ("in the file: ft³/s", "2024-05-02 00:00  24 h", "UTC was assumed"))


def test_weather_is_shown_as_ghi_even_without_its_place(cli, write):
    rows = [f"2024-05-01 {hour:02}:00,{100 * (hour == 12)},0,0,20,50,3" for hour in range(20)]
    path = write("time,ghi,dni,dhi,temp_air,relative_humidity,wind_speed", *rows)
    report = json.loads(cli("data", "inspect", path, "--kind", "weather", "--json", "-").out)
    assert (report["hours"], report["mean"], report["unit"]) == (20, 5, "W/m²")
    assert any("--latitude" in note for note in report["notes"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kind", "flow"], "`column` (--column)"),
        (["--kind", "prices"], "Did you mean 'price'"),
        (["--kind", "weather", "--node", "A"], "--node does not apply"),
    ],
)
def test_a_refusal_exits_2_with_one_message(cli, write, options, message):
    result = cli("data", "inspect", write(*FLOW), *options)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_terminal_that_takes_only_ascii_still_gets_the_report(cli, write, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", terminal)
    assert cli("data", "inspect", write(*FLOW), "--kind", "flow", "--column", "B", "--unit", "cms").code == 0
    assert b"72 with a value" in terminal.buffer.getvalue()
