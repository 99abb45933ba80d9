"""Finds the project's environment under any wrappers."""

from typing import Any

import gymnasium
from gymnasium.spaces import Space

from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.errors import InputError

AnyEnv = gymnasium.Env[Any, Any]


def core_of(env: object, wrapper: str) -> HydroEnv:
    """The `HydroEnv` inside `env`. `wrapper` names who asks, for the message."""
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, HydroEnv):
        raise InputError(f"{wrapper} wraps a single HydroFPV environment, as from gym.make, not {env!r}.")
    return core


def noted(space: Space[Any], wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> Any:
    """A wrapper's new action space, with a note of what lies beneath it, which a saved model then keeps."""
    inner = vars(wrapper.env.action_space)
    vars(space)["hydrofpv_rules"] = inner.get("hydrofpv_rules", {})
    vars(space)["hydrofpv_wrappers"] = (*inner.get("hydrofpv_wrappers", ()), type(wrapper).__name__)
    return space
