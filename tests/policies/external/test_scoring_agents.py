"""Functions, torch modules, objects with memory and teams score as in a plain loop."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from gymnasium.wrappers import FrameStackObservation, TimeLimit
from stable_baselines3 import PPO
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torch import nn
from torchrl.envs import ExplorationType, GymEnv, set_exploration_type
from torchrl.modules import ProbabilisticActor, TanhNormal

from hydrofpv_env import DataWarning, InputError, load_scenario
from hydrofpv_env.envs.multi_agent import HydroParallelEnv
from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.wrappers import DiscreteActions
from hydrofpv_policies import PerPlant, compare


@pytest.fixture
def env(river):
    torch.manual_seed(0)
    return gym.make("HydroFPV-v0", scenario=river, split="test")


def follow_the_clock(obs):
    return obs[1]


def test_a_function_gets_one_observation_at_a_time(env, scored, by_hand):
    assert scored(follow_the_clock) == by_hand(env, lambda: lambda obs: obs[1:2])


def test_a_function_gets_the_wrapped_observation(env, scored, by_hand):
    def wrap(env):
        return FrameStackObservation(DiscreteActions(env), 4)

    def rising(frames):
        return int(frames[-1, 1] > frames[0, 1]) * 2

    assert scored(rising, wrap=wrap) == by_hand(wrap(env), lambda: rising)


def test_choices_that_would_count_as_ramps_are_pointed_out(river):
    with pytest.warns(DataWarning, match="wrap=DiscreteActions"):
        compare(lambda obs: 2, river)


@pytest.mark.parametrize("held", [False, True])
def test_a_module_plays_in_evaluation_mode_and_is_given_back_as_it_was(held, env, scored, by_hand):
    size = env.observation_space.shape[0]
    module = nn.Sequential(nn.Linear(size, 8), nn.BatchNorm1d(8), nn.Dropout(0.5), nn.Linear(8, 1))
    module[3].eval()

    def act(obs):
        return module(torch.from_numpy(obs)[None])[0].detach().numpy()

    scores = scored(act if held else module)
    assert [layer.training for layer in module] == [True, True, True, False]
    assert module[1].num_batches_tracked == 0
    module.eval()
    assert scores == by_hand(env, lambda: act)


def test_a_torchrl_actor_scores_as_in_torchrls_own_rollout(river, scored):
    torch.manual_seed(0)
    env = GymEnv("HydroFPV-v0", scenario=river, split="test")
    network = nn.Sequential(
        nn.Linear(env.observation_spec["observation"].shape[0], 2), NormalParamExtractor()
    )
    actor = ProbabilisticActor(
        TensorDictModule(network, ["observation"], ["loc", "scale"]),
        ["loc", "scale"],
        distribution_class=TanhNormal,
    )
    with set_exploration_type(ExplorationType.DETERMINISTIC), torch.no_grad():
        hours = [env.rollout(48, actor)["next", "reward"].double().sum().item() for _ in range(4)]
    assert sorted(scored(actor)) == pytest.approx(sorted(np.multiply(hours, env.reward_unit)), rel=1e-6)


def test_a_module_that_returns_its_memory_is_refused(env, river):
    with pytest.raises(InputError, match="returns several values"):
        compare(nn.LSTM(env.observation_space.shape[0], 1), river)


class Watching(nn.Linear):
    calls = ()

    def forward(self, obs):
        Watching.calls += ((obs.dim(), torch.is_grad_enabled()),)
        return super().forward(obs)


def test_a_module_that_allows_it_plays_all_episodes_at_once_without_gradients(env, scored):
    scored(Watching(env.observation_space.shape[0], 1))
    assert Watching.calls[-48:] == ((2, False),) * 48 and len(Watching.calls) < 2 * 48


class Centred(nn.Module):
    """Runs on a batch without an error, and mixes its rows."""

    def forward(self, obs):
        return obs[..., 10:11] - obs.mean()


class Counting(nn.Module):
    def __init__(self):
        super().__init__()
        self.hours = 0

    def forward(self, obs):
        self.hours += 1
        return obs[..., 1:2] * (self.hours > 60)


@pytest.mark.parametrize("kind", [Centred, Counting])
def test_a_module_that_a_batch_would_change_plays_alone(kind, env, scored, by_hand):
    module = kind()
    assert scored(kind()) == by_hand(env, lambda: lambda obs: module(torch.from_numpy(obs)).numpy())


class Smoother:
    def __init__(self):
        self.reset()

    def reset(self):
        self.mean = 0.5

    def act(self, obs):
        self.mean = 0.9 * self.mean + 0.1 * float(obs[10])
        return [self.mean - 0.3]


class Plain(Smoother):
    def predict(self, obs):
        return self.act(obs)


class Started:
    def predict(self, obs, state, episode_start, deterministic=False):
        assert deterministic and episode_start[0] == (state is None)
        smoother = state or Smoother()
        return smoother.act(obs), smoother


@pytest.mark.parametrize("agent", [Plain(), Smoother().act, Started()], ids=["predict", "method", "state"])
def test_memory_starts_anew_in_each_episode(agent, env, scored, by_hand):
    assert scored(agent) == by_hand(env, lambda: Smoother().act)


class Repeat(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[4]
        *result, second = self.env.step(action)
        return *result, {key: first[key] + second[key] for key in ("revenue", "penalty")}


def test_hours_that_a_wrapper_skips_count(env, scored, by_hand):
    assert scored(follow_the_clock, wrap=Repeat) == by_hand(Repeat(env), lambda: lambda obs: obs[1:2])


class OwnStart(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wrap": lambda env: TimeLimit(Repeat(env), 5)}, "Only 10 of"),
        ({"wrap": OwnStart}, "must pass on `options`"),
        ({"wrap": lambda env: gym.make("HydroFPV-v0")}, "the environment that it is given"),
        ({"wrap": "frames"}, "must be a function"),
        ({"env_id": "HydroFVP-v0"}, "Did you mean 'HydroFPV-v"),
        ({"env_id": "CartPole-v1"}, "Unknown env_id"),
    ],
)
def test_what_would_not_play_the_listed_episodes_is_refused(options, cause, river):
    with pytest.raises(InputError, match=cause):
        compare(follow_the_clock, river, **options)


class Coarse(HydroEnv):
    """Another class of environment, whose step spans several hours."""

    def __init__(self, scenario, span=1, **options):
        super().__init__(scenario, **options)
        self.span = span

    def step(self, action):
        steps = [HydroEnv.step(self, action) for _ in range(self.span)]
        hours = [step[4] for step in steps]
        totals = {key: sum(hour[key] for hour in hours) for key in ("revenue", "penalty")}
        return *steps[-1][:4], totals | {"hourly_release_m3": [hour["release_m3"] for hour in hours]}


@pytest.mark.parametrize(("kind", "own"), [(HydroEnv, {}), (Coarse, {"span": 6})])
def test_an_id_brings_its_scenario_and_options(kind, own, river, scored, by_hand, monkeypatch):
    options = {"scenario": river, "contract_guard": True, "price_lookahead": 5, **own}
    monkeypatch.setitem(
        gym.registry, "Task-v0", gym.envs.registration.EnvSpec("Task-v0", kind, kwargs=options)
    )
    env = gym.make("Task-v0", split="test")
    assert scored(lambda obs: obs[-1:], None, env_id="Task-v0") == by_hand(env, lambda: lambda obs: obs[-1:])
    model = PPO("MlpPolicy", gym.make("Task-v0"), seed=0)
    assert scored(model, None) == by_hand(env, lambda: lambda obs: model.predict(obs, deterministic=True)[0])
    assert scored("lagrangian-online", None, env_id="Task-v0") == scored(
        "lagrangian-online", contract_guard=True, price_lookahead=5, version=0
    )


def test_a_frozen_task_brings_its_options_and_keeps_them(scored, by_hand):
    task = "hydrofpv/CascadeDay-v0"
    model = PPO("MlpPolicy", HydroVecEnv(2, env_id=task), seed=0)
    env = gym.make(task, split="validation")
    expected = by_hand(env, lambda: lambda obs: model.predict(obs, deterministic=True)[0])
    assert scored(model, None, split="validation") == expected
    assert (
        scored(lambda obs: model.predict(obs, deterministic=True)[0], None, split="validation", env_id=task)
        == expected
    )
    with pytest.raises(InputError, match="frozen task"):
        compare("flat", env_id=task, forecast_error=0.1)


def test_the_command_takes_an_id_and_wrappers(env, river, cli, by_hand):
    Path("chooser.py").write_text("def choose(obs):\n    return 2 * int(obs['clock_cos'][0] > 0)\n")
    wraps = [f"--wrap=hydrofpv_env.wrappers:{name}" for name in ("DiscreteActions", "NamedObservations")]
    flags = ("--scenario", river, "--env-id", "hydrofpv_env:HydroFPV-v0", *wraps, "--json", "-")
    (row,) = json.loads(cli("evaluate", "--policy", "chooser:choose", *flags).out)["policies"].values()
    expected = by_hand(DiscreteActions(env), lambda: lambda obs: 2 * int(obs[1] > 0))
    assert [episode["net_revenue"] for episode in row["episodes"]] == expected
    assert row["conditions"]["wrappers"] == ["DiscreteActions", "NamedObservations"]


@pytest.fixture(scope="module")
def cascade():
    whole = load_scenario("prosumer-cascade")
    return whole.replace(episodes=whole.episodes[97:103])


def team_by_hand(env, begin):
    totals = []
    for index in range(3):
        (observations, _), acts = (
            env.reset(options={"episode": index}),
            {name: begin(name) for name in env.agents},
        )
        totals.append(0.0)
        while env.agents:
            observations, *_, infos = env.step({name: acts[name](obs) for name, obs in observations.items()})
            totals[-1] += sum(info["revenue"] - info["penalty"] for info in infos.values())
    return pytest.approx(totals, rel=1e-6)


@pytest.mark.parametrize("sight", ["plant", "site"])
def test_a_model_trained_through_supersuit_runs_every_plant(sight, cascade, scored, tmp_path):
    options = {"sight": sight, "contract_guard": True}
    venv = supersuit.pettingzoo_env_to_vec_env_v1(HydroParallelEnv(cascade, **options))
    venv = supersuit.concat_vec_envs_v1(venv, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", venv, n_steps=8, n_epochs=1).learn(64)
    model.policy.action_net.weight.data.normal_(0, 0.1)
    model.save(tmp_path / "model.zip")
    env = HydroParallelEnv(cascade, split="test", **options)
    expected = team_by_hand(env, lambda _: lambda obs: model.predict(obs, deterministic=True)[0])
    assert scored(model, cascade) == expected
    assert scored(PPO.load(tmp_path / "model.zip"), cascade, contract_guard=True) == expected


def test_each_plant_may_have_its_own_policy(cascade, scored):
    env = HydroParallelEnv(cascade, split="test")
    team = {name: lambda obs, at=at: obs[-1 - at] - 0.2 for at, name in enumerate(env.possible_agents)}
    expected = team_by_hand(env, team.get)
    assert scored(team, cascade) == expected
    assert compare(team, cascade).results["plants"].net_revenue[0].tolist() == expected
    assert scored(PerPlant(Plain()), cascade) == team_by_hand(env, lambda _: Smoother().act)
    with pytest.raises(InputError, match="a policy for each plant"):
        compare(PerPlant({"plant-1": follow_the_clock}), cascade)


@pytest.mark.parametrize("env_id", ["HydroFPV-v1", "HydroWaterPrice-v0"])
@pytest.mark.parametrize("batched", [False, True])
def test_a_model_brings_any_of_the_projects_ids(env_id, batched, river, scored, tmp_path):
    options = {"scenario": river}
    model = PPO(
        "MlpPolicy",
        HydroVecEnv(2, env_id=env_id, **options) if batched else gym.make(env_id, **options),
        seed=0,
    )
    model.policy.action_net.weight.data.normal_(0, 0.1)
    env, totals = gym.make(env_id, split="test", **options), []
    for index in range(len(env.unwrapped.episodes)):
        (obs, _), ended = env.reset(options={"episode": index}), False
        while not ended:
            obs, _, ended, _, info = env.step(model.predict(obs, deterministic=True)[0])
        totals.append(info["net_revenue"])
    assert scored(model) == pytest.approx(totals, rel=1e-6)
    model.save(tmp_path / "model.zip")
    assert scored(PPO.load(tmp_path / "model.zip"), env_id=env_id) == pytest.approx(totals, rel=1e-6)
    with pytest.raises(InputError, match=r"another (observation layout|action space)"):
        compare(PPO.load(tmp_path / "model.zip"), river, env_id="HydroFPV-v0")
    with pytest.raises(InputError, match="another action space"):
        compare(model, river, env_id="HydroWaterPrice-v0" if env_id == "HydroFPV-v1" else "HydroFPV-v1")
    assert scored("lagrangian-online", env_id=env_id) == scored("lagrangian-online", env_id="HydroFPV-v1")
