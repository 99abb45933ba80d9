"""Trajectories as each plant's own hourly accounts."""

from collections.abc import Sequence

import numpy as np

from hydrofpv_env.kernel.records import PLANT_KEYS
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import STILL_SHARE
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.solvers.rollout import Trajectory


def revenue_parts(site: Site) -> tuple[str, ...]:
    """The keys into which a site's revenue is broken down. None, where it is all sales."""
    starts = ("starts", "start_costs") * any(plant.start_cost for plant in site.plants)
    water = ("water_left_value",) * any(plant.final_value_per_m3 is not None for plant in site.plants)
    return ("sales", *starts, *water) if starts or water else ()


def _starts(site: Site, run: Trajectory, before_m3s: Floats) -> Floats:
    """Hour × plant: 1 where the output of a plant with a start cost rises from zero."""
    was_running = [
        np.interp(m3s, *np.transpose(plant.curve()))
        > STILL_SHARE * plant.outlet_m3s * SECONDS_PER_HOUR * plant.mwh_per_m3
        for plant, m3s in zip(site.plants, before_m3s, strict=True)
    ]
    running = np.vstack([was_running, run["hydro_mwh"] > 0])
    return np.asarray(1.0 * (running[1:] & ~running[:-1] & [plant.start_cost > 0 for plant in site.plants]))


def _gained_m3(site: Site, episode: Episode, run: Trajectory, before_m3s: Floats) -> Floats:
    """Hour × plant: the rise of the storage together with the water on its way there."""
    gained = np.diff(run["storage_m3"], axis=0, prepend=[episode.storage_m3])
    for at, below in enumerate(site.downstream_indices()):
        if below >= 0:
            sent = run["release_m3"][:, at] + run["spill_m3"][:, at]
            under_way = np.full(site.plants[at].delay_h, SECONDS_PER_HOUR * before_m3s[at])
            gained[:, below] += sent - np.append(under_way, sent)[: len(sent)]
    return gained


def earnings(
    site: Site, episode: Episode, run: Trajectory, before_m3s: Floats | None = None
) -> dict[str, Floats]:
    """Hour × plant: the `revenue_parts`, and `revenue`, which is sales − start costs + the water's value.

    `before_m3s` is the release before the episode, if that is not the site's own.
    """
    before_m3s = np.array([plant.start_m3s for plant in site.plants]) if before_m3s is None else before_m3s
    sales = run["price"][:, None] * (run["hydro_mwh"] + run["fpv_mwh"])
    parts, keys = {"sales": sales, "revenue": sales}, revenue_parts(site)
    if keys:
        parts["starts"] = _starts(site, run, before_m3s)
        parts["start_costs"] = parts["starts"] * [plant.start_cost for plant in site.plants]
        values = [plant.final_value_per_m3 or 0.0 for plant in site.plants]
        parts["water_left_value"] = _gained_m3(site, episode, run, before_m3s) * values
        parts["revenue"] = sales - parts["start_costs"] + parts["water_left_value"]
    # Adding zero turns the −0 of an unsold hour into 0.
    return {key: parts[key] + 0.0 for key in (*keys, "revenue")}


def plant_hours(
    scenario: Scenario,
    episodes: Sequence[Episode],
    runs: Sequence[Trajectory],
    before_m3s: Floats | None = None,
) -> dict[str, Floats]:
    """Columns with a row per hour and plant. `revenue` and `penalty` add up to those of the runs."""
    prices = np.concatenate([scenario.price[episode.rows] for episode in episodes])
    values = {key: np.concatenate([run[key].ravel() for run in runs]) for key in PLANT_KEYS}
    earned = [
        earnings(scenario.site, episode, run, None if before_m3s is None else before_m3s[at])
        for at, (episode, run) in enumerate(zip(episodes, runs, strict=True))
    ]
    return {
        "price": np.repeat(prices, len(scenario.site.plants)),
        **values,
        **{key: np.concatenate([each[key].ravel() for each in earned]) for key in earned[0]},
        "penalty": scenario.site.penalty_per_m3 * values["deviation_m3"],
    }
