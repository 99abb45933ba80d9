"""Scoring a PPO model against scoring `pretrained`, and how far a batch's rounding moves the score."""

import warnings

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_env.wrappers import ReleaseTarget
from hydrofpv_policies import evaluate
from timing import interleaved, micros, ratio


def main() -> None:
    warnings.simplefilter("ignore")
    envs = {
        "PPO": HydroVecEnv(contract_guard=True),
        "PPO without the guard": HydroVecEnv(),
        "PPO under VecNormalize": VecNormalize(HydroVecEnv(contract_guard=True)),
        "PPO under ReleaseTarget": ReleaseTarget(gym.make("HydroFPV-v0", contract_guard=True)),
    }
    models = {name: PPO("MlpPolicy", env, seed=0).learn(2048) for name, env in envs.items()}
    policies = {"pretrained": "pretrained", **models}
    times = interleaved({name: lambda each=each: evaluate(each) for name, each in policies.items()}, 7)
    print(f"pretrained: {micros(times, 'pretrained')}")
    for name, model in models.items():
        together = evaluate(model)
        model.batched = False
        alone = evaluate(model)
        moved = abs(together["net_revenue"].item() / alone["net_revenue"].item() - 1)
        shift = abs(together["capture"].item() - alone["capture"].item())
        print(
            f"{name}: {ratio(times, name, 'pretrained'):.2f}× pretrained ({micros(times, name)}). "
            f"One episode at a time moves net revenue by {moved:.0e} of itself, and capture by {shift:.0e}."
        )


if __name__ == "__main__":
    main()
