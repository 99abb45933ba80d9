"""An agent as a function from a batch of observations to actions, checked against the environment."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from hydrofpv_env.envs.sight import PlantSight
from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.simulator import checked_action
from hydrofpv_policies.external.calling import Caller, is_stable_baselines, row_of
from hydrofpv_policies.external.wrapping import Layers

Act = Callable[[Any], Any]


@dataclass(frozen=True)
class PerPlant:
    """Agents of `HydroParallelEnv` as one policy, for `evaluate` and `compare`.

    Args:
        policies: a dictionary of agents by plant name, or one agent that all plants share.
        sight: "plant" or "site", as in `HydroParallelEnv`. The default is the one that the agents carry
            from their training, or else "plant".
    """

    policies: Any
    sight: str | None = None


def _described(space: Any) -> str:
    if isinstance(space, spaces.Box):
        return f"Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return f"Dict of {len(space)} entries" if isinstance(space, spaces.Dict) else str(space)


def _within(space: Any, batch: Any) -> bool:
    if isinstance(space, spaces.Dict):
        return all(_within(each, batch[key]) for key, each in space.items())
    return not isinstance(space, spaces.Box) or bool(
        np.allclose(batch, batch.clip(space.low, space.high), 0, 1e-3)
    )


def _check_spaces(agent: Any, seen: Any, actions: Any) -> None:
    """Stable-Baselines3 copies its spaces from the environment, so there even the bounds must agree."""

    def differs(own: Any, given: Any) -> bool:
        if not isinstance(own, spaces.Space):
            return False
        return bool(own != given if is_stable_baselines(agent) else own.shape != given.shape)

    if differs(own := getattr(agent, "observation_space", None), seen):
        raise InputError(
            f"The agent was built for another observation layout: it reads {_described(own)}, and the "
            f"environment gives {_described(seen)}. Pass the scenario, env_id, price_lookahead and wrap "
            "that it was trained with, or PerPlant(agent) if it runs one plant of several."
        )
    if differs(own := getattr(agent, "action_space", None), actions):
        raise InputError(
            f"The agent's action space is {_described(own)}, and the environment takes "
            f"{_described(actions)}. Pass the wrappers that it was trained with, as in wrap=DiscreteActions."
        )


class Adapter:
    """One agent behind its `layers`, in an environment with these spaces."""

    def __init__(self, agent: Any, layers: Sequence[Any], observations: Any, actions: Any) -> None:
        self._layers, self._observations, self._actions = layers, observations, actions
        self._seen = Layers(layers, observations, 1).space
        _check_spaces(agent, self._seen, actions)
        self._caller = Caller(agent, actions.shape)
        self.gave_choices = False

    def takes_batches(self, first: Any, count: int) -> bool:
        """Whether it can play `count` episodes at once, given their `first` observations."""
        first = Layers(self._layers, self._observations, count)(first)
        # A saved model keeps its last observation, which gives away a normalisation that was left behind.
        last = getattr(self._caller.agent, "_last_obs", None)
        if (
            last is not None
            and not self._layers
            and _within(self._seen, first)
            and not _within(self._seen, last)
        ):
            raise InputError(
                "The model's last observation in training lies outside the environment's bounds, so it was "
                "trained under VecNormalize or a like wrapper. Load it with that environment, as in "
                "PPO.load(path, VecNormalize.load(statistics, venv)), or pass wrap=."
            )
        self._caller.try_out(first, count)
        return self._caller.form == "batch"

    def start(self, count: int, envs: Sequence[Any] = ()) -> Act:
        """Begin `count` episodes. `envs` are their environments, where each has its own."""
        layers = Layers(self._layers, self._observations, count)
        together = self._caller.form == "batch"
        callers = [self._caller] if together else [copy.copy(self._caller) for _ in range(count)]
        for caller in callers:
            caller.begin()
        masked = self._caller.wants_masks and envs and envs[0].has_wrapper_attr("action_masks")

        def act(batch: Any) -> Any:
            batch = layers(batch)
            masks = np.array([env.get_wrapper_attr("action_masks")() for env in envs]) if masked else None
            if together:
                return self._checked(callers[0](batch, count, masks), (count,))
            return [self._alone(caller, batch, masks, at) for at, caller in enumerate(callers)]

        return act

    def _alone(self, caller: Caller, batch: Any, masks: Any, at: int) -> Any:
        rows = slice(at, at + 1) if caller.form == "row" else at
        action = caller(row_of(batch, rows), 1, None if masks is None else masks[at])
        return self._checked(action, (1,))[0] if caller.form == "row" else self._checked(action, ())

    def _checked(self, action: Any, rows: tuple[int, ...]) -> Any:
        shape = self._actions.shape
        if shape is None:
            return action
        if shape == (1,) and not isinstance(action, tuple | list) and np.shape(action) == rows:
            action = np.asarray(action)[..., np.newaxis]
        checked = checked_action(action, (*rows, *shape))
        if isinstance(self._actions, spaces.Box) and checked.dtype.kind != "f":
            self.gave_choices |= bool((checked > self._actions.high).any())
        return checked


class TeamAdapter:
    """A `Adapter` for each plant, which sees what `HydroParallelEnv` would show it."""

    def __init__(self, members: Mapping[str, tuple[Any, Sequence[Any]]], layout: Layout, sight: str) -> None:
        self._sight = PlantSight(layout, sight)
        action = spaces.Box(-1.0, 1.0, (1,), np.float32)
        self._adapters = [Adapter(*members[name], self._sight.space(), action) for name in layout.site.names]

    @property
    def gave_choices(self) -> bool:
        return any(adapter.gave_choices for adapter in self._adapters)

    def takes_batches(self, first: Any, count: int) -> bool:
        pairs = zip(self._adapters, self._sight(first).swapaxes(0, 1), strict=True)
        answers = [adapter.takes_batches(own, count) for adapter, own in pairs]
        return all(answers)

    def start(self, count: int, envs: Sequence[Any] = ()) -> Act:
        acts = [adapter.start(count) for adapter in self._adapters]
        return lambda batch: np.hstack(
            [act(own) for act, own in zip(acts, self._sight(batch).swapaxes(0, 1), strict=True)]
        )
