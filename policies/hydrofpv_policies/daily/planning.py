"""Runs a policy through the published hours, from the state that an operator reports."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import Forecast
from hydrofpv_env.kernel.batch import KEEP
from hydrofpv_env.kernel.observation import summary_row
from hydrofpv_env.options import OBSERVATION, EnvOptions, separate_options
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.as_of import known_scenario, present, training_before
from hydrofpv_env.scenarios.custom.forecasts import forecast_of
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import summed_downstream
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.daily import bids
from hydrofpv_policies.daily.schedule import Plan
from hydrofpv_policies.daily.state import State, checked_state, enter, starting_from
from hydrofpv_policies.evaluation.episodes import actor
from hydrofpv_policies.metrics.caveats import MET
from hydrofpv_policies.policy import HindsightPolicy, actions_for, releases_for
from hydrofpv_policies.registry import (
    agent_folder,
    layout_for,
    make_policy,
    name_of,
    observation_of,
)
from hydrofpv_policies.view import Reader, View


def plan(
    scenario: str | Path | Scenario | Mapping[str, Any],
    at: Any,
    storage_m3: ArrayLike,
    release_m3s: ArrayLike,
    owed_m3: ArrayLike | None = None,
    policy: Any = "mpc",
    *,
    transit_m3s: Mapping[str, ArrayLike] | None = None,
    day_min_m3s: ArrayLike | None = None,
    day_max_m3s: ArrayLike | None = None,
    price_forecast: Any = None,
    inflow_forecast_m3s: Any = None,
    solar_forecast_mw: Any = None,
    allow_pickle: bool = False,
    **options: Any,
) -> Plan:
    """The schedule for the hours whose prices are published at `at`, with the water value and the bids.

    Arguments:
        scenario: a built-in name, a file, a `Scenario`, or a dictionary of `build_scenario`'s keys. A file or
            a dictionary need hold no whole episode.
        at: the first hour to plan, on the site's clock unless it has an offset.
        storage_m3: each plant's storage at that time, in the site's order.
        release_m3s: each plant's release in the hour before.
        owed_m3: what each plant with a volume contract has still to release in this period. For a plant that
            owes a storage, the scenario's holds, and a value here is not used.
        policy: `mpc` or any other causal policy, as `evaluate` takes it.
        transit_m3s: by plant name, its outflow in each of its last `delay_h` hours, the oldest first.
            By default that is its last release.
        day_min_m3s: under a daily range, each plant's lowest release since midnight.
        day_max_m3s: its highest.
        price_forecast: replaces the scenario's, and takes the same forms.
        inflow_forecast_m3s: the same, or a list with one for each plant, of which any may be None.
        solar_forecast_mw: likewise.
        allow_pickle: lets `policy` be a Stable-Baselines3 file.
        options: those of `HydroEnv`, such as the observation that a function or a model gets. Others go to a
            built-in scenario.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        options, scenario_options = separate_options(options)
        if options.get("planned_hours"):
            raise InputError("A plan goes hour by hour, so it takes no planned_hours.")
        known = known_scenario(scenario, at, **scenario_options)
        state = checked_state(
            known.site, storage_m3, release_m3s, owed_m3, transit_m3s, day_min_m3s, day_max_m3s
        )
        given = _forecasts(
            known.site, price=price_forecast, inflow=inflow_forecast_m3s, solar=solar_forecast_mw
        )
        now, published = present(known, at, given)
        training = training_before(known, now)
        result = _run(starting_from(now, state), training, published, state, policy, options, allow_pickle)
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    notes = (str(each.message) for each in caught if each.category is DataWarning)
    return dataclasses.replace(result, scenario=known.title, warnings=tuple(dict.fromkeys(notes)))


def _forecasts(site: Site, price: Any, **by_plant: Any) -> tuple[Forecast, ...]:
    found = (
        [] if price is None else [forecast_of("price", None, price, site.timezone, currency=site.currency)]
    )
    for kind, given in by_plant.items():
        each = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        if each and len(each) != len(site.plants):
            raise InputError(
                f"There are {len(each)} {kind} forecasts for {len(site.plants)} plants. Give one for each."
            )
        found += [forecast_of(kind, at, own, site.timezone) for at, own in enumerate(each) if own is not None]
    return tuple(found)


def _observation_for(policy: Any, scenario: Scenario) -> dict[str, Any]:
    """The observation that a policy reads. An agent keeps its own, and a baseline sees all published."""
    published = EnvOptions(day_ahead=True).layout(scenario)
    folder = agent_folder(policy, layout_for(policy, published, chosen=False))
    own = observation_of(folder or policy, published, chosen=False)
    return EnvOptions.showing(published).arguments(OBSERVATION) | own if own else {}


def _environment(scenario: Scenario, state: State, options: Mapping[str, Any]) -> tuple[HydroVectorEnv, Any]:
    env = HydroVectorEnv(1, scenario, autoreset_mode="Disabled", split="test", **options)
    env.reset(options={"episode": 0})
    enter(env.simulator, state)
    outputs = env.simulator.outputs()
    env.simulator.reset(np.array([KEEP]), [], outputs)
    return env, outputs[0]


def _water_values(simulator: Simulator, planner: Mpc, obs: Any) -> Floats:
    """Per m³ and plant, in the site's currency."""
    rest, penalty = simulator.episodes[0], simulator.scenario.site.penalty_per_m3
    week = simulator.tape.weeks[summary_row(rest.start, rest.hours, simulator.layout.lookahead)]
    values = planner.water_values(planner.reader.view(obs)) / week["per_spread"]
    return np.asarray(np.clip(values, -penalty, penalty))


def _choices(simulator: Simulator, view: View, row: int) -> Sequence[Floats]:
    """Per plant, the last four fields of `bids.Hour`: what it could do now and keep its obligation."""
    plants, operating = view.plants, simulator.tape.operating
    ends = (
        releases_for(view, actions_for(view, each[None], guard=True))[0]
        for each in (0 * plants["release_max"], plants["release_max"])
    )
    low, high = (np.clip(each, plants["release_min"], plants["release_max"]) for each in ends)
    water = view.storage_m3[0] - plants["storage_min"] + view.inflow_m3[0, :, 0] + view.arrivals_m3[0, :, 0]
    turbine = plants["turbine_max"] if operating is None else operating.turbine[:, row]
    return view.mwh_per_m3[0], np.minimum(low, water), np.minimum(high, water), turbine


def _hours(
    env: HydroVectorEnv, obs: Any, act: Callable[[Any], Any], reader: Reader, count: int, values: Floats
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The schedule, the bids and the expected revenue."""
    scenario, plants, schedule, offers, revenue = env.scenario, reader.plants, [], [], 0.0
    # Water that a plant releases is still there for the plant below.
    costs = values - np.where(plants["downstream"] >= 0, values[plants["downstream"]], 0.0)
    for row in range(env.episodes[0].start, env.episodes[0].start + count):
        choices = _choices(env.simulator, reader.view(obs), row)
        obs, _, _, _, info = env.step(act(obs))
        revenue += float(info["revenue"][0])
        for at, name in enumerate(scenario.site.names):
            place, price = {"time": scenario.hours[row], "plant": name}, float(scenario.price[row])
            own = {
                key: float(info[key][0, at])
                for key in ("hydro_mwh", "fpv_mwh", "spill_m3", "storage_m3", "owed_m3", "deviation_m3")
            }
            release = float(info["release_m3"][0, at])
            schedule.append(place | {"price": price, "release_m3s": release / SECONDS_PER_HOUR} | own)
            sun = env.simulator.tape.flows[row, at]["solar_mwh"]
            hour = bids.Hour(
                price, release, own["hydro_mwh"], own["fpv_mwh"], sun, *(each[at] for each in choices)
            )
            for level, hydro, fpv in bids.curve(plants[at], hour, costs[at]):
                offers.append(place | {"price": level, "mw": hydro + fpv, "hydro_mw": hydro, "fpv_mw": fpv})
    return pd.DataFrame(schedule), pd.DataFrame(offers), revenue


def _plants(
    site: Site, view: View, values: Floats, schedule: pd.DataFrame, later: int, due: Sequence[float]
) -> pd.DataFrame:
    """The value of each plant's water, and its way to what it owes."""
    energy = summed_downstream(site, view.mwh_per_m3[0])
    by_plant = schedule.groupby("plant", sort=False)
    owed, missed = by_plant["owed_m3"].last(), by_plant["deviation_m3"].sum()
    missed *= missed > MET * np.maximum(due, view.plants["turbine_max"])
    for name in missed.index[missed > 0]:
        warnings.warn(
            f"The obligation of plant {name!r} is out of reach: it will miss by at least "
            f"{missed[name]:,.0f} m³, for a penalty of "
            f"{missed[name] * site.penalty_per_m3:,.0f} {site.currency}.",
            DataWarning,
            stacklevel=4,
        )
    columns = {
        "water_value_per_m3": values,
        "water_value_per_mwh": values / np.maximum(energy, 1e-30),
        "scheduled_m3": SECONDS_PER_HOUR * by_plant["release_m3s"].sum(),
        "owed_after_m3": owed,
        "mean_after_m3s": owed / (SECONDS_PER_HOUR * later) if later else 0.0,
        "missed_m3": missed,
    }
    return pd.DataFrame(columns, pd.Index(site.names, name="plant"))


def _run(
    scenario: Scenario,
    training: Scenario,
    published: int,
    state: State,
    policy: Any,
    options: Mapping[str, Any],
    allow_pickle: bool,
) -> Plan:
    env, obs = _environment(scenario, state, _observation_for(policy, scenario) | dict(options))
    player = make_policy(policy, env, allow_pickle=allow_pickle, scenario=training)
    if isinstance(player, HindsightPolicy):
        raise InputError(
            f"Policy {policy!r} needs prices that are not yet published. A plan takes a causal policy."
        )
    # Only a planner has a value of water, so any other policy gets mpc's.
    reader, pricer, pricing, first = Reader(env.layout), player, env, obs
    if not isinstance(player, Mpc):
        pricing, first = _environment(scenario, state, _observation_for("mpc", scenario))
        pricer = make_policy("mpc", pricing, scenario=training)
    values, rest = _water_values(pricing.simulator, pricer, first), env.episodes[0]
    schedule, offers, revenue = _hours(env, obs, actor(env, player), reader, published, values)
    plants = _plants(scenario.site, reader.view(obs), values, schedule, rest.hours - published, rest.due_m3)
    end = scenario.hours[-1] + pd.Timedelta(hours=1)
    return Plan(
        scenario.title,
        name_of(policy),
        scenario.site.currency,
        end,
        schedule.drop(columns="deviation_m3"),
        offers,
        plants,
        revenue,
    )
