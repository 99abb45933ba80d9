import json
from pathlib import Path

import pandas as pd
import pytest

from hydrofpv_cli.report import write_csv
from hydrofpv_env import DataWarning, InputError
from hydrofpv_env.readers.notes import Notes
from hydrofpv_policies import Record, compare
from hydrofpv_policies.record.reading import read_record

SITE = """
name = "river"
timezone = "Europe/Oslo"
episode = 24
test_from = 2024-01-15
price = "prices.csv"

[[plant]]
name = "dam"
release_min_m3s = 10
release_max_m3s = 100
efficiency = 0.9
head_m = 100
storage_initial_m3 = 1e9
contract_mean_m3s = 40
"""
HOURS = pd.date_range("2024-01-13", periods=4 * 24, freq="h", name="time")


def read_m3s(record, scenario, **options):
    """Hour × plant, in the hours that the record has."""
    releases = read_record(Record(record, **options), scenario, Notes())
    return releases.release_m3[releases.within] / 3600


@pytest.fixture(scope="module")
def cascade(river):
    return river({"name": "=upper", "downstream": "lower 2"}, {"name": "lower 2", "inflow_m3s": 0})


@pytest.fixture
def evaluate(cli):
    """Scores a table of releases from the command line."""
    Path("site.toml").write_text(SITE)
    pd.Series(40.0 + HOURS.hour, HOURS, name="price (EUR/MWh)").to_csv("prices.csv")

    def run(table, *arguments):
        table.to_csv("releases.csv")
        return cli("evaluate", "--scenario", "site.toml", "--policy", "releases.csv", *arguments)

    return run


@pytest.fixture
def table():
    return pd.DataFrame({"release_m3s": 30.0 + HOURS.hour}, HOURS)


def test_the_terminal_and_the_json_label_the_record_and_list_its_breaches(evaluate, table):
    table.iloc[50:62] = 4
    result = evaluate(table, "--json", "s.json")
    rows = {line.split()[0]: line.split()[1] for line in result.out.splitlines() if "% to" in line}
    assert (rows["releases.csv"], rows["mpc"], rows["oracle"]) == ("record", "causal", "hindsight")
    assert "the first 8 of 12" in result.out
    assert "2024-01-15 02:00+01:00" in result.out
    assert "scored as it stands and is not fined" in result.out
    assert len(json.loads(Path("s.json").read_text())["record"]["breaches"]) == 12


def test_a_period_covered_in_part_is_left_out_with_a_note(evaluate, table):
    result = evaluate(table[:-5], "--policy", "flat", "--json", "-")
    assert "lacks some of their hours: '2024-01-16'" in result.err
    assert [each["label"] for each in json.loads(result.out)["policies"]["flat"]["episodes"]] == [
        "2024-01-15"
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:48], "no whole period of the test split"),
        (lambda table: table.drop(HOURS[60]), "no release for 2024-01-15 12:00"),
        (lambda table: table.replace(35.0, -1), "Line 7: 'release_m3s' is -1"),
        (lambda table: table.assign(other_release_m3s=3), "1 plant, 'dam', and the record has 2 columns"),
        (lambda table: pd.concat([table.assign(plant=name) for name in ("dam", "weir")]), "has 2: 'dam'"),
        (lambda table: table.rename(columns={"release_m3s": "release"}) * 35, "has no unit"),
    ],
)
def test_a_faulty_record_gets_one_message(evaluate, table, change, message):
    result = evaluate(change(table))
    assert (result.code, result.out) == (2, "")
    (line,) = [line for line in result.err.splitlines() if "releases.csv" in line]
    assert message in line


def test_the_readers_options_are_flags_and_need_a_record(evaluate, table, cli):
    table = table.assign(release_m3s=1000.0).rename(columns={"release_m3s": "gauge"})
    assert (
        evaluate(table, "--policy", "flat", "--unit", "cfs", "--column", "gauge", "--csv", "h.csv").code == 0
    )
    hours = pd.read_csv("h.csv")
    assert hours["release_m3"].to_numpy() == pytest.approx(28.3168 * 3600, rel=1e-4)
    assert set(hours["policy"][hours["record"]]) == {"releases.csv"}
    assert "--unit is for a record" in cli("evaluate", "--unit", "cfs").err


def test_plants_may_be_columns_or_rows_in_any_order(cascade, steady):
    wide = pd.DataFrame({"Lower 2 release": steady(cascade, 2.0), "=upper": 1.0, "lower 2 inflow": 9.0})
    long = pd.concat(
        pd.DataFrame({"station": name, "inflow": 9.0, "release": steady(cascade, m3s)})
        for name, m3s in (("lower 2", 2.0), ("=upper", 1.0))
    )
    assert read_m3s(wide, cascade).tolist() == read_m3s(long, cascade).tolist() == [[1, 2]] * 71
    renamed = wide.set_axis(["b", "a", "c"], axis=1)
    assert read_m3s(renamed, cascade, column=["a", "b"]).tolist() == [[1, 2]] * 71
    with pytest.raises(InputError, match=r"2 plants.* has 1 column of releases"):
        read_m3s(steady(cascade), cascade)


def test_the_hourly_file_of_evaluate_is_a_record_of_each_policy(cascade, tmp_path):
    written = compare(["flat", "oracle"], cascade)
    write_csv(written, path := tmp_path / "hours.csv")
    with pytest.raises(InputError, match=r"several policies: 'flat', 'oracle'.*--node"):
        compare(path, cascade)
    score = compare({"again": Record(path, node="oracle"), "flat": "flat"}, cascade).frame().loc["again"]
    assert score["net_revenue"] == pytest.approx(written.frame().loc["oracle", "net_revenue"])


def test_the_hour_that_autumn_repeats_is_read_twice(river, tmp_path):
    scenario = river(first="2024-10-23")
    record = pd.Series(range(200, 200 + len(scenario.hours)), scenario.hours, name="Outflow [m3/s]")
    record.to_csv(tmp_path / "r.csv", date_format="%m/%d/%Y %I:%M %p", index_label="Time")
    assert read_m3s(tmp_path / "r.csv", scenario).ravel().tolist() == record.tolist()


def test_a_code_for_a_missing_value_is_a_gap_and_no_negative_release(river, steady):
    record = steady(scenario := river())
    record.iloc[5] = -9999
    assert pd.isna(read_m3s(record, scenario)).nonzero()[0].tolist() == [5]


def test_quarter_hours_are_averaged_and_whole_days_get_a_warning(river):
    scenario = river()
    quarters = pd.date_range("2024-03-30", periods=96, freq="15min")
    assert set(read_m3s(pd.Series(200.0 + quarters.minute, quarters), scenario).ravel()) == {222.5}
    with pytest.warns(DataWarning, match="one value for 24 hours"):
        compare([pd.Series(300.0, pd.date_range("2024-03-27", periods=6)), "flat"], scenario)


def test_a_scenario_without_clock_changes_takes_a_record_with_them(river):
    zoned = river()
    plain = zoned.replace(hours=pd.date_range(zoned.hours[0].date(), periods=len(zoned.hours), freq="h"))
    record = pd.Series(200.0 + zoned.hours.hour, zoned.hours).tz_convert("UTC")
    assert read_m3s(record, plain)[96:102, 0].tolist() == [200, 201, 201, 203, 204, 205]


def test_a_workbook_is_read_from_the_sheet_that_is_named(river, steady, tmp_path):
    pytest.importorskip("openpyxl")
    scenario = river()
    with pd.ExcelWriter(tmp_path / "r.xlsx") as book:
        for sheet, m3s in (("plan", 1.0), ("actual", 2.0)):
            steady(scenario, m3s).tz_localize(None).to_frame("Q (m³/s)").to_excel(book, sheet_name=sheet)
    assert read_m3s(tmp_path / "r.xlsx", scenario, sheet="actual").tolist() == [[2]] * 71


@pytest.mark.parametrize(
    "record",
    [pd.Series(dtype=float), pd.Series([1.0, 2.0]), pd.Series(None, HOURS, float), pd.Series("x", HOURS)],
)
def test_a_pandas_object_without_times_or_numbers_is_refused(record, river):
    with pytest.raises(InputError, match=r"^record: "):
        read_m3s(record, river())


@pytest.mark.parametrize(
    ("names", "is_doubtful"),
    [
        (["inflow (m3/s)"], True),
        (["turbine flow (m3/s)", "spill (m3/s)", "total release (m3/s)"], True),
        (["outflow (m3/s)", "inflow (m3/s)"], False),
    ],
)
def test_a_column_that_was_chosen_for_the_user_is_named(river, names, is_doubtful):
    scenario, notes = river({}), Notes()
    table = pd.DataFrame(40.0, scenario.hours, names)
    read_record(Record(table), scenario, notes)
    told = {remark: warns for remark, warns in notes.remarks.items() if "read as the release" in remark}
    assert [(remark.split("'")[1], warns) for remark, warns in told.items()] == [(names[0], is_doubtful)]
