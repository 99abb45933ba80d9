"""Train Stable-Baselines3's PPO on the batched environment, and score it.

Usage: python examples/sb3_batch.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_policies import evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

# The shaped reward charges for the water, so a short horizon (gamma) is enough.
envs = HydroVecEnv(64, info_keys=(), scenario="synthetic", reward="shaped", contract_guard=True)
model = PPO("MlpPolicy", envs, n_steps=32, batch_size=512, n_epochs=4, learning_rate=2e-3, gamma=0.9, seed=0)
model.learn(steps)

# The model carries its environment, so it is scored under the guard too.
scores = evaluate([model, "flat"], scenario="synthetic")
print(scores[["capture", "share_of_optimum", "max_contract_error"]].round(3))
