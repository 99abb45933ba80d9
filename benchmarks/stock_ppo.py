"""What PPO with no arguments captures of `synthetic` after 200,000 steps.

python benchmarks/stock_ppo.py [ID [SEED ...]] [--reward NAME]
"""

import argparse
import statistics

import gymnasium as gym
from stable_baselines3 import PPO

from hydrofpv_policies import evaluate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("env_id", nargs="?", default="HydroFPV-v1")
    parser.add_argument("seeds", nargs="*", type=int, default=[0, 1, 2])
    parser.add_argument("--reward", help="in place of the id's own")
    arguments = parser.parse_args()
    options = {"reward": arguments.reward} if arguments.reward else {}
    captures = []
    for seed in arguments.seeds:
        model = PPO("MlpPolicy", gym.make(arguments.env_id, **options), seed=seed).learn(200_000)
        captures.append(evaluate(model)["capture"].item())
        print(f"{arguments.env_id}, seed {seed}: {captures[-1]:.1%}", flush=True)
    print(f"Median: {statistics.median(captures):.1%}")


if __name__ == "__main__":
    main()
