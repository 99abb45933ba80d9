"""Train PPO with TorchRL, and score its actor.

Usage: python examples/torchrl_ppo.py [ROUNDS]
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from hydrofpv_policies import evaluate

rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 80

torch.manual_seed(0)
# GymEnv("hydrofpv_env:HydroFPV-v0") gives a single environment. The batch is much faster.
env = GymWrapper(
    gym.make_vec("HydroFPV-v0", 64, autoreset_mode="SameStep", reward="shaped", contract_guard=True)
)
env.set_seed(0)
size = env.observation_spec["observation"].shape[-1]

network = torch.nn.Sequential(MLP(size, 1, num_cells=[64, 64]), AddStateIndependentNormalScale(1))
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,
    return_log_prob=True,
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]), in_keys=["observation"])
# The shaped reward charges for the water, so a short horizon (gamma) is enough.
advantage = GAE(gamma=0.9, lmbda=0.8, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(loss.parameters(), 2e-3)

now = env.reset()
for _ in range(rounds):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        hours = env.rollout(32, actor, auto_reset=False, tensordict=now, break_when_any_done=False)
        now, hours = env.step_mdp(hours[:, -1]), advantage(hours)
    for _ in range(10):
        terms = loss(hours)
        optimiser.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimiser.step()

# An actor does not carry its environment, so the guard is named again.
scores = evaluate({"torchrl": actor, "flat": "flat"}, scenario="synthetic", contract_guard=True)
print(scores[["capture", "share_of_optimum", "max_contract_error"]].round(3))
