"""What a result says beside its captures: seeds, leads, conditions and advice."""

import importlib.metadata
import json

import numpy as np
import pytest
from scipy import stats

from hydrofpv_env import DataWarning, InputError, load_scenario
from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import compare, evaluate
from hydrofpv_policies.baselines.simple import Flat
from hydrofpv_policies.metrics import statistics
from hydrofpv_policies.policy import CausalPolicy


@pytest.fixture(scope="module")
def months():
    whole = load_scenario("synthetic", synthetic_years=0)
    return whole.replace(episodes=whole.episodes[21:27])


def constant(ramp):
    return lambda obs: [ramp]


def test_a_list_under_one_name_is_the_seeds_of_one_policy(months):
    apart = compare({"up": constant(0.1), "down": constant(-0.1)}, months, contract_guard=True).frame()
    (row,) = (
        compare({"mine": [constant(0.1), constant(-0.1)]}, months, contract_guard=True).frame().itertuples()
    )
    assert row.seeds == 2 and row.capture_by_seed == pytest.approx(apart["capture"].tolist())
    with pytest.raises(InputError, match="seeds for 'mine' is empty"):
        compare({"mine": []}, months)


def test_the_lead_is_over_a_row_or_any_other_policy(months):
    table = evaluate({"mine": ["pretrained", "lagrangian-online"], "even": "flat"}, months, against="mine")
    assert table.loc["mine", "lead_interval"] == [0, 0]
    assert table.loc["even", "lead"] == pytest.approx(-table.loc["mine", "capture"])
    (row,) = evaluate("pretrained", months, against="flat").itertuples()
    assert row.lead_interval == pytest.approx(row.capture_interval)
    (row,) = evaluate("pretrained", months).itertuples()
    assert row.lead_interval == pytest.approx(row.lead_over_lagrangian_interval)


def test_the_leads_interval_is_paired_as_scipys_is_and_counts_the_rivals_seeds():
    rng = np.random.default_rng(0)
    stake = rng.lognormal(size=40)
    rival = stake * rng.uniform(0.2, 0.9, 40)
    net = rival + stake * rng.uniform(0, 0.04, 40)
    theirs = stats.bootstrap(
        (net - rival, stake),
        lambda a, b, axis: a.sum(axis) / b.sum(axis),
        paired=True,
        method="percentile",
        random_state=1,
    )
    ours = statistics.lead(net[None], rival[None], 0 * stake, stake)["lead_interval"]
    assert ours == pytest.approx(theirs.confidence_interval, abs=3e-4) and ours[0] > 0
    spread = statistics.lead(0.5 * stake[None], np.outer([0.2, 0.6], stake), 0 * stake, stake)
    assert spread["lead_interval"] == pytest.approx([-0.1, 0.3])


def test_conditions_tell_results_apart(months):
    plain, farther, dearer = (
        evaluate("flat", scenario, **options).attrs["conditions"]
        for scenario, options in [
            (months, {}),
            (months, {"price_lookahead": 24}),
            (months.replace(price=2 * months.price), {}),
        ]
    )
    assert (plain["version"], plain["env_id"]) == (importlib.metadata.version("hydrofpv"), "HydroFPV-v0")
    assert plain["options"] == {"contract_guard": False, "price_lookahead": 12}
    assert farther["options"]["price_lookahead"] == 24
    assert plain["data_digest"] == farther["data_digest"] != dearer["data_digest"]


@pytest.mark.parametrize(("ramp", "cause"), [(1.0, "too much"), (-1.0, "too little")])
def test_a_penalty_is_explained(ramp, cause, months):
    with pytest.warns(DataWarning, match=f"pays a penalty.*releases {cause}. Try contract_guard=True"):
        evaluate(constant(ramp), months)


class SellsLow(Flat):
    def releases(self, view):
        return super().releases(view) * np.where(view.entry("price") < 0, 1.1, 0.9)


class Waits(CausalPolicy):
    """Leaves the guard a flood for the month's end."""

    def releases(self, view):
        return 0 * view.release_m3


def test_losing_to_flat_is_explained_and_winning_is_not(months):
    layout = Layout(months.site, 12, False)
    wide = compare(SellsLow(layout), months.with_plants(line_mw=5000)).frame()["advice"].item()
    assert "loses to flat, since it sells its hydropower at" in wide
    advice = compare({"late": Waits(layout), "agent": "pretrained"}, months).frame()["advice"]
    assert "MWh less" in advice["late"] and advice.isna().tolist() == [False, True]


def test_the_command_shows_conditions_leads_and_advice(cli, tmp_path):
    flags = ("--scenario", "prosumer-cascade", "--split", "validation", "--env", "forecast_error=0.5")
    result = cli("evaluate", *flags, "--policy", "random", "--against", "flat", "--json", "out.json")
    text = " ".join(result.out.split())
    assert "Lead over" in text and "forecast_error=0.5" in text and "random: It pays a penalty" in text
    assert "in training" not in text
    document = json.loads((tmp_path / "out.json").read_text())
    assert (document["against"], list(document["policies"])) == ("flat", ["random"])
    assert document["conditions"]["env_id"] == "HydroCascade-v0"
