"""Actions as a choice among levels, or as the release itself."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.utils import RecordConstructorArgs

from hydrofpv_env.errors import InputError
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import ramp_towards
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_env.wrappers.core import AnyEnv, core_of, noted

MAX_LEVELS = 1_001
# A Q-network has an output for each joint action.
MAX_JOINT_ACTIONS = 1_000_000


def _array(action: object, kinds: str, shape: tuple[int, ...] | None) -> Any:
    """`action` as an array of one of NumPy's dtype `kinds` and of `shape`, or else None."""
    try:
        array = np.asarray(action)
    except ValueError:
        return None
    return array if array.dtype.kind in kinds and array.shape == shape else None


class DiscreteActions(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Each plant picks one of a few evenly spaced actions, from the lowest to the highest.

    Args:
        env: a single environment with continuous actions.
        levels: the number of actions per plant, from 2 to 1,001.
        joint: True makes one `Discrete` action stand for a level at every plant, as DQN needs. Its digits
            in base `levels` are the plants' levels, the first plant's first. False gives `MultiDiscrete`.

    Raises:
        InputError: if there would be more than a million joint actions.
    """

    def __init__(self, env: AnyEnv, levels: int = 3, joint: bool = True) -> None:
        plants = len(core_of(env, "DiscreteActions").scenario.site.plants)
        levels = size_limits.whole_number("levels", levels, 2, MAX_LEVELS)
        inner = env.action_space
        if not isinstance(inner, Box):
            raise InputError(f"DiscreteActions needs continuous actions to divide, not {inner}.")
        if joint and levels**plants > MAX_JOINT_ACTIONS:
            raise InputError(
                f"{levels} levels at {plants} plants make more than {MAX_JOINT_ACTIONS:,} joint actions. "
                "Use fewer levels, or joint=False."
            )
        RecordConstructorArgs.__init__(self, levels=levels, joint=joint)
        super().__init__(env)
        self.levels, self.joint = levels, joint
        self.action_space = noted(
            Discrete(levels**plants) if joint else MultiDiscrete([levels] * plants), self
        )
        self._values = np.linspace(inner.low, inner.high, levels, dtype=inner.dtype)
        self._plants = np.arange(plants)
        self._choices = levels**plants if joint else levels

    def action(self, action: Any) -> Any:
        chosen = _array(action, "iu", self.action_space.shape)
        if chosen is None or chosen.min() < 0 or chosen.max() >= self._choices:
            raise InputError(f"The action must be in {self.action_space}, not {action!r}.")
        if self.joint:
            chosen = np.unravel_index(int(chosen), (self.levels,) * len(self._plants))
        return self._values[chosen, self._plants]


class ReleaseTarget(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """The action is the release that each plant moves towards, as fast as its ramps allow.

    Args:
        env: a single environment. No wrapper within it may have changed the action.
        normalised: with True, -1 is the plant's least release and 1 its largest. With False, the action is
            in m³/s.
    """

    def __init__(self, env: AnyEnv, normalised: bool = True) -> None:
        core = core_of(env, "ReleaseTarget")
        if env.action_space is not core.action_space:
            raise InputError("ReleaseTarget must come before any other wrapper that changes the action.")
        RecordConstructorArgs.__init__(self, normalised=normalised)
        super().__init__(env)
        self.normalised, self._simulator = normalised, core.simulator
        plants = core.simulator.tape.plants
        self._low_m3, self._high_m3 = plants["release_min"].copy(), plants["release_max"].copy()
        bounds_m3s = (np.array([self._low_m3, self._high_m3]) / SECONDS_PER_HOUR).astype(np.float32)
        self.action_space = noted(core.simulator.action_space() if normalised else Box(*bounds_m3s), self)

    def action(self, action: Any) -> Floats:
        target = _array(action, "fiu", self.action_space.shape)
        if target is None or not np.isfinite(target).all():
            raise InputError(
                f"The release target must be finite numbers of shape {self.action_space.shape}, "
                f"not {action!r}."
            )
        target = target.astype(float)
        if self.normalised:
            wanted_m3 = self._low_m3 + (target + 1) / 2 * (self._high_m3 - self._low_m3)
        else:
            wanted_m3 = target * SECONDS_PER_HOUR
        change_m3 = wanted_m3 - self._simulator.release_m3[0]
        ramp: Floats = np.clip(change_m3 / ramp_towards(self._simulator.tape.plants, change_m3), -1, 1)
        return ramp
