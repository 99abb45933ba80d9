import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_cli.output import present
from hydrofpv_cli.studies.paper import report
from hydrofpv_env import load_scenario
from hydrofpv_policies import compare, studies
from hydrofpv_policies.studies import noise, optimality, paper, transmission, uncertainty, variants

# Each command's options, the same as arguments, and a key of its JSON.
COMMANDS = {
    "optimality": ("", {}, "heads"),
    "transmission": ("--line-mw 900 --line-mw 2000", {"line_mw": [900, 2000]}, "lines"),
    "uncertainty": (
        "--runs 2 --policy flat --seed 3 --autocorrelation 0.5",
        {"runs": 2, "policies": "flat", "seed": 3, "autocorrelation": 0.5},
        "levels",
    ),
    "paper": ("--runs 2 --seed 3", {"runs": 2, "seed": 3}, "claims"),
}


def untimed(document):
    """Without the CPU times and the verdicts on them, which differ from run to run."""
    if isinstance(document, list):
        return [
            untimed(each)
            for each in document
            if not (isinstance(each, dict) and " ms" in each.get("ours", ""))
        ]
    if isinstance(document, dict):
        return {key: untimed(value) for key, value in document.items() if key != "cpu_ms"}
    return document


def first_test_episodes(name, count):
    scenario = load_scenario(name)
    return scenario.replace(episodes=scenario.split("test")[:count])


@pytest.fixture(scope="module")
def months():
    return first_test_episodes("synthetic", 3)


@pytest.fixture(scope="module")
def days():
    return first_test_episodes("prosumer-cascade", 3)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_gives_a_table_a_figure_and_the_numbers_that_python_gives(cli, name):
    extra, arguments, key = COMMANDS[name]
    result = cli(
        "study", name, "--scenario", "synthetic", "--split", "test", "--json", "out.json", *extra.split()
    )
    assert result.code == 0
    assert "synthetic" in result.out
    saved = json.loads(Path("out.json").read_text())
    assert saved[key]
    assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")
    study = getattr(studies, name).run("synthetic", "test", **arguments)
    assert untimed(saved) == untimed({"format_version": 1, **study.to_dict()})


def test_the_tables_hold_the_studys_numbers(days):
    study = paper.run(days, "all", "flat", runs=2)
    tables = study.tables()
    assert tables["claims"]["holds"].isna().tolist() == [claim.holds is None for claim in study.claims]

    by_episode, totals = (
        tables[f"optimality_{name}"].groupby(["head", "method"])["revenue"].sum()
        for name in ("episodes", "totals")
    )
    assert by_episode.to_dict() == pytest.approx(totals.to_dict())
    assert (
        totals["linear", "lagrangian"] == study.optimality.heads["linear"].total.methods["lagrangian"].revenue
    )

    lines = study.transmission.lines
    theta = tables["transmission_theta"].set_index(["line_mw", "plant", "episode"])["theta"]
    assert theta[lines[3].line_mw, days.site.names[1], days.episodes[2].label] == lines[3].theta[1][2] > 0
    means = tables["transmission_plants"].set_index(["line_mw", "plant"])["mean_theta"]
    assert theta.groupby(["line_mw", "plant"]).mean().to_dict() == pytest.approx(means.to_dict())
    revenue = [sum(line.revenue) for line in lines]
    for name in ("lines", "episodes"):
        assert tables[f"transmission_{name}"].groupby("line_mw")["revenue"].sum().tolist() == pytest.approx(
            revenue
        )

    runs = tables["uncertainty_runs"].groupby(["policy", "mape"])["net_revenue"]
    levels = tables["uncertainty_levels"].set_index(["policy", "mape"])
    assert runs.get_group(("flat", 0.2)).tolist() == study.uncertainty.levels[-1].policies["flat"].net_revenue
    assert runs.mean().to_dict() == pytest.approx(levels["mean_net_revenue"].to_dict())
    assert np.isnan(levels["solar_factor_mape"]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("optimality --split tset", "Did you mean 'test'"),
        ("transmission --line-mw 0", "--line-mw must be"),
        ("transmission --line-mw nan", "--line-mw must be"),
        ("uncertainty --autocorrelation 1", "--autocorrelation must be"),
        ("uncertainty --runs 0", "--runs"),
        ("paper --policy mcp", "Unknown policy 'mcp'"),
    ],
)
def test_bad_input_is_refused_by_name(cli, arguments, cause):
    result = cli("study", *arguments.split(), "--scenario", "synthetic")
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("level", [1.0, 0.0, -1.0])
def test_a_cascade_of_days_shows_no_nan_at_any_price_level(days, level, capsys, tmp_path):
    scenario = days.replace(price=level * np.abs(days.price), site=days.site.replace(currency="$\\x$"))
    study = paper.run(scenario, "all", [], runs=2, seed=0)
    present(study, report(study), str(tmp_path / "out.json"), tmp_path / "out.svg")
    assert not re.search(r"\b(nan|inf)\b", capsys.readouterr().out)
    claims = json.loads((tmp_path / "out.json").read_text())["claims"]
    assert [claim["holds"] for claim in claims if "week" in claim["claim"].lower()] == [None]


def test_without_noise_a_policy_earns_what_evaluate_reports(months):
    calm = uncertainty.run(months, "all", ["mpc"], runs=1, seed=0).levels[0].policies
    scores = compare(["lagrangian", "mpc"], months, contract_guard=True).to_dict()["policies"]
    assert calm["mpc"].net_revenue == pytest.approx([scores["mpc"]["net_revenue"]], rel=1e-7)
    assert calm["fixed θ"].net_revenue == pytest.approx([scores["lagrangian"]["net_revenue"]], rel=1e-7)
    assert (calm["mpc"].hindsight, calm["fixed θ"].hindsight) == (False, True)


@pytest.mark.parametrize("fixture", ["months", "days"])
def test_a_run_does_not_depend_on_the_others_in_its_batch(request, fixture):
    whole = request.getfixturevalue(fixture)
    calm = variants.cut_to(whole, whole.episodes)
    # The hardest case is an episode with no past of its own, straight after another copy.
    calm = calm.replace(episodes=(dataclasses.replace(calm.episodes[0], start=0), calm.episodes[-1]))
    copies = [noise.disturbed(calm, 0.2, 0.8, np.random.default_rng(seed)) for seed in (0, 1)]
    joined, alone = (
        compare("lagrangian-online", each, "all").results["lagrangian-online"].net_revenue[0]
        for each in map(variants.end_to_end, (copies, copies[1:]))
    )
    assert joined[2:] == pytest.approx(alone, rel=1e-7)


def test_mpc_joins_the_noise_study_unasked_only_where_it_is_fast(months, days):
    assert uncertainty.causal_policies(months.site) == ["flat", "lagrangian-online", "mpc"]
    assert uncertainty.causal_policies(days.site) == ["flat", "lagrangian-online", "cascade"]


def test_the_seed_alone_decides_the_noise(months):
    first, again, other = (uncertainty.run(months, "all", [], runs=2, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.levels[-1] != other.levels[-1]


def test_noise_has_unit_variance_and_its_autocorrelation_from_the_start():
    draws = noise.ar1((3, 50_000), 0.8, np.random.default_rng(0))
    assert draws.std(axis=1) == pytest.approx([1, 1, 1], abs=0.02)
    assert np.corrcoef(draws)[0] == pytest.approx([1, 0.8, 0.64], abs=0.02)


def test_a_site_without_sun_has_no_solar_mape(days):
    noisy = noise.disturbed(days, 0.2, 0.0, np.random.default_rng(0))
    achieved = noise.achieved_mape(days, noisy)
    assert achieved["solar_factor"] is None
    assert achieved["inflow_m3"] == pytest.approx(0.2, abs=0.03)


def test_no_method_beats_m1_and_the_week_owes_its_share(months):
    for case in optimality.run(months, "all").heads.values():
        for period in (case.week, *case.episodes):
            best = period.methods["oracle"].net_revenue
            assert all(each.net_revenue <= best * (1 + 1e-9) for each in period.methods.values())
        first = months.episodes[0]
        assert case.week.methods["oracle"].release_m3 == pytest.approx(first.due_m3[0] * 168 / first.hours)


def test_a_line_too_small_for_any_contract_has_zero_theta_and_no_correlation(months):
    small, large = transmission.run(months, "all", [3000, 100]).lines
    assert (small.theta, small.correlation, small.short_episodes) == ([[0, 0, 0]], [None], 3)
    assert min(large.theta[0]) > 0
    assert sum(large.revenue) > sum(small.revenue)


def test_verdicts_follow_the_results(months):
    study = transmission.run(months, "all")
    reversed_lines = dataclasses.replace(study, lines=study.lines[::-1])
    for results, holds in ((study, True), (reversed_lines, False)):
        verdicts = {claim.claim: claim.holds for claim in paper.transmission_claims(results)}
        assert verdicts["Revenue rises with the line"] is holds
