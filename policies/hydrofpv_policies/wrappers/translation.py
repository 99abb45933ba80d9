"""What the wrappers do, whichever kind of environment they wrap."""

import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import VectorObservationWrapper

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.records import PRICE_BOUND
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.simulator import checked_action
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.actions import actions_of
from hydrofpv_policies.agents.features import inputs_for
from hydrofpv_policies.policy import layout_of
from hydrofpv_policies.view import Reader, View

COMPACT, ALLOWED = "CompactObservation", "AllowedActions"
# A saved model keeps its spaces but not its environment. Under this name, a space lists its wrappers.
NOTE = "hydrofpv_wrappers"


class Translator:
    """Turns observations into a network's inputs, and its outputs into actions. All of them are batches."""

    def __init__(self, layout: Layout) -> None:
        self._reader = Reader(layout)
        self._view: View | None = None

    def see(self, obs: Any) -> None:
        """Take the observations that the next inputs and actions are for. It keeps a copy."""
        self._view = View(self._reader, np.array(obs, np.float32, ndmin=2))

    def _seen(self) -> View:
        if self._view is None:
            raise ResetNeeded("No episode has started: call reset() before step().")
        return self._view

    def inputs(self) -> Singles:
        return self._inputs(self._seen())

    def final_inputs(self, obs: Any) -> Singles:
        """The inputs for one episode's last observation, which no action follows."""
        return np.asarray(self._inputs(self._reader.view(obs))[0])

    @staticmethod
    def _inputs(view: View) -> Singles:
        return inputs_for(view, "allowed", "brief").clip(-PRICE_BOUND, PRICE_BOUND)

    def actions(self, outputs: Any, shape: tuple[int, ...] | None) -> Singles:
        """The environment's actions for outputs of this shape, which they have too."""
        outputs = checked_action(outputs, shape or ())
        if not np.isfinite(outputs).all():
            raise InputError(f"The action must be finite, not {outputs!r}.")
        within_range = np.atleast_2d(outputs).clip(-1, 1).astype(np.float32)
        return actions_of(self._seen(), within_range, "allowed").reshape(outputs.shape)

    def input_space(self) -> Any:
        size = len(self.final_inputs(np.ones(len(self._reader.layout.names))))
        space = Box(-PRICE_BOUND, PRICE_BOUND, (size,), np.float32)
        vars(space)[NOTE] = (COMPACT,)
        return space


def output_space(actions: Any) -> Any:
    """The action space of `AllowedActions`, around that of one environment."""
    rules = vars(actions).get("hydrofpv_rules", {})
    if rules.get("planned_hours"):
        raise InputError(f"{ALLOWED} sets releases, and this environment's action is a price of water.")
    is_ramp = isinstance(actions, Box) and (actions.low == -1).all() and (actions.high == 1).all()
    if not is_ramp or vars(actions).get(NOTE):
        raise InputError(f"{ALLOWED} must come before any other wrapper that changes the action.")
    space = copy.deepcopy(actions)
    vars(space)[NOTE] = (ALLOWED,)
    return space


def _layers(env: Any) -> Iterator[Any]:
    """An environment of any kind, and all that it wraps."""
    while env is not None:
        yield env
        env = vars(env).get("env", vars(env).get("venv"))


def _changes_observations(layer: Any) -> bool:
    kinds = gymnasium.ObservationWrapper | VectorObservationWrapper
    return isinstance(layer, kinds) or bool(vars(layer).get("norm_obs"))


def translator_for(env: Any, observations: Any, wrapper: str) -> tuple[Translator, bool]:
    """The translator for a wrapper around `env`, and whether that wrapper must show it the observations.

    `observations` is the space of one environment. The two wrappers share a translator, and the inner one
    feeds it, so that their order does not matter.
    """
    layout, layers = layout_of(env), list(_layers(env))
    shared = next((vars(layer)["_translator"] for layer in layers if "_translator" in vars(layer)), None)
    if shared is not None and wrapper == ALLOWED:
        return shared, False
    if observations != layout.space() or any(map(_changes_observations, layers)):
        raise InputError(f"{wrapper} must come before any other wrapper that changes the observation.")
    return shared or Translator(layout), shared is None
