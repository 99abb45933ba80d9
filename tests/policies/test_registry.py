"""One record is all that a baseline needs."""

import dataclasses

import numpy as np
import pytest

from hydrofpv_env import load_scenario
from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import POLICY_NAMES, compare, evaluate, registry
from hydrofpv_policies.baselines.baseline import Baseline, v1_unless_chosen
from hydrofpv_policies.baselines.simple import Flat


class Closed(Flat):
    meets_contract = False

    def releases(self, view):
        return np.zeros_like(view.release_m3)


def test_a_record_alone_puts_a_baseline_in_the_default_table_on_its_own_observation(river, monkeypatch):
    even = Baseline("even", lambda layout, *_: Flat(layout), version=v1_unless_chosen)
    closed = Baseline("closed", lambda layout, *_: Closed(layout), fallible=True)
    elsewhere = dataclasses.replace(even, name="elsewhere", is_default=lambda layout: layout.seasonal)
    monkeypatch.setattr(registry, "BASELINES", (even, closed, elsewhere))
    for baseline in registry.BASELINES:
        monkeypatch.setitem(registry.BUILDERS, baseline.name, baseline)
    comparison = compare(None, river)
    assert list(comparison.results) == ["even"] and comparison.left_out == ("closed",)
    assert comparison.results["even"].conditions["env_id"] == "HydroFPV-v1"


def test_a_plain_function_in_builders_is_a_baseline_too(river, monkeypatch):
    monkeypatch.setitem(registry.BUILDERS, "even", lambda layout, seed, scenario: Flat(layout))
    comparison = compare(["even", "flat"], river)
    assert comparison.results["even"].is_baseline
    np.testing.assert_array_equal(*(result.net_revenue for result in comparison.results.values()))


@pytest.mark.parametrize(
    ("scenario", "papers"),
    [("synthetic", ["lagrangian-paper"]), ("prosumer-cascade", ["cascade-paper", "cascade"])],
)
def test_a_default_table_has_the_papers_rules_that_are_meant_for_the_site(scenario, papers):
    names = registry.fitting_baselines(Layout.of(load_scenario(scenario)))
    assert names == [
        "random",
        "flat",
        *papers,
        "lagrangian-online",
        "lagrangian",
        "mpc",
        "pretrained",
        "oracle",
    ]
    assert set(names) < set(POLICY_NAMES)


def test_policies_without_a_name_are_told_apart(river):
    rows = evaluate([lambda obs: [0.0], lambda obs: [0.0], "flat"], river)
    assert list(rows.index) == ["<lambda>", "<lambda> (2)", "flat"]
