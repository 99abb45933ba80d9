"""The attributes of a batch's environments, which are not objects of their own."""

import inspect
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.options import option_names
from hydrofpv_env.scenarios import scenario_option_names
from hydrofpv_env.site import Plant, Site

# The batch has these for all its environments together, and a "single_" one for each.
SPACES = ("observation_space", "action_space")
SETTINGS = frozenset({*option_names(), *Site.model_fields, *Plant.model_fields})


def shared_attribute(batch: Any, name: str) -> Any:
    """What every environment of a batch has under this name."""
    value = getattr(batch, f"single_{name}" if name in SPACES else name)
    if inspect.ismethod(value):
        raise InputError(f"{name}() acts on the whole batch, so call it on the batch itself.")
    return value


def require_unused(batch: Any, name: str) -> None:
    """Refuse a name that means something to the batch. The compiled step would never see its new value."""
    is_option = name in SETTINGS or name in batch.arguments or name in scenario_option_names()
    if is_option or hasattr(batch, name) or name in dir(batch.simulator):
        raise InputError(
            f"{name} is fixed when the batch is made, so set_attr cannot change it. Make a new batch."
        )
