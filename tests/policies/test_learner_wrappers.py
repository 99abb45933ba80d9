import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import NormalizeObservation

from hydrofpv_env import DataWarning, InputError
from hydrofpv_env.wrappers import DiscreteActions, ReleaseTarget
from hydrofpv_policies import compare, evaluate
from hydrofpv_policies.training.batches import Batches, first_seed
from hydrofpv_policies.training.tuning import make_recipe
from hydrofpv_policies.water_price_action import WaterPriceAction
from hydrofpv_policies.wrappers import AllowedActions, CompactObservation

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize  # noqa: E402

from hydrofpv_env.envs.sb3 import HydroVecEnv  # noqa: E402


def both(env):
    return CompactObservation(AllowedActions(env))


def reversed_order(env):
    return AllowedActions(CompactObservation(env))


WRAPS = [both, reversed_order, AllowedActions, CompactObservation]


def make(river, split="test", **options):
    return gym.make("HydroFPV-v1", scenario=river, split=split, **options)


def shaken(env):
    """A model whose actions depend strongly on what it sees."""
    model = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    model.policy.action_net.weight.data *= 100
    return model


@pytest.mark.parametrize("wrap", [both, reversed_order])
def test_a_learner_gets_the_inputs_and_rewards_of_our_own(wrap, river):
    settings = {"action": "allowed", "num_envs": 1, "stagger": False, "least_water_price": 0.0}
    recipe = make_recipe("ppo", river, env={"version": 1}, **settings)
    env = wrap(make(river, "train"))
    ours = Batches(recipe, env.unwrapped.scenario)
    np.testing.assert_array_equal(env.reset(seed=first_seed(3, 0))[0], ours.reset(3)[0])
    for action in np.random.default_rng(0).uniform(-1, 1, (47, 1, 1)).astype(np.float32):
        (obs, reward, *_), (inputs, rewards, _) = env.step(action[0]), ours.step(action)
        np.testing.assert_array_equal(obs, inputs[0])
        assert reward == rewards[0]


@pytest.mark.parametrize("options", [{"contract_guard": False}, {"constrained": True}])
def test_without_a_guard_the_action_spans_all_that_the_ramps_and_limits_allow(options, river):
    env = both(make(river, **options))
    env.reset(seed=0)
    flows_m3s = [env.step([action])[4]["release_m3"][0] / 3600 for action in [-1] * 6 + [1] * 4 + [-1, 0]]
    assert flows_m3s[5:] == pytest.approx([10, 40, 70, 100, 100, 80, 80], rel=1e-5)


@pytest.mark.parametrize("wrap", WRAPS)
def test_both_kinds_of_batch_step_as_a_single_environment_does_to_the_last_observation(wrap, river):
    options = {"scenario": river, "split": "test"}
    single, theirs = wrap(make(river)), wrap(HydroVecEnv(2, env_id="HydroFPV-v1", **options))
    batch = wrap(gym.make_vec("HydroFPV-v1", 2, autoreset_mode="SameStep", **options))
    theirs.seed(0)
    firsts = batch.reset(seed=0)[0][1], theirs.reset()[1]
    np.testing.assert_allclose(firsts, [single.reset(seed=1)[0]] * 2, atol=1e-5)
    for actions in np.random.default_rng(0).uniform(-1, 1, (48, 2, 1)):
        obs, reward, ended, *_ = single.step(actions[1])
        (ours, rewards, *_, info), (others, other_rewards, _, infos) = (
            batch.step(actions),
            theirs.step(actions),
        )
        shown = (info["final_obs"][1], infos[1]["terminal_observation"]) if ended else (ours[1], others[1])
        np.testing.assert_allclose(shown, [obs] * 2, atol=1e-5)
        assert [rewards[1], other_rewards[1]] == pytest.approx([reward] * 2, rel=1e-5, abs=1e-5)
    assert ended and ours in batch.observation_space and others[1] in theirs.observation_space


@pytest.mark.parametrize("name", ["CascadeDay", "CascadeMonth", "GlenCanyon", "Peaker", "Seasonal"])
def test_a_task_plays_under_them_and_pickles(name, colorado_files):
    env = both(gym.make(f"hydrofpv/{name}-v1"))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(20):
        assert env.step(env.action_space.sample())[0] in env.observation_space
    if name == "CascadeDay":
        action, copy = env.action_space.sample(), pickle.loads(pickle.dumps(env))
        np.testing.assert_array_equal(copy.step(action)[0], env.step(action)[0])
        assert gym.make(env.spec).observation_space == env.observation_space


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda env: CompactObservation(NormalizeObservation(env)), "changes the observation"),
        (lambda env: AllowedActions(NormalizeObservation(env)), "changes the observation"),
        (lambda env: CompactObservation(VecNormalize(DummyVecEnv([lambda: env]))), "changes the observation"),
        (lambda env: CompactObservation(both(env)), "changes the observation"),
        (lambda env: AllowedActions(ReleaseTarget(env)), "changes the action"),
        (lambda env: AllowedActions(WaterPriceAction(env)), "changes the action"),
        (lambda env: AllowedActions(both(env)), "changes the action"),
        (lambda _: AllowedActions(gym.make("HydroWaterPrice-v0")), "price of water"),
        (lambda _: AllowedActions(gym.make("Pendulum-v1")), "not a HydroFPV environment"),
        (lambda _: AllowedActions("HydroFPV-v1"), "wraps a HydroFPV environment"),
    ],
)
def test_an_environment_that_they_would_misread_is_refused(build, cause, river):
    with pytest.raises(InputError, match=cause):
        build(make(river))


def test_they_leave_the_obligation_to_a_constrained_agent(river):
    env = both(make(river, constrained=True))
    env.reset(seed=0)
    steps = [env.step([-1.0])[4] for _ in range(48)]
    released_m3 = sum(info["release_m3"][0] for info in steps)
    assert steps[-1]["release_m3"][0] == pytest.approx(10 * 3600)
    assert sum(info["cost"] for info in steps) == pytest.approx(1 - released_m3 / (50 * 48 * 3600))


def test_a_bad_action_is_refused(river):
    env = both(make(river))
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    env.reset()
    for action, cause in (([np.nan], "finite"), ([0.0, 0.0], "shape")):
        with pytest.raises(InputError, match=cause):
            env.step(action)


@pytest.mark.parametrize("wrap", WRAPS)
@pytest.mark.parametrize("kind", ["single", "batch", "saved"])
def test_a_model_is_scored_under_them_again(kind, wrap, river, scored, by_hand, tmp_path):
    batch = HydroVecEnv(2, env_id="HydroFPV-v1", scenario=river)
    model = shaken(wrap(make(river, "train") if kind == "single" else batch))
    expected = by_hand(wrap(make(river)), lambda: lambda obs: model.predict(obs, deterministic=True)[0])
    if kind == "saved":
        model.save(tmp_path / "model.zip")
        assert scored(tmp_path / "model.zip", allow_pickle=True, env_id="HydroFPV-v1") == expected
    else:
        assert scored(model) == expected


def test_they_combine_with_other_wrappers_on_top(river, scored, by_hand, tmp_path):
    def choose(obs):
        return int(obs[4] > 0)

    def wrap(env):
        return DiscreteActions(both(env), levels=2)

    assert scored(choose, env_id="HydroFPV-v1", wrap=wrap) == by_hand(wrap(make(river)), lambda: choose)
    envs = VecNormalize(both(HydroVecEnv(2, env_id="HydroFPV-v1", scenario=river)))
    model = shaken(envs)

    def act(obs):
        return model.predict(envs.normalize_obs(obs), deterministic=True)[0]

    assert scored(model) == by_hand(both(make(river)), lambda: act)
    model.save(tmp_path / "model.zip")
    with pytest.warns(DataWarning, match="trained under VecNormalize"):
        compare(tmp_path / "model.zip", river, allow_pickle=True, env_id="HydroFPV-v1")


def test_a_function_for_another_observation_is_told_of_env_id_and_wrap(river):
    import torch

    model, network = shaken(both(make(river))), torch.nn.Linear(5, 1)
    functions = [lambda obs: model.predict(obs)[0], lambda obs: obs @ np.ones((5, 1)), lambda obs: obs[[500]]]
    for policy in (*functions, network, lambda obs: network(torch.tensor(obs))):
        with pytest.raises(InputError, match=r"env_id .* wrap"):
            evaluate(policy, river)


def test_a_functions_other_errors_stay_its_own(river):
    with pytest.raises(ValueError, match=r"^could not convert"):
        evaluate(lambda obs: float("high"), river)
