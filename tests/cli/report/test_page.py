import json
import re
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_cli.report import viewer
from hydrofpv_cli.report.page import capture_floor, render
from hydrofpv_env import DataWarning, load_scenario
from hydrofpv_policies import compare


def embedded(html):
    return json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', html)[1])


def test_evaluate_writes_a_modest_report_and_keeps_stdout_for_the_json(cli):
    result = cli("evaluate", "--policy", "flat", "--json", "-", "--report", "r.html", "--csv", "h.csv")
    assert list(json.loads(result.out)["policies"]) == ["flat"]
    assert "Report: r.html" in result.err
    assert "Trajectories: h.csv" in result.err
    html = Path("r.html").read_text(encoding="utf-8")
    assert len(html) < 7e6
    assert "synthetic data" in html
    assert "Capture by month" in html
    assert "Learning curves" not in html


def test_real_data_is_not_called_synthetic(cascade):
    assert "synthetic data" not in render(compare("flat", cascade.replace(synthetic=False)))


def test_the_viewer_holds_the_median_seed_to_four_digits(comparison, names):
    result = comparison.results[names.policy]
    totals = result.net_revenue.sum(axis=1)
    assert len(set(totals)) == 3
    run = result.runs[totals.tolist().index(np.median(totals))][2]
    shown = viewer.viewer_data(comparison, [names.policy])["episodes"][2]["plants"][3]["policies"][0]
    assert shown["release"] == pytest.approx(run["release_m3"][:, 3] / 3600, abs=1e-3)
    assert shown["power"] == pytest.approx(run["hydro_mwh"][:, 3] * 1e3, abs=1e-2)


@pytest.mark.parametrize(("room", "episodes", "plants"), [(8, [0, 2], 4), (2, [0], 2)])
def test_a_large_comparison_is_thinned_and_says_so(comparison, monkeypatch, room, episodes, plants):
    monkeypatch.setattr(viewer, "MAX_VALUES", room * viewer.SERIES_PER_PLANT * len(comparison.results) * 24)
    html = render(comparison)
    data = embedded(html)["viewer"]
    assert [episode["index"] for episode in data["episodes"]] == episodes
    assert len(data["plants"]) == plants
    assert f"holds {len(episodes)} of the 3 episodes" in html


def test_the_scale_follows_a_small_loss_but_not_a_huge_one():
    assert capture_floor([0.9, -64.0, None]) == 0
    assert capture_floor([0.9, -0.2, -64.0]) == -0.2


def test_prices_that_reward_no_decision_give_no_nan():
    river = load_scenario("synthetic").with_plants(head_m=300.0, line_mw=5000)
    still = river.replace(price=np.full_like(river.price, 50), episodes=river.split("test")[:3])
    html = render(compare(["flat", "oracle"], still))
    body = html[html.index("<body>") : html.index("<script")]
    assert "n/a" in body
    assert not re.search(r"\b(nan|None)\b", body)
    assert embedded(html)["policies"][0]["captures"] == [None] * 3


def test_pretrained_shows_the_curve_of_its_own_folder(with_agent, write_run, tmp_path, monkeypatch):
    write_run(tmp_path / "cascade", seed=3)
    monkeypatch.setattr("hydrofpv_policies.agents.shipped.FOLDER", tmp_path)
    (run,) = embedded(render(with_agent("shipped", ["pretrained"])))["policies"][0]["runs"]
    assert (run["seed"], run["capture"]) == (3, [-40.0, None, 0.8, 0.7])


@pytest.mark.parametrize("text", ["{", '{"format_version": 1, "curve": 3}'])
def test_a_damaged_log_costs_only_its_curve(with_agent, write_run, tmp_path, text):
    (write_run(tmp_path, seed=0) / "run.json").write_text(text)
    with pytest.warns(DataWarning, match="run.json cannot be read"):
        html = render(with_agent("mine", [str(tmp_path)]))
    assert embedded(html)["policies"][0]["runs"] == []
