"""A Stable-Baselines3 model scores as in a loop over its own environment, or is refused with the cause."""

import copy
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as gw
from sb3_contrib import QRDQN, TQC, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecExtractDictObs,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from hydrofpv_env import DataWarning, InputError
from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_env.wrappers import DiscreteActions, NamedObservations, ReleaseTarget
from hydrofpv_policies import compare
from hydrofpv_policies.offline import write_dataset
from hydrofpv_policies.water_price_action import WaterPriceAction


def make(river, split="test", **options):
    return gym.make("HydroFPV-v0", scenario=river, split=split, **options)


def trained(env, algorithm=PPO):
    """Briefly trained, and then shaken, so that its actions depend strongly on what it sees."""
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    settings = {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    if algorithm in (DQN, QRDQN, TQC):
        settings = {"buffer_size": 200, "policy_kwargs": {"net_arch": [16]}}
    if algorithm is RecurrentPPO:
        policy, settings["policy_kwargs"] = "MlpLstmPolicy", {"lstm_hidden_size": 8}
    model = algorithm(policy, env, seed=0, **settings).learn(64)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.1)
    return model


def predicting(model):
    return lambda: lambda obs: model.predict(obs, deterministic=True)[0]


def by_vec_hand(model, venv):
    """Stable-Baselines3's own loop over a `VecEnv` of one, through the test episodes."""
    totals, state, start, obs = [0.0], None, np.ones(1, bool), venv.reset()
    while len(totals) <= len(venv.get_attr("episodes")[0]):
        action, state = model.predict(obs, state, start, deterministic=True)
        obs, _, start, (info,) = venv.step(action)
        totals[-1] += info["revenue"] - info["penalty"]
        totals += [0.0] * int(start[0])
    return pytest.approx(totals[:-1], rel=1e-6)


def normalised_like(source, venv):
    frozen = VecNormalize(venv, training=False, clip_obs=source.clip_obs)
    frozen.obs_rms = copy.deepcopy(source.obs_rms)
    return frozen


WRAPPED = {
    "plain": (PPO, lambda env: env),
    "target": (PPO, ReleaseTarget),
    "water price": (PPO, WaterPriceAction),
    "frames": (PPO, lambda env: gw.FrameStackObservation(env, 4)),
    "dictionary": (PPO, lambda env: NamedObservations(gw.RescaleAction(env, np.float32(-2), np.float32(2)))),
    "rewards": (PPO, lambda env: gw.NormalizeReward(gw.RecordEpisodeStatistics(gw.TimeLimit(env, 48)))),
    "dqn": (DQN, lambda env: DiscreteActions(ReleaseTarget(env), levels=5)),
    "qrdqn": (QRDQN, DiscreteActions),
    "tqc": (TQC, lambda env: env),
}


@pytest.mark.parametrize("kind", WRAPPED)
def test_a_live_model_plays_under_its_own_guard_lookahead_and_wrappers(kind, river, scored, by_hand):
    (algorithm, wrap), rules = WRAPPED[kind], {"contract_guard": True, "price_lookahead": 6}
    model = trained(wrap(make(river, "train", reward="shaped", **rules)), algorithm)
    expected = by_hand(wrap(make(river, **rules)), predicting(model))
    assert scored(model) == expected
    assert scored(model.predict, wrap=wrap) == expected


@pytest.mark.parametrize("kind", WRAPPED)
def test_a_saved_model_scores_the_same_with_wrap(kind, river, scored, by_hand, tmp_path):
    algorithm, wrap = WRAPPED[kind]
    model = trained(wrap(make(river, "train", contract_guard=True)), algorithm)
    model.save(tmp_path / "model.zip")
    expected = by_hand(wrap(make(river, contract_guard=True)), predicting(model))
    options = {"wrap": wrap, "allow_pickle": True}
    if kind == "dictionary":
        # RescaleAction makes an action space of its own, which does not tell the guard.
        with pytest.warns(DataWarning, match="scored on HydroFPV-v0 with contract_guard=False"):
            compare(tmp_path / "model.zip", river, **options)
        options["contract_guard"] = True
    assert scored(tmp_path / "model.zip", **options) == expected


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("target", "trained under ReleaseTarget"),
        ("dqn", "trained under ReleaseTarget, DiscreteActions"),
        ("frames", r"reads Box of shape \(4, "),
        ("dictionary", "reads Dict"),
    ],
)
def test_a_saved_model_is_refused_without_its_wrappers(kind, cause, river, tmp_path):
    algorithm, wrap = WRAPPED[kind]
    trained(wrap(make(river, "train")), algorithm).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=cause):
        compare(algorithm.load(tmp_path / "model.zip"), river)


def test_a_model_from_an_earlier_release_has_its_spaces_checked_and_its_rules_queried(river, tmp_path):
    def stored(env, algorithm):
        for key in ("hydrofpv_rules", "hydrofpv_wrappers"):
            vars(env.action_space).pop(key, None)
        trained(env, algorithm).save(tmp_path / "model.zip")
        return algorithm.load(tmp_path / "model.zip")

    with pytest.raises(InputError, match=r"action space is Discrete\(3\)"):
        compare(stored(DiscreteActions(make(river, "train")), DQN), river)
    with pytest.warns(DataWarning, match="carries no HydroFPV environment.*contract_guard=False"):
        compare(stored(make(river, "train", contract_guard=True), PPO), river)


@pytest.mark.parametrize("kind", ["dummy", "hydro", "processes", "dictionary"])
def test_normalisation_is_frozen_and_frames_are_stacked(kind, river, scored):
    def one(split):
        env = make(river, split, contract_guard=True)
        return Monitor(NamedObservations(env) if kind == "dictionary" else env)

    if kind == "hydro":
        venv = VecMonitor(HydroVecEnv(2, info_keys=(), scenario=river, contract_guard=True))
    elif kind == "processes":
        venv = SubprocVecEnv([lambda: one("train")] * 2, "fork")
    else:
        venv = DummyVecEnv([lambda: one("train")] * 2)
    normaliser = VecNormalize(venv, clip_obs=3)
    model = trained(VecFrameStack(normaliser, 3))
    judge = VecFrameStack(normalised_like(normaliser, DummyVecEnv([lambda: one("test")])), 3)
    expected = by_vec_hand(model, judge)
    assert scored(model) == expected and scored(model) == expected and normaliser.training
    venv.close()


@pytest.mark.parametrize("algorithm", [PPO, TQC])
def test_a_saved_model_needs_its_saved_normalisation(algorithm, river, scored, tmp_path):
    normaliser = VecNormalize(DummyVecEnv([lambda: make(river, "train")]))
    model, file = trained(normaliser, algorithm), tmp_path / "model.zip"
    model.save(file)
    normaliser.save(tmp_path / "statistics.pkl")

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics.pkl", DummyVecEnv([lambda: env]))

    expected = by_vec_hand(model, normalised_like(normaliser, DummyVecEnv([lambda: make(river)])))
    assert scored(algorithm.load(file), wrap=wrap) == expected
    assert scored(algorithm.load(file, wrap(make(river)))) == expected
    with pytest.raises(InputError, match="trained under VecNormalize"):
        compare(file, river, allow_pickle=True)
    with pytest.raises(InputError, match="no statistics from training"):
        compare(algorithm.load(file), river, wrap=lambda env: VecNormalize(DummyVecEnv([lambda: env])))


def test_an_on_policy_model_tells_that_its_new_environment_lacks_the_normalisation(river, tmp_path):
    trained(VecNormalize(DummyVecEnv([lambda: make(river, "train")]))).save(tmp_path / "model.zip")
    with pytest.warns(DataWarning, match="trained under VecNormalize, and its environment has none"):
        compare(PPO.load(tmp_path / "model.zip", make(river)), river)


def test_gymnasiums_running_statistics_are_those_of_training(river, scored, by_hand):
    env = gw.NormalizeObservation(make(river, "train"))
    model, judge = trained(env), gw.NormalizeObservation(make(river))
    judge.obs_rms, judge.update_running_mean = copy.deepcopy(env.obs_rms), False
    expected = by_hand(judge, predicting(model))
    assert scored(model) == expected and scored(model, wrap=gw.NormalizeObservation) == expected
    assert env.update_running_mean and env.obs_rms.count == judge.obs_rms.count
    with pytest.raises(InputError, match="no statistics from training"):
        compare(predicting(model)(), river, wrap=gw.NormalizeObservation)


def test_a_recurrent_model_keeps_its_memory_within_an_episode(river, scored, tmp_path):
    model = trained(make(river, "train"), RecurrentPPO)
    model.save(tmp_path / "model.zip")
    expected = by_vec_hand(model, DummyVecEnv([lambda: make(river)]))
    assert scored(model) == expected
    assert scored(tmp_path / "model.zip", env_id="HydroFPV-v0", allow_pickle=True) == expected


def test_a_masked_model_gets_its_masks(river, scored, by_hand):
    def mask(env):
        return np.arange(3) != env.unwrapped.simulator.hours_left[0] % 3

    def wrap(env):
        return ActionMasker(DiscreteActions(env), mask)

    model, env = trained(wrap(make(river, "train")), MaskablePPO), wrap(make(river))

    def act(obs):
        return model.predict(obs, deterministic=True, action_masks=mask(env))[0]

    assert scored(model, wrap=wrap) == by_hand(env, lambda: act)


class Halved(gym.ActionWrapper):
    def action(self, action):
        return action / 2


@pytest.mark.parametrize("processes", [False, True])
def test_a_wrapper_that_cannot_be_rebuilt_is_named_until_wrap_gives_it(
    processes, river, scored, by_hand, tmp_path
):
    makers = [lambda: Monitor(Halved(make(river, "train")), str(tmp_path / "log"))]
    model = trained(SubprocVecEnv(makers, "fork") if processes else DummyVecEnv(makers))
    with pytest.raises(InputError, match="trained under Halved"):
        compare(model, river)
    assert scored(model, wrap=Halved) == by_hand(Halved(make(river)), predicting(model))
    model.env.close()


def test_other_vector_wrappers_and_mixed_environments_are_refused(river):
    venv = VecExtractDictObs(DummyVecEnv([lambda: NamedObservations(make(river, "train"))]), "price")
    with pytest.raises(InputError, match="VecExtractDictObs"):
        compare(trained(venv), river)
    mixed = DummyVecEnv([lambda: make(river, "train"), lambda: ReleaseTarget(make(river, "train"))])
    with pytest.raises(InputError, match="environments differ"):
        compare(trained(mixed), river)


def test_scoring_a_model_otherwise_than_it_was_trained_is_said(river, by_hand, tmp_path):
    model = trained(ReleaseTarget(make(river, "train", contract_guard=True)))
    # Penalties nearly cancel revenue here, which magnifies a batch's float32 rounding to 6e-6.
    model.batched = False
    with pytest.warns(DataWarning, match="trained with contract_guard=True"):
        (result,) = compare(model, river, contract_guard=False).results.values()
    assert result.net_revenue[0].tolist() == by_hand(ReleaseTarget(make(river)), predicting(model))
    with pytest.warns(DataWarning, match=r"trained under the wrappers \['ReleaseTarget'\]"):
        compare(model, river, wrap=lambda env: env)
    with pytest.raises(InputError, match="another observation layout"):
        compare(model, river, price_lookahead=3)
    model.save(tmp_path / "model.zip")
    with pytest.warns(DataWarning, match="first trained with contract_guard=True.*ReleaseTarget"):
        compare(PPO.load(tmp_path / "model.zip", make(river)), river)


def test_a_default_scenario_other_than_that_of_training_is_said(river):
    unsure = PPO("MlpPolicy", gym.make("HydroCascade-v0", forecast_error=0.5, history_seed=1))
    with pytest.warns(DataWarning, match=r"trained on 'prosumer-cascade' with forecast_error=0\.5, and"):
        compare(unsure, split="validation")
    with pytest.warns(DataWarning, match="trained on 'my-river', and is scored on 'synthetic'"):
        compare(PPO("MlpPolicy", make(river)), split="validation")


def test_processes_that_differ_in_their_guard_are_refused(river):
    venv = SubprocVecEnv([lambda: make(river, contract_guard=True), lambda: make(river)], "fork")
    with pytest.raises(InputError, match="environments differ"):
        compare(PPO("MlpPolicy", venv), river)
    venv.close()


def test_a_model_hidden_in_a_function_is_pointed_out(river, scored):
    guarded = trained(make(river, "train", contract_guard=True))
    with pytest.warns(DataWarning, match="holds a PPO that was trained with contract_guard=True"):
        compare(predicting(guarded)(), river)
    assert scored(predicting(guarded)(), contract_guard=True) == pytest.approx(scored(guarded), rel=1e-6)
    normalised = trained(VecNormalize(DummyVecEnv([lambda: make(river, "train")])))
    with pytest.warns(DataWarning, match="holds a PPO that was trained with VecNormalize"):
        compare(predicting(normalised)(), river)


def test_each_row_keeps_its_own_conditions(river, scored):
    guarded, plain = (trained(make(river, "train", contract_guard=guard)) for guard in (True, False))
    comparison = compare({"guarded": guarded, "plain": plain}, river)
    rows = comparison.to_dict()["policies"].values()
    assert [row["conditions"]["options"]["contract_guard"] for row in rows] == [True, False]
    assert comparison.results["plain"].net_revenue[0].tolist() == scored(plain)


def test_a_dataset_records_a_normalised_model_as_it_scores(river, scored, minari_folder):
    model = trained(VecNormalize(HydroVecEnv(2, scenario=river, contract_guard=True)))
    infos = [episode.infos for episode in write_dataset("model-v0", model, river, "test")]
    assert [(each["revenue"] - each["penalty"]).sum() for each in infos] == pytest.approx(
        scored(model), rel=1e-6
    )
    with pytest.raises(InputError, match="needs ReleaseTarget"):
        write_dataset("target-v0", trained(ReleaseTarget(make(river))), river)


def test_a_zoo_folder_scores_as_the_zoo_plays_it(river, cli, monkeypatch):
    import rl_zoo3.train
    from rl_zoo3.utils import create_test_env, get_saved_hyperparams

    options = {"scenario": river, "contract_guard": True}
    settings = {"policy": "MlpPolicy", "n_timesteps": 64, "n_steps": 32, "batch_size": 32, "n_epochs": 1}
    wrappers = {"normalize": True, "frame_stack": 2, "env_wrapper": "hydrofpv_env.wrappers.ReleaseTarget"}
    Path("zoo.yml").write_text(json.dumps({"HydroFPV-v0": settings | wrappers | {"env_kwargs": options}}))
    command = "train --algo ppo --env HydroFPV-v0 --conf-file zoo.yml --eval-freq -1 --save-freq 32 --seed 0"
    monkeypatch.setattr(sys, "argv", command.split())
    rl_zoo3.train.train()

    folder = Path("logs/ppo/HydroFPV-v0_1")
    saved, path = get_saved_hyperparams(str(folder / "HydroFPV-v0"), test_mode=True)
    options["split"] = "test"
    venv = create_test_env("HydroFPV-v0", 1, path, should_render=False, hyperparams=saved, env_kwargs=options)
    expected = by_vec_hand(PPO.load(folder / "HydroFPV-v0.zip"), venv)
    arguments = ("evaluate", "--scenario", river, "--json", "-", "--policy")
    for policy in (folder, folder / "HydroFPV-v0.zip"):
        (row,) = json.loads(cli(*arguments, policy, "--allow-pickle").out)["policies"].values()
        assert [episode["net_revenue"] for episode in row["episodes"]] == expected
    assert "--allow-pickle" in cli(*arguments, folder).err
    with pytest.warns(DataWarning, match="last normalisation"):
        compare(folder / "rl_model_32_steps.zip", river, allow_pickle=True)
    (folder / "HydroFPV-v0" / "vecnormalize.pkl").unlink()
    assert "vecnormalize.pkl cannot be read" in cli(*arguments, folder, "--allow-pickle").err
