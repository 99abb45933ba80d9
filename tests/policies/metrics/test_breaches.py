"""Planners keep a minimum flow up, and the scores say who breaks a rule."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_cli.leaderboard import footnotes
from hydrofpv_env import DataWarning
from hydrofpv_policies import compare
from hydrofpv_policies.policy import HindsightPolicy
from ponds import mixed_integer_optimum
from rivers import chain

LAKE = {"storage_initial_m3": 3e7, "storage_max_m3": 9e7, "head_m": 450, "inflow_m3s": 12}


def test_no_baseline_that_plans_lets_the_river_run_dry():
    scenario = chain(LAKE | {"delay_h": 2, "release_initial_m3s": 12}, {"release_min_m3s": 9})
    comparison = compare(["oracle", "mpc", "mpc-week", "lagrangian-online", "flat"], scenario)
    for name, score in comparison.to_dict()["policies"].items():
        assert comparison.results[name].runs[0][0]["release_m3"][:, 1].min() > 8.999 * 3600, name
        assert "hours_below_minimum" not in score
    best, _ = mixed_integer_optimum(scenario, mip_rel_gap=1e-6)
    assert comparison.results["oracle"].net_revenue.item() == pytest.approx(best, rel=1e-5)


def test_a_policys_breaches_are_counted_in_the_json_the_frame_and_the_table():
    pond = {
        "release_min_m3s": 9,
        "ramp_up_m3s_per_h": 5,
        "ramp_down_m3s_per_h": 5,
        "storage_initial_m3": 18 * 3600,
    }
    scenario = chain(LAKE, pond, hours=8)
    # The pond releases 9, 9, 0, 0, 0 and then 9 m³/s: three dry hours, a sudden fall and a sudden rise.
    releases = 3600 * np.transpose([[0, 0, 0, 0, 0, 15, 15, 15], [9] * 8])
    comparison = compare({"late": HindsightPolicy(lambda _: releases), "oracle": "oracle"}, scenario)
    document = comparison.to_dict()
    counts = {"hours_below_minimum": 3, "broken_ramps": 2, "flow_shortfall_m3": 27 * 3600}
    assert {key: document["policies"]["late"][key] for key in counts} == pytest.approx(counts)
    assert "without the water for its minimum flow" in document["policies"]["late"]["advice"]
    assert comparison.frame()["broken_ramps"].to_dict() == {"late": 2, "oracle": 0}
    lines = [line for line in footnotes(document) if line.startswith("Breaches")]
    assert lines == ["Breaches of late: hours below a minimum 3, broken ramps 2, fined for 97,200 m³."]


def test_a_drought_shows_as_the_oracles_breach_and_costs_no_fine():
    scenario = chain({"release_min_m3s": 9, "inflow_m3s": 4, "storage_initial_m3": 0.0}, hours=8)
    score = compare("oracle", scenario).to_dict()["policies"]["oracle"]
    assert (score["hours_below_minimum"], score["flow_shortfall_m3"], score["penalty"]) == (8, 0, 0)


def test_a_shortfall_that_no_policy_can_avoid_names_its_keys():
    scenario = chain(LAKE | {"delay_h": 3}, {"release_min_m3s": 9, "storage_initial_m3": 0.0}, hours=8)
    with pytest.warns(DataWarning, match="falls short of its minimum flow. Lower its release_min_m3s"):
        score = compare("oracle", scenario).to_dict()["policies"]["oracle"]
    assert score["penalty"] == pytest.approx(3 * 9 * 3600)


def test_a_record_is_scored_although_no_policy_can_keep_up_the_first_hours_flow():
    scenario = chain(LAKE | {"delay_h": 4}, {"release_min_m3s": 9, "storage_initial_m3": 3600}, hours=24)
    with pytest.warns(DataWarning):
        best = compare(["oracle"], scenario).results["oracle"]
        releases = best.runs[0][0]["release_m3"] / 3600
        record = pd.DataFrame(releases, scenario.hours[scenario.episodes[0].rows], scenario.site.names)
        scored = compare({"record": record, "oracle": "oracle"}, scenario).results["record"]
    assert scored.runs[0][0]["revenue"].sum() == pytest.approx(best.runs[0][0]["revenue"].sum())
