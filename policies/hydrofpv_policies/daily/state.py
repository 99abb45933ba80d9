"""The state that an operator reports, checked and put into an environment."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import DataWarning, InputError, unknown
from hydrofpv_env.kernel.batch import KEEP
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.resume import resume
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.simulator import Observations, Simulator
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# A value may pass its limit by this share, as the rounding of a report or an observation would.
ROUNDING = 1e-6
# A reading may be outside its limits by this share of their range, and below zero by the second share.
METER_ERROR, ZERO_ERROR = 0.05, 0.005


class State(NamedTuple):
    """Per plant, in m³ or m³ an hour. `transit` has each plant's last outflows, the oldest first.

    `today` is the day's lowest and highest release so far, and `running` tells which plants had output in
    the last hour, where those are known.
    """

    storage: Floats
    release: Floats
    owed: Floats
    transit: list[Floats]
    today: tuple[Floats, Floats] | None
    running: Floats | None = None


def _numbers(name: str, given: ArrayLike | None, owners: Sequence[str]) -> Floats:
    try:
        values = np.asarray([] if given is None else given, float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {given!r}.") from None
    if len(values) != len(owners):
        raise InputError(
            f"{name} has {len(values)} values, and needs {len(owners)}: one for each of {', '.join(owners)}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite numbers, not {given!r}.")
    return values


def _measured(
    name: str, given: ArrayLike | None, site: Site, low: ArrayLike, high: ArrayLike, scale: ArrayLike
) -> tuple[Floats, Floats]:
    """Readings that are within `METER_ERROR` × `scale` of their limits: as read, and held to the limits."""
    values = _numbers(name, given, site.names)
    held = np.clip(values, low, high)
    values = np.where(np.abs(values - held) <= ROUNDING * held, held, values)
    for plant, value, least, most, size in zip(
        site.names, *np.broadcast_arrays(values, low, high, scale), strict=True
    ):
        fault = f"{name} of {plant!r} is {value:,.10g}, outside its limits of {least:,.10g} to {most:,.10g}."
        excess = max(least - value, value - most)
        if excess > METER_ERROR * size or value < -ZERO_ERROR * size:
            raise InputError(f"{fault} That is too far for a meter's error: check its unit, and the limits.")
        if excess > 0:
            warnings.warn(
                f"{fault} The plan returns within them as soon as it can.", DataWarning, stacklevel=4
            )
    return np.maximum(values, 0.0), np.asarray(held)


def checked_state(
    site: Site,
    storage_m3: ArrayLike,
    release_m3s: ArrayLike,
    owed_m3: ArrayLike | None,
    transit_m3s: Mapping[str, ArrayLike] | None,
    day_min_m3s: ArrayLike | None,
    day_max_m3s: ArrayLike | None,
) -> State:
    """The arguments are those of `plan`."""
    plants, outlets = site.plants, [plant.outlet_m3s for plant in site.plants]
    limits = [(plant.storage_min_m3, plant.storage_max_m3 or np.inf) for plant in plants]
    bottoms, tops = np.transpose(limits)
    spans = [(plant.storage_max_m3 or plant.storage_initial_m3) - plant.storage_min_m3 for plant in plants]
    storage, _ = _measured("storage_m3", storage_m3, site, bottoms, tops, spans)
    _, release = _measured("release_m3s", release_m3s, site, 0.0, outlets, outlets)
    contracted, owed = np.array([plant.storage_due_m3 is None for plant in plants]), np.zeros(len(plants))
    if owed_m3 is not None and (np.size(owed_m3) == len(plants) or not contracted.any()):
        owed = _numbers("owed_m3", owed_m3, site.names)
    else:
        owed[contracted] = _numbers("owed_m3", owed_m3, np.array(site.names)[contracted].tolist())

    transit = [np.full(plant.delay_h, last) for plant, last in zip(plants, release, strict=True)]
    for name, flows in (transit_m3s or {}).items():
        if name not in site.names:
            raise unknown("plant", name, site.names)
        at = site.names.index(name)
        hours = [f"{back} h ago" for back in range(plants[at].delay_h, 0, -1)]
        transit[at] = _numbers(f"transit_m3s of {name!r}", flows, hours)
        if (transit[at] < 0).any():
            raise InputError(f"transit_m3s of {name!r} holds a negative flow.")
    today = None
    if day_min_m3s is not None or day_max_m3s is not None:
        _, lowest = _measured("day_min_m3s", day_min_m3s, site, 0.0, outlets, outlets)
        _, highest = _measured("day_max_m3s", day_max_m3s, site, lowest, outlets, outlets)
        today = SECONDS_PER_HOUR * lowest, SECONDS_PER_HOUR * highest
    return State(
        storage, SECONDS_PER_HOUR * release, owed, [SECONDS_PER_HOUR * each for each in transit], today
    )


def site_at(site: Site, state: State) -> Site:
    """`site`, starting with the state's releases. A lake below its minimum has that level as its bottom."""
    plants = tuple(
        plant.replace(
            release_initial_m3s=min(float(release) / SECONDS_PER_HOUR, plant.outlet_m3s),
            storage_min_m3=min(plant.storage_min_m3, float(storage)),
        )
        for plant, release, storage in zip(site.plants, state.release, state.storage, strict=True)
    )
    return site.replace(plants=plants)


def starting_from(scenario: Scenario, rest: Episode, state: State) -> Scenario:
    """`scenario` with `rest` as its last episode, which starts from the state and owes its water."""
    plants = scenario.site.plants
    due = [
        target if plant.storage_due_m3 is not None else max(owed, 0.0)
        for plant, target, owed in zip(plants, rest.due_m3, state.owed, strict=True)
    ]
    storage = np.minimum(state.storage, [plant.storage_max_m3 or np.inf for plant in plants])
    rest = dataclasses.replace(rest, storage_m3=tuple(storage), due_m3=tuple(due))
    return scenario.replace(site=site_at(scenario.site, state), episodes=(*scenario.episodes[:-1], rest))


def environment(
    scenario: Scenario, state: State, options: Mapping[str, Any], copies: int = 1
) -> tuple[HydroVectorEnv, Observations]:
    """Up to a block of environments in this state, on a scenario of `starting_from`, and what they see."""
    env = HydroVectorEnv(copies, scenario, autoreset_mode="Disabled", split="test", **options)
    env.reset(options={"episode": 0})
    simulator = env.simulator
    _enter(simulator, state)
    lakes, channels = simulator.state.lakes[0], simulator.state.channels[0]
    for name in lakes.dtype.names or ():
        lakes[name][..., 1:copies] = lakes[name][..., :1]
    channels[1:] = channels[0]
    outputs = simulator.outputs()
    simulator.reset(np.full(copies, KEEP), [], outputs)
    return env, outputs[0]


def _enter(simulator: Simulator, state: State) -> None:
    """Give an episode that has just started what an episode cannot hold: its channels and its day so far."""
    scenario, plants, lakes = simulator.scenario, simulator.tape.plants, simulator.state.lakes[0]
    row = simulator.episodes[0].start
    # A lake may stand above its top, and a plant that has released too much owes less than nothing.
    lakes["storage_m3"][:, 0] = state.storage
    lakes["due"][:, 0] = np.where(plants["has_target"], lakes["due"][:, 0], state.owed)
    lakes["transit"][:, 0] = 0.0
    for plant, flows in zip(plants, state.transit, strict=True):
        simulator.state.channels[0, 0, plant["channel"] :][: len(flows)] = flows
        lakes["transit"][plant["downstream"], 0] += flows.sum()
    if state.running is not None:
        lakes["running"][:, 0] = state.running
    elif row and scenario.price[row - 1] < 0:
        # At a negative price, a plant that can bypass its turbines has stopped them.
        lakes["running"][:, 0] *= plants["bypass"] == 0
    if simulator.layout.limited and row and scenario.hours[row].day == scenario.hours[row - 1].day:
        lakes["day_low"][:, 0], lakes["day_high"][:, 0] = state.today or (state.release, state.release)
        if state.today is None and (simulator.tape.operating.span[:, row] < plants["release_max"]).any():
            warnings.warn(
                "The daily range depends on today's releases, and the plan takes all of them to equal the "
                "last. Give day_min_m3s and day_max_m3s.",
                DataWarning,
                stacklevel=3,
            )
    call(resume, simulator.bundles[0], simulator.bundles[2])


def state_of(simulator: Simulator) -> State:
    """The state of the first environment."""
    lakes, slots = simulator.state.lakes[0], simulator.state.channels[0, 0]
    storage, release, owed, lowest, highest, running = (
        lakes[name][:, 0].astype(float)
        for name in ("storage_m3", "release_m3", "due", "day_low", "day_high", "running")
    )
    transit = [slots[plant["channel"] :][: plant["delay"]].copy() for plant in simulator.tape.plants]
    return State(storage, release, owed, transit, (lowest, highest), running)
