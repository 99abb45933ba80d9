"""An action that sets the water price θ, and leaves the release to the dispatch paper's eq. 7."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from hydrofpv_env.errors import InputError
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.wrappers.core import noted
from hydrofpv_policies.baselines.lagrangian import releases_at
from hydrofpv_policies.policy import actions_for, layout_of
from hydrofpv_policies.view import Reader, View

# An action of ±1 moves θ this many of the week's price spreads from the observed water price.
REACH = 2.0


def releases_for_offsets(view: View, offsets: ArrayLike) -> Floats:
    return releases_at(view, view.water_values()[0] + REACH * np.clip(np.asarray(offsets), -1, 1))


class WaterPriceAction(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Each plant's action raises or lowers its water price, which then sets the hour's release.

    An action of 0 keeps the observed water price, as `lagrangian-online` does. An action of 1 raises it by
    two of the week's price spreads, and -1 lowers it by as much.

    Args:
        env: a single environment. No wrapper within it may have changed the observation or the action.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.action_space = noted(copy.deepcopy(env.action_space), self)
        self._reader = Reader(layout_of(env))
        self._view: View | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._view = self._reader.view(obs.copy())
        return obs, info

    def step(self, action: Any) -> Any:
        if self._view is None:
            raise ResetNeeded("No episode has started: call reset() before step().")
        if np.shape(action) != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(
                f"The action must be finite and of shape {self.action_space.shape}, not {action!r}."
            )
        result = self.env.step(
            actions_for(self._view, releases_for_offsets(self._view, action), guard=False)[0]
        )
        self._view = self._reader.view(result[0].copy())
        return result
