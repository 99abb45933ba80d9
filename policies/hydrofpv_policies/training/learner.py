"""What a training run asks of an algorithm."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from hydrofpv_env.errors import require_extra
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.agent import Agent, Description, Layers
from hydrofpv_policies.provenance import UNKNOWN, Provenance
from hydrofpv_policies.training.recipe import Recipe


class Learner(Protocol):
    @property
    def steps(self) -> int:
        """How many it has learned from."""

    def learn(self, before_rollout: Callable[[], None]) -> None:
        """Go on up to the recipe's steps."""

    def actor_layers(self) -> Layers:
        """From the input to the mean action, before any squashing."""

    def state(self) -> dict[str, Singles]:
        """Every weight and optimiser moment, by a flat name."""

    def restore(self, tensors: dict[str, Singles], steps: int) -> None: ...

    def open_log(self, folder: Path) -> None: ...

    def log(self, name: str, value: float) -> None: ...

    def close_log(self) -> None: ...


def require_libraries(recipe: Recipe) -> None:
    """Refuse a run whose learner is not installed. The learner "numpy" needs no extra."""
    if recipe.learner == "sb3":
        require_extra("train", "stable_baselines3", "torch", "tensorboard")


def agent_of(layers: Layers, recipe: Recipe, layout: Layout, provenance: Provenance = UNKNOWN) -> Agent:
    """A copy of an actor that runs on its own."""
    description = Description(
        activation=recipe.activation,
        squashed=recipe.algo != "ppo",
        action=recipe.action,
        inputs=recipe.inputs,
        contract_guard=recipe.contract_guard,
        observation_names=layout.names,
        options=recipe.chosen_options,
    )
    *hidden, last = ((weight.copy(), bias.copy()) for weight, bias in layers)
    return Agent(layout, description, [*hidden, (recipe.trust * last[0], recipe.trust * last[1])], provenance)
