"""What PPO with no arguments captures of `synthetic` after 200,000 steps.

python benchmarks/stock_ppo.py [ID [SEED ...]]
"""

import statistics
import sys

import gymnasium as gym
from stable_baselines3 import PPO

from hydrofpv_policies import evaluate


def main(env_id="HydroFPV-v1", *seeds):
    captures = []
    for seed in map(int, seeds or range(3)):
        model = PPO("MlpPolicy", gym.make(env_id), seed=seed).learn(200_000)
        captures.append(evaluate(model)["capture"].item())
        print(f"{env_id}, seed {seed}: {captures[-1]:.1%}", flush=True)
    print(f"Median: {statistics.median(captures):.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
