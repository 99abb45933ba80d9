"""Which runs use each setting, so that one which a run would ignore can be refused."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from hydrofpv_env.errors import InputError
from hydrofpv_policies.training.recipe import Recipe


class Scope(NamedTuple):
    """Some settings, whether a run does as they say, and what to tell the user if it does not."""

    keys: tuple[str, ...]
    obeys: Callable[[Recipe], bool]
    reason: str


ALWAYS_USED = (
    *("algo", "scenario", "seed", "env", "steps", "num_envs", "checkpoints", "validation_episodes"),
    *("learner", "contract_guard", "reward", "action", "trust", "plants", "warm_start", "stagger"),
    *("layers", "learning_rate", "gamma", "batch_size"),
)
SCOPES = (
    Scope(
        ("n_steps", "n_epochs", "gae_lambda", "clip_range", "log_std_init", "critic_warm_up"),
        lambda recipe: recipe.algo == "ppo",
        "only PPO has it. In a settings file, it can go under [ppo]",
    ),
    Scope(
        ("buffer_size", "learning_starts", "gradient_steps", "tau"),
        lambda recipe: recipe.algo != "ppo",
        "only SAC and TD3 have it. In a settings file, it can go under [sac] or [td3]",
    ),
    Scope(("entropy_init",), lambda recipe: recipe.algo == "sac", "only SAC has it"),
    Scope(("action_noise",), lambda recipe: recipe.algo == "td3", "only TD3 has it"),
    Scope(
        ("cloning_steps", "cloning_rounds", "cloning_epochs"),
        lambda recipe: bool(recipe.warm_start),
        "there is no warm start to clone",
    ),
    Scope(
        ("inputs",),
        lambda recipe: (
            recipe.action != "planned" and not (recipe.inputs == "brief" and recipe.env.get("day_ahead"))
        ),
        "the action 'planned' has its own inputs, and 'brief' reads none of the prices that day_ahead adds",
    ),
    Scope(("activation",), lambda recipe: bool(recipe.layers), "the network has no hidden layer"),
    Scope(
        ("threads",),
        lambda recipe: recipe.learner == "sb3" or recipe.threads == 1,
        "it counts torch's threads, so it needs learner=sb3",
    ),
    Scope(
        ("peers",),
        lambda recipe: recipe.peers == recipe.usable_peers,
        "it needs PPO with learner=numpy, and must divide num_envs, or each variant's share under plants",
    ),
    Scope(
        ("least_water_price",),
        lambda recipe: recipe.reward == "shaped" or not recipe.least_water_price,
        "it changes only the reward 'shaped'",
    ),
)


def why_unused(recipe: Recipe) -> dict[str, str]:
    """Each setting that this run ignores, with the reason."""
    return {key: scope.reason for scope in SCOPES if not scope.obeys(recipe) for key in scope.keys}


def refuse_unused(reasons: Mapping[str, str], subject: str = "This run") -> None:
    if reasons:
        raise InputError(" ".join(f"{subject} would ignore {key}: {why}." for key, why in reasons.items()))
