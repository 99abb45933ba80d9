"""The observation as a dictionary."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from gymnasium.utils import RecordConstructorArgs

from hydrofpv_env.errors import InputError
from hydrofpv_env.simulator import Observations
from hydrofpv_env.wrappers.core import AnyEnv, core_of


class NamedObservations(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """An array for each field, such as "price" or "plant0_storage", in the flat observation's order.

    Args:
        env: a single environment. No wrapper within it may have reshaped the observation.
    """

    def __init__(self, env: AnyEnv) -> None:
        core, flat = core_of(env, "NamedObservations"), env.observation_space
        if not isinstance(flat, Box) or flat.shape != core.observation_space.shape:
            raise InputError("NamedObservations must come before any wrapper that reshapes the observation.")
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        # Torch refuses a dot in a module's name, and dictionary policies name a module after each key.
        self._columns = {key.replace(".", "_"): field.columns for key, field in core.layout.fields.items()}
        # Given a dictionary instead of pairs, Gymnasium would sort the keys.
        self.observation_space = Dict(
            [(key, Box(flat.low[at], flat.high[at], dtype=np.float32)) for key, at in self._columns.items()]
        )

    def observation(self, observation: Observations) -> dict[str, Observations]:
        return {key: observation[at].astype(np.float32) for key, at in self._columns.items()}
