"""The model as the manual states it: slow, plain, and sharing no code with the kernel.

A step is an hour, so every flow here is in m³.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

OUTPUTS = ("release_m3", "storage_m3", "hydro_mwh", "fpv_mwh", "spill_m3")


class Hour(NamedTuple):
    """What one plant meets in one hour. Its inflow includes the water that arrives from upstream."""

    price: float
    solar_mwh: float
    inflow_m3: float
    evaporation_m3: float
    least_m3: float
    most_m3: float
    turbine_m3: float
    range_m3: float


@dataclass
class Lake:
    """A plant after an hour. `today` holds the releases since local midnight."""

    storage_m3: float
    release_m3: float
    hydro_mwh: float
    today: list[float]
    fpv_mwh: float = 0.0
    spill_m3: float = 0.0
    revenue: float = 0.0


def one_hour(plant, before, hour, action):
    """One plant's hour, from its state `before` and an action from -1 to 1."""
    # 1. Release. The limits and the daily range outrank the ramps, and the water at hand outranks all.
    up = 3600 * (plant.ramp_up_m3s_per_h or plant.outlet_m3s)
    down = 3600 * (plant.ramp_down_m3s_per_h or plant.outlet_m3s)
    least = max(hour.least_m3, max(before.today, default=-inf) - hour.range_m3)
    most = min(hour.most_m3, min(before.today, default=inf) + hour.range_m3)
    wanted = before.release_m3 + action * (up if action > 0 else down)
    water = before.storage_m3 + hour.inflow_m3
    release = min(clip(wanted, least, most), water - plant.storage_min_m3)
    # In a dry hour, the daily range counts the lowest release that the rules allowed.
    today = [*before.today, max(release, clip(before.release_m3 - down, least, most))]

    # 2. Power, at the head with which the hour starts.
    head_m = plant.head.a * before.storage_m3**plant.head.b
    energy = energy_mwh(plant, min(release, hour.turbine_m3), head_m)

    # 3. Sales: solar first, up to the line. At a negative price, only what cannot bypass the turbines.
    line = plant.line_mw or inf
    if hour.price >= 0:
        fpv = min(hour.solar_mwh, line)
        hydro = min(energy, line - fpv)
    else:
        fpv, hydro = 0.0, 0.0 if plant.bypass else min(energy, line)
    starts = hydro > 0 and before.hydro_mwh == 0
    revenue = hour.price * (hydro + fpv) - starts * plant.start_cost

    # 4. Storage. What does not fit is spilled.
    water = max(water - release - hour.evaporation_m3, plant.storage_min_m3)
    storage = min(water, plant.storage_max_m3 or inf)
    return Lake(storage, release, hydro, today, fpv, water - storage, revenue)


def energy_mwh(plant, flow_m3, head_m):
    """What a flow through the turbines makes in an hour."""
    initial_head_m = plant.head.a * plant.storage_initial_m3**plant.head.b
    if plant.power_curve is None:
        output_mw = plant.efficiency * 9.8 * 1000 * initial_head_m * flow_m3 / 3.6e9
    else:
        output_mw = np.interp(flow_m3 / 3600, *zip(*plant.power_curve, strict=True))
    # What a millionth of the largest release would make is rounding, and must not count as a start.
    if plant.start_cost and output_mw <= 1e-6 * 3600 * plant.outlet_m3s * plant.mwh_per_m3:
        return 0.0
    return output_mw * head_m / initial_head_m


def clip(value, low, high):
    return max(low, min(value, high))


class Rules(NamedTuple):
    """A plant's limits in each hour of an episode. Hours of one local day have the same `day`."""

    least_m3: np.ndarray
    most_m3: np.ndarray
    turbine_m3: np.ndarray
    range_m3: np.ndarray
    day: np.ndarray


def stated_rules(scenario, at, episode):
    """The limits of plant `at`, as the plant and the scenario's series state them."""
    plant, clock = scenario.site.plants[at], scenario.hours

    def hourly(own_m3s, series_m3, narrower):
        own_m3 = 3600 * (np.ones(24) * own_m3s)[clock.hour]
        return own_m3 if series_m3 is None else narrower(own_m3, series_m3[:, at])

    least = hourly(plant.release_min_m3s, scenario.release_min_m3, np.fmax)
    turbine = hourly(plant.release_max_m3s, scenario.release_max_m3, np.fmin)
    span = hourly(
        inf if plant.daily_range_m3s is None else plant.daily_range_m3s, scenario.daily_range_m3, np.fmin
    )
    day, rows = (1000 * clock.year + clock.day_of_year).to_numpy(), episode.rows
    narrowest = {each: span[day == each].min() for each in set(day[rows])}
    most = turbine + 3600 * plant.gates_max_m3s
    return Rules(
        least[rows], most[rows], turbine[rows], np.array([narrowest[each] for each in day[rows]]), day[rows]
    )


def keepable(plant, rules):
    """`rules`, with each hour narrowed to the releases from which every later limit can be kept."""
    least, most = rules.least_m3.copy(), rules.most_m3.copy()
    for now in reversed(range(len(least) - 1)):
        least[now] = max(least[now], least[now + 1] - 3600 * (plant.ramp_up_m3s_per_h or inf))
        most[now] = min(most[now], most[now + 1] + 3600 * (plant.ramp_down_m3s_per_h or inf))
        later = now + np.flatnonzero(rules.day[now : now + 25] == rules.day[now])
        least[now] = max(least[now], least[later].max() - rules.range_m3[now])
        most[now] = min(most[now], most[later].min() + rules.range_m3[now])
    return rules._replace(least_m3=least, most_m3=most)


def natural_flow_m3(scenario, at, row):
    """What would pass plant `at` in that hour without any dam."""
    plants, flow = scenario.site.plants, scenario.inflow_m3[row, at]
    for above, plant in enumerate(plants):
        if plant.downstream == plants[at].name:
            flow = flow + natural_flow_m3(scenario, above, row - plant.delay_h)
    return flow


def owed_flow_m3(scenario, at, episode):
    """In each hour, a plant owes its minimum or the natural flow, whichever is less."""
    rows = np.arange(episode.start, episode.start + episode.hours)
    return np.minimum(stated_rules(scenario, at, episode).least_m3, natural_flow_m3(scenario, at, rows))


def by_hand(scenario, actions):
    """The scenario's first episode under these actions: the hourly outputs, and what was delivered.

    Each m³ of "shortfall_m3" is fined, as is each by which the delivery misses.
    """
    plants, episode = scenario.site.plants, scenario.episodes[0]
    below = [scenario.site.names.index(plant.downstream) if plant.downstream else None for plant in plants]
    rules = [keepable(plant, stated_rules(scenario, at, episode)) for at, plant in enumerate(plants)]
    channels = [[3600 * plant.start_m3s] * plant.delay_h for plant in plants]
    lakes = [
        Lake(
            storage,
            3600 * plant.start_m3s,
            energy_mwh(plant, 3600 * min(plant.start_m3s, plant.turbine_m3s), 1.0),
            [],
        )
        for plant, storage in zip(plants, episode.storage_m3, strict=True)
    ]
    solar_mwh, evaporation_m3 = scenario.solar_mwh, scenario.evaporation_m3
    final_values = np.array([plant.final_value_per_m3 or 0.0 for plant in plants])
    out = {key: np.zeros(actions.shape) for key in OUTPUTS} | {"revenue": np.zeros(len(actions))}

    def distance_to_sea(at):
        return 0 if below[at] is None else 1 + distance_to_sea(below[at])

    def held_m3():
        """Each lake's storage, and the water on its way there."""
        held = np.array([lake.storage_m3 for lake in lakes], float)
        for channel, into in zip(channels, below, strict=True):
            if into is not None:
                held[into] += sum(channel)
        return held

    for now, row in enumerate(range(episode.start, episode.start + episode.hours)):
        inflow_m3, held_before = scenario.inflow_m3[row].copy(), held_m3()
        for at in sorted(range(len(plants)), key=distance_to_sea, reverse=True):
            *limits, day = (series[now] for series in rules[at])
            if day != rules[at].day[now - 1]:
                lakes[at].today = []
            hour = Hour(
                scenario.price[row], solar_mwh[row, at], inflow_m3[at], evaporation_m3[row, at], *limits
            )
            lakes[at] = lake = one_hour(plants[at], lakes[at], hour, clip(actions[now, at], -1, 1))
            if below[at] is not None:
                channels[at].append(lake.release_m3 + lake.spill_m3)
                inflow_m3[below[at]] += channels[at].pop(0)
            for key in OUTPUTS:
                out[key][now, at] = getattr(lake, key)
        out["revenue"][now] = sum(lake.revenue for lake in lakes) + final_values @ (held_m3() - held_before)
    owed_m3 = np.transpose([owed_flow_m3(scenario, at, episode) for at in range(len(plants))])
    out["shortfall_m3"] = np.maximum(owed_m3 - out["release_m3"], 0)
    owes_a_volume = [plant.contract_mean_m3s is not None for plant in plants]
    return out | {"delivered": np.where(owes_a_volume, out["release_m3"].sum(axis=0), held_m3())}
