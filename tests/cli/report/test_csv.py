import pandas as pd
import pytest

from hydrofpv_cli.report import write_csv
from hydrofpv_cli.report.hourly import as_text
from hydrofpv_env import InputError
from hydrofpv_policies import compare


@pytest.fixture(scope="module")
def hours(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "hours.csv"
    write_csv(comparison, path)
    return pd.read_csv(path)


def test_each_policy_seed_hour_and_plant_has_one_complete_row(hours):
    keys = ["time", "policy", "seed", "episode", "plant"]
    assert list(hours.columns[:5]) == keys
    assert len(hours) == len(hours.drop_duplicates(keys)) == (3 + 4) * 3 * 24 * 4
    assert hours.notna().all(axis=None)
    assert hours["synthetic"].all()
    assert set(hours["policy"][hours["hindsight"]]) == {"oracle"}


def test_rows_add_up_to_the_scored_net_revenue(hours, comparison):
    by_seed = (hours["revenue"] - hours["penalty"]).groupby([hours["policy"], hours["seed"]]).sum()
    for name, score in comparison.to_dict()["policies"].items():
        assert by_seed[as_text(name)].mean() == pytest.approx(score["net_revenue"], rel=1e-8)


def test_rows_hold_their_own_plant_and_hour(hours, comparison):
    episode = comparison.episodes[1]
    rows = hours.query("policy == 'oracle' and plant == 'plant-3' and episode == @episode.label")
    assert list(pd.to_datetime(rows["time"])) == list(comparison.scenario.hours[episode.rows])
    run = comparison.results["oracle"].runs[0][1]
    assert rows["release_m3"].to_numpy() == pytest.approx(run["release_m3"][:, 2])


def test_seeds_are_the_training_seeds(hours, names):
    assert set(hours["seed"][hours["policy"] == as_text(names.policy)]) == {7, 8, 9}


def test_names_reach_a_spreadsheet_as_text(hours, names):
    assert hours.loc[0, ["policy", "episode", "plant"]].tolist() == [
        f"'{name}" for name in (names.policy, names.episode, names.plant)
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("-1+1", "'-1+1"), (" =1", "' =1"), ("a;=1", "a;'=1"), ("a\n@b", "a\n'@b"), ("plant-1", "plant-1")],
)
def test_only_the_start_of_a_formula_gains_an_apostrophe(name, cell):
    assert as_text(name) == cell


def test_times_on_a_zoned_clock_carry_their_offset(cascade, tmp_path):
    zoned = cascade.replace(hours=cascade.hours.tz_localize("UTC").tz_convert("Europe/Warsaw"))
    write_csv(compare("flat", zoned), tmp_path / "hours.csv")
    assert (
        pd.Timestamp(pd.read_csv(tmp_path / "hours.csv")["time"][0]) == zoned.hours[zoned.episodes[0].start]
    )


def test_a_folder_is_refused_as_the_file(comparison, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_csv(comparison, tmp_path)
