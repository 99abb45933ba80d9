"""The environments that a recipe trains in: network inputs out, network outputs in."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_env.support.size_limits import MAX_ENVS
from hydrofpv_policies.agents.actions import actions_of
from hydrofpv_policies.agents.features import inputs_for
from hydrofpv_policies.policy import actions_for
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.rewards import lead_in_water, water_charge
from hydrofpv_policies.view import Reader, View


def first_seed(seed: int, variant: int) -> int:
    """Environment i gets this plus i. Neighbouring seeds, and a run's variants, must not share episodes."""
    return (seed + variant * 2**32) * MAX_ENVS


class _Batch:
    def __init__(self, recipe: Recipe, scenario: Scenario, count: int) -> None:
        options, peers = recipe.env_options.arguments(), recipe.usable_peers
        self.env = HydroVectorEnv(count, scenario, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.recipe, self.reader, self._peers = recipe, Reader(self.env.layout), peers
        if recipe.reward == "lead" and not (self.env.layout.ruled and peers > 1):
            raise InputError("The reward 'lead' needs operating rules, and peers that divide num_envs.")
        # Peers share a seed, and so all their episodes.
        self._groups = np.arange(count) // peers
        self._hydro_mw = sum(plant.hydro_mw for plant in scenario.site.plants)

    def _inputs(self, obs: Singles) -> Singles:
        self._view = view = View(self.reader, obs)
        if self.recipe.reward == "lead":
            self._lead = lead_in_water(view, self._peers)
        return inputs_for(view, self.recipe.action, self.recipe.inputs)

    def reset(self, seed: int) -> Singles:
        return self._inputs(self.env.reset(seed=[seed + group for group in self._groups.tolist()])[0])

    def stagger(self, rng: np.random.Generator) -> Singles:
        """Release evenly for an episode's length, and start each group anew at some point of it."""
        hours = self.env.layout.site.horizon_hours
        starts, view = rng.integers(hours, size=self.env.num_envs)[self._groups], self._view
        for hour in range(hours):
            obs = self.env.step(actions_for(view, view.owed_m3 / view.hours_left[:, None], guard=False))[0]
            if hour in starts:
                obs = self.env.reset(options={"reset_mask": starts == hour})[0]
            view = View(self.reader, obs)
        return self._inputs(view.obs)

    def step(self, outputs: Singles) -> tuple[Singles, NDArray[Any], NDArray[Any]]:
        recipe, view = self.recipe, self._view
        obs, rewards, ended, _, info = self.env.step(actions_of(view, outputs, recipe.action))
        if recipe.reward == "lead":
            # Peers start level, so the lead is rightly zero after an episode's last hour.
            before, inputs = self._lead, self._inputs(obs)
            gain = rewards * self.env.reward_unit + self._lead - before
            return inputs, gain / (view.spread * self._hydro_mw), ended
        if recipe.reward == "shaped" and recipe.least_water_price:
            release_m3 = info.get("final_info", info)["release_m3"]
            rewards = rewards - water_charge(view, release_m3, recipe.least_water_price)
        return self._inputs(obs), rewards, ended


class Batches:
    """A batch for each variant of the site's plants. An episode that ends starts again in the same step."""

    def __init__(self, recipe: Recipe, scenario: Scenario) -> None:
        self.num_envs, self.peers, self._staggered = recipe.num_envs, recipe.usable_peers, recipe.stagger
        self._parts: list[tuple[_Batch, slice]] = []
        start = 0
        for changes, count in zip(recipe.plants, recipe.variant_sizes, strict=True):
            variant = scenario.with_plants(**changes) if changes else scenario
            self._parts.append((_Batch(recipe, variant, count), slice(start, start + count)))
            start += count
        first = self._parts[0][0]
        self.input_size, self.action_space = first.reset(0).shape[1], first.env.single_action_space

    def reset(self, seed: int) -> Singles:
        inputs = [part.reset(first_seed(seed, at)) for at, (part, _) in enumerate(self._parts)]
        if self._staggered:
            inputs = [part.stagger(np.random.default_rng(seed)) for part, _ in self._parts]
        return np.concatenate(inputs)

    def step(self, outputs: Singles) -> tuple[NDArray[Any], ...]:
        """The next inputs, the rewards, and whether each episode has ended."""
        steps = [part.step(outputs[rows]) for part, rows in self._parts]
        return steps[0] if len(steps) == 1 else tuple(map(np.concatenate, zip(*steps, strict=True)))
