"""The two kinds of policy: causal ones read the observation, hindsight ones the whole episode."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import ramp_towards
from hydrofpv_policies.solvers.rollout import Replay, checked_releases
from hydrofpv_policies.steering import mind_rivers, steer
from hydrofpv_policies.view import Reader, View


def attribute_of(env: Any, name: str) -> Any:
    """An attribute of any of the project's environments, however it is wrapped, or else None."""
    core = getattr(env, "unwrapped", env)
    return core.get_attr(name)[0] if hasattr(core, "get_attr") else getattr(core, name, None)


def layout_of(env: Any) -> Layout:
    """Find the observation layout of an environment.

    Args:
        env: any of the project's environments, however it is wrapped. A layout is returned as it is.

    Returns:
        The `Layout`, which holds the `site` and the `names` of the observation's entries.

    Raises:
        InputError: if `env` is not a HydroFPV environment.
    """
    if isinstance(env, Layout):
        return env
    layout = attribute_of(env, "layout")
    if not isinstance(layout, Layout):
        raise InputError(f"{env!r} is not a HydroFPV environment.")
    return layout


class CausalPolicy(ABC):
    """The base of a policy that reads only the observation. A subclass defines `releases`.

    It has Stable-Baselines3's `predict`, for one observation or a batch. That returns the actions, and the
    `state` that it was given. Calling the policy returns the actions alone.

    Args:
        layout: the layout of the observations that it will read, as from `layout_of`.

    Attributes:
        meets_contract: whether it applies the contract guard to its own actions; True by default.
        minds_river: whether that guard also minds storage limits and the plants below; True by default.
        planner_inside: marks an agent whose network only steers a planner; False by default.
    """

    meets_contract = True
    minds_river = True
    planner_inside = False

    def __init__(self, layout: Layout) -> None:
        self.reader = Reader(layout)

    @abstractmethod
    def releases(self, view: View) -> Floats:
        """The release that it wants in the hour of this `view`, in m³, environment × plant."""

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray[np.float32], Any]:
        view = self.reader.view(observation)
        actions = actions_for(view, self.releases(view), self.meets_contract, self.minds_river)
        return (actions if np.ndim(observation) == 2 else actions[0]), state

    def __call__(self, observation: ArrayLike) -> NDArray[np.float32]:
        return self.predict(observation)[0]


def actions_for(view: View, wanted_m3: Floats, guard: bool, minds_river: bool = True) -> NDArray[np.float32]:
    """The actions that come nearest to these releases."""
    wanted_m3 = checked_releases(wanted_m3, view.release_m3.shape, "environment × plant", spread=True)
    if guard and minds_river and view.reader.confined:
        lakes = view.storage_m3, view.release_m3, view.owed_m3, view.hours_left
        coming = view.expected_m3, view.inflow_m3[:, :, 0], view.arrivals_m3
        slots = np.hstack([view.transit_m3(at) for at in range(len(view.plants))])
        minimums = view.minimum_m3.swapaxes(1, 2)
        wanted_m3 = call(mind_rivers, view.plants, wanted_m3, *lakes, *coming, slots, minimums)
    if guard and view.reader.layout.limited:
        wanted_m3, guard = within_guard(view, wanted_m3), False
    actions = call(steer, view.plants, view.release_m3, wanted_m3, view.owed_m3, view.hours_left, bool(guard))
    return np.asarray(actions, np.float32)


def within_guard(view: View, wanted_m3: Floats) -> Floats:
    """The nearest releases that the guard allows, under limits by the hour or a daily range."""
    return np.asarray(np.clip(wanted_m3, *np.moveaxis(view.flows_m3("guarded"), 2, 0)))


def releases_for(view: View, actions: ArrayLike) -> Floats:
    """The releases that these actions ask for."""
    share = np.clip(np.asarray(actions, float), -1.0, 1.0)
    return np.asarray(view.release_m3 + share * ramp_towards(view.plants, share))


@dataclass(frozen=True)
class HindsightPolicy:
    """A policy that knows each episode's future. `evaluate` and `compare` play it.

    Args:
        plan: a function from an episode's `Replay` to its releases in m³, hour × plant.
    """

    plan: Callable[[Replay], Floats]
