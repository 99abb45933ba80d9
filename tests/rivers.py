"""Random sites, and their runs in the environment and in the reference model."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd

from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Plant, Site
from reference_model import by_hand

HISTORY = 80
OBLIGATIONS = ("contract_mean_m3s", "storage_target_m3", "storage_final_min_m3")


def random_plant(rng, name, downstream, tight, curved):
    top = rng.uniform(5, 500)
    bottom = top * rng.choice([0, rng.uniform(0.05, 0.5)])
    span = 3600 * top * (rng.uniform(2, 12) if tight else 1e4)
    floor = span * rng.choice([0, 0.3])
    storage = floor + span * rng.uniform(0.3, 0.7)
    head = rng.uniform(10, 300)
    power = 0.0098 * 0.8 * head * top
    return Plant(
        name=name,
        release_min_m3s=bottom,
        release_max_m3s=top,
        release_initial_m3s=rng.uniform(bottom, top),
        ramp_up_m3s_per_h=top * rng.uniform(0.04, 0.6) if rng.random() < 0.8 else None,
        ramp_down_m3s_per_h=top * rng.uniform(0.04, 0.6) if rng.random() < 0.8 else None,
        efficiency=0.8,
        head_m={"a": head / storage**0.2, "b": 0.2} if curved else head,
        storage_initial_m3=storage,
        storage_min_m3=floor,
        storage_max_m3=floor + span if tight or rng.random() < 0.5 else None,
        line_mw=power * rng.uniform(0.5, 1.5) if rng.random() < 0.8 else None,
        fpv={"capacity_mw": power * rng.uniform(0.1, 1.2)} if rng.random() < 0.7 else None,
        downstream=downstream,
        delay_h=int(rng.integers(0, 6)) if downstream else 0,
        **{str(rng.choice(OBLIGATIONS, p=[0.45, 0.35, 0.2])): 1.0},
        gates_max_m3s=top * rng.uniform(0.2, 2) if rng.random() < 0.25 else 0.0,
    )


def random_scenario(seed, plants=1, tight=False, hours=None, curved=None, forecast=None):
    """One episode, with contracts that a random run has met. `tight` lakes fill and empty."""
    rng = np.random.default_rng([seed, plants, tight])
    hours = hours or int(rng.integers(2, 50))
    names = [f"plant {at}" for at in range(plants)]
    below = [
        str(rng.choice(names[at + 1 :])) if at + 1 < plants and rng.random() < 0.9 else None
        for at in range(plants)
    ]
    curved = rng.random() < 0.5 if curved is None else curved
    made = [random_plant(rng, names[at], below[at], tight, curved) for at in rng.permutation(plants)]
    site = Site(
        name="random",
        episode=hours,
        penalty_per_m3=5.0,
        price_lookahead=int(rng.integers(1, 30)),
        plants=made,
    )
    rows = HISTORY + hours + 40
    size = 3600 * np.array([plant.release_max_m3s for plant in made])
    inflow = size * rng.uniform(0, 1.2, plants) * rng.random((rows, plants))
    storage = tuple(plant.storage_initial_m3 for plant in made)
    scenario = Scenario(
        site=site,
        hours=pd.date_range("2024-03-01", periods=rows, freq="h"),
        price=rng.normal(50, 40, rows) * rng.choice([1, 1, 1, 10], rows),
        inflow_m3=inflow,
        solar_factor=np.clip(rng.normal(0.3, 0.5, (rows, plants)), 0, 1),
        open_water_m3=0.05 * size * rng.random((rows, plants)),
        saved_m3_per_mw=rng.random((rows, plants)),
        inflow_forecast_m3=None,
        episodes=(Episode("only", "test", HISTORY, hours, storage, (0.0,) * plants),),
    )
    if forecast or (forecast is None and rng.random() < 0.5):
        # Evaporation is never forecast, so an exact forecast means a lake without it.
        scenario = scenario.replace(inflow_forecast_m3=inflow, open_water_m3=None)
    run = by_hand(scenario, random_actions(rng, scenario))
    return with_due(scenario, run["delivered"])


def chain(*plants, hours=72, inflow_m3s=None):
    """Plants in a row, from the top, that end at least as full as they start unless they owe otherwise.

    Each is a dictionary of changes to a pond of about three hours. Prices peak every evening.
    """
    made = []
    for at, changes in enumerate(plants):
        values = {"release_max_m3s": 50, "efficiency": 0.9, "head_m": 80, "storage_initial_m3": 3e5}
        values |= {"storage_max_m3": 5e5, "name": f"plant {at}"} | changes
        if not values.keys() & set(OBLIGATIONS):
            values["storage_final_min_m3"] = values["storage_initial_m3"]
        made.append(Plant(**values, downstream=f"plant {at + 1}" if at + 1 < len(plants) else None))
    rows = HISTORY + hours
    inflow_m3 = np.tile([3600.0 * plant.inflow_m3s for plant in made], (rows, 1))
    if inflow_m3s is not None:
        inflow_m3[HISTORY:, 0] = 3600 * np.asarray(inflow_m3s)
    storage = [plant.storage_initial_m3 for plant in made]
    due = [plant.storage_due_m3 or 3600 * hours * (plant.contract_mean_m3s or 0) for plant in made]
    clock = pd.date_range("2024-03-01", periods=rows, freq="h")
    return Scenario(
        site=Site(name="chain", episode=hours, plants=made),
        hours=clock,
        price=60 + 35 * np.cos(2 * np.pi * (clock.hour.to_numpy() - 18.3) / 24),
        inflow_m3=inflow_m3,
        solar_factor=np.zeros_like(inflow_m3),
        episodes=(Episode("only", "test", HISTORY, hours, storage, due),),
    )


def with_due(scenario, due_m3):
    episode = scenario.episodes[0]
    changed = Episode("only", "test", episode.start, episode.hours, episode.storage_m3, tuple(due_m3))
    return scenario.replace(episodes=(changed,))


def random_actions(rng, scenario):
    shape = (scenario.episodes[0].hours, len(scenario.site.plants))
    return np.clip(rng.normal(rng.uniform(-0.7, 0.7, shape[1]), 0.8, shape), -1, 1)


def missed(scenario, run):
    """Each plant's deviation from what it owes, its flow included, after a run by hand."""
    short = np.array(scenario.episodes[0].due_m3) - run["delivered"]
    at_least = [
        plant.contract_mean_m3s is None and plant.storage_target_m3 is None for plant in scenario.site.plants
    ]
    return np.where(at_least, np.maximum(short, 0), np.abs(short)) + run["shortfall_m3"].sum(axis=0)


def with_volume_contracts(scenario):
    return scenario.with_plants(contract_mean_m3s=1.0, storage_target_m3=None, storage_final_min_m3=None)


def make(scenario, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gym.make("HydroFPV-v0", scenario=scenario, split="test", **options)


def play(scenario, actions, **options):
    """The environment's `info`, stacked over the hours, with "obs" and "reward"."""
    env = make(scenario, **options)
    observations, steps = [env.reset(seed=0)[0]], []
    for hour, action in enumerate(actions):
        obs, reward, terminated, truncated, info = env.step(action)
        assert terminated is (hour == len(actions) - 1) and truncated is False
        observations.append(obs)
        steps.append({**info, "reward": reward})
    return {
        "obs": np.array(observations),
        **{key: np.array([step[key] for step in steps]) for key in steps[0]},
    }
