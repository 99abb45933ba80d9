"""The studies of the dispatch paper, against values worked out independently on its own data."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import load_scenario
from hydrofpv_policies.studies import optimality, paper


@pytest.fixture(scope="module")
def colorado(colorado_files):
    return load_scenario("colorado")


@pytest.fixture(scope="module")
def study(colorado):
    return paper.run(colorado, "all", [], runs=25, seed=0)


def test_the_week_and_january_have_the_known_optimum(study):
    case = study.optimality.heads["nonlinear"]
    assert case.week.methods["oracle"].release_m3 == pytest.approx(1.696189e8, rel=1e-6)
    assert case.week.methods["oracle"].revenue == pytest.approx(10.294057e6, rel=1e-5)
    assert case.episodes[0].methods["oracle"].revenue == pytest.approx(39.96767e6, rel=1e-5)


def test_a_constant_head_gives_the_papers_linear_week(study, colorado):
    assert study.optimality.heads["linear"].week.methods["oracle"].revenue == pytest.approx(10.29e6, rel=1e-3)
    level = colorado.with_plants(head_m=341.776).replace(episodes=colorado.episodes[:1])
    week = optimality.run(level, "all").heads["linear"].week
    assert week.methods["oracle"].revenue == pytest.approx(10.2887e6, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "millions"), [("oracle", (807.58, 541.05)), ("lagrangian", (799.07, 534.57))]
)
def test_each_year_earns_its_known_revenue(study, name, millions):
    months = [period.methods[name].net_revenue for period in study.optimality.heads["nonlinear"].episodes]
    assert np.reshape(months, (2, 12)).sum(axis=1) / 1e6 == pytest.approx(millions, rel=1e-3)


def test_the_gap_is_ten_times_the_published_one(study):
    case = study.optimality.heads["nonlinear"]
    assert case.total.methods["lagrangian"].gap == pytest.approx(0.011, abs=5e-4)
    assert max(period.methods["lagrangian"].gap for period in case.episodes) == pytest.approx(0.023, abs=5e-4)
    assert case.total.methods["lagrangian"].contract_error < 1e-9


def test_the_published_policy_falls_short_in_nine_months(study):
    line = study.transmission.lines[2]
    assert (line.line_mw, line.short_episodes) == (1300, 9)
    assert max(line.shortfall) == pytest.approx(0.30, abs=0.005)


def test_theta_follows_the_mean_price(study):
    found = [line.correlation[0] for line in study.transmission.lines[1:]]
    assert found == pytest.approx([0.869, 0.889, 0.973, 0.977], abs=1e-3)


def test_revenue_at_the_papers_line_is_near_the_authors_own(study, colorado_files):
    theirs = pd.read_csv(colorado_files / "fastrev.csv")[["2022 PF1300", "2023 PF1300"]].to_numpy()
    assert sum(study.transmission.lines[2].revenue) == pytest.approx(theirs.sum(), rel=5e-3)


def test_mean_revenue_moves_under_one_percent_at_twenty_percent_mape(study):
    level = study.uncertainty.levels[-1]
    assert list(level.achieved_mape.values()) == pytest.approx([0.2] * 3, abs=0.003)
    assert 0 < abs(level.policies["fixed θ"].mean_change) < 0.01
    assert level.policies["fixed θ"].max_contract_error < 1e-9


@pytest.mark.parametrize(
    ("words", "holds"),
    [
        ("M1, linear head", True),
        ("M1, nonlinear head", False),
        ("near M1 overall", False),
        ("Bisection meets the contract", False),
        ("θ follows the mean price", True),
        ("Revenue rises", True),
        ("MAPE, on average", True),
        ("MAPE, in all 25 runs", False),
    ],
)
def test_verdicts(study, words, holds):
    assert [claim.holds for claim in study.claims if words in claim.claim] == [holds]
