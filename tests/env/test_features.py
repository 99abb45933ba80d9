import dataclasses

import numpy as np
import pytest

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Fpv, Head, Plant, Site
from rivers import random_scenario, with_volume_contracts

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.errors.DataWarning")


@pytest.fixture(scope="module")
def plain():
    unset = dict.fromkeys(("storage_max_m3", "ramp_up_m3s_per_h", "ramp_down_m3s_per_h"))
    return with_volume_contracts(random_scenario(0, curved=False)).with_plants(**unset, gates_max_m3s=0.0)


def added(scenario):
    return Layout.of(scenario).features - {"contract_mean_m3s"}


@pytest.mark.parametrize(
    ("keys", "features", "ruled"),
    [
        ({}, set(), False),
        ({"ramp_up_m3s_per_h": 1.0}, {"ramps"}, False),
        ({"ramp_up_m3s_per_h": 1e6}, set(), False),
        ({"gates_max_m3s": 5.0}, {"gates_max_m3s"}, False),
        (
            {"gates_max_m3s": 5.0, "head_m": {"a": 9, "b": 0.1}},
            {"gates_max_m3s", "gates_with_curved_head"},
            False,
        ),
        ({"release_min_m3s": [0.0] * 24}, {"hourly_limits"}, True),
        ({"final_value_per_m3": 0.0}, {"final_value_per_m3"}, True),
        ({"bypass": False}, {"bypass"}, True),
    ],
)
def test_a_plants_keys_give_its_features(plain, keys, features, ruled):
    scenario = plain.with_plants(**keys)
    assert added(scenario) == features
    assert Layout.of(scenario).ruled is ruled


def test_a_new_key_of_a_site_or_of_any_part_is_a_feature_once_it_is_set(plain):
    class TaxedSite(Site):
        tax: float = 0.0

    class TrackingFpv(Fpv):
        tracks: bool = False

    class HeadWithTailwater(Head):
        tailwater_m: tuple[float, ...] = ()

    for value, expected in ((0.0, set()), (1.0, {"tax", "tracks", "tailwater_m"})):
        scenario = plain.with_plants(
            fpv=TrackingFpv(capacity_mw=1.0, tracks=bool(value)),
            head_m=HeadWithTailwater(a=50.0, b=0.0, tailwater_m=(1.0, 2.0) if value else ()),
        )
        assert added(scenario.replace(site=TaxedSite(**dict(scenario.site), tax=value))) == expected


def test_a_new_key_of_a_scenario_or_an_episode_is_a_feature_once_it_is_set(plain):
    @dataclasses.dataclass(frozen=True, eq=False)
    class WithReserves(Scenario):
        reserve_price: object = None

    @dataclasses.dataclass(frozen=True)
    class WithBudget(Episode):
        most_starts: int | None = None

    assert added(WithReserves(**vars(plain))) == set()
    scenario = WithReserves(**vars(plain), reserve_price=np.zeros(len(plain.hours)))
    scenario = scenario.replace(episodes=[WithBudget(**vars(plain.episodes[0]), most_starts=3)])
    assert added(scenario) == {"reserve_price", "most_starts"}
    assert Layout.of(scenario).ruled


def test_a_subclass_cannot_hide_a_feature_in_its_default(plain):
    class Peaker(Plant):
        start_cost: float = 50.0

    keys = {key: value for key, value in plain.site.plants[0] if key != "start_cost"}
    assert added(plain.replace(site=plain.site.replace(plants=[Peaker(**keys)]))) == {"start_cost"}
