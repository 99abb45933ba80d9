import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from hydrofpv_env import InputError
from hydrofpv_env.wrappers import DiscreteActions, NamedObservations, ReleaseTarget, VectorReward


def reservoir(**options):
    return gym.make("HydroFPV-v0", synthetic_years=1, **options)


def cascade(**options):
    return gym.make("HydroCascade-v0", **options)


STACKS = {
    "discrete": lambda env: DiscreteActions(env, levels=5),
    "multi-discrete": lambda env: DiscreteActions(env, joint=False),
    "target": ReleaseTarget,
    "target in m3/s": lambda env: ReleaseTarget(env, normalised=False),
    "named": NamedObservations,
    "vector": VectorReward,
    "all": lambda env: VectorReward(NamedObservations(DiscreteActions(ReleaseTarget(env), levels=4))),
}


def play(env, actions):
    return [env.step(action) for action in actions]


@pytest.mark.parametrize("make", [reservoir, cascade])
@pytest.mark.parametrize("stack", STACKS)
def test_wrappers_survive_pickling_copying_and_their_spec(make, stack):
    env = STACKS[stack](make())
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(10)]
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for each in (env, remade):
        each.reset(seed=3)
        play(each, actions[:5])
    twins = [remade, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    expected = play(env, actions[5:])
    assert all(obs in env.observation_space for obs, *_ in expected)
    for twin in twins:
        assert data_equivalence(play(twin, actions[5:]), expected, exact=True)


def test_joint_actions_cover_every_combination_with_the_first_plant_first():
    env = DiscreteActions(cascade())
    combinations = [tuple(env.action(index)) for index in range(env.action_space.n)]
    assert combinations == list(itertools.product([-1, 0, 1], repeat=4))
    assert DiscreteActions(cascade(), 5, joint=False).action([0, 1, 2, 4]).tolist() == [-1, -0.5, 0, 1]


@pytest.mark.parametrize(("normalised", "target"), [(True, 0.0), (False, (141.6 + 707.9) / 2)])
def test_release_moves_to_the_target_at_the_ramp_limit_and_stays(normalised, target):
    env = ReleaseTarget(reservoir(), normalised)
    plant = env.unwrapped.scenario.site.plants[0]
    middle_m3s = (plant.release_min_m3s + plant.release_max_m3s) / 2 if normalised else target
    env.reset(seed=0)
    released_m3s = [info["release_m3"][0] / 3600 for *_, info in play(env, [[target]] * 6)]
    rising_m3s = plant.start_m3s + plant.ramp_up_m3s_per_h * np.arange(1, 7)
    assert released_m3s == pytest.approx(np.minimum(rising_m3s, middle_m3s))
    *_, info = env.step(env.action_space.low)
    assert info["release_m3"][0] / 3600 == pytest.approx(middle_m3s - plant.ramp_down_m3s_per_h)


@pytest.mark.parametrize(
    ("stack", "action"),
    [
        *(("discrete", action) for action in (-1, 625, 1.5, "1", [1, 2], True)),
        *(("multi-discrete", action) for action in ([0, 1, 2, 3], [0, 1], [0, [1], 2, 2])),
        *(("target", action) for action in ([0, 0, np.nan, 0], [np.inf] * 4, [0.0], None)),
    ],
)
def test_bad_action_is_refused_and_changes_nothing(stack, action):
    env = STACKS[stack](cascade())
    env.reset(seed=0)
    twin, good = copy.deepcopy(env), env.action_space.sample()
    with pytest.raises(InputError, match="must be"):
        env.step(action)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DiscreteActions(cascade(), levels=1), "levels must be"),
        (lambda: DiscreteActions(cascade(), levels=100), "joint=False"),
        (lambda: DiscreteActions(DiscreteActions(cascade())), "continuous"),
        (lambda: ReleaseTarget(DiscreteActions(cascade())), "must come before"),
        (lambda: NamedObservations(NamedObservations(cascade())), "must come before"),
        (lambda: VectorReward(gym.make("CartPole-v1")), "single HydroFPV"),
        (lambda: VectorReward(gym.make_vec("HydroCascade-v0", 2)), "single HydroFPV"),
    ],
)
def test_wrapper_that_cannot_work_says_why(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_named_observations_hold_the_flat_one_in_order():
    flat, _ = cascade().reset(seed=1)
    env = NamedObservations(cascade())
    named, _ = env.reset(seed=1)
    assert np.array_equal(gym.spaces.flatten(env.observation_space, named), flat)
    assert named["price"].shape == (24,)
    assert named["plant2_storage"] == flat[env.unwrapped.observation_names.index("plant2.storage")]


def test_dqn_learns_on_a_cascade_with_named_observations():
    sb3 = pytest.importorskip("stable_baselines3")
    env = NamedObservations(DiscreteActions(ReleaseTarget(cascade(contract_guard=True))))
    model = sb3.DQN("MultiInputPolicy", env, buffer_size=200, learning_starts=48, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(120)
    after = model.policy.parameters_to_vector()
    assert np.isfinite(after).all() and not np.array_equal(before, after)
    assert len(model.ep_info_buffer) == 5
    assert not env.step(model.predict(env.reset(seed=0)[0])[0])[2]


def test_vector_reward_is_revenue_contract_and_ramping():
    env, plain = VectorReward(cascade()), cascade()
    for each in (env, plain):
        each.reset(seed=0)
    actions = [np.ones(4)] * 24
    rewards = np.array([step[1] for step in play(env, actions)])
    assert all(reward in env.unwrapped.reward_space for reward in rewards)
    assert rewards[:, :2].sum(axis=1) == pytest.approx([step[1] for step in play(plain, actions)], abs=1e-5)
    assert rewards[:, 1].sum() < 0
    # Every plant starts at half of its largest release.
    assert rewards[:2, 2] == pytest.approx([-0.5, 0])
    assert env.unwrapped.reward_dim == 3


def test_mo_gymnasium_wrappers_take_the_vector_reward():
    mo = pytest.importorskip("mo_gymnasium.wrappers")
    weights = np.array([1.0, 0.5, 2.0])
    env = mo.LinearReward(mo.MORecordEpisodeStatistics(VectorReward(cascade())), weights)
    env.reset(seed=0)
    steps = play(env, np.random.default_rng(0).uniform(-1, 1, (24, 4)))
    assert sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["episode"]["r"] @ weights, rel=1e-4)

    from mo_gymnasium.wrappers.vector import MOSyncVectorEnv

    envs = MOSyncVectorEnv([lambda: mo.MONormalizeReward(VectorReward(cascade()), idx=0)] * 2)
    envs.reset(seed=0)
    assert envs.step(np.ones((2, 4)))[1][:, 2] == pytest.approx([-0.5, -0.5])
