import json

import numpy as np
import pytest

from hydrofpv_env import InputError, fpv
from hydrofpv_policies.studies import sizing


@pytest.fixture(scope="module")
def sunny(build, desert, prices):
    array = {"capacity_mw": 50, "weather": desert}
    return build({"fpv": array, "line_mw": 90}, price=prices("2023-01-01", "2024-01-01"))


def points(scenario, fpv_mw=(), line_mw=(), plant=None, split="all"):
    return sizing.run(scenario, split, fpv_mw, line_mw, plant=plant, currency_per_eur=1).points


def test_on_an_ample_line_an_array_earns_its_output_at_the_hourly_prices(sunny):
    bare, built = points(sunny, [200], [1000])
    solar_mwh = 200 * sunny.solar_factor[:, 0]
    appraisal = fpv.appraise(fpv.DEFAULT_TECHNOLOGY, 200, solar_mwh.sum(), solar_mwh @ sunny.price)
    assert (bare.added_revenue, bare.lcoe, built.curtailed_mwh) == (0, None, 0)
    assert built.added_revenue == pytest.approx(solar_mwh @ sunny.price, rel=1e-3)
    assert (built.lcoe, built.irr) == pytest.approx((appraisal.lcoe, appraisal.irr), rel=1e-2)
    # Four times the scenario's own array, on a lake whose area is not given.
    assert built.water_saved_m3 == pytest.approx(4 * sunny.saved_m3.sum(), rel=1e-3)


def test_a_tight_line_curtails_and_raises_the_cost(sunny):
    _, tight, _, ample = points(sunny, [200], [90, 1000])
    assert tight.curtailed_mwh == pytest.approx(np.maximum(200 * sunny.solar_factor - 90, 0).sum(), rel=1e-3)
    assert 0 < tight.added_revenue < ample.added_revenue
    assert tight.lcoe > ample.lcoe


def test_the_grid_stays_within_the_lake(sunny):
    pond = sunny.with_plants(area_km2=0.4)
    assert points(pond, line_mw=[90], split="test")[-1].fpv_mw == pytest.approx(0.4 * 160.52)
    with pytest.raises(InputError, match="At most"):
        points(pond, [100])


def test_a_cascade_costs_the_mix_of_its_technologies(build, plant, desert, prices):
    def array(technology):
        return {"capacity_mw": 10, "weather": desert, "technology": technology}

    river = [
        plant(fpv=array("membrane"), downstream="lower"),
        plant(name="lower", fpv=array("bifacial-dual-axis-float")),
    ]
    scenario = build(plant=river, episode=24, price=prices(end="2024-01-03"))
    both = points(scenario, [20], [1000])[-1]
    each = [points(scenario, [10], [500], name)[-1] for name in ("upper", "lower")]
    assert both.lcoe * both.added_mwh == pytest.approx(sum(one.lcoe * one.added_mwh for one in each))


def test_the_default_scenario_states_its_rate_and_its_lack_of_evaporation(cli, tmp_path):
    result = cli("study", "sizing", "--fpv-mw", "500,9000", "--line-mw", "1300", "--json", "out.json")
    assert result.code == 0
    assert "no evaporation" in result.out
    assert "assumed 1.1 USD per EUR" in result.out
    assert "nan" not in result.out.lower().split()
    assert (tmp_path / "sizing.png").read_bytes().startswith(b"\x89PNG")
    _, small, huge = json.loads((tmp_path / "out.json").read_text())["points"]
    assert small["irr"] is not None
    assert huge["irr"] is None
    assert huge["no_irr_reason"] in result.out


def test_another_currency_has_an_irr_only_with_a_rate(cli, load, text, prices, tmp_path):
    (5 * prices()).rename("price (PLN/MWh)").to_csv(tmp_path / "prices.csv")
    load(text)
    study = (
        "study",
        "sizing",
        "--scenario",
        "river.toml",
        "--fpv-mw",
        "20",
        "--line-mw",
        "200",
        "--json",
        "-",
    )
    plain, converted = (json.loads(cli(*study, *more).out) for more in ((), ("--currency-per-eur", "4")))
    assert (plain["lcoe_currency"], plain["points"][1]["irr"]) == ("EUR", None)
    assert converted["points"][1]["lcoe"] == pytest.approx(4 * plain["points"][1]["lcoe"])
    assert converted["points"][1]["irr"] > 0
    assert plain["synthetic"], "its sunshine was generated"
    assert plain["finance"]["currency_per_eur"] is None
    for rate in ({"currency_per_eur": 4}, {"finance": fpv.Finance(currency_per_eur=4)}):
        in_python = sizing.run("river.toml", fpv_mw=20, line_mw=200, **rate)
        assert converted == {"format_version": 1, **in_python.to_dict()}
    assert in_python.tables()["points"]["irr"][1] == converted["points"][1]["irr"]


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--fpv-mw", "1,000", "commas between"),
        ("--fpv-mw", "nan", "finite"),
        ("--line-mw", "0", "above 0"),
        ("--plant", "mead", "Did you mean"),
        ("--figure", "sizing.doc", "figure format"),
        ("--currency-per-eur", "0", "currency_per_eur"),
    ],
)
def test_bad_options_are_refused(cli, option, value, message):
    result = cli("study", "sizing", option, value)
    assert result.code == 2
    assert message in result.err
