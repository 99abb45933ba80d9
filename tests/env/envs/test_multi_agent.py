import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from hydrofpv_env import DataWarning, InputError

pytest.importorskip("pettingzoo")

from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from hydrofpv_env.envs.multi_agent import HydroParallelEnv

LARGE = {"scenario": "fpv-cascade", "synthetic_years": 1}


def by_agent(env, row):
    return {agent: np.array([value]) for agent, value in zip(env.possible_agents, row, strict=True)}


@pytest.mark.filterwarnings("error", "ignore:Ignored")
@pytest.mark.parametrize(
    "options", [{}, {"credit": "individual", "sight": "site"}, LARGE, {**LARGE, "scenario": "synthetic"}]
)
def test_pettingzoo_checks_pass(options, capsys):
    parallel_api_test(HydroParallelEnv(**options), num_cycles=800)
    parallel_seed_test(lambda: HydroParallelEnv(**options))
    assert "Passed Parallel API test" in capsys.readouterr().out


@pytest.mark.parametrize("options", [{}, {"reward": "revenue"}, LARGE])
def test_individual_rewards_add_up_to_the_shared_one_which_is_the_sites(options):
    site = gym.make("HydroCascade-v0", **options)
    shared, individual = (HydroParallelEnv(credit=credit, **options) for credit in ("shared", "individual"))
    for env in (site, shared, individual):
        env.reset(seed=4)
    rng, penalty = np.random.default_rng(0), 0.0
    while shared.agents:
        row = rng.uniform(-0.5, 1, len(shared.agents))
        obs, reward, ended, _, info = site.step(row)
        observations, rewards, terminations, _, infos = shared.step(by_agent(shared, row))
        assert set(rewards.values()) == {reward} and set(terminations.values()) == {ended}
        assert sum(individual.step(by_agent(shared, row))[1].values()) == pytest.approx(reward)
        assert np.array_equal(shared.state(), obs)
        for key in ("hydro_mwh", "fpv_mwh", "deviation_m3"):
            assert [own[key] for own in infos.values()] == info[key].tolist()
        assert all(each in shared.observation_space(agent) for agent, each in observations.items())
        assert {own["price"] for own in infos.values()} == {info["price"]}
        penalty += info["penalty"]
    assert penalty > 0


def test_a_plant_sees_itself_and_the_water_on_its_way():
    env = HydroParallelEnv()
    env.reset(seed=0)
    obs, *_ = env.step(by_agent(env, [1, -1, 0, 0]))
    third = dict(zip(env.observation_names, obs["plant-3"], strict=True))
    assert third["storage"] == env.state()[env.site_env.observation_names.index("plant2.storage")]
    # Plant 1, three hours away, went from 0.5 to 1 m³/s. Plant 2, two hours away, went from 0.7 to 0.
    assert [3.0 * third[f"arriving[{hour}]"] for hour in range(3)] == pytest.approx([1.2, 0.5, 1.0])
    assert not obs["plant-1"][-3:].any()


def test_turn_based_conversion_plays_a_whole_day():
    env = parallel_to_aec(HydroParallelEnv())
    env.reset(seed=0)
    turns = 0
    for _ in env.agent_iter():
        ended = env.last()[2]
        env.step(None if ended else np.zeros(1, np.float32))
        turns += not ended
    assert turns == 24 * 4


def test_copies_go_on_from_mid_episode():
    env = HydroParallelEnv(credit="individual")
    env.reset(seed=0, options={"episode": 2})
    actions = by_agent(env, [0.3, -0.2, 0.1, 0])
    env.step(actions)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = env.step(actions)
    assert all(data_equivalence(twin.step(actions), expected, exact=True) for twin in twins)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda actions: {**actions, "plant-5": 0.0}, "Unknown agent 'plant-5'"),
        (lambda actions: {"plant-1": 0.0}, "'plant-2' has no action"),
        (lambda actions: {**actions, "plant-3": [0, 1]}, "'plant-3' must be one number"),
        (lambda actions: {**actions, "plant-3": "1"}, "'plant-3' must be one number"),
        (lambda actions: {**actions, "plant-4": np.nan}, "'plant-4' is NaN"),
        (lambda actions: list(actions.values()), "dictionary"),
    ],
)
def test_bad_actions_are_refused_and_change_nothing(change, message):
    env = HydroParallelEnv()
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), by_agent(env, [0.5] * 4)
    with pytest.raises(InputError, match=message):
        env.step(change(actions))
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


def test_misuse_names_its_cause():
    with pytest.raises(InputError, match="Did you mean 'shared'"):
        HydroParallelEnv(credit="share")
    with pytest.raises(InputError, match="needs credit='shared'"):
        HydroParallelEnv(credit="individual", reward="shaped")
    with pytest.raises(ResetNeeded):
        HydroParallelEnv().step({})
    with pytest.warns(DataWarning, match="Did you mean 'episode'"):
        HydroParallelEnv().reset(options={"epsiode": 1})
