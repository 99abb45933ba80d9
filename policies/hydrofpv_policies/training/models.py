"""Builds a Stable-Baselines3 model, and takes its actor and its state out without pickling."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies.agents.agent import Agent, Layers
from hydrofpv_policies.training.learner import agent_of
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.sb3_env import Sb3Env

Model = PPO | SAC | TD3


def build(recipe: Recipe, env: Sb3Env) -> Model:
    network: dict[str, Any] = {
        "net_arch": list(recipe.layers),
        "activation_fn": torch.nn.Tanh if recipe.activation == "tanh" else torch.nn.ReLU,
        "optimizer_kwargs": {"fused": True, "eps": 1e-5 if recipe.algo == "ppo" else 1e-8},
    }
    shared: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": env,
        "learning_rate": lambda remaining: recipe.learning_rate * max(remaining, 0.0),
        "gamma": recipe.gamma,
        "batch_size": recipe.batch_size,
        "seed": recipe.seed,
        "device": "cpu",
        "policy_kwargs": network,
    }
    if recipe.algo == "ppo":
        network["log_std_init"] = recipe.log_std_init
        return PPO(**shared, **recipe.model_dump(include={"n_steps", "n_epochs", "gae_lambda", "clip_range"}))
    shared |= recipe.model_dump(include={"learning_starts", "gradient_steps", "tau"})
    shared["buffer_size"] = max(min(recipe.buffer_size, recipe.steps), recipe.num_envs)
    if recipe.algo == "sac":
        return SAC(**shared, ent_coef=f"auto_{recipe.entropy_init}")
    plants = env.action_space.shape or ()
    return TD3(
        **shared, action_noise=NormalActionNoise(np.zeros(plants), np.full(plants, recipe.action_noise))
    )


def actor_of(model: Model) -> torch.nn.Sequential:
    """The layers from the input to the mean action, before any squashing. They are the model's own."""
    if isinstance(model, PPO):
        return torch.nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)
    if isinstance(model, SAC):
        return torch.nn.Sequential(*model.actor.latent_pi, model.actor.mu)
    return torch.nn.Sequential(*list(model.actor.mu)[:-1])


def layers_of(model: Model) -> Layers:
    linear = [layer for layer in actor_of(model) if isinstance(layer, torch.nn.Linear)]
    return [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in linear]


def export(model: Model, recipe: Recipe, layout: Layout) -> Agent:
    """A copy of the actor that runs without torch."""
    return agent_of(layers_of(model), recipe, layout)


def _optimisers(model: Model) -> dict[str, Any]:
    if isinstance(model, PPO):
        return {"policy": model.policy.optimizer}
    both = {"actor": model.actor.optimizer, "critic": model.critic.optimizer}
    return {**both, "entropy": model.ent_coef_optimizer} if isinstance(model, SAC) else both


def state_of(model: Model) -> dict[str, torch.Tensor]:
    """Every weight and optimiser moment, by a flat name."""
    tensors = {f"network/{name}": value for name, value in model.policy.state_dict().items()}
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        tensors["log_ent_coef"] = model.log_ent_coef
    for owner, optimiser in _optimisers(model).items():
        for index, moments in optimiser.state_dict()["state"].items():
            tensors |= {f"{owner}/{index}/{name}": value for name, value in moments.items()}
    return {name: value.detach().clone().contiguous() for name, value in tensors.items()}


def restore(model: Model, tensors: dict[str, torch.Tensor]) -> None:
    """The inverse of `state_of`."""

    def under(owner: str) -> dict[str, torch.Tensor]:
        return {
            name.split("/", 1)[1]: value for name, value in tensors.items() if name.startswith(f"{owner}/")
        }

    model.policy.load_state_dict(under("network"))
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        model.log_ent_coef.data.copy_(tensors["log_ent_coef"])
    for owner, optimiser in _optimisers(model).items():
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for name, value in under(owner).items():
            index, kind = name.split("/")
            moments.setdefault(int(index), {})[kind] = value
        optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
