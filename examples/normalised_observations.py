"""Train PPO under Gymnasium's NormalizeObservation, and score it with the statistics that it learned.

Usage: python examples/normalised_observations.py [STEPS]
"""

import sys

import gymnasium as gym
from gymnasium.wrappers import NormalizeObservation
from stable_baselines3 import PPO

from hydrofpv_env.wrappers import ReleaseTarget
from hydrofpv_policies import evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000

env = gym.make("HydroFPV-v0", reward="shaped", contract_guard=True)
env = NormalizeObservation(ReleaseTarget(env))
model = PPO("MlpPolicy", env, n_steps=1024, batch_size=256, learning_rate=1e-3, gamma=0.5, seed=0)
model.learn(steps)

# The model carries its environment, so the guard, both wrappers and the frozen statistics come with it.
scores = evaluate([model, "flat"], scenario="synthetic")
print(scores[["capture", "share_of_optimum", "max_contract_error"]].round(3))
