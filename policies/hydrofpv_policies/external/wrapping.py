"""Puts an agent's wrappers around a new environment, with their statistics frozen."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import NormalizeObservation

from hydrofpv_env.errors import InputError
from hydrofpv_env.wrappers.core import AnyEnv
from hydrofpv_policies.wrappers import AllowedActions, CompactObservation

Wrap = Callable[[AnyEnv], Any]

# These change neither what an agent sees nor what its actions do.
BYSTANDERS = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "TimeLimit", "PatchedTimeLimit", "Recorder"),
    *("NormalizeReward", "TransformReward", "ClipReward", "VectorReward", "LinearReward"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "SB3VecEnvWrapper"),
}
# The wrappers of these packages hold nothing but their arguments, except for `NormalizeObservation`.
REBUILT = ("gymnasium", "hydrofpv_env", "hydrofpv_policies")
TRUSTED = (*REBUILT, "stable_baselines3", "mo_gymnasium", "rl_zoo3", "supersuit")
# These take no arguments, so their names are enough to make them again.
TRANSLATING = {wrapper.__name__: wrapper for wrapper in (AllowedActions, CompactObservation)}


def name_of(wrapper: Any) -> str:
    """A wrapper in another process is known only by its name."""
    return wrapper if isinstance(wrapper, str) else type(wrapper).__name__


def _package(wrapper: Any) -> str:
    return type(wrapper).__module__.partition(".")[0]


def matters(wrapper: Any) -> bool:
    kind, plain = type(wrapper), gymnasium.RewardWrapper
    if isinstance(wrapper, plain) and (kind.step, kind.reset) == (plain.step, plain.reset):
        return False
    return not (name_of(wrapper) in BYSTANDERS and (isinstance(wrapper, str) or _package(wrapper) in TRUSTED))


def wrappers_of(env: Any) -> list[Any]:
    """The Gymnasium wrappers that matter, the innermost first."""
    if not isinstance(env, gymnasium.Wrapper):
        return []
    return [*wrappers_of(env.env), *filter(matters, [env])]


def peeled(venv: Any) -> tuple[Any, list[Any]]:
    """What lies under Stable-Baselines3's `VecEnvWrapper`s, and those that matter, the innermost first."""
    library = sys.modules.get("stable_baselines3.common.vec_env")
    if library is None or not isinstance(venv, library.VecEnvWrapper):
        return venv, []
    base, layers = peeled(venv.venv)
    rewards_only = type(venv) is library.VecNormalize and not venv.norm_obs
    return base, [*layers, venv] if matters(venv) and not rewards_only else layers


def _can_be_rebuilt(wrapper: Any) -> bool:
    if isinstance(wrapper, str):
        return wrapper in TRANSLATING
    return _package(wrapper) in REBUILT and hasattr(wrapper, "_saved_kwargs")


def unbatched(layers: Sequence[Any]) -> tuple[list[str], list[Any]]:
    """The names of those layers that have a form for a single environment, and all the other layers."""
    ours = [layer for layer in layers if _package(layer) == "hydrofpv_policies"]
    return [name_of(layer) for layer in ours], [layer for layer in layers if layer not in ours]


def rebuilt(wrappers: Sequence[Any], env: AnyEnv) -> AnyEnv:
    """`env` in new wrappers like these."""
    strange = [name_of(each) for each in wrappers if not _can_be_rebuilt(each)]
    if strange:
        raise InputError(
            f"The model was trained under {', '.join(strange)}, which cannot be rebuilt from it. Pass wrap=, "
            f"a function that puts its wrappers around an environment: {', '.join(map(name_of, wrappers))}."
        )
    for wrapper in wrappers:
        try:
            if isinstance(wrapper, str):
                env = TRANSLATING[wrapper](env)
            else:
                env = type(wrapper)(env, **wrapper._saved_kwargs)
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"Cannot rebuild the model's {name_of(wrapper)}: {error} Pass wrap=.") from error
    return env


def _no_statistics(name: str) -> InputError:
    return InputError(
        f"The {name} has no statistics from training, so the agent would see other numbers than it learned "
        "from. Give it the training environment's obs_rms."
    )


def freeze(env: AnyEnv, statistics: Sequence[Any]) -> None:
    """Stop each `NormalizeObservation` from learning. A new one takes the `statistics` of training."""
    normalisers = [each for each in wrappers_of(env) if isinstance(each, NormalizeObservation)]
    for at, wrapper in enumerate(normalisers):
        if wrapper.obs_rms.count < 1:
            if len(statistics) != len(normalisers):
                raise _no_statistics("NormalizeObservation")
            wrapper.obs_rms = statistics[at]
        if wrapper.obs_rms.mean.shape != wrapper.observation_space.shape:
            raise InputError("The NormalizeObservation's statistics are for another observation layout.")
        wrapper.update_running_mean = False


def applied(wrap: Wrap, env: AnyEnv) -> tuple[AnyEnv, list[Any] | None]:
    """`wrap(env)`. Where that is a `VecEnv`: the environment within, and the layers around it."""
    if not callable(wrap):
        raise InputError(f"wrap must be a function from an environment to a wrapped one, not {wrap!r}.")
    wrapped, layers = peeled(wrap(env))
    vectorised = not isinstance(wrapped, gymnasium.Env) and len(getattr(wrapped, "envs", ())) == 1
    wrapped = wrapped.envs[0] if vectorised else wrapped
    if getattr(wrapped, "unwrapped", None) is not env.unwrapped:
        raise InputError(f"wrap must return the environment that it is given, in wrappers, not {wrapped!r}.")
    names, layers = unbatched(layers)
    wrapped = rebuilt(names, wrapped)
    for layer in layers:
        held = vars(layer).get("obs_rms", {})
        if any(each.count < 1 for each in (held.values() if isinstance(held, dict) else [held])):
            raise _no_statistics(name_of(layer))
    return wrapped, layers if vectorised else None


class Layers:
    """What `VecNormalize` and `VecFrameStack` do to the observations of `count` new episodes."""

    def __init__(self, layers: Sequence[Any], space: Any, count: int) -> None:
        self.space, self._count = space, count
        self._steps = [self._step(layer) for layer in layers]

    def __call__(self, batch: Any) -> Any:
        for step in self._steps:
            batch = step(batch)
        return batch

    def _step(self, layer: Any) -> Callable[[Any], Any]:
        from stable_baselines3.common.vec_env import StackedObservations, VecFrameStack, VecNormalize

        if type(layer) is VecNormalize:
            if layer.observation_space != self.space:
                raise InputError("The VecNormalize was fitted to another observation layout.")
            return layer.normalize_obs
        if type(layer) is not VecFrameStack:
            raise InputError(
                f"The model was trained under {name_of(layer)}, and only VecNormalize and VecFrameStack "
                "can be applied. Pass an object whose predict does that wrapper's work."
            )
        stack = StackedObservations(
            self._count, layer.stacked_obs.n_stack, self.space, _order(layer.stacked_obs)
        )
        self.space = stack.stacked_observation_space
        going, infos = np.zeros(self._count, bool), [dict[str, Any]() for _ in range(self._count)]
        # A new stack holds zeros, so its first update is what its reset would give.
        return lambda batch: stack.update(batch, going, infos)[0]


def _order(stack: Any) -> Any:
    if hasattr(stack, "sub_stacked_observations"):
        return {key: _order(each) for key, each in stack.sub_stacked_observations.items()}
    return "first" if stack.channels_first else "last"
