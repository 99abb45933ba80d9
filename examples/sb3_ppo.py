"""Train stock PPO on a task, and score it beside the planner.

Usage: hydrofpv data download markets, and then python examples/sb3_ppo.py
"""

import gymnasium as gym
from stable_baselines3 import PPO

from hydrofpv_policies.benchmark import benchmark
from hydrofpv_policies.wrappers import AllowedActions, CompactObservation

env = CompactObservation(AllowedActions(gym.make("hydrofpv/Markets-v1")))
model = PPO("MlpPolicy", env, seed=0).learn(200_000)
results = benchmark({"PPO": model}, "markets", split="validation", against="mpc")
for name, row in results["tasks"]["markets"]["policies"].items():
    print(name, f"{row['score']:.1%}")
