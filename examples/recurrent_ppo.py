"""Train sb3-contrib's RecurrentPPO, keep its best checkpoint on the validation months, and score that.

Usage: python examples/recurrent_ppo.py [STEPS]
"""

import sys
import tempfile

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.vec_env import VecMonitor

from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_policies import evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

envs = VecMonitor(HydroVecEnv(64, info_keys=(), split="fit", reward="shaped", contract_guard=True))
judge = HydroVecEnv(6, info_keys=(), split="validation", contract_guard=True)
model = RecurrentPPO(
    "MlpLstmPolicy",
    envs,
    n_steps=16,
    batch_size=256,
    n_epochs=4,
    learning_rate=3e-3,
    gamma=0.9,
    policy_kwargs={"lstm_hidden_size": 32},
    seed=0,
)
with tempfile.TemporaryDirectory() as folder:
    choose = EvalCallback(
        VecMonitor(judge),
        n_eval_episodes=len(judge.episodes),
        eval_freq=steps // envs.num_envs // 2,
        best_model_save_path=folder,
        verbose=0,
    )
    model.learn(steps, choose)
    best = RecurrentPPO.load(f"{folder}/best_model.zip", envs)

# The network's memory starts anew in each episode.
scores = evaluate([best, "flat"], scenario="synthetic")
print(scores[["capture", "share_of_optimum", "max_contract_error"]].round(3))
