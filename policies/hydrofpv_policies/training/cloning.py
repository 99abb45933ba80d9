"""Behaviour cloning: fits the actor to a baseline's actions before reinforcement learning starts.

After the first round the learner drives and a causal expert only labels, so that the learner also
sees the states to which its own errors lead. A hindsight expert can label only its own path.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.options import OBSERVATION
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.actions import outputs_for
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.evaluation.episodes import actor
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.registry import Policy
from hydrofpv_policies.solvers.rollout import play
from hydrofpv_policies.training import models
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.validation import drawn_episodes

BATCH_SIZE = 512
LEARNING_RATE = 2e-3
OUTPUT_LIMIT = 2.0


def _gather(
    recipe: Recipe, episodes: Scenario, expert: Policy, learner: Agent, learner_drives: bool
) -> tuple[Singles, ...]:
    """Network inputs, and the least and greatest output that the expert's action allows."""
    count, reader = len(episodes.episodes), learner.reader
    seen = recipe.env_options.arguments(OBSERVATION) | recipe.chosen_options
    env = HydroVectorEnv(count, episodes, random_windows=False, **seen)
    teach, lengths = actor(env, expert), np.array([episode.hours for episode in episodes.episodes])
    hours: list[list[Singles]] = []

    def labelled(obs: Singles) -> Any:
        view, advice = reader.view(obs), teach(obs)
        examples = learner.inputs(view), *outputs_for(view, advice, recipe.action)
        hours.append([each[len(hours) < lengths] for each in examples])
        return learner(obs) if learner_drives else advice

    play(env, list(range(count)), labelled)
    return tuple(np.concatenate(part) for part in zip(*hours, strict=True))


def _fit(network: torch.nn.Module, examples: list[torch.Tensor], recipe: Recipe) -> None:
    inputs, least, most = examples
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    batches = -(-len(inputs) // BATCH_SIZE)
    for epoch in range(recipe.cloning_epochs):
        for batch, rows in enumerate(torch.randperm(len(inputs)).chunk(batches)):
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (
                1 - (epoch + batch / batches) / recipe.cloning_epochs
            )
            output = network(inputs[rows])
            output = output if recipe.algo == "ppo" else output.tanh()
            # The limit keeps outputs near the range in which exploration can still move them.
            goal = output.detach().clamp(least[rows], most[rows]).clamp(-OUTPUT_LIMIT, OUTPUT_LIMIT)
            loss = torch.nn.functional.huber_loss(output, goal, delta=0.2)
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            optimiser.step()


def clone(
    model: models.Model,
    recipe: Recipe,
    scenario: Scenario,
    layout: Layout,
    expert: Policy,
    tick: Callable[[], None],
) -> None:
    """Fit `model`'s actor to `expert` on training windows, calling `tick` after each round."""
    count = max(1, round(recipe.cloning_steps / recipe.cloning_rounds / layout.site.horizon_hours))
    rounds = []
    for index in range(recipe.cloning_rounds):
        drives = index > 0 and not isinstance(expert, HindsightPolicy)
        episodes = drawn_episodes(scenario, count, [recipe.seed, index + 1])
        rounds.append(_gather(recipe, episodes, expert, models.export(model, recipe, layout), drives))
        examples = [torch.from_numpy(np.concatenate(part)) for part in zip(*rounds, strict=True)]
        _fit(models.actor_of(model), examples, recipe)
        tick()
    if recipe.algo == "td3":
        model.policy.actor_target.load_state_dict(model.policy.actor.state_dict())  # type: ignore[union-attr]
