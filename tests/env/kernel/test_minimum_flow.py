"""A plant owes its minimum release or the river's natural flow, whichever is less."""

import numpy as np
import pytest

from hydrofpv_env import InputError
from rivers import by_hand, chain, play, random_actions, random_scenario

LAKE = {"storage_initial_m3": 5e8, "storage_max_m3": None, "storage_final_min_m3": 1.0, "head_m": 400}
POND = {"release_min_m3s": 6, "storage_final_min_m3": 0.0}


@pytest.mark.parametrize(("inflow_m3s", "owed_m3s"), [(15, 6), (4, 4), (0, 0)])
def test_a_dry_pond_below_a_closed_dam_pays_for_each_m3_that_it_owes(inflow_m3s, owed_m3s):
    scenario = chain(
        LAKE | {"inflow_m3s": inflow_m3s}, POND | {"storage_initial_m3": 2.5 * 6 * 3600}, hours=8
    )
    run = play(scenario, -np.ones((8, 2)))
    released_m3s = np.array([6, 6, 3, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(run["release_m3"][:, 1], 3600 * released_m3s)
    np.testing.assert_allclose(run["penalty"], 3600 * np.maximum(owed_m3s - released_m3s, 0))


def test_the_natural_flow_takes_the_channels_time_to_arrive():
    scenario = chain(
        LAKE | {"delay_h": 2}, POND | {"storage_initial_m3": 0.0}, hours=5, inflow_m3s=[1, 9, 2, 0, 0]
    )
    np.testing.assert_allclose(play(scenario, -np.ones((5, 2)))["cost"] / 3600, [0, 0, 1, 6, 2])


@pytest.mark.parametrize("seed", range(10))
def test_a_lone_plant_never_falls_short(seed):
    scenario = random_scenario(seed, tight=True, hours=744)
    run = by_hand(scenario, random_actions(np.random.default_rng(seed), scenario))
    assert run["shortfall_m3"].max() < 1e-6


def river(seed, ponds):
    """A large lake and some ponds, with delays and ramps, whose first storages bridge the delays."""
    rng = np.random.default_rng(seed)

    def channel_and_ramps():
        ramps = {
            name: rng.choice([None, rng.uniform(2, 20)])
            for name in ("ramp_up_m3s_per_h", "ramp_down_m3s_per_h")
        }
        return {"delay_h": int(rng.integers(5)), "release_initial_m3s": 15, **ramps}

    plants = [LAKE | {"inflow_m3s": 15} | channel_and_ramps()]
    for _ in range(ponds):
        plants.append(
            POND
            | channel_and_ramps()
            | {"release_min_m3s": rng.uniform(1, 14), "inflow_m3s": rng.uniform(0, 1)}
        )
    plants[-1]["delay_h"] = 0
    return chain(*plants, hours=744), rng


def shortfalls_m3(scenario, rng):
    """Those of a closed dam above open ponds; and the worst under the guard, of those and other actions."""
    draining = np.ones((744, len(scenario.site.plants)))
    draining[:, 0] = -1
    tried = draining, random_actions(rng, scenario), -np.ones_like(draining)
    guarded = [play(scenario, actions, contract_guard=True)["cost"].sum() for actions in tried]
    return play(scenario, draining)["cost"].sum(), max(guarded)


@pytest.mark.parametrize("seed", range(20))
def test_the_guard_keeps_up_the_flow_of_a_pond_below_a_lake_under_any_actions(seed):
    unguarded_m3, guarded_m3 = shortfalls_m3(*river(seed, ponds=1))
    assert unguarded_m3 > 1e5 and guarded_m3 < 1.0


@pytest.mark.parametrize("seed", range(20))
def test_among_several_ponds_the_guard_prevents_most_of_the_shortfall(seed):
    unguarded_m3, guarded_m3 = shortfalls_m3(*river(seed, ponds=2 + seed % 2))
    assert guarded_m3 < 0.1 * unguarded_m3


@pytest.mark.parametrize("seed", range(60))
def test_the_guard_leaves_alone_a_run_until_it_is_bound_to_fall_short(seed):
    scenario, rng = river(seed, ponds=1 + seed % 3)
    actions = np.clip(random_actions(rng, scenario) + np.eye(len(scenario.site.plants))[0], -1, 1)
    free, guarded = (play(scenario, actions, contract_guard=guard) for guard in (False, True))
    first_short = np.append(free["cost"] > 0, True).argmax()
    safe = slice(max(first_short - 48, 0))
    np.testing.assert_allclose(guarded["release_m3"][safe], free["release_m3"][safe], atol=1e-3)


def test_the_minimum_goes_through_the_gates_while_the_turbines_are_out():
    scenario = chain({"release_min_m3s": 3, "gates_max_m3s": 4, "inflow_m3s": 3}, hours=6)
    outage = np.zeros_like(scenario.inflow_m3)
    run = play(scenario.replace(release_max_m3=outage), -np.ones((6, 1)))
    assert (run["release_m3"] == 3 * 3600).all() and not run["hydro_mwh"].any() and not run["cost"].any()
    with pytest.raises(
        InputError, match="release_min_m3s is 3 and release_max_m3s is 0, with gates_max_m3s of 2"
    ):
        scenario.with_plants(gates_max_m3s=2).replace(release_max_m3=outage)


def test_a_plants_own_minimum_may_need_its_gates_too():
    by_the_hour = {"release_min_m3s": 3, "release_max_m3s": [0] * 12 + [50] * 12, "inflow_m3s": 3}
    assert (
        play(chain(by_the_hour | {"gates_max_m3s": 3}), -np.ones((72, 1)))["release_m3"] == 3 * 3600
    ).all()
    with pytest.raises(InputError, match="below release_max_m3s plus gates_max_m3s at 00:00"):
        chain(by_the_hour | {"gates_max_m3s": 2})
