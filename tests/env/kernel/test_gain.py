"""The reward "gain", and the cost of the constrained track."""

import gymnasium as gym
import numpy as np
import pytest

from conftest import real_data
from hydrofpv_env import InputError
from hydrofpv_env.tasks import TASKS
from hydrofpv_policies import make_policy
from hydrofpv_policies.metrics.accounts import earnings
from hydrofpv_policies.solvers.rollout import play as play_batch
from reference_model import by_hand
from rivers import chain, make, missed, play, random_actions, random_scenario, with_due

OWING = [name for name in TASKS if name not in ("peaker", "seasonal")]
# Shut, wide open, holding still, and three that move at random.
BIASES, NOISES = np.array([-1, 1, 0, 0, -0.3, 0.3]), np.array([0, 0, 0, 1, 0.5, 2])


def batch_of(task, count=BIASES.size, **options):
    for data_set in TASKS[task].downloads:
        real_data(data_set)
    return gym.make_vec(TASKS[task].env_ids[1], count, split="validation", **options)


def wild_runs(envs, index):
    """Each of the policies above in one episode, and the episode's unit."""
    rng = np.random.default_rng(index)
    unit = envs.reset(options={"episode": index})[1]["gain_unit"][0]

    def act(obs):
        return BIASES[:, None] + NOISES[:, None] * rng.normal(size=envs.action_space.shape)

    return play_batch(envs, [index] * envs.num_envs, act), unit


def returns_of(runs):
    return np.array([run.totals[-1].sum() for run in runs])


def assert_differ_alike(returns, unit, money):
    assert np.ptp(money) > 0
    np.testing.assert_allclose((returns - returns[0]) * unit, money - money[0], atol=1e-9 * np.ptp(money))


@pytest.mark.parametrize("task", TASKS)
def test_on_every_task_returns_differ_as_net_revenues_do(task):
    envs, totals = batch_of(task), dict.fromkeys(["spill_m3", "penalty", "starts"], 0.0)
    site = envs.scenario.site
    for index in [len(envs.episodes) - 1] if task == "seasonal" else [0, len(envs.episodes) - 1]:
        runs, unit = wild_runs(envs, index)
        assert_differ_alike(returns_of(runs), unit, np.array([run.net_revenue for run in runs]))
        for run in runs:
            assert np.count_nonzero(run.totals[-1]) > len(run.totals[-1]) / 2
            hours = {**run, **earnings(site, envs.episodes[index], run)}
            totals = {key: total + np.sum(hours.get(key, 0)) for key, total in totals.items()}
    covered = {"peaker": ["spill_m3", "starts"], "seasonal": ["spill_m3"], "cascade-day": ["penalty"]}
    assert all(totals[key] > 0 for key in covered.get(task, []))


@pytest.mark.parametrize("task", OWING)
def test_without_the_guard_returns_differ_as_revenues_do_and_costs_add_up_to_the_miss(task):
    envs = batch_of(task, constrained=True)
    runs, unit = wild_runs(envs, 0)
    assert_differ_alike(returns_of(runs), unit, np.array([run["revenue"].sum() for run in runs]))
    due_m3 = sum(envs.episodes[0].due_m3)
    costs = [run["cost"].sum() for run in runs]
    assert costs == pytest.approx([run["deviation_m3"].sum() / due_m3 for run in runs])
    assert min(costs[:2]) > 0.01 and runs[0]["penalty"].sum() > 0
    if len(envs.scenario.site.plants) == 1:
        assert costs == pytest.approx([abs(run["release_m3"].sum() / due_m3 - 1) for run in runs], abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_on_random_rivers_that_spill_and_miss_returns_follow_the_reference_model(seed):
    scenario = random_scenario(seed, plants=1 + seed % 4, tight=True, hours=(1, 30, 120)[seed % 3])
    rng, site = np.random.default_rng(seed), scenario.site
    returns, money = [], []
    for actions in (random_actions(rng, scenario) for _ in range(3)):
        run, reference = play(scenario, actions, reward="gain", version=seed % 2), by_hand(scenario, actions)
        miss_m3 = missed(scenario, reference).sum()
        returns.append(run["reward"].sum())
        money.append(reference["revenue"].sum() - site.penalty_per_m3 * miss_m3)
        assert np.ptp(run["gain_unit"]) == 0
        cost = play(scenario, actions, constrained=True, contract_guard=True)["cost"].sum()
        assert cost == pytest.approx(miss_m3 / sum(scenario.episodes[0].due_m3), abs=1e-7)
    left_over = np.array(returns) * run["gain_unit"][0] - money
    assert np.ptp(left_over) <= 1e-7 * np.abs(money).max()


def test_on_glen_canyon_the_gain_ranks_policies_as_the_score_does_and_the_shaped_reward_does_not():
    def scored(reward):
        envs = batch_of("glen-canyon", 3, reward=reward)
        value, price = (envs.observation_names.index(name) for name in ("plant0.water_value", "price[0]"))
        flat = make_policy("flat", envs)
        acts = [lambda obs: flat.predict(obs)[0]]
        acts += [lambda obs, up=up: 3 * (obs[:, [price]] - obs[:, [value]] - up) for up in (-0.5, 0, 0.5, 1)]
        played = [play_batch(envs, range(3), act) for act in acts]
        net = np.array([[run.net_revenue for run in runs] for runs in played])
        return np.array_equal(np.argsort([returns_of(runs) for runs in played], 0), np.argsort(net, 0))

    assert scored("gain") and not scored("shaped")


def test_the_unit_is_an_hour_of_the_turbines_at_the_spread_of_the_week_before():
    env = gym.make("HydroFPV-v1", split="validation", reward="gain")
    scenario, start = env.unwrapped.scenario, env.unwrapped.episodes[1].start
    week = scenario.price[: start // 4 * 4 + 1][-168:]
    expected = np.abs(week - week.mean()).mean() * scenario.site.plants[0].hydro_mw
    assert env.reset(options={"episode": 1})[1]["gain_unit"] == pytest.approx(expected, rel=1e-6)


def test_water_is_charged_in_the_hour_in_which_it_is_used():
    firsts = {}
    for action in (-1.0, 1.0):
        env = gym.make("HydroFPV-v1", split="validation", reward="gain")
        seen = dict(zip(env.unwrapped.observation_names, env.reset(seed=1)[0], strict=True))
        *_, info = step = env.step([action])
        firsts[action] = np.array([step[1], info["hydro_mwh"][0]])
    more_reward, more_mwh = firsts[1.0] - firsts[-1.0]
    margin = seen["price[0]"] - seen["plant0.water_value"]
    assert more_reward == pytest.approx(
        margin * more_mwh / env.unwrapped.layout.site.plants[0].hydro_mw, 1e-4
    )


@pytest.mark.parametrize("reward", ["net", "revenue", "shaped", "gain"])
def test_under_constraint_no_reward_depends_on_the_penalty(reward):
    scenario = chain({"inflow_m3s": 20, "contract_mean_m3s": 20})
    dearer = scenario.replace(site=scenario.site.replace(penalty_per_m3=50.0))
    runs = [play(each, -np.ones((72, 1)), constrained=True, reward=reward) for each in (scenario, dearer)]
    assert np.array_equal(runs[0]["reward"], runs[1]["reward"]) and runs[0]["cost"].sum() == pytest.approx(1)


def test_a_contract_for_no_water_counts_its_miss_in_hours_of_the_turbines():
    scenario = with_due(chain({"inflow_m3s": 50, "contract_mean_m3s": 0}), [0.0])
    assert play(scenario, np.ones((72, 1)), constrained=True)["cost"].sum() == pytest.approx(72)


@pytest.mark.parametrize("task", ["peaker", "seasonal"])
def test_a_task_without_an_obligation_cannot_be_constrained(task):
    with pytest.raises(InputError, match="needs an obligation"):
        batch_of(task, constrained=True)


def test_the_batches_and_the_agents_get_the_single_environments_gain_and_cost():
    pytest.importorskip("stable_baselines3")
    pytest.importorskip("pettingzoo")
    from hydrofpv_env.envs.multi_agent import HydroParallelEnv
    from hydrofpv_env.envs.sb3 import HydroVecEnv

    scenario = random_scenario(5, plants=3, tight=True, hours=30)
    options = {"split": "test", "reward": "gain", "constrained": True}
    actions = random_actions(np.random.default_rng(0), scenario)
    single = make(scenario, reward="gain", constrained=True)
    batch, agents = HydroVecEnv(70, scenario=scenario, **options), HydroParallelEnv(scenario, **options)
    single.reset(), batch.reset(), agents.reset()
    cost = 0.0
    for action in actions:
        _, reward, _, _, info = single.step(action)
        _, rewards, _, infos = batch.step(np.tile(action, (70, 1)))
        assert rewards[69] == np.float32(reward)
        assert all(infos[69][key] == info[key] for key in ("cost", "gain_unit"))
        _, shared, _, _, own = agents.step(dict(zip(agents.possible_agents, action, strict=True)))
        assert set(shared.values()) == {reward}
        assert sum(mine["cost"] for mine in own.values()) == pytest.approx(info["cost"])
        cost += info["cost"]
    assert cost > 0
    with pytest.raises(InputError, match="gain reward is the whole site's"):
        HydroParallelEnv(scenario, credit="individual", **options)
